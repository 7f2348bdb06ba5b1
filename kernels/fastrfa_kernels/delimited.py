"""Clean delimited text as numbers and numbered words. Each kernel gives up on anything unusual.

Positions are unsigned where they index, which spares the check for a negative one.
"""

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Floats, Ints, kernel

Bytes = NDArray[np.uint8]
Small = NDArray[np.int32]

_NEWLINE, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _A, _E, _N = b'\n"+-.0AeN'
_POWERS = np.array([float(10**power) for power in range(23)])  # all that are exact


@kernel
def find_cells(text: Bytes, at: int, separator: int, rows: int, starts: Ints, ends: Ints) -> int:
    """Mark the cells of some rows, by column and row, and return the byte after them or -1.

    A short row ends in empty cells. The text must end with a newline.
    """
    for row in range(rows):
        if at >= text.size:
            return -1
        closed = False
        for column in range(starts.shape[0]):
            start = end = at
            if not closed:
                quoted = text[np.uint64(at)] == _QUOTE
                stop = _QUOTE if quoted else separator
                start = end = at + quoted
                while text[np.uint64(end)] != stop and text[np.uint64(end)] != _NEWLINE:
                    end += 1
                if quoted and text[np.uint64(end)] != _QUOTE:
                    return -1
                at = end + quoted
                closed = text[np.uint64(at)] == _NEWLINE
                if not closed and text[np.uint64(at)] != separator:
                    return -1
                at += 1
            starts[column, row], ends[column, row] = start, end
        if not closed:
            return -1
    return at


@kernel
def read_numbers(text: Bytes, starts: Ints, ends: Ints, out: Floats) -> bool:
    """Read cells as plain decimals, with NaN for an empty one or NA. False if any is not.

    Up to 15 digits the result is the nearest double, and beyond that off by its last bit at most.
    """
    for row in range(out.size):
        at, end = starts[row], ends[row]
        if at == end or (end - at == 2 and text[at] == _N and text[at + 1] == _A):
            out[row] = np.nan
            continue
        negative = text[np.uint64(at)] == _MINUS
        at += negative
        whole = digits = power = pointed = 0
        while at < end:
            digit = int(np.int64(text[np.uint64(at)])) - _ZERO
            if 0 <= digit <= 9 and (pointed or whole < 10**17):
                digits += 1
                if whole < 10**17:
                    whole, power = 10 * whole + digit, power - pointed
            elif digit == _POINT - _ZERO and not pointed:
                pointed = 1
            else:
                break
            at += 1
        if end - at == 4 and text[at] == _E:  # as in 1.5e-05
            sign = (text[at + 1] == _PLUS) * 1 - (text[at + 1] == _MINUS) * 1
            tens, ones = np.int64(text[at + 2]) - _ZERO, np.int64(text[at + 3]) - _ZERO
            if sign and 0 <= tens <= 9 and 0 <= ones <= 9:
                power, at = power + sign * (10 * tens + ones), end
        if at < end or digits == 0 or not -_POWERS.size < power < _POWERS.size:
            return False
        value = whole * _POWERS[power] if power >= 0 else whole / _POWERS[-power]
        out[row] = -value if negative else value
    return True


@kernel
def runs(text: Bytes, starts: Ints, ends: Ints) -> tuple[Ints, Ints, Ints]:
    """The start and end of each cell that differs from the one above, and the rows it fills."""
    found, count, above, width = np.empty((3, starts.size), np.int64), 0, 0, -1
    for row in range(starts.size):
        start, length, differs = starts[row], ends[row] - starts[row], 1
        if length == width:
            differs = i = 0
            while i < length and not differs:
                differs, i = text[np.uint64(above + i)] != text[np.uint64(start + i)], i + 1
        if differs:
            found[0, count], found[1, count], found[2, count] = start, start + length, 0
            count, above, width = count + 1, start, length
        found[2, count - 1] += 1
    return found[0, :count].copy(), found[1, :count].copy(), found[2, :count].copy()


@kernel
def number_words(
    text: Bytes,
    starts: Ints,
    ends: Ints,
    out: Small,
    count: int,
    slots: Small,
    pool: Bytes,
    places: Small,
) -> int:
    """Give each cell its word's number, or -1 if empty. Returns the new count of words, or -1.

    Word n lies in ``pool`` from ``places[n]``, closed by a newline. ``slots`` is their hash table
    of numbers from 1, whose size is a power of two.
    """
    mask = slots.size - 1
    hashes = np.empty(out.size, np.int64)
    for row in range(out.size):
        mixed = np.uint64(0)
        for at in range(starts[row], ends[row]):
            mixed = (mixed + np.uint64(text[np.uint64(at)])) * np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = np.int64(mixed >> np.uint64(40)) & mask
    # Fetch each cell's likely word ahead, in short loops whose cache misses overlap.
    for row in range(out.size):
        out[row] = slots[np.uint64(hashes[row])]
    for row in range(out.size):
        out[row] = pool[np.uint64(places[np.uint64(out[row])])]
    for row in range(out.size):
        start, length, slot = starts[row], ends[row] - starts[row], hashes[row]
        word, probes = -1, 0
        while length:
            word = slots[slot] - 1
            if word < 0:
                word, free = count, places[count]
                if free + length >= pool.size or count + 1 == places.size:
                    return -1
                for i in range(length):
                    pool[free + i] = text[start + i]
                pool[free + length] = _NEWLINE
                count += 1
                slots[slot], places[count] = count, free + length + 1
                break
            held, same = places[np.uint64(word)], 0
            while same < length and pool[np.uint64(held + same)] == text[np.uint64(start + same)]:
                same += 1
            if same == length and pool[np.uint64(held + same)] == _NEWLINE:
                break
            probes += 1
            if probes > 200:
                return -1
            slot = (slot + probes) & mask
        out[row] = word
    return count
