"""What is a model? Reactions with SymPy rates, from which every method is derived.

Start with `network`, and see `goldbeter` for the paper's model. `kinetics` evaluates the rates,
by way of `indexing` and `functions`; `units` and `zeros` keep that within floating point.
`conservation` finds the conserved sums, `unread` the species that can be set aside, and `scales`
the concentrations that matter. `counts`, `reactants` and `rounding` hold what it takes to read a
model as whole molecules. `schedule` checks the changes that an experiment makes, and `stages` cuts
time at them.
"""

from calox._model.conservation import Reduction
from calox._model.counts import (
    MAX_COUNT,
    TICKING,
    VOLUME_MEANS,
    check_scale,
    initial_counts,
    require_events,
    scheduled_counts,
)
from calox._model.goldbeter import goldbeter
from calox._model.indexing import DILUTION, Formulas, indexed, indexed_for_all, is_constant
from calox._model.kinetics import Kinetics
from calox._model.latex import latex
from calox._model.network import MAX_REACTIONS, MAX_SPECIES, Network, check_model, reduce
from calox._model.parsing import NAME, lookup, parse_rate
from calox._model.reaction import (
    ONE_MOLECULE,
    FrozenMap,
    MassAction,
    Reaction,
    encounters,
    mass_action,
    rate_correction,
    rate_on_counts,
)
from calox._model.rounding import ROUNDING, never_negative, rounding_scales
from calox._model.scales import natural_scales
from calox._model.shortage import needs, short_propensities, warn_of_shortage
from calox._model.stages import Stage, check_steady, observe, stages
from calox._model.units import in_one_working_unit
from calox._model.unread import (
    blanked,
    no_stationary_value,
    piling_up,
    reduce_to_read,
    restored,
    unread_species,
    without,
)
from calox._model.zeros import has_pole, regular_at_zero

__all__ = [
    "DILUTION",
    "MAX_COUNT",
    "MAX_REACTIONS",
    "MAX_SPECIES",
    "NAME",
    "ONE_MOLECULE",
    "ROUNDING",
    "TICKING",
    "VOLUME_MEANS",
    "Formulas",
    "FrozenMap",
    "Kinetics",
    "MassAction",
    "Network",
    "Reaction",
    "Reduction",
    "Stage",
    "blanked",
    "check_model",
    "check_scale",
    "check_steady",
    "encounters",
    "goldbeter",
    "has_pole",
    "in_one_working_unit",
    "indexed",
    "indexed_for_all",
    "initial_counts",
    "is_constant",
    "latex",
    "lookup",
    "mass_action",
    "natural_scales",
    "needs",
    "never_negative",
    "no_stationary_value",
    "observe",
    "parse_rate",
    "piling_up",
    "rate_correction",
    "rate_on_counts",
    "reduce",
    "reduce_to_read",
    "regular_at_zero",
    "require_events",
    "restored",
    "rounding_scales",
    "scheduled_counts",
    "short_propensities",
    "stages",
    "unread_species",
    "warn_of_shortage",
    "without",
]
