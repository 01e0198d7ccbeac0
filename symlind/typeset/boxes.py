"""Pieces of LaTeX that know their width, in points of 10 pt Computer Modern."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

# Script fonts have wider letters than their 7 pt suggest.
SCRIPT_SCALE = 0.84
SCRIPT_SPACE = 0.5
PLAIN, RAISED, STACKED, TALL = range(4)


@dataclass(frozen=True, slots=True, eq=False)
class Box:
    """LaTeX for math mode."""

    tex: str
    width: float
    #: The share of the width that is spacing, and vanishes in a script.
    glue: float = 0.0
    height: int = PLAIN
    #: How many brackets lie inside one another.
    nesting: int = 0
    #: What it is made of, if a line may break inside it.
    parts: "tuple[Box | Break, ...]" = ()
    is_fenced: bool = False
    #: For a box that cannot break: another way to write it, given the room on a line.
    narrower: "Callable[[float], Box] | None" = None


class Break(NamedTuple):
    """A place where a line may end, and what then starts the next one."""

    penalty: float
    restart: Box | None = None


def spaced(tex: str, width: float, glue: float) -> Box:
    """A sign that TeX surrounds with `glue` points of space."""
    return Box(tex, width + glue, glue)


def relation(tex: str, width: float = 7.8) -> Box:
    """A sign such as =."""
    return spaced(f" {tex} ", width, 5.6)


EMPTY = Box("", 0)
PLUS, MINUS = spaced(" + ", 7.8, 4.5), spaced(" - ", 7.8, 4.5)
TIMES, DOT = spaced(r"\times ", 7.8, 4.5), spaced(r" \cdot ", 2.8, 4.5)
NEGATIVE, SLASH, STAR = Box("-", 7.8), Box("/", 5), Box("*", 5)
COMMA = spaced(",", 2.8, 1.7)
THIN, QUAD = Box(r"\,", 1.7), Box(r"\quad ", 10)
EQUALS = relation("=")

BEFORE_RELATION, BEFORE_TERM = Break(0), Break(1)
BEFORE_FACTOR, IN_A_WORD = Break(2.5, TIMES), Break(12)
IN_A_MONOMIAL = Break(8, TIMES)

# Each bracket's opening, closing, and width at the four sizes.
_FENCES = {
    "(": ("(", ")", (3.9, 4.6, 6.0, 7.4)),
    "[": ("[", "]", (2.8, 4.2, 4.8, 5.3)),
    "{": (r"\{", r"\}", (5.0, 5.9, 6.7, 7.5)),
    "|": (r"\lvert", r"\rvert", (2.8, 3.4, 3.4, 3.4)),
    "ket": ("|", r"\rangle", (3.4, 4.1, 4.8, 5.5)),
    "bra": (r"\langle", "|", (3.4, 4.1, 4.8, 5.5)),
}
_SIZES = ("", r"\big", r"\Big", r"\bigg")


def joined(pieces: Iterable[str]) -> str:
    """The pieces in a row, with a space wherever a letter could run on into a command."""
    result: list[str] = []
    for piece in filter(None, pieces):
        if result and result[-1][-1].isalpha() and piece[0].isalpha():
            result.append(" ")
        result.append(piece)
    return "".join(result)


def row(*parts: Box | Break, is_fenced: bool = False) -> Box:
    """Boxes side by side."""
    boxes = [x for x in parts if isinstance(x, Box)]
    if len(parts) == len(boxes) == 1:
        return boxes[0]
    return Box(
        joined(x.tex for x in boxes),
        sum(x.width for x in boxes),
        sum(x.glue for x in boxes),
        max((x.height for x in boxes), default=PLAIN),
        max((x.nesting for x in boxes), default=0),
        parts,
        is_fenced,
    )


def separated(boxes: Iterable[Box], *separator: Box | Break) -> Box:
    """The boxes with `separator` between each two."""
    return row(*[x for box in boxes for x in (*separator, box)][len(separator) :])


def solid(box: Box, narrower: Callable[[float], Box] | None = None) -> Box:
    """The same box, which no line may break inside."""
    return Box(box.tex, box.width, box.glue, box.height, box.nesting, narrower=narrower)


def scripted(base: Box, sub: Box | None = None, sup: Box | None = None) -> Box:
    """A solid box with a subscript, a superscript or both."""
    scripts = [(mark, x) for mark, x in (("_", sub), ("^", sup)) if x is not None]
    if not scripts:
        return base
    tex = base.tex + "".join(f"{mark}{{{x.tex}}}" for mark, x in scripts)
    width = max(x.width - x.glue for _, x in scripts) * SCRIPT_SCALE + SCRIPT_SPACE
    is_high = sup is not None and (sup.width > 12 or sup.nesting > 0)
    return Box(tex, base.width + width, base.glue, max(base.height, is_high), base.nesting)


def fenced(inner: Box, kind: str = "", sub: Box | None = None, sup: Box | None = None) -> Box:
    """`inner` in brackets, by default {[( )]} from the inside out.

    Their size is fixed, since a line cannot break between a \\left and its \\right.
    """
    nesting = inner.nesting + (kind in ("", "(", "["))
    opening, closing, widths = _FENCES[kind or "([{"[inner.nesting % 3]]
    if inner.height == TALL:
        whole = Box(rf"\left{opening} {inner.tex}\right{closing}", inner.width + 21, height=TALL)
        return scripted(whole, sub, sup)
    size = 3 if inner.height == STACKED else max(inner.height, (0, 1, 1, 2)[min(inner.nesting, 3)])
    left, right = (f"{_SIZES[size]}{side}" if size else "" for side in "lr")
    start = Box(left + opening, widths[size], nesting=nesting)
    end = scripted(Box(right + closing, widths[size]), sub, sup)
    return row(start, inner, end, is_fenced=True)


def unfenced(box: Box) -> Box:
    """What lies inside, if the box is no more than a pair of brackets around it."""
    inner, end = box.parts[-2:] if box.is_fenced else (None, None)
    is_plain = isinstance(end, Box) and re.fullmatch(r"(\\[Bb]igg?r)?([)\]]|\\\})", end.tex)
    return inner if is_plain and isinstance(inner, Box) else box


def stacked(top: Box, bottom: Box, narrower: Callable[[float], Box] | None = None) -> Box:
    """A fraction in display style."""
    width = max(top.width, bottom.width) + 2.4
    return Box(rf"\frac{{{top.tex}}}{{{bottom.tex}}}", width, height=STACKED, narrower=narrower)


def digits(number: object) -> Box:
    """A number without sign. A line may break inside a very long one."""
    text = str(number)
    groups = (text[k : k + 10] for k in range(0, len(text), 10))
    return separated((Box(x, 5.0 * len(x)) for x in groups), IN_A_WORD)


def grid(cells: Sequence[Sequence[Box]]) -> Box:
    """A matrix in parentheses."""
    columns = list(zip(*cells, strict=True))
    is_stacked = any(x.height >= STACKED for line in cells for x in line)
    body = (r" \\[2.5ex]" if is_stacked else r" \\").join(
        "\n" + " & ".join(x.tex.replace(r"\frac", r"\dfrac") for x in line) for line in cells
    )
    if len(columns) <= 10:  # amsmath's limit
        tex = rf"\begin{{pmatrix}}{body}\end{{pmatrix}}"
    else:
        tex = rf"\left(\begin{{array}}{{{'c' * len(columns)}}}{body}\end{{array}}\right)"
    margins = 11 if len(columns) <= 10 else 21
    width = sum(max(x.width for x in column) + 10 for column in columns) + margins
    return Box(tex, width, height=TALL)
