"""How far each station is from a target, and which are nearest.

Every distance here is the length of an affine map of the network's columns, its *ellipsoid*: a
matrix with a row for each axis, and the offset in the column of ones.
"""

import math

import numpy as np

from fastrfa_kernels.dense import cholesky, forward
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.layout import Network

EUCLIDEAN, MAHALANOBIS, CANONICAL = range(3)

_BUCKETS_A_STATION = 2
_BUCKETED_RANGE = 2.0**-20  # squared distances below this share of the largest share one bucket


@kernel(inline=True)
def _bits(x: float) -> int:
    """Positive numbers are in the order of their bits, and integers vectorise a minimum."""
    return int(np.float64(x).view(np.int64))


@kernel(inline=True)
def _number(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@kernel
def ellipsoids(network: Network, design: Floats, left_out: Ints, metric: int) -> Floats:
    """Each target's ellipsoid, from the stations that it may use.

    The Euclidean and Mahalanobis distances are in descriptors (Latraverse 2002, equations 1, 25).

    The canonical distance (Chebana 2014, equation 8) needs no eigenvectors: it is the Mahalanobis
    distance from a station's flows to the target's estimate, by the regression on the
    descriptors and its residual covariance, within the directions that the descriptors can move.
    """
    columns, _, totals, _, p = network
    given, size = (p, len(columns)) if metric == CANONICAL else (1, p)
    axes = size - given
    out = np.zeros((len(design), axes, len(columns)))
    factor, point, centre = np.empty((size, size)), np.empty(size), np.empty(axes)
    for target in range(len(design)):
        own = left_out[target]
        if target == 0 or own != left_out[target - 1]:
            for i in range(size):
                for j in range(i + 1):
                    share = columns[i, own] * columns[j, own]
                    factor[i, j] = totals[i, j] - (share if own >= 0 else 0.0)
            if metric == EUCLIDEAN:  # what is left of each product once the means are taken out
                for i in range(1, size):
                    for j in range(1, i):
                        factor[i, j] = factor[i, 0] * factor[j, 0] / factor[0, 0]
            cholesky(factor, size)

        for i in range(p):
            point[i] = design[target, i]
        forward(factor, point, given)
        for i in range(axes):
            centre[i] = 0.0 if metric == CANONICAL else point[given + i]
            for j in range(given if metric == CANONICAL else 0):
                centre[i] += factor[given + i, j] * point[j]

        spread = math.sqrt(network.weights.size - (own >= 0) - 1.0)
        whiten(factor, given, spread, centre, out[target])
        if metric == CANONICAL and given - 1 < axes:
            _keep_canonical_pairs(factor, given, out[target])
    return out


@kernel
def whiten(factor: Floats, given: int, scale: float, centre: Floats, ellipsoid: Floats) -> None:
    """Set the ellipsoid to scale L^-1 (z - centre).

    z are the columns from ``given`` on, and L is the block that ends ``factor``.
    """
    skip = len(factor) - centre.size
    for i in range(centre.size):
        pivot = factor[skip + i, skip + i]
        inverse = 1.0 / pivot if pivot > 0.0 else 0.0
        offset = 0.0
        for j in range(i + 1):
            column = given + j
            value = scale if i == j else 0.0
            for k in range(j, i):
                value -= factor[skip + i, skip + k] * ellipsoid[k, column]
            ellipsoid[i, column] = value * inverse
            offset -= value * inverse * centre[j]
        ellipsoid[i, 0] = offset


@kernel
def _keep_canonical_pairs(factor: Floats, given: int, ellipsoid: Floats) -> None:
    """With fewer descriptors than flows, project the axes on the span of the whitened slopes."""
    axes, width = ellipsoid.shape
    pairs = given - 1
    slopes, gram = np.zeros((pairs, axes)), np.zeros((pairs, pairs))
    for j in range(pairs):
        for i in range(axes):
            for k in range(i + 1):
                slopes[j, i] += ellipsoid[i, given + k] * factor[given + k, 1 + j]
            for k in range(j + 1):
                gram[j, k] += slopes[j, i] * slopes[k, i]
    cholesky(gram, pairs)
    along = np.empty(pairs)
    for column in range(width):
        for j in range(pairs):
            along[j] = 0.0
            for i in range(axes):
                along[j] += slopes[j, i] * ellipsoid[i, column]
        forward(gram, along, pairs)
        for i in range(axes):
            ellipsoid[i, column] = along[i] if i < pairs else 0.0


@kernel
def squared_distances(
    network: Network, ellipsoid: Floats, own: int, out: Floats, along: Floats
) -> float:
    """Fill ``out``, with infinity for station ``own`` and the padding, and return the least."""
    columns = network.columns
    used = last = 0
    for column in range(1, len(columns)):
        if ellipsoid[0, column] != 0.0 or ellipsoid[-1, column] != 0.0:
            used, last = used + 1, column
    plane = len(ellipsoid) == used == 2 and ellipsoid[0, last] == 0.0 != ellipsoid[0, last - 1]
    if plane:  # the usual two flows, in one pass
        u0, ux = ellipsoid[0, 0], ellipsoid[0, last - 1]
        v0, vx, vy = ellipsoid[1, 0], ellipsoid[1, last - 1], ellipsoid[1, last]
        for i in range(out.size):
            x, y = columns[last - 1, i], columns[last, i]
            out[i] = (u0 + ux * x) ** 2 + (v0 + vx * x + vy * y) ** 2
    for axis in range(0 if plane else len(ellipsoid)):
        # Most axes have one or two terms, and the last two take no pass of their own.
        first = second = 0
        a = b = 0.0
        summed = False
        for column in range(1, len(columns)):
            if ellipsoid[axis, column] != 0.0:
                if first:
                    for i in range(out.size):
                        along[i] = (along[i] if summed else 0.0) + a * columns[first, i]
                    summed = True
                first, a, second, b = second, b, column, ellipsoid[axis, column]
        offset = ellipsoid[axis, 0]
        for i in range(out.size):
            value = offset + a * columns[first, i] + b * columns[second, i]
            value += along[i] if summed else 0.0
            out[i] = (out[i] if axis else 0.0) + value * value
    return least_distance(out, network.weights.size, own)


@kernel(inline=True)
def least_distance(out: Floats, count: int, own: int) -> float:
    """Put station ``own``, and the padding after ``count``, at infinity, and return the least."""
    for i in range(count, out.size):
        out[i] = np.inf
    if own >= 0:
        out[own] = np.inf
    least = _bits(np.inf)
    for i in range(out.size):
        least = min(least, _bits(out[i]))
    return _number(least)


@kernel
def rank_nearest(distances: Floats, least: float, count: int, order: Ints, ends: Ints) -> None:
    """Start ``order`` with the ``count`` nearest stations, nearest first and ties in row order.

    A counting sort on the leading bits of the distances leaves little for Shell's sort to do.
    ``ends`` is work space from ``new_buckets``.
    """
    most = 0
    for i in range(distances.size):
        most = max(most, _bits(distances[i]) if distances[i] < np.inf else 0)
    lowest = _bits(max(least, _number(most) * _BUCKETED_RANGE))
    last = ends.size - 1
    shift = 0
    while (most - lowest) >> shift >= last:
        shift += 1

    for bucket in range(ends.size):
        ends[bucket] = 0
    for i in range(distances.size):
        ends[_bucket(distances[i], lowest, shift, last)] += 1
    ranked = crowd = buckets = 0
    while ranked < count:
        held = ends[buckets]
        ends[buckets] = ranked
        ranked += held
        crowd = max(crowd, held)
        buckets += 1
    for i in range(distances.size):
        home = _bucket(distances[i], lowest, shift, last)
        if home < buckets:
            order[ends[home]] = i
            ends[home] += 1

    gap = max(crowd // 24, 1)
    while gap:
        for place in range(gap, ranked):
            station = order[place]
            distance = distances[station]
            while place >= gap:
                other = order[place - gap]
                if distances[other] < distance or (
                    distances[other] == distance and other < station
                ):
                    break
                order[place] = other
                place -= gap
            order[place] = station
        gap = (gap + 1) // 3


@kernel(inline=True)
def _bucket(distance: float, lowest: int, shift: int, last: int) -> np.uint64:
    return np.uint64(min(max(_bits(distance) - lowest, 0) >> shift, last))


@kernel(inline=True)
def new_buckets(stations: int) -> Ints:
    return np.empty(_BUCKETS_A_STATION * stations, np.int64)
