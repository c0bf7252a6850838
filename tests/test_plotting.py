"""The plots draw the numbers that they are given, in the colour of their kind."""

import importlib
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import calox
from calox import plotting

MODEL = calox.Network([("-> X", "a"), ("X -> Y", "X"), ("Y ->", "2*Y")], {"a": 3}, {"Y": 0, "X": 0})
TIMES = np.linspace(0, 4, 41)
OMEGA = np.linspace(1, 5, 9)
COUNTS = np.arange(2 * 41 * 2).reshape(2, 41, 2)
RUNS = calox.Runs(MODEL, 10.0, TIMES, COUNTS, np.zeros(2, dtype=int), 1, "direct")
ESTIMATE = calox.SpectrumEstimate("X", 10.0, np.arange(8.0), np.arange(8.0) ** 2, np.full(8, 0.5))


@pytest.fixture(autouse=True)
def _own_figures():
    plt.switch_backend("agg")
    with mpl.rc_context():
        yield
    plt.close("all")


def test_a_model_is_drawn_as_its_mean_field():
    (line,) = plotting.time_course(MODEL, "X", TIMES).lines
    assert line.get_ydata() == pytest.approx(3 * (1 - np.exp(-TIMES)))
    assert line.get_color() == plotting.COLORS["mean_field"]


def test_the_chosen_run_is_drawn_in_concentrations_within_the_times():
    ax = plotting.phase_plane(RUNS, "X", "Y", [0, 1], run=1)
    assert np.array_equal(ax.lines[0].get_xydata(), COUNTS[1, :11, ::-1] / 10)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("X", "Y")


@pytest.mark.parametrize(
    ("kind", "theory"),
    [
        ("lna", calox.linear_noise),
        ("finite_size", lambda model: calox.finite_size(model, volume=5)),
        ("master_equation", lambda model: calox.solve_master_equation(model, volume=5)),
    ],
)
def test_a_theory_is_a_line_in_its_own_colour(kind, theory):
    (line,) = plotting.spectrum(theory(MODEL), "X", OMEGA).lines
    assert line.get_ydata() == pytest.approx(6 / (1 + OMEGA**2), rel=1e-4)
    assert line.get_color() == plotting.COLORS[kind]


def test_an_estimate_is_points_with_error_bars_within_the_frequencies():
    points, _, (bars,) = plotting.spectrum(ESTIMATE, "X", OMEGA).containers[0]
    assert points.get_linestyle() == "None"
    assert list(points.get_ydata()) == [1, 4, 9, 16, 25]
    assert bars.get_segments()[1].tolist() == [[2, 3.5], [2, 4.5]]


def test_calls_share_axes_and_keep_the_callers_labels_and_style():
    ax = plt.subplots()[1]
    ax.set_xlabel("time (s)")
    assert plotting.time_course(RUNS, "X", ax=ax, lw=4, c="red") is ax
    plotting.time_course(MODEL, "X", TIMES, ax=ax)
    assert (ax.lines[0].get_linewidth(), ax.lines[0].get_color()) == (4, "red")
    assert ax.get_xlabel() == "time (s)"
    assert [text.get_text() for text in ax.get_legend().texts] == ["simulation", "mean field"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plotting.time_course(MODEL, "X"), "needs times"),
        (lambda: plotting.time_course(MODEL, "x", TIMES), "did you mean 'X'"),
        (lambda: plotting.time_course(RUNS, "X", run=2), "run must be below"),
        (lambda: plotting.time_course(COUNTS, "X"), "Network or Runs"),
        (lambda: plotting.spectrum(RUNS, "X"), "estimate_spectrum"),
        (lambda: plotting.spectrum(ESTIMATE, "Y"), "spectrum of 'X'"),
        (lambda: plotting.spectrum(calox.linear_noise(MODEL), "X"), "omega"),
    ],
)
def test_a_bad_argument_is_named_and_leaves_no_empty_figure(call, message):
    with pytest.raises(calox.ModelError, match=message):
        call()
    assert not plt.get_fignums()


def test_styled_figures_fill_the_column_and_are_opaque_under_a_dark_style():
    mpl.style.use("dark_background")
    plotting.use_style()
    ax = plotting.time_course(RUNS, "X")
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    assert pixels.shape[1] == 700
    assert pixels[0, 0].tolist() == [255, 255, 255, 255]
    assert mpl.colors.to_hex(ax.xaxis.label.get_color()) == "#000000"


def test_a_missing_matplotlib_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "calox.plotting")
    with pytest.raises(ImportError, match=r"calox\[plot\]"):
        importlib.import_module("calox.plotting")


def test_the_mean_field_of_an_observable_is_drawn():
    model = calox.Network(MODEL.reactions, {"a": 3}, MODEL.initial, observables={"twice": "2*X"})
    (line,) = plotting.time_course(model, "twice", TIMES).lines
    assert line.get_ydata() == pytest.approx(6 * (1 - np.exp(-TIMES)))


def test_only_the_aliased_points_of_an_estimate_are_shaded():
    (shade,) = plotting.spectrum(ESTIMATE).patches
    assert shade.get_bbox().intervalx == pytest.approx([ESTIMATE.reliable_omega, 7])
    assert not plotting.spectrum(ESTIMATE, omega=[0, ESTIMATE.reliable_omega]).patches
