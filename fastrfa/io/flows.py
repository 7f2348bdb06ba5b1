"""The one path from any table of flows, long or wide, to typed columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.errors import InputError, counted, listing, warn
from fastrfa.io import codes
from fastrfa.io.cells import MISSING, categorical, numbers, texts
from fastrfa.io.columns import Columns, find_columns, holds_labels
from fastrfa.io.dates import Dates, dates_of_parts, read_dates, wholes
from fastrfa.io.names import folded, role_of, without_units, year_named
from fastrfa.io.screening import HISTORIC, LAST_YEAR, NO_YEAR, REJECTED, STATUSES, SYSTEMATIC
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import factor, refuse_mixed, units_in
from fastrfa.io.years import is_daily, years_of

_FLOW_PARAMETER = re.compile(r"1|47|0*60|q|(stream ?)?flow.*|discharge.*|debit.*|peak.*")
_YES, _NO = {"true", "yes", "y", "t", "1", "x"}, {"false", "no", "n", "f", "0", ""}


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

    def take(self, rows: NDArray[Any]) -> "Flows":
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_ROW})


_BY_ROW = [column.name for column in fields(Flows)][:-2]


def joined(parts: Sequence[Flows]) -> Flows:
    """Flows one after another, with the units of the first."""
    if len(parts) == 1:
        return parts[0]
    join = {"site": _joined_words, "code": _joined_words}
    columns = {
        name: join.get(name, np.concatenate)([getattr(part, name) for part in parts])
        for name in _BY_ROW
    }
    return replace(parts[0], **columns)


def _joined_words(parts: list[pd.Categorical]) -> pd.Categorical:
    starts = np.cumsum([0, *(len(part.categories) for part in parts)])
    position = [part.codes + start for part, start in zip(parts, starts, strict=False)]
    return categorical(np.hstack([part.categories for part in parts]), np.hstack(position))


def flows_of(table: Table) -> Flows:
    """Read a table's cells as flows."""
    columns = find_columns(table)
    if "parameter" in columns.roles:
        table = _flow_rows(table, columns.roles["parameter"])
    peak, units = _values(table, columns)
    year, dates = _times(table, columns.roles)
    site = _sites(table, columns, year is None and dates is None)
    code = (
        texts(table, columns.roles["code"], MISSING - {"m", "*", "?"})
        if "code" in columns.roles
        else _constant("", len(site))
    )
    agency = table.agency
    if (
        agency is None
        and "code" in columns.roles
        and codes.looks_usgs(site.categories, code.categories)
    ):
        agency = "usgs"
    kinds = codes.kinds_of(code, agency)
    status = _statuses(table, columns.roles, kinds)
    if table.options.exclude_codes:
        status[codes.marked(code, agency, table.options.exclude_codes)] = REJECTED

    daily = is_daily(table, site, dates)
    year = years_of(
        table, site, year, dates, daily, "site" in columns.roles or bool(columns.across)
    )
    if "year" in columns.roles or "date" in columns.roles:
        _check_years(table, columns, year, peak)
    date = dates.day if dates else np.broadcast_to(np.datetime64("NaT", "s"), len(site))
    flows = Flows(site, year, peak[0], date, code, kinds, status, units, daily)
    if not columns.across:
        return flows
    # In a wide table an empty cell is a year that was not gauged, which needs no remark.
    column, row = np.nonzero(~np.isnan(peak))
    flows = replace(flows.take(row), peak=peak[column, row])
    if columns.across == "year":
        return replace(flows, year=np.array([year_named(name) for name in columns.flows])[column])
    return replace(flows, site=categorical(_station_names(table, columns.flows), column))


def _constant(text: str, count: int) -> pd.Categorical:
    return categorical([text], np.zeros(count, dtype=np.int8))


