"""The Markov chain that the walls of a region confine."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from calox._errors import Floats, ModelError
from calox._extras.master_equation.markov import Indices, closed_classes
from calox._extras.master_equation.region import Region
from calox._model import Kinetics


@dataclass(frozen=True)
class Chain:
    """The states of a region that the start leads to. Jumps out of the region do not happen."""

    states: Indices
    jumps: sparse.csr_array
    start: int
    blocked: NDArray[np.bool_]  # (walls, states): whether that wall stops a jump from that state
    faults: Indices  # for each state, a reaction that cannot fire as its rate says, or -1

    def part(self, keep: Indices) -> "Chain":
        """The chain on some of the states, given in order."""
        start = int(np.searchsorted(keep, self.start))
        jumps = self.jumps[keep][:, keep]
        return Chain(self.states[keep], jumps, start, self.blocked[:, keep], self.faults[keep])

    def nearest(self, points: Floats | Indices) -> Indices:
        """The state that is closest to each of some counts."""
        closest = [np.abs(self.states - point).sum(axis=1).argmin() for point in points]
        return np.array(closest, dtype=np.int64)


def build_chain(kinetics: Kinetics, volume: float, region: Region) -> Chain:
    """Join the region's states by the model's reactions."""
    points, _ = region.states()
    states = np.rint(points[(np.abs(points - np.rint(points)) < 1e-4).all(axis=1)]).astype(np.int64)
    low, high = region.box()
    if np.prod(high - low + 1) > 2.0**62:
        raise ModelError(f"the {len(states):,} states have too many species to be indexed")
    strides = np.zeros(len(region.start), dtype=np.int64)
    strides[region.reduction.independent] = np.cumprod([1, *(high - low + 1)[:0:-1]])[::-1]
    keys = (states - region.start) @ strides

    rates = kinetics.propensities(states.T, volume)
    heights = region.walls @ states.T
    jumps = sparse.csr_array((len(states), len(states)))
    blocked, faults = np.zeros(heights.shape, dtype=bool), np.full(len(states), -1)
    for reaction, change in enumerate(kinetics.stoichiometry.T.astype(np.int64)):
        rate = rates[reaction]
        fires = np.isfinite(rate) & (rate > 0) & (states + change >= 0).all(axis=1)
        faults[~fires & (rate != 0)] = reaction
        stopped = fires & (heights > (region.limits - region.walls @ change)[:, None])
        blocked |= stopped
        sources = np.flatnonzero(fires & ~stopped.any(axis=0) & change.any()).astype(np.int32)
        targets = np.searchsorted(keys, keys[sources] + change @ strides).astype(np.int32)
        jumps = jumps + sparse.csr_array((rate[sources], (sources, targets)), shape=jumps.shape)
    chain = Chain(states, jumps, int(np.searchsorted(keys, 0)), blocked, faults)
    # Some states cannot be reached, such as those of the other parity.
    reached = csgraph.breadth_first_order(jumps, chain.start, return_predecessors=False)
    chain = chain.part(np.sort(reached))
    return _without_pockets(chain)


def _without_pockets(chain: Chain) -> Chain:
    """Wall off the dead ends that the truncation made, which would soak up all probability.

    A pocket lies largely on the walls. A class that lacks a species for good, as
    when prey multiply after the last predator has died, runs across the region and stays.
    """
    for _ in range(100):
        classes = closed_classes(chain.jumps) + 1
        is_pocket = np.bincount(classes, chain.blocked.any(axis=0)) >= np.bincount(classes) / 4
        pockets = is_pocket[classes] & (classes > 0)
        if not pockets.any() or pockets[chain.start]:
            break
        entrances = chain.jumps @ pockets > 0
        chain.blocked[np.ix_(chain.blocked[:, pockets].any(axis=1), entrances)] = True
        chain = chain.part(np.flatnonzero(~pockets))
    return chain
