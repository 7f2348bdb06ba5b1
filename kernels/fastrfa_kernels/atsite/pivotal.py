"""Pivotal draws: the curves under which given sets of uniforms would have made a record.

A standard distribution is tabulated once, by probability and shape, so that one loop serves every
family. A set of uniforms is then a list of the table's rows.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.distributions.codes import PARAMETERS
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.octaves import exponential
from fastrfa_kernels.packs import WIDTH, load, plus, store, times
from fastrfa_kernels.special import gamma_quantile
from fastrfa_kernels.streams import stream, uniform

Pivots = NDArray[np.float32]

# The rows divide each octave of -ln(p) into 32, so a row's number is the first bits of a float.
_SHIFT, _FIRST, _ROWS = 47, (1023 - 20) * 32, 24 * 32
_LEAST, _MOST = 2.0**-20, 15.9
PROBABILITIES = np.exp(-(((np.arange(_ROWS) + _FIRST) * 2 + 1) << (_SHIFT - 1)).view(np.float64))
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61]) % 1.0
RUNS = 6  # lengths of a run of spacings: 1, 2, 4 and so on
STRATA = 2048
_SETS = 16  # summed before they are written to the table, a cache line at a time


@kernel
def gamma_table() -> Floats:
    """Equally likely sums of a run of standard exponentials, for each length of run."""
    sums = np.empty((RUNS, STRATA))
    for power in range(RUNS):
        for i in range(STRATA):
            p = (i + 0.5) / STRATA
            sums[power, i] = gamma_quantile(2.0**power, p, 1.0 - p)
    return sums


@kernel
def uniform_sets(n: int, count: int, seed: int, sums: Floats) -> NDArray[np.uint16]:
    """By rank from the largest, and set: the table's rows for sets of n uniforms.

    Renyi's sums of exponential spacings give each set in order. A run of spacings is independent
    of its total, and a few totals nearly settle a sample's moments. So the totals are spread
    evenly over the sets, by a Kronecker sequence: that is worth four times as many sets.
    """
    rows, steps = np.empty((n, count), np.uint16), np.empty((1 << (RUNS - 1), count))
    totals, levels = np.empty(count), np.zeros(count)
    start = run = 0
    while start < n:
        power = 0  # runs are short at both ends, where a spacing counts for most
        while power < RUNS - 1 and 2 << power <= min(start, (n - start) // 2):
            power += 1
        shift = uniform(stream(seed, n, -1), run)
        stride = _STRIDES[run] if run < _STRIDES.size else 0.0
        for r in range(count):
            totals[r] = 0.0
        for i in range(1 << power):
            key, step = stream(seed, n, start + i), steps[i]
            if stride and not power:  # a lone spacing is its total
                for r in range(count):
                    step[r] = totals[r] = 1.0
                break
            for r in range(count):  # two short loops overlap their turns better than one long one
                step[r] = uniform(key, r)
            for r in range(count):
                step[r] = exponential(step[r])
                totals[r] += step[r]
        for r in range(count):
            stratum = np.uint64(np.int64((shift + r * stride) * STRATA) & (STRATA - 1))
            totals[r] = sums[power, stratum] / totals[r] if stride else 1.0
        for i in range(1 << power):
            weight, step, row = 1.0 / (n - start - i), steps[i], rows[start + i]
            for r in range(count):
                levels[r] += weight * totals[r] * step[r]
                level = min(max(levels[r], _LEAST), _MOST)
                row[r] = (np.float64(level).view(np.uint64) >> np.uint64(_SHIFT)) - np.uint64(
                    _FIRST
                )
        start, run = start + (1 << power), run + 1
    return rows


@kernel
def pivot_table(standard: Floats, rows: NDArray[np.uint16], by_moments: bool) -> Pivots:
    """By statistic, shape and set: the mean, spread and skewness of a set's standard flows.

    They are l1, l2 and t3, or the moments. ``standard`` is by ``PROBABILITIES`` and shape. Its
    shapes fill whole packs, and the skewness rises from each to the next.
    """
    (n, count), shapes = rows.shape, standard.shape[1]
    table, sums = np.empty((3, shapes, count), np.float32), np.zeros((4, _SETS * shapes))
    size, ranks, bends = np.float64(n), np.empty(n), np.empty(n)
    for i in range(n):
        ranks[i] = size - 1.0 - 2.0 * i
        bends[i] = 1.5 * ranks[i] * ranks[i] - 0.5 * (size * size - 1.0)
    for r in range(count):
        middle, at, column = np.int64(rows[n // 2, r]), r % _SETS * shapes, np.uint64(r)
        for g in range(0, shapes, WIDTH):
            centre = load(standard, middle * shapes + g)
            first = second = third = times(0.0, centre)
            if by_moments:
                for i in range(np.uint64(n)):
                    x = plus(load(standard, np.int64(rows[i, column]) * shapes + g), -1.0, centre)
                    first, second = plus(first, 1.0, x), plus(second, x, x)
                    third = plus(third, times(x, x), x)
            else:
                first = times(-size, centre)
                for i in range(np.uint64(n)):
                    x = load(standard, np.int64(rows[i, column]) * shapes + g)
                    first, second = plus(first, 1.0, x), plus(second, ranks[i], x)
                    third = plus(third, bends[i], x)
            store(sums, at + g, first)
            store(sums, at + g + _SETS * shapes, second)
            store(sums, at + g + 2 * _SETS * shapes, third)
            store(sums, at + g + 3 * _SETS * shapes, centre)
        if (r + 1) % _SETS == 0 or r + 1 == count:
            _finish(sums, size, by_moments)
            begun, ready = np.uint64(r - r % _SETS), np.uint64(r % _SETS + 1)
            for statistic in range(3):
                for shape in range(np.uint64(shapes)):
                    for one in range(ready):
                        value = sums[statistic, one * np.uint64(shapes) + shape]
                        table[statistic, shape, begun + one] = value
    return table


@kernel(inline=True)
def _finish(sums: Floats, n: float, by_moments: bool) -> None:
    """Turn three sums about a centre into the three statistics."""
    first, second, third, centre = sums[0], sums[1], sums[2], sums[3]
    for g in range(first.size):
        mean = first[g] * (1.0 / n)
        if by_moments:
            squares = second[g] - first[g] * mean
            cubes = third[g] - mean * (3.0 * squares + first[g] * mean)
            second[g] = math.sqrt(squares / (n - 1.0))
            third[g] = cubes * n / (squares * second[g] * (n - 2.0))
        else:
            third[g] /= second[g] * (n - 2.0)
            second[g] *= 1.0 / (n * (n - 1.0))
        first[g] = mean + centre[g]


@kernel
def pivotal_draws(
    table: Pivots, shapes: Floats, statistics: Floats, held: Floats
) -> tuple[Floats, Floats]:
    """By station, set and parameter: the curve that gives the set the station's statistics.

    The shape comes from the third statistic, and stops at the grid's ends; then the scale from the
    second and the location from the first, unless ``held`` fixes them. Also returns each draw's
    Jacobian: how far its shape moves with the third statistic, next to nothing at the grid's ends.
    """
    count, last = table.shape[2], shapes.size - 1
    draws, below = np.empty((len(statistics), count, PARAMETERS)), np.empty(count, np.int32)
    jacobians = np.empty((len(statistics), count))
    ends, shape, shares, widths = (
        np.empty((6, count), np.float32),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    means, spreads, skews, location, scale = table[0], table[1], table[2], held[0], held[1]
    for i in range(len(statistics)):
        mean, spread, skewness = statistics[i, 0], statistics[i, 1], np.float32(statistics[i, 2])
        steps = jacobians[i]
        for r in range(count):
            below[r] = 0
        for g in range(1, last, 2):  # the shapes are even in number
            row, following = skews[g], skews[g + 1]
            for r in range(count):
                below[r] += np.int32(row[r] < skewness) + np.int32(following[r] < skewness)
        # Only the first pass picks from the table, so the second is vector code.
        for r in range(np.uint64(count)):
            low, high = np.uint32(below[r]), np.uint32(below[r] + 1)
            ends[0, r], ends[1, r] = skews[low, r], skews[high, r]
            ends[2, r], ends[3, r] = spreads[low, r], spreads[high, r]
            ends[4, r], ends[5, r] = means[low, r], means[high, r]
            shape[r], steps[r] = shapes[low], shapes[high] - shapes[low]
        for r in range(count):
            slope = 1.0 / (ends[1, r] - ends[0, r])
            share, step = (skewness - ends[0, r]) * slope, steps[r]
            inside = (share >= 0.0) & (share <= 1.0)
            steps[r] = min(abs(step * slope), 1e3) if inside else 1e-9
            shares[r] = share = min(share, 1.0) if share > 0.0 else 0.0
            shape[r] += share * step
        for r in range(count):
            unit = ends[2, r] + shares[r] * (ends[3, r] - ends[2, r])
            width = (spread / unit if unit > 0.0 else np.nan) if math.isnan(scale) else scale
            centre = ends[4, r] + shares[r] * (ends[5, r] - ends[4, r])
            widths[r], shares[r] = (
                width,
                mean - width * centre if math.isnan(location) else location,
            )
        for r in range(count):
            draws[i, r, 0], draws[i, r, 1], draws[i, r, 2] = shares[r], widths[r], shape[r]
            draws[i, r, 3] = draws[i, r, 4] = 0.0
    return draws, jacobians
