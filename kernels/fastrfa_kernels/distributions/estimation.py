"""Maximum likelihood for GEV, Gumbel, lognormal and TCEV, by damped Newton steps.

All but Gumbel's likelihood are unbounded at an edge, so a fit is the interior maximum, where the
gradient is zero and the curvature negative. Flows and covariates are standardised first.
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
from fastrfa_kernels.distributions.likelihood import (
    COUNT,
    COVARIATES,
    LOWER,
    SLOPES,
    UPPER,
    negative_log_likelihood,
)
from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import ROOT_2PI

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


@kernel
def newton(
    code: int, floods: Floats, plain: int, on_location: int, theta: Floats, free: Ints
) -> float:
    """Move the free ones of ``theta`` to the nearest interior maximum, and return the objective.

    It is infinite if there is none. The Hessian is by differences of the analytic gradient.
    """
    size, count = free.size, theta.size
    gradient, other, trial = np.empty(count), np.empty(count), np.empty(count)
    hessian, factor, step = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    objective = negative_log_likelihood(code, floods, plain, on_location, theta, gradient)
    for _ in range(100):
        spiked = code == TCEV and abs(theta[3] - theta[1]) > _WIDEST_RATIO
        if not objective < np.inf or spiked or (code == GEV and theta[2] >= 1.0):
            break
        for a in range(size):
            for j in range(count):
                trial[j] = theta[j] + (1e-7 if j == free[a] else 0.0)
            if not negative_log_likelihood(code, floods, plain, on_location, trial, other) < np.inf:
                return np.inf
            for b in range(size):
                hessian[a, b] = (other[free[b]] - gradient[free[b]]) * 1e7
        damping = 0.0
        while damping < 1e9:
            for a in range(size):
                step[a] = -gradient[free[a]]
                for b in range(size):
                    factor[a, b] = hessian[a, b] + (damping if a == b else 0.0)
            if cholesky(factor, size) == size:
                solve(factor, step, size)
                length = 0.0
                for j in range(count):
                    trial[j] = theta[j]
                for a in range(size):
                    trial[free[a]] += step[a]
                    length = max(length, abs(step[a]))
                arrived = damping == 0.0 and length < 1e-6
                value = np.inf
                if length <= _LONGEST_STEP:
                    value = negative_log_likelihood(code, floods, plain, on_location, trial, other)
                if value < objective or (arrived and value < np.inf):
                    break
            damping = max(4.0 * damping, 1e-4)
        else:
            break
        objective = value
        for j in range(count):
            theta[j], gradient[j] = trial[j], other[j]
        if arrived:
            return objective
    return np.inf


@kernel
def _fit(
    code: int, floods: Floats, plain: int, on_location: int, fixed: Floats, theta: Floats
) -> float:
    """GEV, Gumbel or lognormal, from each start until one ends at a maximum."""
    free, size = np.empty(theta.size, np.int64), 0
    for j in range(theta.size):
        free[size] = j
        size += math.isnan(fixed[j]) if j < 3 else j >= SLOPES
    highest, lowest = -np.inf, np.inf
    for i in range(floods.shape[1]):
        highest, lowest = max(highest, floods[LOWER, i]), min(lowest, floods[UPPER, i])
    for shape in _SHAPE_STARTS:
        scale = 1.0 if code == LN3 else _GUMBEL_SCALE
        theta[0] = (0.0 if code == LN3 else -EULER * scale) if math.isnan(fixed[0]) else fixed[0]
        theta[2] = shape if math.isnan(fixed[2]) else fixed[2]
        for j in range(3, theta.size):
            theta[j] = 0.0
        # The start must hold every peak within its bound.
        edge = highest if theta[2] > 0 else lowest if theta[2] < 0 else 0.0
        reach = 1.25 * theta[2] * (edge - theta[0])
        theta[1] = math.log(max(scale, reach)) if math.isnan(fixed[1]) else fixed[1]
        if math.isnan(fixed[0]) and reach > math.exp(theta[1]) * (1.0 + 1e-9):
            theta[0] = edge - 0.8 * math.exp(theta[1]) / theta[2]
        objective = newton(code, floods, plain, on_location, theta, free[:size])
        if objective < np.inf:
            return objective
    return np.inf


@kernel
def _fit_tcev(
    code: int, floods: Floats, plain: int, on_location: int, gumbel: float, theta: Floats
) -> float:
    """Turn the Gumbel in ``theta`` into the best TCEV, or into two equal halves of itself."""
    location, scale = theta[0], math.exp(theta[1])
    theta[0] = theta[2] = location - scale * LOG2
    theta[3] = theta[1]
    free, trial = np.empty(4, np.int64), np.empty(4)
    for j in range(4):
        free[j] = j
    best = gumbel
    for share, ratio, lower in _TCEV_STARTS:
        trial[0], trial[1] = location - (1.0 - share) * scale, math.log(share * scale)
        trial[2], trial[3] = location - lower * ratio * share * scale, trial[1] + math.log(ratio)
        objective = newton(code, floods, plain, on_location, trial, free)
        if objective < best - _LEAST_GAIN:
            best, ordinary = objective, (0 if trial[1] < trial[3] else 2)
            for j in range(4):
                theta[j] = trial[(ordinary + j) % 4]
    return best


@kernel
def standardised(
    lower: Floats, upper: Floats, counts: Floats, covariates: Floats
) -> tuple[Floats, int, float, float]:
    """One station's ``floods``, how many are plain, and the mean and deviation of their flows."""
    floods = np.empty((COVARIATES + covariates.shape[1], lower.size))
    ends, known = floods[COUNT], 0
    for i in range(lower.size):  # an interval counts by one of its ends
        ends[known] = upper[i] if upper[i] < np.inf else lower[i]
        known += math.isfinite(ends[known])
    mean, deviation, _ = sample_moments(ends[:known])
    plain, last = 0, lower.size - 1
    for i in range(lower.size):
        if lower[i] == upper[i] and counts[i] == 1.0 and not covariates.shape[1]:
            column, plain = plain, plain + 1
        else:
            column, last = last, last - 1
        floods[LOWER, column] = (lower[i] - mean) / deviation
        floods[UPPER, column] = (upper[i] - mean) / deviation
        floods[COUNT, column] = counts[i] if counts[i] > 0.0 else np.nan
        for j in range(covariates.shape[1]):
            floods[COVARIATES + j, column] = covariates[i, j]
    return floods, plain, mean, deviation


