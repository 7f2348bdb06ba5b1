"""Any table of peaks as the arrays that the kernels take."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.notes import Notes
from fastrfa.io.paths import Paths
from fastrfa.io.screening import (
    LAST_YEAR,
    NO_YEAR,
    STATUSES,
    SYSTEMATIC,
    Rows,
    screen,
    sorted_sites,
    stations_of,
)
from fastrfa.limits import MAX_ROWS, check_limit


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
    if isinstance(peaks, pd.DataFrame) and (columns := _tidy_columns(peaks)):
        check_limit("peaks", len(peaks), MAX_ROWS, "rows")
        sites, station = stations_of(peaks["site"], "peaks")
        records = _grouped(peaks, sites, station, *columns)
        # Dated rows that nearly all repeat a year may be daily flows, which have their own rule.
        if "date" not in peaks or records.values.size > len(peaks) / 2:
            return records
    from fastrfa.io.options import Options
    from fastrfa.io.peaks import annual_flows

    place, flows = annual_flows(peaks, Options())
    years = np.where(flows.year == NO_YEAR, np.nan, flows.year)
    table = pd.DataFrame({"year": years, "date": flows.date})
    table.attrs["units"] = flows.units
    sites, station = sorted_sites(flows.site.categories, flows.site.codes, place)
    return _grouped(table, sites, station, flows.year, flows.peak, flows.status)


def _grouped(
    table: pd.DataFrame,
    sites: pd.Index,
    station: Rows,
    year: NDArray[np.int64] | None,
    peak: NDArray[np.float64],
    status: NDArray[np.int8] | None,
) -> Records:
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
    return Records(sites, peak[rows], offsets, notes, table.attrs.get("units"), table, rows)


def _tidy_columns(
    table: pd.DataFrame,
) -> tuple[NDArray[np.int64] | None, NDArray[np.float64], NDArray[np.int8] | None] | None:
    """The year, peak and status of each row, or None if the table needs the full reader."""
    names = set(table.columns.tolist())
    if not {"site", "peak"} <= names or len(names) < table.shape[1] or not len(table):
        return None
    # Dates without years, codes without statuses and unknown columns must be read first.
    unread = names - {"site", "year", "peak", "status"} - ({"date"} if "year" in names else set())
    peak = table["peak"]
    if peak.dtype.kind not in "fiu" or (unread and not {"year", "status"} <= names):
        return None
    if "date" in names and table["date"].dtype.kind != "M" and not _is_iso(table["date"]):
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


def _is_iso(dates: pd.Series) -> bool:
    """Whether a column of text begins as ISO dates do."""
    return all(re.match(r"\d{4}-\d\d-|nan|None|<NA>", str(date)) for date in dates.array[:3])


def _whole_years(column: pd.Series) -> NDArray[np.int64] | None:
    if column.dtype == np.int64:
        year = column.to_numpy()
        return year if 0 <= year.min() <= year.max() <= LAST_YEAR else None
    if column.dtype.kind not in "fiu":
        return None
    year = column.to_numpy(np.float64, na_value=np.nan)
    if ((year < 0) | (year > LAST_YEAR) | (year > np.floor(year))).any():
        return None
    return np.nan_to_num(year, nan=NO_YEAR).astype(np.int64)
