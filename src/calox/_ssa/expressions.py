"""Rate expressions as straight-line code: their values at a state, and their bounds in a box.

Common subexpressions are computed once, and the bounds come from interval arithmetic. Formulas come
from `calox._model.indexed`, so every symbol is x<i>, p<i> or the dilution 1/V, and is not negative.
"""

import functools
from collections.abc import Iterable

import sympy as sp

from calox._model import ROUNDING, is_constant, never_negative, rounding_scales

Interval = tuple[str, str]

_INCREASING = {sp.exp: "np.exp", sp.log: "np.log", sp.tanh: "np.tanh"}
_PERIODIC = {sp.sin: "np.sin", sp.cos: "np.cos"}
_MIN_MAX = {sp.Min: "np.minimum", sp.Max: "np.maximum"}  # these, unlike min and max, keep NaN

# A formula, and an equivalent one for the states at which the first is not a number.
if_nan = sp.Function("if_nan")


def _constants_first(formula: sp.Expr) -> list[sp.Expr]:
    """The arguments, ordered so that LLVM can lift the constant part out of the loop."""
    return sorted(formula.args, key=lambda part: not is_constant(part))


class Assignments:
    """Collects assignments. Asking twice for the same thing adds one line."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[str, str] = {}

    def let(self, text: str) -> str:
        """The name of a variable that holds `text`."""
        if text.isidentifier():
            return text
        if text not in self._names:
            self._names[text] = f"v{len(self._names)}"
            self.lines.append(f"{self._names[text]} = {text}")
        return self._names[text]

    def fold(self, template: str, operands: Iterable[str]) -> str:
        """The operands combined from left to right."""
        return functools.reduce(lambda a, b: self.let(template.format(a, b)), operands)

    def value(self, formula: sp.Expr) -> str:
        """The formula at the state x0, x1, ..."""
        if formula.is_Symbol:
            return str(formula.name)
        if formula.is_number:
            return self.let(repr(float(formula)) if formula.is_real else "np.nan")
        if formula.is_Add:
            return self._sum(formula, [self.value(term) for term in _constants_first(formula)])
        if formula.is_Mul or (formula.is_Pow and formula.exp.is_negative):
            factors = _constants_first(formula) if formula.is_Mul else [formula]
            above, below = [], []
            for factor in factors:
                if factor.is_Pow and factor.exp.is_negative and not is_constant(factor):
                    below.append(self._power(self.value(factor.base), -factor.exp))
                elif factor.is_Pow and factor.exp.is_negative:
                    above.append(self._power(self.value(factor.base), factor.exp))
                else:
                    above.append(self.value(factor))
            top = self.fold("{} * {}", above or ["1.0"])
            return self.let(f"{top} / {self.fold('{} * {}', below)}") if below else top
        if formula.is_Pow:
            return self._power(self.value(formula.base), formula.exp)
        operands = [self.value(argument) for argument in formula.args]
        if formula.func == if_nan:
            return self.let("select({0} == {0}, {0}, {1})".format(*operands))
        if formula.func in _MIN_MAX:
            return self.fold(_MIN_MAX[formula.func] + "({}, {})", operands)
        value = self.let(f"{(_INCREASING | _PERIODIC)[formula.func]}({operands[0]})")
        return self._zero_if_rounding(value, [self.value(s) for s in rounding_scales(formula)])

    def _sum(self, formula: sp.Expr, terms: list[str]) -> str:
        total = self.fold("{} + {}", terms)
        return self._zero_if_rounding(total, terms if rounding_scales(formula) else [])

    def _zero_if_rounding(self, value: str, scales: list[str]) -> str:
        if not scales:
            return value
        size = self.fold("{} + {}", (self.let(f"abs({scale})") for scale in scales))
        return self.let(f"select(abs({value}) < {ROUNDING!r} * {size}, 0.0, {value})")

    def _power(self, base: str, exponent: sp.Expr) -> str:
        if exponent.is_negative:
            return self.let(f"1.0 / {self._power(base, -exponent)}")
        if exponent == 1:
            return base
        if exponent.is_Integer:
            half = self._power(base, exponent // 2)
            square = self.let(f"{half} * {half}")
            return self.let(f"{square} * {base}") if exponent % 2 else square
        if exponent.is_number and (2 * float(exponent)).is_integer():
            return self._power(self.let(f"np.sqrt({base})"), sp.Integer(int(2 * exponent)))
        return self.let(f"np.power({base}, {self.value(exponent)})")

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
        lows, highs = zip(*map(self.bounds, _constants_first(formula)), strict=True)
        if formula.is_Add:
            return self._sum(formula, list(lows)), self._sum(formula, list(highs))
        if formula.func in _MIN_MAX:
            template = _MIN_MAX[formula.func] + "({}, {})"
            return self.fold(template, lows), self.fold(template, highs)
        if formula.func in _INCREASING:
            name = _INCREASING[formula.func]
            return self.let(f"{name}({lows[0]})"), self.let(f"{name}({highs[0]})")
        # Sine and cosine have slope at most 1.
        middle = self.let(f"{_PERIODIC[formula.func]}(0.5 * ({lows[0]} + {highs[0]}))")
        reach = self.let(f"0.5 * ({highs[0]} - {lows[0]})")
        low, high = f"np.maximum({middle} - {reach}, -1.0)", f"np.minimum({middle} + {reach}, 1.0)"
        return self.let(low), self.let(high)

    def _hull(self, candidates: list[str]) -> Interval:
        names = list(dict.fromkeys(map(self.let, candidates)))
        return self.fold("np.minimum({}, {})", names), self.fold("np.maximum({}, {})", names)

    def _product_bounds(self, formula: sp.Expr) -> Interval:
        factors = _constants_first(formula)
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
        least, most = self._hull(list(ends))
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
