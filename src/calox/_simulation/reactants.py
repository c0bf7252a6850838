"""Looks through finished runs for a reaction that may have fired short of its reactants."""

import numpy as np
from numpy.typing import NDArray

from calox._errors import Floats
from calox._model import Kinetics, needs, short_propensities, warn_of_shortage
from calox._simulation.runs import Runs

Counts = NDArray[np.int64]

# Firings in one run. A species that starts at zero in a large volume passes through 1 far too
# quickly for that to matter.
_NEGLIGIBLE = 1e-4
_PARTS, _STATES_PER_PART = 64, 32  # the record is sampled in parts, so that it is never copied


def check_reactants(kinetics: Kinetics, start: Counts, runs: Runs) -> None:
    """Warn once for each such reaction."""
    if not runs.times[-1]:
        return
    warned: set[int] = set()
    for species, needed in enumerate(needs(runs.model).max(axis=0)):
        if not needed or min(runs.counts[..., species].min(), start[species]) >= needed:
            continue
        states, durations = _low_states(kinetics, start, runs, species, needed)
        firings = short_propensities(kinetics, states, runs.volume) * durations
        for reaction in np.flatnonzero(firings.sum(axis=1) > _NEGLIGIBLE).tolist():
            if reaction not in warned:
                warn_of_shortage(runs.model, reaction, states[firings[reaction].argmax()])
                warned.add(reaction)


def _low_states(
    kinetics: Kinetics, start: Counts, runs: Runs, species: int, needed: float
) -> tuple[Counts, Floats]:
    """States in which a species is below `needed`, and roughly how long a run spends in each."""
    recorded, end = runs.counts.reshape(-1, len(start)), runs.times[-1]
    column, changes = recorded[:, species], kinetics.stoichiometry[species].astype(int)
    samples, strides = [], []
    for part in np.array_split(recorded, _PARTS):
        low = np.flatnonzero(part[:, species] < needed)
        stride = 1 + len(low) // _STATES_PER_PART
        samples.append(part[low[::stride]])
        strides += [stride] * len(samples[-1])
    seen, held = np.vstack(samples), end * np.array(strides) / len(recorded)

    # Between records, the count went through the values in between, and waited once at each.
    least, most = min(column.min(), start[species]), max(column.max(), start[species])
    between = np.arange(least, min(needed, most), np.gcd.reduce(changes) or 1)
    between = between[1 : _PARTS * _STATES_PER_PART]
    passed = np.tile(seen[0] if len(seen) else start, (1 + len(between), 1))
    passed[0], passed[1:, species] = start, between
    leaving = np.nansum(kinetics.propensities(passed.T, runs.volume)[changes != 0], axis=0)
    waits = 1 / np.maximum(leaving, 1 / end)
    return np.vstack([seen, passed]), np.r_[held, waits]
