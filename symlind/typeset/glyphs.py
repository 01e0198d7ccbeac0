"""The characters and commands that a name may use, with their widths. Nothing else gets through."""

import string
import unicodedata

from symlind.typeset.boxes import COMMA, IN_A_WORD, Box, relation, row, separated, spaced

_LETTERS = string.ascii_uppercase + string.ascii_lowercase
# Tenths of a point, from the metrics of cmmi10 (with the italic correction) and cmr10.
_ITALIC = (
    "75 81 79 86 80 79 79 92 52 66 93 69 108 92 80 79 80 77 68 73 80 81 109 91 81 76 "
    "53 43 44 53 47 60 52 58 35 47 56 32 88 61 49 51 49 48 47 37 58 53 75 58 53 51"
)
_UPRIGHT = (
    "75 71 73 77 69 66 79 75 37 52 78 63 92 75 78 69 78 74 56 73 75 77 105 75 78 62 "
    "50 56 45 56 45 39 52 56 28 31 53 28 84 56 50 56 53 40 40 39 56 55 74 53 55 45"
)
ITALIC = {x: int(w) / 10 for x, w in zip(_LETTERS, _ITALIC.split(), strict=True)}
UPRIGHT = {x: int(w) / 10 for x, w in zip(_LETTERS, _UPRIGHT.split(), strict=True)}

# Each is the character, its command and its width.
_GREEK = """
α alpha 6.5, β beta 6.2, γ gamma 5.8, δ delta 4.9, ϵ epsilon 4.1, ε varepsilon 4.7, ζ zeta 5.2,
η eta 5.4, θ theta 5.0, ϑ vartheta 6.0, ι iota 3.6, κ kappa 5.8, ϰ varkappa 7.8, λ lambda 5.9,
μ mu 6.1, ν nu 5.6, ξ xi 4.9, π pi 6.1, ϖ varpi 8.6, ρ rho 5.2, ϱ varrho 5.2, σ sigma 6.1,
ς varsigma 4.5, τ tau 5.6, υ upsilon 5.8, ϕ phi 6.0, φ varphi 6.6, χ chi 6.3, ψ psi 6.9,
ω omega 6.6, Γ Gamma 6.3, Δ Delta 8.4, Θ Theta 7.8, Λ Lambda 7.0, Ξ Xi 6.7, Π Pi 7.5,
Σ Sigma 7.3, Υ Upsilon 7.8, Φ Phi 7.3, Ψ Psi 7.8, Ω Omega 7.3, ħ hbar 5.8, ℓ ell 4.2"""
_ORDINARY = """
∞ infty 10, ∂ partial 5.9, ∇ nabla 8.4, † dagger 4.5, ‡ ddagger 4.5, ⊥ perp 7.8, ∥ parallel 5,
↑ uparrow 5, ↓ downarrow 5, ⟨ langle 3.9, ⟩ rangle 3.9, ∗ ast 5, ⋆ star 5, ′ prime 2.8, ± pm 7.8,
∓ mp 7.8, × times 7.8, · cdot 2.8, ∘ circ 5, ⊗ otimes 7.8, ⊕ oplus 7.8, √ surd 8.4, … ldots 15,
⋯ cdots 15, ∑ Sigma 7.3, ∏ Pi 7.5, ∫ smallint 9, ℜ Re 7.3, ℑ Im 7.3, ÷ div 7.8, ‖ Vert 5"""
_RELATIONS = """
≤ le 7.8, ≥ ge 7.8, ≠ ne 7.8, ≈ approx 7.8, ≃ simeq 7.8, ≡ equiv 7.8, ∼ sim 7.8, ∝ propto 7.8,
≪ ll 10, ≫ gg 10, ≲ lesssim 7.8, ≳ gtrsim 7.8, ∈ in 6.7, → to 10, ← leftarrow 10,
↔ leftrightarrow 10, ⇒ Rightarrow 10, ↦ mapsto 10"""


def _entries(table: str) -> list[tuple[str, str, float]]:
    return [(x, "\\" + name, float(w)) for x, name, w in map(str.split, table.split(","))]


