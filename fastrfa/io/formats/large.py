"""Millions of cells of clean text, parsed in blocks and on threads by pyarrow or else pandas."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.io.header import Header
from fastrfa.io.names import names_a_label, role_of
from fastrfa.io.table import MANY_COLUMNS, Table
from fastrfa.runtime.scheduler import gather

COLUMN_BYTES = 2**12  # a column costs a parser as much as so many bytes
_BLOCK_BYTES = 2**23
_MOST_WORDED = 64  # columns of text that are worth numbering block by block

# A block's column of text: each row's position among the distinct words, or -1, and those words.
Words = tuple[NDArray[np.int32], NDArray[np.object_]]


def plain_columns(table: Table, header: Header, rows: list[list[str]]) -> set[int]:
    """The columns that hold years or measurements, if a point in them is surely a decimal mark."""
    options, rows = table.options, rows[header.start :]
    sample = " ".join(cell for row in rows for cell in row[:50])
    pointed = table.separator == "," or re.search(r" \d+\.\d\d?( |$)", sample)
    if (
        not pointed
        or options.decimal == ","
        or options.site_column
        or options.roles
        or options.where
    ):
        return set()
    roles = [role_of(name)[0] for name in header.names or ()]
    if options.wanted == "sites":
        # Whole numbers may be codes with leading zeros, and the first column may name the sites.
        columns = enumerate(zip(header.names or (), zip(*rows, strict=False), strict=False))
        return {
            n
            for n, (name, cells) in columns
            if roles[n] in ("year", "flow")
            or (n and not names_a_label(name) and name.lower() != "gauge" and _are_decimals(cells))
        }
    # Past the first few columns of a wide table there are only flows.
    wide = options.wanted == "peaks" and len(roles) > 32
    return {
        n
        for n, role in enumerate(roles)
        if role in ("year", "flow") or (wide and n > 8 and not role)
    }


def _are_decimals(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and all(re.fullmatch(r"-?(0|[1-9]\d*)\.\d+(e[-+]\d+)?", c) for c in filled)


def in_blocks(
    parse: partial[pd.DataFrame], data: bytes, at: int, plain: set[int]
) -> pd.DataFrame | None:
    """The rows from byte ``at`` on: numbers in the plain columns, and categories in the others.

    None means that the text is irregular, and must be parsed whole to find the fault.
    """
    separator, width = parse.keywords["sep"], len(parse.keywords["names"])
    worded = [n for n in range(width) if n not in plain]
    if len(worded) > _MOST_WORDED:
        return None
    edges, size = [at], _BLOCK_BYTES * (1 + width * COLUMN_BYTES // 2**23)
    while edges[-1] < len(data):
        edges.append(data.find(b"\n", edges[-1] + size) + 1 or len(data))

    def block(number: int) -> list[Any]:
        text = memoryview(data)[edges[number] : edges[number + 1]]
        if data.find(b'"', edges[number], edges[number + 1]) < 0:  # pyarrow forgives an open quote
            with suppress(ImportError, ValueError):
                return _by_pyarrow(text, separator, width, plain)
        return _by_pandas(parse, text, plain)

    try:
        blocks = gather(lambda a, b: list(map(block, range(a, b))), len(edges) - 1, cost=0.1)
    except (pd.errors.ParserError, OverflowError):
        return None
    if mixed := {n for n in plain for columns in blocks if columns[n].dtype != np.float64}:
        return in_blocks(parse, data, at, plain - mixed)
    parts, numeric = list(zip(*blocks, strict=True)), sorted(plain)
    words = {n: _joined(parts[n]) for n in worded}
    flat = np.concatenate([part for n in numeric for part in parts[n]]) if plain else None
    numbers = None if flat is None else flat.reshape(len(plain), -1).T
    cells = pd.DataFrame(numbers, columns=numeric, copy=False)  # one array, however many columns
    for n, column in words.items():
        cells.insert(n, n, column)
    return cells


def _by_pyarrow(text: memoryview, separator: str, width: int, plain: set[int]) -> list[Any]:
    """A block's columns, or a ValueError if it is not perfectly regular."""
    import pyarrow as pa
    from pyarrow import csv

    number, word = pa.float64(), pa.dictionary(pa.int32(), pa.string())
    kinds = {str(n): number if n in plain else word for n in range(width)}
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


def _by_pandas(parse: partial[pd.DataFrame], text: memoryview, plain: set[int]) -> list[Any]:
    """A block's columns. If a plain one holds words, none is of floats."""
    separator, names = parse.keywords["sep"], parse.keywords["names"]
    # After a row of the right width, pandas refuses a longer one. Else it finds an index in it.
    empty_row = f"{separator * (len(names) - 1)}\n".encode()
    worded = set(names) - plain  # as text, since "category" reads 007 as 7
    if len(names) > MANY_COLUMNS:  # a dtype for any column costs pandas a Series for each
        how: dict[str, Any] = {"converters": dict.fromkeys(worded, lambda cell: cell or None)}
    else:
        how = {"dtype": dict.fromkeys(worded, object)}
    gaps = {n: ["", "NA"] if n in plain else [""] for n in names}
    cells = parse(io.BytesIO(empty_row + text), na_values=gaps, low_memory=False, **how)
    numbers = iter(cells[sorted(plain)].to_numpy().T[:, 1:])
    return [
        next(numbers) if n in plain else _numbered(cells[n].to_numpy(object)[1:]) for n in names
    ]


def _numbered(cells: NDArray[np.object_]) -> Words:
    """``pd.factorize``, but quick where a cell is like the one above, as sites are."""
    firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1])[: cells.size])
    position, words = pd.factorize(cells[firsts])
    return position.astype(np.int32).repeat(np.diff(firsts, append=cells.size)), words


def _joined(parts: Sequence[Words]) -> pd.Categorical:
    """One column, from the words that each block has numbered in its own way."""
    merged, distinct = pd.factorize(np.concatenate([words for _, words in parts]))
    own = np.split(merged, np.cumsum([words.size for _, words in parts]))
    codes = [
        np.append(new, -1).astype(np.int32)[old] for new, (old, _) in zip(own, parts, strict=False)
    ]
    return pd.Categorical.from_codes(
        np.concatenate(codes), pd.Index(distinct, dtype=object), validate=False
    )
