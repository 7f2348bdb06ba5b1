"""Simulated regions with a known growth curve."""

import numpy as np
import pandas as pd
from scipy.special import gamma, ndtr


def gev_growth(p, lcv=0.2, k=-0.1):
    """The GEV of mean one."""
    scale = lcv * k / ((1 - 2**-k) * gamma(1 + k))
    return 1 + scale * (gamma(1 + k) - (-np.log(p)) ** k) / k


def as_peaks(flows, first=1960):
    """A table from an array of flows by station and year."""
    stations, years = flows.shape
    sites = np.repeat([f"S{i:03d}" for i in range(stations)], years)
    year = np.tile(np.arange(first, first + years), stations)
    return pd.DataFrame({"site": sites, "year": year, "peak": flows.ravel()})


def region(stations=15, years=30, lcv=0.2, correlation=0.0, seed=0):
    """GEV peaks about a mean of 100. ``lcv`` may be one a station."""
    rng = np.random.default_rng(seed)
    shared, own = rng.normal(size=years), rng.normal(size=(stations, years))
    p = ndtr(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    return as_peaks(100 * gev_growth(p, np.reshape(lcv, (-1, 1))))


def two_shapes(seed=0):
    """Unimodal spring floods in the west; in the east, a second mode of fall floods."""
    rng = np.random.default_rng(seed)
    x, y = np.divmod(np.arange(32), 4)
    area = np.exp(rng.normal(5, 1, 32))
    fall = (x[:, None] >= 4) & (rng.random((32, 60)) < 0.35)
    peaks = as_peaks(rng.normal(1 + fall, 0.12) * area[:, None] ** 0.8)
    peaks["date"] = peaks["year"].astype(str) + np.where(fall.ravel(), "-10-15", "-04-20")
    sites = pd.DataFrame({"area": area, "x": x * 10.0, "y": y * 10.0}, peaks["site"].unique())
    return peaks, sites.rename_axis("site")
