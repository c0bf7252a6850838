"""Parallel runs: shares blocks among threads, or among the workers of an executor.

They work in short slices, so that Python keeps control of a long run, and Ctrl-C is heard.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from calox._machine import usable_cores
from calox._progress import progress_bar
from calox._ssa.blocks import Block, Job, advance, advance_remotely, new_block
from calox._ssa.compiled.memory_layout import LANES, TIME, VECTOR, Record

_THREAD_SECONDS = 0.1
_REMOTE_SECONDS = 0.5
_REMOTE_WORKERS = 64  # an executor does not tell its size


def split(runs: int, workers: int, method: str) -> Iterator[range]:
    """Blocks enough for every worker; for the direct method, in whole vectors where possible."""
    unit = VECTOR if method == "direct" and runs >= VECTOR * workers else 1
    units = math.ceil(runs / unit)
    rounds = max(math.ceil(units * unit / LANES / workers), 1 if method == "direct" else 8)
    blocks = min(units, rounds * workers)
    edges = (min(runs, unit * (units * k // blocks)) for k in range(blocks + 1))
    return itertools.starmap(range, itertools.pairwise(edges))


def run_all(
    job: Job,
    record: Record,
    inspect: Callable[[Block], None],
    workers: int | None,
    executor: Executor | None,
    progress: bool | None,
) -> None:
    """Fill the `record` of all runs. `inspect` sees each block after a slice."""
    counts, runs, end = record.counts, len(record.counts), job.plan.times[-1]
    shares = workers or usable_cores()
    pool = executor or ThreadPoolExecutor(shares, thread_name_prefix="calox")
    waiting = split(runs, shares, job.method)
    in_flight = 2 * (_REMOTE_WORKERS if executor and not workers else shares)
    pending: dict[Future[Any], Block] = {}

    def submit(block: Block) -> None:
        if executor:
            pending[pool.submit(advance_remotely, job, block, _REMOTE_SECONDS)] = block
        else:
            rows = counts[block.runs.start : block.runs.stop]
            pending[pool.submit(advance, job, block, rows, _THREAD_SECONDS)] = block

    def collect(future: Future[Any]) -> Block:
        block: Block = future.result()[0] if executor else future.result()
        if executor:
            for run, (span, values) in zip(block.runs, future.result()[1], strict=True):
                counts[run, span] = values
        rows = slice(block.runs.start, block.runs.stop)
        record.events[rows], record.stopped[rows] = block.events, block.stopped
        return block

    def runs_left(block: Block) -> float:
        return float(block.active - block.work[TIME, : block.active].sum() / (end or 1.0))

    try:
        with progress_bar("simulating", runs, progress) as bar:
            while True:
                for indices in itertools.islice(waiting, in_flight - len(pending)):
                    submit(new_block(job, indices))
                if not pending:
                    return
                # With a timeout, since on Windows an endless wait is deaf to Ctrl-C.
                for future in wait(pending, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    before, block = pending.pop(future), collect(future)
                    inspect(block)
                    bar.update(min(runs_left(before) - runs_left(block), runs - bar.n))
                    if block.active:
                        submit(block)
    finally:
        for future in pending:
            future.cancel()
        if not executor:
            pool.shutdown(wait=not pending)
