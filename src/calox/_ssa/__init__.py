"""What is exactly true? Runs sampled from the master equation, and spectra estimated from them.

Start with `entry`, which checks the arguments. `program` turns the model into source code,
`workers` hands `blocks` of runs to threads, and `guards` watches them. All of that is plain Python.
What runs under numba is in `compiled`, and only a worker loads it, through `kernels`.
"""

from calox._ssa.runs import Runs
from calox._ssa.simulation import simulate
from calox._ssa.spectrum import SpectrumEstimate, estimate_spectrum

__all__ = ["Runs", "SpectrumEstimate", "estimate_spectrum", "simulate"]
