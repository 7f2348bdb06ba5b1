"""Reading the table of sampling errors between its entries."""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel


@kernel
def trilinear(table: Floats, places: Floats) -> Floats:
    """A row of the table's last axis for each row of three fractional indices, held to its ends."""
    found = np.zeros((len(places), table.shape[3]))
    below, share = np.empty(3, np.int64), np.empty((3, 2))
    for i in range(len(places)):
        for axis in range(3):
            place = min(max(places[i, axis], 0.0), table.shape[axis] - 1.0)
            below[axis] = min(max(int(place), 0), table.shape[axis] - 2)
            share[axis, 1] = place - below[axis]
            share[axis, 0] = 1.0 - share[axis, 1]
        for corner in range(8):
            a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
            weight = share[0, a] * share[1, b] * share[2, c]
            for k in range(table.shape[3]):
                found[i, k] += weight * table[below[0] + a, below[1] + b, below[2] + c, k]
    return found
