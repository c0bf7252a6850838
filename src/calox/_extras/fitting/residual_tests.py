"""Whether the residuals are what the model says: independent, and standard normal."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from calox._arrays import Floats, Ints
from calox._extras.fitting.recording import Recording

FALSE_ALARM = 1e-3  # of all the tests together

_NEIGHBOURING_LEVELS = 10  # with which the highest or the lowest value is compared
_SHORTEST_BLOCK, _MOST_BLOCKS = 20, 20  # in which variances are compared


class PValues(NamedTuple):
    """One for each test. Each allows for the others, so the least is that of them all."""

    correlation: float
    drift: float
    outliers: float
    skewness: float
    kurtosis: float
    unequal_variance: float
    clipping: float

    @property
    def whiteness(self) -> float:
        return min(self.correlation, self.drift)

    @property
    def normality(self) -> float:
        return min(self.outliers, self.skewness, self.kurtosis)


def p_values(recording: Recording, residuals: Floats) -> PValues:
    """Make every test, and adjust for their number by Šidák's correction."""
    count = len(residuals)
    drift_degrees = np.minimum(recording.lengths, 2).sum()
    separate = PValues(
        correlation=_ljung_box(autocorrelation(recording, residuals), count),
        drift=scipy.stats.chi2.sf(drift_statistics(recording, residuals).sum(), drift_degrees),
        outliers=_sidak(2 * scipy.stats.norm.sf(np.abs(residuals).max()), count),
        skewness=scipy.stats.skewtest(residuals).pvalue,
        kurtosis=scipy.stats.kurtosistest(residuals).pvalue,
        unequal_variance=_bartlett([residuals[block] for block in blocks(count)]),
        clipping=_sidak(clipped_samples(recording.values)[1], 2),
    )
    return PValues(*(_sidak(float(p), len(separate)) for p in separate))


def _sidak(p: float, tries: int) -> float:
    """The chance that the least of so many independent p-values is as small as `p`."""
    return -math.expm1(tries * math.log1p(-p)) if p < 1 else 1.0


def lagged_products(series: Floats, lags: int) -> Floats:
    """The sum of the products of entries that are 0, 1, ..., `lags` places apart."""
    length = scipy.fft.next_fast_len(len(series) + lags + 1, real=True)
    power = np.abs(scipy.fft.rfft(series, length)) ** 2
    return np.asarray(scipy.fft.irfft(power, length)[: lags + 1])


def autocorrelation(recording: Recording, residuals: Floats) -> Floats:
    """At lags of 1 to √n samples, or to the length of a cell's trace if that is less.

    It is taken about 0, so that it also shows a wrong mean.
    """
    lags = min(math.isqrt(len(residuals)), int(recording.lengths.max()) - 1)
    products = lagged_products(residuals, lags)
    return np.asarray(products[1:] / products[0])


def _ljung_box(correlations: Floats, count: int) -> float:
    lags = np.arange(1, len(correlations) + 1)
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - lags))
    return float(scipy.stats.chi2.sf(statistic, len(lags)))


def drift_statistics(recording: Recording, residuals: Floats) -> Floats:
    """For each cell, the sum of squares that a straight line explains: χ² with two degrees.

    A model can pass a drift off as a slow fluctuation, and leave too little of it at short lags
    for the Ljung–Box test.
    """
    starts, lengths = recording.starts, recording.lengths
    middles = np.repeat(starts + (lengths - 1) / 2, lengths)
    ramp = np.arange(len(residuals)) - middles
    of_mean = np.add.reduceat(residuals, starts) ** 2 / lengths
    ramp_squares = np.where(lengths > 1, np.add.reduceat(ramp**2, starts), 1.0)
    of_slope = np.add.reduceat(ramp * residuals, starts) ** 2 / ramp_squares
    return np.asarray(of_mean + of_slope)


def blocks(count: int) -> list[Ints]:
    """The samples, in stretches that are long enough to have a variance each."""
    number = min(max(count // _SHORTEST_BLOCK, 2), _MOST_BLOCKS)
    return np.array_split(np.arange(count), number)


def _bartlett(groups: list[Floats]) -> float:
    if min(group.var() for group in groups) == 0:
        return 0.0
    return float(scipy.stats.bartlett(*groups).pvalue)


def clipped_samples(values: Floats) -> tuple[Ints, float]:
    """The samples at the highest or at the lowest value, whichever is more crowded, and a p-value.

    Rounding makes ties too. But in the tail of a Gaussian, the last level is no more likely than
    any of those before it, so its share of their samples has at most a binomial law.
    """
    sides = []
    for signed in (values, -values):
        _, counts = np.unique(signed, return_counts=True)
        tail = counts[-1 - _NEIGHBOURING_LEVELS :]
        p = scipy.stats.binom.sf(tail[-1] - 1, tail.sum(), 1 / len(tail))
        sides.append((np.flatnonzero(signed == signed.max()), float(p)))
    return min(sides, key=lambda side: side[1])
