"""Recordings whose law is known, and the dense Gaussian to which the Kalman filter is held."""

import warnings

import numpy as np
import scipy

import calox

CALCIUM = calox.goldbeter()
TIMES = 0.04 * np.arange(500)

# A conservation law, a sink species and a nonlinear observable.
ENZYME = calox.Network(
    [
        ("-> S", "a"),
        ("S + E <-> C", "4*S*E", "C"),
        ("C -> E + P", "k*C"),
    ],
    {"a": 1.0, "k": 3.0},
    {"S": 0.5, "E": 1.0, "C": 0.0, "P": 0.0},
    observables={"glow": "S + 2*C^2", "enzyme": "E + C"},
)

IMMIGRATION = calox.Network([("-> X", "k"), ("X ->", "g*X")], {"k": 2.0, "g": 1.0}, {"X": 1})
GENE = calox.Network(
    [("-> R", "2"), ("R ->", "u*R"), ("R -> R + Y", "30*R"), ("Y ->", "d*Y")],
    {"u": 0.2, "d": 3.0},
    {"Y": 0, "R": 0},
)


def fit_and_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = calox.fit(*arguments, **options)
    assert all(warning.category is calox.ModelWarning for warning in caught)
    return result, " ".join(str(warning.message) for warning in caught)


def dense_covariance(model, times, weights, volume, noise, exposure=0.0):
    """Of a sum of species, from the LNA's two matrices alone.

    Two means over an exposure see the correlation through a triangle, here by Gauss's quadrature.
    """
    lna = calox.linear_noise(model)
    lags, which = np.unique(np.abs(np.subtract.outer(times, times)).round(13), return_inverse=True)
    start = np.nan_to_num(lna.covariance) @ weights

    def correlation(lags):
        return scipy.linalg.expm(np.abs(lags)[:, None, None] * lna.drift) @ start @ weights

    values = correlation(lags)
    if exposure:
        nodes, shares = scipy.special.roots_sh_legendre(30)
        values = sum(
            share * (1 - node) * correlation(lags + sign * node * exposure)
            for node, share in zip(nodes, shares, strict=True)
            for sign in (-1, 1)
        )
    return values[which].reshape(len(times), -1) / volume + noise**2 * np.eye(len(times))


def gaussian_traces(model, times, volume, cells, seed):
    """Of the first species, which obey the LNA exactly, with some measurement noise."""
    first = np.eye(len(model.species))[0]
    covariance = dense_covariance(model, times, first, volume, volume**-0.5)
    white = np.random.default_rng(seed).normal(size=(cells, len(times)))
    return calox.fixed_point(model)[0] + white @ np.linalg.cholesky(covariance).T


def gaussian_calcium(cells, seed, volume=1e6):
    return gaussian_traces(CALCIUM, TIMES, volume, cells, seed)


TRACES = gaussian_calcium(3, seed=1)
TRACE = TRACES[0]


def long_traces(model, gap, samples, volume, seed, cells=1, instants=1, noise=0.1):
    """As `gaussian_traces`, in linear time. Each sample is a mean of some `instants` in its gap.

    The noise is a fraction of the fluctuations.
    """
    lna, rng = calox.linear_noise(model), np.random.default_rng(seed)
    transition, covariance = scipy.linalg.expm(gap / instants * lna.drift), lna.covariance / volume
    added = np.linalg.cholesky(covariance - transition @ covariance @ transition.T)
    states = np.linalg.cholesky(covariance) @ rng.normal(size=(len(covariance), cells))
    fine = np.empty((cells, samples * instants))
    for i in range(samples * instants):
        states = transition @ states + added @ rng.normal(size=states.shape)
        fine[:, i] = states[0]
    traces = fine.reshape(cells, samples, instants).mean(axis=2)
    errors = rng.normal(0, noise * covariance[0, 0] ** 0.5, traces.shape)
    return gap * np.arange(samples), lna.fixed_point[0] + traces + errors


def immigration_trace(samples=1000, seed=1):
    """Times and values at V = 500, with five samples in each correlation time."""
    times, traces = long_traces(IMMIGRATION, 0.2, samples, 500, seed)
    return times, traces[0]


def exact_traces(model, species, volume, times, runs, seed=1, exposure=0.0):
    """Exact runs, with measurement noise of a fifth of their size.

    The mean over an exposure is that of 20 instants, one in the middle of each twentieth.
    """
    before = exposure * (np.arange(20)[::-1] + 0.5) / 20 if exposure else np.zeros(1)
    instants = np.subtract.outer(times, before).ravel()
    fine = calox.simulate(model, instants, volume, runs=runs, seed=seed, method="leap")[species]
    traces = fine.reshape(runs, len(times), -1).mean(axis=2)
    return traces + np.random.default_rng(seed).normal(0, traces.std() / 5, traces.shape)
