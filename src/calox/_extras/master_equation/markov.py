"""The long-time law of a finite Markov chain, by sparse linear algebra.

A chain is given by its ``jumps``: the sparse matrix of rates from row to column.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.special import softmax

from calox._errors import Floats
from calox._extras.master_equation.linear import Method, Unresolved
from calox._extras.master_equation.wells import (
    TOO_RARE,
    faint_log_fluxes,
    fates,
    is_decided,
    log_fluxes,
    log_weights,
)

Indices = NDArray[np.int64]

_MOST_PINS = 16


class Law(NamedTuple):
    """Where a chain is to be found in the end."""

    probabilities: Floats
    # The largest share of time that each state takes up in any well, however rare or transient.
    # A truncation has to hold all of them to get their weights right.
    exposure: Floats
    # The probabilities that were decided by passages between wells or into closed classes.
    odds: Floats
    is_transient: NDArray[np.bool_]


def closed_classes(jumps: sparse.csr_array) -> Indices:
    """Number the classes of states that are never left, and mark transient states with -1."""
    count, labels = csgraph.connected_components(jumps, connection="strong")
    sources, targets = labels[np.array(jumps.nonzero())]
    closed = np.ones(count, dtype=bool)
    closed[sources[sources != targets]] = False
    return np.where(closed, np.cumsum(closed) - 1, -1)[labels]


def long_time_law(jumps: sparse.csr_array, start: int, likely: Indices, method: Method) -> Law:
    """Find the distribution that is reached from ``start``; ``likely`` states are a hint."""
    classes = closed_classes(jumps)
    law, exposure = np.ones(len(classes)), np.ones(len(classes))
    odds: list[float] = []
    for label in np.flatnonzero(np.bincount(classes[classes >= 0]) > 1):
        members = np.flatnonzero(classes == label)
        hint = np.flatnonzero(np.isin(members, likely))
        wells = _Wells(jumps, members, hint if hint.size else np.array([0]), method)
        weights = wells.weights()
        law[members], exposure[members] = weights @ wells.shapes, wells.shapes.max(axis=0)
        if len(weights) > 1:
            odds.extend(weights)
    if classes[start] < 0:
        members, ends = np.flatnonzero(classes < 0), np.flatnonzero(classes >= 0)
        known = likely[(classes[likely] < 0) & (likely != start)] if method.iterations else []
        hint = np.searchsorted(members, [start, *np.unique(known)])
        wells = _Wells(jumps, members, hint, method)
        law[members], exposure[members] = 0.0, wells.shapes.max(axis=0)
        if classes.max() > 0:
            membership = sparse.eye_array(classes.max() + 1, format="csr")[classes[ends]]
            shares = wells.fates(jumps[members][:, ends] @ membership)
            law[ends] *= shares[classes[ends]]
            odds.append(float(shares @ shares))
    return Law(law, exposure, np.sort(odds), classes < 0)


class _Wells:
    """The time spent in each member, per unit time in a pinned one, until the next pin.

    One pin would do in exact arithmetic. But a well that is left once in 1e16 jumps makes the
    equations singular to rounding, so such a well gets a pin of its own. Every number is then a
    sum of positive terms, and even the tiny rates between wells keep their digits.
    """

    def __init__(
        self, jumps: sparse.csr_array, members: Indices, pins: Indices, method: Method
    ) -> None:
        self.exits = jumps.sum(axis=1)[members]
        self.jumps = jumps if len(members) == jumps.shape[0] else jumps[members][:, members]
        self.pins, self.method = pins, method
        while (times := self._times_or_new_pin()) is None:
            if len(self.pins) > _MOST_PINS:
                raise Unresolved(f"the model has more than {_MOST_PINS} long-lived states")
        self.times, self.shapes = times, times / times.sum(axis=1, keepdims=True)

    def weights(self) -> Floats:
        """The probability of each well, if the members are never left."""
        durations = np.log(self.times.sum(axis=1))
        outlets = self.jumps[:, self.pins]
        return self._weigh(outlets, lambda fluxes: softmax(log_weights(fluxes) + durations))

    def fates(self, outlets: sparse.csr_array) -> Floats:
        """The chance of leaving by each column of `outlets`, from the first pin."""
        return self._weigh(sparse.hstack([self.jumps[:, self.pins], outlets], format="csr"), fates)

    def _weigh(self, outlets: Any, weigh: Callable[[Floats], Floats]) -> Floats:
        """The probabilities that `weigh` makes of the log fluxes from each pin to each outlet."""
        fluxes = log_fluxes(self.times, outlets)
        errors = np.log(self.method.flux_error) + np.log(self.exits[self.pins])
        if is_decided(weigh, fluxes, errors):
            return weigh(fluxes)
        if self.method.iterations:
            raise Unresolved(TOO_RARE)
        return weigh(
            np.array([faint_log_fluxes(self._balance(), self.pins, t, outlets) for t in self.times])
        )

    def _balance(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(self.exits) - self.jumps)

    def _times_or_new_pin(self) -> Floats | None:
        times = np.zeros((len(self.pins), len(self.exits)))
        times[np.arange(len(self.pins)), self.pins] = 1.0
        free = np.flatnonzero(~times.any(axis=0))
        if not free.size:
            return times
        solve = self.method.solver(self._balance()[free][:, free].T)
        anywhere = np.full(free.size, 1 / free.size)
        # Iteration's error is in the visits, so a state in which they last long is a well too.
        least = self.exits[self.pins].max() if self.method.iterations else 0.0
        visits = np.abs(solve(anywhere, roughly=True)) * np.maximum(self.exits[free], least)
        if not visits.sum() < self.method.most_jumps:
            self.pins = np.append(self.pins, free[np.nanargmax(visits)])
            return None
        for row, pin in zip(times, self.pins, strict=True):
            row[free] = np.maximum(solve(self.jumps[[pin]].toarray()[0, free]), 0.0)
        return times
