"""A table's layout: the role of each column. It is only proposed here, and ``checks`` tests it.

What the user states comes first, then what the format states. The cells then say which roles a
column can have, and its name chooses among them.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from fastrfa.errors import InputError, argument, counted, listing
from fastrfa.io.cells import text_of
from fastrfa.io.kinds import (
    NUMBERS,
    counts_rows,
    holds_labels,
    kind_of,
    sample,
    steps_by_one,
    variety,
    wholes_up_to,
)
from fastrfa.io.names import (
    MEASURE,
    ROLES,
    folded,
    month_named,
    named,
    role_of,
    words_of,
    year_named,
)
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import is_specific, units_in

_PEAK = re.compile("peak|max|hq", re.I)


@dataclass
class Layout:
    """The column of each role, and those of flows: one, or one for each of what is ``across``."""

    roles: dict[str, str] = field(default_factory=dict)
    flows: list[str] = field(default_factory=list)
    across: str | None = None  # site, year, month or day
    sites: list[str] = field(default_factory=list)  # the columns that together name a station
    codes: list[str] = field(default_factory=list)  # one for each month or day
    ignored: list[str] = field(default_factory=list)
    stated: bool = False  # whether the flows were named by the user or by the format

    @property
    def timed(self) -> bool:
        return "year" in self.roles or "date" in self.roles

    def unused(self, table: Table) -> list[str]:
        used = {*self.roles.values(), *self.flows, *self.sites, *self.codes, *self.ignored}
        return [name for name in table.names if name not in used]

    def describe(self, table: Table) -> str:
        """The layout as ``fastrfa read`` shows it."""
        header = f"{table.row_word} {table.header_line}" if table.header_line else None
        flows = listing(map(repr, self.flows), 4)
        parts = {
            "header": header if table.has_header else "none",
            "site": listing(map(repr, self.sites))
            or (not self.across and f"{table.name} (the file)"),
            **{role: repr(self.roles[role]) for role in ROLES if role in self.roles},
            "flow": f"{flows}: a column a {self.across}" if self.across else flows,
            "unused": listing(map(repr, self.unused(table) + self.ignored), 20),
        }
        lines = [f"  {part:<8} {text}" for part, text in parts.items() if text]
        return "\n".join(
            [f"{table.place}: {table.format}, {counted(len(table.cells), 'row')}", *lines]
        )


def column_named(table: Table, wanted: object, option: str) -> str:
    """The column that an option names: in any case, without its units, or by number from 1."""
    names, text = table.names, text_of(wanted)
    for fits in (
        lambda name: name == text,
        lambda name: name.lower() == text.lower(),
        lambda name: words_of(name) == words_of(text) != (),
    ):
        if len(matches := list(filter(fits, names))) == 1:
            return matches[0]
    if text.isdecimal() and 0 < int(text) <= len(names):
        return names[int(text) - 1]
    raise WrongKindError(
        f"{table.place}: has no single column {text!r}. Set {argument(option)} to one "
        f"of: {listing(names, 20)}"
    )


def site_columns(table: Table) -> list[str]:
    """The columns that the user says name the sites: one, a list, or names between commas."""
    given = table.options.site_column
    if isinstance(given, str) and given.lower() not in map(str.lower, table.names):
        given = given.split(",")
    parts = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [column_named(table, part, "site_column") for part in parts]


def site_column(table: Table) -> str | None:
    """The column of sites, by option or by name."""
    return next(iter(site_columns(table) or named(table.names, "site")), None)


def year_columns(table: Table) -> list[str]:
    """The columns of a table that has one a year."""
    years = [name for name in table.names if year_named(name)] if table.has_header else []
    return years if len(years) > 1 else []


def propose(table: Table) -> Layout:
    """The likeliest layout of a table of flows."""
    layout = _stated(table)
    free = layout.unused(table)
    for role in ROLES.keys() - layout.roles.keys() - {"date"}:
        if name := next((n for n in named(free, role) if _may_be(table, n, role)), None):
            layout.roles[role] = name
    if site := layout.roles.pop("site", None):
        layout.sites = layout.sites or [site]
    _find_times(table, layout)
    _find_labels(table, layout)
    if not layout.flows and not _find_calendar(table, layout):
        _find_flows(table, layout)
    elif layout.stated and (layout.flows[1:] or (table.options.wide and not layout.sites)):
        layout.across = "site"
    if layout.across == "site" and layout.sites:
        raise InputError(
            f"{table.place}: has its sites in column {layout.sites[0]!r}, so only one column can "
            f"hold flows. Choose it with {argument('flow_column')}"
        )
    if (own := f"{layout.flows[0]}_cd") in table.names:  # each of the USGS's series has its codes
        layout.roles["code"] = own
    return layout


def _stated(table: Table) -> Layout:
    options, given = table.options, defaultdict(list)
    for role in ("year", "date", "flow"):
        if (name := getattr(options, f"{role}_column")) is not None:
            given[role].append(column_named(table, name, f"{role}_column"))
    given["site"] = site_columns(table)
    for name, role in options.roles.items():
        given[role].append(column_named(table, name, "roles"))
    taken = {name for names in given.values() for name in names}
    for role, name in table.roles.items():
        if not given[role] and name not in taken:
            given[role] = [name]
    flows, sites, ignored = (given.pop(role, []) for role in ("flow", "site", "ignore"))
    roles = {role: names[0] for role, names in given.items() if names}
    return Layout(roles, flows, sites=sites, ignored=ignored, stated=bool(flows))


def _may_be(table: Table, name: str, role: str) -> bool:
    """Whether a column's cells allow the role that its name suggests."""
    if role == "site":
        if kind_of(table, name) == "date" and not sample(table, name)[0].isdigit():
            return False  # the name is that of the header itself, above the dates
        numbered = words_of(name) == ("id",) and len(table.cells) > 2
        return not (numbered and counts_rows(table.cells[name]) and not year_columns(table))
    if role == "year":
        labels = holds_labels(table, name) and year_columns(table)
        return not labels and not (
            kind_of(table, name) == "date" and len(sample(table, name)[0]) > 7
        )
    return role not in ("month", "day") or kind_of(table, name) != "date"


