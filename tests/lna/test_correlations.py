"""Correlations and cross spectra: against closed forms, each other, and exact runs."""

import numpy as np
import pytest
import scipy
from hypothesis import given, settings

import calox
from calox import ModelError, Network
from tests.networks import birth_death, open_networks
from tests.ssa.laws import ALPHA, has_mean


def test_birth_and_death_forget_exponentially():
    lna, lags = calox.linear_noise(birth_death(10, 2)), np.array([[-1.5, 0], [0.3, 1e300]])
    assert lna.correlation(lags, "X") == pytest.approx(5 * np.exp(-2 * np.abs(lags)))
    assert lna.correlation(1, "X").shape == ()


def test_a_product_follows_its_precursor_and_never_leads_it():
    """The same molecule is A and later B. Equal rates leave M with only one eigenvector."""
    model = Network([("-> A", "3"), ("A -> B", "A"), ("B ->", "B")], {}, {"A": 0, "B": 0})
    lna, lags, omega = calox.linear_noise(model), np.linspace(-3, 3, 13), np.linspace(-4, 4, 9)
    later = np.maximum(lags, 0)
    assert lna.correlation(lags, "B", "A") == pytest.approx(3 * later * np.exp(-later), abs=1e-12)
    assert lna.cross_spectrum(omega, "B", "A") == pytest.approx(3 / (1 - 1j * omega) ** 2)


@pytest.mark.slow
@settings(max_examples=6)
@given(open_networks())
def test_the_cross_spectrum_is_the_transform_of_the_correlation(model):
    lna = calox.linear_noise(model)
    lags = np.linspace(0, np.sqrt(30 / -lna.eigenvalues[0].real), 1001) ** 2
    forward, backward = (lna.correlation(sign * lags, "A", "B") for sign in (1, -1))
    wave = np.exp(0.3j * lags)
    transform = scipy.integrate.simpson(forward * wave + backward / wave, x=lags)
    size = np.sqrt(lna.spectrum(0.3, "A") * lna.spectrum(0.3, "B"))
    assert lna.cross_spectrum(0.3, "A", "B") == pytest.approx(transform, abs=1e-6 * size)
    assert lna.cross_spectrum(0.3, "B", "A") == pytest.approx(transform.conj(), abs=1e-6 * size)
    assert lna.cross_spectrum(0.3, "A", "A") == pytest.approx(lna.spectrum(0.3, "A"))
    assert forward[0] == pytest.approx(lna.covariance[0, 1], abs=1e-12)


def test_conserved_species_and_observables_have_their_correlations():
    observables = {"total": "A + B", "square": "A^2"}
    model = Network([("A <-> B", "A", "3*B")], {}, {"A": 4, "B": 0}, observables=observables)
    lna, own = calox.linear_noise(model), 0.75 * np.exp(-4 * 0.2)
    assert lna.correlation(-0.2, "A", "B") == pytest.approx(-own)
    assert lna.correlation(0.2, "square", "A") == pytest.approx(6 * own)
    assert lna.correlation(0.2, "total") == pytest.approx(0, abs=1e-14)


def test_a_sink_species_has_none_and_spoils_no_other():
    lna = calox.linear_noise(Network([("-> S", "2"), ("S -> P", "S")], {}, {"S": 0, "P": 0}))
    assert lna.correlation(1, "S") == pytest.approx(2 / np.e)
    with pytest.raises(ModelError, match="P"):
        lna.correlation(1, "S", "P")


@pytest.mark.slow
def test_exact_runs_of_the_papers_model_have_the_correlation_and_its_transform():
    """At this volume the 1/V term is 0.1%, under a tenth of the sampling error."""
    model, step = calox.goldbeter(), 0.002
    lna = calox.linear_noise(model)
    runs = calox.simulate(model, np.arange(2, 12, step), 1e6, runs=24, seed=1)
    xi, eta = np.moveaxis(runs.counts - 1e6 * lna.fixed_point, -1, 0) / 1e3
    for shift in (-40, 15, 40):
        products = (np.roll(xi, -shift, axis=1) * eta)[:, 40:-40].mean(axis=1)
        assert has_mean(products, lna.correlation(shift * step, "Z", "Y")) > ALPHA
        assert has_mean(products, lna.correlation(-shift * step, "Z", "Y")) < ALPHA
    # SciPy transforms with exp(-iωt), and conjugates its first argument.
    f, power = scipy.signal.csd(xi, eta, fs=1 / step, nperseg=5000, return_onesided=False)
    band = (f > 2) & (f < 4.5)
    measured = power[:, band].mean(axis=1)
    expected = lna.cross_spectrum(2 * np.pi * f[band], "Z", "Y").mean()
    assert has_mean(measured.real, expected.real) > ALPHA
    assert has_mean(measured.imag, expected.imag) > ALPHA
