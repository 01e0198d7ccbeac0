"""Derivations, against the time that plain SymPy needs for nine eigenvalues."""

import sympy as sp
from timing import report, seconds

import symlind as sl

g, g1, g2, kappa, gamma, gamma_z, E, nbar, t = sp.symbols(
    "g g1 g2 kappa gamma gamma_z E nbar t", positive=True
)
delta, delta2, omega, J, U = sp.symbols("delta delta2 omega J U", real=True)
a, b, s = sl.boson("a"), sl.boson("b"), sl.qubit("sigma")
DRIVE = E * (a + a.dag())


def nine_eigenvalues():
    """Of the Jaynes-Cummings Liouvillian on the states with at most one excitation."""
    A, S, one = sp.zeros(3), sp.zeros(3), sp.eye(3)
    A[0, 1] = S[0, 2] = 1
    K = (delta - sp.I * gamma / 2) * S.T * S - sp.I * kappa / 2 * A.T * A + g * (S.T * A + A.T * S)
    pairs = [(-sp.I * K, one), (one, sp.I * K.conjugate()), (kappa * A, A), (gamma * S, S)]
    return sum((sp.Matrix(sp.kronecker_product(*x)) for x in pairs), sp.zeros(9)).eigenvals()


def jaynes_cummings(dephasing=0):
    return sl.models.jaynes_cummings(g=g, kappa=kappa, gamma=gamma, delta=delta, gamma_z=dephasing)


def two_atoms(**more):
    rates = {"kappa": kappa, "gamma": [gamma, gamma_z]}
    return sl.models.tavis_cummings(2, g=[g1, g2], delta=[delta, delta2], **rates, **more)


def modes(model, top):
    return [f for mode in model.eigenmodes(top) for f in (mode.right, mode.left)]


def probed(model):
    return [sl.Model(model.H + omega * a.dag() * a + DRIVE, model.jumps).expand(E, 0).g2(a)]


def kerr_pair():
    linear = sl.models.coupled_oscillators(g=g, kappa=kappa, gamma=gamma, delta=delta)
    return sl.Model(linear.H + U * (a.dag() ** 2 * a**2 + b.dag() ** 2 * b**2), linear.jumps)


def warm():
    jumps = [(kappa * (nbar + 1), a), (kappa * nbar, a.dag()), (gamma, s)]
    return [sl.Model(jaynes_cummings().H, jumps).expand(nbar, 2).steady_state().expect(s.dag() * s)]


JOBS = {
    "Jaynes-Cummings, 441 modes": lambda: modes(jaynes_cummings(), 10),
    "dephased two-excitation spectrum": lambda: [
        jaynes_cummings(gamma_z).emission_spectrum(s, sl.ket(a=1, sigma="e"), omega)
    ],
    "dephased Jaynes-Cummings, 25 modes": lambda: modes(jaynes_cummings(gamma_z), 2),
    "two atoms with XXZ, 64 modes": lambda: modes(two_atoms(J=J, U=U), 2),
    "XXZ chain of five, 36 modes": lambda: modes(sl.models.xxz_chain(5, J=J, U=U, gamma=gamma), 1),
    "AKLT dimer, 36 modes": lambda: modes(sl.models.aklt_chain(2, J=J, gamma=gamma), 2),
    "Bose-Hubbard dimer, 36 modes": lambda: modes(sl.models.bose_hubbard(2, J=J, U=U, kappa=g), 2),
    "spectrum of two excited atoms": lambda: [
        two_atoms().emission_spectrum(a, sl.ket(sigma1="e", sigma2="e"), omega)
    ],
    "dephased indistinguishability": lambda: [
        jaynes_cummings(gamma_z).indistinguishability(a, sl.ket(sigma="e"))
    ],
    "warm Jaynes-Cummings, second order": warm,
    "weak-drive g2, Jaynes-Cummings": lambda: probed(jaynes_cummings()),
    "weak-drive g2, two Kerr modes": lambda: probed(kerr_pair()),
    "weak-drive g2, two atoms": lambda: probed(two_atoms()),
    "Jaynes-Cummings, 1,681 modes": lambda: modes(jaynes_cummings(), 20),
}
for photons in (3, 30, 300):
    JOBS[f"population from {photons} photons"] = lambda k=photons: [
        jaynes_cummings().evolve(sl.ket(a=k), t).expect(s.dag() * s)
    ]

if __name__ == "__main__":
    peer = seconds(nine_eigenvalues)
    for name, job in JOBS.items():
        ours = seconds(lambda job=job: [(f.compact, f.definitions) for f in job()], 1)
        report(name, ours, peer)
