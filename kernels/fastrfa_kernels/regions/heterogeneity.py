"""Homogeneous regions drawn from a kappa distribution (Hosking and Wallis 1997).

The replicates of a batch lie side by side, so every loop is vector code however short the record.
"""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.octaves import NODES, exponential, look_up
from fastrfa_kernels.packs import WIDTH, load, plus, store, times
from fastrfa_kernels.streams import stream, uniform
from fastrfa_kernels.vector import log

BATCH = 32


@kernel
def kappa_curve(kappa: Floats) -> Floats:
    """The quantile function, tabulated against -log of the probability."""
    curve = np.empty(NODES.size)
    location, scale, k, h = kappa[0], kappa[1], kappa[2], kappa[3]
    for i in range(NODES.size):
        curve[i] = location + scale * box_cox(k, -log(box_cox(h, NODES[i])))
    return curve


@kernel
def simulate_regions(
    start: int, stop: int, years: Ints, stations: Ints, seed: int, curve: Floats
) -> Floats:
    """V1, V2, V3 and the regional t4 of each replicate in a range of batches."""
    found = np.empty(((stop - start) * BATCH, 4))
    keys = np.empty(BATCH, np.int64)
    ratios = np.empty((years.size, 3, BATCH))
    longest = 0
    for n in years:
        longest = max(longest, n)
    peaks = np.empty(longest * BATCH)
    for batch in range(start, stop):
        for i in range(years.size):
            for lane in range(BATCH):
                keys[lane] = stream(seed, stations[i], batch * BATCH + lane)
            sample = peaks[: years[i] * BATCH]
            draw_descending(keys, curve, sample)
            lane_ratios(sample, ratios[i])
        first = (batch - start) * BATCH
        dispersions(ratios, years, found[first : first + BATCH])
    return found


@kernel
def draw_descending(keys: Ints, curve: Floats, out: Floats) -> None:
    """Fill ``out`` with a sample for each key, rank by rank from the largest.

    No sort: -log of descending uniforms is a running sum of scaled exponentials.
    """
    lanes = keys.size
    n = out.size // lanes
    # A pass for each step: one long chain would leave the processor waiting on itself.
    for rank in range(n):
        row = out[rank * lanes : (rank + 1) * lanes]
        for lane in range(lanes):
            row[lane] = uniform(keys[lane], rank)
    for j in range(out.size):
        out[j] = exponential(out[j])
    sums = np.zeros(lanes)
    for rank in range(n):
        row, scale = out[rank * lanes : (rank + 1) * lanes], 1.0 / (n - rank)
        for lane in range(lanes):
            sums[lane] += scale * row[lane]
            row[lane] = sums[lane]
    for j in range(out.size):
        out[j] = look_up(curve, out[j])


@kernel
def lane_ratios(descending: Floats, out: Floats) -> None:
    """Write the unbiased lcv, t3 and t4 of each lane's sample; then t5 and l1, given five rows.

    The lanes fill whole packs. The weights are discrete Legendre polynomials of the centred rank.
    """
    lanes, orders = out.shape[1], min(len(out), 4) + 1
    count = descending.size // lanes
    n, weights, sums = float(count), np.empty((5, count)), np.empty((5, lanes))
    for rank in range(count):
        u, m = n - 1.0 - 2.0 * rank, n * n
        weights[0, rank], weights[1, rank] = 1.0, u
        weights[2, rank], weights[3, rank] = (
            3.0 * u * u - m + 1.0,
            u * (5.0 * u * u - 3.0 * m + 7.0),
        )
        weights[4, rank] = u * u * (35.0 * u * u - 30.0 * m + 130.0) + 3.0 * (m - 1.0) * (m - 9.0)
    for first in range(0, lanes, WIDTH):
        for order in range(0, orders, 2):  # two at a time, which fit in the registers
            other = min(order + 1, 4)
            a = b = times(0.0, load(descending, first))
            for rank in range(count):
                x = load(descending, rank * lanes + first)
                a, b = plus(a, weights[order, rank], x), plus(b, weights[other, rank], x)
            store(sums, order * lanes + first, a)
            store(sums, other * lanes + first, b)
    for lane in range(lanes):
        rate = 1.0 / (2.0 * (n - 2.0) * sums[1, lane])
        out[0, lane] = sums[1, lane] / ((n - 1.0) * sums[0, lane])
        out[1, lane], out[2, lane] = sums[2, lane] * rate, sums[3, lane] * rate * (1.0 / (n - 3.0))
    for lane in range(lanes if orders == 5 else 0):
        out[3, lane] = sums[4, lane] / (8.0 * (n - 2.0) * (n - 3.0) * (n - 4.0) * sums[1, lane])
        out[4, lane] = sums[0, lane] / n


@kernel
def dispersions(ratios: Floats, years: Ints, out: Floats) -> None:
    """Write V1, V2, V3 and the regional t4 of each lane, from ratios by station, kind and lane."""
    lanes = len(out)
    means, sums = np.zeros((3, lanes)), np.zeros((3, lanes))
    total = 0.0
    for n in years:
        total += n
    for i in range(years.size):
        weight = years[i] / total
        for kind in range(3):
            for lane in range(lanes):
                means[kind, lane] += weight * ratios[i, kind, lane]
    for i in range(years.size):
        weight = years[i] / total
        for lane in range(lanes):
            lcv = ratios[i, 0, lane] - means[0, lane]
            t3 = ratios[i, 1, lane] - means[1, lane]
            t4 = ratios[i, 2, lane] - means[2, lane]
            sums[0, lane] += weight * lcv * lcv
            sums[1, lane] += weight * math.sqrt(lcv * lcv + t3 * t3)
            sums[2, lane] += weight * math.sqrt(t3 * t3 + t4 * t4)
    for lane in range(lanes):
        out[lane, 0], out[lane, 1] = math.sqrt(sums[0, lane]), sums[1, lane]
        out[lane, 2], out[lane, 3] = sums[2, lane], means[2, lane]
