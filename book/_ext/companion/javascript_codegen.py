"""JavaScript code generation with SymPy, so that the browser runs the package's own model."""

from __future__ import annotations

import json
from collections.abc import Iterable

import sympy as sp
from sympy.printing.jscode import JavascriptCodePrinter
from sympy.printing.precedence import PRECEDENCE

import calox


class Printer(JavascriptCodePrinter):
    def _print_Pow(self, power: sp.Pow) -> str:
        """Whole powers as products, which are several times as fast as Math.pow."""
        if not (power.exp.is_Integer and power.exp > 1):
            return super()._print_Pow(power)
        factor = self.parenthesize(power.base, PRECEDENCE["Mul"])
        return f"({'*'.join([factor] * int(power.exp))})"


def function(expressions: Iterable[sp.Expr], model: calox.Network, control: str) -> str:
    """``(x, out) => out``, where x holds the concentrations and then the parameter `control`.

    The other parameters become numbers, so no name of the model appears in the code.
    """
    inputs = [*model.species, control]
    x = sp.IndexedBase("x", shape=len(inputs))
    substitutions = {name: sp.Rational(str(value)) for name, value in model.parameters.items()}
    substitutions |= {name: x[index] for index, name in enumerate(inputs)}
    subexpressions, results = sp.cse(
        [
            expression.xreplace(
                {symbol: substitutions[symbol.name] for symbol in expression.free_symbols}
            )
            for expression in expressions
        ],
        sp.numbered_symbols("shared"),
    )
    code = Printer().doprint
    lines = [f"const {name} = {code(value)};" for name, value in subexpressions]
    lines += [f"out[{index}] = {code(value)};" for index, value in enumerate(results)]
    return "\n  ".join(["(x, out = []) => {", *lines, "return out;"]) + "\n}"


def network(model: calox.Network, control: str) -> str:
    """An object with each reaction's jump and rate, the mean field, and M and B row by row."""
    expansion = calox.van_kampen(model)
    formulas = {
        "rates": [reaction.rate for reaction in model.reactions],
        "meanField": expansion.mean_field,
        "drift": expansion.drift,
        "diffusion": expansion.diffusion,
    }
    members = {
        "initial": json.dumps([model.initial[name] for name in model.species]),
        "jumps": json.dumps(model.stoichiometry.T.astype(int).tolist()),
        **{name: function(entries, model, control) for name, entries in formulas.items()},
    }
    return object_literal(members)


def object_literal(members: dict[str, str]) -> str:
    return "{\n" + "".join(f"{json.dumps(name)}: {code},\n" for name, code in members.items()) + "}"
