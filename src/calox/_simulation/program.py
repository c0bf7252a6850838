"""Writes the source of a model's kernels. Values of V and the parameters are not part of it."""

import functools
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
    regular_at_zero,
)
from calox._simulation.compiled.layout import COUNTS, DUE, EARLIER, STREAM, STRIDE, TIME
from calox._simulation.formulas import Code, otherwise

Change = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Program:
    """All that a worker needs to know of a model.

    Reactions that make the same change are merged into one channel, which leaves the process
    as it is. Each source defines ``kernel(data, constants, a, b) -> int``.

    Attributes
    ----------
    sweep
        Fires one event in each of the first `a` lanes of `data`, up to `b` times, stopping once a
        lane has passed its next output or failed. Returns how many times.
    rates
        `data` holds the counts, and receives each channel's propensity after them.
    bounds
        `data` holds a box's lowest and highest counts, and receives each channel's lowest and
        highest propensity after them. Returns 0 unless every rate is surely valid in the box.
    changes : ndarray (channels, species)
    constants
        The parameters, then V, in the working unit of `in_working_unit`.
    cost
        The rough number of operations in one event.
    """

    sweep: str
    rates: str
    bounds: str
    changes: Floats
    constants: Floats
    cost: int


def write_program(model: Network, volume: float) -> Program:
    """The program that simulates `model` in `volume`."""
    written, values = indexed(model, map(rate_on_counts, model.reactions))
    respelt = {j: regular_at_zero(rate) for j, rate in enumerate(written) if has_pole(rate)}
    scaled = in_working_unit(model, (*written, *respelt.values()), values)
    formulas = list(scaled.formulas[: len(written)])
    for j, regular in zip(respelt, scaled.formulas[len(written) :], strict=True):
        formulas[j] = otherwise(formulas[j], regular)
    changes = tuple(tuple(int(n) for n in column) for column in model.stoichiometry.T)
    writer = _writer(tuple(formulas), changes, len(scaled.values))
    table = np.array(list(writer.channels), dtype=float)
    constants = np.append(scaled.values, volume * scaled.unit)
    return Program(*writer.sources, table, constants, writer.sources[0].count("\n"))


class _Writer:
    def __init__(self, formulas: Formulas, changes: tuple[Change, ...], parameters: int) -> None:
        self.channels: dict[Change, list[sp.Expr]] = {}
        for change, formula in zip(changes, formulas, strict=True):
            self.channels.setdefault(change, []).append(formula)
        self.size = len(changes[0])
        self.species = range(self.size)
        self.doubtful = [formula for formula in formulas if not never_negative(formula)]
        self.header = [f"p{i} = constants[{i}]" for i in range(parameters)]
        self.header += [f"volume = constants[{parameters}]", "dilution = 1.0 / volume"]
        self.sources = self.sweep(), self.rates(), self.bounds()

    def function(self, body: list[str]) -> str:
        lines = ["def kernel(data, constants, a, b):", *_indent(self.header + body)]
        return "\n".join(lines) + "\n"

    def channel_rates(self, code: Code) -> list[str]:
        return [code.fold("{} + {}", map(code.value, rates)) for rates in self.channels.values()]

    def sweep(self) -> str:
        def cell(row: int) -> str:
            return f"data[{row * STRIDE} + lane]"

        code = Code()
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
        edges = [code.fold("{} + {}", rates[: k + 1]) for k in range(len(rates))]
        emit(f"total = abs({edges[-1]})")  # minus zero would send the clock backwards
        emit("valid = total < np.inf")
        for formula in self.doubtful:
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

        emit(f"{cell(EARLIER)} = {cell(TIME)}")
        emit(f"time = {cell(TIME)} - log(to_uniform(first)) * dilution / total")
        emit(f"{cell(TIME)} = select(valid, select(negative, -time, time), np.nan)")
        emit(f"calm &= valid & (time <= {cell(DUE)}) & (not negative)")
        lanes = ["calm = True", "for lane in range(a):", *_indent(code.lines)]
        stop = ["if not calm:", "    return step + 1"]
        return self.function(["for step in range(b):", *_indent(lanes + stop), "return b"])

    def rates(self) -> str:
        code = Code()
        code.lines += [f"x{i} = data[{i}] * dilution" for i in self.species]
        for k, rate in enumerate(self.channel_rates(code)):
            code.lines.append(f"data[{self.size + k}] = volume * {rate}")
        return self.function([*code.lines, "return 1"])

    def bounds(self) -> str:
        code = Code()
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
