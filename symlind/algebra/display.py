"""Operators and states as text and as LaTeX."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symlind.algebra.modes import Factor, Mode

Terms = Mapping[Any, sp.Expr]


def _factor_text(mode: Mode, factor: Factor) -> list[str]:
    p, q = factor
    if mode.kind == "atom":
        return [f"{mode.name}[{mode.labels[p]},{mode.labels[q]}]"]
    middle = min(p, q) if mode.kind == "spin" else 0
    powers = [(f"{mode.name}†", p - middle), (f"jz({mode.name})", middle), (mode.name, q - middle)]
    return [base if k == 1 else f"{base}**{k}" for base, k in powers if k]


def _sum_text(terms: Sequence[tuple[sp.Expr, str]]) -> str:
    parts = []
    for c, body in terms:
        scale = {1: "", -1: "-"}.get(c, f"({c})*" if c.is_Add else f"{c}*")
        parts.append(scale + body if body else str(c))
    return " + ".join(parts).replace("+ -", "- ") or "0"


def operator_text(terms: Terms) -> str:
    """An operator's terms as plain text."""
    return _sum_text(
        [(c, "*".join(x for pair in m for x in _factor_text(*pair))) for m, c in terms.items()]
    )


def ket_text(terms: Terms, discarded_weight: sp.Expr = sp.S.Zero) -> str:
    """A ket's terms as plain text."""
    return _sum_text(
        [(c, "|" + ", ".join(f"{k}={x}" for k, x in p) + "⟩") for p, c in terms.items()]
    )


def mixture_text(parts: Sequence[tuple[sp.Expr, Terms]]) -> str:
    """A mixture's parts as plain text."""
    return _sum_text([(weight, f"({ket_text(terms)}).dm()") for weight, terms in parts])


operator_latex, ket_latex, mixture_latex = operator_text, ket_text, mixture_text


def equation_text(equation: Any) -> str:
    """H and the jumps as plain text."""
    return f"Model(H = {equation.H}, jumps = {list(equation.jumps)})"


equation_preview = equation_text
