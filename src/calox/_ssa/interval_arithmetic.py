"""Interval arithmetic: code for the lowest and highest value of a rate in a box of counts."""

from collections.abc import Iterable

import sympy as sp

from calox._model import is_constant, never_negative
from calox._ssa.expressions import MIN_MAX, Assignments, constants_first, if_nan

Interval = tuple[str, str]


class IntervalAssignments(Assignments):
    """Collects the assignments that bound formulas."""

    def bounds(self, formula: sp.Expr) -> Interval:
        """The formula's range for low0 <= x0 <= high0, ..., by interval arithmetic.

        An end is NaN or infinite if the formula might be undefined somewhere in the box.
        """
        if is_constant(formula):
            return (self.value(formula),) * 2
        if formula.func == if_nan:
            return self.bounds(formula.args[0])
        if formula.is_Symbol:
            return f"low{formula.name[1:]}", f"high{formula.name[1:]}"
        if formula.is_Mul:
            return self._product_bounds(formula)
        if formula.is_Pow:
            return self._power_bounds(formula.base, formula.exp)
        lows, highs = zip(*map(self.bounds, constants_first(formula)), strict=True)
        if formula.is_Add:
            return self._sum(formula, lows), self._sum(formula, highs)
        if formula.func in MIN_MAX:
            template = MIN_MAX[formula.func]
            return self.fold(template, lows), self.fold(template, highs)
        function = f"np.{formula.func}"
        if formula.func in (sp.exp, sp.log, sp.tanh):  # which are increasing
            return self.let(f"{function}({lows[0]})"), self.let(f"{function}({highs[0]})")
        # Sine and cosine have slope at most 1.
        middle = self.let(f"{function}(0.5 * ({lows[0]} + {highs[0]}))")
        reach = self.let(f"0.5 * ({highs[0]} - {lows[0]})")
        low, high = f"np.maximum({middle} - {reach}, -1.0)", f"np.minimum({middle} + {reach}, 1.0)"
        return self.let(low), self.let(high)

    def _hull(self, candidates: Iterable[str]) -> Interval:
        names = dict.fromkeys(map(self.let, candidates))
        return self.fold("np.minimum({}, {})", names), self.fold("np.maximum({}, {})", names)

    def _product_bounds(self, formula: sp.Expr) -> Interval:
        factors = constants_first(formula)
        parts = []
        while saturation := _find_saturation(factors):
            # u / (c u + rest) rises with u. Bounding top and bottom apart would lose that.
            u, denominator, slope, rest = saturation
            factors.remove(u)
            factors.remove(denominator)
            tops, others, c = self.bounds(u), self.bounds(rest), self.value(slope)
            low, high = (
                self.let(f"{top} / ({c} * {top} + {other})")
                for top, other in zip(tops, reversed(others), strict=True)
            )
            floor = self.let(f"{c} * {tops[0]} + {others[0]}")
            parts.append(((self.let(f"select({floor} > 0.0, {low}, np.nan)"), high), True))
        parts = [(self.bounds(factor), never_negative(factor)) for factor in factors] + parts
        (low, high), positive = parts[0]
        for (other_low, other_high), other_positive in parts[1:]:
            positive = positive and other_positive
            if positive:
                low, high = self.let(f"{low} * {other_low}"), self.let(f"{high} * {other_high}")
            else:
                corners = [f"{a} * {b}" for a in (low, high) for b in (other_low, other_high)]
                low, high = self._hull(corners)
        return low, high

    def _power_bounds(self, base: sp.Expr, exponent: sp.Expr) -> Interval:
        low, high = self.bounds(base)
        if not exponent.is_number:
            powers = self.bounds(exponent)
            ends = self._hull([f"np.power({a}, {b})" for a in (low, high) for b in powers])
            return self.let(f"select({low} >= 0.0, {ends[0]}, np.nan)"), ends[1]
        ends = self._power(low, exponent), self._power(high, exponent)
        if never_negative(base):
            return ends if exponent.is_positive else ends[::-1]
        least, most = self._hull(ends)
        crosses = self.let(f"({low} <= 0.0) & ({high} >= 0.0)")
        if exponent.is_negative:
            return self.let(f"select({crosses}, np.nan, {least})"), most
        if exponent.is_even:
            return self.let(f"select({crosses}, 0.0, {least})"), most
        return least, most


def _find_saturation(factors: list[sp.Expr]) -> tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr] | None:
    """Two factors u and 1 / (c u + rest), as in a Hill function; returns them, c and rest."""
    for below in factors:
        if below.is_Pow and below.exp == -1 and below.base.is_Add and never_negative(below.base):
            for term in below.base.args:
                parts = sp.Mul.make_args(term)
                u = sp.Mul(*(part for part in parts if not is_constant(part)))
                if u in factors and not is_constant(u):
                    return u, below, sp.Mul(*filter(is_constant, parts)), below.base - term
    return None
