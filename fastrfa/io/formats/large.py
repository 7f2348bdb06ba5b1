"""Millions of rows of clean text, without a Python object for each cell."""

import re
from contextlib import closing
from itertools import accumulate, chain, pairwise

import numpy as np
import pandas as pd

from fastrfa.io.layout import Layout
from fastrfa.io.names import role_of
from fastrfa.io.table import Table
from fastrfa.runtime.scheduler import chunks
from fastrfa_kernels.delimited import Bytes, find_cells, number_words, read_numbers, runs
from fastrfa_kernels.jit import Ints

_MOST_WORDS = 2**19  # distinct cells in a column of text
_MOST_COLUMNS = 32
_BLOCK_BYTES = 2**17

Runs = tuple[Ints, Ints, Ints]


class _Words:
    def __init__(self, count: int) -> None:
        self.numbers, self.count = np.empty(count, np.int32), 0
        self.slots = np.zeros(2 * _MOST_WORDS, np.int32)
        self.pool = np.empty(32 * _MOST_WORDS, np.uint8)
        self.places = np.zeros(_MOST_WORDS, np.int32)

    def read(self, text: Bytes, found: Runs, rows: slice) -> bool:
        starts, ends, lengths = found
        numbers = np.empty(starts.size, np.int32)
        seen = self.count, self.slots, self.pool, self.places
        self.count = number_words(text, starts, ends, numbers, *seen)
        whole = numbers.size == rows.stop - rows.start
        self.numbers[rows] = numbers if whole else numbers.repeat(lengths)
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
    data = data if data.endswith(b"\n") else data + b"\n"
    text, edges = np.frombuffer(data, np.uint8), [at]
    while edges[-1] < len(data):
        edges.append(data.find(b"\n", edges[-1] + _BLOCK_BYTES) + 1 or len(data))
    lines = (int(np.count_nonzero(text[a:b] == ord("\n"))) for a, b in pairwise(edges))
    firsts = [0, *accumulate(lines)]
    if width > _MOST_COLUMNS or firsts[-1] < count:
        return None
    numbers = {n: np.empty(count) for n in range(width) if n in plain}
    words = {n: _Words(count) for n in range(width) if n not in plain}

    def scan(block: int) -> tuple[slice, dict[int, Runs | None]] | None:
        """Read a block's numbers in place, and find its runs of words. None marks what failed."""
        rows = slice(min(firsts[block], count), min(firsts[block + 1], count))
        size = rows.stop - rows.start
        starts, ends = np.empty((2, width, size), np.int64)
        if find_cells(text, edges[block], ord(separator), size, starts, ends) < 0:
            return None
        for n, values in numbers.items():
            if not read_numbers(text, starts[n], ends[n], values[rows]):
                return rows, {n: None}
        return rows, {n: runs(text, starts[n], ends[n]) for n in words}

    # Words are numbered here and in order, while the threads scan on.
    scans = chunks(lambda a, b: list(map(scan, range(a, b))), len(edges) - 1, cost=2e-4)
    with closing(scans):
        for block in chain.from_iterable(scans):
            if block is None:
                return None
            for n, found in block[1].items():
                if found is None:
                    scans.close()
                    return scanned(data, at, shape, separator, plain - {n})
                if not words[n].read(text, found, block[0]):
                    return None
    columns = {n: numbers[n] if n in numbers else words[n].column() for n in range(width)}
    if any(column is None for column in columns.values()):
        return None
    return pd.DataFrame(columns, copy=False)
