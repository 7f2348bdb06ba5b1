"""The sampling covariance of expected moments (Cohn and others 2001), and the skew's error.

A point is (mean, variance, skew). ``ranges`` has a row (lower, upper, years) for each range of
perception. Matrices are in the order variance, mean, skew, which is that of their grids.
"""

import math

import numpy as np

from fastrfa_kernels.atsite.b17c.intervals import interval_moments
from fastrfa_kernels.jit import Floats, kernel

Point = tuple[float, float, float]

SMALL_SKEW = 0.0632456  # PeakFQ interpolates between the results at plus and minus this
SKEW_LIMIT = 1.41
_POWERS = (2, 1, 3)  # of the noncentral moments that go with the variance, the mean and the skew
_ROW, _COLUMN = (0, 1, 1, 2, 2, 2), (0, 0, 1, 0, 1, 2)  # of a lower triangle
_DELTA = 1e-5


@kernel
def _solve(matrix: Floats, sides: Floats) -> None:
    """Gauss-Jordan elimination with pivoting. The solutions replace the columns of ``sides``."""
    size = len(matrix)
    for k in range(size):
        pivot = k
        for i in range(k, size):
            pivot = i if abs(matrix[i, k]) > abs(matrix[pivot, k]) else pivot
        scale = 1.0 / matrix[pivot, k]
        for part in (sides, matrix):
            for j in range(part.shape[1]):
                part[pivot, j], part[k, j] = part[k, j], part[pivot, j] * scale
        for i in range(size):
            factor = matrix[i, k] if i != k else 0.0
            for part in (sides, matrix):
                for j in range(part.shape[1]):
                    part[i, j] -= factor * part[k, j]


@kernel
def _jacobian(skew: float) -> Floats:
    """Of the noncentral moments of a standardised variable."""
    matrix = np.zeros((3, 3))
    matrix[0, 0] = matrix[1, 1] = matrix[2, 2] = 1.0
    matrix[2, 0], matrix[2, 1] = 1.5 * skew, 3.0
    return matrix


