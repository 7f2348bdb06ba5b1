"""Where the table lies among the rows of a text file or a sheet: titles, header and footers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby

import numpy as np
import pandas as pd

from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import MISSING, all_digits, is_number, text_of
from fastrfa.io.kinds import NUMBERS, TIMES, cell_kind, counts_rows, is_value
from fastrfa.io.names import OTHER_UNITS, role_of, words_of, year_named
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import units_in

HEAD_ROWS = 200  # the header is sought among this many rows, comments aside
FOOT_ROWS = 40
_SEEN = 60  # the cells of a row that show what it is

Row = Sequence[str]

_COMMENT = re.compile(r"#(?![A-Z]+[/!?]|\d+$|$)|//|%\s")
_RDB_WIDTH = re.compile(r"\d{1,3}[sdn]")
_ASIDE = re.compile(rf"{_COMMENT.pattern}|{_RDB_WIDTH.pattern}$")
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%|units?|[kcm]?m[2²]?|mi2|ft|deg\w*|y(ea)?rs?|[ymd/.-]{4,10}"
    rf"|{_RDB_WIDTH.pattern}",
    re.I,
)
_SUMMARY = re.compile(
    r"((grand|sub|regional|overall) ?)?(totals?|sum|summe|mean|average|avg|median|moyenne"
    r"|mittel(wert)?|promedio|max(imum)?|min(imum)?|count"
    r"|st(an)?d(ard)?[ .]*(dev\w*)?|sd|skew(ness)?|variance|cv|end)\W*(\(.*\))?|.*:",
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
    return bool(_COMMENT.match(text))


def rows_to_search(options: Options) -> int:
    return HEAD_ROWS + (options.data_row or options.header_row or 0)


def find_header(rows: Sequence[Row], place: str, options: Options, spaced: bool = False) -> Header:
    """Find the header among the first rows. In ``spaced`` text a title splits into cells too."""
    filled = {n: row for n, row in enumerate(rows) if any(row) and not is_comment(_first(row))}
    if not filled:
        raise WrongKindError(f"{place}: is empty. Give a table with a row of data")
    if max(options.header_row or 0, options.data_row or 0) > len(rows):
        option = argument("data_row" if options.data_row else "header_row")
        raise WrongKindError(f"{place}: ends at line {len(rows)}. Lower {option}")
    width, is_data = _body_of(list(filled.values()))
    data = [n for n, row in filled.items() if is_data(row)]
    if options.header_row is None:
        data = [n for n in data if n + 1 >= (options.data_row or 0)]
        header, first = _search(filled, data, width, spaced, options.data_row)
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
    while start < len(rows) and (not any(rows[start]) or _is_units(rows[start])):
        start += 1
    start = max(first, header + 1) if options.data_row else start
    below = rows[header + 1 : start]
    units = next((row for row in below if _is_units(row)), ())
    names = (
        [rows[header][0].lstrip("# ") or rows[header][0], *rows[header][1:]]
        if rows[header]
        else [""]
    )
    return Header(names, header + 1, start, _joined([*rows[:header], *below]), units)


def _body_of(rows: list[Row]) -> tuple[int, Callable[[Row], bool]]:
    """The width of the data, and a test of whether a row is like them."""
    body = [row for row in rows if any(map(is_value, row[:_SEEN])) and not _is_label(row)]
    timed = [row for row in body if cell_kind(_first(row)) in TIMES]
    body = timed if len(timed) > 2 and len(timed) > len(body) / 5 else body
    width = Counter(map(_extent, reversed(body or rows))).most_common(1)[0][0]
    body = body[1:] or body
    counts = [
        Counter(cell_kind(row[n]) for row in body if n < len(row) and row[n])
        for n in range(min(width, _SEEN))
    ]
    times = [n for n, kinds in enumerate(counts) if sum(kinds[k] for k in TIMES) > len(body) / 2]
    numeric = [n for n, c in enumerate(counts) if sum(c[k] for k in NUMBERS) > c.total() / 2]

    def is_data(row: Row) -> bool:
        cells = [*row[:_SEEN], *[""] * _SEEN]
        if not any(map(is_value, row[:_SEEN])) or _is_label(row) or _names_years(row, times):
            return False
        if times and times[0] <= 2:  # a mistyped year is still no header
            time = cells[times[0]]
            return is_value(time) or bool(re.match(r"\W*\d\d", time)) or bool(times[0] and not time)
        words = sum(cell_kind(cells[n]) == "text" for n in numeric)
        return words <= (len(numeric) - 1) / 4 and _count(row) >= min(2, width) and bool(numeric)

    return width, is_data


def _search(
    filled: dict[int, Row], data: list[int], width: int, spaced: bool, stated: int | None
) -> tuple[int | None, int]:
    """The header, if there is one, and the first row of data."""

    def fits(row: Row) -> bool:
        if spaced:
            return width - 1 <= _extent(row) <= width + 1 and _extent(row) >= min(2, width)
        return _count(row) >= 2 or _extent(row) >= width

    kept = data if stated else _after_preamble(filled, data)
    top = max({*data} - {*kept}, default=-1)
    # Three rows of data end the search, so that no later row passes for a header.
    end = stated - 1 if stated else kept[2] if kept[2:] else max(filled) + 1
    above = [n for n, row in filled.items() if top < n < end and n not in kept and fits(row)]
    above = [n for n in above if not _is_label(filled[n])]
    keyed = [n for n in above if _keys(filled[n])]
    if keyed := [n for n in keyed if not (n - 1 in keyed and _is_units(filled[n]))]:
        best = max(keyed, key=lambda n: (_extent(filled[n]) >= width, _keys(filled[n]), n))
        return next(n for n in keyed if _bare(filled[n]) == _bare(filled[best])), 0
    if not kept:
        return above[0] if above else min(filled), 0
    first = kept[0]
    worded = [n for n in above if n < first and _extent(filled[n]) >= width]
    # A line such as "Area,412" is a header only if the data follow at once.
    worded = [n for n in worded if first - n < 3 or not any(map(is_value, filled[n][:_SEEN]))]
    if worded and any(map(is_value, filled[worded[-1]][:_SEEN])) and worded[-1] + 1 not in filled:
        worded = [n for n in worded if not any(map(is_value, filled[n][:_SEEN]))]
    while worded[1:] and (_is_units(row := filled[worded[-1]]) or _has_gaps(row)):
        worded.pop()
    return worded[-1] if worded else None, first


def _has_gaps(row: Row) -> bool:
    return any(cell.lower() in MISSING for cell in row[:_SEEN] if cell)


def _after_preamble(filled: dict[int, Row], data: list[int]) -> list[int]:
    """The rows of data, without those of small tables that stand above the table itself."""
    like = set(data)
    runs = [list(run) for is_data, run in groupby(filled, like.__contains__) if is_data]
    main = max(runs, key=len, default=[])
    before = data[: data.index(main[0])] if main else []
    if not before or len(before) > len(main) / 2:
        return data
    between = [row for n, row in filled.items() if before[-1] < n < main[0]]
    earlier = [_bare(row) for n, row in filled.items() if n < before[-1]]
    begins = [row for row in between if _is_label(row) or _count(row) > 1]
    again = any(_bare(row) in earlier for row in between)
    alike = _extent(filled[before[-1]]) == _extent(filled[main[0]])
    # A row of words among the data is a fault in them, and is left to be named as one.
    opens = any(_is_label(row) or _keys(row) > 1 for row in begins) or (begins and not alike)
    return data[len(before) :] if opens and not again else data


def _is_label(row: Row) -> bool:
    return _first(row).endswith(":")


def _first(row: Row) -> str:
    return next((cell for cell in row if cell), "")


def _count(row: Row) -> int:
    return sum(map(bool, row))


def _extent(row: Row) -> int:
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if cell), 0)


def _joined(rows: Sequence[Row]) -> str:
    return "\n".join(" ".join(row) for row in rows)


def _bare(header: Row) -> list[str]:
    """A header as it is compared with a later one. The USGS numbers each station's series."""
    return [re.sub(r"^\d+_(?=\d{5})", "", name).lower() for name in header[:_SEEN]]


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
    cells = [cell for cell in row[:_SEEN] if cell]
    units = [
        cell for cell in cells if _UNIT.fullmatch(cell) or (units_in(cell) and not words_of(cell))
    ]
    if not units or any(is_value(cell) and not units_in(cell) for cell in cells):
        return False
    mostly = row[0] in units and role_of(row[0])[0] != "year" and len(units) >= len(cells) / 2
    return not row[0] or len(units) == len(cells) or mostly


