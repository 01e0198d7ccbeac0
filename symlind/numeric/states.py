"""The state that `evolve` and `steady_state` return on the numeric path."""

import math
from typing import Any

import numpy as np

from symlind.numeric import limits, questions, readouts
from symlind.numeric.inputs import Call, Inputs
from symlind.numeric.levels import BlockOperator
from symlind.numeric.preparations import Preparation
from symlind.numeric.reach import reached_states
from symlind.numeric.readouts import Readout


class NumericState:
    """A density matrix, or one for each time. Only what is asked for is computed.

    >>> import symlind as sl
    >>> s = sl.qubit("s")
    >>> state = sl.Model(0, [(1, s)]).numeric({}).evolve(sl.ket(s="e"), [0, 1])
    >>> state.expect(s.dag() * s).round(4)
    array([1.    , 0.3679])
    """

    def __init__(self, inputs: Inputs, preparation: Preparation, call: Call) -> None:
        self._inputs, self._preparation, self._call = inputs, preparation, call
        self._levels = preparation.dynamics.levels

    def expect(self, op: Any) -> Any:
        """Tr(op ρ), in the shape of the times. It is real for a Hermitian `op`."""
        typed = self._inputs.typed(op)
        operator = BlockOperator(self._levels, self._inputs.substituted(typed))
        return as_result(questions.expect(self._preparation, operator), typed == typed.dag())

    def matrix(self) -> np.ndarray:
        """ρ on basis(0) + … + basis(N), N being the highest level that the state reaches.

        For a model that was given as matrices, it is in the basis of those. The shape is that of
        the times, then the two axes of the matrix.
        """
        if mode := self._inputs.reader.matrix_mode:
            return self.ptrace(mode.name)
        pairs, grading = self._preparation.pairs(None), self._levels.grading
        top = max(self._reached()) if grading and grading.gain else max(map(max, pairs))
        side = sum(map(self._levels.size, range(top + 1)))
        self._require_memory(side)
        return self._matrices(readouts.whole_matrix(self._levels, top, pairs), side)

    def ptrace(self, *modes_to_keep: Any) -> np.ndarray:
        """The reduced ρ of some modes, given as lowering operators, atoms or names.

        The matrix is in Kronecker order of the modes as they are passed, with ascending levels.
        A boson without cutoff runs up to the highest level that it reaches.
        """
        kept = self._inputs.symbolic.named_modes(modes_to_keep)
        pairs = self._preparation.pairs(None)
        positions = [self._levels.space.position[mode.name] for mode in kept]
        reached = () if all(mode.size for mode in kept) else self._reached().values()
        sizes = [
            mode.size or 1 + max(int(states[:, position].max()) for states in reached)
            for mode, position in zip(kept, positions, strict=True)
        ]
        side = math.prod(sizes)
        self._require_memory(side)
        return self._matrices(readouts.partial_trace(self._levels, positions, sizes, pairs), side)

    def _reached(self) -> dict[int, np.ndarray]:
        return reached_states(self._inputs.symbolic, self._levels, self._preparation.origin)

    def _require_memory(self, side: int) -> None:
        count = math.prod(self._preparation.shape)
        limits.require_memory(
            (3 * limits.COMPLEX_BYTES * count + limits.SPARSE_BYTES) * side**2,
            f"{count:,} matrices with {side:,} rows",
            "Keep fewer modes or times, or ask for expectation values.",
        )

    def _matrices(self, readout: Readout, side: int) -> np.ndarray:
        # ρ is Hermitian, so the blocks with l < 0 are the adjoints of the others.
        parts = {
            (m, n): part.scaled(0.5 if m == n else 1)
            for (m, n), part in readout.parts.items()
            if m >= n
        }
        half = self._preparation.read(readout._replace(parts=parts)).T
        half = half.reshape(*self._preparation.shape, side, side)
        return half + half.conj().swapaxes(-1, -2)

    def __reduce__(self) -> Call:
        return self._call

    def __repr__(self) -> str:
        shape = self._preparation.shape
        return f"<numeric state at times of shape {shape}>" if shape else "<numeric state>"


def as_result(values: np.ndarray, is_real: bool) -> Any:
    """A NumPy scalar or array: float64 where the quantity is real, else complex128."""
    return np.array(values.real if is_real else values)[()]
