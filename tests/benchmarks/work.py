"""The simulations that are timed, and how fast calox does them.

Run as a program, it prints the speed of one, for a process in which numba is told to use less.
"""

import sys
from typing import NamedTuple

import numpy as np

import calox
from tests.benchmarks.report import timed
from tests.networks import lotka_volterra, ring, vilar

OUTPUTS = 200
CALCIUM = calox.goldbeter().with_initial(Z=0.70079, Y=0.85)


class Subject(NamedTuple):
    """A model, the species that is recorded, and the V and duration at which a peer is checked."""

    name: str
    model: calox.Network
    watched: str
    check: tuple[float, float]


class Work(NamedTuple):
    subject: Subject
    volume: float
    runs: int
    end: float
    method: str


_CALCIUM = Subject("calcium", CALCIUM, "Z", (1e3, 12.0))
_VILAR = Subject("Vilar", vilar(), "R", (1, 240.0))
_PREDATORS = Subject("Lotka–Volterra", lotka_volterra(), "R", (1e4, 5.0))
_RINGS = {n: Subject(f"ring of {4 * n}", ring(n), "X0", (1, 4.0)) for n in (50, 200)}

WORK = {
    "calcium, V = 1e4, 128 runs": Work(_CALCIUM, 1e4, 128, 5, "direct"),
    "calcium, V = 1e6, one run": Work(_CALCIUM, 1e6, 1, 40, "leap"),
    "calcium, V = 1e7, one run": Work(_CALCIUM, 1e7, 1, 10, "leap"),
    "Vilar, one run": Work(_VILAR, 1, 1, 10_000, "auto"),
    "Vilar, 128 runs": Work(_VILAR, 1, 128, 400, "auto"),
    "ring of 200 reactions, one run": Work(_RINGS[50], 1, 1, 4000, "auto"),
    "ring of 800 reactions, one run": Work(_RINGS[200], 1, 1, 1000, "auto"),
    "ring of 800 reactions, 64 runs": Work(_RINGS[200], 1, 64, 16, "auto"),
    "Lotka–Volterra, 1e8 molecules": Work(_PREDATORS, 1e8, 1, 20, "auto"),
}


def speed(model, volume, runs, end, method, workers=1):
    """Events per second, and the runs."""
    options = {"runs": runs, "seed": 1, "method": method, "workers": workers, "progress": False}
    calox.simulate(model, [0], volume, **options)
    times = np.linspace(0, end, OUTPUTS + 1)
    seconds, result = timed(lambda: calox.simulate(model, times, volume, **options))
    return result.events.sum() / seconds, result


def speed_at(work):
    return speed(work.subject.model, work.volume, work.runs, work.end, work.method)


if __name__ == "__main__":
    print(speed_at(WORK[sys.argv[1]])[0])
