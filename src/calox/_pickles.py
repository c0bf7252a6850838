"""The names under which classes are pickled, so that a file outlives the package's layout.

A pickle names the module of each class in it. Public classes are stored as ``calox.Runs`` and so
on, and the private ones inside them as members of this module.
"""

import sys
from collections.abc import Mapping
from types import ModuleType

from calox._model import FrozenMap, MassAction, Reduction
from calox._noise import Hierarchy

_PRIVATE = {
    "FrozenMap": FrozenMap,
    "MassAction": MassAction,
    "Reduction": Reduction,
    "_Hierarchy": Hierarchy,
}

# The modules that pickles of calox 0.1 name. `calox._errors` and `calox._simulation.runs` are
# named too, and are still real.
FORMER_MODULES = {
    "_conservation": ["Reduction"],
    "_expansion": ["Expansion", "van_kampen"],
    "_finite_size": ["FiniteSize", "_Hierarchy", "finite_size"],
    "_lna": ["LinearNoise", "LinearNoisePath", "linear_noise", "linear_noise_path"],
    "_master_equation._solve": ["MasterEquation", "solve_master_equation"],
    "_mean_field": ["fixed_point", "integrate"],
    "_models": ["goldbeter"],
    "_network": ["Network"],
    "_oscillations": ["LimitCycle", "hopf_points", "limit_cycle"],
    "_reaction": ["FrozenMap", "Reaction"],
    "_simulation.simulate": ["simulate"],
    "_spectrum": ["SpectrumEstimate", "estimate_spectrum"],
}


def keep_names(public: Mapping[str, object]) -> None:
    """Give each class its lasting name, and let the former modules be imported."""
    for home, members in (("calox", public), (__name__, _PRIVATE)):
        for member in members.values():
            if isinstance(member, type):
                member.__module__ = home
    everything = {**public, **_PRIVATE}
    for path, names in FORMER_MODULES.items():
        former = sys.modules[f"calox.{path}"] = ModuleType(f"calox.{path}")
        vars(former).update({name: everything[name] for name in names})
