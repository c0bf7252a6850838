"""The models among which a fit chooses: one for each set of values of the free parameters."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from calox._errors import ModelError, within
from calox._extras.fitting.likelihood import output_of
from calox._lna import LinearNoise, StateSpace, about_point_reached
from calox._model import Network, check_unscheduled, lookup

_SOLVER_STEPS = 1000  # then Newton's method takes over, since near a Hopf point the decay is slow


class Member(NamedTuple):
    """One model's LNA, with the mean and the fluctuations of what was recorded."""

    lna: LinearNoise
    mean: float
    system: StateSpace


class ModelFamily:
    """A model with some parameters set free. `start` holds the values that they came with."""

    def __init__(self, model: Network, species: str, free: Sequence[str]) -> None:
        check_unscheduled(model)
        self.model, self.species = model, species
        is_one_name = isinstance(free, str) or not isinstance(free, Iterable)
        self.start: dict[str, float] = {}
        for given in [free] if is_one_name else free:
            name = lookup("parameter", given, model.parameters)
            if not model.parameters[name]:
                raise ModelError(f"{name} starts at 0; give it a rough value, with the right sign")
            self.start[name] = model.parameters[name]
        with within("the starting model"):
            self.first = self._member(about_point_reached(model, _SOLVER_STEPS))
        # The logarithms of the values that have been tried, and the fixed point of each.
        self._visited = np.log(np.abs([list(self.start.values())]))
        self._fixed_points = [self.first.lna.fixed_point]
        # A gradient asks for one model and a neighbour along each parameter, and then that again.
        self._cached = functools.lru_cache(2 * len(self.start) + 2)(self._with_values)

    def at(self, values: Mapping[str, float]) -> Member:
        """The member with these values. It raises `ModelError` if that has no stable point."""
        return self._cached(*(values[name] for name in self.start))

    def _with_values(self, *values: float) -> Member:
        model = self.model.with_parameters(**dict(zip(self.start, values, strict=True)))
        place = np.log(np.abs(values))
        nearest = np.abs(self._visited - place).sum(axis=1).argmin()
        # The first guess is always the same, so that among several stable points, the one that is
        # taken depends on where the search has been only if that guess fails.
        guesses = [self._fixed_points[0], self._fixed_points[nearest]]
        member = self._member(about_point_reached(model, _SOLVER_STEPS, guesses))
        self._visited = np.vstack([self._visited, place])
        self._fixed_points.append(member.lna.fixed_point)
        return member

    def _member(self, lna: LinearNoise) -> Member:
        return Member(lna, *output_of(lna, self.species))
