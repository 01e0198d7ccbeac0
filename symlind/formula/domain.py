"""Checks that values lie where a statement holds."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symlind import scalars
from symlind.errors import ModelError
from symlind.formula.balls import Balls
from symlind.formula.named import dependencies
from symlind.formula.statement import Statement


def requirements(statement: Statement, given: Iterable[sp.Symbol]) -> dict[sp.Basic, str]:
    """The conditions that values for `given` decide, with those that their assumptions imply.

    The edge of an assumption is allowed: a positive symbol may be zero.
    """
    given = set(given)
    found = {c: why for c, why in statement.conditions.items() if dependencies([c])[1] <= given}
    for symbol in scalars.ordered(given & (statement.symbols | dependencies(found)[1])):
        if symbol.is_nonnegative:
            found.setdefault(sp.Ge(symbol, 0, evaluate=False), "it is declared non-negative")
        elif symbol.is_nonpositive:
            found.setdefault(sp.Ge(-symbol, 0, evaluate=False), "it is declared non-positive")
        if symbol.is_integer:
            integer = sp.Contains(symbol, sp.S.Integers, evaluate=False)
            found.setdefault(integer, "it is declared an integer")
    return found


def require_values(statement: Statement, given: Iterable[sp.Symbol]) -> None:
    """Raises unless every symbol of the statement is among `given`."""
    given = set(given)
    if missing := scalars.ordered(statement.symbols - given):
        namesake = any(x.name == y.name for x in missing for y in given)
        hint = " A symbol of that name but with other assumptions is a different one." * namesake
        raise ModelError(f"No value for {', '.join(map(str, missing))}. Give one for each.{hint}")


def violation(condition: sp.Basic, reason: str, point: Mapping[sp.Symbol, Any]) -> ModelError:
    """The error for a point that breaks a condition."""
    symbols = scalars.ordered(dependencies([condition])[1])
    values = ", ".join(f"{x} = {point[x]}" for x in symbols if x in point)
    wanted = f"an integer {condition.args[0]}" if isinstance(condition, sp.Contains) else condition
    return ModelError(f"The formula needs {wanted}, because {reason}. Received {values}.")


def check_point(statement: Statement, point: Mapping[sp.Symbol, Any]) -> None:
    """Raises if the numbers in `point` break an assumption or a condition."""
    balls = Balls(point, 512)
    for symbol in statement.symbols & point.keys():
        value = balls.known[symbol]
        if not value.is_finite():
            raise ModelError(f"The value {point[symbol]} of {symbol} is not finite.")
        if not scalars.is_complex_symbol(symbol) and not value.imag.contains(0):
            raise ModelError(
                f"{symbol} is real, received {point[symbol]}. Declare it with complex=True."
            )
    for condition, reason in requirements(statement, point).items():
        if isinstance(condition, sp.Contains):
            broken = not balls.values(condition.args[:1])[0].contains_integer()
        else:
            gap = balls.values([condition.lhs])[0].real - balls.values([condition.rhs])[0].real
            broken = not gap > 0 if isinstance(condition, sp.StrictGreaterThan) else gap < 0
        if broken:
            raise violation(condition, reason, point)
