"""Formulas in LaTeX, as a chemist writes them."""

from collections.abc import Iterable

import sympy as sp


def latex(formula: sp.Basic, species: Iterable[str]) -> str:
    """With constants before species: k Z, where SymPy's alphabetical order would give Z k."""
    last = {sp.Symbol(name): sp.Symbol(f"\uffff{name}") for name in species}
    names = {stand_in: sp.latex(symbol) for symbol, stand_in in last.items()}
    return str(sp.latex(formula.xreplace(last), symbol_names=names))
