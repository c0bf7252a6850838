"""Each method of `simulate`, and leaps in boxes chosen to make them go wrong if they can."""

import pytest

import calox
from calox._ssa.compiled import leap
from calox._ssa.compiled.propensity_bounds import Tuning

METHODS = ["direct", "leap", "sparse"]
every_method = pytest.mark.parametrize("method", METHODS)

# With least_gain=0 a run leaps even where direct steps would be faster.
TUNINGS = {
    "usual boxes": Tuning(least_gain=0.0),
    "tiny boxes": Tuning(width=1e-3, maybe_events=3.0, least_gain=0.0),  # one count either way
    "huge boxes": Tuning(width=10.0, maybe_events=15.0, least_gain=0.0),
}


def simulator(name):
    def simulate(model, times, volume, runs, **options):
        with pytest.MonkeyPatch.context() as patch:
            if name in TUNINGS:
                patch.setattr(leap, "_TUNING", TUNINGS[name])
            method = "leap" if name in TUNINGS else name
            return calox.simulate(model, times, volume, runs=runs, seed=1, method=method, **options)

    return simulate


every_simulator = pytest.mark.parametrize(
    "simulate",
    [pytest.param(simulator(name), id=name) for name in METHODS]
    + [pytest.param(simulator(name), id=name, marks=pytest.mark.slow) for name in TUNINGS],
)
