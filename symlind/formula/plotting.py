"""Curves and maps."""

from typing import Any


def plot(statement: Any, ranges: Any, values: Any, ax: Any) -> Any:
    """A curve or a map."""
    raise NotImplementedError


def complex_plane(groups: Any, ax: Any = None) -> Any:
    """Points of the complex plane."""
    raise NotImplementedError
