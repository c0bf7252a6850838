"""The stationary covariance, from the Lyapunov equation by the Bartels–Stewart algorithm."""

import numpy as np
import scipy

from calox._errors import Floats
from calox._model import Reduction


def stationary_covariance(reduction: Reduction, drift: Floats, diffusion: Floats) -> Floats:
    """The solution C of M C + C Mᵀ + B = 0 in which no conserved total fluctuates."""
    kept = reduction.independent
    if not kept.size:
        return np.zeros_like(drift)
    balanced, scale = balance(reduction.restrict(drift))
    noise = diffusion[np.ix_(kept, kept)] / np.outer(scale, scale)
    link = reduction.link * scale
    covariance = link @ scipy.linalg.solve_continuous_lyapunov(balanced, -noise) @ link.T
    return (covariance + covariance.T) / 2


def balance(drift: Floats) -> tuple[Floats, Floats]:
    """M for ξ / scale, and that scale. It keeps the digits of a rare species beside an abundant."""
    balanced, (scale, _) = scipy.linalg.matrix_balance(drift, permute=False, separate=True)
    return np.asarray(balanced), np.asarray(scale)
