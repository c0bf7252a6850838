"""The search finds the highest maximum, and the errors and the other results are right."""

import pickle

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import calox
from calox import ModelWarning
from tests.fitting.recordings import (
    CALCIUM,
    ENZYME,
    GENE,
    IMMIGRATION,
    TIMES,
    TRACE,
    dense_covariance,
    exact_traces,
    fit_and_warnings,
    gaussian_traces,
    immigration_trace,
    long_traces,
)
from tests.networks import brusselator


def test_the_fit_is_the_maximum_of_the_public_likelihood_and_survives_a_pickle():
    result = pickle.loads(pickle.dumps(calox.fit(CALCIUM, TIMES, TRACE, "Z", "beta")))
    best = np.array([result.model.parameters["beta"], result.volume, result.noise])

    def height(beta, volume, noise):
        return calox.log_likelihood(calox.goldbeter(beta=beta), TIMES, TRACE, "Z", volume, noise)

    assert height(*best) == pytest.approx(result.log_likelihood, abs=1e-8)
    for step in np.diag([result.stderr["beta"], result.volume_stderr, 0.1 * result.noise]):
        assert max(height(*best + step / 3), height(*best - step / 3)) < result.log_likelihood


@pytest.mark.parametrize(
    ("start", "calibration"), [(2.0, "absolute"), (0.02, "absolute"), (0.1, "gain"), (1.5, "none")]
)
def test_a_start_that_is_well_off_reaches_the_same_maximum(start, calibration):
    """Two of these lie on the other side of the range in which the fixed point is unstable."""
    near = calox.fit(CALCIUM, TIMES, TRACE, "Z", ["beta"], calibration)
    far = calox.fit(calox.goldbeter(beta=start), TIMES, TRACE, "Z", ["beta"], calibration)
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=0.01)
    assert abs(far.model.parameters["beta"] - 0.823) < 4 * far.stderr["beta"]  # fails 1 in 10^4


@pytest.mark.parametrize(("calibration", "offset"), [("gain", 0.0), ("none", -3e5)])
def test_an_unknown_calibration_makes_the_units_of_the_values_irrelevant(calibration, offset):
    plain = calox.fit(CALCIUM, TIMES, TRACE, "Z", ["beta"], calibration)
    scaled = calox.fit(CALCIUM, TIMES, 4e5 * TRACE + offset, "Z", ["beta"], calibration)
    assert dict(scaled.model.parameters) == pytest.approx(dict(plain.model.parameters), rel=1e-3)
    assert scaled.noise == pytest.approx(4e5 * plain.noise, rel=0.01)
    if calibration == "gain":
        assert abs(scaled.volume - 1e6) < 4 * scaled.volume_stderr < 1e6  # fails 1 in 1000
    else:
        assert np.isnan([scaled.volume, scaled.volume_stderr]).all()


@pytest.mark.parametrize(("calibration", "gain"), [("absolute", 1), ("gain", 250)])
def test_the_results_give_back_the_likelihood_and_the_residuals(calibration, gain):
    times, traces = long_traces(CALCIUM, 0.08, 200, 1e6, seed=1, cells=2, instants=20)
    values = gain * traces
    result = calox.fit(CALCIUM, times, values, "Z", ["beta"], calibration, exposure=0.08)
    measurement = result.volume, result.noise, result.gain, result.offset, 0.08
    again = calox.log_likelihood(result.model, times, values, "Z", *measurement)
    assert again == pytest.approx(result.log_likelihood, abs=1e-6)
    assert (result.gain, result.offset) == (pytest.approx(gain, rel=0.05), 0)

    # A Cholesky factor turns a Gaussian into its standardised errors of prediction.
    weights = np.array([result.gain, 0])
    root = np.linalg.cholesky(
        dense_covariance(result.model, times, weights, *measurement[:2], 0.08)
    )
    residuals = np.linalg.solve(root, values.T - result.gain * calox.fixed_point(result.model)[0]).T
    assert result.residuals == pytest.approx(residuals, abs=1e-6)
    assert result.predicted == pytest.approx(values - root.diagonal() * residuals)


def test_what_no_calibration_can_give_is_nan():
    result = calox.fit(CALCIUM, TIMES, TRACE, "Z", ["beta"], "none")
    assert np.isnan([result.gain, result.offset, result.volume]).all()
    assert np.isfinite(result.covariance).all()
    assert np.isfinite(result.predicted).all()


