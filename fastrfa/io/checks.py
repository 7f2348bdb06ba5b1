"""What must be true of any layout, whoever proposed it.

A table that cannot mean what was proposed is refused, with the options that settle it. One that
probably does, but might not, brings a warning.
"""

import re
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import LAST_YEAR, NO_YEAR
from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import all_digits, check_scale, text_of
from fastrfa.io.dates import Dates
from fastrfa.io.kinds import (
    NUMBERS,
    counts_rows,
    holds_labels,
    kind_of,
    recurs,
    rises,
    sample,
    steps_by_one,
    variety,
)
from fastrfa.io.layout import Layout
from fastrfa.io.likeness import FEW, unlike
from fastrfa.io.names import MEASURE, STAGE_OR_RAIN, has_station_number, role_of, words_of
from fastrfa.io.table import Table
from fastrfa.io.years import first_stations, is_hydrograph, repeats

_NOT_FLOW = re.compile(rf"\b({STAGE_OR_RAIN})\b", re.I)
_LENGTHS = ("m", "cm", "ft")
_LENGTH_IN_TITLE = re.compile(r"(?im)\b(?:unit\w*|einheit|unidad\w*|enhet|eenheid)\W+(c?m|ft)\W*$")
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
    _rows_are_stations(reading)
    _one_flow_at_a_time(reading, unused)
    _one_station_is_one(reading, unused)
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
    table, layout, names = reading.table, reading.layout, reading.layout.flows
    if layout.across != "site" or layout.stated:
        return
    skipped = [name for name in unused if words_of(name) and kind_of(table, name) in NUMBERS]
    if not table.options.wide and not table.of_stations and names[1:]:
        measures = [f"{name!r} is no flow" for name in skipped if role_of(name) == MEASURE]
        days = reading.dates.day if reading.dates and reading.daily else None
        if sign := next(chain(measures, unlike(names, reading.flow, days)), None):
            raise reading.refusal(
                f"{sign}, so the columns {listing(map(repr, names), 4)} may not be "
                f"stations. Choose one with {argument('flow_column')}, or give "
                f"{argument('wide', True)} if they are"
            )
        # Twelve columns may be months. Single letters in a DataFrame are someone's own labels.
        months = names[:13] == [str(n) for n in range(1, 13)]
        pattern = r"\D{2,}" if table.in_memory else r"\D*"
        worded = [name for name in names if months or re.fullmatch(pattern, name)]
        if worded and (len(names) <= FEW or len(worded) < len(names) / 2):
            reading.warn(
                f"columns taken for stations, although they may be something else: "
                f"{listing(map(repr, worded))}. Read them with {argument('wide', True)}, or give "
                f"{argument('flow_column')} or {argument('roles', {worded[-1]: 'ignore'})}"
            )
    if skipped:
        reading.warn(f"columns not taken for stations: {listing(map(repr, skipped))}")


def _rows_are_stations(reading: Reading) -> None:
    """Under a column a year, a row that is named as the flow shows the others to be no stations."""
    labels, columns = reading.site.categories, reading.layout.sites
    if reading.layout.across != "year" or reading.table.options.site_column is not None:
        return
    if 1 < len(labels) <= FEW and (flows := [n for n in labels if role_of(n) == ("flow", 0)]):
        row = {columns[0] or 1: flows[0]}
        raise reading.refusal(
            f"its rows ({listing(labels, 4)}) seem to be quantities. Choose one with "
            f"{argument('where', row)}, or give {argument('site_column')} if they are stations"
        )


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
        twice = repeats(keys["site"].to_numpy()[~np.isnat(days)], days[~np.isnat(days)])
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


def _one_station_is_one(reading: Reading, unused: list[str]) -> None:
    """Stations that share no year repeat none. Only a label that comes in runs shows them."""
    table, layout = reading.table, reading.layout
    if layout.sites or layout.across or table.agency or not layout.timed:
        return
    labels = [name for name in unused[:100] if not role_of(name)[0]]
    if (code := layout.roles.get("code")) and all(len(word) > 3 for word in sample(table, code)):
        labels.append(code)
    in_time = np.argsort(reading.year, kind="stable")
    for name in labels:
        whole = all(map(str.isdigit, sample(table, name)))
        if not (whole or holds_labels(table, name)) or not recurs(table, name):
            continue
        position, cells = table.distinct(name)
        runs = 1 + min(np.count_nonzero(np.diff(rows)) for rows in (position, position[in_time]))
        if 1 < len(cells) == runs and "" not in cells:
            reading.warn(
                f"was read as one station, although column {name!r} parts it into "
                f"{listing(map(text_of, cells), 4)}. If these are stations, give "
                f"{argument('site_column', name)}; if not, {argument('roles', {name: 'ignore'})}"
            )
            return


def _undated_flows_are_peaks(reading: Reading, unused: list[str]) -> None:
    """With no times, nothing else shows that rows are days, several stations or a total."""
    table, layout = reading.table, reading.layout
    if layout.timed or layout.across or table.options.daily is False:
        return
    confirm = f"If each row is an annual peak, give {argument('daily', False)}"
    unknown = [name for name in unused[:100] if not role_of(name)[0]]
    times = [n for n in unused[:100] if rises(table, n) and not counts_rows(table.cells[n])]
    most, first = np.bincount(reading.site.codes).max(), reading.flow[0, reading.site.codes == 0]
    steps = np.diff(first[~np.isnan(first)])
    in_order = min((steps > 0).sum(), (steps < 0).sum()) <= 2  # a ranked list, but for a slip
    cause = None
    if most > (_MOST_PEAKS / 4 if times else _MOST_PEAKS):
        cause = f"{most:,} flows at one station"
    elif not in_order and is_hydrograph(first):
        cause = "each flow follows on from the last, as in a hydrograph"
    if cause and (unused or layout.roles or not table.in_memory):
        raise reading.refusal(
            f"has no years or dates, and {cause}. Name their column with "
            f"{argument('date_column')} or {argument('site_column')}. {confirm}"
        )
    if times and not in_order and most >= 8:
        reading.warn(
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
        raise reading.refusal(
            f"has no column of sites or years, and {parting[0]!r} may tell stations apart or date "
            f"them. Name it with {argument('site_column')} or {argument('date_column')}. {confirm}"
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
    check_scale(table, "" if layout.across else name, reading.units)
    if layout.stated:
        return
    stated = [reading.units] if reading.units else _LENGTH_IN_TITLE.findall(table.title.lower())
    if not reading.units and not layout.across and role_of(name) not in (("flow", 0), ("flow", 2)):
        stated += re.findall(r"(?m)^[^\d\n]*[(\[](c?m|ft)[)\]]\W*$", table.title)
        stated += [sample(table, n)[0] for n in unused[:100] if variety(table, n) == 1]
    if length := next((units for units in stated if units in _LENGTHS), None):
        raise reading.refusal(
            f"gives the unit {length}, which is no flow's. Get the discharges, or "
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
    elif layout.across == "site" and not layout.flows[1:] and not _is_station(table, name):
        reading.warn(
            f"column {name!r} was taken for the flows of a station of that name. If it is one, "
            f"give {argument('wide', True)}"
        )


def _is_station(table: Table, name: str) -> bool:
    return table.options.wide or table.of_stations or has_station_number(name)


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
            if said := re.search(r"(?im)^(hist[oó]ri|rejected).{0,30}", cells):
                reading.warn(
                    f"column {name!r} says {said[0]!r}, but such peaks are fitted unless a column "
                    "named status marks them as historic or rejected"
                )
