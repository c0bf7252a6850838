"""The errors for an invalid event: a propensity that is negative or not finite, or a count below 0.

Compiled code only marks the lane. The reaction to blame is found here, from the counts in it.
"""

import numpy as np

from calox._errors import ModelError
from calox._model import Kinetics, Stage
from calox._ssa.compiled.memory_layout import COUNTS, PREVIOUS_TIME, RUN, STAGE, STRIDE, TIME
from calox._ssa.run_blocks import Block


def check_events(stages: list[Stage], volume: float, block: Block) -> None:
    """Raise `ModelError` if a run of the block has failed."""
    if not (failed := block.failed_lanes()).size:
        return
    # Lanes are judged from the last, so an event in an earlier one may yet have been dropped.
    lane = block.work[failed[-1] :]
    model, run = stages[int(lane[STAGE])].model, block.runs[int(lane[RUN])]
    after, before = lane[COUNTS::STRIDE].reshape(2, -1)
    kinetics = Kinetics(model)
    rates = kinetics.propensities(before, volume)
    if np.isnan(lane[TIME]):
        worst = int(np.argmin(np.where(np.isfinite(rates), rates, -np.inf)))
        when = f"at t = {lane[PREVIOUS_TIME]:.6g} in run {run}"
        raise kinetics.bad_rate(worst, before / volume, when, volume=volume)
    matches = (after - before == kinetics.stoichiometry.T).all(axis=1)
    reaction = model.reactions[np.argmax(np.where(matches, rates, -np.inf))]
    name = model.species[after.argmin()]
    advice = f"a rate is the whole law, such as k*{name}, and not just its constant"
    if before[after.argmin()] > 0:
        advice = "calox.mass_action(k) gives such a rate"
    raise ModelError(
        f"reaction {reaction.label} would make the count of {name} negative "
        f"at t = {-lane[TIME]:.6g} in run {run}, with counts {kinetics.describe(before)}. "
        f"Its rate must be zero when there is too little {name}: {advice}"
    )
