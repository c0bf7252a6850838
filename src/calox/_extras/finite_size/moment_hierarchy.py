"""The equations of the moments, solved to order 1/V.

Beyond linear order, the equation of each moment of ξ involves the next higher one, but with a
factor V^(-1/2). To order 1/V the hierarchy therefore ends at the third cumulant, and every
equation is linear, with the LNA's drift M acting on each index of the unknown.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from calox._errors import Floats, ModelError
from calox._lna import LinearNoise, finite_state
from calox._model import (
    Kinetics,
    Network,
    check_unscheduled,
    observable_series,
    rate_correction,
    reduce_without_sinks,
    taylor,
)
from calox._results import Result

Complex = NDArray[np.complex128]

MAX_SPECIES = 60


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy(Result):
    """The moment equations, in a basis of the independent species that makes M triangular."""

    basis: Complex  # ξ = basis @ coordinates
    drift: Complex
    curvature: Complex  # the second derivatives of the mean field
    drift_shift: Complex  # the 1/V term of the average slope of the mean field
    coupling: Complex  # how a displacement feeds the second moments
    mean: Complex
    covariance: Complex
    covariance_shift: Complex
    skew: Complex  # the third cumulant, times √V

    def moment_shifts(self) -> tuple[Floats, Floats]:
        """The coefficients of 1/V in the mean concentrations, and in the covariance of ξ."""
        covariance = (self.basis @ self.covariance_shift @ self.basis.T).real
        return (self.basis @ self.mean).real, (covariance + covariance.T) / 2

    def signal(self, lna: LinearNoise, name: str) -> "Signal":
        """A species or an observable in this basis."""
        point, covariance = finite_state(lna)
        value, slope, bend, twist = observable_series(lna.model, name, point, 3)
        curvature = self.basis.T @ bend @ self.basis
        slope_shift = curvature @ self.mean + np.tensordot(twist, covariance) @ self.basis / 2
        size = max(abs(float(value)), float(np.abs(slope) @ point))
        return Signal(size, slope @ self.basis, slope_shift, curvature)

    def relative_shifts(self, signal: "Signal") -> tuple[float, float]:
        """The coefficients of 1/V in a signal's mean and variance, over their leading terms."""
        linear, single, pairs = self._at_lag_zero(signal)
        mean = signal.slope @ self.mean + np.tensordot(signal.curvature, self.covariance) / 2
        shift, variance = signal.read(linear, single, pairs), (signal.slope @ linear).real
        if signal.size == 0 or variance <= 0:  # absent or constant
            return 0.0, 0.0
        return float(mean.real / signal.size), float(shift / variance)

    def spectrum_shift(self, omega: Floats, signal: "Signal") -> Floats:
        """The coefficient of 1/V in the spectrum, at a flat array of frequencies."""
        batches = np.array_split(omega, 1 + omega.size * self.drift.size // 10**6)
        return np.concatenate([self._shift_in_batch(batch, signal) for batch in batches])

    def _at_lag_zero(self, signal: "Signal") -> tuple[Complex, Complex, Complex]:
        """The signal's covariance with ξ, the 1/V term of that, and its covariance with ξ ξ."""
        single = self.covariance_shift @ signal.slope + self.covariance @ signal.slope_shift
        single += np.tensordot(self.skew, signal.curvature) / 2
        pairs = self.skew @ signal.slope + self.covariance @ signal.curvature @ self.covariance
        return self.covariance @ signal.slope, single, pairs

    def _shift_in_batch(self, omega: Floats, signal: "Signal") -> Floats:
        """Transform the equations of ⟨ξ(t) signal(0)⟩ and ⟨ξ(t) ξ(t) signal(0)⟩, and solve them."""
        linear, single, pairs = (start[..., None] for start in self._at_lag_zero(signal))
        s = 1j * omega
        linear = _relax(self.drift, linear, s)
        pairs = _relax(self.drift, pairs + self.coupling @ linear, s)
        single = single + self.drift_shift @ linear + np.tensordot(self.curvature, pairs) / 2
        return 2 * signal.read(linear, _relax(self.drift, single, s), pairs)


class Signal(NamedTuple):
    """A function of the state, expanded as far as its correlations to order 1/V need."""

    size: float  # what a change of its mean is measured against
    slope: Complex
    slope_shift: Complex  # the 1/V term of its average slope
    curvature: Complex

    def read(self, linear: Complex, single: Complex, pairs: Complex) -> Floats:
        """The 1/V term of its own correlation, from its correlations with ξ and ξ ξ."""
        bent = np.tensordot(self.curvature, pairs) / 2
        return np.asarray((self.slope @ single + self.slope_shift @ linear + bent).real)


def require_few_species(model: Network) -> None:
    """Refuse a model whose third moments would not fit in memory."""
    check_unscheduled(model)
    if len(model.species) > MAX_SPECIES:
        raise ModelError(
            f"the 1/V term takes at most {MAX_SPECIES} species, and the model has "
            f"{len(model.species)}. linear_noise and simulate have room for it"
        )


def expand(lna: LinearNoise) -> Hierarchy:
    """Solve for the stationary moments. Index r runs over reactions, the others over species."""
    reduction = reduce_without_sinks(lna.model)
    # Balancing keeps the digits of a rare species beside an abundant one.
    balanced, (scale, _) = scipy.linalg.matrix_balance(
        reduction.restrict(lna.drift), permute=False, separate=True
    )
    drift, unitary = scipy.linalg.schur(balanced, output="complex")
    basis, inverse = (reduction.link * scale) @ unitary, unitary.conj().T / scale
    kept = reduction.independent
    jump = inverse @ lna.model.stoichiometry[kept]
    covariance = inverse @ lna.covariance[np.ix_(kept, kept)] @ inverse.T

    rates, slopes, bends, twists = _derivatives(lna)
    own, own_slopes = _own_corrections(lna)
    blur = own + np.tensordot(bends, finite_state(lna)[1]) / 2  # the 1/V term of each mean rate
    gradients = slopes @ basis
    curvature = np.tensordot(jump, basis.T @ bends @ basis, axes=1)

    mean = _settle(drift, jump @ blur)
    drift_shift = curvature @ mean + jump @ (own_slopes + twists / 2) @ basis

    bent = _sum("bcd,ac->abd", curvature, covariance)
    noise_slope = _sum("ar,br,rd->abd", jump, jump, gradients)
    coupling = bent + bent.transpose(1, 0, 2) + noise_slope
    feed = (bent + noise_slope) @ covariance
    kicks = _sum("ar,br,cr->abc", jump, jump, jump * rates)
    skew = _settle(drift, feed + feed.transpose(1, 2, 0) + feed.transpose(2, 0, 1) + kicks)

    pull = drift_shift @ covariance + np.tensordot(curvature, skew) / 2
    noise_shift = (jump * (gradients @ mean + blur)) @ jump.T
    shift = _settle(drift, pull + pull.T + noise_shift)
    return Hierarchy(basis, drift, curvature, drift_shift, coupling, mean, covariance, shift, skew)


def _derivatives(lna: LinearNoise) -> list[Floats]:
    """The rates and three derivatives, the last already contracted with the covariance."""
    model, batches = lna.model, []
    point, covariance = finite_state(lna)
    for first in range(0, len(model.reactions), 50):  # third derivatives fill species³ each
        reactions = model.reactions[first : first + 50]
        kinetics = Kinetics(model, [reaction.rate for reaction in reactions])
        tensors = taylor(kinetics, point, 3, [f"the rate of reaction {r.label}" for r in reactions])
        batches.append([*tensors[:3], np.tensordot(tensors[3], covariance)])
    return [np.concatenate(parts) for parts in zip(*batches, strict=True)]


def _own_corrections(lna: LinearNoise) -> list[Floats]:
    """The 1/V term of the rates themselves, which `mass_action` has, and its slopes."""
    model = lna.model
    if not any(reaction.mass_action for reaction in model.reactions):
        return [np.zeros(len(model.reactions)), np.zeros(model.stoichiometry.T.shape)]
    kinetics = Kinetics(model, map(rate_correction, model.reactions))
    return taylor(kinetics, finite_state(lna)[0], 1, [])


def _relax(drift: Complex, source: Complex, s: Any) -> Complex:
    """Solve s X = (M on each index of X) + source, by back substitution in the triangular M.

    The last axis of `source` runs over the values of `s`.
    """
    if source.ndim == 1:
        return np.asarray(source / s)
    solution = np.zeros((*source.shape[:-1], len(s)), dtype=complex)
    rows = solution.reshape(len(drift), np.prod(solution.shape[1:]))
    for i in reversed(range(len(drift))):
        known = (drift[i, i + 1 :] @ rows[i + 1 :]).reshape(solution.shape[1:])
        solution[i] = _relax(drift, source[i] + known, s - drift[i, i])
    return solution


def _settle(drift: Complex, source: Complex) -> Complex:
    """The stationary value of a moment that relaxes by M on each index and is fed by `source`."""
    return _relax(drift, source[..., None], np.zeros(1))[..., 0]


def _sum(subscripts: str, *tensors: Any) -> Complex:
    return np.asarray(np.einsum(subscripts, *tensors, optimize=("greedy", 10**8)))
