"""Millions of rows of clean text, parsed in blocks and on threads by pyarrow or else pandas."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.io.header import Header
from fastrfa.io.names import role_of
from fastrfa.io.table import Table
from fastrfa.runtime.scheduler import gather

_BLOCK_BYTES = 2**23


def plain_columns(table: Table, layout: Header, rows: list[list[str]]) -> set[int]:
    """The columns of years and flows, if a point in them is surely a decimal mark."""
    sample = " ".join(cell for row in rows[layout.start :] for cell in row)
    pointed = table.separator == "," or re.search(r" \d+\.\d\d?( |$)", sample)
    if not pointed or table.options.decimal == "," or table.options.site_column is not None:
        return set()
    return {n for n, name in enumerate(layout.names or ()) if role_of(name)[0] in ("year", "flow")}


def in_blocks(
    parse: partial[pd.DataFrame], data: bytes, at: int, plain: set[int]
) -> pd.DataFrame | None:
    """The rows from byte ``at`` on: numbers in the plain columns, and categories in the others.

    None means that the text is irregular, and must be parsed whole to find the fault.
    """
    separator, width = parse.keywords["sep"], len(parse.keywords["names"])
    edges, empty_row = [at], f"{separator * (width - 1)}\n".encode()
    while edges[-1] < len(data):
        edges.append(data.find(b"\n", edges[-1] + _BLOCK_BYTES) + 1 or len(data))

    def block(number: int) -> list[Any]:
        text = memoryview(data)[edges[number] : edges[number + 1]]
        if data.find(b'"', edges[number], edges[number + 1]) < 0:  # pyarrow forgives an open quote
            with suppress(ImportError, ValueError):
                return _by_pyarrow(text, separator, width, plain)
        # After a row of the right width, pandas refuses a longer one. Else it finds an index in it.
        cells = parse(
            io.BytesIO(empty_row + text),
            dtype=dict.fromkeys(set(range(width)) - plain, object),  # "category" reads 007 as 7
            na_values={n: ["", "NA"] if n in plain else [""] for n in range(width)},
            low_memory=False,
        )
        columns = (column.to_numpy()[1:] for _, column in cells.items())
        return [column if n in plain else _numbered(column) for n, column in enumerate(columns)]

    try:
        blocks = gather(lambda a, b: list(map(block, range(a, b))), len(edges) - 1, cost=0.1)
    except (pd.errors.ParserError, OverflowError):
        return None
    if worded := {n for n in plain for columns in blocks if columns[n].dtype != np.float64}:
        return in_blocks(parse, data, at, plain - worded)
    joined = {
        n: np.concatenate(parts) if n in plain else _words(parts)
        for n, parts in enumerate(zip(*blocks, strict=True))
    }
    return pd.DataFrame(joined, copy=False)


def _by_pyarrow(text: memoryview, separator: str, width: int, plain: set[int]) -> list[Any]:
    """A block's columns, or a ValueError if it is not perfectly regular."""
    import pyarrow as pa
    from pyarrow import csv

    word = pa.dictionary(pa.int32(), pa.string())
    kinds = {str(n): pa.float64() if n in plain else word for n in range(width)}
    table = csv.read_csv(
        pa.BufferReader(text),
        csv.ReadOptions(column_names=list(kinds), use_threads=False, block_size=len(text) + 1),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=kinds, null_values=["", "NA"]),
    )
    columns = []
    for n, column in enumerate(table.combine_chunks().columns):
        if n in plain:
            columns.append(column.to_numpy())
        else:
            words = [word.lstrip(" ") or None for word in column.chunk(0).dictionary.to_pylist()]
            columns.append((column.chunk(0).indices.to_numpy(), np.array(words, dtype=object)))
    return columns


def _numbered(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``pd.factorize``, but quick where a cell is like the one above, as sites are."""
    firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1])[: cells.size])
    position, words = pd.factorize(cells[firsts])
    return position.astype(np.int32).repeat(np.diff(firsts, append=cells.size)), words


def _words(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> pd.Categorical:
    """One column from the numbered words of its blocks, in which -1 is an empty cell."""
    merged, distinct = pd.factorize(np.concatenate([words for _, words in parts]))
    own = np.split(merged, np.cumsum([words.size for _, words in parts]))
    codes = [
        np.append(new, -1).astype(np.int32)[old] for new, (old, _) in zip(own, parts, strict=False)
    ]
    return pd.Categorical.from_codes(
        np.concatenate(codes), pd.Index(distinct, dtype=object), validate=False
    )
