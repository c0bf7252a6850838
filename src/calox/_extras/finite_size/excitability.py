"""How far from a stable point the mean field stops leading straight back.

Distance is measured by the LNA's ellipses, on which the linearised flow never points outwards. So a
trajectory that moves far outwards from one has met something that the expansion cannot see: the
threshold of a spike, or the basin of another stable state.
"""

import itertools

import numpy as np

from calox._errors import Floats, ModelError
from calox._lna import LinearNoise, finite_state
from calox._mean_field import steps
from calox._model import Kinetics

_ESCAPE = 3.0  # times the starting distance; a smoothly bent orbit can reach twice
_RETURNED, _STRANDED = 0.99, 1.05  # clear of the solver's error on either side of the ellipse
_MOST_STEPS = 300
_MOST_STARTS = 6  # on one ellipse
_RUNGS = 12  # ellipses, each √2 times the size of the last
_BISECTIONS = 4


def nearest_threshold(lna: LinearNoise, reach: float) -> float:
    """The smallest ellipse from which the mean field escapes, or infinity if none is in `reach`.

    The ellipse of n standard deviations at volume V has the size n / √V.
    """
    ellipses = _Ellipses(lna)
    # The rungs depend neither on `reach` nor on units, so every search finds the same threshold.
    anchor = np.sqrt(ellipses.centre.max() or 1.0)
    top = np.ceil(2 * np.log2(reach / anchor))
    for outer in anchor * 2 ** (np.arange(top - _RUNGS + 1, top + 1) / 2):
        if ellipses.leaks(outer):
            inner = outer / np.sqrt(2)
            for _ in range(_BISECTIONS):
                middle = np.sqrt(inner * outer)
                inner, outer = (inner, middle) if ellipses.leaks(middle) else (middle, outer)
            return float(outer) if outer <= reach else np.inf
    return np.inf


class _Ellipses:
    """The states ``centre + size * axes @ u``, for unit vectors u."""

    def __init__(self, lna: LinearNoise) -> None:
        self.kinetics = Kinetics(lna.model)
        self.centre, covariance = finite_state(lna)
        # Through the correlations, so that a rare species counts as much as an abundant one.
        spread = np.sqrt(np.abs(np.diag(covariance)))
        spread[spread <= 1e-12 * spread.max()] = np.inf
        variances, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        free = variances > 1e-9  # a conserved total does not fluctuate
        lengths, vectors = np.sqrt(variances[free]), vectors[:, free]
        self.axes = np.nan_to_num(spread, posinf=0.0)[:, None] * vectors * lengths
        self.coordinates = (vectors / lengths).T / spread
        self.directions = _directions(self.axes)

    def leaks(self, size: float) -> bool:
        """Whether a trajectory escapes. It could do so only where the flow points outwards."""
        starts = self.centre[:, None] + size * self.axes @ self.directions
        with np.errstate(all="ignore"):
            flow = self.coordinates @ self.kinetics.stoichiometry @ self.kinetics.rates(starts)
            outwards = (flow * self.directions).sum(axis=0)
            tried = (starts >= 0).all(axis=0) & (outwards > 1e-4 * np.linalg.norm(flow, axis=0))
        fastest = np.argsort(-outwards[tried])[:_MOST_STARTS]
        return any(self._escapes(start, size) for start in starts.T[tried][fastest])

    def _escapes(self, start: Floats, size: float) -> bool:
        distance = 1.0
        path = steps(self.kinetics, start, np.inf, tolerance=1e-5)
        try:
            for solver in itertools.islice(path, _MOST_STEPS):
                distance = float(np.linalg.norm(self.coordinates @ (solver.y - self.centre))) / size
                if not _RETURNED < distance < _ESCAPE:
                    break
        except ModelError:  # it ran into a singular rate
            return True
        return distance > _STRANDED


def _directions(axes: Floats) -> Floats:
    """Unit vectors, as columns: all round a circle, or else some that include each species' own."""
    dimensions = axes.shape[1]
    if dimensions == 2:
        angles = np.arange(32) * np.pi / 16
        return np.array([np.cos(angles), np.sin(angles)])
    scattered = np.random.default_rng(0).normal(size=(dimensions, 32 * (dimensions > 2)))
    half = np.hstack([axes[axes.any(axis=1)].T, scattered])
    half /= np.linalg.norm(half, axis=0)
    return np.unique(np.hstack([half, -half]), axis=1) if half.size else half
