"""Turns indexed formulas and their derivatives into NumPy functions."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from calox._errors import Floats
from calox._model.indexing import DILUTION, Formulas
from calox._model.rescaling import Scaled
from calox._model.rounding import mark_cancellations, zero_if_rounding

Function = Callable[..., Sequence[Any]]


class Functions:
    """One spelling of some formulas. States are arrays (species, ...) in the model's own unit.

    The caller silences NumPy's warnings.
    """

    def __init__(self, scaled: Scaled, species: int) -> None:
        (self._values,), self._unit = scaled.values, scaled.unit
        self._form = scaled.formulas, species, len(self._values)
        self._listed = self._values.tolist()
        self._compiled = functools.cache(functools.partial(_compile, *self._form))

    def values(self, x: Floats) -> Floats:
        """An array (formulas, ...)."""
        return self._call(self._compiled(0)[0], x, 0)

    def on_counts(self, x: Floats, volume: float) -> Floats:
        """Like `values`, but what cancels to rounding error is zero."""
        return self._call(_compile_for_counts(*self._form), x, 0, 1 / (volume * self._unit))

    def derivatives(self, x: Floats, order: int) -> Floats:
        """An array (formulas, species, ..., species) at one state."""
        function, keys = self._compiled(order)
        tensor = np.zeros((len(self._form[0]), *[len(x)] * order))
        if len(keys):
            values = self._call(function, x, order)
            formula, *axes = keys.T
            for permuted in itertools.permutations(axes):
                tensor[(formula, *permuted)] = values
        return tensor

    def slopes(self, x: Floats, weights: Floats) -> Floats:
        """The derivatives of ``weights @ values`` at many states: (states, sums, species)."""
        function, keys = self._compiled(1)
        sums, terms = np.nonzero(weights[:, keys[:, 0]])
        slopes = np.zeros((len(weights) * len(x), x.shape[1]))
        weighted = weights[sums, keys[terms, 0], None] * self._call(function, x, 1)[terms]
        np.add.at(slopes, sums * len(x) + keys[terms, 1], weighted)
        return slopes.T.reshape(-1, len(weights), len(x))

    def _call(self, function: Function, x: Floats, order: int, *more: float) -> Floats:
        if self._unit == 1:
            return self._apply(function, x, more)
        return self._apply(function, x / self._unit, more) * self._unit ** (1 - order)

    def _apply(self, function: Function, x: Floats, more: tuple[float, ...]) -> Floats:
        if x.ndim == 1:
            # An ODE solver spends its time here, and Python's floats are faster than NumPy's.
            try:
                array = np.array(function(x.tolist(), self._listed, *more))
                if array.dtype == float:
                    return array
            except (ArithmeticError, TypeError):
                pass
        results = function(x, self._values, *more)
        array = np.empty((len(results), *x.shape[1:]))
        for row, result in enumerate(results):
            array[row] = result
        return array


def _differentiate(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    slope = formula.diff(symbol)
    if any(not power.exp.is_Number for power in slope.atoms(sp.Pow)):
        slope = sp.powsimp(slope, combine="exp")  # n x^n / x is not a number at x = 0
    if slope.has(sp.DiracDelta):  # from min or max; at the corner itself the slope is already NaN
        slope = slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    return slope


@functools.lru_cache(maxsize=128)
def _compile(
    formulas: Formulas, species: int, parameters: int, order: int
) -> tuple[Function, NDArray[np.intp]]:
    """A function for the derivatives that are not zero, and their (formula, species...) keys."""
    x, p = sp.symbols(f"x:{species}"), sp.symbols(f"p:{parameters}")
    position = {symbol: index for index, symbol in enumerate(x)}
    terms: dict[tuple[int, ...], sp.Expr] = {(j,): formula for j, formula in enumerate(formulas)}
    for _ in range(order):
        terms = {
            (*key, i): _differentiate(term, x[i])
            for key, term in terms.items()
            for i in sorted(position[s] for s in term.free_symbols if s in position)
            if len(key) == 1 or i >= key[-1]
        }
    corner = sp.Function("step")
    listed = [term.replace(sp.Heaviside, lambda u, *_: corner(u)) for term in terms.values()]
    modules = [{"step": lambda u: np.heaviside(u, np.nan)}, "numpy"]
    keys = np.array(list(terms), dtype=np.intp).reshape(-1, 1 + order)
    return sp.lambdify([x, p], listed, modules, cse=True, docstring_limit=0), keys


@functools.lru_cache(maxsize=32)
def _compile_for_counts(formulas: Formulas, species: int, parameters: int) -> Function:
    """A function for the formulas, in which what cancels to rounding error is zero."""
    symbols = [sp.symbols(f"x:{species}"), sp.symbols(f"p:{parameters}"), DILUTION]
    marked = [mark_cancellations(formula) for formula in formulas]
    modules = [{"zero_if_rounding": zero_if_rounding}, "numpy"]
    function: Function = sp.lambdify(symbols, marked, modules, docstring_limit=0)
    return function
