"""The likeliest layout of a table of flows. It is only proposed here, and ``checks`` tests it.

What the user states comes first, then what the format states. The cells then say which roles a
column can have, and its name chooses among them.
"""

from collections import defaultdict

from fastrfa.errors import InputError, argument, listing
from fastrfa.io.kinds import NUMBERS, counts_rows, holds_labels, kind_of, recurs, sample
from fastrfa.io.layout.calendar import find_calendar
from fastrfa.io.layout.roles import Layout, column_named, site_columns, year_columns
from fastrfa.io.layout.times import counts_time, find_times
from fastrfa.io.names import (
    MEASURE,
    PEAK,
    ROLES,
    folded,
    has_station_number,
    month_named,
    named,
    role_of,
    words_of,
)
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import is_specific, units_in


def propose(table: Table) -> Layout:
    """The likeliest layout of a table of flows."""
    layout = _stated(table)
    free = layout.unused(table)
    for role in ROLES.keys() - layout.roles.keys() - {"date"}:
        if name := next((n for n in named(free, role) if _may_be(table, n, role)), None):
            layout.roles[role] = name
    if site := layout.roles.pop("site", None):
        layout.sites = layout.sites or [site]
    find_times(table, layout)
    _find_labels(table, layout)
    if not layout.flows and not find_calendar(table, layout):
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
    for role, names in given.items():
        if len(set(names)) > 1:
            raise InputError(
                f"{table.place}: {listing(map(repr, names))} are each given as the {role}. "
                "Choose one"
            )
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
        dates = kind_of(table, name) == "date" and len(sample(table, name)[0]) > 7
        return not (labels or dates or counts_time(table, name))
    return role not in ("month", "day") or kind_of(table, name) != "date"


def _find_labels(table: Table, layout: Layout) -> None:
    """The sites and codes among columns that have no name: an index, or all without a header."""
    first, free = table.names[0], layout.unused(table)
    for name in free[:50]:
        if kind_of(table, name) == "text" and all(
            units_in(w) and not words_of(w) for w in sample(table, name)
        ):
            layout.roles.setdefault("units", name)
            free.remove(name)
    if table.has_header:
        by_year = year_columns(table) and not layout.timed and first not in year_columns(table)
        unnamed = not words_of(first) and not units_in(first)
        if not layout.sites and first in free and (unnamed or by_year):
            numbered = unnamed and by_year and sample(table, first)[:1] not in (["0"], ["1"])
            layout.sites = [first] if numbered or holds_labels(table, first) else []
        return
    for name in free if table.names[1:] else []:
        leads, words = name == first and len(table.names) > 2, sample(table, name)
        station = leads and recurs(table, name) and all(map(str.isdigit, words))
        if holds_labels(table, name) or station:
            names_all = len(words) == len(table.glimpse[name]) and min(map(len, words)) > 3
            if layout.sites or (name == table.names[-1] and table.names[2:] and not names_all):
                layout.roles.setdefault("code", name)
            else:
                layout.sites = [name]
        elif leads and counts_rows(table.cells[name]):
            layout.ignored.append(name)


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
    if layout.sites:  # numbers padded with zeros are more labels
        unknown = [name for name in unknown if not holds_labels(table, name)]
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
        if stations[1:] or table.in_memory or table.options.wide or has_station_number(unknown[0]):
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
        if not any(map(PEAK.search, best)):  # "Flow" may be the mean, beside "Peak at weir"
            return best + [name for name in phrase if PEAK.search(name) and sample(table, name)]
        return best + others if _is_largest(best[0]) and others[1:] and layout.timed else best
    if not layout.timed:
        return []
    measured = [name for name in unknown + phrase if units_in(name)]
    measured = [name for name in measured if not is_specific(name)] or measured
    numbered = sum(map(has_station_number, others[:50])) > 1
    if len(measured) == 1 and not numbered and not (table.in_memory and others == measured):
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
    wide = f", or give {argument('wide', True)} if each is a station" if may_be_wide else ""
    if not candidates:
        raise WrongKindError(
            f"{table.place}: has no column of flows (peak, flow, discharge) among "
            f"{listing(map(repr, table.names))}. Name it with {hint}{wide}. If these are "
            f"not the columns' names, give {argument('header_row')}"
        )
    if len(candidates) > 1:
        cause = "" if table.has_header else "has no header, and "
        years = [name for name in candidates if kind_of(table, name) == "year"]
        blocks = f". If blocks stand side by side, give {argument('year_column')} too"
        raise InputError(
            f"{table.place}: {cause}more than one column could hold the flows: "
            f"{listing(map(repr, candidates))}. Choose with {hint}{blocks if years else wide}"
        )
    return candidates[0]
