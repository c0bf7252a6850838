"""How a push at each moment of a limit cycle changes its timing.

The equation for that is linear, and its coefficients change only where the cycle does. So it is
solved on the cycle's own mesh: an adaptive solver can step over a brief spike.
"""

from dataclasses import dataclass

import numpy as np

from calox._errors import Floats, ModelError
from calox._machine import free_memory
from calox._mean_field import LimitCycle
from calox._model import Kinetics, Reduction

# Lobatto IIIC reads a step at its ends and its middle, has order 4, and damps stiff modes.
_LOBATTO = np.array([[2, -4, 2], [2, 5, -1], [2, 8, 2]]) / 12
_STRIDE = 4  # points of the cycle in one such step; they are evenly spaced in runs of 16
_BATCH_ENTRIES = 200_000  # of M, over the steps that are solved at once
_NEUTRAL = 1e-6  # a multiplier so near to 1 cannot be told from it
_DRIFT = 0.01  # Q · F is constant, so its drift measures our error; more than this is refused


@dataclass(frozen=True)
class LinearisedCycle:
    """Small deviations from a cycle. All but `states` cover the independent species only."""

    times: Floats
    states: Floats  # with zeros for a species that only piles up
    velocities: Floats  # F
    response: Floats  # Q
    propagators: Floats  # each carries a deviation from one of the times to the next


def linearise(kinetics: Kinetics, reduction: Reduction, cycle: LimitCycle) -> LinearisedCycle:
    r"""Find the periodic solution of :math:`\dot Q = -M^T Q` that has :math:`Q \cdot F = 1`."""
    fine = np.maximum(np.nan_to_num(cycle.states), 0)
    propagators = _propagators(kinetics, reduction, cycle.times, fine)
    # Q is carried backwards, the only direction in which its equation is stable.
    backwards = [_periodic_mode(propagators)]
    for propagator in propagators[::-1]:
        backwards.append(backwards[-1] @ propagator)
    times, states, response = cycle.times[::_STRIDE], fine[::_STRIDE], np.array(backwards[::-1])
    velocities = kinetics.velocity(states)[:, reduction.independent]
    gain = (response * velocities).sum(axis=1)
    if not np.abs(gain / np.median(gain) - 1).max() < _DRIFT:
        raise _too_sensitive()
    return LinearisedCycle(times, states, velocities, response / np.median(gain), propagators)


def _propagators(kinetics: Kinetics, reduction: Reduction, times: Floats, states: Floats) -> Floats:
    size, ends = len(reduction.independent), range(_STRIDE, len(times), _STRIDE)
    if (needed := 8 * len(ends) * size**2) > free_memory():
        raise ModelError(
            f"following {size} independent species through the {len(ends)} steps of this cycle "
            f"needs {needed / 1e9:.2g} GB, and {free_memory() / 1e9:.2g} GB is free. Use simulate"
        )
    propagators = np.empty((len(ends), size, size))
    at_once = 1 + _BATCH_ENTRIES // states.shape[1] ** 2
    for first in range(0, len(ends), at_once):
        nodes = np.subtract.outer(ends[first : first + at_once], [0, _STRIDE // 2, _STRIDE])
        drift = reduction.restrict(kinetics.jacobian(states[nodes.ravel()]))
        # At the corner of a min or max there is no slope, but a single instant does not count.
        drift = np.nan_to_num(drift, posinf=0.0, neginf=0.0).reshape(-1, 3, size, size)
        lengths = times[nodes[:, 0]] - times[nodes[:, 2]]
        propagators[first : first + at_once] = _steps_back(drift, lengths).transpose(0, 2, 1)
    return propagators


def _steps_back(drift: Floats, lengths: Floats) -> Floats:
    """For each step, the matrix that takes Q from its end to its start. M is at its three nodes."""
    size = drift.shape[-1]
    # At node i, Q_i = Q_end + length · Σ_j a_ij M_jᵀ Q_j: one linear system for each step.
    coupling = np.einsum("s,ij,sjba->siajb", lengths, _LOBATTO, drift)
    system = np.eye(3 * size) - coupling.reshape(-1, 3 * size, 3 * size)
    return np.asarray(np.linalg.solve(system, np.tile(np.eye(size), (1, 3, 1)))[:, -size:])


def _periodic_mode(propagators: Floats) -> Floats:
    """The Q that one period leaves alone. Every other (Floquet) multiplier must be below 1."""
    lap = np.eye(propagators.shape[1])
    for propagator in propagators:
        lap = propagator @ lap
    if not np.isfinite(lap).all():
        raise _too_sensitive()
    multipliers, vectors = np.linalg.eig(lap.T)
    along = np.abs(multipliers - 1).argmin()
    if (error := abs(multipliers[along] - 1)) > _DRIFT:
        raise _too_sensitive()
    largest = np.abs(np.delete(multipliers, along)).max()
    if largest > 1 - max(_NEUTRAL, 10 * error):
        raise ModelError(
            "the cycle does not attract: a period multiplies some deviation from it by "
            f"{largest:.3g}, so that it never shrinks. Either a cell wanders off to other orbits, "
            "which phase diffusion does not describe, or a species is far too slow to settle. "
            "Hold such a species constant, or use linear_noise_path or simulate"
        )
    return np.asarray(vectors[:, along].real)


def _too_sensitive() -> ModelError:
    return ModelError(
        f"the phase response of this cycle cannot be computed to {_DRIFT:.0%}. Its fastest stage "
        "may be too brief beside its period, or a rate may have an infinite slope. Use simulate"
    )
