"""calox beside each peer on its fastest form of a model, once that form has been checked."""

import functools
import os
import platform
import subprocess
import sys

import numpy as np

import calox
from tests.benchmarks import peers
from tests.benchmarks.report import row, table, timed
from tests.benchmarks.work import OUTPUTS, WORK, speed_at

PEER_SECONDS = 0.5
AVX2_ONLY = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def speed_with_avx2(title):
    if platform.machine() != "x86_64":
        return np.nan
    command = [sys.executable, "-m", "tests.benchmarks.work", title]
    return float(subprocess.check_output(command, env=os.environ | AVX2_ONLY))


@functools.cache
def built(name, form, counted):
    """The seconds that a peer takes to build a model, and its `run`."""
    return timed(lambda: peers.PEERS[name][form](counted), repeats=1)


def pace(run, work):
    """Simulated time per second, and a function that measures it again.

    A peer's cost is linear, so a part of the work will do. What one empty call costs is taken off.
    """

    def seconds(part):
        runs, end = max(1, round(part * work.runs)), min(work.end, part * work.runs * work.end)
        return timed(lambda: run(end, OUTPUTS, runs, work.subject.watched), repeats=1)[0]

    part = 2.0**-24
    empty = spent = min(seconds(part), seconds(part))
    while part < 1 and spent < 2 * empty + PEER_SECONDS:
        part = min(1, part * (16 if spent - empty < PEER_SECONDS / 8 else 2))
        spent = seconds(part)
    simulated = part * work.runs * work.end
    return simulated / (spent - empty), lambda: simulated / (seconds(part) - empty)


def fastest_form(name, work):
    """A peer's best pace, the form that gives it, and whether like reactions are merged in that."""
    model, trials = work.subject.model, []
    for merge in (True, False):
        counted = peers.in_counts(model, work.volume, merge)
        if not merge or len(counted.reactions) < len(model.reactions):
            for form in peers.PEERS[name]:
                trials.append((*pace(built(name, form, counted)[1], work), form, merge))
    best, again, form, merge = max(trials, key=lambda trial: trial[0])
    return max(best, again(), again()), form, merge


def variance_check(name, form, merge, subject):
    """The peer's variance over calox's. A correct peer is refused about once in 10,000 times."""
    volume, end = subject.check
    building, run = built(name, form, peers.in_counts(subject.model, volume, merge))
    theirs = np.array(run(end, 400, 24, subject.watched), dtype=float)[:, 100:]
    ours = calox.simulate(subject.model, np.linspace(0, end, 401), volume, runs=400, seed=1)
    ours = volume * ours[subject.watched][:, 100:]
    squares = [((counts - ours.mean(axis=0)) ** 2).mean(axis=1) for counts in (theirs, ours)]
    ratio = squares[0].mean() / squares[1].mean()
    error = squares[1].std() / squares[1].mean() * np.sqrt(1 / 24 + 1 / 400)
    return ratio, error, building


def against_peers():
    ratios = "over the fastest", "the same with AVX2"
    table("work", "method", "calox", "with AVX2", *peers.PEERS, *ratios)
    checks = {}
    for title, work in WORK.items():
        (ours, runs), narrow = speed_at(work), speed_with_avx2(title)
        speeds, quoted = [], []
        for name in peers.PEERS:
            # batss is made for few species in vast numbers, under mass action.
            if name == "batss" and work.subject.name != "Lotka–Volterra":
                quoted.append("")
                continue
            best, *form = fastest_form(name, work)
            if (key := (name, work.subject.name, *form)) not in checks:
                checks[key] = variance_check(name, *form, work.subject)
            if abs(checks[key][0] - 1) < 4 * checks[key][1]:
                speeds.append(best * runs.events.mean() / work.end)  # peers do not count events
                quoted.append(f"{speeds[-1] / 1e6:.2f}")
            else:
                quoted.append("wrong variance")
        own = (f"{speed / 1e6:,.1f}" for speed in (ours, narrow))
        ratios = (f"{speed / max(speeds):,.1f}×" for speed in (ours, narrow))
        row(title, runs.method, *own, *quoted, *ratios)
    print("\nSpeeds are millions of events per second, on one core.")
    table("peer", "model", "fastest form", "variance / calox's", "build (s)")
    for (name, subject, form, merge), (ratio, error, building) in checks.items():
        form += ", merged" * merge
        row(name, subject, form, f"{ratio:.3f} ± {error:.3f}", f"{building:.2f}")
