"""Order statistics without a sort. The loops that move values have no branch to mispredict."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel

_GLIMPSE = 96  # draws that show roughly where a tail begins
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
def _under(row: Floats, sign: float, limit: float, out: Floats) -> int:
    """Copy the values, times a sign, that are no more than a limit. Returns their count."""
    count = np.uint64(0)
    for i in range(np.uint64(row.size)):
        out[count] = x = sign * row[i]
        count += np.uint64(x <= limit)
    return int(np.int64(count))


@kernel
def hazen_percentiles(rows: Floats, shares: Floats) -> Floats:
    """By share and row, with each value at the middle of its weight. NaN is left out."""
    found, work = np.empty((shares.size, len(rows))), np.empty(rows.shape[1])
    for i in range(len(rows)):
        row, count = rows[i], 0
        for r in range(row.size):
            count += not math.isnan(row[r])
        for j in range(shares.size):
            sign, share = (1.0, shares[j]) if shares[j] <= 0.5 else (-1.0, 1.0 - shares[j])
            place, kept = min(max(share * count - 0.5, 0.0), count - 1.0), 0
            expected = share * _GLIMPSE
            ample = math.ceil(expected + 2.0 * math.sqrt(expected))
            if 2 * _GLIMPSE < count == row.size:
                glimpse = work[: _under(row[:_GLIMPSE], sign, np.inf, work)]
                kept = _under(row, sign, between(glimpse, np.float64(ample)), work)
            if kept < place + 2.0:
                kept = _under(row, sign, np.inf, work)
            found[j, i] = sign * between(work[:kept], place) if count else np.nan
    return found
