"""Samples by inverse transform. A draw is y = -log(p), for its probability p of non-exceedance.

Samples of one size lie end to end, and replicate r has the numbers from r * size of one stream.
Long flat loops leave no remainder to scalar code, as a loop over each sample would.
"""

import numpy as np

from fastrfa_kernels.atsite.bending import bend
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.streams import integer, uniform
from fastrfa_kernels.vector import log


@kernel
def uniforms(key: int, first: int, count: int) -> Floats:
    """A stream's numbers from the ``first`` on."""
    out = np.empty(count)
    for i in range(count):
        out[i] = uniform(key, first + i)
    return out


@kernel
def exponentials(key: int, first: int, count: int) -> Floats:
    """Independent draws."""
    out = np.empty(count)
    for i in range(count):
        out[i] = -log(uniform(key, first + i))
    return out


@kernel
def order_draws(y: Floats, size: int) -> None:
    """Turn independent draws into samples of descending draws, which are ascending flows.

    The gap below the i-th largest of a sample of exponentials is an independent exponential over
    i (Renyi's representation), so no sort is needed.
    """
    gaps = np.empty(size)
    for i in range(size):
        gaps[i] = 1.0 / (i + 1)
    for row in range(y.size // size):
        total = 0.0
        for step in range(size):
            i = np.uint64(size - 1 - step)
            place = np.uint64(row * size) + i
            total += y[place] * gaps[i]
            y[place] = total


@kernel
def kappa_flows(location: float, scale: float, k: float, h: float, y: Floats) -> None:
    """Overwrite draws with the flows of a kappa: GEV, GLO, GPA and Gumbel are its cases."""
    if h != 0.0:
        for i in range(y.size):
            y[i] = bend(h, y[i])
    # Apart, the two loops are short enough for the processor to overlap their turns.
    for i in range(y.size):
        y[i] = -log(y[i])
    for i in range(y.size):
        y[i] = location + scale * bend(k, y[i])


@kernel
def shuffle_samples(key: int, first: int, values: Floats, size: int) -> None:
    """Put each sample in random order, as a record of years would be."""
    for start in range(0, values.size, size):
        for i in range(1, size):
            j = integer(key, first + start + i, i + 1)
            values[start + i], values[start + j] = values[start + j], values[start + i]
