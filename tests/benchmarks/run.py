"""`make bench`: calox beside other simulators. Run it on an idle machine.

Every ratio is between two measurements of this one run. `--only` picks sections.
"""

import argparse
import importlib.metadata
import locale
import platform
import sys
import time
from pathlib import Path

import numba
import numpy as np

import calox
from calox._noise.lna import about_fixed_point, linear_noise
from tests.benchmarks import peers, responsiveness
from tests.benchmarks.master_equation import time_master_equation, time_three_species
from tests.benchmarks.report import row, table, timed
from tests.networks import large_network, vilar

CALCIUM = calox.goldbeter().with_initial(Z=0.70079, Y=0.85)
OUTPUTS = 200
PEER_EVENTS = 1e7

# Title, model, V, runs, simulated time, method, target ratio.
WORK = [
    ("calcium, V = 1e4, 128 runs, direct", CALCIUM, 1e4, 128, 5, "direct", 20),
    ("calcium, V = 1e6, one run, leap", CALCIUM, 1e6, 1, 40, "leap", 100),
    ("calcium, V = 1e7, one run, leap", CALCIUM, 1e7, 1, 10, "leap", 300),
    ("Vilar oscillator, one run", vilar(), 1, 1, 10_000, "auto", 1),
    ("Vilar oscillator, 128 runs", vilar(), 1, 128, 400, "auto", 3),
]


def speed(model, volume, runs, end, method, workers=1):
    """Events per second, and events per run and unit of simulated time."""
    options = {"runs": runs, "seed": 1, "method": method, "workers": workers, "progress": False}
    calox.simulate(model, [0], volume, **options)
    times = np.linspace(0, end, OUTPUTS + 1)
    seconds, result = timed(lambda: calox.simulate(model, times, volume, **options))
    return result.events.sum() / seconds, result.events.mean() / end


def fastest_form(name, model, volume, runs, end, watched):
    """A peer's best time for the work, its build time, and how to build that form."""
    trials = []
    for form, build in peers.PEERS[name].items():
        for merge in (True, False):
            counted = peers.in_counts(model, volume, merge)
            if merge and len(counted.reactions) == len(model.reactions):
                continue
            building, run = timed(lambda b=build, c=counted: b(c), repeats=1)
            seconds = timed(lambda run=run: run(end, OUTPUTS, runs, watched), repeats=1)[0]
            trials.append((seconds, building, form, merge, run))
    seconds, building, form, merge, run = min(trials, key=lambda trial: trial[0])
    again = timed(lambda: run(end, OUTPUTS, runs, watched), repeats=2)[0]
    return min(seconds, again), building, (form, merge)


def variance_check(name, form, merge, model, watched):
    """The peer's variance over calox's. A correct peer is refused about once in 10,000 times."""
    volume, end = (1e3, 12.0) if model is CALCIUM else (1, 240.0)
    run = peers.PEERS[name][form](peers.in_counts(model, volume, merge))
    theirs = np.array(run(end, 400, 24, watched), dtype=float)[:, 100:]
    ours = calox.simulate(model, np.linspace(0, end, 401), volume, runs=400, seed=1)
    ours = volume * ours[watched][:, 100:]
    squares = [((counts - ours.mean()) ** 2).mean(axis=1) for counts in (theirs, ours)]
    ratio = squares[0].mean() / squares[1].mean()
    error = squares[1].std() / squares[1].mean() * np.sqrt(1 / 24 + 1 / 400)
    return ratio, error, abs(ratio - 1) < 4 * error


