"""Profile-likelihood bounds on the quantiles of GEV, Gumbel and lognormal fits.

A bound is the most extreme quantile of all curves whose negative log likelihood is within a given
drop of the least. It is found from the inside, by Newton steps on a logarithmic barrier (Boyd and
Vandenberghe 2004, chapter 11). So no parameter is traded for the quantile, any may be held, and
the search never leaves the interior maximum for an edge where the likelihood is unbounded.
"""

import math

import numpy as np

from fastrfa_kernels.dense import cholesky, solve
from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.distributions.codes import GEV, GUMBEL
from fastrfa_kernels.distributions.estimation import standardised
from fastrfa_kernels.distributions.likelihood import COVARIATES, SLOPES, negative_log_likelihood
from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel

_WILDEST_SHAPE = 6.0  # a search that gets here has found no bound
_SLACK = 2e-3  # of the drop left at the end. The error after the last correction is its square
_LIGHTEST = 0.9  # a GEV's k stays below this, since from 1 on its likelihood is unbounded
_EDGE = 0.1  # the weight of that barrier, against the likelihood's
_DIFFERENCE = 1e-7


@kernel
def _quantile(theta: Floats, at: Floats, on_location: int, y: float, gradient: Floats) -> float:
    """The asinh of the quantile of a reduced variate y, which tames a heavy tail; its gradient."""
    location, log_scale, k = theta[0], theta[1], theta[2]
    for j in range(at.size):
        location += theta[SLOPES + j] * at[j] if j < on_location else 0.0
        log_scale += 0.0 if j < on_location else theta[SLOPES + j] * at[j]
    scale, standard, z = math.exp(log_scale), box_cox(k, y), k * y
    by_k = -y * y * (1 / 2 - z * (1 / 3 - z * (1 / 8 - z / 30)))
    by_k = by_k if abs(z) < 5e-3 else (y * (1.0 - k * standard) - standard) / k
    flow = location + scale * standard
    slope = 1.0 / math.hypot(1.0, flow)
    gradient[0], gradient[1] = slope, slope * scale * standard
    gradient[2] = slope * scale * by_k
    for j in range(at.size):
        gradient[SLOPES + j] = at[j] * gradient[0 if j < on_location else 1]
    return math.asinh(flow)


