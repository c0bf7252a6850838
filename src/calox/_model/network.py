"""The model: reactions, parameters and an initial state, from which every method is derived."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from calox._arguments import check_not_negative, check_number, check_type
from calox._arrays import Floats
from calox._errors import ModelError, shortened, warn, within
from calox._model.conservation import Reduction, find_reduction
from calox._model.ignored_reactants import ignored_reactants
from calox._model.parsing import NAME, canonical, lookup, parse_equation, parse_rate
from calox._model.reaction import FrozenMap, MassAction, Reaction, by_name, stoichiometry
from calox._model.schedule import Schedule, read_schedule, stages
from calox._model.typesetting import latex_row
from calox._pickles import Stored

MAX_SPECIES = 200
MAX_REACTIONS = 1000
MAX_RATE_NODES = 2000
MAX_MODEL_NODES = 50_000
_LARGEST_NUMBER = 1e308  # in a formula; a double holds little more
_MOST_QUOTED = 200  # characters of an equation or a rate, in a message

_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, sp.Min, sp.Max)
_NO_SCHEDULE: Schedule = FrozenMap({})


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Network(Stored):
    """A reaction network. A reaction with the rate f has the propensity :math:`V f(n / V)`.

    No combinatorial factor is added, so at ``volume=1`` a rate is a propensity in counts. A rate
    that ignores one of its reactants gets a `ModelWarning`.

    Parameters
    ----------
    reactions : sequence
        Each is ``("2 X + Y -> 3 X", "k*X^2*Y")``, ``("A <-> B", "forward", "backward")`` or a
        `Reaction`. An equation may begin with a name and a colon. A rate is the whole rate
        law, in concentrations; give a constant as ``mass_action("k")``.
    parameters : mapping, optional
        The value of each parameter.
    initial : mapping
        The concentration of every species at time 0. Arrays list species in this order.
    observables : mapping, optional
        Formulas in the species and parameters, which `Runs` and the LNA take by name.

    Attributes
    ----------
    schedule : mapping
        The changes at each time. It is empty unless `with_schedule` or an SBML file gave one.

    Examples
    --------
    >>> Network([("-> X", "a"), ("X ->", "b*X")], {"a": 10, "b": 1}, {"X": 0}).species
    ('X',)
    """

    reactions: tuple[Reaction, ...]
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    observables: Mapping[str, sp.Expr]
    schedule: Schedule = _NO_SCHEDULE

    def __init__(
        self,
        reactions: Iterable[Reaction | Sequence[Any]],
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        *,
        observables: Mapping[str, str | sp.Expr] | None = None,
    ) -> None:
        self._define(reactions, parameters, initial, observables)
        message = ignored_reactants(self.reactions, self.species)
        if message:
            warn(message)

    @classmethod
    def _from_file(cls, **arguments: Any) -> tuple["Network", str]:
        """A model, and any warning that a rate ignores a reactant, for the caller to give."""
        model = object.__new__(cls)
        model._define(**arguments)
        return model, ignored_reactants(model.reactions, model.species, typed=False)

    def _define(self, reactions: Any, parameters: Any, initial: Any, observables: Any) -> None:
        """Check the arguments of the constructor, and set the fields."""
        parameters = {} if parameters is None else by_name("parameters", parameters)
        observables = {} if observables is None else by_name("observables", observables)
        initial = {} if initial is None else by_name("initial", initial)
        if not initial:
            raise ModelError("initial must give the starting concentration of every species")
        _check_names(parameters=parameters, initial=initial, observables=observables)
        vars(self).update(parameters=_numbers(parameters), initial=_concentrations(initial))
        # Formulas are read against those names.
        vars(self).update(reactions=self._read_reactions(reactions))
        vars(self).update(observables=self._read_observables(observables))

    def _read_reactions(self, given: Any) -> tuple[Reaction, ...]:
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise ModelError("reactions must be a list of (equation, rate) pairs")
        entries = list(itertools.islice(given, MAX_REACTIONS + 1))
        check_size(len(self.initial), len(entries))
        reactions: list[Reaction] = []
        nodes = 0
        for entry in entries:
            for reaction in self._read(entry):
                reactions.append(reaction)
                nodes += sum(1 for _ in sp.preorder_traversal(reaction.rate))
            if nodes > MAX_MODEL_NODES:
                raise ModelError(f"the rates together pass the limit of {MAX_MODEL_NODES} terms")
        check_size(len(self.initial), len(reactions))  # a reversible entry counts twice
        if not reactions:
            raise ModelError("reactions is empty: a model needs at least one reaction")
        return tuple(reactions)

    def _read_observables(self, given: Mapping[str, object]) -> FrozenMap[str, sp.Expr]:
        formulas = {}
        for name, formula in given.items():
            with within(f"observable {name!r}"):
                formulas[name] = self._parse(formula)
        return FrozenMap(formulas)

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, in the order in which arrays list them."""
        return tuple(self.initial)

    @property
    def stoichiometry(self) -> Floats:
        """The change of each species in each reaction, as an array (species, reactions)."""
        return stoichiometry(self.reactions, self.species).copy()

    @property
    def conservation_laws(self) -> list[sp.Eq]:
        """Independent sums of species that no reaction changes, each with its initial value."""
        values = {sp.Symbol(name): sp.Float(value) for name, value in self.initial.items()}
        return [sp.Eq(law, law.xreplace(values)) for law in reduce(self).laws]

    def index(self, species: str) -> int:
        """The position of a species in arrays."""
        return self.species.index(lookup("species", species, self.species))

    def with_parameters(self, /, **values: float) -> "Network":
        """A copy of the model with some parameters changed."""
        changed = {lookup("parameter", name, self.parameters): v for name, v in values.items()}
        return self._with(parameters=FrozenMap({**self.parameters, **_numbers(changed)}))

    def with_initial(self, /, **values: float) -> "Network":
        """A copy of the model with some initial concentrations changed."""
        changed = {lookup("species", name, self.initial): v for name, v in values.items()}
        return self._with(initial=_concentrations({**self.initial, **changed}))

    def with_rate_factor(self, name: str, value: float) -> "Network":
        """A copy of the model in which every rate is multiplied by a new parameter.

        That changes its time scale, but not its fixed points or the size of its noise. Mass action
        stays mass action. The times of a schedule stay as they are.

        Parameters
        ----------
        name, value
            Those of the new parameter. A value of 1/40 makes the model 40 times slower.

        Examples
        --------
        >>> goldbeter().with_rate_factor("speed", 1 / 40).reactions[2].rate
        Z*k*speed
        """
        check_type("the name of a rate factor", name, str)
        _check_names(
            parameters=self.parameters,
            initial=self.initial,
            observables=self.observables,
            with_rate_factor=[name],
        )
        number = check_number(f"parameter {name!r}", value)
        if number <= 0:
            raise ModelError(f"the rate factor {name!r} must be positive, not {number:g}")
        factor = sp.Symbol(name)
        return self._with(
            reactions=tuple(replace(old, rate=factor * old.rate) for old in self.reactions),
            parameters=FrozenMap({**self.parameters, name: number}),
        )

    def with_schedule(
        self, schedule: Schedule | Iterable[tuple[float, Mapping[str, float]]]
    ) -> "Network":
        """A copy of the model that is changed at given times, in place of any earlier schedule.

        `integrate`, `linear_noise_path` and `simulate` follow a schedule, and an output at the very
        time of a change shows the new state. Stationary methods refuse one.

        Parameters
        ----------
        schedule : mapping or list of pairs
            For each time, in increasing order, new values for some parameters, and concentrations
            to which some species are set. ``{}`` removes the schedule.

        Examples
        --------
        >>> pulse = {2.0: {"beta": 0.5}, 6.0: {"beta": 0.1, "Z": 1.0}}
        >>> goldbeter(beta=0.1).with_schedule(pulse).schedule[2.0]
        {'beta': 0.5}
        """
        return self._with(schedule=read_schedule(self, schedule))

    @property
    def _initial_state(self) -> Floats:
        return np.array(list(self.initial.values()))

    def _with(self, **fields: object) -> "Network":
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **fields)
        return copy

    def _zero_parameters(self) -> frozenset[str]:
        """Those that are 0 at all times, and so can turn a reaction off."""
        zeros = frozenset(name for name, value in self.parameters.items() if value == 0)
        turned_on = {
            name for changes in self.schedule.values() for name, value in changes.items() if value
        }
        return zeros - turned_on

    def _formula_of(self, name: object) -> sp.Expr:
        """A species or an observable, as a formula in the species."""
        name = lookup("species", name, [*self.species, *self.observables])
        return self.observables.get(name, sp.Symbol(name))

    def _read(self, entry: Reaction | Sequence[Any]) -> list[Reaction]:
        """The one or two reactions of an entry, checked against the declared names."""
        if isinstance(entry, Reaction):
            with within(f"reaction {entry.label}"):
                left, right = self._side(entry.reactants), self._side(entry.products)
                rate = self._parse(entry.rate)
                return [replace(entry, reactants=left, products=right, rate=rate)]
        if not isinstance(entry, tuple | list) or not entry or not isinstance(entry[0], str):
            raise ModelError(f"reaction {entry!r}: write it as a pair, such as ('X -> Y', 'k*X')")
        equation, *rates = entry
        if len(rates) == 1 and isinstance(rates[0], tuple | list):
            rates = list(rates[0])
        with within(f"reaction {equation[:_MOST_QUOTED]!r}"):
            name, left, right, reversible = parse_equation(equation)
            if len(rates) != (2 if reversible else 1):
                needed = "two rates, forward and backward" if reversible else "one rate"
                raise ModelError(f"it needs {needed}, but has {len(rates)}")
            left, right = self._side(left), self._side(right)
            forward = Reaction(left, right, self._rate(rates[0]), name)
            if not reversible:
                return [forward]
            backward_name = f"{name}, back" if name else ""
            return [forward, Reaction(right, left, self._rate(rates[1]), backward_name)]

    def _rate(self, given: object) -> sp.Expr | MassAction:
        if isinstance(given, MassAction):
            return MassAction(self._parse(given.constant))
        return self._parse(given)

    def _side(self, amounts: Mapping[str, Any]) -> dict[str, Any]:
        side: dict[str, Any] = {}
        for name, amount in amounts.items():
            try:
                declared = lookup("species", name, self.initial)
            except ModelError as error:
                raise ModelError(f"{error} (every species needs an entry in initial)") from None
            side[declared] = side.get(declared, 0) + amount
        return side

    def _parse(self, given: object) -> sp.Expr:
        """A formula in plain symbols that every method can handle, from text, number or SymPy."""
        names = [*self.initial, *self.parameters]
        if isinstance(given, str):
            with within(f"in {given[:_MOST_QUOTED]!r}"):
                formula = parse_rate(given, names)
        elif isinstance(given, sp.Expr):
            formula = given
        elif callable(given):
            raise ModelError("a rate is a formula in text, such as 'k*X', not Python code")
        else:
            formula = sp.Float(check_number("a rate that is not text", given))
        _check_formula(formula)
        plain = {s: sp.Symbol(lookup("name", s.name, names)) for s in formula.free_symbols}
        return formula.xreplace({old: new for old, new in plain.items() if old != new})

    def _key(self) -> tuple[object, ...]:
        initial = tuple(self.initial.items())
        return self.reactions, self.parameters, initial, self.observables, self.schedule

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        changing = f", {self._schedule_summary()}" if self.schedule else ""
        species = ", ".join(self.species)
        return f"<Network of {len(self.reactions)} reactions in {species}{changing}>"

    def _schedule_summary(self) -> str:
        return "changed at t = " + shortened((f"{time:g}" for time in self.schedule), 4)

    def _repr_latex_(self) -> str:
        rows = [latex_row(reaction, self.species) for reaction in self.reactions]
        if self.schedule:
            rows.append(rf"& & \text{{{self._schedule_summary()}}}")
        return r"$$\begin{array}{lcl}" + r" \\[4pt] ".join(rows) + r"\end{array}$$"


