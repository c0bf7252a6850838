"""A first region for the master equation, from a survey of the mean field.

Little mass on the walls shows that a region holds the well it was drawn around. It cannot show
that there is no deeper well elsewhere. So the first region takes in every fixed point and stable
cycle that a search can find, and reaches down to zero if a species can die out.
"""

import itertools
from dataclasses import replace

import numpy as np

from calox._errors import Floats
from calox._extras.master_equation.cost import TooLarge
from calox._extras.master_equation.cycles import stable_cycles
from calox._extras.master_equation.extinction import can_die_out, most_possible
from calox._extras.master_equation.growth import Problem
from calox._extras.master_equation.markov import Indices
from calox._extras.master_equation.region import Region
from calox._extras.master_equation.unbounded_growth import follow_bounded
from calox._lna import stationary_covariance
from calox._mean_field import all_fixed_points, spectral_abscissa
from calox._model import (
    MAX_COUNT,
    reduce,
)

_SPARE_JUMPS = 4  # the room left beyond the fluctuations, in the longest jumps towards each wall
_MOST_SPECIES_WITH_DIAGONALS = 6  # their number grows as the square


def place_walls(problem: Problem, start: Indices, obstacle: str = "") -> Region:
    """A region about as many features of the mean field as fit, and a word on any left out.

    Given an `obstacle`, all the distant ones are left out for that reason.
    """
    survey = _Survey(problem, start)
    features = survey.points()
    near = [feature for feature in features if not survey.distance(feature)]
    problem.budget.require(survey.region(near).size())  # before the slow search for cycles.

    features, doubt = sorted([*features, *stable_cycles(survey.model)], key=survey.distance), ""
    while features and survey.distance(features[-1]):
        if obstacle:
            reason = f"With it, {obstacle}"
        elif features[-1].max() * problem.volume < MAX_COUNT:
            try:
                return _affordable(problem, survey.region(features), doubt)
            except TooLarge as refusal:
                reason = f"To enclose it, {refusal}"
        else:
            reason = "It is beyond the range of counts"
        doubt = f"{survey.left_out(features.pop())} {reason}"
        # Past the pass that leads there, probability would pile up against the wall.
        while features and survey.distance(features[-1]) and not survey.is_stable(features[-1]):
            features.pop()
    return _affordable(problem, survey.region(features), doubt)


def _affordable(problem: Problem, region: Region, warning: str) -> Region:
    problem.budget.require(region.size())
    return replace(region, warning=warning)


