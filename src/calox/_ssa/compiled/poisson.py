"""Poisson variates, by Walker's alias method or by Hörmann's transformed rejection (PTRS).

The mean changes with every draw. Leaping spends most of its time here.
"""

import math

import numpy as np
from numpy.typing import NDArray

from calox._ssa.compiled.intrinsics import inlined
from calox._ssa.compiled.random_numbers import State, U, log, next_bits, uniform

# A sum of Poisson variates is one too. So write the mean in base 32, as 64 a + 2 b + c / 16 + rest,
# and draw each digit's share from a table: no logarithm, and no branch to mispredict.
_LARGEST_TABLED = 2048.0


def _alias_tables(unit: float, width: int) -> NDArray[np.uint64]:
    """Walker's alias tables for the means 0, unit, ..., 31 unit, each over `width` counts.

    What they leave out has probability below 1e-25. An entry is a cutoff in the top 54 bits
    and an alias in the low 10.
    """
    tables = np.empty((32, width), dtype=np.uint64)
    for digit in range(32):
        mean = digit * unit
        counts = max(0, int(mean) - width // 2) + np.arange(1, width)
        mass = np.cumprod([1.0, *(mean / counts)])
        height = (mass * (width / mass.sum())).tolist()
        alias = list(range(width))
        short = [k for k in alias if height[k] < 1]
        tall = [k for k in alias if height[k] >= 1]
        while short and tall:
            k = short.pop()
            alias[k] = donor = tall[-1]
            height[donor] -= 1 - height[k]
            if height[donor] < 1:
                short.append(tall.pop())
        cutoff = (np.clip(height, 0, 1 - 2.0**-53) * 2.0**54).astype(np.uint64)
        tables[digit] = cutoff << U(10) | np.array(alias, dtype=np.uint64)
    return tables


_COARSE, _MEDIUM, _FINE = _alias_tables(64, 1024), _alias_tables(2, 256), _alias_tables(1 / 16, 32)


@inlined
def _look_up(tables: NDArray[np.uint64], digit: int, state: State) -> tuple[int, State]:
    bits, state = next_bits(state)
    slot = bits & U(tables.shape[1] - 1)
    entry = tables[U(digit), slot]
    aliased = np.int64(bits >> U(10) >= entry >> U(10))
    return int(np.int64(slot) + aliased * (np.int64(entry & U(1023)) - np.int64(slot))), state


@inlined
def poisson(mean: float, state: State) -> tuple[float, State]:
    """A Poisson variate, and the state after it."""
    if mean >= _LARGEST_TABLED:
        return _by_rejection(mean, state)
    digits = int(16.0 * mean)
    coarse, state = _look_up(_COARSE, digits >> 10, state)
    medium, state = _look_up(_MEDIUM, digits >> 5 & 31, state)
    fine, state = _look_up(_FINE, digits & 31, state)
    count = float(max(0, 64 * (digits >> 10) - 512) + coarse + medium + fine)
    rest = mean - digits / 16.0
    u, state = uniform(state)
    if u > 1.0 - rest:  # which is below exp(-rest), so the rest nearly always adds nothing
        k, mass = 0.0, math.exp(-rest)
        while u > mass and mass > 0.0:
            u -= mass
            k += 1.0
            mass *= rest / k
        count += k
    return count, state


@inlined
def _by_rejection(mean: float, state: State) -> tuple[float, State]:
    """Hörmann's transformed rejection with squeeze, for a large mean."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, state = uniform(state)
        v, state = uniform(state)
        edge = 0.5 - abs(u - 0.5)
        k = np.floor((2.0 * a / edge + b) * (u - 0.5) + mean + 0.43)
        if (edge >= 0.07) & ((0.9277 - v) * (b - 2.0) >= 3.6224):
            return k, state
        if k > 0.0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            # Stirling's series, arranged so that no two large terms cancel.
            log_mass = k * log(mean / k) + (k - mean) - (1 / 12 - 1 / (360 * k * k)) / k
            if log(height * math.sqrt(2 * math.pi * k)) <= log_mass:
                return k, state
