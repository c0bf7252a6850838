"""Chooses between elimination and iteration, and falls back on the first if the second fails."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from tqdm import tqdm

from calox._extras.master_equation.cost import Budget, Size
from calox._extras.master_equation.linear import Method, Unresolved, elimination, iteration
from calox._extras.master_equation.watch import run_watched

T = TypeVar("T")

_PATIENCE = 20  # times the usual number of iterations
_PATIENCE_IF_SLOW_IS_ALLOWED = 500


def by_best_method(
    job: Callable[[Method], T], size: Size, budget: Budget, bar: "tqdm[Any]", worth: float = 0.0
) -> T:
    """Do a job on a lattice. The accuracy of elimination is `worth` so many seconds to it."""
    # Work that has begun may overrun somewhat, rather than be thrown away.
    can_eliminate = size.direct_bytes <= budget.memory and size.direct_seconds <= 2 * budget.seconds
    if budget.prefers_iteration(size) and not (can_eliminate and size.direct_seconds < worth):
        patience = _PATIENCE if math.isfinite(budget.seconds) else _PATIENCE_IF_SLOW_IS_ALLOWED
        seconds = size.direct_seconds if can_eliminate else budget.seconds
        method = iteration(min(patience * size.steps, seconds / size.step_seconds + size.steps))
        try:
            return run_watched(lambda: job(method), bar, size.steps * size.step_seconds)
        except Unresolved as failure:
            if not can_eliminate:
                remark = f" by elimination, and iteration is not enough ({failure})"
                raise budget.refusal(size, size.direct_bytes, size.direct_seconds, remark) from None
    try:
        return run_watched(lambda: job(elimination(size.width)), bar, size.direct_seconds)
    except Unresolved as failure:
        raise Unresolved(f"{failure} at this volume. Use a smaller one") from None