def _find_times(table: Table, layout: Layout) -> None:
    """Dates and years are told from their cells, under any name or none."""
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
    if not layout.timed or not (table.has_header or "year" in roles):
        years = [n for n in layout.unused(table) if kind_of(table, n) == "year"]
        if table.has_header:
            years = [n for n in years if role_of(n)[0] != "flow"]
            years = [n for n in years if n == table.names[0] or steps_by_one(table, n)]
        elif years[1:] and years[0] == first and _repeats(table, first):
            years.pop(0)  # a station number such as 2001
        if years and len(table.names) > 1 and not year_columns(table):
            roles["year"] = years[0]
    if "year" in roles and "date" not in roles and not roles.keys() >= {"month", "day"}:
        _find_month_and_day(table, layout)


def _date_column(table: Table, layout: Layout, free: list[str], by_name: str | None) -> str | None:
    dates = [name for name in free if kind_of(table, name) == "date"]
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
    if not table.has_header and varied[1:] and _repeats(table, varied[0]):
        varied.pop(0)  # a station number such as 20010203
    varied = [name for name in varied if _PEAK.search(name)] or varied
    alike = all(sample(table, name) == sample(table, varied[0]) for name in varied[1:])
    return varied[0] if varied and alike else None


def _agrees(table: Table, dates: str, years: str) -> bool:
    """Whether dates lie in the years beside them, or have no year of their own."""
    for date, year in zip(table.glimpse[dates], table.glimpse[years], strict=True):
        own, given = re.search(r"(1[6-9]|20)\d\d", text_of(date)), year_named(text_of(year))
        if own and given and abs(int(own[0]) - given) > 1:
            return False
    return True


def _repeats(table: Table, name: str) -> bool:
    return variety(table, name) <= len(sample(table, name)) / 2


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


def _find_labels(table: Table, layout: Layout) -> None:
    """The sites and codes among columns that have no name: an index, or all without a header."""
    first, free = table.names[0], layout.unused(table)
    if table.has_header:
        by_year = year_columns(table) and not layout.timed and first not in year_columns(table)
        unnamed = not words_of(first) and not units_in(first)
        if not layout.sites and first in free and (unnamed or by_year):
            numbered = unnamed and by_year and sample(table, first)[:1] not in (["0"], ["1"])
            layout.sites = [first] if numbered or holds_labels(table, first) else []
        return
    for name in free if table.names[1:] else []:
        leads, words = name == first and len(table.names) > 2, sample(table, name)
        station = leads and _repeats(table, name) and all(map(str.isdigit, words))
        if holds_labels(table, name) or station:
            names_all = len(words) == len(table.glimpse[name]) and min(map(len, words)) > 3
            if layout.sites or (name == table.names[-1] and table.names[2:] and not names_all):
                layout.roles.setdefault("code", name)
            else:
                layout.sites = [name]
        elif leads and counts_rows(table.cells[name]):
            layout.ignored.append(name)


def _find_calendar(table: Table, layout: Layout) -> bool:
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
    if not stems or "day" in roles or not ("month" in roles or _by_month(table, roles.get("date"))):
        return False
    stem = next((stem for stem in stems if role_of(stem)[0] == "flow"), stems[0])
    if role_of(stem) == MEASURE:
        raise WrongKindError(f"{table.place}: holds {stem!r}, and no flows. Get the discharges")
    layout.flows, layout.across = days[stem], "day"
    layout.codes = days[coded[0]] if coded else []
    return True


