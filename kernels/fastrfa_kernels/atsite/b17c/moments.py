"""The expected moments algorithm (Cohn and others 1997), with a regional skew."""

import math

import numpy as np

from fastrfa_kernels.atsite.b17c.covariance import SKEW_LIMIT, Point, skew_mse, weight_factor
from fastrfa_kernels.atsite.b17c.intervals import distinct_intervals, interval_moments
from fastrfa_kernels.jit import Bools, Floats, Ints, kernel

# The columns of a fit.
MEAN, SD, SKEW, STATION_MEAN, STATION_SD, STATION_SKEW, STATION_MSE, FACTOR = range(8)
_STEPS = 20_000


@kernel
def _iterate(flows: Floats, regional: float, worth: float) -> tuple[Point, bool]:
    """The moments, and whether they settled. The regional skew is ``worth`` so many years."""
    n, m, centre, squares, cubes = len(flows), 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        if flows[i, 0] == flows[i, 1]:
            m, centre = m + 1.0, centre + flows[i, 0]
    centre /= m
    for i in range(n):
        if flows[i, 0] == flows[i, 1]:
            change = flows[i, 0] - centre
            squares, cubes = squares + change * change, cubes + change * change * change
    intervals, z = distinct_intervals(flows), np.empty(4)
    mean, variance, skew = 0.0, 1.0, 0.0
    for _ in range(_STEPS):
        sd, e1, e2, e3 = math.sqrt(variance), 0.0, 0.0, 0.0  # sums about the last mean
        for j in range(len(intervals)):
            interval_moments(skew, (intervals[j, 0] - mean) / sd, (intervals[j, 1] - mean) / sd, z)
            count = intervals[j, 2] * sd
            e1, e2, e3 = e1 + count * z[1], e2 + count * sd * z[2], e3 + count * variance * z[3]
        shift = (m * (centre - mean) + e1) / n
        mean += shift
        d, rest = centre - mean, (n - m) * shift
        second = m / (m - 1.0) * (squares + m * d * d) + e2 - shift * (2.0 * e1 - rest)
        third = m * m / ((m - 1.0) * (m - 2.0)) * (cubes + d * (3.0 * squares + m * d * d))
        third += e3 - shift * (3.0 * e2 - shift * (3.0 * e1 - rest))
        last, variance = skew, second / n
        weighted = (third / (variance * math.sqrt(variance)) + worth * regional) / (n + worth)
        skew = regional if worth == np.inf else max(weighted, -SKEW_LIMIT)
        change = abs(shift / sd) + abs(variance / (sd * sd) - 1.0) + abs(skew - last)
        if not change > 1e-10:
            return (mean, variance, skew), change >= 0.0
    return (mean, variance, skew), False


@kernel
def expected_moment_rows(
    start: int,
    stop: int,
    offsets: Ints,
    flows: Floats,
    perceived: Floats,
    outliers_found: Bools,
    regional: Floats,
    by_information: Bools,
) -> tuple[Floats, Bools]:
    """Each station's fit, and whether it settled.

    ``flows`` and ``perceived`` have each year's lower and upper end. ``regional`` has each
    station's regional skew, its mean square error, and its weight: 0, 1, or NaN to work it out.
    """
    fits, settled = np.empty((stop - start, 8)), np.empty(stop - start, dtype=np.bool_)
    for i in range(start, stop):
        years, fit = flows[offsets[i] : offsets[i + 1]], fits[i - start]
        ranges, n = distinct_intervals(perceived[offsets[i] : offsets[i + 1]]), float(len(years))
        point, done = _iterate(years, 0.0, 0.0)
        fit[STATION_MEAN], fit[STATION_SD], fit[STATION_SKEW] = (
            point[0],
            math.sqrt(point[1]),
            point[2],
        )
        fit[STATION_MSE] = skew_mse(point, ranges, n, outliers_found[i])
        fit[FACTOR] = weight_factor(point, ranges, n) if by_information[i] else 1.0
        if regional[i, 2] != 0.0:
            worth = n * fit[FACTOR] * fit[STATION_MSE] / regional[i, 1]
            point, again = _iterate(years, regional[i, 0], np.inf if regional[i, 2] == 1 else worth)
            done = again and (done or regional[i, 2] == 1.0)
        fit[MEAN], fit[SD], fit[SKEW] = point[0], math.sqrt(point[1]), point[2]
        settled[i - start] = done
    return fits, settled
