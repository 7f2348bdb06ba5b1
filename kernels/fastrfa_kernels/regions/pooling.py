"""Pooling groups: the stations most like a site, until their records add up to enough years."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.distances import new_buckets, rank_nearest

_HALVINGS = 12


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
) -> tuple[Floats, Floats]:
    """Each target's record-weighted ratios, and the years in its pool.

    ``own`` is the station that a target may not use, or -1. A missing ratio has no weight.
    """
    pooled, sizes = np.empty((stop - start, ratios.shape[1])), np.zeros(stop - start)
    distances = np.empty(years.size)
    for row in range(stop - start):
        target, barred = targets[start + row], own[start + row]
        pool = gather_pool(target, barred, stations, years, wanted, distances)
        for i in pool:
            sizes[row] += years[i]
        for kind in range(ratios.shape[1]):
            total = weight = 0.0
            for i in pool:
                if not math.isnan(ratios[i, kind]):
                    total, weight = total + years[i] * ratios[i, kind], weight + years[i]
            pooled[row, kind] = total / weight
    return pooled, sizes


@kernel(reorder=True)
def gather_pool(
    target: Floats, own: int, stations: Floats, years: Floats, wanted: float, distances: Floats
) -> Ints:
    """The rows of the pool, nearest first.

    ``stations`` has a row a coordinate. ``distances`` is left with their squares.
    """
    for i in range(distances.size):
        distances[i] = 0.0
    for axis in range(target.size):
        along, centre = stations[axis], target[axis]
        for i in range(distances.size):
            distances[i] += (along[i] - centre) ** 2
    trial = 0.0
    for i in range(distances.size):
        trial += distances[i] / distances.size
    if own >= 0:
        distances[own] = np.nan  # inside no radius

    # Only the stations in a radius that still holds enough years need to be ranked.
    radius = np.inf
    for _ in range(_HALVINGS):
        trial, held = 0.5 * trial, 0.0
        for i in range(distances.size):
            held += years[i] * (distances[i] <= trial)
        if held < wanted:
            break
        radius = trial
    rows, near = np.empty(distances.size + 1, np.int64), 0
    for i in range(distances.size):
        rows[np.uint64(near)] = i
        near += distances[i] <= radius
    squares, order = np.empty(near), np.empty(near, np.int64)
    for place in range(near):
        squares[place] = distances[rows[place]]
    rank_nearest(squares, np.float64(0.0), near, order, new_buckets(near + 1))

    count, total = 0, 0.0
    while count < near and total < wanted:
        order[count] = rows[order[count]]
        count, total = count + 1, total + years[order[count]]
    return order[:count]
