"""The Kalman filter for samples of the LNA, each of which is a mean over an exposure."""

from typing import NamedTuple

import numba
import numpy as np

from calox._arrays import Floats, Ints
from calox._errors import ModelError
from calox._extras.fitting.linear_algebra import exponentials
from calox._lna import StateSpace, batched


class Innovations(NamedTuple):
    """The errors of predicting each sample from those before it, and their variances."""

    errors: Floats
    variances: Floats

    @property
    def residuals(self) -> Floats:
        """Each error over its standard deviation."""
        return np.asarray(self.errors / np.sqrt(self.variances))

    @property
    def log_likelihood(self) -> float:
        """The errors are independent Gaussians, so their log-densities add."""
        squares = self.errors**2 / self.variances
        return -0.5 * float(np.sum(np.log(2 * np.pi * self.variances) + squares))


class SampledProcess:
    """The LNA's state z, extended by one entry: the output's mean m over the exposure just ended.

    The output is wᵀz, z has the drift M and the covariance C, and the exposure lasts T. With
    φ₁(x) = (eˣ − 1)/x and φ₂(x) = (φ₁(x) − 1)/x, integrating the correlation exp(Mt) C gives

        E[m | z at the start] = wᵀ φ₁(MT) z,   Cov(z, m) = φ₁(MT) C w,   Var m = 2 wᵀ φ₂(MT) C w.

    For T = 0, φ₁ = 1 and φ₂ = 1/2, so that m is the output itself.
    """

    def __init__(self, system: StateSpace, exposure: float) -> None:
        self.system, self.exposure = system, exposure
        propagator, phi_1, phi_2 = _phi_functions(system.drift * exposure)
        self.variance = float(2 * system.weights @ phi_2 @ system.covariance)
        self.covariance = np.append(phi_1 @ system.covariance, self.variance)  # of (z, m) with m
        self._over_exposure = np.vstack([propagator, system.weights @ phi_1])

    def transitions(self, gaps: Floats) -> Floats:
        """For each gap, the matrix from z at one sample to the expected (z, m) at the next."""
        waits = np.clip(gaps - self.exposure, 0, self.system.longest_lag)
        until_exposure = exponentials(waits[:, None, None] * self.system.drift)
        return np.asarray(self._over_exposure @ until_exposure)

    def autocorrelation(self, lags: Floats) -> Floats:
        """That of m, which is 1 at the lag 0. Other lags must be no shorter than the exposure."""
        batches = batched(lags, self.system.drift)
        covariances = [self.transitions(batch)[:, -1] @ self.covariance[:-1] for batch in batches]
        return np.where(lags > 0, np.concatenate(covariances) / self.variance, 1.0)


def _phi_functions(matrix: Floats) -> list[Floats]:
    """exp, φ₁ and φ₂ of a matrix, from one exponential of three blocks (Van Loan's method)."""
    size = len(matrix)
    if not matrix.any():
        return [np.eye(size), np.eye(size), np.eye(size) / 2]
    blocks = np.eye(3 * size, k=size)
    blocks[:size, :size] = matrix
    return np.hsplit(exponentials(blocks)[:size], 3)


class KalmanFilter:
    """The filter for samples with these gaps before them. Equal gaps share one transition."""

    def __init__(self, gaps: Floats, drift: Floats) -> None:
        """Only the size of `drift` matters. It sets how many transitions are held at once."""
        self._batches = [np.unique(batch, return_inverse=True) for batch in batched(gaps, drift)]

    def innovations(
        self,
        process: SampledProcess,
        deviations: Floats,
        signal_variance: float,
        noise_variance: float,
    ) -> Innovations:
        """Those of deviations from the mean, which are a multiple of m plus white noise."""
        covariance = process.covariance * (signal_variance / process.variance)
        size = len(covariance)
        mean, explained = np.zeros(size), np.zeros((size, size))
        errors, variances = np.empty_like(deviations), np.empty_like(deviations)
        done = 0
        for distinct_gaps, which_gap in self._batches:
            part = slice(done, done + len(which_gap))
            errors[part], variances[part] = _filter(
                mean,
                explained,
                process.transitions(distinct_gaps),
                which_gap,
                covariance,
                noise_variance,
                deviations[part],
            )
            done = part.stop
        if not variances.min() > 0:
            raise ModelError(
                "the samples are so close in time that they need some measurement noise"
            )
        return Innovations(errors, variances)


@numba.njit(error_model="numpy")  # type: ignore[untyped-decorator]
def _filter(
    mean: Floats,
    explained: Floats,
    transitions: Floats,
    which_gap: Ints,
    covariance: Floats,
    noise_variance: float,
    deviations: Floats,
) -> tuple[Floats, Floats]:
    """The errors of prediction and their variances. `mean` and `explained` are updated in place.

    `mean` estimates (z, m) from the samples so far, and `explained` is the covariance of that
    estimate. The textbook's filter carries the stationary covariance less `explained`. Carrying
    `explained` itself spares us the noise that each step adds.
    """
    size, count = len(mean), len(deviations)
    errors, variances = np.empty(count), np.empty(count)
    predicted, unexplained = np.empty(size), np.empty(size)
    half_product = np.empty((size, size - 1))
    for i in range(count):
        # Predict, with A for the transition: A mean, and A explained Aᵀ. These are loops, since
        # for a few species a call of BLAS costs ten times its arithmetic.
        transition = transitions[which_gap[i]]
        for j in range(size):
            predicted[j] = _dot(transition, j, mean)
            for k in range(size - 1):
                half_product[j, k] = _dot(transition, j, explained[k])  # it is symmetric
        for j in range(size):
            for k in range(size):
                explained[j, k] = _dot(half_product, j, transition[k])
            unexplained[j] = covariance[j] - explained[j, -1]

        errors[i] = deviations[i] - predicted[-1]
        variances[i] = unexplained[-1] + noise_variance

        # Correct the prediction by its error.
        for j in range(size):
            kalman_gain = unexplained[j] / variances[i]
            mean[j] = predicted[j] + kalman_gain * errors[i]
            for k in range(size):
                explained[j, k] += kalman_gain * unexplained[k]
    return errors, variances


@numba.njit(fastmath={"reassoc"})  # type: ignore[untyped-decorator]
def _dot(matrix: Floats, row: int, vector: Floats) -> float:
    """One row of a matrix times as many entries of a vector as that row has."""
    total = 0.0
    for k in range(matrix.shape[1]):
        total += matrix[row, k] * vector[k]
    return total
