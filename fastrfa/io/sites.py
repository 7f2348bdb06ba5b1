"""Site descriptors from files or a DataFrame."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from logging import DEBUG
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa import limits
from fastrfa.data.matching import match_sites, site_index, spelt_alike
from fastrfa.data.sites import names_gauges
from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import MISSING, lenient_numbers, texts
from fastrfa.io.grids import in_one_plane
from fastrfa.io.kinds import TIMES, holds_labels, kind_of
from fastrfa.io.layout.roles import (
    LAYOUTS,
    named_sites,
    numbered_sites,
    site_column,
    site_columns,
    year_columns,
)
from fastrfa.io.names import folded, named, names_a_label, role_of, words_of
from fastrfa.io.options import Options
from fastrfa.io.paths import Paths
from fastrfa.io.sources import place_of, read_each
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import units_differ, units_in

MISSING_CODES = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -9.999)
# 96.7 cm, 412,5 [km^2], (12), 12-, 45°30'
_DECORATED = re.compile(
    r"[-<>~(]? ?\d[\d., ]*([^\W\d]{1,4}\^?[23]?(/\w+)?|[(\[].*[)\]]|[-)%*]|°.*)"
)
_PADDED = re.compile(r"0\d+")

Tables = list[tuple[str, pd.DataFrame]]  # each with its place


def read_sites(
    source: Paths | pd.DataFrame,
    *,
    site_column: str | int | Sequence[str | int] | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    missing: Iterable[str | float] = (),
) -> pd.DataFrame:
    """Read the descriptors of sites from a file, a folder, a pattern, a list or a DataFrame.

    Several files may bring more sites, more columns or both. Codes such as -999 become NaN with a
    DataWarning; text and zero-padded codes stay text. docs/files.md describes the formats.

    Args:
        source: a file, a folder, a pattern, a list of these, or a table.
        site_column: the column of sites: a name, or a number from 1. Several columns may name a
            site together: ``["basin", "number"]``.
        header_row: the line that names the columns, from 1.
        sheet: the sheet of a workbook, or "*" for all.
        decimal: the decimal mark, "." or ",", where a file leaves it open.
        separator: the character between columns; detected by default.
        encoding: of the text, such as "cp1252"; detected by default.
        missing: more spellings of a missing value.

    Returns:
        A table indexed by site (text), in the order of the files.

    Examples:
        >>> read_sites(pd.DataFrame({"Station": ["007", "008"], "area": ["12,5", "n/a"]}))
        ... # doctest: +NORMALIZE_WHITESPACE
              area
        site
        007   12.5
        008    NaN
    """
    arguments = {name: value for name, value in locals().items() if name != "source"}
    return _merged(_read(source, arguments))


def read_targets(source: Paths | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """As ``read_sites``, where a column ``gauge`` names the station on each site's river."""
    return _merged(_read(source, options, targets=True))


def _read(source: Paths | pd.DataFrame, options: dict[str, Any], targets: bool = False) -> Tables:
    return read_each(source, Options("sites", **options), partial(_descriptors, targets=targets))


def _merged(tables: Tables) -> pd.DataFrame:
    place, flow_units = place_of(tables), {frame.attrs["units"] for _, frame in tables} - {None}
    stated = _column_units(tables)
    for name, spellings in stated.items():
        if len(spellings) > 1:
            warn(f"{place}: {name!r} is in {' and '.join(spellings)}, and was not converted")
    sites = _one_row_a_site(tables)
    limits.check_limit(place, len(sites), limits.MAX_STATIONS, "sites")
    _blank_codes(sites, place)
    in_one_plane(sites, place)
    sites.attrs = {"units": flow_units.pop()} if len(flow_units) == 1 else {}
    if stated:
        own = {name: stated[name.lower()][0] for name in sites if name.lower() in stated}
        sites.attrs["column_units"] = own
    return sites


def _column_units(tables: Tables) -> dict[str, list[str]]:
    """By column, in lower case: the units that rows below the headers give it."""
    found: dict[str, dict[str, None]] = {}
    for _, frame in tables:
        for name, units in frame.attrs["column_units"].items():
            found.setdefault(name.lower(), {})[units_in(units) or folded(units)] = None
    return {name: list(spellings) for name, spellings in found.items()}


