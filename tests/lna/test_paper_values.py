"""The paper's model against values computed apart from calox, by 40-digit root finding."""

import numpy as np
import pytest

import calox


@pytest.mark.parametrize("scheme", ["split", "coupled"])
def test_both_schemes_share_the_mean_field(scheme):
    model = calox.goldbeter(scheme)
    lna = calox.linear_noise(model)
    assert lna.fixed_point == pytest.approx([0.70079, 0.8499195633], rel=1e-9)
    drift = [[34.82769213, 41.97697203], [-44.82769213, -41.97697203]]
    assert lna.drift == pytest.approx(np.array(drift), rel=1e-9)
    assert lna.approximate_peak_frequency() == pytest.approx(19.854813, rel=1e-7)
    hopf = calox.hopf_points(model, "beta", 0.0, 1.0)
    assert hopf == pytest.approx([0.288953073623, 0.774267808121], rel=1e-11)


@pytest.mark.parametrize(
    ("scheme", "cross", "variance", "peak", "height"),
    [
        ("split", 0.0, 33.22902, 19.929825, 9.5218767),
        ("coupled", -42.81642915, 8.0893681, 20.166063, 2.2812336),
    ],
)
def test_noise_of_each_scheme(scheme, cross, variance, peak, height):
    lna = calox.linear_noise(calox.goldbeter(scheme))
    diffusion = np.array([[56.83222915, cross], [cross, 42.81642915]])
    assert lna.diffusion == pytest.approx(diffusion, rel=1e-9)
    assert lna.covariance[0, 0] == pytest.approx(variance, rel=1e-6)
    assert lna.peak_frequency("Z") == pytest.approx(peak, rel=1e-7)
    assert lna.spectrum(peak, "Z") == pytest.approx(height, rel=1e-7)


@pytest.mark.parametrize(
    ("scheme", "edge", "inwards"),
    [
        ("split", 0.232684, 1),
        ("split", 0.990858, -1),
        ("coupled", 0.192656, 1),
        ("coupled", 1.022612, -1),
    ],
)
def test_the_peak_appears_at_the_known_stimulation(scheme, edge, inwards):
    inside, outside = (
        calox.linear_noise(calox.goldbeter(scheme, beta=edge + step)).peak_frequency("Z")
        for step in (1e-5 * inwards, -1e-5 * inwards)
    )
    assert inside > outside == 0


@pytest.mark.parametrize(("edge", "inwards"), [(0.2520983, 1), (0.9853310, -1)])
def test_equation_27_is_real_in_the_known_range(edge, inwards):
    inside, outside = (
        calox.linear_noise(calox.goldbeter(beta=edge + step)).approximate_peak_frequency()
        for step in (1e-6 * inwards, -1e-6 * inwards)
    )
    assert inside > 0
    assert np.isnan(outside)


def test_region_two_has_a_limit_cycle_and_no_stationary_lna():
    model = calox.goldbeter(beta=0.5)
    cycle = calox.limit_cycle(model)
    measured = cycle.minimum[0], cycle.maximum[0], cycle.period
    assert measured == pytest.approx((0.2763, 1.2390, 0.6994), abs=5e-5)
    with pytest.raises(calox.ModelError, match="unstable"):
        calox.linear_noise(model)
