"""How the state in a question is prepared: as typed, by evolution, or by waiting for ever."""

from typing import NamedTuple

import sympy as sp

from symlind.algebra.states import Ket, Mixture, symbols_in


class Evolved(NamedTuple):
    """exp(L t) applied to `initial`."""

    initial: Ket | Mixture
    t: sp.Expr


class Steady(NamedTuple):
    """The long-time limit from `initial`, or the only steady state if that is None."""

    initial: Ket | Mixture | None


Preparation = Ket | Mixture | Evolved | Steady


def preparation_symbols(state: Preparation) -> set[sp.Symbol]:
    """The symbols on which the preparation depends."""
    if isinstance(state, Evolved):
        return symbols_in(state.initial) | state.t.free_symbols
    if isinstance(state, Steady):
        return set() if state.initial is None else symbols_in(state.initial)
    return symbols_in(state)
