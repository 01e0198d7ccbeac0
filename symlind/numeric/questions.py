"""Integrals, spectra and correlations: each states an initial vector and a readout."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
from scipy.sparse import csr_array, eye_array

from symlind.errors import NotSolvableError
from symlind.numeric import limits, readouts
from symlind.numeric.levels import BlockOperator
from symlind.numeric.preparations import Preparation
from symlind.numeric.propagation import propagate
from symlind.numeric.readouts import Blocks, Places, Readout
from symlind.numeric.sector import Dynamics, Sector
from symlind.numeric.triangular import solve_sylvester

DIVERGES = (
    "The integral over time diverges: the state keeps a part with the eigenvalue {} of the "
    "Liouvillian, which the operator sees. Give that part a way to decay, or subtract its value."
)
ZERO_WIDTH = (
    "The spectrum diverges: it has a line of zero width, from the eigenvalue {} of the "
    "Liouvillian. Give the state that emits it a way to decay."
)


class Emitter(NamedTuple):
    """An operator A, its adjoint, and the identity."""

    A: BlockOperator
    adjoint: BlockOperator
    one: BlockOperator

    @property
    def differences(self) -> set[int]:
        """The values of l that A†A reads."""
        return {j - k for j in self.A.degrees for k in self.A.degrees}


def expect(state: Preparation, operator: BlockOperator) -> np.ndarray:
    """Tr(operator ρ), in the shape of the state."""
    pairs = state.pairs({-k for k in operator.degrees})
    return state.read(readouts.expectation(operator, pairs)).reshape(state.shape)


def _decaying(
    dynamics: Dynamics, start: Blocks, readout: Readout, complaint: str | None
) -> Iterator[tuple[Sector, np.ndarray, csr_array]]:
    """The sectors between an operator and a readout, which must see nothing that lasts."""
    for sector in dynamics.sectors(start, readout.parts):
        vector, reader = sector.vector(start), sector.reader(readout)
        if complaint and sector.sees_survivors(reader):
            for eigenvalue, part in sector.lasting(vector):
                if sector.sees(reader, part, vector):
                    raise NotSolvableError(
                        complaint.format(f"{eigenvalue.imag:.6g}i" if eigenvalue else 0)
                    )
        yield sector, vector, reader


def _transform(
    dynamics: Dynamics,
    start: Blocks,
    operator: BlockOperator,
    points: np.ndarray,
    complaint: str | None,
) -> np.ndarray:
    """∫ exp(−st) Tr(operator exp(Lt) start) dt at each point s."""
    start = {x: block for x, block in start.items() if x[1] - x[0] in operator.degrees}
    readout = readouts.expectation(operator, dynamics.downstream(start))
    result = np.zeros(points.size, complex)
    for sector, vector, reader in _decaying(dynamics, start, readout, complaint):
        result += sector.transform(vector, points.ravel(), reader)[0]
    return result.reshape(points.shape)


def _starting(state: Preparation, differences: set[int]) -> Blocks:
    state.dynamics.downstream(state.pairs(differences))  # refuses a hopeless request early
    return state.blocks(differences)


def _split(vector: np.ndarray, places: Places) -> Blocks:
    return {pair: vector[place] for pair, place in places.items()}


def integrate(state: Preparation, operator: BlockOperator) -> np.ndarray:
    """∫ ⟨operator⟩ dt."""
    start = _starting(state, {-k for k in operator.degrees})
    return _transform(state.dynamics, start, operator, np.zeros(()), DIVERGES)


def _emitted(state: Preparation, emitter: Emitter, normalize: bool) -> tuple[Blocks, float]:
    """∫ ρ(t) A† dt, and the area ∫ ⟨A†A⟩ dt."""
    dynamics, start = state.dynamics, _starting(state, emitter.differences)
    kick, places = readouts.sandwich(emitter.one, emitter.adjoint, dynamics.downstream(start))
    kicked, duration = np.zeros(kick.outputs, complex), 0.0
    for sector, vector, reader in _decaying(dynamics, start, kick, DIVERGES):
        dwell = sector.transform(vector, np.zeros(1), eye_array(sector.size, format="csr"))[:, 0]
        kicked += reader @ dwell
        duration = max(duration, abs(dwell).max(), abs(vector).max() / (sector.scale or np.inf))
    blocks = _split(kicked, places)
    area = float(readouts.expectation(emitter.A, places).apply(blocks)[0].real)
    if normalize:
        _check_divisor(area, kick.largest() ** 2 * duration, "The time integral of ⟨op†op⟩")
    return blocks, area


def _check_divisor(value: float, natural_size: float, name: str) -> None:
    noise = limits.EPSILON * natural_size
    if not value * limits.REFUSE_ABOVE > noise:
        raise NotSolvableError(
            f"{name} is zero to within rounding error, so there is nothing to normalise by. "
            "Choose an operator through which the state emits."
        )
    limits.check_accuracy(noise / value, f"{name} is only {value:.3g}")


def emission_spectrum(
    state: Preparation, emitter: Emitter, omega: np.ndarray, normalize: bool
) -> np.ndarray:
    """s(ω) = 2 Re Tr[A (−iω − L)⁻¹ (∫ ρ dt A†)], or that divided by its area."""
    kicked, area = _emitted(state, emitter, normalize)
    raw = 2 * _transform(state.dynamics, kicked, emitter.A, -1j * omega, ZERO_WIDTH).real
    return raw / (2 * np.pi * area) if normalize else raw


def spectrum(steady: Preparation, emitter: Emitter, omega: np.ndarray) -> np.ndarray:
    """2 Re Tr[A† (iω − L)⁻¹ (δA ρ)]."""
    kick, places = readouts.sandwich(emitter.A, emitter.one, steady.pairs(emitter.differences))
    kicked = _split(steady.read(kick)[:, 0], places)
    # With one steady state, all that lasts of Aρ is ⟨A⟩ρ, which the transform leaves out.
    return 2 * _transform(steady.dynamics, kicked, emitter.adjoint, 1j * omega, None).real


def correlation(
    state: Preparation,
    tau: np.ndarray,
    first: BlockOperator,
    middle: BlockOperator,
    last: BlockOperator,
) -> np.ndarray:
    """Tr[middle exp(Lτ) (last ρ first)], with τ broadcast against the state's times."""
    dynamics = state.dynamics
    differences = {-i - j - k for i in first.degrees for j in middle.degrees for k in last.degrees}
    kick, places = readouts.sandwich(last, first, state.pairs(differences))
    sources = [pair for pair in places if pair[1] - pair[0] in middle.degrees]
    readout = readouts.expectation(middle, dynamics.downstream(sources))
    kicked = state.read(kick)
    lags, lag_index = np.unique(tau.ravel(), return_inverse=True)
    states = np.arange(kicked.shape[1]).reshape(state.shape)
    result = np.zeros(np.broadcast_shapes(tau.shape, state.shape), complex)
    for sector in dynamics.sectors(sources, readout.parts):
        starts = np.zeros((kicked.shape[1], sector.size), complex)
        for pair in set(sector.pairs).intersection(places):
            starts[:, sector.places[pair]] = kicked[places[pair]].T
        # The observable is evolved backwards, once, in place of each of the states forwards.
        observable = sector.reader(readout).toarray()[0]
        table = propagate(csr_array(sector.matrix.T), observable, lags, starts)
        result += (table * np.exp(sector.offset * lags))[states, lag_index.reshape(tau.shape)]
    return result