def _flow_rows(table: Table, column: str) -> Table:
    """The rows of flows, in a table that has water levels and the like too."""
    parameter = texts(table, column)
    is_flow = np.array([bool(_FLOW_PARAMETER.fullmatch(folded(p))) for p in parameter.categories])
    rows, others = is_flow[parameter.codes], listing(map(repr, parameter.categories[~is_flow]))
    if rows.all() or (
        len(is_flow) == 1 and not re.search("(?i)^'(2|46|h|0*65)'|level|stage|height", others)
    ):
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
        cells = texts(table, columns.roles["units"], MISSING)
        stated = [
            (
                units_in(text) or text or stated[0][0],
                f"rows with {text!r}",
                (slice(None), cells.codes == n),
            )
            for n, text in enumerate(cells.categories)
        ]
    places = {units: f"{table.place}, {where}" for units, where, _ in stated if units}
    if len(places) < 2 or not options.to_units:
        refuse_mixed(places, options.hint("to_units"))
        return values, next(iter(places), None)
    values = values.copy()
    for units, where, part in stated:
        if not (units := units or options.units):
            raise InputError(
                f"{table.place}, {where}: states no units. Give {options.hint('units')}"
            )
        values[part] *= factor(units, options.to_units)
    return values, options.to_units


def _times(table: Table, roles: dict[str, str]) -> tuple[NDArray[np.int64] | None, Dates | None]:
    year = wholes(table, roles["year"]) if "year" in roles else None
    if "date" in roles:
        dates = read_dates(table, roles["date"], year)
        if year is not None:
            _check_agreement(table, year, dates)
        return year, dates
    if year is None or "month" not in roles:
        return year, None
    month = wholes(table, roles["month"], 0)
    day = wholes(table, roles["day"], 0) if "day" in roles else np.zeros_like(month)
    calendar = year
    if role_of(roles["year"]) == ("year", 0):  # water years
        calendar = year - ((month >= (table.options.year_start or 10)) & (year != NO_YEAR))
    return year, dates_of_parts(table, roles.get("day", roles["month"]), calendar, month, day)


def _check_agreement(table: Table, year: NDArray[np.int64], dates: Dates) -> None:
    """A water year may differ from the date's by one, and no more."""
    rows = np.flatnonzero(year != dates.year)
    gap = abs(year[rows] - dates.year[rows])
    if (rows := rows[(gap > 1) & (gap <= LAST_YEAR)]).size:
        lines = listing(table.cells.index[rows], 5)
        warn(f"{table.place}: the year and the date disagree ({table.row_word} {lines})")


def numbered_sites(table: Table) -> list[str]:
    """Names for the rows of a table that has a column a year and none of sites."""
    count = len(table.cells)
    return [f"{table.name}-{n:0{len(str(count))}}" for n in range(1, count + 1)]


def _sites(table: Table, columns: Columns, untimed: bool) -> pd.Categorical:
    if "site" in columns.roles:
        return named_sites(table, columns.roles["site"])
    if columns.across == "year":
        return categorical(numbered_sites(table), np.arange(len(table.cells)))
    used = {*columns.flows, *columns.roles.values()}
    unknown = [name for name in table.cells if not role_of(name)[0] and name not in used]
    if (
        untimed
        and unknown
        and (
            holds_labels(table, unknown[0]) or len(table.distinct(unknown[0])[1]) < len(table.cells)
        )
    ):
        raise InputError(
            f"{table.place}: has no column of sites or years, and {unknown[0]!r} may tell stations "
            f"apart. Name it with {table.options.hint('site_column')}, or remove it"
        )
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
    historic = kinds & (1 << codes.KINDS.index("historic")) > 0
    status = np.where(historic, np.int8(HISTORIC), np.int8(SYSTEMATIC))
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
            said = np.array(
                [
                    1 if word.lower() in _YES else 0 if word.lower() in _NO else -1
                    for word in flag.categories
                ]
            )[flag.codes]
            if said.min() < 0:
                raise table.error(said.argmin(), column, "is neither yes nor no. Correct it")
            status[said == 1] = number
    return status


def _check_years(
    table: Table, columns: Columns, year: NDArray[np.int64], peak: NDArray[np.float64]
) -> None:
    """Report flows with no year among others that have one. The last of a file may be a total."""
    undated = year == NO_YEAR
    if (
        not undated.any()
        or undated.all()
        or not (undated := undated & (peak >= 0).any(axis=0)).any()
    ):
        return
    column = columns.roles.get("year", columns.roles.get("date", ""))
    if undated[-1] and undated.sum() == 1 and not table.in_memory:
        raise table.error(
            -1, column, "leaves the last row undated, as a total is. Date it, or remove it"
        )
    lines = listing(table.cells.index[undated], 5)
    count = counted(int(undated.sum()), "flow")
    warn(f"{table.place}: {count} with no year or date ({table.row_word} {lines})")