@kernel
def likelihood_rows(
    code: int,
    lower: Floats,
    upper: Floats,
    counts: Floats,
    covariates: Floats,
    on_location: int,
    offsets: Ints,
    fixed: Floats,
) -> tuple[Floats, Ints, Floats, Floats, Floats]:
    """By station: parameters, status, negative log likelihood, slopes, and the covariates' means.

    The parameters hold at those means, and the ones that are not NaN in ``fixed`` are kept. A TCEV
    with no interior maximum above that of a single Gumbel falls back to it.
    """
    stations, width = offsets.size - 1, covariates.shape[1]
    params, status = np.empty((stations, PARAMETERS)), np.empty(stations, np.int64)
    slopes, centres = np.empty((stations, width)), np.empty((stations, width))
    theta, standard, minima = np.empty(SLOPES + width), np.empty(3), np.empty(stations)
    for i in range(stations):
        own, size = slice(offsets[i], offsets[i + 1]), offsets[i + 1] - offsets[i]
        floods, plain, mean, sd = standardised(lower[own], upper[own], counts[own], covariates[own])
        for j in range(width):
            covariate = floods[COVARIATES + j]
            centres[i, j], spread, _ = sample_moments(covariate)
            spread = spread if spread > 1e-12 * abs(centres[i, j]) else np.nan  # it has no slope
            slopes[i, j] = (sd if j < on_location else 1.0) / spread
            for column in range(size):
                covariate[column] = (covariate[column] - centres[i, j]) / spread
        standard[0], standard[1] = (fixed[0] - mean) / sd, math.log(fixed[1] / sd)
        standard[2] = fixed[2] if code in (GEV, LN3) else 0.0
        data, single = (floods, plain, on_location), GEV if code == TCEV else code
        objective = _fit(single, *data, standard, theta) if sd > 0.0 else np.inf
        status[i] = FITTED if objective < np.inf else FAILED
        if code == TCEV and status[i] == FITTED:
            objective = _fit_tcev(code, *data, objective, theta)
            status[i] = FELL_BACK if theta[3] == theta[1] else FITTED
        row = params[i]
        row[0], row[1] = mean + sd * theta[0], sd * math.exp(theta[1])
        row[2], row[3], row[4] = theta[2], 0.0, 0.0
        if code == TCEV:
            row[2], row[3] = mean + sd * theta[2], sd * math.exp(theta[3])
        exact = float(plain)  # years whose density changes with the unit of flow
        for column in range(plain, size):
            exact += floods[COUNT, column] * (floods[LOWER, column] == floods[UPPER, column])
        minima[i] = objective * size + exact * math.log(sd * ROOT_2PI if code == LN3 else sd)
        for j in range(width):
            slopes[i, j] *= theta[SLOPES + j] if status[i] < FAILED else np.nan
        if status[i] == FAILED:
            row[0] = minima[i] = np.nan
    return params, status, minima, slopes, centres
