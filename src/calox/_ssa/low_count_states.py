"""The states of low count that finished runs went through, for the check of their reactants."""

from collections.abc import Iterator

import numpy as np

from calox._errors import Ints
from calox._model import Kinetics, Network, Stage, Visits, align_times, required_counts
from calox._ssa.runs import Runs

_MOST_STAGES, _MOST_STATES = 16, 2048  # of more, an even sample is taken


def visited_states(stages: list[Stage], start: Ints, runs: Runs) -> Iterator[Visits]:
    """For each stage and species, the states with too few of it for some reaction."""
    required = required_counts(runs.model).max(axis=0)
    if not required.any():
        return
    times = align_times(runs.model, runs.times)
    end = min(times[-1], runs.stopped.max())
    stages = [s for s in stages if s.begin < end and (not s.begin or times[s.outputs(times)].size)]
    stride = 1 + len(stages) // _MOST_STAGES
    for stage in stages[::stride]:
        outputs = stage.outputs(times)
        recorded = runs.counts[:, outputs].reshape(-1, len(start))
        if runs.stopped.min() < np.inf:
            recorded = recorded[(times[outputs] < runs.stopped[:, None]).ravel()]
        if stage.begin and not len(recorded):
            continue
        first = recorded[0] if stage.begin else start
        recorded = recorded if len(recorded) else start[None]
        duration = stride * (min(stage.end, end) - stage.begin)
        for species in np.flatnonzero(required).tolist():
            if recorded[:, species].min(initial=first[species]) < required[species]:
                yield _low_states(
                    stage.model, runs.volume, first, recorded, duration, species, required[species]
                )


def _low_states(
    model: Network,
    volume: float,
    first: Ints,
    recorded: Ints,
    duration: float,
    species: int,
    required: float,
) -> Visits:
    """The states in which a species is below `required`, whether recorded or passed through."""
    counts, changes = recorded[:, species], model.stoichiometry[species].astype(int)
    low = np.flatnonzero(counts < required)
    stride = 1 + len(low) // _MOST_STATES
    seen = recorded[low[::stride]]
    held = np.full(len(seen), duration * stride / len(recorded))

    # Between records, the count went through the values in between, and waited once at each.
    least, most = counts.min(initial=first[species]), counts.max(initial=first[species])
    between = np.arange(least, min(required, most), np.gcd.reduce(changes) or 1)[1:_MOST_STATES]
    passed = np.tile(seen[0] if len(seen) else first, (1 + len(between), 1))
    passed[0], passed[1:, species] = first, between
    leaving = np.nansum(Kinetics(model).propensities(passed.T, volume)[changes != 0], axis=0)
    waits = 1 / np.maximum(leaving, 1 / duration)
    return model, np.vstack([seen, passed]), np.r_[held, waits]
