"""The bandwidth of a kernel density, by least-squares cross-validation (Gingras 1992, 3.1).

With A the kernel's autocorrelation and B its even part, summed over pairs i < j at u = d / h:
R(h) = [(n A(0) + 2 sum A) / n^2 - 4 sum B / (n (n - 1))] / h. In a resample, the pairs that are
copies of one observation leave the second sum and its divisor.
"""

import math

import numpy as np

from fastrfa_kernels.atsite.grid_search import PER_OCTAVE, bracket_minimum, relative_rate
from fastrfa_kernels.distributions.codes import FELL_BACK, FITTED
from fastrfa_kernels.distributions.gev import EULER
from fastrfa_kernels.distributions.moments import sample_moments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import ROOT_2PI
from fastrfa_kernels.vector import exp

# Both kernels have mean 0 and variance 1, so a bandwidth means the same for each.
GAUSSIAN_KERNEL, GUMBEL_KERNEL = 0, 1
GUMBEL_RATE = math.pi / math.sqrt(6.0)
NARROWEST, WIDEST = 0.05, 2.0  # the search's ends, as multiples of the oversmoothed bandwidth

_GRID_NODES = 10 * PER_OCTAVE + 10  # the last is NARROWEST, at 2**10 * 25 / 16 times the first rate
_MOST_PAIRS = 1 << 16  # held at once; a larger sample's pairs are formed again for each h
_BELL = 0.5 / math.sqrt(math.pi)


@kernel
def oversmoothed(deviation: float, n: int) -> float:
    return 1.144 * deviation * float(n) ** -0.2


@kernel(reorder=True)
def _pair_sums(
    shape: int, gaps: Floats, weights: Floats, h: float, first: float, second: float
) -> tuple[float, float]:
    """The weighted sums of T = first A - second B, and of -(T + u T')."""
    value = slope = 0.0
    if shape == GAUSSIAN_KERNEL:
        rate, first, second = 0.25 / (h * h), first * _BELL, second / ROOT_2PI
        for i in range(gaps.size):
            t = rate * gaps[i] * gaps[i]
            e = exp(-t)
            b = second * e
            value += weights[i] * e * (first - b)
            slope += weights[i] * e * t * (first - 2.0 * b)
        return value, 2.0 * slope - value
    rate, first, second = GUMBEL_RATE / h, first * GUMBEL_RATE, 0.5 * second * GUMBEL_RATE
    for i in range(gaps.size):
        u = min(rate * gaps[i], 300.0)
        e = exp(-u)
        down, up = e * math.exp(-EULER), math.exp(-EULER) / e
        a = first * e / ((1.0 + e) * (1.0 + e))
        right, left = second * down * exp(-down), second * up * exp(-up)
        value += weights[i] * (a - right - left)
        turn = a * (1.0 - e) / (1.0 + e) - right * (1.0 - down) - left * (up - 1.0)
        slope += weights[i] * u * turn
    return value, slope - value


@kernel
def _form_pairs(points: Floats, copies: Floats, row: int, pairs: Floats) -> tuple[int, int]:
    """Fill ``pairs`` with gaps and weights, from a row on: the next row, and their count."""
    count = 0
    while row < points.size and count + points.size - row - 1 <= pairs.shape[1]:
        later, counts = points[row + 1 :], copies[row + 1 :]
        gaps, weights = pairs[0, count:], pairs[1, count:]
        point, own = points[row], copies[row]
        for j in range(later.size):
            gaps[j], weights[j] = later[j] - point, counts[j] * own
        row, count = row + 1, count + later.size
    return row, count


@kernel
def _shares(shape: int, copies: Floats) -> tuple[float, float, float]:
    """The part of h R(h) from copies of one observation, and the factors of A and B."""
    n = same = 0.0
    for count in copies:
        n, same = n + count, same + count * count
    height = _BELL if shape == GAUSSIAN_KERNEL else GUMBEL_RATE / 4.0
    return same / (n * n) * height, 2 / n**2, 4 / (n * n - same)


@kernel
def _risk(
    shape: int, points: Floats, copies: Floats, pairs: Floats, h: float, formed: bool
) -> tuple[float, float]:
    """h R(h) and h^2 R'(h). ``formed`` says that ``pairs`` has been through an earlier call."""
    value, first, second = _shares(shape, copies)
    slope, total = -value, points.size * (points.size - 1) // 2
    row = 0
    while row < points.size:
        if formed and total <= pairs.shape[1]:
            row, size = points.size, total
        else:
            row, size = _form_pairs(points, copies, row, pairs)
        sums = _pair_sums(shape, pairs[0, :size], pairs[1, :size], h, first, second)
        value, slope = value + sums[0], slope + sums[1]
    return value, slope


