"""Tests of whole distributions. Each returns a p-value, to be compared with ALPHA."""

import numpy as np
import scipy

ALPHA = 1e-5  # the false-alarm rate of each comparison; there are about 400, so 0.4% in all


def fits(samples, law, bins=40):
    """Chi-squared test against a discrete law, in bins of nearly equal probability."""
    edges = np.unique(law.ppf(np.linspace(0, 1, bins + 1)[1:-1]))
    edges = edges[law.cdf(edges) < 1 - 20 / len(samples)]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(samples)
    observed = np.bincount(np.searchsorted(edges, samples), minlength=len(expected))
    return scipy.stats.chisquare(observed, expected).pvalue


def agree(first, second):
    """Two-sample Kolmogorov–Smirnov test, which ties make conservative."""
    return scipy.stats.ks_2samp(first, second, method="asymp").pvalue


def has_mean(samples, mean):
    """Student's test, for many independent samples."""
    return scipy.stats.ttest_1samp(samples, mean).pvalue
