"""What must be true of any layout, whoever proposed it.

A table that cannot mean what was proposed is refused, with the options that settle it. One that
probably does, but might not, brings a warning.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import LAST_YEAR, NO_YEAR
from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import all_digits
from fastrfa.io.dates import Dates
from fastrfa.io.kinds import (
    NUMBERS,
    counts_rows,
    holds_labels,
    kind_of,
    sample,
    steps_by_one,
    variety,
)
from fastrfa.io.layout import Layout
from fastrfa.io.names import MEASURE, role_of, words_of
from fastrfa.io.table import Table
from fastrfa.io.units import multiplier_in, units_in
from fastrfa.io.years import first_stations, repeats

_NOT_FLOW = re.compile(r"\b(stages?|levels?|heights?|rain(fall)?|precipitation)\b", re.I)
_LENGTH = re.compile(r"(?im)\b(?:unit\w*|einheit|unidad\w*|enhet|eenheid)\W+(c?m|ft)\W*$")
_CLOCK = {"hour", "hr", "hh", "time", "heure", "hora", "stunde"}
_GAP = 300  # years between one flood and the next that suggest a slip
_MOST_PEAKS = 1000  # at one station, with no years: more are likely days


@dataclass
class Reading:
    """A table as a layout reads it. ``flow`` has a row for each column of flows."""

    table: Table
    layout: Layout
    site: pd.Categorical
    year: NDArray[np.int64]
    dates: Dates | None
    flow: NDArray[np.float64]
    units: str | None
    daily: bool

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.table.place}: {cause}")

    def warn(self, doubt: str) -> None:
        warn(f"{self.table.place}: {doubt}")


def check(reading: Reading) -> None:
    """Hold a reading to every rule."""
    unused = reading.layout.unused(reading.table)
    _times_are_used(reading, unused)
    _stations_are_alike(reading, unused)
    _one_flow_at_a_time(reading, unused)
    _undated_flows_are_peaks(reading, unused)
    _years_are_years(reading)
    _flows_are_flows(reading, unused)
    _zeros_are_flows(reading)
    _labels_are_heeded(reading, unused)


def _times_are_used(reading: Reading, unused: list[str]) -> None:
    """No column of dates goes unused, and no block has years or dates of its own."""
    table, layout = reading.table, reading.layout
    if layout.across == "year":
        if part := layout.roles.get("day", layout.roles.get("month")):
            raise reading.refusal(
                f"has a column a year and a row for each {part!r}, not for each station. Give "
                "the flows in one column, beside their dates"
            )
        return
    dates = [n for n in unused if kind_of(table, n) == "date" and variety(table, n) > 1]
    if dates and not layout.timed and len(reading.site.categories) < len(reading.site):
        raise reading.refusal(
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
                raise reading.refusal(
                    f"both {own!r} and {name!r} hold times, as if blocks stood side by side. Put "
                    f"them one below the other, or choose with {argument(f'{role}_column')} and "
                    f"{argument('flow_column')}"
                )


def _stations_are_alike(reading: Reading, unused: list[str]) -> None:
    """Columns are stations only if they measure the same thing."""
    table, layout = reading.table, reading.layout
    if layout.across != "site" or layout.stated:
        return
    skipped = [name for name in unused if words_of(name) and kind_of(table, name) in NUMBERS]
    if not table.options.wide and layout.flows[1:]:
        measures = [f"{name!r} is no flow" for name in skipped if role_of(name) == MEASURE]
        if sign := next(iter(measures), None) or _unlike(layout.flows, reading.flow):
            raise reading.refusal(
                f"{sign}, so the columns {listing(map(repr, layout.flows), 4)} may not be "
                f"stations. Choose one with {argument('flow_column')}, or give "
                f"{argument('wide', True)} if they are"
            )
        worded = [name for name in layout.flows if not re.search(r"\d", name)]
        few = len(layout.flows) <= 6 and not table.in_memory
        if worded and (few or len(worded) < len(layout.flows) / 2):
            reading.warn(
                f"columns taken for stations, although they may be something else: "
                f"{listing(map(repr, worded))}. Say so with {argument('wide', True)}, or give "
                f"{argument('flow_column')} or {argument('roles', {worded[-1]: 'ignore'})}"
            )
    if skipped:
        reading.warn(f"columns not taken for stations: {listing(map(repr, skipped))}")


def _unlike(names: list[str], flows: NDArray[np.float64]) -> str | None:
    """The sign, if any, that a column is the working of a calculation or another quantity."""
    for n in np.flatnonzero((flows < 0).any(axis=1)):
        if np.unique(flows[n][flows[n] < 0]).size > 2:
            return f"{names[n]!r} has negative values"
    if formula := next((name for name in names if "^" in name and not units_in(name)), None):
        return f"{formula!r} is a formula"
    marks = [re.findall(r"[(\[](\D.*?)[)\]]", name) for name in names[:12]]
    odd = [name for name, own in zip(names, marks, strict=False) if own and not units_in(name)]
    if odd and len(names) <= 12 and any(own != marks[0] for own in marks):
        return f"{odd[0]!r} seems to have units of its own"
    rows = flows[:, :500][:, np.isfinite(flows[:, :500]).all(axis=0)]
    if len(names) > 12 or rows.shape[1] < 5:
        return None
    for name, x in zip(names, rows, strict=True):
        if np.array_equal(x, np.arange(x.size) + 1):
            return f"{name!r} numbers the rows"
        rank, spread = pd.Series(x).rank(ascending=False).to_numpy(), x - x.mean()
        with np.errstate(all="ignore"):
            logs = np.log(x) - np.log(x).mean()
            made = [x, x**2, spread**2, spread**3, logs, logs**2, rank, 1 / rank, np.sort(x)]
            fit = abs(np.corrcoef(rows, made)[: len(rows), len(rows) :])
            falling = abs(np.corrcoef(rows, np.sort(x)[::-1])[:-1, -1])
        derived = (fit[:, 1:] > 1 - 1e-5).any(axis=1) | (falling > 1 - 1e-5)
        if np.unique(x).size >= 8:  # two rivers never keep in step as a stage and its flow do
            steps = np.diff(rows[:, np.argsort(x)])[:, np.diff(np.sort(x)) > 0]
            derived |= (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
        # A column in plain proportion to another is a flow in any case.
        if (derived := derived & (fit[:, 0] < 1 - 1e-3)).any():
            return f"{names[derived.argmax()]!r} goes exactly with {name!r}"
    return None


def _one_flow_at_a_time(reading: Reading, unused: list[str]) -> None:
    """A station has one flow a year, or one a day: more are other stations or other quantities."""
    table, layout, dates = reading.table, reading.layout, reading.dates
    if table.options.daily is not None or table.daily is False or not layout.timed:
        return
    rows = first_stations(reading.site)
    rows = rows[(reading.flow[:, rows] >= 0).any(axis=0) & (reading.year[rows] != NO_YEAR)]
    site, time = reading.site.codes[rows], reading.year[rows]
    if reading.daily and dates:
        time = dates.day[rows].astype(np.int64)
    if repeats(site, time) < 3:
        return
    keys = pd.DataFrame({"site": site, "time": time, "flow": reading.flow[0, rows]})
    if reading.daily:
        clocks = [n for n in unused if kind_of(table, n) == "clock" or _CLOCK & {*words_of(n)}]
        for at in [*clocks, *(n for role, n in layout.roles.items() if role == "date")]:
            keys[f"at {at}"] = table.distinct(at)[0][rows]
    # A flow that comes twice is from overlapping downloads, and does no harm.
    keys = keys if layout.across else keys.drop_duplicates()
    rows, keys = rows[keys.index], keys.drop(columns="flow")
    extra = int(keys.duplicated().sum())
    unit, option = ("day", True) if reading.daily else ("year", False)
    largest = f"To take the largest flow of each year, give {argument('daily', option)}"
    coded = [layout.roles["code"]] if "code" in layout.roles and not layout.sites else []
    if extra >= 3 and (name := _telling_apart(table, unused + coded, keys, rows)):
        values = list(map(str, table.distinct(name)[1]))
        both = ",".join([*layout.sites, name])
        raise reading.refusal(
            f"has several flows a {unit}, which column {name!r} tells apart ({listing(values, 4)})"
            f". If these are stations, give {argument('site_column', both)}"
            f". To keep one of them, give {argument('where', {name: values[0]})}. {largest}"
        )
    known = bool(layout.sites or layout.across)
    if extra < (max(6, len(rows) / 3) if known else max(3, len(rows) / 10)):
        return
    if reading.daily and not known and not table.daily:
        raise reading.refusal(
            "has several flows a day, and no times or sites. If it has several stations, give "
            f"{argument('site_column')}. {largest}"
        )
    if reading.daily or (layout.sites and not dates and extra < 0.9 * len(rows)):
        return
    if known and dates and extra < 0.9 * len(rows):
        days = dates.day[rows]
        twice = repeats(keys["site"].to_numpy()[~np.isnat(days)], days[~np.isnat(days)].astype(int))
        if twice >= extra / 2:
            return  # the same peaks twice, once revised
    raise reading.refusal(
        f"is neither annual nor daily: {extra:,} of {len(rows):,} rows repeat a year. If it has "
        f"other stations or dates, give {argument('site_column')} or {argument('date_column')}. "
        f"{largest}"
    )


def _telling_apart(
    table: Table, unused: list[str], keys: pd.DataFrame, rows: NDArray[np.intp]
) -> str | None:
    """The plainest unused column that splits rows into whole series, with no time repeated."""
    for name in sorted(unused[:100], key=lambda name: variety(table, name)):
        if role_of(name)[0] == "flow" or kind_of(table, name) == "date":
            continue
        split = keys.assign(part=table.distinct(name)[0][rows])
        series = len(split[["site", "part"]].drop_duplicates())
        if series <= len(rows) / 3 and split.duplicated().sum() <= keys.duplicated().sum() / 20:
            return name
    return None


def _undated_flows_are_peaks(reading: Reading, unused: list[str]) -> None:
    """With no times, nothing else shows that rows are days, several stations or a total."""
    table, layout = reading.table, reading.layout
    if layout.timed or layout.across or table.options.daily is False:
        return
    confirm = f"If each row is an annual peak, give {argument('daily', False)}"
    name = next((name for name in unused if not role_of(name)[0]), None)
    most = np.bincount(reading.site.codes).max()
    rising = name and not counts_rows(table.cells[name]) and _rises(sample(table, name)[:50])
    if most > (_MOST_PEAKS / 4 if rising else _MOST_PEAKS) and (name or not table.in_memory):
        raise reading.refusal(
            f"has no years or dates, and {most:,} flows at one station. Name their column with "
            f"{argument('date_column')} or {argument('site_column')}. {confirm}"
        )
    if layout.sites:
        return
    if name and (holds_labels(table, name) or table.cells[name].duplicated().any()):
        raise reading.refusal(
            f"has no column of sites or years, and {name!r} may tell stations apart or date them. "
            f"Name it with {argument('site_column')} or {argument('date_column')}. {confirm}"
        )
    flows, lines = reading.flow[0], table.cells.index
    if table.in_memory or len(flows) < 5:
        return
    below = int(np.argmax(np.append(np.isclose(flows[4:], np.nancumsum(flows)[3:-1], 1e-3), 1))) + 4
    if below >= len(flows) - 3 and below < len(flows) and flows[below] > 0:
        raise table.error(
            below, layout.flows[0], f"is the total of those above. Remove it. {confirm}"
        )
    if lines[-1] > lines[-2] + 1 and np.isclose(flows[-1], np.nanmean(flows[:-1]), 1e-2):
        raise table.error(-1, layout.flows[0], f"is the mean of those above. Remove it. {confirm}")


def _rises(words: list[str]) -> bool:
    """Whether cells are in order, as times are in any unit."""
    return words == sorted({*words}, key=lambda word: (len(word.partition(".")[0]), word))


def _years_are_years(reading: Reading) -> None:
    """Report stray years, and flows with none among others. The last of a file may be a total."""
    table, year, roles = reading.table, reading.year, reading.layout.roles
    if reading.dates and roles.keys() >= {"year", "date"}:
        rows = np.flatnonzero(year != reading.dates.year)
        gap = abs(year[rows] - reading.dates.year[rows])  # a water year may differ by one
        if (rows := rows[(gap > 1) & (gap <= LAST_YEAR)]).size:
            reading.warn(f"the year and the date disagree ({table.lines(rows)})")
    if (first := year.min()) == NO_YEAR:
        return
    if (last := year.max()) - first > _GAP or (first, last) == (0, 99):
        known = np.flatnonzero(np.bincount(year[year != NO_YEAR]))
        steps = np.diff(known, append=known[-1])
        if steps.max() > (1 if last == 99 else _GAP):
            before = known[steps.argmax()]
            reading.warn(
                f"the years jump from {before} to {before + steps.max()}. Check that each is a "
                "year, written in full"
            )
    if last != NO_YEAR or not (undated := (year == NO_YEAR) & (reading.flow >= 0).any(0)).any():
        return
    if undated[-1] and undated.sum() == 1 and not table.in_memory:
        cause = "leaves the last row undated, as a total is. Date it, or remove it"
        raise table.error(-1, roles.get("year", roles.get("date", "")), cause)
    reading.warn(
        f"{counted(int(undated.sum()), 'flow')} with no year or date ({table.lines(undated)})"
    )


def _flows_are_flows(reading: Reading, unused: list[str]) -> None:
    """Report a column that was taken for peak flows only for want of a better one."""
    table, layout, name = reading.table, reading.layout, reading.layout.flows[0]
    if not layout.across and (times := multiplier_in(name)) and not reading.units:
        reading.warn(f"column {name!r} seems to count in {times:,.0f}s, and was not multiplied")
    elif reading.units and reading.units[0].isdigit() and not table.options.to_units:
        reading.warn(
            f"the flows are in {reading.units}, unless converted with {argument('to_units')}"
        )
    if layout.stated:
        return
    if not reading.units and (length := _LENGTH.search(table.title)):
        raise reading.refusal(
            f"its title gives the unit {length[1]}, which is no flow's. Get the discharges, or "
            f"name their column with {argument('flow_column')}"
        )
    rivals = [n for n in unused[:100] if not role_of(n)[0] and kind_of(table, n) == "number"]
    if rivals and layout.timed and not (layout.sites or layout.across or table.agency):
        reading.warn(
            f"column {name!r} was taken for the flows, and not {listing(map(repr, rivals))}"
        )
    if role_of(name) == ("flow", 3) and not reading.daily:
        reading.warn(f"column {name!r} was read as peaks, but is named as mean flows")
    elif reading.units or re.search("flow|discharge", f"{name} {table.title}", re.I):
        return
    elif other := _NOT_FLOW.search(table.title):
        reading.warn(f"was read as flows, although its title says {other[0]!r}")
    elif table.has_header and not layout.across and not role_of(name)[0]:
        reading.warn(f"column {name!r} was taken for the flows")


def _zeros_are_flows(reading: Reading) -> None:
    """A river that runs dry also runs low. Zeros far below every other flow are likely gaps."""
    table, flow = reading.table, reading.flow
    if table.agency or (table.in_memory and not reading.layout.across) or flow.all():
        return
    by_column = reading.layout.across == "site"
    station = np.broadcast_to(
        np.arange(len(flow))[:, None] if by_column else reading.site.codes, flow.shape
    )
    wet = np.isin(station, station[flow == 0]) & (flow > 0)
    spread = pd.Series(flow[wet]).groupby(station[wet]).agg(["min", "median", "size"])
    odd = spread.index[(spread["min"] > spread["median"] / 8) & (spread["size"] >= 5)]
    if len(odd):
        names = reading.layout.flows if by_column else reading.site.categories
        reading.warn(
            f"zeros were kept as flows, but lie far below all others at "
            f"{listing(names[n] for n in odd)}. If they are gaps, give {argument('missing', '0')}"
        )


def _labels_are_heeded(reading: Reading, unused: list[str]) -> None:
    """Report sites spelt nearly alike, and peaks called historic where that sets no status."""
    table, sites = reading.table, reading.site.categories
    names = sites.tolist()
    if not all_digits(names) or len(set(map(len, names))) > 1:
        bare = pd.Index([name.lstrip("0").lower() for name in names], dtype=object)
        if bare.has_duplicates:
            alike = listing(sites[bare.duplicated(keep=False)])
            reading.warn(f"sites that are spelt nearly alike were kept apart: {alike}")
    if table.agency or reading.layout.roles.keys() & {"status", "historic", "rejected"}:
        return
    for name in unused[:100]:
        if table.cells[name].dtype.kind == "O" and role_of(name)[0] in ("", "other"):
            cells = "\n".join(map(str, table.distinct(name)[1]))
            if said := re.search(r"(?im)^(historic|rejected).{0,30}", cells):
                reading.warn(
                    f"column {name!r} says {said[0]!r}, but such peaks are fitted unless a column "
                    "named status marks them as historic or rejected"
                )
