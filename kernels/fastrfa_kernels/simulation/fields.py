"""Gaussian random fields over the plane, in time linear in the number of points."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.streams import normal, stream

_SPACING = 0.6  # of the lattice, in ranges: the correlation is then right to 0.005
_NODES = 6  # a side, around each point


@kernel
def field(start: int, stop: int, key: int, x: Floats, y: Floats, layers: Ints) -> Floats:
    """Standard normal numbers with correlation exp(-d**2) at distance d within a layer.

    Layers are independent. Each is white noise on a lattice, smoothed by a Gaussian kernel. A
    node's number comes from its own stream, so the lattice is never stored.
    """
    out = np.empty(stop - start)
    across, up = np.empty(_NODES), np.empty(_NODES)
    for point in range(start, stop):
        left, bottom = _weights(x[point], across), _weights(y[point], up)
        total = 0.0
        for i in range(_NODES):
            column = stream(key, layers[point], left + i)
            for j in range(_NODES):
                total += across[i] * up[j] * normal(column, bottom + j)
        out[point - start] = total
    return out


@kernel
def _weights(x: float, weights: Floats) -> int:
    """Write the weights of the nodes around x, of unit length, and return the first node."""
    first = math.floor(x / _SPACING) + 1 - _NODES // 2
    squares = 0.0
    for i in range(_NODES):
        weights[i] = math.exp(-2.0 * (x - (first + i) * _SPACING) ** 2)
        squares += weights[i] ** 2
    for i in range(_NODES):
        weights[i] /= math.sqrt(squares)
    return first
