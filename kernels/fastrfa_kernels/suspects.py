"""Searches of a network for peaks that stand apart, and for stations that stand together."""

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel


@kernel
def top_gaps(values: Floats, offsets: Ints) -> Floats:
    """For each record, the greatest ratio of one of its three largest values to the next one."""
    gaps = np.ones(offsets.size - 1)
    for station in range(gaps.size):
        a = b = c = d = 0.0
        for value in values[offsets[station] : offsets[station + 1]]:
            d = max(d, min(c, value))
            c = max(c, min(b, value))
            b = max(b, min(a, value))
            a = max(a, value)
        if d > 0.0:
            gaps[station] = max(a / b, b / c, c / d)
    return gaps


@kernel
def leaders(points: Floats, split: int, most: int) -> Ints:
    """For each point, the last earlier leader near it. A point with none leads itself.

    Two points are near if they are within 1 in the columns before ``split``, and also in the
    others. The points ascend in their first column, and each looks back over ``most`` at most.
    """
    count, dimensions = points.shape
    leader = np.arange(count)
    for i in range(count):
        for k in range(i - 1, max(i - most, 0) - 1, -1):
            if points[i, 0] - points[k, 0] > 1.0:
                break
            first = second = 0.0
            for j in range(split):
                first += (points[i, j] - points[k, j]) ** 2
            if first > 1.0 or leader[k] != k:
                continue
            for j in range(split, dimensions):
                second += (points[i, j] - points[k, j]) ** 2
            if second <= 1.0:
                leader[i] = k
                break
    return leader
