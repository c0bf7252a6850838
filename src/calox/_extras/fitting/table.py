"""Times and values as the user has them, turned into numbers. A refusal names its place."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calox._arguments import check_array
from calox._arrays import Floats
from calox._durations import holds_durations_or_dates
from calox._errors import ModelError

_BLANKS = ("", "None", "<NA>")  # a missing entry, as text. The last is pandas' NA
_MOST_QUOTED = 60  # characters of an entry or a name
_PIVOT = "If the table has a row for each cell and time, give each cell a column, by its pivot"


@dataclass(frozen=True)
class Table:
    """One row for each time, and one column for each cell. NaN is a missing sample."""

    times: Floats  # NaN in a row that is wholly empty
    values: Floats
    labels: list[str]  # of the columns, for messages: "column 'soma'", "trace 2" or "the trace"
    given_shape: tuple[int, ...]
    is_transposed: bool  # an array has a row for each cell, where a DataFrame has a column

    def as_given(self, entries: Floats) -> Floats:
        """An array like `values`, in the shape that the user gave."""
        return (entries.T if self.is_transposed else entries).reshape(self.given_shape)


def read_table(times: ArrayLike, values: ArrayLike) -> Table:
    """Check that the times increase, and that each entry is a finite number or is missing."""
    time_entries, entries = _entries("times", times), _entries("values", values)
    time_name = getattr(times, "name", None)
    time_label = "the times" if time_name is None else f"the times (column {_quoted(time_name)})"
    # The times come first, since a file that was parted at the wrong sign leaves no values.
    if time_entries.ndim == 1:
        time_entries = _numbers(time_entries[:, None], [time_label])[:, 0]

    is_transposed = not hasattr(values, "columns")
    by_row = entries.T if is_transposed else entries
    if time_entries.ndim != 1 or entries.ndim > 2 or by_row.shape[:1] != time_entries.shape:
        raise ModelError(
            f"values has the shape {entries.shape}, and times {time_entries.shape}. Give one value "
            "for each time: as a trace, an array (cells, times), or a DataFrame with a row for "
            "each time"
        )
    labels = _labels(values, entries)
    numbers = _numbers(by_row.reshape(len(by_row), len(labels)), labels, time_entries)
    _check_times(time_entries, time_label, numbers, labels)
    return Table(time_entries, numbers, labels, entries.shape, is_transposed)


def _entries(what: str, given: Any) -> Any:
    """An array of floats if all is well, and otherwise one of the entries as they are."""
    try:
        return check_array(what, given, may_be_missing=True)
    except ModelError:
        try:
            entries = np.array(given, dtype=object)
            if np.ma.isMaskedArray(given):
                entries[np.ma.getmaskarray(given)] = None
        except ValueError:
            entries = np.empty(0)
        if any(isinstance(entry, list | np.ndarray) for entry in entries.flat):
            raise ModelError(
                f"{what} must be an array of real numbers, with no ragged rows. Pad each shorter "
                "trace with NaN"
            ) from None
        are_dates = what == "times" and holds_durations_or_dates(given)
        if are_dates or not entries.size or entries.ndim not in (1, 2):
            raise
        if np.asarray(given).dtype.kind in "mM":  # as objects, these can turn into their ticks
            raise
        return entries


def _labels(values: Any, entries: Any) -> list[str]:
    if hasattr(values, "columns"):
        return [f"column {_quoted(name)}" for name in values.columns]
    if entries.ndim == 2:
        return [f"trace {number}" for number in range(len(entries))]
    if getattr(values, "name", None) is not None:
        return [f"column {_quoted(values.name)}"]
    return ["the trace"]


def _numbers(entries: Any, labels: list[str], times: Floats | None = None) -> Floats:
    """Entries (rows, columns) as floats. The first that is none is named, with its place."""
    if entries.dtype == float:
        return np.asarray(entries)
    numbers = np.empty(entries.shape)
    for (row, column), entry in np.ndenumerate(entries):
        number = _number(entry)
        if number is None:
            place = f"row {row + 1}"
            if times is not None and not math.isnan(times[row]):
                place += f" (t = {times[row]:.10g})"
            raise ModelError(
                f"{'times' if times is None else 'values'} must all be finite numbers, but {place} "
                f"of {labels[column]} holds {_quoted(entry)}. "
                + _advice(entries[:, column], row, times is None)
            )
        numbers[row, column] = number
    return numbers


def _number(entry: Any) -> float | None:
    """NaN for a missing entry, and None for one that is not a finite, real number."""
    if not isinstance(entry, int) and str(entry).strip() in _BLANKS:
        return math.nan
    if np.iscomplexobj(entry) or holds_durations_or_dates(entry):
        return None
    try:
        number = float(entry)
    except (TypeError, ValueError, OverflowError):
        return None
    return None if math.isinf(number) else number


def _advice(column: Any, row: int, are_times: bool) -> str:
    """The likely cause of a column's first bad entry, which is in this row."""
    entry = column[row]
    text = entry if isinstance(entry, str | tuple) else ""
    for sign, name in ((";", "semicolons"), ("\t", "tabs")):
        if any(sign in str(part) for part in text):
            return f"If the file's fields are parted by {name}, read it with sep={sign!r}"
    if isinstance(entry, str) and _number(entry.replace(",", "")) is not None:
        return "Say what its comma means: read the file with decimal=',' or with thousands=','"
    is_all_bad = row < len(column) // 2 and all(_number(later) is None for later in column[row:])
    if is_all_bad and not isinstance(entry, float):
        if are_times:
            return "Give the times as plain numbers, in the model's unit of time"
        return f"Pass only the columns of samples. {_PIVOT}"
    if row == 0 or are_times:
        return "If that row holds units, a title or a summary, leave it out when you read the file"
    return "Correct it, or make it a missing sample: NaN, or an empty field"


def _check_times(times: Floats, time_label: str, values: Floats, labels: list[str]) -> None:
    has_time = ~np.isnan(times)
    untimed = np.argwhere(~np.isnan(values) & ~has_time[:, None])
    if untimed.size:
        row, column = untimed[0]
        raise ModelError(
            f"times must all be finite, but row {row + 1} has no time, although {labels[column]} "
            f"holds {values[row, column]:.10g} there"
        )
    rows = np.flatnonzero(has_time)
    are_the_times = (values[rows] == times[rows, None]).all(axis=0)
    if len(labels) > 1 and len(rows) > 1 and are_the_times.any():
        raise ModelError(
            f"{labels[are_the_times.argmax()]} holds the times; leave it out of values"
        )
    falls = np.flatnonzero(np.diff(times[rows]) <= 0)
    if falls.size:
        before, after = rows[falls[0]], rows[falls[0] + 1]
        are_repeated = len(np.unique(times[rows])) <= len(rows) // 2
        raise ModelError(
            f"times must increase, but {times[after]:.15g} follows {times[before]:.15g}, in row "
            f"{after + 1} of {time_label}" + (f". {_PIVOT}" if are_repeated else "")
        )


def _quoted(entry: object) -> str:
    plain = entry.item() if isinstance(entry, np.generic) else entry
    text = repr(plain) if isinstance(plain, str) else str(plain)
    return text if len(text) <= _MOST_QUOTED else text[:_MOST_QUOTED] + "..."
