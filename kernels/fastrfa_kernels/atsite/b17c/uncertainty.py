"""The variance and the bounds of quantiles, by nested quadrature (Bulletin 17C, Appendix 7)."""

import math

import numpy as np

from fastrfa_kernels.atsite.b17c.covariance import (
    SMALL_SKEW,
    Point,
    fill_grid,
    moment_covariance,
    skew_mse,
)
from fastrfa_kernels.atsite.b17c.intervals import distinct_intervals
from fastrfa_kernels.atsite.b17c.student import t_quantile
from fastrfa_kernels.distributions.pearson import pearson_quantile
from fastrfa_kernels.jit import Bools, Floats, Ints, kernel

# PeakFQ's probabilities, as distances from the median. Bounds are monotone over them.
_RUNGS = (0.0, 0.0708, 0.1, 0.2, 0.3, 0.4, 0.45, 0.46, 0.475, 0.48, 0.49, 0.495, 0.498)


@kernel
def _fill_grids(
    fit: Point, ranges: Floats, years: float, found: bool, regional: Floats, grids: Floats
) -> bool:
    """Write the fit's grid, then one around each of its points. False if any was not solved for."""
    stable = True
    for i in range(9):
        point = (grids[0, i - 1, 0], grids[0, i - 1, 1], grids[0, i - 1, 2]) if i else fit
        clipped = point[0], point[1], min(max(point[2], -1.5), 1.5)
        triangle, solved = moment_covariance(clipped, ranges, years)
        weight = regional[2]
        if weight != 0.0:
            if weight != 1.0:
                mse = skew_mse(clipped, ranges, years, found)
                weight = mse / (mse + regional[1])
            triangle[3] *= 1.0 - weight
            triangle[4] *= 1.0 - weight
            triangle[5] = (1.0 - weight) ** 2 * triangle[5] + weight * weight * regional[1]
        stable &= fill_grid(point, triangle, grids[i]) and solved
    return stable


@kernel
def _pivot(grids: Floats, p: float) -> tuple[float, float, float]:
    """The quantile's standard error, the slope of that on the quantile, and the t's freedom."""
    quantiles, errors = np.empty(8), np.empty(8)
    mean = variance = 0.0
    for i in range(8, -1, -1):  # the fit's own grid comes last, and its results stay
        grid, mean, variance = grids[i], 0.0, 0.0
        for j in range(8):
            quantiles[j] = grid[j, 0] + math.sqrt(grid[j, 1]) * pearson_quantile(grid[j, 2], p)
            mean += grid[j, 3] * quantiles[j]
        for j in range(8):
            variance += grid[j, 3] * (quantiles[j] - mean) ** 2
        if i:
            errors[i - 1] = math.sqrt(variance)
    mean_error = spread = covariance = 0.0
    for j in range(8):
        mean_error += grids[0, j, 3] * errors[j]
    for j in range(8):
        spread += grids[0, j, 3] * (errors[j] - mean_error) ** 2
        covariance += grids[0, j, 3] * (errors[j] - mean_error) * (quantiles[j] - mean)
    slope = covariance / variance
    return math.sqrt(variance), slope, max(5.0, 0.5 * variance / abs(spread - slope * covariance))


@kernel
def _bounds(fit: Floats, grids: Floats, p: float, levels: Floats, bounds: Floats) -> float:
    """Write the values that the true quantile is under with each probability; return its error."""
    error = 0.0
    for k in range(levels.size):
        bounds[k] = 0.0
    for side in range(len(grids)):
        skew, share = fit[2], 1.0
        if len(grids) == 2:
            skew = SMALL_SKEW if side else -SMALL_SKEW
            share = 0.5 + 0.5 * fit[2] / skew
        error, slope, freedom = _pivot(grids[side], p)
        quantile = fit[0] + fit[1] * pearson_quantile(skew, p)
        for k in range(levels.size):
            t = t_quantile(freedom, levels[k])
            bounds[k] += share * (quantile + error * t / max(0.5, 1.0 - slope * t))
    return error


@kernel
def _hold_monotone(fit: Floats, grids: Floats, p: float, levels: Floats, bounds: Floats) -> None:
    """Step towards the median for as long as some bound there lies further out."""
    sign, inner = math.copysign(1.0, p - 0.5), np.empty(levels.size)
    for rung in range(len(_RUNGS) - 1, -1, -1):
        if _RUNGS[rung] < abs(p - 0.5) - 1e-9:
            _bounds(fit, grids, 0.5 + sign * _RUNGS[rung], levels, inner)
            turned = False
            for k in range(levels.size):
                if sign * (inner[k] - bounds[k]) > 0.0:
                    bounds[k], turned = inner[k], True
            if not turned:
                return


@kernel
def uncertainty_rows(
    start: int,
    stop: int,
    offsets: Ints,
    perceived: Floats,
    outliers_found: Bools,
    regional: Floats,
    fits: Floats,
    probabilities: Floats,
    levels: Floats,
    monotone: bool,
) -> tuple[Floats, Floats, Bools]:
    """Standard errors by station and probability, bounds by level too, and which are stable.

    The arguments are those of ``expected_moment_rows``, and its fits.
    """
    errors = np.empty((stop - start, probabilities.size))
    bounds = np.empty((stop - start, probabilities.size, levels.size))
    stable = np.empty(stop - start, dtype=np.bool_)
    for i in range(start, stop):
        row, fit, years = i - start, fits[i], float(offsets[i + 1] - offsets[i])
        ranges = distinct_intervals(perceived[offsets[i] : offsets[i + 1]])
        grids, stable[row] = np.empty((1 if abs(fit[2]) > SMALL_SKEW else 2, 9, 8, 4)), True
        for side in range(len(grids)):
            skew = fit[2] if len(grids) == 1 else (2 * side - 1) * SMALL_SKEW
            point = fit[0], fit[1] * fit[1], skew
            stable[row] &= _fill_grids(
                point, ranges, years, outliers_found[i], regional[i], grids[side]
            )
        for j in range(probabilities.size):
            errors[row, j] = _bounds(fit, grids, probabilities[j], levels, bounds[row, j])
            if monotone:
                _hold_monotone(fit, grids, probabilities[j], levels, bounds[row, j])
    return errors, bounds, stable
