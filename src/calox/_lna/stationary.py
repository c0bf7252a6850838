"""The linear noise approximation at a fixed point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from calox._arguments import check_array, durations_in_seconds
from calox._arrays import Complexes, Floats
from calox._errors import ModelError, shortened, warn
from calox._lna.linearisation import Linearisation, batched
from calox._lna.lyapunov import stationary_covariance
from calox._mean_field import (
    eigenvalues,
    fixed_point,
    is_among,
    newton,
    other_stable_points,
    point_reached,
    real_parts,
)
from calox._model import (
    Kinetics,
    Network,
    Reduction,
    WithoutSinks,
    check_unscheduled,
    reduce,
    require_events,
    set_aside,
)
from calox._results import Result

# How many standard deviations a linear theory needs between itself and a nonlinear effect. A
# restoring force that weakens with distance gives way much sooner than a Gaussian's tails say.
DEVIATIONS = 10.0

# The search for a spectrum's peak.
_LOWEST_PEAK, _HIGHEST_PEAK = 1e-4, 10  # times the smallest and the largest eigenvalue
_POINTS_PER_DECADE = 50
_ACROSS_RESONANCE = np.linspace(-3, 3, 13)  # half-widths from its centre
_RIVAL_HEIGHT = 0.5  # of the highest on the grid; a lower peak will not overtake it when refined
_PEAK_TOLERANCE = 1e-11  # of its frequency
_ROUNDING = 1e-12  # of the power at ω = 0, which a peak must exceed by more


@dataclass(frozen=True, eq=False, repr=False)
class LinearNoise(Result):
    r"""Gaussian fluctuations :math:`\xi = \sqrt V (n/V - \phi)` about a stable fixed point.

    Arrays cover every species, so conservation laws make the matrices singular. A sink species,
    which no rate reads, has no stationary state, and is NaN in the covariance. The methods take an
    observable wherever they take a species.

    Attributes
    ----------
    model : Network
        The reactions, parameters and initial state.
    fixed_point : ndarray (species,)
        The concentrations φ.
    drift, diffusion : ndarray (species, species)
        M and B (eqs. 18 and 19).
    covariance : ndarray (species, species)
        C, the solution of the Lyapunov equation :math:`M C + C M^T + B = 0`.
    eigenvalues : ndarray
        Those of M, without the zeros that conservation laws add; slowest to decay first.
    """

    model: Network
    fixed_point: Floats
    drift: Floats
    diffusion: Floats
    covariance: Floats
    eigenvalues: Complexes
    _reduction: Reduction  # over every species, with the sinks held constant

    def spectrum(self, omega: ArrayLike, species: str) -> Floats:
        r"""The power spectrum of one species at angular frequencies `omega` (eq. 23).

        .. math:: P(\omega) = \Phi^{-1} B\, (\Phi^\dagger)^{-1}, \qquad \Phi = -i\omega I - M

        It is two-sided: the variance of ξ is :math:`\int P\, d\omega / 2\pi` over all ω.
        """
        omega, linear = check_array("omega", omega), linearisation_of(self)
        return _power(linear, omega, linear.gradient(species))

    def cross_spectrum(self, omega: ArrayLike, species: str, other: str) -> Complexes:
        r"""The entry (`species`, `other`) of the matrix in eq. 23.

        It is the transform :math:`\int C(\tau)\, e^{i\omega\tau} d\tau` of `correlation`. So if
        `species` repeats what `other` did a time d earlier, its phase is +ωd.
        """
        linear = linearisation_of(self)
        gradients = [linear.gradient(species), linear.gradient(other)]
        return _cross_power(linear, check_array("omega", omega), gradients)

    def correlation(self, lags: ArrayLike, species: str, other: str | None = None) -> Floats:
        r"""The covariance of one species with another, or with itself, `lags` earlier.

        .. math:: C_{ab}(\tau) = \langle \xi_a(t + \tau)\, \xi_b(t) \rangle
            = \left(e^{M\tau} C\right)_{ab}, \qquad C_{ab}(-\tau) = C_{ba}(\tau)

        Here a is `species`, and b is `other` if that is given. A peak at a positive lag means that
        a follows b. It is not normalised: at lag 0 it is the covariance of ξ.
        """
        lags = check_array("lags", durations_in_seconds("lags", lags))
        linear = linearisation_of(self)
        later = linear.gradient(species)
        earlier = later if other is None else linear.gradient(other)
        values, forward = np.zeros(lags.shape), lags >= 0
        if self.eigenvalues.size:
            values[forward] = linear.state_space(later, earlier).correlation(lags[forward])
            values[~forward] = linear.state_space(earlier, later).correlation(-lags[~forward])
        return values[()]

    def peak_frequency(self, species: str) -> float:
        """The angular frequency of the spectrum's highest point; 0.0 when that is at ω = 0."""
        linear = linearisation_of(self)
        gradient = linear.gradient(species)
        if not self.eigenvalues.size:
            return 0.0
        grid = _frequencies_to_search(self.eigenvalues)
        power = _power(linear, grid, gradient)
        peaks, _ = scipy.signal.find_peaks(power, height=_RIVAL_HEIGHT * power.max())
        best, best_height = 0.0, power[0] * (1 + _ROUNDING)
        for i in peaks:
            frequency, height = _refined_peak(linear, gradient, grid[i - 1], grid[i], grid[i + 1])
            if height > best_height:
                best, best_height = frequency, height
        return float(best)

    def approximate_peak_frequency(self) -> float:
        r"""The paper's estimate :math:`\sqrt{\lambda_I^2 - \lambda_R^2}` of the peak (eq. 27).

        It is NaN where that is not real. With several oscillating modes, the one that decays
        most slowly is taken.
        """
        for value in self.eigenvalues:
            if abs(value.imag) >= abs(value.real):
                return float(np.sqrt(value.imag**2 - value.real**2))
        return float("nan")


