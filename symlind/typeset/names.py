"""Names as LaTeX. A name is parsed and written anew, so it cannot carry a command of its own.

SymPy's convention (`gamma_z`, `g1`, `nbar`, `epsilon_1^(n)`), Unicode (`γ₁`) and the LaTeX of
letters, accents and fonts (`\\tilde{\\gamma}^*`) are understood. All else stays text.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from symlind.typeset import glyphs
from symlind.typeset.boxes import COMMA, STAR, Box, fenced, row, scripted, separated, solid

# A wider name is spelled out in pieces, between which a line may break.
MAX_NAME_WIDTH = 90
MAX_DEPTH = 5

_TOKEN = re.compile(r"\\[A-Za-z]+|\\[%&#_$]|[A-Za-z]+|[0-9]+|__|.", re.DOTALL)
_ACCENTS = {*glyphs.ACCENTS.values(), "overline", "widetilde", "widehat"}
_ROMAN = {"mathrm", "rm", "text", "textrm", "operatorname"}
_FONTS = {"mathbf", "boldsymbol", "mathsf", "mathit", "mathfrak", "mathcal", "mathbb"}
_CLOSING = {"{": "}", "(": ")", "[": "]"}
_SPELLINGS = {"epsilon": "varepsilon", "lamda": "lambda"}
PRIME = Box(r"\prime", 2.8)
DAGGER = Box(r"\dagger", 4.5)


class Letter(NamedTuple):
    """A letter, word or sign, with its scripts."""

    nucleus: Box
    subs: tuple[Box, ...] = ()
    sups: tuple[Box, ...] = ()

    @property
    def box(self) -> Box:
        """As LaTeX."""
        sub = separated(self.subs, COMMA) if self.subs else None
        if not self.sups:
            return scripted(self.nucleus, sub)
        sups = [self.sups[0]]
        for sup in self.sups[1:]:
            sups += [COMMA, sup] if sups[-1].tex[-1:].isalnum() and sup.tex[:1].isalnum() else [sup]
        return scripted(self.nucleus, sub, row(*sups))


class Name(NamedTuple):
    """A parsed name."""

    letters: tuple[Letter, ...]
    #: Whether it could be misread as a sum or a number, and so needs brackets as a factor.
    is_loose: bool = False

    @property
    def bare(self) -> Box:
        """As it stands alone."""
        return row(*(x.box for x in self.letters))

    @property
    def box(self) -> Box:
        """As it stands in an expression."""
        return fenced(self.bare) if self.is_loose else self.bare

    def raised(self, sup: Box) -> Box:
        """The name with a power, a star or a dagger, in brackets if its superscript is taken."""
        first = self.letters[0]
        is_label = all(x.tex[-1:] in (")", "]") or x is PRIME for x in first.sups)
        shares = not first.sups or (is_label and sup in (STAR, DAGGER))
        if len(self.letters) == 1 and shares and not self.is_loose:
            return first._replace(sups=(*first.sups, sup)).box
        return fenced(self.bare, sup=sup)

    def indexed(self, index: Box) -> Box:
        """The name of one entry: K_{1,2}^{(n)}, or rho_{1,2}(t)."""
        first, *rest = self.letters
        if first.subs or self.is_loose or (rest and rest[0].nucleus.tex != "("):
            return fenced(self.bare, "[", sub=index)
        return Name((first._replace(subs=(index,)), *rest)).bare

    @property
    def stem(self) -> "Name":
        """The name without its subscripts."""
        first, *rest = self.letters
        return Name((first._replace(subs=()), *rest), self.is_loose)

    def primed(self) -> "Name":
        """The name with one more prime."""
        first, *rest = self.letters
        if first.nucleus.parts:  # spelled out
            return Name((*self.letters, Letter(glyphs.character("'"))), self.is_loose)
        return Name((first._replace(sups=(PRIME, *first.sups)), *rest), self.is_loose)


class _Unreadable(Exception):
    """The name follows no convention, and is spelled out."""


class _Parser:
    def __init__(self, name: str) -> None:
        self.is_latex = "\\" in name
        self.tokens = _TOKEN.findall(_without_unicode_marks(name))[::-1]

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def sequence(self, depth: int, roman: bool, closing: str = "") -> list[Letter]:
        """Letters with their scripts, up to and without `closing`."""
        letters = []
        brackets = 0
        while self.peek() != closing or (brackets and self.tokens):
            brackets += {"(": 1, ")": -1}.get(self.peek(), 0)
            if self.is_latex and self.peek() == " ":
                self.tokens.pop()
            else:
                letters.append(self.with_scripts(depth, roman, in_brackets=brackets > 0))
        del self.tokens[-1:]
        return letters

    def with_scripts(self, depth: int, roman: bool, in_brackets: bool) -> Letter:
        is_word = self.peek().lstrip("\\").isalpha()
        nucleus, subs, sups = self.nucleus(depth, roman), [], []
        after_digits = self.tokens[-2] if len(self.tokens) > 1 else "_"
        if depth == 0 and is_word and self.peek().isdecimal() and after_digits in "__^'(),":
            subs.append(self.nucleus(depth, roman))
        while self.peek() in ("_", "^", "__", "'"):
            mark = self.tokens.pop()
            if mark == "'":
                sups.append(PRIME)
            else:
                (subs if mark == "_" else sups).append(self.script(depth + 1, roman, in_brackets))
        if not nucleus.tex or re.search(r"[_^]", nucleus.tex):  # so that it can take scripts
            nucleus = Box(f"{{{nucleus.tex}}}", nucleus.width)
        return Letter(nucleus, tuple(subs), tuple(sups))

    def script(self, depth: int, roman: bool, in_brackets: bool) -> Box:
        if (opening := self.peek()) in _CLOSING:
            self.tokens.pop()
            inner = row(*(x.box for x in self.sequence(depth, roman, _CLOSING[opening])))
            if opening == "{":
                return inner
            return Box(opening + inner.tex + _CLOSING[opening], inner.width + 7.8, inner.glue, 0, 1)
        ends = ("", "_", "^", "__", "'", "(", ")", "]", "}", " ", "⟩", "," if in_brackets else "")
        boxes = [self.nucleus(depth, roman)]
        while self.peek() not in ends:
            boxes.append(self.nucleus(depth, roman))
        return STAR if [x.tex for x in boxes] == ["{*}"] else row(*boxes)

    def nucleus(self, depth: int, roman: bool) -> Box:
        if depth > MAX_DEPTH or self.peek() in ("", "_", "^", "__", "}"):
            raise _Unreadable
        token = self.tokens.pop()
        if token == "{":
            return row(*(x.box for x in self.sequence(depth + 1, roman, "}")))
        if len(token) > 1 and token[0] == "\\":
            return self.command(token, depth, roman)
        if token.isascii() and token.isalpha():
            return self.word(token, roman)
        return row(*map(glyphs.character, token))

    def command(self, token: str, depth: int, roman: bool) -> Box:
        name = token[1:]
        if not name.isalpha():
            return glyphs.character(name)
        if token in glyphs.COMMANDS:
            return glyphs.COMMANDS[token]
        if name not in _ACCENTS | _ROMAN | _FONTS:
            raise _Unreadable
        while self.peek() == " ":
            self.tokens.pop()
        inner = self.nucleus(depth + 1, roman or name in _ROMAN)
        # These two fonts have capitals only.
        if name in _ROMAN or (name in ("mathcal", "mathbb") and not inner.tex.isupper()):
            return inner
        width = inner.width * 1.15 + 1.2 if name in _FONTS else max(inner.width, 5)
        return Box(f"{token}{{{inner.tex}}}", width)

    def word(self, word: str, roman: bool) -> Box:
        if roman:
            return glyphs.upright(word)
        if self.is_latex or len(word) == 1:
            return Box(word, sum(glyphs.ITALIC[x] + 0.3 for x in word) - 0.3)
        if (spelling := _SPELLINGS.get(word, word)) in glyphs.WORDS:
            return glyphs.WORDS[spelling]
        for accent in ("bar", "hat", "check", "tilde", "ddot", "dot"):
            stem = word.removesuffix(accent)
            if len(stem) == 1 or stem in glyphs.WORDS:
                inner = self.word(stem, roman)
                return Box(rf"\{accent}{{{inner.tex}}}", max(inner.width, 5))
        return glyphs.upright(word)


def _without_unicode_marks(name: str) -> str:
    """Accents, subscripts and superscripts in LaTeX's notation."""
    name = re.sub(
        f"(.)([{''.join(glyphs.ACCENTS)}])",
        lambda x: rf"\{glyphs.ACCENTS[x[2]]}{{{x[1]}}}",
        "".join(x if x in glyphs.CHARACTERS else unicodedata.normalize("NFD", x) for x in name),
    )
    for mark, table in (("_", glyphs.SUBSCRIPTS), ("^", glyphs.SUPERSCRIPTS)):
        for run in sorted(re.findall(f"(?<![_^{{])[{''.join(table)}]+", name), key=len)[::-1]:
            plain = "".join(table[x] for x in run)
            name = re.sub(f"(?<![_^{{]){run}", f"{mark}{{{plain}}}", name)
    return name.replace("′", "'")


def spelled_out(name: str) -> Name:
    """The name's own characters, in upright type."""
    box = glyphs.literal(name)
    is_word = name[:1].isalpha() and name.replace("_", "").isalnum()
    if box.width > MAX_NAME_WIDTH:
        return Name((Letter(box),), is_loose=True)
    return Name((Letter(solid(box)),), is_loose=not is_word)


@lru_cache(maxsize=2**14)
def parse(name: str) -> Name:
    """The name, read by the conventions above."""
    try:
        letters = _Parser(name).sequence(0, roman=False)
    except _Unreadable:
        return spelled_out(name)
    whole = Name(tuple(x._replace(nucleus=solid(x.nucleus)) for x in letters))
    if not whole.bare.width or any(x.box.width > MAX_NAME_WIDTH for x in letters):
        return spelled_out(name)
    if whole.bare.width > 2 * MAX_NAME_WIDTH:
        return spelled_out(name)
    outside = re.sub(r"\(.*\)|\\langle.*\\rangle", "", " ".join(x.nucleus.tex for x in letters))
    return whole._replace(is_loose=bool(re.search(r"^[0-9.]|[-+*/=<>,;]|\\pm|\\mp", outside)))
