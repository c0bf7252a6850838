"""What it takes to read a model as whole molecules and single events."""

import math

import numpy as np
from numpy.typing import NDArray

from calox._errors import ModelError, warn
from calox._model.kinetics import Kinetics
from calox._model.network import Network
from calox._model.scales import natural_scales

# Kernels hold counts in doubles, which are exact up to 9e15.
MAX_COUNT = 1e15

VOLUME_MEANS = (
    "the volume is the number of molecules in one unit of concentration, and not a size in litres: "
    "for µM in a cell of 1 pL it is 6e5"
)


def require_events(model: Network) -> None:
    """Refuse a model that fixes the mean field but not the noise."""
    for reaction in model.reactions:
        if reaction.net:
            raise ModelError(
                f"reaction {reaction.label} is reversible and has only a net rate, which "
                "understates the noise; give its forward and backward rates separately"
            )
        for name, amount in reaction.change.items():
            if not amount.is_integer:
                raise ModelError(
                    f"reaction {reaction.label} has fractional stoichiometry: it changes {name} by "
                    f"{float(amount):g}, which the mean field allows but an event cannot do"
                )


def initial_counts(model: Network, volume: float, duration: float = 0.0) -> NDArray[np.int64]:
    """V times the initial state, rounded to nearest, with a warning if that is over 1% off.

    The `duration` of a run tells how much there will be of a species that only grows.
    """
    exact = {name: value * volume for name, value in model.initial.items()}
    for name, amount in exact.items():
        if amount > MAX_COUNT:
            raise ModelError(
                f"at volume {volume:g}, {name} starts with {amount:.3g} molecules; "
                f"the limit is {MAX_COUNT:g}, so this volume is out of range ({VOLUME_MEANS})"
            )
    counts = np.array([math.floor(amount + 0.5) for amount in exact.values()], dtype=np.int64)
    changed = [
        f"{name} from {amount:.4g} to {count}"
        for (name, amount), count in zip(exact.items(), counts, strict=True)
        if abs(count - amount) > 0.01 * amount
    ]
    if check_scale(model, volume, duration) and changed:
        cause = "" if counts.any() else f". No molecule is left; mind that {VOLUME_MEANS}"
        warn(f"at volume {volume:g}, initial counts were rounded: {', '.join(changed)}{cause}")
    return counts


def check_scale(model: Network, volume: float, duration: float = 0.0) -> bool:
    """Whether the volume has room for a molecule at the model's concentrations; if not, warn."""
    start = np.array(list(model.initial.values()))
    # A leak can rightly hold a species far below one molecule, but a volume in litres is below 1.
    too_few = 1e-3 if volume < 1 else 1e-6
    is_in_counts = volume == 1 and not start.any()
    if is_in_counts or volume * start.max() >= too_few:
        return True
    scales = natural_scales(model) or duration * Kinetics(model).velocity(start)
    largest = max(start.max(), *scales)
    if not 0 < volume * largest < too_few:
        return True
    warn(
        f"volume {volume:g} is out of range: even at {largest:.1g}, the highest concentration that "
        f"the model suggests, it holds {volume * largest:.1g} molecules. Mind that {VOLUME_MEANS}"
    )
    return False
