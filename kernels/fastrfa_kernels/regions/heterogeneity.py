"""Homogeneous regions drawn from a kappa distribution (Hosking and Wallis 1997).

The replicates of a batch lie side by side, so every loop is vector code however short the record.
"""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.octaves import NODES, look_up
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
        out[j] = log(out[j])
    sums = np.zeros(lanes)
    for rank in range(n):
        row, scale = out[rank * lanes : (rank + 1) * lanes], -1.0 / (n - rank)
        for lane in range(lanes):
            sums[lane] += scale * row[lane]
            row[lane] = sums[lane]
    for j in range(out.size):
        out[j] = look_up(curve, out[j])


@kernel
def lane_ratios(descending: Floats, out: Floats) -> None:
    """Write the unbiased lcv, t3 and t4 of each lane's sample."""
    lanes = out.shape[1]
    count = descending.size // lanes
    n, total = float(count), np.zeros(lanes)
    l2, l3, l4 = out[0], out[1], out[2]
    for lane in range(lanes):
        l2[lane] = l3[lane] = l4[lane] = 0.0
    for rank in range(count):
        row, u = descending[rank * lanes : (rank + 1) * lanes], n - 1.0 - 2.0 * rank
        w3, w4 = 3.0 * u * u - (n * n - 1.0), u * (5.0 * u * u - (3.0 * n * n - 7.0))
        for lane in range(lanes):
            x = row[lane]
            total[lane] += x
            l2[lane] += u * x
            l3[lane] += w3 * x
            l4[lane] += w4 * x
    for lane in range(lanes):
        l3[lane] /= 2.0 * (n - 2.0) * l2[lane]
        l4[lane] /= 2.0 * (n - 2.0) * (n - 3.0) * l2[lane]
        l2[lane] /= (n - 1.0) * total[lane]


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
