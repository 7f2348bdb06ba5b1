"""Delimited text as numbers and numbered words, in one pass over its bytes."""

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Floats, Ints, kernel

Bytes = NDArray[np.uint8]

REGULAR, IRREGULAR = -1, -2
_NEWLINE, _SPACE, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO = b'\n "+-.0'
_N, _A, _SMALL_E, _E = b"NAeE"
_POWERS = 10.0 ** np.arange(23)  # all that a double holds exactly


@kernel
def scan(
    text: Bytes, separator: int, slots: Ints, numbers: Floats, codes: NDArray[np.int32], row: int
) -> tuple[int, Ints]:
    """Fill the tables from ``row`` on with the cells of whole lines.

    Column n goes to ``numbers[slots[n]]``, or if that is negative to ``codes[~slots[n]]`` as the
    number of its word. An empty cell is NaN or -1. Returns a status, and each word's start, end
    and column. The status is REGULAR, IRREGULAR, or a column of numbers that holds something else.
    """
    words, table = np.empty((1024, 3), np.int64), np.full(4096, -1, np.int32)
    count, at, size, top = 0, 0, text.size, row
    while at < size:
        ended = False
        for column in range(slots.size):
            start = stop = at
            if not ended:
                start, stop, at = _cell(text, at, separator)
                if at < 0:
                    return IRREGULAR, words[:0]
                ended = at == size or text[at] == _NEWLINE
                at += 1
            slot = slots[column]
            if slot >= 0:
                numbers[slot, row] = value = _number(text, start, stop)
                if value == np.inf:
                    return column, words[:0]
                continue
            code = codes[~slot, row - 1] if row > top else -1
            if start == stop:
                code = -1
            elif code < 0 or not _is_word(text, start, stop, column, words, code):
                place = _place(text, start, stop, column, words, table)
                code = table[place]
                if code < 0:
                    table[place] = code = count
                    words[count, 0], words[count, 1], words[count, 2] = start, stop, column
                    count += 1
                    if count == len(words):
                        words, table = _grown(text, words)
            codes[~slot, row] = code
        if not ended:
            return IRREGULAR, words[:0]
        row += 1
    return REGULAR, words[:count]


@kernel(inline=True)
def _cell(text: Bytes, at: int, separator: int) -> tuple[int, int, int]:
    """A cell's start and end, and where it is closed: -1 if its quotes are not plain."""
    size = text.size
    while at < size and text[at] == _SPACE:
        at += 1
    start = at
    if at < size and text[at] == _QUOTE:
        at += 1
        while at < size and text[at] != _QUOTE and text[at] != _NEWLINE:
            at += 1
        closed = at < size and text[at] == _QUOTE
        ends = at + 1 >= size or text[at + 1] == separator or text[at + 1] == _NEWLINE
        return start + 1, at, at + 1 if closed and ends else -1
    while at < size and text[at] != separator and text[at] != _NEWLINE:
        at += 1
    return start, at, at


@kernel(inline=True)
def _number(text: Bytes, at: int, stop: int) -> float:
    """A decimal, correctly rounded up to 15 digits; NaN for nothing or NA; else infinity."""
    if at == stop or (stop - at == 2 and text[at] == _N and text[at + 1] == _A):
        return np.nan
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS
    whole, first, point, power = 0, at, -1, 0
    while at < stop and text[at] != _SMALL_E and text[at] != _E:
        digit = text[at] - _ZERO
        if 0 <= digit <= 9 and whole < 10**17:
            whole = 10 * whole + digit
        elif text[at] == _POINT and point < 0:
            point = at
        else:
            return np.inf
        at += 1
    if at - first == (point >= 0):
        return np.inf
    if at < stop:  # an exponent, as R and Python write it: e+05
        if stop - at != 4 or (text[at + 1] != _PLUS and text[at + 1] != _MINUS):
            return np.inf
        tens, ones = text[at + 2] - _ZERO, text[at + 3] - _ZERO
        if not (0 <= tens <= 9 and 0 <= ones <= 9):
            return np.inf
        power = (10 * tens + ones) * (-1 if text[at + 1] == _MINUS else 1)
    if point >= 0:
        power -= at - point - 1
    if abs(power) >= _POWERS.size:
        return np.inf
    return sign * (whole / _POWERS[-power] if power < 0 else whole * _POWERS[power])


@kernel(inline=True)
def _is_word(text: Bytes, start: int, stop: int, column: int, words: Ints, code: int) -> bool:
    other = words[code, 0]
    if words[code, 2] != column or words[code, 1] - other != stop - start:
        return False
    differ = 0
    for n in range(stop - start):
        differ |= text[np.uint64(start + n)] ^ text[np.uint64(other + n)]
    return differ == 0


@kernel
def _place(
    text: Bytes, start: int, stop: int, column: int, words: Ints, table: NDArray[np.int32]
) -> int:
    """Where a word is in the hash table, or where it would go."""
    key = column + 1
    for at in range(start, stop):
        key = (key ^ text[at]) * 1099511628211  # FNV-1a
    place = (key ^ (key >> 29)) & (table.size - 1)
    while table[place] >= 0 and not _is_word(text, start, stop, column, words, table[place]):
        place = (place + 1) & (table.size - 1)
    return place


@kernel
def _grown(text: Bytes, words: Ints) -> tuple[Ints, NDArray[np.int32]]:
    more, table = np.empty((4 * len(words), 3), np.int64), np.full(16 * len(words), -1, np.int32)
    for code in range(len(words)):
        for part in range(3):
            more[code, part] = words[code, part]
        table[_place(text, words[code, 0], words[code, 1], words[code, 2], words, table)] = code
    return more, table
