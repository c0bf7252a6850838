"""What every method does around its events: record outputs, apply the schedule, and stop.

Waiting times have no memory. So an event that would pass the next change is dropped, and the run
starts afresh from the time of the change.
"""

from typing import NamedTuple

import numpy as np

from calox._errors import Floats
from calox._ssa.compiled.intrinsics import (
    Pointer,
    inlined,
    optimise_for_size,
    pointer,
    select,
    to_int,
)
from calox._ssa.compiled.memory_layout import (
    CHANGED,
    COUNTS,
    DUE,
    EVENTS,
    FAILED,
    FINISHED,
    NEXT_OUTPUT,
    RUN,
    RUNNING,
    STAGE,
    STOPPED,
    STRIDE,
    TIME,
    Plan,
    Record,
)


class Run(NamedTuple):
    """One lane of a block, and the outputs of the run in it. It holds until the next change."""

    lane: Pointer  # row r is lane[r * STRIDE]
    times: Pointer
    counts: Pointer  # species i at output k is counts[k * size + i]
    outputs: int
    size: int
    change: Pointer  # this stage's row of the schedule, and so first the time at which it ends
    constants: Pointer
    limits: Pointer


@inlined
def run_in_lane(work: Floats, lane: int, plan: Plan, record: Record) -> Run:
    """The run that is now in a lane."""
    own, stage = record.counts[to_int(work[RUN, lane])], to_int(work[STAGE, lane])
    return Run(
        pointer(work[0, lane:]), pointer(plan.times), pointer(own), len(own), own.shape[1],
        pointer(plan.schedule[stage]), pointer(plan.constants[stage]), pointer(plan.limits),
    )  # fmt: skip


@inlined
def move_cursor(run: Run, cursor: int) -> int:
    """Note that the outputs before `cursor` are written."""
    run.lane[NEXT_OUTPUT * STRIDE] = cursor
    if cursor == run.outputs:
        return FINISHED
    run.lane[DUE * STRIDE] = select(
        run.times[cursor] < run.change[0], run.times[cursor], run.change[0]
    )
    return RUNNING


@inlined
def record_before(run: Run, time: float, state: Pointer, first: int, step: int) -> int:
    """Write the counts state[first], state[first + step], ... at every output before `time`."""
    optimise_for_size()
    cursor = to_int(run.lane[NEXT_OUTPUT * STRIDE])
    while cursor < run.outputs and run.times[cursor] < time:
        for i in range(run.size):
            run.counts[cursor * run.size + i] = state[first + i * step]
        cursor += 1
    return move_cursor(run, cursor)


@inlined
def commit_event(run: Run) -> int:
    """Record the outputs that come before the lane's last event, then accept or drop that event."""
    optimise_for_size()
    time, before = run.lane[TIME * STRIDE], (COUNTS + run.size) * STRIDE
    too_late = abs(time) > run.change[0]
    reached = run.change[0] if too_late else abs(time)
    if record_before(run, reached, run.lane, before, STRIDE) == FINISHED:
        run.lane[EVENTS * STRIDE] -= 1  # the last one lies after the record
        return FINISHED
    if too_late:
        run.lane[EVENTS * STRIDE] -= 1
        run.lane[TIME * STRIDE] = reached
        for i in range(run.size):
            run.lane[(COUNTS + i) * STRIDE] = run.lane[before + i * STRIDE]
    elif not time >= 0.0:
        return FAILED
    return apply_schedule(run)


@inlined
def apply_schedule(run: Run) -> int:
    """Make the change that is due at the lane's time, and stop the run if it meets a threshold."""
    optimise_for_size()
    time, status = run.lane[TIME * STRIDE], RUNNING
    if time >= run.change[0]:
        for i in range(run.size):
            if run.change[1 + i] >= 0.0:
                run.lane[(COUNTS + i) * STRIDE] = run.change[1 + i]
        run.lane[STAGE * STRIDE] += 1
        next_output, next_change = (
            run.times[to_int(run.lane[NEXT_OUTPUT * STRIDE])],
            run.change[1 + run.size],
        )
        run.lane[DUE * STRIDE] = select(next_output < next_change, next_output, next_change)
        status = CHANGED
    for i in range(run.size):
        if not run.limits[i] <= run.lane[(COUNTS + i) * STRIDE] <= run.limits[run.size + i]:
            run.lane[STOPPED * STRIDE] = time
            return record_before(run, np.inf, run.lane, COUNTS * STRIDE, STRIDE)
    return status


@inlined
def copy_lane(work: Floats, source: int, target: int) -> None:
    """Overwrite one lane with another."""
    optimise_for_size()
    for row in range(work.shape[0]):
        work[row, target] = work[row, source]


@inlined
def retire(work: Floats, lane: int, active: int, record: Record) -> int:
    """Give a finished run's lane to the last active run, and return how many are left."""
    optimise_for_size()
    run = to_int(work[RUN, lane])
    record.events[run], record.stopped[run] = work[EVENTS, lane], work[STOPPED, lane]
    copy_lane(work, active - 1, lane)
    return active - 1
