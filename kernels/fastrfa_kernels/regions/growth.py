"""Regions of correlated, unlike stations, for error bounds (Hosking and Wallis 1997)."""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.octaves import NODES, between, look_up
from fastrfa_kernels.regions.heterogeneity import BATCH, lane_ratios
from fastrfa_kernels.special import normal_quantile
from fastrfa_kernels.streams import normal, stream, uniform

REACH = 7.0  # a growth curve is tabulated at evenly spaced normal scores, from -REACH to REACH


@kernel
def normal_table() -> Floats:
    """The normal quantile function up to one half. Looking it up is far faster than a cosine."""
    table = np.zeros(NODES.size)
    for i in range(NODES.size):
        if NODES[i] < 0.5:
            table[i] = normal_quantile(NODES[i])
    return table


@kernel
def simulate_estimates(
    start: int,
    stop: int,
    calendar: Ints,
    offsets: Ints,
    stations: Ints,
    seed: int,
    normals: Floats,
    curve: Floats,
    correlation: float,
    spread: float,
) -> tuple[Floats, Floats, Floats]:
    """By replicate: the regional L-moments, and each station's sample mean and true stretch.

    ``calendar`` numbers the year of each peak from zero, and the normal scores of one year share
    ``correlation``. A station's true curve is the region's, stretched about its mean of one by a
    lognormal factor with the log deviation ``spread``.
    """
    count, span = stations.size, 0
    for year in calendar:
        span = max(span, year + 1)
    regional = np.zeros((stop - start, 5))
    means, stretches = np.empty((stop - start, count)), np.empty((stop - start, count))
    shared, peaks = np.empty((span, BATCH)), np.empty(span * BATCH)
    moments, keys = np.empty((5, BATCH)), np.empty(BATCH, np.int64)
    for first in range(start, stop, BATCH):
        for lane in range(BATCH):
            key = stream(seed, 0, first + lane)
            for year in range(span):
                shared[year, lane] = math.sqrt(correlation) * normal(key, year)
        fifths = 0.0
        for i in range(count):
            years = calendar[offsets[i] : offsets[i + 1]]
            n, weight = years.size, years.size / calendar.size
            for lane in range(BATCH):
                keys[lane] = stream(seed, stations[i], first + lane)
            draw_peaks(keys, years, shared, math.sqrt(1.0 - correlation), normals, curve, peaks)
            sort_lanes(peaks, n, keys.size)
            fifths += n if n > 4 else 0
            lane_ratios(peaks[: n * BATCH], moments)
            for lane in range(min(BATCH, stop - first)):
                row, stretch = first - start + lane, 1.0
                if spread:
                    stretch = math.exp(spread * (normal(keys[lane], n) - 0.5 * spread))
                mean = moments[4, lane]
                l1, l2 = 1.0 + stretch * (mean - 1.0), stretch * mean * moments[0, lane]
                stretches[row, i], means[row, i] = stretch, l1
                # No river has a mean below zero, though a short sample of a wide curve may.
                regional[row, 1] += weight * l2 / max(l1, l2)
                regional[row, 2] += weight * moments[1, lane]
                regional[row, 3] += weight * moments[2, lane]
                regional[row, 4] += n * moments[3, lane] if n > 4 else 0.0
        for row in range(first - start, min(first + BATCH, stop) - start):
            regional[row, 0], regional[row, 4] = 1.0, regional[row, 4] / fifths
    return regional, means, stretches


@kernel
def draw_peaks(
    keys: Ints, years: Ints, shared: Floats, own: float, normals: Floats, curve: Floats, out: Floats
) -> None:
    """A station's peaks, year by year, with the replicates of ``keys`` side by side."""
    lanes, last = keys.size, curve.size - 1
    # A pass for each step, so that those with no table to read are vector code.
    for j in range(years.size):
        row = out[j * lanes : (j + 1) * lanes]
        for lane in range(lanes):
            row[lane] = uniform(keys[lane], j)
    for i in range(years.size * lanes):
        u = out[i]
        out[i] = math.copysign(look_up(normals, 1.0 - u if u > 0.5 else u), u - 0.5)
    for j in range(years.size):
        row, common = out[j * lanes : (j + 1) * lanes], shared[years[j]]
        for lane in range(lanes):
            place = 0.5 + (own * row[lane] + common[lane]) * (0.5 / REACH)
            row[lane] = min(max(place, 0.0), 1.0 - 1e-12) * last
    for i in range(years.size * lanes):
        below = np.int64(out[i])
        out[i] = between(curve, np.uint64(below), out[i] - below)


@kernel
def sort_lanes(values: Floats, n: int, lanes: int) -> None:
    """Put samples side by side in descending order, by Batcher's merge exchange: no branches."""
    top = 1
    while 2 * top < n:
        top *= 2
    run = top
    while run:
        limit, offset, gap = 2 * top, 0, run
        while limit > run:
            for first in range(offset, n - gap, 2 * run):
                low, high = np.uint64(first * lanes), np.uint64((first + gap) * lanes)
                for i in range(np.uint64(min(run, n - gap - first) * lanes)):
                    a, b = values[low + i], values[high + i]
                    values[low + i], values[high + i] = a if a > b else b, a if a < b else b
            limit //= 2
            offset, gap = run, limit - run
        run //= 2
