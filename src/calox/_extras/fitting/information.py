"""Standard errors, from Fisher's information matrix and its null space.

For independent Gaussian errors e with the variances v, the matrix is

    Σ (∂e ∂eᵀ / v + ∂v ∂vᵀ / 2v²) = JᵀJ,

where J has the rows ∂e/√v and ∂v/(√2 v). We decompose J itself, which keeps twice the digits.
A parameter that has run to 0 or to infinity still counts as free. To hold it there would shrink the
errors of the others, as if it were known.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from calox._arrays import Floats
from calox._errors import ModelError
from calox._extras.fitting.linear_algebra import triangular_factor
from calox._extras.fitting.surface import LEVEL, NOISE, SIGNAL, LikelihoodSurface, Point

_STEP = 1e-5  # of a numerical derivative, as a fraction of its coordinate
_LONGER_STEPS = 10.0 ** np.arange(-5, 16)  # for a parameter whose effect is lost in rounding
_LEAST_EFFECT = 1e-6  # of a step, in standard deviations of a prediction
_NULL = 1e-7  # a singular value that is 0 but for the error of the derivatives


class _Stencil(NamedTuple):
    """The points one step and two steps along a coordinate, and the length of a step."""

    near: Point
    far: Point
    step: float
    has_effect: bool = True  # on the likelihood, beyond rounding


class FisherInformation:
    """That at one point. A parameter is measured in its own value, so its errors are relative."""

    def __init__(self, surface: LikelihoodSurface, point: Point) -> None:
        self._surface, self._point = surface, point
        self._variances = surface.innovations(point).variances
        self._here = self._weighted_innovations(point)
        self._stencils = {name: self._parameter_stencil(name) for name in surface.family.start}
        self._stencils[SIGNAL] = self._linear_stencil(SIGNAL, point[SIGNAL])
        self._stencils[NOISE] = self._linear_stencil(NOISE, self._variances.min())
        if surface.has_free_level:
            self._stencils[LEVEL] = self._linear_stencil(LEVEL, self._variances.max() ** 0.5)

        jacobian = self.gradient(self._weighted_innovations).T
        jacobian *= [stencil.has_effect for stencil in self._stencils.values()]
        # With columns of one length, a tie between two parameters shows however weak one is.
        lengths = np.linalg.norm(jacobian, axis=0)
        lengths[lengths == 0] = 1.0
        _, singular_values, directions = np.linalg.svd(triangular_factor(jacobian / lengths))
        # Each row is one standard error along one principal direction.
        self._axes = directions / lengths / np.maximum(singular_values, _NULL)[:, None]
        self._is_null = singular_values < _NULL

    def gradient(self, function: Callable[[Point], float | Floats]) -> Floats:
        """The derivative along each coordinate, by a one-sided difference of second order."""
        here = np.asarray(function(self._point))
        slopes = np.zeros((len(self._stencils), *here.shape))
        for i, stencil in enumerate(self._stencils.values()):
            near, far = function(stencil.near) - here, function(stencil.far) - here
            slopes[i] = (4 * near - far) / (2 * stencil.step)
        return slopes

    def relative_covariance(self, gradients: Floats) -> Floats:
        """That of some quantities, from the gradients of their logarithms, one in each row.

        One that the data do not fix to within a factor of e has an infinite variance, and NaN for
        its covariances. So has any that changes along the null space.
        """
        changes = gradients @ self._axes.T
        covariance = changes[:, ~self._is_null] @ changes[:, ~self._is_null].T
        undetermined = np.flatnonzero(np.linalg.norm(changes, axis=1) > 1)
        covariance[undetermined, :] = np.nan
        covariance[:, undetermined] = np.nan
        covariance[undetermined, undetermined] = np.inf
        return np.asarray(covariance)

    def parameter_gradients(self) -> Floats:
        """The gradient of each free parameter's logarithm."""
        return np.eye(len(self._surface.family.start), len(self._stencils))

    def steepest_change(self, gradient: Floats) -> tuple[dict[str, float], float]:
        """The relative changes of the parameters that raise a quantity by its error, and that."""
        axes = self._axes[~self._is_null]
        along_axes = axes @ gradient
        error = float(np.linalg.norm(along_axes))
        changes = self.parameter_gradients() @ (along_axes @ axes) / (error or 1.0)
        return dict(zip(self._surface.family.start, changes.tolist(), strict=True)), error

    def _weighted_innovations(self, point: Point) -> Floats:
        """The vector whose derivatives are the columns of J."""
        errors, variances = self._surface.innovations(point)
        weighted_errors = errors / np.sqrt(self._variances)
        return np.concatenate([weighted_errors, variances / (np.sqrt(2) * self._variances)])

    def _linear_stencil(self, name: str, size: float) -> _Stencil:
        step, value = _STEP * float(size), self._point[name]
        near, far = (self._point | {name: value + steps * step} for steps in (1, 2))
        return _Stencil(near, far, step)

    def _parameter_stencil(self, name: str) -> _Stencil:
        """The shortest that has an effect on the likelihood, or else the shortest of all."""
        shortest = None
        for stencil in self._stable_stencils(name):
            near, far = (
                self._weighted_innovations(end) - self._here for end in (stencil.near, stencil.far)
            )
            if np.sqrt(np.mean(far**2)) > _LEAST_EFFECT:
                # Two steps do about twice what one does, unless they jump to another fixed point.
                if np.sum((far - 2 * near) ** 2) < np.sum(far**2) / 4:
                    return stencil
                continue
            shortest = shortest or stencil
        return (shortest or _Stencil(self._point, self._point, _STEP))._replace(has_effect=False)

    def _stable_stencils(self, name: str) -> Iterator[_Stencil]:
        """Ever longer ones, up and down, for as long as the model stays stable in that direction.

        Steps up are even in the parameter, and steps down in its reciprocal. So they stay right
        when it has run to 0 or to infinity, and must change many times over to show.
        """
        value, powers = self._point[name], [1, -1]
        for step in _LONGER_STEPS.tolist():
            for power in powers.copy():
                near = self._point | {name: value * (1 + step) ** power}
                far = self._point | {name: value * (1 + 2 * step) ** power}
                try:
                    self._surface.innovations(near)
                    self._surface.innovations(far)
                except ModelError:
                    powers.remove(power)
                else:
                    yield _Stencil(near, far, power * step)
