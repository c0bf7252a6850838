"""The chapter's way of reading a file in long format, on files as people have them."""

import io

import numpy as np
import pytest

from tests.fitting.recipe import recipe

STEPS = recipe()
PLAIN = "time,cell,light\n0,A,1.5\n0,B,2.5\n2,A,3.5\n2,B,4.5\n4,A,\n4,B,6.5\n"


def read(text, **options):
    return STEPS.read_cells(io.StringIO(text), "time", "cell", "light", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PLAIN, {}),
        (PLAIN + ",,\n,,\n", {}),
        (PLAIN.replace(",", ", "), {}),
        (PLAIN.replace("4,A,\n", ""), {}),
        ("\n".join([PLAIN.splitlines()[0], *PLAIN.splitlines()[:0:-1]]), {}),
        (PLAIN.replace(",", ";").replace(".", ","), {"sep": ";", "decimal": ","}),
    ],
    ids=["plain", "empty rows", "spaces", "a row left out", "reversed", "semicolons"],
)
def test_an_ordinary_file_gives_a_column_for_each_cell(text, options):
    table = read(text, **options)
    assert (list(table.index), list(table.columns)) == ([0, 2, 4], ["A", "B"])
    assert np.array_equal(table, [[1.5, 2.5], [3.5, 4.5], [np.nan, 6.5]], equal_nan=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3.5", "#DIV/0!", "column 'light', row 3: '#DIV/0!' is no number"),
        ("3.5", "inf", "column 'light', row 3: inf is no number"),
        ("light\n", "light\ns,,counts\n", "column 'time', row 1: 's' is no number"),
        ("2,B", ",B", "column 'time', row 4: nan is no number"),
        ("2,B", "2,", "column 'cell', row 4: nan is no name"),
        ("2,B", "2,b", "column 'cell', row 4: 'b' is in no other row"),
        ("2,B", "2,A", "column 'cell', row 4: 'A' has this time twice"),
        (",", ";", "no columns .* in ..time;cell;light"),
    ],
)
def test_a_bad_entry_is_named_with_its_column_and_row(old, new, message):
    with pytest.raises(ValueError, match=message):
        read(PLAIN.replace(old, new))
