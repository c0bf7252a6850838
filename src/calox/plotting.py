"""The book's figure style, and the plots that every model needs.

Theory is a line and simulation is points with error bars. Each kind of result keeps one colour.
Every function draws on ``ax``, or on a new figure, and returns the axes, so calls can be chained.
Further keywords, such as ``color`` or ``label``, go to Matplotlib. It needs ``calox[plot]``.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import calox
from calox._arguments import check_array, check_integer, check_times, check_type
from calox._arrays import Floats
from calox._errors import ModelError
from calox._lna import LinearNoise
from calox._mean_field import integrate
from calox._model import Network, observe
from calox._optional import require_extra
from calox._ssa import Runs, SpectrumEstimate

try:
    import matplotlib as mpl
    import matplotlib.pyplot as plt
    from cycler import cycler
    from matplotlib.axes import Axes
except ImportError:
    require_extra("matplotlib", "plot")
    raise

__all__ = ["COLORS", "fit", "phase_plane", "spectrum", "time_course", "use_style"]

#: One colour for each kind of result, distinct under the common forms of colour blindness. The
#: keys are "mean_field", "lna", "simulation", "finite_size", "master_equation", "phase_diffusion",
#: "approximation", "coupled" and "guide".
#:
#: :meta hide-value:
COLORS = {
    "mean_field": "#222222",
    "lna": "#0072B2",
    "simulation": "#D55E00",
    "finite_size": "#009E73",
    "master_equation": "#882255",
    "phase_diffusion": "#664400",
    "approximation": "#CC79A7",
    "coupled": "#E69F00",
    "guide": "#8A8A8A",
}

# By the name of the class, so that plotting loads no extra.
_THEORIES = {
    "LinearNoise": ("lna", "LNA"),
    "FiniteSize": ("finite_size", "LNA with its 1/V term"),
    "MasterEquation": ("master_equation", "master equation"),
    "PhaseDiffusion": ("phase_diffusion", "phase diffusion"),
}
_SPECTRUM_LABELS = r"angular frequency $\omega$", r"power $P(\omega)$"
_BAND_DEVIATIONS = 1.96  # which hold 95% of a Gaussian
_LONG_GAP = 5  # times the usual one between samples
_POINTS: dict[str, Any] = {
    "color": COLORS["simulation"],
    "linestyle": "none",
    "marker": "o",
    "elinewidth": 0.9,
    "zorder": 1.5,
}


def use_style() -> None:
    """Size figures for a 700 px column, on a white ground that also suits a dark page."""
    cycle = ("lna", "simulation", "finite_size", "approximation", "coupled", "master_equation")
    settings = {
        "figure.figsize": (7.0, 3.8),
        "figure.dpi": 100,
        "figure.constrained_layout.use": True,
        "savefig.facecolor": "white",
        "font.size": 11,
        "axes.prop_cycle": cycler(color=[COLORS[kind] for kind in cycle]),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 11,
        "axes.titlelocation": "left",
        "lines.linewidth": 1.8,
        "lines.markersize": 3.5,
        "legend.frameon": False,
        "legend.fontsize": 10,
        "xtick.labelsize": 10,
        "ytick.labelsize": 10,
    }
    # The default first: black on white, whatever an editor's dark theme has set.
    mpl.style.use(["default", settings])
    if "inline" in mpl.get_backend():  # a notebook: draw at twice the density of its pixels
        require_extra("matplotlib_inline.backend_inline", "lab").set_matplotlib_formats("retina")


def time_course(
    source: Network | Runs,
    species: str,
    times: ArrayLike | None = None,
    *,
    run: int = 0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Plot one species or observable against time.

    Parameters
    ----------
    source : Network or Runs
        A model gives its mean field at `times`. A simulation gives the run numbered `run`, within
        the range of `times` if they are given.
    """
    grid, (path,), defaults = _paths(source, [species], times, run)
    ax = _axes(ax, "time", species)
    ax.plot(grid, path, **_merged(defaults, style))
    return _with_legend(ax)


