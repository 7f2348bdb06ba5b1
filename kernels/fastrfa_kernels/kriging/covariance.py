"""The covariance of log flows: a broad Matern 3/2 process plus a local exponential one.

With r the distance in a process's own length scales and a its amplitude at a site, the broad one
gives a_i a_j (1 + r) exp(-r) and the local one a_i a_j exp(-r) (Rasmussen and Williams 2006, 4.2).

Arrays have a column a site. ``features`` has a row a descriptor or coordinate. ``rates`` (the
inverse squared length scales, by feature) and ``amplitudes`` have a row a process.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import exp

BROAD, LOCAL = 0, 1


@kernel
def squared_distances(
    sites: Floats, site: int, features: Floats, rates: Floats, broad: Floats, local: Floats
) -> None:
    """From one of ``sites`` to the first ``broad.size`` stations, for each process."""
    for j in range(broad.size):
        broad[j] = 0.0
        local[j] = 0.0
    for k in range(features.shape[0]):
        feature, origin = features[k], sites[k, site]
        broad_rate, local_rate = rates[BROAD, k], rates[LOCAL, k]
        for j in range(broad.size):
            square = (feature[j] - origin) * (feature[j] - origin)
            broad[j] += broad_rate * square
            local[j] += local_rate * square


@kernel
def covariance_row(
    sites: Floats,
    site_amplitudes: Floats,
    site: int,
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """The covariance of one of ``sites`` with the first ``out.size`` stations."""
    squared_distances(sites, site, features, rates, out, work)
    broad, local = amplitudes[BROAD], amplitudes[LOCAL]
    own_broad, own_local = site_amplitudes[BROAD, site], site_amplitudes[LOCAL, site]
    for j in range(out.size):
        r = math.sqrt(out[j])
        out[j] = own_broad * broad[j] * (1.0 + r) * exp(-r)
    for j in range(out.size):
        out[j] += own_local * local[j] * exp(-math.sqrt(work[j]))


@kernel
def add_covariance(features: Floats, amplitudes: Floats, rates: Floats, matrix: Floats) -> None:
    """Add the covariance among the stations to the lower triangle of ``matrix``."""
    count = features.shape[1]
    row, work = np.empty(count), np.empty(count)
    for i in range(count):
        covariance_row(features, amplitudes, i, features, amplitudes, rates, row[: i + 1], work)
        target = matrix[i]
        for j in range(i + 1):
            target[j] += row[j]
