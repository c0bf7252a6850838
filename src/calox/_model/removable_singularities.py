"""Takes the removable singularities at zero concentration out of indexed formulas.

1 / (1 + (K/X)ⁿ) is smooth at X = 0, but its parts are not, and their derivatives meet as ∞ · 0.
Written as Xⁿ / (Xⁿ + Kⁿ), it has no such part.
"""

import functools

import sympy as sp

from calox._model.cancellation import never_negative
from calox._model.numbered_symbols import is_constant


@functools.lru_cache(maxsize=4096)
def remove_singularities(formula: sp.Expr) -> sp.Expr:
    """The same function, with plain powers of the species, and no negative one inside a sum."""
    if formula.is_Atom or is_constant(formula):
        return formula
    formula = formula.func(*map(remove_singularities, formula.args))
    if formula.func is sp.exp:
        return _exponential(formula.exp)
    if formula.is_Pow and formula.base.is_number and formula.base.is_positive:
        return _exponential(formula.exp * sp.log(formula.base))
    if formula.is_Pow:
        return _power(formula.base, formula.exp)
    if formula.func is sp.Max:  # max(X, 0) is X, but max(X - 1, 0) has its corner
        rivals = [part for part in formula.args if not never_negative(-part)]
        return sp.Max(*rivals) if any(map(never_negative, rivals)) else formula
    if formula.is_Add:
        return _cleared(formula)
    return _collected(formula) if formula.is_Mul else formula


def has_pole(formula: sp.Expr) -> bool:
    """Whether some part is infinite where a species is absent."""
    divisors = [part.base for part in formula.atoms(sp.Pow) if not never_negative(part.exp)]
    logarithms = [part.args[0] for part in formula.atoms(sp.log)]
    return any(map(_can_vanish, divisors + logarithms))


def _can_vanish(formula: sp.Expr) -> bool:
    """Whether it has no constant term, so that it may be zero when the species are."""
    return not any(map(is_constant, sp.Add.make_args(formula)))


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """(a b)ⁿ as aⁿ bⁿ, and (aᵐ)ⁿ as aᵐⁿ, which holds since no symbol is negative."""
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(base)]
    if not all(never_negative(root) for root, _ in factors):
        return base**exponent
    return sp.Mul(*(root ** (inner * exponent) for root, inner in factors))


def _exponential(exponent: sp.Expr) -> sp.Expr:
    """exp(n log u) as uⁿ."""
    logarithms = [part for part in exponent.atoms(sp.log) if not part.is_number]
    if not logarithms:
        return sp.exp(exponent)
    factors = []
    for term in sp.Add.make_args(sp.expand_mul(exponent)):
        part = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if factor in logarithms))
        order = term / part
        is_power = part.func is sp.log and is_constant(order)
        factors.append(_power(part.args[0], order) if is_power else sp.exp(term))
    return _collected(sp.Mul(*factors))


def _cleared(total: sp.Expr) -> sp.Expr:
    """1 + K/X as (X + K) / X."""
    poles = [
        factor
        for term in total.args
        for factor in sp.Mul.make_args(term)
        if factor.is_Pow and _can_vanish(factor.base) and never_negative(-factor.exp)
    ]
    if not poles:
        return total
    pole = sp.Mul(*set(poles))
    return pole * sp.Add(*(_collected(term / pole) for term in total.args))


def _collected(product: sp.Expr) -> sp.Expr:
    """Xⁿ / X as Xⁿ⁻¹."""
    return sp.powsimp(product, combine="exp")
