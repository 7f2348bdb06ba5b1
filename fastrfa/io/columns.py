"""Which column of a table holds the sites, the years, the dates and the flows."""

import re
from dataclasses import dataclass, field

from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io.cells import MISSING, is_number, is_value, share_of_numbers, text_of
from fastrfa.io.layout import counts_rows
from fastrfa.io.names import ROLES, folded, month_named, named, role_of, words_of, year_named
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import units_in

_SINGLE = [role for role in ROLES if role != "time"]
_PEAK = re.compile("peak|max|hq", re.I)


@dataclass
class Columns:
    """The column of each role, and those of flows: one, or one a station, or one a year."""

    roles: dict[str, str]
    flows: list[str] = field(default_factory=list)
    across: str | None = None  # "site" or "year", in a wide table


def chosen(table: Table, option: str) -> str | None:
    """The column that an option names: in any case, without its units, or by number from 1."""
    wanted = getattr(table.options, option)
    if wanted is None:
        return None
    names, text = list(table.cells.columns), text_of(wanted)
    for matches in (
        [name for name in names if name == text],
        [name for name in names if name.lower() == text.lower()],
        [name for name in names if words_of(name) == words_of(text) != ()],
        [name for n, name in enumerate(names, 1) if str(n) == text],
    ):
        if len(matches) == 1:
            return matches[0]
    raise WrongKindError(
        f"{table.place}: has no single column {text!r}. Set {argument(option)} to one "
        f"of: {listing(names, 20)}"
    )


def site_column(table: Table) -> str | None:
    """The column of sites, by option or by name."""
    return chosen(table, "site_column") or next(iter(named(table.cells, "site")), None)


def year_columns(table: Table) -> list[str]:
    """The columns of a table that has one a year."""
    years = [name for name in table.cells if year_named(name)] if table.has_header else []
    return years if len(years) > 1 else []


def sample(table: Table, column: str) -> list[str]:
    """A column's first cells that are not missing, as text."""
    words = map(text_of, table.cells[column].iloc[:2000].dropna().iloc[:200])
    return [word for word in words if word.lower() not in MISSING]


def holds_labels(table: Table, column: str) -> bool:
    """Whether a column holds text, or numbers padded with zeros."""
    words = sample(table, column)
    labels = [not is_value(word) or bool(re.fullmatch(r"0\d+", word)) for word in words]
    return sum(labels) > len(words) / 2


def find_columns(table: Table) -> Columns:
    """Find the columns by option, then by name, then by content."""
    given = {role: chosen(table, f"{role}_column") for role in ("site", "year", "date", "flow")}
    free = [name for name in table.cells if name not in given.values()]
    roles = {role: names[0] for role in _SINGLE if (names := named(free, role))}
    if table.has_header:
        _drop_false_roles(table, roles)
    roles |= {role: name for role, name in given.items() if name is not None}
    flow = roles.pop("flow", None)
    for name in [*named(free, "time"), *named(free, "day")]:
        if "date" not in roles and _holds_dates(table, name):
            roles = {role: other for role, other in roles.items() if other != name} | {"date": name}
    if not table.has_header:
        _guess_roles(table, roles, free)
    elif free and not words_of(free[0]) and not units_in(free[0]):
        _guess_index(table, roles, free[0])
    _refuse_blocks(table, roles, "year")
    if flow is not None:
        if f"{flow}_cd" in table.cells:  # each of the USGS's series has its own codes
            roles["code"] = f"{flow}_cd"
        return Columns(roles, [flow])

    if roles.keys() >= {"lower", "upper"} and not named(free, "flow"):
        return Columns(roles, [roles["lower"]])  # every flood is given as an interval
    timed = bool({"year", "date"} & roles.keys())
    if not timed and (years := year_columns(table)):
        first = table.cells.columns[0]
        if part := roles.get("day", roles.get("month")):
            raise InputError(
                f"{table.place}: has a column a year and a row for each {part!r}, not for each "
                "station. Give the flows in one column, beside their dates"
            )
        if "site" not in roles and first not in years and holds_labels(table, first):
            roles["site"] = first
        return Columns(roles, years, "year")
    return _flow_columns(table, roles, timed)


