import numba
import numpy as np
import pytest
import scipy

from calox._ssa.compiled import poisson as tables
from calox._ssa.compiled.poisson import poisson
from calox._ssa.compiled.random_numbers import log, next_bits, to_uniform
from tests.ssa.laws import ALPHA, fits

STATE = tuple(np.random.PCG64(1).random_raw(4))


@numba.njit
def logarithms(values):
    return np.array([log(value) for value in values])


@numba.njit
def variates(mean, state, size):
    drawn = np.empty(size)
    for k in range(size):
        drawn[k], state = poisson(mean, state)
    return drawn


def test_the_logarithm_is_good_to_a_few_units_in_the_last_place():
    rng = np.random.default_rng(1)
    values = np.r_[rng.random(10**5), np.geomspace(1e-300, 1e300, 10**4), 1 - 2.0**-53, 0.5**0.5]
    exact = np.log(values)
    assert (np.abs(logarithms(values) - exact) <= 4 * np.spacing(np.abs(exact))).all()


def test_the_generator_follows_its_published_recurrence():
    def rotate(x, k):
        return (x << k | x >> 64 - k) % 2**64

    step = numba.njit(lambda state: next_bits(state))
    s = [int(word) for word in STATE]
    for _ in range(100):
        bits, state = step(tuple(map(np.uint64, s)))
        assert bits == (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        shifted = (s[1] << 17) % 2**64
        for target, source in [(2, 0), (3, 1), (1, 2), (0, 3)]:
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotate(s[3], 45)
        assert list(state) == s


def test_uniform_variates_are_never_zero_or_one():
    convert = numba.njit(lambda bits: to_uniform(bits))
    assert convert(np.uint64(0)) == 1 - convert(np.uint64(2**64 - 1)) == 2.0**-53


@pytest.mark.parametrize(("name", "unit"), [("_COARSE", 64), ("_MEDIUM", 2), ("_FINE", 1 / 16)])
def test_every_alias_table_holds_its_poisson_law(name, unit):
    for digit, row in enumerate(getattr(tables, name)):
        kept = (row >> np.uint64(10)) / 2.0**54
        aliases = (row & np.uint64(1023)).astype(int)
        mass = (kept + np.bincount(aliases, 1 - kept, len(row))) / len(row)
        counts = max(0, int(digit * unit) - len(row) // 2) + np.arange(len(row))
        assert np.abs(mass - scipy.stats.poisson.pmf(counts, digit * unit)).sum() < 1e-11


@pytest.mark.parametrize("mean", [0.03, 1.99, 7.77, 63.99, 300.3, 1111.1, 2047.99, 2048, 1e4, 1e6])
def test_poisson_variates_have_their_law(mean):
    assert fits(variates(mean, STATE, 2_000_000), scipy.stats.poisson(mean), bins=500) > ALPHA
