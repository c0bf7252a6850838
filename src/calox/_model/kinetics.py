"""A model's rates and their derivatives, as numerical functions."""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from calox._errors import Floats, ModelError
from calox._model.indexing import Formulas, indexed
from calox._model.network import Network
from calox._model.numpy_functions import Functions
from calox._model.reaction import Reaction, rate_on_counts, stoichiometry
from calox._model.removable_singularities import remove_singularities
from calox._model.rescaling import in_working_unit
from calox._model.sink_species import sink_species


class Kinetics:
    """Evaluates a model's rates, or other `formulas`. What is undefined comes out as NaN."""

    def __init__(self, model: Network, formulas: Iterable[sp.Expr] | None = None) -> None:
        self.model = model
        self.stoichiometry = model.stoichiometry
        self._directions, self._group, self._signs = _netting(model.reactions, model.species)
        rates = (reaction.rate for reaction in model.reactions) if formulas is None else formulas
        self._rates = _spellings(model, tuple(rates))

    def rates(self, x: ArrayLike) -> Floats:
        """From concentrations (species, ...) to rates (reactions, ...)."""
        return self._rates.evaluate(Functions.values, np.asarray(x, dtype=float))

    def propensities(self, counts: ArrayLike, volume: float) -> Floats:
        """From counts (species, ...) to each reaction's propensity, exactly zero if it cancels."""
        rates = _spellings(self.model, tuple(map(rate_on_counts, self.model.reactions)))
        return volume * rates.evaluate(Functions.on_counts, np.asarray(counts) / volume, volume)

    def derivatives(self, x: ArrayLike, order: int = 1) -> Floats:
        """The derivatives at one state: an array (reactions, species, ..., species)."""
        return self._rates.evaluate(Functions.derivatives, np.asarray(x, dtype=float), order)

    def velocity(self, x: Floats) -> Floats:
        """The right side of the mean-field equations."""
        with np.errstate(all="ignore"):
            net = np.bincount(self._group, self._signs * self.rates(x))
            return np.asarray(self._directions @ net)

    def jacobian(self, x: Floats) -> Floats:
        """The matrix M, the derivative of `velocity`."""
        with np.errstate(all="ignore"):
            return self.stoichiometry @ self.derivatives(x)

    def finite_jacobian(self, x: Floats) -> Floats:
        """M, with zero for a slope that does not exist, as at the corner of a min or max."""
        return np.nan_to_num(self.jacobian(x), posinf=0.0, neginf=0.0)

    def velocities(self, states: Floats) -> Floats:
        """`velocity` at many states at once. Both arrays are (states, species)."""
        net = np.zeros((self._directions.shape[1], len(states)))
        with np.errstate(all="ignore"):
            np.add.at(net, self._group, self._signs[:, None] * self.rates(states.T))
            return np.asarray(self._directions @ net).T

    def jacobians(self, states: Floats) -> Floats:
        """`jacobian` at many states at once: an array (states, species, species)."""
        return self._rates.evaluate(Functions.slopes, states.T, self.stoichiometry)

    def diffusion(self, rates: Floats) -> Floats:
        """The matrix B for the given rates."""
        return (self.stoichiometry * rates) @ self.stoichiometry.T

    def describe(self, x: Floats) -> str:
        """A state in words, for a message."""
        unread = sink_species(self.model) if np.isnan(x).any() else ()
        named = [pair for pair in zip(self.model.species, x, strict=True) if pair[0] not in unread]
        return ", ".join(
            f"{name} = {value:.{15 if value % 1 == 0 else 6}g}" for name, value in named
        )

    def bad_rate(
        self, reaction: int, x: Floats, where: str, *, volume: float | None = None
    ) -> ModelError:
        """The error for a rate that is negative or not finite at the concentrations `x`.

        Given a volume, it speaks of the propensity and the counts.
        """
        if volume is None:
            kind, value = "rate", self.rates(x)[reaction]
            state = f"where {self.describe(x)}"
        else:
            kind, value = "propensity", self.propensities(np.rint(volume * x), volume)[reaction]
            state = f"with counts {self.describe(np.rint(volume * x))}"
        fault = "negative" if -np.inf < value < 0 else "non-finite"
        label = self.model.reactions[reaction].label
        return ModelError(f"reaction {label} has a {fault} {kind}, {value:g}, {where}, {state}")


@functools.lru_cache(maxsize=32)
def _netting(
    reactions: tuple[Reaction, ...], species: tuple[str, ...]
) -> tuple[Floats, NDArray[np.intp], Floats]:
    """The distinct directions of change, and each reaction's direction and sign.

    Opposite fluxes are netted first, or a fast equilibrium would swamp the slow reactions.
    """
    columns = stoichiometry(reactions, species).T
    signs = np.sign(columns[np.arange(len(columns)), np.argmax(columns != 0, axis=1)])
    directions, group = np.unique(columns * signs[:, None] + 0.0, axis=0, return_inverse=True)
    return directions.T, group.ravel(), signs


class _Spellings:
    """Formulas as they were written, and for where that gives no number, as `zeros` spells them."""

    def __init__(self, model: Network, formulas: Formulas) -> None:
        self._model = model
        self._formulas, self._values = indexed([model], formulas)
        self._written = self._functions(self._formulas)

    @np.errstate(all="ignore")
    def evaluate(self, method: Callable[..., Floats], *arguments: object) -> Floats:
        result = method(self._written, *arguments)
        if not math.isfinite(result.sum()) and self._regular is not None:
            result = np.where(np.isfinite(result), result, method(self._regular, *arguments))
        return result

    @functools.cached_property
    def _regular(self) -> Functions | None:
        respelt = tuple(map(remove_singularities, self._formulas))
        return None if respelt == self._formulas else self._functions(respelt)

    def _functions(self, formulas: Formulas) -> Functions:
        scaled = in_working_unit(self._model, formulas, self._values)
        return Functions(scaled, len(self._model.initial))


_spellings = functools.lru_cache(maxsize=32)(_Spellings)
