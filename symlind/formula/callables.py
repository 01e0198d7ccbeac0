"""NumPy callables whose values are within a stated tolerance."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symlind.formula import domain, precise
from symlind.formula.precise import Verdict
from symlind.formula.statement import Statement


def warn_about(verdict: Verdict, points: Sequence[Mapping[sp.Symbol, Any]]) -> None:
    """Warns that the formula has a pole, or no settled value, at these points."""
    what = "has a pole" if verdict is Verdict.POLE else "could not be settled"
    warnings.warn(f"The formula {what} at {list(points)}.", RuntimeWarning, stacklevel=3)


class Function:
    """A statement as a function of `symbols`."""

    def __init__(
        self, statement: Statement, symbols: Sequence[sp.Symbol], rtol: float, atol: float | None
    ) -> None:
        domain.require_values(statement, symbols)
        self.statement, self.symbols, self.rtol, self.atol = statement, symbols, rtol, atol

    def __call__(self, *arguments: Any) -> Any:
        arrays = np.broadcast_arrays(*map(np.asarray, arguments))
        shape = arrays[0].shape if arrays else ()
        result = np.empty((*shape, len(self.statement.entries)), complex)
        for index in np.ndindex(shape):
            point = {x: array[index].item() for x, array in zip(self.symbols, arrays, strict=True)}
            domain.check_point(self.statement, point)
            for k, (ball, verdict) in enumerate(
                precise.evaluate(self.statement, point, of_largest=1e-20)
            ):
                result[(*index, k)] = complex(ball) if verdict is Verdict.SETTLED else np.nan
                if verdict is not Verdict.SETTLED:
                    warn_about(verdict, [point])
        result = result.reshape(shape + self.statement.shape)
        return (result.real if self.statement.real else result)[()]
