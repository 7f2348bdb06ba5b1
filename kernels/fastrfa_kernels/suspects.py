"""Searches of a network for peaks that stand apart, and for stations that stand together."""

import numpy as np

from fastrfa_kernels.jit import Bools, Floats, Ints, kernel


@kernel
def top_gaps(values: Floats, offsets: Ints, least: float) -> Floats:
    """For each record, the greatest ratio of one of its three largest values to the next one.

    It is given as 1 where the four largest are all within the ratio ``least``, as most are.
    """
    gaps = np.empty(offsets.size - 1)
    for station in range(gaps.size):
        first, last = np.uint64(offsets[station]), np.uint64(offsets[station + 1])
        bits = near = (
            0  # positive numbers are in the order of their bits, which vectorise a maximum
        )
        for i in range(first, last):
            bits = max(bits, int(np.float64(values[i]).view(np.int64)))
        bar = np.int64(bits).view(np.float64) / least
        for i in range(first, last):
            near += values[i] > bar
        a = b = c = d = 0.0
        for i in range(first, last if near < 4 else first):
            value = values[i]
            d = max(d, min(c, value))
            c = max(c, min(b, value))
            b = max(b, min(a, value))
            a = max(a, value)
        gaps[station] = max(max(a / b, b / c), c / d) if d > 0.0 else 1.0
    return gaps


@kernel
def leaders(points: Floats, split: int, most: int) -> Ints:
    """For each point, the last earlier leader near it. A point with none leads itself.

    Two points are near if they are within 1 in the columns before ``split``, and also in the
    others. The points ascend in their first column, and each looks back over ``most`` at most.
    """
    count, dimensions = points.shape
    leader = np.empty(count, np.int64)
    for i in range(count):
        leader[i] = i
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


@kernel
def closest(places: Floats, allowed: Bools, rows: Ints, count: int) -> Ints:
    """For some columns of ``places``, the ``count`` closest others allowed, the closest first."""
    found = np.empty((rows.size, count), np.int64)
    apart, least = np.empty(allowed.size), np.empty(count)
    for i in range(rows.size):
        for k in range(apart.size):
            apart[k] = 0.0 if allowed[k] else np.inf
        for j in range(len(places)):
            axis, here = places[j], places[j, rows[i]]
            for k in range(apart.size):
                apart[k] += (axis[k] - here) ** 2
        apart[rows[i]] = bar = np.inf
        for rank in range(count):
            found[i, rank], least[rank] = rows[i], np.inf
        for k in range(apart.size):
            if apart[k] < bar:
                rank = count - 1
                while rank > 0 and least[rank - 1] > apart[k]:
                    found[i, rank], least[rank] = found[i, rank - 1], least[rank - 1]
                    rank -= 1
                found[i, rank], least[rank] = k, apart[k]
                bar = least[count - 1]
    return found
