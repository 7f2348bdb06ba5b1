"""Bulletin 17C in plain NumPy and SciPy, on common logs. Matrices go mean, variance, skew."""

import numpy as np
from scipy import optimize, special, stats

E = 0.0632456


def p_value(n, rank, w):
    u, weights = special.roots_sh_legendre(400)
    k, z = n - rank, stats.norm.ppf(stats.beta.ppf(u, rank, n + 1 - rank))
    h = stats.norm.pdf(z) / stats.norm.sf(z)
    m2, m3, m4 = 1 + h * z, h * (2 + z**2), 3 + h * z * (3 + z**2)
    c2, c3 = m2 - h**2, m3 - 3 * h * m2 + 2 * h**3
    c4 = m4 - 4 * h * m3 + 6 * h**2 * m2 - 3 * h**4
    a = c2**2 / ((c4 - c2**2) / k + 2 * c2**2 / (k * (k - 1)))
    s = np.sqrt(c2 / a) * special.poch(a, 0.5)
    c = c3 / (2 * s * np.sqrt(k * (k - 1)))
    slope = c / (c2 - s**2)
    v = c2 / k - slope * c
    t, shift = -(w + slope) * np.sqrt(c2 / v), (h - slope * s - z) / np.sqrt(v)
    normal = stats.norm.sf((t * (1 - 1 / (8 * a)) - shift) / np.sqrt(1 + t**2 / (4 * a)))
    return weights @ np.where(2 * a > 20, normal, stats.nct.sf(t, 2 * a, shift))


def grubbs_beck(logs):
    """The count of low outliers, and the p-values."""
    x = np.sort(logs)
    w = [(x[r - 1] - x[r:].mean()) / x[r:].std(ddof=1) for r in range(1, x.size // 2 + 1)]
    p = np.array([p_value(x.size, r, one) for r, one in enumerate(w, 1)])
    return max(np.flatnonzero(p < 0.005).max(initial=-1) + 1, np.cumprod(p < 0.1).sum()), p


def within(point, lower, upper, powers=3):
    """An interval's probability, and E[x], E[x^2], ... within it, from the gamma's own moments."""
    mean, variance, skew = point
    shape, scale = 4 / skew**2, np.sqrt(variance) * skew / 2
    origin = mean - shape * scale
    a, b = np.sort(np.maximum((np.array([lower, upper]) - origin) / scale, 0))
    j = np.arange(powers + 1)
    raw = special.poch(shape, j) * (special.gammainc(shape + j, b) - special.gammainc(shape + j, a))
    if raw[0] <= 0:
        return 0.0, min(lower, upper, key=lambda end: abs(end - mean)) ** j[1:]
    terms = special.comb(j[:, None], j) * origin ** np.maximum(j[:, None] - j, 0) * scale**j
    return raw[0], (terms @ raw)[1:] / raw[0]


def expected_moments(rows, regional=0.0, worth=0.0):
    exact = rows[:, 0] == rows[:, 1]
    x, n, m = rows[exact, 0], len(rows), exact.sum()
    intervals, counts = np.unique(rows[~exact], axis=0, return_counts=True)
    point = np.array([x.mean(), x.var(), 0.5])
    for _ in range(5000):
        e1, e2, e3 = counts @ np.reshape([within(point, *ends)[1] for ends in intervals], (-1, 3))
        mean, k = (x.sum() + e1) / n, n - m
        second = m / (m - 1) * np.sum((x - mean) ** 2) + e2 - 2 * mean * e1 + k * mean**2
        third = m**2 / ((m - 1) * (m - 2)) * np.sum((x - mean) ** 3)
        third += e3 - 3 * mean * e2 + 3 * mean**2 * e1 - k * mean**3
        skew = (third / (second / n) ** 1.5 + worth * regional) / (n + worth)
        point, last = np.array([mean, second / n, max(skew, -1.41)]), point
        if np.abs(point - last).max() < 1e-9:
            return point
    raise AssertionError("no convergence")


def grid(point, S):
    a = min(point[1] ** 2 / S[1, 1], 160)
    signs = np.array([[i, j, k] for i in (1, -1) for j in (1, -1) for k in (1, -1)], float)
    z = np.column_stack([(1 + signs[:, 0] * np.sqrt(a + 1)) / np.sqrt(a), signs[:, 1:]])
    steps = z @ np.linalg.cholesky(S[np.ix_([1, 0, 2], [1, 0, 2])]).T
    return point + steps[:, [1, 0, 2]], (1 - signs[:, 0] / np.sqrt(a + 1)) / 8


def covariance(point, threshold, share, n):
    """Of the estimates, where a share of the years see only floods above a threshold."""
    g = np.sign(point[2]) * np.clip(abs(point[2]), E, 1.41)
    unit, end = np.array([0, 1, g]), (threshold - point[0]) / np.sqrt(point[1])

    def spread(upper):
        p, m = within(unit, -np.inf, upper, 6)
        return p, m[np.add.outer([1, 2, 3], [0, 1, 2])] - np.outer(m[:3], m[:3])

    def tail(at):
        return within(at, -np.inf, end)[1]

    p, hidden = spread(end)
    slopes = np.array([tail(unit + d) - tail(unit - d) for d in 1e-4 * np.eye(3)]).T / 2e-4
    B = np.array([[1, 0, 0], [0, 1, 0], [3, 1.5 * g, 1]])
    inverse = np.linalg.inv(B - share * p * slopes)
    delta = inverse @ (spread(np.inf)[1] - share * p * hidden) @ inverse.T / n
    lower = np.tril_indices(3)

    def matrix(entries):
        root = np.zeros((3, 3))
        root[lower] = entries
        return root @ root.T

    def misfit(entries):
        points, weights = grid(np.array([0, 1, point[2]]), matrix(entries))
        m, v, s = points.T
        y = [m, v + m**2, s * v**1.5 + 3 * m * v + m**3]
        return (np.cov(y, aweights=weights, ddof=0) - B @ delta @ B.T)[lower]

    scale = np.array([np.sqrt(point[1]), point[1], 1])
    return matrix(optimize.fsolve(misfit, np.linalg.cholesky(delta)[lower])) * np.outer(
        scale, scale
    )


def quantile(points, p):
    mean, variance, skew = np.transpose(points)
    return mean + np.sqrt(variance) * stats.pearson3.ppf(p, skew)


def bounds(point, p, levels, *perception):
    """With station skew: the quantile's variance, and its bounds."""

    def around(centre):
        clipped = np.array([*centre[:2], np.clip(centre[2], -1.5, 1.5)])
        points, weights = grid(centre, covariance(clipped, *perception))
        return points, weights, quantile(points, p)

    points, weights, y = around(point)
    errors = [np.cov(inner, aweights=w, ddof=0) ** 0.5 for _, w, inner in map(around, points)]
    (variance, both), (_, spread) = np.cov([y, errors], aweights=weights, ddof=0)
    slope = both / variance
    t = stats.t.ppf(levels, max(5, variance / (2 * (spread - slope * both))))
    return variance, quantile(point, p) + np.sqrt(variance) * t / np.maximum(0.5, 1 - slope * t)


def expected_flow(scores, curves, weights, p):
    """From curves of bounds that rise with the normal score, and reach past the answer."""

    def excess(x):
        return weights @ [stats.norm.cdf(np.interp(x, curve, scores)) for curve in curves.T] - p

    return optimize.brentq(excess, curves.min(), curves.max(), xtol=1e-12)
