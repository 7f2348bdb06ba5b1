"""Checks of what frequency analysis assumes: a stable record of independent years."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.samples import as_numbers
from fastrfa.atsite.stations import (
    MIN_YEARS,
    is_network,
    one_station,
    read_stations,
    short_note,
    station_table,
)
from fastrfa.errors import check_count, check_level
from fastrfa.io.records import Records
from fastrfa.limits import check_limit
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.atsite.screening import STATISTICS, screening_rows
from fastrfa_kernels.jit import Bools, Floats

MAX_YEARS = 10_000  # Sen's slope holds every pair of years


def screen(peaks: Any, *, level: float = 0.95, min_years: int = MIN_YEARS) -> Any:
    """Test for trend, a change point, serial dependence and outliers. No peak is removed.

    A table of peaks gives a table by site. One sample in order of time, or a Series indexed by
    year, gives its row. The tests are Mann and Kendall's with Sen's slope (flow a year), Pettitt's,
    the rank correlation of consecutive years, and Grubbs and Beck's on the logs as in Bulletin 17B.
    ``note`` names the tests that reject at ``level``, and any outliers.

    >>> screen([10, 12, 11, 14, 13, 17, 15, 19, 18, 22])[["trend_slope", "change_year"]].tolist()
    [1.25, 6]
    """
    significance = 1.0 - check_level(level)
    min_years = check_count("min_years", min_years, 3)
    network = is_network(peaks)
    records = read_stations(peaks if network else _series(peaks))
    years = np.diff(records.offsets)
    check_limit("screen", int(years.max()), MAX_YEARS, "peaks at one station")
    when, undated = _times(records)
    shared = (records.values, when, records.offsets)
    found = gather(screening_rows, years.size, *shared, cost=1e-8 * years.mean() ** 2 + 1e-7)
    short = years < min_years
    found[short] = np.nan
    columns = dict(zip(STATISTICS, found.T, strict=True))
    trend, rising = columns["trend_p"] < significance, columns["trend_tau"] > 0
    notes = {
        short_note(min_years): short,
        "not screened: all peaks are equal": np.isnan(found[:, 0]) & ~short,
        "years unknown: peaks taken in the order given, from year 1": undated & ~short & network,
        "rising trend": trend & rising,
        "falling trend": trend & ~rising,
        "change point": columns["change_p"] < significance,
        "serial dependence": columns["lag1_p"] < significance,
        "low outliers": columns["low_outliers"] > 0,
        "high outliers": columns["high_outliers"] > 0,
    }
    table = station_table(records, columns, notes)
    table = table.astype(dict.fromkeys(["change_year", "low_outliers", "high_outliers"], "Int64"))
    return table if network else table.astype(object).iloc[0]


def _series(sample: Any) -> pd.DataFrame:
    """One sample as a table, with the years of its index or else its places from 1."""
    table = one_station(peak=as_numbers(sample))
    index = sample.index if isinstance(sample, pd.Series) else pd.Index([])
    if isinstance(index, pd.DatetimeIndex):
        return table.assign(date=index)
    # A column cut from a table is indexed by row numbers, which can look like years.
    by_year = "year" in str(index.name).lower() or (
        len(index) and sample.name is None and index.dtype.kind in "iu" and index.min() >= 1000
    )
    return table.assign(year=index) if by_year else table


def _times(records: Records) -> tuple[Floats, Bools]:
    """The year of each peak, or its place in a record that lacks any year; and those records."""
    sizes = np.diff(records.offsets)
    station = np.repeat(np.arange(sizes.size), sizes)
    years = np.full(station.size, np.nan) if records.years is None else records.years
    undated = np.bincount(station, np.isnan(years), sizes.size) > 0
    places = np.arange(station.size) - records.offsets[station] + 1.0
    return np.where(undated[station], places, years), undated
