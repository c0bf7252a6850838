"""The best first guess at the walls that the budget allows."""

from calox._errors import Floats
from calox._extras.master_equation.cost import TooLarge
from calox._extras.master_equation.growth import Problem
from calox._extras.master_equation.markov import Indices
from calox._extras.master_equation.region import Region
from calox._extras.master_equation.survey import Survey
from calox._model import MAX_COUNT


def place_walls(problem: Problem, start: Indices, obstacle: str = "") -> tuple[Region, str]:
    """A region about as many features of the mean field as fit, and a word on any left out.

    Given an `obstacle`, all the distant ones are left out for that reason.
    """
    survey = Survey(problem.kinetics, problem.volume, start, problem.tolerance)
    features = survey.points()
    near = [feature for feature in features if not survey.distance(feature)]
    _affordable(problem, survey.region(near))  # Refuse before the slow search for cycles.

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


def _affordable(problem: Problem, region: Region) -> Region:
    problem.budget.require(region.size())
    return region


def _left_out(survey: Survey, feature: Floats) -> str:
    kind = "a stable cycle through" if len(feature) > 1 else "a stable state at"
    if not survey.is_stable(feature):
        kind = "a way out, past the unstable state at"
    return (
        f"the model also has {kind} {survey.kinetics.describe(feature[-1])}, which is too far to "
        "enclose. The result describes only the time before the system goes there, and is not "
        "the stationary distribution unless that state is rare."
    )
