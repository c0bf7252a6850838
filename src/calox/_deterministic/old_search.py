"""A search for all the fixed points, beyond the one that the initial state leads to."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from calox._deterministic.newton import newton
from calox._deterministic.ode import steps
from calox._errors import Floats, ModelError
from calox._model import Kinetics, Reduction

_DECADES = (-2, 3)  # how far below and above the typical concentrations the search starts
_RELAXING_STEPS = 200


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


def search_fixed_points(
    kinetics: Kinetics, reduction: Reduction, path: Floats, typical: Floats, starts: int
) -> list[Floats]:
    """The isolated fixed points that are found from a `path`, and from further `starts`."""
    guesses = [path[-1], path[len(path) // 2 :].mean(axis=0)]
    for start in _scattered(reduction, path[0], typical, starts):
        # Newton's method finds unstable points too; the flow finds stable ones from further away.
        _, relaxing = rough_path(kinetics, start, _RELAXING_STEPS)
        guesses += [start, relaxing[-1]]
    points: list[Floats] = []
    for guess in guesses:
        x = newton(kinetics, reduction, guess)
        if x is None or any(np.allclose(x, known, 1e-4, 1e-6 * typical) for known in points):
            continue
        if _is_isolated(kinetics, reduction, x):
            points.append(x)
    return points


def _scattered(
    reduction: Reduction, origin: Floats, typical: Floats, count: int
) -> Iterator[Floats]:
    """Non-negative states with the conserved totals of `origin`, spread over several decades."""
    random = np.random.default_rng(0)
    for decade in np.linspace(*_DECADES, count):
        target = typical * 10 ** (decade + random.uniform(-1, 1, len(typical)))
        step = reduction.link @ (target - origin)[reduction.independent]
        falling = step < 0
        reach = (origin[falling] / -step[falling]).min(initial=1.0)
        if reach != 1:  # a species would run out, so stop a random way short of that
            reach *= random.uniform() ** 0.25
        yield origin + step * reach


def _is_isolated(kinetics: Kinetics, reduction: Reduction, x: Floats) -> bool:
    """Whether no eigenvalue is zero, as one is on a line of fixed points."""
    jacobian = reduction.restrict(kinetics.jacobian(x))
    if not (jacobian.size and np.isfinite(jacobian).all()):
        return False
    speeds = np.abs(np.linalg.eigvals(jacobian))
    return bool(speeds.min() > 1e-14 * speeds.max())
