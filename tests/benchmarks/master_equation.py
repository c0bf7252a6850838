"""How long the master equation takes on the paper's model."""

import time

import numpy as np

import calox

TARGET_SECONDS = 10.0


def time_master_equation(volume=100, frequencies=200):
    """Time the whole job: finding the truncation, solving, and the spectrum of Z."""
    began = time.perf_counter()
    solution = calox.solve_master_equation(calox.goldbeter(), volume)
    solved = time.perf_counter()
    solution.spectrum(np.linspace(0, 60, frequencies), "Z")
    ended = time.perf_counter()
    return {
        "volume": volume,
        "frequencies": frequencies,
        "states": len(solution.states),
        "solve_seconds": solved - began,
        "spectrum_seconds": ended - solved,
        "seconds": ended - began,
        "target_seconds": TARGET_SECONDS,
    }


def time_three_species(volume=20):
    """Time a Goodwin loop with counts in the tens, which takes a million states and iteration."""
    reactions = [("-> X", "1 / (1 + Z^6)"), ("X -> X + Y", "X"), ("Y -> Y + Z", "Y")]
    reactions += [(f"{name} ->", f"0.4 * {name}") for name in "XYZ"]
    began = time.perf_counter()
    solution = calox.solve_master_equation(
        calox.Network(reactions, {}, dict.fromkeys("XYZ", 0)), volume
    )
    seconds = time.perf_counter() - began
    return {
        "volume": volume,
        "states": len(solution.states),
        "seconds": seconds,
        "target_seconds": 60,
    }


if __name__ == "__main__":
    for benchmark in (time_master_equation, time_three_species):
        for name, value in benchmark().items():
            print(f"{name:17} {value:g}")
