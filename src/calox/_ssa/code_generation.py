"""Code generation: the source of a model's kernels. V and the parameters' values are not in it."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from calox._errors import Floats
from calox._model import (
    Formulas,
    Network,
    has_pole,
    in_working_unit,
    indexed,
    never_negative,
    rate_on_counts,
    remove_singularities,
)
from calox._ssa.compiled.memory_layout import (
    COUNTS,
    DUE,
    PREVIOUS_TIME,
    STREAM,
    STRIDE,
    TIME,
    DependencyGraph,
)
from calox._ssa.dependency_graph import Change, build_graph
from calox._ssa.expressions import Assignments, if_nan

_SPARSE_OVERHEAD = 100  # the operations of an event, apart from its updates


@dataclass(frozen=True, eq=False)
class ModelCode:
    """All that a worker needs to know of a model, for one method.

    Attributes
    ----------
    sources
        Each defines ``kernel(data, constants, a, b) -> int``. They are `_Writer.direct_steps`
        for the direct method, all three of `_Writer` for leaps, and one for the sparse method.
    tables
        For the sparse method its dependency graph, else the change of each channel.
    constants : ndarray (stages, ...)
        The parameters, then V, in the working unit of `in_working_unit`. Then 1/V for the
        sparse method, or else the two stopping limits of each species that has one.
    cost
        The rough number of operations in one event.
    """

    sources: tuple[str, ...]
    tables: Floats | DependencyGraph
    constants: Floats
    cost: int


def generate_code(
    models: Sequence[Network], volume: float, method: str, limits: Floats
) -> ModelCode:
    """The code that simulates a model in `volume`, given its form in each stage."""
    formulas, constants = _rates(models, volume)
    changes = tuple(map(tuple, models[0].stoichiometry.T.astype(int).tolist()))
    parameters = constants.shape[1] - 1
    if method == "sparse":
        source, graph = build_graph(formulas, changes, parameters)
        cost = _SPARSE_OVERHEAD + 10 * int(np.diff(graph.dependent_rates.start).max())
        return ModelCode((source,), graph, np.c_[constants, 1 / constants[:, -1]], cost)
    limited = np.flatnonzero((limits[0] > 0) | (limits[1] < np.inf))
    writer = _writer(formulas, changes, parameters, tuple(limited.tolist()))
    sources = (
        (writer.direct_steps, writer.rates, writer.bounds)
        if method == "leap"
        else (writer.direct_steps,)
    )
    constants = np.c_[constants, np.tile(limits.T[limited].ravel(), (len(constants), 1))]
    table = np.array(list(writer.channels), dtype=float)
    return ModelCode(sources, table, constants, writer.direct_steps.count("\n"))


def _rates(models: Sequence[Network], volume: float) -> tuple[Formulas, Floats]:
    """Each propensity over V as an indexed formula, and each stage's parameters followed by V."""
    written, values = indexed(models, map(rate_on_counts, models[0].reactions))
    continuous = {j: remove_singularities(rate) for j, rate in enumerate(written) if has_pole(rate)}
    scaled = in_working_unit(models[0], (*written, *continuous.values()), values)
    formulas = list(scaled.formulas[: len(written)])
    for j, regular in zip(continuous, scaled.formulas[len(written) :], strict=True):
        formulas[j] = if_nan(formulas[j], regular)
    return tuple(formulas), np.c_[scaled.values, np.full(len(models), volume * scaled.unit)]


