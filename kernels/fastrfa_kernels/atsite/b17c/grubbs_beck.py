"""The multiple Grubbs-Beck test for low outliers (Cohn and others 2013)."""

import math

import numpy as np

from fastrfa_kernels.atsite.b17c.student import noncentral_t_above
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import normal_cdf, normal_pdf, normal_quantile

LOG_ZERO = -20.0  # stands for the log of a zero flow
_OUTWARD, _INWARD = 0.005, 0.10  # the significance of the sweep from the median, and of that to it
_NEARLY_NORMAL = 20.0  # degrees of freedom, past which PeakFQ's t is normal. Counts depend on it.
_MOST_SHARED = 120  # peaks; longer records are seldom of one size
_STEP = 0.6  # between nodes, in standard deviations of the order statistic
_MOST_MASS = 5.0  # of all the nodes' weights, which a normal order statistic would make 4.2


@kernel
def _noncentral_t(z: float, above: float, k: float, w: float) -> tuple[float, float, float]:
    """The t, its freedom and its shift, for the statistic w of a value z with k above it."""
    h = normal_pdf(z) / above
    m2, m3, m4 = 1.0 + h * z, h * (2.0 + z * z), 3.0 + h * z * (3.0 + z * z)
    c2 = m2 - h * h
    c3 = m3 - h * (3.0 * m2 - 2.0 * h * h)
    c4 = m4 - h * (4.0 * m3 - h * (6.0 * m2 - 3.0 * h * h))
    a = k / (c4 / (c2 * c2) - 1.0 + 2.0 / (k - 1.0))
    s = math.sqrt(c2 / a) * math.exp(math.lgamma(a + 0.5) - math.lgamma(a))
    covariance = c3 / (2.0 * s * math.sqrt(k * (k - 1.0)))
    slope = covariance / (c2 - s * s)
    spread = math.sqrt(c2 / k - slope * covariance)
    return -(w + slope) * math.sqrt(c2) / spread, 2.0 * a, (h - slope * s - z) / spread


@kernel(inline=True)
def _normal_above(t: float, freedom: float, shift: float) -> float:
    return normal_cdf((shift - t * (1.0 - 0.25 / freedom)) / math.sqrt(1.0 + 0.5 * t * t / freedom))


@kernel
def p_value(n: int, rank: int, w: float, enough: float) -> float:
    """The chance that the rank-th least of n normal values has a statistic of w or less.

    The trapezoid rule over that order statistic needs no inverse of the beta distribution. Once
    the chance is sure to pass ``enough``, a number above that is returned.
    """
    k, share = float(n - rank), (rank - 0.375) / (n + 0.25)
    centre = normal_quantile(share)
    step = _STEP * math.sqrt(share * (1.0 - share) / (n + 2.0)) / normal_pdf(centre)
    # A lower value is likelier to pass w, and about 16% lie a deviation under the centre:
    # half of that is a safe bound.
    z = centre - step / _STEP
    t, freedom, shift = _noncentral_t(z, normal_cdf(-z), k, w)
    least = 0.08 * _normal_above(t, freedom, shift)
    if least > enough:
        return least
    total = mass = 0.0
    before = np.nan
    for node in range(-16, 12):
        z = centre + node * step
        below, above = normal_cdf(z), normal_cdf(-z)
        odds = (rank - 1) * math.log(below / share) + k * math.log(above / (1.0 - share))
        weight = math.exp(odds + 0.5 * (centre * centre - z * z))
        if weight < 1e-7:
            continue
        t, freedom, shift = _noncentral_t(z, above, k, w)
        # Where the rule changes within a node's cell, each side counts by its width.
        normal = 0.5 + (freedom - _NEARLY_NORMAL) / (abs(freedom - before) if mass else 1e-9)
        normal, before = min(max(normal, 0.0), 1.0) if abs(shift) < 37.0 else 1.0, freedom
        chance = normal * _normal_above(t, freedom, shift)
        if normal < 1.0:
            tail = noncentral_t_above(abs(t), freedom, shift if t >= 0.0 else -shift)
            chance += (1.0 - normal) * (tail if t >= 0.0 else 1.0 - tail)
        total, mass = total + weight * (1.0 if math.isnan(chance) else chance), mass + weight
        if total > enough * _MOST_MASS:
            return total / _MOST_MASS
    return total / mass


@kernel
def _threshold(logs: Floats, p_values: Floats, exact: bool, cleared: Floats) -> float:
    """``cleared`` holds, by sweep and rank, the least statistic found to be no outlier's.

    Two more rows hold the greatest found to be an outlier's, negated.
    """
    n, half = logs.size, logs.size // 2
    dry = logs[half - 1] <= LOG_ZERO
    mean = squares = 0.0
    for k in range(1, n + 1):  # the mean and the squares of the k largest
        if dry and logs[n - k] <= LOG_ZERO:  # too many zeros: Bulletin 17B's test of the rest
            size = math.log10(k - 1.0)
            factor = 3.345 * math.sqrt(size) - 0.4046 * size - 0.9043
            return mean - factor * math.sqrt(squares / (k - 2.0))
        change = logs[n - k] - mean
        mean += change / k
        squares += change * (logs[n - k] - mean)
        rank = n - k
        if 0 < rank <= half and not dry:
            w = (logs[rank - 1] - mean) / math.sqrt(squares / (k - 1.0))
            p_values[rank - 1] = w if squares > 0.0 else np.nan  # equal peaks give no measure
    count, run = 0, True
    for rank in range(1, half + 1):
        limit, w = _INWARD if run else _OUTWARD, p_values[rank - 1]
        known, failed = (0 if run else 1, rank - 1), (2 if run else 3, rank - 1)
        if math.isnan(w) or w >= cleared[known]:
            p = 1.0 if math.isnan(w) else limit
        elif -w >= cleared[failed]:
            p = 0.0
        else:
            p = p_value(n, rank, w, 1.0 if exact else limit)
            if p >= limit and not exact:
                cleared[known] = w
            elif p < limit and not exact:
                cleared[failed] = -w
        p_values[rank - 1], run = p, run and p < limit
        count = rank if p < limit else count
    return logs[count] if count else -np.inf


@kernel
def grubbs_beck_rows(
    start: int, stop: int, logs: Floats, offsets: Ints, exact: bool
) -> tuple[Floats, Floats]:
    """The threshold of each ascending sample, and the p-value of each value in its lower half.

    The threshold is minus infinity if there is no low outlier, and NaN if there can be no test.
    Unless ``exact``, a p-value may be only a lower bound, on the right side of its limit.
    """
    thresholds = np.full(stop - start, np.nan)
    p_values = np.full(offsets[stop] - offsets[start], np.nan)
    # A p-value rises with its statistic, so samples of one size spare each other most integrals.
    by_size = np.full((_MOST_SHARED + 1, 4, _MOST_SHARED // 2), np.inf)
    for i in range(start, stop):
        sample, chances = logs[offsets[i] : offsets[i + 1]], p_values[offsets[i] - offsets[start] :]
        n = sample.size
        if n >= 5:
            cleared = by_size[n] if n <= _MOST_SHARED else np.full((4, n // 2), np.inf)
            thresholds[i - start] = _threshold(sample, chances, exact, cleared)
    return thresholds, p_values
