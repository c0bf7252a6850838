"""Each fault of a recording or of a fit gets a warning that names it, and clean data get none."""

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import calox
from calox._extras.fitting import multistart, residual_tests
from calox._extras.fitting.local_search import Effort
from calox._extras.fitting.recording import Recording
from calox._extras.fitting.table import read_table
from tests.fitting.recordings import (
    CALCIUM,
    GENE,
    IMMIGRATION,
    TIMES,
    TRACE,
    exact_traces,
    fit_and_warnings,
    gaussian_calcium,
    gaussian_traces,
    immigration_trace,
    long_traces,
)
from tests.networks import birth_death, extended

FREE = ["k", "g"]


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "samples"), [(1, 30), (1, 500), (40, 5)])
def test_the_p_value_of_white_residuals_is_no_smaller_than_it_says(cells, samples):
    """Each count is within a binomial bound that is passed by chance once in 10,000."""
    rng, times, tries = np.random.default_rng(1), np.arange(samples), 2000
    found = []
    for white in rng.normal(size=(tries, cells, samples)):
        recording = Recording(read_table(times, white))
        found.append(min(residual_tests.p_values(recording, recording.values)))
    for level in (0.001, 0.05):
        assert np.sum(np.array(found) < level) <= scipy.stats.binom.isf(1e-4, tries, level)
    assert np.sum(np.array(found) < 0.05) > 0.02 * tries  # and it is not far too large


@pytest.mark.parametrize("step", [0, 0.02, 0.06])
def test_a_clean_trace_is_quiet_even_if_it_is_coarsely_rounded(step):
    """The fluctuations are 0.06. A false alarm comes once in 600."""
    times, values = immigration_trace()
    rounded = step * np.round(values / step) if step else values
    assert calox.fit(IMMIGRATION, times, rounded, "X", FREE).p_value > 1e-3


@settings(max_examples=6)  # each is several fits
@given(st.integers(0, 980), st.integers(1, 20), st.sampled_from([0.0, 0.01]))
def test_dark_frames_are_named_wherever_they_are_and_nothing_else_is_blamed(first, count, noise):
    times, values = immigration_trace()
    values[first : first + count] = np.random.default_rng(1).normal(0, noise, count)
    result, messages = fit_and_warnings(IMMIGRATION, times, values, "X", FREE)
    place = f"{times[first]:.10g}" + f" to {times[first + count - 1]:.10g}" * (count > 1)
    assert f"the trace (at t = {place})" in messages
    assert "dark frame" in messages
    assert "exposure" not in messages
    assert result.p_value < 1e-3


@pytest.mark.parametrize("share", [0.02, 0.3, 0.6])
def test_a_ceiling_and_a_floor_are_named(share):
    times, values = immigration_trace()
    low, high = np.quantile(values, [share, 1 - share])
    _, ceiling = fit_and_warnings(IMMIGRATION, times, np.minimum(values, high), "X", FREE)
    _, floor = fit_and_warnings(IMMIGRATION, times, np.maximum(values, low), "X", FREE)
    assert f"{share * 1000:.0f} samples have exactly the highest value" in ceiling
    assert "saturated" in ceiling
    assert f"{share * 1000:.0f} samples have exactly the lowest value" in floor


def test_saturation_that_leaves_no_equal_values_still_shows_in_the_residuals():
    times, values = immigration_trace(3000)
    blurred = np.minimum(values, np.quantile(values, 0.7)) + 1e-3 * np.sin(1e3 * times)
    assert "saturat" in fit_and_warnings(IMMIGRATION, times, blurred, "X", FREE)[1]


def test_a_stretch_that_was_interpolated_is_named():
    times, values = immigration_trace()
    values[200:250] = np.linspace(values[200], values[249], 50)
    _, messages = fit_and_warnings(IMMIGRATION, times, values, "X", FREE)
    assert "It is least in the trace (at t = 40 to 49.8)" in messages


