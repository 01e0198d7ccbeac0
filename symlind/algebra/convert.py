"""Reads what a caller hands to a model as symlind's own operators and states."""

from collections.abc import Sequence
from typing import Any

from symlind.algebra.operators import Operator, promote
from symlind.algebra.states import Ket, Mixture, parts_of


class Reader:
    """Converts the operators and states of one model, given its H and jump operators as typed."""

    def __init__(self, typed: Sequence[Any]) -> None:
        self.typed = typed
        self.matrix_mode = None

    def operator(self, value: Any) -> Operator:
        """An operator or a scalar, as an operator."""
        return promote(value)

    def state(self, value: Any) -> Ket | Mixture:
        """A ket or a mixture."""
        parts_of(value)
        return value
