"""The one entry for peaks: anything that holds them becomes ``Records``."""

import re
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.arrays import as_numbers
from fastrfa.data.axes import has_finer_rows, is_dated, names_years
from fastrfa.data.frames import as_pandas
from fastrfa.data.history import BAD_INTERVAL, CENSORED_AS_STATED, HISTORIC_UNUSED, INTERVALS_UNUSED
from fastrfa.data.notes import INFO, Note, warn_of
from fastrfa.data.records import Days, Floods, Records
from fastrfa.data.selection import (
    HISTORIC,
    LAST_YEAR,
    NO_YEAR,
    REJECTED,
    STATUSES,
    SYSTEMATIC,
    Rows,
    intervals_of,
    select_peaks,
    sorted_sites,
    stations_of,
)
from fastrfa.errors import InputError
from fastrfa.io.paths import Paths
from fastrfa.limits import MAX_ROWS, check_limit

Peaks: TypeAlias = Records | pd.DataFrame | Paths

_MISSING = Note("missing_peaks", "missing peaks left out")
_IMPOSSIBLE = Note("impossible_peaks", "negative or infinite peaks left out")
_COPIES = Note("repeated_rows", "repeated rows counted once")
_SMALLER = Note("repeated_years", "repeated years: the largest peak of each kept")
_STAGES = Note("stage_only", "historic floods known only by their stage left out")
_LOST = (_MISSING, _STAGES, _IMPOSSIBLE, _COPIES, _SMALLER)
_REJECTED = Note("rejected_peaks", "rejected peaks set aside", INFO)
_ENDS = ("peak_lower", "peak_upper")


def as_records(peaks: Any, *, dates: bool = True, thresholds: Any = None) -> Records:
    """Records from a table, files or one station's values, with a warning of peaks that had to go.

    Records pass unchanged. ``dates=False`` spares the reading of dates that will not be used.
    ``thresholds`` are perception thresholds: anything that ``read_thresholds`` reads.

    >>> records = as_records(pd.DataFrame({"site": ["b", "a", "b"], "peak": [3.0, 1.0, 2.0]}))
    >>> list(records.sites), records.values, records.offsets
    (['a', 'b'], array([1., 3., 2.]), array([0, 1, 3]))
    """
    if thresholds is not None:
        from fastrfa.io.thresholds import with_thresholds

        return with_thresholds(as_records(peaks, dates=dates), thresholds)
    if isinstance(peaks, Records):
        return peaks
    peaks = as_pandas(peaks, "peaks")
    if isinstance(peaks, pd.Series) and peaks.index.nlevels > 1 and has_finer_rows(peaks):
        peaks = peaks.to_frame("peak")
    if isinstance(peaks, list | tuple | range | np.ndarray | pd.Series):
        first = next(iter(peaks), "") if getattr(peaks, "ndim", 1) else None
        if not isinstance(first, str | PathLike | pd.DataFrame):
            peaks = sample_table(peaks)
    records = _read(peaks, dates)
    lost = {note: rows for note, rows in records.notes.items() if note in _LOST}
    warn_of(lost, records.sites, "peaks")
    return records


def is_network(peaks: object) -> bool:
    """Whether these are records, a table or files of peaks, and not one station's values."""
    if isinstance(peaks, list | tuple) and peaks:
        return isinstance(peaks[0], str | PathLike) and Path(peaks[0]).exists()
    peaks = as_pandas(peaks, "peaks")
    if isinstance(peaks, pd.Series):
        return peaks.index.nlevels > 1 and has_finer_rows(peaks)
    return isinstance(peaks, Records | pd.DataFrame | str | PathLike)


def sample_table(sample: Any) -> pd.DataFrame:
    """One station's values as a table of peaks, with the years or dates of a Series' index."""
    sample = as_pandas(sample, "peaks")
    values = as_numbers(sample)
    if values.ndim != 1 or not values.size:
        raise InputError("give a table of peaks, or one station's values as a flat list")
    table = pd.DataFrame({"site": "sample", "peak": values})
    index = sample.index if isinstance(sample, pd.Series) else pd.Index([])
    if isinstance(index, pd.PeriodIndex):
        yearly = index.freqstr.startswith("Y")
        return table.assign(year=index.year) if yearly else table.assign(date=index.to_timestamp())
    if is_dated(index):
        return table.assign(date=index)
    # A column cut from a table is indexed by row numbers, which can look like years.
    by_year = (
        "year" in str(index.name).lower()
        or names_years(index.name)
        or (len(index) and sample.name is None and index.dtype.kind in "iu" and index.min() >= 1000)
    )
    return table.assign(year=index) if by_year else table


