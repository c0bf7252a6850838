"""`write_sbml`: a `Network` as an SBML file in molecule counts."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from calox._errors import check_volume
from calox._extras.sbml.document import import_libsbml
from calox._extras.sbml.files import check_path, replace_file
from calox._extras.sbml.ids import sbml_id
from calox._model import (
    Network,
    Reaction,
    check_model,
    initial_counts,
    reactant_monomial,
    scheduled_counts,
    unused_name,
)

_NODE_TYPES = {
    sp.Add: "PLUS",
    sp.Mul: "TIMES",
    sp.Pow: "FUNCTION_POWER",
    sp.exp: "FUNCTION_EXP",
    sp.log: "FUNCTION_LN",
    sp.sin: "FUNCTION_SIN",
    sp.cos: "FUNCTION_COS",
    sp.tanh: "FUNCTION_TANH",
    sp.Min: "FUNCTION_MIN",
    sp.Max: "FUNCTION_MAX",
}


def write_sbml(model: Network, path: str | os.PathLike[str], volume: float = 1.0) -> None:
    """Write a model as SBML Level 3, with the propensity of each reaction as its kinetic law.

    The species are counts n of molecules, so another simulator runs the same process as
    ``simulate(model, times, volume=volume)``. So does the model read back, at ``volume=1``. A
    schedule is written as events.

    Parameters
    ----------
    model : Network
        The reactions, parameters and initial state.
    path : str or path
        The file. An existing one is replaced only once the new one is complete. Writing needs
        the extra ``calox[sbml]``.
    volume : float
        The system size V. Initial counts are rounded as for a simulation.
    """
    check_model(model)
    path = check_path(path)
    volume = check_volume(volume)
    counts, resets = initial_counts(model, volume), scheduled_counts(model, volume)
    libsbml = import_libsbml()
    document = libsbml.SBMLDocument(3, 2)
    writer = _Writer(document.createModel(), model, volume)
    for name, count in zip(model.species, counts, strict=True):
        writer.add_species(name, float(count))
    for name, value in model.parameters.items():
        writer.add_parameter(name).setValue(value)
    for name, formula in model.observables.items():
        writer.add_observable(name, formula)
    for position, reaction in enumerate(model.reactions, start=1):
        writer.add_reaction(reaction, position)
    for position, (time, changes) in enumerate(model.schedule.items(), start=1):
        writer.add_event({**changes, **resets[time]}, position)
    replace_file(path, _with_times(libsbml.writeSBMLToString(document), model.schedule))


class _Writer:
    def __init__(self, target: Any, model: Network, volume: float) -> None:
        self.libsbml, self.target, self.species = import_libsbml(), target, model.species
        self.taken: set[str] = set()
        # ASCII names go first, so that each of them is its own id.
        names = [*model.species, *model.parameters, *model.observables]
        self.ids = {
            name: self._new_id(name) for name in sorted(names, key=lambda x: not x.isascii())
        }

        # A network does not know its units of time or concentration, so it claims none.
        target.setId(self._new_id("network"))
        target.setSubstanceUnits("item")
        target.setExtentUnits("item")
        target.setTimeUnits("dimensionless")
        # In a compartment of size 1, tools that report concentrations report counts too.
        self.compartment = target.createCompartment()
        self.compartment.initDefaults()
        self.compartment.setId(self._new_id("cell"))
        self.compartment.setSize(1.0)
        self.volume = target.createParameter()
        self.volume.setId(self._new_id("V"))
        self.volume.setConstant(True)
        self.volume.setUnits("item")
        self.volume.setValue(volume)

    def add_species(self, name: str, count: float) -> None:
        species = _label(self.target.createSpecies(), self.ids[name], name)
        species.setCompartment(self.compartment.getId())
        species.setInitialAmount(count)
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)

    def add_parameter(self, name: str) -> Any:
        parameter = _label(self.target.createParameter(), self.ids[name], name)
        parameter.setConstant(True)
        parameter.setUnits("dimensionless")
        return parameter

    def add_observable(self, name: str, formula: sp.Expr) -> None:
        self.add_parameter(name).setConstant(False)
        rule = self.target.createAssignmentRule()
        rule.setVariable(self.ids[name])
        rule.setMath(self._math(formula))

    def add_reaction(self, reaction: Reaction, position: int) -> None:
        identifier = self._new_id(reaction.name or f"reaction_{position}")
        element = _label(self.target.createReaction(), identifier, reaction.name)
        element.setReversible(reaction.net)
        self._add_side(element.createReactant, reaction.reactants)
        self._add_side(element.createProduct, reaction.products)
        for name in self.species:
            involved = name in reaction.reactants or name in reaction.products
            if not involved and sp.Symbol(name) in reaction.rate.free_symbols:
                element.createModifier().setSpecies(self.ids[name])
        element.createKineticLaw().setMath(self._propensity(reaction))

    def add_event(self, values: Mapping[str, float], position: int) -> None:
        """Its time is left at 0, for `_with_times` to fill in."""
        event = self.target.createEvent()
        event.setId(self._new_id(f"change_{position}"))
        event.setUseValuesFromTriggerTime(True)
        trigger, clock = event.createTrigger(), self._node("NAME_TIME")
        trigger.setInitialValue(False)  # so that a change at time 0 is made too
        trigger.setPersistent(True)
        clock.setName("time")
        trigger.setMath(self._node("RELATIONAL_GEQ", clock, self._number(0, "dimensionless")))
        for name, value in values.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(self.ids[name])
            assignment.setMath(
                self._number(value, "item" if name in self.species else "dimensionless")
            )
            if name not in self.species:
                self.target.getParameter(self.ids[name]).setConstant(False)

    def _propensity(self, reaction: Reaction) -> Any:
        volume = self.volume.getId()
        if not reaction.mass_action:
            return self._node("TIMES", self._name(volume), self._math(reaction.rate))
        factors = [self._name(volume), self._math(reaction.rate / reactant_monomial(reaction))]
        for name, order in reaction.reactants.items():
            for taken in range(order):
                # Subtracting whole counts, before any division, gives an exact zero in every tool.
                left = self._name(self.ids[name])
                if taken:
                    left = self._node("MINUS", left, self._number(taken, "item"))
                factors.append(self._node("DIVIDE", left, self._name(volume)))
        return self._node("TIMES", *factors)

    def _add_side(self, create: Any, amounts: Mapping[str, Any]) -> None:
        for name, amount in amounts.items():
            reference = create()
            reference.setSpecies(self.ids[name])
            reference.setStoichiometry(float(amount))
            reference.setConstant(True)

    def _new_id(self, name: str) -> str:
        identifier = unused_name(sbml_id(name), self.taken)
        self.taken.add(identifier)
        return identifier

    def _math(self, formula: sp.Expr) -> Any:
        """Build the tree node by node: libSBML's parser has its own meaning for names like pi."""
        if formula.is_Symbol:
            name = self._name(self.ids[formula.name])
            if formula.name not in self.species:
                return name
            return self._node("DIVIDE", name, self._name(self.volume.getId()))
        if formula.is_Atom:
            return self._number(float(formula), "dimensionless")
        if formula.is_Mul or formula.is_Pow:
            top, bottom = sp.fraction(formula, exact=True)
            if bottom != 1:
                return self._node("DIVIDE", self._math(top), self._math(bottom))
        return self._node(_NODE_TYPES[formula.func], *map(self._math, formula.args))

    def _number(self, value: float, units: str) -> Any:
        node = self._node("REAL")
        node.setValue(float(value))
        node.setUnits(units)
        return node

    def _name(self, identifier: str) -> Any:
        node = self._node("NAME")
        node.setName(identifier)
        return node

    def _node(self, kind: str, *children: Any) -> Any:
        node = self.libsbml.ASTNode(getattr(self.libsbml, f"AST_{kind}"))
        for child in children:
            node.addChild(child)
        return node


def _label(element: Any, identifier: str, name: str) -> Any:
    element.setId(identifier)
    # XML has no control characters, and libSBML does not escape text that looks escaped already.
    text = re.sub(r"[\0-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)
    element.setName(text.replace("&", "&amp;"))
    return element


def _with_times(text: str, times: Iterable[float]) -> str:
    """libSBML writes 15 digits, which could put a change after an output at the same time."""
    exact = (np.format_float_positional(time, trim="-") for time in times)
    return re.sub(r"(?s)(<trigger .*?<cn[^>]*>) 0 ", lambda cn: f"{cn[1]} {next(exact)} ", text)
