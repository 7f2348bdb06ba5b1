"""Pooling groups: the stations most like a site, until their records add up to enough years."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.distances import new_buckets, rank_nearest


@kernel
def pool_ratios(
    start: int,
    stop: int,
    targets: Floats,
    own: Ints,
    stations: Floats,
    years: Floats,
    ratios: Floats,
    wanted: float,
    most: int,
) -> tuple[Floats, Floats]:
    """Each target's record-weighted ratios, and the years in its pool.

    ``own`` is the station that a target may not use, or -1. A missing ratio has no weight.
    """
    pooled, sizes = np.empty((stop - start, ratios.shape[1])), np.zeros(stop - start)
    distances, order = np.empty(years.size), np.empty(years.size, np.int64)
    buckets = new_buckets(years.size)
    for row in range(stop - start):
        target, barred = targets[start + row], own[start + row]
        count = gather_pool(
            target, barred, stations, years, wanted, most, distances, order, buckets
        )
        for place in range(count):
            sizes[row] += years[order[place]]
        for kind in range(ratios.shape[1]):
            total = weight = 0.0
            for place in range(count):
                i = order[place]
                if not math.isnan(ratios[i, kind]):
                    total, weight = total + years[i] * ratios[i, kind], weight + years[i]
            pooled[row, kind] = total / weight
    return pooled, sizes


@kernel
def gather_pool(
    target: Floats,
    own: int,
    stations: Floats,
    years: Floats,
    wanted: float,
    most: int,
    distances: Floats,
    order: Ints,
    buckets: Ints,
) -> int:
    """Start ``order`` with the pool, nearest first, and return its size, which is at most ``most``.

    ``stations`` has a row a coordinate. ``distances`` is left with their squares.
    """
    for i in range(distances.size):
        distances[i] = 0.0
    for axis in range(target.size):
        along, centre = stations[axis], target[axis]
        for i in range(distances.size):
            distances[i] += (along[i] - centre) ** 2
    if own >= 0:
        distances[own] = np.inf
    most = min(most, distances.size - (own >= 0))
    rank_nearest(distances, np.float64(0.0), most, order, buckets)
    count, total = 0, 0.0
    while count < most and total < wanted:
        total += years[order[count]]
        count += 1
    return count
