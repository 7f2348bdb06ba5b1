"""The Gaussian cross-validation bandwidths of one record's resamples, from one table.

A resample holds only counts of the record's peaks. With t = r d^2 at the rate r = 1 / (4 h^2), let
G(r) be the sum over its pairs of (2 t - 1) exp(-t). The slope of the risk is a G(r) - b G(2 r) less
a constant, so each pair's terms on a grid of rates serve every resample. G is so smooth in log r
that a polynomial through twelve nodes places the minimum to about 1e-7.
"""

import math

import numpy as np
from numpy.polynomial import polynomial

from fastrfa_kernels.atsite.bandwidth import NARROWEST, WIDEST, oversmoothed, rule_of_thumb
from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.packs import WIDTH, load, plus, powers, store, times
from fastrfa_kernels.vector import exp, log

_OCTAVE = 4  # nodes, as the rate doubles
_NODES = 7 * WIDTH
_RATES = 2.0 ** (np.arange(WIDTH) / _OCTAVE)
_LENGTH = 2 * _OCTAVE * math.log2(WIDEST / NARROWEST)  # of the search, in nodes
_HEADROOM = 3.5  # the first node's bandwidth over the widest of the record's own search
_1, _2 = np.uint64(1), np.uint64(2)
_HALF = 6  # nodes of the polynomial, on each side of the minimum
_PLACES = np.arange(0.5 - _HALF, _HALF)
_LAGRANGE = np.zeros((_PLACES.size, WIDTH))  # polynomials about the middle of those nodes
for _row, _place in zip(_LAGRANGE, _PLACES, strict=True):
    _others = _PLACES[_place != _PLACES]
    _row[: _PLACES.size] = polynomial.polyfromroots(_others) / np.prod(_place - _others)


