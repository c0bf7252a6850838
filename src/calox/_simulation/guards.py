"""Stops a simulation that cannot end well, and says why."""

import contextlib

import numpy as np
from numpy.typing import NDArray

from calox._deterministic import steps
from calox._errors import Floats, ModelError
from calox._machine import free_memory
from calox._model import MAX_COUNT, VOLUME_MEANS, Kinetics, Network, natural_scales
from calox._simulation.blocks import Block
from calox._simulation.compiled.layout import COUNTS, EARLIER, RUN, TIME

_MANY = 1e5  # from here on the mean field says where a species is heading


def allocate_counts(runs: int, times: int, species: int) -> NDArray[np.int64]:
    """The output array, or an error with its size if memory could not hold it."""
    needed, free = 8 * runs * (times * species + 1), free_memory()
    if needed <= free:
        with contextlib.suppress(MemoryError):
            return np.zeros((runs, times, species), dtype=np.int64)
    raise ModelError(
        f"the output of {runs:,} runs × {times:,} times × {species} species needs "
        f"{needed / 1e9:,.1f} GB of memory, more than can be had (at most {free / 1e9:,.1f} GB); "
        "ask for fewer runs or times"
    )


class Watch:
    """Looks at each block between slices, and raises `ModelError` for a run that went wrong."""

    def __init__(self, model: Network, volume: float, start: NDArray[np.int64], end: float) -> None:
        self.model, self.volume, self.end = model, volume, end
        self.kinetics = Kinetics(model)
        self.ceiling = min(MAX_COUNT, max(1e12, 1e3 * volume, 1e3 * start.max()))
        self.alarm = np.maximum(_MANY, 10.0 * start)

    def __call__(self, block: Block) -> None:
        if block.failed >= 0:
            lane = block.work[:, block.failed]
            raise self._failure(lane, block.runs[int(lane[RUN])])
        counts = block.work[COUNTS : COUNTS + len(self.alarm), : block.active]
        for index in np.flatnonzero((counts > self.alarm[:, None]).any(axis=0)):
            grown = counts[:, index] > self.alarm
            if grown.any():
                self._look_ahead(counts[:, index], grown, block.work[TIME, index])
                self.alarm[grown] = np.minimum(10 * counts[grown, index], self.ceiling)

    def _look_ahead(self, counts: Floats, grown: NDArray[np.bool_], now: float) -> None:
        """Simulating an explosion up to the ceiling would take hours; the mean field is quick."""
        future = counts
        if now < self.end:
            path = steps(self.kinetics, counts / self.volume, self.end - now, tolerance=1e-6)
            with contextlib.suppress(ModelError):
                for _, solver in zip(range(5000), path, strict=False):
                    future = np.maximum(future, solver.y * self.volume)
                    if future[grown].max() > self.ceiling:
                        break
        for i in np.flatnonzero(grown & (future > self.ceiling))[:1]:
            if self._is_volume_to_blame(counts, i, self.end - now):
                raise ModelError(
                    f"volume {self.volume:g} is out of range: {self.model.species[i]} would pass "
                    f"the limit of {MAX_COUNT:g} molecules. Mind that {VOLUME_MEANS}. For so many "
                    "molecules, linear_noise and linear_noise_path are all but exact"
                )
            raise ModelError(
                f"the population of {self.model.species[i]} explodes: it is {counts[i]:.3g} at "
                f"t = {now:.6g}, and would pass the limit of {self.ceiling:.3g} molecules "
                f"before t = {self.end:.6g}"
            )

    def _is_volume_to_blame(self, counts: Floats, species: int, duration: float) -> bool:
        """Whether the limit is a concentration that is ordinary for this model."""
        if self.ceiling < MAX_COUNT:
            return False
        steady_gain = self.kinetics.velocity(counts / self.volume)[species] * duration
        ordinary = max(steady_gain, *self.model.initial.values(), *natural_scales(self.model))
        return bool(MAX_COUNT / self.volume < 1e3 * ordinary)

    def _failure(self, lane: Floats, run: int) -> ModelError:
        size = len(self.alarm)
        after, before = lane[COUNTS : COUNTS + size], lane[COUNTS + size :]
        state = before / self.volume
        rates = self.kinetics.propensities(before, self.volume)
        if np.isnan(lane[TIME]):
            worst = int(np.argmin(np.where(np.isfinite(rates), rates, -np.inf)))
            when = f"at t = {lane[EARLIER]:.6g} in run {run}"
            return self.kinetics.bad_rate(worst, state, when, volume=self.volume)
        counts = self.kinetics.describe(before)
        where = f"at t = {-lane[TIME]:.6g} in run {run}, with counts {counts}"
        matches = (after - before == self.kinetics.stoichiometry.T).all(axis=1)
        reaction = self.model.reactions[int(np.argmax(np.where(matches, rates, -np.inf)))]
        name = self.model.species[int(np.argmin(after))]
        advice = f"a rate is the whole law, such as k*{name}, and not just its constant"
        if before[np.argmin(after)] > 0:
            advice = "calox.mass_action(k) gives such a rate"
        return ModelError(
            f"reaction {reaction.label} would make the count of {name} negative {where}. "
            f"Its rate must be zero when there is too little {name}: {advice}"
        )
