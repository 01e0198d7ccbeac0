"""Solutions of linear systems and matrix exponentials, with a bound for every component."""

import math
from collections.abc import Iterator

import numpy as np

from symlind.formula.floating.bounded import Arithmetic, Bounded
from symlind.formula.floating.matrices import (
    Discs,
    Table,
    batches,
    components,
    difference,
    multiplier,
)

MAX_SQUARINGS = 44
# From this many times for each matrix, the matrices are taken one by one.
SHARED_TIMES = 8


def for_lapack(matrices: np.ndarray) -> np.ndarray:
    """In double precision, and with zeros for what is not finite. The bounds judge the outcome."""
    return np.nan_to_num(matrices.astype(complex), nan=0, posinf=0, neginf=0)


def solve(a: Discs, b: Discs, unit: float) -> Discs:
    """a⁻¹b. For any R and x, the error e obeys |e| ≤ |R (b − a x)| + |1 − R a| |e|."""
    rounded, identity = for_lapack(a.centre), np.eye(a.centre.shape[-1])
    rounded[np.linalg.slogdet(rounded).sign == 0] = identity
    inverse = np.linalg.inv(rounded).astype(a.centre.dtype)
    x = inverse @ b.centre
    x += inverse @ (b.centre - a.centre @ x)
    times_inverse = multiplier(Discs.exactly(inverse), unit)
    residual = difference(b, multiplier(a, unit)(Discs.exactly(x)), unit)
    first = times_inverse(residual).upper()
    defect = difference(Discs.exactly(identity), times_inverse(a), unit).upper()
    contraction = defect.sum(axis=-1, keepdims=True).max(axis=-2, keepdims=True)
    error = np.where(contraction < 0.5, 2 * first.max(axis=-2, keepdims=True), np.nan)
    error = np.broadcast_to(error, first.shape)
    for _ in range(2):
        error = first + defect @ error
    return Discs(x, error)


def solution(arithmetic: Arithmetic, a: Table, b: Table) -> list[Bounded]:
    """The components of a⁻¹b."""
    points = np.broadcast_shapes(a.points, b.points)
    in_a, in_b = a.indices(points), b.indices(points)
    pieces = (
        (where, solve(a.stack(in_a[where]), b.stack(in_b[where]), arithmetic.unit))
        for where in batches(np.arange(len(in_a)), a.rows**2)
    )
    return components(arithmetic, points, a.rows, pieces)


def propagated(arithmetic: Arithmetic, a: Table, b: Table, t: Table) -> list[Bounded]:
    """The components of exp(a t) b."""
    points = np.broadcast_shapes(a.points, b.points, t.points)
    in_a, in_b, in_t = a.representatives()[a.indices(points)], b.indices(points), t.indices(points)
    order = np.argsort(in_a, kind="stable")
    groups = np.flatnonzero(np.diff(in_a[order])) + 1

    def pieces() -> Iterator[tuple[np.ndarray, Discs]]:
        if len(order) < SHARED_TIMES * (len(groups) + 1):
            for where in batches(order, a.rows**2):
                stacks = a.stack(in_a[where]), b.stack(in_b[where]), t.stack(in_t[where])
                yield where, _evolved(arithmetic, *stacks)
            return
        for group in np.split(order, groups):
            for where in batches(group, a.rows):
                columns = _turned(b.stack(in_b[where])), _turned(t.stack(in_t[where]))
                yield where, _turned(_evolved(arithmetic, a.stack(in_a[where[:1]]), *columns))

    return components(arithmetic, points, a.rows, pieces())


def _turned(stack: Discs) -> Discs:
    """A stack of columns as one matrix, or back."""
    return Discs(*(np.ascontiguousarray(x.T) for x in stack))


def _evolved(arithmetic: Arithmetic, a: Discs, b: Discs, t: Discs) -> Discs:
    """exp(a t) b for stacks, with one time for each column of b.

    With a step h that is a power of two and has ‖a h‖ < 1, t = m h + r exactly. The Taylor series
    covers r, and squares of exp(a h) cover the binary digits of m.
    """
    unit, upper = arithmetic.unit, a.upper()
    norm = upper.sum(axis=-1, keepdims=True).max(axis=-2, keepdims=True)
    step = np.ldexp(np.ones_like(norm), -np.frexp(norm)[1])
    count = np.floor(np.maximum(t.centre.real, 0) / step)
    rest = Discs(t.centre / step - count, t.radius / step)
    usable = (count < 2**MAX_SQUARINGS) & (rest.upper() < 1.5)
    digits = np.where(usable, count, 0).astype(np.int64)

    reach = ((upper != 0) | np.eye(a.centre.shape[-1], dtype=bool)).astype(np.float32)
    for _ in range(a.centre.shape[-1].bit_length()):
        reach = np.minimum(reach @ reach, 1)
    # This covers underflow, and leaves exact the zeros that nothing feeds.
    floor = arithmetic.least / unit**2
    scaled = Discs(a.centre * step, a.radius * step)
    vector = _taylor(scaled, b, rest, reach, unit)
    leak = floor * ((reach @ (b.upper() != 0) != 0) & (t.upper() != 0))
    vector = Discs(vector.centre, vector.radius + leak)
    distance = _length(vector.radius)
    for k, power in zip(
        range(int(digits.max()).bit_length()), _squares(scaled, reach, arithmetic), strict=False
    ):
        moved, further = power.times(vector, distance)
        taken = digits >> k & 1
        distance = np.where(taken, further + floor, distance)
        vector = Discs(
            np.where(taken, moved.centre, vector.centre),
            np.where(taken, moved.radius + leak, vector.radius),
        )
    return Discs(vector.centre, np.where(usable, vector.radius, np.nan))