def linearisation_of(lna: LinearNoise) -> Linearisation:
    """What there is to compute with in a result, which may be a stored one."""
    parts = set_aside(lna.model)
    return Linearisation(
        parts=parts,
        point=parts.narrow(lna.fixed_point, 0),
        drift=parts.narrow(lna.drift, 0, 1),
        diffusion=parts.narrow(lna.diffusion, 0, 1),
        covariance=parts.narrow(lna.covariance, 0, 1),
        eigenvalues=lna.eigenvalues,
        reduction=parts.narrow_reduction(lna._reduction),
        concentration_scale=np.nanmax(lna.fixed_point) or 1.0,
    )


def _power(linear: Linearisation, omega: Floats, gradient: Floats) -> Floats:
    """The spectrum of a sum of species."""
    return _cross_power(linear, omega, [gradient]).real.copy()


def _cross_power(linear: Linearisation, omega: Floats, gradients: list[Floats]) -> Complexes:
    """Eq. 23 between the first and the last of one or two sums of species."""
    reduction, kept = linear.reduction, linear.reduction.independent
    drift, noise = reduction.restrict(linear.drift), linear.diffusion[np.ix_(kept, kept)]
    weights = (np.array(gradients) @ reduction.link).T
    powers = []
    for batch in batched(omega.ravel(), drift):
        phi = -1j * batch[:, None, None] * np.eye(len(kept)) - drift.T
        responses = np.linalg.solve(phi, weights)
        first, last = responses[..., 0], responses[..., -1]
        powers.append(((first @ noise) * last.conj()).sum(axis=1))
    return np.concatenate(powers, dtype=np.complex128).reshape(omega.shape)[()]


def _frequencies_to_search(eigenvalues: Complexes) -> Floats:
    """A sorted grid from zero, on which every peak of a spectrum shows."""
    sizes = np.abs(eigenvalues)
    low, high = _LOWEST_PEAK * sizes.min(), _HIGHEST_PEAK * sizes.max()
    broad = np.geomspace(low, high, int(_POINTS_PER_DECADE * np.log10(high / low)))
    # A weakly damped mode makes a peak too narrow for any fixed grid.
    modes = eigenvalues[eigenvalues.imag > 0, None]
    narrow = np.abs(modes.imag + modes.real * _ACROSS_RESONANCE).ravel()
    return np.unique(np.concatenate([[0.0], broad, narrow]))


def _refined_peak(
    linear: Linearisation, gradient: Floats, below: float, centre: float, above: float
) -> tuple[float, float]:
    """The frequency and the height of the peak near `centre`, between `below` and `above`."""
    top = scipy.optimize.minimize_scalar(
        lambda offset: -float(_power(linear, np.asarray(centre + offset), gradient)),
        bounds=(below - centre, above - centre),
        method="bounded",
        options={"xatol": _PEAK_TOLERANCE * centre},
    )
    return centre + top.x, -top.fun


