"""The hierarchical model's algebra in plain NumPy and SciPy, with dense matrices."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist
from scipy.stats import genextreme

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


def gev_flows_with_dry_years(draws, dry, probabilities):
    wet = (probabilities[:, None] - dry[:, None]) / (1 - dry[:, None])
    location, scale, k = (draws[:, None, :, j] for j in range(3))
    return np.where(wet > 0, genextreme.ppf(wet, k, location, scale), 0.0)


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
