"""How a block of runs is laid out in memory, for generated and hand-written code alike.

A block is one array of doubles, with a column (a lane) for each run and the rows named here.
Keeping all of it in one array at constant offsets is what lets LLVM vectorise across lanes.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from calox._errors import Floats

Ints: TypeAlias = NDArray[np.int64]

LANES = 64
VECTOR = 8
STRIDE = LANES + VECTOR  # rows a power of two apart would collide in the cache

TIME = 0  # of the last event; NaN if a rate was invalid, negated if a count went below zero
PREVIOUS_TIME = 1  # of the event before it
DUE = 2  # of the next output or change; negative if the last event met a threshold
NEXT_OUTPUT = 3  # the index of the next output
RUN = 4  # the run's index in the block
EVENTS = 5
HORIZON = 6  # the longest leap
STAGE = 7  # how many changes of the schedule have been made
STOPPED = 8  # when a threshold was met
STREAM = 9  # four rows: the bits of the random number generator's state
COUNTS = 13  # a row for each species, then as many again for the counts before the last event

# What became of a run. A driver reports a failure as the lane that holds it.
RUNNING, FINISHED, FAILED, CHANGED = 0, 1, 2, 3


class Plan(NamedTuple):
    """What every run goes through. A stage lasts from one change of the schedule to the next."""

    times: Floats  # of the outputs
    schedule: Floats  # (stages, 1 + species): when each ends, and the counts then set, or -1
    constants: Floats  # (stages, ...): what the generated kernels read in each
    limits: Floats  # (2, species): the lowest and highest counts at which a run goes on


class Record(NamedTuple):
    """What is kept of each run of a block."""

    counts: Ints  # (runs, outputs, species)
    events: Ints
    stopped: Floats


class Lists(NamedTuple):
    """A list for each reaction: that of reaction j is items[start[j] : start[j + 1]]."""

    start: NDArray[np.uint32]
    items: NDArray[np.uint16]


class DependencyGraph(NamedTuple):
    """A network and its dependency graph as tables, for the sparse method.

    The propensity of reaction j is values[j] · values[first[j]] · values[second[j]].
    """

    values: Floats  # each reaction's factor, the counts, a stage's constants, and fixed numbers
    first: NDArray[np.uint16]
    second: NDArray[np.uint16]
    forms: NDArray[np.uint16]  # which formula of the generated kernel gives a factor
    operands: Floats  # (reactions, ...): the places in `values` that it reads
    changed: Lists  # the species that a reaction changes
    amounts: Floats  # by how much, in the same order
    dependent_factors: Lists  # the reactions whose factor it changes
    dependent_rates: Lists  # and those whose propensity it changes
