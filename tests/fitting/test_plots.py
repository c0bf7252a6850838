"""What `plotting.fit` draws."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import calox
from calox import ModelError, plotting
from tests.fitting.recordings import (
    CALCIUM,
    TIMES,
    TRACE,
    TRACES,
    fit_and_warnings,
    gaussian_calcium,
    long_traces,
)


def test_the_plot_shows_the_spectrum_in_the_units_of_the_values_despite_gaps():
    traces = gaussian_calcium(8, seed=2)
    traces[np.random.default_rng(2).random(traces.shape) < 0.2] = np.nan
    result = calox.fit(CALCIUM, TIMES, 100 * traces, "Z", calibration="gain")
    plt.switch_backend("agg")
    left, right = plotting.fit(result)
    plt.close("all")
    (omega, fitted), (_, measured) = left.lines[0].get_data(), left.containers[0][0].get_data()
    truth = 100**2 / 1e6 * calox.linear_noise(CALCIUM).spectrum(omega, "Z")
    peak = (omega > 10) & (omega < 30)
    for power in (fitted, measured):  # the band's power has an error of 5%
        assert np.sum(power[peak]) == pytest.approx(truth[peak].sum(), rel=0.2)
    residuals = result.residuals[~np.isnan(traces)]
    first = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    assert right.containers[0][0].get_height() == pytest.approx(first)


def test_samples_that_come_in_pairs_can_be_plotted():
    paired = np.where(np.arange(500) % 12 < 2, TRACES, np.nan)
    plt.switch_backend("agg")
    left, _ = plotting.fit(fit_and_warnings(CALCIUM, TIMES, paired, "Z")[0])
    plt.close("all")
    assert np.isfinite(left.containers[0][0].get_ydata().astype(float)).all()


def drawn(result, **options):
    axes = Figure().subplots(3)
    assert plotting.fit(result, axes=axes, **options) == tuple(axes[:2])
    return axes


@given(st.integers(0, 99), st.integers(20, 100), st.sampled_from([0, 0.3]))
def test_no_power_is_negative_nor_the_end_of_any_error_bar(seed, samples, missing):
    times, traces = long_traces(calox.goldbeter(beta=0.775), 0.05, samples, 1e8, seed, cells=2)
    traces[np.random.default_rng(seed).random(traces.shape) < missing] = np.nan
    result, _ = fit_and_warnings(calox.goldbeter(beta=0.776), times, traces, "Z", [], "gain")
    spectra = drawn(result)[0]
    powers = [np.asarray(line.get_ydata(), float) for line in spectra.lines]
    assert np.min(powers) > 0 if not missing else np.min(powers) >= 0
    assert min(bar[:, 1].min() for bar in spectra.collections[0].get_segments()) >= 0


def test_the_two_spectra_differ_by_about_their_error_bars_with_an_exposure_too():
    """Of some 60 independent points, chance puts the rms outside its bounds once in 10^4."""
    times, traces = long_traces(CALCIUM, 0.1, 5000, 1e6, seed=1, instants=10)
    result = calox.fit(CALCIUM, times, traces, "Z", exposure=0.1)
    _, measured, fitted, error = result._spectra
    assert 0.65 < np.sqrt(np.mean(((measured - fitted) / error) ** 2)) < 1.4


def test_the_predictions_lie_over_the_trace_of_the_cell_that_is_asked_for():
    table = pd.DataFrame(TRACES.T.copy(), TIMES, ["soma", r"$\oops$", "spine"])
    table.iloc[7, 1] = np.nan
    result = calox.fit(CALCIUM, table.index, table, "Z")
    trace, seen = drawn(result, cell=1)[2], table.iloc[:, 1].notna()
    prediction, recording = trace.lines
    assert np.array_equal(recording.get_xydata(), table.iloc[:, 1].dropna().reset_index())
    assert np.array_equal(prediction.get_ydata(), result.predicted[seen, 1])
    band = trace.collections[0].get_paths()[0]
    inside = band.contains_points(recording.get_xydata()[1:-1])
    assert 0.9 < inside.mean() < 0.99  # fails once in 10^4
    trace.figure.draw_without_rendering()  # the name is text, and no formula
    with pytest.raises(ModelError, match="cell must be at most 2"):
        drawn(result, cell=3)


def test_a_new_figure_has_the_trace_and_a_pair_of_axes_is_still_enough():
    result = calox.fit(CALCIUM, TIMES, TRACE, "Z")
    plt.switch_backend("agg")
    spectra, _ = plotting.fit(result)
    plt.close("all")
    assert len(spectra.figure.axes) == 3
    pair = Figure().subplots(2)
    assert plotting.fit(result, axes=pair) == tuple(pair)


def test_random_times_leave_the_peak_in_its_place():
    """The bound is five error bars, which chance passes once in 10^4."""
    times, traces = long_traces(CALCIUM, 0.002, 100_000, 1e6, seed=1)
    kept = np.random.default_rng(1).random(len(times)) < 0.1
    omega, measured, fitted, error = calox.fit(CALCIUM, times[kept], traces[:, kept], "Z")._spectra
    assert np.abs((measured - fitted) / error)[(omega > 12) & (omega < 28)].max() < 5


def test_the_prediction_breaks_at_a_long_gap_and_an_empty_trace_is_no_cell():
    traces = TRACES.copy()
    traces[0], traces[1, 200:300] = np.nan, np.nan
    trace = drawn(calox.fit(CALCIUM, TIMES, traces, "Z"))[2]
    assert trace.get_title("left") == "trace 1"
    assert np.flatnonzero(np.isnan(trace.lines[0].get_ydata())).tolist() == [200]
