"""The LNA's likelihood of a recording."""

from numpy.typing import ArrayLike

from calox._arguments import check_not_negative, check_number, check_volume
from calox._errors import ModelError
from calox._extras.fitting.kalman import KalmanFilter, SampledProcess
from calox._extras.fitting.recording import Recording
from calox._extras.fitting.table import read_table
from calox._lna import LinearNoise, StateSpace, linear_noise, linearisation_of
from calox._model import Network


def log_likelihood(
    model: Network,
    times: ArrayLike,
    values: ArrayLike,
    species: str,
    volume: float,
    noise: float = 0.0,
    gain: float = 1.0,
    offset: float = 0.0,
    exposure: float = 0.0,
) -> float:
    r"""The exact Gaussian log-likelihood of a stationary recording, under the LNA.

    Each value is taken to be ``offset + gain * c`` plus white noise, where c is the mean of the
    concentration over the `exposure` that ends at its time. Then

    .. math:: \ln L = -\tfrac12 \sum_i \left(\ln 2\pi v_i + e_i^2 / v_i\right)

    Here :math:`e_i` is the error of predicting a sample from those before it, and :math:`v_i` its
    variance. A Kalman filter gives both, at a cost that is linear in the number of samples.

    Parameters
    ----------
    times : array_like
        Numbers, in the model's unit of time. They increase, and need not be evenly spaced.
    values : array_like
        One trace, an array (cells, times), or a DataFrame with a row for each time. NaN is a
        missing sample, and can pad a shorter trace. A row with no time and no value is passed over.
    species : str
        The species or observable that was recorded.
    volume : float
        The system size V.
    noise : float
        The standard deviation of white measurement error, in the units of `values`.
    gain, offset : float
        What turns a concentration into a value.
    exposure : float
        The time over which each sample is a mean, at most the shortest gap between samples. With
        0, a sample is an instant.

    Raises
    ------
    ModelError
        If an entry is not a number. The message names its column, and its row, counted from 1
        below the header.
    """
    recording = Recording(read_table(times, values))
    mean, system = output_of(linear_noise(model), species)
    process = SampledProcess(system, recording.check_exposure(exposure))
    gain, offset = check_number("gain", gain), check_number("offset", offset)
    if gain == 0:
        raise ModelError("gain must not be 0, since the values would then say nothing of the model")
    innovations = KalmanFilter(recording.gaps, system.drift).innovations(
        process,
        deviations=recording.values - (offset + gain * mean),
        signal_variance=gain**2 * process.variance / check_volume(volume),
        noise_variance=check_not_negative("noise", noise) ** 2,
    )
    return innovations.log_likelihood


def output_of(lna: LinearNoise, species: str) -> tuple[float, StateSpace]:
    """The mean of a species or an observable, and the process by which it fluctuates."""
    linear = linearisation_of(lna)
    gradient = linear.gradient(species)
    if lna.eigenvalues.size:
        system = linear.state_space(gradient, gradient)
        if system.weights @ system.covariance > 0:
            return linear.mean(species), system
    raise ModelError(f"{species} does not fluctuate in the LNA, so it has no likelihood")
