"""A regional skew and its mean square error, by Bayesian GLS (Reis, Stedinger and Martins 2005)."""

import numpy as np

from fastrfa.errors import InputError
from fastrfa.models.gls.sampling import Pairs
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa_kernels.jit import Floats

FEWEST_YEARS = 10
LARGEST = 9.5  # a sample's is under the root of its size, so more is a code such as -99
_PRIOR_MEAN = 0.1  # of the model error variance, which is exponential
_GRID = np.linspace(0.0, 1.6, 201)[1:] - 0.004  # of its square root


def skew_variance(years: Floats, skew: float) -> Floats:
    """The variance of a Pearson III sample's skew (Griffis and Stedinger 2009).

    >>> skew_variance(np.array([20.0, 100.0]), 0.0).round(3)
    array([0.262, 0.058])
    """
    a = -17.75 / years**2 + 50.06 / years**3
    b = 3.92 / years**0.3 - 31.1 / years**0.6 + 34.86 / years**0.9
    c = -7.31 / years**0.59 + 45.9 / years**1.18 - 86.5 / years**1.77
    return (6 / years + a) * (1 + (9 / 6 + b) * skew**2 + (15 / 48 + c) * skew**4)


def check_enough(stations: int, descriptors: int) -> None:
    if stations < descriptors + 3:
        raise InputError(
            f"a regional skew needs {descriptors + 3} stations with a skew from {FEWEST_YEARS} "
            f"positive peaks, and there are {stations}"
        )


def regional_skew(
    x: Floats, skews: Floats, years: Floats, pairs: Pairs | None, at: Floats
) -> tuple[Floats, Floats]:
    """The skew at the descriptors ``at``, and its mean square error. ``pairs`` is used up.

    Sampling error is most of the scatter of skews, so the method of moments often finds no model
    error, and the regional skew would then outweigh every record. A posterior mean is never zero.
    """
    unbiasing = 1 + 6 / years
    plain = LinearFit.of(x, skews * unbiasing, years)
    kept = np.diag(plain.inverse) > 0
    design, target = (
        np.column_stack([np.ones(len(rows)), (rows - plain.centre)[:, kept]]) for rows in (x, at)
    )
    values = unbiasing**2 * skew_variance(years, float(np.clip(plain.level, -1.5, 1.5)))
    y = skews * unbiasing
    if pairs:
        values, axes = _eigen(pairs, np.sqrt(values))
        design, y = axes.T @ design, axes.T @ y

    variances = _GRID**2
    weights = 1.0 / (values + variances[:, None])
    information = np.array([(design.T * w) @ design for w in weights])
    covariances = np.linalg.inv(information)
    coefficients = np.einsum("gij,gj->gi", covariances, (weights * y) @ design)
    squares = (weights * (y - coefficients @ design.T) ** 2).sum(axis=1)
    deviance = squares - np.log(weights).sum(axis=1) + np.linalg.slogdet(information)[1]
    log_posterior = np.log(_GRID) - variances / _PRIOR_MEAN - deviance / 2
    posterior = np.exp(log_posterior - log_posterior.max())
    posterior /= posterior.sum()

    mean = posterior @ coefficients
    apart = coefficients - mean
    covariance = np.tensordot(posterior, covariances, 1) + (apart.T * posterior) @ apart
    return target @ mean, posterior @ variances + ((target @ covariance) * target).sum(axis=1)


def _eigen(pairs: Pairs, errors: Floats) -> tuple[Floats, Floats]:
    """Of the skews' covariance. They correlate as the cube of the peaks' correlation."""
    from scipy.linalg import eigh

    rho, covariance = pairs
    for factor in (rho, rho, rho, errors, errors[:, None]):
        covariance *= factor
    values, axes = eigh(covariance.T, overwrite_a=True, check_finite=False)
    return np.maximum(values, 0.0), axes
