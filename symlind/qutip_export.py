"""A model as QuTiP objects."""

from typing import Any


def to_qutip(equation: Any, reader: Any, values: Any, cutoff: Any) -> Any:
    """H and the collapse operators."""
    raise NotImplementedError
