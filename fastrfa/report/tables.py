"""A table as the page takes it: headings, styles and the text of each cell."""

import re
from itertools import groupby
from typing import Any

import pandas as pd

from fastrfa.report.wording import heading, significant, titled

_MOST_CELLS = 60_000  # more would swell the page; the CSV files are whole
_MOST_COLUMNS = 11  # beside the labels and a note: more would run off a printed page
_LONG = 30  # characters of a cell that may break anywhere, such as a path
_SUFFIX = re.compile(r"_(lower|upper|weight|se)$")
_COUNT = re.compile(r"(^|_)(years?|stations|count|peaks)$")
_SCORES = ("rmse_log", "ise")  # which some models' tables have as rows


def grids(table: pd.DataFrame, digits: int, units: str) -> list[dict[str, Any]]:
    """The parts of a table, each narrow enough to print."""
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in table.columns]
    shown = table[: _MOST_CELLS // (len(names) + 1)].set_axis(names, axis=1)
    return [_grid(shown.iloc[:, part], digits, units) for part in _narrow_parts(names)]


def _narrow_parts(names: list[str]) -> list[list[int]]:
    """The columns of each part of a wide table. A flow keeps its bounds, and every part the note.

    >>> _narrow_parts([*"abcdefghi", "Q2", "Q2_lower", "Q2_upper", "note"])
    [[0, 1, 2, 3, 4, 5, 6, 7, 8, 12], [9, 10, 11, 12]]
    """
    note = [k for k, name in enumerate(names) if name == "note"]
    parts: list[list[int]] = [[]]
    others = (k for k in range(len(names)) if k not in note)
    for _, group in groupby(others, lambda k: _SUFFIX.sub("", names[k])):
        columns = list(group)
        if len(parts[-1]) + len(columns) > _MOST_COLUMNS:
            parts.append([])
        parts[-1] += columns
    return [part + note for part in parts]


def _grid(table: pd.DataFrame, digits: int, units: str) -> dict[str, Any]:
    names = [*(str(name or "") for name in table.index.names), *table.columns]
    columns = [table.index.get_level_values(k) for k in range(table.index.nlevels)]
    columns += [column for _, column in table.items()]
    cells = [_cells(name, column, digits) for name, column in zip(names, columns, strict=True)]
    if not names[0]:
        cells[0] = [titled(text) if text in _SCORES else text for text in cells[0]]
    styles = []
    for name, column, texts in zip(names, columns, cells, strict=True):
        if name == "note":
            styles.append("long note")
        elif column.dtype.kind in "iuf":
            styles.append("number aside" if _SUFFIX.search(name) else "number")
        else:
            styles.append("long" if max(map(len, texts), default=0) > _LONG else "")
    headings = [heading(name, units) for name in names]
    return {"headings": headings, "styles": styles, "rows": list(zip(*cells, strict=True))}


def _cells(name: str, column: Any, digits: int) -> list[str]:
    counts = _COUNT.search(name)

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if counts and value.is_integer() else significant(value, digits)
        return "" if value is None or value is pd.NA else str(value)

    return list(map(cell, column.tolist()))
