"""What a fit returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calox._arrays import Floats
from calox._model import Network
from calox._results import Result


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A model fitted to a recording, made by `fit`.

    A standard error is infinite if the data do not fix its quantity to within a factor of e. A fit
    that was stored without its gain, offset, covariance, predictions and p-value has NaN for them.

    Attributes
    ----------
    model : Network
        With the fitted parameters. If its initial state would not lead to the fixed point that was
        fitted, that point is its initial state.
    stderr : dict
        The standard error of each, from Fisher's information matrix.
    volume, volume_stderr : float
        The system size V and its standard error; NaN if the calibration is "none". The size of the
        noise gives V only if the model has all the reactions that make that noise.
    noise : float
        The standard deviation of the measurement error, in the units of the values. It can be 0.
    log_likelihood : float
        Its maximum.
    residuals : ndarray
        The standardised errors of prediction, in the shape of the values. If the model is right,
        they are independent and standard normal.
    gain, offset : float
        What turns a concentration into a value; NaN if the calibration is "none". With these,
        `log_likelihood` gives back the maximum.
    covariance : ndarray (free, free)
        That of the free parameters, in their order and their units. One whose error is infinite
        has NaN for its covariances with the others.
    predicted : ndarray
        Each sample as the model predicts it from those before it, in the shape and the units of
        the values. It is NaN where a sample is missing.
    p_value : float
        That of all the tests of the residuals together. `fit` warns if it is below 0.001.
    """

    model: Network
    stderr: Mapping[str, float]
    volume: float
    volume_stderr: float
    noise: float
    log_likelihood: float
    residuals: Floats
    _spectra: Floats
    _autocorrelation: Floats
    gain: float = math.nan
    offset: float = math.nan
    covariance: Floats = field(default_factory=_nothing)
    predicted: Floats = field(default_factory=_nothing)
    p_value: float = math.nan
    _times: Floats = field(default_factory=_nothing)
    # The values, their predictions and the standard deviations of those, each as (cells, times).
    _traces: Floats = field(default_factory=_nothing)
    _labels: tuple[str, ...] = ()  # of the cells

    def __setstate__(self, state: dict[str, Any]) -> None:
        free = len(state["stderr"])
        not_stored = {
            "covariance": np.full((free, free), np.nan),
            "predicted": np.full_like(state["residuals"], np.nan),
            "_times": _nothing(),
            "_traces": _nothing(),
        }
        super().__setstate__(not_stored | state)
