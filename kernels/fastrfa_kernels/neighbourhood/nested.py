"""Regressions on the nearest stations, for neighbourhoods of every size in one sweep.

One sort and a running sum of cross-products give the region of influence for each k (Latraverse
2002, section 4.2.2) and the canonical neighbourhood for each alpha (Chebana 2014, section 2.4).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.distances import new_buckets, rank_nearest, squared_distances
from fastrfa_kernels.neighbourhood.layout import Network, Targets, aligned, new_rows, row_start
from fastrfa_kernels.neighbourhood.systems import (
    LANES,
    SINGULAR,
    estimate,
    new_batch,
    set_target,
    verdict,
)


class Extents(NamedTuple):
    """Neighbourhoods from small to large: each holds the stations within a squared distance,
    filled to a size with the next nearest."""

    radii: Floats
    sizes: Ints
    tapered: bool


@kernel(inline=True)
def taper_slope(farthest: float, size: int) -> float:
    """The c in a tapered weight 1 - c d^2, which leaves the farthest station 1 / (size + 1)."""
    return size / ((size + 1.0) * farthest) if farthest > 0.0 else 0.0


@kernel
def nested_fits(
    network: Network,
    shares: Floats,
    targets: Targets,
    space: Network,
    ellipsoids: Floats,
    extents: Extents,
) -> tuple[Floats, NDArray[np.int8], Ints]:
    """Estimates and their status, by target, flow and extent; and the stations within each radius.

    ``shares`` are the network's products with a row for each station. The ``ellipsoids`` measure
    distance in ``space``: the same stations, with any descriptors and flows.
    """
    radii, sizes, tapered = extents
    p, stations = network.parameters, network.weights.size
    count, flows = targets.regional.shape
    terms = row_start(p + flows, p)
    estimates = np.empty((count, flows, sizes.size))
    status = np.empty((count, flows, sizes.size), np.int8)
    within = np.empty((count, sizes.size), np.int64)

    work, sums = new_rows(network, 2), aligned(2, shares.shape[1])
    distances = work[0]
    order, buckets = np.empty(distances.size, np.int64), new_buckets(stations)
    batch = new_batch(network, LANES)
    systems, fitted, leverage, unexplained, _ = batch
    design, left_out, regional, scatter = targets
    lanes = done = step_done = 0
    for target in range(count):
        own = left_out[target]
        least = squared_distances(space, ellipsoids[target], own, distances, work[1])
        usable = stations - (own >= 0)
        inside = 0
        for i in range(stations):
            inside += distances[i] <= radii[-1]
        ranked = min(max(inside, sizes[-1]), usable)
        if sizes.size == 1 and inside >= sizes[0] and not tapered:  # no order is needed
            found = 0
            for i in range(stations):
                order[found] = i
                found += distances[i] <= radii[0]
        else:
            rank_nearest(distances, least, ranked, order, buckets)

        for term in range(shares.shape[1]):
            sums[0, term] = sums[1, term] = 0.0
        inside = taken = 0
        for step in range(sizes.size):
            while inside < ranked and distances[order[inside]] <= radii[step]:
                inside += 1
            within[target, step] = inside
            while taken < min(max(inside, sizes[step]), usable):
                station = order[taken]
                for term in range(shares.shape[1]):
                    sums[0, term] += shares[station, term]
                for term in range(shares.shape[1] if tapered else 0):
                    sums[1, term] += shares[station, term] * distances[station]
                taken += 1
            if tapered:
                slope = taper_slope(distances[order[taken - 1]], taken)
                for term in range(terms):
                    systems[term, lanes] = sums[0, term] - slope * sums[1, term]
            else:
                for term in range(terms):
                    systems[term, lanes] = sums[0, term]
            set_target(systems, lanes, design, target, p)
            lanes += 1
            if lanes < LANES and (target < count - 1 or step < sizes.size - 1):
                continue

            estimate(batch, p, flows, lanes)
            for lane in range(lanes):
                for flow in range(flows):
                    local, fallback = fitted[flow, lane], regional[done, flow]
                    code = verdict(
                        leverage[lane], unexplained[lane], local - fallback, scatter[done, flow]
                    )
                    estimates[done, flow, step_done] = fallback if code >= SINGULAR else local
                    status[done, flow, step_done] = code
                step_done += 1
                if step_done == sizes.size:
                    done, step_done = done + 1, 0
            lanes = 0
    return estimates, status, within
