"""Thin plate regression splines and their smoothing criteria, as the papers state them."""

import numpy as np
from scipy import optimize, special


def radial(points, knots):
    """The radial function between (dimensions, points) and (dimensions, knots)."""
    r = np.sqrt(((points[:, :, None] - knots[:, None, :]) ** 2).sum(axis=0))
    return r * r * r if len(points) == 1 else special.xlogy(r * r, r)


def wiggly_columns(points, k, eigenvectors=lambda matrix, k: np.linalg.eigh(matrix)):
    """Centred (stations, functions) columns whose penalty is the identity."""
    knots = np.unique(points, axis=1)
    values, vectors = eigenvectors(radial(knots, knots), k)
    leading = np.argsort(-np.abs(values))[:k]
    values, vectors = values[leading], vectors[:, leading]
    planes = np.column_stack([np.ones(knots.shape[1]), knots.T])
    allowed = np.linalg.qr(vectors.T @ planes, "complete")[0][:, planes.shape[1] :]
    root = np.linalg.cholesky((allowed.T * values) @ allowed)
    columns = radial(points, knots) @ (vectors @ allowed @ np.linalg.inv(root).T)
    return columns - columns.mean(axis=0)


def design(x, k=10, **how):
    """A model matrix with the wiggly columns first, and the term of each of those."""
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    blocks = [wiggly_columns(column[None], k, **how) for column in x.T]
    owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return np.column_stack([*blocks, np.ones(len(x)), x]), owner


def fit(X, penalties, y, weights, family="lognormal"):
    """Coefficients, deviance, and Newton's and Fisher's weights. Lognormal y are already logs."""
    if family == "lognormal":
        beta = np.linalg.solve((X.T * weights) @ X + np.diag(penalties), X.T @ (weights * y))
        return beta, weights @ (y - X @ beta) ** 2, weights, weights
    eta = np.log(y)
    for _ in range(300):
        mean = np.exp(eta)
        fisher = weights if family == "gamma" else weights * mean**2
        beta = fit(X, penalties, eta + y / mean - 1, fisher)[0]
        eta = X @ beta
    if family == "gamma":
        return beta, 2 * weights @ (y / mean - 1 - np.log(y / mean)), weights * y / mean, fisher
    return beta, weights @ (y - mean) ** 2, weights * mean * (2 * mean - y), fisher


def criterion(rho, name, X, owner, y, weights, family="lognormal", scale=None):
    """A criterion as a negative log-likelihood, up to a constant."""
    (n, p), q = X.shape, len(owner)
    penalties = np.append(np.exp(rho)[owner], np.zeros(p - q))
    beta, deviance, newton, fisher = fit(X, penalties, y, weights, family)
    if name in ("gcv", "ubre"):
        gram = (X.T * fisher) @ X
        trace = np.trace(np.linalg.solve(gram + np.diag(penalties), gram))
        if name == "ubre":
            return deviance / (2 * scale) + trace
        return n / 2 * np.log(deviance / (n - trace) ** 2)
    kept = q if name == "ml" else p
    hessian = ((X.T * newton) @ X + np.diag(penalties))[:kept, :kept]
    determinants = (np.linalg.slogdet(hessian)[1] - np.log(penalties[:q]).sum()) / 2
    misfit = deviance + penalties @ beta**2

    def at(log_scale):
        shape = weights / np.exp(log_scale)
        if family == "gamma":
            saturated = np.sum(shape * np.log(shape) - shape - special.gammaln(shape))
        else:
            saturated = -n / 2 * log_scale
        return misfit / (2 * np.exp(log_scale)) - saturated - (kept - q) / 2 * log_scale

    best = at(np.log(scale)) if scale else optimize.minimize_scalar(at, tol=1e-12).fun
    return best + determinants


def fitted_by_ml(x, y, weights, **how):
    """The Gaussian model's fitted values, by a quasi-Newton search with the analytic gradient."""
    X, owner = design(x, **how)
    (n, p), q = X.shape, len(owner)
    y_mean = np.average(y, weights=weights)
    gram, products = (X.T * weights) @ X, X.T @ (weights * (y - y_mean))
    total = weights @ (y - y_mean) ** 2

    def solved(rho):
        penalties = np.append(np.exp(rho)[owner], np.zeros(p - q))
        hessian = gram + np.diag(penalties)
        return penalties[:q], hessian[:q, :q], np.linalg.solve(hessian, products)

    def value_and_gradient(rho):
        penalties, hessian, beta = solved(rho)
        misfit = total - products @ beta
        value = n * np.log(misfit) + np.linalg.slogdet(hessian)[1] - np.log(penalties).sum()
        slopes = penalties * (n * beta[:q] ** 2 / misfit + np.diag(np.linalg.inv(hessian))) - 1
        return value, np.bincount(owner, slopes)

    start = np.log(np.bincount(owner, np.diag(gram)[:q]) / 200)
    bounds = np.column_stack([start - 20, start + 25])
    how = {"jac": True, "method": "L-BFGS-B", "bounds": bounds, "options": {"ftol": 1e-12}}
    return y_mean + X @ solved(optimize.minimize(value_and_gradient, start, **how).x)[2]
