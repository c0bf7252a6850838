import numpy as np
import pytest
import scipy
import sympy as sp
from hypothesis import given

import calox
from calox import ModelError, ModelWarning, Network
from tests.networks import birth_death, brusselator, open_networks


def test_birth_and_death_relax_exponentially_from_time_zero():
    times = np.array([0.5, 0.5, 2.0, 30.0])
    path = calox.integrate(birth_death(start=2), times)
    assert path[:, 0] == pytest.approx(10 - 8 * np.exp(-times), rel=1e-8)
    assert calox.integrate(birth_death(start=2), [0]).tolist() == [[2]]


def test_robertsons_stiff_problem_matches_another_solver():
    reactions = [("A -> B", "0.04*A"), ("2B -> B + C", "3e7*B^2"), ("B + C -> A + C", "1e4*B*C")]

    def by_hand(_, state):
        a, b, c = state
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    expected = scipy.integrate.solve_ivp(
        by_hand, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-14
    )
    path = calox.integrate(Network(reactions, {}, {"A": 1, "B": 0, "C": 0}), [1e5])
    assert path[0] == pytest.approx(expected.y[:, -1], rel=1e-6)


@pytest.mark.parametrize("amount", [1e-21, 1.0, 1e15])
@pytest.mark.parametrize("speed", [1e-9, 1e9])
def test_units_do_not_matter(amount, speed):
    model = birth_death(amount * speed, speed)
    assert calox.integrate(model, [1 / speed])[0, 0] / amount == pytest.approx(1 - np.exp(-1))
    assert calox.fixed_point(model)[0] / amount == pytest.approx(1)


@pytest.mark.parametrize("k", [1e9, 1e12, 1e14])
def test_a_very_fast_equilibrium_does_not_hide_slow_reactions(k):
    reactions = [("A <-> B", "k*A", "k*B"), ("-> A", "1"), ("B ->", "B")]
    model = Network(reactions, {"k": k}, {"A": 1, "B": 0})
    assert calox.integrate(model, [10])[0] == pytest.approx(1 - np.exp(-5) / 2)
    assert calox.fixed_point(model) == pytest.approx([1, 1])


def test_a_bookkeeping_species_may_go_negative():
    with pytest.warns(ModelWarning, match="ignores X"):
        model = Network([("X ->", "2")], {}, {"X": 1})
    assert calox.integrate(model, [3])[0] == pytest.approx([-5])


@pytest.mark.parametrize(
    ("reaction", "words"),
    [
        (("2X -> 3X", "X^2"), "X explodes"),
        (("X -> 2X", "1000*X"), "X explodes"),
        (("-> X", "sqrt(2 - X) + 1"), r"'-> X' has a non-finite rate.*t = .*X = 2"),
    ],
)
def test_a_trajectory_that_ends_says_why(reaction, words):
    with pytest.raises(ModelError, match=words):
        calox.integrate(Network([reaction], {}, {"X": 1}), [5])


@pytest.mark.parametrize("times", [[1, 0], [-1, 0], [], 3.0, [0, np.nan], [[0, 1]], ["a"]])
def test_bad_times_are_named(times):
    with pytest.raises(ModelError, match="times must"):
        calox.integrate(birth_death(), times)


@pytest.mark.parametrize("b", [0.5, 1.99, 2.0, 2.01, 5.0])
def test_the_brusselators_fixed_point_is_found_stable_or_not(b):
    assert calox.fixed_point(brusselator(1.0, b)) == pytest.approx([1, b], rel=1e-12)


@pytest.mark.parametrize(("start", "end"), [(0, 1), (1.999999, 1), (2, 2), (2.000001, 3), (50, 3)])
def test_the_stable_point_reached_from_the_initial_state_is_chosen(start, end):
    schloegl = [("2X <-> 3X", "6*X^2", "X^3"), ("0 <-> X", "6", "11*X")]
    assert calox.fixed_point(Network(schloegl, {}, {"X": start})) == pytest.approx([end])


@pytest.mark.parametrize("latent", [False, True])
def test_measles_returns_from_vanishingly_few_cases(latent):
    infection = (
        [("S + I -> E + I", "b*S*I"), ("E -> I", "E/8")] if latent else [("S + I -> 2I", "b*S*I")]
    )
    reactions = [("-> S", "mu"), ("S ->", "mu*S"), ("I ->", "I/13"), *infection]
    model = Network(reactions, {"mu": 1 / 70 / 365, "b": 1.3}, {"S": 0.999, "I": 0.001, "E": 0})
    assert calox.fixed_point(model)[0] == pytest.approx(1 / 13 / 1.3)
    path = calox.integrate(model, [1e3, 3e5])
    assert 0 < path[0, 1] < 1e-18
    assert path[1, 0] == pytest.approx(1 / 13 / 1.3, rel=0.05)


