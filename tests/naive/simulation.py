"""Drawing, random fields and the scores of a study, in plain NumPy."""

import numpy as np
from scipy.special import gamma

from fastrfa_kernels.streams import normal, stream


def ordered(exponentials):
    """Renyi's order statistics from rows of independent exponentials, the largest first."""
    gaps = exponentials / np.arange(1, exponentials.shape[1] + 1)
    return gaps[:, ::-1].cumsum(axis=1)[:, ::-1]


def field(key, x, y, layer):
    """White noise on a wide lattice, smoothed at one point."""
    nodes = np.arange(-12, 13)
    noise = np.array([[normal(stream(key, layer, i), j) for j in nodes] for i in nodes])
    weights = np.exp(-2 * ((x - 0.6 * nodes[:, None]) ** 2 + (y - 0.6 * nodes) ** 2))
    return (weights * noise).sum() / np.sqrt((weights**2).sum())


def scores(estimates):
    """One cell's scores and their standard errors, from its rows of a study's estimates."""
    true, found = estimates["true"], estimates["estimate"]
    error = found - true
    measures = {
        "bias": error,
        "rmse": error**2,
        "rbias": 100 * error / true,
        "rrmse": (100 * error / true) ** 2,
        "rmse_log": np.log(found / true) ** 2,
        "failures": 100.0 * found.isna(),
    }
    if "lower" in estimates:
        inside = (estimates["lower"] <= true) & (true <= estimates["upper"])
        measures["coverage"] = (100.0 * inside).where(found.notna())
    result = {}
    for name, values in measures.items():
        means = values.groupby(estimates["replicate"]).mean()
        value, se = means.mean(), means.sem()
        if "rmse" in name:
            value, se = np.sqrt(value), se / (2 * np.sqrt(value))
        result |= {name: value, f"{name}_se": se}
    return result


def gev_study(location, scale, k, size, periods, replicates, block=2000):
    """Bias and RMSE of GEV by L-moments, vectorised in blocks that stay in the cache."""
    random, ranks = np.random.default_rng(0), np.arange(size)
    b1 = ranks / (size - 1)
    b2 = b1 * (ranks - 1) / (size - 2)
    weights = np.column_stack([np.ones(size), 2 * b1 - 1, 6 * b2 - 6 * b1 + 1]) / size
    reduced = -np.log1p(-1 / np.asarray(periods, float))
    true = location + scale * (1 - reduced**k) / k
    sums = np.zeros((2, len(periods)))
    # Hosking's quadratic for the shape would move the RMSE of Q500 by half a percent.
    grid = np.linspace(-0.9, 0.9, 20)
    shapes = np.polyfit((1 - 2.0**-grid) / (1 - 3.0**-grid) - np.log(2) / np.log(3), grid, 5)
    for start in range(0, replicates, block):
        x = random.random((min(block, replicates - start), size))
        x.sort(axis=1)
        np.negative(np.log(x, out=x), out=x)
        np.power(x, k, out=x)
        l1, l2, l3 = (x @ weights).T * (-scale / k)  # the linear part is left to the L-moments
        l1 += location + scale / k
        c = 2 / (3 + l3 / l2) - np.log(2) / np.log(3)
        shape = np.polyval(shapes, c)
        g = gamma(1 + shape)
        spread = l2 / ((1 - 2.0**-shape) * g)
        errors = l1 + spread * (g - reduced[:, None] ** shape) - true[:, None]
        sums += errors.sum(axis=1), (errors**2).sum(axis=1)
    return sums[0] / replicates, np.sqrt(sums[1] / replicates)
