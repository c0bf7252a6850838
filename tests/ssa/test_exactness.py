"""Every method against exact laws, with boxes chosen to make leaping go wrong if it can."""

import functools
import importlib.util
from pathlib import Path

import numpy as np
import pytest
import scipy
from hypothesis import given, settings

import calox
from calox._ssa.compiled import leap
from tests.networks import birth_death, open_networks
from tests.ssa.laws import ALPHA, agree, fits, has_mean
from tests.ssa.simulators import TUNINGS, every_simulator, simulator


@pytest.mark.parametrize("name", TUNINGS)
def test_forced_leaps_are_not_direct_steps_in_disguise(name):
    """Direct steps use the stream alike in both methods, so they alone would give equal runs."""
    leapt, stepped = (simulator(n)(birth_death(), [5], 1, 100).events for n in (name, "direct"))
    assert np.mean(leapt != stepped) > 0.8


def birth_death_p_value(simulate, volume, birth=10):
    """From empty, the count is Poisson at every time."""
    times = np.array([0.1, 1.0, 4.0])
    counts = simulate(birth_death(birth), times, volume, 20_000).counts[..., 0]
    laws = map(scipy.stats.poisson, 10 * volume * (1 - np.exp(-times)))
    return min(map(fits, counts.T, laws))


@every_simulator
def test_birth_and_death_are_poisson(simulate):
    """For hundreds of molecules, the pulse in `test_schedules` shows the same."""
    assert birth_death_p_value(simulate, 0.3) > ALPHA


def test_the_check_notices_a_rate_that_is_one_percent_off():
    assert birth_death_p_value(simulator("leap"), 20) > ALPHA
    assert birth_death_p_value(simulator("leap"), 20, birth=10.1) < ALPHA


@pytest.mark.slow
def test_a_billion_molecules_decay_binomially_between_close_outputs():
    """Steps hold thousands of events here, and the first two outputs fall in one of them."""
    times = np.array([0.001, 0.001 + 1e-7, 0.002])
    counts = simulator("leap")(birth_death(0, 1, start=1), times, 1e9, 10_000).counts[..., 0]
    assert fits(counts[:, 2], scipy.stats.binom(10**9, np.exp(-0.002))) > ALPHA
    between = scipy.stats.binom(10**9, -np.diff(np.exp(-times))[0])
    assert fits(counts[:, 0] - counts[:, 1], between) > ALPHA


@every_simulator
def test_a_lineage_dies_out_with_kendalls_law(simulate):
    model = calox.Network([("X -> 2X", "X"), ("X ->", "X")], {}, {"X": 1})
    counts = simulate(model, [9.0], 1, 40_000).counts.ravel()
    # At t = 9 it is extinct with probability 9/10, and otherwise geometric with mean 10.
    assert scipy.stats.binomtest(int(np.sum(counts == 0)), len(counts), 0.9).pvalue > ALPHA
    assert fits(counts[counts > 0], scipy.stats.geom(0.1)) > ALPHA


@every_simulator
def test_bursts_and_pairwise_loss_follow_the_master_equation(simulate):
    model = calox.Network([("-> 5 X", "40"), ("2 X ->", "X*(X - 1)/50")], {}, {"X": 1})
    n = np.arange(300)
    generator = np.diag(np.full(295, 40.0), -5) + np.diag(n[2:] * (n[2:] - 1) / 50, 2)
    exact = scipy.linalg.expm(0.7 * (generator - np.diag(generator.sum(axis=0))))[:, 1].clip(0)
    law = scipy.stats.rv_discrete(values=(n, exact / exact.sum()))
    assert fits(simulate(model, [0.7], 1, 20_000).counts.ravel(), law) > ALPHA


@every_simulator
def test_a_single_gene_beside_many_transcripts_has_the_telegraph_moments(simulate):
    reactions = [("Off <-> On", "Off", "2*On"), ("-> M", "900*On"), ("M ->", "3*M")]
    model = calox.Network(reactions, {}, {"M": 100, "Off": 1, "On": 0})
    counts = simulate(model, [4.0], 1, 3000).counts[:, 0, 0]
    assert has_mean(counts, 100) > ALPHA
    assert has_mean((counts - 100) ** 2, 100 + 300**2 * (2 / 9) * 3 / (3 + 3)) > ALPHA


@functools.cache
def spiking_by_direct_method():
    model = calox.goldbeter(beta=0.5)
    return model, calox.simulate(model, [0.3, 1.0], 500, runs=10_000, seed=2, method="direct")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["leap", "sparse", *TUNINGS])
def test_a_spiking_cell_has_the_same_law_by_every_method(name):
    model, direct = spiking_by_direct_method()
    other = simulator(name)(model, direct.times, direct.volume, 1000)
    columns = (np.c_[r.counts.reshape(-1, 4), r.events].T for r in (direct, other))
    assert min(map(agree, *columns)) > ALPHA


@pytest.mark.slow
@pytest.mark.parametrize("name", ["direct", "leap", "usual boxes"])
@pytest.mark.parametrize(
    ("volume", "store", "variance"), [(100, 0.942691, 11.08172), (1000, 0.892221, 28.53353)]
)
def test_the_papers_model_has_the_moments_of_its_master_equation(name, volume, store, variance):
    """The slower simulators are compared with the direct method on this model, just above."""
    runs = simulator(name)(calox.goldbeter(), np.arange(4, 5e3 / volume + 4, 0.02), volume, 80)
    assert has_mean(runs["Z"].mean(axis=1), 0.70079) > ALPHA
    assert has_mean(runs["Y"].mean(axis=1), store) > ALPHA
    assert has_mean(volume * ((runs["Z"] - 0.70079) ** 2).mean(axis=1), variance) > ALPHA


@pytest.mark.slow
@settings(max_examples=4)
@given(open_networks(first_order=True))
def test_generated_first_order_networks_stay_poisson(model):
    empty = model.with_initial(**dict.fromkeys(model.species, 0))
    law = scipy.stats.poisson(100 * calox.integrate(empty, [1.0])[0, 1])
    for name in ("direct", "sparse", "usual boxes"):
        assert fits(simulator(name)(empty, [1.0], 100, 3000).counts[:, 0, 1], law) > ALPHA


PLAY = "            status, stream = _play_singly(run, leap, end, number, stream)\n"
MISHANDLED = {
    "redraws the step": "            continue\n",
    "clips the step": PLAY + "            run.lane[TIME] = end\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", MISHANDLED)
def test_the_checks_catch_a_variant_that_mishandles_exits(fault, tmp_path, monkeypatch):
    source = Path(leap.__file__).read_text(encoding="utf-8")
    assert source.count(PLAY) == 1
    (tmp_path / "variant.py").write_text(source.replace(PLAY, MISHANDLED[fault]), encoding="utf-8")
    spec = importlib.util.spec_from_file_location("variant", tmp_path / "variant.py")
    variant = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(variant)
    for name in ("_fire", "_play_singly", "_record_within"):  # unchanged, and compiled already
        setattr(variant, name, getattr(leap, name))
    monkeypatch.setenv("CALOX_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(leap, "advance", variant.advance)
    assert birth_death_p_value(simulator("tiny boxes"), 0.3) < ALPHA
