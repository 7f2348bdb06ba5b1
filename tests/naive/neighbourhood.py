"""The neighbourhood models as the papers state them: one target at a time, from scratch.

Each takes the gauged descriptors x, log flows y and record lengths, and one target's descriptors.
"""

import numpy as np
from scipy.stats import chi2


def jackknife(method, x, y, years, rows=None, **options):
    """Each station's log estimate, with that station removed from the data."""
    others = ~np.eye(len(x), dtype=bool)
    rows = range(len(x)) if rows is None else rows
    return np.array(
        [method(x[others[i]], y[others[i]], years[others[i]], x[i], **options) for i in rows]
    )


def coefficients(x, y, weights):
    root = np.sqrt(weights)[:, None]
    return np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]) * root, y * root)[0]


def regression(x, y, weights, target):
    return coefficients(x - target, y, weights)[0]


def mahalanobis(differences, covariance):
    return np.sum(differences @ np.linalg.inv(np.atleast_2d(covariance)) * differences, axis=1)


def region_of_influence(x, y, years, target, k, metric="mahalanobis", taper=False):
    covariance = np.cov(x.T) if metric == "mahalanobis" else np.diag(x.var(axis=0, ddof=1))
    distances = mahalanobis(x - target, covariance)
    near = np.argsort(distances, kind="stable")[:k]
    weights = 1 - distances[near] / distances[near[-1]] * k / (k + 1) if taper else 1
    return regression(x[near], y[near], years[near] * weights, target)


def canonical_analysis(x, y):
    """Correlations, and the coefficients of centred x and y, by the eigenproblem."""
    r = x.shape[1]
    covariance = np.cov(np.hstack([x, y]).T)
    xx, xy, yy = covariance[:r, :r], covariance[:r, r:], covariance[r:, r:]
    squares, b = np.linalg.eig(np.linalg.solve(yy, xy.T @ np.linalg.solve(xx, xy)))
    pairs = np.argsort(-squares.real)[: min(r, y.shape[1])]
    correlations, b = np.sqrt(squares.real[pairs]), b.real[:, pairs]
    b = b / np.sqrt(np.diag(b.T @ yy @ b))
    return correlations, np.linalg.solve(xx, xy @ b) / correlations, b


def canonical_neighbours(x, y, target, alpha, fewest):
    correlations, a, b = canonical_analysis(x, y)
    w, v0 = (y - y.mean(axis=0)) @ b, (target - x.mean(axis=0)) @ a
    distances = np.sum((w - correlations * v0) ** 2 / (1 - correlations**2), axis=1)
    inside = np.sum(distances <= chi2.isf(alpha, len(correlations)))
    return np.argsort(distances, kind="stable")[: max(inside, fewest)]


def cca_region(x, y, years, target, alpha, descriptors=slice(None), flows=(0, -1)):
    space = x[:, descriptors], y[:, list(flows)], target[descriptors]
    near = canonical_neighbours(*space, alpha, fewest=3 * (x.shape[1] + 1))
    return regression(x[near], y[near], years[near], target)


PHI = {
    "gompertz": lambda depth, a, b: np.exp(-a * np.exp(-b * depth)),
    "logistic": lambda depth, a, b: 1 / (1 + a * np.exp(-b * depth)),
    "linear": lambda depth, d1, d2: np.clip((depth - d1) / (d2 - d1), 0, 1),
    "indicator": lambda depth, least: 1.0 * (depth >= least),
    "uniform": np.ones_like,
}


def depth_weighted(x, y, years, target, family, phi, iterations=25, flows=(0, -1)):
    flows, weights = list(flows), np.ones(len(x))
    design = np.column_stack([np.ones(len(x)), x - target])
    for _ in range(iterations):
        beta = coefficients(x - target, y, years * weights / weights.max())
        residuals = (y - design @ beta)[:, flows]
        covariance = residuals.T @ residuals / (len(x) - design.shape[1])
        depth = 1 / (1 + mahalanobis((y - beta[0])[:, flows], covariance))
        weights = PHI[family](depth, *phi)
    return beta[0]


def kernel_regression(x, y, years, target, bandwidths, degree=0):
    exponents = -0.5 * np.sum(((x - target) / bandwidths) ** 2, axis=1)
    weights = years * np.exp(exponents - exponents.max())
    return regression(x, y, weights, target) if degree else weights @ y / weights.sum()


def density_risk(x, bandwidths):
    """The least-squares cross-validation criterion of a Gaussian product kernel density."""
    n, p = x.shape
    squares = np.sum(((x[:, None] - x) / bandwidths) ** 2, axis=2)
    square_integral = np.exp(-squares / 4).sum() / (4 * np.pi) ** (p / 2) / n**2
    left_out = (np.exp(-squares / 2).sum() - n) / (2 * np.pi) ** (p / 2) / (n * (n - 1))
    return (square_integral - 2 * left_out) / np.prod(bandwidths)