def test_an_exposure_that_was_not_given_is_named_and_giving_it_mends_the_fit():
    times, traces = long_traces(IMMIGRATION, 1.0, 2000, 500, seed=1, instants=20)
    wrong, messages = fit_and_warnings(IMMIGRATION, times, traces, "X", FREE)
    assert "with exposure=1," in messages
    assert abs(wrong.model.parameters["g"] - 1) > 4 * wrong.stderr["g"]
    right = calox.fit(IMMIGRATION, times, traces, "X", FREE, exposure=1)
    assert abs(right.model.parameters["g"] - 1) < 4 * right.stderr["g"]  # fails 1 in 10^4


def test_a_trace_of_instants_without_noise_is_not_taken_for_one_with_an_exposure():
    for seed in range(5):
        times, traces = long_traces(IMMIGRATION, 1.0, 500, 500, seed, noise=0)
        assert calox.fit(IMMIGRATION, times, traces, "X", FREE).noise < 0.04


@pytest.mark.parametrize("calibration", ["absolute", "gain", "none"])
@pytest.mark.parametrize(("factor", "pace"), [(40, "slower"), (1000, "slower"), (1 / 40, "faster")])
def test_a_time_scale_far_from_the_models_is_named_with_a_remedy_that_works(
    calibration, factor, pace
):
    _, messages = fit_and_warnings(CALCIUM, factor * TIMES, TRACE, "Z", ["beta"], calibration)
    assert f"times {pace}" in messages
    speed = float(messages.partition("with_rate_factor('speed', ")[2].partition(")")[0])
    assert speed == pytest.approx(1 / factor, rel=0.4)
    model = CALCIUM.with_rate_factor("speed", speed)
    result = calox.fit(model, factor * TIMES, TRACE, "Z", ["beta", "speed"], calibration)
    assert abs(result.model.parameters["speed"] - 1 / factor) < 4 * result.stderr["speed"]


def test_a_dark_frame_neither_hides_a_wrong_time_scale_nor_mimics_one():
    dark = np.where((TIMES > 4) & (TIMES < 4.5), 0, TRACE)
    assert "time scale is far" in fit_and_warnings(CALCIUM, 40 * TIMES, dark, "Z", [], "gain")[1]
    assert "time scale is far" not in fit_and_warnings(CALCIUM, TIMES, dark, "Z", [], "gain")[1]


def test_values_that_are_not_concentrations_are_told_of_the_calibration():
    _, messages = fit_and_warnings(CALCIUM, TIMES, 1000 * TRACE, "Z", ["beta"])
    assert messages.startswith("the mean of the values, 700")
    assert "calibration='gain'" in messages


@pytest.mark.parametrize("baseline", [np.mean, np.median, np.max, lambda x: np.quantile(x, 0.1)])
def test_a_subtracted_baseline_is_named_and_leaves_the_rates_right(baseline):
    times, raw = immigration_trace()
    values = raw / baseline(raw) - 1
    result, messages = fit_and_warnings(
        IMMIGRATION.with_parameters(g=3), times, values, "X", "g", "gain"
    )
    assert "pass calibration='none'" in messages
    reference = calox.fit(IMMIGRATION, times, values, "X", "g", "none")
    assert result.model.parameters["g"] == pytest.approx(reference.model.parameters["g"], rel=0.01)


def test_two_maxima_that_are_about_as_high_are_both_given():
    """With no calibration, the protein's spectrum hardly says which of the two rates is which."""
    times, traces = long_traces(GENE, 0.1, 2000, 1000, seed=1)
    _, messages = fit_and_warnings(GENE, times, traces, "Y", ["u", "d"], "none")
    assert "another maximum" in messages
    assert "u is " in messages


def test_a_model_that_oscillates_between_the_samples_says_so():
    _, traces = long_traces(CALCIUM, 0.2, 500, 1e6, seed=1)
    _, messages = fit_and_warnings(CALCIUM, 0.2 * np.arange(500), traces, "Z", ["beta"])
    assert "Nyquist" in messages
    assert "time scale" not in messages


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    for effort in ("THOROUGH", "ROUGH"):
        monkeypatch.setattr(multistart, effort, Effort(most_steps=1, least_rise=1e-4))
    _, messages = fit_and_warnings(calox.goldbeter(beta=0.9), TIMES, TRACE, "Z", ["beta"])
    assert "did not converge" in messages