def check_size(species: int, reactions: int) -> None:
    """Refuse a model that is beyond the limits."""
    if species > MAX_SPECIES:
        raise ModelError(f"the model has {species} species; the limit is {MAX_SPECIES}")
    if reactions > MAX_REACTIONS:
        raise ModelError(f"the model has more reactions than the limit of {MAX_REACTIONS}")


def check_model(model: object) -> None:
    """Refuse a first argument that is no `Network`, and say how to get one from it."""
    advice = ""
    if isinstance(model, str | bytes | os.PathLike):
        advice = "read a file with calox.read_sbml(path)"
    elif callable(model):
        advice = "call it first, as in calox.goldbeter()"
    elif isinstance(model, list | tuple):
        advice = "make one with calox.Network(reactions, parameters, initial)"
    elif isinstance(getattr(model, "model", None), Network):
        advice = "pass its .model"
    check_type("model", model, Network, advice)


def check_unscheduled(model: Network) -> None:
    """`check_model` for a stationary method, which also refuses a schedule."""
    check_model(model)
    if not model.schedule:
        return
    *_, last = stages(model)
    changed = [
        f"{name}={value!r}"
        for name, value in last.model.parameters.items()
        if value != model.parameters[name]
    ]
    advice = "Pass model.with_schedule({}), which is the model without it"
    if changed:
        listed = shortened(changed, 5)
        advice += f", and add .with_parameters({listed}) for the model after the last change"
    raise ModelError(
        f"the model has a schedule, and this method needs one that never changes. {advice}. "
        "integrate, linear_noise_path and simulate follow a schedule"
    )


