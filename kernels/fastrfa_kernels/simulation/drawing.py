"""Samples by inverse transform. A draw is y = -log(p), for its probability p of non-exceedance.

Samples of one size lie end to end, and replicate r has the numbers from r * size of one stream.
Long flat loops leave no remainder to scalar code, as a loop over each sample would.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.octaves import between, exponential, locate, look_up
from fastrfa_kernels.streams import integer, uniform

_TILE = 1280  # numbers that stay in the first-level cache


@kernel
def uniforms(key: int, first: int, count: int) -> Floats:
    """A stream's numbers from the ``first`` on."""
    out = np.empty(count)
    for i in range(count):
        out[i] = uniform(key, first + i)
    return out


@kernel
def ordered_samples(start: int, stop: int, key: int, size: int, table: Floats) -> Floats:
    """A range of samples: ascending flows from a table, or descending draws if it is empty."""
    out, gaps = np.empty((stop - start) * size), np.empty(size)
    for i in range(size):
        gaps[i] = 1.0 / (i + 1)
    rows = 4 * max(1, _TILE // (4 * size))
    y, nodes = np.empty(rows * size), np.empty(rows * size, np.uint32)
    for first in range(start, stop, rows):
        tile = out[(first - start) * size : (first - start + rows) * size]
        # A pass for each step: one long chain would leave the processor waiting on itself.
        for i in range(y.size):
            y[i] = uniform(key, first * size + i)
        for i in range(y.size):
            y[i] = exponential(y[i])
        _order(y, gaps)
        if table.size:
            for i in range(y.size):
                nodes[i], y[i] = locate(y[i])
            for i in range(tile.size):
                tile[i] = between(table, np.uint64(nodes[i]), y[i])
        else:
            for i in range(tile.size):
                tile[i] = y[i]
    return out


@kernel(inline=True)
def _order(y: Floats, gaps: Floats) -> None:
    """Turn independent draws into descending samples, four running sums side by side.

    The gap below the i-th largest of a sample of exponentials is an independent exponential over
    i (Renyi's representation), so no sort is needed.
    """
    size = np.uint64(gaps.size)
    for first in range(0, y.size, 4 * gaps.size):
        a = b = c = d = 0.0
        for step in range(gaps.size):
            rank = np.uint64(gaps.size - 1 - step)
            i, gap = np.uint64(first) + rank, gaps[rank]
            j, k, m = i + size, i + size + size, i + size + size + size
            a, b, c, d = a + y[i] * gap, b + y[j] * gap, c + y[k] * gap, d + y[m] * gap
            y[i], y[j], y[k], y[m] = a, b, c, d


@kernel
def tabulated_flows(table: Floats, y: Floats) -> None:
    """Overwrite draws with their flows."""
    for i in range(y.size):
        y[i] = look_up(table, y[i])


@kernel
def shuffle_samples(key: int, first: int, values: Floats, size: int) -> None:
    """Put each sample in random order, as a record of years would be."""
    for start in range(0, values.size, size):
        for i in range(1, size):
            j = integer(key, first + start + i, i + 1)
            values[start + i], values[start + j] = values[start + j], values[start + i]
