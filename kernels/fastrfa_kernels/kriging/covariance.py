"""The covariance of log flows: a broad Matern 3/2 process plus a local exponential one.

With r the distance in a process's own length scales and a its amplitude at a site, the broad one
gives a_i a_j (1 + r) exp(-r) and the local one a_i a_j exp(-r) (Rasmussen and Williams 2006, 4.2).

Arrays have a column a site. ``features`` has a row a descriptor or coordinate. ``rates`` (the
inverse squared length scales, by feature) and ``amplitudes`` have a row a process.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel

BROAD, LOCAL = 0, 1

_LOG2_E = 1.0 / math.log(2.0)
_ROUNDER = 1.5 * 2.0**52 + 1023.0  # as in ``vector.exp``
# In rising powers, the Chebyshev interpolant of 2**r on [-1/2, 1/2], which is 1 at 0.
_NODES = np.cos(np.pi * np.arange(0.5, 8) / 8) / 2
_C = (
    1.0,
    *np.linalg.solve(np.vander(_NODES, increasing=True), np.expm1(_NODES / _LOG2_E) / _NODES),
)


@kernel(inline=True)
def _decay(distance: float) -> float:
    """exp(-distance) to eleven digits, in two thirds of the time of ``vector.exp``."""
    x = -_LOG2_E * distance
    x = -200.0 if x < -200.0 else x
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    r2 = r * r
    high = (_C[4] + r * _C[5]) + r2 * ((_C[6] + r * _C[7]) + r2 * _C[8])
    series = (_C[0] + r * _C[1]) + r2 * ((_C[2] + r * _C[3]) + r2 * high)
    return series * float(np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64))


@kernel(inline=True)
def matern(square: float) -> float:
    """The broad process's correlation at a squared distance."""
    r = math.sqrt(square)
    return (1.0 + r) * _decay(r)


@kernel(inline=True)
def exponential(square: float) -> float:
    """The local process's correlation at a squared distance."""
    return _decay(math.sqrt(square))


@kernel
def squared_distances(
    sites: Floats, site: int, features: Floats, rates: Floats, broad: Floats, local: Floats
) -> None:
    """From one of ``sites`` to the first ``broad.size`` stations, for each process."""
    for j in range(broad.size):
        broad[j] = 0.0
        local[j] = 0.0
    # Two features a pass, since the loads and stores of the sums cost more than the arithmetic.
    last = features.shape[0] - 1
    for k in range(0, last + 1, 2):
        m, share = min(k + 1, last), 1.0 if k < last else 0.0
        first, first_at = features[k], sites[k, site]
        second, second_at = features[m], sites[m, site]
        broad_first, broad_second = rates[BROAD, k], share * rates[BROAD, m]
        local_first, local_second = rates[LOCAL, k], share * rates[LOCAL, m]
        for j in range(broad.size):
            a, b = (first[j] - first_at) ** 2, (second[j] - second_at) ** 2
            broad[j] = broad[j] + broad_first * a + broad_second * b
            local[j] = local[j] + local_first * a + local_second * b


@kernel
def add_covariance_row(
    sites: Floats,
    site_amplitudes: Floats,
    site: int,
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Add the covariance of one of ``sites`` with the first ``out.size`` stations."""
    far, near = work[BROAD, : out.size], work[LOCAL, : out.size]
    squared_distances(sites, site, features, rates, far, near)
    broad, local = amplitudes[BROAD], amplitudes[LOCAL]
    own_broad, own_local = site_amplitudes[BROAD, site], site_amplitudes[LOCAL, site]
    for j in range(out.size):
        out[j] += own_broad * broad[j] * matern(far[j]) + own_local * local[j] * exponential(
            near[j]
        )


@kernel
def add_covariance(features: Floats, amplitudes: Floats, rates: Floats, matrix: Floats) -> None:
    """Add the covariance among the stations to the lower triangle of ``matrix``."""
    work = np.empty((2, len(matrix)))
    for i in range(len(matrix)):
        add_covariance_row(
            features, amplitudes, i, features, amplitudes, rates, matrix[i, : i + 1], work
        )
