"""Symbols and models that the tests share, and a dense QuTiP yardstick for them."""

import itertools

import numpy as np
import qutip
import scipy.linalg as la
import sympy as sp
from scipy.optimize import linear_sum_assignment

import symlind as sl

g, g1, g2, kappa, gamma, gamma1, gamma2, gamma_z, E, nbar = sp.symbols(
    "g g1 g2 kappa gamma gamma1 gamma2 gamma_z E nbar", positive=True
)
delta, delta1, delta2, omega, J, U = sp.symbols("delta delta1 delta2 omega J U", real=True)
t, tau = sp.symbols("t tau", nonnegative=True)
n = sp.Symbol("n", integer=True, positive=True)
l = sp.Symbol("l", integer=True, nonnegative=True)

POINT = {
    g: 0.95, g1: 0.7, g2: 1.25, kappa: 0.6, gamma: 0.35, gamma1: 0.45, gamma2: 0.15, gamma_z: 0.2,
    E: 0.5, nbar: 0.04, delta: -0.4, delta1: 0.25, delta2: -0.65, omega: 0.3, J: 0.85, U: 0.45,
    t: 1.3, tau: 0.8,
}  # fmt: skip

a, b, s = sl.boson("a"), sl.boson("b"), sl.qubit("sigma")


def number(op):
    return op.dag() * op


def exchange(x, y):
    return x.dag() * y + y.dag() * x


def qubits(count):
    return [sl.qubit(f"s{i}") for i in range(count)]


def jaynes_cummings(g=g, delta=delta, kappa=kappa, gamma=gamma, gamma_z=0):
    H = delta * number(s) + g * exchange(a, s)
    return sl.Model(H, [(kappa, a), (gamma, s), (gamma_z, sl.sigmaz(s))])


def at(formula, changes=None):
    """The formula's callable at POINT, with some values changed."""
    point = POINT | (changes or {})
    return formula.lambdify(*point)(*point.values())


def exactly(expr, changes=None):
    """A plain SymPy expression at POINT, through SymPy's own arithmetic."""
    point = {x: sp.Rational(value) for x, value in (POINT | (changes or {})).items()}
    return complex(sp.S(expr).xreplace(point).evalf(30))


def close(got, want, rtol=1e-9, atol=0.0):
    np.testing.assert_allclose(got, want, rtol=rtol, atol=atol, equal_nan=False)


def same_set(got, want, atol=1e-8):
    distances = np.abs(np.subtract.outer(np.ravel(got), np.ravel(want)))
    assert distances.shape[0] == distances.shape[1]
    assert distances[linear_sum_assignment(distances)].max() < atol


class Dense:
    """A model at one point, as QuTiP's operators and dense row-major NumPy matrices."""

    def __init__(self, model, changes=None, cutoff=4):
        self.model = model
        self.export = model.to_qutip(POINT | (changes or {}), cutoff=cutoff)
        self.H, self.c_ops, self.convert = self.export.H, self.export.c_ops, self.export.convert

    def density(self, state):
        converted = self.convert(state)
        return qutip.ket2dm(converted) if converted.isket else converted

    def liouvillian(self, kets):
        """L on the span of `kets`, which has to be closed."""
        basis = np.hstack([self.convert(ket).full() for ket in kets])
        H, *jumps = (basis.conj().T @ x.full() @ basis for x in (self.H, *self.c_ops))
        K = H - 0.5j * sum((x.conj().T @ x for x in jumps), 0 * H)
        one = np.eye(len(H))
        recycled = sum(np.kron(x, x.conj()) for x in jumps)
        return -1j * np.kron(K, one) + 1j * np.kron(one, K.conj()) + recycled

    def propagate(self, rho, time):
        L = qutip.liouvillian(self.H, self.c_ops).full()
        vector = la.expm(L * time) @ rho.full().ravel("F")
        return qutip.Qobj(vector.reshape(rho.shape, order="F"), dims=rho.dims)

    def evolve(self, state, time=POINT[t]):
        return self.propagate(self.density(state), time)

    def steady(self):
        return qutip.steadystate(self.H, self.c_ops)

    def expect(self, op, rho):
        return (self.convert(op) * rho).tr()


def check_modes(model, top, changes=None):
    """The modes are complete, biorthonormal and solve QuTiP's Liouvillian. Returns their ranks."""
    kets = list(itertools.chain.from_iterable(model.basis(k) for k in range(top + 1)))
    L = Dense(model, changes, cutoff=top + 1).liouvillian(kets)
    modes = model.eigenmodes(top)
    right, left = (
        np.array([at(getattr(m, side), changes).ravel() for m in modes])
        for side in ("right", "left")
    )
    close(left.conj() @ right.T, np.eye(len(L)), atol=1e-8)
    for mode, vector in zip(modes, right, strict=True):
        shifted = L - at(mode.eigenvalue, changes) * np.eye(len(L))
        lower = np.linalg.matrix_power(shifted, mode.rank - 1) @ vector / la.norm(vector)
        close(shifted @ lower, 0, atol=1e-8)
        assert la.norm(lower) > 1e-6, "the rank is not the least"
    return [mode.rank for mode in modes]
