"""Newton's method for a fixed point, among the states that have given conserved totals."""

import numpy as np
import scipy

from calox._errors import Floats
from calox._model import Kinetics, Reduction

_MOST_STEPS = 60
_CONVERGED = 1e-13  # a step this small beside each concentration is the last
_VANISHED = 1e-18  # a species that tends to zero is measured against its guess instead
_NEARLY_CONVERGED = 1e-7  # enough when the steps run out, as they do at a double root
_EXTINCT = 1e-12  # a concentration this small may be zero but for rounding


def newton(kinetics: Kinetics, reduction: Reduction, guess: Floats) -> Floats | None:
    """The non-negative fixed point near `guess` that has its conserved totals, if there is one."""
    with np.errstate(all="ignore"):
        x = _iterate(kinetics, reduction, guess)
        if x is None:
            return None
        # An extinct species comes out as rounding error of either sign. Try it at zero first,
        # judged against the most abundant species, and then against its own guess.
        size = np.maximum(np.abs(x), np.abs(guess))
        for negligible in (_EXTINCT * size.max(), _EXTINCT * size, 0.0):
            root = np.where(np.abs(x) <= negligible, 0.0, x)
            if _keeps_totals(reduction, root - x, size) and _is_at_rest(kinetics, root):
                return root
    return None


def _iterate(kinetics: Kinetics, reduction: Reduction, guess: Floats) -> Floats | None:
    """Where the steps end, or None if they wander. A state with no slope ends them too."""
    x = guess
    for _ in range(_MOST_STEPS):
        jacobian = reduction.restrict(kinetics.jacobian(x))
        velocity = kinetics.velocity(x)[reduction.independent]
        if not (np.isfinite(jacobian).all() and np.isfinite(velocity).all()):
            return x
        step = reduction.link @ _least_squares(jacobian, -velocity)
        x = x + step
        if (np.abs(step) <= _CONVERGED * np.abs(x) + _VANISHED * np.abs(guess)).all():
            return x
    size = max(np.abs(x).max(), np.abs(guess).max())
    return x if np.abs(step).max() <= _NEARLY_CONVERGED * size else None


def _least_squares(matrix: Floats, target: Floats) -> Floats:
    """Solve a system that is singular where fixed points form a line, as after an epidemic.

    Rows and columns are scaled to size 1 first, so that a slow reaction is not taken for none.
    """
    rows = _largest(matrix, axis=1)
    matrix = matrix / rows[:, None]
    columns = _largest(matrix, axis=0)
    solution = scipy.linalg.lstsq(matrix / columns, np.nan_to_num(target / rows), cond=1e-14)[0]
    return np.asarray(solution / columns)


def _largest(matrix: Floats, axis: int) -> Floats:
    sizes = np.abs(matrix).max(axis=axis, initial=0)
    return np.where(sizes > 0, sizes, 1.0)


def _keeps_totals(reduction: Reduction, change: Floats, size: Floats) -> bool:
    """Whether a change to a state of the given size leaves nine digits of each conserved total."""
    unexplained = change - reduction.link @ change[reduction.independent]
    totals = np.abs(reduction.link) @ size[reduction.independent] + size
    return bool((np.abs(unexplained) <= 1e-9 * totals).all())


def _is_at_rest(kinetics: Kinetics, x: Floats) -> bool:
    """Whether the net flux is rounding error beside what a small change of state would cause.

    Measured against the gross flux instead, a saturated outflow would pass for a root at infinity.
    """
    response = np.abs(kinetics.stoichiometry) @ np.abs(kinetics.derivatives(x)) @ x
    gross = np.abs(kinetics.stoichiometry) @ np.abs(kinetics.rates(x))
    saturated = (response < 1e-10 * gross) & (x > 0)
    response = np.where(np.isfinite(response), response, gross)  # a rate without a slope
    resting = np.abs(kinetics.velocity(x)) <= 1e-9 * response + 1e-15 * gross
    return bool((x >= 0).all() and resting.all() and not saturated.any())
