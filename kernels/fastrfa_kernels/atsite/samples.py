"""Getting samples ready for a fit: sorting, resampling, and setting aside what cannot be fitted."""

import math

import numpy as np

from fastrfa_kernels.distributions.codes import CONSTANT, TOO_SHORT
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.streams import integer, stream

_LONGEST_COUNTED = 400  # up to here, counting ranks in vector code beats a sort's branches
_ROUNDING = 1e-12


@kernel
def sorted_samples(values: Floats, offsets: Ints) -> Floats:
    """Each sample in ascending order. No value may be NaN."""
    ascending = np.empty(values.size)
    for i in range(offsets.size - 1):
        start, stop = offsets[i], offsets[i + 1]
        sort_into(values[start:stop], ascending[start:stop])
    return ascending


@kernel
def sort_into(sample: Floats, out: Floats) -> None:
    """Write a sample in ascending order to another array."""
    n = sample.size
    if n <= _LONGEST_COUNTED:
        for i in range(n):
            out[i] = -np.inf
        for i in range(n):
            rank, x = 0, sample[i]
            for j in range(n):
                rank += sample[j] < x
            out[rank] = x
        for i in range(1, n):  # ties share a rank, and leave the places after it empty
            out[i] = max(out[i], out[i - 1])
        return
    for i in range(n):
        out[i] = sample[i]
    gap = n
    while gap > 1:  # Shell's sort
        gap = max(1, gap * 4 // 9) | 1
        for i in range(gap, n):
            x, j = out[i], i
            while j >= gap and out[j - gap] > x:
                out[j] = out[j - gap]
                j -= gap
            out[j] = x


@kernel
def resample(
    start: int, stop: int, ascending: Floats, seed: int, station: int
) -> tuple[Floats, Ints]:
    """Sorted bootstrap resamples end to end, and the observation that each value is a copy of."""
    n = ascending.size
    values = np.empty((stop - start) * n)
    origins = np.empty(values.size, np.int64)
    # Unsigned indices spare a check for negative ones at each use.
    draws, counts, marks = (
        np.empty(n, np.uint32),
        np.empty(n, np.uint32),
        np.empty(n + 1, np.uint32),
    )
    for row in range(stop - start):
        key = stream(seed, station, start + row)
        origin, value = origins[row * n : (row + 1) * n], values[row * n : (row + 1) * n]
        for i in range(n):
            draws[i] = integer(key, i, n)
            marks[i] = counts[i] = 0
        for i in range(n):
            counts[draws[i]] += 1
        # Mark where each observation's copies begin, then fill forward: no branch to mispredict.
        place, last = np.uint64(0), np.uint32(0)
        for i in range(n):
            marks[place] = i
            place += counts[i]
        for i in range(n):
            last = max(last, marks[i])
            origin[i], value[i] = last, ascending[last]
    return values, origins


@kernel
def refuse_unfit(values: Floats, offsets: Ints, least: int, params: Floats, status: Ints) -> None:
    """Overrule the fits of samples that are shorter than ``least``, or constant."""
    for i in range(status.size):
        start, stop = offsets[i], offsets[i + 1]
        if stop - start < least:
            status[i] = TOO_SHORT
        elif values[stop - 1] - values[start] <= _ROUNDING * abs(values[start]):
            status[i] = CONSTANT
        else:
            continue
        for j in range(params.shape[1]):
            params[i, j] = np.nan


@kernel
def positive_part(values: Floats, offsets: Ints, logs: bool) -> tuple[Floats, Ints, Floats]:
    """The samples without their zeros, or the logs of those, and each sample's share of zeros.

    The share is NaN for a sample with a value below zero.
    """
    kept, bounds = np.empty(values.size), np.empty(offsets.size, np.int64)
    zeros = np.empty(offsets.size - 1)
    bounds[0] = count = 0
    for i in range(zeros.size):
        sample = values[offsets[i] : offsets[i + 1]]
        for x in sample:
            if x > 0.0:
                kept[count] = math.log(x) if logs else x
                count += 1
        bounds[i + 1] = count
        zeros[i] = (sample.size - (count - bounds[i])) / max(sample.size, 1)
        if sample.size and sample[0] < 0.0:
            zeros[i] = np.nan
    return kept[:count], bounds, zeros
