"""The Gaussian cross-validation bandwidths of one record's resamples, from one table.

A resample holds only counts of the record's peaks. With t = r d^2 at the rate r = 1 / (4 h^2), let
G(r) be the sum over its pairs of (2 t - 1) exp(-t). The slope of the risk is a G(r) - b G(2 r) less
a constant, so each pair's terms on a grid of rates serve every resample. G is so smooth in log r
that a polynomial through sixteen nodes places the minimum to about 1e-8.
"""

import math

import numpy as np
from numpy.polynomial import polynomial

from fastrfa_kernels.atsite.bandwidth import NARROWEST, WIDEST, oversmoothed, rule_of_thumb
from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.packs import WIDTH, load, plus, powers, store, times, total
from fastrfa_kernels.vector import exp

_OCTAVE = 4  # nodes, as the rate doubles
_NODES, _SEARCHED = 6 * WIDTH, 4 * WIDTH  # of the table, and the most that one resample uses
_RATES = 2.0 ** (np.arange(_NODES) / _OCTAVE)
_LENGTH = 2 * _OCTAVE * math.log2(WIDEST / NARROWEST)  # of the search, in nodes
_HEADROOM = 3.0  # the first node's bandwidth over the widest of the record's own search
_HALF = WIDTH // 2
_PLACES = np.arange(WIDTH) - (WIDTH - 1) / 2
# Lagrange's polynomials, a row each, about the middle of sixteen nodes.
_LAGRANGE = np.array(
    [
        polynomial.polyfromroots(others := _PLACES[x != _PLACES]) / np.prod(x - others)
        for x in _PLACES
    ]
)
_DERIVED = np.roll(_LAGRANGE * np.arange(WIDTH), -1, axis=1)


@kernel
def _pair_terms(peaks: Floats, widest: float) -> Floats:
    """By pair and node. The pair of peaks j < i is row i (i - 1) / 2 + j."""
    table = np.empty((peaks.size * (peaks.size - 1) // 2, _NODES))
    for i in range(peaks.size):
        for j in range(i):
            row, square = table[i * (i - 1) // 2 + j], (0.5 * (peaks[i] - peaks[j]) / widest) ** 2
            for node in range(row.size):
                t = min(square * _RATES[node], 200.0)  # subnormal numbers are slow
                row[node] = (2.0 * t - 1.0) * exp(-t)
    return table


@kernel(inline=True)
def _add_pairs(
    table: Floats, drawn: Ints, copies: Floats, size: int, node: int, sums: Floats, at: int
) -> None:
    """G at two packs of nodes, for the first ``size`` peaks of ``drawn``."""
    low = high = times(0.0, load(table, 0))
    for i in range(1, size):
        row, own = (drawn[i] * (drawn[i] - 1) >> 1) * _NODES + node, copies[i]
        for j in range(np.uint64(i)):
            place, weight = row + drawn[j] * _NODES, own * copies[j]
            low = plus(low, weight, load(table, place))
            high = plus(high, weight, load(table, place + WIDTH))
    store(sums, at, low)
    store(sums, at + WIDTH, high)


@kernel(inline=True)
def _crossing(slopes: Floats, node: int, lagrange: Floats, derived: Floats) -> float:
    """Where the slope is zero, between a node and the one before; NaN if that is in doubt."""
    curve = turn = times(0.0, load(lagrange, 0))
    for i in range(WIDTH):
        slope = slopes[np.uint64(node - _HALF + i)]
        curve = plus(curve, slope, load(lagrange, i * WIDTH))
        turn = plus(turn, slope, load(derived, i * WIDTH))
    fall = slopes[node - 1] - slopes[node]
    t = slopes[node - 1] / fall - 0.5
    for _ in range(5):
        terms = powers(t)
        value, change = total(times(curve, terms)), total(times(turn, terms))
        t -= value / change
        if abs(value) < -1e-4 * change:
            return node - 0.5 + t if abs(t) < 0.501 and change < -0.5 * fall else np.nan
    return np.nan


@kernel
def resampled_bandwidths(peaks: Floats, values: Floats, origins: Ints) -> Floats:
    """What ``bandwidth_rows`` gives for the output of ``resample``, or NaN where only it can tell.

    That is a minimum too shallow for this grid or at an end of the search, and a resample whose
    spread is far from the record's.
    """
    n = peaks.size
    unit = oversmoothed(np.float64(1.0), n)
    widest = _HEADROOM * WIDEST * unit * sample_moments(peaks)[1]
    table, found = _pair_terms(peaks, widest), np.empty(values.size // n)
    drawn, copies = np.empty(n, np.int64), np.empty(n)
    sums, slopes = np.empty(_SEARCHED), np.empty(_SEARCHED)
    for r in range(found.size):
        sample, origin = values[r * n : (r + 1) * n], origins[r * n : (r + 1) * n]
        deviation, found[r] = sample_moments(sample)[1], np.nan
        first = 2 * _OCTAVE * math.log2(widest / (WIDEST * unit * deviation))
        if not (3.0 <= first < _NODES - _SEARCHED + 7.0 and deviation > 1e-9 * abs(sample[0])):
            continue
        start = int(first - 3.0) & -4  # a few nodes early for the polynomial, and aligned
        first -= start
        last, run, same, previous = -1, 0, 0, -1
        for i in range(n):
            again = origin[i] == previous
            last, run, previous = last + 1 - again, run * again + 1, origin[i]
            drawn[np.uint64(last)], copies[np.uint64(last)] = previous, run
            same += 2 * run - 1
        # The slope over a; see ``_shares`` in bandwidth.py.
        ratio, own = math.sqrt(8.0) * n * n / (n * n - same), 0.5 * same
        ready, node, end = 0, int(first), int(first + _LENGTH)
        while node <= end + 2:
            if node + _HALF + _OCTAVE > ready:
                _add_pairs(table, drawn, copies, last + 1, start + ready, sums, ready)
                ready += 2 * WIDTH
                for i in range(ready - _OCTAVE):
                    slopes[i] = sums[i] - ratio * sums[i + _OCTAVE] - own
            before, here, after = slopes[node - 1], slopes[node], slopes[node + 1]
            if here <= 0.0:
                if node >= max(_HALF, first + 1.0) and node < end and after < 0.0:
                    place = start + _crossing(slopes, node, _LAGRANGE, _DERIVED)
                    found[r] = widest * exp(-place * math.log(2.0) / (2 * _OCTAVE))
                break
            if 4.0 * here < before - 2.0 * here + after and after > 0.0:  # it may dip between nodes
                break
            node += 1
        else:
            found[r] = rule_of_thumb(sample, deviation)
    return found
