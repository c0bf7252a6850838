"""Checks a schedule: the times at which a model is changed from outside, and the changes."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from calox._errors import ModelError, check_number
from calox._model.parsing import lookup
from calox._model.reaction import FrozenMap, by_name

Schedule: TypeAlias = Mapping[float, Mapping[str, float]]

MAX_CHANGES = 100_000

_FORM = "a schedule gives the changes at each time, as in {2.0: {'beta': 0.5}}"


def read_schedule(
    given: Any, parameters: Mapping[str, float], initial: Mapping[str, float]
) -> Schedule:
    """The schedule in declared names and floats, without the times that change nothing."""
    schedule, earlier = {}, None
    for moment, values in _pairs(given):
        try:
            time = check_number("a time", moment) + 0.0  # which makes minus zero plain zero
        except ModelError as error:
            raise ModelError(f"{error}; {_FORM}") from None
        _check_order(earlier, time)
        try:
            changes = _changes(values, parameters, initial)
        except ModelError as error:
            raise ModelError(f"the schedule at t = {time:g}: {error}") from None
        if changes:
            schedule[time] = FrozenMap(changes)
        earlier = time
    return FrozenMap(schedule)


def _pairs(given: Any) -> list[Any]:
    if hasattr(given, "items") and not isinstance(given, type):
        given = given.items()
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise ModelError(f"{_FORM}, and is not a {type(given).__name__}")
    pairs = list(itertools.islice(given, MAX_CHANGES + 1))
    if len(pairs) > MAX_CHANGES:
        raise ModelError(f"the schedule has more times than the limit of {MAX_CHANGES:,}")
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ModelError(f"{_FORM}, or as a list of such pairs")
    return pairs


def _check_order(earlier: float | None, time: float) -> None:
    if time < 0:
        raise ModelError(
            f"the times of a schedule must not be negative (the start is 0), but one is {time:g}"
        )
    if time == earlier:
        raise ModelError(
            f"the time {time:g} is repeated in the schedule; give all its changes in one dict"
        )
    if earlier is not None and time < earlier:
        raise ModelError(
            f"the times of a schedule must be sorted in increasing order: {time:g} follows "
            f"{earlier:g}; sorted(schedule.items()) puts a dict in order"
        )


def _changes(
    values: object, parameters: Mapping[str, float], initial: Mapping[str, float]
) -> dict[str, float]:
    changes = {}
    for spelt, value in by_name("the changes", values).items():
        name = lookup("parameter or species", spelt, [*parameters, *initial])
        if name in changes:
            raise ModelError(f"there are two values for {name!r}")
        changes[name] = number = check_number(f"the value of {name!r}", value)
        if name in initial and number < 0:
            raise ModelError(f"the concentration of {name!r} must not be negative, not {number:g}")
    return changes