@kernel
def _pair_terms(peaks: Floats, widest: float) -> Floats:
    """By pair and node. The pair of peaks j < i is row i (i - 1) / 2 + j."""
    table, first = np.empty((peaks.size * (peaks.size - 1) // 2, _NODES)), np.empty((2, WIDTH))
    ones = powers(1.0)
    for i in range(peaks.size):
        for j in range(i):
            row, square = i * (i - 1) // 2 + j, (0.5 * (peaks[i] - peaks[j]) / widest) ** 2
            for node in range(first.shape[1]):
                first[0, node] = square * _RATES[node]
                first[1, node] = exp(-square * _RATES[node])
            t, e = load(first, 0), load(first, WIDTH)
            for node in range(0, _NODES, WIDTH):
                store(table, row * _NODES + node, plus(times(-1.0, e), times(2.0, t), e))
                for _ in range(WIDTH // _OCTAVE):
                    t, e = times(2.0, t), times(e, e)
                e = plus(e, 1e-18, ones)  # or else it becomes subnormal, which is slow
    return table


@kernel(inline=True)
def _add_pairs(
    table: Floats, drawn: Ints, copies: Floats, size: int, node: int, sums: Floats, at: int
) -> None:
    """G at two packs of nodes, for the first ``size`` peaks of ``drawn``, two peaks at a time."""
    low = high = times(0.0, load(table, 0))
    for odd in range(size & 1, size, 2):
        i = np.uint64(odd)
        one, other, mine, its = drawn[i], drawn[i + _1], copies[i], copies[i + _1]
        row = (one * (one - 1) >> 1) * _NODES + node
        next_row = (other * (other - 1) >> 1) * _NODES + node
        for j in range(i):
            column = drawn[j] * _NODES
            place, weight = row + column, mine * copies[j]
            low = plus(low, weight, load(table, place))
            high = plus(high, weight, load(table, place + WIDTH))
            place, weight = next_row + column, its * copies[j]
            low = plus(low, weight, load(table, place))
            high = plus(high, weight, load(table, place + WIDTH))
        low = plus(low, mine * its, load(table, next_row + one * _NODES))
        high = plus(high, mine * its, load(table, next_row + one * _NODES + WIDTH))
    store(sums, at, low)
    store(sums, at + WIDTH, high)


@kernel
def _roots(curves: Floats, guesses: Floats) -> None:
    """Newton's method on a polynomial a column. NaN unless it falls clearly through its cell."""
    for turn in range(3):
        for r in range(guesses.size):
            t, value, change = guesses[r], 0.0, 0.0
            for power in range(2 * _HALF - 1, -1, -1):
                value, change = value * t + curves[power, r], change * t + value
            sure = (abs(value) < -1e-4 * change) & (abs(t) < 0.501) & (change < 0.5 * curves[1, r])
            guesses[r] = t - value / change if sure | (turn < 2) else np.nan


@kernel
def resampled_bandwidths(peaks: Floats, values: Floats, origins: Ints) -> Floats:
    """What ``bandwidth_rows`` gives for the output of ``resample``, or NaN where only it can tell.

    That is a minimum too shallow for this grid or at an end of the search, and a resample whose
    spread is far from the record's.
    """
    n, count = peaks.size, values.size // peaks.size
    unit = WIDEST * oversmoothed(np.float64(1.0), n)
    widest = _HEADROOM * unit * sample_moments(peaks)[1]
    table, found, firsts = _pair_terms(peaks, widest), np.empty(count), np.empty(count)
    cells, roots, curves = np.empty(count), np.empty(count), np.zeros((2 * _HALF, count))
    drawn, copies, curve = np.empty(n, np.int64), np.empty(n), np.empty(WIDTH)
    sums, slopes = np.zeros(_NODES + WIDTH), np.empty(_NODES)
    for r in range(count):  # ``found`` holds the deviations until it has the bandwidths
        found[r] = sample_moments(values[r * n : (r + 1) * n])[1]
    for r in range(count):
        firsts[r] = 2 * _OCTAVE / math.log(2.0) * log(widest / (unit * found[r]))
    for r in range(count):
        deviation, found[r], cells[r], roots[r] = found[r], np.nan, np.nan, np.nan
        if not (_HALF <= firsts[r] < _NODES and deviation > 1e-9 * abs(values[r * n])):
            continue
        start = (int(firsts[r]) + 1 - _HALF) & -4  # early enough for the polynomial, and aligned
        first, last, run, same, previous = firsts[r] - start, -1, 0, 0, -1
        for i in range(np.uint64(r * n), np.uint64((r + 1) * n)):
            again = origins[i] == previous
            last, run, previous = last + 1 - again, run * again + 1, origins[i]
            drawn[np.uint64(last)], copies[np.uint64(last)] = previous, run
            same += 2 * run - 1
        # The slope over a; see ``_shares`` in bandwidth.py.
        ratio, own, ready = math.sqrt(8.0) * n * n / (n * n - same), 0.5 * same, 0
        for node in range(int(first), int(first + _LENGTH) + 3):
            if node + _HALF + _OCTAVE > ready:
                if start + ready + 2 * WIDTH > _NODES:
                    break
                _add_pairs(table, drawn, copies, last + 1, start + ready, sums, ready)
                ready += 2 * WIDTH
                for i in range(0, ready, WIDTH):
                    store(slopes, i, plus(load(sums, i), -ratio, load(sums, i + _OCTAVE)))
            at = np.uint64(node)
            before, here, after = slopes[at - _1] - own, slopes[at] - own, slopes[at + _1] - own
            if (here <= 0.0) & (before > 0.0) & (node > first):
                guess = before / (before - here) - 0.5
                bow = 0.5 * (before - 2.0 * here + after) / (before - here)
                guess += bow * (guess * guess - 0.25)
                if node - 0.5 + guess < first - 0.02 - bow * bow:
                    continue
                if after < 0.0 < slopes[at - _2] - own:
                    through = times(0.0, load(_LAGRANGE, 0))
                    for i in range(2 * _HALF):
                        slope = slopes[np.uint64(node - _HALF + i)] - own
                        through = plus(through, slope, load(_LAGRANGE, i * WIDTH))
                    store(curve, 0, through)
                    for i in range(2 * _HALF):
                        curves[i, r] = curve[i]
                    cells[r], roots[r] = start + node - 0.5, guess
                break
            nearest = min(before * here, after * here) >= here * here
            if nearest & ((before + after - 5.0 * here) * here > 0.0):  # it may touch zero nearby
                break
        else:
            found[r] = rule_of_thumb(values[r * n : (r + 1) * n], deviation)
    _roots(curves, roots)
    for r in range(count):
        place = cells[r] + roots[r]
        h = widest * exp(-place * (math.log(2.0) / (2 * _OCTAVE)))
        found[r] = h if (firsts[r] < place) & (place < firsts[r] + _LENGTH) else found[r]
    return found