@kernel
def _pair_space(size: int) -> Floats:
    return np.empty((2, max(min(size * (size - 1) // 2, _MOST_PAIRS), size)))


@kernel
def _bracket(
    shape: int, points: Floats, copies: Floats, pairs: Floats, widest: float
) -> tuple[float, float, float, float]:
    """What ``bracket_minimum`` gives, for any kernel and size. It leaves ``pairs`` formed."""
    if shape == GAUSSIAN_KERNEL and points.size * (points.size - 1) // 2 <= pairs.shape[1]:
        size = _form_pairs(points, copies, 0, pairs)[1]
        own, first, second = _shares(shape, copies)
        a, b, nodes = first * _BELL, second / ROOT_2PI, _GRID_NODES
        return bracket_minimum(pairs[0, :size], pairs[1, :size], widest, nodes, own, a, b)
    high = at_high = np.nan
    for node in range(0, _GRID_NODES + 1, 2):  # each costs a pass of exponentials
        low = widest / math.sqrt(relative_rate(min(node, _GRID_NODES - 1)))
        at_low = _risk(shape, points, copies, pairs, low, node > 0)[1]
        if at_low <= 0.0 < at_high:
            return low, high, at_low, at_high
        high, at_high = low, at_low
    return np.nan, np.nan, np.nan, np.nan


@kernel
def _last_minimum(shape: int, points: Floats, copies: Floats, reference: float) -> float:
    """The local minimum of R at the largest h of the search, or NaN."""
    pairs = _pair_space(points.size)
    low, high, at_low, at_high = _bracket(shape, points, copies, pairs, WIDEST * reference)
    # False position, with Anderson and Bjorck's scaling of the end that stays.
    for step in range(1, 60):
        h = low - at_low * (low - high) / (at_low - at_high)
        if not abs(h - low) > 1e-10 * h:
            break
        slope = _risk(shape, points, copies, pairs, h, step > 0)[1]
        if (slope > 0.0) != (at_low > 0.0):
            high, at_high = low, at_low
        else:
            at_high *= 1.0 - slope / at_low if abs(slope) < abs(at_low) else 0.5
        low, at_low = h, slope
    return h


@kernel
def percentile(ascending: Floats, p: float) -> float:
    """Linear interpolation between the order statistics, as NumPy does it."""
    place = p * (ascending.size - 1)
    below = min(int(place), ascending.size - 2)
    return ascending[below] + (place - below) * (ascending[below + 1] - ascending[below])


@kernel
def rule_of_thumb(ascending: Floats, deviation: float) -> float:
    """Silverman's bandwidth."""
    quartiles = (percentile(ascending, 0.75) - percentile(ascending, 0.25)) / 1.34
    spread = min(deviation, quartiles) if quartiles > 1e-12 * deviation else deviation
    return 0.9 * spread * float(ascending.size) ** -0.2


@kernel
def bandwidth_rows(shape: int, values: Floats, offsets: Ints, origins: Ints) -> tuple[Floats, Ints]:
    """Each sorted sample's bandwidth. With no local minimum it falls back on Silverman's rule.

    Neighbours with equal ``origins`` are copies of one observation; pass none if there are none.
    """
    params, status = np.empty((offsets.size - 1, 1)), np.empty(offsets.size - 1, np.int64)
    for i in range(status.size):
        start, stop = offsets[i], offsets[i + 1]
        sample, points, copies = values[start:stop], np.empty(stop - start), np.empty(stop - start)
        size = 0
        for j in range(start, stop):
            if j > start and origins.size and origins[j] == origins[j - 1]:
                copies[size - 1] += 1.0
            else:
                points[size], copies[size], size = values[j], 1.0, size + 1
        deviation, h = sample_moments(sample)[1], np.nan
        if deviation > 0.0:
            reference = oversmoothed(deviation, sample.size)
            h = _last_minimum(shape, points[:size], copies[:size], reference)
        status[i] = FELL_BACK if math.isnan(h) else FITTED
        if deviation > 0.0 and math.isnan(h):
            h = rule_of_thumb(sample, deviation)
        params[i, 0] = h
    return params, status


@kernel
def risk_curve(shape: int, ascending: Floats, bandwidths: Floats) -> Floats:
    """R(h) at each bandwidth."""
    risks, copies = np.empty(bandwidths.size), np.empty(ascending.size)
    pairs = _pair_space(ascending.size)
    for i in range(copies.size):
        copies[i] = 1.0
    for j in range(risks.size):
        risks[j] = _risk(shape, ascending, copies, pairs, bandwidths[j], j > 0)[0] / bandwidths[j]
    return risks
