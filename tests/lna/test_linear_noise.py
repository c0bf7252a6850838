import numpy as np
import pytest
import scipy
import sympy as sp
from hypothesis import given

import calox
from calox import ModelError, Network
from tests.networks import birth_death, brusselator, large_network, open_networks


def test_birth_and_death_have_poisson_variance_and_a_lorentzian_spectrum():
    lna, omega = calox.linear_noise(birth_death(6, 2)), np.array([[0, 1.5], [-3, 40]])
    assert lna.covariance[0] == pytest.approx([3])
    assert lna.spectrum(omega, "X") == pytest.approx(12 / (4 + omega**2))
    assert lna.peak_frequency("X") == 0.0
    assert np.isnan(lna.approximate_peak_frequency())


def test_the_brusselators_expansion_is_the_textbook_one():
    a, b, x, y = sp.symbols("a b X Y")
    expansion = calox.van_kampen(brusselator())
    flux = b * x + x**2 * y
    assert expansion.mean_field == sp.Matrix([a - x - b * x + x**2 * y, b * x - x**2 * y])
    assert expansion.drift == sp.Matrix([[2 * x * y - b - 1, x**2], [b - 2 * x * y, -(x**2)]])
    assert expansion.diffusion == sp.Matrix([[a + x + flux, -flux], [-flux, flux]])


def test_a_burst_enters_the_diffusion_squared():
    model = Network([("-> 5 X", "1"), ("X ->", "X"), ("X -> X", "X")], {}, {"X": 0})
    assert calox.van_kampen(model).diffusion[0] == 25 + sp.Symbol("X")
    assert calox.linear_noise(model).covariance[0] == pytest.approx([15])


@pytest.mark.parametrize("b", [1.0, 1.8, 1.99999])
def test_the_brusselators_variance_and_peak_match_their_closed_forms(b):
    lna = calox.linear_noise(brusselator(1.0, b))
    assert lna.covariance[0, 0] == pytest.approx((2 + b) / (2 - b))
    # P = (2 + (2 + 2b) w) / ((w - 1)² + (2 - b)² w), with w = ω².
    ratio = 1 / (1 + b)
    top = -ratio + np.sqrt((ratio + 1) ** 2 - ratio * (2 - b) ** 2)
    assert lna.peak_frequency("X") == pytest.approx(np.sqrt(top), rel=1e-6)


@given(open_networks())
def test_the_symbolic_expansion_and_the_numerical_matrices_agree(model):
    expansion, lna = calox.van_kampen(model), calox.linear_noise(model)
    named = {**model.parameters, **dict(zip(model.species, lna.fixed_point, strict=True))}
    values = {sp.Symbol(name): value for name, value in named.items()}
    field, drift, diffusion = (
        np.array(matrix.xreplace(values), dtype=float)
        for matrix in (expansion.mean_field, expansion.drift, expansion.diffusion)
    )
    assert field == pytest.approx(0, abs=1e-10)
    assert lna.drift == pytest.approx(drift)
    assert lna.diffusion == pytest.approx(diffusion)


@given(open_networks())
def test_the_spectrum_integrates_to_the_variance_and_never_tops_its_peak(model):
    lna = calox.linear_noise(model)
    area = scipy.integrate.quad(lambda omega: lna.spectrum(omega, "B"), 0, np.inf)[0]
    assert area / np.pi == pytest.approx(lna.covariance[1, 1], rel=1e-6)
    highest = lna.spectrum(np.linspace(0, 20, 500), "B").max()
    assert lna.spectrum(lna.peak_frequency("B"), "B") >= highest * (1 - 1e-9)


@given(open_networks(first_order=True))
def test_an_open_first_order_network_is_a_product_of_poisson_laws(model):
    lna = calox.linear_noise(model)
    assert lna.covariance == pytest.approx(np.diag(lna.fixed_point), abs=1e-9)


def test_a_closed_isomerisation_is_binomial():
    model = Network([("A <-> B", "A", "3*B")], {}, {"A": 2, "B": 0, "Spectator": 7})
    lna, variance = calox.linear_noise(model), 2 * 0.75 * 0.25
    assert lna.fixed_point == pytest.approx([1.5, 0.5, 7])
    assert lna.covariance == pytest.approx(variance * np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 0]]))
    assert lna.spectrum(3.0, "B") == pytest.approx(2 * 4 * variance / (16 + 9))
    assert lna.eigenvalues == pytest.approx([-4])
    assert lna.peak_frequency("Spectator") == lna.spectrum(1.0, "Spectator") == 0


def test_fifty_species_satisfy_the_lyapunov_equation():
    lna = calox.linear_noise(large_network())
    pull = lna.drift @ lna.covariance
    assert pull + pull.T == pytest.approx(-lna.diffusion, abs=1e-10)


def test_pure_death_is_binomial_along_its_path():
    times = np.array([0, 0.3, 2])
    path, alive = calox.linear_noise_path(birth_death(0, 1, start=5), times), np.exp(-times)
    assert path.mean[:, 0] == pytest.approx(5 * alive)
    assert path.covariance[:, 0, 0] == pytest.approx(5 * alive * (1 - alive))


def test_a_path_of_too_many_species_is_refused():
    with pytest.raises(ModelError, match="101 species; the limit"):
        calox.linear_noise_path(large_network(101, 202), [1])


def test_the_path_ends_at_the_stationary_covariance():
    path = calox.linear_noise_path(brusselator(b=1.0), [60])
    assert path.covariance[0] == pytest.approx(calox.linear_noise(brusselator(b=1.0)).covariance)


@pytest.mark.parametrize(
    ("reactions", "words"),
    [
        ([("X -> 2X", "X"), ("Y ->", "Y")], "is unstable"),
        ([("X -> 2X", "X"), ("X + Y -> 2Y", "X*Y"), ("Y ->", "Y")], "marginal"),
        ([("2X ->", "X^2")], "marginal"),
        ([("-> X", "1"), ("X ->", "min(X, 2) + max(X - 1, 0)")], "no derivative"),
        ([("-> X", "1 - X"), ("-> X", "2")], r"'-> X' has a negative rate, -2.*X = 3"),
        ([("X -> 0.5 Y", "X")], "'X -> 1/2 Y' has fractional stoichiometry"),
    ],
)
def test_the_lna_refuses_where_it_has_no_meaning(reactions, words):
    with pytest.raises(ModelError, match=words):
        calox.linear_noise(Network(reactions, {}, {"X": 2, "Y": 1}))
