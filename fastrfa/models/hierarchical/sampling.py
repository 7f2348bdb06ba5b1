"""How far a record's values stray from the true ones: a simulated table of bias and covariance."""

from functools import cache

import numpy as np

from fastrfa.distributions.families import Family
from fastrfa.models.hierarchical.curves import parameters_of
from fastrfa.models.hierarchical.values import (
    DRY,
    FEWEST_FOR_RATIOS,
    LCV,
    SKEW,
    Normal,
    moments_of,
    values_of,
)
from fastrfa_kernels.hierarchical.sampling import trilinear
from fastrfa_kernels.jit import Floats, Ints

_LCVS = np.linspace(-3.4, -0.2, 11)  # on the scale of the values
_SKEWS = np.linspace(-0.3, 0.55, 9)
_YEARS = np.array([1, 2, 4, 6, 10, 20, 45, 100])
_RECORDS = 2000


def sampling_error(family: Family, values: Floats, wet: Ints, years: Ints) -> Normal:
    """The error of records of so many ``wet`` years among ``years``, where the values are true."""
    places = [
        (values[:, LCV] - _LCVS[0]) / (_LCVS[1] - _LCVS[0]),
        (values[:, SKEW] - _SKEWS[0]) / (_SKEWS[1] - _SKEWS[0]),
        np.interp(np.log(wet), np.log(_YEARS), np.arange(_YEARS.size)),
    ]
    found = trilinear(_table(family), np.column_stack(places)) / wet[:, None]
    bias, covariance = np.zeros((len(values), 4)), np.zeros((len(values), 4, 4))
    bias[:, :DRY], covariance[:, :DRY, :DRY] = found[:, :3], found[:, 3:].reshape(-1, 3, 3)
    covariance[:, DRY, DRY] = 0.25 / years
    return Normal(bias, covariance)


@cache
def _table(family: Family) -> Floats:
    """By L-CV, skew and years: three biases and nine covariances, each times the years."""
    grid = np.zeros((_LCVS.size, _SKEWS.size, 4))
    grid[..., LCV], grid[..., SKEW] = _LCVS[:, None], _SKEWS
    _, lcv, t3, _ = moments_of(grid)
    # Each shape's curve with l1 = l2 = 1, so finely tabulated that a record can be looked up.
    logits, ones = np.linspace(-14.0, 14.0, 2801), np.ones(_SKEWS.size)
    shares = 1.0 / (1.0 + np.exp(-logits))
    curves = family.quantiles(parameters_of(family, ones, ones, t3[0]), shares) - 1.0
    rng, table = np.random.default_rng(0), np.empty((*lcv.shape, _YEARS.size, 12))
    for k, years in enumerate(_YEARS):
        strata = rng.permuted(np.tile(np.arange(_RECORDS), (years, 1)), axis=1)
        uniforms = np.sort((strata + rng.random(strata.shape)).T / _RECORDS, axis=1)
        entries = np.rint(100.0 * (np.log(uniforms / (1.0 - uniforms)) + 14.0)).astype(int)
        weights = _weights(years).T
        l1, l2, l3 = np.stack([weights @ c.take(entries, mode="clip").T for c in curves], axis=1)
        mean = np.maximum(1.0 + lcv[..., None] * l1, 0.05)  # a GEV can go below zero; floods cannot
        errors = values_of(mean, lcv[..., None] * l2 / mean, l3 / np.maximum(l2, 1e-9))
        errors -= grid[..., None, :DRY]
        if years < FEWEST_FOR_RATIOS:
            errors[..., LCV:] = 0.0
        bias = errors.mean(axis=2)
        errors -= bias[:, :, None]
        covariance = np.einsum("abri,abrj->abij", errors, errors) / _RECORDS
        covariance += np.diag([0.0, 1.0, 1.0]) * (years < FEWEST_FOR_RATIOS)
        table[:, :, k] = years * np.concatenate([bias, covariance.reshape(*lcv.shape, 9)], axis=2)
    return table


def _weights(years: int) -> Floats:
    """By rank: what a peak adds to the unbiased l1, l2 and l3."""
    rank = np.arange(years)
    first = rank / max(years - 1, 1)
    second = first * (rank - 1) / max(years - 2, 1)
    return np.column_stack([np.ones(years), 2 * first - 1, 6 * second - 6 * first + 1]) / years
