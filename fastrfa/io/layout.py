"""Where the table lies among the rows of a text file or a sheet: titles, header and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import pandas as pd

from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import MISSING, all_digits, is_number, is_value, text_of
from fastrfa.io.names import LENGTH, role_of, words_of, year_named
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import units_in

HEAD_ROWS = 200  # the header is sought among this many rows, comments aside
FOOT_ROWS = 40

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
class Layout:
    names: list[str] | None  # None where the table has no header
    start: int  # the first row of data
    title: str
    units: Row = ()  # the row of them below the header


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


def find_layout(rows: Sequence[Row], place: str, spaced: bool = False) -> Layout:
    """Find the header among the first rows. In ``spaced`` text a title splits into cells too."""
    filled = {n: row for n, row in enumerate(rows) if any(row) and not is_comment(_first(row))}
    if not filled:
        raise WrongKindError(f"{place}: is empty. Give a table with a row of data")
    valued = [n for n, row in filled.items() if any(map(is_value, row))]
    width = Counter(_extent(filled[n]) for n in reversed(valued or filled)).most_common(1)[0][0]

    def fits(row: Row) -> bool:
        if spaced:
            return width - 1 <= _extent(row) <= width + 1 and _extent(row) >= min(2, width)
        return _count(row) >= 2 or _extent(row) >= width

    # Three rows that are plainly data end the search, so that no later row passes for a header.
    plain = [n for n in valued if is_value(_first(filled[n])) or _count(filled[n]) > 2]
    plain = [n for n in plain if _extent(filled[n]) == width and not _keys(filled[n])]
    above = [n for n, row in filled.items() if n < min(plain[2:], default=len(rows)) and fits(row)]
    first = next((n for n in valued if n in above and not _first(rows[n]).endswith(":")), None)

    header = None
    keyed = [n for n in above if _keys(rows[n]) and not _first(rows[n]).endswith(":")]
    if keyed := [n for n in keyed if not (n - 1 in keyed and _is_units(rows[n]))]:
        best = max(keyed, key=lambda n: (_extent(rows[n]) >= width, _keys(rows[n]), n))
        header = next(n for n in keyed if _bare(rows[n]) == _bare(rows[best]))
    elif first is None:
        header = above[0] if above else min(filled)
    elif _is_wide_header(rows[first]):
        header = first
    elif worded := [n for n in above if n < first and _extent(rows[n]) >= width]:
        header = worded[-2] if worded[1:] and _is_units(rows[worded[-1]]) else worded[-1]

    if header is None:
        assert first is not None
        # Lines such as "Area,412" may stand above a series, with an empty row between.
        series = next((n for n in above if n >= first and is_value(_first(rows[n]))), first)
        if series > first and not any(rows[series - 1]) and is_value(_first(rows[valued[-1]])):
            first = series
        names = _commented_header(rows[first - 1], width) if first else None
        return Layout(names, first, _joined(rows[:first]))
    start = header + 1
    while start < len(rows) and (not any(rows[start]) or _is_units(rows[start])):
        start += 1
    below = rows[header + 1 : start]
    units = next(filter(any, below), ())
    return Layout(list(rows[header]), start, _joined([*rows[:header], *below]), units)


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
    return [re.sub(r"^\d+_(?=\d{5})", "", name).lower() for name in header]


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
    cells = [cell for cell in row if cell]
    units = [
        cell for cell in cells if _UNIT.fullmatch(cell) or (units_in(cell) and not words_of(cell))
    ]
    if not units or any(is_value(cell) and not units_in(cell) for cell in cells):
        return False
    mostly = row[0] in units and role_of(row[0])[0] != "year" and len(units) >= len(cells) / 2
    return not row[0] or len(units) == len(cells) or mostly


def _is_wide_header(row: Row) -> bool:
    """Whether a row names years in order, or names stations beside an empty corner."""
    years = [year for cell in row if (year := year_named(cell))]
    in_order = len(years) > 2 and set(np.diff(years)) in ({1}, {-1})
    return in_order or (
        not row[0] and _count(row) > 1 and all(re.fullmatch(r"0\d+|\d{5,}|", cell) for cell in row)
    )


def _commented_header(row: Row, width: int) -> list[str] | None:
    names = [cell for cell in (cell.lstrip("#% ") for cell in row) if cell]
    return names if len(names) == width and _keys(names) >= min(2, width) else None


def laid_out(table: Table, layout: Layout) -> Table:
    """Name the columns of the rows below a header, and drop the rows that are not data."""
    cells = _without_footer(table, _without_asides(table, layout))
    if cells.empty:
        raise WrongKindError(f"{table.place}: has no rows of data. Check the file")
    used = cells.iloc[:HEAD_ROWS].notna().any().to_numpy(copy=True)
    used[~used] = cells.loc[:, ~used].notna().any()
    names = list(layout.names or map(str, range(1, len(used) + 1)))
    if layout.names and used[len(names) :].any():
        if len(used) == len(names) + 1 and counts_rows(cells.iloc[:, 0]):
            names.insert(0, "")  # R writes row numbers without a name above them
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
    stated = layout.units[: len(names)] if table.options.wanted == "peaks" else ()
    for n, units in enumerate(stated):
        bracketed = f"({units.strip('()[]')})"
        if names[n] and (units_in(units) or LENGTH.match(bracketed)):
            names[n] += f" {bracketed}"
    kept = [n for n, name in enumerate(names) if used[n] or (layout.names and name)]
    cells = cells if len(kept) == len(used) else cells.iloc[:, kept]
    cells = cells.set_axis(distinct_names([names[n] for n in kept]), axis=1)
    return replace(table, cells=cells, title=layout.title, has_header=bool(layout.names))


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


def counts_rows(column: pd.Series) -> bool:
    """Whether a column begins 1, 2, 3."""
    return all(text_of(cell) == str(n) for n, cell in enumerate(column.iloc[:50], 1))


def _without_asides(table: Table, layout: Layout) -> pd.DataFrame:
    """Drop comments, and the header again where files were joined end to end."""
    cells = table.cells
    if cells.empty or cells.dtypes.iloc[0].kind in "fi":
        return cells
    position, firsts = table.distinct(cells.columns[0])
    if all_digits(firsts):
        return cells
    header = _bare(layout.names or [""])
    suspect = [
        isinstance(cell, str)
        and bool(_ASIDE.match(cell) or cell.strip().lower() == header[0] != "")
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
        if widths or is_comment(row[0]) or (any(header) and _bare(row[: len(header)]) == header):
            asides.append(line)
            valued += [line] if is_comment(row[0]) and any(map(is_number, row)) else []
    if valued:
        lines = f"{table.row_word} {listing(valued)}"
        warn(f"{table.place}: rows that begin as comments left out ({lines})")
    return cells.drop(asides)


def _text_rows(cells: pd.DataFrame) -> list[list[str]]:
    return [[text_of(cell) for cell in row] for row in cells.to_numpy(object)]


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
