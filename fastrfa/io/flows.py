"""The one path from any table of flows, long or wide, to typed columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import HISTORIC, NO_YEAR, REJECTED, STATUSES, SYSTEMATIC, intervals_of
from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io import checks, codes
from fastrfa.io.cells import MISSING, categorical, numbers, texts
from fastrfa.io.columns import Columns, find_columns
from fastrfa.io.dates import (
    Dates,
    dates_of_parts,
    days_of_year,
    months_and_days,
    read_dates,
    wholes,
)
from fastrfa.io.names import folded, role_of, without_units, year_named
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import factor, refuse_mixed, units_in
from fastrfa.io.years import is_daily, years_of

_NOT_FLOW = r"(2|46|h|0*65)(\.0)?$|.*(level|stage|height|niveau|rain|precip)"
_FLOW = re.compile(rf"(?!{_NOT_FLOW})((1|47|0*60)(\.0)?$|q$|(stream ?)?flow|discharge|debit|peak)")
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
    """Read a table's cells as flows."""
    columns = find_columns(table)
    roles = columns.roles
    if "parameter" in roles:
        table = _flow_rows(table, roles["parameter"])
    ends = {} if columns.across else {end: roles[end] for end in _ENDS if end in roles}
    values, units = _values(table, replace(columns, flows=[*columns.flows, *ends.values()]))
    peak = values[: len(columns.flows)]
    if columns.flows == [ends.get("lower")]:
        peak = np.full_like(peak, np.nan)
    year, dates = _times(table, roles)
    site = _sites(table, columns)
    code = _constant("", len(site))
    if "code" in roles:
        code = texts(table, roles["code"], MISSING - {"m", "*", "?"})
        if table.agency is None and codes.looks_usgs(site.categories, code.categories):
            table = replace(table, agency="usgs")
    kinds = codes.kinds_of(code, table.agency)
    status = _statuses(table, roles, kinds)
    if table.options.exclude_codes:
        status[codes.marked(code, table.agency, table.options.exclude_codes)] = REJECTED

    daily, sites_known = is_daily(table, site, dates), "site" in roles or bool(columns.across)
    if not sites_known:
        checks.check_one_station(table, columns, dates, daily)
    year = years_of(table, site, year, dates, daily, sites_known)
    checks.check_years(table, roles.get("year", roles.get("date", "")), year, peak)
    checks.check_quantity(table, columns, units, daily)
    checks.check_remarks(table, columns)
    date = dates.day if dates else np.broadcast_to(np.datetime64("NaT", "s"), len(site))
    flows = Flows(site, year, peak[0], date, code, kinds, status, units, daily)
    if not columns.across:
        return _with_intervals(flows, dict(zip(ends, values[1:], strict=True)), table.agency)
    # In a wide table an empty cell is a year that was not gauged, which needs no remark.
    column, row = np.nonzero(~np.isnan(peak))
    flows = replace(flows.take(row), peak=peak[column, row])
    if columns.across == "year":
        return replace(flows, year=np.array([year_named(name) for name in columns.flows])[column])
    return replace(flows, site=categorical(_station_names(table, columns.flows), column))


def _with_intervals(
    flows: Flows, given: dict[str, NDArray[np.float64]], agency: str | None
) -> Flows:
    """Add the intervals that columns give, or else that codes such as the USGS's 4 and 8 mean."""
    if not given and not (flows.kinds & 1 << codes.KINDS.index("censored")).any():
        return flows
    lower, upper = (given.get(end, np.full(flows.peak.size, np.nan)) for end in _ENDS)
    if agency in codes.CENSORING:
        plain = np.isnan(lower) & np.isnan(upper) & (flows.peak >= 0)
        less, more = (codes.marked(flows.code, agency, [code]) for code in codes.CENSORING[agency])
        lower = np.where(plain & more, flows.peak, lower)
        upper = np.where(plain & less & ~more, flows.peak, upper)
    peak, bounds = intervals_of(flows.peak, lower, upper)
    return replace(flows, peak=peak, bounds=bounds)


def _constant(text: str, count: int) -> pd.Categorical:
    return categorical([text], np.zeros(count, dtype=np.int8))


def _flow_rows(table: Table, column: str) -> Table:
    """The rows of flows, in a table that has water levels and the like too."""
    parameter = texts(table, column)
    words = list(map(folded, parameter.categories))
    is_flow = np.array([bool(_FLOW.match(word)) for word in words])
    rows, others = is_flow[parameter.codes], listing(map(repr, parameter.categories[~is_flow]))
    if rows.all() or (len(words) == 1 and not re.match(_NOT_FLOW, words[0])):
        return table
    if not rows.any():
        raise WrongKindError(
            f"{table.place}: {column} is {others}, so no row is a flow. Get the discharges"
        )
    count = counted(int((~rows).sum()), "row")
    warn(f"{table.place}: {count} left out, as {column} is {others} and not flow")
    return replace(table, cells=table.cells[rows])