def g2(steady: Preparation, emitter: Emitter, number: BlockOperator, tau: np.ndarray) -> np.ndarray:
    """⟨A†(0) A†A(τ) A(0)⟩ / ⟨A†A⟩²."""
    readout = readouts.expectation(number, steady.pairs(emitter.differences))
    mean = float(steady.read(readout)[0, 0].real)
    _check_divisor(mean, readout.largest(), "The stationary ⟨op†op⟩")
    return correlation(steady, tau, emitter.adjoint, number, emitter.A).real / mean**2


def indistinguishability(state: Preparation, emitter: Emitter) -> float:
    """∫∫ |Tr[A exp(Lτ) (ρ(t) A†)]|² / (area²/2), from two Lyapunov equations."""
    dynamics, start = state.dynamics, _starting(state, emitter.differences)
    kick, places = readouts.sandwich(emitter.one, emitter.adjoint, dynamics.downstream(start))
    sources = [pair for pair in places if pair[1] - pair[0] in emitter.A.degrees]
    readout = readouts.expectation(emitter.A, dynamics.downstream(sources))
    before, after = dynamics.sectors(start, kick.parts), dynamics.sectors(sources, readout.parts)
    for sectors in (before, after):
        size = sum(sector.size for sector in sectors)
        limits.require_dense(size, "The part of L in the indistinguishability", limits.MAX_SCHUR)
    _, area = _emitted(state, emitter, normalize=True)
    kicks = np.hstack([sector.reader(kick).toarray() for sector in before])
    link = np.zeros((sum(sector.size for sector in after), kicks.shape[1]), complex)
    rows, _ = readouts.lay_out(dynamics.levels, (x for sector in after for x in sector.pairs))
    for pair, place in rows.items():
        if pair in places:
            link[place] = kicks[places[pair]]
    initial = np.concatenate([sector.vector(start) for sector in before])
    final = np.concatenate([sector.reader(readout).toarray()[0] for sector in after])
    fed = link @ _gramian(_damped(before), initial) @ link.conj().T
    seen = _gramian(_damped(after).T, final)
    return float(2 * np.sum(seen * fed).real / area**2)


def _damped(sectors: list[Sector]) -> np.ndarray:
    """L up to a common frequency, with damping for the survivors, which the emitter cannot see."""
    matrices = []
    for sector in sectors:
        L = sector.matrix.toarray() + (sector.offset - sectors[0].offset) * np.eye(sector.size)
        if any(len(block.survivors) for block in sector.blocks.values()):
            for column, unit in zip(L.T, np.eye(sector.size, dtype=complex), strict=True):
                column -= (sector.scale or 1) * sum(part for _, part in sector.lasting(unit))
        matrices.append(L)
    return la.block_diag(*matrices)


def _gramian(L: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """∫ v(t) v(t)† dt for v(t) = exp(Lt) vector."""
    T, U = la.schur(L, "complex")
    rotated = U.conj().T @ vector
    X = np.outer(rotated, rotated.conj())[:, :, None]
    solve_sylvester(T, T, np.zeros(1), X)
    return U @ X[:, :, 0] @ U.conj().T
