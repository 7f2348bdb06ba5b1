"""Millions of cells of clean text, parsed by a kernel in blocks and on threads."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.io.header import Header
from fastrfa.io.names import role_of
from fastrfa.io.table import Table
from fastrfa.runtime.scheduler import gather

_BLOCK_BYTES = 2**22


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
    # Past the first few columns of a wide table there are only flows.
    wide = options.wanted == "peaks" and len(roles) > 32
    return {
        n
        for n, role in enumerate(roles)
        if role in ("year", "flow") or (wide and n > 8 and not role)
    }


def line_count(text: NDArray[np.uint8]) -> int:
    blocks = (text[start : start + 2**18] for start in range(0, text.size, 2**18))
    ends = sum(np.count_nonzero(block == ord("\n")) for block in blocks)
    return int(ends) + bool(text.size and text[-1] != ord("\n"))


def in_blocks(
    data: bytes, at: int, separator: str, width: int, plain: set[int]
) -> pd.DataFrame | None:
    """The rows from byte ``at`` on: numbers in the plain columns, and categories in the others.

    None means that the text is irregular, and must be parsed whole to find the fault.
    """
    from fastrfa_kernels.text import IRREGULAR, REGULAR, scan

    edges, text = [at], np.frombuffer(data, np.uint8)
    while edges[-1] < len(data):
        edges.append(data.find(b"\n", edges[-1] + _BLOCK_BYTES) + 1 or len(data))
    blocks = np.split(text, edges)[1:-1]
    rows = np.cumsum([0, *map(line_count, blocks)])

    def parse(first: int, last: int, slots: Any, numbers: Any, codes: Any) -> list[Any]:
        return [
            scan(blocks[n], ord(separator), slots, numbers, codes, rows[n])
            for n in range(first, last)
        ]

    for _ in range(4):  # each round finds columns that are not plain after all
        numeric = np.isin(np.arange(width), list(plain))
        slots = np.where(numeric, numeric.cumsum() - 1, -(~numeric).cumsum())
        numbers = np.empty((numeric.sum(), rows[-1]))
        codes = np.empty((width - len(numbers), rows[-1]), np.int32)
        found = gather(parse, len(blocks), slots, numbers, codes, cost=0.02)
        faults = {status for status, _ in found} - {REGULAR}
        if not faults or IRREGULAR in faults:
            break
        plain = plain - faults
    if faults:
        return None
    cells = pd.DataFrame(numbers.T, columns=np.flatnonzero(numeric), copy=False)
    for n in np.flatnonzero(~numeric).tolist():
        cells.insert(n, n, _words(data, edges, rows, [w for _, w in found], n, codes[~slots[n]]))
    return cells


def _words(
    data: bytes, edges: list[int], rows: Any, found: list[Any], column: int, codes: Any
) -> pd.Categorical:
    """One column, from the words that each block has numbered in its own way."""
    own = [np.flatnonzero(words[:, 2] == column) for words in found]
    spans = np.vstack(
        [w[mine, :2] + edge for w, mine, edge in zip(found, own, edges, strict=False)]
    )
    listed = b"\n".join([data[start:stop] for start, stop in zip(*spans.T.tolist(), strict=True)])
    merged, distinct = pd.factorize(np.array(listed.decode().split("\n")[: len(spans)], object))
    parts = np.split(merged, np.cumsum(list(map(len, own))))
    for n, words in enumerate(found):
        new = np.full(len(words) + 1, -1, np.int32)
        new[own[n]] = parts[n]
        codes[rows[n] : rows[n + 1]] = new.take(codes[rows[n] : rows[n + 1]])
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object), validate=False)
