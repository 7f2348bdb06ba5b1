"""Pooling groups: the stations most like a site, until their records add up to enough years."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.distances import new_buckets, rank_nearest

_TRIALS = 16
_SPARE = 1.6  # times the wanted years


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
    distances, squares, buckets = (
        np.empty(years.size),
        np.empty(years.size),
        new_buckets(years.size + 1),
    )
    near, order = np.empty(years.size + 1, np.int64), np.empty(years.size, np.int64)
    filled, radius = 0, 1.0
    for row in range(start, stop):
        radius = pool_radius(targets[row], own[row], stations, years, wanted, radius, distances)
        count = size = 0
        for i in range(distances.size):
            near[np.uint64(count)] = i
            count += distances[i] <= radius
        for place in range(count):
            squares[place] = distances[near[place]]
        rank_nearest(squares[:count], np.float64(0.0), count, order, buckets[: 2 * count + 2])
        total = 0.0
        while size < count and total < wanted:
            rows[filled] = member = near[order[size]]
            filled, size, total = filled + 1, size + 1, total + years[member]
        sizes[row - start] = size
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
def pool_radius(
    target: Floats, own: int, stations: Floats, years: Floats, wanted: float, trial: float,
    distances: Floats,
) -> float:  # fmt: skip
    """A squared radius that holds the pool and not many more, so that few need to be ranked.

    The search starts from ``trial``. ``stations`` has a row a coordinate. ``distances`` is left
    with their squares.
    """
    for i in range(distances.size):
        distances[i] = 0.0
    for axis in range(target.size):
        along, centre = stations[axis], target[axis]
        for i in range(distances.size):
            distances[i] += (along[i] - centre) ** 2
    if own >= 0:
        distances[own] = np.nan  # inside no radius
    low, high, trial = 0.0, np.inf, trial if 0.0 < trial < np.inf else 1.0
    for _ in range(_TRIALS):
        held = 0.0
        for i in range(distances.size):
            held += years[i] * (distances[i] <= trial)
        if wanted <= held <= _SPARE * wanted:
            return trial
        low, high = (trial, high) if held < wanted else (low, trial)
        trial = 2.0 * low if high == np.inf else 0.5 * (low + high)
    return high
