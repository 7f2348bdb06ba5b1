"""Perception thresholds from files or a DataFrame."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.records import Records, Thresholds
from fastrfa.data.selection import LAST_YEAR, UNBOUNDED
from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io.cells import check_scale, flows_in, numbers
from fastrfa.io.kinds import holds_labels, variety
from fastrfa.io.layout.roles import named_sites, site_columns
from fastrfa.io.names import OTHER_UNITS, named, role_of, words_of
from fastrfa.io.options import Options
from fastrfa.io.paths import Paths
from fastrfa.io.sources import read_each
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import common_unit, factor, units_in

_NAMES = {
    "first_year": "(first|start|begin|beg|from)(water)?(year|yr)?|year(from|start)",
    "last_year": "(last|end|to)(water)?(year|yr)?|year(to|end)",
    "lower": "(perception)?(threshold)?(threshold|(lower|low|min)(threshold|bound|limit)?)",
    "upper": "(perception)?(threshold)?(upper|high|max)(threshold|bound|limit)?",
}


def read_thresholds(
    source: Paths | pd.DataFrame,
    *,
    site_column: str | int | Sequence[str | int] | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    units: str | None = None,
    to_units: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    missing: Iterable[str | float] = (),
) -> pd.DataFrame:
    """Read perception thresholds: periods in which any flood above some flow would be on record.

    A year of such a period with no flood on record is known to have stayed below ``lower``. See
    Bulletin 17C (England and others, 2019) and docs/history.md.

    Args:
        source: a file, a folder, a pattern, a list or a DataFrame, with the columns site,
            first_year, last_year, lower and upper. One station needs no site, and an upper end that
            is left out is infinite.
        site_column: the column of sites: a name, or a number from 1. Several columns may name a
            site together: ``["basin", "number"]``.
        header_row: the line that names the columns, from 1.
        sheet: the sheet of a workbook, or "*" for all.
        units: the units of files that state none.
        to_units: the units to convert to.
        decimal: the decimal mark, "." or ",", where a file leaves it open.
        separator: the character between columns; detected by default.
        encoding: of the text, such as "cp1252"; detected by default.
        missing: more spellings of a missing value.

    Returns:
        Those five columns, with an empty site where none was named, and the units in
        ``attrs["units"]`` if known.

    Examples:
        >>> table = pd.DataFrame({"Site": ["007"], "From": 1850, "To": 1929, "Threshold": 90})
        >>> read_thresholds(table)
          site  first_year  last_year  lower  upper
        0  007        1850       1929   90.0    inf
    """
    arguments = {name: value for name, value in locals().items() if name != "source"}
    options = Options("thresholds", **arguments)
    tables = read_each(source, options, _periods)
    own = {place: frame.attrs["units"] for place, frame in tables}
    # Unlike peaks, these are converted later, so units that only some files state are kept.
    stated = next(filter(None, own.values()), None)
    common = common_unit(own, options.units, options.to_units) or stated
    if options.to_units:
        for place, frame in tables:
            frame[["lower", "upper"]] *= factor(own[place] or str(units), options.to_units)
    periods = pd.concat([frame for _, frame in tables], ignore_index=True)
    periods.attrs = {"units": common} if common else {}
    return periods


def with_thresholds(records: Records, source: Any) -> Records:
    """The records with these thresholds, which ``history_of`` checks against the floods."""
    if isinstance(source, pd.DataFrame) and source.empty:
        return records
    if isinstance(source, dict):
        cells = {name: np.asarray(column).squeeze()[()] for name, column in source.items()}
        source = pd.DataFrame(cells, None if any(map(np.ndim, cells.values())) else [0])
    periods = read_thresholds(source).drop_duplicates()
    if periods.empty:  # a PeakFQ study may have none
        return records
    position, sites = pd.factorize(periods["site"])
    if len(records) == 1 == len(sites) and (not sites[0] or records.sites[0] == "sample"):
        station = position
    elif "" in sites:
        raise InputError("thresholds: name no site, and the peaks have several. Add a column site")
    else:
        found = match_sites(site_index(sites), records.sites)
        if (found < 0).all():
            raise InputError(
                f"thresholds: none of their sites ({listing(sites, 3)}) is among those of the "
                f"peaks ({listing(records.sites, 3)}). Spell them alike"
            )
        if (found < 0).any():
            warn(f"thresholds: not used, as their sites have no peaks: {listing(sites[found < 0])}")
        station = found[position]
    ratio = 1.0
    if records.units and (units := periods.attrs.get("units")):
        ratio = factor(units, records.units)
    first, last, lower, upper = (periods[name].to_numpy() for name in _NAMES)
    rows = np.lexsort((first, station))[np.count_nonzero(station < 0) :]
    offsets = np.searchsorted(station[rows], np.arange(len(records) + 1)).astype(np.int64)
    thresholds = Thresholds(
        offsets, first[rows], last[rows], lower[rows] * ratio, upper[rows] * ratio
    )
    return replace(records, thresholds=thresholds)


def _periods(table: Table) -> pd.DataFrame:
    columns = _columns(table)
    ends = [columns[end] for end in ("lower", "upper") if end in columns]
    flows, units = flows_in(table, ends, next(iter(named(table.names, "units")), None))
    check_scale(table, ends[0], units)
    if other := [name for name in ends if OTHER_UNITS.search(name) and not units_in(name)]:
        raise InputError(f"{table.place}: column {other[0]!r} is not in units of flow. Give flows")
    periods = pd.DataFrame(
        {
            "site": _sites(table, columns),
            "first_year": _years(table, columns["first_year"]),
            "last_year": _years(table, columns["last_year"]),
            "lower": _checked(table, ends[0], flows[0]),
            "upper": np.inf,
        }
    )
    if ends[1:]:
        periods["upper"] = _checked(table, ends[1], np.where(np.isnan(flows[1]), np.inf, flows[1]))
    periods.attrs = {"units": units}
    return periods


def _sites(table: Table, columns: dict[str, str]) -> pd.Index:
    if given := site_columns(table) or named(table.names, "site")[:1]:
        return site_index(named_sites(table, *given))
    first = table.names[0]
    labels = first not in columns.values() and holds_labels(table, first)
    if labels and variety(table, first) > 1 and not (words_of(first) and role_of(first)[0]):
        warn(
            f"{table.place}: was read as one station's thresholds. If column {first or 1!r} names "
            f"stations, give {argument('site_column', first or 1)}"
        )
    return site_index([""] * len(table.cells))


def _columns(table: Table) -> dict[str, str]:
    columns = {}
    for role, pattern in _NAMES.items():
        names = [name for name in table.cells if re.fullmatch(pattern, "".join(words_of(name)))]
        if len(names) == 1:
            columns[role] = names[0]
        elif names or role != "upper":
            raise WrongKindError(
                f"{table.place}: has no single column {role} among "
                f"{listing(map(repr, table.cells.columns))}. Thresholds have the columns site, "
                f"{', '.join(_NAMES)}"
            )
    return columns


def _years(table: Table, column: str) -> NDArray[np.int64]:
    year = numbers(table, column)
    if not (whole := (year == np.floor(year)) & (abs(year) <= LAST_YEAR)).all():
        raise table.error(whole.argmin(), column, "is not a year. Correct it")
    return year.astype(np.int64)


def _checked(table: Table, column: str, flow: NDArray[np.float64]) -> NDArray[np.float64]:
    if not (flow >= 0).all():
        raise table.error((flow >= 0).argmin(), column, "is not a flow of 0 or more. Correct it")
    return np.where(flow < UNBOUNDED, flow, np.inf)
