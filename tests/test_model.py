"""Model: its checks, its excitation number and its blocks."""

import pickle

import numpy as np
import pytest
import sympy as sp
from systems import (
    POINT,
    Dense,
    E,
    a,
    at,
    b,
    close,
    delta,
    exchange,
    g,
    gamma,
    gamma_z,
    jaynes_cummings,
    kappa,
    l,
    n,
    number,
    s,
    t,
)

import symlind as sl

EXCITED = sl.ket(sigma="e")
MIRROR = sl.boson("b", cutoff=3)
LAMBDA = sl.atom("A", ["g", "f", "e"])


@pytest.mark.parametrize(
    ("H", "jumps", "want"),
    [
        (exchange(a, s), [a], number(a) + number(s)),
        (exchange(a * a, s), [a, s], number(a) + 2 * number(s)),
        (exchange(a**3, b * b), [a], 2 * number(a) + 3 * number(b)),
        (exchange(a, LAMBDA["g", "e"]), [LAMBDA["f", "e"], LAMBDA["g", "f"]], None),
        (number(a) * (MIRROR + MIRROR.dag()), [a], number(a)),
    ],
)
def test_the_excitation_number_is_conserved(H, jumps, want):
    found = sl.Model(H, jumps).excitation_number
    assert H * found == found * H
    assert found != 0
    assert want is None or found == want


def test_a_given_excitation_number_is_checked():
    twice = 2 * (number(a) + number(s))
    assert len(sl.Model(exchange(a, s), [a], excitation_number=twice).basis(2)) == 2
    with pytest.raises(sl.SymlindError, match="sigma"):
        sl.Model(exchange(a, s), [a], excitation_number=number(a) + 2 * number(s))


def test_the_basis_has_most_photons_first():
    model = sl.Model(exchange(a, sl.qubit("s2") + sl.qubit("s10")), [a])
    levels = [(x.levels["a"], x.levels["s2"], x.levels["s10"]) for x in model.basis(2)]
    assert levels == [(2, 0, 0), (1, 0, 1), (1, 1, 0), (0, 1, 1)]


@pytest.mark.parametrize(("step", "level"), [(0, 1), (2, 1), (-1, 3)])
def test_blocks_of_the_liouvillian_are_those_of_qutip(step, level):
    model = jaynes_cummings(gamma_z=gamma_z)
    kets = [x for k in range(4) for x in model.basis(k)]
    rows, columns = ([2 * k - 1, 2 * k] for k in (level + step, level))
    chosen = [i * len(kets) + j for i in rows for j in columns]
    want = Dense(model).liouvillian(kets)[np.ix_(chosen, chosen)]
    close(at(model.liouvillian_block(step, level)), want, atol=1e-12)
    if step >= 0:
        close(at(model.liouvillian_block(l, n), {l: step, n: level}), want, atol=1e-12)


def test_a_symbolic_level_states_and_keeps_its_range():
    block = sl.models.tavis_cummings(2, g=g, kappa=kappa, gamma=gamma).block(n)
    assert block.conditions == (n >= 2,)
    with pytest.raises(sl.ModelError, match="n >= 2"):
        at(block, {n: 1})


def test_ways_to_type_one_model_agree():
    x, y = sp.symbols("g kappa")
    plain = sl.Model(x * exchange(a, s), [sp.sqrt(y) * a, (0.25, s)])
    typed = sl.Model(g * exchange(a, s), [(kappa, a), s / 2])
    got, want = (m.integrate(number(a), EXCITED) for m in (plain, typed))
    assert got.expr.xreplace({x: g, y: kappa}) == want.expr


def test_models_and_formulas_pickle():
    formula = pickle.loads(pickle.dumps(jaynes_cummings())).evolve(EXCITED, t).expect(number(s))
    dense = Dense(jaynes_cummings())
    close(at(pickle.loads(pickle.dumps(formula))), dense.expect(number(s), dense.evolve(EXCITED)))


def test_the_trace_is_exactly_one():
    assert jaynes_cummings().evolve(sl.ket(a=2), t).expect(1).expr == 1


@pytest.mark.parametrize(
    ("job", "error", "words"),
    [
        (lambda: sl.Model(g * a.dag() * s), sl.ModelError, "Hermitian"),
        (lambda: sl.Model(0, [(-1, a)]), sl.ModelError, "negative"),
        (lambda: sl.Model(0, (kappa, a)), sl.ModelError, "pair"),
        (lambda: sl.Model(0, [(a, kappa)]), sl.ModelError, "rate first"),
        (lambda: sl.Model(number(a), [sl.qubit("a")]), sl.ModelError, "a"),
        (lambda: sl.Model(sp.cos(t) * number(s)).evolve(EXCITED, t), sl.ModelError, "constant"),
        (lambda: jaynes_cummings().evolve(sl.ket(cavity=1), t), sl.ModelError, "cavity"),
        (lambda: jaynes_cummings().evolve(sl.ket(sigma=2), t), sl.ModelError, "sigma"),
        (lambda: jaynes_cummings().evolve(EXCITED, -1), sl.ModelError, "negative"),
        (lambda: jaynes_cummings().integrate(number(b), EXCITED), sl.ModelError, "b"),
        (lambda: jaynes_cummings().energies(-1), sl.ModelError, "excitations"),
        (lambda: jaynes_cummings().mixing_angle(0), sl.NotSolvableError, "two"),
        (lambda: sl.Model(E * (a + a.dag()), [a]).energies(1), sl.NotSolvableError, "E"),
        (lambda: sl.Model(delta * number(a), [a + a * a]).energies(1), sl.NotSolvableError, "a"),
        (lambda: at(sl.Model(0, [(delta, a)]).energies(1)), sl.ModelError, "rate"),
        (lambda: sl.models.xxz_chain(3, J=[1], U=0, gamma=1), sl.ModelError, "list of 2"),
        (lambda: sl.models.dicke(0, gamma=1), sl.ModelError, "positive integer"),
        (lambda: jaynes_cummings().subs({kappa: -POINT[kappa]}), sl.ModelError, "negative"),
    ],
)
def test_bad_input_names_its_cause(job, error, words):
    with pytest.raises(error, match=words):
        job()
