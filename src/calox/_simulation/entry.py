"""The public entry to the simulator."""

import math
import secrets
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from calox._errors import ModelError, check_integer, check_times, check_volume, unknown_name
from calox._model import Network, check_model, initial_counts, require_events
from calox._simulation.blocks import Job
from calox._simulation.choice import choose_method
from calox._simulation.guards import Watch, allocate_counts
from calox._simulation.program import write_program
from calox._simulation.reactants import check_reactants
from calox._simulation.runs import Runs
from calox._simulation.workers import run_all

_METHODS = ("auto", "direct", "leap")


def simulate(
    model: Network,
    times: ArrayLike,
    volume: float,
    *,
    runs: int = 1,
    seed: int | None = None,
    method: str = "auto",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Runs:
    """Draw exact samples of the master equation, with propensities :math:`V f(n / V)`.

    For one method, run k depends only on the model, V, the seed and k: not on `times`, `runs`,
    `workers` or `executor`.

    Parameters
    ----------
    times : array_like
        When to record the counts; sorted and not negative. Every run starts at time 0.
    volume : float
        V, the number of molecules in one unit of concentration. Initial counts are rounded to
        nearest, with a `ModelWarning` if that changes one by more than 1%.
    runs : int
        The number of independent runs.
    seed : int, optional
        By default one is drawn, and kept in the result.
    method : {"auto", "direct", "leap"}
        Both are exact. "direct" is Gillespie's method, and its cost grows as V. "leap" fires
        many events in a step, and its cost grows as √V. "auto" chooses from the model, V and the
        number of runs.
    workers : int, optional
        The number of threads; by default one for each core, within a container's CPU quota. With an
        executor, the number of its workers that the runs are to be shared among.
    executor : concurrent.futures.Executor, optional
        Does the work in place of local threads, and is left open.
    progress : bool, optional
        Whether a run that lasts over two seconds shows a bar. By default it does in a terminal or
        a notebook, unless the environment has ``CALOX_PROGRESS=0``.

    Raises
    ------
    ModelError
        If a propensity is negative or not finite, a count would become negative, a population
        explodes, or the output would not fit in memory.

    Warns
    -----
    ModelWarning
        If a reaction can fire short of its reactants at the counts that were recorded, or the
        volume is too small to hold a molecule.
    """
    check_model(model)
    times, volume = check_times(times), check_volume(volume)
    runs = check_integer("runs", runs, 1)
    seed = secrets.randbits(63) if seed is None else check_integer("seed", seed, 0, math.inf)
    workers = None if workers is None else check_integer("workers", workers, 1)
    if not isinstance(method, str) or method not in _METHODS:
        raise unknown_name("method", method, _METHODS)
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}; "
            "with Dask, pass client.get_executor()"
        )
    require_events(model)
    start = initial_counts(model, volume, times[-1])
    counts = allocate_counts(runs, len(times), len(start))
    if method == "auto":
        method = choose_method(model, volume, runs)

    job = Job(write_program(model, volume), times, start, seed, method)
    watch = Watch(model, volume, start, times[-1])
    events = run_all(job, counts, watch, workers, executor, progress)
    result = Runs(model, volume, times, counts, events, seed, method)
    check_reactants(watch.kinetics, start, result)
    return result
