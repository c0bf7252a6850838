"""What a fit costs, whether its intervals cover, and what it makes of a short limit cycle."""

import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import pandas as pd

import calox
from tests.benchmarks.fit_time import fitter
from tests.benchmarks.report import row, table
from tests.fitting.recipe import recipe
from tests.fitting.recordings import CALCIUM, exact_traces, fit_and_warnings

ONE_START = "6ba7734"  # a release whose search had no further starts


def seconds(samples, cells=1, threads=1, **environment):
    command = [sys.executable, "-m", "tests.benchmarks.fit_time", str(samples), str(cells)]
    environment |= dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], str(threads))
    return float(subprocess.check_output(command, env=os.environ | environment))


def peak_memory(samples, cells):
    fit = fitter(samples, cells)
    fitter(500)()  # compiles the filter
    tracemalloc.start()
    fit()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def costs():
    table("cells", "samples in each", "seconds", "with two BLAS threads", "added memory (MB)")
    alone = {}
    for cells, samples in [(1, 500), (1, 10_000), (1, 250_000), (10_000, 25)]:
        alone[samples], threaded = (seconds(samples, cells, threads) for threads in (1, 2))
        times = f"{alone[samples]:.2f}", f"{threaded / alone[samples]:.2f}×"
        row(f"{cells:,}", f"{samples:,}", *times, f"{peak_memory(samples, cells) / 1e6:.0f}")

    table("time of a fit", "ratio", "target")
    row(
        "10,000 cells of 25 over one trace of 250,000", f"{alone[25] / alone[250_000]:.2f}×", "2.5×"
    )
    source = subprocess.run(["git", "archive", ONE_START, "src"], capture_output=True)
    if source.returncode == 0:  # a shallow clone lacks it
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["tar", "-x", "-C", folder], input=source.stdout, check=True)
            ratio = alone[500] / seconds(500, PYTHONPATH=f"{folder}/src")
        row(f"500 samples, over the same with one start ({ONE_START})", f"{ratio:.2f}×", "3×")


def coverage(volume, gap=0.04, exposure=0.0, is_given=True, runs=200):
    """How many 95% intervals hold β and V, and how many fits warn, on exact runs."""
    times, start = 1.5 + gap * np.arange(500), CALCIUM.with_parameters(beta=0.85)
    found = []
    for trace in exact_traces(CALCIUM, "Z", volume, times, runs, exposure=exposure):
        result, messages = fit_and_warnings(
            start, times, trace, "Z", ["beta"], exposure=exposure if is_given else 0.0
        )
        misses = result.model.parameters["beta"] - 0.823, result.volume - volume
        errors = np.array([result.stderr["beta"], result.volume_stderr])
        found.append([*(np.abs(misses) < 1.96 * errors), bool(messages)])
    return np.sum(found, axis=0)


def short_limit_cycles(runs=100):
    """Records like the measured ones, of a cell on its limit cycle, by the chapter's recipe."""
    steps, rng = recipe(), np.random.default_rng(1)
    start, times = CALCIUM.with_rate_factor("speed", 0.025), 200 + 2.0 * np.arange(65)
    cell = calox.goldbeter(beta=0.76).with_rate_factor("speed", 0.025)
    found = []
    for trace in exact_traces(cell, "Z", 3e4, times, runs):
        values = pd.DataFrame(trace, times).apply(steps.detrended)
        result, _ = fit_and_warnings(start, times, values, "Z", ["beta", "speed"], "gain")
        *_, p = steps.amplitude_test(result, values, 0.0, rng)
        found.append([result.p_value < 1e-3, p < 0.05])
    table("short limit cycles", "whose residuals fail", "whose amplitude has p < 0.05")
    row(runs, *np.sum(found, axis=0))


def fitting():
    costs()
    table("V", "samples", "of 200 intervals, those that hold β", "V", "fits with a warning")
    for volume in (1e4, 1e5, 1e6):
        row(f"{volume:g}", "instants", *coverage(volume))
    for label, is_given in [("means, exposure given", True), ("means, not given", False)]:
        row("1e+06", label, *coverage(1e6, gap=0.1, exposure=0.1, is_given=is_given))
    short_limit_cycles()
