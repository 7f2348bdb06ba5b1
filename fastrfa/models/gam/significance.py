"""The test that a term is zero everywhere (Wood 2013)."""

from functools import cache

import numpy as np

from fastrfa.models.gam.fitting import PenalisedFit
from fastrfa_kernels.jit import Bools, Floats

_NODES = 24


def term_test(fit: PenalisedFit, term: Bools, known_scale: bool) -> tuple[float, float]:
    """The reference degrees of freedom and the p-value of the columns of one term.

    The Wald statistic of the term's fitted values uses a pseudo-inverse of their covariance, whose
    rank is the term's degrees of freedom and need not be whole.
    """
    if not term.any() or not np.isfinite(fit.inverse).all():
        return 0.0, np.nan
    shrunk = fit.inverse * fit.penalties  # I - F, where F maps unpenalised coefficients to these
    rank = float(np.sum(1.0 - np.einsum("ij,ji->i", shrunk[term], shrunk[:, term])))
    block = np.ix_(term, term)
    lengths = np.sqrt(np.maximum(np.diag(fit.gram)[term], 1e-300))
    values, vectors = np.linalg.eigh(fit.gram[block] / lengths / lengths[:, None])
    root = np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T * lengths
    values, vectors = np.linalg.eigh(root @ fit.inverse[block] @ root.T)
    usable = values > 1e-14 * values[-1]
    deviations = np.sqrt(values[usable] * max(fit.variance, 1e-300))
    z = ((fit.coefficients[term] @ root.T @ vectors[:, usable]) / deviations)[::-1]

    rank = min(max(rank, 1.0), float(len(z)))
    whole, part = int(rank), rank % 1.0
    statistics = np.full(2, z[:whole] @ z[:whole])
    if part:  # the eigenvectors' signs are arbitrary, so both are tried
        cross = np.sqrt(2.0 * part * (1.0 - part)) * z[whole - 1] * z[whole]
        statistics += part * z[whole] ** 2 + np.array([cross, -cross])
    freedom = np.inf if known_scale else max(round(fit.residual_freedom), 1)
    return rank, float(tail(statistics, whole, part, freedom).mean())


def tail(statistics: Floats, whole: int, part: float, freedom: float) -> Floats:
    """The chance that the statistic of rank ``whole + part`` is exceeded where there is no effect.

    It is a chi-square of ``whole - 1`` degrees of freedom plus two weighted squares, over an
    estimated variance. In polar form that is an F ratio times a function of two angles, and
    averaging over those keeps the relative accuracy far into the tail.
    """
    from scipy.special import chdtrc, fdtrc

    count, factors, shares = whole, np.ones(1), np.ones(1)
    if part:
        angles = (np.arange(_NODES) + 0.5) * np.pi / _NODES
        factors = 0.5 * (1.0 + part + np.sqrt(1.0 - part**2) * np.cos(angles))
        count, shares = whole + 1, np.full(_NODES, 1.0 / _NODES)
        if whole > 1:
            radii, weights = _legendre()
            weights = weights * radii ** (whole - 2)
            factors = (radii[:, None] ** 2 * (1.0 - factors) + factors).ravel()
            shares = np.outer(weights / weights.sum(), shares).ravel()
    ratios = np.maximum(statistics, 0.0)[:, None] / factors
    tails = chdtrc(count, ratios) if np.isinf(freedom) else fdtrc(count, freedom, ratios / count)
    return tails @ shares


@cache
def _legendre() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return 0.5 * (nodes + 1.0), weights