def _drop_false_roles(table: Table, roles: dict[str, str]) -> None:
    """An "id" may only number the rows of a series, and "Year" may label the header itself."""
    site, year = roles.get("site"), roles.get("year")
    series = roles.keys() & {"year", "date"} and len(table.cells) > 2
    if site and series and words_of(site) == ("id",) and counts_rows(table.cells[site]):
        del roles["site"]
    if year and year_columns(table) and holds_labels(table, year) and not _holds_years(table, year):
        del roles["year"]


def _refuse_blocks(table: Table, roles: dict[str, str], role: str) -> None:
    """A second column of years or dates means that the first does not hold for every flow."""
    name, given = roles.get(role, ""), getattr(table.options, f"{role}_column")
    twice = name and not given and f"{name}.2" in table.cells
    if twice and sample(table, name) != sample(table, f"{name}.2"):
        raise _side_by_side(table, f"has several columns named {name!r}", role)


def _side_by_side(table: Table, sign: str, role: str) -> InputError:
    return InputError(
        f"{table.place}: {sign}, as if blocks stood side by side. Put them one below the other, "
        f"or choose with {argument(f'{role}_column')} and "
        f"{argument('flow_column')}"
    )


def _flow_columns(table: Table, roles: dict[str, str], timed: bool) -> Columns:
    free = [name for name in table.cells if name not in roles.values()]
    if len({month_named(folded(name)) for name in free} - {0}) == 12:
        free = [name for name in free if not month_named(folded(name))]
    flows = named(free, "flow")
    ranks = [[name for name in flows if role_of(name)[1] == rank] for rank in range(4)]
    if table.in_memory and "peak" in flows:
        return Columns(roles, ["peak"])  # a DataFrame in our own shape, whatever else it holds
    unknown = [
        name for name in free if not role_of(name)[0] and not share_of_numbers(table, name) <= 0.5
    ]
    if (plain := ranks[0] or ranks[1]) and not table.options.wide:
        wide = "site" not in roles and timed
        if not any(map(_PEAK.search, plain)):  # "Flow" may be the mean, beside "Peak at weir"
            plain += [n for n in ranks[2] if _PEAK.search(n) and share_of_numbers(table, n) > 0.5]
        elif wide and _is_largest(plain[0]) and unknown[1:]:
            plain += unknown  # the largest of several stations
        return Columns(roles, [_only(table, plain, wide)])

    if not timed and table.has_header:
        unknown, ranks = [], [[], [], [], []]
    if "site" not in roles and timed:
        # Where the other columns are stations, a word such as Level or May is part of a name.
        likely = {name for name in unknown + ranks[0] + ranks[2] if not _is_largest(name)}
        stations = [name for name in free if name in likely or _is_place(table, name)]
        if table.options.wide or (table.has_header and unknown and not flows):
            _refuse_blocks(table, roles, "date")
            others = sorted({*free} - {*stations})
            skipped = [repr(name) for name in others if share_of_numbers(table, name) > 0]
            if stations and skipped:
                warn(f"{table.place}: columns not taken for stations: {listing(skipped)}")
            return Columns(roles, stations or [_only(table, [], False)], "site")
        candidates = (ranks[2] and ranks[2] + unknown) or ranks[3] or unknown
        return Columns(roles, [_only(table, candidates, True)])
    if table.options.wide:
        raise InputError(
            f"{table.place}: {argument('wide', True)} needs a column of years or dates, "
            "and none of sites. Leave the option out"
        )
    measured = [name for name in unknown if units_in(name)]
    lone = unknown if len(unknown) == 1 or not table.has_header else []
    return Columns(roles, [_only(table, ranks[2] or measured or ranks[3] or lone, False)])


def _is_largest(name: str) -> bool:
    return words_of(name) in (("max",), ("maximum",))


