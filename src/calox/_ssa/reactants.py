"""Looks through finished runs for a reaction that may have fired short of its reactants."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from calox._errors import Floats
from calox._model import Kinetics, Network, Stage, needs, short_propensities, warn_of_shortage
from calox._ssa.runs import Runs

Counts = NDArray[np.int64]

# Firings in one run. A species that starts at zero in a large volume passes through 1 far too
# quickly for that to matter.
_NEGLIGIBLE = 1e-4
_PARTS, _STATES_PER_PART = 64, 32  # the record is sampled in parts, so that it is never copied
_MOST_STAGES = 16


def check_reactants(stages: list[Stage], start: Counts, runs: Runs) -> None:
    """Warn once for each such reaction."""
    needed = needs(runs.model).max(axis=0)
    if not needed.any():
        return
    warned: set[int] = set()
    for model, first, recorded, duration in _pieces(stages, start, runs):
        for species in np.flatnonzero(needed).tolist():
            if min(recorded[:, species].min(), first[species]) >= needed[species]:
                continue
            kinetics = Kinetics(model)
            states, durations = _low_states(
                kinetics, runs.volume, first, recorded, duration, species, needed[species]
            )
            firings = short_propensities(kinetics, states, runs.volume) * durations
            for reaction in np.flatnonzero(firings.sum(axis=1) > _NEGLIGIBLE).tolist():
                if reaction not in warned:
                    warn_of_shortage(model, reaction, states[firings[reaction].argmax()])
                    warned.add(reaction)


def _pieces(
    stages: list[Stage], start: Counts, runs: Runs
) -> Iterator[tuple[Network, Counts, Counts, float]]:
    """For some stages: the model, a first state, those recorded before any stop, and a duration."""
    end = min(runs.times[-1], runs.stopped.max())
    reached = [stage for stage in stages if stage.begin < end]
    seen = [s for s in reached if not s.begin or runs.times[s.outputs(runs.times)].size]
    stride = 1 + len(seen) // _MOST_STAGES
    for stage in seen[::stride]:
        outputs = stage.outputs(runs.times)
        recorded = runs.counts[:, outputs]
        if runs.stopped.min() < np.inf:
            recorded = recorded[runs.times[outputs] < runs.stopped[:, None]]
        recorded = recorded.reshape(-1, len(start))
        if not len(recorded) and stage.begin:
            continue
        first = recorded[0] if stage.begin else start
        duration = stride * (min(stage.end, end) - stage.begin)
        yield stage.model, first, recorded if len(recorded) else start[None], duration


def _low_states(
    kinetics: Kinetics,
    volume: float,
    start: Counts,
    recorded: Counts,
    end: float,
    species: int,
    needed: float,
) -> tuple[Counts, Floats]:
    """States in which a species is below `needed`, and roughly how long a run spends in each."""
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
    leaving = np.nansum(kinetics.propensities(passed.T, volume)[changes != 0], axis=0)
    waits = 1 / np.maximum(leaving, 1 / end)
    return np.vstack([seen, passed]), np.r_[held, waits]
