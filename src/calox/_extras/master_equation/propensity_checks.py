"""Looks through a solution for invalid propensities, and for the states that a run would visit."""

import numpy as np

from calox._errors import Floats, ModelError
from calox._extras.master_equation.finite_state_projection import Solution

_NEGLIGIBLE_PROBABILITY = 1e-7
_TINY = 1e-200  # stands for a share of the time that has underflowed


def check_propensities(solution: Solution) -> None:
    """A reaction that cannot fire as written is an error, unless that is within the tolerance."""
    problem, kinetics, chain = solution.problem, solution.problem.kinetics, solution.chain
    risk = solution.distribution.occupancy * (chain.invalid_reactions >= 0)
    if risk.sum() <= problem.tolerance:
        return
    reaction, counts = int(chain.invalid_reactions[risk.argmax()]), chain.states[risk.argmax()]
    where = f"in a state that takes up {risk.max():.2g} of the time"
    where += f", where the counts are {kinetics.describe(counts)}"
    if not 0 <= (propensity := kinetics.propensities(counts, problem.volume)[reaction]) < np.inf:
        raise kinetics.bad_rate(reaction, propensity / problem.volume, where)
    raise ModelError(
        f"reaction {kinetics.model.reactions[reaction].label} would make a count negative {where}; "
        "its rate must be zero when there are too few molecules for it"
    )


def time_in_each_state(solution: Solution) -> Floats:
    """Roughly how long an endless run spends in each state, for the check of its reactants."""
    probabilities, occupancy, _, is_transient = solution.distribution
    durations = np.where(probabilities > _NEGLIGIBLE_PROBABILITY, probabilities / _TINY, 0)
    # The transient lasts as long as it takes for one jump to lead out of it.
    shares = np.maximum(occupancy[is_transient], _TINY)
    exit_rates = solution.chain.jumps @ ~is_transient
    durations[is_transient] = shares / (shares @ exit_rates[is_transient])
    return durations
