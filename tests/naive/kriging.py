"""Kriging in plain NumPy and SciPy, and the same fitted model in scikit-learn."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist


def terms(features):
    return np.vstack([np.ones(features.shape[1]), features.clip(-2.5, 2.5)])


def processes(parameters, a, b):
    """For the broad and the local process: distances, products of amplitudes, and covariances."""
    found = []
    for k, lengths in enumerate(np.exp(parameters.lengths)):
        r = cdist(a.T / lengths, b.T / lengths)
        sizes = np.outer(*(np.exp(parameters.levels[k] @ terms(side)) for side in (a, b)))
        decay = sizes * np.exp(-r)
        found.append((r, decay, decay * (1 + r) if k == 0 else decay))
    return found


def covariance(parameters, a, b):
    broad, local = processes(parameters, a, b)
    return broad[2] + local[2]


def noise(parameters, features, shortness):
    own = np.exp(2 * parameters.levels[2] @ terms(features))
    return own + np.exp(2 * parameters.sampling) * shortness + 1e-4


def likelihood(block, parameters):
    """Minus the log marginal likelihood, less its constant, and its gradient."""
    features, y = block.features, block.y
    parts = processes(parameters, features, features)
    matrix = block.trend.T @ block.trend + parts[0][2] + parts[1][2]
    factor = cho_factor(matrix + np.diag(noise(parameters, features, block.shortness)))
    inverse = cho_solve(factor, np.eye(len(y)))
    alpha = inverse @ y
    weights = inverse - np.outer(alpha, alpha)
    by_level = [terms(features) @ (weights * part[2]).sum(axis=1) for part in parts]
    own = np.exp(2 * parameters.levels[2] @ terms(features))
    by_level.append(terms(features) @ (weights.diagonal() * own))
    by_length = []
    for k, (r, decay, _) in enumerate(parts):
        m = weights * (decay if k == 0 else decay / np.where(r > 0, r, np.inf))
        u = features / np.exp(parameters.lengths[k])[:, None]
        by_length.append(u**2 @ m.sum(axis=1) - np.sum(u * (u @ m), axis=1))
    by_sampling = weights.diagonal() @ block.shortness * np.exp(2 * parameters.sampling)
    value = np.log(factor[0].diagonal()).sum() + alpha @ y / 2
    return value, np.concatenate([*by_level, *by_length, [by_sampling]])


def estimates(model, sites, parameters=None):
    """Log flows by exact kriging, at the tuning of a fitted model."""
    units, stations, parameters = (
        model.learned_.units,
        model.learned_.stations,
        parameters or model.learned_.parameters,
    )
    known, new = (
        units.features(model.learned_._narrowed(stations)),
        units.features(model.learned_._narrowed(sites)),
    )

    def total(a):
        return covariance(parameters, a, known) + units.trend(a).T @ units.trend(known)

    matrix = total(known) + np.diag(noise(parameters, known, units.shortness(stations)))
    alpha = cho_solve(cho_factor(matrix), stations.y - units.flow_centre)
    blocks = np.array_split(new, -(-len(sites) // 64), axis=1)  # small enough to stay in cache
    return units.flow_centre + np.vstack([total(block) @ alpha for block in blocks])


def variance(parameters, site, features, noises, neighbours):
    """The two processes' variance at one site, given the stations that each explain most of it."""
    shared = covariance(parameters, site, features)[0]
    matrix = covariance(parameters, features, features) + np.diag(noises)
    best = np.argsort(-(shared**2) / matrix.diagonal())[:neighbours]
    explained = shared[best] @ np.linalg.solve(matrix[np.ix_(best, best)], shared[best])
    return covariance(parameters, site, site)[0, 0] - explained


def in_scikit_learn(model):
    """A fitted stationary model as scikit-learn's regressor: a function from sites to log flows."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import DotProduct, Matern

    units, stations, parameters = (
        model.learned_.units,
        model.learned_.stations,
        model.learned_.parameters,
    )
    # Its linear kernel has no weights, so the inputs carry them; coordinates get next to none.
    stretch = np.full(len(units.centre), 1e-7)
    stretch[: len(units.slope_sd)] = units.slope_sd
    lengths, sizes = np.exp(parameters.lengths) * stretch, np.exp(2 * parameters.levels[:, 0])
    kernel = (
        DotProduct(5.0)
        + sizes[0] * Matern(np.sqrt(3) * lengths[0], nu=1.5)
        + sizes[1] * Matern(lengths[1], nu=0.5)
    )
    known = units.features(model.learned_._narrowed(stations))
    noises = noise(parameters, known, units.shortness(stations))
    regressor = GaussianProcessRegressor(kernel, alpha=noises, optimizer=None)
    regressor.fit(known.T * stretch, stations.y - units.flow_centre)

    def predict(sites):
        logs = regressor.predict(units.features(model.learned_._narrowed(sites)).T * stretch)
        return units.flow_centre + logs.reshape(len(sites), -1)

    return predict
