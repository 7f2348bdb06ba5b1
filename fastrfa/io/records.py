"""Any table of peaks as the arrays that the kernels take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.io.paths import Paths
from fastrfa.io.screening import NO_YEAR, STATUSES, SYSTEMATIC, Rows, screen, stations_of
from fastrfa.limits import MAX_ROWS, check_limit
from fastrfa.notes import Notes

_TIDY = {"site", "year", "peak", "date", "code", "status"}


@dataclass(frozen=True)
class Records:
    """Systematic peaks by station: those of station i are ``values[offsets[i]:offsets[i + 1]]``.

    They are in order of year where years are known. ``notes`` has only those that apply.
    """

    sites: pd.Index
    values: NDArray[np.float64]
    offsets: NDArray[np.int64]
    notes: Notes
    units: str | None
    table: pd.DataFrame
    rows: Rows  # the position in ``table`` of each value

    @cached_property
    def years(self) -> NDArray[np.float64] | None:
        """The year of each value: NaN where it is unknown, and None if all are."""
        if "year" not in self.table or self.table["year"].isna().all():
            return None
        return self.table["year"].to_numpy(np.float64, na_value=np.nan)[self.rows]

    @cached_property
    def dates(self) -> NDArray[np.datetime64] | None:
        """The day of each value: NaT where it is unknown, and None if all are."""
        if "date" not in self.table:
            return None
        dates = pd.to_datetime(self.table["date"], errors="coerce", format="ISO8601")
        days = dates.to_numpy("datetime64[D]")[self.rows]
        return None if np.isnat(days).all() else days


def station_records(peaks: pd.DataFrame | Paths) -> Records:
    """Group peaks by station. What was left out is in ``notes``, for the caller to report.

    >>> table = pd.DataFrame({"site": ["b", "a", "b", "c"], "peak": [3.0, 1.0, 2.0, None]})
    >>> records = station_records(table)
    >>> list(records.sites), records.values, records.offsets
    (['a', 'b', 'c'], array([1., 3., 2.]), array([0, 1, 3, 3]))
    >>> records.notes
    {'missing peaks left out': array([False, False,  True])}
    """
    columns = _tidy_columns(peaks) if isinstance(peaks, pd.DataFrame) else None
    if columns is None:
        from fastrfa.io.peaks import read_peaks

        return station_records(read_peaks(peaks))
    assert isinstance(peaks, pd.DataFrame)
    check_limit("peaks", len(peaks), MAX_ROWS, "rows")
    sites, station = stations_of(peaks["site"], "peaks")
    year, peak, status = columns
    screened = screen(station, year, peak, status)
    rows = screened.kept
    left_out = {
        "missing peaks left out": screened.missing,
        "negative or infinite peaks left out": screened.impossible,
        "repeated rows counted once": screened.copies,
        "repeated years: the largest peak of each kept": screened.smaller,
    }
    if status is not None:
        for number, name in enumerate(STATUSES[1:], 1):
            left_out[f"{name} peaks set aside"] = np.flatnonzero(status == number)
        rows = rows[status[rows] == SYSTEMATIC]
    notes = {
        text: np.bincount(station[about], minlength=len(sites)) > 0
        for text, about in left_out.items()
        if about.size
    }
    offsets = np.searchsorted(station[rows], np.arange(len(sites) + 1)).astype(np.int64, copy=False)
    return Records(sites, peak[rows], offsets, notes, peaks.attrs.get("units"), peaks, rows)


def _tidy_columns(
    table: pd.DataFrame,
) -> tuple[NDArray[np.int64] | None, NDArray[np.float64], NDArray[np.int8] | None] | None:
    """The year, peak and status of each row, or None if the table needs the full reader."""
    names = set(table.columns.tolist())
    if not {"site", "peak"} <= names or len(names) < table.shape[1] or not len(table):
        return None
    # Dates without years, "Year" and the like must be read before the rules can apply.
    untidy = names - _TIDY and not {"year", "status"} <= names
    peak = table["peak"]
    if untidy or peak.dtype.kind not in "fiu" or ("date" in names and "year" not in names):
        return None
    year = status = None
    if "year" in names and (year := _whole_years(table["year"])) is None:
        return None
    if "status" in names and not (table["status"].array == STATUSES[SYSTEMATIC]).all():
        number, labels = table["status"].array.factorize(use_na_sentinel=False)
        if not set(labels) <= set(STATUSES):
            return None
        status = np.array([STATUSES.index(label) for label in labels], dtype=np.int8)[number]
    return year, peak.to_numpy(np.float64, na_value=np.nan), status


def _whole_years(column: pd.Series) -> NDArray[np.int64] | None:
    if column.dtype.kind not in "fiu":
        return None
    year = (
        column.to_numpy() if column.dtype == np.int64 else column.to_numpy(float, na_value=np.nan)
    )
    if year.dtype != np.int64:
        year = np.where(np.isnan(year), NO_YEAR, year)
        if (year != np.floor(year)).any():
            return None
    return year.astype(np.int64, copy=False) if 0 <= year.min() <= year.max() <= NO_YEAR else None
