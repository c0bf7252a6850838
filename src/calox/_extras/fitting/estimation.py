"""Maximum-likelihood estimates of parameters, volume and measurement noise."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from calox._arrays import Floats
from calox._errors import warn
from calox._extras.fitting import doubts, misfit, multistart, residual_tests
from calox._extras.fitting.family import ModelFamily
from calox._extras.fitting.information import FisherInformation
from calox._extras.fitting.kalman import KalmanFilter
from calox._extras.fitting.local_search import Maximum
from calox._extras.fitting.recording import Recording
from calox._extras.fitting.result import Fit
from calox._extras.fitting.spectra import spectra
from calox._extras.fitting.surface import NOISE, LikelihoodSurface, Point
from calox._extras.fitting.table import read_table
from calox._lna import LinearNoise, leads_to_its_point, linear_noise
from calox._model import Network, lookup


def fit(
    model: Network,
    times: ArrayLike,
    values: ArrayLike,
    species: str,
    free: Sequence[str] = (),
    calibration: str = "absolute",
    exposure: float = 0.0,
) -> Fit:
    """Maximise `log_likelihood` over some parameters, the volume and the measurement noise.

    The search stays where the model's fixed point is stable. It starts from the model's own values,
    and again from the best points of a scan, in which each parameter goes from 1/128 to 128 times
    its value. It can still miss the highest maximum, above all with many free parameters.

    Several traces share everything that is fitted, and need 20 samples between them.

    Parameters
    ----------
    times, values, species, exposure
        As for `log_likelihood`.
    free : sequence of str
        The parameters to fit. Each keeps its sign, so none may start at 0. To fit the time scale,
        add a parameter by `Network.with_rate_factor`.
    calibration : {"absolute", "gain", "none"}
        The values are concentrations; or those times an unknown factor; or those with an unknown
        offset too, which leaves V unknown.

    Warns
    -----
    ModelWarning
        For any of these reasons. Their absence does not prove that the model is right.

        - The residuals fail a test: of correlation (Ljung–Box), each trace's mean and trend,
          outliers, skewness, kurtosis, or equal variance (Bartlett). Or too many samples share the
          highest or the lowest value. Together these give a false alarm once in 1000 recordings.
        - The recording is far more likely without a linear trend, or with a free mean, another time
          scale or a longer exposure. Or short traces seem to have been normalised one by one. Each
          of these tests gives a false alarm at most about once in 1000. An exposure that was not
          given can escape them, and still bias V.
        - The data do not determine a parameter, values far outside its error fit about as well, or
          the search did not converge.
        - The fixed point is within two standard errors of being unstable, or its oscillation is
          aliased.
        - The mean of the values gives no gain, or `validity` rejects the LNA at the fitted volume.
    """
    recording = Recording(read_table(times, values))
    recording.check_informative()
    family = ModelFamily(model, species, free)
    surface = LikelihoodSurface(
        family,
        recording,
        KalmanFilter(recording.gaps, family.first.system.drift),
        lookup("calibration", calibration, ("absolute", "gain", "none")),
        recording.check_exposure(exposure),
    )
    maxima = multistart.maxima(surface)
    best = maxima[0]
    information = FisherInformation(surface, best.point)
    residuals = surface.innovations(best.point).residuals
    p_values = residual_tests.p_values(recording, residuals)
    result = _result(surface, best, information, min(p_values))

    errors = {**result.stderr, doubts.VOLUME: result.volume_stderr}
    rivals = doubts.about_rivals(surface, maxima, errors)
    messages = [
        *misfit.about_misfit(surface, best, p_values),
        *doubts.about_gain(surface, best.point),
        *doubts.about_undetermined(surface, best.point, errors),
        *(rivals or doubts.about_profiles(surface, best, errors)),
        *doubts.about_edge(surface, best.point, information),
        *doubts.about_aliasing(surface, best.point),
        *doubts.about_volume(surface, best.point),
    ]
    if not best.has_converged:
        messages.append(
            "the search did not converge; try other starting values, or fewer free ones"
        )
    for message in messages:
        warn(message)
    return result


def _result(
    surface: LikelihoodSurface, best: Maximum, information: FisherInformation, p_value: float
) -> Fit:
    recording, table, point = surface.recording, surface.recording.table, best.point
    free = list(surface.family.start)
    estimates = np.array([point[name] for name in free])
    relative = information.relative_covariance(information.parameter_gradients())
    covariance = relative * np.outer(estimates, estimates)
    innovations = surface.innovations(point)
    predicted = recording.tabulated(recording.values - innovations.errors)
    deviations = recording.tabulated(np.sqrt(innovations.variances))
    cells = np.unique(recording.columns)  # an empty column is none
    return Fit(
        model=_fitted_model(surface.family.at(point).lna),
        stderr=dict(zip(free, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        volume=surface.volume(point),
        volume_stderr=_volume_stderr(surface, point, information),
        noise=math.sqrt(point[NOISE]),
        log_likelihood=best.log_likelihood,
        residuals=table.as_given(recording.tabulated(innovations.residuals)),
        gain=surface.gain(point),
        offset=math.nan if surface.calibration == "none" else 0.0,
        covariance=covariance,
        predicted=table.as_given(predicted),
        p_value=p_value,
        _spectra=spectra(surface, point),
        _autocorrelation=residual_tests.autocorrelation(recording, innovations.residuals),
        _times=table.times,
        _traces=np.array([table.values.T, predicted.T, deviations.T])[:, cells],
        _labels=tuple(table.labels[cell] for cell in cells),
    )


def _volume_stderr(
    surface: LikelihoodSurface, point: Point, information: FisherInformation
) -> float:
    volume = surface.volume(point)
    if not volume > 0:  # no calibration, or values whose mean is exactly 0
        return math.nan if math.isnan(volume) else math.inf
    gradient: Floats = information.gradient(surface.volume) / volume
    return volume * math.sqrt(information.relative_covariance(gradient[None])[0, 0])


def _fitted_model(lna: LinearNoise) -> Network:
    """The model, with an initial state that leads to the fixed point that was fitted."""
    model = lna.model
    if not leads_to_its_point(lna):
        at_point = zip(model.species, lna.fixed_point.tolist(), strict=True)
        model = model.with_initial(**{name: x for name, x in at_point if not math.isnan(x)})
    linear_noise(model)  # which warns of another stable point
    return model
