"""Formulas as LaTeX and as text."""

import sympy as sp

from symlind.formula.presentation import with_definitions
from symlind.formula.statement import Statement


def formula_text(statement: Statement) -> str:
    """The short form and its definitions, as plain text."""
    entries, definitions = with_definitions(statement)
    lines = [str(statement.shaped(entries)), *(f"  {x} = {v}" for x, v in definitions)]
    return "\n".join(lines)[:4900]


def formula_latex(statement: Statement, width: float | None) -> str:
    """The short form as a display."""
    return rf"\[{sp.latex(statement.shaped(with_definitions(statement)[0]))}\]"


def formula_preview(statement: Statement) -> str:
    """The short form for a notebook."""
    return formula_latex(statement, None)