def _values(table: Table, columns: Columns) -> tuple[NDArray[np.float64], str | None]:
    """The flows, a row for each of their columns, and their one unit."""
    options, names = table.options, columns.flows
    if len(names) == 1:
        values = numbers(table, names[0])[None]
    else:
        values = np.array([numbers(table, name) for name in names])
    general = table.units or units_in(table.title)
    # Each unit that is stated, with a place that states it and the flows that it is about.
    stated: list[tuple[str | None, str, Any]] = [
        (units_in(name) or general, f"column {name!r}", n) for n, name in enumerate(names)
    ]
    if "units" in columns.roles:
        cells = texts(table, columns.roles["units"], MISSING - {"m"})
        found = [units_in(text) or text or stated[0][0] for text in cells.categories]
        stated = [
            (found[n], f"rows with {text!r}", np.s_[:, cells.codes == n])
            for n, text in enumerate(cells.categories)
        ]
    places = {units: f"{table.place}, {where}" for units, where, _ in stated if units}
    if len(places) < 2 or not options.to_units:
        refuse_mixed(places, argument("to_units"))
        return values, next(iter(places), None)
    values = values.copy()
    for units, where, part in stated:
        if not (units := units or options.units):
            raise InputError(f"{table.place}, {where}: states no units. Give {argument('units')}")
        values[part] *= factor(units, options.to_units)
    return values, options.to_units


def _times(table: Table, roles: dict[str, str]) -> tuple[NDArray[np.int64] | None, Dates | None]:
    year = wholes(table, roles["year"]) if "year" in roles else None
    if year is not None and "date" in roles and (parts := months_and_days(table, roles["date"])):
        column, (month, day) = roles["date"], parts
    elif "date" in roles:
        dates = read_dates(table, roles["date"], year)
        if year is not None:
            checks.check_agreement(table, year, dates)
        return year, dates
    elif year is not None and "month" in roles:
        column, month = roles.get("day", roles["month"]), wholes(table, roles["month"], 0)
        day = wholes(table, roles["day"], 0) if "day" in roles else np.zeros_like(month)
    elif year is not None and "day" in roles and role_of(roles["year"]) != ("year", 0):
        return year, days_of_year(table, roles["day"], year)
    else:
        return year, None
    calendar = year
    if role_of(roles["year"]) == ("year", 0):  # water years
        calendar = year - ((month >= (table.options.year_start or 10)) & (year != NO_YEAR))
    return year, dates_of_parts(table, column, calendar, month, day)


def numbered_sites(table: Table) -> list[str]:
    """Names for the rows of a table that has a column a year and none of sites."""
    count = len(table.cells)
    return [f"{table.name}-{n:0{len(str(count))}}" for n in range(1, count + 1)]


def _sites(table: Table, columns: Columns) -> pd.Categorical:
    if "site" in columns.roles:
        site = named_sites(table, columns.roles["site"])
        checks.check_spellings(table, site.categories)
        return site
    if columns.across == "year":
        return categorical(numbered_sites(table), np.arange(len(table.cells)))
    return _constant(table.name, len(table.cells))


def named_sites(table: Table, column: str) -> pd.Categorical:
    """A column of sites, of which every row must have one."""
    site = texts(table, column, {"nan", "#n/a", "<na>"})
    if not site.categories.to_numpy().all():
        raise table.error(
            (site == "").argmax(), column, "names no site. Fill it in, or remove the row"
        )
    names = site.categories
    if re.fullmatch(r"\d+\.0", names[0]) and names.str.fullmatch(r"\d+\.0").all():
        return categorical(names.str.removesuffix(".0"), site.codes)  # once stored as numbers
    listed = " ".join(names.tolist())
    if "E+" in listed and (rounded := re.findall(r"\d[.,]\d+E\+\d+", listed)):
        warn(f"{table.place}: rounding may have merged these sites: {listing(rounded)}")
    return site


def _station_names(table: Table, headers: list[str]) -> list[str]:
    for header in headers:
        if (repeat := re.fullmatch(r"(.*)\.\d+", header)) and repeat[1] in headers:
            raise InputError(f"{table.place}: two columns are named {repeat[1]!r}. Rename one")
    return [without_units(header) for header in headers]


def _statuses(table: Table, roles: dict[str, str], kinds: NDArray[np.uint16]) -> NDArray[np.int8]:
    status = np.full(kinds.size, SYSTEMATIC, np.int8)
    status[kinds & (1 << codes.KINDS.index("historic")) > 0] = HISTORIC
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
    return status