@kernel
def _information(point: Point, ranges: Floats, years: float) -> tuple[Floats, Floats]:
    """The Jacobian and the covariance of a year's moments, less what its unseen tails hide."""
    mean, deviation, skew = point[0], math.sqrt(point[1]), point[2]
    jacobian, covariance, moments = _jacobian(skew), np.zeros((3, 3)), np.empty(7)
    for tail in range(-1, 2 * len(ranges)):  # the first is the whole line
        lower, upper, share = -np.inf, np.inf, -1.0
        if tail >= 0:
            end = (ranges[tail // 2, tail % 2] - mean) / deviation
            lower, upper = (end, upper) if tail % 2 else (lower, end)
            share = ranges[tail // 2, 2] / years
        share *= interval_moments(skew, lower, upper, moments)
        if abs(share) < 1e-14:
            continue
        for i in range(3):
            for j in range(3):
                a, b = _POWERS[i], _POWERS[j]
                covariance[i, j] -= share * (moments[a + b] - moments[a] * moments[b])
        for move in range(6 if tail >= 0 else 0):  # central differences
            j, step = move // 2, _DELTA if move % 2 else -_DELTA
            s, m, g = math.sqrt(1.0 + step * (j == 0)), step * (j == 1), skew + step * (j == 2)
            interval_moments(g, (lower - m) / s, (upper - m) / s, moments)
            z1, z2, z3 = s * moments[1], s * s * moments[2], s * s * s * moments[3]
            scale = share / (2.0 * step)
            jacobian[0, j] -= scale * (z2 + m * (2.0 * z1 + m))
            jacobian[1, j] -= scale * (z1 + m)
            jacobian[2, j] -= scale * (z3 + m * (3.0 * z2 + m * (3.0 * z1 + m)))
    return jacobian, covariance


@kernel
def fill_grid(point: Point, triangle: Floats, grid: Floats) -> bool:
    """Write eight rows (mean, variance, skew, weight) with a covariance; False if it is not one.

    The variance takes the two nodes of a gamma distribution, and the others those of a normal.
    """
    vv = math.sqrt(triangle[0])
    mv, gv = triangle[1] / vv, triangle[3] / vv
    mm = math.sqrt(triangle[2] - mv * mv)
    gm = (triangle[4] - gv * mv) / mm
    gg = math.sqrt(triangle[5] - gv * gv - gm * gm)
    shape = min(point[1] * point[1] / triangle[0], 160.0)
    root = math.sqrt(shape + 1.0)
    for i in range(8):
        sign, z2, z3 = 1.0 - 2.0 * (i >> 2), 1.0 - (i & 2), 1.0 - 2.0 * (i & 1)
        z1 = (1.0 + sign * root) / math.sqrt(shape)
        grid[i, 0] = point[0] + mv * z1 + mm * z2
        grid[i, 1] = point[1] + vv * z1
        grid[i, 2] = point[2] + gv * z1 + gm * z2 + gg * z3
        grid[i, 3] = (1.0 - sign / root) / 8.0
    return gg >= 0.0


@kernel
def _grid_covariance(skew: float, triangle: Floats, grid: Floats, found: Floats) -> bool:
    """Write the covariance of the noncentral moments over a standardised point's grid."""
    definite = fill_grid((0.0, 1.0, skew), triangle, grid)
    second = third = 0.0
    for i in range(8):
        m, v, g = grid[i, 0], grid[i, 1], grid[i, 2]
        grid[i, 0], grid[i, 1] = v + m * m, m
        grid[i, 2] = g * v * math.sqrt(v) + m * (3.0 * v + m * m)
        second, third = second + grid[i, 3] * grid[i, 0], third + grid[i, 3] * grid[i, 2]
    means = (second, 0.0, third)
    for k in range(6):
        a, b, total = _ROW[k], _COLUMN[k], 0.0
        for i in range(8):
            total += grid[i, 3] * (grid[i, a] - means[a]) * (grid[i, b] - means[b])
        found[k] = total
    return definite


@kernel
def _match(skew: float, aim: Floats, triangle: Floats) -> bool:
    """Move ``triangle`` until its grid has the covariance ``aim``; or else, as near as seen."""
    grid, slopes, step = np.empty((8, 4)), np.empty((6, 6)), np.empty((6, 1))
    now, found, moved, least = triangle.copy(), np.empty(6), np.empty(6), np.inf
    _grid_covariance(skew, now, grid, found)
    for _ in range(40):
        misfit = 0.0
        for k in range(6):
            step[k, 0] = aim[k] - found[k]
            misfit += step[k, 0] ** 2
        if misfit < least:
            least = misfit
            for k in range(6):
                triangle[k] = now[k]
        if not misfit > 1e-20 * aim[5] ** 2:
            return misfit >= 0.0
        for j in range(6):
            kept, delta = now[j], 1e-7 * now[2]
            now[j] += delta
            _grid_covariance(skew, now, grid, moved)
            now[j] = kept
            for k in range(6):
                slopes[k, j] = (moved[k] - found[k]) / delta
        _solve(slopes, step)
        for _ in range(40):
            for k in range(6):
                moved[k], step[k, 0] = now[k] + step[k, 0], 0.5 * step[k, 0]
            if _grid_covariance(skew, moved, grid, found):
                break
        now, moved = moved, now
    return False


@kernel
def _sandwich(bread: Floats, filling: Floats, scale: float) -> Floats:
    triangle = np.zeros(6)
    for k in range(6):
        for i in range(3):
            for j in range(3):
                triangle[k] += scale * bread[_ROW[k], i] * filling[i, j] * bread[_COLUMN[k], j]
    return triangle


@kernel
def moment_covariance(point: Point, ranges: Floats, years: float) -> tuple[Floats, bool]:
    """The lower triangle of the covariance of the three estimates, and whether it is exact."""
    mean, variance, skew = point
    clipped = math.copysign(min(max(abs(skew), SMALL_SKEW), SKEW_LIMIT), skew)
    jacobian, covariance = _information((mean, variance, clipped), ranges, years)
    inverse = np.zeros((3, 3))
    inverse[0, 0] = inverse[1, 1] = inverse[2, 2] = 1.0
    _solve(jacobian, inverse)
    triangle = _sandwich(inverse, covariance, 1.0 / years)  # the delta method's answer
    for j in range(3):
        inverse[2, j] += 1.5 * clipped * inverse[0, j] + 3.0 * inverse[1, j]
    solved = _match(skew, _sandwich(inverse, covariance, 1.0 / years), triangle)
    scales = (variance, math.sqrt(variance), 1.0)
    for k in range(6):
        triangle[k] *= scales[_ROW[k]] * scales[_COLUMN[k]]
    return triangle, solved


@kernel
def _skew_variance(point: Point, ranges: Floats, years: float) -> float:
    mean, variance, skew = point
    if abs(skew) > SMALL_SKEW:
        return moment_covariance(point, ranges, years)[0][5]
    low = moment_covariance((mean, variance, -SMALL_SKEW), ranges, years)[0][5]
    high = moment_covariance((mean, variance, SMALL_SKEW), ranges, years)[0][5]
    return high + (low - high) * (skew - SMALL_SKEW) / (2.0 * SMALL_SKEW)  # outwards, as PeakFQ


@kernel
def skew_mse(point: Point, ranges: Floats, years: float, outliers_found: bool) -> float:
    """Bulletin 17B's mean square error, adjusted for censoring unless the test found outliers."""
    size, length = abs(point[2]), years if outliers_found else min(years, 150.0)
    a = 0.08 * size - 0.33 if size <= 0.9 else 0.3 * size - 0.52
    b = 0.94 - 0.26 * size if size <= 1.5 else 0.55
    mse = 10.0 ** (a - b * math.log10(length / 10.0))
    if outliers_found:
        return mse
    return mse * _skew_variance(point, ranges, years) / _skew_variance(point, ranges[:0], length)


@kernel
def weight_factor(point: Point, ranges: Floats, years: float) -> float:
    """How much of a year's information on the skew is left by censoring: PeakFQ's HWN factor."""
    if abs(point[2]) < 0.04:
        return 1.0
    a = _information(point, ranges, years)[0]
    minor = a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
    first, second = a[0, 1] * a[1, 2] - a[0, 2] * a[1, 1], a[0, 2] * a[1, 0] - a[0, 0] * a[1, 2]
    return a[2, 2] + (a[2, 0] * first + a[2, 1] * second) / minor
