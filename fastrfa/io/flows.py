"""The one path from any table of flows, long or wide, to typed columns."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import HISTORIC, NO_YEAR, REJECTED, STATUSES, SYSTEMATIC, intervals_of
from fastrfa.errors import InputError, listing, warn
from fastrfa.io import codes
from fastrfa.io.cells import MISSING, categorical, constant, flows_in, texts
from fastrfa.io.dates import (
    OCTOBER,
    Dates,
    dates_of_parts,
    days_of_year,
    months_and_days,
    read_dates,
    wholes,
)
from fastrfa.io.layout.calendar import by_day
from fastrfa.io.layout.checks import check
from fastrfa.io.layout.proposal import propose
from fastrfa.io.layout.roles import LAYOUTS, Layout, Trial, named_sites, numbered_sites
from fastrfa.io.names import role_of, without_units, year_named
from fastrfa.io.rows import chosen_rows, flow_rows
from fastrfa.io.table import Table
from fastrfa.io.years import is_daily, years_of

_ENDS = ("lower", "upper")
_ANSWERS = dict.fromkeys(["true", "yes", "y", "t", "1", "x"], 1)
_ANSWERS |= dict.fromkeys(["false", "no", "n", "f", "0", ""], 0)


@dataclass
class Flows:
    """Flows as read, a row each, before any is left out."""

    site: pd.Categorical
    year: NDArray[np.int64]
    peak: NDArray[np.float64]
    date: NDArray[np.datetime64]
    code: pd.Categorical
    kinds: NDArray[np.uint16]
    status: NDArray[np.int8]
    units: str | None = None
    daily: bool = False
    bounds: NDArray[np.float64] | None = None  # see ``selection.intervals_of``

    def take(self, rows: NDArray[np.integer]) -> "Flows":
        columns = {name: _taken(getattr(self, name), rows) for name in _BY_ROW}
        return replace(self, **columns, bounds=None if self.bounds is None else self.bounds[rows])


_BY_ROW = [column.name for column in fields(Flows)][:-3]


def _taken(column: Any, rows: NDArray[np.integer]) -> Any:
    """Some rows of a column. Most codes and statuses are all zero, and need not be fetched."""
    plain = column.codes if isinstance(column, pd.Categorical) else column
    if plain.size / 2 < rows.size <= plain.size and plain.itemsize <= 2 and not plain.any():
        return column[: rows.size]
    return column[rows]


def joined(parts: Sequence[Flows]) -> Flows:
    """Flows one after another, with the units of the first."""
    if len(parts) == 1:
        return parts[0]
    join: dict[str, Any] = {"site": _joined_words, "code": _joined_words}
    columns: dict[str, Any] = {
        name: join.get(name, np.concatenate)([getattr(part, name) for part in parts])
        for name in _BY_ROW
    }
    if any(part.bounds is not None for part in parts):
        columns["bounds"] = np.vstack(
            [np.full((p.peak.size, 2), np.nan) if p.bounds is None else p.bounds for p in parts]
        )
    return replace(parts[0], **columns)


def _joined_words(parts: list[pd.Categorical]) -> pd.Categorical:
    starts = np.cumsum([0, *(len(part.categories) for part in parts)])
    position = [part.codes + start for part, start in zip(parts, starts, strict=False)]
    return categorical(np.hstack([part.categories for part in parts]), np.hstack(position))


def flows_of(table: Table) -> Flows:
    """Read a table's cells as flows: propose a layout, read by it, and check the result."""
    table = chosen_rows(table)
    layout = propose(table)
    table = flow_rows(table, layout)
    if LAYOUTS.isEnabledFor(logging.DEBUG):
        LAYOUTS.debug(layout.describe(table))
    if layout.across in ("month", "day"):
        table, layout = by_day(table, layout)
    roles = layout.roles
    ends = {} if layout.across else {end: roles[end] for end in _ENDS if end in roles}
    values, units = flows_in(table, [*layout.flows, *ends.values()], roles.get("units"))
    peak = values[: len(layout.flows)]
    if layout.flows == [ends.get("lower")]:
        peak = np.full_like(peak, np.nan)
    site = _sites(table, layout)
    table, code = _codes(table, roles, site)
    year, dates = _times(table, roles, values)
    if dates and table.agency == "usgs":  # the new service writes 1 for an unknown month or day
        month, day = (codes.marked(code, "usgs", unknown) for unknown in (["Bm"], ["Bm", "Bd"]))
        days = np.where(day, np.datetime64("NaT", "D"), dates.day)
        dates = Dates(dates.year, np.where(month, 0, dates.month), days)
    daily = is_daily(table, site, dates)
    year = years_of(table, site, year, dates, daily)
    step = "daily or shorter" if daily else "annual"
    LAYOUTS.debug("  %-10s%s\n  %-10s%s", "step", step, "units", units or "not stated")
    check(Trial(table, layout, site, year, dates, peak, units, daily))

    kinds = codes.kinds_of(code, table.agency)
    status = _statuses(table, roles, code, kinds)
    date = dates.day if dates else np.broadcast_to(np.datetime64("NaT", "s"), len(site))
    flows = Flows(site, year, peak[0], date, code, kinds, status, units, daily)
    if not layout.across:
        return _with_intervals(flows, dict(zip(ends, values[1:], strict=True)), table.agency)
    # In a wide table an empty cell is a year that was not gauged, which needs no remark.
    column, row = np.nonzero(~np.isnan(peak))
    flows = replace(flows.take(row), peak=peak[column, row])
    if layout.across == "year":
        return replace(flows, year=np.array([year_named(name) for name in layout.flows])[column])
    return replace(flows, site=categorical(_station_names(table, layout.flows), column))


