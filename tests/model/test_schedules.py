"""Schedules: what is accepted, and how the methods that draw no samples treat one."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calox
from calox import ModelError, Network
from tests.networks import birth_death


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ({2: {"birth": 1}, 1: {"birth": 2}}, "sorted.*1 follows 2"),
        ([(1, {"birth": 1}), (1.0, {"X": 2})], "time 1 is repeated"),
        ({-1: {"birth": 1}}, "must not be negative.*-1"),
        ({np.nan: {"birth": 1}}, "finite number"),
        ({np.inf: {"birth": 1}}, "finite number"),
        ({1: {"brith": 1}}, "t = 1.*'brith'.*did you mean 'birth'"),
        ({1: {"X": -2}}, "t = 1.*'X' must not be negative"),
        ({1: {"birth": "2*X"}}, "t = 1.*'birth' must be a finite number"),
        ({1: 5}, "t = 1.*changes"),
        ({"birth": {1: 5}}, "changes at each time"),
        (((k, {"birth": k}) for k in range(10**9)), "limit of 100,000"),
    ],
)
def test_a_bad_schedule_is_named(schedule, words):
    with pytest.raises(ModelError, match=words):
        birth_death().with_schedule(schedule)


def test_a_schedule_belongs_to_a_copy_and_survives_further_copies():
    plain, given = birth_death(), {1: {"birth": 2}}
    model = plain.with_schedule(given)
    given[1]["birth"] = 3
    assert not plain.schedule
    assert model.with_parameters(death=2).with_initial(X=1).schedule == {1: {"birth": 2}}
    assert model.with_schedule({2: {"X": 0}}).schedule == {2: {"X": 0}}
    assert model.with_schedule({}) == plain != model == pickle.loads(pickle.dumps(model))
    assert len({plain, model, model.with_schedule({})}) == 2


@pytest.mark.parametrize(
    "method",
    [
        calox.fixed_point,
        calox.fixed_points,
        calox.limit_cycle,
        calox.linear_noise,
        lambda model: calox.hopf_points(model, "birth", 1, 2),
        lambda model: calox.finite_size(model, 10),
        lambda model: calox.validity(model, "X"),
        lambda model: calox.phase_diffusion(model, 10),
        lambda model: calox.solve_master_equation(model, 10),
    ],
)
def test_a_stationary_method_says_what_to_pass_instead(method):
    with pytest.raises(ModelError, match=r"with_schedule\(\{\}\).*with_parameters\(birth=2.0\)"):
        method(birth_death().with_schedule({1: {"birth": 2}}))


def moments_of_birth_and_death(schedule, time):
    """Each molecule survives on its own, and the newborn are Poisson."""
    birth, death, mean, variance, now = 10.0, 1.0, 0.0, 0.0, 0.0
    for moment, changes in [*(pair for pair in schedule if pair[0] <= time), (time, {})]:
        alive = np.exp(-death * (moment - now))
        newborn = birth / death * (1 - alive)
        variance = variance * alive**2 + mean * alive * (1 - alive) + newborn
        mean, now = mean * alive + newborn, moment
        birth, death = changes.get("birth", birth), changes.get("death", death)
        if "X" in changes:
            mean, variance = changes["X"], 0.0
    return mean, variance


changes = st.dictionaries(st.sampled_from(["birth", "death", "X"]), st.floats(0.1, 20))
schedules = st.dictionaries(st.integers(0, 8).map(lambda k: k / 4), changes, max_size=5)


@given(schedules.map(lambda schedule: sorted(schedule.items())))
def test_the_mean_and_the_lna_are_exact_for_birth_and_death(schedule):
    """Some outputs fall on changes, and some changes come after the last output."""
    model, times = birth_death().with_schedule(schedule), [0, 0.1, 0.5, 0.5, 1.1, 1.5]
    mean, variance = np.transpose([moments_of_birth_and_death(schedule, t) for t in times])
    path = calox.linear_noise_path(model, times)
    assert calox.integrate(model, times)[:, 0] == pytest.approx(mean, rel=1e-7)
    assert path.mean[:, 0] == pytest.approx(mean, rel=1e-7)
    assert path.covariance[:, 0, 0] == pytest.approx(variance, rel=1e-7)


def test_a_brief_pulse_after_a_long_rest_is_not_stepped_over():
    pulse = {1024: {"birth": 2.0**30}, 1024 + 2.0**-30: {"birth": 0}}
    amount = calox.integrate(birth_death(0).with_schedule(pulse), [1025]).item()
    assert amount == pytest.approx(1 / np.e)


@pytest.mark.parametrize("output", [np.arange(0, 1, 0.3)[3], np.cumsum(np.full(900, 1e-3))[-1]])
def test_an_output_that_differs_from_a_change_by_rounding_is_at_that_change(output):
    reactions = [("X ->", "death * X")]
    model = Network(reactions, {"death": 1.0}, {"X": 1}, observables={"loss": "death * X"})
    model, times = model.with_schedule({0.9: {"X": 5, "death": 2}}), [0.9 - 1e-9, output]
    assert output != 0.9
    assert calox.integrate(model, times)[:, 0] == pytest.approx([np.exp(-0.9), 5])
    path = calox.linear_noise_path(model, times)
    assert (path.times[1], path.mean[1, 0], path.covariance[1, 0, 0]) == (output, 5, 0)
    for method in ("direct", "leap", "sparse"):
        runs = calox.simulate(model, times, 10, seed=1, method=method)
        assert (runs.times[1], runs["X"][0, 1], runs["loss"][0, 1]) == (output, 5, 10)
        assert runs["X"][0, 0] <= 1


def test_a_reset_clears_the_covariances_of_its_species_alone():
    model = Network([("A <-> B", "A", "B")], {}, {"A": 1, "B": 0})
    before = calox.linear_noise_path(model, [1]).covariance[0]
    path = calox.linear_noise_path(model.with_schedule({1: {"A": 3}}), [1, 30])
    assert path.covariance[0] == pytest.approx(np.diag([0, before[1, 1]]))
    # The total is no longer known exactly, and keeps the variance that B had.
    assert path.covariance[1].sum() == pytest.approx(before[1, 1])


def test_a_reaction_that_a_schedule_turns_on_breaks_a_conservation_law():
    model = Network([("A <-> B", "A", "B"), ("B ->", "k*B")], {"k": 0}, {"A": 1, "B": 0})
    assert model.conservation_laws
    assert not model.with_schedule({1: {"k": 1}}).conservation_laws


def test_a_fault_in_a_later_stage_is_reported_at_its_true_time():
    model = Network([("2 X -> 3 X", "k*X^2")], {"k": 0}, {"X": 1}).with_schedule({100: {"k": 1}})
    with pytest.raises(ModelError, match="t = 101"):
        calox.integrate(model, [200])
