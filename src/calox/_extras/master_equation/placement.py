"""The best first guess at the walls that the budget allows."""

from dataclasses import replace

import numpy as np

from calox._errors import Floats, ModelError
from calox._extras.master_equation.cost import Budget, Size, TooLarge
from calox._extras.master_equation.growth import Problem, converge
from calox._extras.master_equation.markov import Indices
from calox._extras.master_equation.region import Region
from calox._extras.master_equation.survey import Survey
from calox._model import MAX_COUNT

_STATES_WORTH_A_PILOT = 2e5
_LEAST_EXTENT_FOR_A_PILOT = 16  # a gene or two cannot be divided by four
_STATES_WITH_A_QUICK_PILOT = 2e6  # it takes seconds, so it is run even to explain a refusal
_MOST_SAVED_BY_A_PILOT = 2.0  # as a factor of the cost; 1.6 on the paper's model
_PILOT_SHARE = 1 / 12  # of the time
_UNFITTED = " (by a first guess, which may be twice too high)"


def place_walls(problem: Problem, start: Indices, obstacle: str = "") -> tuple[Region, str]:
    """A region about as many features of the mean field as fit, and a word on any left out.

    Given an `obstacle`, all the distant ones are left out for that reason.
    """
    survey, budget = (
        Survey(problem.kinetics, problem.volume, start, problem.tolerance),
        problem.budget,
    )
    features = sorted(survey.points(), key=survey.distance)
    near = [feature for feature in features if not survey.distance(feature)]
    if not _may_fit(region := survey.region(near), budget):  # hopeless, so seek no further
        budget.require(region.size(), _UNFITTED if _is_worth_a_pilot(region) else "")

    features, doubt = sorted(features + survey.cycles(), key=survey.distance), ""
    while features and survey.distance(features[-1]):
        if obstacle:
            reason = f"With it, {obstacle}"
        elif features[-1].max() * problem.volume < MAX_COUNT:
            try:
                return _affordable(problem, survey.region(features)), doubt
            except TooLarge as refusal:
                reason = f"To enclose it, {refusal}"
        else:
            reason = "It is beyond the range of counts"
        farthest = features.pop()
        doubt = f"{_left_out(survey, farthest)} {reason}"
        # Past the pass that leads there, probability would pile up against the wall.
        while features and survey.distance(features[-1]) and not survey.is_stable(features[-1]):
            features.pop()
    return _affordable(problem, survey.region(features)), doubt


def _left_out(survey: Survey, feature: Floats) -> str:
    kind = "a stable cycle through" if len(feature) > 1 else "a stable state at"
    if not survey.is_stable(feature):
        kind = "a way out, past the unstable state at"
    return (
        f"the model also has {kind} {survey.kinetics.describe(feature[-1])}, which is too far to "
        "enclose. The result describes only the time before the system goes there, and is not "
        "the stationary distribution unless that state is rare."
    )


def _affordable(problem: Problem, region: Region) -> Region:
    """A first guess is generous, so its cost is judged by the walls that a pilot places."""
    remark = _UNFITTED if _is_worth_a_pilot(region) else ""
    if _is_worth_a_pilot(region) and _may_fit(region, problem.budget):
        try:
            region, remark = _fitted(problem, region), ""
        except TooLarge as refusal:
            _refuse_if_the_pilot_is_slow(refusal.size, problem.budget)
        except ModelError:  # A pilot that fails leaves the first guess.
            pass
    problem.budget.require(region.size(), remark)
    return region


def _refuse_if_the_pilot_is_slow(pilot: Size, budget: Budget) -> None:
    if pilot.direct_seconds > _PILOT_SHARE * budget.seconds:
        full = Size(16 * pilot.states, 4 * pilot.extents, pilot.changes, 4 * pilot.largest_count)
        budget.require(full, " (judged by the tails at a smaller volume)")


def _is_worth_a_pilot(region: Region) -> bool:
    """In three dimensions, counts are too low for tails to scale with the volume."""
    size = region.size()
    is_wide = len(size.extents) == 2 and size.extents.min() >= _LEAST_EXTENT_FOR_A_PILOT
    return bool(region.single_well and is_wide and size.states > _STATES_WORTH_A_PILOT)


def _may_fit(region: Region, budget: Budget) -> bool:
    size = region.size()
    if not _is_worth_a_pilot(region):
        return budget.allows(size)
    is_quick = size.states < _STATES_WITH_A_QUICK_PILOT
    generous = Budget(
        *(_MOST_SAVED_BY_A_PILOT * limit for limit in (budget.memory, budget.seconds))
    )
    return is_quick or generous.allows(size)


def _fitted(problem: Problem, region: Region) -> Region:
    """Place the walls of a large problem by solving it at a quarter of the volume.

    Tails fall as exp(-V s), so a tail of weight w there has about w⁴ here. The factor 60 allows
    for what multiplies the exponential.
    """
    tail = (problem.tolerance / len(region.walls)) ** 0.25 / 60
    budget = replace(problem.budget, seconds=_PILOT_SHARE * problem.budget.seconds)
    pilot = replace(problem, volume=problem.volume / 4, tolerance=tail, budget=budget)
    first, _ = place_walls(pilot, np.rint(region.start / 4).astype(int))
    solution = converge(pilot, first)
    law, level = solution.law.probabilities, 1 - max(tail, 1e-12)
    heights = region.walls @ solution.chain.states.T
    edges = [np.quantile(h, level, weights=law, method="inverted_cdf") for h in heights]
    return replace(
        region, limits=np.maximum(4.0 * np.array(edges), region.walls @ region.start) + 8
    )
