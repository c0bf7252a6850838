"""A first region for the master equation, from a survey of the mean field.

Little mass on the walls shows that a region holds the well it was drawn around. It cannot show
that there is no deeper well elsewhere. So the first region takes in every fixed point and stable
cycle that a search can find, and reaches down to zero if a species can die out.
"""

import itertools

import numpy as np

from calox._errors import Floats, ModelError
from calox._extras.master_equation.cycles import stable_cycles
from calox._extras.master_equation.extinction import can_die_out, most_possible
from calox._extras.master_equation.markov import Indices
from calox._extras.master_equation.region import Region
from calox._lna import stationary_covariance
from calox._mean_field import all_fixed_points, rough_path, spectral_abscissa
from calox._model import (
    MAX_COUNT,
    ONE_MOLECULE,
    VOLUME_MEANS,
    Kinetics,
    Network,
    Reduction,
    characteristic_scales,
    rate_on_counts,
    reduce,
)

_PATH_STEPS = 1500
_HUGE_COUNT = 1e9  # the solver gives up on an explosion soon after
_SPARE_JUMPS = 4  # the room left beyond the fluctuations, in the longest jumps towards each wall
_MOST_SPECIES_WITH_DIAGONALS = 6  # their number grows as the square


class Survey:
    """What the mean field does from the counts `start`.

    A feature is an array of states (states, species): one for a fixed point, many for a cycle.
    """

    def __init__(self, kinetics: Kinetics, volume: float, start: Indices, tolerance: float) -> None:
        self.kinetics, self.volume, self.start = kinetics, volume, start
        self.reduction = reduce(kinetics.model)
        self.deviations = np.sqrt(-2 * np.log(tolerance))  # of a Gaussian tail that is so light
        self.times, self.path = follow_bounded(kinetics, volume, start)
        typical = np.maximum(self.path.max(axis=0), 1 / volume)
        self.mortal = can_die_out(kinetics, self.reduction, start, typical)
        rounded = zip(kinetics.model.species, start / volume, strict=True)
        self.model = kinetics.model.with_initial(**dict(rounded))

    def points(self) -> list[Floats]:
        """The fixed points, as features, but for those that only a negative rate leads to."""
        rates = ((x, self.kinetics.rates(x)) for x in all_fixed_points(self.model))
        return [x[None] for x, rate in rates if rate.min() >= -1e-9 * rate.max()]

    def cycles(self) -> list[Floats]:
        """The stable cycles, as features."""
        return list(stable_cycles(self.model))

    def distance(self, feature: Floats) -> float:
        """How far a feature lies outside the range of the path, in counts beyond Poisson noise."""
        walls, visited = _walls(len(self.start), []), self.volume * self.path
        limits = _clear_of_poisson_noise(walls, visited, self.deviations) + _SPARE_JUMPS
        limits += 0.05 * np.abs(walls) @ np.ptp(visited, axis=0)  # the path is a rough one
        return float(max((self.volume * feature @ walls.T - limits).max(), 0))

    def is_stable(self, feature: Floats) -> bool:
        """Whether a feature attracts."""
        return len(feature) > 1 or spectral_abscissa(self.kinetics, self.reduction, feature[0]) < 0

    def region(self, features: list[Floats]) -> Region:
        """Enclose the path and the features, with room for their fluctuations."""
        kinetics, reduction, volume = self.kinetics, self.reduction, self.volume
        start, path = self.start, self.path
        points = [feature[0] for feature in features if len(feature) == 1]
        attractors = list(filter(self.is_stable, features))
        if not self.mortal and len(points) == 1 and len(attractors) <= 1:
            nearer = _equivalent_start(kinetics, start, volume * points[0], points[0])
            if nearer is not None:
                start, path = nearer, path[self.times >= self.times[-1] / 2]

        walls = _walls(len(start), [] if self.mortal else list(reduction.independent))
        visited = np.vstack([start, volume * np.vstack([path, *features])])
        limits = _clear_of_poisson_noise(walls, visited, self.deviations)
        for x in (feature[0] for feature in attractors if len(feature) == 1):
            around = _clear_of_linear_noise(kinetics, reduction, walls, x, volume, self.deviations)
            limits = np.maximum(limits, around)
        changes = kinetics.stoichiometry
        limits = np.ceil(limits + _SPARE_JUMPS * np.abs(walls @ changes).max(axis=1))
        if self.mortal:
            limits = _opened_to_extinction(limits, reduction, start)
        landmarks = volume * np.array([feature[-1] for feature in attractors or [path]])
        return Region(walls, limits, start, reduction, changes, landmarks)


