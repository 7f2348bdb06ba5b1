"""The modes of a Gaussian kernel density, and Silverman's test that there is only one."""

import math

import numpy as np

from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.streams import integer, normal, stream
from fastrfa_kernels.vector import exp

_STEP = 0.1  # bandwidths


@kernel(reorder=True)
def _look(sample: Floats, h: float, x: float) -> tuple[float, bool, float]:
    """The sum of the kernels at x, whether it rises there, and the next x worth looking at."""
    height = slope = 0.0
    rate = 1.0 / h
    for i in range(sample.size):
        z = (sample[i] - x) * rate
        bell = exp(-0.5 * z * z)
        height += bell
        slope += z * bell
    # A mode lies within h of a peak, and a low sum shows that none is near.
    clear = math.sqrt(-2.0 * math.log(max(height, 1e-300))) - 1.0 if height < 0.1 else 0.0
    return height, slope > 0.0, max(x + h * max(_STEP, clear), np.nextafter(x, np.inf))


@kernel
def _has_second_mode(sample: Floats, h: float) -> bool:
    x, last = np.inf, -np.inf
    for value in sample:
        x, last = min(x, value), max(last, value)
    fell = False
    x += 0.5 * _STEP * h
    while x < last:
        _, rises, x = _look(sample, h, x)
        if fell and rises:
            return True
        fell |= not rises
    return False


@kernel
def _troughs(ascending: Floats, h: float) -> tuple[int, float, float]:
    """The count of modes, and of the split that sets most peaks apart: their share, and its dip.

    The dip is how far the trough lies below the lower of the highest modes on its two sides.
    """
    n = ascending.size
    tops, troughs, left = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1, np.int64)
    modes, passed, rose, previous = 0, 0, True, 0.0
    x = ascending[0] - 0.5 * _STEP * h
    while (x < ascending[-1] or rose) and modes < n:
        height, rises, following = _look(ascending, h, x)
        while passed < n and ascending[passed] < x:
            passed += 1
        if rose and not rises:
            tops[modes], modes = max(height, previous), modes + 1
        elif rises and not rose:
            troughs[modes], left[modes] = min(height, previous), passed
        x, rose, previous = following, rises, height
    share = dip = 0.0
    for split in range(1, modes):
        before = after = 0.0
        for j in range(split):
            before = max(before, tops[j])
        for j in range(split, modes):
            after = max(after, tops[j])
        apart = min(left[split], n - left[split]) / n
        if apart > share:
            share, dip = apart, 1.0 - troughs[split] / min(before, after)
    return modes, share, dip


@kernel
def mode_rows(bandwidths: Floats, values: Floats, offsets: Ints) -> Floats:
    """For each sorted sample: modes, and the share and dip of the main split. NaN gives NaN."""
    found = np.empty((bandwidths.size, 3))
    for i in range(bandwidths.size):
        found[i, 0] = found[i, 1] = found[i, 2] = np.nan
        if bandwidths[i] > 0.0:
            sample = values[offsets[i] : offsets[i + 1]]
            found[i, 0], found[i, 1], found[i, 2] = _troughs(sample, bandwidths[i])
    return found


@kernel
def critical_bandwidth(ascending: Floats) -> float:
    """The smallest bandwidth with one mode. Gaussian modes only merge as it grows."""
    low, high = 0.0, 0.5 * (ascending[-1] - ascending[0])
    for _ in range(24):
        h = 0.5 * (low + high)
        low, high = (h, high) if _has_second_mode(ascending, h) else (low, h)
    return high


@kernel
def multimodal_resamples(
    start: int, stop: int, ascending: Floats, h: float, seed: int, station: int
) -> Ints:
    """1 for each draw from the density at h, shrunk to the sample's variance, with two modes."""
    n = ascending.size
    mean, deviation, _ = sample_moments(ascending)
    shrink = 1.0 / math.sqrt(1.0 + (h / deviation) ** 2)
    found, draw = np.empty(stop - start, np.int64), np.empty(n)
    for row in range(found.size):
        key = stream(seed, station, start + row)
        for i in range(n):
            draw[i] = shrink * (ascending[integer(key, 2 * n + i, n)] - mean + h * normal(key, i))
        found[row] = _has_second_mode(draw, h)
    return found
