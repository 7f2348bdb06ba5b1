"""CSV, and text with any other usual separator."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from fastrfa import limits
from fastrfa.errors import InputError
from fastrfa.io.body import FOOT_ROWS, laid_out, too_many_cells
from fastrfa.io.cells import is_number, text_of
from fastrfa.io.formats.large import COLUMN_BYTES, in_blocks, plain_columns
from fastrfa.io.header import Header, find_header, is_comment, rows_to_search
from fastrfa.io.kinds import is_value
from fastrfa.io.names import role_of, year_named
from fastrfa.io.options import Options
from fastrfa.io.table import MANY_COLUMNS, Table

SPACES = " "
_LARGE = 2**22  # bytes from which an object for each cell costs too much
_SAMPLE = 2**21
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')


def read_delimited(data: bytes, place: str, options: Options) -> Table:
    """The table in UTF-8 text."""
    lines = _head(data, rows_to_search(options))
    separator = options.separator
    if told := re.fullmatch(r'"?sep=([ -~\t])"?', lines[0] if lines else ""):
        separator, lines[0] = separator or told[1], ""
    own = lines[max((options.header_row or options.data_row or 1) - 1, 0) :]
    separator = separator or _separator([line for line in own if not is_comment(line)])
    rows = [_split(line, separator) for line in lines]
    limits.check_limit(place, max(map(len, rows), default=0), limits.MAX_COLUMNS, "columns")
    if separator == SPACES:
        rows = _with_phrases(rows, lines)
    _join_broken_names(rows, lines, separator)
    header = find_header(rows, place, options, spaced=separator == SPACES)

    table = Table(pd.DataFrame(), place, options, separator=separator, format="text")
    tail = data[-_SAMPLE // 8 :].decode(errors="replace").split("\n")[1:][-FOOT_ROWS:]
    tail = tail if len(lines) <= data.count(b"\n", 0, _SAMPLE) or len(data) > _SAMPLE else []
    widths = map(len, [*rows[header.start :], *(_split(line, separator) for line in tail)])
    width = max(len(header.names or ()), max(widths, default=1))
    table = laid_out(replace(table, cells=_body(data, table, header, rows, width)), header)
    if separator == SPACES:
        _check_no_gaps(table)
    return table


def _head(data: bytes, rest: int) -> list[str]:
    """The first lines: all the comments, and enough of the rest to show the header."""
    lines: list[str] = []
    stream = io.BytesIO(data)
    while (
        rest and (stream.tell() < _SAMPLE or len(lines) < 8) and (line := stream.readline(_SAMPLE))
    ):
        lines.append(line.decode(errors="replace").rstrip("\n"))
        rest -= bool(lines[-1].strip()) and not is_comment(lines[-1])
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = re.sub("^# +", "##", line)  # so that a comment's first cell shows it to be one
        return [text_of(quoted or bare) for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    plain = line.isascii() and "'" not in line and "=" not in line
    return list(map(str.strip if plain else text_of, cells))


def _separator(lines: list[str]) -> str:
    """The separator that frees the most numbers and dates.

    ``csv.Sniffer`` goes by regular counts alone, which titles and decimal commas mislead.
    """
    lines = [line[:600] for line in lines if line.strip()]
    lines = lines[:10] + lines[10:][-20:]

    def merit(separator: str) -> tuple[int, int]:
        rows = [_split(line, separator) for line in lines if separator in line]
        rows = [row for row in rows if len(row) > 1]
        if len(rows) < len(lines) / 3:
            return -1, 0
        return sum(is_value(cell) for row in rows for cell in row), len(rows)

    merits = {separator: merit(separator) for separator in "\t;|,"}
    best = max(merits, key=merits.__getitem__)
    if merits[best][0] < 0:
        return (
            SPACES
            if (merit(SPACES)[0] > 0 and not all(map(is_value, lines[-3:]))) or _two_numbers(lines)
            else "\t"
        )
    words = [word for line in lines for word in line.split() if best in word]
    if best == "," and all(map(is_number, words[len(words) // 3 :])):
        if merit(SPACES)[0] > merits[best][0]:
            return SPACES
        if (
            "," not in lines[0]
            and role_of(lines[0].strip()) == ("flow", 0)
            and all(map(is_number, lines[1:]))
            and not all(year_named(line.split(",")[0]) for line in lines[1:])
        ):
            return "\t"  # one column, with decimal commas
    return best


def _two_numbers(lines: list[str]) -> bool:
    """Whether lines such as "1950 12" are a year and a flow, although each could be one date."""
    return any(re.fullmatch(r"\s*\d{4} +\d+\s*", line) for line in lines[-3:])


def _with_phrases(rows: list[list[str]], lines: list[str]) -> list[list[str]]:
    """In text lined up with spaces, keep names of several words together."""
    width = Counter(map(len, filter(None, rows))).most_common(1)[0][0] if any(rows) else 0
    phrases = (re.split(r"\s{2,}|\t", line.strip()) for line in lines)
    return [
        phrase if len(row) > width == len(phrase) and not any(map(is_value, phrase)) else row
        for row, phrase in zip(rows, phrases, strict=True)
    ]


def _join_broken_names(rows: list[list[str]], lines: list[str], separator: str) -> None:
    """Put a row whose quoted cell holds a line break on its first line, as in a wrapped header."""
    for n, line in enumerate(lines):
        if rows[n] and line.count('"') % 2 and separator != SPACES and not is_comment(line):
            reader = csv.reader(
                (f"{text} " for text in islice(lines, n, n + 8)), delimiter=separator, strict=False
            )
            try:
                row = [text_of(cell) for cell in next(reader)]
            except csv.Error:
                continue
            if 1 < reader.line_num < 8 and not any(map(is_value, row)):
                rows[n : n + reader.line_num] = [row] + [[]] * (reader.line_num - 1)


def _body(
    data: bytes, table: Table, header: Header, rows: list[list[str]], width: int
) -> pd.DataFrame:
    """The cells below the header, indexed by line."""
    place, start = table.place, header.start
    if b"#" in data:
        # Comments may hold separators and quotes. Emptied, they still count as lines.
        data = re.sub(rb"\n#(?: .*)?(?![^\n])", b"\n", data)
    count = _count_lines(data) - start
    limits.check_limit(place, count, limits.MAX_ROWS, "rows")
    limits.check_limit(place, count * width, limits.MAX_CELLS, "cells")
    if count <= 0:
        return pd.DataFrame()
    stream = io.BytesIO(data)
    for _ in range(start):
        stream.readline()
    parse = partial(
        pd.read_csv,
        sep=r"\s+" if table.separator == SPACES else table.separator,
        names=range(width),
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    cells = None
    if len(data) + COLUMN_BYTES * width >= _LARGE and table.separator != SPACES:
        cells = in_blocks(parse, data, stream.tell(), plain_columns(table, header, rows))
    if cells is None or len(cells) != count:
        cells = _as_text(parse, stream, table, start)
    cells.index += start + 1
    if len(cells) < count:
        _check_quotes(cells, table)
    return cells


def _count_lines(data: bytes) -> int:
    """Several times quicker than ``bytes.count``."""
    letters = np.frombuffer(data, np.uint8)
    blocks = (letters[start : start + 2**18] for start in range(0, letters.size, 2**18))
    ends = sum(np.count_nonzero(block == ord("\n")) for block in blocks)
    return int(ends) + (not data.endswith(b"\n"))


def _as_text(
    parse: partial[pd.DataFrame], stream: io.BytesIO, table: Table, start: int
) -> pd.DataFrame:
    narrow = len(parse.keywords["names"]) <= MANY_COLUMNS
    try:
        cells = parse(stream, dtype=object, na_values=[""], low_memory=narrow)
    except pd.errors.ParserError as error:
        if long := re.search(r"in line (\d+), saw", str(error)):
            raise too_many_cells(table, int(long[1]) + start) from error
        row = re.search(r"starting at row (\d+)", str(error))
        raise _open_quote(table.place, start + 1 + int(row[1] if row else 0)) from error
    if not isinstance(cells.index, pd.RangeIndex):
        raise too_many_cells(table, start + 1)
    return cells if narrow else pd.DataFrame(cells.to_numpy(object), dtype=object)


def _check_quotes(cells: pd.DataFrame, table: Table) -> None:
    """Refuse a cell that has swallowed whole rows, as happens between two stray quotes."""
    for _, column in cells.items():
        for cell in column.dropna().unique():
            lost = (_split(line, table.separator or ",") for line in cell.split("\n")[1:])
            if any(len(row) > 1 and any(map(is_value, row[:-1] or row)) for row in lost):
                raise _open_quote(table.place, column.index[(column == cell).argmax()])


def _open_quote(place: str, line: int) -> InputError:
    return InputError(f"{place}, line {line}: a quotation mark is not closed. Close or remove it")


def _check_no_gaps(table: Table) -> None:
    """Spaces cannot show which cell of a short row is the empty one."""
    last = table.cells.columns[-1]
    short = table.cells[last].isna().to_numpy()
    if not short.any() or table.cells.shape[1] <= 2 or role_of(last)[0] in ("code", "status"):
        return
    if role_of(last)[0] != "flow" or role_of(table.cells.columns[-2])[0] not in ("year", "date"):
        raise InputError(
            f"{table.place}, line {table.cells.index[short.argmax()]}: has too few cells, and "
            "spaces do not show which is empty. Write NA in it, or save the file as CSV"
        )
