"""The two ways to read a statement: with a "where" list, and written out."""

from typing import Any

import sympy as sp

from symlind.errors import TooLargeError
from symlind.formula.named import Named, parts, rewrite, symbols_in
from symlind.formula.special import INERT
from symlind.formula.statement import Statement

MAX_EXPRESSION_NODES = 2_000_000


def with_definitions(statement: Statement) -> tuple[list[sp.Expr], list[tuple[sp.Symbol, Any]]]:
    """The short entries, and the definitions that they use, each under a name of its own."""
    entries, intermediates = list(statement.entries), statement.intermediates
    if not statement.shape and isinstance(entries[0], Named):
        entries, intermediates = [entries[0].definition], intermediates[:-1]
    taken = {x.name for x in statement.symbols}
    taken |= {x.name for x in symbols_in(statement.conditions)}
    renamed: dict[Any, Any] = {}
    for symbol in intermediates:
        name = _unused_name(symbol.name, taken)
        taken.add(name)
        if name != symbol.name:
            renamed[symbol] = Named(name, symbol.definition, bool(symbol.is_real), symbol.stable)
    if not renamed:
        return entries, [(x, x.definition) for x in intermediates]
    definitions = [(renamed.get(x, x), rewrite(x.definition, renamed)) for x in intermediates]
    return [rewrite(x, renamed) for x in entries], definitions


def _unused_name(name: str, taken: set[str]) -> str:
    split = min((i for i, letter in enumerate(name) if letter in "_^"), default=len(name))
    candidate, count = name, 0
    while candidate in taken:
        count += 1
        candidate = name[:split] + "'" * count + name[split:] if count < 3 else f"{name}^[{count}]"
    return candidate


def written_out(statement: Statement) -> list[sp.Expr]:
    """The entries in the user's symbols alone."""
    sizes: dict[Any, int] = {}
    for symbol in statement.intermediates:
        sizes[symbol] = tree_size(symbol.definition, sizes)
    if (size := sum(tree_size(x, sizes) for x in statement.entries)) > MAX_EXPRESSION_NODES:
        raise TooLargeError(
            f"Written out, this formula has about 10^{len(str(size)) - 1} nodes; the limit is "
            f"{MAX_EXPRESSION_NODES:,}. Use .compact and .definitions, or index one entry."
        )
    done: dict[Any, Any] = {}
    for symbol in statement.intermediates:
        done[symbol] = rewrite(symbol.definition, done, _build)
    return [rewrite(x, done, _build) for x in statement.entries]


def written_out_condition(condition: sp.Basic) -> sp.Basic:
    """A condition in the user's symbols alone."""
    if not condition.is_Relational:
        return condition
    return condition.func(*written_out(Statement(condition.args)), evaluate=False)


def _build(node: sp.Basic, arguments: list[Any]) -> sp.Basic:
    if node.func in INERT:
        return INERT[node.func](*arguments)
    if node.is_Relational or isinstance(node, sp.Piecewise) or node.func is sp.atan:
        return node.func(*arguments, evaluate=False)  # SymPy would try to decide them, slowly
    return node.func(*arguments)


def tree_size(node: Any, sizes: dict[Any, int]) -> int:
    """The number of nodes, counting an intermediate as `sizes` says."""
    if node.is_Matrix:
        return 1 + sum(tree_size(x, sizes) for x in parts(node))
    if node not in sizes:
        sizes[node] = 1 + sum(tree_size(x, sizes) for x in node.args)
    return sizes[node]