def _is_place(table: Table, name: str) -> bool:
    """Whether a name such as "May Creek" is a station's, despite one of its words."""
    words = words_of(name)
    strange = [word for word in words if not role_of(word)[0] and len(word) > 3]
    return role_of(name)[0] == "other" and bool(strange) and share_of_numbers(table, name) > 0.5


def _only(table: Table, candidates: list[str], could_be_wide: bool) -> str:
    hint = argument("flow_column")
    if not candidates:
        raise WrongKindError(
            f"{table.place}: has no column of flows (peak, flow, discharge) among "
            f"{listing(map(repr, table.cells.columns))}. Name it with {hint}"
        )
    if len(candidates) > 1:
        cause = "" if table.has_header else "has no header, and "
        wide = f", or give {argument('wide', True)} if each is a station"
        raise InputError(
            f"{table.place}: {cause}more than one column could hold the flows: "
            f"{listing(map(repr, candidates))}. Choose with {hint}{wide if could_be_wide else ''}"
        )
    return candidates[0]


def _holds_dates(table: Table, column: str) -> bool:
    words = sample(table, column)
    dated = [
        (is_value(word) and not is_number(word))
        or bool(re.fullmatch(r"(1[89]|20)\d\d[01]\d[0-3]\d", word))
        for word in words
    ]
    return sum(dated) > len(words) / 2


def _counts_up_to(table: Table, column: str, most: int) -> bool:
    words = sample(table, column)
    return bool(words) and all(
        re.fullmatch("[0-9]{1,4}", word) and 1 <= int(word) <= most for word in words
    )


def _holds_years(table: Table, column: str) -> bool:
    words = sample(table, column)
    return sum(bool(year_named(word)) for word in words) > 0.9 * len(words)


def _guess_index(table: Table, roles: dict[str, str], column: str) -> None:
    """A first column without a name: the years, dates or sites that an index held."""
    if not {"year", "date"} & roles.keys() and not year_columns(table):
        if _holds_dates(table, column) and not _holds_years(table, column):
            roles["date"] = column
        elif "site" not in roles and _holds_years(table, column):
            roles["year"] = column
    if "site" not in roles and column not in roles.values():
        counter = sample(table, column)[:1] in (["0"], ["1"])
        if holds_labels(table, column) or (
            year_columns(table) and "year" not in roles and not counter
        ):
            roles["site"] = column


def _guess_roles(table: Table, roles: dict[str, str], free: list[str]) -> None:
    """Give the columns of a table without a header the roles that their cells suggest."""
    if len(table.cells.columns) == 1:
        return
    years = [name for name in free if _holds_years(table, name)]
    first = sample(table, table.cells.columns[0])
    repeats = len(set(first)) <= len(first) / 2
    if repeats and years[1:] and years[0] == table.cells.columns[0]:
        years.pop(0)  # a station number such as 2001
    if years[1:] and len(table.cells.columns) > 3 and "year" not in roles:
        sign = f"has no header, and columns {listing(years)} all look like years"
        raise _side_by_side(table, sign, "year")
    if years and "year" not in roles:
        roles["year"] = years[0]
        after = free[free.index(years[0]) + 1 :]
        by_month = after[2:] and _counts_up_to(table, after[0], 12)
        if by_month and _counts_up_to(table, after[1], 31):
            roles["month"], roles["day"] = after[:2]
    for name in [name for name in free if name not in roles.values()]:
        leads = name == table.cells.columns[0] and len(table.cells.columns) > 2
        if "date" not in roles and _holds_dates(table, name) and not (leads and repeats):
            roles["date"] = name
        elif holds_labels(table, name) or (leads and repeats and all(map(str.isdigit, first))):
            late = free.index(name) > 1 and name == free[-1]
            roles.setdefault("code" if late and not _names_stations(table, name) else "site", name)
        elif leads and counts_rows(table.cells[name]):
            roles["rank"] = name


def _names_stations(table: Table, column: str) -> bool:
    """Whether labels fill their column and are too long for codes."""
    words = sample(table, column)
    return len(words) == min(len(table.cells), 200) and min(map(len, words)) > 3
