"""A search for the stable limit cycles of the mean field, by following trajectories."""

import contextlib
import functools
import itertools
from collections.abc import Iterator

import numpy as np

from calox._errors import Floats
from calox._mean_field import NoLimitSet, all_fixed_points, follow, scattered_states
from calox._model import Kinetics, Network

_DISTANCES = (10.0, 3.0, 1.0, 0.4, 0.15)  # from a fixed point, relative to its size
_MOST_CENTRES = 4
_SCATTERED = 4
_MOST_STEPS = 6000  # from each start


@functools.lru_cache(maxsize=8)  # a sweep over volumes asks about the same model again and again
def stable_cycles(model: Network) -> tuple[Floats, ...]:
    """The states along each cycle that is found; of nested ones, at least the outermost."""
    kinetics = Kinetics(model)
    if len(kinetics.reduction.independent) < 2:
        return ()
    rays = (_ray(kinetics, point) for point in all_fixed_points(model)[:_MOST_CENTRES])
    cycles = {}  # by their periods and ranges, so that each is kept once
    for start in itertools.chain(*rays, scattered_states(kinetics, _SCATTERED)):
        with contextlib.suppress(NoLimitSet):
            end = follow(kinetics, start, _MOST_STEPS)
            if end.is_cycle and end.growth < 0 and end.states.min() >= 0:
                cycles[f"{end.times[-1]:.3g} {np.ptp(end.states):.2g}"] = end.states
    return tuple(cycles.values())


def _ray(kinetics: Kinetics, point: Floats) -> Iterator[Floats]:
    """States ever nearer to a fixed point, in the plane in which the flow turns about it."""
    reduction = kinetics.reduction
    values, vectors = np.linalg.eig(kinetics.reduced_jacobian(point))
    mode = reduction.link @ vectors[:, np.lexsort((values.real, values.imag != 0))[-1]]
    if not point.all():  # on the boundary, where nothing can circle it
        return
    relative = mode / point
    direction = (relative / relative[np.abs(relative).argmax()]).real
    # Beyond where a species would run out, go on in the others, if no conservation law forbids it.
    is_free = len(reduction.independent) == len(point)
    room = np.inf if is_free else 0.95 / max(-direction.min(), 1e-9)
    for distance in sorted({min(distance, room) for distance in _DISTANCES}, reverse=True):
        yield point * np.maximum(1 + distance * direction, 0.05)
