"""Tables as people have them: each gives the plain one's result, or a message with the place."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calox
from calox import ModelError
from tests.fitting.recordings import (
    CALCIUM,
    ENZYME,
    IMMIGRATION,
    TIMES,
    TRACE,
    TRACES,
    fit_and_warnings,
    long_traces,
)

ROWS = [f"{t:.2f},{a:.5f},{b:.5f}" for t, a, b in zip(TIMES[:40], *TRACES[:2], strict=False)]


def file(rows=ROWS, header="time,soma,axon", **changed):
    """The text of a file, with ``row_5="..."`` in place of its fifth row."""
    lines = [changed.get(f"row_{number}", row) for number, row in enumerate(rows, 1)]
    return "\n".join([header, *lines]) + "\n"


def likelihood_of(text):
    table = pd.read_csv(io.StringIO(text), index_col=0)
    return calox.log_likelihood(CALCIUM, table.index, table, "Z", 1e6, 1e-3)


@pytest.mark.parametrize(
    "text",
    [
        file() + ",,\n" * 3,
        file([*ROWS[:7], ",,", " , , ", *ROWS[7:]]),
        file([row + "," for row in ROWS], header="time,soma,axon,"),
        file([row.replace(",", " , ") for row in ROWS]),
    ],
    ids=["empty rows at the end", "empty rows inside", "an empty column", "spaces"],
)
def test_what_holds_nothing_changes_nothing(text):
    assert likelihood_of(text) == likelihood_of(file())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (file(row_5="0.16,0.7,#DIV/0!"), r"row 5 \(t = 0.16\) of column 'axon' holds '#DIV/0!'"),
        (file(row_5="0.16,inf,0.7"), r"row 5 \(t = 0.16\) of column 'soma' holds inf"),
        (file(["s,uM,uM", *ROWS]), r"row 1 of the times \(column 'time'\) holds 's'.*units"),
        (file([",uM,uM", *ROWS]), "row 1 of column 'soma' holds 'uM'.*units"),
        (file([*ROWS, "mean,0.7,0.7"]), "row 41 of the times .* holds 'mean'.*summary"),
        (file().replace(",", ";"), "row 1 of .* holds '0.00;0.*sep=';'"),
        (file().replace(",", "\t"), r"sep='\\t'"),
        (file(row_2='0.04,"0,7",0.7'), "row 2 .* holds '0,7'.*decimal=','"),
        (file(row_2='0.04,"1,070.5",0.7'), "row 2 .* holds '1,070.5'.*thousands=','"),
        (file(row_5=",0.7,0.7"), "row 5 has no time, although column 'soma' holds 0.7"),
        (file(row_5="0.12,0.7,0.7"), "0.12 follows 0.12, in row 5 of the times .column 'time'.$"),
        (file([f"{t},cell {n},0.7" for t in range(9) for n in (1, 2)]), "'cell 1'.*pivot"),
        (file([f"{t},{n},0.7" for t in range(9) for n in (1, 2)]), "0 follows 0, in row 2.*pivot"),
        (file([f"00:00:{t:02},0.7,0.7" for t in range(9)]), "'00:00:00'.*plain numbers"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_refusal_names_the_column_the_row_and_the_entry(text, message):
    with pytest.raises(ModelError, match=message):
        likelihood_of(text)


@given(st.integers(0, 39), st.integers(0, 1), st.text("abc#/!? ", min_size=1).filter(str.strip))
def test_so_it_does_wherever_the_text_stands(row, column, text):
    table = pd.DataFrame(TRACES[:2, :40].T, TIMES[:40], ["soma", "axon"], dtype=object)
    table.iloc[row, column] = text
    with pytest.raises(ModelError) as refusal:
        calox.fit(CALCIUM, table.index, table, "Z")
    place = f"row {row + 1} (t = {TIMES[row]:.10g}) of column {table.columns[column]!r}"
    assert f"{place} holds {text!r}" in str(refusal.value)


def test_results_keep_the_empty_rows_of_their_table():
    table = pd.read_csv(io.StringIO(file([*ROWS[:7], ",,", *ROWS[7:], ",,"])), index_col=0)
    result, _ = fit_and_warnings(CALCIUM, table.index, table, "Z")
    assert np.array_equal(np.isnan(result.predicted), table.isna())
    assert np.array_equal(np.isnan(result.residuals), table.isna())


def test_messages_use_the_names_of_the_columns():
    table = pd.DataFrame(TRACES.T.copy(), TIMES, ["soma", "axon", "spine"])
    with pytest.raises(ModelError, match="column 'axon' is constant, at 1,"):
        calox.fit(CALCIUM, table.index, table.assign(axon=1.0), "Z")
    table.iloc[100:103, 2] = 0.5
    for values in (table, table["spine"]):
        _, messages = fit_and_warnings(CALCIUM, table.index, values, "Z")
        assert "column 'spine' (at t = 4 to 4.08)" in messages


def test_many_short_traces_are_pooled():
    """Each bound is four standard errors: a false alarm once in 5000."""
    times, traces = long_traces(IMMIGRATION, 0.2, samples=6, volume=500, seed=1, cells=500)
    traces[0, 1:] = np.nan  # a cell with one sample
    traces[1, :2], traces[1, 2:] = 2.0, np.nan  # and one with two that are equal
    result = calox.fit(IMMIGRATION.with_parameters(g=3), times, traces, "X", ["k", "g"])
    assert abs(result.model.parameters["g"] - 1) < 4 * result.stderr["g"] < 0.4
    assert abs(result.volume - 500) < 4 * result.volume_stderr < 150


def test_memory_is_linear_however_the_samples_are_split():
    def peak(cells):
        times, traces = long_traces(IMMIGRATION, 0.2, 20_000 // cells, 500, 1, cells)
        fit_and_warnings(IMMIGRATION, times[:9], traces[:9, :9].repeat(3, axis=0), "X")  # compiles
        tracemalloc.start()
        fit_and_warnings(IMMIGRATION, times, traces, "X")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(cells=2000) < 2 * peak(cells=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": TIMES[::-1]}, "times must increase, but 19.92 follows 19.96"),
        ({"times": np.floor(TIMES)}, "times must increase, but 0 follows 0"),
        ({"times": pd.to_timedelta(TIMES, "s")}, "times must be .* not as durations"),
        ({"values": TRACE[1:]}, r"shape \(499,\), and times \(500,\)"),
        ({"values": TRACES.T}, r"shape \(500, 3\).*an array \(cells, times\)"),
        ({"values": [TRACE, TRACE[1:]]}, "no ragged rows"),
        ({"values": [TRACE, np.ones(500)]}, "trace 1 is constant"),
        ({"values": np.full(500, np.nan)}, "no sample"),
        ({"values": np.where(TIMES < 0.3, TRACE, np.nan)}, "8 samples is too short"),
        ({"values": np.where(TIMES < 1, TRACE, np.inf)}, "values must all be finite"),
        ({"times": [0], "values": TRACE[:, None]}, "no trace has two samples"),
        ({"exposure": 0.05}, "longer than the shortest gap.*unit of the times"),
        ({"exposure": 0.041}, "longer than the shortest gap.*If the times are rounded"),
        ({"values": pd.DataFrame({"t": TIMES, "soma": TRACE})}, "column 't' holds the times"),
        ({"free": ["betta"]}, "unknown parameter 'betta'; did you mean 'beta'"),
        ({"calibration": "relative"}, "unknown calibration"),
        ({"model": calox.goldbeter(beta=0.5)}, "the starting model: the fixed point .* unstable"),
        ({"model": calox.goldbeter(beta=0)}, "beta starts at 0"),
        ({"model": ENZYME, "species": "enzyme", "free": []}, "enzyme does not fluctuate"),
        ({"model": ENZYME, "species": "P", "free": []}, "P has no stationary value"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {
        "model": CALCIUM,
        "times": TIMES,
        "values": TRACE,
        "species": "Z",
        "free": ["beta"],
    }
    with pytest.raises(ModelError, match=message):
        calox.fit(**arguments | changes)


def test_a_mask_holds_beside_text():
    values, missing = TRACES.astype(object), TRACES.copy()
    values[0, 9], values[1, 4] = "", 0
    missing[0, 9] = missing[1, 4] = np.nan
    found, expected = (
        calox.log_likelihood(CALCIUM, TIMES, given, "Z", 1e6, 1e-3)
        for given in (np.ma.masked_equal(values, 0), missing)
    )
    assert found == expected
