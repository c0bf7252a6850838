"""The warnings for a model that does not describe its recording: which samples, and why."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from calox._arrays import Floats, Ints
from calox._errors import ModelError, shortened
from calox._extras.fitting.alternatives import better_alternatives
from calox._extras.fitting.kalman import KalmanFilter
from calox._extras.fitting.local_search import Maximum
from calox._extras.fitting.multistart import maxima
from calox._extras.fitting.recording import Recording
from calox._extras.fitting.residual_tests import (
    FALSE_ALARM,
    PValues,
    blocks,
    clipped_samples,
    drift_statistics,
    p_values,
)
from calox._extras.fitting.surface import SIGNAL, LikelihoodSurface

_HARM = "so the estimates and their errors may be far off"
_MOST_NAMED = 3  # cells or residuals, in a message
_HARMFUL_LOSS = 0.25  # of one cell's variance, in all cells together: a bias of one error
_TINY = 1e-300  # a p-value near the end of floating point


class _BadSamples(NamedTuple):
    samples: Ints
    message: str


def about_misfit(surface: LikelihoodSurface, best: Maximum, p: PValues) -> list[str]:
    """The warnings for a fit whose residuals have these p-values.

    Bad samples upset every other test: a dark stretch makes a slower model seem better. So they
    are named first, and the other tests are made on a fit without them.
    """
    bad = _bad_samples(surface.recording, p)
    if not bad:
        return _about_model(surface, best, p)
    messages = [kind.message for kind in bad]
    values = surface.recording.values.copy()
    values[np.concatenate([kind.samples for kind in bad])] = np.nan
    try:
        rest = surface.recording.with_values(values)
        rest.check_informative()
    except ModelError:
        return messages
    kalman_filter = KalmanFilter(rest.gaps, surface.family.first.system.drift)
    cleaned = replace(surface, recording=rest, kalman_filter=kalman_filter)
    refit = maxima(cleaned)[0]
    remaining = _about_model(
        cleaned, refit, p_values(rest, cleaned.innovations(refit.point).residuals)
    )
    return messages + [f"even without those samples, {message}" for message in remaining]


def _about_model(surface: LikelihoodSurface, best: Maximum, p: PValues) -> list[str]:
    """Any cause that can be pinned down, and then the symptoms."""
    recording, residuals = surface.recording, surface.innovations(best.point).residuals
    causes = _about_normalised_cells(surface, best) + better_alternatives(surface, best)
    symptoms = []
    if p.whiteness < FALSE_ALARM:
        not_white = (
            f"the residuals are not white ({_stated(p.whiteness)}), so the model does not "
            "describe the recording, and the estimates and their errors may be far off"
        )
        symptoms.append(not_white if causes else f"{not_white}. {_why(recording, residuals, p)}")
    if not causes:
        symptoms += _about_law(recording, residuals, p)
    return causes + symptoms


def _about_normalised_cells(surface: LikelihoodSurface, best: Maximum) -> list[str]:
    """A warning if each trace was brought to the same mean, and lost some fluctuation by it.

    Their means then vary far less than the model says. The bias, in standard errors, is about twice
    the root of the number of cells times the share of the variance that each has lost.
    """
    recording = surface.recording
    cells, length = len(recording.starts), int(recording.lengths.max())
    if cells < 2:
        return []
    lags = np.arange(length, dtype=np.float64)
    correlations = surface.process(best.point).autocorrelation(recording.usual_gap * lags)
    lost_share = (2 * np.sum(correlations * (1 - lags / length)) - 1) / length
    if cells * lost_share < _HARMFUL_LOSS:
        return []
    means = np.add.reduceat(recording.values, recording.starts) / recording.lengths
    statistic = cells * means.var() / (lost_share * best.point[SIGNAL])
    if scipy.stats.chi2.cdf(statistic, cells - 1) > FALSE_ALARM / 10:
        return []
    return [
        f"the means of the traces are more alike than chance allows, {_HARM}. If each was "
        "normalised or detrended by itself, that also removed its slowest fluctuations, which "
        "makes the rates and the volume too large. Use one trend for all, or longer traces"
    ]


def _bad_samples(recording: Recording, p: PValues) -> list[_BadSamples]:
    """Those that are wrong whatever the model: clipped ones, and ones far from all the rest."""
    found = []
    clipped = np.array([], dtype=int)
    if p.clipping < FALSE_ALARM:
        clipped, _ = clipped_samples(recording.values)
        found.append(_BadSamples(clipped, _about_clipping(recording, clipped, p)))
    if p.normality < FALSE_ALARM:
        outliers = np.setdiff1d(_far_from_median(recording.values), clipped)
        if outliers.size:
            found.append(_BadSamples(outliers, _about_outliers(recording, outliers, p)))
    return found


def _far_from_median(series: Floats) -> Ints:
    """The outliers, by the median absolute deviation, which they cannot inflate to hide in."""
    spread = scipy.stats.median_abs_deviation(series, scale="normal") or series.std()
    limit = scipy.stats.norm.isf(FALSE_ALARM / (2 * len(series)))
    return np.flatnonzero(np.abs(series - np.median(series)) > limit * spread)


def _about_clipping(recording: Recording, samples: Ints, p: PValues) -> str:
    value = recording.values[samples[0]]
    if value == recording.values.max():
        end = "highest"
        cause = "The detector may be saturated, which calls for a recording at a lower gain"
    else:
        end = "lowest"
        cause = "If they are dark frames or padding, set them to NaN. Or a floor clips the signal"
    return (
        f"{len(samples)} samples have exactly the {end} value, {value:.6g} "
        f"({_stated(p.clipping)}), {_HARM}: {recording.places_of(samples)}. {cause}"
    )


def _about_outliers(recording: Recording, samples: Ints, p: PValues) -> str:
    count, values = len(samples), recording.values
    subject = "1 sample is an outlier" if count == 1 else f"{count} samples are outliers"
    return (
        f"{subject} ({_stated(p.normality)}), {_HARM}: {recording.places_of(samples)}. The first "
        f"is {values[samples[0]]:.4g}, and the median {np.median(values):.4g}. The cause can be a "
        "dark frame, a flash or a movement; set such samples to NaN. If they are spikes of the "
        "cell, the LNA does not describe it"
    )


def _why(recording: Recording, residuals: Floats, p: PValues) -> str:
    """What can make the residuals not white."""
    if p.drift >= FALSE_ALARM:
        return "The cause can be a limit cycle, a drift, smoothing, or the wrong model"
    statistics = drift_statistics(recording, residuals)
    is_significant = statistics > scipy.stats.chi2.isf(FALSE_ALARM / len(statistics), 2)
    cells = np.argsort(-statistics)[: max(1, np.count_nonzero(is_significant))]
    labels = shortened((recording.label_of(recording.starts[cell]) for cell in cells), _MOST_NAMED)
    return (
        f"They have a mean or a trend (most of all in {labels}). The cause can be a drift such as "
        "bleaching, cells that differ, or the wrong model"
    )


def _about_law(recording: Recording, residuals: Floats, p: PValues) -> list[str]:
    """Warnings if the residuals are not standard normal."""
    messages = []
    jumps = _far_from_median(residuals)
    if p.outliers < min(FALSE_ALARM, p.skewness) and jumps.size:
        messages.append(_about_outliers(recording, jumps, p))
    elif p.normality < FALSE_ALARM:
        largest = np.sort(np.argsort(np.abs(residuals))[-_MOST_NAMED:])
        messages.append(
            f"the residuals are not Gaussian ({_stated(p.normality)}), {_HARM}. The cause can be "
            "spikes, a limit cycle, outliers, or a dye or a detector that saturates. The largest "
            f"are in {recording.places_of(largest)}"
        )
    if p.unequal_variance < FALSE_ALARM:
        by_variance = sorted(blocks(len(residuals)), key=lambda block: residuals[block].var())
        messages.append(
            f"the variance of the residuals is not constant ({_stated(p.unequal_variance)}), "
            f"{_HARM}. It is least in {recording.places_of(by_variance[0])}, and greatest in "
            f"{recording.places_of(by_variance[-1])}. The cause can be bleaching, frames that "
            "were repeated or interpolated, saturation, or cells that differ"
        )
    return messages


def _stated(p: float) -> str:
    return f"p = {p:.1g}" if p > _TINY else f"p < {_TINY:g}"
