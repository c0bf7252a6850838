"""Brings many states to rest at once, by implicit Euler steps that grow as a state slows down.

With an infinite step this is Newton's method, which finds unstable points too. With finite ones it
roughly follows the flow, which finds a stable point from further away.
"""

import numpy as np
from numpy.typing import NDArray

from calox._errors import Floats
from calox._model import Kinetics, Reduction

_MOST_STEPS = 32
_FLOWING_STEPS = 20  # after these, Newton's method finishes for every state
_SETTLED = 1e-5  # a step this small beside each concentration is the last
_VANISHED = 1e-6  # a species that tends to zero is measured against this much of its start
_LEFT = 0.01  # a step leaves at least this much of each species
_PACE = 2.0  # times itself: how much a species would change in a step, at its present speed


def relax(
    kinetics: Kinetics, reduction: Reduction, starts: Floats, flowing: NDArray[np.bool_]
) -> Floats:
    """Where the `starts` come to rest, roughly. Those that do not are left out."""
    x, floor = starts, _VANISHED * np.where(starts > 0, starts, starts.max(axis=1, keepdims=True))
    settled = [starts[:0]]
    with np.errstate(all="ignore"):
        for taken in range(_MOST_STEPS):
            size = x + floor
            step = _step(kinetics, reduction, x, size, flowing & (taken < _FLOWING_STEPS))
            resting = (np.abs(step) <= _SETTLED * size).all(axis=1)
            settled.append((x + step)[resting])
            room = np.where(step < -_SETTLED * floor, (1 - _LEFT) * x / -step, 1.0)
            fraction = room.min(axis=1, initial=1.0)
            going = ~resting & np.isfinite(step).all(axis=1) & (fraction > _SETTLED)
            if not going.any():
                break
            x = np.maximum(x + fraction[:, None] * step, 0)[going]
            floor, flowing = floor[going], flowing[going]
    return np.vstack(settled)


def _step(
    kinetics: Kinetics, reduction: Reduction, x: Floats, size: Floats, flowing: NDArray[np.bool_]
) -> Floats:
    """Solve (1/dt − M) step = velocity, with each species in units of its `size`."""
    kept = reduction.independent
    velocity, unit = kinetics.velocity(x) / size, size[:, kept]
    drift = reduction.restrict(kinetics.jacobian(x)) * unit[:, None, :] / unit[:, :, None]
    valid = np.isfinite(drift).all(axis=(1, 2)) & np.isfinite(velocity).all(axis=1)
    drift[~valid], velocity[~valid] = 0.0, 0.0
    # Newton's steps are damped a trifle too, so that a line of fixed points is not singular.
    least = 1e-14 * np.abs(drift).max(axis=2) + 1e-300
    damping = (flowing * np.abs(velocity).max(axis=1) / _PACE)[:, None] + least
    matrix = damping[:, :, None] * np.eye(len(kept)) - drift
    try:
        step = np.linalg.solve(matrix, velocity[:, kept, None])
    except np.linalg.LinAlgError:
        step = np.linalg.pinv(matrix) @ velocity[:, kept, None]
    return np.where(np.c_[valid], (unit * step[..., 0]) @ reduction.link.T, np.nan)