class _Survey:
    """What the mean field does from the counts `start`.

    A feature is an array of states (states, species): one for a fixed point, many for a cycle.
    """

    def __init__(self, problem: Problem, start: Indices) -> None:
        kinetics, volume = problem.kinetics, problem.volume
        self.kinetics, self.volume, self.start = kinetics, volume, start
        self.reduction = reduce(kinetics.model)
        self.deviations = np.sqrt(-2 * np.log(problem.tolerance))  # of a Gaussian tail
        self.times, self.path = follow_bounded(kinetics, volume, start)
        typical = np.maximum(self.path.max(axis=0), 1 / volume)
        self.mortal = can_die_out(kinetics, self.reduction, start, typical)
        rounded = zip(kinetics.model.species, start / volume, strict=True)
        self.model = kinetics.model.with_initial(**dict(rounded))

    def points(self) -> list[Floats]:
        """The fixed points, as features, but for those that only a negative rate leads to."""
        rates = ((x, self.kinetics.rates(x)) for x in all_fixed_points(self.model))
        return [x[None] for x, rate in rates if rate.min() >= -1e-9 * rate.max()]

    def distance(self, feature: Floats) -> float:
        """How far a feature lies outside the range of the path, in counts beyond Poisson noise."""
        walls, visited = _walls(len(self.start), []), self.volume * self.path
        limits = self._clear_of_poisson_noise(walls, visited) + _SPARE_JUMPS
        limits += 0.05 * np.abs(walls) @ np.ptp(visited, axis=0)  # the path is a rough one
        return float(max((self.volume * feature @ walls.T - limits).max(), 0))

    def is_stable(self, feature: Floats) -> bool:
        """Whether a feature attracts."""
        return len(feature) > 1 or spectral_abscissa(self.kinetics, self.reduction, feature[0]) < 0

    def left_out(self, feature: Floats) -> str:
        """What it means for the result that a feature is left out."""
        kind = "a stable cycle through" if len(feature) > 1 else "a stable state at"
        if not self.is_stable(feature):
            kind = "a way out, past the unstable state at"
        return (
            f"the model also has {kind} {self.kinetics.describe(feature[-1])}, which is too far to "
            "enclose. The result describes only the time before the system goes there, and is not "
            "the stationary distribution unless that state is rare."
        )

    def region(self, features: list[Floats]) -> Region:
        """Enclose the path and the features, with room for their fluctuations."""
        kinetics, reduction, volume = self.kinetics, self.reduction, self.volume
        start, path = self.start, self.path
        points = [feature[0] for feature in features if len(feature) == 1]
        attractors = list(filter(self.is_stable, features))
        if not self.mortal and len(points) == 1 and len(attractors) <= 1:
            nearer = self._equivalent_start(points[0])
            if nearer is not None:
                start, path = nearer, path[self.times >= self.times[-1] / 2]

        walls = _walls(len(start), [] if self.mortal else list(reduction.independent))
        visited = np.vstack([start, volume * np.vstack([path, *features])])
        limits = self._clear_of_poisson_noise(walls, visited)
        for x in (feature[0] for feature in attractors if len(feature) == 1):
            limits = np.maximum(limits, self._clear_of_linear_noise(walls, x))
        changes = kinetics.stoichiometry
        limits = np.ceil(limits + _SPARE_JUMPS * np.abs(walls @ changes).max(axis=1))
        if self.mortal:  # Reach down to zero, and up to what the survivors could inherit.
            limits[len(start) :] = 0
            for species in range(len(start)):
                if (most := most_possible(reduction, start, species)) is not None:
                    limits[species] = most
        landmarks = volume * np.array([feature[-1] for feature in attractors or [path]])
        return Region(walls, limits, start, reduction, changes, landmarks)

    def _clear_of_poisson_noise(self, walls: Floats, counts: Floats) -> Floats:
        """Limits that hold all the `counts`, if each species has a variance equal to its count."""
        counts = np.maximum(counts, 0)
        spread = np.sqrt(counts @ walls.T**2)
        return np.asarray((counts @ walls.T + self.deviations * spread).max(axis=0))

    def _clear_of_linear_noise(self, walls: Floats, x: Floats) -> Floats:
        """Limits that hold the LNA's Gaussian about the stable point `x`."""
        kinetics, volume = self.kinetics, self.volume
        diffusion = kinetics.diffusion(np.abs(kinetics.rates(x)))
        covariance = stationary_covariance(self.reduction, kinetics.jacobian(x), diffusion)
        variances = np.abs(((walls @ covariance) * walls).sum(axis=1))
        # The LNA diverges at a bifurcation, where the true distribution does not.
        widest = 2 * volume * np.abs(walls) @ x + 20
        margin = np.minimum(self.deviations * np.sqrt(volume * variances), widest)
        return np.asarray(volume * walls @ x + margin)

    def _equivalent_start(self, x: Floats) -> Indices | None:
        """A state near the only fixed point that whole reactions lead to, which keeps any parity.

        Starting there spares the states of the transient, which can be far more than the rest.
        """
        changes, target = self.kinetics.stoichiometry, self.volume * x
        if (self.kinetics.rates(x) <= 0).any() or (target < 2 * np.abs(changes).sum(axis=1)).any():
            return None
        firings = np.rint(np.linalg.lstsq(changes, target - self.start)[0])
        return np.asarray(self.start + (changes @ firings).astype(np.int64))


def _walls(size: int, independent: list[int]) -> Floats:
    """The faces of a box, and diagonal ones that cut off its empty corners."""
    unit = np.eye(size)
    few = len(independent) <= _MOST_SPECIES_WITH_DIAGONALS
    pairs = itertools.combinations(independent if few else [], 2)
    diagonals = [a * unit[i] + b * unit[j] for i, j in pairs for a in (1, -1) for b in (1, -1)]
    return np.vstack([unit, -unit, *diagonals])
