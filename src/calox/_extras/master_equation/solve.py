"""The public entry: solve a truncation of the master equation, and report the result."""

from dataclasses import replace

import numpy as np

from calox._errors import ModelError, check_number, check_volume, warn
from calox._extras.master_equation.cost import TooLarge, make_budget
from calox._extras.master_equation.growth import Problem, Solution, converge, settle_moments
from calox._extras.master_equation.linear import Unresolved
from calox._extras.master_equation.markov import Indices
from calox._extras.master_equation.reactants import check_faults, time_in_each_state
from calox._extras.master_equation.result import MasterEquation
from calox._extras.master_equation.survey import place_walls
from calox._extras.master_equation.unbounded_growth import follow_bounded
from calox._model import (
    Kinetics,
    Network,
    check_reactants,
    check_unscheduled,
    drop_species,
    initial_counts,
    insert_species,
    require_events,
    sink_species,
)
from calox._progress import progress_bar


def solve_master_equation(
    model: Network,
    volume: float,
    *,
    tolerance: float = 1e-10,
    memory: float | None = None,
    allow_slow: bool = False,
    progress: bool | None = None,
) -> MasterEquation:
    r"""The stationary distribution, moments and spectrum, with no approximation but truncation.

    .. math:: 0 = \sum_j \big[a_j(n - S_j)\, P(n - S_j) - a_j(n)\, P(n)\big],
              \qquad a_j(n) = V f_j(n / V)

    The counts are confined by reflecting walls, which move outwards until they hold next to no
    probability. The cost follows the number of states, so this is for a few species: two reach
    counts in the thousands, three in the tens. A species that no rate reads and that only piles
    up is set aside.

    The result is the limit of infinite time from the initial state, whose conserved totals and
    parities it keeps. A population that can die out therefore has died out, however long that
    takes; `finite_size` describes it while it lasts. The mean field need not be stable. The walls
    enclose all its fixed points and stable cycles that a search finds. A search is no proof: if
    you know of a remote stable state, start the model there.

    Parameters
    ----------
    model : Network
        The reactions, parameters and initial state.
    volume : float
        The system size V.
    tolerance : float
        The most probability that the walls may hold. It does not bound the error of the moments,
        to which a heavy tail can add much with little probability.
    memory : float, optional
        The bytes that may be used. By default, half of what is free within any container's
        limit, and at most 8 GB.
    allow_slow : bool
        Whether to take on a problem whose size suggests more than about two minutes of work.
    progress : bool, optional
        Whether work that lasts over two seconds shows a bar. By default it does in a terminal or
        a notebook, unless the environment has ``CALOX_PROGRESS=0``.

    Raises
    ------
    ModelError
        If the states would take too much memory or time (the message gives their number), there
        is no stationary distribution, or the process reaches a state in which a rate is invalid.

    Warns
    -----
    ModelWarning
        If another stable state is too far to enclose, the variance still moves with the walls, or
        a reaction fires short of its reactants.
    """
    check_unscheduled(model)
    volume, tolerance = check_volume(volume), check_number("tolerance", tolerance)
    if not 1e-100 <= tolerance <= 1e-2:
        raise ModelError(f"tolerance must be between 1e-100 and 0.01, not {tolerance:g}")
    budget = make_budget(memory, allow_slow)
    require_events(model)
    start = initial_counts(model, volume)
    with progress_bar("master equation", 1, progress) as bar:
        problem = Problem(Kinetics(model), volume, tolerance, budget, bar)
        solution = _solve_what_settles(problem, start)
        if solution.region.warning and solution.chain.blocked.any():  # or else nothing leads out
            warn(solution.region.warning)
        solution = settle_moments(solution)
    part = solution.problem.kinetics.model
    check_reactants([(part, solution.chain.states, time_in_each_state(solution))], volume)
    return _result(model, part, volume, solution)


def _solve_what_settles(whole: Problem, start: Indices) -> Solution:
    """Solve without the species that no rate reads, and again with any that stop changing."""
    unread = sink_species(whole.kinetics.model)
    solution = _solve_without(whole, start, unread)
    piling = _still_changing(whole.kinetics.model, solution) if unread else set()
    if settling := [name for name in unread if name not in piling]:
        try:
            return _solve_without(whole, start, tuple(piling.intersection(unread)))
        except TooLarge as refusal:
            warn(f"{', '.join(settling)} had to be left out. With that, {refusal}")
    return solution


def _solve_without(whole: Problem, start: Indices, names: tuple[str, ...]) -> Solution:
    model = whole.kinetics.model
    problem = replace(whole, kinetics=Kinetics(drop_species(model, names)))
    start = start[[name not in names for name in model.species]]
    try:
        solution = converge(problem, place_walls(problem, start))
    except Unresolved as failure:  # The wells cannot be weighed, so settle for the first.
        region = place_walls(problem, start, obstacle=str(failure))
        if not region.warning:
            raise
        solution = converge(problem, region)
    check_faults(solution)
    return solution


def _still_changing(model: Network, solution: Solution) -> set[str]:
    """The species that a reaction changes for ever, or for as long as a population lasts."""
    kinetics, volume, chain = solution.problem.kinetics, solution.problem.volume, solution.chain
    _, path = follow_bounded(kinetics, volume, chain.states[chain.start])
    lasting = np.vstack([chain.states[~solution.law.is_transient], np.rint(volume * path[-1])])
    firing = (kinetics.propensities(lasting.T, volume) > 0).any(axis=1)
    return set(np.array(model.species)[model.stoichiometry[:, firing].any(axis=1)].tolist())


def _result(model: Network, part: Network, volume: float, solution: Solution) -> MasterEquation:
    chain, law = solution.chain, solution.law.probabilities
    mode = chain.states[law.argmax()]
    shift = law @ (chain.states - mode)
    deviations = chain.states - mode - shift
    mean = insert_species(model, part, (mode + shift) / volume, 0)
    covariance = insert_species(model, part, (deviations.T * law) @ deviations / volume, 0, 1)
    states = insert_species(model, part, chain.states, 1, fill=-1)
    on_walls = float(law @ chain.blocked.any(axis=0))
    return MasterEquation(model, volume, mean, covariance, states, law, on_walls, chain.jumps)
