"""The modes of a Gaussian kernel density, and Silverman's test that there is only one."""

import math

import numpy as np

from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.octaves import exponential
from fastrfa_kernels.streams import integer, stream, uniform
from fastrfa_kernels.vector import exp

_STEP = 0.1  # bandwidths
_GAP = 0.1  # a sum of the kernels that shows no peak to be near
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
_VECTOR = 8  # a draw is padded to a multiple of this, so that its loops have no remainder


@kernel(reorder=True)
def _look(sample: Floats, h: float, x: float) -> tuple[float, float]:
    """The sum of the kernels at x, and the mean shift in bandwidths, which is their log's slope."""
    height = slope = 0.0
    rate = 1.0 / h
    for i in range(sample.size):
        z = (sample[i] - x) * rate
        bell = exp(-0.5 * z * z)
        height += bell
        slope += z * bell
    return height, slope / max(height, 1e-300)


@kernel
def _has_second_mode(sample: Floats, count: int, h: float) -> bool:
    """Whether the density rises after it has fallen, on a grid. ``count`` values precede padding.

    The mean of the kernels' centres never falls as x grows. So the density goes on rising, or
    falling, for as far as the mean shift reaches, and each end can climb by such strides.
    """
    first, last = np.inf, -np.inf
    for i in range(count):
        first, last = min(first, sample[i]), max(last, sample[i])
    left, right = 0.0, np.ceil((last - first) / (_STEP * h) - 0.5) - 1.0
    for side in (1.0, -1.0):
        while left <= right:
            place = left if side > 0.0 else right
            height, shift = _look(sample, h, first + (place + 0.5) * _STEP * h)
            if height < _GAP:
                return True
            if (shift > 0.0) != (side > 0.0):
                break
            stride = max(np.ceil(abs(shift) / _STEP), 1.0)
            left, right = (left + stride, right) if side > 0.0 else (left, right - stride)
    return left < right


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
        height, shift = _look(ascending, h, x)
        # A mode lies within h of a peak.
        clear = math.sqrt(-2.0 * math.log(max(height, 1e-300))) - 1.0 if height < _GAP else 0.0
        rises, following = shift > 0.0, max(x + h * max(_STEP, clear), np.nextafter(x, np.inf))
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
        low, high = (h, high) if _has_second_mode(ascending, ascending.size, h) else (low, h)
    return high


@kernel(inline=True)
def _cosine(turns: float) -> float:
    """cos(2 pi turns) from 0 to 1 turn, as the Taylor series of a sine within a quarter turn."""
    x, series = 2.0 * math.pi * (abs(turns - 0.5) - 0.25), 0.0
    for k in range(len(_SINE)):
        series = series * (x * x) + _SINE[k]
    return x * series


@kernel
def multimodal_resamples(
    start: int, stop: int, ascending: Floats, h: float, seed: int, station: int
) -> Ints:
    """1 for each draw from the density at h, shrunk to the sample's variance, with two modes."""
    n = ascending.size
    mean, deviation, _ = sample_moments(ascending)
    shrink = 1.0 / math.sqrt(1.0 + (h / deviation) ** 2)
    found, draw = np.empty(stop - start, np.int64), np.empty(-(-n // _VECTOR) * _VECTOR)
    radii, turns = np.empty(draw.size), np.empty(draw.size)
    for i in range(n, draw.size):
        draw[i] = 1e6 * (deviation + h)
    for row in range(found.size):
        key = stream(seed, station, start + row)
        # The numbers of ``streams.normal``, in passes that are vector code.
        for i in range(draw.size):
            radii[i], turns[i] = uniform(key, 2 * i), uniform(key, 2 * i + 1)
        for i in range(draw.size):
            radii[i] = math.sqrt(2.0 * exponential(radii[i])) * _cosine(turns[i])
        for i in range(n):
            draw[i] = shrink * (ascending[integer(key, 2 * n + i, n)] - mean + h * radii[i])
        found[row] = _has_second_mode(draw, n, h)
    return found