#: Letters that are typed as words, such as "kappa".
WORDS = {tex[1:]: Box(tex, width) for _, tex, width in _entries(_GREEK)}
#: What a character stands for in math mode.
CHARACTERS = {x: Box(tex, width) for x, tex, width in _entries(_GREEK)}
# A sign gets space or not by its neighbours; counting it always errs on the safe side.
CHARACTERS |= {x: spaced(tex, width, 5.6) for x, tex, width in _entries(_ORDINARY)}
CHARACTERS |= {x: relation(tex, width) for x, tex, width in _entries(_RELATIONS)}
COMMANDS = {box.tex.strip(): box for box in CHARACTERS.values()}
COMMANDS |= {r"\dag": CHARACTERS["†"], r"\rightarrow": CHARACTERS["→"]}
CHARACTERS |= {x: Box(x, width) for x, width in ITALIC.items()}
CHARACTERS |= {x: Box(x, 5) for x in string.digits + "/"}
CHARACTERS |= {x: Box(x, 3.9) for x in "()"}
CHARACTERS |= {x: Box(x, 2.8) for x in ".|]!"}
CHARACTERS |= {x: relation(x) for x in "=<>"}
CHARACTERS |= {x: Box("\\" + x, 8.4) for x in "%&#"}
CHARACTERS |= {x: Box("\\" + x, 5) for x in "{}_$"}
CHARACTERS |= {
    ",": COMMA,
    ";": spaced(";", 2.8, 1.7),
    "+": spaced("+", 7.8, 4.5),
    "-": spaced("-", 7.8, 4.5),
    ":": Box("{:}", 2.8),
    "?": Box("?", 4.8),
    "@": Box("@", 7.8),
    # In braces, since after a row's end LaTeX would read them as its options.
    "[": Box("{[}", 2.8),
    "*": Box("{*}", 5),
    " ": Box(r"\;", 2.8),
    "\\": Box(r"\backslash", 5),
    "^": Box(r"{\wedge}", 6.7),
    "~": Box(r"{\sim}", 7.8),
    "'": Box(r"{{}^{\prime}}", 2.9),
    '"': Box(r"{{}^{\prime\prime}}", 5.2),
    "°": Box(r"{{}^{\circ}}", 4.6),
    "½": Box(r"\tfrac{1}{2}", 6.4),
}
_ALIKE = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο−–—∆ℏµ⋅’`", "ABEZHIKMNOPTXo---Δħμ·''", strict=True))

ACCENTS = {"\u0304": "bar", "\u0305": "bar", "\u0302": "hat", "\u0303": "tilde", "\u0307": "dot"}
ACCENTS |= {"\u0308": "ddot", "\u0301": "acute", "\u0300": "grave", "\u030c": "check"}
ACCENTS |= {"\u20d7": "vec", "\u0306": "breve"}
SUBSCRIPTS = dict(
    zip("₀₁₂₃₄₅₆₇₈₉₊₋₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜₓ", "0123456789+-()aehijklmnoprstx", strict=True)
)
SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱᵏˡⁿᵀ˒†", "0123456789+-()iklnT,†", strict=True))


def character(letter: str) -> Box:
    """One character. Where LaTeX has no glyph for it, its code point shows."""
    for candidate in (letter, _ALIKE.get(letter), unicodedata.normalize("NFKC", letter)):
        if candidate in CHARACTERS:
            return CHARACTERS[candidate]
    return Box(rf"\mathrm{{[U{{+}}{ord(letter):04X}]}}", 59)


def upright(word: str) -> Box:
    """A word of ASCII letters in roman type."""
    return Box(rf"\mathrm{{{word}}}", sum(UPRIGHT[x] for x in word))


def words(text: str) -> Box:
    """A few words of our own, inside mathematics."""
    return Box(rf"\text{{{text}}}", sum(UPRIGHT.get(x, 3.4 if x in " ,." else 5) for x in text))


def literal(text: str) -> Box:
    """Any text, character by character, so that a line may break inside it."""
    letters = [upright(x) if x in UPRIGHT else character(x) for x in text]
    return separated((row(*letters[k : k + 8]) for k in range(0, len(letters), 8)), IN_A_WORD)
