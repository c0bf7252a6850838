"""The mean field's path from the initial state."""

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from calox._errors import Floats, ModelError, check_times
from calox._mean_field.ode import solve, steps
from calox._model import Kinetics, Network, Stage, check_model, initial_state, stages


def integrate(model: Network, times: ArrayLike) -> Floats:
    r"""Solve the mean-field equations :math:`\dot\phi = \sum_j S_j f_j(\phi)` (eqs. 10 and 11).

    The solver, LSODA, switches to an implicit method where the equations are stiff. It follows
    the equations even where they take a concentration below zero. It starts afresh at each change
    of a schedule, so it misses no pulse, however brief.

    Parameters
    ----------
    times : array_like
        Sorted and not negative. The initial state holds at time 0, wherever `times` begins.

    Returns
    -------
    ndarray
        Concentrations, of shape (times, species).
    """
    check_model(model)

    def follow(stage: Stage, x: Floats, times: Floats) -> Floats:
        return solve(Kinetics(stage.model), stage.reset(x), times, origin=stage.begin)

    return through_stages(model, initial_state(model), check_times(times), follow)


def through_stages(
    model: Network, state: Floats, times: Floats, follow: Callable[[Stage, Floats, Floats], Floats]
) -> Floats:
    """Join the stages of a schedule into one array (times, state).

    `follow(stage, state, times)` takes the state just before a stage, and gives it at those times.
    """
    states = np.empty((len(times), len(state)))
    for stage in stages(model):
        if stage.begin > times[-1]:
            break
        outputs = stage.outputs(times)
        path = follow(stage, state, np.append(times[outputs], min(stage.end, times[-1])))
        states[outputs], state = path[:-1], path[-1]
    return states


def rough_path(kinetics: Kinetics, x: Floats, budget: int) -> tuple[Floats, Floats]:
    """The times and states of the first steps from `x`, up to a bad rate or a negative state."""
    times, path = [0.0], [x]
    with contextlib.suppress(ModelError):
        for solver in itertools.islice(steps(kinetics, x, np.inf, tolerance=1e-5), budget):
            solver_error = 1e-3 * np.abs(path[-1]).max() + 1e-6 * x.max()
            if (solver.y < -solver_error).any():
                break
            times.append(solver.t)
            path.append(solver.y)
    return np.array(times), np.array(path)


def wander(kinetics: Kinetics, budget: int) -> Iterator[tuple[float, Floats]]:
    """Follow the mean field for `budget` steps with no end time in mind.

    Each time the clock has doubled, yields it and the states visited since the last yield.
    """
    start = initial_state(kinetics.model)
    visited, mark = [], 0.0
    trajectory = steps(kinetics, start, np.inf, tolerance=1e-8)
    for count, solver in zip(range(budget, 0, -1), trajectory, strict=False):
        visited.append(solver.y)
        if solver.t >= 2 * mark or count == 1:
            yield solver.t, np.array(visited)
            visited, mark = [], solver.t