def read_areas(areas: Any) -> pd.Series | float:
    """Areas in km2: one for all, or by site from a mapping or a table of sites."""
    if isinstance(areas, Real):
        return float(areas)
    if isinstance(areas, Mapping | pd.Series):
        areas = pd.Series(areas).rename_axis("site").to_frame("area")
    tables = _read(areas, {})
    stated, sites = _column_units(tables), _merged(tables).select_dtypes("number")
    known = re.compile(r"(drainage|catchment|basin|dtm)?[ _]?area[ _(\[]*(km[2²])?[)\]]?", re.I)
    if len(names := list(filter(known.fullmatch, sites))) != 1:
        raise InputError(f"{argument('areas')} needs one column of km2 named area: rename it")
    if other := {*stated.get(names[0].lower(), ())} - {"km2", "km^2", "sq km"}:
        raise InputError(f"{argument('areas')} must be in km2, not {other.pop()}: convert them")
    return sites[names[0]]


def areas_at(sites: pd.Index, areas: Any, place: str) -> NDArray[np.float64]:
    """The area of each site, from those of ``read_areas``."""
    if isinstance(areas, float):
        found = np.full(len(sites), areas if len(sites) == 1 else np.nan)
    else:
        found = np.append(areas.to_numpy(float), np.nan)[
            match_sites(site_index(sites), areas.index)
        ]
    if (lacking := ~(found > 0)).any():
        raise InputError(
            f"{place}: {argument('areas')} has none for {listing(sites[lacking])}. Add each"
        )
    return found


def _descriptors(table: Table, targets: bool) -> pd.DataFrame:
    if not table.has_header and not table.in_memory:
        raise WrongKindError(
            f"{table.place}: has no header. Add a row that names the columns, or give "
            f"its line with {argument('header_row')}"
        )
    for name, below in table.column_units.items():
        if units_differ(name, below):
            raise InputError(
                f"{table.place}: the row of units has {below} under {name!r}. Convert the column, "
                "or correct its name or its units"
            )
    column = _site_column(table, targets)
    sites = _sites(table, column)
    times = [
        n
        for n in named(table.names, "year") + named(table.names, "date")
        if kind_of(table, n) in TIMES
    ]
    if times and named(table.names, "flow") and sites.duplicated().sum() >= len(sites) / 3:
        raise WrongKindError(
            f"{table.place}: repeats the site {sites[sites.duplicated()][0]}, as a series of flows "
            f"does. Give it as the peaks, or name another column with {argument('site_column')}"
        )
    unread: list[str] = []
    names = [name for name in table.cells if name and name != column]
    frame = pd.DataFrame({name: _typed(table, name, unread) for name in names}, sites)
    if LAYOUTS.isEnabledFor(DEBUG):
        LAYOUTS.debug(
            f"{table.place}: {table.format}, {counted(len(frame), 'row')}\n  site     {column!r}\n"
            f"  numbers  {listing(frame.select_dtypes('number'), 30)}\n"
            f"  text     {listing(frame.select_dtypes(exclude='number'), 30)}"
        )
    if unread:
        warn(f"{table.place}: text among numbers was read as missing: {listing(unread)}")
    flows = [name for name in names if re.match(r"q\W?\d", name.lower())]
    stated = {units_in(f"{name} {table.column_units.get(name, '')}") for name in flows}
    units = table.units or (stated.pop() if len(stated) == 1 else None)
    frame.attrs = {"units": units, "column_units": table.column_units}
    return frame


def _site_column(table: Table, targets: bool) -> str | None:
    """A column ``gauge`` gives way in targets, or with gaps, unless it alone names each row.

    One like gauge_id is the usual name of the sites themselves, and stays if it names each row.
    """
    column = site_column(table)
    if table.options.site_column is not None:
        return column
    plain = column is not None and column.lower() in ("gauge", "gage")
    if column is None or not (plain or (targets and names_gauges(column))):
        return _labelling(table, table.names)
    gauges = texts(table, column, MISSING)
    if "" not in gauges.categories and not targets:
        return column
    names_each = "" not in gauges.categories and len(gauges.categories) == len(gauges)
    other = _labelling(table, [name for name in table.names if name != column])
    return column if names_each and (other is None or not plain) else other


def _labelling(table: Table, names: list[str]) -> str | None:
    """The column that is best named as the sites', or else the first, if it labels the rows."""
    column, first = next(iter(named(names, "site")), None), next(iter(names), None)
    if (column and role_of(column)[1] <= 5) or first is None or first in year_columns(table):
        return column
    unnamed = not words_of(first) and (column is None or table.in_memory)
    labels = holds_labels(table, first) and len(table.distinct(first)[1]) == len(table.cells)
    return first if unnamed or labels else column


