"""Maximum likelihood for GEV, Gumbel, lognormal and TCEV, by damped Newton steps.

All but Gumbel's likelihood are unbounded at an edge, so a fit is the interior maximum, where the
gradient is zero and the curvature negative. Samples are standardised first.
"""

import math

import numpy as np

from fastrfa_kernels.dense import cholesky, solve
from fastrfa_kernels.distributions.codes import (
    FAILED,
    FELL_BACK,
    FITTED,
    GEV,
    LN3,
    PARAMETERS,
    TCEV,
)
from fastrfa_kernels.distributions.gev import EULER, LOG2
from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.vector import exp, log

_GUMBEL_SCALE = math.sqrt(6.0) / math.pi
_LONGEST_STEP = 0.5  # a longer one could leap over the interior maximum
_SHAPE_STARTS = (0.0, -0.3, 0.4)
# The ordinary floods' scale as a share of a single Gumbel's, the outlying floods' scale as a
# multiple of that, and how many of its scales lower the outlying component lies.
_TCEV_STARTS = (
    (0.8, 3.0, 2.5),
    (0.55, 3.0, 1.0),
    (0.9, 5.0, 4.0),
    (0.3, 4.0, 0.3),
    (0.9, 1.6, 1.0),
)
_WIDEST_RATIO = math.log(25.0)  # of TCEV's scales: past it one component is a spike on a few peaks
_LEAST_GAIN = 1e-6


@kernel(reorder=True)
def negative_log_likelihood(x: Floats, normal: bool, theta: Floats, gradient: Floats) -> float:
    """Minus the mean log likelihood of a bent Gumbel or normal, at location, log scale and k."""
    location, inverse, k = theta[0], math.exp(-theta[1]), theta[2]
    if max(k * (x[0] - location), k * (x[-1] - location)) * inverse >= 1.0:
        return np.inf
    total = by_location = by_scale = by_shape = 0.0
    over_k = 1.0 / k if k != 0.0 else 0.0
    for i in range(x.size):
        u = (x[i] - location) * inverse
        z = k * u
        stretch = 1.0 / (1.0 - z)
        near = abs(z) < 1e-3
        y = u * (1 + z * (1 / 2 + z * (1 / 3 + z * (1 / 4 + z / 5))))
        y = y if near else log(stretch) * over_k
        y_by_k = u * u * (1 / 2 + z * (2 / 3 + z * (3 / 4 + z * 0.8)))
        y_by_k = y_by_k if near else (u * stretch - y) * over_k
        count = exp(-y)
        total += (0.5 * y * y if normal else y + count) - k * y
        by_y = (y if normal else 1.0 - count) - k
        by_location += by_y * stretch
        by_scale += by_y * stretch * u
        by_shape += by_y * y_by_k - y
    gradient[0], gradient[1] = -by_location * inverse / x.size, 1.0 - by_scale / x.size
    gradient[2], gradient[3] = by_shape / x.size, 0.0
    return theta[1] + total / x.size


@kernel(reorder=True)
def _tcev_misfit(x: Floats, theta: Floats, gradient: Floats) -> float:
    """Minus the mean log likelihood, at the two components' locations and log scales."""
    first, second, rate1, rate2 = theta[0], theta[2], math.exp(-theta[1]), math.exp(-theta[3])
    total = g0 = g1 = g2 = g3 = 0.0
    for i in range(x.size):
        u1, u2 = (x[i] - first) * rate1, (x[i] - second) * rate2
        count1, count2 = exp(-u1), exp(-u2)
        fall = count1 * rate1 + count2 * rate2
        share = count1 * rate1 / fall
        total += count1 + count2 - log(fall)
        g0 += count1 - share
        g1 += (count1 - share) * u1 + share
        g2 += count2 - (1.0 - share)
        g3 += (count2 - (1.0 - share)) * u2 + (1.0 - share)
    gradient[0], gradient[1] = g0 * rate1 / x.size, g1 / x.size
    gradient[2], gradient[3] = g2 * rate2 / x.size, g3 / x.size
    return total / x.size


@kernel
def _misfit(code: int, x: Floats, theta: Floats, gradient: Floats) -> float:
    if code == TCEV:
        return _tcev_misfit(x, theta, gradient)
    return negative_log_likelihood(x, code == LN3, theta, gradient)


