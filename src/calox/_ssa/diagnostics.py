"""Stops a simulation that cannot end well, and says why: an invalid event, or an explosion."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calox._errors import Floats, ModelError
from calox._machine import free_memory
from calox._mean_field import steps
from calox._model import MAX_COUNT, VOLUME_MEANS, Kinetics, Network, Stage, characteristic_scales
from calox._ssa.blocks import Block, Job
from calox._ssa.compiled.memory_layout import COUNTS, PREVIOUS_TIME, RUN, STAGE, TIME, Record
from calox._ssa.stopping import is_stopped

_MANY = 1e5  # from here on the mean field says where a species is heading
_STEPS_AHEAD = 5000  # of the mean field, in one stage


def allocate_record(runs: int, times: int, species: int) -> Record:
    """The output arrays, or an error with their size if memory could not hold them."""
    needed, free = 8 * runs * (times * species + 2), free_memory()
    if needed <= free:
        with contextlib.suppress(MemoryError):
            counts = np.zeros((runs, times, species), dtype=np.int64)
            return Record(counts, np.zeros(runs, dtype=np.int64), np.full(runs, np.inf))
    raise ModelError(
        f"the output of {runs:,} runs × {times:,} times × {species} species needs "
        f"{needed / 1e9:,.1f} GB of memory, more than can be had (at most {free / 1e9:,.1f} GB); "
        "ask for fewer runs or times"
    )


class Monitor:
    """Looks at each block between slices, and raises `ModelError` for a run that went wrong."""

    def __init__(self, stages: list[Stage], volume: float, job: Job) -> None:
        self.stages, self.model, self.volume = stages, stages[0].model, volume
        self.end, self.limits = job.plan.times[-1], job.plan.limits
        given = np.maximum(job.start, job.plan.schedule[:, 1:].max(axis=0))
        self.max_count = min(MAX_COUNT, max(1e12, 1e3 * volume, 1e3 * given.max()))
        self.next_check = np.maximum(_MANY, 10.0 * given)

    def __call__(self, block: Block) -> None:
        if block.failed >= 0:
            lane = block.work[:, block.failed]
            raise self._failure(lane, block.runs[int(lane[RUN])])
        counts = block.work[COUNTS : COUNTS + len(self.next_check), : block.active]
        for index in np.flatnonzero((counts > self.next_check[:, None]).any(axis=0)):
            grown = counts[:, index] > self.next_check
            if grown.any():
                now, stage = block.work[[TIME, STAGE], index]
                self._look_ahead(counts[:, index], grown, now, self.stages[int(stage) :])
                self.next_check[grown] = np.minimum(10 * counts[grown, index], self.max_count)

    def _look_ahead(
        self, counts: Floats, grown: NDArray[np.bool_], now: float, ahead: list[Stage]
    ) -> None:
        """Simulating an explosion up to `max_count` would take hours; the mean field is quick."""
        # A long schedule is slow to follow, so first see whether the present stage gives cause.
        future = self._highest(counts, grown, now, [replace(ahead[0], end=np.inf)])
        if len(ahead) > 1 and future[grown].max() > self.max_count:
            future = self._highest(counts, grown, now, ahead)
        for i in np.flatnonzero(grown & (future > self.max_count))[:1]:
            if self._is_volume_to_blame(ahead[0].model, counts, i, self.end - now):
                raise ModelError(
                    f"volume {self.volume:g} is out of range: {self.model.species[i]} would pass "
                    f"the limit of {MAX_COUNT:g} molecules. Mind that {VOLUME_MEANS}. For so many "
                    "molecules, linear_noise and linear_noise_path are all but exact"
                )
            raise ModelError(
                f"the population of {self.model.species[i]} explodes: it is {counts[i]:.3g} at "
                f"t = {now:.6g}, and would pass the limit of {self.max_count:.3g} molecules "
                f"before t = {self.end:.6g}"
            )

    def _highest(
        self, counts: Floats, grown: NDArray[np.bool_], now: float, ahead: list[Stage]
    ) -> Floats:
        """The most of each species in the mean field, until it meets a threshold or `max_count`."""
        highest = counts
        with contextlib.suppress(ModelError):
            for x in _mean_field(ahead, counts / self.volume, now, self.end):
                if is_stopped(self.limits, x * self.volume):
                    break
                highest = np.maximum(highest, x * self.volume)
                if highest[grown].max() > self.max_count:
                    break
        return highest

    def _is_volume_to_blame(
        self, model: Network, counts: Floats, species: int, duration: float
    ) -> bool:
        """Whether the limit is a concentration that is ordinary for this model."""
        if self.max_count < MAX_COUNT:
            return False
        steady_gain = Kinetics(model).velocity(counts / self.volume)[species] * duration
        ordinary = max(steady_gain, *model.initial.values(), *characteristic_scales(model))
        return bool(MAX_COUNT / self.volume < 1e3 * ordinary)

    def _failure(self, lane: Floats, run: int) -> ModelError:
        size, kinetics = len(self.next_check), Kinetics(self.stages[int(lane[STAGE])].model)
        after, before = lane[COUNTS : COUNTS + size], lane[COUNTS + size :]
        state = before / self.volume
        rates = kinetics.propensities(before, self.volume)
        if np.isnan(lane[TIME]):
            worst = int(np.argmin(np.where(np.isfinite(rates), rates, -np.inf)))
            when = f"at t = {lane[PREVIOUS_TIME]:.6g} in run {run}"
            return kinetics.bad_rate(worst, state, when, volume=self.volume)
        counts = kinetics.describe(before)
        where = f"at t = {-lane[TIME]:.6g} in run {run}, with counts {counts}"
        matches = (after - before == kinetics.stoichiometry.T).all(axis=1)
        reaction = self.model.reactions[int(np.argmax(np.where(matches, rates, -np.inf)))]
        name = self.model.species[int(np.argmin(after))]
        advice = f"a rate is the whole law, such as k*{name}, and not just its constant"
        if before[np.argmin(after)] > 0:
            advice = "calox.mass_action(k) gives such a rate"
        return ModelError(
            f"reaction {reaction.label} would make the count of {name} negative {where}. "
            f"Its rate must be zero when there is too little {name}: {advice}"
        )


def _mean_field(ahead: list[Stage], x: Floats, now: float, end: float) -> Iterator[Floats]:
    """The state after each step from `now`, which lies in the first of the stages."""
    for stage in itertools.takewhile(lambda stage: stage.begin < end, ahead):
        if stage is not ahead[0]:
            now, x = stage.begin, stage.reset(x)
        if (duration := min(stage.end, end) - now) > 0:
            for count, solver in enumerate(
                steps(Kinetics(stage.model), x, duration, tolerance=1e-6)
            ):
                if count == _STEPS_AHEAD:
                    return
                x = solver.y
                yield x