def _by_month(table: Table, dates: str | None) -> bool:
    """Whether dates could all be the first of a month, or have no day."""
    parts = (
        (re.findall(r"\d+", word)[:3] for word in sample(table, dates))
        if dates is not None
        else [["2"] * 3]
    )
    return all(len(part) < 3 or "1" in part or "01" in part for part in parts)


def _find_flows(table: Table, layout: Layout) -> None:
    roles, free = layout.roles, layout.unused(table)
    if roles.keys() >= {"lower", "upper"} and not named(free, "flow"):
        layout.flows = [roles["lower"]]  # every flood is given as an interval
        return
    if not layout.timed and (years := year_columns(table)):
        layout.flows, layout.across = years, "year"
        return
    if len(free) < 100 and len({month_named(folded(name)) for name in free} - {0}) == 12:
        free = [name for name in free if not month_named(folded(name))]
    numeric = [name for name in free if kind_of(table, name) in (*NUMBERS, "empty")]
    unknown = [name for name in numeric if not role_of(name)[0]]
    may_be_wide = layout.timed and not layout.sites
    if table.options.wide and not may_be_wide:
        raise InputError(
            f"{table.place}: {argument('wide', True)} needs a column of years or dates, "
            "and none of sites. Leave the option out"
        )
    found = [] if table.options.wide else _likeliest(table, layout, numeric, unknown)
    if not found and may_be_wide and (table.options.wide or (unknown and table.has_header)):
        stations = [name for name in numeric if _may_be_station(table, name)]
        # A lone column is a station only if its name is a station's, and not the quantity's.
        if stations[1:] or table.in_memory or table.options.wide or re.search(r"\d{3}", unknown[0]):
            layout.across = "site"
        found = stations
    elif not found and (not table.has_header or (layout.timed and len(unknown) == 1)):
        found = unknown
    layout.flows = found if found and layout.across else [_only(table, found, may_be_wide)]


def _likeliest(table: Table, layout: Layout, numeric: list[str], unknown: list[str]) -> list[str]:
    """The columns that are best named as flows, or that alone have units of flow."""
    flows = named(layout.unused(table), "flow")
    if table.in_memory and "peak" in flows:
        return ["peak"]  # a DataFrame in our own shape, whatever else it holds
    flows = [name for name in flows if kind_of(table, name) != "date" or not numeric]
    if volumes := [name for name in flows if not is_specific(name)]:
        flows = volumes
    plain, value, phrase, mean = ([n for n in flows if role_of(n)[1] == r] for r in range(4))
    phrase = [name for name in phrase if name in numeric]
    others = [] if layout.sites else unknown
    if best := plain or value:
        if not any(map(_PEAK.search, best)):  # "Flow" may be the mean, beside "Peak at weir"
            return best + [name for name in phrase if _PEAK.search(name) and sample(table, name)]
        return best + others if _is_largest(best[0]) and others[1:] and layout.timed else best
    if not layout.timed:
        return []
    measured = [name for name in unknown + phrase if units_in(name)]
    measured = [name for name in measured if not is_specific(name)] or measured
    if len(measured) == 1 and not (table.in_memory and others == measured):
        return measured
    return (phrase and phrase + others) or (measured if layout.sites else []) or mean


def _is_largest(name: str) -> bool:
    return words_of(name) in (("max",), ("maximum",))


def _may_be_station(table: Table, name: str) -> bool:
    """Where the other columns are stations, a word such as May or Level is part of a name."""
    role, rank = role_of(name)
    if role != "other":
        return not role or (role == "flow" and rank in (0, 2) and not _is_largest(name))
    strange = any(not role_of(word)[0] and len(word) > 3 for word in words_of(name))
    return strange and (table.options.wide or role_of(name) != MEASURE)


def _only(table: Table, candidates: list[str], may_be_wide: bool) -> str:
    hint = argument("flow_column")
    if not candidates:
        raise WrongKindError(
            f"{table.place}: has no column of flows (peak, flow, discharge) among "
            f"{listing(map(repr, table.names))}. Name it with {hint}, or the line of the "
            f"header with {argument('header_row')}"
        )
    if len(candidates) > 1:
        cause = "" if table.has_header else "has no header, and "
        wide = f", or give {argument('wide', True)} if each is a station" if may_be_wide else ""
        years = [name for name in candidates if kind_of(table, name) == "year"]
        blocks = f". If blocks stand side by side, give {argument('year_column')} too"
        raise InputError(
            f"{table.place}: {cause}more than one column could hold the flows: "
            f"{listing(map(repr, candidates))}. Choose with {hint}{blocks if years else wide}"
        )
    return candidates[0]
