"""What is a model? Reactions with SymPy rates, from which every method is derived.

Start with `network`, and see `goldbeter` for the paper's model. `parsing` reads each `reaction`.
`kinetics` evaluates the rates, and their `net_change`, by way of `numbered_symbols` and
`numpy_functions`; `rescaling` and `removable_singularities` keep that within floating point.
`conservation` finds the conserved sums, `sink_species` those that can be set aside, `natural_units`
a unit for each species, and `characteristic_scales` the concentrations that matter.
`molecule_counts`, `insufficient_reactants` and `cancellation` hold what it takes to read a model as
whole molecules. `schedule` checks the changes that an experiment makes, and cuts time into stages
at them. `typesetting` writes reactions as LaTeX.
"""

from calox._model.cancellation import ROUNDING, never_negative, rounding_scales
from calox._model.characteristic_scales import characteristic_scales
from calox._model.conservation import Reduction
from calox._model.goldbeter import goldbeter
from calox._model.insufficient_reactants import Visits, check_reactants, required_counts
from calox._model.kinetics import Kinetics
from calox._model.molecule_counts import (
    CLOCK_REACTION,
    MAX_COUNT,
    VOLUME_MEANS,
    check_scale,
    initial_counts,
    require_events,
    scheduled_counts,
)
from calox._model.natural_units import molecule_sizes
from calox._model.network import (
    Network,
    check_model,
    check_size,
    check_unscheduled,
    reduce,
)
from calox._model.numbered_symbols import DILUTION, Formulas, indexed, is_constant
from calox._model.numpy_functions import FLOAT_ERRORS
from calox._model.observables import observable_series, observe, stationary_formula, taylor
from calox._model.parsing import NAME, lookup, parse_rate, unused_name
from calox._model.reaction import Reaction, mass_action, stoichiometry
from calox._model.removable_singularities import has_pole, remove_singularities
from calox._model.rescaling import in_working_unit
from calox._model.schedule import Stage, align_times, stages
from calox._model.sink_species import (
    WithoutSinks,
    no_stationary_value,
    set_aside,
    sink_species,
)
from calox._model.typesetting import latex
