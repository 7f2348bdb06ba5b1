"""Floats as the text that ``repr`` gives them: the fewest digits that read back as the same bits.

A float times a power of ten is an integer times a power of five over a power of two, and within
``repr``'s range without exponents the part of it that matters fits in 64 bits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Bools, Floats, kernel

_LEAST, _MOST = -4, 15  # powers of ten
_DECADES = np.array([float(f"1e{power}") for power in range(_LEAST, _MOST + 1)])
_FIVES = 5 ** np.arange(17 - _LEAST)
_WIDEST = 24  # letters, with a sign and a separator
_ZERO, _POINT, _MINUS, _COMMA, _NEW_LINE = b"0.-,\n"


@kernel
def decimal_lines(rows: Floats) -> tuple[NDArray[np.uint8], Bools]:
    """A line of CSV a row, with NaN left empty; and the rows with a number that it cannot spell."""
    text = np.empty(rows.size * _WIDEST, np.uint8)
    unspelt, end = np.empty(len(rows), np.bool_), 0
    for i in range(len(rows)):
        unspelt[i] = False
        for j in range(rows.shape[1]):
            x = rows[i, j]
            digits, places = (0, 1) if x == 0.0 else _shortest(abs(x))
            if places:
                text[end] = _MINUS
                end += math.copysign(1.0, x) < 0.0
                count = places + 1
                while count - places - _LEAST < _DECADES.size and (
                    abs(x) >= _DECADES[count - places - _LEAST]
                ):
                    count += 1
                rest = np.uint64(digits)
                for k in range(count):
                    text[end + count - k - (k >= places)] = _ZERO + rest % np.uint64(10)
                    rest //= np.uint64(10)
                text[end + count - places] = _POINT
                end += count + 1
            elif x == x:
                unspelt[i] = True
            text[end] = _COMMA
            end += 1
        text[end - 1] = _NEW_LINE
    return text[:end], unspelt


@kernel(inline=True)
def _shortest(x: float) -> tuple[int, int]:
    """The digits, and how many follow the point: none out of range, or at a tie between two."""
    if not _DECADES[0] <= x < _DECADES[-1]:
        return 0, 0
    bits = np.float64(x).view(np.int64)
    decade = ((bits >> 52) - 1023) * 1233 >> 12  # log10(2) is 1233 / 4096
    places = 16 - decade - (x >= _DECADES[decade + 1 - _LEAST])
    five, shift = _FIVES[places], 1075 - (bits >> 52) - places
    # x * 10**places is whole + rest / 2**shift. The products overflow, but not their difference.
    whole = np.int64(x * five * (1 << places))
    mantissa = np.uint64(bits & (2**52 - 1) | 2**52)
    rest = np.int64(mantissa * np.uint64(five) - (np.uint64(whole) << np.uint64(shift)))
    whole, rest = whole + (rest >> shift), rest & ((1 << shift) - 1)
    # At most 23 integers read back as x, so at most one of them ends in 00.
    above = whole + (2 * rest + five >> shift + 1)
    below = whole + (2 * rest - five >> shift + 1)
    if above // 100 > below // 100:
        digits, places = above // 100, places - 2
        while places > 1 and digits % 10 == 0:
            digits, places = digits // 10, places - 1
        return (digits, places) if places else (10 * digits, 1)
    if above // 10 > below // 10:
        return (whole + 5) // 10, 0 if whole % 10 == 5 and rest == 0 else places - 1
    return whole + (2 * rest >> shift), 0 if 2 * rest == 1 << shift else places
