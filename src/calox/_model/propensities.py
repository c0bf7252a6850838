"""The propensities as indexed formulas, from which the SSA generates its code."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from calox._errors import Floats
from calox._model.network import Network
from calox._model.numbered_symbols import Formulas, indexed
from calox._model.removable_singularities import has_pole, remove_singularities
from calox._model.rescaling import in_working_unit

# A formula, and an equivalent one for the states at which the first is not a number.
if_nan = sp.Function("if_nan")


def indexed_propensities(models: Sequence[Network], volume: float) -> tuple[Formulas, Floats]:
    """Each propensity over V as an indexed formula, and each stage's parameters followed by V."""
    written, values = indexed(models, (r._rate_on_counts() for r in models[0].reactions))
    continuous = {j: remove_singularities(rate) for j, rate in enumerate(written) if has_pole(rate)}
    scaled = in_working_unit(models[0], (*written, *continuous.values()), values)
    formulas = list(scaled.formulas[: len(written)])
    for j, regular in zip(continuous, scaled.formulas[len(written) :], strict=True):
        formulas[j] = if_nan(formulas[j], regular)
    return tuple(formulas), np.c_[scaled.values, np.full(len(models), volume * scaled.unit)]
