"""Pivotal draws, expected flows and peaks over a threshold, written plainly."""

import numpy as np
from scipy import optimize, special, stats


def lmoments(ascending):
    """l1, l2 and t3 along the last axis."""
    n = ascending.shape[-1]
    i = np.arange(n)
    b0, b1 = ascending.mean(axis=-1), (ascending * i / (n - 1)).mean(axis=-1)
    b2 = (ascending * i * (i - 1) / ((n - 1) * (n - 2))).mean(axis=-1)
    return np.array([b0, 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)])


def moments(sample):
    skew = stats.skew(sample, axis=-1, bias=False)
    return np.array([sample.mean(axis=-1), sample.std(axis=-1, ddof=1), skew])


def gev_table(uniforms, shapes):
    """By statistic, set and shape, for sorted sets of uniforms."""
    return lmoments(-special.boxcox(-np.log(uniforms)[:, None], shapes[:, None]))


def gev_draws(sample, table, shapes):
    """The location, scale and k of each set. The shapes run from light tails to heavy."""
    l1, l2, t3 = lmoments(np.sort(sample))
    low = (table[2, :, 1:-1] < t3).sum(axis=1)
    left, right = (table[:, np.arange(low.size), at] for at in (low, low + 1))
    share = ((t3 - left[2]) / (right[2] - left[2])).clip(0, 1)
    mean, spread, _ = left + share * (right - left)
    return l1 - l2 * mean / spread, l2 / spread, np.interp(low + share, range(shapes.size), shapes)


def expected_flow(cdfs, weights, period):
    """``cdfs(flow)`` gives each draw's CDF."""
    return optimize.brentq(lambda q: np.average(cdfs(q), 0, weights) - 1 + 1 / period, -1e6, 1e9)


def flood_rows(days, flows, threshold, separation):
    """The row of each independent flood's peak."""
    above = np.flatnonzero(flows > threshold)
    floods = np.split(above, np.flatnonzero(np.diff(days[above]) > separation) + 1)
    return np.array([rows[flows[rows].argmax()] for rows in floods if rows.size], dtype=int)