def _names_years(row: Row, times: list[int]) -> bool:
    """Whether a row names years, above columns that hold none."""
    years = {n: year for n, cell in enumerate(row[:_SEEN]) if (year := year_named(cell))}
    if len(years) > 2 and set(np.diff(list(years.values()))) in ({1}, {-1}):
        return True
    corner = not row[0] or role_of(row[0])[0] in _KEYS
    return corner and len(years.keys() - set(times)) > 1


def _commented_header(row: Row, width: int) -> list[str] | None:
    names = [cell for cell in (cell.lstrip("#% ") for cell in row) if cell]
    return names if len(names) == width and _keys(names) >= min(2, width) else None


def laid_out(table: Table, header: Header) -> Table:
    """Name the columns of the rows below a header, and drop the rows that are not data."""
    cells = _without_footer(table, _without_asides(table, header))
    if cells.empty:
        raise WrongKindError(f"{table.place}: has no rows of data. Check the file")
    used = cells.iloc[:HEAD_ROWS].notna().any().to_numpy(copy=True)
    used[~used] = cells.loc[:, ~used].notna().any()
    names = list(header.names or map(str, range(1, len(used) + 1)))
    if header.names and used[len(names) :].any():
        if len(used) == len(names) + 1 and counts_rows(cells.iloc[:, 0]):
            names.insert(0, "")  # R writes row numbers without a name above them
        elif len(used) == len(names) + 1 and cell_kind(text_of(cells.iloc[0, 1])) == "clock":
            names.insert(1, "time")  # spaces part a date from its time
        else:
            line = cells.index[cells.iloc[:, len(names) :].notna().any(axis=1).argmax()]
            raise too_many_cells(table, line)
    elif table.separator == "," and (last := _extent(names)) < len(used) and used[last]:
        # A header may end in commas, and so hide that 1,234 has fallen into two cells.
        spilt = (
            cells.iloc[:, last].astype(str).str.fullmatch(r"[\d.]+").to_numpy(bool, na_value=False)
        )
        if role_of(names[last - 1])[0] == "flow" and spilt.any():
            raise too_many_cells(table, cells.index[spilt.argmax()])
    names = (names + [""] * len(used))[: len(used)]
    stated = header.units[: len(names)] if table.options.wanted == "peaks" else ()
    for n, units in enumerate(stated):
        bracketed = f"({units.strip('()[]')})"
        if names[n] and (units_in(units) or OTHER_UNITS.match(bracketed)):
            names[n] += f" {bracketed}"
    kept = [n for n, name in enumerate(names) if used[n] or (header.names and name)]
    cells = cells if len(kept) == len(used) else cells.iloc[:, kept]
    cells = cells.set_axis(distinct_names([names[n] for n in kept]), axis=1)
    return replace(
        table,
        cells=cells,
        title=header.title,
        has_header=bool(header.names),
        header_line=header.line,
    )


