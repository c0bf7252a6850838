"""States from which to search, spread over all the concentrations that could matter."""

import numpy as np

from calox._errors import Floats
from calox._mean_field.trajectories import initial_state
from calox._model import Network, Reduction, characteristic_scales, reduce

_SHIFTS = (-1.0, 2.0)  # in decades, of a whole state from one of the model's scales
_SPREAD = 2.5  # and at most of one species from the rest
_FAR = 4.0  # a flow from far above stops at the highest stable state, wherever that is
_MOST_STEPS = 80


def scattered_states(model: Network, count: int) -> Floats:
    """An array (count, species) of states with the model's conserved totals, always the same."""
    origin, random = initial_state(model), np.random.default_rng(0)
    scales = np.log10(sorted([*characteristic_scales(model), *origin[origin > 0]]) or [1.0])
    # Evenly in the rank of the scales, so that one remote scale does not take all the states.
    ranks = np.arange(len(scales))
    together = np.linspace(0, ranks[-1], count)[:, None] + np.zeros(len(origin))
    apart = random.uniform(0, ranks[-1], together.shape)
    decades = np.interp(np.where(np.arange(count)[:, None] % 3, together, apart), ranks, scales)
    decades += random.uniform(*_SHIFTS, (count, 1))
    decades += random.uniform(0, _SPREAD, (count, 1)) * random.uniform(-1, 1, decades.shape)
    decades[-1 - count // 16 :] += _FAR
    return _with_totals(reduce(model), origin, 10**decades)


def _with_totals(reduction: Reduction, origin: Floats, states: Floats) -> Floats:
    """Scale the species of each conservation law, until its total is that of `origin`.

    Scaling, unlike adding, keeps every species positive and a rare one rare.
    """
    kept = reduction.independent
    laws = np.eye(len(origin))
    laws[:, kept] -= reduction.link
    laws = np.delete(laws, kept, axis=0)
    for _ in range(_MOST_STEPS if len(laws) else 0):
        slopes = (laws * states[:, None, :]) @ laws.T
        slopes += 1e-12 * slopes * np.eye(len(laws))
        powers = np.linalg.solve(slopes, ((origin - states) @ laws.T)[..., None])[..., 0] @ laws
        largest = np.abs(powers).max(axis=1, keepdims=True)
        if largest.max() < 1e-9:
            break
        states = states * np.exp(powers / np.maximum(largest / 2, 1))
    if len(laws):
        exact = origin + (states - origin)[:, kept] @ reduction.link.T
        states = np.where(laws.any(axis=0), np.maximum(exact, 0), states)
    return states
