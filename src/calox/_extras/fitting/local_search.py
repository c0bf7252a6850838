"""The climb from one point to the nearest maximum of the likelihood.

If the two variances are multiplied by one factor, the errors of prediction e stay as they are, and
their variances v take that factor. Its best value is the mean of e²/v. With that put in, the
*concentrated* likelihood is highest where Σ (g e/√v)² is least, with g the geometric mean of √v
(Ansley's transformation). So a solver for nonlinear least squares can find the maximum.
"""

import functools
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy

from calox._arrays import Floats
from calox._errors import ModelError
from calox._extras.fitting.kalman import Innovations
from calox._extras.fitting.linear_algebra import triangular_factor
from calox._extras.fitting.surface import LEVEL, NOISE, SIGNAL, LikelihoodSurface, Point

_DIFFERENCE = 1e-7  # the step of a numerical derivative
_LARGEST_NOISE_SHARE = 1 - 1e-6  # of the variance, so that V stays finite
_LARGEST_LOGARITHM = 100  # of a parameter over its start, so that nothing overflows


class Effort(NamedTuple):
    """When a climb ends: after so many steps, or at one that adds less to the log-likelihood."""

    most_steps: int
    least_rise: float


THOROUGH, ROUGH = Effort(200, 1e-4), Effort(30, 0.03)


class Maximum(NamedTuple):
    """Where a search ended."""

    point: Point
    log_likelihood: float
    has_converged: bool = True


def with_best_scale(surface: LikelihoodSurface, point: Point) -> Maximum:
    """The point with both variances multiplied by the factor that makes the likelihood highest."""
    errors, variances = surface.innovations(point)
    scale = float(np.mean(errors**2 / variances))
    scaled = point | {SIGNAL: scale * point[SIGNAL], NOISE: scale * point[NOISE]}
    return Maximum(scaled, Innovations(errors, scale * variances).log_likelihood)


def climb(surface: LikelihoodSurface, start: Point, effort: Effort, held: str = "") -> Maximum:
    """Search by a trust-region method, which steps back from any model that is not stable.

    A `held` parameter keeps its value, which gives a point of its profile likelihood.
    """
    problem = _LeastSquares(surface, start, held)
    solution = scipy.optimize.least_squares(
        problem.rotated_residuals,
        np.zeros(len(problem.names)),
        problem.rotated_jacobian,
        bounds=problem.bounds(),
        ftol=2 * effort.least_rise / len(surface.recording.values),
        max_nfev=effort.most_steps,
    )
    end = problem.point(solution.x)
    found = with_best_scale(surface, end)
    with suppress(ModelError):  # the solver comes near its bound of no noise, but never onto it
        noiseless = with_best_scale(surface, end | {NOISE: 0.0})
        if noiseless.log_likelihood > found.log_likelihood:
            found = noiseless
    return found._replace(has_converged=solution.success)


class _LeastSquares:
    """The problem as the solver sees it.

    Its variables are changes from the start, of which 1 is a large one: of each parameter's
    logarithm, of the noise's share of the variance, and of the level, in standard deviations.

    A rotation changes no sum of squares. So the solver gets the residuals and their Jacobian in a
    frame whose first axis lies along the residuals, and in which only a few rows are not zero. On
    the long columns themselves, it would take twice as long with two BLAS threads as with one.
    """

    def __init__(self, surface: LikelihoodSurface, start: Point, held: str) -> None:
        self.surface, self.start = surface, start
        self.parameters = [name for name in surface.family.start if name != held]
        self.names = [*self.parameters, NOISE]
        if surface.has_free_level:
            self.names.append(LEVEL)
        self.spread = float(surface.recording.values.std())
        self.first_share = min(start[NOISE] / (start[NOISE] + start[SIGNAL]), _LARGEST_NOISE_SHARE)
        # The solver asks for the residuals, and then for the Jacobian at the same place.
        self.residuals = functools.lru_cache(1)(self._residuals)

    def bounds(self) -> tuple[Floats, Floats]:
        is_share = np.array([name == NOISE for name in self.names])
        lower = np.where(is_share, -self.first_share, -np.inf)
        upper = np.where(is_share, _LARGEST_NOISE_SHARE - self.first_share, np.inf)
        return lower, upper

    def point(self, variables: Floats) -> Point:
        change = dict(zip(self.names, variables.tolist(), strict=True))
        share = self.first_share + change[NOISE]
        point = self.start | {
            LEVEL: self.start[LEVEL] + self.spread * change.get(LEVEL, 0.0),
            SIGNAL: self.spread**2 * (1 - share),
            NOISE: self.spread**2 * share,
        }
        for name in self.parameters:
            if abs(change[name]) > _LARGEST_LOGARITHM:
                raise ModelError(f"{name} has run to 0 or to infinity")
            point[name] = self.start[name] * math.exp(change[name])
        return point

    def rotated_residuals(self, variables: Floats) -> Floats:
        """The first is infinite where there is no likelihood, which makes the solver step back."""
        rotated = np.zeros(1 + len(variables))
        try:
            rotated[0] = math.sqrt(np.sum(self.residuals(*variables) ** 2))
        except ModelError:
            rotated[0] = math.inf
        return rotated

    def rotated_jacobian(self, variables: Floats) -> Floats:
        """By forward differences, or by backward ones at the edge of stability."""
        here = self.residuals(*variables)
        slopes = np.zeros((len(variables), len(here)))
        for i, direction in enumerate(np.eye(len(variables))):
            for step in (_DIFFERENCE, -_DIFFERENCE):
                with suppress(ModelError):
                    slopes[i] = (self.residuals(*(variables + step * direction)) - here) / step
                    break
        triangle = triangular_factor(np.vstack([here, slopes]).T)
        return np.asarray(np.sign(triangle[0, 0]) * triangle[:, 1:])

    def _residuals(self, *variables: float) -> Floats:
        innovations = self.surface.innovations(self.point(np.array(variables)))
        geometric_mean = math.exp(np.log(innovations.variances).mean() / 2)
        return innovations.residuals * (geometric_mean / self.spread)
