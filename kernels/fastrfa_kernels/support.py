"""How much gauged data lies around a site."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import exp


@kernel(reorder=True)
def log_mass(
    start: int, stop: int, targets: Floats, stations: Floats, leave_out: bool, weigh: bool
) -> tuple[Floats, Floats]:
    """Each target's log of the Gaussian kernel mass, and its distance to the nearest station.

    ``targets`` is (sites, dimensions) and ``stations`` is (dimensions, stations), in bandwidths.
    With ``leave_out``, target i is station i and does not count itself. The mass is summed
    relative to the nearest station's, so it cannot underflow. That is most of the work, which is
    left undone without ``weigh``.
    """
    dimensions, n = stations.shape
    mass, nearest, squares = np.empty(stop - start), np.empty(stop - start), np.empty(n)
    bits = squares.view(np.int64)
    for target in range(start, stop):
        for i in range(n):
            squares[i] = 0.0
        # Three dimensions a pass: the loop is bound by loads and stores, not by arithmetic.
        for j in range(0, dimensions - 2, 3):
            a, b, c = stations[j], stations[j + 1], stations[j + 2]
            x, y, z = targets[target, j], targets[target, j + 1], targets[target, j + 2]
            for i in range(n):
                squares[i] += (a[i] - x) ** 2 + (b[i] - y) ** 2 + (c[i] - z) ** 2
        for j in range(dimensions - dimensions % 3, dimensions):
            a, x = stations[j], targets[target, j]
            for i in range(n):
                squares[i] += (a[i] - x) ** 2
        if leave_out:
            squares[target] = np.inf
        # Positive floats order as their bits do, and only an integer minimum is vectorised.
        least_bits = bits[0]
        for i in range(n):
            least_bits = min(least_bits, bits[i])
        least = float(np.int64(least_bits).view(np.float64))
        total = 0.0
        for i in range(n * weigh):
            total += exp(0.5 * (least - squares[i]))
        mass[target - start] = math.log(total) - 0.5 * least
        nearest[target - start] = math.sqrt(least)
    return mass, nearest
