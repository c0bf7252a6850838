"""Where the mean field comes to rest, and whether it stays there."""

import functools
from dataclasses import dataclass

import numpy as np

from calox._errors import Floats, ModelError, warn
from calox._mean_field.newton import newton
from calox._mean_field.trajectories import initial_state, wander
from calox._model import (
    Kinetics,
    Network,
    Reduction,
    accumulating_sinks,
    characteristic_scales,
    check_unscheduled,
    drop_species,
    insert_species,
    reduce,
    sink_species,
)

_MOST_STEPS = 6000
# As fractions of the largest value that each species has had:
_SLOWED = 1e-3  # a trajectory that moves less while the clock doubles may be near a fixed point
_ARRIVED = 1e-6  # and it has reached one that is this close
_DECAY_TIMES = 100  # a stable point that is not reached in so many never will be
_EIGENVALUE_ROUNDING = 1e-13  # beside the largest eigenvalue


def fixed_point(model: Network) -> Floats:
    """The state at which the mean field rests, with the conserved totals of the initial state.

    If the trajectory from the initial state settles, this is where it does. Otherwise it is the
    fixed point that Newton's method finds from that trajectory, such as the unstable one inside a
    limit cycle; a `ModelWarning` says so if that point is stable and yet is not reached.

    A species that no rate reads, and that keeps piling up, has no such value. Its entry is NaN.

    Raises
    ------
    ModelError
        If no fixed point with non-negative concentrations is found.
    """
    check_unscheduled(model)
    point, doubt = point_reached(model)
    if doubt:
        warn(doubt)
    return point


def point_reached(model: Network) -> tuple[Floats, str]:
    """What `fixed_point` returns, and its warning or ""."""
    unread = sink_species(model)
    part = drop_species(model, unread)
    point, doubt = _resting_point(part)
    # One that stops growing, as the end product of a closed system does, has a value after all.
    if (
        unread
        and (piling := accumulating_sinks(model, Kinetics(part).rates(point), 1e-9)) != unread
    ):
        part = drop_species(model, piling)
        point, doubt = _resting_point(part)
    return insert_species(model, part, point, 0), doubt


def _resting_point(model: Network) -> tuple[Floats, str]:
    kinetics, reduction, start = Kinetics(model), reduce(model), initial_state(model)
    if not kinetics.velocity(start).any():
        return start, ""
    journey = _follow(model)
    if journey.rest is not None:
        return journey.rest.copy(), ""

    point = _point_near(kinetics, reduction, start, journey.centres)
    if point is None:
        raise ModelError(
            f"the model has no fixed point that its initial state leads to: {journey.ending}"
        )
    growth = spectral_abscissa(kinetics, reduction, point)
    if growth < 0 and (journey.broke_down or -growth * journey.elapsed > _DECAY_TIMES):
        return point, (
            f"the fixed point {kinetics.describe(point)} is stable, but the mean field does not "
            "reach it from the initial state"
        )
    return point, ""


def spectral_abscissa(kinetics: Kinetics, reduction: Reduction, x: Floats) -> float:
    """The largest real part of an eigenvalue at `x`; zero if it is rounding error or undefined."""
    jacobian = reduction.restrict(kinetics.jacobian(x))
    if not np.isfinite(jacobian).all():
        return 0.0
    eigenvalues = np.linalg.eigvals(jacobian)
    largest = eigenvalues.real.max(initial=-np.inf)
    if abs(largest) <= _EIGENVALUE_ROUNDING * np.abs(eigenvalues).max(initial=0):
        return 0.0
    return float(largest)


@dataclass
class _Journey:
    """What became of the trajectory from the initial state."""

    centres: list[Floats]  # the start, and then the average state over each doubling of the clock
    elapsed: float = 0.0
    rest: Floats | None = None  # the fixed point at which it settled
    ending: str = ""  # or else, in words, where it was left
    broke_down: bool = False  # whether it exploded, or met a singular rate


@functools.lru_cache(maxsize=8)  # a sweep over volumes asks about the same model again and again
def _follow(model: Network) -> _Journey:
    """Follow the mean field until it reaches a stable point, breaks down or runs out of steps."""
    kinetics, reduction, start = Kinetics(model), reduce(model), initial_state(model)
    journey, extent, marginal = _Journey([start]), start, None
    setting_out, last_distance = True, 0.0
    try:
        for time, visited in wander(kinetics, _MOST_STEPS):
            journey.elapsed = time
            journey.centres.append(visited.mean(axis=0))
            extent = np.maximum(extent, np.abs(visited).max(axis=0))
            # At first each stretch is short only because the clock has hardly moved.
            distance = np.abs(visited[-1] - start).max()
            setting_out, last_distance = setting_out and distance > 1.5 * last_distance, distance
            point = None if setting_out else _point_at_end(kinetics, reduction, visited, extent)
            growth = np.nan if point is None else spectral_abscissa(kinetics, reduction, point)
            if growth < 0:
                journey.rest = point
                return journey
            # It may only linger here, before a much slower process. So this counts only at the end.
            marginal = point if growth == 0 else None
    except ModelError as error:
        if not journey.elapsed:
            raise
        journey.ending, journey.broke_down = str(error), True
        return journey
    journey.rest = marginal
    journey.ending = f"by t = {time:.3g} the mean field is at {kinetics.describe(visited[-1])}"
    return journey


def _point_at_end(
    kinetics: Kinetics, reduction: Reduction, visited: Floats, extent: Floats
) -> Floats | None:
    """The fixed point at the end of a stretch of trajectory, if there is one."""
    first, last = visited[0], visited[-1]
    if (np.abs(last - first) > _SLOWED * extent).any():
        return None
    point = newton(kinetics, reduction, last)
    if point is None or (np.abs(point - last) > _ARRIVED * extent).any():
        return None
    return point


def _point_near(
    kinetics: Kinetics, reduction: Reduction, start: Floats, centres: list[Floats]
) -> Floats | None:
    """The fixed point that a restless trajectory circles, sought from its latest centre first."""
    all_present = np.where(
        start > 0, start, start.max() or max(characteristic_scales(kinetics.model), default=1.0)
    )
    survivors = centres[-1] > 0
    points = []
    for guess in [*reversed(centres), all_present]:
        with_right_totals = start + reduction.link @ (guess - start)[reduction.independent]
        point = newton(kinetics, reduction, with_right_totals)
        if point is not None:
            points.append(point)
            if point[survivors].all():
                break
    # An orbit passes near the states in which a species is extinct, but it circles another one.
    return max(points, key=np.count_nonzero, default=None)