def against_peers():
    table("work", "calox", *peers.PEERS, "ratio, as shipped", "ratio, with -O3", "target")
    checks, builds = {}, {}
    for title, model, volume, runs, end, method, target in WORK:
        ours, event_rate = speed(model, volume, runs, end, method)
        watched = "Z" if model is CALCIUM else "R"
        # Peers do not count events. Their cost is linear, so they get fewer or shorter runs.
        peer_runs = int(np.clip(PEER_EVENTS // (event_rate * end), 1, runs))
        peer_end = min(end, PEER_EVENTS / event_rate)
        speeds = []
        for name in peers.PEERS:
            seconds, building, form = fastest_form(
                name, model, volume, peer_runs, peer_end, watched
            )
            key = (name, "calcium" if model is CALCIUM else "Vilar", *form)
            if key not in checks:
                checks[key], builds[key] = variance_check(name, *form, model, watched), building
            speeds.append(event_rate * peer_end * peer_runs / seconds if checks[key][2] else 0)
        quoted = [f"{value / 1e6:.1f}" if value else "wrong variance" for value in speeds]
        ratios = (f"{ours / max(rivals):,.1f}×" for rivals in (speeds[:-1], speeds))
        row(title, f"{ours / 1e6:,.0f}", *quoted, *ratios, f"{target}×")
    print("\nSpeeds are millions of events per second, on one core.")
    table("peer", "model", "fastest form", "variance / calox's", "build (s)")
    for key, (ratio, error, _) in checks.items():
        form = key[2] + (", merged" if key[3] else "")
        row(*key[:2], form, f"{ratio:.3f} ± {error:.3f}", f"{builds[key]:.2f}")


@numba.njit(error_model="numpy")
def plain_loop(volume, end, rng):
    """The paper's eq. 5 as anyone would write it in numba. Returns the number of events."""
    s, q, t, events = int(0.7 * volume), int(0.85 * volume), 0.0, 0
    while t < end:
        z, y = s / volume, q / volume
        pump = 65 * z**2 / (1 + z**2)
        out = 500 * y**2 / (4 + y**2) * z**4 / (0.9**4 + z**4) + y
        gain, loss = 1 + 7.3 * 0.823 + out, pump + 10 * z
        total = gain + loss + pump + out
        t += rng.exponential() / (volume * total)
        u = rng.random() * total
        s += (u < gain) - (gain <= u < gain + loss)
        q += (gain + loss <= u < total - out) - (u >= total - out)
        events += 1
    return events


def against_itself():
    rng = np.random.default_rng(1)
    plain_loop(1e4, 0.01, rng)
    seconds, events = timed(lambda: plain_loop(1e4, 30.0, rng))
    table("comparison", "million events/s", "ratio", "target")

    def compare(title, fast, slow, target):
        row(title, f"{fast / 1e6:,.0f} against {slow / 1e6:,.0f}", f"{fast / slow:.2f}×", target)

    direct = speed(CALCIUM, 1e4, 128, 5, "direct")[0]
    compare("direct at V = 1e4, over a plain numba loop", direct, events / seconds, "4×")
    for method, volume, runs in (("direct", 1e4, 128), ("leap", 1e6, 8)):
        # In turns, so that a slow spell of the machine does not fall on one side alone.
        turns = [[speed(CALCIUM, volume, runs, 5, method, n)[0] for n in (1, 2)] for _ in range(3)]
        one, two = np.max(turns, axis=0)
        compare(f"two threads over one, {method}", two, one, "1.8×")


def waiting_times():
    table("task", "seconds", "target")
    responsiveness.report()
    began = time.perf_counter()
    calox.simulate(CALCIUM, np.linspace(0, 10, 2001), 1e6, runs=200, seed=1, progress=False)
    row("Figure 3 at V = 1e6, on all cores", f"{time.perf_counter() - began:.0f}", "about 60")
    result = time_master_equation()
    row("master equation, V = 100, 200 frequencies", f"{result['seconds']:.1f}", 10)
    row("master equation, three species", f"{time_three_species()['seconds']:.0f}", 60)
    seconds = timed(lambda: calox.linear_noise(large_network()), repeats=1)[0]
    row("LNA of 50 species and 200 reactions", f"{seconds:.1f}", 10)


def cost_of_the_search():
    """A sweep of the LNA, beside the same sweep with no search for other stable points."""
    table("sweep of linear_noise", "ms a point", "without the search", "ratio")
    for title, model, parameter, values in (
        ("calcium", CALCIUM, "beta", np.linspace(0.8, 1, 40)),
        ("50 species", large_network(), "k100", np.linspace(0.1, 1, 12)),
    ):
        # More models than any cache holds.
        models = [model.with_parameters(**{parameter: value}) for value in values]
        turns = [
            [
                timed(lambda f=f, m=models: list(map(f, m)), 1)[0]
                for f in (linear_noise, about_fixed_point)
            ]
            for _ in range(4)
        ]
        whole, bare = 1e3 * np.min(turns, axis=0) / len(models)
        row(title, f"{whole:.0f}", f"{bare:.0f}", f"{whole / bare:.2f}×")


def describe_machine():
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    names = [line.split(": ")[1] for line in info.splitlines() if line.startswith("model name")]
    print(f"{len(names) or '?'} × {(names or [platform.processor()])[0]}", end="")
    print(", with AVX-512" * ("avx512f" in info) + f"; Python {platform.python_version()}")
    packages = "numba", "libroadrunner", "python-copasi", "rebop", "gillespy2"
    print(", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages))


SECTIONS = {
    "peers": against_peers,
    "scaling": against_itself,
    "waiting": waiting_times,
    "search": cost_of_the_search,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    chosen, language = parser.parse_args().only, locale.setlocale(locale.LC_ALL)
    describe_machine()
    for section in chosen:
        SECTIONS[section]()
        locale.setlocale(locale.LC_ALL, language)  # importing COPASI resets it
