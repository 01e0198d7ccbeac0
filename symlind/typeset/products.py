"""Sums, products and fractions of boxes, with the places where they may break."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from symlind.typeset import boxes
from symlind.typeset.boxes import Box, Break, fenced, row, stacked
from symlind.typeset.notation import Notation

ONE = boxes.digits(1)
# A fraction that would take more pieces gets names for its numerator and denominator.
MAX_FRACTION_PIECES = 3
# The indent, the × and the comma of a continued line.
CONTINUATION_WIDTH = 28


class Term(NamedTuple):
    """A product, with its sign apart and its place in a sum."""

    is_negative: bool
    box: Box
    place: tuple[Any, ...] = ()


class Side(NamedTuple):
    """A numerator or a denominator: as one box, and factor by factor."""

    whole: Box
    factors: list[Box]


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
        parts.append(boxes.BEFORE_FACTOR if before.width > 30 else boxes.IN_A_MONOMIAL)
        if factor.tex[:1].isdigit():
            parts[-1:] = [Break(3), boxes.DOT]
        elif r"\mathrm" in (before.tex[:7], factor.tex[:7]) or before.tex.startswith(r"\sqrt"):
            parts.append(boxes.THIN)
        parts.append(factor)
    return row(*parts)


def slashed(dividend: Box, divisors: Sequence[Box]) -> Box:
    """a/b or a/(bc)."""
    divisor = divisors[0] if len(divisors) == 1 else fenced(product(divisors))
    return row(dividend, Break(9 if divisor.width < 30 else 3), boxes.SLASH, divisor)


def fraction(top: Side, bottom: Side, notation: Notation) -> Box:
    """A fraction. If it proves too wide it is split, or else its sides get names."""

    def narrower(room: float) -> Box:
        if bottom.whole.width + 3 <= room:
            lead = _packed(top.factors, max(bottom.whole.width, room / 3), at_least=0)[0]
            return product([stacked(_alone(lead), bottom.whole), *top.factors[len(lead) :]])
        limit = room - CONTINUATION_WIDTH
        above, below = _packed(top.factors, limit), _packed(bottom.factors, limit)
        if max(len(above), len(below)) <= MAX_FRACTION_PIECES and all(
            _alone(x).width <= limit for x in (*above, *below)
        ):
            pairs = itertools.zip_longest(above, below)
            return product(
                [stacked(_alone(x or []), _alone(y)) if y else product(x) for x, y in pairs]
            )
        numerator = _named(top, notation, "N") if top.whole.width + 3 > room else top.whole
        return stacked(numerator, _named(bottom, notation, "D"))

    return stacked(top.whole, bottom.whole, narrower)


def _alone(factors: list[Box]) -> Box:
    """The product, without the brackets that a single sum then does not need."""
    return boxes.unfenced(factors[0]) if len(factors) == 1 else product(factors)


def _named(side: Side, notation: Notation, letter: str) -> Box:
    """A name for the side. A short first factor stays out of it, so that more sides share one."""
    first, *rest = side.factors
    if rest and first.width < 15:
        return product([first, notation.part(_alone(rest), letter).box])
    return notation.part(side.whole, letter).box


def _packed(factors: list[Box], limit: float, at_least: int = 1) -> list[list[Box]]:
    """The factors in groups no wider than `limit`, the first with `at_least` that many."""
    groups: list[list[Box]] = [[]]
    for factor in factors:
        if len(groups[-1]) >= at_least and product([*groups[-1], factor]).width > limit:
            groups.append([])
        groups[-1].append(factor)
    return groups