@kernel
def _bound(
    code: int,
    floods: Floats,
    plain: int,
    on_location: int,
    best: Floats,
    free: Ints,
    at: Floats,
    y: float,
    drop: float,
    side: float,
) -> float:
    """The largest quantile if ``side`` is 1, and the least if it is -1. NaN if there is none."""
    size, count, rows = free.size, best.size, floods.shape[1]
    work = np.zeros((8, count))
    theta, trial, step, descent = work[0], work[1], work[2], work[3]
    by_fit, by_flow, trial_by_fit, trial_by_flow = work[4], work[5], work[6], work[7]
    hessian, factor = np.empty((size, size)), np.empty((size, size))
    for j in range(count):
        theta[j] = best[j]
    edge = 0.0
    for j in free:
        edge = _EDGE if code == GEV and j == 2 else edge
    lightest = max(_LIGHTEST, (1.0 + best[2]) / 2.0)
    # The likelihood is a mean over the rows, and so is the slack.
    slack = drop / rows
    limit = negative_log_likelihood(code, floods, plain, on_location, theta, by_fit) + slack
    flow = _quantile(theta, at, on_location, y, by_flow)
    if not size:
        return math.sinh(flow)
    weight = 0.1 * math.sqrt(drop / rows)  # of the barrier
    multiplier = weight / slack
    for _ in range(300):
        room = lightest - theta[2] if edge else 1.0
        for a in range(size):
            for j in range(count):
                trial[j] = theta[j] + (_DIFFERENCE if j == free[a] else 0.0)
            negative_log_likelihood(code, floods, plain, on_location, trial, trial_by_fit)
            _quantile(trial, at, on_location, y, trial_by_flow)
            for b in range(size):
                i, j = free[a], free[b]
                change = multiplier * (trial_by_fit[j] - by_fit[j])
                change -= side * (trial_by_flow[j] - by_flow[j])
                hessian[a, b] = change / _DIFFERENCE + multiplier * by_fit[i] * by_fit[j] / slack
            descent[a] = side * by_flow[free[a]] - weight * by_fit[free[a]] / slack
            if free[a] == 2:
                descent[a] -= weight * edge / room
                hessian[a, a] += weight * edge / room**2
        damping = 0.0
        while True:
            for a in range(size):
                step[a] = descent[a]
                for b in range(size):
                    factor[a, b] = hessian[a, b] + (damping if a == b else 0.0)
            if cholesky(factor, size) == size:
                break
            damping = max(4.0 * damping, 1e-3)
            if damping > 1e12:
                return np.nan
        solve(factor, step, size)
        decrement = 0.0
        for a in range(size):
            decrement += step[a] * descent[a] / weight
        last = slack * rows < _SLACK * drop or weight < 1e-7
        if last and decrement < 1e-3:
            return math.sinh(flow + side * weight)  # the weight is what the barrier still holds off

        for halvings in range(40):
            for a in range(size):
                trial[free[a]] = theta[free[a]] + step[a] * 0.5**halvings
            left = limit - negative_log_likelihood(
                code, floods, plain, on_location, trial, trial_by_fit
            )
            moved = _quantile(trial, at, on_location, y, trial_by_flow)
            inside = math.log(left / slack)
            inside += edge * math.log((lightest - trial[2]) / room) if edge else 0.0
            # A step that ends hard by the limit would have to creep along it.
            if left > 0.05 * slack and side * (moved - flow) + weight * inside >= -1e-14:
                break
        else:
            return np.nan
        slack, flow, multiplier = left, moved, weight / left
        for j in range(count):
            theta[j], by_fit[j], by_flow[j] = trial[j], trial_by_fit[j], trial_by_flow[j]
        if abs(theta[2] - best[2]) > _WILDEST_SHAPE:
            break
        if decrement < 0.5 and not last:
            weight *= 0.2
    return np.nan


@kernel
def profile_rows(
    start: int,
    stop: int,
    code: int,
    lower: Floats,
    upper: Floats,
    counts: Floats,
    covariates: Floats,
    on_location: int,
    offsets: Ints,
    fixed: Floats,
    params: Floats,
    slopes: Floats,
    at: Floats,
    variates: Floats,
    drops: Floats,
) -> Floats:
    """The bounds by station, end and reduced variate, for fits of ``likelihood_rows``.

    ``at`` has each station's covariates for the quantile, and ``drops`` its half of the deviance.
    """
    width = covariates.shape[1]
    bounds = np.full((stop - start, 2, variates.size), np.nan)
    theta, place = np.zeros(SLOPES + width), np.empty(width)
    free, size = np.empty(theta.size, np.int64), 0
    for j in range(theta.size):
        free[size] = j
        size += math.isnan(fixed[j]) if j < (2 if code == GUMBEL else 3) else j >= SLOPES
    for i in range(start, stop):
        if math.isnan(params[i, 0]):
            continue
        own = slice(offsets[i], offsets[i + 1])
        floods, plain, mean, sd = standardised(lower[own], upper[own], counts[own], covariates[own])
        theta[0], theta[1] = (params[i, 0] - mean) / sd, math.log(params[i, 1] / sd)
        theta[2] = params[i, 2]
        for j in range(width):
            covariate = floods[COVARIATES + j]
            centre, spread, _ = sample_moments(covariate)
            for column in range(covariate.size):
                covariate[column] = (covariate[column] - centre) / spread
            place[j] = (at[i, j] - centre) / spread
            theta[SLOPES + j] = slopes[i, j] * spread / (sd if j < on_location else 1.0)
        fit = (code, floods, plain, on_location, theta, free[:size], place)
        for end in range(2):
            for j in range(variates.size):
                found = _bound(*fit, variates[j], drops[i], 2.0 * end - 1.0)
                bounds[i - start, end, j] = mean + sd * found
    return bounds
