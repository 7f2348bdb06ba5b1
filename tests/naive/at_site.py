"""Plain NumPy statements of the at-site methods."""

from math import comb

import numpy as np
from scipy import optimize, special, stats

from fastrfa_kernels.simulation.drawing import uniforms
from fastrfa_kernels.streams import stream


def lmoments(sample):
    """l1, l2, t3, t4, t5 of each sample along the last axis, from probability-weighted moments."""
    x = np.sort(sample, axis=-1)
    n = x.shape[-1]
    b = [x @ (special.comb(np.arange(n), r) / comb(n - 1, r)) / n for r in range(5)]
    ls = [
        sum((-1) ** (r - k) * comb(r, k) * comb(r + k, k) * b[k] for k in range(r + 1))
        for r in range(5)
    ]
    return np.array([ls[0], ls[1], *(value / ls[1] for value in ls[2:])])


def gev_quantiles(samples, periods):
    l1, l2, t3, *_ = lmoments(samples)
    c = 2 / (3 + t3) - np.log(2) / np.log(3)
    k = optimize.newton(
        lambda k: 2 * (1 - 3.0**-k) / (1 - 2.0**-k) - 3 - t3, 7.859 * c + 2.9554 * c**2, tol=1e-10
    )
    scale = l2 * k / ((1 - 2.0**-k) * special.gamma(1 + k))
    y = -np.log1p(-1 / np.reshape(periods, (-1,) + (1,) * np.ndim(k)))
    return (l1 + scale * (special.gamma(1 + k) - y**k) / k).T


def risk(x, h, origins=None):
    """The cross-validation criterion of the Gaussian kernel, at each bandwidth."""
    n = len(x)
    i, j = np.triu_indices(n, 1)
    others = np.ones(i.size) if origins is None else 1.0 * (origins[i] != origins[j])
    e = np.exp(np.multiply.outer(-0.25 / np.square(h), (x[i] - x[j]) ** 2))
    first = (n + 2 * e.sum(axis=-1)) / (2 * n**2)
    return (first - np.sqrt(2) * (e * e) @ others / others.sum()) / (np.sqrt(np.pi) * h)


def last_minimum(criterion, x, points=400):
    grid = 1.144 * x.std(ddof=1) * len(x) ** -0.2 * np.geomspace(0.05, 2, points)
    values = criterion(grid)
    minima = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))
    if not minima.size:
        spread = min(x.std(ddof=1), stats.iqr(x) / 1.34) or x.std(ddof=1)
        return 0.9 * spread * len(x) ** -0.2
    return optimize.minimize_scalar(criterion, tuple(grid[minima[-1] :][:3]), tol=1e-9).x


def bandwidth(x, origins=None, points=400):
    return last_minimum(lambda h: risk(x, h, origins), x, points)


def kernel_quantiles(x, h, periods, cdf=special.ndtr):
    def miss(q, period):
        return cdf((q - x) / h).mean() - 1 + 1 / period

    ends = x.min() - 9 * np.max(h), x.max() + 30 * np.max(h)
    return np.array([optimize.brentq(miss, *ends, period) for period in periods])


def positions(n, a=0.25):
    return (np.arange(1, n + 1) - a) / (n + 1 - 2 * a)


def smoother(x, points, span, degree):
    """The rows of the local biweight polynomial at each point."""
    d = x - np.asarray(points)[:, None]
    h = np.sort(abs(d))[:, [int(span * len(x) + 1e-9) - 1]]
    root = np.maximum(1 - (d / h) ** 2, 0)
    design = root[..., None] * (d / h)[..., None] ** np.arange(degree + 1)
    return np.linalg.pinv(design)[:, 0] * root


def candidates(n):
    every = [(tenths / 10, degree) for degree in (1, 2, 3) for tenths in range(10, 0, -1)]
    return [(span, degree) for span, degree in every if int(span * n + 1e-9) >= degree + 4]


def locpoly_scores(samples, criterion="gcv", a=0.25):
    """The score of each candidate (a row) for each sorted sample."""
    x, scores = positions(samples.shape[-1], a), []
    for span, degree in candidates(len(x)):
        S = smoother(x, x, span, degree)
        left = 1 - (S.diagonal() if criterion == "cv" else S.trace() / len(x))
        scores.append((((samples - samples @ S.T) / left) ** 2).mean(axis=-1))
    return np.array(scores)


def locpoly_quantiles(samples, periods, criterion="gcv", a=0.25):
    """The chosen fit of each sorted sample; and the same, kept within its running maximum."""
    x, at = positions(samples.shape[1], a), 1 - 1 / np.asarray(periods)
    tail = np.linspace(0, x[0], 17)
    grid = np.unique(np.r_[tail, x, (x[1:] + x[:-1]) / 2, 1 - tail])
    best = locpoly_scores(samples, criterion, a).argmin(axis=0)
    fits = np.empty((len(samples), grid.size + at.size))
    for number in np.unique(best):
        rows = smoother(x, np.r_[grid, at], *candidates(len(x))[number])
        fits[best == number] = samples[best == number] @ rows.T
    highest, fits = np.maximum.accumulate(fits[:, : grid.size], axis=1), fits[:, grid.size :]
    after = grid.searchsorted(at)
    return fits, fits.clip(highest[:, after - 1], highest[:, after])


def modes(x, h):
    grid = np.linspace(x.min() - h, x.max() + h, 4000)
    density = np.exp(-0.5 * ((grid[:, None] - x) / h) ** 2).sum(axis=1)
    return int(((density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])).sum())


def multimodal_resamples(count, x, h, seed, station):
    """Silverman's draws from the core's streams, each looked at on the whole of its grid."""
    n, found = len(x), []
    for replicate in range(count):
        u = uniforms(stream(seed, station, replicate), 0, 3 * n)
        noise = np.sqrt(-2 * np.log(u[: 2 * n : 2])) * np.cos(2 * np.pi * u[1 : 2 * n : 2])
        draw = (x[(n * u[2 * n :]).astype(int)] / h + noise) / np.hypot(1, h / x.std(ddof=1))
        z = draw - np.arange(draw.min() + 0.05, draw.max(), 0.1)[:, None]
        rises = np.vecdot(z, np.exp(-0.5 * z * z)) > 0
        found.append((rises[1:] > rises[:-1]).any())
    return np.array(found)


def pettitt(x):
    """The place of the first peak after the shift, and the p-value."""
    n = len(x)
    u = np.abs([np.sign(x[t:, None] - x[:t]).sum() for t in range(1, n)])
    return u.argmax() + 1, min(1, 2 * np.exp(-6 * u.max() ** 2 / (n**3 + n**2)))
