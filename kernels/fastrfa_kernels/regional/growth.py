"""Regions of correlated, unlike stations, for error bounds (Hosking and Wallis 1997)."""

import math

import numpy as np

from fastrfa_kernels.atsite.lmoments import sample_lmoments
from fastrfa_kernels.atsite.samples import sort_into
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.regional.octaves import NODES, look_up, node
from fastrfa_kernels.special import normal_quantile
from fastrfa_kernels.streams import normal, stream, uniform

REACH = 7.0  # a growth curve is tabulated at evenly spaced normal scores, from -REACH to REACH


@kernel
def normal_table() -> Floats:
    """The normal quantile function up to one half. Looking it up is far faster than a cosine."""
    table = np.zeros(NODES)
    for i in range(NODES):
        if node(i) < 0.5:
            table[i] = normal_quantile(node(i))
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
    shared, scores, ascending, moments = np.empty(span), np.empty(span), np.empty(span), np.empty(5)
    own = math.sqrt(1.0 - correlation)
    for row in range(stop - start):
        key = stream(seed, 0, start + row)
        for year in range(span):
            shared[year] = math.sqrt(correlation) * normal(key, year)
        fifths = 0.0
        for i in range(count):
            years = calendar[offsets[i] : offsets[i + 1]]
            n, key = years.size, stream(seed, stations[i], start + row)
            for j in range(n):
                u = uniform(key, j)
                scores[j] = math.copysign(own * look_up(normals, min(u, 1.0 - u)), u - 0.5)
            for j in range(n):
                scores[j] = _at_score(curve, scores[j] + shared[years[j]])
            sort_into(scores[:n], ascending[:n])
            sample_lmoments(ascending[:n], moments)
            stretch = math.exp(spread * (normal(key, n) - 0.5 * spread))
            stretches[row, i], means[row, i] = stretch, 1.0 + stretch * (moments[0] - 1.0)
            # No river has a mean below zero, though a short sample of a wide curve may.
            lcv = stretch * moments[1] / max(means[row, i], stretch * moments[1])
            regional[row, 1] += n * lcv / calendar.size
            regional[row, 2] += n * moments[2] / calendar.size
            regional[row, 3] += n * moments[3] / calendar.size
            if n > 4:
                regional[row, 4] += n * moments[4]
                fifths += n
        regional[row, 0], regional[row, 4] = 1.0, regional[row, 4] / fifths
    return regional, means, stretches


@kernel(inline=True)
def _at_score(curve: Floats, score: float) -> float:
    place = min(max(0.5 + score / (2.0 * REACH), 0.0), 1.0 - 1e-12) * (curve.size - 1)
    node = int(place)
    return curve[node] + (place - node) * (curve[node + 1] - curve[node])