class _Writer:
    """Reactions that make the same change are merged into one channel, which changes no law."""

    def __init__(
        self,
        formulas: Formulas,
        changes: tuple[Change, ...],
        parameters: int,
        limited: tuple[int, ...],
    ) -> None:
        self.channels: dict[Change, list[sp.Expr]] = {}
        for change, formula in zip(changes, formulas, strict=True):
            self.channels.setdefault(change, []).append(formula)
        self.size = len(changes[0])
        self.species = range(self.size)
        self.may_be_negative = [formula for formula in formulas if not never_negative(formula)]
        self.header = [f"p{i} = constants[{i}]" for i in range(parameters)]
        self.header += [f"volume = constants[{parameters}]", "dilution = 1.0 / volume"]
        self.limits = {i: parameters + 1 + 2 * k for k, i in enumerate(limited)}

    def function(self, body: list[str]) -> str:
        lines = ["def kernel(data, constants, a, b):", *_indent(self.header + body)]
        return "\n".join(lines) + "\n"

    def channel_rates(self, code: Assignments) -> list[str]:
        return [code.fold("{} + {}", map(code.value, rates)) for rates in self.channels.values()]

    @functools.cached_property
    def direct_steps(self) -> str:
        """Fires one event in each of the first `a` lanes of `data`, up to `b` times.

        It stops once a lane passes what is due, meets a threshold or fails. Returns how many times.
        """

        def cell(row: int) -> str:
            return f"data[{row * STRIDE} + lane]"

        code = Assignments()
        emit = code.lines.append
        emit("state = (" + ", ".join(f"to_bits({cell(STREAM + k)})" for k in range(4)) + ")")
        emit("first, state = next_bits(state)")
        emit("second, state = next_bits(state)")
        for k in range(4):
            emit(f"{cell(STREAM + k)} = from_bits(state[{k}])")
        for i in self.species:
            emit(f"n{i} = {cell(COUNTS + i)}")
            emit(f"{cell(COUNTS + self.size + i)} = n{i}")
            emit(f"x{i} = n{i} * dilution")

        rates = self.channel_rates(code)
        edges = list(itertools.accumulate(rates, lambda edge, rate: code.let(f"{edge} + {rate}")))
        emit(f"total = abs({edges[-1]})")  # minus zero would send the clock backwards
        emit("valid = total < np.inf")
        for formula in self.may_be_negative:
            emit(f"valid &= {code.value(formula)} >= 0.0")
        emit("target = to_uniform(second) * total")

        # The channel that fires is the first whose edge exceeds the target.
        emit("negative = False")
        for i, column in enumerate(zip(*self.channels, strict=True)):
            if any(column):
                jump = f"{column[0]:.1f}"
                for edge, before, after in zip(edges, column, column[1:], strict=False):
                    if after != before:
                        passed = code.let(f"target >= {edge}")
                        jump = code.let(f"select({passed}, {after:.1f}, {jump})")
                emit(f"{cell(COUNTS + i)} = {code.let(f'n{i} + {jump}')}")
                emit(f"negative |= {code.let(f'n{i} + {jump}')} < 0.0")

        for i in self.limits:
            inside = f"(lowest{i} <= {cell(COUNTS + i)}) & ({cell(COUNTS + i)} <= highest{i})"
            emit(f"{cell(DUE)} = select({inside}, {cell(DUE)}, -1.0)")
        emit(f"{cell(PREVIOUS_TIME)} = {cell(TIME)}")
        emit(f"time = {cell(TIME)} - log(to_uniform(first)) * dilution / total")
        emit(f"{cell(TIME)} = select(valid, select(negative, -time, time), np.nan)")
        emit(f"go_on &= valid & (time <= {cell(DUE)}) & (not negative)")
        lanes = ["go_on = True", "for lane in range(a):", *_indent(code.lines)]
        stop = ["if not go_on:", "    return step + 1"]
        limits = [
            f"lowest{i}, highest{i} = constants[{k}], constants[{k + 1}]"
            for i, k in self.limits.items()
        ]
        return self.function([*limits, "for step in range(b):", *_indent(lanes + stop), "return b"])

    @functools.cached_property
    def rates(self) -> str:
        """`data` holds the counts, and receives each channel's propensity after them."""
        code = Assignments()
        code.lines += [f"x{i} = data[{i}] * dilution" for i in self.species]
        for k, rate in enumerate(self.channel_rates(code)):
            code.lines.append(f"data[{self.size + k}] = volume * {rate}")
        return self.function([*code.lines, "return 1"])

    @functools.cached_property
    def bounds(self) -> str:
        """`data` holds a box's lowest and highest counts, and receives more after them.

        That is each channel's lowest propensity, and then each one's highest. Returns 0 unless
        every rate is surely valid in the box.
        """
        code = Assignments()
        emit = code.lines.append
        for i in self.species:
            emit(f"low{i} = data[{i}] * dilution")
            emit(f"high{i} = data[{self.size + i}] * dilution")
        emit("valid = True")
        for k, formulas in enumerate(self.channels.values()):
            lows, highs = zip(*map(code.bounds, formulas), strict=True)
            for low in lows:
                emit(f"valid &= {low} >= 0.0")
            low, high = code.fold("{} + {}", lows), code.fold("{} + {}", highs)
            # Widened, since a rate and its bounds are rounded differently.
            emit(f"data[{2 * self.size + k}] = volume * {low} * (1.0 - 1e-13)")
            emit(
                f"data[{2 * self.size + len(self.channels) + k}] = volume * {high} * (1.0 + 1e-13)"
            )
            emit(f"valid &= volume * {high} < np.inf")
        return self.function([*code.lines, "return valid"])


_writer = functools.lru_cache(maxsize=64)(_Writer)


def _indent(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]
