"""Programs and files made with each release keep working. `store.py` made what is tested here."""

import copy
import dataclasses
import functools
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import calox
from calox import plotting
from tests.released import store

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = ["version-1", "version-2", "version-3"]
every_release = pytest.mark.parametrize("release", RELEASES)
since_version_2 = pytest.mark.parametrize("release", RELEASES[1:])
since_version_3 = pytest.mark.parametrize("release", RELEASES[2:])


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text())


@functools.cache
def stored(release):
    return pickle.loads((HERE / release / "objects.pickle").read_bytes())


def fields(result):
    return {name: value for name, value in vars(result).items() if not name.startswith("_")}


@pytest.fixture(scope="module")
def fresh():
    return store.objects()


def accepts_every_call(new, old):
    """Old arguments keep their place, kind and default, and a new one must be optional."""
    by_place = [argument for argument in old if argument[1].startswith("POSITIONAL")]
    added = [argument for argument in new if argument not in old]
    return (
        all(argument in new for argument in old)
        and new[: len(by_place)] == by_place
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@every_release
def test_every_public_name_still_takes_its_arguments(release):
    old, new = recorded(release, "interface"), store.interface()
    assert [name for name in old if name not in new] == []
    assert [name for name in old if not accepts_every_call(new[name], old[name])] == []


@pytest.mark.parametrize(
    ("changed", "accepted"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a, c=2, b=1: None, False),
        (lambda a, b=2: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
        (lambda x, b=1: None, False),
    ],
)
def test_a_change_of_arguments_is_noticed(changed, accepted):
    old = store.arguments(lambda a, b=1: None)
    assert accepts_every_call(store.arguments(changed), old) == accepted


def test_every_make_target_is_still_there():
    targets = (
        "book install check test test-install lint format notebooks figure lab bench lock clean"
    )
    rules = {line.partition(":")[0] for line in (ROOT / "Makefile").read_text().splitlines()}
    assert set(targets.split()) <= rules


@every_release
def test_the_pickle_holds_every_class_and_function(release):
    held = {type(value) for value in stored(release).values()}
    held |= {call.func for call in stored(release)["functions"]}
    paths = [path for path in recorded(release, "interface") if path.count(".") == 1]
    assert held >= {getattr(calox, path.removeprefix("calox.")) for path in paths}


@every_release
def test_it_loads_in_a_process_that_has_not_imported_calox(release):
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['network'])"
    with (HERE / release / "objects.pickle").open("rb") as file:
        printed = subprocess.check_output([sys.executable, "-c", code], stdin=file, text=True)
    assert printed == "<Network of 4 reactions in S, E, C>\n"


@every_release
def test_stored_results_are_what_is_computed_today(release, fresh):
    # A cycle is held at times of the solver's choosing, and is compared below.
    results = calox.Network | calox.Reaction | calox.Expansion | calox.LinearNoise
    results |= calox.LinearNoisePath | calox.FiniteSize | calox.MasterEquation | calox.Validity
    results |= calox.SpectrumEstimate | type(fresh["mass action"])
    compared = {name: old for name, old in stored(release).items() if isinstance(old, results)}
    assert len(compared) >= 8
    for name, result in compared.items():
        for field, old in fields(result).items():
            new = getattr(fresh[name], field)
            if isinstance(old, np.ndarray | float):
                np.testing.assert_allclose(old, new, 1e-6, 1e-12, err_msg=f"{name}: {field}")
                assert isinstance(old, float) or not old.flags.writeable
            else:
                assert old == new, f"{name}: {field}"


@every_release
def test_a_stored_cycle_is_whole(release, fresh):
    cycle = stored(release)["cycle"]
    assert cycle.period == pytest.approx(fresh["cycle"].period, 1e-6)
    assert cycle.states.max(axis=0) == pytest.approx(fresh["cycle"].maximum, 1e-5)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("version-2", "phase diffusion"),
        ("version-3", "phase diffusion"),
        ("version-3", "phase diffusion with a sink"),
    ],
)
def test_a_stored_phase_diffusion_is_whole(release, name, fresh):
    old, new = stored(release)[name], fresh[name]
    assert (old.period, old.diffusion) == pytest.approx((new.period, new.diffusion), 1e-6)
    assert old.needed_volume == pytest.approx(new.needed_volume, 0.02)  # of first order in the step
    assert old.response.max(axis=0) == pytest.approx(new.response.max(axis=0), 1e-4)
    assert np.isnan(old.states).all(axis=0).tolist() == np.isnan(new.states).all(axis=0).tolist()


