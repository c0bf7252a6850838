"""Two routines for thin and for tiny matrices, which keep BLAS on one thread.

`scipy.linalg.expm`, and a QR decomposition of a whole recording, each wake BLAS's threads. That
gains nothing at these sizes, and makes a fit many times slower if the cores are busy.
"""

import math

import numpy as np

from calox._arrays import Floats

_BLOCK_ENTRIES = 4096  # which BLAS does not share among threads
_SMALL_NORM, _TAYLOR_TERMS = 1 / 16, 9  # the first term left out is below rounding


def triangular_factor(matrix: Floats) -> Floats:
    """R of matrix = Q R. It is that of the blocks' own factors, stacked (tall-and-skinny QR)."""
    blocks = np.array_split(matrix, 1 + matrix.size // _BLOCK_ENTRIES)
    factors = [np.linalg.qr(block, mode="r") for block in blocks]
    return np.asarray(np.linalg.qr(np.vstack(factors), mode="r"))


def exponentials(matrices: Floats) -> Floats:
    """That of a matrix, or of each in a stack, by scaling and squaring a Taylor series.

    It carries exp(A) − I, so that a small matrix keeps its digits however often it is halved.
    """
    norm = float(np.abs(matrices).sum(axis=-1).max())
    halvings = math.ceil(math.log2(max(norm / _SMALL_NORM, 1)))
    small = matrices / 2.0**halvings
    excess = small / _TAYLOR_TERMS
    for order in range(_TAYLOR_TERMS - 1, 0, -1):  # Horner's scheme
        excess = (small + small @ excess) / order
    for _ in range(halvings):
        excess = 2 * excess + excess @ excess
    return np.asarray(excess + np.eye(matrices.shape[-1]))
