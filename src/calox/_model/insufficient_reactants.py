"""Reactions that can fire with fewer molecules than they take, as 2 X -> X can at the rate X²."""

import functools

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from calox._errors import Floats, warn
from calox._model.kinetics import Kinetics
from calox._model.network import Network
from calox._model.reaction import Reaction


def needs(model: Network) -> Floats:
    """The molecules that each reaction needs, as an array (reactions, species).

    It is 0 where the rate plainly sees to that, which spares most models any further check.
    """
    return _unguarded_needs(model.reactions, model.species)


@functools.lru_cache(maxsize=32)
def _unguarded_needs(reactions: tuple[Reaction, ...], species: tuple[str, ...]) -> Floats:
    needed = np.zeros((len(reactions), len(species)))
    for row, reaction in enumerate(reactions):
        for name, amount in reaction.reactants.items():
            has_factor = sp.Symbol(name) in sp.Mul.make_args(reaction.rate)
            if not (reaction.mass_action or (amount == 1 and has_factor)):
                needed[row, species.index(name)] = amount
    return needed


def short_propensities(kinetics: Kinetics, counts: NDArray[np.int64], volume: float) -> Floats:
    """From counts (states, species) to propensities (reactions, states), or 0 where not short."""
    needed = needs(kinetics.model)
    short = np.zeros((len(needed), len(counts)), dtype=bool)
    for reaction, species in zip(*np.nonzero(needed), strict=True):
        short[reaction] |= counts[:, species] < needed[reaction, species]
    propensities, tried = np.zeros(short.shape), short.any(axis=0)
    if tried.any():
        propensities[:, tried] = kinetics.propensities(counts[tried].T, volume)
    return np.where(short & (propensities > 0), propensities, 0.0)


def warn_of_shortage(model: Network, reaction: int, counts: NDArray[np.int64]) -> None:
    """Say that a reaction can fire at `counts`, which lack one of its reactants."""
    culprit, held = model.reactions[reaction], dict(zip(model.species, counts, strict=True))
    name = next(name for name, amount in culprit.reactants.items() if held[name] < amount)
    warn(
        f"reaction {culprit.label} needs {culprit.reactants[name]} {name}, but its rate is not "
        f"zero when the count of {name} is {held[name]}, and counts get that low. So it can "
        "fire short of its reactants. With calox.mass_action(k) as its rate, it cannot"
    )
