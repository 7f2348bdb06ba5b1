"""Which years stations share, and how strongly their peaks go together in those years."""

import numpy as np
import pandas as pd

from fastrfa.data.records import Records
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
    years = calendar(records.years[rows])
    return years, typical_correlation(records.values[rows], station, years)


def calendar(years: Floats) -> Ints:
    """Years numbered from zero. A peak with no year shares one with no other."""
    numbered = np.where(np.isnan(years), -np.isnan(years).cumsum(), years)
    return np.unique(numbered, return_inverse=True)[1].astype(np.int64)


def normal_scores(peaks: Floats, station: Ints) -> Floats:
    """Each peak's normal score at its station, with mean 0 and variance 1; 0 if all are equal."""
    from scipy.special import ndtri

    counts = np.bincount(station)[station]
    ranks = pd.Series(peaks).groupby(station).rank().to_numpy()
    scores = ndtri((ranks - 0.375) / (counts + 0.25))
    scores -= np.bincount(station, scores)[station] / counts
    spread = np.sqrt(np.bincount(station, scores**2)[station] / counts)
    return scores / np.where(spread > 0, spread, 1.0)


def typical_correlation(peaks: Floats, station: Ints, calendar: Ints) -> float:
    """The root mean square correlation of two stations' normal scores, freed of sampling noise.

    Errors in L-moment ratios go together as about the square of the correlation, so close pairs
    count for more than in a plain mean. Ranks keep one great flood from setting it.
    """
    from scipy.sparse import csr_array

    scores = normal_scores(peaks, station)

    def over_pairs(values: Floats) -> float:
        """The sum of products of four values: two stations in each of two years."""
        table = csr_array((values, (station, calendar)))
        squares = table.power(2)
        same_station, same_year = (np.square(squares.sum(axis=axis)).sum() for axis in (1, 0))
        return (table.T @ table).power(2).sum() - same_station - same_year + (values**4).sum()

    pairs = over_pairs(np.ones(scores.size))
    return float(np.sqrt(max(over_pairs(scores), 0.0) / pairs)) if pairs else 0.0
