"""The warnings about the estimates themselves, which can mislead even if the residuals are good."""

import math

import numpy as np

from calox._errors import ModelError
from calox._extras.finite_size import validity_above
from calox._extras.fitting.information import FisherInformation
from calox._extras.fitting.local_search import Maximum
from calox._extras.fitting.multistart import CLEARLY_HIGHER
from calox._extras.fitting.surface import LEVEL, SIGNAL, LikelihoodSurface, Point

VOLUME = "the volume"  # beside the names of the parameters

_FAR_APART = 4  # standard errors. The likelihood should have fallen by 8 there
_NEAR_EDGE = 2  # standard errors
_CLEAR_OF_ZERO = 2  # standard deviations, by which the mean of a concentration exceeds 0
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


def _estimates(surface: LikelihoodSurface, point: Point) -> dict[str, float]:
    return {name: point[name] for name in surface.family.start} | {VOLUME: surface.volume(point)}


def about_edge(
    surface: LikelihoodSurface, point: Point, information: FisherInformation
) -> list[str]:
    """A warning if two standard errors, in the most destabilising direction, lose stability."""
    family = surface.family
    gradient = information.gradient(lambda at: float(family.at(at).lna.eigenvalues[0].real))
    changes = information.steepest_change(gradient)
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
    if surface.calibration != "gain":
        return []
    spread, sign = math.sqrt(point[SIGNAL]), np.sign(surface.family.at(point).mean)
    if sign * point[LEVEL] > _CLEAR_OF_ZERO * spread:
        return []
    return [
        f"the mean of the values, {point[LEVEL]:.2g}, is too low beside their fluctuations of "
        f"{spread:.2g} to be a multiple of a concentration, so it gives no gain and no volume. If "
        "a baseline was subtracted, as in ΔF/F, pass calibration='none'"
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