def test_a_limit_cycle_and_bleaching_leave_residuals_that_are_not_white():
    cycle = exact_traces(calox.goldbeter(beta=0.7), "Z", 1e4, 3 + TIMES, runs=1)[0]
    for values in (cycle, TRACE * np.linspace(1, 0.98, 500)):
        _, messages = fit_and_warnings(CALCIUM, TIMES, values, "Z", ["beta"], "gain")
        assert "residuals are not white" in messages


def test_so_does_the_wrong_model():
    _, messages = fit_and_warnings(birth_death(), TIMES, TRACE, "X", ["birth", "death"])
    assert "residuals are not white" in messages


@pytest.mark.parametrize("fault", ["bleaching", "unequal cells"])
def test_a_drift_that_a_slower_rate_could_mimic_is_noticed(fault):
    """The Ljung–Box test alone misses both."""
    model, times = birth_death(), 0.2 * np.arange(500)
    traces = gaussian_traces(model, times, volume=100, cells=3, seed=1)
    gains = np.linspace(1, 0.9, 500) if fault == "bleaching" else np.c_[[1, 1.03, 0.97]]
    calox.fit(model, times, traces, "X", ["death"], "gain")
    _, messages = fit_and_warnings(model, times, gains * traces, "X", ["death"], "gain")
    assert "residuals are not white" in messages


def test_the_scan_passes_over_parameters_at_which_the_species_dies_out():
    reactions = [("X -> 2 X", "birth*X"), ("X ->", "X + X^2")]
    model, times = calox.Network(reactions, {"birth": 3}, {"X": 1}), 0.1 * np.arange(200)
    _, messages = fit_and_warnings(model, times, 2 + 0.1 * np.sin(times), "X", ["birth"], "gain")
    assert "residuals are not white" in messages  # and NumPy did not warn


def test_a_model_that_cannot_be_unstable_is_not_at_an_edge_however_poor_the_data():
    model, times = birth_death(), 0.05 * np.arange(30)
    for trace in gaussian_traces(model, times, volume=100, cells=3, seed=1):
        assert "edge" not in fit_and_warnings(model, times, trace, "X", ["death"], "gain")[1]


def test_a_gain_cannot_be_had_from_values_whose_baseline_was_subtracted():
    centred = TRACE - TRACE.mean() + 1e-5
    result, messages = fit_and_warnings(CALCIUM, TIMES, centred, "Z", [], "gain")
    assert result.volume_stderr == np.inf
    assert "are infinite: the volume" in messages


def test_a_volume_at_which_the_lna_fails_is_reported():
    _, messages = fit_and_warnings(CALCIUM, TIMES, gaussian_calcium(1, 1, volume=2e4), "Z")
    assert f"below the {calox.validity(CALCIUM, 'Z').five_percent_volume:.2g}" in messages


@pytest.mark.parametrize("factor", [0.8, 1.3])
def test_a_threshold_is_reported_only_if_it_is_within_reach_at_the_fitted_volume(factor):
    """V is fitted to 6%, so each bound is 3.5 errors away or more: a false alarm once in 1000."""
    model = calox.goldbeter(beta=0.2)
    rule = calox.validity(model, "Z")
    traces = gaussian_traces(model, TIMES, factor * rule.threshold_volume, cells=20, seed=1)
    result, messages = fit_and_warnings(model, TIMES, traces, "Z")
    assert rule.error(result.volume) < 0.05  # so only the threshold can be the cause
    assert (f"below the {rule.threshold_volume:.2g}" in messages) == (factor < 1)


def test_a_model_too_large_for_that_rule_is_fitted_and_says_so():
    names = [f"S{i}" for i in range(59)]
    large = extended(CALCIUM, [(f"{x} ->", x) for x in names], **dict.fromkeys(names, 0))
    result, messages = fit_and_warnings(large, TIMES[:50], TRACE[:50], "Z")
    assert "could not be checked" in messages
    assert result.volume == pytest.approx(
        calox.fit(CALCIUM, TIMES[:50], TRACE[:50], "Z").volume, 1e-2
    )


