"""Natural-parameter continuation of every fixed point that the multistart search finds."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calox._errors import Floats, ModelError
from calox._mean_field.fixed_point import point_reached
from calox._mean_field.multistart import all_fixed_points, is_among
from calox._mean_field.newton import newton
from calox._mean_field.stability import eigenvalues, real_parts
from calox._model import Kinetics, Network, drop_sinks, reduce

_CELLS_PER_SEARCH = 16  # new branches are sought at so many cells' distance, and at both ends
_LONGEST_STEP = 0.3  # as a fraction of each concentration; a longer one may be to another branch
_SHORTEST_STEP = 1e-5  # as a fraction of a cell of the grid; a branch that needs less has ended
_MOST_ATTEMPTS = 400  # in one cell
_STEPS_TO_A_SEED = 5000  # of the trajectory, before Newton's method takes over


@dataclass(frozen=True)
class Sample:
    """A fixed point at one value of the parameter."""

    value: float
    point: Floats
    eigenvalues: NDArray[np.complex128]  # with the largest real part first
    signs: Floats  # of those real parts


class Continuation:
    """A model over a grid of values of one parameter."""

    def __init__(self, model: Network, parameter: str, grid: Floats) -> None:
        self.parameter, self.grid = parameter, grid
        # At zero, a parameter can turn a reaction off, and so add a conservation law.
        ordinary = model.with_parameters(**{parameter: grid[-1] or grid[0]})
        self.model = drop_sinks(ordinary)
        self.reduction = reduce(self.model)

    def model_at(self, value: float) -> Network:
        """The model, without its sink species, at one value."""
        return self.model.with_parameters(**{self.parameter: value})

    def sample(self, value: float, near: Floats) -> Sample | None:
        """The fixed point that Newton's method finds from `near`."""
        kinetics = Kinetics(self.model_at(value), reduction=self.reduction)
        point = newton(kinetics, near)
        if point is None:
            return None
        values = eigenvalues(kinetics, point)
        return Sample(value, point, values, np.sign(real_parts(values)))

    def branches(self) -> list[list[Sample]]:
        """Each branch in order of the parameter, up to the ends of the grid or to its own."""
        branches: list[list[Sample]] = []
        visited: dict[float, list[Floats]] = {}
        searches = 3 + len(self.grid) // _CELLS_PER_SEARCH
        pending = list(np.unique(np.linspace(0, len(self.grid) - 1, searches, dtype=int)))
        for index in pending:
            value = self.grid[index]
            for point in self._seeds(index):
                if is_among(point, visited.get(value, [])) or not (
                    seed := self.sample(value, point)
                ):
                    continue
                down, up = (
                    self._trace(seed, self.grid[:index][::-1]),
                    self._trace(seed, self.grid[index + 1 :]),
                )
                branch = [*reversed(list(down)), seed, *up]
                branches.append(branch)
                for sample in branch:
                    visited.setdefault(sample.value, []).append(sample.point)
                # Where one branch ends, another often turns back from it.
                for end in {branch[0].value, branch[-1].value} - {self.grid[0], self.grid[-1]}:
                    after = int(np.searchsorted(self.grid, end))
                    pending += sorted({after - 1, after} - set(pending))
        if not branches:
            point_reached(self.model)  # which says why there is none
        return branches

    def _seeds(self, index: int) -> list[Floats]:
        model = self.model_at(self.grid[index])
        points = list(all_fixed_points(model))
        if index == 0 or (index == len(self.grid) - 1 and not points):
            with contextlib.suppress(ModelError):  # this one may lie on a line of fixed points
                points.append(point_reached(model, _STEPS_TO_A_SEED).states[0])
        return points

    def _trace(self, last: Sample, values: Floats) -> Iterator[Sample]:
        """Step through the `values`, and in between wherever the point moves fast."""
        cell, tangent = self.grid[1] - self.grid[0], np.zeros(len(last.point))
        for target in values:
            step = target - last.value
            for _ in range(_MOST_ATTEMPTS):
                value = target if abs(step) >= abs(target - last.value) else last.value + step
                found = self.sample(value, last.point + tangent * (value - last.value))
                if found and _is_close(found.point, last.point):
                    tangent = (found.point - last.point) / (value - last.value)
                    yield (last := found)
                    step *= 2
                else:
                    step = (value - last.value) / 2
                if last.value == target or abs(step) < _SHORTEST_STEP * cell:
                    break
            if last.value != target:
                return


def _is_close(x: Floats, y: Floats) -> bool:
    """A species that nears zero is measured against the others."""
    size = np.maximum(x, y)
    return bool((np.abs(x - y) <= _LONGEST_STEP * (size + 0.01 * size.max())).all())