def _codes(
    table: Table, roles: dict[str, str], site: pd.Categorical
) -> tuple[Table, pd.Categorical]:
    """The codes, and the table with the agency that they show."""
    if "code" not in roles:
        return table, constant("", len(site))
    code = texts(table, roles["code"], MISSING - {"m", "*", "?"})
    cells = [re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in code.categories]  # once numbers
    if table.agency is None and codes.looks_usgs(site.categories, cells):
        table = replace(table, agency="usgs")
    plain = [codes.as_codes(cell, table.agency) for cell in cells]
    return table, categorical(plain, code.codes)


def _with_intervals(
    flows: Flows, given: dict[str, NDArray[np.float64]], agency: str | None
) -> Flows:
    """Add the intervals that columns give, or else that codes such as the USGS's 4 and 8 mean."""
    if not given and not codes.of_kind(flows.kinds, "censored").any():
        return flows
    lower, upper = (given.get(end, np.full(flows.peak.size, np.nan)) for end in _ENDS)
    if agency in codes.CENSORING:
        plain = np.isnan(lower) & np.isnan(upper) & (flows.peak >= 0)
        less, more = (codes.marked(flows.code, agency, [code]) for code in codes.CENSORING[agency])
        lower = np.where(plain & more, flows.peak, lower)
        upper = np.where(plain & less & ~more, flows.peak, upper)
    peak, bounds = intervals_of(flows.peak, lower, upper)
    return replace(flows, peak=peak, bounds=bounds)


def _times(
    table: Table, roles: dict[str, str], flows: NDArray[np.float64]
) -> tuple[NDArray[np.int64] | None, Dates | None]:
    if roles.keys() & {"date", "day"}:
        table = replace(table, idle=np.asarray(~(flows > 0).any(axis=0)))
    year = wholes(table, roles["year"]) if "year" in roles else None
    if year is not None and "date" in roles and (parts := months_and_days(table, roles["date"])):
        column, (month, day) = roles["date"], parts
    elif "date" in roles:
        return year, read_dates(table, roles["date"], year)
    elif year is not None and "month" in roles:
        column, month = roles.get("day", roles["month"]), wholes(table, roles["month"], 0)
        day = wholes(table, roles["day"], 0) if "day" in roles else np.zeros_like(month)
    elif year is not None and "day" in roles and role_of(roles["year"]) != ("year", 0):
        return year, days_of_year(table, roles["day"], year)
    else:
        return year, None
    calendar = year
    if role_of(roles["year"]) == ("year", 0):  # water years
        start = table.options.year_start or 1  # 1 asks for calendar years, which these are not
        calendar = year - ((month >= (start if start > 1 else OCTOBER)) & (year != NO_YEAR))
    return year, dates_of_parts(table, column, calendar, month, day)


def _sites(table: Table, layout: Layout) -> pd.Categorical:
    if layout.sites:
        return named_sites(table, *layout.sites)
    if layout.across == "year":
        return categorical(numbered_sites(table), np.arange(len(table.cells)))
    return constant(table.name, len(table.cells))


def _station_names(table: Table, headers: list[str]) -> list[str]:
    for header in headers:
        if (
            "." in header
            and (repeat := re.fullmatch(r"(.*)\.\d+", header))
            and repeat[1] in headers
        ):
            raise InputError(f"{table.place}: two columns are named {repeat[1]!r}. Rename one")
    return [without_units(header) for header in headers]


def _statuses(
    table: Table, roles: dict[str, str], code: pd.Categorical, kinds: NDArray[np.uint16]
) -> NDArray[np.int8]:
    status, options = np.full(kinds.size, SYSTEMATIC, np.int8), table.options
    if "code" in roles:
        status[codes.of_kind(kinds, "historic")] = HISTORIC
        unfit = codes.marked(code, table.agency, codes.SET_ASIDE)
        status[unfit & ~codes.marked(code, table.agency, options.keep_codes)] = REJECTED
    if column := roles.get("status"):
        given = texts(table, column, MISSING)
        starts = {name[:3]: number for number, name in enumerate(STATUSES)} | {"": SYSTEMATIC}
        known = np.array([starts.get(word[:3].lower(), -1) for word in given.categories], np.int8)
        if (known >= 0).all():
            status = np.where(given == "", status, known[given.codes])
        elif (known[given.categories != ""] >= 0).any() or table.in_memory:
            cause = f"is not a status. Write {', '.join(STATUSES)}, or rename the column"
            raise table.error(known[given.codes].argmin(), column, cause)
        else:
            warn(
                f"{table.place}: column {column!r} was not used, as it holds "
                f"{listing(given.categories)} and not {', '.join(STATUSES)}"
            )
    for role, number in (("historic", HISTORIC), ("rejected", REJECTED)):
        if column := roles.get(role):
            flag = texts(table, column, MISSING)
            answers = [_ANSWERS.get(word.lower(), -1) for word in flag.categories]
            said = np.array(answers)[flag.codes]
            if said.min() < 0:
                raise table.error(said.argmin(), column, "is neither yes nor no. Correct it")
            status[said == 1] = number
    if options.exclude_codes:
        status[codes.marked(code, table.agency, options.exclude_codes)] = REJECTED
    return status
