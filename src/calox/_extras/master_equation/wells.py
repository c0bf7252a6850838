"""The small chain of passages between wells. Its rates can be below 1e-308, so are logarithms."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import logsumexp, softmax

from calox._errors import Floats
from calox._extras.master_equation.linear import Unresolved, factorise

_FAINT = 1e-200  # a time that is still clear of underflow
_MOST_STATES_REVISITED = 1e7
_DECIDED = 1e-6

TOO_RARE = "passages between the model's long-lived states are too rare to be weighed"


def log_weights(rates: Floats) -> Floats:
    """The stationary weights, up to a factor.

    This is the elimination of Grassmann, Taksar and Heyman, which never subtracts: it routes all
    traffic around the state that is left soonest, again and again.
    """
    rates, remaining, steps = rates.copy(), list(range(len(rates))), []
    while len(remaining) > 1:
        np.fill_diagonal(rates, -np.inf)
        totals = np.logaddexp.reduce(rates, axis=1)
        state = max(remaining, key=lambda i: totals[i])
        if totals[state] == -np.inf:
            raise Unresolved(TOO_RARE)
        remaining.remove(state)
        inflow = rates[:, state] - totals[state]
        rates[remaining] = np.logaddexp(rates[remaining], inflow[remaining, None] + rates[state])
        rates[:, state] = -np.inf
        steps.append((state, inflow))
    weights = np.full(len(rates), -np.inf)
    weights[remaining] = 0.0
    for state, inflow in reversed(steps):
        weights[state] = logsumexp(weights + inflow)
    return weights


def fates(fluxes: Floats) -> Floats:
    """The chance of each end from state 0. The columns beyond the rows are the ends."""
    rates, leaving = np.hsplit(fluxes.copy(), [len(fluxes)])
    # Start again after each end, and see how the stationary flux is shared among the ends.
    rates[:, 0] = np.logaddexp(rates[:, 0], np.logaddexp.reduce(leaving, axis=1))
    shares = np.logaddexp.reduce(log_weights(rates)[:, None] + leaving)
    if shares.max() == -np.inf:
        raise Unresolved(TOO_RARE)
    return np.asarray(softmax(shares))


def is_decided(weigh: Callable[[Floats], Floats], fluxes: Floats, errors: Floats) -> bool:
    """Whether the probabilities stay as they are when the fluxes from any one well are in error."""
    try:
        probabilities = weigh(fluxes)
    except Unresolved:
        return False
    for well, error in enumerate(errors):
        raised = fluxes.copy()
        raised[well] = np.logaddexp(raised[well], error)
        if np.abs(weigh(raised) - probabilities).max() > _DECIDED:
            return False
    return True


@np.errstate(divide="ignore")
def log_fluxes(times: Floats, outlets: sparse.csr_array) -> Floats:
    """The logarithms of ``times @ outlets``."""
    return np.asarray(np.log(times @ outlets))


def faint_log_fluxes(
    balance: sparse.csr_array, pins: NDArray[np.int64], times: Floats, outlets: sparse.csr_array
) -> Floats:
    """`log_fluxes` for one well, also through the states in which its `times` underflow.

    Those are solved for again, with what flows into them scaled up, as often as it takes.
    """
    fluxes, scale, revisited = np.full(outlets.shape[1], -np.inf), 0.0, 0
    pending = ~np.isin(np.arange(len(times)), pins)
    while revisited < _MOST_STATES_REVISITED:
        times = np.where(times > _FAINT, times, 0.0)
        fluxes = np.logaddexp(fluxes, scale + log_fluxes(times, outlets))
        pending &= times == 0
        inflow = -(times @ balance)[pending]
        if not inflow.any():
            return np.asarray(fluxes)
        scale += np.log(inflow.max())
        times = np.zeros(len(times))
        times[pending] = factorise(balance[pending][:, pending].T)(inflow / inflow.max())
        revisited += len(inflow) + 1000
    raise Unresolved(TOO_RARE)
