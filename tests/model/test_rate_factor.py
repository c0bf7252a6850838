"""A factor on every rate changes the time scale, and nothing else."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calox
from calox import ModelError
from tests.networks import open_networks

DIMERS = calox.Network(
    [("feed: -> X", "a"), ("2 X -> D", calox.mass_action("k")), ("D ->", "D")],
    {"a": 3, "k": 0.5},
    {"X": 4, "D": 0},
    observables={"all": "X + 2*D"},
)


@given(open_networks(), st.floats(1e-3, 1e3))
def test_the_lna_keeps_its_point_and_covariance_and_scales_its_drift(model, speed):
    plain, scaled = map(calox.linear_noise, (model, model.with_rate_factor("speed", speed)))
    assert scaled.fixed_point == pytest.approx(plain.fixed_point)
    assert scaled.covariance == pytest.approx(plain.covariance)
    assert scaled.drift == pytest.approx(speed * plain.drift)


def test_mass_action_stays_so_that_a_seed_gives_the_same_run_in_slow_motion():
    slow, times = DIMERS.with_rate_factor("speed", 1 / 4), np.arange(20.0)
    assert [reaction.mass_action for reaction in slow.reactions] == [False, True, False]
    plain_runs, slow_runs = (
        calox.simulate(model, t, volume=1, runs=5, seed=1, method="direct")
        for model, t in ((DIMERS, times), (slow, 4 * times))
    )
    assert np.array_equal(slow_runs["all"], plain_runs["all"])


def test_all_else_is_kept_and_the_copy_can_be_stored(tmp_path):
    model = DIMERS.with_schedule({2.0: {"a": 1}})
    slow = model.with_rate_factor("speed", 0.1)
    assert (slow.schedule, slow.reactions[0].name) == (model.schedule, "feed")
    assert "speed" not in model.parameters
    assert pickle.loads(pickle.dumps(slow)) == slow

    def through_a_file(model, time):
        calox.write_sbml(model, tmp_path / "model.xml")
        return calox.integrate(calox.read_sbml(tmp_path / "model.xml"), [time])

    assert through_a_file(slow, 1.0) == pytest.approx(through_a_file(model, 0.1))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("k", 1, "'k' is named in both parameters and with_rate_factor"),
        ("X", 1, "'X' is named in both initial and"),
        ("all", 1, "'all' is named in both observables and"),
        ("2*k", 1, "is not a name"),
        ("speed", 0, "must be positive"),
        ("speed", np.inf, "must be a finite number"),
    ],
)
def test_a_bad_name_or_value_is_refused(name, value, message):
    with pytest.raises(ModelError, match=message):
        DIMERS.with_rate_factor(name, value)
