"""Solve inside a region, and move its walls outwards until they do not matter."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from calox._errors import Floats, ModelError, warn
from calox._extras.master_equation.chain import Chain, build_chain
from calox._extras.master_equation.cost import Budget
from calox._extras.master_equation.markov import Law, long_time_law
from calox._extras.master_equation.region import Region, lattice_size
from calox._extras.master_equation.unbounded_growth import follow_bounded
from calox._model import Kinetics

_MOST_ROUNDS = 18
_MOST_ROUNDS_FOR_MOMENTS = 3
_SECONDS_WORTH_WEIGHING_DIRECTLY = 10.0
_FINEST_FOR_ITERATION = 1e-13  # of tolerances
_MANY_MOVES, _STUBBORN_MASS = 8, 1e-4
_FORESIGHT = 40  # a round that takes this small a part of the budget is a reason to look ahead


@dataclass(frozen=True)
class Problem:
    """What stays the same while the walls move."""

    kinetics: Kinetics
    volume: float
    tolerance: float
    budget: Budget
    bar: "tqdm[Any]"


@dataclass(frozen=True)
class Solution:
    """The long-time law inside one region."""

    problem: Problem
    region: Region
    chain: Chain
    law: Law

    def masses(self) -> Floats:
        """How much of the time each wall stops a jump."""
        return np.array([self.law.exposure[stopped].sum() for stopped in self.chain.blocked])

    def distances(self) -> Floats:
        """How far each wall is from the middle."""
        centre = np.average(self.chain.states, axis=0, weights=self.law.exposure)
        return np.asarray(np.maximum(self.region.limits - self.region.walls @ centre, 8))


def converge(problem: Problem, region: Region) -> Solution:
    """Move the walls outwards until they hold no more than the tolerance."""
    tolerance, budget = problem.tolerance, problem.budget.under_way()
    share = tolerance / len(region.walls)  # what each wall may hold
    earlier, earlier_odds = None, np.zeros(0)
    for moves in range(_MOST_ROUNDS):
        solution = _solve_within(problem, region)
        chain, exposure, odds = solution.chain, solution.law.exposure, solution.law.odds
        on_walls = chain.blocked.any(axis=0)
        exposed = exposure @ on_walls
        steps = _steps_needed(solution, earlier, share)
        if exposed <= tolerance:
            if not odds.size or not on_walls.any() or _agree(odds, earlier_odds, tolerance):
                return solution
            # Rare passages set the odds between wells, and a wall could stand in their way.
            # So move every wall that stops a jump, and see whether the odds change.
            earlier_odds = odds
            steps = _usual_steps(
                solution, np.where(chain.blocked.any(axis=1), 100 * share, 0), share
            )
        if exposed > 0.01:  # Is it on its way to infinity, as prey are once the predators die?
            foremost = chain.states[np.argmax(exposure * on_walls)]
            follow_bounded(problem.kinetics, problem.volume, foremost)

        remark = f" (with {len(exposure):,} states the walls held {min(exposed, 1):.1g} of the mass"
        remark += ", so there may be no stationary distribution)" if exposed > 1e-3 else ")"
        if budget.cost(region.size())[1] > budget.seconds / _FORESIGHT:
            budget.require(_foreseen(solution, steps, share, moves).size(), remark)
        steps = np.minimum(steps, solution.distances() + 1)
        earlier, region = solution, _widened(solution, steps, share)
        budget.require(region.size(), remark)
    raise ModelError(
        f"the walls still hold {min(exposed, 1):.1g} of the mass after being moved out to "
        f"{len(exposure):,} states: the model has very long tails, or no stationary distribution"
    )


def settle_moments(solution: Solution) -> Solution:
    """Move the walls on while a heavy tail adds to the variance, and warn if it does not stop."""
    problem = solution.problem
    slack, budget = max(10 * math.sqrt(problem.tolerance), 1e-6), problem.budget.under_way()
    for attempt in range(_MOST_ROUNDS_FOR_MOMENTS + 1):
        shares = _variance_near_walls(solution)
        if shares.max() <= slack:
            return solution
        region = _widened(solution, solution.distances() * (shares > slack), problem.tolerance)
        if attempt == _MOST_ROUNDS_FOR_MOMENTS or not budget.allows(region.size()):
            break
        solution = _solve_within(problem, region)
    wall = solution.region.walls[shares.argmax()]
    names = " and ".join(np.array(problem.kinetics.model.species)[wall != 0])
    warn(
        f"the variance of {names} is still moving with the walls: {shares.max():.1g} of it comes "
        "from the outermost fifth of the counts. The tail is heavy, so the probabilities are right "
        "but the moments may be too low, or infinite. Compare with a smaller tolerance"
    )
    return solution


def _solve_within(problem: Problem, region: Region) -> Solution:
    chain = build_chain(problem.kinetics, problem.volume, region)
    size = lattice_size(chain.states, len(chain.states), region.reduction, region.changes)
    likely = chain.nearest(region.landmarks)
    solve = partial(long_time_law, chain.jumps, chain.start, likely)
    worth = _SECONDS_WORTH_WEIGHING_DIRECTLY if len(likely) > 1 else 0.0
    if problem.tolerance < _FINEST_FOR_ITERATION:
        worth = math.inf
    return Solution(problem, region, chain, problem.budget.run(solve, size, problem.bar, worth))


def _agree(odds: Floats, earlier: Floats, tolerance: float) -> bool:
    return len(odds) == len(earlier) and np.allclose(odds, earlier, rtol=1e-6, atol=tolerance)


def _usual_steps(solution: Solution, masses: Floats, target: float) -> Floats:
    """How far to move each wall, for a tail between Gaussian (power 1/2) and exponential (1)."""
    ratio = np.log(target / 10) / np.log(np.clip(masses, target, 0.5))
    steps = np.ceil(solution.distances() * (np.minimum(ratio**0.75, 2) - 1)) + 1
    return np.asarray(steps * (masses > target))


def _steps_needed(solution: Solution, earlier: Solution | None, target: float) -> Floats:
    """The usual steps, or more where the last move showed a slower decay, as that of bursts."""
    masses = solution.masses()
    steps = _usual_steps(solution, masses, target)
    if earlier is not None:
        moved, before = solution.region.limits - earlier.region.limits, earlier.masses()
        seen = (masses > target) & (before > target) & (moved > 0)
        decay = np.maximum(np.log(before[seen] / masses[seen]), 1e-3) / moved[seen]
        steps[seen] = np.maximum(steps[seen], np.ceil(np.log(3 * masses[seen] / target) / decay))
    return steps


def _foreseen(solution: Solution, steps: Floats, target: float, moves: int) -> Region:
    """A region that will be needed at the least, so that a refusal comes now and not in minutes."""
    is_idle = ~solution.chain.blocked.any(axis=1)  # it will give way when it is reached
    is_hopeless = (solution.masses() > _STUBBORN_MASS) & (moves >= _MANY_MOVES)
    distances = solution.distances()
    way = np.where(is_idle | is_hopeless, 8 * distances, np.minimum(steps / 2, 3 * distances))
    return _widened(solution, way, target)


def _widened(solution: Solution, steps: Floats, target: float) -> Region:
    """Move each wall by its step, and with it those that stand close behind it."""
    region, chain, exposure = solution.region, solution.chain, solution.law.exposure
    limits = region.limits + steps
    covariance = np.atleast_2d(np.cov(chain.states.T, aweights=exposure, ddof=0))
    for index in np.flatnonzero(steps):
        wall, pressure = region.walls[index], exposure * chain.blocked[index]
        if pressure.max() > target and (variance := wall @ covariance @ wall) > 0:
            pressing = chain.states[pressure >= max(target, 1e-3 * pressure.max())]
            # They would go on along the line of regression on the wall's own coordinate.
            onward = pressing + steps[index] * covariance @ wall / variance
            limits = np.maximum(limits, np.floor(onward @ region.walls.T).max(axis=0))
    return replace(region, limits=np.ceil(limits))


def _variance_near_walls(solution: Solution) -> Floats:
    """For each wall that stops a jump, the share of the variance in the last fifth before it."""
    region, chain, law = solution.region, solution.chain, solution.law.probabilities
    shares = np.zeros(len(region.walls))
    for index in np.flatnonzero((chain.blocked & (law > 0)).any(axis=1)):
        heights = chain.states @ region.walls[index]
        offsets = heights - law @ heights
        parts = law * offsets**2
        if parts.any():
            shares[index] = parts[offsets > 0.8 * offsets.max()].sum() / parts.sum()
    return shares