def test_an_undamped_wave_ends_at_the_edge_of_stability_but_not_beyond():
    wave = 0.665 + 0.01 * np.sin(19.145 * TIMES) + np.random.default_rng(1).normal(0, 1e-3, 500)
    result, messages = fit_and_warnings(CALCIUM, TIMES[:100], wave[:100], "Z", ["beta"], "none")
    assert "edge of stability" in messages
    assert 0.7742678 < result.model.parameters["beta"] < 0.78


@pytest.mark.parametrize("calibration", ["gain", "none"])
@pytest.mark.parametrize("loss", [0.3, 0.7])
def test_bleaching_that_is_far_larger_than_the_fluctuations_is_named(loss, calibration):
    """A slower rate makes a random walk of it, with good residuals."""
    times, values = immigration_trace()
    faded = values * (1 - loss) ** (times / times[-1])
    _, messages = fit_and_warnings(IMMIGRATION, times, faded, "X", "g", calibration)
    assert messages.startswith("the values drift, by -")


def test_short_traces_that_were_normalised_one_by_one_are_named_and_long_ones_are_not():
    times, traces = long_traces(IMMIGRATION, 0.3, 25, 1e4, seed=1, cells=100)
    calox.fit(IMMIGRATION, times, traces, "X", "g", "gain")
    normalised = traces / traces.mean(axis=1, keepdims=True)
    result, messages = fit_and_warnings(IMMIGRATION, times, normalised, "X", "g", "gain")
    assert "normalised or detrended" in messages
    assert result.model.parameters["g"] - 1 > 3 * result.stderr["g"]

    times, traces = long_traces(IMMIGRATION, 0.3, 1000, 1e4, seed=1, cells=3)
    calox.fit(IMMIGRATION, times, traces / traces.mean(axis=1, keepdims=True), "X", "g", "gain")


@pytest.mark.slow
def test_an_estimate_on_a_shoulder_of_the_likelihood_is_not_given_in_silence():
    """One fit in six is over four errors off. At most 2.5% may be so in silence: over 3 of 30 are
    then so once in 150, and in none of 30 does a profile speak about once in 1000.
    """
    reactions = [("-> M", "2"), ("M ->", "u*M"), ("M -> M + P", "10*M"), ("P ->", "d*P")]
    model = calox.Network(reactions, {"u": 1, "d": 0.2}, {"P": 0, "M": 0})
    times, traces = long_traces(model, 0.3, 1000, 1e5, seed=1, cells=30)
    fits = [fit_and_warnings(model, times, trace, "P", ["u", "d"]) for trace in traces]
    of_wrong = [
        said for fit, said in fits if abs(fit.model.parameters["u"] - 1) > 4 * fit.stderr["u"]
    ]
    assert of_wrong.count("") <= 3
    assert any("standard error of u is too small" in said for _, said in fits)


def test_one_wild_sample_and_an_inverted_signal_are_not_taken_for_a_lost_baseline():
    times, values = immigration_trace()
    assert calox.fit(IMMIGRATION, times, -values, "X", "g", "gain").gain < 0
    values[300] = -999
    _, messages = fit_and_warnings(IMMIGRATION, times, values, "X", "g", "gain")
    assert "The first is -999" in messages
    assert "baseline" not in messages


@pytest.mark.parametrize("calibration", ["absolute", "gain", "none"])
@pytest.mark.parametrize(
    "values",
    [np.arange(64.0), (-1.0) ** np.arange(64), np.repeat([1, 2], 32), np.repeat([1, 2], [63, 1])],
    ids=["a ramp", "alternating", "a step", "all but constant"],
)
def test_values_that_are_no_recording_get_a_warning_and_no_traceback(values, calibration):
    result, messages = fit_and_warnings(IMMIGRATION, TIMES[:64], values, "X", FREE, calibration)
    assert messages
    assert result.p_value < 1e-3
