"""The numeric path beside QuTiP and LAPACK: `python bench_numeric.py [case ...]`.

Cases: five, six, twelve, forty, dynamics, spectrum. Every time of symlind includes building the
model. The peak memory is that of the process, so run `twelve` on its own to see its share.
"""

import math
import sys
from itertools import pairwise

import numpy as np
import qutip
import scipy.linalg as la
import sympy as sp
from scipy.optimize import linear_sum_assignment
from timing import report, seconds

import symlind as sl

J, U, gamma, gamma_z = sp.symbols("J U gamma gamma_z", positive=True)
POINT = {J: 0.8, U: 0.55, gamma: 0.2, gamma_z: 0.15}
EXCITED = (0, 2, 5)
#: Both sides must agree this well, and QuTiP gets the loosest tolerance that does.
ACCURACY = 1e-8


def chain_terms(s, J, U, gamma, gamma_z):
    """The XXZ chain with a different loss on each site, for either library's operators."""
    z = [2 * x.dag() * x - 1 for x in s]
    H = sum(J * (x.dag() * y + y.dag() * x) for x, y in pairwise(s))
    H += sum(U * x * y for x, y in pairwise(z))
    jumps = [(gamma * (i + 1), x) for i, x in enumerate(s)]
    return H, jumps + ([(gamma_z, x) for x in z] if gamma_z else [])


def chain(sites, dephasing=False):
    s = [sl.qubit(f"s{i}") for i in range(sites)]
    return sl.Model(*chain_terms(s, J, U, gamma, gamma_z if dephasing else 0)).numeric(POINT), s


def qutip_chain(s, dephasing=False):
    H, jumps = chain_terms(s, POINT[J], POINT[U], POINT[gamma], POINT[gamma_z] * dephasing)
    return H, [rate**0.5 * A for rate, A in jumps]


def every_eigenvalue(sites):
    numeric, levels = chain(sites)[0], range(sites + 1)
    return np.concatenate([numeric.eigenvalues(m - n, n) for m in levels for n in levels])


def against_full_liouvillian(sites):
    found = []

    def peer():
        s = [qutip.expand_operator(qutip.destroy(2), [2] * sites, i) for i in range(sites)]
        found.append(qutip.liouvillian(*qutip_chain(s)).eigenenergies())

    ours = seconds(lambda: every_eigenvalue(sites), 5)
    report(f"all eigenvalues of {sites} spins, against QuTiP", ours, seconds(peer, 1))
    distance = abs(np.subtract.outer(every_eigenvalue(sites), found[0]))
    assert distance[linear_sum_assignment(distance)].max() < 1e-6


def five():
    against_full_liouvillian(5)


def six():
    against_full_liouvillian(6)


def twelve():
    blocks = [chain(12)[0].block(n) for n in range(13)]
    peer = seconds(lambda: [la.eigvals(K) for K in blocks], 2)
    ours = seconds(lambda: every_eigenvalue(12), 2)
    report("16.8 million eigenvalues of 12 spins, against LAPACK on the blocks", ours, peer)


def forty():
    K = chain(40)[0].block(2)
    ours, peer = seconds(lambda: chain(40)[0].energies(2)), seconds(lambda: la.eigvals(K))
    report("energies of 40 spins with two excitations, against LAPACK on the block", ours, peer)


def restricted_chain(dephasing):
    """QuTiP's excitation-restricted space, which beats its full one."""
    sizes, count = [2] * 8, len(EXCITED)
    s = qutip.enr_destroy(sizes, count)
    state = qutip.enr_fock(sizes, count, [int(i in EXCITED) for i in range(8)])
    return s, state.proj(), qutip.liouvillian(*qutip_chain(s, dephasing))


def best_route(route, want):
    """The time of the fastest integrator, each at the loosest tolerance that is accurate."""
    times = {}
    for method in ("adams", "dop853", "vern7", "tsit5"):
        for digits in range(7, 13):
            options = {"method": method, "nsteps": 10**6, "normalize_output": False}
            options |= {"rtol": 10.0**-digits, "atol": 10.0 ** -(digits + 2)}
            if abs(route(options) - want).max() < ACCURACY * abs(want).max():
                times[method] = seconds(lambda options=options: route(options), 2)
                break
    method = min(times, key=times.get)
    return method, times[method]


def compare(name, ours, route):
    for dephasing in (False, True):

        def job(dephasing=dephasing):
            numeric, s = chain(8, dephasing)
            return ours(numeric, s, sl.ket(**{f"s{i}": "e" for i in EXCITED}))

        method, peer = best_route(lambda options, on=dephasing: route(on, options), job())
        kind = "dephased " * dephasing
        report(f"{name} of 8 {kind}spins, 3 excited, against QuTiP's {method}", seconds(job), peer)


def dynamics():
    times = np.linspace(0, 10, 201)

    def route(dephasing, options):
        s, state, L = restricted_chain(dephasing)
        return qutip.mesolve(L, state, times, e_ops=[s[7].dag() * s[7]], options=options).expect[0]

    compare("dynamics", lambda m, s, ket: m.evolve(ket, times).expect(s[7].dag() * s[7]), route)


def spectrum():
    omega = np.linspace(-6, 6, 401)

    def route(dephasing, options):
        """Two integrations in time, since a sparse solve for each frequency is far slower."""
        s, state, L = restricted_chain(dephasing)
        end = 44 if dephasing else 110  # the shortest that reach the accuracy, within a third
        nodes, weights = np.polynomial.legendre.leggauss(16)
        lags = np.add.outer(np.arange(0, end, 2.0), nodes + 1).ravel()
        weights = np.tile(weights, math.ceil(end / 2))
        states = qutip.mesolve(L, state, [0, *lags], options=options).states[1:]
        dwell = qutip.Qobj(
            sum(w * x.full() for w, x in zip(weights, states, strict=True)), dims=state._dims
        )
        run = qutip.mesolve(L, dwell * s[0].dag(), [0, *lags], e_ops=[s[0]], options=options)
        transform = np.exp(1j * np.outer(omega, lags)) @ (weights * run.expect[0][1:])
        return transform.real / (np.pi * run.expect[0][0].real)

    compare("emission spectrum", lambda m, s, ket: m.emission_spectrum(s[0], ket, omega), route)


if __name__ == "__main__":
    for case in (twelve, forty, five, dynamics, spectrum, six):
        if case.__name__ in (sys.argv[1:] or [case.__name__]):
            case()
