"""Compares a callable with independent values."""

import sympy as sp

from symlind.formula.origin import Origin


class Report:
    """The outcome of a validation."""


def symbols_of(origin: Origin) -> set[sp.Symbol]:
    """The symbols for which the reference needs values."""
    return set()
