"""The time of one fit, in a process of its own, so that its threads and its calox can be chosen."""

import sys
import warnings

import numpy as np

import calox
from tests.benchmarks.report import timed
from tests.fitting.recordings import CALCIUM, long_traces


def fitter(samples, cells=1, seed=1):
    """It fits β to traces of the LNA itself, since so long an exact run would take minutes."""
    times, traces = long_traces(CALCIUM, 0.04, samples, 1e6, seed, cells)
    start = CALCIUM.with_parameters(beta=0.85)
    return lambda: calox.fit(start, times, traces, "Z", ["beta"])


def seconds(samples, cells=1):
    """The median over recordings. Each is new, so that no cache of models helps."""
    with warnings.catch_warnings(action="ignore"):
        fitter(500, seed=0)()  # compiles the filter
        seeds = range(1, 12 if samples * cells < 10_000 else 4)
        return np.median([timed(fitter(samples, cells, seed), repeats=1)[0] for seed in seeds])


if __name__ == "__main__":
    print(seconds(*map(int, sys.argv[1:])))
