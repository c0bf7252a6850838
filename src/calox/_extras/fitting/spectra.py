"""The spectrum of a recording, and the one that its fitted model expects, for a plot.

Both are lag-window estimates (Blackman and Tukey's method), with the same aliasing and smoothing.
Parzen's window has no negative side lobes, so the power of a complete recording is never negative.
"""

import math

import numpy as np
import scipy

from calox._arrays import Floats
from calox._extras.fitting.residual_tests import lagged_products
from calox._extras.fitting.surface import NOISE, SIGNAL, LikelihoodSurface, Point

_LAGS_PER_ROOT = 3  # the window reaches so many times the square root of the number of samples
_MOST_SLOTS_PER_SAMPLE = 8  # of the grid, so that its cost is linear however the samples are split


def spectra(surface: LikelihoodSurface, point: Point) -> Floats:
    """Frequencies, the recording's spectrum, the fitted one, and the standard error of the first.

    Uneven times are rounded to multiples of the usual gap, which blurs the highest frequencies.
    """
    recording = surface.recording
    count, gap = len(recording.values), recording.usual_gap
    steps = recording.gaps / gap
    lags = min(_LAGS_PER_ROOT * math.isqrt(count), round(recording.duration / gap))
    while np.minimum(steps, lags + 2).sum() > _MOST_SLOTS_PER_SAMPLE * count:
        lags //= 2

    # On one grid, with more than `lags` empty slots between one cell and the next.
    slots = np.rint(np.cumsum(np.minimum(steps, lags + 2))).astype(int)
    deviations = recording.values - surface.level(point)
    pairs = np.rint(lagged_products(np.bincount(slots).astype(float), lags))
    products = lagged_products(np.bincount(slots, deviations).astype(float), lags)
    pairs[0], products[0] = count, np.sum(deviations**2)  # without two samples that share a slot
    measured = products / np.maximum(pairs, 1)

    lag = np.arange(lags + 1, dtype=np.float64)
    fitted = point[SIGNAL] * surface.process(point).autocorrelation(gap * lag)
    fitted[0] += point[NOISE]

    # Each lag is weighted by the share of samples that would have a partner, if none were missing.
    spans = slots[recording.starts + recording.lengths - 1] - slots[recording.starts] + 1
    lengths, cells = np.unique(spans, return_counts=True)
    share = np.maximum(lengths - lag[:, None], 0) @ cells / spans.sum()
    window = scipy.signal.windows.parzen(2 * lags + 1)[lags:] * share * (pairs > 0)

    # Where samples are missing, the estimate can still dip below 0, which no spectrum does.
    measured, fitted = np.maximum(gap * scipy.fft.dct(window * [measured, fitted], type=1), 0)
    relative_error = np.sqrt((2 * np.sum(window**2 / np.maximum(pairs, 1))) - 1 / count)
    return np.array(
        [np.linspace(0, np.pi / gap, lags + 1), measured, fitted, relative_error * fitted]
    )