def _read(peaks: pd.DataFrame | Paths, dates: bool) -> Records:
    if isinstance(peaks, pd.DataFrame) and (columns := _tidy_columns(peaks)):
        check_limit("peaks", len(peaks), MAX_ROWS, "rows")
        sites, station = stations_of(peaks["site"], "peaks")
        days = _days(peaks["date"]) if dates and "date" in peaks else None
        year, peak, status = columns
        bounds = None
        if any(end in peaks for end in _ENDS):
            ends = peaks.reindex(columns=_ENDS).to_numpy(np.float64, na_value=np.nan)
            peak, bounds = intervals_of(peak, *ends.T)
        units = peaks.attrs.get("units")
        records = _grouped(sites, station, year, peak, status, bounds, days, units)
        # Dated rows that nearly all repeat a year may be daily flows, which have their own rule.
        if "date" not in peaks or records.values.size > len(peaks) / 2:
            return records
    from fastrfa.io.options import Options
    from fastrfa.io.peaks import annual_flows

    place, flows = annual_flows(peaks, Options())
    sites, station = sorted_sites(flows.site.categories, flows.site.codes, place)
    days = flows.date.astype("datetime64[D]") if dates else None
    return _grouped(
        sites, station, flows.year, flows.peak, flows.status, flows.bounds, days, flows.units
    )


def _grouped(
    sites: pd.Index,
    station: Rows,
    year: NDArray[np.int64] | None,
    peak: NDArray[np.float64],
    status: NDArray[np.int8] | None,
    bounds: NDArray[np.float64] | None,
    days: Days | None,
    units: str | None,
) -> Records:
    def offsets(rows: Rows) -> NDArray[np.int64]:
        return np.searchsorted(station[rows], np.arange(len(sites) + 1)).astype(np.int64)

    def times(rows: Rows) -> tuple[NDArray[np.float64] | None, Days | None]:
        years = None
        if year is not None and year.min() < NO_YEAR:
            years = year[rows].astype(np.float64)
            years[years == NO_YEAR] = np.nan
        return years, None if days is None or np.isnat(days[rows]).all() else days[rows]

    selected = select_peaks(station, year, peak, status, bounds)
    rows, others, inexact = selected.kept, None, None
    left_out = {
        _MISSING: selected.missing,
        _STAGES: selected.stages,
        _IMPOSSIBLE: selected.impossible,
        _COPIES: selected.copies,
        _SMALLER: selected.smaller,
    }
    if bounds is not None or (status is not None and status.any()):
        status = np.full(peak.size, SYSTEMATIC, np.int8) if status is None else status
        vague = np.zeros(peak.size, bool) if bounds is None else ~np.isnan(bounds[:, 0])
        systematic, valued = status == SYSTEMATIC, ~np.isnan(peak)
        aside = rows[(vague | ~systematic)[rows]]
        lower = upper = peak[aside]
        if bounds is not None:
            lower, upper = np.where(vague[aside], bounds[aside].T, lower)
        others = Floods(offsets(aside), *times(aside), lower, upper, status[aside])
        astray = (lower > upper) | (peak[aside] < lower) | (peak[aside] > upper) | (lower < 0)
        left_out |= {
            HISTORIC_UNUSED: aside[status[aside] == HISTORIC],
            _REJECTED: aside[status[aside] == REJECTED],
            CENSORED_AS_STATED: aside[(systematic & valued)[aside]],
            INTERVALS_UNUSED: aside[(systematic & ~valued)[aside]],
            BAD_INTERVAL: aside[astray & (status[aside] != REJECTED)],
        }
        rows = rows[(systematic & valued)[rows]]
        inexact = vague[rows] if vague[rows].any() else None
    notes = {
        note: np.bincount(station[about], minlength=len(sites)) > 0
        for note, about in left_out.items()
        if about.size
    }
    return Records(
        offsets(rows),
        sites,
        peak[rows],
        *times(rows),
        others,
        notes=notes,
        units=units,
        inexact=inexact,
    )


def _days(dates: pd.Series) -> Days:
    if dates.dtype.kind != "M":
        dates = pd.to_datetime(dates, errors="coerce", format="ISO8601")
    return dates.to_numpy("datetime64[D]")


def _tidy_columns(
    table: pd.DataFrame,
) -> tuple[NDArray[np.int64] | None, NDArray[np.float64], NDArray[np.int8] | None] | None:
    """The year, peak and status of each row, or None if the table needs the full reader."""
    names = set(table.columns.tolist())
    if not {"site", "peak"} <= names or len(names) < table.shape[1] or not len(table):
        return None
    # Dates without years, codes without statuses and unknown columns must be read first.
    flows = names & {"peak", *_ENDS}
    unread = names - {"site", "year", "status", *flows} - ({"date"} if "year" in names else set())
    numeric = all(table[name].dtype.kind in "fiu" for name in flows)
    if not numeric or (unread and not {"year", "status"} <= names):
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
    return year, table["peak"].to_numpy(np.float64, na_value=np.nan), status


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
