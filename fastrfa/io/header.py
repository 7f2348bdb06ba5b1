"""Where a table begins among the rows of a text file or a sheet: its title and its header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest

import numpy as np

from fastrfa.errors import argument, listing, warn
from fastrfa.io.cells import MISSING, is_number
from fastrfa.io.kinds import NUMBERS, TIMES, cell_kind, is_value
from fastrfa.io.names import role_of, words_of, year_named
from fastrfa.io.options import Options
from fastrfa.io.table import WrongKindError
from fastrfa.io.units import units_in

HEAD_ROWS = 200  # the header is sought among this many rows, comments aside
SEEN = 60  # the cells of a row that show what it is

Row = Sequence[str]

COMMENT = re.compile(r"#(?![A-Z]+[/!?]|\d+$|$)|//|%\s")
RDB_WIDTH = re.compile(r"\d{1,3}[sdn]")
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%|units?|[kcm]?m[2²]?|mi2|ft|deg\w*|y(ea)?rs?|[ymd/.-]{4,10}"
    rf"|{RDB_WIDTH.pattern}",
    re.I,
)
_KEYS = {"site", "year", "date", "flow"}


@dataclass(frozen=True)
class Header:
    names: list[str] | None  # None where the table has no header
    line: int | None
    start: int  # the first row of data, from 0
    title: str
    units: Row = ()  # the row of them below the header


def is_comment(text: str) -> bool:
    return bool(COMMENT.match(text))


def rows_to_search(options: Options) -> int:
    return HEAD_ROWS + (options.data_row or options.header_row or 0)


def find_header(rows: Sequence[Row], place: str, options: Options, spaced: bool = False) -> Header:
    """Find the header among the first rows. In ``spaced`` text a title splits into cells too."""
    filled = {n: row for n, row in enumerate(rows) if any(row) and not is_comment(first_cell(row))}
    if not filled:
        raise WrongKindError(f"{place}: is empty. Give a table with a row of data")
    if max(options.header_row or 0, options.data_row or 0) > len(rows):
        option = argument("data_row" if options.data_row else "header_row")
        raise WrongKindError(f"{place}: ends at line {len(rows)}. Lower {option}")
    width, is_data = _body_of(list(filled.values()))
    data = [n for n, row in filled.items() if is_data(row)]
    if options.header_row is None:
        data = [n for n in data if n + 1 >= (options.data_row or 0)]
        header, first = _search(filled, data, width, spaced, options)
    else:
        header = options.header_row - 1 if options.header_row else None
        first = _after_preamble(filled, data)[0] if data else min(filled)
    first = options.data_row - 1 if options.data_row else first
    lost = [n + 1 for n in data if n < (first if header is None else header)]
    if lost and not options.header_row:
        warn(
            f"{place}: rows above the table left out (line {listing(lost, 5)}). If they are data, "
            f"give {argument('header_row')} or {argument('data_row')}"
        )
    if header is None:
        above = rows[first - 1] if first and options.header_row is None else []
        names = _commented_header(above, width)
        return Header(names, first if names else None, first, _joined(rows[:first]))
    start = header + 1
    while start < len(rows) and _goes_with_header(rows[start], options):
        start += 1
    start = max(first, header + 1) if options.data_row else start
    below = rows[header + 1 : start]
    units = next((row for row in below if _is_units(row)), ())
    names = (
        [rows[header][0].lstrip("# ") or rows[header][0], *rows[header][1:]]
        if rows[header]
        else [""]
    )
    for row in below:  # a second line of names fills the gaps in the first
        if not options.data_row and not _is_units(row):
            names = [own or more for own, more in zip_longest(names, row, fillvalue="")]
    return Header(names, header + 1, start, _joined([*rows[:header], *below]), units)


def _goes_with_header(row: Row, options: Options) -> bool:
    """Whether a row below the header is empty, or has units, or names beside an empty corner."""
    named = options.wanted == "peaks" and not any(row[:1]) and not _has_values(row)
    return not any(row) or _is_units(row) or named


def _body_of(rows: list[Row]) -> tuple[int, Callable[[Row], bool]]:
    """The width of the data, and a test of whether a row is like them."""
    body = [row for row in rows if _has_values(row) and not _is_label(row)]
    timed = [row for row in body if cell_kind(first_cell(row)) in TIMES]
    body = timed if len(timed) > 2 and len(timed) > len(body) / 5 else body
    width = Counter(map(extent, reversed(body or rows))).most_common(1)[0][0]
    body = body[1:] or body
    counts = [
        Counter(cell_kind(row[n]) for row in body if n < len(row) and row[n])
        for n in range(min(width, SEEN))
    ]
    times = [n for n, kinds in enumerate(counts) if sum(kinds[k] for k in TIMES) > len(body) / 2]
    numeric = [n for n, c in enumerate(counts) if sum(c[k] for k in NUMBERS) > c.total() / 2]

    def is_data(row: Row) -> bool:
        cells = [*row[:SEEN], *[""] * SEEN]
        if not _has_values(row) or _is_label(row) or _names_years(row, times):
            return False
        if times and times[0] <= 2:  # a mistyped year is still no header
            time = cells[times[0]]
            return is_value(time) or bool(re.match(r"\W*\d\d", time)) or bool(times[0] and not time)
        words = sum(cell_kind(cells[n]) == "text" for n in numeric)
        return (
            words <= (len(numeric) - 1) / 4 and cell_count(row) >= min(2, width) and bool(numeric)
        )

    return width, is_data


def _search(
    filled: dict[int, Row], data: list[int], width: int, spaced: bool, options: Options
) -> tuple[int | None, int]:
    """The header, if there is one, and the first row of data."""

    def fits(row: Row) -> bool:
        if spaced:
            return width - 1 <= extent(row) <= width + 1 and extent(row) >= min(2, width)
        return cell_count(row) >= 2 or extent(row) >= width

    stated = options.data_row
    kept = data if stated else _after_preamble(filled, data)
    top = max({*data} - {*kept}, default=-1)
    # Three rows of data end the search, so that no later row passes for a header.
    end = stated - 1 if stated else kept[2] if kept[2:] else max(filled) + 1
    above = [n for n, row in filled.items() if top < n < end and n not in kept and fits(row)]
    above = [n for n in above if not _is_label(filled[n])]
    keyed = [n for n in above if _keys(filled[n])]
    headers = keyed if options.wanted == "peaks" else above  # only peaks may go by units alone
    if keyed := [n for n in keyed if not (n - 1 in headers and _is_units(filled[n]))]:
        best = max(
            keyed,
            key=lambda n: (extent(filled[n]) >= width, (_keys(filled[n]), n) if kept else ()),
        )
        return next(n for n in keyed if bare_names(filled[n]) == bare_names(filled[best])), 0
    if not kept:
        return above[0] if above else min(filled), 0
    first = kept[0]
    worded = [n for n in above if n < first and extent(filled[n]) >= width]
    if worded and worded[-1] + 1 not in filled:  # lines such as "Area,412", set apart
        worded = [n for n in worded if not _has_values(filled[n])]
    while worded[1:] and _may_not_head(filled, worded, first):
        worded.pop()
    return worded[-1] if worded else None, first


def _may_not_head(filled: dict[int, Row], worded: list[int], first: int) -> bool:
    """Whether the last of some rows is a row of units, or an odd row of data."""
    row = filled[n := worded[-1]]
    if _is_units(row) or any(cell.lower() in MISSING for cell in row[:SEEN] if cell):
        return True
    like_data = cell_kind(row[0]) == cell_kind(filled[first][0]) and not _names_years(row, [])
    return _has_values(row) and like_data and n - 1 in worded


def _has_values(row: Row) -> bool:
    return any(map(is_value, row[:SEEN]))


def _after_preamble(filled: dict[int, Row], data: list[int]) -> list[int]:
    """The rows of data, without those of small tables that stand above the table itself."""
    like = set(data)
    runs = [list(run) for is_data, run in groupby(filled, like.__contains__) if is_data]
    main = max(runs, key=len, default=[])
    before = data[: data.index(main[0])] if main else []
    if not before or len(before) > len(main) / 2:
        return data
    between = [row for n, row in filled.items() if before[-1] < n < main[0]]
    earlier = [bare_names(row) for n, row in filled.items() if n < before[-1]]
    begins = [
        row for row in between if _is_label(row) or (cell_count(row) > 1 and not _has_values(row))
    ]
    again = any(bare_names(row) in earlier for row in between)
    alike = extent(filled[before[-1]]) == extent(filled[main[0]])
    # A row of words among the data is a fault in them, and is left to be named as one.
    opens = any(_is_label(row) or _keys(row) > 1 for row in begins) or (begins and not alike)
    return data[len(before) :] if opens and not again else data


def _is_label(row: Row) -> bool:
    return first_cell(row).endswith(":")


def first_cell(row: Row) -> str:
    return next((cell for cell in row if cell), "")


def cell_count(row: Row) -> int:
    return sum(map(bool, row))


def extent(row: Row) -> int:
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if cell), 0)


def _joined(rows: Sequence[Row]) -> str:
    return "\n".join(" ".join(row) for row in rows)


def bare_names(header: Row) -> list[str]:
    """A header as it is compared with a later one. The USGS numbers each station's series."""
    return [re.sub(r"^\d+_(?=\d{5})", "", name).lower() for name in header[:SEEN]]