def follow_bounded(kinetics: Kinetics, volume: float, counts: Indices) -> tuple[Floats, Floats]:
    """The times and states of the mean field from `counts`, unless it leaves the range of counts.

    A bad rate only ends the path. It is reported later, if probability goes there.
    """
    model, start = kinetics.model, counts / volume
    huge = max(_HUGE_COUNT, 1e3 * counts.max()) / volume
    times, path = rough_path(kinetics, start, _PATH_STEPS)
    if path[-1].max() > huge and any(reaction.mass_action for reaction in model.reactions):
        # The mean field of 2 X -> 3 X explodes even from one molecule, which cannot react.
        exact = [rate_on_counts(r).xreplace({ONE_MOLECULE: 1 / volume}) for r in model.reactions]
        times, path = rough_path(Kinetics(model, exact), start, _PATH_STEPS)
    name, end = model.species[path[-1].argmax()], path[-1].max()
    halfway = np.interp(times[-1] / 2, times, np.maximum.accumulate(path.max(axis=1)))
    # Rounding can halt a steady growth, so a path that has stopped must be at a true fixed point.
    is_far = end > huge and end > 1e3 * max(characteristic_scales(model), default=0)
    if is_far and (end > 1.1 * halfway or not _has_point_near(model, end)):
        raise ModelError(
            f"{name} grows without bound from the counts "
            f"{kinetics.describe(counts.astype(float))}, so there is no stationary distribution"
        )
    if end * volume > MAX_COUNT:
        raise ModelError(
            f"volume {volume:g} is out of range: it gives {name} {end * volume:.3g} molecules, and "
            f"the limit is {MAX_COUNT:g}. Mind that {VOLUME_MEANS}"
        )
    return times, path


def _has_point_near(model: Network, height: float) -> bool:
    return any(point.max() > height / 2 for point in all_fixed_points(model))


def _walls(size: int, independent: list[int]) -> Floats:
    """The faces of a box, and diagonal ones that cut off its empty corners."""
    unit = np.eye(size)
    few = len(independent) <= _MOST_SPECIES_WITH_DIAGONALS
    pairs = itertools.combinations(independent if few else [], 2)
    diagonals = [a * unit[i] + b * unit[j] for i, j in pairs for a in (1, -1) for b in (1, -1)]
    return np.vstack([unit, -unit, *diagonals])


def _clear_of_poisson_noise(walls: Floats, counts: Floats, deviations: float) -> Floats:
    """Limits that hold all the `counts`, if each species has a variance equal to its count."""
    counts = np.maximum(counts, 0)
    spread = np.sqrt(counts @ walls.T**2)
    return np.asarray((counts @ walls.T + deviations * spread).max(axis=0))


def _clear_of_linear_noise(
    kinetics: Kinetics,
    reduction: Reduction,
    walls: Floats,
    x: Floats,
    volume: float,
    deviations: float,
) -> Floats:
    """Limits that hold the LNA's Gaussian about the stable point `x`."""
    diffusion = kinetics.diffusion(np.abs(kinetics.rates(x)))
    covariance = stationary_covariance(reduction, kinetics.jacobian(x), diffusion)
    variances = np.abs(((walls @ covariance) * walls).sum(axis=1))
    # The LNA diverges at a bifurcation, where the true distribution does not.
    widest = 2 * volume * np.abs(walls) @ x + 20
    margin = np.minimum(deviations * np.sqrt(volume * variances), widest)
    return np.asarray(volume * walls @ x + margin)


def _opened_to_extinction(limits: Floats, reduction: Reduction, start: Indices) -> Floats:
    """A box that reaches down to zero, and up to what the survivors could inherit."""
    limits = limits.copy()
    limits[len(start) :] = 0
    for species in range(len(start)):
        most = most_possible(reduction, start, species)
        if most is not None:
            limits[species] = most
    return limits


def _equivalent_start(
    kinetics: Kinetics, start: Indices, target: Floats, root: Floats
) -> Indices | None:
    """A state near the only fixed point that whole reactions lead to, which keeps any parity.

    Starting there spares the states of the transient, which can be far more than the rest.
    """
    changes = kinetics.stoichiometry
    if (kinetics.rates(root) <= 0).any() or (target < 2 * np.abs(changes).sum(axis=1)).any():
        return None
    firings = np.rint(np.linalg.lstsq(changes, target - start)[0])
    return np.asarray(start + (changes @ firings).astype(np.int64))
