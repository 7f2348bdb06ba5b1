"""Checks of what frequency analysis assumes: a stable record of independent years."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.b17c.outliers import exact_history, grubbs_beck
from fastrfa.data.notes import FAULT, INFO, Note, Notes
from fastrfa.data.records import MIN_YEARS, Records, short_note
from fastrfa.errors import check_count, check_level
from fastrfa.io.records import as_records, is_network, sample_table
from fastrfa.limits import check_limit
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.atsite.screening import STATISTICS, screening_rows
from fastrfa_kernels.jit import Bools, Floats

MAX_YEARS = 10_000  # Sen's slope holds every pair of years


def screen(peaks: Any, *, level: float = 0.95, min_years: int = MIN_YEARS) -> Any:
    """Test for trend, a change point, serial dependence and outliers. No peak is removed.

    The tests are Mann and Kendall's with Sen's slope, Pettitt's, the rank correlation of
    consecutive years, Grubbs and Beck's on the logs as in Bulletin 17B, and Bulletin 17C's multiple
    Grubbs-Beck test.

    Args:
        peaks: a table of peaks; or one station's, in order of time or as a Series by year.
        level: the confidence at which a test rejects, and is named in the note.
        min_years: the shortest record to test.

    Returns:
        By site, or one station's row: years; trend_tau, trend_slope (flow a year) and trend_p;
        change_year and change_p; lag1 and lag1_p; the counts of low_outliers and high_outliers;
        mgbt_threshold and the count of mgbt_outliers under it; and a note that names the tests that
        reject, and any outliers.

    Examples:
        >>> row = screen([10, 12, 11, 14, 13, 17, 15, 19, 18, 22])
        >>> row[["trend_slope", "change_year"]].tolist()
        [1.25, 6]
    """
    level, min_years = check_level(level), check_count("min_years", min_years, 3)
    network = is_network(peaks)
    records = as_records(peaks if network else sample_table(peaks), dates=False)
    table = records.table(*screening_columns(records, level, min_years, network))
    return table if network else table.astype(object).iloc[0]


def screening_columns(
    records: Records, level: float = 0.95, min_years: int = MIN_YEARS, network: bool = True
) -> tuple[dict[str, Any], Notes]:
    """The results of ``screen``, with coded notes."""
    years, significance = records.counts, 1.0 - level
    check_limit("screen", int(years.max()), MAX_YEARS, "peaks at one station")
    when, undated = _times(records)
    shared = (records.values, when, records.offsets)
    found = gather(screening_rows, years.size, *shared, cost=1e-8 * years.mean() ** 2 + 1e-7)
    short = years < min_years
    found[short] = np.nan
    columns: dict[str, Any] = dict(zip(STATISTICS, found.T, strict=True))
    columns |= _multiple_grubbs_beck(records, ~short)
    trend, rising = columns["trend_p"] < significance, columns["trend_tau"] > 0
    constant = np.isnan(found[:, 0]) & ~short
    unordered = "years unknown: peaks taken in the order given, from year 1"
    notes = {
        short_note(min_years): short,
        Note("equal_peaks", "not screened: all peaks are equal", FAULT): constant,
        Note("years_unknown", unordered, INFO): undated & ~short & network,
        Note("rising_trend", "rising trend"): trend & rising,
        Note("falling_trend", "falling trend"): trend & ~rising,
        Note("change_point", "change point"): columns["change_p"] < significance,
        Note("serial_dependence", "serial dependence"): columns["lag1_p"] < significance,
        Note("low_outliers", "low outliers"): columns["low_outliers"] > 0,
        Note("high_outliers", "high outliers"): columns["high_outliers"] > 0,
    }
    for name in ("change_year", "low_outliers", "high_outliers", "mgbt_outliers"):
        columns[name] = pd.array(columns[name], dtype="Int64")
    return columns, notes


def _multiple_grubbs_beck(records: Records, tested: Bools) -> dict[str, Floats]:
    history = exact_history(records.values, records.offsets)
    thresholds = grubbs_beck(history, tested).thresholds
    counts = history.count(records.values < thresholds[history.stations])
    return {
        "mgbt_threshold": np.where(counts > 0, thresholds, 0.0 * thresholds),
        "mgbt_outliers": np.where(np.isnan(thresholds), np.nan, counts),
    }


def _times(records: Records) -> tuple[Floats, Bools]:
    """The year of each peak, or its place in a record that lacks any year; and those records."""
    station = records.stations
    years = np.full(station.size, np.nan) if records.years is None else records.years
    undated = np.bincount(station, np.isnan(years), len(records)) > 0
    places = np.arange(station.size) - records.offsets[station] + 1.0
    return np.where(undated[station], places, years), undated
