"""Perception thresholds from files or a DataFrame."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.records import Records, Thresholds
from fastrfa.data.selection import LAST_YEAR, UNBOUNDED
from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io.cells import numbers
from fastrfa.io.layout import named_sites, site_column
from fastrfa.io.names import words_of
from fastrfa.io.options import Options
from fastrfa.io.paths import Paths
from fastrfa.io.sources import read_each
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import factor, refuse_mixed, units_in

_NAMES = {
    "first_year": "(first|start|begin|beg|from)(water)?(year|yr)?|year(from|start)",
    "last_year": "(last|end|to)(water)?(year|yr)?|year(to|end)",
    "lower": "(perception)?(threshold)?(threshold|(lower|low|min)(threshold|bound|limit)?)",
    "upper": "(perception)?(threshold)?(upper|high|max)(threshold|bound|limit)?",
}


def read_thresholds(
    source: Paths | pd.DataFrame,
    *,
    site_column: str | int | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    units: str | None = None,
    to_units: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read perception thresholds: periods in which any flood above some flow would be on record.

    A year of such a period with no flood on record is known to have stayed below ``lower``. See
    Bulletin 17C (England and others, 2019) and docs/history.md.

    Args:
        source: a file, a folder, a pattern, a list or a DataFrame, with the columns site,
            first_year, last_year, lower and upper. One station needs no site, and an upper end that
            is left out is infinite.
        site_column: a name, or a number from 1.
        header_row: the line that names the columns, from 1.
        sheet: the sheet of a workbook, or "*" for all.
        units: the units of files that state none.
        to_units: the units to convert to.
        decimal: the decimal mark, "." or ",", where a file leaves it open.
        separator: the character between columns; detected by default.
        encoding: of the text, such as "cp1252"; detected by default.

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
    tables = read_each(source, Options("thresholds", **arguments), _periods)
    stated = {frame.attrs["units"]: place for place, frame in tables if frame.attrs}
    refuse_mixed(stated, argument("to_units"))
    periods = pd.concat([frame for _, frame in tables], ignore_index=True)
    periods.attrs = {"units": next(iter(stated))} if stated else {}
    return periods


def with_thresholds(records: Records, source: Any) -> Records:
    """The records with these thresholds, which ``history_of`` checks against the floods."""
    if isinstance(source, pd.DataFrame) and source.empty:
        return records
    if isinstance(source, dict):
        source = pd.DataFrame({name: np.atleast_1d(cells) for name, cells in source.items()})
    periods = read_thresholds(source).drop_duplicates()
    if periods.empty:  # a PeakFQ study may have none
        return records
    named, sites = pd.factorize(periods["site"])
    if len(records) == 1 == len(sites) and (not sites[0] or records.sites[0] == "sample"):
        station = named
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
        station = found[named]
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
    site = site_column(table)
    periods = pd.DataFrame(
        {
            "site": site_index(named_sites(table, site) if site else [""] * len(table.cells)),
            "first_year": _years(table, columns["first_year"]),
            "last_year": _years(table, columns["last_year"]),
            "lower": _flows(table, columns["lower"], None),
            "upper": _flows(table, columns["upper"], np.inf) if "upper" in columns else np.inf,
        }
    )
    options = table.options
    units = units_in(columns["lower"]) or table.units or units_in(table.title) or options.units
    if options.to_units:
        if not units:
            raise InputError(
                f"{table.place}: states no units to convert from. Give {argument('units')}"
            )
        periods[["lower", "upper"]] *= factor(units, options.to_units)
    periods.attrs = {"units": options.to_units or units} if units else {}
    return periods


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


def _flows(table: Table, column: str, blank: float | None) -> NDArray[np.float64]:
    flow = numbers(table, column)
    if blank is not None:
        flow = np.where(np.isnan(flow), blank, flow)
    if not (flow >= 0).all():
        raise table.error((flow >= 0).argmin(), column, "is not a flow of 0 or more. Correct it")
    return np.where(flow < UNBOUNDED, flow, np.inf)
