"""Likelihood-ratio tests of what a fit takes as given: no drift, the mean, the pace, the exposure.

Each is changed, and the fit is made again. If that is far more likely, it is the probable cause of
a misfit, and may be the only sign of one: an exposure can leave the residuals white.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calox._extras.fitting.local_search import ROUGH, Maximum, climb
from calox._extras.fitting.multistart import CLEARLY_HIGHER, best_rate_factor, guess, merit
from calox._extras.fitting.surface import LikelihoodSurface
from calox._mean_field import other_stable_points

_FAR_HIGHER = 7.0  # in log-likelihood. One more free number gains that by chance once in 5000
_FAR_TIME_SCALE = 2.0  # a factor on all rates


class _Alternative(NamedTuple):
    surface: LikelihoodSurface
    maximum: Maximum
    message: str


def better_alternatives(surface: LikelihoodSurface, best: Maximum) -> list[str]:
    """A warning for each change that helps, by forward selection: the best change is made first."""
    messages = []
    for _ in _CHANGES:
        tried = (change(surface, best) for change in _CHANGES)
        helpful = [alternative for alternative in tried if alternative]
        if not helpful:
            break
        surface, best, message = max(helpful, key=lambda one: one.maximum.log_likelihood)
        messages.append(message)
    return messages


def _without_trend(surface: LikelihoodSurface, best: Maximum) -> _Alternative | None:
    """A model with a free rate can take a large drift for one slow fluctuation, and fit it well."""
    recording = surface.recording
    times = recording.times - recording.times.mean()
    slope = np.sum(times * recording.values) / np.sum(times**2)
    detrended = recording.values - slope * times
    if not np.ptp(detrended):  # a straight line leaves nothing to fit
        return None
    changed = replace(surface, recording=recording.with_values(detrended))
    found = climb(changed, guess(changed, surface.family.start), ROUGH)
    rise = found.log_likelihood - best.log_likelihood
    if rise < _FAR_HIGHER:
        return None
    return _Alternative(
        changed,
        found,
        f"the values drift, by {slope * np.ptp(times):.2g} over the recording, so the estimates "
        f"may be far off: without that trend, the log-likelihood is higher by {rise:.0f}. The "
        "cause can be bleaching, or a cell that has not settled. Divide by the trend, and refit",
    )


def _with_free_mean(surface: LikelihoodSurface, best: Maximum) -> _Alternative | None:
    if surface.has_free_level:
        return None
    changed = replace(surface, calibration="none")
    found = climb(changed, guess(surface, surface.family.start), ROUGH)
    rise = merit(changed, found) - best.log_likelihood
    if rise < _FAR_HIGHER:
        return None
    first = surface.family.first.lna
    others = other_stable_points(first.model, first.fixed_point)
    advice = "the time scale, the exposure or a parameter that is held fixed may be wrong"
    if others:
        advice = f"start from another stable point, such as {others[0]}, by with_initial"
    return _Alternative(
        changed,
        found,
        f"the mean of the values, {surface.recording.values.mean():.4g}, is not the "
        f"{surface.family.at(found.point).mean:.4g} that the model has when it fits their "
        f"fluctuations: with a free mean, the log-likelihood is higher by {rise:.0f}. If they are "
        f"not concentrations, pass calibration='gain' or 'none'. If they are, {advice}",
    )


def _with_other_time_scale(surface: LikelihoodSurface, best: Maximum) -> _Alternative | None:
    if surface.rate_factor != 1:
        return None
    factor = best_rate_factor(surface)
    if 1 / _FAR_TIME_SCALE < factor < _FAR_TIME_SCALE:
        return None
    changed = replace(surface, rate_factor=factor)
    found = climb(changed, guess(surface, surface.family.start), ROUGH)
    # A model that is far too fast can mimic the recording by an alias, and is then no less likely.
    is_alias = surface.is_aliased(best.point) and factor < 1
    if found.log_likelihood - best.log_likelihood < (-_FAR_HIGHER if is_alias else _FAR_HIGHER):
        return None
    ratio = float(f"{max(factor, 1 / factor):.1g}")
    pace, speed = ("slower", 1 / ratio) if factor < 1 else ("faster", ratio)
    return _Alternative(
        changed,
        found,
        f"the recording's time scale is far from the model's: it seems about {ratio:g} times "
        f"{pace}. Check the unit of the times, and remove any drift. To fit the time scale, use "
        f"model.with_rate_factor('speed', {speed:.2g}), and free 'speed'",
    )


def _with_full_exposure(surface: LikelihoodSurface, best: Maximum) -> _Alternative | None:
    gap = float(surface.recording.gaps.min())
    if math.isclose(surface.exposure, gap, rel_tol=1e-3):
        return None
    changed = replace(surface, exposure=gap)
    parameters = {name: best.point[name] for name in surface.family.start}
    found = climb(changed, guess(surface, parameters), ROUGH)
    rise = found.log_likelihood - best.log_likelihood
    if rise < CLEARLY_HIGHER:  # which is enough, since nothing more is free
        return None
    return _Alternative(
        changed,
        found,
        "the recording is smoother than the model, so the rates and the volume may be far off: "
        f"with exposure={gap:.7g}, the log-likelihood is higher by {rise:.0f}. If each sample is a "
        "mean over a camera's exposure, pass that. If the values were smoothed, fit the raw ones",
    )


_CHANGES = (_without_trend, _with_free_mean, _with_other_time_scale, _with_full_exposure)
