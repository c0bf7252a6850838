"""The warnings about the estimates themselves, which can mislead even if the residuals are good."""

import math

import numpy as np
import scipy

from calox._errors import ModelError
from calox._extras.finite_size import validity_above
from calox._extras.fitting.information import FisherInformation
from calox._extras.fitting.local_search import ROUGH, Maximum, climb
from calox._extras.fitting.multistart import CLEARLY_HIGHER
from calox._extras.fitting.surface import SIGNAL, LikelihoodSurface, Point

VOLUME = "the volume"  # beside the names of the parameters

_FAR_APART = 4  # standard errors. The likelihood should have fallen by 8 there
_IN_INTERVAL = 1.92  # a value whose likelihood has fallen by less is in the 95% interval
_PARABOLIC = 0.2  # of a parameter. Over so short a range, its profile is not looked at
_NEAR_EDGE = 2  # standard errors
_CLEAR_OF_ZERO = 5  # standard deviations. Values so far from 0 have kept their mean
_UNRESOLVED = 3  # times the slowest relaxation time. Samples further apart are independent


def about_undetermined(
    surface: LikelihoodSurface, point: Point, errors: dict[str, float]
) -> list[str]:
    """A warning that names each quantity whose error is infinite."""
    undetermined = [name for name, error in errors.items() if error == math.inf]
    if not undetermined:
        return []
    recording = surface.recording
    relaxation = -1 / surface.family.at(point).lna.eigenvalues[0].real
    scale = f"The fitted model's time scale, {relaxation:.2g}, is"
    advice = "Fit fewer parameters, or more data"
    if recording.usual_gap > _UNRESOLVED * relaxation:
        advice = f"{scale} far shorter than the gap between samples, {recording.usual_gap:.3g}"
    elif recording.duration < relaxation:
        advice = f"{scale} longer than the recording, {recording.duration:.3g}"
    return [
        "the data cannot determine or separate these, whose values mean nothing and whose errors "
        f"are infinite: {', '.join(undetermined)}. {advice}"
    ]


def about_rivals(
    surface: LikelihoodSurface, maxima: list[Maximum], errors: dict[str, float]
) -> list[str]:
    """A warning if another maximum is about as high as the first, and far outside its errors."""
    best, *others = maxima
    estimates = _estimates(surface, best.point)
    for rival in sorted(others, key=lambda other: other.log_likelihood, reverse=True):
        drop = best.log_likelihood - rival.log_likelihood
        differences = [
            f"{name} is {value:.4g} instead of {estimates[name]:.4g}"
            for name, value in _estimates(surface, rival.point).items()
            if abs(value - estimates[name]) > _FAR_APART * errors[name]
        ]
        if differences and drop < CLEARLY_HIGHER:
            if surface.is_aliased(rival.point):
                differences.append("the model oscillates above the Nyquist frequency")
            return [
                f"the likelihood has another maximum that is about as high (the logarithms differ "
                f"by {abs(drop):.1f}), at which {' and '.join(differences)}. The standard errors "
                "describe only one maximum. Fix a parameter from other knowledge, or fit more data"
            ]
    return []


def about_profiles(
    surface: LikelihoodSurface, best: Maximum, errors: dict[str, float]
) -> list[str]:
    """A warning for each parameter whose profile likelihood is far wider than its error says."""
    messages = []
    for name in surface.family.start:
        value, reach = best.point[name], _FAR_APART * errors[name]
        if not _PARABOLIC * abs(value) < reach < math.inf:
            continue
        for far in (value + reach, value - reach):
            if far * value > 0 and _profile_drop(surface, best, name, far) < _IN_INTERVAL:
                messages.append(
                    f"the standard error of {name} is too small: {far:.4g} is {_FAR_APART} of them "
                    f"from the estimate, {value:.4g}, and yet fits about as well. The likelihood "
                    "has a shoulder or another maximum, so use a profile likelihood, or more data"
                )
                break
    return messages


def _profile_drop(surface: LikelihoodSurface, best: Maximum, name: str, value: float) -> float:
    start = best.point | {name: value}
    try:
        surface.innovations(start)
    except ModelError:
        return math.inf
    return best.log_likelihood - climb(surface, start, ROUGH, held=name).log_likelihood


def _estimates(surface: LikelihoodSurface, point: Point) -> dict[str, float]:
    return {name: point[name] for name in surface.family.start} | {VOLUME: surface.volume(point)}


def about_edge(
    surface: LikelihoodSurface, point: Point, information: FisherInformation
) -> list[str]:
    """A warning if two standard errors, in the most destabilising direction, lose stability."""
    family = surface.family

    def abscissa(at: Point) -> float:
        return float(family.at(at).lna.eigenvalues[0].real)

    changes, error = information.steepest_change(information.gradient(abscissa))
    if _NEAR_EDGE * error < -abscissa(point) / 2:  # too far for any curvature to matter
        return []
    largest = max(map(abs, changes.values()), default=0.0)
    # No parameter moves by more than a factor of e, since its error is called infinite there.
    length = _NEAR_EDGE / max(1.0, _NEAR_EDGE * largest)
    try:
        family.at({name: point[name] * math.exp(length * changes[name]) for name in changes})
    except ModelError:
        return [
            "the fit is at the edge of stability: within two standard errors its fixed point is "
            "unstable. The recording may be of a limit cycle, which the LNA does not describe"
        ]
    return []


def about_aliasing(surface: LikelihoodSurface, point: Point) -> list[str]:
    """A warning if the samples are too far apart to show the fitted oscillation."""
    if not surface.is_aliased(point):
        return []
    return [
        "the fitted model oscillates above the Nyquist frequency of the recording, so it may be an "
        "alias of a slower one; start from slower rates, or sample faster"
    ]


def about_gain(surface: LikelihoodSurface, point: Point) -> list[str]:
    """A warning if the gain rests on a mean that cannot be a multiple of a concentration's."""
    values = surface.recording.values
    if surface.calibration != "gain" or not values.min() <= 0 <= values.max():
        return []
    # The median and its deviation, so that one wild sample does not pass for a lost baseline.
    robust_spread = scipy.stats.median_abs_deviation(values, scale="normal")
    if abs(np.median(values)) > _CLEAR_OF_ZERO * min(robust_spread, math.sqrt(point[SIGNAL])):
        return []
    return [
        f"the values fluctuate through 0, about a mean of {values.mean():.2g}, as no multiple of a "
        "concentration does. So the gain and the volume mean nothing. If a baseline was "
        "subtracted, as in ΔF/F, pass calibration='none'"
    ]


def about_volume(surface: LikelihoodSurface, point: Point) -> list[str]:
    """A warning if the LNA does not hold at the fitted volume."""
    volume = surface.volume(point)
    if math.isnan(volume) or about_gain(surface, point):
        return []
    try:
        rule = validity_above(surface.family.at(point).lna, surface.family.species, volume)
    except ModelError as error:
        return [f"whether the LNA holds at the fitted volume could not be checked: {error}"]
    if rule.verdict(volume) == "lna":
        return []
    needed = max(rule.five_percent_volume, rule.threshold_volume)
    return [
        f"the fitted volume, {volume:.2g}, is below the {needed:.2g} at which the LNA holds, so "
        "the estimates may be biased by more than their errors; see calox.validity"
    ]
