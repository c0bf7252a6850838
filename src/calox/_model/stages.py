"""A model with a schedule, as a row of models without one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from calox._errors import Floats, ModelError
from calox._model.kinetics import Kinetics
from calox._model.network import Network, check_model
from calox._model.reaction import FrozenMap


@dataclass(frozen=True)
class Stage:
    """The time from one change up to the next. The first begins at 0, and the last never ends."""

    begin: float
    end: float
    model: Network  # with the parameters of this stage, and no schedule
    resets: Mapping[str, float]  # the concentrations that are set as it begins

    def outputs(self, times: Floats) -> slice:
        """Those of the sorted `times` that belong to it."""
        return slice(*np.searchsorted(times, [self.begin, self.end]).tolist())

    def reset(self, x: Floats) -> Floats:
        """What the concentrations `x` become as it begins."""
        pairs = zip(self.model.species, x, strict=True)
        return np.array([self.resets.get(name, value) for name, value in pairs])


def stages(model: Network) -> Iterator[Stage]:
    """The stages in order. A change at time 0 is part of their models' initial state."""
    schedule = {0.0: FrozenMap[str, float]({}), **model.schedule}
    ends = [*list(schedule)[1:], math.inf]
    initial = FrozenMap({name: schedule[0].get(name, x) for name, x in model.initial.items()})
    current = model._with(initial=initial, schedule=Network.schedule)
    for (begin, changes), end in zip(schedule.items(), ends, strict=True):
        resets = {name: value for name, value in changes.items() if name in initial}
        if len(resets) < len(changes):
            values = {name: changes.get(name, old) for name, old in current.parameters.items()}
            current = current._with(parameters=FrozenMap(values))
        yield Stage(begin, end, current, resets)


def observe(model: Network, formulas: Sequence[sp.Expr], times: Floats, x: Floats) -> Floats:
    """From concentrations (species, ..., times) to the formulas' values (formulas, ..., times)."""
    changed = {sp.Symbol(name) for name in set().union(*model.schedule.values())}
    parameters = set(map(sp.Symbol, model.parameters))
    if not any(formula.free_symbols & changed & parameters for formula in formulas):
        return Kinetics(model, formulas).rates(x)
    values = np.empty((len(formulas), *x.shape[1:]))
    for stage in stages(model):
        if (span := stage.outputs(times)).start < span.stop:
            values[..., span] = Kinetics(stage.model, formulas).rates(x[..., span])
    return values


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
        listed = ", ".join(changed[:5] + ["..."] * (len(changed) > 5))
        advice += f", and add .with_parameters({listed}) for the model after the last change"
    raise ModelError(
        f"the model has a schedule, and this method needs one that never changes. {advice}. "
        "integrate, linear_noise_path and simulate follow a schedule"
    )
