"""Plain text as a LaTeX paragraph, in ASCII and with the fonts that every installation has."""

import re
import unicodedata

from symlind.typeset import glyphs
from symlind.typeset.boxes import joined

_TEXT_ACCENTS = dict(
    zip("\u0301\u0300\u0308\u0303\u030c\u0327\u030b\u030a", "'`\"~vcHr", strict=True)
)
_TEXT_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "æ": "ae", "œ": "oe"}
_TEXT = {x: rf"\{command}{{}}" for x, command in _TEXT_LETTERS.items()}
_TEXT |= {x: "\\" + x for x in "%&#_"}
_TEXT |= {"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", '"': "''", "\xa0": "~"}
_TEXT |= {"^": r"\^{}", "[": "{[}"}
_AS_THEY_ARE = set(".,;:!?()]'`-+=*/@ ")
_SCRIPTS = {"_": glyphs.SUBSCRIPTS, "^": glyphs.SUPERSCRIPTS}
_PIECE = re.compile(
    "|".join([*(f"[{''.join(x)}]+" for x in _SCRIPTS.values()), ".[\u0300-\u036f\u20d7]?"])
)


def paragraphs(text: str) -> str:
    """The text, escaped. An empty line starts a new paragraph.

    >>> print(paragraphs("50% of γ₁"))
    50\\% of $\\gamma{}_{1}$
    """
    blocks = (" ".join(x.split()) for x in re.split(r"\n\s*\n", text))
    return "\n\n".join(_wrapped([_word(x) for x in block.split(" ")]) for block in blocks if block)


def _wrapped(words: list[str]) -> str:
    lines = [words[0]]
    for word in words[1:]:
        if len(lines[-1]) + len(word) < 100:
            lines[-1] += " " + word
        else:
            lines.append(word)
    return "\n".join(lines)


def _word(word: str) -> str:
    word = "".join(x if x in glyphs.CHARACTERS else unicodedata.normalize("NFD", x) for x in word)
    runs: list[tuple[bool, list[str]]] = []
    for is_maths, tex in map(_piece, _PIECE.findall(word)):
        if not runs or runs[-1][0] != is_maths:
            runs.append((is_maths, []))
        runs[-1][1].append(tex)
    return "".join(f"${joined(x).strip()}$" if is_maths else "".join(x) for is_maths, x in runs)


def _piece(piece: str) -> tuple[bool, str]:
    """Whether it is mathematics, and its LaTeX."""
    letter, mark = piece[0], piece[1:]
    for sign, table in _SCRIPTS.items():
        if letter in table:
            script = joined(glyphs.character(table[x]).tex for x in piece)
            return True, f"{{}}{sign}{{{script}}}"
    if mark in _TEXT_ACCENTS and letter in glyphs.UPRIGHT:
        return False, rf"\{_TEXT_ACCENTS[mark]}{{{letter}}}"
    if mark in glyphs.ACCENTS:
        return True, rf"\{glyphs.ACCENTS[mark]}{{{glyphs.character(letter).tex}}}"
    if letter in _TEXT or letter in _AS_THEY_ARE or (letter.isascii() and letter.isalnum()):
        return False, _TEXT.get(letter, letter)
    return True, glyphs.character(letter).tex
