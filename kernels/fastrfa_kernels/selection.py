"""Order statistics without a sort. The loops that move values have no branch to mispredict."""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Floats, kernel

_FEW = 8  # values, among which selecting is quicker than another count of them all
_LAST = 2**31 - 1  # the key of NaN
_1 = np.uint64(1)


@kernel
def between(values: Floats, place: float) -> float:
    """What would stand at a fractional place if the values were sorted. They are overwritten.

    It is Hoare's selection, keeping one side of each pivot. No value may be NaN.
    """
    rank, low, high, above = np.uint64(place), np.uint64(0), np.uint64(values.size), np.inf
    while True:
        a, b, c = values[low], values[(low + high) >> _1], values[high - _1]
        pivot, less, equal = max(min(a, b), min(max(a, b), c)), low, np.uint64(0)
        if math.isnan(pivot):  # it would equal nothing, and the search would not end
            return np.nan
        for i in range(low, high):
            less, equal = less + np.uint64(values[i] < pivot), equal + np.uint64(values[i] == pivot)
        if rank < less:
            kept, above = low, pivot
            for i in range(low, high):
                values[kept] = x = values[i]
                kept += np.uint64(x < pivot)
            high = less
        elif rank >= less + equal:
            kept = high - _1
            for i in range(high - low):
                values[kept] = x = values[high - _1 - i]
                kept -= np.uint64(x > pivot)
            low = less + equal
        else:
            break
    for i in range(low, high):
        above = min(above, values[i] if values[i] > pivot else np.inf)
    share = place - math.floor(place)
    if share == 0.0 or rank + _1 < less + equal or pivot == -np.inf:
        return pivot
    return pivot + share * (above - pivot)


@kernel
def hazen_percentiles(rows: Floats, shares: Floats) -> Floats:
    """By share and row, with each value at the middle of its weight. NaN is left out.

    The leading 32 bits of a float are a key in the same order. Counting keys is vectorised, so
    bisection soon leaves only a few values around each percentile.
    """
    found, work = np.empty((shares.size, len(rows))), np.empty(rows.shape[1])
    keys = np.empty(rows.shape[1], np.int32)
    for i in range(len(rows)):
        row, least, most = rows[i], np.int32(_LAST), np.int32(-_LAST)
        for r in range(row.size):
            bits = np.int32(np.float64(row[r]).view(np.int64) >> 32)
            keys[r] = bits ^ (bits >> 31 & _LAST) if row[r] == row[r] else _LAST
        for r in range(row.size):
            least = min(least, keys[r])
            most = max(most, keys[r] if keys[r] < _LAST else np.int32(-_LAST))
        count = _count_to(keys, most)
        for j in range(shares.size):
            place = min(max(shares[j] * count - 0.5, 0.0), count - 1.0)
            low, high, below, within = least - 1, np.int64(most), 0, count
            while within - below > _FEW and high - low > 1:
                middle = (low + high) >> 1
                under = _count_to(keys, np.int32(middle))
                if place < under < place + 1.0:  # between the two that are wanted
                    break
                low, below = (middle, under) if under <= place else (low, below)
                high, within = (high, within) if under <= place else (middle, under)
            kept = 0
            for r in range(row.size):
                if np.uint32(keys[r] - low - 1) < high - low:
                    work[kept] = row[r]
                    kept += 1
            found[j, i] = between(work[:kept], place - below) if count else np.nan
    return found


@kernel(inline=True)
def _count_to(keys: NDArray[np.int32], limit: np.int32) -> int:
    count = np.int32(0)
    for r in range(keys.size):
        count = np.int32(count + (keys[r] <= limit))
    return int(np.int64(count))
