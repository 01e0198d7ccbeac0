"""Searches, within a budget, for the way to write a polynomial with the fewest operations."""

from typing import Any, NamedTuple

import flint
import sympy as sp

from symlind.formula.ring import Polynomial, Ring

# Up to this many terms every variable is tried as the one to collect; beyond, only one.
SEARCHED_TERMS = 40
SEARCH_STEPS = 1_500


class Form(NamedTuple):
    """A way to write a polynomial: a plain sum, a sum of forms, or a product of their powers."""

    cost: int
    kind: str
    parts: Any


class Nester:
    """Finds short forms of polynomials in one ring, by factoring and collecting in turn."""

    def __init__(self, ring: Ring, steps: int = SEARCH_STEPS) -> None:
        self.ring, self.steps = ring, steps
        self._known: dict[str, Form] = {}

    def form(self, polynomial: Polynomial, power: int = 1) -> Form:
        """The cheapest form found for a power of the polynomial."""
        if len(polynomial) < 2:
            return _plain(polynomial**power)
        content, factors = self.ring.factor(polynomial)
        return product_form(content**power, [(self.irreducible(x), k * power) for x, k in factors])

    def irreducible(self, polynomial: Polynomial) -> Form:
        """The cheapest form found for a polynomial that does not factor."""
        if len(polynomial) < 3:
            return _plain(polynomial)
        key = polynomial.str()
        if key not in self._known:
            self.steps -= 1
            sums = [[self.form(x) for x in split] for split in self._splits(polynomial)]
            options = [Form(sum(x.cost + 1 for x in s) - 1, "sum", s) for s in sums]
            if len(polynomial) <= SEARCHED_TERMS or not options:
                options.insert(0, _plain(polynomial))
            self._known[key] = min(options, key=lambda x: x.cost)
        return self._known[key]

    def _splits(self, polynomial: Polynomial) -> list[list[Polynomial]]:
        degrees = polynomial.degrees()
        variables = [i for i, degree in enumerate(degrees) if degree > 0]
        search = len(polynomial) <= SEARCHED_TERMS and self.steps > 0
        splits = []
        for i in variables if search else [min(variables, key=lambda i: degrees[i])]:
            by_power = self.ring.coefficients(polynomial, i)
            groups = [x * self.ring.gens[i] ** k for k, x in enumerate(by_power) if not x.is_zero()]
            if len(groups) > 1:
                splits.append(groups)
            if search and len(groups) > 2:
                splits.append([groups[0], polynomial - groups[0]])
        return splits

    def expression(self, form: Form) -> sp.Expr:
        """A form as a SymPy expression."""
        if form.kind == "plain":
            return self.ring.expanded(form.parts)
        if form.kind == "sum":
            return sp.Add(*map(self.expression, form.parts))
        content, factors = form.parts
        scale = sp.Rational(int(content.p), int(content.q))
        return sp.Mul(scale, *(self.expression(x) ** k for x, k in factors))


def product_form(content: flint.fmpq, factors: list[tuple[Form, int]]) -> Form:
    """content · Π form ** power."""
    cost = sum(x.cost + 1 + (abs(k) > 1) for x, k in factors) - 1 + _number_cost(content)
    return Form(cost, "product", (content, factors))


def _number_cost(number: flint.fmpq) -> int:
    return int(abs(number.p) != 1) + int(number.q != 1)


def _plain(polynomial: Polynomial) -> Form:
    cost = -1
    for exponents, coefficient in polynomial.terms():
        powers = sum(1 + (k > 1) for k in exponents if k)
        cost += powers + _number_cost(coefficient) if powers else 1
    return Form(cost, "plain", polynomial)
