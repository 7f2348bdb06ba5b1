"""Samples by inverse transform. A draw is y = -log(p), for its probability p of non-exceedance.

Samples of one size lie end to end, and replicate r has the numbers from r * size of one stream.
Long flat loops leave no remainder to scalar code, as a loop over each sample would.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.regional.octaves import NODES, look_up, node
from fastrfa_kernels.streams import integer, uniform
from fastrfa_kernels.vector import log

_TILE = 2048  # numbers that stay in the first-level cache


@kernel
def uniforms(key: int, first: int, count: int) -> Floats:
    """A stream's numbers from the ``first`` on."""
    out = np.empty(count)
    for i in range(count):
        out[i] = uniform(key, first + i)
    return out


@kernel
def ordered_samples(start: int, stop: int, key: int, size: int, table: Floats) -> Floats:
    """A range of samples: ascending flows from a table, or descending draws if it is empty.

    The gap below the i-th largest of a sample of exponentials is an independent exponential over
    i (Renyi's representation), so no sort is needed.
    """
    out, gaps = np.empty((stop - start) * size), np.empty(size)
    for i in range(size):
        gaps[i] = -1.0 / (size - i)
    rows = max(1, _TILE // size)
    logs = np.empty(rows * size)
    for first in range(start, stop, rows):
        # A pass for each step: one long chain would leave the processor waiting on itself.
        for i in range(logs.size):
            logs[i] = uniform(key, first * size + i)
        for i in range(logs.size):
            logs[i] = log(logs[i])
        for row in range(min(rows, stop - first)):
            total, last = 0.0, (first + row - start + 1) * size - 1
            for i in range(size):
                total += logs[np.uint64(row * size + i)] * gaps[i]
                out[np.uint64(last - i)] = look_up(table, total) if table.size else total
    return out


@kernel
def table_nodes() -> Floats:
    """The draws at which a quantile function is tabulated."""
    nodes = np.empty(NODES)
    for i in range(NODES):
        nodes[i] = node(i)
    return nodes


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
