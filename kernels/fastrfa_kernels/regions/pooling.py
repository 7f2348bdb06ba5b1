"""Pooling groups: the stations most like a site, until their records add up to enough years."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.distances import new_buckets, rank_nearest

_HALVINGS = 12


@kernel
def similar_pools(
    start: int,
    stop: int,
    targets: Floats,
    own: Ints,
    stations: Floats,
    years: Floats,
    wanted: float,
    most: int,
) -> tuple[Ints, Ints]:
    """The size of each target's pool, and their rows one after another. None has over ``most``.

    ``own`` is the station that a target may not use, or -1.
    """
    sizes, rows = np.empty(stop - start, np.int64), np.empty((stop - start) * most, np.int64)
    distances, filled = np.empty(years.size), 0
    for row in range(start, stop):
        pool = gather_pool(targets[row], own[row], stations, years, wanted, distances)
        sizes[row - start] = pool.size
        for i in pool:
            rows[filled] = i
            filled += 1
    return sizes, rows[:filled]


@kernel
def pool_averages(offsets: Ints, rows: Ints, years: Floats, ratios: Floats) -> Floats:
    """Each pool's record-weighted ratios. A missing ratio has no weight."""
    pooled = np.empty((offsets.size - 1, ratios.shape[1]))
    for pool in range(len(pooled)):
        for kind in range(ratios.shape[1]):
            total = weight = 0.0
            for i in rows[offsets[pool] : offsets[pool + 1]]:
                if not math.isnan(ratios[i, kind]):
                    total, weight = total + years[i] * ratios[i, kind], weight + years[i]
            pooled[pool, kind] = total / weight
    return pooled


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