@since_version_3
def test_a_stored_fit_has_the_likelihood_of_its_estimates(release):
    fit = stored(release)["fit"]
    today = calox.log_likelihood(fit.model, *store.recording(), "Z", fit.volume, fit.noise)
    assert fit.log_likelihood == pytest.approx(today, abs=1e-3)


@since_version_3
def test_a_stored_fit_is_the_maximum_that_is_found_today(release, fresh):
    """A search stops anywhere within a small part of a standard error."""
    old, new = stored(release)["fit"], fresh["fit"]
    change = new.model.parameters["beta"] - old.model.parameters["beta"]
    assert abs(change) < 0.1 * old.stderr["beta"]
    assert abs(new.volume - old.volume) < 0.1 * old.volume_stderr
    assert (old.stderr["beta"], old.volume_stderr) == pytest.approx(
        (new.stderr["beta"], new.volume_stderr), 0.01
    )


@since_version_3
def test_a_stored_fit_is_displayed_and_plotted(release):
    fit = stored(release)["fit"]
    assert f"volume: {fit.volume:.6g}" in repr(fit)
    spectra, correlations = plotting.fit(fit, axes=Figure().subplots(1, 2))
    assert spectra.lines
    assert correlations.patches
    assert len(plotting.fit(fit, axes=Figure().subplots(3))) == 2


def test_a_fit_of_version_3_has_nan_for_what_it_lacks():
    fit = stored("version-3")["fit"]
    assert (fit.covariance.shape, fit.predicted.shape) == ((1, 1), fit.residuals.shape)
    for lacking in (fit.gain, fit.offset, fit.covariance, fit.predicted, fit.p_value):
        assert np.isnan(lacking).all()
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).residuals, fit.residuals)


@every_release
def test_the_methods_of_stored_results_answer_as_they_did(release):
    for name, expected in recorded(release, "answers").items():
        assert store.QUESTIONS[name](stored(release)) == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize(
    ("release", "count"), [("version-1", 8), ("version-2", 18), ("version-3", 18)]
)
def test_a_seed_gives_the_same_runs(release, count, fresh):
    runs = {name: old for name, old in stored(release).items() if isinstance(old, calox.Runs)}
    assert len(runs) == count
    for name, old in runs.items():
        assert old.model == fresh[name].model, name
        for field in ("counts", "events", "stopped"):
            assert np.array_equal(getattr(old, field), getattr(fresh[name], field)), name


@pytest.mark.parametrize("method", ["direct", "leap", "sparse"])
@pytest.mark.parametrize("size", ["small", "large"])
def test_the_stored_experiments_have_runs_that_stop_and_runs_that_do_not(size, method):
    stopped = stored("version-2")[f"a {size} experiment by {method}"].stopped
    assert stopped.min() < stopped.max() == np.inf


@every_release
def test_its_sbml_file_is_the_same_process(release):
    read, model = calox.read_sbml(HERE / release / "enzyme.xml"), store.enzyme()
    assert (read.species, list(read.observables)) == (model.species, ["all"])
    covariance = calox.linear_noise(model).covariance
    assert calox.linear_noise(read).covariance == pytest.approx(100 * covariance)


@since_version_2
def test_an_sbml_file_with_events_gives_the_same_runs(release):
    read, model = calox.read_sbml(HERE / release / "experiment.xml"), store.experiment()
    assert read.schedule == {0.1: {"feed": 9.5}, 1 / 3: {"feed": 4, "X": 25}}
    from_file, typed = (
        calox.simulate(source, store.TIMES, volume, runs=9, seed=5, method="direct")
        for source, volume in [(read, 1), (model, 100)]
    )
    assert np.array_equal(from_file.counts, typed.counts)


def test_a_new_pickle_names_no_module_that_could_move(fresh):
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    results = [value for name, value in fresh.items() if name not in ("functions", "classes")]
    Recorder(io.BytesIO(pickle.dumps(results))).load()
    assert {name for name in modules if name.startswith("calox")} == {
        "calox._errors",
        "calox._pickles",
    }


class UsersNetwork(calox.Network):
    pass


def test_a_subclass_of_the_users_is_copied_as_itself():
    model = UsersNetwork([("X ->", "X")], initial={"X": 1})
    assert type(copy.deepcopy(model)) is UsersNetwork


def test_a_user_may_add_a_field_to_a_result():
    @dataclasses.dataclass(frozen=True)
    class Labelled(calox.Validity):
        label: str

    assert Labelled("Z", 2e4, 0.0, "mine").error(2e4) == pytest.approx(0.05)


@since_version_2
def test_classes_that_were_stored_by_themselves_are_todays(release):
    classes = stored(release)["classes"]
    assert classes == [getattr(calox, kind.__name__) for kind in classes]
