"""Derivatives of the marginal likelihood (Rasmussen and Williams 2006, equation 5.9).

With K the covariance, P its inverse and alpha = P y, the derivative of minus the log likelihood by
a parameter is sum((P - alpha alpha') * dK) / 2. The vectors dK alpha come from the same pass, and
give the average information, which stands in for the Hessian.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.kriging.covariance import BROAD, LOCAL, squared_distances
from fastrfa_kernels.vector import exp


@kernel
def add_processes(
    features: Floats,
    amplitudes: Floats,
    rates: Floats,
    matrix: Floats,
    values: Floats,
    slopes: Floats,
) -> None:
    """Add the covariance to a lower triangle, keeping each process's own and its slope in r**2."""
    count = features.shape[1]
    for i in range(count):
        size = min(i // 8 * 8 + 8, count)  # whole vectors cost less than a ragged end
        broad, local, total = values[BROAD, i][:size], values[LOCAL, i][:size], matrix[i]
        squared_distances(features, i, features, rates, broad, local)
        amplitude, slope, own = amplitudes[BROAD], slopes[BROAD, i], amplitudes[BROAD, i]
        for j in range(size):
            r = math.sqrt(broad[j])
            decay = own * amplitude[j] * exp(-r)
            broad[j] = (1.0 + r) * decay
            slope[j] = -0.5 * decay
        amplitude, slope, own = amplitudes[LOCAL], slopes[LOCAL, i], amplitudes[LOCAL, i]
        for j in range(size):
            r = math.sqrt(local[j])
            local[j] = own * amplitude[j] * exp(-r)
            # Where r is zero so are the differences that the slope will multiply.
            slope[j] = -0.5 * local[j] / (r + 1e-100)
        for j in range(size):
            total[j] += broad[j] + local[j]
    for k in range(2):
        mirror(values[k])
        mirror(slopes[k])


@kernel
def mirror(matrix: Floats) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(matrix.shape[0]):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@kernel(reorder=True)
def differentiate(
    features: Floats,
    rates: Floats,
    values: Floats,
    slopes: Floats,
    inverse: Floats,
    alpha: Floats,
    by_length: Floats,
    by_amplitude: Floats,
    pulls: Floats,
) -> None:
    """The derivatives for one process, by each log length scale and each station's log amplitude.

    ``pulls`` gets dK alpha for the length scales, a row each.
    """
    dimensions, count = features.shape
    weighted, pulled = np.empty(count), np.empty(count)
    for k in range(dimensions):
        by_length[k] = 0.0
    for i in range(count):
        value, slope, precision, own = values[i], slopes[i], inverse[i], alpha[i]
        total = 0.0
        for j in range(count):
            weight = precision[j] - own * alpha[j]
            total += weight * value[j]
            weighted[j] = weight * slope[j]
            pulled[j] = alpha[j] * slope[j]
        by_amplitude[i] = total
        for k in range(dimensions):
            feature, origin = features[k], features[k, i]
            total, pull = 0.0, 0.0
            for j in range(count):
                square = (feature[j] - origin) * (feature[j] - origin)
                total += weighted[j] * square
                pull += pulled[j] * square
            by_length[k] -= rates[k] * total
            pulls[k, i] = -2.0 * rates[k] * pull
