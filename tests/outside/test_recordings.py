"""The chapter's recipe on measured calcium, and the table of it on the page of outside checks."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy

import calox
from tests.fitting.recipe import recipe
from tests.fitting.recordings import fit_and_warnings
from tests.outside.sources import data_file

PAGE = Path(__file__).parents[2] / "book" / "reference" / "validation.md"
STEPS = recipe()


def steady_part(cell):
    raw = STEPS.read_cells(data_file("recordings/histamine-calcium.csv"), "Time", "Sample", "ratio")
    return raw.loc[44:172, [cell]].apply(STEPS.detrended)


def fitted(table, scheme="split", exposure=0.0):
    start = calox.goldbeter(scheme).with_rate_factor("speed", 0.025)
    return fit_and_warnings(start, table.index, table, "Z", ["beta", "speed"], "gain", exposure)


each_cell = pytest.mark.parametrize("cell", ["Cell-01", "Cell-02", "Cell-03", "Cell-04"])


@each_cell
def test_the_papers_model_is_told_that_the_cell_is_slower(cell):
    table = steady_part(cell)
    _, messages = fit_and_warnings(calox.goldbeter(), table.index, table, "Z", ["beta"], "gain")
    assert re.match(r"the recording's time scale .* about [3-6]0 times slower", messages)


@each_cell
def test_a_fit_finds_the_period_of_the_cell_and_the_page_reports_it(cell):
    table = steady_part(cell)
    result, messages = fitted(table)
    (period, damping), errors = STEPS.with_errors(STEPS.period_and_damping, result)
    frequencies, power = scipy.signal.periodogram(table[cell], fs=0.5, nfft=4096)
    assert abs(1 / period - frequencies[power.argmax()]) < 1 / 128  # the record's resolution

    flatness, _, p = STEPS.amplitude_test(result, table, 0.0, np.random.default_rng(1), count=3999)
    preference = result.log_likelihood - fitted(table, "coupled")[0].log_likelihood
    (row,) = re.findall(rf"^\| {cell} \|(.*)$", PAGE.read_text("utf-8"), re.M)
    stated = [float(number) for number in re.findall(r"[\d.]+", row)]
    found = period, errors[0], damping, errors[1], flatness, p, preference
    # The p-value is good to 0.008, and so is the stated one.
    assert np.allclose(stated, found, 0, [0.06, 0.06, 6e-4, 6e-4, 0.006, 0.05, 0.1]), found

    assert result.p_value > 0.1
    assert "at which the LNA holds" in messages
    assert ("edge of stability" in messages) == (damping < 2 * errors[1]) == (cell != "Cell-04")


@each_cell
def test_the_unknown_exposure_moves_the_comparison_of_schemes_but_not_the_rhythm(cell):
    table = steady_part(cell)
    instants, averaged = (fitted(table, exposure=exposure)[0] for exposure in (0.0, 2.0))
    rhythm, errors = STEPS.with_errors(STEPS.period_and_damping, instants)
    assert (np.abs(STEPS.period_and_damping(averaged.model) - rhythm) < errors / 5).all()
    assert 0.5 < averaged.log_likelihood - fitted(table, "coupled", 2.0)[0].log_likelihood < 4.1
