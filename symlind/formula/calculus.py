"""Substitution, derivatives and series."""

from collections.abc import Mapping

import sympy as sp

from symlind.formula.named import replace
from symlind.formula.statement import Statement


def substitute(statement: Statement, values: Mapping[sp.Symbol, sp.Expr]) -> Statement:
    """The statement with symbols replaced."""
    return statement.changed(entries=tuple(replace(statement.entries, values)))