def _length(columns: np.ndarray) -> np.ndarray:
    """The 2-norm of each non-negative column, without underflow."""
    return np.hypot.reduce(columns, axis=-2, keepdims=True)


def _norm_bound(sizes: np.ndarray) -> np.ndarray:
    """A bound on the 2-norm of each non-negative matrix."""
    columns, rows = (sizes.sum(axis=k).max(axis=-1)[:, None, None] for k in (-2, -1))
    return np.sqrt(columns) * np.sqrt(rows)


class _Power:
    """A stack of propagators, also within `distance` of the exact ones in the 2-norm.

    Radii alone grow far too fast where a propagator rotates; the norm alone would swamp small
    components. Each entry takes the smaller of the two.
    """

    def __init__(self, discs: Discs, distance: np.ndarray, unit: float) -> None:
        self.discs, self.distance, self._times = discs, distance, multiplier(discs, unit)
        size = _norm_bound(abs(discs.centre))
        # The last term covers rounding to double precision and LAPACK's own error.
        largest = np.linalg.svd(for_lapack(discs.centre), compute_uv=False)[:, :1, None]
        self.norm = np.where(size < 1e150, largest + 1e-10 * size + 1e-290, size)
        self.rounding = 1.5 * unit * (discs.centre.shape[-1] + 2) * size

    def times(self, vector: Discs, distance: np.ndarray) -> tuple[Discs, np.ndarray]:
        """The product with columns that are within `distance`, and its own distance."""
        centre, radius = self._times(vector)
        own = (self.distance + self.rounding) * _length(abs(vector.centre))
        distance = np.minimum((self.norm + self.distance) * distance + own, _length(radius))
        return Discs(centre, np.minimum(radius, distance)), distance

    def squared(self) -> tuple[Discs, np.ndarray]:
        """The square, and its distance."""
        centre, radius = self._times(self.discs)
        distance = (2 * self.norm + self.distance) * self.distance
        distance += self.rounding * _norm_bound(abs(self.discs.centre))
        distance = np.minimum(distance, _norm_bound(radius))
        return Discs(centre, np.minimum(radius, distance)), distance


def _squares(a: Discs, reach: np.ndarray, arithmetic: Arithmetic) -> Iterator[_Power]:
    """exp(a), exp(2a), exp(4a), …"""
    unit, one = arithmetic.unit, np.ones_like(a.centre[:, :1, :1])
    identity = Discs.exactly(np.eye(a.centre.shape[-1]) * one)
    discs = _taylor(a, identity, Discs.exactly(one), reach, unit)
    distance, floor = _norm_bound(discs.radius), arithmetic.least / unit**2
    while True:
        power = _Power(Discs(discs.centre, discs.radius + floor * reach), distance + floor, unit)
        yield power
        discs, distance = power.squared()


def _taylor(a: Discs, b: Discs, t: Discs, reach: np.ndarray, unit: float) -> Discs:
    """exp(a t) b by Horner's rule, for ‖a‖ ≤ 1. `reach` marks where powers of a are not zero."""
    times_a, size, length = multiplier(a, unit), b.upper(), t.upper()
    longest = float(np.fmin(length, 1.5).max())
    # Small components start at a high order, so there are always terms to spare.
    terms = next(k for k in range(12, 60) if longest**k < unit * math.factorial(k) / 100)
    tail = (reach @ (size != 0) != 0) * size.max(axis=-2, keepdims=True)
    result = Discs(b.centre, b.radius + tail)
    for k in range(terms, 0, -1):
        centre, radius = times_a(result)
        radius = (radius * length + abs(centre) * (t.radius + 4 * unit * length)) / k
        centre = b.centre + centre * (t.centre / k)
        result = Discs(centre, radius + b.radius + unit * abs(centre))
    return result
