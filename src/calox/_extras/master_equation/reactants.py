"""Looks through a solution for reactions that cannot fire as their rates say, or should not."""

import numpy as np
from scipy import sparse

from calox._errors import Floats, ModelError
from calox._extras.master_equation.growth import Problem, Solution
from calox._extras.master_equation.markov import Indices, closed_classes, long_time_law
from calox._extras.master_equation.region import lattice_size
from calox._model import short_propensities, warn_of_shortage

_NEGLIGIBLE_STATES = 1e-6  # their stationary probability
_NEGLIGIBLE_CHANCE = 1e-4  # of a firing on the way there


def check_faults(problem: Problem, solution: Solution) -> None:
    """A reaction that cannot fire as written is an error, unless that is as rare as a wall."""
    kinetics, volume, chain = problem.kinetics, problem.volume, solution.chain
    risk = solution.law.exposure * (chain.faults >= 0)
    if risk.sum() <= problem.tolerance:
        return
    reaction, counts = int(chain.faults[risk.argmax()]), chain.states[risk.argmax()]
    where = f"in a state that takes up {risk.max():.2g} of the time"
    if not 0 <= kinetics.propensities(counts, volume)[reaction] < np.inf:
        raise kinetics.bad_rate(reaction, counts / volume, where)
    raise ModelError(
        f"reaction {kinetics.model.reactions[reaction].label} would make a count negative {where}, "
        f"where the counts are {kinetics.describe(counts.astype(float))}; its rate must be "
        "zero when there are too few molecules for it"
    )


def check_shortage(problem: Problem, solution: Solution) -> None:
    """Warn once for each reaction that fires short of its reactants, in the end or on the way."""
    chain, law, exposure = solution.chain, solution.law.probabilities, solution.law.exposure
    short = short_propensities(problem.kinetics, chain.states, problem.volume)
    # A firing that would make a count negative does not happen, and has been judged as a fault.
    for reaction, change in enumerate(problem.kinetics.stoichiometry.T):
        firing = np.flatnonzero(short[reaction])
        short[reaction, firing[(chain.states[firing] + change < 0).any(axis=1)]] = 0.0
    if not short.any():
        return
    transient = np.flatnonzero(closed_classes(chain.jumps) < 0)
    for reaction, rates in enumerate(short):
        if law[rates > 0].sum() > _NEGLIGIBLE_STATES or (
            rates[transient].any()
            and _chance_on_the_way(problem, solution, transient, rates) > _NEGLIGIBLE_CHANCE
        ):
            firing = np.flatnonzero(rates)
            worst = firing[exposure[firing].argmax()]
            warn_of_shortage(problem.kinetics.model, reaction, chain.states[worst])


def _chance_on_the_way(
    problem: Problem, solution: Solution, transient: Indices, rates: Floats
) -> float:
    """The chance of an event with these `rates`, to within a factor of two, while still transient.

    It is that of ending in one more state, which the event leads to.
    """
    chain, region = solution.chain, solution.region
    leaving = chain.jumps[transient]
    arriving = leaving @ ~np.isin(np.arange(len(rates)), transient)
    ends = sparse.csr_array(np.column_stack([arriving, rates[transient]]))
    never_left = sparse.csr_array((2, len(transient)))
    jumps = sparse.block_array([[leaving[:, transient], ends], [never_left, None]], format="csr")
    start = int(np.searchsorted(transient, chain.start))
    size = lattice_size(chain.states, len(transient), region.reduction, region.changes)
    try:
        law = problem.budget.run(
            lambda method: long_time_law(jumps, start, transient[:0], method),
            size, problem.bar,
        )  # fmt: skip
    except ModelError:  # It cannot be ruled out.
        return 1.0
    return float(law.probabilities[-1])
