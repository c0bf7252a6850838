"""Fluctuations transverse to a limit cycle, which phase diffusion takes to be small.

A deviation x with Q · x = 0 costs no time, and dies away. But while it lasts, it changes the speed
along the cycle by the fraction Q · M x. Where that nears −1 the cell can stall, or take another
turn about a fixed point, and the response is no longer linear.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from calox._errors import Floats
from calox._extras.phase_diffusion.phase_response import LinearisedCycle
from calox._model import Kinetics


def speed_variance(kinetics: Kinetics, cycle: LinearisedCycle, rates: Floats) -> Floats:
    """V times the variance of that fraction, at the end of each step of the cycle.

    `rates` is an array (times, reactions).
    """
    changes = kinetics.stoichiometry[kinetics.reduction.independent]
    size = len(changes)
    events = rates[:-1] * np.diff(cycle.times)[:, None]
    monodromy, added = np.eye(size), np.zeros((size, size))
    for propagator, noise in _steps(cycle, changes, events):
        monodromy, added = propagator @ monodromy, propagator @ (added + noise) @ propagator.T
    covariance = _discrete_lyapunov(monodromy, added)

    variances = np.empty(len(cycle.propagators))
    for step, (propagator, noise) in enumerate(_steps(cycle, changes, events)):
        covariance = propagator @ (covariance + noise) @ propagator.T
        response, velocity = cycle.response[step + 1], cycle.velocities[step + 1]
        slope = response @ kinetics.reduced_jacobian(cycle.states[step + 1])
        # The covariance is at right angles to F. Sliding it along F makes Q · x = 0.
        slope = slope - (slope @ velocity) * response
        variances[step] = slope @ covariance @ slope
    return np.abs(variances)


def _steps(
    cycle: LinearisedCycle, changes: Floats, events: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Each step's propagator, less its part along F, and the covariance that the step adds."""
    directions = cycle.velocities[1:] / np.linalg.norm(cycle.velocities[1:], axis=1)[:, None]
    for propagator, direction, fired in zip(cycle.propagators, directions, events, strict=True):
        along = np.outer(direction, direction @ propagator)
        yield propagator - along, (changes * fired) @ changes.T


def _discrete_lyapunov(monodromy: Floats, added: Floats) -> Floats:
    """The C for which C = monodromy C monodromyᵀ + added, in units of each spread."""
    scale = np.sqrt(np.abs(np.diag(added)))
    scale = np.maximum(scale, 1e-8 * scale.max()) if scale.any() else np.ones_like(scale)
    areas = np.outer(scale, scale)
    scaled = scipy.linalg.solve_discrete_lyapunov(monodromy * scale / scale[:, None], added / areas)
    return np.asarray(scaled * areas)
