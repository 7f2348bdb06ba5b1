"""The covariances that the hierarchical model adds to those of kriging."""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.dense import dot
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.kriging.covariance import add_covariance_row
from fastrfa_kernels.vector import exp, log

# Of what distance leaves unexplained in a year's peak, the part that one river's stations share.
ON_ONE_RIVER = 0.95
_LEAST = 1e-18  # covariance, so that none is subnormal in single precision, which is slow


@kernel
def peak_correlations(coords: Floats, rivers: Ints, decay: Floats, rho: Floats) -> None:
    """Below the diagonal of ``rho``: a exp(-(d / b)**c), with ``decay`` holding a, b and c."""
    east, north = coords[0], coords[1]
    height, rate, power = decay[0], 1.0 / decay[1] ** 2, decay[2] / 2.0
    extra = ON_ONE_RIVER * (1.0 - height)
    for i in range(rivers.size):
        x, y, river, row = east[i], north[i], rivers[i], rho[i]
        for j in range(i):
            row[j] = power * log(((east[j] - x) ** 2 + (north[j] - y) ** 2) * rate + 1e-300)
        for j in range(i):
            row[j] = exp(row[j])
        for j in range(i):
            row[j] = height * exp(-row[j]) + (extra if rivers[j] == river else 0.0)


@kernel
def add_sampling_covariance(
    rho: Floats, shared_years: NDArray[np.float32], loadings: Floats, matrix: Floats
) -> None:
    """Add the covariance of one value's sampling errors to the lower triangle of ``matrix``.

    An error is three independent parts times the rows of ``loadings``. In a year that two stations
    share, those correlate as rho, rho**2 and rho**3.
    """
    first, second, third, scale = loadings[0], loadings[1], loadings[2], np.empty(len(rho))
    for i in range(len(rho)):
        scale[i] = 1.0 / math.sqrt(max(float(shared_years[i, i]), 1.0))
        one, two, three = scale[i] * first[i], scale[i] * second[i], scale[i] * third[i]
        row, years, correlations = matrix[i], shared_years[i], rho[i]
        for j in range(i):
            r = correlations[j]
            parts = r * (one * first[j] + r * (two * second[j] + r * three * third[j]))
            row[j] += years[j] * scale[j] * parts
        row[i] += first[i] ** 2 + second[i] ** 2 + third[i] ** 2


@kernel
def add_own_parts(rivers: Ints, sizes: Floats, deviations: Floats, matrix: Floats) -> None:
    """Add the stations' own parts, which on one river correlate as sqrt(smaller / larger).

    ``sizes`` are logs. Only the lower triangle is written.
    """
    for i in range(rivers.size):
        matrix[i, i] += deviations[i] ** 2
        for j in range(i):
            if rivers[j] == rivers[i]:
                shared = math.exp(-abs(sizes[i] - sizes[j]) / 2.0)
                matrix[i, j] += deviations[i] * deviations[j] * shared


@kernel
def cross_covariance(
    sites: Floats,
    site_amplitudes: Floats,
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    weights: Floats,
) -> tuple[Floats, Floats]:
    """The covariance of each site with each station, and its sums with each row of ``weights``.

    The amplitudes and rates have a first axis for the members, whose covariances add up.
    """
    count = features.shape[1]
    matrix, sums = np.empty((sites.shape[1], count)), np.empty((sites.shape[1], len(weights)))
    work = np.empty((2, count))
    for site in range(len(matrix)):
        row = matrix[site]
        for j in range(count):
            row[j] = _LEAST
        for k in range(len(rates)):
            own, others = site_amplitudes[k], amplitudes[k]
            add_covariance_row(sites, own, site, features, others, rates[k], row, work)
        for k in range(len(weights)):
            sums[site, k] = dot(row, weights[k])
    return matrix, sums
