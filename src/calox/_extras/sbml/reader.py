"""`read_sbml`: an SBML model as a `Network`."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from calox._errors import ModelError, warn, within
from calox._extras.sbml.document import load
from calox._extras.sbml.events import read_events
from calox._extras.sbml.files import check_path
from calox._extras.sbml.ids import original_name
from calox._extras.sbml.mathml import number
from calox._extras.sbml.reversible_laws import KineticLaw
from calox._extras.sbml.step_functions import TIME, UNSUPPORTED_TIME, is_exponential_in_time
from calox._extras.sbml.symbol_table import SymbolTable
from calox._model import CLOCK_REACTION, Network, Reaction


def read_sbml(path: str | os.PathLike[str]) -> Network:
    """Read a reaction network from an SBML file of Level 2 or 3.

    The variables are amounts, in the file's units, so the `volume` that other functions take is
    the number of molecules in one unit of substance: 1 for a file in molecule counts.

    A reversible law of the form forward - backward becomes two reactions. Boundary and constant
    species are species that no reaction changes, variables set by assignment rules are
    observables, and the local parameter ``k`` of reaction ``R`` is ``R_k``. Events at fixed times,
    and laws that change in steps at fixed times, become the model's schedule. A law that decays
    exponentially in time adds the species ``time``, and serves for `integrate` alone.

    Parameters
    ----------
    path : str or path
        The file. Reading it needs the extra ``calox[sbml]``.

    Raises
    ------
    ModelError
        If the file is invalid, or uses a feature that calox does not support, such as delays, rate
        rules or an event that a species triggers. The message names the feature.
    """
    path = check_path(path)
    try:
        with within(path.name):
            document = load(path)
            reader = _Reader(document.getModel())
            network = reader.network()
    except RecursionError:
        raise ModelError(f"{path.name}: its rules or functions are nested too deeply") from None
    for message in reader.messages:
        warn(f"{path.name}: {message}")
    return network


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.symbols = SymbolTable(model)
        self.species = [s for s in model.getListOfSpecies() if s.getId() not in self.symbols.rules]
        self.fixed = {
            self.symbols.name(species.getId())
            for species in model.getListOfSpecies()
            if species.getBoundaryCondition() or species.getConstant()
        }
        self.messages: list[str] = []

    def network(self) -> Network:
        symbols = self.symbols
        schedule = read_events(self.model, symbols)
        reactions: list[Reaction] = []
        for element in self.model.getListOfReactions():
            with within(f"reaction {element.getId()!r}"):
                reactions += self._reactions(element)
        if not reactions:
            raise ModelError("it has no reaction that changes a species")
        has_clock = any(reaction.rate.has(TIME) for reaction in reactions)
        observables = self._observables(has_clock)
        initial, in_amounts = {}, set()
        for species in self.species:
            with within(f"species {species.getId()!r}"):
                amount = symbols.amount(species.getId(), start=True)
                initial[symbols.name(species.getId())] = symbols.evaluate(amount) or 0.0
                in_amounts |= amount.free_symbols
        self._check_substance_units()

        # A parameter is offered only if changing it would do what its owner expects.
        formulas = [*(reaction.rate for reaction in reactions), *observables.values()]
        only_in_amounts = in_amounts.difference(*(formula.free_symbols for formula in formulas))
        inlined = symbols.frozen | {x.name for x in only_in_amounts}
        values = {sp.Symbol(name): number(symbols.parameters[name]) for name in inlined}
        parameters = {name: x for name, x in symbols.parameters.items() if name not in inlined}
        for symbol, name in self._step_names(formulas).items():
            values[symbol], changes = sp.Symbol(name), symbols.steps.functions[symbol].changes()
            parameters[name] = changes.pop(0.0)
            for time, value in changes.items():
                schedule.setdefault(time, {})[name] = value
        if has_clock:
            clock = symbols.new_name("time")
            values[TIME], initial[clock] = sp.Symbol(clock), 0.0
            reactions.append(Reaction({}, {clock: 1}, sp.S.One, CLOCK_REACTION))
        network, ignored = Network._from_file(
            reactions=[replace(r, rate=r.rate.xreplace(values)) for r in reactions],
            parameters=parameters,
            initial=initial,
            observables={name: value.xreplace(values) for name, value in observables.items()},
        )
        if ignored:
            self.messages.append(
                f'{ignored}. A reactant that never runs out is marked boundaryCondition="true"'
            )
        return network.with_schedule(sorted(schedule.items()))

    def _observables(self, has_clock: bool) -> dict[str, sp.Expr]:
        symbols, observables = self.symbols, {}
        for target in symbols.rules:
            is_species = symbols.kind(target) == "species"
            formula = symbols.amount(target) if is_species else symbols.lookup(target).value
            if formula.has(TIME) and not has_clock:
                self.messages.append(
                    f"{target!r} changes continuously with time, so it is left out of the "
                    "observables; no rate is affected"
                )
            else:
                observables[symbols.name(target)] = formula
        return observables

    def _step_names(self, formulas: list[sp.Expr]) -> dict[sp.Symbol, str]:
        """Name a new parameter for each step in time that the formulas hold."""
        held = set().union(*(formula.free_symbols for formula in formulas))
        steps = [x for x in map(sp.Symbol, self.symbols.steps.derived) if x in held]
        return {x: self.symbols.new_name(f"step_{k}") for k, x in enumerate(steps, start=1)}

    def _reactions(self, element: Any) -> Iterator[Reaction]:
        """Yield the directions in which an SBML reaction runs."""
        reactants = self._side(element.getListOfReactants())
        products = self._side(element.getListOfProducts())
        formula = self.symbols.lookup(element.getId())
        left, right = (
            {name: amount for name, amount in side.items() if name not in self.fixed}
            for side in (reactants, products)
        )
        reaction = Reaction(left, right, formula.value, original_name(element))
        if not reaction.change:
            return
        if formula.value.has(TIME) and not is_exponential_in_time(formula.value):
            rules = [x for x in self.symbols.rules if self.symbols.lookup(x).value.has(TIME)]
            hint = f"see the rule for {rules[0]!r}: " if rules else ""
            raise ModelError(hint + UNSUPPORTED_TIME)

        def backward(rate: sp.Expr) -> Reaction:
            return Reaction(right, left, rate, f"{reaction.name}, back")

        law = KineticLaw(
            formula, reactants, products, self.symbols.parameters | self.symbols.steps.derived
        )
        sign, split = law.direction(), None
        if element.getReversible():
            if sign < 0:
                yield backward(-reaction.rate)
                return
            if sign == 0:
                split = law.split(self.fixed)
                reaction = replace(reaction, net=split is None)
            # A fixed species that the law does not read is a source or a sink: an empty side.
            placeholders = self.fixed - {x.name for x in formula.value.free_symbols}
            if split and not law.converts(placeholders) and not _states_reversibility(element):
                self.messages.append(
                    f"reaction {reaction.label} was split into a forward and a backward reaction, "
                    "only because SBML Level 2 takes an unmarked reaction to be reversible. That "
                    'adds noise. Mark it reversible="false" if its law is the rate of one event, '
                    'or reversible="true" if it is the difference of two'
                )
        elif sign == 0 and law.converts() and all(n.is_integer for n in reaction.change.values()):
            split = law.split()
            if split:
                self.messages.append(
                    f"reaction {reaction.label} is marked irreversible, but its law runs backward "
                    "once the reactants are used up; it was read as two reactions"
                )
        if split:
            yield replace(reaction, rate=split[0])
            yield backward(split[1])
        else:
            yield reaction

    def _side(self, references: Any) -> dict[str, float]:
        side: dict[str, float] = {}
        for reference in references:
            species = reference.getSpecies()
            if self.symbols.kind(species) != "species":
                raise ModelError(f"the species {species!r} is not defined")
            name = self.symbols.name(species)
            if species in self.symbols.rules and name not in self.fixed:
                raise ModelError(f"it changes {species!r}, which an assignment rule sets")
            if (amount := self.symbols.stoichiometry(reference)) < 0:
                raise ModelError(f"calox does not support the negative stoichiometry of {name!r}")
            if amount:
                side[name] = side.get(name, 0) + amount
        return side

    def _check_substance_units(self) -> None:
        """One volume cannot turn both millimoles and micromoles into molecules."""
        species_by_unit: dict[str, str] = {}
        for species in self.species:
            name = species.getSubstanceUnits() or self.model.getSubstanceUnits()
            if not name and self.model.getLevel() == 2:
                name = "substance"
            if name and self.symbols.name(species.getId()) not in self.fixed:
                species_by_unit.setdefault(self._unit(name), species.getId())
        if len(species_by_unit) > 1:
            self.messages.append(
                f"the species {' and '.join(species_by_unit.values())} have different units of "
                "substance; the mean field is right, but no one volume gives the noise of them all"
            )

    def _unit(self, name: str) -> str:
        """A unit as libSBML prints it, such as "(0.001 mole)^1"."""
        definition = self.model.getUnitDefinition(name)
        if definition is None:
            return f"(1 {'mole' if name == 'substance' else name})^1"
        return str(definition.printUnits(definition, True))


def _states_reversibility(reaction: Any) -> bool:
    """In Level 2, libSBML's isSetReversible is true of the default too, but it is not written."""
    return bool(reaction.toXMLNode().hasAttr("reversible"))