def test_the_covariance_is_the_inverse_of_the_dense_gaussians_information():
    """The filter's information is that of the sample at hand, and so a few per cent off."""
    times, values = immigration_trace(1000)
    result = calox.fit(IMMIGRATION, times, values, "X", ["g", "k"])
    g, k, volume = *(result.model.parameters[name] for name in "gk"), result.volume
    lags = np.abs(np.subtract.outer(times, times))
    signal = k / g / volume * np.exp(-g * lags)
    inverse = np.linalg.inv(signal + result.noise**2 * np.eye(len(times)))
    # Along g, k, V and the noise's variance:
    of_covariance = [-signal * (1 / g + lags), signal / k, -signal / volume, np.eye(len(times))]
    of_mean = np.array([-k / g**2, 1 / g, 0, 0])
    products = [inverse @ slope for slope in of_covariance]
    information = np.einsum("aij,bji->ab", products, products) / 2
    expected = np.linalg.inv(information + np.outer(of_mean, of_mean) * inverse.sum())

    assert result.covariance == pytest.approx(expected[:2, :2], rel=0.1)
    assert list(result.stderr.values()) == pytest.approx(np.sqrt(result.covariance.diagonal()))
    assert result.volume_stderr == pytest.approx(expected[2, 2] ** 0.5, rel=0.1)


@pytest.mark.parametrize("unit", [1e-3, 60])
def test_the_unit_of_time_changes_only_the_speed(unit):
    model = CALCIUM.with_rate_factor("speed", 1)
    seconds, other = (
        fit_and_warnings(model, TIMES / u, TRACE, "Z", ["beta", "speed"], "gain", 0.01 / u)[0]
        for u in (1, unit)
    )
    assert other.log_likelihood == pytest.approx(seconds.log_likelihood, abs=0.01)
    for found in ("stderr", "parameters"):
        one, two = (getattr(r, found, r.model.parameters)["speed"] for r in (seconds, other))
        assert two == pytest.approx(unit * one, rel=0.01)


@settings(max_examples=6)  # each is several fits
@given(st.integers(0, 99))
def test_the_highest_maximum_is_found_from_a_start_with_slow_and_fast_exchanged(seed):
    times, traces = long_traces(GENE, 0.1, 1000, 1000, seed)
    from_truth, _ = fit_and_warnings(GENE, times, traces, "Y", ["u", "d"])
    exchanged, _ = fit_and_warnings(
        GENE.with_parameters(u=3, d=0.2), times, traces, "Y", ["u", "d"]
    )
    assert exchanged.log_likelihood == pytest.approx(from_truth.log_likelihood, abs=0.05)


@pytest.mark.parametrize(("beta", "speed"), [(0.05, 20), (12, 0.05), (0.1, 0.05)])
def test_so_it_is_from_a_start_with_the_wrong_mean_and_the_wrong_time_scale(beta, speed):
    model, free = CALCIUM.with_rate_factor("speed", 1), ["beta", "speed"]
    near = calox.fit(model, TIMES, TRACE, "Z", free)
    far = calox.fit(model.with_parameters(beta=beta, speed=speed), TIMES, TRACE, "Z", free)
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=0.01)


def test_a_start_at_an_alias_ends_at_the_oscillation_that_it_mimics():
    model, times = brusselator().with_rate_factor("speed", 1), 0.2 * np.arange(500)
    trace = gaussian_traces(model, times, volume=1e6, cells=1, seed=1)
    result, _ = fit_and_warnings(model.with_parameters(speed=30), times, trace, "X", ["speed", "b"])
    assert abs(result.model.parameters["speed"] - 1) < 4 * result.stderr["speed"] < 0.5


def test_the_fitted_model_of_a_bistable_network_starts_at_the_point_that_was_fitted():
    """The start, X = 2.2, leads to the upper point for s = 2, and to the lower one for s = 2.5."""
    reactions = [("-> X", "(5 + s)*X^2 + 4*s"), ("X ->", "X^3 + (4 + 5*s)*X")]  # roots 1, s and 4
    model = calox.Network(reactions, {"s": 2.0}, {"X": 2.2})
    with pytest.warns(ModelWarning, match="also stable"):
        times, traces = long_traces(
            model.with_parameters(s=2.5).with_initial(X=4), 0.05, 3000, 1e6, 1
        )
    result, messages = fit_and_warnings(model, times, traces, "X", ["s"])
    assert abs(result.model.parameters["s"] - 2.5) < 4 * result.stderr["s"]
    assert calox.fixed_point(result.model) == pytest.approx([4])
    assert "also stable" in messages


def test_a_parameter_that_runs_to_zero_leaves_the_errors_of_the_others_honest():
    """The mean fixes (2 + leak)/decay, so the error of decay is that for a free influx."""
    reactions = [("-> X", "2 + leak"), ("X ->", "decay*X")]
    leaky = calox.Network(reactions, {"leak": 0.3, "decay": 1}, {"X": 1})
    times, traces = long_traces(IMMIGRATION.with_parameters(k=1.8, g=0.9), 0.2, 4000, 500, seed=1)
    result, messages = fit_and_warnings(leaky, times, traces, "X", ["leak", "decay"])
    reference = calox.fit(IMMIGRATION, times, traces, "X", ["k", "g"])
    assert result.model.parameters["leak"] < 1e-3
    assert "are infinite: leak." in messages
    assert result.stderr["decay"] == pytest.approx(reference.stderr["g"], rel=0.2)


