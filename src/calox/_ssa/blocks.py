"""A block of runs, and the unit of work: advancing one block for a moment.

All that a run is lies in its lane, so a block can stop, travel to another machine and go on
without a change in its results.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calox._errors import Floats
from calox._ssa.code_generation import ModelCode
from calox._ssa.compiled.memory_layout import (
    COUNTS,
    DUE,
    NEXT_OUTPUT,
    RUN,
    STOPPED,
    STREAM,
    STRIDE,
    DependencyGraph,
    Plan,
    Record,
)

_OPERATIONS_PER_CALL = 30_000_000  # a few milliseconds


class Tuning(NamedTuple):
    """Sets the speed of leaping. Any positive values give the same law."""

    width: float = 1.0  # of the box, as a multiple of what a step needs
    maybe_events: float = 1.6  # per horizon
    least_gain: float = 1.0  # events per random variate, below which direct steps are taken


@dataclass(frozen=True, eq=False)
class Job:
    """What all the blocks of one simulation share."""

    code: ModelCode
    plan: Plan
    start: NDArray[np.int64]
    seed: int
    method: str
    tuning: Tuning = field(default_factory=Tuning)


@dataclass(frozen=True, eq=False)
class Block:
    """The runs in `runs`, of which the unfinished ones are in the first `active` lanes."""

    runs: range
    work: Floats
    active: int
    events: NDArray[np.int64]
    stopped: Floats
    failed: int = -1

    def cursors(self, outputs: int) -> NDArray[np.int64]:
        """How many outputs each run has written."""
        cursors = np.full(len(self.runs), outputs)
        cursors[self.work[RUN, : self.active].astype(int)] = self.work[NEXT_OUTPUT, : self.active]
        return cursors


def new_block(job: Job, runs: range) -> Block:
    """Runs at t = 0, each with a random stream that depends only on the seed and on its index."""
    work = np.zeros((COUNTS + 2 * len(job.start), STRIDE))
    lanes = work[:, : len(runs)]
    lanes[DUE] = min(job.plan.times[0], job.plan.schedule[0, 0])
    lanes[RUN], lanes[STOPPED] = np.arange(len(runs)), np.inf
    lanes[COUNTS : COUNTS + len(job.start)] = job.start[:, None]
    bits = np.random.PCG64(job.seed).advance(4 * runs.start).random_raw((len(runs), 4))
    lanes[STREAM : STREAM + 4].view(np.uint64)[:] = bits.T
    return Block(runs, work, len(runs), np.zeros(len(runs), dtype=np.int64), lanes[STOPPED].copy())


def _aligned_copy(array: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(array.size + 8)
    copy = spare[-spare.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    copy[:] = array
    return copy


def advance(job: Job, block: Block, counts: NDArray[np.int64], seconds: float) -> Block:
    """The block about `seconds` later. Its outputs go into `counts`, which starts as zeros."""
    from calox._ssa import compilation

    work = _aligned_copy(block.work)
    record = Record(counts, block.events.copy(), block.stopped.copy())
    function, tables = _driver(job)
    budget = _OPERATIONS_PER_CALL // job.code.cost
    generated = map(compilation.generated, job.code.sources)
    rest = (budget, _writable(job.plan), record, *generated, *tables)
    step = compilation.driver(function, (work, block.active, *rest))

    deadline = time.monotonic() + seconds
    active, failed = step(work, block.active, *rest)
    while active and failed < 0 and time.monotonic() < deadline:
        active, failed = step(work, active, *rest)
    return Block(block.runs, work, active, record.events, record.stopped, failed)


def _driver(job: Job) -> tuple[Callable[..., tuple[int, int]], tuple[object, ...]]:
    """The method's compiled loop, and the tables that it takes last. Only that method is loaded."""
    tables = job.code.tables
    if isinstance(tables, DependencyGraph):
        from calox._ssa.compiled import sparse

        return sparse.advance, (_writable(tables), *sparse.make_workspace(tables))
    if job.method == "leap":
        from calox._ssa.compiled import leap, propensity_bounds

        return leap.advance, (propensity_bounds.make_tables(tables), tuple(map(float, job.tuning)))
    from calox._ssa.compiled import direct

    return direct.advance, ()


def _writable(arrays: Any) -> Any:
    """An executor may deliver arrays as read-only, which to numba is another type."""
    if isinstance(arrays, tuple):
        return type(arrays)(*map(_writable, arrays))
    return np.require(arrays, requirements=["C", "A", "W"])


def advance_remotely(
    job: Job, block: Block, seconds: float
) -> tuple[Block, list[tuple[slice, NDArray[np.int64]]]]:
    """`advance` as a pure function, safe to repeat: also returns each run's new outputs."""
    outputs = len(job.plan.times)
    counts = np.zeros((len(block.runs), outputs, len(job.start)), dtype=np.int64)
    later = advance(job, block, counts, seconds)
    spans = map(slice, block.cursors(outputs), later.cursors(outputs))
    return later, [(span, run[span].copy()) for span, run in zip(spans, counts, strict=True)]
