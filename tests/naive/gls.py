"""GLS regression as the textbook writes it, with every matrix inverted."""

import numpy as np
from scipy.optimize import brentq
from scipy.stats import pearson3


def miles(lon, lat):
    lon, lat = np.radians(np.asarray(lon)), np.radians(np.asarray(lat))
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    return 2 * 6371 / 1.609344 * np.arcsin(np.sqrt(np.sin((lat[:, None] - lat) / 2) ** 2 + across))


def sampling_covariance(design, logs, distances, period, alpha, theta):
    """``logs`` is a table of log peaks, with a row a station and a column a year."""
    present = logs.notna().to_numpy(float)
    n, skew = present.sum(axis=1), logs.skew(axis=1).to_numpy()
    sigma = design @ np.linalg.lstsq(design, logs.std(axis=1), rcond=None)[0]
    k = pearson3.ppf(1 - 1 / period, skew)
    rho = theta ** (distances / (alpha * distances + 1))
    half = k * skew / 2
    shape = 1 + half + half[:, None] + np.outer(k, k) * (rho + 0.75 * np.outer(skew, skew)) / 2
    return rho * np.outer(sigma / n, sigma / n) * (present @ present.T) * shape


def coefficients(design, y, covariance):
    weighted = np.linalg.solve(covariance, design)
    return np.linalg.solve(design.T @ weighted, weighted.T @ y)


def model_error(design, y, sampling):
    values, axes = np.linalg.eigh(sampling)
    turned, response = axes.T @ design, axes.T @ y

    def excess(variance):
        root = np.sqrt(values + variance)
        squares = np.linalg.lstsq(turned / root[:, None], response / root, rcond=None)[1][0]
        return squares - (len(y) - design.shape[1])

    return brentq(excess, 0, 100, xtol=1e-14) if excess(0) > 0 else 0.0


def left_out(design, y, covariance, stations=None):
    found = []
    for i in range(len(y)) if stations is None else stations:
        rest = np.arange(len(y)) != i
        found.append(design[i] @ coefficients(design[rest], y[rest], covariance[rest][:, rest]))
    return np.array(found)