def reduce(model: Network) -> Reduction:
    """Remove the conservation laws. A reaction that a zero parameter turns off breaks none."""
    return find_reduction(model.reactions, model.species, model._zero_parameters())


def _check_formula(formula: sp.Expr) -> None:
    """Refuse one that is too large, or has a number or a function that some method cannot take."""
    for size, node in enumerate(sp.preorder_traversal(formula)):
        if size == MAX_RATE_NODES:
            raise ModelError(f"its formula is larger than the limit of {MAX_RATE_NODES} terms")
        if isinstance(node, sp.Number | sp.NumberSymbol) or node is sp.zoo or node is sp.I:
            if not (node.is_real and abs(node) < _LARGEST_NUMBER):
                message = "a number in its formula is not finite and real"
                if node.is_Float:
                    message += "; write a constant with so large a power as a parameter"
                raise ModelError(message)
        elif not isinstance(node, (sp.Symbol, *_OPERATIONS)):
            raise ModelError(f"its formula uses {type(node).__name__}, which is not supported")


def _check_names(**groups: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for group, names in groups.items():
        for name in names:
            if not re.fullmatch(NAME, name):
                raise ModelError(
                    f"{group}: {name!r} is not a name; "
                    "use letters, digits and '_', and do not begin with a digit"
                )
            if canonical(name) in seen:
                raise ModelError(f"{name!r} is named in both {seen[canonical(name)]} and {group}")
            seen[canonical(name)] = group


def _numbers(parameters: Mapping[str, object]) -> FrozenMap[str, float]:
    return FrozenMap({k: check_number(f"parameter {k!r}", v) for k, v in parameters.items()})


def _concentrations(initial: Mapping[str, object]) -> FrozenMap[str, float]:
    return FrozenMap(
        {k: check_not_negative(f"the initial value of {k!r}", v) for k, v in initial.items()}
    )
