"""The value of a statement at one point, to a guaranteed accuracy, with limits where it reads 0/0."""

import enum
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import flint
import sympy as sp
from flint import acb, arb

from symlind.formula.balls import Balls, to_ball
from symlind.formula.statement import Statement

MAX_BITS = 2**16
# What cannot be told from zero below 2^-ZERO_BITS is zero; the smallest double is 2^-1074.
ZERO_BITS = 1100
# An argument is taken to lie on a branch cut only if it still seems to at this precision.
BRANCH_BITS = 512


class Verdict(enum.Enum):
    """How the evaluation of an entry ended."""

    SETTLED = enum.auto()
    POLE = enum.auto()
    UNSETTLED = enum.auto()


class Value(NamedTuple):
    """An entry's value. The ball means something only if it is settled."""

    ball: acb
    verdict: Verdict


class _Tolerance(NamedTuple):
    relative: arb
    absolute: arb
    of_largest: arb

    def floor(self, balls: list[acb]) -> arb:
        largest = max((x.abs_lower() for x in balls if x.is_finite()), default=arb())
        return self.absolute + self.of_largest * largest

    def met(self, balls: list[acb]) -> list[bool]:
        floor = self.floor(balls)
        return [x.is_finite() and x.rad() <= self.relative * x.abs_lower() + floor for x in balls]


def evaluate(
    statement: Statement,
    point: Mapping[sp.Symbol, Any],
    bits: int = 50,
    atol: float = 0.0,
    of_largest: float = 0.0,
) -> list[Value]:
    """Each entry within 2^-bits of itself, or `atol`, or `of_largest` of the largest entry.

    The point's values are Python numbers, taken exactly, or SymPy numbers.
    """
    two = arb(2)
    tolerance = _Tolerance(two**-bits, atol + two ** -(ZERO_BITS + bits), arb(of_largest))
    with flint.ctx.workprec(bits + 64):
        balls = _refine(statement, lambda prec: Balls(point, prec), bits + 78, tolerance)
        settled = tolerance.met(balls)
        values = [Value(x, Verdict.SETTLED) for x in balls]
        if open_entries := [k for k, met in enumerate(settled) if not met]:
            rest = statement.changed(entries=tuple(statement.entries[k] for k in open_entries))
            tolerance = tolerance._replace(absolute=tolerance.floor(balls))
            for k, value in zip(open_entries, _limit(rest, point, bits, tolerance), strict=True):
                values[k] = value
    return [Value(_tidied(x, statement.real), verdict) for x, verdict in values]


def _tidied(ball: acb, real: bool) -> acb:
    parts = [arb() if x.is_finite() and x.contains(0) else x for x in (ball.real, ball.imag)]
    return acb(parts[0]) if real else acb(*parts)


def _refine(
    statement: Statement, at: Callable[[int], Balls], bits: int, tolerance: _Tolerance
) -> list[acb]:
    """The entries at rising precision, until they are accurate or stay undefined."""
    undefined_tries = 0
    while True:
        evaluator = at(bits)
        balls = evaluator.values(statement.entries)
        missed = [x for x, met in zip(balls, tolerance.met(balls), strict=True) if not met]
        undefined_tries += any(not x.is_finite() for x in missed)
        if not missed and (bits >= BRANCH_BITS or not evaluator.guessed_branch):
            return balls
        hopeless = undefined_tries > 1 and missed and not any(x.is_finite() for x in missed)
        if hopeless or bits >= MAX_BITS:
            return balls
        bits = min(4 * bits, MAX_BITS)


def _approach(
    statement: Statement, point: Mapping[sp.Symbol, Any], bits: int, tolerance: _Tolerance
) -> Iterator[tuple[int, list[acb]]]:
    """The entries at a distance 2^-k from the point, for ever larger k."""
    sizes = [abs(float(abs(to_ball(x)).log())) for x in point.values() if x != 0]
    k = 2 * bits + 28 + 4 * math.ceil(max(sizes, default=0))
    for turn in range(5):
        side = 0 if statement.any_limit else turn % 2

        def at(prec: int, k: int = k, side: int = side) -> Balls:
            with flint.ctx.workprec(prec):
                moved = {x: _moved(x, value, k, side) for x, value in point.items()}
            return Balls(moved, prec, cut_width=arb(2) ** -(k // 8))

        yield k, _refine(statement, at, 4 * k, tolerance)
        if (k := 3 * k) > MAX_BITS // 4:
            return


def _moved(symbol: sp.Symbol, value: Any, k: int, side: int) -> acb:
    ball = to_ball(value)
    if symbol.is_integer:
        return ball
    # By name, so that every formula moves a symbol the same way. Upward keeps a rate positive.
    stride = 1 + zlib.crc32(f"{side}{symbol.name * (side + 1)}".encode(errors="replace")) / 2**32
    sign = -1 if symbol.is_nonpositive else 1
    return ball + (1 if ball.is_zero() else abs(ball)) * arb(2) ** -k * (sign * stride)


def _limit(
    statement: Statement, point: Mapping[sp.Symbol, Any], bits: int, tolerance: _Tolerance
) -> list[Value]:
    found: dict[int, Value] = {}
    growth = [0] * len(statement.entries)
    previous: list[acb] = []
    tight = tolerance._replace(relative=tolerance.relative / 8, absolute=tolerance.absolute / 8)
    for k, balls in _approach(statement, point, bits, tight):
        with flint.ctx.workprec(bits + 64):
            spread = [x.union(old) for x, old in zip(balls, previous or balls, strict=True)]
            floor = tolerance.floor(spread)
            for i, met in enumerate(tolerance.met(spread) if previous else []):
                near, far = balls[i], previous[i]
                grew = near.is_finite() and near.abs_lower() > far.abs_upper() * 2 ** (k // 32)
                growth[i] = growth[i] + 1 if grew else 0
                if met:
                    found.setdefault(
                        i, Value(acb() if abs(near) < floor else spread[i], Verdict.SETTLED)
                    )
                elif growth[i] == 2:
                    found.setdefault(i, Value(near, Verdict.POLE))
        if len(found) == len(balls):
            break
        previous = balls
    return [found.get(i, Value(x, Verdict.UNSETTLED)) for i, x in enumerate(balls)]


def to_sympy(value: Value, digits: int) -> sp.Expr:
    """A SymPy number: `zoo` for a pole, `nan` if it is unsettled."""
    if value.verdict is not Verdict.SETTLED:
        return sp.zoo if value.verdict is Verdict.POLE else sp.nan

    def part(x: arb) -> sp.Expr:
        mantissa, exponent = map(int, x.mid().man_exp())
        return sp.Float(mantissa, digits) * sp.Float(2, digits) ** exponent

    return part(value.ball.real) + sp.I * part(value.ball.imag)


def bits_for(digits: int) -> int:
    """The binary accuracy that gives this many correct digits."""
    return math.ceil(3.33 * digits) + 8


def evaluate_number(expr: sp.Expr, digits: int) -> sp.Expr:
    """An expression without free symbols, as a SymPy float."""
    return to_sympy(evaluate(Statement((expr,)), {}, bits_for(digits))[0], digits)
