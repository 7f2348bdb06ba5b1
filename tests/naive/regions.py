"""Regional L-moment analysis in plain NumPy, as Hosking and Wallis state it."""

import numpy as np
from scipy.special import ndtri

from fastrfa_kernels.streams import normal, stream, uniform


def lmoments(ascending):
    """l1, l2, t3 and t4 along the last axis, from probability weighted moments."""
    n = ascending.shape[-1]
    i, weights = np.arange(n), [np.full(n, 1 / n)]
    for r in (1, 2, 3):
        weights.append(weights[-1] * (i - r + 1) / (n - r))
    b0, b1, b2, b3 = np.moveaxis(ascending @ np.array(weights).T, -1, 0)
    l2 = 2 * b1 - b0
    return b0, l2, (6 * b2 - 6 * b1 + b0) / l2, (20 * b3 - 30 * b2 + 12 * b1 - b0) / l2


def ratios(ascending):
    l1, l2, t3, t4 = lmoments(ascending)
    return np.array([l2 / l1, t3, t4])


def kappa_quantile(kappa, p):
    location, scale, k, h = kappa[:4]
    return location + scale / k * (1 - ((1 - p**h) / h) ** k)


def dispersions(found, years):
    """V1, V2, V3 and the regional t4, from ratios by station, kind and replicate."""
    means = np.average(found, 0, years)
    lcv, t3, t4 = np.moveaxis(found - means, 1, 0) ** 2
    spreads = [np.average(v, 0, years) for v in (lcv, np.sqrt(lcv + t3), np.sqrt(t3 + t4))]
    return np.column_stack([np.sqrt(spreads[0]), *spreads[1:], means[2]])


def simulate_regions(years, kappa, simulations, rng):
    """With NumPy's own random numbers: all replicates of a station at once."""
    samples = (np.sort(rng.random((simulations, n))) for n in years)
    return dispersions(np.array([ratios(kappa_quantile(kappa, u)) for u in samples]), years)


def same_regions(years, keys, seed, kappa, simulations):
    """With the core's streams: the largest of m uniforms is U ** (1 / m), and so on down."""
    found = []
    for n, key in zip(years, keys, strict=True):
        u = [[uniform(stream(seed, key, r), i) for i in range(n)] for r in range(simulations)]
        descending = np.cumprod(np.array(u) ** (1 / np.arange(n, 0, -1)), axis=1)
        found.append(ratios(kappa_quantile(kappa, descending[:, ::-1])))
    return dispersions(np.array(found), years)


def discordancy(found):
    centred = found - found.mean(axis=0)
    return len(found) / 3 * np.diag(centred @ np.linalg.inv(centred.T @ centred) @ centred.T)


def estimate(calendars, keys, seed, replicate, at_score, correlation, spread):
    """One replicate of a correlated region: its ratios, and each station's mean and stretch."""
    found, means, stretches = [], [], []
    for years, station in zip(calendars, keys, strict=True):
        key = stream(seed, station, replicate)
        own = ndtri([uniform(key, j) for j in range(len(years))])
        shared = np.array([normal(stream(seed, 0, replicate), year) for year in years])
        scores = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
        stretches.append(np.exp(spread * normal(key, len(years)) - spread**2 / 2))
        peaks = np.sort(1 + stretches[-1] * (at_score(scores) - 1))
        found.append(ratios(peaks))
        means.append(peaks.mean())
    return np.average(found, 0, [len(years) for years in calendars]), means, stretches


def pool(target, stations, years, wanted, without=-1):
    """The rows of the nearest stations, until their years reach ``wanted``."""
    order = np.argsort(((stations - target) ** 2).sum(axis=1), kind="stable")
    order = order[order != without]
    return order[: np.searchsorted(years[order].cumsum(), wanted) + 1]
