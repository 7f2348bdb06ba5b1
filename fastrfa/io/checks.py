"""Signs that a table which reads without fault means something else."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import LAST_YEAR, NO_YEAR
from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import all_digits
from fastrfa.io.columns import Columns, holds_labels, sample
from fastrfa.io.dates import Dates
from fastrfa.io.names import role_of, words_of
from fastrfa.io.table import Table

_NOT_FLOW = re.compile(r"\b(stages?|levels?|heights?|rain(fall)?|precipitation)\b", re.I)
_FLOW = re.compile("flow|discharge", re.I)
_CLOCK = {"hour", "hr", "hh", "time", "heure", "hora", "stunde"}
_GAP = 300  # years between one flood and the next that suggest a slip


def check_quantity(table: Table, columns: Columns, units: str | None, daily: bool) -> None:
    """Report a column that was taken for peak flows only for want of a better one."""
    name = columns.flows[0]
    if table.options.flow_column is not None:
        return
    if role_of(name) == ("flow", 3) and not daily:
        warn(f"{table.place}: column {name!r} was read as peaks, but is named as mean flows")
    elif units or _FLOW.search(f"{name} {table.title}"):
        return
    elif other := _NOT_FLOW.search(table.title):
        warn(f"{table.place}: was read as flows, although its title says {other[0]!r}")
    elif table.has_header and not columns.across and not role_of(name)[0]:
        warn(f"{table.place}: column {name!r} was taken for the flows")


def check_one_station(table: Table, columns: Columns, dates: Dates | None, daily: bool) -> None:
    """Refuse a table with no column of sites that seems to hold several."""
    unused = _unused(table, columns)
    hint = argument("site_column")
    if not columns.roles.keys() & {"year", "date"}:
        name = next((name for name in unused if not role_of(name)[0]), None)
        if name and (holds_labels(table, name) or table.cells[name].duplicated().any()):
            raise InputError(
                f"{table.place}: has no column of sites or years, and {name!r} may tell stations "
                f"apart. Name it with {hint}, or remove it"
            )
    elif daily and dates and not (table.daily or table.options.daily):
        if any(_is_clock(table, name) for name in unused):
            return
        time = table.distinct(columns.roles["date"])[0] if "date" in columns.roles else dates.day
        # A flow that comes twice is from overlapping downloads, and does no harm.
        rows = pd.DataFrame({"time": time, "flow": table.cells[columns.flows[0]].array})
        if rows.drop_duplicates().dropna()["time"].duplicated().mean() > 0.1:
            raise InputError(
                f"{table.place}: has several flows a day, and no times or sites. If it has several "
                f"stations, give {hint}. If it has one, give {argument('daily', True)}"
            )


def _unused(table: Table, columns: Columns) -> list[str]:
    used = {*columns.flows, *columns.roles.values()}
    return [name for name in table.cells if name not in used]


def _is_clock(table: Table, name: str) -> bool:
    timed = any(re.search(r"\d:\d\d", word) for word in sample(table, name))
    return timed or not _CLOCK.isdisjoint(words_of(name))


def check_remarks(table: Table, columns: Columns) -> None:
    """Report peaks that are called historic or rejected in a column that sets no status."""
    if table.agency or columns.roles.keys() & {"status", "historic", "rejected"}:
        return
    for name in _unused(table, columns):
        if table.cells[name].dtype.kind == "O" and role_of(name)[0] in ("", "other"):
            cells = "\n".join(map(str, table.distinct(name)[1]))
            if said := re.search(r"(?im)^(historic|rejected).{0,30}", cells):
                warn(
                    f"{table.place}: column {name!r} says {said[0]!r}, but such peaks are fitted "
                    "unless a column named status marks them as historic or rejected"
                )


def check_spellings(table: Table, sites: pd.Index) -> None:
    """Report sites that differ only in case or in leading zeros, which may split a record."""
    names = sites.tolist()
    if all_digits(names) and len(set(map(len, names))) == 1:
        return
    bare = pd.Index([name.lstrip("0").lower() for name in names], dtype=object)
    if bare.has_duplicates:
        alike = listing(sites[bare.duplicated(keep=False)])
        warn(f"{table.place}: sites that are spelt nearly alike were kept apart: {alike}")


def check_agreement(table: Table, year: NDArray[np.int64], dates: Dates) -> None:
    """A water year may differ from the date's by one, and no more."""
    rows = np.flatnonzero(year != dates.year)
    gap = abs(year[rows] - dates.year[rows])
    if (rows := rows[(gap > 1) & (gap <= LAST_YEAR)]).size:
        warn(f"{table.place}: the year and the date disagree ({table.lines(rows)})")


def check_years(
    table: Table, column: str, year: NDArray[np.int64], peak: NDArray[np.float64]
) -> None:
    """Report stray years, and flows with none among others. The last of a file may be a total."""
    if (first := year.min()) == NO_YEAR:
        return
    if (last := year.max()) - first > _GAP or (first, last) == (0, 99):
        known = np.flatnonzero(np.bincount(year[year != NO_YEAR]))
        steps = np.diff(known, append=known[-1])
        if steps.max() > (1 if last == 99 else _GAP):
            before = known[steps.argmax()]
            warn(
                f"{table.place}: the years jump from {before} to {before + steps.max()}. Check "
                "that each is a year, written in full"
            )
    if last != NO_YEAR or not (undated := (year == NO_YEAR) & (peak >= 0).any(axis=0)).any():
        return
    if undated[-1] and undated.sum() == 1 and not table.in_memory:
        raise table.error(
            -1, column, "leaves the last row undated, as a total is. Date it, or remove it"
        )
    count = counted(int(undated.sum()), "flow")
    warn(f"{table.place}: {count} with no year or date ({table.lines(undated)})")