def test_an_epidemic_ends_at_its_final_size():
    reactions = [("S + I -> 2 I", "beta*S*I"), ("I -> R", "gamma*I")]
    model = Network(reactions, {"beta": 2, "gamma": 1}, {"S": 0.99, "I": 0.01, "R": 0})
    spared = scipy.optimize.brentq(lambda s: s - 0.99 * np.exp(-2 * (1 - s)), 0, 0.5)
    assert calox.fixed_point(model) == pytest.approx([spared, 0, 1 - spared], rel=1e-5)


@pytest.mark.parametrize(
    "reactions",
    [
        [("-> X", "1")],
        [("-> X", "exp(-X)")],
        [("-> X", "1"), ("X ->", "X/(1 + X)")],
        [("-> X", "1 + X^2")],
        [("X ->", "1 + X")],
    ],
)
def test_a_model_that_never_rests_has_no_fixed_point(reactions):
    with pytest.raises(ModelError, match="no fixed point"):
        calox.fixed_point(Network(reactions, {}, {"X": 1}))


def test_a_stable_point_that_is_not_reached_is_never_returned_silently():
    # In polar coordinates about (3, 3): a stable point, and stable cycle of radius 2 around it.
    pull = "-((X-3)^2 + (Y-3)^2 - 1) * ((X-3)^2 + (Y-3)^2 - 4)"
    reactions = [("-> X", f"{pull}*(X-3) - (Y-3)"), ("-> Y", f"{pull}*(Y-3) + (X-3)")]
    with pytest.warns(ModelWarning, match="was not reached"):
        assert calox.fixed_point(Network(reactions, {}, {"X": 5, "Y": 3})) == pytest.approx([3, 3])


@given(open_networks())
def test_a_fixed_point_stays_put_under_the_flow(model):
    point = calox.fixed_point(model)
    moved = model.with_initial(**dict(zip(model.species, point, strict=True)))
    assert calox.integrate(moved, [1.0])[0] == pytest.approx(point, rel=1e-9)


def test_conservation_laws_span_what_the_reactions_leave_alone():
    reactions = [("E + S <-> C", "E*S", "C"), ("C -> E + P", "C"), ("-> E", "off")]
    model = Network(reactions, {"off": 0}, {"E": 1, "S": 5, "C": 0, "P": 0})
    s, c, e, p = sp.symbols("S C E P")
    laws = [(law.lhs, float(law.rhs)) for law in model.conservation_laws]
    assert laws == [(c + e, 1), (c + p + s, 5)]
    assert calox.fixed_point(model) == pytest.approx([1, 0, 0, 5])
    assert len(model.with_parameters(off=1).conservation_laws) == 1


@pytest.mark.parametrize("a", [0.5, 1.0, 2.0])
def test_the_brusselator_has_its_hopf_point_at_one_plus_a_squared(a):
    assert calox.hopf_points(brusselator(a), "b", 0.1, 6) == pytest.approx([1 + a * a], rel=1e-10)
    assert calox.hopf_points(brusselator(a), "b", 0.1, 1).size == 0


@pytest.mark.slow
def test_a_transcritical_bifurcation_is_not_a_hopf_point():
    reactions = [
        ("X -> 2X", "X"),
        ("2X -> X", "X^2/K"),
        ("X + Y -> 2Y", "X*Y/(1 + X)"),
        ("Y ->", "Y/2"),
    ]
    model = Network(reactions, {"K": 2}, {"X": 1, "Y": 1})
    # The predator invades at K = 1, and the paradox of enrichment sets in at K = 3.
    assert calox.hopf_points(model, "K", 0.3, 5, samples=30) == pytest.approx([3])


def test_hopf_points_checks_its_arguments():
    with pytest.raises(ModelError, match="did you mean 'b'"):
        calox.hopf_points(brusselator(), "B", 0, 1)
    with pytest.raises(ModelError, match="lower must be below upper"):
        calox.hopf_points(brusselator(), "b", 1, 0)


def test_the_hopf_normal_form_has_its_known_cycle():
    pull = "(1 - (X-3)^2 - (Y-3)^2)"
    reactions = [("-> X", f"{pull}*(X-3) - 2*(Y-3)"), ("-> Y", f"{pull}*(Y-3) + 2*(X-3)")]
    cycle = calox.limit_cycle(Network(reactions, {}, {"X": 3.1, "Y": 3}))
    assert cycle.period == pytest.approx(np.pi, rel=1e-6)
    assert [*cycle.minimum, *cycle.maximum] == pytest.approx([2, 2, 4, 4], rel=1e-5)


def test_a_damped_oscillation_is_no_limit_cycle():
    with pytest.raises(ModelError, match="no limit cycle"):
        calox.limit_cycle(brusselator(b=1.9))


def test_changing_a_fixed_point_that_was_returned_does_not_change_the_next():
    calox.fixed_point(birth_death(6, 2))[:] = 0
    assert calox.fixed_point(birth_death(6, 2)) == pytest.approx([3])
