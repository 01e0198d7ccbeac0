"""The roots of depressed cubics and quartics, paired so that they hold for every parameter value."""

import sympy as sp

from symlind.formula.named import Named, define
from symlind.formula.special import Abs

THIRD_TURN = (-1 + sp.sqrt(3) * sp.I) / 2
# A choice changes only once the other option is this much larger. Symmetric models tie exactly,
# and rounding would then decide their labels.
MARGIN = 7


def _larger(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    keep = sp.Ge(MARGIN * Abs(first), Abs(second), evaluate=False)
    return sp.Piecewise((first, keep), (second, True), evaluate=False)


def _over(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """top / bottom, where top is zero whenever bottom is."""
    return top / sp.Piecewise((1, sp.Eq(bottom, 0, evaluate=False)), (bottom, True), evaluate=False)


def _turned_root(radicand: sp.Expr) -> sp.Expr:
    """A square root whose cut is on the imaginary axis, away from the real values of real models."""
    return (1 - sp.I) * sp.sqrt(sp.I * radicand / 2, evaluate=False)


def cubic(p: sp.Expr, q: sp.Expr, tag: str) -> list[sp.Expr]:
    """The roots of y³ + p y + q, by Cardano's formula."""
    if p == 0:
        u = Named(f"u{tag}", sp.cbrt(-q))
        return [u, THIRD_TURN * u, u / THIRD_TURN]
    spread = Named(f"D{tag}", sp.sqrt(q**2 / 4 + p**3 / 27))
    # One of the two choices for u³ is zero when p is.
    u = Named(
        f"u{tag}",
        sp.Pow(_larger(-q / 2 + spread, -q / 2 - spread), sp.Rational(1, 3), evaluate=False),
    )
    v = Named(f"v{tag}", _over(-p / 3, u))
    back = sp.conjugate(THIRD_TURN)
    return [u + v, THIRD_TURN * u + back * v, back * u + THIRD_TURN * v]


def quartic(p: sp.Expr, q: sp.Expr, r: sp.Expr, tag: str) -> list[sp.Expr]:
    """The roots of y⁴ + p y² + q y + r, by splitting it into two quadratics."""
    if q == 0:
        spread = Named(f"D{tag}", sp.sqrt(p**2 - 4 * r))
        halves = [
            Named(f"w_{k}{tag}", sp.sqrt((-p + s * spread) / 2)) for k, s in ((1, -1), (2, 1))
        ]
        return [sign * half for half in halves for sign in (-1, 1)]
    # Each root z of z³ + 2p z² + (p² − 4r) z − q² gives a split; it must not be zero.
    P = define(f"P{tag}", -(p**2) / 3 - 4 * r)
    Q = define(f"Q{tag}", -2 * p**3 / 27 + 8 * p * r / 3 - q**2)
    z = [Named(f"z_{k}{tag}", y - 2 * p / 3) for k, y in enumerate(cubic(P, Q, tag), 1)]
    chosen = Named(f"z{tag}", _larger(z[0], Named(f"z'{tag}", _larger(z[1], z[2]))))
    split = Named(f"s{tag}", _turned_root(chosen))
    roots = []
    for k, side in ((1, -1), (2, 1)):
        half = Named(f"w_{k}{tag}", _turned_root(-chosen - 2 * p - side * _over(2 * q, split)))
        roots += [(side * split + sign * half) / 2 for sign in (-1, 1)]
    return roots
