"""Moments of a Pearson III variable within an interval."""

import math

import numpy as np

from fastrfa_kernels.distributions.pearson import pearson_cdf_pdf
from fastrfa_kernels.jit import Floats, kernel


@kernel
def _end(skew: float, z: float, side: float) -> tuple[float, float]:
    """The probability below z (above it, for a side of -1), and (1 + Gz/2) times the density."""
    if math.isinf(z):
        return (1.0 if side * z > 0.0 else 0.0), 0.0
    tail, density = pearson_cdf_pdf(side * skew, side * z)
    return tail, (1.0 + 0.5 * skew * z) * density


@kernel
def interval_moments(skew: float, lower: float, upper: float, moments: Floats) -> float:
    """Write E[z^k] within an interval of the standardised variable, and return its probability.

    An interval outside the support stands for its end that is nearer the mean.
    """
    side = -1.0 if lower > 0.0 else 1.0  # the smaller tail keeps its digits
    low_tail, low = _end(skew, lower, side)
    high_tail, high = _end(skew, upper, side)
    probability = side * (high_tail - low_tail)
    moments[0] = 1.0
    for k in range(moments.size - 1):
        if probability > 1e-290:
            inner = k * (moments[k - 1] + 0.5 * skew * moments[k]) if k else 0.0
            moments[k + 1] = inner - (high - low) / probability
            low, high = (low * lower if low else 0.0), (high * upper if high else 0.0)
        else:
            moments[k + 1] = moments[k] * (lower if abs(lower) < abs(upper) else upper)
    return probability


@kernel
def distinct_intervals(ends: Floats) -> Floats:
    """Rows of a lower and an upper end as (lower, upper, count), without the exact values."""
    found, size = np.empty((len(ends), 3)), 0
    for i in range(len(ends)):
        lower, upper = ends[i, 0], ends[i, 1]
        if lower != upper:
            j = size - 1
            while j >= 0 and (found[j, 0] != lower or found[j, 1] != upper):
                j -= 1
            if j < 0:
                j, size = size, size + 1
                found[j, 0], found[j, 1], found[j, 2] = lower, upper, 0.0
            found[j, 2] += 1.0
    return found[:size]
