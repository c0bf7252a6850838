"""A truncation of the state space: the counts within a convex polytope."""

from dataclasses import dataclass

import numpy as np

from calox._errors import Floats, Ints
from calox._extras.master_equation.cost import Size
from calox._model import Kinetics


@dataclass(frozen=True)
class Truncation:
    """The counts n >= 0 with ``normals @ n <= limits`` and the conserved totals of `start`.

    Each row is a face. They begin with an upper one for each species, then a lower one for each.
    """

    normals: Floats
    limits: Floats
    start: Ints
    kinetics: Kinetics
    attractors: Floats  # counts at the stable fixed points, and on the stable cycles
    is_monostable: bool  # with one attractor, and no species that can die out
    warning: str  # about any stable state that had to be left out

    def box(self) -> tuple[Floats, Floats]:
        """The least and greatest counts of the independent species."""
        upper, lower = self.limits[: 2 * len(self.start)].reshape(2, -1)
        kept = self.kinetics.reduction.independent
        return np.maximum(-lower, 0)[kept], upper[kept]

    def states(self, most: float = np.inf) -> tuple[Floats, float]:
        """The states in lexical order, and their number; past `most`, an even sample of them."""
        reduction, size = self.kinetics.reduction, len(self.start)
        limits = self.limits.copy()
        limits[size : 2 * size] = np.minimum(limits[size : 2 * size], 0)
        slopes, room = self.normals @ reduction.link, limits - self.normals @ self.start
        low, high = self.box() - self.start[reduction.independent]
        least = np.minimum(slopes * low, slopes * high)
        points, weight = np.zeros((1, 0)), 1.0
        for k, slope in enumerate(slopes.T):
            # Each point so far leaves an interval for the next species.
            slack = room - points @ slopes[:, :k].T - least[:, k + 1 :].sum(axis=1) + 1e-6
            first = np.ceil((slack[:, slope < 0] / slope[slope < 0]).max(axis=1))
            last = np.floor((slack[:, slope > 0] / slope[slope > 0]).min(axis=1))
            ends = np.cumsum(np.maximum(last - first + 1, 0))
            stride = max(ends[-1] / most, 1.0)
            picks = np.floor(np.arange(int(ends[-1] / stride)) * stride)
            rows = np.searchsorted(ends, picks, side="right")
            points = np.column_stack([points[rows], last[rows] - (ends[rows] - 1 - picks)])
            weight *= stride
        return self.start + points @ reduction.link.T, weight * len(points)

    def size(self) -> Size:
        """The measures that decide the cost, from a sample of the states."""
        return Size(self.kinetics, *self.states(most=5000))
