"""The hierarchical model's algebra in plain NumPy and SciPy, with dense matrices."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist
from scipy.special import gamma
from scipy.stats import pearson3

from fastrfa.models.hierarchical.values import Normal, moments_of
from tests.naive import kriging


def sampling_covariance(coords, rivers, decay, loadings, overlap):
    height, reach, power = decay
    rho = height * np.exp(-((cdist(coords.T, coords.T) / reach) ** power))
    rho += 0.95 * (1 - height) * (rivers[:, None] == rivers)
    matrix = overlap * sum(np.outer(row, row) * rho**k for k, row in enumerate(loadings, 1))
    np.fill_diagonal(matrix, (loadings**2).sum(axis=0))
    return matrix


def own_parts(rivers, sizes, deviations):
    shared = (rivers[:, None] == rivers) * np.exp(-np.abs(sizes[:, None] - sizes) / 2)
    return shared * np.outer(deviations, deviations)


def trilinear(table, places):
    entries = np.moveaxis(table, 3, 0)
    return np.column_stack([map_coordinates(e, places.T, order=1, mode="nearest") for e in entries])


def pe3_flows_with_dry_years(draws, dry, probabilities):
    wet = (probabilities[:, None] - dry[:, None]) / (1 - dry[:, None])
    location, scale, skew = (draws[:, None, :, j] for j in range(3))
    return np.where(wet > 0, pearson3.ppf(wet, skew, location, scale), 0.0)


def regional(process, a, b):
    """The covariance of the trend and the processes between two sets of places."""
    members = zip(process.shares, process.members, strict=False)
    return a.trend.T @ b.trend + sum(
        share * kriging.covariance(member, a.features, b.features) for share, member in members
    )


def covariances(field):
    """Among the stations, in standard units: true values, sampling errors, and observations."""
    process, dependence = field.process, field.dependence
    places, present = process.places(field.stations), dependence.present.astype(float)
    overlap = present @ present.T / np.sqrt(np.outer(*[present.sum(axis=1)] * 2))
    where = dependence.coords, dependence.rivers, dependence.decay
    errors = sampling_covariance(*where, field.observed.loadings / process.scale, overlap)
    true = regional(process, places, places)
    true += own_parts(dependence.rivers, field.sizes, np.sqrt(places.own))
    return true, errors, true + errors + np.diag(field.observed.doubt / process.scale**2 + 1e-6)


def at(field, sites):
    """The mean and variance of one value at ungauged sites."""
    process = field.process
    here, there = process.places(sites), process.places(field.stations)
    shared = regional(process, here, there)
    weights = np.linalg.solve(covariances(field)[2], shared.T).T
    variance = regional(process, here, here).diagonal() + here.own - (weights * shared).sum(axis=1)
    mean = process.centre + weights @ (field.observed.y - process.centre)
    return mean, variance * process.scale**2 * process.optimism


def known_values(count, spread):
    """Sites with no dry years, whose curves range from bounded to very heavy."""
    rng = np.random.default_rng(0)
    roots = rng.normal(0, spread / 2, (count, 4, 4)) * np.array([[2], [1], [1], [0]])
    mean = rng.uniform([-2, -2.2, -0.3, 0], [7, -0.6, 0.45, 0], (count, 4))
    return Normal(mean, roots @ roots.swapaxes(1, 2))


def gev_percentiles(known, periods, shares):
    """By share, site and period. Each drawn curve's shape is read from a fine table."""
    l1, lcv, t3, _ = moments_of(known.draws()[..., None, :])
    shapes = np.linspace(3, -0.99, 20_001)
    k = np.interp(t3, 2 * (1 - 3**-shapes) / (1 - 2**-shapes) - 3, shapes)
    gammas = gamma(1 + k)
    flows = l1 * (1 + lcv * (1 - (-np.log1p(-1 / periods)) ** k / gammas) / (1 - 2**-k))
    return np.quantile(np.maximum(flows, 0), shares, axis=1, method="hazen")
