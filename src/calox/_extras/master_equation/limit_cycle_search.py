"""A search for the stable limit cycles of the mean field, by following trajectories."""

import contextlib
import functools

import numpy as np

from calox._errors import Floats
from calox._mean_field import NoLimitSet, all_fixed_points, follow, perturbed, scattered_states
from calox._model import Kinetics, Network

_DISTANCES = np.geomspace(4, 0.25, 6)  # from a fixed point, in the logarithm of each concentration
_MOST_CENTRES = 4
_SCATTERED = 4
_MOST_STEPS = 6000  # from each start


@functools.lru_cache(maxsize=8)  # a sweep over volumes asks about the same model again and again
def stable_cycles(model: Network) -> tuple[Floats, ...]:
    """The states along each cycle that is found; of nested ones, at least the outermost."""
    kinetics = Kinetics(model)
    if len(kinetics.reduction.independent) < 2:
        return ()
    centres = [x for x in all_fixed_points(model)[:_MOST_CENTRES] if x.all()]  # off the boundary
    around = [perturbed(kinetics, x, _DISTANCES) for x in centres]
    cycles = {}  # by their periods and ranges, so that each is kept once
    for start in np.vstack([*around, scattered_states(kinetics, _SCATTERED)]):
        with contextlib.suppress(NoLimitSet):
            end = follow(kinetics, start, _MOST_STEPS)
            if end.is_cycle and end.growth < 0 and end.states.min() >= 0:
                cycles[f"{end.times[-1]:.3g} {np.ptp(end.states):.2g}"] = end.states
    return tuple(cycles.values())
