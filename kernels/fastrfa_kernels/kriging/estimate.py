"""Kriging at new sites. Each site's sums are its own, so its bits do not depend on the others."""

import numpy as np

from fastrfa_kernels.dense import cholesky, dot, forward
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.kriging.covariance import (
    BROAD,
    LOCAL,
    add_covariance,
    covariance_row,
    squared_distances,
)

NEIGHBOURS = 16  # the stations that a variance is conditioned on


@kernel
def krige(
    sites: Floats,
    site_amplitudes: Floats,
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    alpha: Floats,
) -> Floats:
    """The two processes' mean at each site, with a column for each row of ``alpha``."""
    means = np.empty((sites.shape[1], alpha.shape[0]))
    row, work = np.empty(features.shape[1]), np.empty(features.shape[1])
    for site in range(sites.shape[1]):
        covariance_row(sites, site_amplitudes, site, features, amplitudes, rates, row, work)
        for flow in range(alpha.shape[0]):
            means[site, flow] = dot(row, alpha[flow])
    return means


@kernel
def variances(
    sites: Floats,
    site_amplitudes: Floats,
    left_out: Ints,
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    noise: Floats,
) -> Floats:
    """The two processes' variance at each site, given the stations that tell most about it.

    That takes linear time a site, where all stations would take quadratic. ``left_out`` has, for
    each site, a station that it may not use, or -1.
    """
    dimensions, count = features.shape
    size = min(NEIGHBOURS, count - 1)
    result = np.empty(sites.shape[1])
    row, work, precision = np.empty(count), np.empty(count), np.empty(count)
    for j in range(count):
        precision[j] = 1.0 / (amplitudes[BROAD, j] ** 2 + amplitudes[LOCAL, j] ** 2 + noise[j])
    chosen, best = np.zeros(size, np.int64), np.empty(size)
    near_features, near_amplitudes = np.empty((dimensions, size)), np.empty((2, size))
    matrix, shared = np.empty((size, size)), np.empty(size)
    for site in range(sites.shape[1]):
        covariance_row(sites, site_amplitudes, site, features, amplitudes, rates, row, work)
        for j in range(count):
            work[j] = row[j] * row[j] * precision[j]
        if left_out[site] >= 0:
            work[left_out[site]] = -1.0
        _largest(work, chosen, best)
        for a in range(size):
            station = chosen[a]
            for k in range(dimensions):
                near_features[k, a] = features[k, station]
            for process in range(2):
                near_amplitudes[process, a] = amplitudes[process, station]
            for b in range(a):
                matrix[a, b] = 0.0
            matrix[a, a], shared[a] = noise[station], row[station]
        add_covariance(near_features, near_amplitudes, rates, matrix)
        cholesky(matrix, size)
        forward(matrix, shared, size)
        prior = site_amplitudes[BROAD, site] ** 2 + site_amplitudes[LOCAL, site] ** 2
        result[site] = prior - dot(shared, shared)
    return result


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