def _keys(row: Row) -> int:
    """How many of site, year, date and flow a row names, if it can be a header."""
    roles = {role_of(cell)[0] for cell in row[:100] if cell and not is_value(cell)} & _KEYS
    if values := [cell for cell in row[:100] if is_value(cell)]:
        # Numbers in a header are stations, beside the years; or years, beside the stations.
        stations = roles & {"year", "date"} and all(map(is_number, values))
        return len(roles) if stations or sum(bool(year_named(cell)) for cell in values) > 1 else 0
    return len(roles)


def _is_units(row: Row) -> bool:
    """Whether a row holds units, the field widths of a USGS file or a ruled line."""
    cells = [cell for cell in row[:SEEN] if cell]
    units = [
        cell for cell in cells if _UNIT.fullmatch(cell) or (units_in(cell) and not words_of(cell))
    ]
    if not units or any(is_value(cell) and not units_in(cell) for cell in cells):
        return False
    mostly = row[0] in units and role_of(row[0])[0] != "year" and len(units) >= len(cells) / 2
    return not row[0] or len(units) == len(cells) or mostly


def _names_years(row: Row, times: list[int]) -> bool:
    """Whether a row names years, above columns that hold none."""
    years = {n: year for n, cell in enumerate(row[:SEEN]) if (year := year_named(cell))}
    if len(years) > 2 and set(np.diff(list(years.values()))) in ({1}, {-1}):
        return True
    corner = not row[0] or role_of(row[0])[0] in _KEYS
    return corner and len(years.keys() - set(times)) > 1


def _commented_header(row: Row, width: int) -> list[str] | None:
    names = [cell for cell in (cell.lstrip("#% ") for cell in row) if cell]
    return names if len(names) == width and _keys(names) >= min(2, width) else None
