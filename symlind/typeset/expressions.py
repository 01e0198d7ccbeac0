"""Sums, products and powers as boxes, ordered and bracketed as a paper would have them."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import flint
import sympy as sp

from symlind.typeset import boxes, functions, glyphs
from symlind.typeset.abridging import Omitted
from symlind.typeset.boxes import STACKED, Box, Break, fenced, row, scripted, stacked
from symlind.typeset.notation import Notation

ONE = boxes.digits(1)
# The order of factors in a product.
NUMBER, UNIT, CONSTANT, SYMBOL, ROOT, BRACKET, TIME, EXPONENTIAL, FUNCTION, LEFT_OUT = range(10)
# A numerator wider than this goes beside a numerical fraction, not on top of it.
MAX_OVER_A_NUMBER = 75


class Term(NamedTuple):
    """A product, with its sign apart and its place in a sum."""

    is_negative: bool
    box: Box
    place: tuple[Any, ...] = ()


def total(terms: Iterable[Term]) -> Box:
    """The sum of the terms, in the order given."""
    parts: list[Box | Break] = []
    for term in terms:
        if parts:
            parts += [boxes.BEFORE_TERM, boxes.MINUS if term.is_negative else boxes.PLUS]
        elif term.is_negative:
            parts.append(boxes.NEGATIVE)
        parts.append(term.box)
    return row(*parts) if parts else boxes.digits(0)


def product(factors: Sequence[Box]) -> Box:
    """The factors side by side."""
    parts: list[Box | Break] = list(factors[:1]) or [ONE]
    for before, factor in itertools.pairwise(factors):
        is_large = max(factor.width, before.width) > 30
        parts.append(boxes.BEFORE_FACTOR if is_large else boxes.IN_A_MONOMIAL)
        if factor.tex[:1].isdigit():
            parts[-1:] = [Break(3), boxes.DOT]
        elif r"\mathrm" in (before.tex[:7], factor.tex[:7]) or before.tex.startswith(r"\sqrt"):
            parts.append(boxes.THIN)
        parts.append(factor)
    return row(*parts)


class Printer:
    """Prints expressions. Inside a fraction or an exponent (`flat`), a quotient takes a slash."""

    def __init__(self, notation: Notation, may_name_parts: bool = True) -> None:
        self.notation, self.may_name_parts = notation, may_name_parts
        self._boxes: dict[tuple[Any, bool], Box] = {}
        self._places: dict[Any, tuple[Any, ...]] = {}

    def box(self, node: Any, flat: bool = False) -> Box:
        """Any SymPy object, as it stands alone."""
        if isinstance(node, sp.Piecewise):
            return functions.cases(self, node)
        if isinstance(node, sp.MatrixBase) or not isinstance(node, sp.Expr):
            return functions.other(self, node, flat)
        if not node.is_commutative or node.is_Matrix:
            return functions.as_sympy_prints(self, node)
        if not node.is_Add:
            return total([self.term(node, flat)])
        terms = sorted((self.term(x, flat) for x in node.args), key=lambda x: x.place)
        if terms[0].is_negative:  # κ − γ, not −γ + κ
            same_kind = (x for x in terms if x.place[0] == terms[0].place[0])
            lead = next((x for x in same_kind if not x.is_negative), terms[0])
            terms = [lead, *(x for x in terms if x is not lead)]
        return total(terms)

    def term(self, node: sp.Expr, flat: bool = False, tail: Box | None = None) -> Term:
        """A product, followed by `tail`."""
        number, above, below = sp.S.One, [], []
        for factor in sorted(_factors(node), key=self._place):
            if factor.is_Rational:
                number *= factor
            elif factor.is_Number and factor.is_negative:
                number = -number
                above.append(-factor)
            elif factor.is_Pow and factor.exp.is_Rational and factor.exp.is_negative:
                inverse = sp.Pow(factor.base, -factor.exp, evaluate=False)
                below.append(factor.base if factor.exp == -1 else inverse)
            else:
                above.append(factor)
        top, bottom = (
            [boxes.digits(flint.fmpz(x))] if x != 1 else [] for x in (abs(number.p), number.q)
        )
        if not bottom and not below:
            factors = top + [self.factor(x, flat) for x in above]
        elif flat:
            factors = [self._with_slash(top, above, bottom, below)]
            factors = [fenced(factors[0])] if tail else factors
        else:
            beside = [x for x in above if self._goes_beside(x, bool(below))]
            above = [x for x in above if x not in beside]
            fraction = self._fraction(self._side(top, above), self._side(bottom, below))
            factors = [fraction, *(self.factor(x, flat) for x in beside)]
        if tail and above and self._place(above[-1])[0] == FUNCTION:
            tail = row(boxes.THIN, tail)
        places = [self._place(x) for x in _factors(node) if not x.is_number]
        kind = 2 if isinstance(node, Omitted) else int(sp.I in above)
        box = product([*factors, tail] if tail else factors)
        return Term(number.p < 0, box, (kind, [*sorted(places), (LEFT_OUT + 1,)]))

    def factor(self, node: Any, flat: bool) -> Box:
        """`node` as it stands in a product."""
        if (node, flat) not in self._boxes:
            self._boxes[node, flat] = (
                self._power(node.base, node.exp, flat) if node.is_Pow else self.raised(node, flat)
            )
        return self._boxes[node, flat]

    def raised(self, node: Any, flat: bool, sup: Box | None = None) -> Box:
        """`node` as a factor, with a superscript if one is given."""
        if isinstance(node, Omitted):
            return fenced(row(Box(r"\ldots", 15), glyphs.words(f" {node.name}")), "[", sup=sup)
        if node.is_Symbol or (
            self.may_name_parts and isinstance(node, sp.Piecewise | sp.MatrixBase)
        ):
            notation = self.notation
            name = notation.of_symbol(node) if node.is_Symbol else notation.part(self.box(node))
            return name.raised(sup) if sup else name.box
        if node.is_Integer and node >= 0 and (not sup or node < 10**9):
            return scripted(boxes.digits(flint.fmpz(node.p)), sup=sup)
        if node.is_Add or node.is_Mul or node.is_Pow or node.is_Rational:
            return fenced(self.box(node, flat), sup=sup)
        return functions.applied(self, node, flat, sup)

    def _power(self, base: sp.Expr, exponent: sp.Expr, flat: bool) -> Box:
        script = self.box(exponent, flat=True)
        if exponent == sp.S.Half:
            inner = self.factor(base, flat) if base.is_Piecewise else self.box(base, flat)
            return Box(
                rf"\sqrt{{{inner.tex}}}",
                inner.width + 10.1,
                inner.glue,
                max(inner.height, inner.width > 30),
                narrower=lambda room: fenced(inner, sup=script),
            )
        if script.width > 60 and self.may_name_parts:
            script = self.notation.part(self.box(exponent)).box
        if isinstance(base, functions.TRIGONOMETRIC) and not (exponent.is_Integer and exponent > 0):
            return fenced(self.factor(base, flat), sup=script)
        return self.raised(base, flat, script)

    def _place(self, factor: Any) -> tuple[Any, ...]:
        """Numbers, Latin letters, Greek letters, roots, brackets, the time, functions."""
        if factor not in self._places:
            base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
            degree = -float(power) if power.is_Rational else 0.0
            starred = isinstance(base, sp.conjugate) and base.args[0].is_Symbol
            symbol = base.args[0] if starred else base
            if base is sp.I or base.is_Number or base.is_NumberSymbol:
                place = (UNIT if base is sp.I else NUMBER if factor.is_Number else CONSTANT,)
            elif isinstance(base, Omitted):
                place = (LEFT_OUT,)
            elif symbol.is_Symbol:
                tex = self.notation.of_symbol(symbol).bare.tex
                rank = TIME if symbol.name in ("t", "tau") else SYMBOL
                rank = ROOT if power == sp.S.Half else rank
                order = (symbol.is_Dummy, tex.startswith("\\"), tex.lower(), tex, starred, degree)
                self._places[factor] = (rank, *order)
                return self._places[factor]
            elif isinstance(base, sp.exp):
                place = (EXPONENTIAL,)
            elif base.is_Function and not isinstance(base, sp.Abs | sp.conjugate | sp.Piecewise):
                place = (FUNCTION,)
            else:
                place = (ROOT if power == sp.S.Half else BRACKET,)
            # SymPy's own order of arguments breaks the ties; it does not depend on hashing.
            self._places[factor] = (*place, False, False, "", "", False, 0.0)
        return self._places[factor]

    def _goes_beside(self, factor: sp.Expr, has_symbols_below: bool) -> bool:
        """Whether a factor reads better after the fraction than in its numerator."""
        if self._place(factor)[0] in (EXPONENTIAL, FUNCTION):
            return True
        if factor.is_Atom:
            return False
        box = self.factor(factor, flat=False)
        if has_symbols_below:
            return box.height >= STACKED or (factor.is_Add and factor.has(sp.exp))
        return box.height >= STACKED or box.width > MAX_OVER_A_NUMBER

    def _side(self, number: list[Box], factors: list[sp.Expr]) -> "_Side":
        pieces = number + [self.factor(x, flat=True) for x in factors]
        is_sum = not number and len(factors) == 1 and factors[0].is_Add
        return _Side(self.box(factors[0], flat=True) if is_sum else product(pieces), pieces)

    def _with_slash(
        self, top: list[Box], above: list[sp.Expr], bottom: list[Box], below: list[sp.Expr]
    ) -> Box:
        divisors = self._side(bottom, below).factors
        divisor = divisors[0] if len(divisors) == 1 else fenced(product(divisors))
        if above and self._place(above[-1])[0] == FUNCTION:  # cos θ/2 would be misread
            dividend = fenced(product(self._side(top, above).factors))
        else:
            dividend = product(self._side(top, above).factors)
        return row(dividend, Break(9 if divisor.width < 30 else 3), boxes.SLASH, divisor)

    def _fraction(self, top: "_Side", bottom: "_Side") -> Box:
        def narrower(room: float) -> Box:
            if bottom.whole.width + 3 > room:
                below = self.notation.part(bottom.whole, "D").box
                is_long = top.whole.width + 3 > room
                return stacked(
                    self.notation.part(top.whole, "N").box if is_long else top.whole, below
                )
            limit, count = max(bottom.whole.width, room / 3), 0
            while count < len(top.factors) and product(top.factors[: count + 1]).width <= limit:
                count += 1
            return product(
                [stacked(product(top.factors[:count]), bottom.whole), *top.factors[count:]]
            )

        return stacked(top.whole, bottom.whole, narrower)


class _Side(NamedTuple):
    """A numerator or a denominator: as one box, and factor by factor."""

    whole: Box
    factors: list[Box]


def _factors(node: sp.Expr) -> list[sp.Expr]:
    return [y for x in node.args for y in _factors(x)] if node.is_Mul else [node]


def expression_latex(node: Any, exponent: str | None = None) -> str:
    """One unbroken line of LaTeX. `exponent` is what SymPy's printer passes for a power."""
    tex = Printer(Notation(node.atoms(sp.Symbol)), may_name_parts=False).box(node).tex
    return tex if exponent is None else rf"\left({tex}\right)^{{{exponent}}}"
