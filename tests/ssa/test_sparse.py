"""Special to the sparse method: many reactions, shared formulas, and sums in whole units."""

import numpy as np
import pytest
import scipy

import calox
from calox import Network, mass_action
from calox._ssa import compilation
from tests.networks import large_network, ring
from tests.ssa.laws import ALPHA, agree, fits, has_mean
from tests.ssa.simulators import simulator

sparse = simulator("sparse")


@pytest.mark.slow
def test_each_of_a_thousand_reactions_fires_at_its_own_rate():
    rates = np.random.default_rng(1).uniform(0, 1, (200, 5))
    reactions = [(f"-> X{i}", str(rate)) for i, row in enumerate(rates) for rate in row]
    counts = sparse(Network(reactions, {}, {f"X{i}": 0 for i in range(200)}), [1], 1e4, 1).counts
    expected = 1e4 * rates.sum(axis=1)
    assert scipy.stats.chi2(200).sf(np.sum((counts - expected) ** 2 / expected)) > ALPHA


@pytest.mark.slow
def test_a_long_chain_stays_poisson():
    chain = [(f"X{i} -> X{i + 1}", f"X{i}") for i in range(99)]
    model = Network([("-> X0", "3"), *chain], {}, {f"X{i}": 0 for i in range(100)})
    counts = sparse(model, [100], 1, 1500).counts[:, 0]
    for i in (5, 70, 95):
        assert (
            fits(counts[:, i], scipy.stats.poisson(3 * scipy.stats.gamma(i + 1).cdf(100))) > ALPHA
        )


@pytest.mark.parametrize(
    "law",
    [
        "2 * A * B / (1 + A)",
        "A^2 * B^2 / 9",
        "A^3 - A^2",
        "exp(-B) * sqrt(A) + max(A - B, 0) + k^A",
        "1 / (1 + (k / A)^2.5)",
        "log(1 + A * B) * (2 + sin(B))",
    ],
)
def test_any_law_gives_its_propensity(law):
    model = Network([("-> X", law)], {"k": 0.7}, {"X": 0, "A": 2.5, "B": 1.2})
    mean = 1000 * calox.integrate(model, [1.0])[0, 0]
    assert fits(sparse(model, [1], 1000, 1000).counts[:, 0, 0], scipy.stats.poisson(mean)) > ALPHA


def test_mass_action_counts_distinct_molecules():
    reactions = [("2 A -> 2 A + X", mass_action(3)), ("3 A + B -> 3 A + B + Y", mass_action(5))]
    model = Network(reactions, {}, {"X": 0, "Y": 0, "A": 2, "B": 1.5})
    counts = sparse(model, [1], 2, 10_000).counts[:, 0]
    assert fits(counts[:, 0], scipy.stats.poisson(3 * 4 * 3 / 2)) > ALPHA
    assert fits(counts[:, 1], scipy.stats.poisson(5 * 4 * 3 * 2 * 3 / 2**3)) > ALPHA


def test_a_slow_reaction_keeps_its_rate_after_one_that_was_1e30_times_faster():
    model = Network([("A ->", "1e15 * A"), ("-> X", "1e-15")], {}, {"A": 1000, "X": 0})
    assert fits(sparse(model, [2e16], 1, 5000).counts[:, 0, 1], scipy.stats.poisson(20)) > ALPHA


def test_a_fast_reaction_may_wake_beside_one_that_is_1e30_times_slower():
    reactions = [("-> A", "1e-15"), ("A -> X", "1e15 * A"), ("A ->", "3e15 * A")]
    runs = sparse(Network(reactions, {}, {"A": 0, "X": 0}), [4e16], 1, 5000)
    assert fits(runs.counts[:, 0, 1], scipy.stats.poisson(10)) > ALPHA


@pytest.mark.slow
def test_a_nonlinear_network_has_the_law_of_the_direct_method():
    model = large_network(species=20, reactions=80)
    first, second = (
        calox.simulate(model, [1.5], 10, runs=10_000, seed=seed, method=method)
        for seed, method in enumerate(["direct", "sparse"])
    )
    assert agree(first.events, second.events) > ALPHA
    assert agree(first.counts.sum(axis=(1, 2)), second.counts.sum(axis=(1, 2))) > ALPHA
    assert has_mean(first["S7"][:, 0] - second["S7"][:, 0], 0) > ALPHA


def test_networks_whose_rates_have_the_same_forms_share_their_compiled_code():
    sparse(ring(10), [0.1], 1, 1)
    before = set(compilation._compiled)
    sparse(ring(40), [0.1], 1, 1)
    assert set(compilation._compiled) == before