@settings(max_examples=6)  # each is several fits
@given(st.floats(-9, 3), st.sampled_from([1e3, 1e9]))
def test_rates_that_show_only_as_a_sum_are_undetermined_however_unequal(decades, volume):
    reactions = [("-> X", "k"), ("X ->", "decay*X"), ("X ->", "export*X")]
    model = calox.Network(reactions, {"k": 2, "decay": 1, "export": 10**decades}, {"X": 0})
    times, traces = long_traces(IMMIGRATION, 0.2, 500, volume, seed=1)
    result, messages = fit_and_warnings(model, times, traces, "X", ["decay", "export", "k"])
    reference = calox.fit(IMMIGRATION, times, traces, "X", ["g", "k"])
    assert "are infinite: decay, export." in messages
    assert result.stderr["k"] == pytest.approx(reference.stderr["k"], rel=0.02)
    assert np.isnan(result.covariance[0, 1:]).all()


def test_a_parameter_that_only_scales_the_signal_takes_the_volume_with_it_if_the_gain_is_free():
    result, messages = fit_and_warnings(IMMIGRATION, *immigration_trace(), "X", ["k", "g"], "gain")
    assert "are infinite: k, the volume." in messages
    assert np.isfinite(result.stderr["g"])


def test_parameters_that_enter_only_together_or_not_at_all_are_named():
    spare = calox.Network(CALCIUM.reactions, {**CALCIUM.parameters, "idle": 2}, CALCIUM.initial)
    result, messages = fit_and_warnings(spare, TIMES, TRACE, "Z", ["beta", "nu1", "k", "idle"])
    assert "are infinite: beta, nu1, idle." in messages
    assert [name for name, error in result.stderr.items() if np.isfinite(error)] == ["k"]
    reference = calox.fit(CALCIUM, TIMES, TRACE, "Z", ["beta", "k"])
    assert result.stderr["k"] == pytest.approx(reference.stderr["k"], rel=0.02)
    assert result.volume_stderr == pytest.approx(reference.volume_stderr, rel=0.02)


def intervals_are_honest(scores):
    """Whether 95% intervals cover, and the errors have the right size. False alarm: 1 in 1000."""
    n = len(scores)
    covered = np.sum(np.abs(scores) < 1.96) >= scipy.stats.binom.ppf(5e-4, n, 0.95)
    low, high = scipy.stats.chi2.interval(1 - 5e-4, n)
    return covered and low < np.sum(np.square(scores)) < high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "species", "name", "volume", "times"),
    [
        (CALCIUM, "Z", "beta", 1e5, 1.5 + TIMES[:300]),
        (
            ENZYME,
            "glow",
            "k",
            1e4,
            10 + np.cumsum(np.random.default_rng(1).integers(1, 9, 300)) / 20,
        ),
    ],
    ids=["calcium", "enzyme"],
)
def test_the_intervals_cover_the_truth_on_exact_runs(model, species, name, volume, times):
    """With errors that are too small by half, 40 runs pass about once in 200."""
    start = model.with_parameters(**{name: 1.1 * model.parameters[name]})
    scores, warned = [], 0
    for trace in exact_traces(model, species, volume, times, runs=40):
        result, messages = fit_and_warnings(start, times, trace, species, [name])
        miss = result.model.parameters[name] - model.parameters[name]
        volume_score = np.log(result.volume / volume) * result.volume / result.volume_stderr
        scores.append([miss / result.stderr[name], volume_score])
        warned += bool(messages)
    for of_one_quantity in np.transpose(scores):
        assert intervals_are_honest(of_one_quantity)
        assert not intervals_are_honest(2 * of_one_quantity)
    assert warned <= 3  # at a rate of 1%, more come once in 1000


@pytest.mark.slow
def test_they_cover_on_runs_that_are_averaged_over_each_frame_only_if_the_fit_knows_that():
    times, volume = 2 + 0.12 * np.arange(300), 2e5
    traces = exact_traces(CALCIUM, "Z", volume, times, runs=40, exposure=0.12)

    def scores(exposure):
        start = CALCIUM.with_parameters(beta=0.9)
        for trace in traces:
            result, _ = fit_and_warnings(start, times, trace, "Z", ["beta"], exposure=exposure)
            yield (
                (result.model.parameters["beta"] - 0.823) / result.stderr["beta"],
                np.log(result.volume / volume) * result.volume / result.volume_stderr,
            )

    assert all(map(intervals_are_honest, np.transpose(list(scores(0.12)))))
    assert not all(map(intervals_are_honest, np.transpose(list(scores(0.0)))))


def test_a_jump_to_another_stable_point_is_not_taken_for_a_steep_likelihood():
    reactions = [("-> X", "0.05 + b*X^2/(1 + X^2)"), ("X ->", "g*X")]
    upper = calox.Network(reactions, {"b": 2.5, "g": 1}, {"X": 3})
    with pytest.warns(ModelWarning, match="also stable"):
        times, traces = long_traces(upper, 0.3, 1500, 1e4, seed=1, cells=3)
    for trace in traces:
        result, said = fit_and_warnings(upper.with_initial(X=0), times, trace, "X", ["b", "g"])
        assert "stable point, such as X = 2.0" in said or "also stable" in said
        assert result.stderr["g"] > 0.01
