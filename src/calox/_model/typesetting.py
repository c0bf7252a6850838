"""Reactions and their rates as LaTeX, for display in a notebook."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from calox._model.reaction import Reaction


def latex_row(reaction: Reaction, species: Iterable[str]) -> str:
    """The name, the equation and the rate, as a row of a table."""
    words = re.sub(r"[^\w ,.()'-]|_", " ", reaction.name)  # TeX must not read a name
    arrow = r"\rightleftharpoons" if reaction.net else r"\to"
    equation = f"{_latex_side(reaction.reactants)} {arrow} {_latex_side(reaction.products)}"
    rate = latex(reaction.rate, species)
    if reaction.mass_action:
        rate += r" \quad \text{(mass action)}"
    return rf"\text{{{words}}} & {equation} & \displaystyle {rate}"


def _latex_side(amounts: Mapping[str, Any]) -> str:
    terms = [sp.latex(amount * sp.Symbol(name)) for name, amount in amounts.items()]
    return " + ".join(terms) or r"\varnothing"


def latex(formula: sp.Basic, species: Iterable[str]) -> str:
    """A formula with constants before species: k Z, where SymPy would write Z k."""
    # SymPy sorts factors by name, so each species stands under one that sorts last.
    last = {sp.Symbol(name): sp.Symbol(f"\uffff{name}") for name in species}
    names = {stand_in: sp.latex(symbol) for symbol, stand_in in last.items()}
    return str(sp.latex(formula.xreplace(last), symbol_names=names))
