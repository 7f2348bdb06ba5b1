"""What must be true of a layout's years and dates, or of its having none."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import LAST_YEAR, NO_YEAR
from fastrfa.errors import argument, counted, listing
from fastrfa.io.kinds import (
    counts_rows,
    holds_labels,
    kind_of,
    recurs,
    rises,
    sample,
    steps_by_one,
    variety,
)
from fastrfa.io.layout.roles import Trial
from fastrfa.io.names import role_of, words_of
from fastrfa.io.table import Table
from fastrfa.io.years import first_stations, is_hydrograph, repeats

_CLOCK = {"hour", "hr", "hh", "time", "heure", "hora", "stunde"}
_GAP = 300  # years between one flood and the next that suggest a slip
_MOST_PEAKS = 1000  # at one station, with no years: more are likely days


def times_are_used(trial: Trial, unused: list[str]) -> None:
    """No column of dates goes unused, and no block has years or dates of its own."""
    table, layout = trial.table, trial.layout
    if layout.across == "year":
        if part := layout.roles.get("day", layout.roles.get("month")):
            raise trial.refusal(
                f"has a column a year and a row for each {part!r}, not for each station. Give "
                "the flows in one column, beside their dates"
            )
        return
    dates = [n for n in unused if kind_of(table, n) == "date" and variety(table, n) > 1]
    if dates and not layout.timed and len(trial.site.categories) < len(trial.site):
        raise trial.refusal(
            f"more than one column could date the flows: {listing(map(repr, dates))}. Choose "
            f"with {argument('date_column', dates[0])} or the like"
        )
    for role in layout.roles.keys() & {"year", "date"}:
        own = layout.roles[role]
        if getattr(table.options, f"{role}_column") is not None:
            continue
        rivals = [f"{own}.2"] if f"{own}.2" in unused and (role == "year" or layout.across) else []
        if layout.across == "site" and not table.options.wide:
            rivals += [n for n in layout.flows if kind_of(table, n) == "year"][:50] + dates
            rivals = [n for n in rivals if n not in layout.flows or steps_by_one(table, n)]
        for name in rivals:
            if sample(table, name) != sample(table, own):
                raise trial.refusal(
                    f"both {own!r} and {name!r} hold times, as if blocks stood side by side. Put "
                    f"them one below the other, or choose with {argument(f'{role}_column')} and "
                    f"{argument('flow_column')}"
                )


def one_flow_at_a_time(trial: Trial, unused: list[str]) -> None:
    """A station has one flow a year, or one a day: more are other stations or other quantities."""
    table, layout, dates = trial.table, trial.layout, trial.dates
    if table.options.daily is not None or table.daily is False or not layout.timed:
        return
    rows = first_stations(trial.site)
    rows = rows[(trial.flow[:, rows] >= 0).any(axis=0) & (trial.year[rows] != NO_YEAR)]
    site, time = trial.site.codes[rows], trial.year[rows]
    if trial.daily and dates:
        time = dates.day[rows].astype(np.int64)
    if repeats(site, time) < 3:
        return
    keys = pd.DataFrame({"site": site, "time": time, "flow": trial.flow[0, rows]})
    if trial.daily:
        clocks = [n for n in unused if kind_of(table, n) == "clock" or _CLOCK & {*words_of(n)}]
        for at in [*clocks, *(n for role, n in layout.roles.items() if role == "date")]:
            keys[f"at {at}"] = table.distinct(at)[0][rows]
    # A flow that comes twice is from overlapping downloads, and does no harm.
    keys = keys if layout.across else keys.drop_duplicates()
    rows, keys = rows[keys.index], keys.drop(columns="flow")
    extra = int(keys.duplicated().sum())
    unit, option = ("day", True) if trial.daily else ("year", False)
    largest = f"To take the largest flow of each year, give {argument('daily', option)}"
    coded = [layout.roles["code"]] if "code" in layout.roles and not layout.sites else []
    if extra >= 3 and (name := _telling_apart(table, unused + coded, keys, rows)):
        values = list(map(str, table.distinct(name)[1]))
        both = ",".join([*layout.sites, name])
        raise trial.refusal(
            f"has several flows a {unit}, which column {name!r} tells apart ({listing(values, 4)})"
            f". If these are stations, give {argument('site_column', both)}"
            f". To keep one of them, give {argument('where', {name: values[0]})}. {largest}"
        )
    known = bool(layout.sites or layout.across)
    if extra < (max(6, len(rows) / 3) if known else max(3, len(rows) / 10)):
        return
    if trial.daily and not known and not table.daily:
        raise trial.refusal(
            "has several flows a day, and no times or sites. If it has several stations, give "
            f"{argument('site_column')}. {largest}"
        )
    if trial.daily or (layout.sites and not dates and extra < 0.9 * len(rows)):
        return
    if known and dates and extra < 0.9 * len(rows):
        days = dates.day[rows]
        twice = repeats(keys["site"].to_numpy()[~np.isnat(days)], days[~np.isnat(days)])
        if twice >= extra / 2:
            return  # the same peaks twice, once revised
    raise trial.refusal(
        f"is neither annual nor daily: {extra:,} of {len(rows):,} rows repeat a year. If it has "
        f"other stations or dates, give {argument('site_column')} or {argument('date_column')}. "
        f"{largest}"
    )


def _telling_apart(
    table: Table, unused: list[str], keys: pd.DataFrame, rows: NDArray[np.intp]
) -> str | None:
    """The plainest unused column that splits rows into whole series, with no time repeated.

    Failing that, the first of several that do so together, as a quantity and a statistic may.
    """
    names = [n for n in unused[:100] if role_of(n)[0] != "flow" and kind_of(table, n) != "date"]
    names.sort(key=lambda name: variety(table, name))
    few = [name for name in names if 1 < variety(table, name) <= 4 and holds_labels(table, name)]
    for columns in [*([name] for name in names), few]:
        parts = {f"by {name}": table.distinct(name)[0][rows] for name in columns}
        split = keys.assign(**parts)
        series = len(split[["site", *parts]].drop_duplicates())
        if series <= len(rows) / 3 and split.duplicated().sum() <= keys.duplicated().sum() / 20:
            return columns[0]
    return None


def undated_flows_are_peaks(trial: Trial, unused: list[str]) -> None:
    """With no times, nothing else shows that rows are days, several stations or a total."""
    table, layout = trial.table, trial.layout
    if layout.timed or layout.across or table.options.daily is False:
        return
    confirm = f"If each row is an annual peak, give {argument('daily', False)}"
    unknown = [name for name in unused[:100] if not role_of(name)[0]]
    times = [n for n in unused[:100] if rises(table, n) and not _numbers_rows(table, n)]
    most, first = np.bincount(trial.site.codes).max(), trial.flow[0, trial.site.codes == 0]
    steps = np.diff(first[~np.isnan(first)])
    in_order = min((steps > 0).sum(), (steps < 0).sum()) <= 2  # a ranked list, but for a slip
    cause = None
    if most > (_MOST_PEAKS / 4 if times else _MOST_PEAKS):
        cause = f"{most:,} flows at one station"
    elif not in_order and is_hydrograph(first):
        cause = "each flow follows on from the last, as in a hydrograph"
    if cause and (unused or layout.roles or not table.in_memory):
        raise trial.refusal(
            f"has no years or dates, and {cause}. Name their column with "
            f"{argument('date_column')} or {argument('site_column')}. {confirm}"
        )
    if times and not in_order and most >= 8:
        trial.warn(
            f"has no years or dates, and {times[0]!r} was not used. If it holds times, write them "
            f"as 1987 or 1987-04-25. {confirm}"
        )
    if layout.sites:
        return
    parting = [
        n for n in unknown[:1] if holds_labels(table, n) or table.cells[n].duplicated().any()
    ]
    parting += [
        n for n in unknown if holds_labels(table, n) and variety(table, n) > 1 and recurs(table, n)
    ]
    if parting:
        raise trial.refusal(
            f"has no column of sites or years, and {parting[0]!r} may tell stations apart or date "
            f"them. Name it with {argument('site_column')} or {argument('date_column')}. {confirm}"
        )
    flows, lines = trial.flow[0], table.cells.index
    if table.in_memory or len(flows) < 5:
        return
    below = int(np.argmax(np.append(np.isclose(flows[4:], np.nancumsum(flows)[3:-1], 1e-3), 1))) + 4
    if below >= len(flows) - 3 and below < len(flows) and flows[below] > 0:
        raise table.error(
            below, layout.flows[0], f"is the total of those above. Remove it. {confirm}"
        )
    if lines[-1] > lines[-2] + 1 and np.isclose(flows[-1], np.nanmean(flows[:-1]), 1e-2):
        raise table.error(-1, layout.flows[0], f"is the mean of those above. Remove it. {confirm}")


def _numbers_rows(table: Table, name: str) -> bool:
    """Whether a column counts from 1, or is the index that some rows of a DataFrame have kept."""
    cells = table.cells[name]
    return counts_rows(cells) or (table.in_memory and not name and cells.dtype.kind in "iu")


def years_are_years(trial: Trial) -> None:
    """Report stray years, and flows with none among others. The last of a file may be a total."""
    table, year, roles = trial.table, trial.year, trial.layout.roles
    if trial.dates and roles.keys() >= {"year", "date"}:
        rows = np.flatnonzero(year != trial.dates.year)
        gap = abs(year[rows] - trial.dates.year[rows])  # a water year may differ by one
        if (rows := rows[(gap > 1) & (gap <= LAST_YEAR)]).size:
            trial.warn(f"the year and the date disagree ({table.lines(rows)})")
    if (first := year.min()) == NO_YEAR:
        return
    if (last := year.max()) - first > _GAP or (first, last) == (0, 99):
        known = np.flatnonzero(np.bincount(year[year != NO_YEAR]))
        steps = np.diff(known, append=known[-1])
        if steps.max() > (1 if last == 99 else _GAP):
            before = known[steps.argmax()]
            trial.warn(
                f"the years jump from {before} to {before + steps.max()}. Check that each is a "
                "year, written in full"
            )
    if last != NO_YEAR or not (undated := (year == NO_YEAR) & (trial.flow >= 0).any(0)).any():
        return
    if undated[-1] and undated.sum() == 1 and not table.in_memory:
        cause = "leaves the last row undated, as a total is. Date it, or remove it"
        raise table.error(-1, roles.get("year", roles.get("date", "")), cause)
    trial.warn(
        f"{counted(int(undated.sum()), 'flow')} with no year or date ({table.lines(undated)})"
    )
