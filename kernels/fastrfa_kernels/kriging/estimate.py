"""Kriging at new sites. Each site's sums are its own, so its bits do not depend on the others."""

import numpy as np

from fastrfa_kernels.dense import cholesky, dot, forward
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.kriging.covariance import (
    BROAD,
    LOCAL,
    add_covariance_row,
    exponential,
    matern,
    squared_distances,
)


@kernel
def krige(
    sites: Floats,
    site_amplitudes: Floats,
    left_out: Ints,
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    noise: Floats,
    alpha: Floats,
    neighbours: int,
) -> tuple[Floats, Floats]:
    """The two processes' mean at each site, a column for each row of ``alpha``, and their variance.

    The variance is given only the ``neighbours`` stations that tell most about the site, since all
    of them would take quadratic time. ``left_out`` is the one that it may not use, or -1.
    """
    count = features.shape[1]
    size = min(neighbours, count - 1)
    means, variances = np.empty((sites.shape[1], alpha.shape[0])), np.empty(sites.shape[1])
    row, both, precision = np.empty(count), np.empty((2, count)), np.empty(count)
    work = both[0]
    for j in range(count):
        precision[j] = 1.0 / (amplitudes[BROAD, j] ** 2 + amplitudes[LOCAL, j] ** 2 + noise[j])
    chosen, shared = np.zeros(size, np.int64), np.empty(size)
    near, pairs = np.empty((features.shape[0], size)), np.empty((2, size * size))
    matrix = np.empty((size, size))
    for site in range(sites.shape[1]):
        for j in range(count):
            row[j] = 0.0
        add_covariance_row(sites, site_amplitudes, site, features, amplitudes, rates, row, both)
        for flow in range(alpha.shape[0]):
            means[site, flow] = dot(row, alpha[flow])
        variances[site] = site_amplitudes[BROAD, site] ** 2 + site_amplitudes[LOCAL, site] ** 2
        if size == 0:
            continue
        for j in range(count):
            work[j] = row[j] * row[j] * precision[j]
        if left_out[site] >= 0:
            work[left_out[site]] = -1.0
        _largest(work, chosen, shared)
        _covariance_among(chosen, features, amplitudes, rates, near, pairs, matrix)
        for a in range(size):
            matrix[a, a] += noise[chosen[a]]
            shared[a] = row[chosen[a]]
        cholesky(matrix, size)
        forward(matrix, shared, size)
        variances[site] -= dot(shared, shared)
    return means, variances


@kernel
def _covariance_among(
    chosen: Ints,
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    near: Floats,
    pairs: Floats,
    matrix: Floats,
) -> None:
    """Fill a lower triangle. The pairs are laid end to end, for rows are too short to vectorise."""
    for k in range(features.shape[0]):
        for a in range(chosen.size):
            near[k, a] = features[k, chosen[a]]
    broad, local, count = pairs[BROAD], pairs[LOCAL], 0
    for a in range(chosen.size):
        for b in range(a + 1):
            broad_square, local_square = 0.0, 0.0
            for k in range(near.shape[0]):
                square = (near[k, a] - near[k, b]) ** 2
                broad_square += rates[BROAD, k] * square
                local_square += rates[LOCAL, k] * square
            broad[count], local[count] = broad_square, local_square
            count += 1
    for pair in range(count):
        broad[pair], local[pair] = matern(broad[pair]), exponential(local[pair])
    count = 0
    for a in range(chosen.size):
        own_broad, own_local = amplitudes[BROAD, chosen[a]], amplitudes[LOCAL, chosen[a]]
        for b in range(a + 1):
            matrix[a, b] = own_broad * amplitudes[BROAD, chosen[b]] * broad[count]
            matrix[a, b] += own_local * amplitudes[LOCAL, chosen[b]] * local[count]
            count += 1


@kernel
def _largest(values: Floats, places: Ints, best: Floats) -> None:
    """The places of the largest values above -1, in falling order."""
    for a in range(best.size):
        best[a] = -1.0
    least = -1.0
    for j in range(values.size):
        if values[j] > least:
            a = best.size - 1
            while a > 0 and best[a - 1] < values[j]:
                best[a], places[a] = best[a - 1], places[a - 1]
                a -= 1
            best[a], places[a] = values[j], j
            least = best[best.size - 1]


@kernel
def nearest(sites: Floats, features: Floats, rates: Floats) -> tuple[Ints, Floats]:
    """Each site's nearest station, and its squared distance summed over the two processes."""
    places, distances = np.zeros(sites.shape[1], np.int64), np.empty(sites.shape[1])
    broad, local = np.empty(features.shape[1]), np.empty(features.shape[1])
    for site in range(sites.shape[1]):
        squared_distances(sites, site, features, rates, broad, local)
        least = np.inf
        for j in range(broad.size):
            if broad[j] + local[j] < least:
                least, places[site] = broad[j] + local[j], j
        distances[site] = least
    return places, distances
