"""The Kalman filter gives the likelihood of a dense Gaussian."""

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import calox
from calox import ModelError
from calox._extras.fitting import kalman
from calox._extras.fitting.linear_algebra import exponentials
from tests.fitting.recordings import CALCIUM, ENZYME, GENE, TIMES, TRACE, TRACES, dense_covariance
from tests.networks import open_networks


def likelihood(values, times=TIMES):
    return calox.log_likelihood(CALCIUM, times, values, "Z", 1e6, noise=1e-3)


def test_the_likelihood_has_the_reference_value():
    times = 0.04 * np.arange(100)
    found = calox.log_likelihood(CALCIUM, times, 0.7 + 0.02 * np.sin(20 * times), "Z", 1e5, 0.003)
    assert found == pytest.approx(362.525980626, abs=1e-8)


@given(open_networks(), st.integers(0, 99), st.sampled_from([0.0, 0.05]))
def test_the_likelihood_is_that_of_a_dense_gaussian(model, seed, noise):
    rng, mean = np.random.default_rng(seed), calox.fixed_point(model)[0]
    times, values = np.cumsum(rng.uniform(0.01, 1, 15)) - 3, rng.normal(mean, 0.1, 15)
    values[rng.choice(15, 3)] = np.nan
    seen = ~np.isnan(values)
    covariance = dense_covariance(model, times[seen], np.eye(len(model.species))[0], 100, noise)
    expected = scipy.stats.multivariate_normal(cov=covariance).logpdf(values[seen] - mean)
    assert calox.log_likelihood(model, times, values, "A", 100, noise) == pytest.approx(expected)


def test_so_it_is_for_an_observable_beside_a_conservation_law_and_a_sink():
    substrate, bound = 1 / 2, 1 / 3  # from the balance of the fluxes
    times, deviations = TIMES[:30], np.random.default_rng(1).normal(0, 0.01, 30)
    covariance = dense_covariance(ENZYME, times, np.array([1, 0, 4 * bound, 0]), 1e4, 0.002)
    expected = scipy.stats.multivariate_normal(cov=covariance).logpdf(deviations)
    values = substrate + 2 * bound**2 + deviations
    assert calox.log_likelihood(ENZYME, times, values, "glow", 1e4, 0.002) == pytest.approx(
        expected
    )


@given(open_networks(), st.integers(0, 99), st.sampled_from([1e-6, 0.3, 1.0]))
def test_so_it_is_with_an_exposure_a_gain_and_an_offset(model, seed, share):
    rng, mean = np.random.default_rng(seed), calox.fixed_point(model)[0]
    times, deviations = np.cumsum(rng.uniform(0.2, 1, 10)), rng.normal(0, 0.3, 10)
    exposure, first = share * np.diff(times).min(), np.eye(len(model.species))[0]
    covariance = dense_covariance(model, times, -3 * first, 100, 0.05, exposure)
    expected = scipy.stats.multivariate_normal(cov=covariance).logpdf(deviations)
    values = 7 - 3 * mean + deviations
    found = calox.log_likelihood(model, times, values, "A", 100, 0.05, -3, 7, exposure)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "species", "weights"),
    [
        (CALCIUM, "Z", [1, 0]),
        (ENZYME, "glow", [1, 0, 4 / 3, 0]),
        (GENE.with_parameters(u=3), "Y", [1, 0]),  # its drift has only one eigenvector
    ],
)
def test_an_exposure_may_fill_every_gap_and_changes_the_likelihood(model, species, weights):
    times = 0.1 * np.arange(30)
    covariance = dense_covariance(model, times, np.array(weights), 1e4, 0, exposure=0.1)
    law = scipy.stats.multivariate_normal(cov=covariance, seed=1)
    deviations = law.rvs()
    mean = 1 / 2 + 2 / 9 if model is ENZYME else calox.fixed_point(model)[0]
    arguments = model, times, mean + deviations, species, 1e4
    assert calox.log_likelihood(*arguments, exposure=0.1) == pytest.approx(law.logpdf(deviations))
    assert abs(calox.log_likelihood(*arguments) - law.logpdf(deviations)) > 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": 40}, "the exposure, 40, is longer than the shortest gap .* 0.04"),
        ({"exposure": -0.01}, "exposure must not be negative"),
        ({"gain": 0}, "gain must not be 0"),
        ({"offset": np.nan}, "offset must be a finite number"),
    ],
)
def test_a_bad_model_of_measurement_is_named(options, message):
    with pytest.raises(ModelError, match=message):
        calox.log_likelihood(CALCIUM, TIMES, TRACE, "Z", 1e6, **options)


def test_the_filter_carries_its_state_from_one_batch_to_the_next(monkeypatch):
    whole = likelihood(TRACES)
    monkeypatch.setattr(kalman, "batched", lambda values, matrix: np.array_split(values, 21))
    assert likelihood(TRACES) == pytest.approx(whole, rel=1e-12)


def test_cells_are_independent_in_every_form_that_they_come_in():
    traces = TRACES.copy()
    traces[0, :5] = traces[1, 100] = traces[2, -1] = np.nan
    table = pd.DataFrame(traces.T, index=TIMES)
    with_none = [[None if np.isnan(value) else value for value in trace] for trace in traces]
    masked = np.ma.array(np.nan_to_num(traces), mask=np.isnan(traces))
    expected = sum(likelihood(table[cell], table.index) for cell in table)
    for values in (traces, table, table.astype("Float64"), with_none, masked):
        assert likelihood(values, list(TIMES)) == pytest.approx(expected, rel=1e-12)

    residuals = calox.fit(CALCIUM, table.index, table, "Z").residuals
    assert np.array_equal(np.isnan(residuals), table.isna())
    assert np.array_equal(residuals.T, calox.fit(CALCIUM, TIMES, traces, "Z").residuals, True)


@given(st.integers(0, 99), st.integers(1, 6))
def test_the_exponentials_are_scipys_although_one_lag_is_far_longer_than_the_rest(seed, size):
    rng = np.random.default_rng(seed)
    drift = np.triu(rng.normal(size=(size, size)), 1) - np.diag(10.0 ** rng.integers(-2, 3, size))
    stack = np.array([0, 1e-9, 1e-3, 1, 30, 1e9])[:, None, None] * drift
    assert exponentials(stack) == pytest.approx(scipy.linalg.expm(stack), rel=1e-9, abs=1e-9)
