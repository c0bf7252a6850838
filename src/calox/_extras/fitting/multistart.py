"""The search for the highest maximum: a scan of the parameters, and climbs from its best points."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from calox._arrays import Floats
from calox._errors import ModelError
from calox._extras.fitting.local_search import ROUGH, THOROUGH, Maximum, climb, with_best_scale
from calox._extras.fitting.residual_tests import FALSE_ALARM, p_values
from calox._extras.fitting.surface import LEVEL, NOISE, SIGNAL, LikelihoodSurface, Point

# By chance, a wrong model beats the right one by so much in log-likelihood at most once in 1000.
CLEARLY_HIGHER = 4.8
_TIE = 0.01  # in log-likelihood, about the precision of a search

_NOISE_SHARE = 0.1  # of the variance, at the start of a search
_REACH = math.log(128)  # of the scan, in the logarithm of each parameter
_POINTS_ON_AXIS = 15
_SCATTERED_POINTS = 16  # for each parameter, if there are several
_FURTHER_STARTS = 3  # for each parameter

# Factors in each parameter, within which a start adds nothing:
_SAME_START = 3  # to a better start
_SAME_HILL = 1.5  # to a maximum that is known

_RATE_FACTORS_PER_OCTAVE = 3
_MOST_RATE_FACTORS = 60


def maxima(surface: LikelihoodSurface) -> list[Maximum]:
    """Where climbs from the user's start and from several others end. The one to report is first.

    Aliases are left out of the rest, unless the user's start led to one.
    """
    own = climb(surface, guess(surface, surface.family.start), THOROUGH)
    found = [own]
    for start in _further_starts(surface):
        if not any(_are_near(surface, start, known.point, _SAME_HILL) for known in found):
            found.append(climb(surface, start, ROUGH))
    highest = max(found, key=lambda maximum: maximum.log_likelihood)
    if not surface.has_free_level and not _has_good_residuals(surface, highest.point):
        # To explain a wrong mean, a climb slows the model until it is a random walk, and is stuck.
        # The fluctuations alone may lead past that.
        by_fluctuations = maxima(replace(surface, calibration="none"))[0]
        found.append(climb(surface, by_fluctuations.point, ROUGH))

    best = max(found, key=lambda maximum: merit(surface, maximum))
    is_better = merit(surface, best) > merit(surface, own) + _TIE
    best = climb(surface, best.point, THOROUGH) if is_better else own
    return [
        best,
        *(other for other in found if other is own or not surface.is_aliased(other.point)),
    ]


def merit(surface: LikelihoodSurface, maximum: Maximum) -> float:
    """The log-likelihood, less a handicap for an alias, which fits as well as what it mimics."""
    return maximum.log_likelihood - (CLEARLY_HIGHER if surface.is_aliased(maximum.point) else 0.0)


def guess(surface: LikelihoodSurface, parameters: dict[str, float]) -> Point:
    """A point with these parameters, and with the recording's own mean and variance."""
    values = surface.recording.values
    variance = float(values.var())
    return parameters | {
        LEVEL: float(values.mean()),
        SIGNAL: variance * (1 - _NOISE_SHARE),
        NOISE: variance * _NOISE_SHARE,
    }


def best_rate_factor(surface: LikelihoodSurface) -> float:
    """The factor on all the starting model's rates with which it best fits the fluctuations.

    The scan covers the time scales that the recording can show, from its gap to its duration.
    """
    recording, rates = surface.recording, np.abs(surface.family.first.lna.eigenvalues)
    lowest = 1 / (rates.max() * recording.duration)
    highest = np.pi / (rates.min() * recording.usual_gap)
    count = math.ceil(_RATE_FACTORS_PER_OCTAVE * math.log2(highest / lowest))
    start = guess(surface, surface.family.start)
    heights: dict[float, float] = {}
    for factor in np.geomspace(lowest, highest, min(count, _MOST_RATE_FACTORS)).tolist():
        rescaled = replace(surface, calibration="none", rate_factor=factor)
        heights[factor] = with_best_scale(rescaled, start).log_likelihood
    return max(heights, key=heights.__getitem__)


def _has_good_residuals(surface: LikelihoodSurface, point: Point) -> bool:
    residuals = surface.innovations(point).residuals
    return min(p_values(surface.recording, residuals)) >= FALSE_ALARM


def _further_starts(surface: LikelihoodSurface) -> list[Point]:
    """The highest points of the scan, passing over any that is near a higher one."""
    first = surface.family.start
    if not first:
        return []
    scanned = []
    for logarithms in _scan(len(first), math.log(best_rate_factor(surface))):
        values = np.exp(logarithms) * list(first.values())
        point = guess(surface, dict(zip(first, values.tolist(), strict=True)))
        with suppress(ModelError):
            scanned.append(with_best_scale(surface, point))
    scanned.sort(key=lambda candidate: candidate.log_likelihood, reverse=True)

    starts: list[Point] = []
    for candidate in scanned:
        if not any(_are_near(surface, candidate.point, start, _SAME_START) for start in starts):
            starts.append(candidate.point)
        if len(starts) == _FURTHER_STARTS * len(first):
            break
    return starts


def _are_near(surface: LikelihoodSurface, one: Point, other: Point, factor: float) -> bool:
    """Whether every free parameter is the same at two points, to within a factor."""
    return all(1 / factor < one[name] / other[name] < factor for name in surface.family.start)


def _scan(count: int, time_shift: float) -> Iterator[Floats]:
    """Changes of the logarithms of so many parameters.

    Each parameter moves alone, and then all are scattered through a box, by Halton's sequence. The
    recording's time scale may lie beyond that box, so `time_shift` is tried too, on one and on all.
    """
    for axis in np.eye(count):
        for distance in [*np.linspace(-_REACH, _REACH, _POINTS_ON_AXIS), time_shift]:
            yield distance * axis
    if count > 1:
        yield np.full(count, time_shift)
        halton = scipy.stats.qmc.Halton(count, scramble=False)
        yield from _REACH * (2 * halton.random(_SCATTERED_POINTS * count) - 1)
