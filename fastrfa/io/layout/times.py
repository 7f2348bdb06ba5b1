"""Which columns date the flows. They are told from their cells, under any name or none."""

import re

from fastrfa.io.cells import text_of
from fastrfa.io.dates import days_of_numbers
from fastrfa.io.kinds import kind_of, recurs, rises, sample, steps_by_one, variety, wholes_up_to
from fastrfa.io.layout.roles import Layout, year_columns
from fastrfa.io.names import PEAK, named, role_of, year_named
from fastrfa.io.table import Table


def find_times(table: Table, layout: Layout) -> None:
    """Give the roles date, year, month and day."""
    roles, free = layout.roles, layout.unused(table)
    by_name = next(iter(named(free, "date")), None)
    first = layout.sites[0] if layout.sites else table.names[0]
    labelled = table.has_header and (layout.sites or kind_of(table, first) == "text")
    # In a list of sites, a date or a year is one more descriptor.
    listed = labelled and 1 < variety(table, first) == len(table.glimpse[first])
    if not by_name and (listed or year_columns(table)) and not named(free, "flow"):
        return
    if "date" not in roles and (date := _date_column(table, layout, free, by_name)) is not None:
        roles["date"] = date
    if (
        "year" not in roles
        and not table.agency
        and len(table.names) > 1
        and not year_columns(table)
    ):
        years = [name for name in layout.unused(table) if kind_of(table, name) == "year"]
        if table.has_header:
            years = [n for n in years if role_of(n)[0] != "flow"]
            years = [n for n in years if n == table.names[0] or steps_by_one(table, n)]
            years = [n for n in years if "date" not in roles or _agrees(table, roles["date"], n)]
        elif years[1:] and years[0] == first and recurs(table, first):
            years.pop(0)  # a station number such as 2001
        if years:
            roles["year"] = max(years[:9], key=lambda name: steps_by_one(table, name))
    if "year" in roles and "date" not in roles and not roles.keys() >= {"month", "day"}:
        _find_month_and_day(table, layout)


def _date_column(table: Table, layout: Layout, free: list[str], by_name: str | None) -> str | None:
    dates = [name for name in free if kind_of(table, name) == "date"]
    dates = dates or [name for name in free[:3] if counts_time(table, name)]
    if by_name and by_name not in dates:
        return by_name  # serial numbers, or a fault that reading them will name
    if "year" in layout.roles and not by_name:
        if layout.roles.keys() >= {"month", "day"}:
            return None
        dates = [name for name in dates if _agrees(table, name, layout.roles["year"])]
    # A date of export or of revision hardly changes from row to row.
    least = max((variety(table, name) for name in dates), default=0) / 2
    varied = [name for name in dates if variety(table, name) >= least]
    if by_name in varied:
        return by_name
    varied = [name for name in varied if variety(table, name) > 1 or len(table.cells) < 3]
    if not table.has_header and varied[1:] and recurs(table, varied[0]):
        varied.pop(0)  # a station number such as 20010203
    varied = [name for name in varied if PEAK.search(name)] or varied
    alike = all(sample(table, name) == sample(table, varied[0]) for name in varied[1:])
    return varied[0] if varied and alike else None


def counts_time(table: Table, name: str) -> bool:
    """Whether a column holds decimal years, seconds since 1970, or serial numbers day by day."""
    if role_of(name)[0] == "flow" or not rises(table, name):
        return False
    words = sample(table, name)
    if all(re.fullmatch(r"[1-5]\d{4}", word) for word in words):
        return variety(table, name) > 20 and steps_by_one(table, name)
    return days_of_numbers(words) is not None


def _agrees(table: Table, dates: str, years: str) -> bool:
    """Whether dates lie in the years beside them, or have no year of their own."""
    for date, year in zip(table.glimpse[dates], table.glimpse[years], strict=True):
        own, given = re.search(r"(1[6-9]|20)\d\d", text_of(date)), year_named(text_of(year))
        if own and given and abs(int(own[0]) - given) > 1:
            return False
    return True


def _find_month_and_day(table: Table, layout: Layout) -> None:
    at, free = table.names.index(layout.roles["year"]), layout.unused(table)
    for one, two in ((1, 2), (-1, -2), (-2, -1), (2, 1)):
        if not 0 <= min(at + one, at + two) <= max(at + one, at + two) < len(table.names):
            continue
        month, day = table.names[at + one], table.names[at + two]
        if (
            (month in free or month == layout.roles.get("month"))
            and (day in free or day == layout.roles.get("day"))
            and (layout.flows or set(free) - {month, day})
            and wholes_up_to(table, month, 12)
            and wholes_up_to(table, day, 31)
            and (steps_by_one(table, day) or (one, table.has_header) == (1, False))
        ):
            layout.roles |= {"month": month, "day": day}
            return
    for day in {*table.names[at + 1 : at + 2]} & {*free}:  # a day of the year
        counted_on = wholes_up_to(table, day, 366) and not wholes_up_to(table, day, 99)
        if counted_on and recurs(table, layout.roles["year"]) and steps_by_one(table, day):
            layout.roles.setdefault("day", day)
