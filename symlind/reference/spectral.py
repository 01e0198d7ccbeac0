"""Checks claimed eigenvalues and eigenvectors, whose order and scale a reference cannot know.

Each function returns the claimed values, moved by as much as they are wrong.
"""

import itertools
from collections.abc import Sequence
from typing import Any

from symlind import fixed_point
from symlind.errors import TooLargeError
from symlind.fixed_point import Matrix, Vector
from symlind.reference.dynamics import Dynamics
from symlind.reference.hilbert import State, require_room, summed
from symlind.reference.sample import Sample

MAX_JORDAN_CHAIN = 12


def norm_of(matrix: Matrix, context: Any) -> Any:
    """The largest element, or 1 for a zero matrix."""
    return max((abs(x) for column in matrix.values() for x in column.values()), default=0) or (
        context.one
    )


def spectrum_near(matrix: Matrix, claimed: Sequence[Any], sample: Sample) -> list[Any]:
    """One Weierstrass step from the claimed values toward all the eigenvalues.

    The eigenvalues lie within len(claimed) steps of the claimed ones, multiplicities included,
    so a short step proves the whole set.
    """
    context = sample.context
    if len(claimed) != len(matrix):
        return [context.inf] * len(claimed)
    scale = norm_of(matrix, context)
    apart = scale * context.mpf(10) ** -sample.digits
    starts = [z + apart * context.expj(k) for k, z in enumerate(claimed)]
    products = [context.fprod(z - other for other in starts if other is not z) for z in starts]
    lost = max(-context.mag(x / scale ** (len(starts) - 1)) for x in products)
    with context.extraprec(max(lost, 0) + 4 * len(starts)):
        polynomial = fixed_point.characteristic(matrix, context, sample.effort)
        return [
            z - context.polyval(polynomial, z) / x for z, x in zip(starts, products, strict=True)
        ]


def chain_defect(matrix: Matrix, z: Any, vector: Vector, rank: int | None, sample: Sample) -> Any:
    """How far (matrix − z)^rank·vector is from zero, relatively. None stands for any rank."""
    context = sample.context
    scale, defects = norm_of(matrix, context), []
    for _ in range(rank or MAX_JORDAN_CHAIN):
        entries = [(row, c * x) for k, x in vector.items() for row, c in matrix[k].items()]
        image = summed([*entries, *((k, -z * x) for k, x in vector.items())])
        before, after = (max(map(abs, x.values()), default=0) for x in (vector, image))
        defects.append(after / (before * scale) if before else context.one)
        if defects[-1] < context.mpf(10) ** (-sample.digits // 2):
            return defects[-1]
        vector = image
    return defects[-1 if rank else 0]


def _low_states(dynamics: Dynamics) -> list[State]:
    states: list[State] = [()]
    for count, mode in enumerate(dynamics.modes, 1):
        padding = (0,) * (len(dynamics.modes) - count)
        levels = range(mode.size or (dynamics.cutoff or 0) + 1)
        states = [(*x, k) for x in states for k in levels if dynamics.keeps((*x, k, *padding))]
        require_room(len(states) ** 2)
    return states


def nearest_eigenvalues(dynamics: Dynamics, claimed: Sequence[Any]) -> list[Any]:
    """The eigenvalue of the whole of L that is nearest each claimed one, by inverse iteration."""
    context = dynamics.context
    matrix = dynamics.generator(itertools.product(_low_states(dynamics), repeat=2))
    if len(matrix) > fixed_point.MAX_UNKNOWNS:
        raise TooLargeError(f"the Liouvillian has {len(matrix):,} rows")
    start = {k: context.mpc(1 + i * i % 7, i % 5 - 2) for i, k in enumerate(matrix)}
    found = {}
    for z in dict.fromkeys(claimed):
        solve = dynamics.resolvent(matrix, z)
        before = solve(solve(start))
        after = solve(before)
        largest = max(after, key=lambda k: abs(after[k]))
        found[z] = z - before[largest] / after[largest]
    return [found[z] for z in claimed]
