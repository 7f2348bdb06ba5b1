"""Daily flows set out like a calendar, with a column a day or a column a month."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from fastrfa.io.cells import block_of_numbers
from fastrfa.io.dates import read_dates
from fastrfa.io.kinds import kind_of, sample, steps_by_one, variety, wholes_up_to
from fastrfa.io.layout.roles import Layout
from fastrfa.io.names import MEASURE, folded, month_named, role_of
from fastrfa.io.table import Table, WrongKindError


def find_calendar(table: Table, layout: Layout) -> bool:
    """Daily flows with a row a month and a column a day, or a row a day and a column a month."""
    roles, names = layout.roles, table.names
    if len(names) > 200 or not layout.timed:
        return False
    months = {month_named(folded(name)): name for name in reversed(names)}
    if roles.keys() >= {"year", "day"} and months.keys() >= {*range(1, 13)}:
        layout.flows, layout.across = [months[n] for n in range(1, 13)], "month"
        after = [[*names, ""][names.index(name) + 1] for name in layout.flows]
        layout.codes = after if all(role_of(name)[0] == "code" for name in after) else []
        return True
    series: dict[str, dict[int, str]] = defaultdict(dict)
    for name in names:
        if match := re.fullmatch(r"(\D*)([0-9][0-9]?)(\D*)", name):
            series[match[1] + match[3]][int(match[2])] = name
    days = {
        k: [v[n] for n in range(1, 32)] for k, v in series.items() if v.keys() == {*range(1, 32)}
    }
    coded = [stem for stem in days if re.search("status|sym|flag|code|qual", stem, re.I)]
    stems = [stem for stem in days if stem not in coded]
    if stems and "month" not in roles and "date" not in roles:
        beside = [
            n for n in layout.unused(table) if n not in days[stems[0]] and _holds_months(table, n)
        ]
        roles |= {"month": max(beside, key=lambda name: variety(table, name))} if beside else {}
    if not stems or "day" in roles or not ("month" in roles or _by_month(table, roles.get("date"))):
        return False
    stem = next((stem for stem in stems if role_of(stem)[0] == "flow"), stems[0])
    if role_of(stem) == MEASURE:
        raise WrongKindError(f"{table.place}: holds {stem!r}, and no flows. Get the discharges")
    layout.flows, layout.across = days[stem], "day"
    layout.codes = days[coded[0]] if coded else []
    return True


def _holds_months(table: Table, name: str) -> bool:
    spelt = kind_of(table, name) == "text" and all(
        month_named(folded(w)) for w in sample(table, name)
    )
    return (spelt or wholes_up_to(table, name, 12)) and steps_by_one(table, name) != spelt


def _by_month(table: Table, dates: str | None) -> bool:
    """Whether dates could all be the first of a month, or have no day."""
    parts = (
        (re.findall(r"\d+", word)[:3] for word in sample(table, dates))
        if dates is not None
        else [["2"] * 3]
    )
    return all(len(part) < 3 or "1" in part or "01" in part for part in parts)


def by_day(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """A row for each cell of a table that has a column a month, or a column a day."""
    flows = block_of_numbers(table, layout.flows)
    column, row = np.nonzero(~np.isnan(flows))
    if not row.size:
        raise WrongKindError(f"{table.place}: has no flows. Check the file")
    roles, part = dict(layout.roles), str(layout.across)
    flow = f"{layout.flows[0]} to {layout.flows[-1]}"
    new = {flow: flows[column, row], f"{part} of the column": column + 1}
    roles[part] = f"{part} of the column"
    if (date := roles.pop("date", None)) is not None:
        dates = read_dates(table, date, monthly=True)
        new |= {f"year of {date}": dates.year[row], f"month of {date}": dates.month[row]}
        roles |= {"year": f"year of {date}", "month": f"month of {date}"}
    if layout.codes:
        new["codes"] = table.cells[layout.codes].to_numpy(object)[row, column]
        roles["code"] = "codes"
    kept = table.cells.drop(columns=[*layout.flows, *layout.codes, date], errors="ignore").iloc[row]
    cells = pd.concat([kept, pd.DataFrame(new, kept.index)], axis=1)
    stacked = replace(layout, roles=roles, flows=[flow], across=None, codes=[], stated=True)
    return replace(table, cells=cells, daily=True), stacked