def too_many_cells(table: Table, line: object) -> InputError:
    return InputError(
        f"{table.place}, {table.row_word} {line}: has more cells than the table has columns. Quote "
        f"any cell that holds the separator, or name that with {argument('separator')}"
    )


def distinct_names(names: Sequence[str]) -> list[str]:
    """Names with repeats numbered.

    >>> distinct_names(["flow", "year", "flow"])
    ['flow', 'year', 'flow.2']
    """
    taken: dict[str, None] = {}
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        numbered = (f"{name}.{n}" for n in count(seen[name]))
        taken[next(n for n in numbered if n not in taken) if name in taken else name] = None
    return list(taken)


def _without_asides(table: Table, header: Header) -> pd.DataFrame:
    """Drop comments, and the header again where files were joined end to end."""
    cells = table.cells
    if cells.empty or cells.dtypes.iloc[0].kind in "fi":
        return cells
    position, firsts = table.distinct(cells.columns[0])
    if all_digits(firsts):
        return cells
    names = _bare(header.names or [""])
    suspect = [
        isinstance(cell, str) and bool(_ASIDE.match(cell) or cell.strip().lower() == names[0] != "")
        for cell in firsts
    ]
    if not any(suspect):
        return cells
    rows = cells[np.array(suspect)[position]]
    asides, valued = [], []
    for line, row in zip(rows.index, _text_rows(rows), strict=True):
        widths = (
            all(_RDB_WIDTH.fullmatch(cell.lstrip("#")) for cell in row if cell) and _count(row) > 1
        )
        if widths or is_comment(row[0]) or (any(names) and _bare(row[: len(names)]) == names):
            asides.append(line)
            valued += [line] if is_comment(row[0]) and any(map(is_number, row)) else []
    if valued:
        lines = f"{table.row_word} {listing(valued)}"
        warn(f"{table.place}: rows that begin as comments left out ({lines})")
    return cells.drop(asides)


def _text_rows(cells: pd.DataFrame) -> list[list[str]]:
    return [[text_of(cell) for cell in row] for row in cells.iloc[:, :_SEEN].to_numpy(object)]


def _without_footer(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """Drop empty rows, and the notes and totals below the data."""
    if cells.shape[1] and cells.iloc[:, 0].hasnans:
        cells = cells[cells.notna().any(axis=1)]
    rows, lines = _text_rows(cells.iloc[-FOOT_ROWS:]), cells.index[-FOOT_ROWS:]
    labels = Counter(map(_first, rows))
    start = len(rows)
    if not any(is_value(cell) for row in rows for cell in row):
        return cells
    for n in range(len(rows) - 1, 0, -1):
        label, apart = _first(rows[n]), lines[n] > lines[n - 1] + 1
        if _SUMMARY.fullmatch(label) and labels[label] == 1:
            start = n
        elif any(is_value(cell) or (cell and cell.lower() in MISSING) for cell in rows[n]):
            break
        elif apart or " " in label or not re.search(r"\w", label):
            start = n
    if start == len(rows):
        return cells
    # Words set apart from a series, such as a disclaimer, hold nothing that could be lost.
    apart = table.options.wanted == "peaks" and lines[start] > lines[start - 1] + 1
    if not apart or any(is_value(cell) for row in rows[start:] for cell in row):
        warn(
            f"{table.place}: {counted(len(rows) - start, table.row_word)} left out as a footer, "
            f"from {table.row_word} {lines[start]} ({_first(rows[start])[:40]!r})"
        )
    return cells.iloc[: start - len(rows)]