def _sites(table: Table, column: str | None) -> pd.Index:
    if column is not None:
        if table.row_word == "station" and not table.cells[column].any():
            return site_index([table.name])  # descriptors of an ungauged catchment
        sites = named_sites(table, column, *site_columns(table)[1:])
        return site_index(sites.categories)[sites.codes]
    if year_columns(table):
        return site_index(numbered_sites(table))
    if table.in_memory:
        return site_index(table.cells.index)
    raise WrongKindError(
        f"{table.place}: has no column of sites (site, station, id) among "
        f"{listing(map(repr, table.cells.columns))}. "
        f"Name it with {argument('site_column')}"
    )


def _typed(table: Table, name: str, unread: list[str]) -> Any:
    """A column as numbers if most of it is, else as text. Stray text is added to ``unread``."""
    cells = table.cells[name]
    whole = cells.dtype.kind in "iu" and not cells.hasnans and not table.options.missing
    if cells.dtype.kind in "bMm" or (whole and not names_gauges(name)):
        return cells.array
    is_label = names_gauges(name) or (
        cells.dtype.kind == "O"
        and (
            names_a_label(name)
            or any(
                isinstance(cell, str) and _PADDED.fullmatch(cell.strip())
                for cell in table.distinct(name)[1]
            )
        )
    )
    if not is_label:
        values, bad = lenient_numbers(table, name)
        if bad.size <= np.count_nonzero(~np.isnan(values)):
            unread += [
                f"{cells.iloc[row]!r:.40} ({name}, {table.row_word} {cells.index[row]})"
                for row in bad
            ]
            return values
        if _DECORATED.fullmatch(first := str(cells.iloc[bad[0]])):
            warn(f"{table.place}: column {name!r} is text, as {first!r} is not a plain number")
    blank = {"na", "n/a", "nan", "null", "#n/a"} if is_label else MISSING - {"m", "nd", "none"}
    words = texts(table, name, blank)
    distinct = np.asarray(words.categories.where(words.categories != "", None))
    return pd.Series(distinct[words.codes].tolist()).array


def _one_row_a_site(tables: Tables) -> pd.DataFrame:
    """Two values for one descriptor of one site are refused."""
    frames = [frame for _, frame in tables]
    if len(frames) == 1 and frames[0].index.is_unique:
        return frames[0]
    spelling: dict[str, str] = {}
    for frame, sites in zip(frames, spelt_alike([frame.index for frame in frames]), strict=True):
        frame.index = site_index(sites)
        names = [spelling.setdefault(name.lower(), name) for name in frame.columns]
        frame.columns = names if len(set(names)) == len(names) else frame.columns
    stacked = pd.concat(frames).infer_objects()
    by_site = stacked.groupby(level=0, sort=False)
    clashes = by_site.nunique() > 1
    if clashes.any(axis=None):
        site = clashes.any(axis=1).idxmax()
        name = clashes.loc[site].idxmax()
        places = [place for place, frame in tables if site in frame.index and name in frame]
        values = stacked.loc[site, name].dropna().unique()
        raise InputError(
            f"{listing(places, 3)}: site {site} is listed more than once, with different {name} "
            f"({listing(values, 3)}). Keep one row, or name "
            f"another column of sites with {argument('site_column')}"
        )
    for place, frame in tables:
        if len(twice := frame.index[frame.index.duplicated()].unique()):
            warn(f"{place}: sites listed twice were kept once: {listing(twice)}")
    return by_site.first()


def _blank_codes(sites: pd.DataFrame, place: str) -> None:
    counts = []
    for name in [name for name, dtype in sites.dtypes.items() if dtype.kind in "fi"]:
        values = sites[name].to_numpy(np.float64, na_value=np.nan)
        # -9.999 is a place on the globe.
        codes = MISSING_CODES[:-1] if re.search(r"lat|lon", name.lower()) else MISSING_CODES
        coded = np.isin(values, codes) | np.isinf(values)
        if coded.any():
            sites[name] = np.where(coded, np.nan, values)
            counts.append(f"{name} ({counted(int(coded.sum()), 'site')}: {values[coded][0]:g})")
    if counts:
        warn(f"{place}: missing-value codes were read as missing: {listing(counts, 30)}")
