"""Whatever is passed to a public function, it works or raises a `ModelError`."""

import contextlib
import datetime
import inspect
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import calox
from calox import ModelError, Network, plotting
from tests.fitting.recordings import gaussian_traces

REACTIONS = [("-> X", "a"), ("X ->", "X")]
MODEL = Network(REACTIONS, {"a": 3}, {"X": 3})
TIMES = np.linspace(0, 4, 41)
NUMERIC = (int, float, np.ndarray)
ODD = [None, "text", b"text", 1.5j, [], ["X", 1], [[1], [1, 2]], {"X": "X"}, {1}, np.ones((2, 2)),
       np.array(["a"]), object(), calox.goldbeter, MODEL, Network, iter([1]), 10**400]  # fmt: skip


def good_calls(folder):
    """Each public function and method, with arguments that work."""
    runs = calox.simulate(MODEL, TIMES, 5, seed=1, method="direct")
    corrected, exact = calox.finite_size(MODEL, 5), calox.solve_master_equation(MODEL, 5)
    rule, path, ax = calox.validity(MODEL, "X"), folder / "model.xml", plt.subplots()[1]
    calox.write_sbml(MODEL, path)
    cycle = calox.phase_diffusion(calox.goldbeter(beta=0.5), 1e5)
    trace = gaussian_traces(MODEL, TIMES, 1e4, cells=3, seed=1)
    of_model = [calox.fixed_point, calox.fixed_points, calox.linear_noise, calox.van_kampen]
    return [
        *((function, [MODEL]) for function in of_model),
        (calox.limit_cycle, [calox.goldbeter(beta=0.5)]),
        (calox.phase_diffusion, [cycle.model, 1e5]),
        (calox.Network, [REACTIONS, {"a": 3}, {"X": 3}]),
        (calox.Reaction, [{"X": 1}, {}, calox.mass_action(1)]),
        (calox.mass_action, ["k"]),
        (calox.goldbeter, []),
        (calox.integrate, [MODEL, TIMES]),
        (calox.linear_noise_path, [MODEL, TIMES]),
        (calox.hopf_points, [MODEL, "a", 1, 2], {"samples": 2}),
        (calox.finite_size, [MODEL, 5]),
        (calox.validity, [MODEL, "X"]),
        (calox.solve_master_equation, [MODEL, 5]),
        (calox.simulate, [MODEL, TIMES, 5], {"method": "direct"}),
        (calox.estimate_spectrum, [runs, "X"]),
        (calox.log_likelihood, [MODEL, TIMES, trace, "X", 5]),
        (calox.fit, [MODEL, TIMES, trace, "X"]),
        (plotting.fit, [calox.fit(MODEL, TIMES, trace, "X")]),
        (calox.write_sbml, [MODEL, folder / "other.xml"]),
        (calox.read_sbml, [path]),
        (MODEL.index, ["X"]),
        (lambda value: MODEL.with_parameters(a=value), [1]),
        (lambda value: MODEL.with_initial(X=value), [1]),
        (MODEL.with_rate_factor, ["speed", 2]),
        (MODEL.with_schedule, [{1: {"a": 2}}]),
        (lambda time, changes: MODEL.with_schedule([(time, changes)]), [1, {"a": 2}]),
        (lambda value: MODEL.with_schedule({1: {"X": value}}), [1]),
        (runs.__getitem__, ["X"]),
        (corrected.lna.spectrum, [1, "X"]),
        (corrected.lna.correlation, [1, "X"]),
        (corrected.lna.cross_spectrum, [1, "X", "X"]),
        (corrected.lna.peak_frequency, ["X"]),
        (corrected.spectrum, [1, "X"]),
        (corrected.spectrum_correction, [1, "X"]),
        (exact.spectrum, [1, "X"]),
        (lambda name: exact.marginal(name), ["X"]),
        (cycle.spectrum, [1, "Z"]),
        (rule.error, [5]),
        (rule.verdict, [5]),
        (plotting.time_course, [MODEL, "X", TIMES], {"ax": ax}),
        (plotting.phase_plane, [runs, "X", "X"], {"ax": ax}),
        (plotting.spectrum, [exact, "X", [1]], {"ax": ax}),
        (plotting.spectrum, [calox.estimate_spectrum(runs, "X")], {"ax": ax}),
    ]


