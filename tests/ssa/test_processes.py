"""Executors and Ctrl-C, each with real processes."""

import multiprocessing
import os
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from jupyter_client.manager import start_new_kernel

import calox
from calox._ssa import parallel
from tests.ssa.simulators import METHODS, every_method


def simulate(method, **options):
    """With a schedule, and a threshold that stops some of the runs."""
    volume = {"direct": 1e4, "leap": 1e6, "sparse": 1e4}[method]
    model = calox.goldbeter().with_schedule({0.1: {"beta": 0.5}, 0.2: {"Z": 0.3, "Y": 1.0}})
    times = np.linspace(0, 0.5, 51)
    until = f"Y > {calox.integrate(model, times)[-1, 1]}"
    return calox.simulate(
        model, times, volume, runs=20, seed=1, method=method, until=until, **options
    )


def assert_same(first, second):
    assert np.array_equal(first.counts, second.counts)
    assert np.array_equal(first.events, second.events)
    assert np.array_equal(first.stopped, second.stopped)
    assert 0.4 < first.stopped.min() < first.stopped.max() == np.inf


@pytest.fixture
def short_slices(monkeypatch):
    """Every block then makes several trips to a worker."""
    monkeypatch.setattr(parallel, "_REMOTE_SECONDS", 0)


@pytest.mark.slow
@pytest.mark.usefixtures("short_slices")
def test_a_spawned_process_gives_the_local_counts():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        for method in METHODS:
            assert_same(simulate(method), simulate(method, executor=pool))


class KillsAWorker(Executor):
    """Passes tasks on, and kills one worker of the cluster while others are in flight."""

    def __init__(self, client):
        self.inner, self.submitted = client.get_executor(), 0
        self.victim = min(client.run(os.getpid).values())

    def submit(self, *task):
        future = self.inner.submit(*task)
        self.submitted += 1
        if self.submitted == 25:
            os.kill(self.victim, 9)
        return future


@pytest.mark.slow
@pytest.mark.usefixtures("short_slices")
def test_a_dask_cluster_gives_the_local_counts_even_when_a_worker_is_killed():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(**options, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        assert_same(simulate("direct"), simulate("direct", executor=client.get_executor()))
        killer = KillsAWorker(client)
        assert_same(simulate("leap"), simulate("leap", executor=killer))
        assert killer.submitted > 25
        client.wait_for_workers(2, timeout=120)
        assert killer.victim not in client.run(os.getpid).values()


@pytest.mark.filterwarnings("ignore:the rate .* ignores X")
def test_an_error_in_a_remote_run_comes_home_and_leaves_the_executor_open():
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(calox.ModelError, match="count of X negative"):
            calox.simulate(calox.Network([("X ->", "1")], {}, {"X": 3}), [99], 1, executor=pool)
        assert pool.submit(abs, -1).result() == 1


@pytest.fixture(scope="module")
def notebook():
    environment = {name: value for name, value in os.environ.items() if name != "CALOX_PROGRESS"}
    manager, client = start_new_kernel(env=environment)
    yield manager, client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
@every_method
def test_a_notebook_shows_a_bar_and_survives_an_interrupt(method, notebook):
    """The run would take years. The timeouts only keep a failure from hanging."""
    manager, client = notebook
    call = f"calox.simulate(calox.goldbeter(), [{{}}], 1e9, runs=4, method={method!r})"
    setup = "import calox, threading; calox._progress._DELAY = 0.2; "
    request = client.execute(setup + call.format(1e9))
    while True:
        message = client.get_iopub_msg(timeout=300)
        is_ours = message["parent_header"].get("msg_id") == request
        if is_ours and "simulating" in message["content"].get("text", ""):
            break
    manager.interrupt_kernel()
    # On a busy machine, a late answer to the start-up handshake can come first.
    while (reply := client.get_shell_msg(timeout=60))["parent_header"]["msg_id"] != request:
        pass
    assert reply["content"]["ename"] == "KeyboardInterrupt"
    afterwards = (
        "[t.join() for t in threading.enumerate() if t.name.startswith('calox')]\n"
        f"assert {call.format(1e-6)}.events.all()"
    )
    client.execute("pass", reply=True, timeout=60)  # the kernel drops what was queued
    assert client.execute(afterwards, reply=True, timeout=60)["content"]["status"] == "ok"
