"""Formulas as LaTeX and as text."""

from symlind.formula.presentation import with_definitions
from symlind.formula.statement import Statement


def formula_text(statement: Statement) -> str:
    """The short form and its definitions, as plain text."""
    entries, definitions = with_definitions(statement)
    return "\n".join([str(statement.shaped(entries)), *(f"  {x} = {v}" for x, v in definitions)])
