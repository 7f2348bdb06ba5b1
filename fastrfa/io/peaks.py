"""Annual peaks or daily flows, from files or a DataFrame."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from inspect import signature
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa import limits
from fastrfa.data.matching import site_index, spelt_alike
from fastrfa.data.selection import (
    NO_YEAR,
    STATUSES,
    select_peaks,
    sorted_sites,
)
from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io.cells import categorical
from fastrfa.io.daily import annual_maxima, largest_by_day
from fastrfa.io.flows import Flows, flows_of, joined
from fastrfa.io.options import Options
from fastrfa.io.paths import Paths
from fastrfa.io.remarks import warn_of_peaks
from fastrfa.io.sites import areas_at, read_areas
from fastrfa.io.sources import place_of, read_each
from fastrfa.io.study import studies_in, thresholds_of
from fastrfa.io.table import Table
from fastrfa.io.units import common_unit, factor, needs_area

_BLOCK = 2**16


def read_peaks(
    source: Paths | pd.DataFrame,
    *,
    header_row: int | None = None,
    data_row: int | None = None,
    site_column: str | int | Sequence[str | int] | None = None,
    flow_column: str | int | None = None,
    year_column: str | int | None = None,
    date_column: str | int | None = None,
    roles: Mapping[str | int, str] | None = None,
    where: Mapping[str | int, object] | None = None,
    sheet: str | None = None,
    wide: bool = False,
    daily: bool | None = None,
    min_days: int = 330,
    year_start: int | None = None,
    exclude_codes: Iterable[str | int] = (),
    keep_codes: Iterable[str | int] = (),
    units: str | None = None,
    to_units: str | None = None,
    areas: float | Mapping[str, float] | pd.Series | pd.DataFrame | Paths | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    missing: Iterable[str | float] = (),
) -> pd.DataFrame:
    """Read a network's annual peaks from a file, a folder, a pattern, a list or a DataFrame.

    The format is told from the content, and daily flows become annual maxima. Missing and
    negative peaks are left out, and of several peaks in one year the largest is kept, each with a
    DataWarning. docs/files.md describes the formats and the rules.

    Args:
        source: a file, a folder, a pattern, a list of these, or a table.
        header_row: the line that names the columns, from 1; 0 if none does.
        data_row: the line on which the data begin.
        site_column: the column of sites: a name, or a number from 1. Several columns may name a
            site together: ``["basin", "number"]``.
        flow_column: the column of flows, by name or number.
        year_column: the column of years, by name or number.
        date_column: the column of dates, by name or number.
        roles: any column's role, as in ``{"Mes": "month", "Sum": "ignore"}``.
        where: the rows to read, as in ``{"Series": "observed"}``.
        sheet: the sheet of a workbook, or "*" for all.
        wide: each column of flows is a station.
        daily: whether the flows are daily; detected by default.
        min_days: the days that a year of daily flows needs.
        year_start: the first month of the year, 10 for water years. A year is named as it ends.
        exclude_codes: codes ("6") or kinds ("regulated") whose peaks become rejected.
        keep_codes: "dam-failure" or "opportunistic", whose peaks are otherwise rejected.
        units: the units of files that state none.
        to_units: the units to convert to.
        areas: the catchments' areas in km2, with which ``to_units`` converts mm/d and the like: a
            number, a mapping by site, or a table of sites with a column area.
        dayfirst: whether 03/04/2001 is in April, where a file leaves it open.
        decimal: the decimal mark, "." or ",", where a file leaves it open.
        separator: the character between columns; detected by default.
        encoding: of the text, such as "cp1252"; detected by default.
        missing: more spellings of a missing value.

    Returns:
        The columns site (text), year, peak, date, code and status ("systematic", "historic" or
        "rejected"), in order of site and year, with the units in ``attrs["units"]`` if known. If
        any flood is known only as an interval, peak_lower and peak_upper follow: from columns of
        those names, or from the USGS's codes 4 (less than) and 8 (greater than). They are NaN for
        an exact peak. An open upper end is inf, and such a flood's peak is a best guess or NaN.

    Examples:
        >>> table = pd.DataFrame({"Year": [2001, 2002], "007": [100, 250], "008": [5, None]})
        >>> peaks = read_peaks(table, units="cfs", to_units="m3/s")
        >>> peaks[["site", "year", "peak", "status"]].round(2)
          site  year  peak      status
        0  007  2001  2.83  systematic
        1  007  2002  7.08  systematic
        2  008  2001  0.14  systematic
    """
    arguments = {name: value for name, value in locals().items() if name != "source"}
    options = Options("peaks", **arguments)
    place, flows = annual_flows(source, options)
    names = site_index(flows.site.categories)
    _, station = sorted_sites(names, flows.site.codes, place)
    selected = select_peaks(station, flows.year, flows.peak, flows.status, flows.bounds)
    if not selected.kept.size:
        raise InputError(f"{place}: every peak is missing or negative. Check the column of flows")
    warn_of_peaks(place, flows, selected, options)

    rows = selected.kept
    if rows.size < station.size or (rows[1:] < rows[:-1]).any():
        flows = flows.take(rows)
    undated = flows.year == NO_YEAR
    if from_file := isinstance(source, str | PathLike):
        with suppress(ValueError):  # pandas lends its arrays read-only, and these are ours alone
            flows.peak.flags.writeable = True
    columns = {
        "site": names.array.take(flows.site.codes),
        "year": pd.arrays.IntegerArray(flows.year, undated) if undated.any() else flows.year,
        "peak": np.require(flows.peak, requirements="W" if from_file else ["O", "W"]),
        "date": np.require(flows.date, "datetime64[s]", "W"),
        "code": _text_column(flows.code.categories, flows.code.codes),
        "status": _text_column(STATUSES, flows.status),
    }
    if flows.bounds is not None:
        columns["peak_lower"], columns["peak_upper"] = flows.bounds.T.copy()
    peaks = pd.DataFrame(columns, copy=False)
    if flows.units:
        peaks.attrs["units"] = flows.units
    if studies := studies_in(source, encoding):  # what the table leaves behind
        peaks.attrs["study"] = (
            ["thresholds", "settings"] if thresholds_of(studies) else ["settings"]
        )
    return peaks


def read_daily(source: Paths | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Read daily flows as they are, from any source that ``read_peaks`` takes.

    Missing and negative flows are left out with a DataWarning, and of several flows in one day the
    largest is kept.

    Args:
        source: a file, a folder, a pattern, a list of these, or a table.
        **options: those of ``read_peaks``. Days with ``exclude_codes`` are left out.

    Returns:
        The columns site (text), date and flow, in order of site and date, with the units in
        ``attrs["units"]`` if known.

    Examples:
        >>> days = pd.date_range("2020-01-01", periods=3)
        >>> read_daily(pd.DataFrame({"Tag": days, "Q": [4, 9, 6]}))
              site       date  flow
        0  station 2020-01-01   4.0
        1  station 2020-01-02   9.0
        2  station 2020-01-03   6.0
    """
    known = signature(read_peaks).parameters.keys() - {"min_days", "year_start"}
    if unknown := options.keys() - known:
        raise InputError(f"daily flows are read without {argument(min(unknown))}: leave it out")
    place, parts = _read_flows(source, Options("peaks", **options))
    if not all(part.daily for part in parts):
        raise InputError(
            f"{place}: has flows that are not daily, or not dated. Name the dates with "
            f"{argument('date_column')}, or give {argument('daily', True)} if many days are missing"
        )
    days = joined(parts)
    names = site_index(days.site.categories)
    _, station = sorted_sites(names, days.site.codes, place)
    rows = largest_by_day(days, station, place)
    columns = {
        "site": names.array.take(days.site.codes[rows]),
        "date": days.date[rows].astype("datetime64[s]"),
        "flow": days.peak[rows],
    }
    flows = pd.DataFrame(columns, copy=False)
    if days.units:
        flows.attrs["units"] = days.units
    return flows


