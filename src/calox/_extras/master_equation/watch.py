"""Runs long linear algebra beside the main thread, which shows progress and hears Ctrl-C."""

import atexit
import ctypes
import math
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")

_GLANCE = 0.1  # seconds

_thread_state = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))
_c_library: Any = ctypes.CDLL(None) if sys.platform == "linux" else None


def run_watched(job: Callable[[], T], bar: "tqdm[Any]", seconds: float) -> T:
    """The result of a `job` that should take about `seconds`, which are added to the bar."""
    outcome: Future[T] = Future()
    worker, began, done = _Worker(job, outcome), time.monotonic(), bar.n
    bar.total = done + seconds
    _release_free_memory()
    try:
        worker.start()
        while worker.is_alive():
            worker.join(_GLANCE)
            # The estimate is rough, so the bar slows down rather than run past its end.
            bar.update(done + seconds * math.tanh((time.monotonic() - began) / seconds) - bar.n)
    finally:
        worker.is_abandoned = True
    _release_free_memory()
    return outcome.result()


def _release_free_memory() -> None:
    """Each thread has a heap of its own, and cannot reuse what another has freed."""
    if hasattr(_c_library, "malloc_trim"):
        _c_library.malloc_trim(0)


def stop_if_abandoned() -> None:
    """End a job for which nobody waits any more. A factorisation can only be left to finish."""
    thread = threading.current_thread()
    if isinstance(thread, _Worker) and thread.is_abandoned:
        raise KeyboardInterrupt


@atexit.register
def _exit_safely() -> None:
    """The BLAS frees its memory as the process ends, which crashes a job that is still running."""
    abandoned = [thread for thread in threading.enumerate() if isinstance(thread, _Worker)]
    if abandoned and hasattr(_c_library, "on_exit"):
        _c_library.on_exit(_c_library._exit, None)  # end once Python has, with the same status
    else:
        for thread in abandoned:
            thread.join()


class _Worker(threading.Thread):
    """A daemon, unlike an executor's threads, so that the process can exit without it."""

    def __init__(self, job: Callable[[], T], outcome: Future[T]) -> None:
        super().__init__(daemon=True)
        self.job, self.outcome, self.is_abandoned = job, outcome, False

    def run(self) -> None:
        # SciPy keeps a factorisation's records in this dictionary. If Python clears it on exit, in
        # the middle of one, it prints a stray TypeError and exits with an error. So hold on to it.
        state = ctypes.c_void_p(_thread_state())
        ctypes.pythonapi.Py_IncRef(state)
        try:
            self.outcome.set_result(self.job())
        except BaseException as error:
            # SciPy frees a factorisation only in the thread that made it.
            traceback.clear_frames(error.__traceback__)
            self.outcome.set_exception(error)
        ctypes.pythonapi.Py_DecRef(state)
