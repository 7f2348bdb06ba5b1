"""What a cell or a column holds, going by the cells alone."""

import re
from collections import Counter
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from fastrfa.io.cells import MISSING, is_number, text_of
from fastrfa.io.dates import is_date
from fastrfa.io.names import year_named
from fastrfa.io.table import MANY_COLUMNS, Table

Kind = Literal["empty", "year", "date", "clock", "number", "text"]
TIMES: tuple[Kind, ...] = ("year", "date")
NUMBERS: tuple[Kind, ...] = ("year", "number")


@lru_cache(maxsize=2**12)
def cell_kind(text: str) -> Kind:
    """What a cell's text could be. A flow of 1987 is a year here: only its column can tell.

    >>> [cell_kind(text) for text in ("1986/87", "200312181200", "12,5", "08:00", "3-1", "n/a")]
    ['year', 'date', 'number', 'clock', 'text', 'empty']
    """
    if len(text) < 8 and "." in text and text.replace(".", "", 1).isdigit():
        return "number"
    if text.lower() in MISSING:
        return "empty"
    if year_named(text):
        return "year"
    if is_date(text):
        return "date"
    if is_number(text):
        return "number"
    return "clock" if re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", text, re.I) else "text"


def is_value(text: str) -> bool:
    """Whether a cell is a number or a date."""
    return cell_kind(text) in ("year", "date", "number")


def sample(table: Table, column: str) -> list[str]:
    """Some cells of a column as text, from its start and from all along it, none missing."""
    words = [word for word in map(text_of, table.glimpse[column]) if word.lower() not in MISSING]
    if words or len(table.glimpse) > MANY_COLUMNS:
        return words
    words = list(map(text_of, table.cells[column].dropna().iloc[:200]))
    return [word for word in words if word.lower() not in MISSING]


def kind_of(table: Table, column: str) -> Kind:
    """What most cells of a column are."""
    if column not in table.kinds:
        counts = Counter(map(cell_kind, sample(table, column)))
        if counts["year"] <= 0.9 * counts.total():
            counts["number"] += counts.pop("year", 0)
        table.kinds[column] = counts.most_common(1)[0][0] if counts.total() else "empty"
    return table.kinds[column]


def variety(table: Table, column: str) -> int:
    """How many different cells a column's sample has."""
    return len(set(sample(table, column)))


def recurs(table: Table, column: str) -> bool:
    """Whether a column's cells come twice or more on average, as sites do."""
    return variety(table, column) <= len(sample(table, column)) / 2


def rises(table: Table, column: str) -> bool:
    """Whether a column holds numbers that nearly always rise, or fall, as times in any unit do."""
    if kind_of(table, column) not in NUMBERS:
        return False
    steps = np.diff(pd.to_numeric(np.array(sample(table, column), object), errors="coerce"))
    return bool(max((steps > 0).sum(), (steps < 0).sum()) > max(3, 0.9 * steps.size))


def holds_labels(table: Table, column: str) -> bool:
    """Whether a column holds text, or numbers padded with zeros."""
    words = sample(table, column)
    padded = sum(bool(re.fullmatch(r"0\d+", word)) for word in words)
    return kind_of(table, column) == "text" or padded > len(words) / 2


def wholes_up_to(table: Table, column: str, most: int) -> bool:
    """Whether a column holds whole numbers from 1, as months and days are."""
    words = sample(table, column)
    return bool(words) and all(re.fullmatch("[0-9]{1,3}", w) and 0 < int(w) <= most for w in words)


def steps_by_one(table: Table, column: str) -> bool:
    """Whether most changes down a column are by one, as those of years and days are."""
    words = map(text_of, table.cells[column].iloc[:100])
    steps = np.diff([year_named(w) or int(w) for w in words if year_named(w) or _is_whole(w)])
    return bool(np.count_nonzero(abs(steps) == 1) > np.count_nonzero(steps) / 2)


def _is_whole(text: str) -> bool:
    return text.isdecimal() and len(text) < 6


def counts_rows(column: pd.Series) -> bool:
    """Whether a column begins 1, 2, 3."""
    return all(text_of(cell) == str(n) for n, cell in enumerate(column.iloc[:50], 1))