def _text_column(words: Any, position: NDArray[np.integer]) -> Any:
    words = pd.Index(words, dtype=str).array
    if position.size <= _BLOCK or position.min() < position.max():
        return words.take(position)
    # Arrow joins blocks without copying them, so a constant column takes no room.
    blocks = [pd.Series(words.take(position[:_BLOCK]))] * (position.size // _BLOCK + 1)
    return pd.concat(blocks, ignore_index=True).array[: position.size]


def annual_flows(source: Paths | pd.DataFrame, options: Options) -> tuple[str, Flows]:
    """A source's name for messages, and its annual flows in one unit, with none yet left out."""
    place, parts = _read_flows(source, options)
    annual = [part for part in parts if not part.daily]
    if days := [part for part in parts if part.daily]:
        if annual:
            warn(f"{place}: maxima of daily flows are mixed with annual peaks, which run higher")
        annual.append(annual_maxima(joined(days), options))
    return place, joined(annual)


def _read_flows(source: Paths | pd.DataFrame, options: Options) -> tuple[str, list[Flows]]:
    rows = 0

    def counting(table: Table) -> Flows:
        nonlocal rows
        flows = flows_of(table)
        rows += len(flows.peak)
        limits.check_limit(table.place, rows, limits.MAX_ROWS, "rows in all")
        return flows

    tables = _without_strays(read_each(source, options, counting, annual_flows))
    place = place_of(tables)
    parts = _in_one_unit(tables, options)
    spellings = spelt_alike([part.site.categories for part in parts])
    for part, names in zip(parts, spellings, strict=True):
        if names is not part.site.categories:
            part.site = categorical(names, part.site.codes)
    return place, parts


def _without_strays(tables: list[tuple[str, Flows]]) -> list[tuple[str, Flows]]:
    """Leave out flows with no years at sites that have dated ones: results, or descriptors."""
    if len(tables) == 1:
        return tables
    undated = {place for place, flows in tables if (flows.year == NO_YEAR).all()}
    dated = {
        site for place, part in tables if place not in undated for site in part.site.categories
    }
    shared = {place for place, flows in tables if not dated.isdisjoint(flows.site.categories)}
    strays = undated & shared
    if strays:
        warn(f"{listing(sorted(strays))}: left out, as it has no years and its sites' peaks do")
    return [table for table in tables if table[0] not in strays]


def _in_one_unit(tables: list[tuple[str, Flows]], options: Options) -> list[Flows]:
    own = {place: flows.units for place, flows in tables}
    common = common_unit(own, options.units, options.to_units)
    if options.to_units:
        areas = None if options.areas is None else read_areas(options.areas)
        for place, flows in tables:
            units = flows.units or str(options.units)
            by_area = areas is not None and needs_area(units, options.to_units)
            ratio = np.full(1, factor(units, options.to_units, by_area))
            if by_area:
                ratio = ratio * areas_at(flows.site.categories, areas, place)[flows.site.codes]
            flows.peak = flows.peak * ratio
            flows.bounds = None if flows.bounds is None else flows.bounds * ratio[:, None]
    return [replace(flows, units=common) for _, flows in tables]
