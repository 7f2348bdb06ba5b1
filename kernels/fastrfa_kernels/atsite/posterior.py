"""Draws for importance sampling, and the GEV likelihood of many draws at once."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.streams import normal, stream
from fastrfa_kernels.vector import exp, log


@kernel
def student_points(count: int, dimensions: int, freedom: int, seed: int) -> Floats:
    """Points of the standard multivariate t distribution, in opposite pairs."""
    points = np.empty((count, dimensions))
    for r in range(count):
        key, squares = stream(seed, 0, r // 2), 0.0
        for j in range(freedom):
            squares += normal(key, dimensions + j) ** 2
        for j in range(dimensions):
            points[r, j] = (1 - 2 * (r % 2)) * normal(key, j) * math.sqrt(freedom / squares)
    return points


@kernel(inline=True)
def _log_rate(location: float, scale: float, k: float, x: float) -> float:
    """ln(-ln F(x)): infinite outside the distribution's range."""
    u = (x - location) / scale
    inside = max(1.0 - k * u, 0.0)
    return log(inside) / k if abs(k) > 1e-9 else -u


@kernel
def log_likelihoods(draws: Floats, lower: Floats, upper: Floats, counts: Floats) -> Floats:
    """Of each draw, for exact flows and intervals. It is NaN or -inf where a flow is impossible."""
    logs, columns = np.zeros(len(draws)), np.empty((4, len(draws)))
    location, scale, k, log_scale = columns[0], columns[1], columns[2], columns[3]
    for r in range(logs.size):
        location[r], scale[r], k[r] = draws[r, 0], draws[r, 1], draws[r, 2]
        log_scale[r] = log(scale[r])
    for i in range(counts.size):
        low, high, years = lower[i], upper[i], counts[i]
        if low == high:
            for r in range(logs.size):
                y = _log_rate(location[r], scale[r], k[r], low)
                logs[r] += years * ((1.0 - k[r]) * y - exp(y) - log_scale[r] if y > -np.inf else y)
        else:
            for r in range(logs.size):
                below = exp(-exp(_log_rate(location[r], scale[r], k[r], low)))
                up_to = exp(-exp(_log_rate(location[r], scale[r], k[r], high)))
                logs[r] += years * log(up_to - below)
    return logs
