"""Guarded callables against QuTiP and against a plain `sympy.lambdify`."""

import tracemalloc

import numpy as np
import qutip
import sympy as sp
from timing import report, seconds

import symlind as sl

g, kappa, gamma, gamma_z, t = sp.symbols("g kappa gamma gamma_z t", positive=True)
delta, omega = sp.symbols("delta omega", real=True)
a, s = sl.boson("a"), sl.qubit("sigma")
H = delta * s.dag() * s + g * (a * s.dag() + a.dag() * s)
MODEL = sl.Model(H, [(kappa, a), (gamma, s)])
DETUNINGS, TIMES = np.linspace(-3, 3, 200), np.linspace(0, 20, 200)
A, S = qutip.destroy(2) & qutip.qeye(2), qutip.qeye(2) & qutip.destroy(2)


def qutip_hamiltonian(detuning):
    return detuning * S.dag() * S + A * S.dag() + A.dag() * S


def mesolve_map(times, cavity_rate, atom_rate):
    jumps, start = [cavity_rate**0.5 * A, atom_rate**0.5 * S], qutip.basis([2, 2], [0, 1])
    options = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**6}
    runs = (
        qutip.mesolve(qutip_hamiltonian(d), start, times, jumps, e_ops=S.dag() * S, options=options)
        for d in DETUNINGS
    )
    return np.array([run.expect[0] for run in runs])


def against_plain(name, formula, symbols, values):
    """The guarded time, after a report against `sympy.lambdify`."""
    guarded, plain = formula.lambdify(*symbols), sp.lambdify(symbols, formula.expr, cse=True)
    ours = seconds(lambda: guarded(*values), 50)
    with np.errstate(all="ignore"):
        peer = seconds(lambda: plain(*values), 50)
    report(f"{name}, against an unguarded lambdify", ours, peer)
    return ours


def populations():
    population = MODEL.evolve(sl.ket(sigma="e"), t).expect(s.dag() * s)
    symbols = (t, g, delta, kappa, gamma)
    f = population.lambdify(*symbols)
    for name, times, rates in [
        ("200x200 population map", TIMES, (0.7, 0.2)),
        ("200x200 bad-cavity map, kappa = 100 g", 5 * TIMES, (100.0, 0.01)),
    ]:
        values = (times, 1.0, DETUNINGS[:, None], *rates)
        np.testing.assert_allclose(f(*values), mesolve_map(times, *rates), atol=1e-6)
        ours = against_plain(name, population, symbols, values)
        peer = seconds(lambda times=times, rates=rates: mesolve_map(times, *rates), 2)
        report(f"{name}, against mesolve", ours, peer)
    # mesolve would need billions of steps for this one, and the plain lambdify is wrong.
    values = (2e8 * TIMES, 1.0, 1e9 * DETUNINGS[:, None], 4e9, 1e-9)
    against_plain("200x200 bad-cavity map, kappa = 4e9 g", population, symbols, values)
    values = (TIMES, np.linspace(0, 0.995, 200)[:, None], 0.0, 1.5, 0.5)
    against_plain("200x200 map through g = 0 and an exceptional point", population, symbols, values)

    times = np.linspace(0, 20, 10**7)
    tracemalloc.start()
    size = f(times, 1.0, 0.3, 0.7, 0.2).nbytes
    print(f"ten million points: {tracemalloc.get_traced_memory()[1] / size:.2f} times the output")
    tracemalloc.stop()


def spectra():
    frequencies = np.linspace(-4, 4, 200)
    symbols = (omega, g, delta, kappa, gamma)
    values = (frequencies, 1.0, DETUNINGS[:, None], 0.7, 0.2)
    emission = MODEL.emission_spectrum(s, sl.ket(sigma="e"), omega)
    against_plain("200x200 emission spectrum map", emission, symbols, values)

    dephased = sl.Model(H, [(kappa, a), (gamma, s), (gamma_z, sl.sigmaz(s))])
    long = dephased.emission_spectrum(s, sl.ket(a=1, sigma="e"), omega)
    against_plain("200x200 two-excitation spectrum map", long, (*symbols, gamma_z), (*values, 0.15))

    driven = sl.Model(delta * s.dag() * s + g * sl.sigmax(s), [(gamma, s)])
    mollow, atom = driven.spectrum(s, omega), qutip.destroy(2)

    def qutip_map():
        hamiltonians = (d * atom.dag() * atom + atom + atom.dag() for d in DETUNINGS)
        jumps = [0.2**0.5 * atom]
        return [qutip.spectrum(h, frequencies, jumps, atom.dag(), atom) for h in hamiltonians]

    np.testing.assert_allclose(mollow.lambdify(*symbols)(*values), qutip_map(), atol=1e-8)
    ours = against_plain("200x200 Mollow spectrum map", mollow, symbols, values)
    report("200x200 Mollow spectrum map, against qutip.spectrum", ours, seconds(qutip_map, 2))


if __name__ == "__main__":
    populations()
    spectra()
