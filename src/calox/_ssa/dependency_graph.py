"""The dependency graph of Gibson and Bruck: which propensities each reaction changes.

The sparse method reads it as tables, beside one small kernel. Rates that differ only in their
species and constants have the same *form*, and share their code. So a thousand reactions compile as
quickly as a few.
"""

import functools

import numpy as np
import sympy as sp

from calox._model import DILUTION, Formulas, is_constant
from calox._ssa.compiled.memory_layout import DependencyGraph, sparse_rows
from calox._ssa.expressions import Assignments

Change = tuple[int, ...]

_VOLUME = sp.Symbol("volume")


@functools.lru_cache(maxsize=16)
def build_graph(
    formulas: Formulas, changes: tuple[Change, ...], parameters: int
) -> tuple[str, DependencyGraph]:
    """The kernel's source, and the tables. A stage's constants are its parameters, V and 1/V.

    ``kernel(values, operands, form, j)`` computes the factor of reaction j.
    """
    reactions, species = len(formulas), sp.symbols(f"x:{len(changes[0])}")
    known = [*species, *sp.symbols(f"p:{parameters}"), _VOLUME, DILUTION, sp.S.One]
    places = {name: reactions + k for k, name in enumerate(known)}
    forms: dict[sp.Expr, int] = {}
    form_of, operands, pairs = [], [], []
    in_factor, in_rate = np.zeros((2, len(species), reactions), dtype=bool)
    for j, formula in enumerate(formulas):
        factor, counted = _factored(formula)
        read: dict[sp.Expr, sp.Symbol] = {}
        form_of.append(forms.setdefault(_form(factor, read), len(forms)))
        operands.append([places.setdefault(part, reactions + len(places)) for part in read])
        pairs.append([places[part] for part in [*counted, sp.S.One, sp.S.One][:2]])
        for reads, reader in ((in_factor, factor), (in_rate, formula)):
            reads[[places[x] - reactions for x in reader.free_symbols if not is_constant(x)], j] = 1

    longest, amounts = max(map(len, operands)), np.array(changes, dtype=float)
    first, second = np.array(pairs, dtype=np.uint16).T.copy()
    graph = DependencyGraph(
        values=np.array([0.0] * reactions + [float(x) if x.is_number else 0.0 for x in places]),
        first=first,
        second=second,
        forms=np.array(form_of, dtype=np.uint16),
        operands=np.array([row + [0] * (longest - len(row)) for row in operands], dtype=float),
        changes=sparse_rows(amounts),
        dependent_factors=sparse_rows(np.abs(amounts) @ in_factor),
        dependent_rates=sparse_rows(np.abs(amounts) @ in_rate),
    )
    return _source(list(forms)), graph


def _factored(rate: sp.Expr) -> tuple[sp.Expr, list[sp.Symbol]]:
    """The propensity V · rate, as a factor and up to two species whose counts multiply it."""
    rest, counted = [], list[sp.Symbol]()
    for part in sp.Mul.make_args(rate):
        base, power = part.as_base_exp()
        is_count = base.is_Symbol and not is_constant(base) and power.is_Integer
        if is_count and 0 < power <= 2 - len(counted):
            counted += [base] * int(power)
        else:
            rest.append(part)
    if len(counted) != 1:
        rest.append(DILUTION if counted else _VOLUME)
    return sp.Mul(*rest, evaluate=False), counted


def _form(formula: sp.Expr, read: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """The formula in the operands p0, p1, ..., which are counts and constants. Fills in `read`."""

    def operand(part: sp.Expr) -> sp.Symbol:
        return read.setdefault(part, sp.Symbol(f"p{len(read)}"))

    if formula.is_number:
        if formula in (0, -1) or not formula.is_real:
            return formula
        return -operand(-formula) if formula < 0 else operand(formula)
    if formula.is_Symbol:
        if is_constant(formula):
            return operand(formula)
        return sp.Mul(operand(formula), operand(DILUTION), evaluate=False)
    if formula.is_Pow and formula.exp.is_number:
        return sp.Pow(_form(formula.base, read), formula.exp, evaluate=False)
    return formula.func(*(_form(part, read) for part in formula.args), evaluate=False)


def _source(forms: list[sp.Expr]) -> str:
    source = "def kernel(data, constants, a, b):\n"
    for number, form in enumerate(forms):
        code = Assignments()
        code.lines += [f"p{k} = data[int(constants[{k}])]" for k in range(len(form.free_symbols))]
        code.lines += [f"data[b] = {code.value(form)}", "return 1"]
        source += f"    if a == {number}:\n{code.text(indent=8)}\n"
    return source + "    return 0\n"
