"""The samples of all cells, joined into one series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calox._arguments import check_not_negative
from calox._arrays import Floats, Ints
from calox._errors import ModelError, shortened
from calox._extras.fitting.table import Table

_FEWEST_SAMPLES = 20  # in all cells together
_LONGEST_CHANCE_PLATEAU = 9  # so few whole-numbered samples can be equal by chance
_ROUNDING = 1e-6  # by which an exposure may exceed the gap that it is meant to fill
_ROUNDED_TIMES = 1.1  # an exposure of so many gaps may be right, and the times rounded
_MOST_CELLS, _MOST_RANGES = 3, 5  # in a message


class Recording:
    """The samples that are not missing, one cell after another.

    Each has a value, a time, and a column of the `table`. `gaps` holds the time since the sample
    before. It is infinite where a cell `starts`, which makes the cells independent.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.columns, self._rows = np.nonzero(~np.isnan(self.table.values.T))
        if not self.columns.size:
            raise ModelError("values holds no sample")
        self.values = self.table.values[self._rows, self.columns]
        self.times = self.table.times[self._rows]
        _, self.starts, self.lengths = np.unique(
            self.columns, return_index=True, return_counts=True
        )
        self.gaps = np.diff(self.times, prepend=0)
        self.gaps[self.starts] = np.inf

    @property
    def usual_gap(self) -> float:
        """The median time from one sample of a cell to the next."""
        return float(np.median(self.gaps[np.isfinite(self.gaps)]))

    @property
    def duration(self) -> float:
        """The longest time for which one cell was recorded."""
        ends = self.starts + self.lengths - 1
        return float(np.max(self.times[ends] - self.times[self.starts]))

    def check_exposure(self, exposure: object) -> float:
        """`exposure` as a float that is no longer than any gap."""
        length = check_not_negative("exposure", exposure)
        shortest = int(self.gaps.argmin())
        gap = float(self.gaps[shortest])
        if length > gap * (1 + _ROUNDING) + 2 * np.spacing(np.abs(self.times).max()):
            advice = "Give it in the unit of the times"
            if length < _ROUNDED_TIMES * gap:
                advice = "If the times are rounded, pass that gap as the exposure"
            raise ModelError(
                f"the exposure, {length:.10g}, is longer than the shortest gap between samples, "
                f"{gap:.10g}, which ends at the time {self.times[shortest]:.10g}. {advice}"
            )
        return min(length, gap)

    def check_informative(self) -> None:
        """Refuse a recording that is too short to fit, or in which a cell does not fluctuate."""
        if len(self.values) < _FEWEST_SAMPLES:
            raise ModelError(
                f"a recording of {len(self.values)} samples is too short: it needs "
                f"{_FEWEST_SAMPLES}, in all its traces together"
            )
        if self.lengths.max() == 1:
            raise ModelError("no trace has two samples, so nothing shows how the values change")
        highest = np.maximum.reduceat(self.values, self.starts)
        is_constant = highest == np.minimum.reduceat(self.values, self.starts)
        is_refused = is_constant & (is_constant.all() | (self.lengths > _LONGEST_CHANCE_PLATEAU))
        if is_refused.any():
            first = self.starts[is_refused.argmax()]
            raise ModelError(
                f"{self.label_of(first)} is constant, at {self.values[first]:.10g}, so it has no "
                "fluctuations to fit"
            )

    def label_of(self, sample: int) -> str:
        """The column or the trace that holds a sample, as messages name it."""
        return self.table.labels[int(self.columns[sample])]

    def places_of(self, samples: Ints) -> str:
        """Sorted samples in words, with each run of neighbours as one range of times."""
        cells = np.split(samples, np.flatnonzero(np.diff(self.columns[samples])) + 1)
        places = [
            f"{self.label_of(cell[0])} (at t = {shortened(self._ranges(cell), _MOST_RANGES)})"
            for cell in cells[:_MOST_CELLS]
        ]
        others = len(cells) - _MOST_CELLS
        return ", ".join(places) + (f" and {others} more" if others > 0 else "")

    def _ranges(self, samples: Ints) -> Iterator[str]:
        for run in np.split(samples, np.flatnonzero(np.diff(samples) > 1) + 1):
            first, last = self.times[run[0]], self.times[run[-1]]
            yield f"{first:.10g}" if len(run) == 1 else f"{first:.10g} to {last:.10g}"

    def with_values(self, values: Floats) -> "Recording":
        """The recording with another value for each sample. NaN makes it a missing one."""
        return Recording(replace(self.table, values=self.tabulated(values)))

    def tabulated(self, series: Floats) -> Floats:
        """A number for each sample, in the rows and columns of the table, with NaN elsewhere."""
        entries = np.full(self.table.values.shape, np.nan)
        entries[self._rows, self.columns] = series
        return entries
