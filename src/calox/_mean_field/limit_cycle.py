"""The periodic orbit of a mean field that oscillates."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from calox._errors import Floats, ModelError
from calox._mean_field.fixed_point import spectral_abscissa
from calox._mean_field.newton import newton
from calox._mean_field.ode import solve, steps
from calox._mean_field.trajectories import initial_state
from calox._model import (
    Kinetics,
    Network,
    accumulating_sinks,
    check_unscheduled,
    drop_species,
    insert_species,
    reduce,
    sink_species,
)
from calox._results import Result

_MOST_STEPS = 400_000
_FIRST_LAP_STEPS = 400
_LAP_GROWTH = 1.3  # each attempt is longer, in case the last one was shorter than a period
_CLOSED = 1e-7  # the gap that a closed orbit may have, as a fraction of its range
_RESTING = 1e-5  # a range below this fraction of the concentration is no oscillation
_POINTS_PER_STEP = 16
_NUDGE = 1e-3  # off an unstable point, as a fraction of each concentration


@dataclass(frozen=True, eq=False, repr=False)
class LimitCycle(Result):
    """One period of a sustained oscillation of the mean field.

    Attributes
    ----------
    species : tuple of str
        The order of the columns.
    period : float
        In the model's unit of time.
    minimum, maximum : ndarray (species,)
        The range of each concentration.
    times : ndarray
        From 0 to the period, closest together where the state changes fastest.
    states : ndarray (times, species)
        The concentrations at those times. A species that only piles up is NaN throughout.
    """

    species: tuple[str, ...]
    period: float
    minimum: Floats
    maximum: Floats
    times: Floats
    states: Floats


def limit_cycle(model: Network) -> LimitCycle:
    """The periodic orbit that the mean field reaches from the initial state.

    If that leads exactly to an unstable fixed point, as a symmetric start can, the trajectory is
    nudged off it.

    Raises
    ------
    ModelError
        If the trajectory comes to rest, or does not repeat itself.
    """
    check_unscheduled(model)
    unread = sink_species(model)
    part = drop_species(model, unread)
    times, states = _find_cycle(Kinetics(part))
    if unread:
        rates = np.asarray(np.trapezoid(Kinetics(part).rates(states.T), times))
        if (piling := accumulating_sinks(model, rates, 1e-4)) != unread:
            part = drop_species(model, piling)
            times, states = _find_cycle(Kinetics(part))
    states = insert_species(model, part, states, 1)
    extremes = states.min(axis=0), states.max(axis=0)
    return LimitCycle(model.species, float(times[-1]), *extremes, times, states)


class _Settles(Exception):
    """The trajectory has come to rest at `state`."""

    def __init__(self, state: Floats) -> None:
        self.state = state


def _find_cycle(kinetics: Kinetics) -> tuple[Floats, Floats]:
    """The times and states of one period, from the initial state or from beside its end."""
    try:
        return _follow(kinetics, initial_state(kinetics.model))
    except _Settles as settled:
        end = settled.state
    reduction = reduce(kinetics.model)
    point = newton(kinetics, reduction, end)
    where = f"the mean field settles at {kinetics.describe(end)}"
    if point is None or spectral_abscissa(kinetics, reduction, point) <= 0:
        raise ModelError(f"there is no limit cycle: {where}")
    values, vectors = np.linalg.eig(reduction.restrict(kinetics.jacobian(point)))
    away = reduction.link @ vectors[:, values.real.argmax()].real
    away[np.abs(away) < 1e-12 * np.abs(away).max()] = 0.0
    if absent := np.array(kinetics.model.species)[(point == 0) & (away != 0)].tolist():
        raise ModelError(
            f"no limit cycle is reached: {where}, which is unstable, but is left only if there "
            f"is some {' or '.join(absent)}. Put some in the initial state"
        )
    nudge = _NUDGE * away * (point[away != 0] / np.abs(away[away != 0])).min()
    for start in (point + nudge, point - nudge):
        try:
            return _follow(kinetics, start)
        except _Settles as settled:
            end = settled.state
    raise ModelError(
        f"there is no limit cycle: {where}, which is unstable, and from beside that point it "
        f"settles again, as at {kinetics.describe(end)}"
    )


def _follow(kinetics: Kinetics, state: Floats) -> tuple[Floats, Floats]:
    used, allowed = 0, _FIRST_LAP_STEPS
    while used < _MOST_STEPS:
        knots, end = _try_lap(kinetics, state, allowed)
        if knots is not None:
            return _trace(kinetics, state, knots)
        state, used, allowed = end, used + allowed, int(_LAP_GROWTH * allowed)
    raise ModelError(
        "no limit cycle was found: the mean field neither rests nor repeats itself. It may be "
        "chaotic, or converge very slowly, as it does near a bifurcation or if one species is slow"
    )


def _try_lap(kinetics: Kinetics, anchor: Floats, allowed: int) -> tuple[Floats | None, Floats]:
    """Cut the flow with a plane through `anchor`, and wait for a return to that very state.

    Returns the times of the solver's steps over one period, or None if the orbit did not close
    within the steps `allowed`, and the state at which the solver stopped.
    """
    normal = kinetics.velocity(anchor)
    state = low = high = anchor
    times, height = [0.0], 0.0  # how far the state lies ahead of the plane
    for solver in itertools.islice(steps(kinetics, anchor, np.inf), allowed):
        state, height_before = solver.y, height
        height = (state - anchor) @ normal
        low, high = np.minimum(low, state), np.maximum(high, state)
        if height_before < 0 <= height:
            period, crossing = _crossing(solver, anchor, normal)
            leeway = _CLOSED * (high - low) + 1e-12 * high  # a constant species has no range
            if (np.abs(crossing - anchor) <= leeway).all() and _oscillates(low, high):
                return np.array([*times, period]), state
        times.append(solver.t)
    reached_infinite_time = len(times) <= allowed
    if reached_infinite_time or not _oscillates(low, high):
        raise _Settles(state)
    return None, state


def _crossing(solver: Any, anchor: Floats, normal: Floats) -> tuple[float, Floats]:
    """When and where the solver's last step passed through the plane."""
    path = solver.dense_output()
    time = scipy.optimize.brentq(
        lambda t: (path(t) - anchor) @ normal, solver.t_old, solver.t, xtol=1e-14 * solver.t
    )
    return time, path(time)


def _oscillates(low: Floats, high: Floats) -> bool:
    return bool((high - low > _RESTING * high).any())


def _trace(kinetics: Kinetics, start: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """The cycle, with each of the solver's steps divided evenly."""
    positions = np.arange(_POINTS_PER_STEP * (len(knots) - 1) + 1) / _POINTS_PER_STEP
    times = np.interp(positions, np.arange(len(knots)), knots)
    return times, solve(kinetics, start, times)
