"""Millions of rows of clean text, without a Python object for each cell."""

import re

import numpy as np
import pandas as pd

from fastrfa.io.layout import Layout
from fastrfa.io.names import role_of
from fastrfa.io.table import Table
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa_kernels.delimited import Bytes, find_cells, number_words, read_numbers
from fastrfa_kernels.jit import Ints

_MOST_WORDS = 2**19  # distinct cells in a column of text
_MOST_COLUMNS = 32
_BLOCK_ROWS = 2**12


class _Numbers:
    def __init__(self, count: int) -> None:
        self.values = np.empty(count)

    def read(self, text: Bytes, starts: Ints, ends: Ints, rows: slice) -> bool:
        return read_numbers(text, starts, ends, self.values[rows])

    def column(self) -> object:
        return self.values


class _Words:
    def __init__(self, count: int) -> None:
        self.numbers, self.count = np.empty(count, np.int32), 0
        self.slots = np.zeros(2 * _MOST_WORDS, np.int32)
        self.pool = np.empty(32 * _MOST_WORDS, np.uint8)
        self.places = np.zeros(_MOST_WORDS, np.int32)

    def read(self, text: Bytes, starts: Ints, ends: Ints, rows: slice) -> bool:
        seen = self.count, self.slots, self.pool, self.places
        self.count = number_words(text, starts, ends, self.numbers[rows], *seen)
        return self.count >= 0

    def column(self) -> object:
        """The categories; or None if a cell is all spaces or has spaces before its quote."""
        words = self.pool[: self.places[self.count]].tobytes().decode()
        if " " in words and re.search(r'(?m)^ +("|$)', words):
            return None
        distinct = pd.Index(words.split("\n")[:-1], dtype=object)
        return pd.Categorical.from_codes(self.numbers, distinct, validate=False)


def plain_columns(table: Table, layout: Layout, rows: list[list[str]]) -> set[int]:
    """The columns of years and flows, if a point in them is surely a decimal mark."""
    sample = " ".join(cell for row in rows[layout.start :] for cell in row)
    pointed = table.separator == "," or re.search(r" \d+\.\d\d?( |$)", sample)
    if not pointed or table.options.decimal == "," or table.options.site_column is not None:
        return set()
    return {n for n, name in enumerate(layout.names or ()) if role_of(name)[0] in ("year", "flow")}


def scanned(
    data: bytes, at: int, shape: tuple[int, int], separator: str, plain: set[int]
) -> pd.DataFrame | None:
    """The rows from byte ``at`` on: numbers in the plain columns, and categories in the others.

    None means that the text is too irregular, and needs the general parser.
    """
    count, width = shape
    if width > _MOST_COLUMNS:
        return None
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    readers = [_Numbers(count) if n in plain else _Words(count) for n in range(width)]
    starts, ends = np.empty((2, width, _BLOCK_ROWS), np.int64)
    byte = at
    for first in range(0, count, _BLOCK_ROWS):
        stop_if_cancelled()
        size = min(_BLOCK_ROWS, count - first)
        if (byte := find_cells(text, byte, ord(separator), size, starts, ends)) < 0:
            return None
        for n, reader in enumerate(readers):
            if not reader.read(text, starts[n], ends[n], slice(first, first + size)):
                return scanned(data, at, shape, separator, plain - {n}) if n in plain else None
    columns = dict(enumerate(reader.column() for reader in readers))
    if any(column is None for column in columns.values()):
        return None
    return pd.DataFrame(columns, copy=False)