@kernel
def newton(code: int, x: Floats, theta: Floats, free: Ints) -> float:
    """Move the free ones of ``theta`` to the nearest interior maximum: its misfit, or infinity."""
    size = free.size
    gradient, other, trial, step = np.empty(4), np.empty(4), np.empty(4), np.empty(4)
    curvature, factor = np.empty((4, 4)), np.empty((4, 4))
    misfit = _misfit(code, x, theta, gradient)
    for _ in range(100):
        spiked = code == TCEV and abs(theta[3] - theta[1]) > _WIDEST_RATIO
        if not misfit < np.inf or spiked or (code == GEV and theta[2] >= 1.0):
            break
        for a in range(size):
            for j in range(4):
                trial[j] = theta[j] + (1e-7 if j == free[a] else 0.0)
            if not _misfit(code, x, trial, other) < np.inf:
                return np.inf
            for b in range(size):
                curvature[a, b] = (other[free[b]] - gradient[free[b]]) * 1e7
        damping = 0.0
        while damping < 1e9:
            for a in range(size):
                step[a] = -gradient[free[a]]
                for b in range(size):
                    factor[a, b] = curvature[a, b] + (damping if a == b else 0.0)
            if cholesky(factor, size) == size:
                solve(factor, step, size)
                length = 0.0
                for j in range(4):
                    trial[j] = theta[j]
                for a in range(size):
                    trial[free[a]] += step[a]
                    length = max(length, abs(step[a]))
                arrived = damping == 0.0 and length < 1e-6
                value = _misfit(code, x, trial, other) if length <= _LONGEST_STEP else np.inf
                if value < misfit or (arrived and value < np.inf):
                    break
            damping = max(4.0 * damping, 1e-4)
        else:
            break
        misfit = value
        for j in range(4):
            theta[j], gradient[j] = trial[j], other[j]
        if arrived:
            return misfit
    return np.inf


@kernel
def _fit_bent(code: int, x: Floats, fixed: Floats, theta: Floats) -> float:
    """GEV, Gumbel or lognormal, with the parameters that are not NaN in ``fixed`` kept."""
    free, size = np.empty(3, np.int64), 0
    for j in range(3):
        free[size] = j
        size += math.isnan(fixed[j])
    for shape in _SHAPE_STARTS:
        scale = 1.0 if code == LN3 else _GUMBEL_SCALE
        theta[0] = (0.0 if code == LN3 else -EULER * scale) if math.isnan(fixed[0]) else fixed[0]
        theta[2] = shape if math.isnan(fixed[2]) else fixed[2]
        # The start must hold every peak within its bound.
        edge = x[-1] if theta[2] > 0.0 else x[0]
        reach = 1.25 * theta[2] * (edge - theta[0])
        theta[1] = math.log(max(scale, reach)) if math.isnan(fixed[1]) else fixed[1]
        if math.isnan(fixed[0]) and reach > math.exp(theta[1]) * (1.0 + 1e-9):
            theta[0] = edge - 0.8 * math.exp(theta[1]) / theta[2]
        misfit = newton(code, x, theta, free[:size])
        if misfit < np.inf:
            return misfit
    return np.inf


@kernel
def _split(code: int, x: Floats, gumbel: float, theta: Floats) -> bool:
    """Turn the Gumbel in ``theta`` into the best TCEV, or into two equal halves of itself."""
    location, scale = theta[0], math.exp(theta[1])
    theta[0] = theta[2] = location - scale * LOG2
    theta[3] = theta[1]
    free, trial = np.empty(4, np.int64), np.empty(4)
    for j in range(4):
        free[j] = j
    best = gumbel - _LEAST_GAIN
    for share, ratio, lower in _TCEV_STARTS:
        trial[0], trial[1] = location - (1.0 - share) * scale, math.log(share * scale)
        trial[2], trial[3] = location - lower * ratio * share * scale, trial[1] + math.log(ratio)
        misfit = newton(code, x, trial, free)
        if misfit < best:
            best, ordinary = misfit - _LEAST_GAIN, (0 if trial[1] < trial[3] else 2)
            for j in range(4):
                theta[j] = trial[(ordinary + j) % 4]
    return theta[3] != theta[1]


@kernel
def likelihood_rows(code: int, values: Floats, offsets: Ints, fixed: Floats) -> tuple[Floats, Ints]:
    """Parameters and a status for each sorted sample. Those not NaN in ``fixed`` are kept.

    A TCEV with no interior maximum above that of a single Gumbel falls back to it.
    """
    params = np.empty((offsets.size - 1, PARAMETERS))
    status = np.empty(offsets.size - 1, np.int64)
    theta, standard = np.empty(4), np.empty(3)
    for i in range(status.size):
        sample = values[offsets[i] : offsets[i + 1]]
        mean, deviation, _ = sample_moments(sample)
        x = np.empty(sample.size)
        for j in range(x.size):
            x[j] = (sample[j] - mean) / deviation
        standard[0], standard[1] = (fixed[0] - mean) / deviation, math.log(fixed[1] / deviation)
        standard[2], theta[3] = (fixed[2] if code in (GEV, LN3) else 0.0), 0.0
        single = GEV if code == TCEV else code
        misfit = _fit_bent(single, x, standard, theta) if deviation > 0.0 else np.inf
        status[i] = FITTED if misfit < np.inf else FAILED
        if code == TCEV and status[i] == FITTED and not _split(code, x, misfit, theta):
            status[i] = FELL_BACK
        row = params[i]
        row[0], row[1] = mean + deviation * theta[0], deviation * math.exp(theta[1])
        row[2], row[3], row[4] = theta[2], 0.0, 0.0
        if code == TCEV:
            row[2], row[3] = mean + deviation * theta[2], deviation * math.exp(theta[3])
        elif code == LN3 and math.isnan(fixed[1]) and math.isnan(fixed[2]):
            # The divisor n - 1 in the deviation of the logs, about the same bound.
            widening = math.sqrt(x.size / (x.size - 1.0))
            row[1], row[2] = row[1] * widening, row[2] * widening
        if status[i] == FAILED:
            row[0] = np.nan
    return params, status
