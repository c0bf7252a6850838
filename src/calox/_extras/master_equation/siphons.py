"""Whether species can die out: a search for a siphon that the conservation laws let empty.

A siphon is a set of species of which no reaction makes any, once all of them are absent.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from calox._errors import Floats
from calox._extras.master_equation.limiting_distribution import Indices
from calox._model import Kinetics, Reduction

_MOST_SPECIES = 14  # every set of them is tried


def can_die_out(kinetics: Kinetics, start: Indices, typical: Floats) -> bool:
    """Whether some species can all be absent, with no reaction left to bring one back."""
    reduction = kinetics.reduction
    changing = np.flatnonzero(reduction.link.any(axis=1))
    if not 0 < len(changing) <= _MOST_SPECIES:
        return True  # the safe answer
    no_cost = np.zeros(len(reduction.independent))
    conserved: list[set[int]] = []  # sets that hold a conserved total, so cannot be empty
    for siphon in _siphons(kinetics, changing, typical):
        if any(known <= siphon for known in conserved):
            continue
        if _minimise(reduction, start, no_cost, absent=list(siphon)).success:
            return True
        conserved.append(siphon)
    return False


def highest_count(reduction: Reduction, start: Indices, species: int) -> float | None:
    """The highest count that the conservation laws allow a changing species, if they limit it."""
    gain = reduction.link[species]
    if not gain.any():
        return None
    best = _minimise(reduction, start, -gain, absent=[])
    return float(np.ceil(start[species] - best.fun)) if best.success else None


def _siphons(kinetics: Kinetics, changing: Indices, typical: Floats) -> Iterator[set[int]]:
    """Every siphon among the `changing` species."""
    subsets = np.arange(1, 2 ** len(changing))  # bit i says whether species i is in the set
    absent = np.zeros((len(typical), len(subsets)), dtype=bool)
    absent[changing] = (subsets >> np.arange(len(changing))[:, None]) & 1
    firing = np.nan_to_num(kinetics.rates(typical[:, None] * ~absent)) != 0
    made = (kinetics.stoichiometry > 0) @ firing
    for members in absent.T[~(made & absent).any(axis=0)]:
        yield set(np.flatnonzero(members).tolist())


def _minimise(
    reduction: Reduction, start: Indices, cost: Floats, absent: list[int]
) -> "scipy.optimize.OptimizeResult":
    """Minimise ``cost @ u`` over the states ``start + link @ u >= 0`` that lack some species."""
    link = reduction.link
    sides, bounds = np.vstack([-link, link[absent]]), np.concatenate([start, -start[absent]])
    return scipy.optimize.linprog(cost, sides, bounds, bounds=(None, None))
