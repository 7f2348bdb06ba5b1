"""Which years stations share, and how strongly their peaks go together in those years."""

import numpy as np
import pandas as pd

from fastrfa.io.records import Records
from fastrfa.regions.region import Region
from fastrfa_kernels.jit import Floats, Ints


def calendar_of(region: Region, records: Records | None) -> tuple[Ints, float]:
    """A number for the year of each peak, station after station, and the stations' correlation.

    Where years are unknown the records overlap as far as they can, and the correlation is NaN.
    """
    station = np.repeat(np.arange(len(region)), region.years)
    within = np.arange(station.size) - (region.years.cumsum() - region.years)[station]
    if records is None or records.years is None:
        return within, np.nan
    rows = records.offsets[records.sites.get_indexer(region.sites)][station] + within
    years = records.years[rows]
    # A peak with no year shares one with no other.
    unknown = np.isnan(years)
    years[unknown] = -1.0 - np.arange(unknown.sum())
    calendar = np.unique(years, return_inverse=True)[1].astype(np.int64)
    return calendar, mean_correlation(records.values[rows], station, calendar)


def mean_correlation(peaks: Floats, station: Ints, calendar: Ints) -> float:
    """The correlation of normal scores, averaged over all pairs of peaks that share a year.

    Ranks keep one great flood from setting it, and sums by year need no matrix of stations.
    """
    from scipy.special import ndtri

    counts = np.bincount(station)[station]
    ranks = pd.Series(peaks).groupby(station).rank().to_numpy()
    scores = ndtri((ranks - 0.375) / (counts + 0.25))
    scores -= np.bincount(station, scores)[station] / counts
    scores /= np.sqrt(np.bincount(station, scores**2)[station] / counts)
    gauged = np.bincount(calendar)
    pairs = (gauged * (gauged - 1)).sum()
    products = (np.bincount(calendar, scores) ** 2).sum() - (scores**2).sum()
    return float(products / pairs) if pairs else 0.0
