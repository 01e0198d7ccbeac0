"""Evaluates expressions in Arb's ball arithmetic, where every value carries its error bound.

A ball that is not finite means "undefined here, or not enough digits to tell".
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import flint
import sympy as sp
from flint import acb, acb_mat, arb

from symlind.errors import NotSolvableError
from symlind.formula import special
from symlind.formula.named import dependencies

UNDEFINED = acb(arb("nan"), arb("nan"))

_ANALYTIC = {
    getattr(sp, name): operator.methodcaller(name)
    for name in "exp sin cos tan cot sinh cosh tanh coth sinc erf erfc gamma".split()
}
_BY_PARTS: dict[Any, Callable[..., acb]] = {
    sp.conjugate: lambda z: z.conjugate(),
    sp.re: lambda z: acb(z.real),
    sp.im: lambda z: acb(z.imag),
    sp.Abs: lambda z: acb(abs(z)),
}
_BY_PARTS |= {inert: _BY_PARTS[plain] for plain, inert in special.INERT.items()}
_ELEMENTARY: dict[Any, Callable[..., acb]] = {
    **_ANALYTIC,
    **_BY_PARTS,
    sp.sign: lambda z: z.sgn(),
    sp.floor: lambda z: acb(z.real.floor()),
    sp.ceiling: lambda z: acb(z.real.ceil()),
    sp.factorial: lambda z: (z + 1).gamma(),
    sp.atan2: lambda y, x: acb(arb.atan2(y.real, x.real)),
    sp.Max: lambda *z: acb(reduce(arb.max, (x.real for x in z))),
    sp.Min: lambda *z: acb(reduce(arb.min, (x.real for x in z))),
    sp.besselj: lambda order, z: z.bessel_j(order),
    sp.besseli: lambda order, z: z.bessel_i(order),
}
_CONSTANTS: dict[Any, Callable[[], acb]] = {
    sp.I: lambda: acb(0, 1),
    sp.pi: lambda: acb.pi(),
    sp.E: lambda: acb(arb.const_e()),
}


def to_ball(value: Any) -> acb:
    """A Python number exactly, or a SymPy number to the working precision."""
    return Balls({}, flint.ctx.prec).value(value) if isinstance(value, sp.Basic) else acb(value)


class Balls:
    """The values of expressions at one point and one precision, remembered once computed.

    An argument within `cut_width` (relatively) of a branch cut takes the branch that it has on
    the cut, so that a limit keeps the labels of the point that it approaches.
    """

    def __init__(self, point: Mapping[sp.Symbol, Any], bits: int, cut_width: Any = 0) -> None:
        self.bits, self.cut_width = bits, cut_width
        #: Whether an argument was taken to be on a cut only because its error bound reaches it.
        self.guessed_branch = False
        self._shared: dict[Any, Any] = {}
        with flint.ctx.workprec(bits):
            self.known: dict[Any, Any] = {x: to_ball(value) for x, value in point.items()}

    def values(self, expressions: Iterable[Any]) -> list[Any]:
        """The value of each expression; an `acb_mat` for a matrix."""
        expressions = list(expressions)
        needed, _ = dependencies(expressions, lambda x: [x.working_form], self.known)
        with flint.ctx.workprec(self.bits):
            for symbol in needed:
                value = self.value(symbol.working_form)
                real = symbol.is_real and value.is_finite()
                self.known[symbol] = acb(value.real) if real else value
            return [self.value(x) for x in expressions]

    def value(self, node: Any) -> Any:
        """One expression whose intermediates are known, at the working precision."""
        if node.is_Matrix:
            matrix = acb_mat(*node.shape)
            for key, entry in node.todok().items():
                matrix[key] = self.value(entry)
            return matrix
        found = self.known.get(node)
        if found is None:
            found = self.known[node] = self._compute(node)
        return found

    def _compute(self, node: Any) -> acb:
        if node.is_Add:
            return sum(map(self.value, node.args), acb())
        if node.is_Mul:
            return math.prod(map(self.value, node.args))
        if node.is_Rational:
            return acb(flint.fmpq(node.p, node.q))
        if node.is_Pow:
            return self._power(self.value(node.base), node.exp)
        if node.func in _ELEMENTARY:
            return _ELEMENTARY[node.func](*map(self.value, node.args))
        if node in _CONSTANTS:
            return _CONSTANTS[node]()
        if node.is_Float:
            return self.value(sp.Rational(node))
        if node in (sp.nan, sp.zoo, sp.oo, -sp.oo):
            return UNDEFINED
        if isinstance(node, special.Special):
            return self._special(node)
        if isinstance(node, sp.Piecewise):
            return self._piecewise(node)
        return self._inverse_function(node)

    def _on_cut(self, z: acb) -> bool:
        if not z.real < 0 or z.imag.abs_lower() > self.cut_width * z.real.abs_lower():
            return False
        self.guessed_branch |= not z.imag.is_zero()
        return True

    def _log(self, z: acb) -> acb:
        return (-z).log() + acb(0, arb.pi()) if self._on_cut(z) else z.log()

    def _power(self, base: acb, exponent: sp.Expr) -> acb:
        if exponent.is_Integer:
            return base ** int(exponent)
        power = self.value(exponent)
        if not base.is_finite():
            return UNDEFINED
        if base.contains(0):
            if not (power.imag.is_zero() and power.real > 0):
                return UNDEFINED
            radius = arb(0, base.abs_upper() ** power.real if not base.is_zero() else 0)
            return acb(radius, radius)
        if exponent.is_Rational and exponent.q == 2:
            return ((-base).sqrt() * 1j if self._on_cut(base) else base.sqrt()) ** exponent.p
        return (power * self._log(base)).exp()

    def _inverse_function(self, node: Any) -> acb:
        if node.func in (sp.log, sp.arg, sp.atan):
            z = self.value(node.args[0])
            if node.func is sp.atan:
                near_cut = z.imag.abs_upper() >= 1
                return (
                    (self._log(1 - z * 1j) - self._log(1 + z * 1j)) * 0.5j if near_cut else z.atan()
                )
            return self._log(z) if node.func is sp.log else acb(self._log(z).imag)
        if node.is_Function and (by_logs := node.rewrite(sp.log)) != node:
            return self.value(by_logs)
        raise NotSolvableError(
            f"symlind cannot evaluate {node}. Write it with elementary functions, or use a symbol "
            "in its place and pass its value."
        )

    def _piecewise(self, node: sp.Piecewise) -> acb:
        for branch, condition in node.args:
            if (holds := self.decide(condition)) is None:
                break
            if holds:
                return self.value(branch)
        return UNDEFINED

    def decide(self, condition: Any) -> bool | None:
        """Whether a relation holds, or None if the error bounds leave it open."""
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.And | sp.Or):
            decisive, verdicts = (
                isinstance(condition, sp.Or),
                list(map(self.decide, condition.args)),
            )
            return decisive if decisive in verdicts else None if None in verdicts else not decisive
        gap = self.value(condition.lhs) - self.value(condition.rhs)
        if not gap.is_finite() or (gap.contains(0) and not gap.is_zero()):
            return None
        if isinstance(condition, sp.Eq | sp.Ne):
            return gap.is_zero() == isinstance(condition, sp.Eq)
        return bool(condition.func(int(gap.real > 0) - int(gap.real < 0), 0))

    def _once(self, key: tuple[Any, ...], compute: Callable[..., Any]) -> Any:
        """`compute` on the values of key[1:], shared between the entries that need it."""
        if key not in self._shared:
            self._shared[key] = compute(*map(self.value, key[1:]))
        return self._shared[key]

    def _special(self, node: special.Special) -> acb:
        if isinstance(node, special.Solution):
            A, b, i = node.args
            return self._once(("solve", A, b), lambda A, b: A.solve(b, nonstop=True))[int(i), 0]
        if isinstance(node, special.Propagated):
            o, A, b, t = node.args
            propagator = self._once(("exp", A, t), lambda A, t: (A * t).exp())
            return (self.value(o).transpose() * (propagator * self.value(b)))[0, 0]
        if isinstance(node, special.Root):
            j, *coefficients = node.args
            found = self._once(("roots", *coefficients), lambda *c: eigenvalues(_companion(c)))
            return found[int(j)]
        M, j, multiplicity, count = node.args
        found = self._once(("eigenvalues", M), eigenvalues)
        if multiplicity == 1 and count == len(found):
            return found[int(j)]
        matching = [value for value, times in clusters(found) if times == multiplicity]
        return matching[int(j)] if len(matching) == count else UNDEFINED


def _companion(coefficients: Sequence[acb]) -> acb_mat:
    size = len(coefficients)
    matrix = acb_mat(size, size)
    for k, coefficient in enumerate(coefficients):
        matrix[0, k] = -coefficient
        if k:
            matrix[k, k - 1] = 1
    return matrix


def eigenvalues(matrix: acb_mat) -> list[acb]:
    """Every eigenvalue, repeated ones too, in the order of `special.Root`.

    Arb's certified solver gives up on repeated eigenvalues, so the radius is measured instead:
    it is a multiple of how far each one moves when the matrix moves by more than its error.
    """
    size, entries = matrix.nrows(), matrix.entries()
    if not all(x.is_finite() for x in entries):
        return [UNDEFINED] * size
    scale = max(x.abs_upper() for x in entries)
    push = max(x.rad() for x in entries) + scale * arb(2) ** (16 - flint.ctx.prec)
    pushed = [
        x.mid() + push * acb(math.sin(k * k + 1), math.cos(3 * k * k))
        for k, x in enumerate(entries)
    ]
    found = [x.mid() for x in matrix.mid().eig(algorithm="approx")]
    moved = [x.mid() for x in acb_mat(size, size, pushed).mid().eig(algorithm="approx")]
    found.sort(key=lambda x: (x.real + special.ORDER_SKEW * x.imag).mid())
    radii = [arb(0, 16 * size * (push + min((x - y).abs_upper() for y in moved))) for x in found]
    return [x + acb(radius, radius) for x, radius in zip(found, radii, strict=True)]


def clusters(values: Sequence[acb]) -> list[tuple[acb, int]]:
    """Ordered values with those that overlap merged, and how many went into each."""
    merged: list[tuple[acb, int]] = []
    for value in values:
        if merged and merged[-1][0].overlaps(value):
            merged[-1] = merged[-1][0].union(value), merged[-1][1] + 1
        else:
            merged.append((value, 1))
    return merged
