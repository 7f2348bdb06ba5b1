"""The profile deviance of a quantile, by SciPy's general minimiser."""

import numpy as np
from scipy import optimize, special


def negative_log_likelihood(lower, upper, location, scale, k, normal=False):
    """Of a GEV or a generalized normal distribution, for exact flows and intervals."""

    def reduced(flows):
        u = (flows - location) / scale
        return u if k == 0 else -np.log(np.maximum(1 - k * u, 0)) / k

    with np.errstate(all="ignore"):
        y, top = reduced(lower), reduced(upper)
        density = k * y - np.log(scale) - (y * y / 2 if normal else y + np.exp(-y))
        interval = np.log(np.exp(-np.exp(-top)) - np.exp(-np.exp(-y)))
        total = -np.where(lower == upper, density, interval).sum()
    return total if np.isfinite(total) else 1e10


def deviance(lower, upper, flow, period, normal=False, shape=None, covariate=None, slopes=0):
    """Twice what is lost by holding a flow, where the covariate is 0.

    One slope moves the location, and a second the log scale.
    """
    y = special.ndtri(1 - 1 / period) if normal else -np.log(-np.log1p(-1 / period))
    exact = lower[lower == upper]
    spread, covariate = exact.std(), 0.0 if covariate is None else covariate / covariate.std()

    def misfit(theta, flow):
        scale, k = spread * np.exp(theta[0]), theta[1] if shape is None else shape
        location = flow - scale * (y if k == 0 else -np.expm1(-k * y) / k)
        first, second = [*theta[2 : 2 + slopes], 0, 0][:2]
        moved = location + spread * first * covariate, scale * np.exp(second * covariate)
        return negative_log_likelihood(lower, upper, *moved, k, normal)

    def least(function, start):
        for _ in range(2):
            settings = {"xatol": 1e-6, "fatol": 1e-8, "maxiter": 4000}
            found = optimize.minimize(function, start, method="Nelder-Mead", options=settings)
            start = found.x
        return found.fun

    start = [0.3, -0.1, *[0.05] * slopes]
    best = least(lambda theta: misfit(theta[:-1], theta[-1]), [*start, exact.mean() + y * spread])
    return 2 * (least(lambda theta: misfit(theta, flow), start) - best)