def phase_plane(
    source: Network | Runs,
    x: str,
    y: str,
    times: ArrayLike | None = None,
    *,
    run: int = 0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Plot species `y` against species `x`. The other arguments are those of `time_course`."""
    _, (x_values, y_values), defaults = _paths(source, [x, y], times, run)
    ax = _axes(ax, x, y)
    ax.plot(x_values, y_values, **_merged(defaults, style))
    return _with_legend(ax)


def spectrum(
    result: LinearNoise
    | calox.FiniteSize
    | calox.MasterEquation
    | calox.PhaseDiffusion
    | SpectrumEstimate,
    species: str | None = None,
    omega: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Plot a power spectrum.

    Parameters
    ----------
    result : LinearNoise, FiniteSize, MasterEquation, PhaseDiffusion or SpectrumEstimate
        A theory gives a line, for `species` at the angular frequencies `omega`. An estimate gives
        points with bars of one standard error, within the range of `omega` if that is given. Any
        beyond its `reliable_omega` are shaded as aliased.
    """
    if isinstance(result, SpectrumEstimate):
        if species is not None and not (isinstance(species, str) and species == result.species):
            raise ModelError(f"this is the spectrum of {result.species!r}, not of {species!r}")
        span = result.omega if omega is None else check_array("omega", omega)
        shown = _within(result.omega, span)
        frequencies, power, stderr = result.omega[shown], result.power[shown], result.stderr[shown]
        ax = _axes(ax, *_SPECTRUM_LABELS)
        ax.errorbar(
            frequencies, power, stderr, **_merged({"label": "simulation", **_POINTS}, style)
        )
        _shade_aliased(ax, result.reliable_omega, frequencies.max(initial=0))
        return _with_legend(ax)
    if type(result).__name__ not in _THEORIES:
        raise ModelError(
            f"a {type(result).__name__} has no spectrum; pass the result of linear_noise, "
            "finite_size, solve_master_equation, phase_diffusion or estimate_spectrum"
        )
    if species is None or omega is None:
        raise ModelError("the spectrum of a theory needs species and omega")
    kind, label = _THEORIES[type(result).__name__]
    power = result.spectrum(omega, species)
    ax = _axes(ax, *_SPECTRUM_LABELS)
    ax.plot(omega, power, **_merged({"color": COLORS[kind], "label": label}, style))
    return _with_legend(ax)


def fit(
    result: calox.Fit, *, axes: Iterable[Axes] | None = None, cell: int = 0
) -> tuple[Axes, Axes]:
    """Plot a fit against its recording: the spectra, the residuals' autocorrelation, and the trace.

    Both spectra are of the values as they were given, with the same measurement noise, aliasing and
    smoothing, so about four neighbouring points err together. White residuals stay within the grey
    band at 95% of the lags. Over the trace lies each sample's prediction from those before it, in a
    band that should hold 95% of them.

    Parameters
    ----------
    axes : two or three Axes, optional
        For the spectra, the autocorrelation and the trace, which is left out if there are two.
        The first two are returned. A fit that was stored without its trace has only those.
    cell : int
        The position, among the traces that were fitted, of the one to draw.
    """
    check_type("result", result, calox.Fit)
    has_trace = bool(result._labels)
    cell = check_integer("cell", cell, 0, max(len(result._labels) - 1, 0))
    if axes is None:
        mosaic, height = ("CC;AB", 5.4) if has_trace else ("AB", 3.8)
        _, lettered = plt.subplot_mosaic(mosaic, figsize=(7, height), layout="constrained")
        axes = [lettered[letter] for letter in sorted(lettered)]
    panels = list(axes) if isinstance(axes, Iterable) else []
    if len(panels) not in (2, 3):
        raise ModelError("axes must be a pair or a triple, such as plt.subplots(1, 2) returns")
    _draw_fitted_spectrum(result, panels[0])
    _draw_autocorrelation(result, panels[1])
    if len(panels) == 3 and has_trace:
        _draw_predictions(result, cell, panels[2])
    return panels[0], panels[1]


def _draw_fitted_spectrum(result: calox.Fit, ax: Axes) -> None:
    # A stored fit may hold an estimate with negative side lobes.
    omega, measured, fitted, error = np.maximum(result._spectra, 0)
    _axes(ax, *_SPECTRUM_LABELS).plot(omega, fitted, color=COLORS["lna"], label="fitted LNA")
    down_and_up = [np.minimum(error, measured), error]
    ax.errorbar(omega, measured, down_and_up, label="recording", **_POINTS)
    ax.set_ylim(bottom=0, auto=None)
    _with_legend(ax)


def _draw_autocorrelation(result: calox.Fit, ax: Axes) -> None:
    correlations = result._autocorrelation
    samples = np.count_nonzero(np.isfinite(result.residuals))
    bound = _BAND_DEVIATIONS / samples**0.5
    _axes(ax, "lag (samples)", "residual autocorrelation")
    ax.axhspan(-bound, bound, color=COLORS["guide"], alpha=0.25, linewidth=0)
    ax.bar(np.arange(len(correlations)) + 1, correlations, color=COLORS["simulation"])


def _draw_predictions(result: calox.Fit, cell: int, ax: Axes) -> None:
    # The lines bridge a few missing samples, but break at a long gap.
    is_seen = ~np.isnan(result._traces[0, cell])
    series = np.vstack([result._times, result._traces[:, cell]])[:, is_seen]
    gaps = np.diff(series[0])
    usual_gap = np.median(gaps) if gaps.size else np.inf
    breaks = np.flatnonzero(gaps > _LONG_GAP * usual_gap) + 1
    times, values, predicted, deviations = np.insert(series, breaks, np.nan, axis=1)
    lower, upper = (predicted + sign * _BAND_DEVIATIONS * deviations for sign in (-1, 1))
    _axes(ax, "time", "value")
    ax.fill_between(times, lower, upper, color=COLORS["lna"], alpha=0.2, linewidth=0)
    ax.plot(times, predicted, color=COLORS["lna"], linewidth=1, label="prediction")
    ax.plot(times, values, "o", color=COLORS["simulation"], markersize=2.5, label="recording")
    ax.set_title(result._labels[cell], loc="left", parse_math=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _paths(
    source: Network | Runs, names: list[str], times: ArrayLike | None, run: int
) -> tuple[Floats, list[Floats], dict[str, Any]]:
    """The times, the path of each name, and the style that suits the source."""
    if isinstance(source, Network):
        if times is None:
            raise ModelError("the mean field of a model needs times")
        formulas = [source._formula_of(name) for name in names]
        times = check_times(times)
        paths = observe(source, formulas, times, integrate(source, times).T)
        style = {"color": COLORS["mean_field"], "label": "mean field", "zorder": 2.5}
        return times, list(paths), style
    if not isinstance(source, Runs):
        raise ModelError(f"source must be a Network or Runs, not a {type(source).__name__}")
    run = check_integer("run", run, 0)
    if run >= len(source.counts):
        raise ModelError(f"run must be below the number of runs, {len(source.counts)}, not {run}")
    shown = _within(source.times, source.times if times is None else check_times(times))
    style = {"color": COLORS["simulation"], "label": "simulation", "linewidth": 0.9}
    return source.times[shown], [source[name][run, shown] for name in names], style


def _within(values: Floats, span: Floats) -> Any:
    return (values >= span.min(initial=np.inf)) & (values <= span.max(initial=-np.inf))


def _shade_aliased(ax: Axes, reliable: float, highest: float) -> None:
    if highest > reliable:
        ax.axvspan(reliable, highest, color=COLORS["guide"], alpha=0.15, linewidth=0)
        at_top = ax.get_xaxis_transform()
        ax.text(reliable, 0.98, " aliased", transform=at_top, va="top", clip_on=True)


def _axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """Return `ax`, or new axes, with any label that it lacks."""
    if ax is None:
        _, ax = plt.subplots()
    check_type("ax", ax, Axes, "pass one of the axes that plt.subplots returns")
    ax.set_xlabel(ax.get_xlabel() or xlabel)
    ax.set_ylabel(ax.get_ylabel() or ylabel)
    return ax


def _merged(defaults: dict[str, Any], style: dict[str, Any]) -> dict[str, Any]:
    """Let the caller's style win, also when it uses an alias such as ``lw``."""
    return defaults | mpl.cbook.normalize_kwargs(style, mpl.lines.Line2D)


def _with_legend(ax: Axes) -> Axes:
    if len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend()
    return ax