def test_no_argument_gives_a_traceback_from_inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # "text" is a file name too
    plt.switch_backend("agg")
    calls, faults = good_calls(tmp_path), []
    for function, given, *options in calls:
        signature = inspect.signature(function)
        good = signature.bind(*given, **dict(*options)).arguments
        function(**good)
        names = [p.name for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        for name in names:
            for odd in ODD:
                try:
                    with contextlib.suppress(ModelError, FileNotFoundError):
                        function(**good | {name: odd})
                except Exception as error:
                    faults.append(f"{function.__name__}({name}={odd!r:.30}): {error!r:.90}")
    plt.close("all")
    assert not faults, "\n".join(faults)
    public = {getattr(calox, name) for name in calox.__all__}
    assert set(filter(inspect.isfunction, public)) <= {function for function, *_ in calls}


@pytest.mark.parametrize(
    ("model", "advice"),
    [("model.xml", "read_sbml"), (calox.goldbeter, "call it first"), (REACTIONS, "Network")],
)
def test_what_is_nearly_a_model_is_told_how_to_become_one(model, advice):
    with pytest.raises(ModelError, match=f"model must be a Network.*{advice}"):
        calox.linear_noise(model)


def test_pandas_series_serve_as_dicts():
    assert Network(REACTIONS, pd.Series({"a": 3}), pd.Series({"X": np.int32(3)})) == MODEL
    with pytest.raises(ModelError, match="two values for 'a'"):
        Network(REACTIONS, pd.Series([1, 2], ["a", "a"]), {"X": 3})


def test_a_masked_array_serves_as_times_by_its_numbers():
    times = np.ma.array([0, 1, 2], mask=[0, 1, 0])
    assert np.array_equal(calox.integrate(MODEL, times), calox.integrate(MODEL, [0, 1, 2]))


@pytest.mark.parametrize(
    "times",
    [
        np.array([0, 60, 120], "timedelta64[s]"),
        np.array([0, 1, 2], "timedelta64[m]"),
        [np.timedelta64(0, "s"), np.timedelta64(60_000, "ms"), np.timedelta64(2, "m")],
        [datetime.timedelta(minutes=minutes) for minutes in range(3)],
        pd.to_timedelta([0, 1, 2], unit="min"),
        pd.Series(pd.to_timedelta([0, 1, 2], unit="min")),
    ],
)
def test_durations_are_seconds_whatever_their_tick_and_a_warning_says_so(times):
    decay = Network([("X ->", "X / 60")], {}, {"X": 1})
    with pytest.warns(calox.ModelWarning, match="times: a duration is read as .* seconds"):
        assert calox.integrate(decay, times)[:, 0] == pytest.approx(np.exp([0, -1, -2]), rel=1e-6)


def test_every_other_argument_that_is_a_time_reads_a_duration_as_seconds():
    runs = calox.simulate(MODEL, TIMES, 5, runs=2, seed=1, method="direct")
    lna = calox.linear_noise(MODEL)
    for answer in (
        lambda time: lna.correlation(time, "X"),
        lambda time: list(MODEL.with_schedule({time: {"a": 1}}).schedule),
        lambda time: calox.estimate_spectrum(runs, "X", discard=time).power,
        lambda time: calox.estimate_spectrum(runs, "X", segment=time).power,
    ):
        with pytest.warns(calox.ModelWarning, match="a duration is read as"):
            from_duration = answer(np.timedelta64(2_000_000_000, "ns"))
        assert np.array_equal(from_duration, answer(2))


def test_no_argument_takes_a_duration_or_a_date_in_silence(tmp_path):
    def disguises(value):
        """The same numbers as ticks, so that only their type can be the reason to refuse them."""
        if not np.issubdtype(np.asarray(value).dtype, np.number):
            return []
        ticks = np.arange(np.size(value)).reshape(np.shape(value)) + int(np.max(value))
        return [ticks.astype(kind)[()] for kind in ("m8[ns]", "m8[Y]", "M8[ns]")]

    plt.switch_backend("agg")
    tried = 0
    for function, given, *options in good_calls(tmp_path):
        bound = inspect.signature(function).bind(*given, **dict(*options))
        bound.apply_defaults()
        numeric = [name for name, value in bound.arguments.items() if type(value) in NUMERIC]
        if function is plotting.time_course:
            numeric.remove("run")  # it draws a model here, which has no runs
        for name in numeric:
            for odd in disguises(bound.arguments[name]):
                changed = inspect.BoundArguments(bound.signature, bound.arguments | {name: odd})
                with (
                    warnings.catch_warnings(action="error", category=calox.ModelWarning),
                    pytest.raises((ModelError, calox.ModelWarning), match="duration"),
                ):
                    function(*changed.args, **changed.kwargs)
                tried += 1
    plt.close("all")
    assert tried > 100


def test_dates_with_a_time_zone_are_refused():
    with pytest.raises(ModelError, match="not as durations or dates"):
        calox.integrate(MODEL, pd.date_range("2000-01-01", periods=3, freq="s", tz="UTC"))
