"""The rows below a header as a table: its columns named, and its comments and footers dropped."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import MISSING, all_digits, is_number, text_of
from fastrfa.io.header import (
    COMMENT,
    HEAD_ROWS,
    RDB_WIDTH,
    SEEN,
    Header,
    bare_names,
    cell_count,
    extent,
    first_cell,
    is_comment,
)
from fastrfa.io.kinds import cell_kind, counts_rows, is_value
from fastrfa.io.names import OTHER_UNITS, role_of
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import units_in

FOOT_ROWS = 40
_ASIDE = re.compile(rf"{COMMENT.pattern}|{RDB_WIDTH.pattern}$")
_SUMMARY = re.compile(
    r"((grand|sub|regional|overall) ?)?(totals?|sum|summe|mean|average|avg|median|moyenne"
    r"|mittel(wert)?|promedio|max(imum)?|min(imum)?|count"
    r"|st(an)?d(ard)?[ .]*(dev\w*)?|sd|skew(ness)?|variance|cv|end)\W*(\(.*\))?|.*:",
    re.I,
)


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
    elif table.separator == "," and (last := extent(names)) < len(used) and used[last]:
        # A header may end in commas, and so hide that 1,234 has fallen into two cells.
        spilt = (
            cells.iloc[:, last].astype(str).str.fullmatch(r"[\d.]+").to_numpy(bool, na_value=False)
        )
        if role_of(names[last - 1])[0] == "flow" and spilt.any():
            raise too_many_cells(table, cells.index[spilt.argmax()])
    names = (names + [""] * len(used))[: len(used)]
    stated = [units.strip("()[]") for units in header.units[: len(names)]]
    if table.options.wanted in ("peaks", "thresholds"):
        for n, units in enumerate(stated):
            if names[n] and (units_in(units) or OTHER_UNITS.match(f"({units})")):
                names[n] += f" ({units})"
    kept = [n for n, name in enumerate(names) if used[n] or (header.names and name)]
    cells = cells if len(kept) == len(used) else cells.iloc[:, kept]
    cells = cells.set_axis(distinct_names([names[n] for n in kept]), axis=1)
    return replace(
        table,
        cells=cells,
        title=header.title,
        has_header=bool(header.names),
        header_line=header.line,
        column_units={name: units for name, units in zip(names, stated, strict=False) if units},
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
    names = bare_names(header.names or [""])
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
            all(RDB_WIDTH.fullmatch(cell.lstrip("#")) for cell in row if cell)
            and cell_count(row) > 1
        )
        if widths or is_comment(row[0]) or (any(names) and bare_names(row[: len(names)]) == names):
            asides.append(line)
            valued += [line] if is_comment(row[0]) and any(map(is_number, row)) else []
    if valued:
        lines = f"{table.row_word} {listing(valued)}"
        warn(f"{table.place}: rows that begin as comments left out ({lines})")
    return cells.drop(asides)


def _text_rows(cells: pd.DataFrame) -> list[list[str]]:
    return [[text_of(cell) for cell in row] for row in cells.iloc[:, :SEEN].to_numpy(object)]


def _without_footer(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """Drop empty rows, and the notes and totals below the data."""
    if cells.shape[1] and cells.iloc[:, 0].hasnans:
        cells = cells[cells.notna().any(axis=1)]
    rows, lines = _text_rows(cells.iloc[-FOOT_ROWS:]), cells.index[-FOOT_ROWS:]
    labels = Counter(map(first_cell, rows))
    start = len(rows)
    if not any(is_value(cell) for row in rows for cell in row):
        return cells
    for n in range(len(rows) - 1, 0, -1):
        label, apart = first_cell(rows[n]), lines[n] > lines[n - 1] + 1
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
            f"from {table.row_word} {lines[start]} ({first_cell(rows[start])[:40]!r})"
        )
    return cells.iloc[: start - len(rows)]