def rates_and_slopes(kinetics: Kinetics, x: Floats, where: str) -> tuple[Floats, Floats]:
    """What M and B are made of. Every rate must be differentiable, and not negative."""
    slopes = kinetics.derivatives(x)
    if not np.isfinite(slopes).all():
        culprit = kinetics.model.reactions[np.isfinite(slopes).all(axis=1).argmin()]
        raise ModelError(
            f"the rate of reaction {culprit.label} has no derivative {where}, where "
            f"{kinetics.describe(x)}, so the noise cannot be linearised"
        )
    return kinetics.checked_rates(x, where), slopes


def linear_noise(model: Network) -> LinearNoise:
    """The linear noise approximation about the fixed point that `fixed_point` finds.

    Raises
    ------
    ModelError
        If that point is not stable, so that fluctuations have no stationary state.

    Warns
    -----
    ModelWarning
        If the search of `fixed_points` finds another stable point.
    """
    lna = about_fixed_point(model)
    others = other_stable_points(model, lna.fixed_point)
    if others:
        named = shortened(others, 3, " and at ")
        here = Kinetics(model).describe(lna.fixed_point)
        warn(
            f"the model is also stable at {named}. This result describes only the "
            f"noise around {here}, and not switches from there; for those, "
            "use solve_master_equation or simulate"
        )
    return lna


def about_fixed_point(model: Network) -> LinearNoise:
    """`linear_noise`, with no search for other points."""
    check_unscheduled(model)
    require_events(model)
    return _about(set_aside(model), fixed_point(model))


def about_point_reached(
    model: Network, most_steps: int, guesses: Sequence[Floats] = ()
) -> LinearNoise:
    """`about_fixed_point` for a search through many models: it is quick, and gives no warning.

    The mean field is followed for `most_steps`, and then Newton's method takes over. That is ten
    times as quick from one of the `guesses`, such as the fixed point of a similar model. The point
    that it finds so need not be the one that the initial state leads to.
    """
    check_unscheduled(model)
    require_events(model)
    parts = set_aside(model)
    kinetics = Kinetics(parts.rest)
    for guess in guesses:
        point = newton(kinetics, parts.narrow(guess, 0))
        if point is not None and not _is_saddle(kinetics, point):
            return _about(parts, parts.widen(point, 0))
    return _about(parts, parts.widen(point_reached(parts.rest, most_steps).states[0], 0))


def _is_saddle(kinetics: Kinetics, point: Floats) -> bool:
    """One with an odd number of growing modes, as lies between two stable points.

    A Hopf bifurcation makes an even number, and then no stable point need be near.
    """
    return bool(np.count_nonzero(real_parts(eigenvalues(kinetics, point)) >= 0) % 2)


def leads_to_its_point(lna: LinearNoise) -> bool:
    """Whether the model's initial state leads to this LNA's fixed point, and not to another."""
    parts = set_aside(lna.model)
    try:
        reached = point_reached(parts.rest)
    except ModelError:
        return False
    return not reached.doubt and is_among(parts.narrow(lna.fixed_point, 0), [reached.states[0]])


def _about(parts: WithoutSinks, whole_point: Floats) -> LinearNoise:
    """The LNA about a fixed point of the whole model, which must be stable."""
    point = parts.narrow(whole_point, 0)
    reduction = reduce(parts.rest).suited_to(point)

    # M and B have rows for the sinks too. No rate reads a sink, so any value will do for it.
    whole = Kinetics(parts.whole)
    rates, slopes = rates_and_slopes(whole, parts.widen(point, 0, fill=0.0), "at the fixed point")
    drift, diffusion = whole.stoichiometry @ slopes, whole.diffusion(rates)

    slowest_first = eigenvalues(Kinetics(parts.rest, reduction=reduction), point)
    growth = real_parts(slowest_first).max(initial=-np.inf)
    if growth >= 0:
        kind = "unstable" if growth > 0 else "marginal, on the edge of being unstable"
        raise ModelError(
            f"the fixed point {whole.describe(whole_point)} is {kind} (an eigenvalue "
            f"has real part {growth:.3g}), so the linear noise approximation has no stationary "
            "state. Use linear_noise_path for a transient, or simulate"
        )
    covariance = stationary_covariance(
        reduction, parts.narrow(drift, 0, 1), parts.narrow(diffusion, 0, 1)
    )
    return LinearNoise(
        model=parts.whole,
        fixed_point=whole_point,
        drift=drift,
        diffusion=diffusion,
        covariance=parts.widen(covariance, 0, 1),
        eigenvalues=slowest_first,
        _reduction=parts.widen_reduction(reduction),
    )
