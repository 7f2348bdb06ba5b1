"""The likelihood of one station's floods, and its gradient.

``floods`` has a column for each flood, and the rows named below. Its first ``plain`` columns are
single exact flows with no covariate, which go through vector code; LN3 and TCEV take no others.
The first ``on_location`` covariates move the location, and the rest the log scale. ``theta`` is
the location, log scale and k, and from SLOPES on a slope for each covariate.
"""

import math

import numpy as np

from fastrfa_kernels.distributions.codes import LN3, TCEV
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import exp, log

LOWER, UPPER, COUNT, COVARIATES = range(4)
SLOPES = 4

Term = tuple[float, float, float, float]  # a value; its derivatives by location, log scale and k


@kernel(reorder=True, inline=True)
def _reduced_variate(k: float, over_k: float, u: float) -> tuple[float, float, float]:
    """y = -log(1 - k u) / k, and its derivatives by u and by k. NaN past the bound."""
    z = k * u
    by_u, near = 1.0 / (1.0 - z), abs(z) < 1e-3
    y = u * (1 + z * (1 / 2 + z * (1 / 3 + z * (1 / 4 + z / 5))))
    y = y if near else log(by_u) * over_k
    by_k = u * u * (1 / 2 + z * (2 / 3 + z * (3 / 4 + z * 0.8)))
    return y, by_u, (by_k if near else (u * by_u - y) * over_k)


@kernel(reorder=True)
def _plain(floods: Floats, size: int, normal: bool, theta: Floats, gradient: Floats) -> float:
    """Of exact flows whose reduced variate is Gumbel or normal."""
    location, inverse, k = theta[0], math.exp(-theta[1]), theta[2]
    total = by_location = by_scale = by_shape = 0.0
    over_k = 1.0 / k if k != 0.0 else 0.0
    for i in range(size):
        u = (floods[LOWER, i] - location) * inverse
        y, y_by_u, y_by_k = _reduced_variate(k, over_k, u)
        rate = exp(-y)
        total += (0.5 * y * y if normal else y + rate) - k * y
        by_y = (y if normal else 1.0 - rate) - k
        by_location += by_y * y_by_u
        by_scale += by_y * y_by_u * u
        by_shape += by_y * y_by_k - y
    gradient[0], gradient[1] = -by_location * inverse / size, 1.0 - by_scale / size
    gradient[2] = by_shape / size
    return theta[1] + total / size


@kernel(reorder=True)
def _tcev(floods: Floats, size: int, theta: Floats, gradient: Floats) -> float:
    """Of exact flows, at the two components' locations and log scales."""
    first, second, rate1, rate2 = theta[0], theta[2], math.exp(-theta[1]), math.exp(-theta[3])
    total = g0 = g1 = g2 = g3 = 0.0
    for i in range(size):
        u1, u2 = (floods[LOWER, i] - first) * rate1, (floods[LOWER, i] - second) * rate2
        count1, count2 = exp(-u1), exp(-u2)
        fall = count1 * rate1 + count2 * rate2
        share = count1 * rate1 / fall
        total += count1 + count2 - log(fall)
        g0 += count1 - share
        g1 += (count1 - share) * u1 + share
        g2 += count2 - (1.0 - share)
        g3 += (count2 - (1.0 - share)) * u2 + (1.0 - share)
    gradient[0], gradient[1] = g0 * rate1 / size, g1 / size
    gradient[2], gradient[3] = g2 * rate2 / size, g3 / size
    return total / size


@kernel(inline=True)
def _density_term(k: float, u: float) -> Term:
    """-log f(u), at location 0 and scale 1."""
    y, y_by_u, y_by_k = _reduced_variate(k, 1.0 / k, u)
    rate = exp(-y)
    by_y = 1.0 - rate - k
    return (1.0 - k) * y + rate, -by_y * y_by_u, 1.0 - by_y * y_by_u * u, by_y * y_by_k - y


@kernel
def _cdf_term(k: float, u: float) -> Term:
    """-log F(u)."""
    y, y_by_u, y_by_k = _reduced_variate(k, 1.0 / k, u)
    rate = exp(-y)
    if not 0.0 < rate < np.inf:  # an open end, or one past the bound
        return (0.0 if u > 0.0 else np.inf), 0.0, 0.0, 0.0
    return rate, rate * y_by_u, rate * y_by_u * u, -rate * y_by_k


@kernel
def _interval_term(k: float, lower: float, upper: float) -> Term:
    """-log(F(upper) - F(lower)), in a form that keeps its digits in either tail."""
    low, high = _cdf_term(k, lower), _cdf_term(k, upper)
    gap = low[0] - high[0] if lower < upper else np.nan
    odds = 1.0 / math.expm1(gap)  # F(lower) over the interval's probability
    return (
        high[0] - math.log(-math.expm1(-gap)),
        high[1] + odds * (high[1] - low[1]),
        high[2] + odds * (high[2] - low[2]),
        high[3] + odds * (high[3] - low[3]),
    )


@kernel
def _with_others(
    total: float, floods: Floats, plain: int, on_location: int, theta: Floats, gradient: Floats
) -> float:
    """Bring the other floods into the mean of the plain ones, and into its gradient."""
    size, covariates = floods.shape[1], len(floods) - COVARIATES
    total = total * plain / size if plain else 0.0
    for j in range(gradient.size):
        gradient[j] = gradient[j] * plain / size if plain and j < 3 else 0.0
    for i in range(plain, size):
        location, log_scale = theta[0], theta[1]
        for j in range(covariates):
            shift = theta[SLOPES + j] * floods[COVARIATES + j, i]
            location += shift if j < on_location else 0.0
            log_scale += 0.0 if j < on_location else shift
        inverse, weight = exp(-log_scale), floods[COUNT, i] / size
        lower, upper = (
            (floods[LOWER, i] - location) * inverse,
            (floods[UPPER, i] - location) * inverse,
        )
        exact = floods[LOWER, i] == floods[UPPER, i]
        term = _density_term(theta[2], lower) if exact else _interval_term(theta[2], lower, upper)
        total += weight * (term[0] + log_scale if exact else term[0])
        by_location, by_scale = weight * term[1] * inverse, weight * term[2]
        gradient[0] += by_location
        gradient[1] += by_scale
        gradient[2] += weight * term[3]
        for j in range(covariates):
            by_predictor = by_location if j < on_location else by_scale
            gradient[SLOPES + j] += by_predictor * floods[COVARIATES + j, i]
    return total


@kernel(inline=True)
def negative_log_likelihood(
    code: int, floods: Floats, plain: int, on_location: int, theta: Floats, gradient: Floats
) -> float:
    """The mean over the columns, with no constant. Infinite or NaN if a flood is impossible."""
    if code == TCEV:
        return _tcev(floods, plain, theta, gradient)
    mean = _plain(floods, plain, code == LN3, theta, gradient)
    if plain == floods.shape[1]:
        return mean
    return _with_others(mean, floods, plain, on_location, theta, gradient)
