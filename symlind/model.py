"""Model: a master equation, its blocks and its eigensystem."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symlind import scalars, sparse
from symlind.algebra import display
from symlind.algebra.convert import Reader
from symlind.algebra.equation import MasterEquation
from symlind.algebra.operators import Operator, promote, root_conditions_of, symbols_of
from symlind.algebra.states import Ket
from symlind.blocks.grading import Grading, find_grading, given_grading
from symlind.blocks.levels import Level
from symlind.blocks.space import Space, State
from symlind.errors import ModelError, NotSolvableError, TooLargeError
from symlind.expansion import Expansion
from symlind.formula.formula import Formula
from symlind.formula.statement import Statement
from symlind.numeric.model import NumericModel
from symlind.questions import Questions
from symlind.qutip_export import to_qutip
from symlind.reference import questions as reference
from symlind.repetition import repeatable
from symlind.results import Eigenmodes
from symlind.solvers.adiabatic import eliminated
from symlind.solvers.answers import ExactSolver
from symlind.solvers.modes import MAX_STATES_OUTSIDE_CLASS, GradedModes, UngradedModes

MAX_LISTED_STATES = 100_000


class Model(Questions):
    """The master equation dρ/dt = Lρ = −i[H, ρ] + Σ rate (AρA† − ½{A†A, ρ}), with ħ = 1.

    A jump is `(rate, A)` or `sqrt(rate) * A`. Symbols are real unless declared with
    `complex=True`, and a float is its shortest decimal. The excitation number is found
    automatically; pass `excitation_number` to choose another.

    The indices `n` and `l` below are integers, or symbols where the blocks stop changing with n.

    >>> import sympy as sp, symlind as sl
    >>> g, kappa = sp.symbols("g kappa", positive=True)
    >>> a, s = sl.boson("a"), sl.qubit("sigma")
    >>> model = sl.Model(g * (a * s.dag() + a.dag() * s), [(kappa, a)])
    >>> model.block(2).expr
    Matrix([
    [ -I*kappa,  sqrt(2)*g],
    [sqrt(2)*g, -I*kappa/2]])
    """

    def __init__(self, H: Any, jumps: Iterable[Any] = (), *, excitation_number: Any = None) -> None:
        typed = _rates_and_operators(jumps)
        reader = Reader([H, *(A for _, A in typed)])
        equation = MasterEquation(reader.operator(H), [(r, reader.operator(A)) for r, A in typed])
        number = None if excitation_number is None else reader.operator(excitation_number)
        self._adopt(equation, reader, number)

    def _adopt(self, equation: MasterEquation, reader: Reader, number: Operator | None) -> "Model":
        self._equation, self._reader = equation, reader
        self._number = None if number is None else equation.check_operator(number)
        if self._number is not None:
            self._found = given_grading(equation, self._number)
        return self

    def _with(self, equation: MasterEquation, number: Operator | None) -> "Model":
        return Model.__new__(Model)._adopt(equation, self._reader, number)

    @cached_property
    def _found(self) -> Grading | str:
        """The grading, or why there is none."""
        try:
            return find_grading(self._equation)
        except NotSolvableError as error:
            return str(error)

    @property
    def _grading(self) -> Grading:
        if isinstance(self._found, str):
            raise NotSolvableError(self._found)
        return self._found

    @property
    def _is_one_level(self) -> bool:
        """Whether the model is finite and conserves nothing: all states then count as level 0."""
        return isinstance(self._found, str) and self._equation.is_finite

    @cached_property
    def _solver(self) -> ExactSolver:
        return ExactSolver(self._equation, None if isinstance(self._found, str) else self._found)

    @property
    def H(self) -> Operator:
        """The Hamiltonian."""
        return self._equation.H

    @property
    def jumps(self) -> list[tuple[sp.Expr, Operator]]:
        """The `(rate, A)` pairs. A common root, as in `sqrt(kappa) * a`, moves into the rate."""
        return list(self._equation.jumps)

    @property
    def excitation_number(self) -> Operator:
        """I, with [H, I] = 0 and [A, I] = kA for each jump.

        Its weights are integers, positive on as many modes and atomic levels as H and the jumps
        allow, and then the smallest. It is 0 for a finite model that conserves nothing.

        >>> import symlind as sl
        >>> sl.models.jaynes_cummings(g=1, kappa=2, gamma=0).excitation_number
        a†*a + sigma†*sigma
        """
        return promote(0) if self._is_one_level else self._grading.operator

    def _states(self, n: int) -> list[State]:
        if not self._is_one_level:
            return self._grading.basis(n, MAX_LISTED_STATES)
        space = Space(self._equation.modes)
        if n == 0 and (space.dimension() or 0) > MAX_LISTED_STATES:
            raise TooLargeError(
                f"The model has {space.dimension():,} states; the limit is {MAX_LISTED_STATES:,}."
            )
        return space.every_state() if n == 0 else []

    def basis(self, n: int) -> list[Ket]:
        """The kets |n, j⟩ with n excitations: most photons first, then other modes ascending.

        >>> import symlind as sl
        >>> [ket.levels for ket in sl.models.jaynes_cummings(g=1, kappa=2, gamma=0).basis(1)]
        [{'a': 1, 'sigma': 0}, {'a': 0, 'sigma': 1}]
        """
        return list(map(Space(self._equation.modes).ket, self._states(_count(n, "n"))))

    def _level(self, n: Any) -> Level:
        return Level.of(self._grading, n, self._equation.symbols)

    def _on_levels(
        self,
        entries: Iterable[sp.Expr],
        shape: tuple[int, ...],
        name: str,
        check: Any,
        *levels: Level,
        ops: Sequence[Operator] = (),
    ) -> Formula:
        conditions = {c: why for level in levels for c, why in level.conditions.items()}
        conditions |= root_conditions_of(*ops)
        entries = tuple(entries)
        statement = Statement(
            entries, shape, conditions, all(map(scalars.is_real, entries)), True, name
        )
        return self._formula(statement, check, symbols_of(*ops).union(*(x.symbols for x in levels)))

    def _matrix(
        self,
        block: sparse.Sparse,
        rows: Sequence[Any],
        name: str,
        check: Any,
        *levels: Level,
        ops: Sequence[Operator] = (),
    ) -> Formula:
        entries = (column.get(row, sp.S.Zero) for row in rows for column in block.values())
        if any(level.symbols for level in levels):  # as in (g l + g n) / √(l + n)
            entries = (sp.factor_terms(x) if x.is_Mul else x for x in entries)
        return self._on_levels(entries, (len(rows), len(block)), name, check, *levels, ops=ops)

    def _of_hamiltonian(self, check: Any, level: Level) -> Any:
        jumps = [jump[:2] for jump in self._solver.sectors.levels.transitions]
        return partial(check, self._equation, jumps, level.states)

    def block(self, n: Any) -> Formula:
        """K⁽ⁿ⁾, the block of K = H − (i/2) Σ rate A†A on `basis(n)`. Dephasing is not in K.

        >>> import symlind as sl
        >>> sl.models.jaynes_cummings(g=1, kappa=2, gamma=0).block(1).expr.tolist()
        [[-I, 1], [1, 0]]
        """
        level = self._level(n)
        levels = self._solver.sectors.levels
        block = levels.block(levels.K, level.states, level.states)
        return self._matrix(
            block, level.states, f"K^({level})", self._of_hamiltonian(reference.block, level), level
        )

    def operator_block(self, A: Any, n: Any) -> Formula:
        """A⁽ⁿ⁾, the matrix of A from `basis(n)` to the one level that A leads to.

        >>> import symlind as sl
        >>> sl.models.damped_oscillator(kappa=1).operator_block(sl.boson("a"), 3).expr
        Matrix([[sqrt(3)]])
        """
        A, source = self._operator(A), self._level(n)
        degrees = self._grading.degrees_of(A) or {0}
        if len(degrees) > 1:
            raise NotSolvableError(
                f"The terms of {A} change the excitation number by different amounts, so it has no "
                "single block. Ask for its raising and lowering parts separately."
            )
        target = source.shifted(degrees.pop())
        block = self._solver.sectors.levels.block(A, target.states, source.states)
        check = partial(reference.operator_block, self._equation, A, target.states, source.states)
        return self._matrix(block, target.states, f"A^({source})", check, source, target, ops=[A])

    def _pair_of_levels(self, l: Any, n: Any) -> tuple[Any, Level, Level]:
        bras = self._level(n)
        kets = self._level(bras.n + Level.index(l, "l"))
        return Level.index(l, "l"), kets, bras

    def liouvillian_block(self, l: Any, n: Any) -> Formula:
        """M⁽ˡ'ⁿ⁾, the diagonal block of L on the |n+l, j⟩⟨n, k|, taken row by row.

        >>> import symlind as sl
        >>> sl.models.damped_oscillator(kappa=2, omega=5).liouvillian_block(1, 0).expr
        Matrix([[-1 - 5*I]])
        """
        l, kets, bras = self._pair_of_levels(l, n)
        labels = kets.pairs(bras)
        block = self._solver.sectors.levels.liouvillian_block(labels, labels)
        check = partial(reference.liouvillian_block, self._equation, kets.states, bras.states)
        return self._matrix(block, labels, f"M^({l},{bras})", check, kets, bras)

    @repeatable
    def energies(self, n: Any) -> Formula:
        """ε_j⁽ⁿ⁾, the eigenvalues of K⁽ⁿ⁾, with repeats. Of two roots the minus one comes first.

        >>> import symlind as sl
        >>> sl.models.jaynes_cummings(g=1, kappa=2, gamma=2).energies(1).expr.T
        Matrix([[-1 - I, 1 - I]])
        """
        level = self._level(n)
        values = [x.value for x in self._solver.sectors.hamiltonian(level.n, level.states).values]
        check = self._of_hamiltonian(reference.energies, level)
        return self._on_levels(values, (len(values),), f"epsilon^({level})", check, level)

    def mixing_angle(self, n: Any) -> Formula:
        """θ_n of a 2×2 block: (cos θ_n, sin θ_n) is the right eigenvector of `energies(n)[0]`.

        >>> import symlind as sl
        >>> sl.models.jaynes_cummings(g=1, kappa=2, gamma=2).mixing_angle(1).expr
        -pi/4
        """
        level = self._level(n)
        if len(level.states) != 2:
            raise NotSolvableError(
                f"Level {level} has {len(level.states)} states, and a mixing angle needs two. "
                "Use eigenmodes for the eigenvectors."
            )
        angle = self._solver.sectors.hamiltonian(level.n, level.states).rotation.angle
        check = self._of_hamiltonian(reference.mixing_angle, level)
        return self._on_levels([angle], (), f"theta_{level}", check, level)

    @repeatable
    def eigenvalues(self, l: Any, n: Any) -> Formula:
        """λ⁽ˡ'ⁿ⁾, the eigenvalues of M⁽ˡ'ⁿ⁾ and so of L, with repeats.

        Without dephasing, entry j·d_n + k is −i(ε_j⁽ⁿ⁺ˡ⁾ − ε_k⁽ⁿ⁾*).

        >>> import symlind as sl
        >>> sl.models.jaynes_cummings(g=1, kappa=2, gamma=2).eigenvalues(0, 1).expr.T
        Matrix([[-2, -2 + 2*I, -2 - 2*I, -2]])
        """
        self._grading.require_triangular()
        l, kets, bras = self._pair_of_levels(l, n)
        kets.pairs(bras, factored=not self._grading.dephasing)
        values = [
            x.value for x in self._solver.sectors.eigenvalues(l, bras.n, kets.states, bras.states)
        ]
        check = partial(reference.eigenvalues, self._equation, kets.states, bras.states)
        return self._on_levels(values, (len(values),), f"lambda^({l},{bras})", check, kets, bras)

    def eigenmodes(self, N: int | None = None) -> Eigenmodes:
        """Every mode with up to N excitations, or all of a finite model, adjoints included.

        Each has `.label`, `.eigenvalue`, `.rank`, and the matrices `.right` and `.left` on
        `basis(0) + … + basis(N)`, with Tr(left† right) = δ.

        >>> import symlind as sl
        >>> mode = sl.models.damped_oscillator(kappa=1).eigenmodes(1)[-1]
        >>> mode.label, mode.eigenvalue.expr, mode.right.expr.tolist()
        ((-1, 1, 0), -1/2, [[0, 1], [0, 0]])
        """
        solver, N = self._solver, None if N is None else _count(N, "N")
        if solver.in_class or not self._equation.is_finite:
            self._grading.require_triangular()
            return Eigenmodes(self._equation, GradedModes(solver.sectors, N))
        top = solver.grading.finite_top if solver.grading else 0
        if N is not None and top > N:
            raise NotSolvableError(
                f"Under gain, the modes reach beyond {N} excitations. Ask for eigenmodes()."
            )
        if (size := solver.pairs.space.dimension() or 0) > MAX_STATES_OUTSIDE_CLASS:
            raise TooLargeError(
                f"With drive, or gain beside loss, eigenmodes takes at most "
                f"{MAX_STATES_OUTSIDE_CLASS} states, not {size:,}. Ask for an observable, or use "
                "model.numeric(values)."
            )
        basis = [state for n in range(top + 1) for state in self._states(n)]
        return Eigenmodes(
            self._equation, UngradedModes(solver.pairs.liouvillian, basis, solver.context)
        )

    def subs(self, values: Any, new: Any = None) -> "Model":
        """The model with symbols replaced by numbers or expressions. Unused values are ignored.

        >>> import sympy as sp, symlind as sl
        >>> sl.models.damped_oscillator(kappa=sp.Symbol("kappa")).subs({"kappa": 0.1}).jumps
        [(1/10, a)]
        """
        values = scalars.replacements(values, new)
        return self._with(self._equation.substituted(values), self._number)

    def expand(self, small: sp.Symbol, order: int) -> Expansion:
        """The same questions, each answered as a power series that is right through small**order.

        At `small` = 0 the model has to be of the solvable class, or finite.

        >>> import sympy as sp, symlind as sl
        >>> E, U, kappa = sp.symbols("E U kappa", positive=True)
        >>> a = sl.boson("a")
        >>> kerr = sl.Model(U * a.dag() ** 2 * a**2 + E * (a + a.dag()), [(kappa, a)])
        >>> kerr.expand(E, 0).g2(a).expr
        kappa**2/(4*U**2 + kappa**2)
        """
        return Expansion(self, small, _count(order, "order"))

    def eliminate(self, *modes: Any) -> "Model":
        """The reduced model of the other modes, to second order in the coupling, and secular.

        The `modes`, given by lowering operator, atom or name, have to relax much faster than the
        coupling acts. Read the shifts from `.H` and the rates from `.jumps`.

        >>> import sympy as sp, symlind as sl
        >>> g, kappa = sp.symbols("g kappa", positive=True)
        >>> a, s = sl.boson("a"), sl.qubit("sigma")
        >>> sl.Model(g * (a * s.dag() + a.dag() * s), [(kappa, a)]).eliminate(a).jumps
        [(4*g**2/kappa, sigma)]
        """
        return self._with(eliminated(self._equation, self._equation.named_modes(modes)), None)

    def numeric(self, values: Mapping[Any, Any] | None = None) -> NumericModel:
        """The same questions in floating point, arrays in and out, for blocks of any size.

        >>> import symlind as sl
        >>> sl.models.damped_oscillator(kappa=1, omega=2).numeric().energies(1)
        array([2.-0.5j])
        """
        return NumericModel(self._equation, self._reader, self._number, values or {})

    def to_qutip(self, values: Mapping[Any, Any] | None = None, cutoff: Any = None) -> Any:
        """The model in QuTiP, as `.H`, `.c_ops` and `.convert(operator or state)`.

        `cutoff` is the number of levels kept for each boson, or a dict of them by name.

        >>> import symlind as sl
        >>> sl.models.jaynes_cummings(g=1, kappa=2, gamma=0).to_qutip(cutoff=5).H.dims
        [[5, 2], [5, 2]]
        """
        return to_qutip(self._equation, self._reader, values or {}, cutoff)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._equation, self._reader, self._number)

    def __repr__(self) -> str:
        return display.equation_text(self._equation)

    def _repr_latex_(self) -> str:
        return display.equation_preview(self._equation)


def _restored(equation: MasterEquation, reader: Reader, number: Operator | None) -> Model:
    return Model.__new__(Model)._adopt(equation, reader, number)


def _count(value: Any, name: str) -> int:
    if not isinstance(value, numbers.Integral) or value < 0:
        raise ModelError(f"{name} is a non-negative integer here, received {value!r}.")
    return int(value)


def _rates_and_operators(jumps: Any) -> list[tuple[sp.Expr, Any]]:
    if (
        not isinstance(jumps, Iterable)
        or isinstance(jumps, str | Mapping)
        or hasattr(jumps, "shape")
    ):
        raise ModelError("The jumps are a list, such as [(kappa, a), sqrt(gamma) * sigma].")
    typed = []
    for jump in jumps:
        if scalars.is_scalar(jump):
            raise ModelError(
                f"The jump {jump} is a scalar. Write a jump and its rate as a pair in the list: "
                "[(rate, A)]."
            )
        if not isinstance(jump, tuple | list):
            jump = (1, jump)
        if len(jump) != 2 or not scalars.is_scalar(jump[0]):
            raise ModelError(
                f"A jump is (rate, A), with the rate first, or A alone; received {jump!r:.200}."
            )
        typed.append((scalars.exact(jump[0]), jump[1]))
    return typed
