"""A search for the stable limit cycles of the mean field, by following trajectories."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from calox._errors import Floats
from calox._mean_field import all_fixed_points, rough_path, scattered_states, spectral_abscissa
from calox._model import Kinetics, Network, reduce

_DISTANCES = (10.0, 3.0, 1.0, 0.4, 0.15)  # from a fixed point, relative to its size
_MOST_CENTRES = 4
_SCATTERED = 4
_STEPS = (100, 100, 200, 400, 800)  # after each of which a flow is looked at
# Inwards, as a share of a loop's size. A small push stays within a narrow basin, and a large one
# hurries a slow spiral.
_PUSHES = (0.04, 0.04, 0.15, 0.15)


@functools.lru_cache(maxsize=8)  # a sweep over volumes asks about the same model again and again
def stable_cycles(model: Network) -> tuple[Floats, ...]:
    """The states along each cycle that is found; of nested ones, at least the outermost."""
    kinetics, reduction = Kinetics(model), reduce(model)
    if len(reduction.independent) < 2:
        return ()
    scattered = scattered_states(model, _SCATTERED)
    slopes = kinetics.jacobian(scattered)
    if (slopes == slopes[0]).all():  # a linear flow has no isolated cycle
        return ()
    points = all_fixed_points(model)
    resting = [x for x in points if spectral_abscissa(kinetics, reduction, x) < 0]
    cycles: list[Floats] = []
    for start in itertools.chain(*(_ray(kinetics, x) for x in points[:_MOST_CENTRES]), scattered):
        if (cycle := _cycle_from(kinetics, start, resting, cycles)) is not None:
            cycles.append(cycle)
    return tuple(cycles)


def _ray(kinetics: Kinetics, point: Floats) -> Iterator[Floats]:
    """States ever nearer to a fixed point, in the plane in which the flow turns about it."""
    reduction = reduce(kinetics.model)
    values, vectors = np.linalg.eig(reduction.restrict(kinetics.jacobian(point)))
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


def _cycle_from(
    kinetics: Kinetics, start: Floats, resting: list[Floats], known: list[Floats]
) -> Floats | None:
    """A new loop that the flow from `start` reaches, and regains when it is pushed inwards.

    Neither a slowly closing spiral nor an orbit of a conservative system does that.
    """
    loop = _turns(kinetics, start, resting)
    for push in _PUSHES:
        if loop is None or any(_is_within(loop, cycle) for cycle in known):
            return None
        centre, span = loop.mean(axis=0), np.ptp(loop, axis=0)
        loop = _turns(kinetics, loop[-1] + push * (centre - loop[-1]), resting, patient=True)
        widest = span.argmax()
        if loop is not None and np.ptp(loop[:, widest]) > (1 - push / 4) * span[widest]:
            return None if any(_is_within(loop, cycle) for cycle in known) else loop
    return None


def _turns(
    kinetics: Kinetics, start: Floats, resting: list[Floats], patient: bool = False
) -> Floats | None:
    """The later half of the flow from `start`, once that has turned twice, or if `patient` more."""
    path = start[None]
    for steps in _STEPS:
        _, more = rough_path(kinetics, path[-1], steps)
        path = np.vstack([path, more[1:]])
        blur = 0.02 * np.maximum(path[-1], 1e-3 * start)
        if len(more) <= steps or any((np.abs(path[-1] - x) <= blur).all() for x in resting):
            return None
        later = path[len(path) // 2 :]
        swing = np.ptp(later, axis=0)
        is_high = later > later.min(axis=0) + swing / 2
        crossings = np.diff(is_high[:, swing > blur], axis=0).sum(axis=0).max(initial=0)
        if crossings >= (8 if patient and steps < _STEPS[-1] else 4):
            return later
    return None


def _is_within(loop: Floats, cycle: Floats) -> bool:
    margin = 0.05 * np.ptp(cycle, axis=0) + 0.01 * cycle.max(axis=0)
    return bool(((loop >= cycle.min(axis=0) - margin) & (loop <= cycle.max(axis=0) + margin)).all())
