"""Statistics that tell whether a record is fit for frequency analysis. All but one use ranks."""

import math

import numpy as np

from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.selection import between
from fastrfa_kernels.special import normal_cdf

STATISTICS = (
    "trend_tau",
    "trend_slope",
    "trend_p",
    "change_year",
    "change_p",
    "lag1",
    "lag1_p",
    "low_outliers",
    "high_outliers",
)


@kernel
def _trend(peaks: Floats, years: Floats, ranks: Floats) -> tuple[float, float, float]:
    """Kendall's tau-b, Sen's slope and the Mann-Kendall p-value. Writes twice the centred ranks."""
    n = peaks.size
    slopes = np.empty(n * (n - 1) // 2)
    score = tied = count = 0
    variance = n * (n - 1.0) * (2 * n + 5.0)
    for i in range(n):
        rank = equal = 0
        for j in range(n):
            rank += int(peaks[j] < peaks[i]) - int(peaks[j] > peaks[i])
            equal += peaks[j] == peaks[i]
        ranks[i], tied = rank, tied + equal - 1
        variance -= (equal - 1.0) * (2 * equal + 5.0)
        peak, year, earlier = peaks[i], years[i], slopes[count : count + i]
        for j in range(i):
            score += int(peaks[j] < peak) - int(peaks[j] > peak)
            earlier[j] = (peak - peaks[j]) / (year - years[j])
        count += i
    z = max(abs(score) - 1, 0) / math.sqrt(variance / 18.0)
    slope = between(slopes, 0.5 * (count - 1))
    return score / math.sqrt(count * (count - 0.5 * tied)), slope, 2.0 * normal_cdf(-z)


@kernel
def _change(ranks: Floats, years: Floats) -> tuple[float, float]:
    """Pettitt's test: the first year after the likeliest shift, and its approximate p-value."""
    n, total, largest, after = float(ranks.size), 0.0, -1.0, 1
    for i in range(ranks.size - 1):
        total += ranks[i]
        if abs(total) > largest:
            largest, after = abs(total), i + 1
    return years[after], min(1.0, 2.0 * math.exp(-6.0 * largest * largest / (n * n * (n + 1.0))))


@kernel
def _serial(ranks: Floats, years: Floats) -> tuple[float, float]:
    """The correlation of the ranks of consecutive years, and its p-value from Anderson's limits."""
    squares = products = pairs = 0.0
    for i in range(ranks.size):
        squares += ranks[i] * ranks[i]
        if i > 0 and years[i] - years[i - 1] == 1.0:
            products, pairs = products + ranks[i] * ranks[i - 1], pairs + 1.0
    if pairs < 3.0:
        return np.nan, np.nan
    r = products / pairs / (squares / ranks.size)
    z = (r + 1.0 / (ranks.size - 1.0)) * pairs / math.sqrt(pairs - 1.0)
    return min(max(r, -1.0), 1.0), 2.0 * normal_cdf(-abs(z))


@kernel
def _outliers(peaks: Floats) -> tuple[float, float]:
    """The counts past the one-sided 10% Grubbs-Beck limits of the logs. A zero is a low outlier."""
    logs, n = np.empty(peaks.size), 0
    for x in peaks:
        if x > 0.0:
            logs[n], n = math.log(x), n + 1
    low, high = float(peaks.size - n), 0.0
    if n >= 5:
        mean, deviation, _ = sample_moments(logs[:n])
        limit = deviation * (-0.9043 + 3.345 * math.sqrt(math.log10(n)) - 0.4046 * math.log10(n))
        for x in logs[:n]:
            low, high = low + (x < mean - limit), high + (x > mean + limit)
    return low, high


@kernel
def screening_rows(start: int, stop: int, values: Floats, years: Floats, offsets: Ints) -> Floats:
    """The STATISTICS of each record, whose years rise. NaN for one that is constant or under 3."""
    found = np.empty((stop - start, len(STATISTICS)))
    for i in range(start, stop):
        peaks, when = values[offsets[i] : offsets[i + 1]], years[offsets[i] : offsets[i + 1]]
        row, ranks, varies = found[i - start], np.empty(peaks.size), False
        for j in range(row.size):
            row[j] = np.nan
        for x in peaks:
            varies |= x != peaks[0]
        if peaks.size >= 3 and varies:
            row[0], row[1], row[2] = _trend(peaks, when, ranks)
            row[3], row[4] = _change(ranks, when)
            row[5], row[6] = _serial(ranks, when)
            row[7], row[8] = _outliers(peaks)
    return found
