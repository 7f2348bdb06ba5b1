"""Regression and density with a Gaussian product kernel (Gingras 1992, sections 3.2 and 5.4)."""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.distances import least_distance
from fastrfa_kernels.neighbourhood.layout import Network, Targets, new_rows, row_start
from fastrfa_kernels.neighbourhood.systems import (
    GROUP,
    SINGULAR,
    back_substitute,
    estimate,
    new_batch,
    set_target,
    verdict,
    weighted_sums,
)
from fastrfa_kernels.neighbourhood.weight_functions import LEAST, decay
from fastrfa_kernels.streams import integer, stream
from fastrfa_kernels.vector import exp

_HALF_LOG2_E = 0.5 / math.log(2.0)
_LANES = 32  # each lane's weights are kept for the gradient, so a batch is small


@kernel(inline=True)
def _distances(
    columns: Floats, count: int, place: Floats, own: int, bandwidths: Floats, out: Floats
) -> float:
    """Squared distances in bandwidths, and the least. They are infinite at ``own`` and padding."""
    for axis in range(bandwidths.size):
        centre, rate = place[1 + axis], 1.0 / bandwidths[axis]
        for i in range(out.size):
            out[i] = (out[i] if axis else 0.0) + ((columns[1 + axis, i] - centre) * rate) ** 2
    return least_distance(out, count, own)


@kernel(reorder=True, inline=True)
def _moments(
    columns: Floats, place: Floats, bandwidths: Floats, weights: Floats, out: Floats
) -> None:
    """The weighted sums of squared differences, which are derivatives by the log bandwidths."""
    for axis in range(bandwidths.size):
        total, centre = 0.0, place[1 + axis]
        for i in range(weights.size):
            total += weights[i] * (columns[1 + axis, i] - centre) ** 2
        out[axis] = total / bandwidths[axis] ** 2


@kernel(reorder=True)
def kernel_fits(
    network: Network,
    targets: Targets,
    space: Network,
    places: Floats,
    bandwidths: Floats,
    differentiate: bool,
) -> tuple[Floats, NDArray[np.int8], Floats, Floats]:
    """One flow's estimates, their status, the kernel masses, and derivatives by log bandwidth.

    The regression in ``network`` is a mean (equation 3.24) or linear. ``places`` are the targets
    in ``space``. Weights are divided by the nearest station's, so that they cannot all underflow.
    """
    columns, products, _, _, p = network
    design, left_out, regional, scatter = targets
    count, response = len(design), row_start(p, p)
    estimates, status, mass = np.empty(count), np.empty(count, np.int8), np.empty(count)
    gradients = np.zeros((count, bandwidths.size))

    batch = new_batch(network, _LANES)
    systems, fitted, leverage, unexplained, _ = batch
    influence = len(systems) - p
    weights, rows = new_rows(network, _LANES), new_rows(network, 2)
    near, axes, stations = rows[0], space.columns, space.weights.size
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for lane in range(lanes):
            target = first + lane
            least = _distances(axes, stations, places[target], left_out[target], bandwidths, near)
            total = 0.0
            for i in range(columns.shape[1]):
                power = _HALF_LOG2_E * (least - rows[0, i])
                weights[lane, i] = decay(power) if power > LEAST else 0.0
            for i in range(columns.shape[1]):
                total += weights[lane, i]
            mass[target] = total * exp(-0.5 * least)
            set_target(systems, lane, design, target, p)
            if lane % GROUP == GROUP - 1 or lane == lanes - 1:
                group = lane - lane % GROUP
                weighted_sums(weights[group:], products, response + p, systems, group)

        estimate(batch, p, len(columns) - p, lanes)
        back_substitute(systems, response, p, lanes)
        back_substitute(systems, influence, p, lanes)
        for lane in range(lanes):
            target = first + lane
            local, fallback = fitted[0, lane], regional[target, 0]
            code = verdict(leverage[lane], unexplained[lane], local - fallback, scatter[target, 0])
            estimates[target], status[target] = fallback if code >= SINGULAR else local, code
            if not differentiate or code >= SINGULAR:
                continue
            # A station's log weight moves the estimate by its influence times its residual.
            level, share = systems[response, lane], systems[influence, lane]
            for i in range(columns.shape[1]):
                rows[0, i], rows[1, i] = columns[p, i] - level, share
            for j in range(1, p):
                slope, share = systems[response + j, lane], systems[influence + j, lane]
                for i in range(columns.shape[1]):
                    rows[0, i] -= slope * columns[j, i]
                    rows[1, i] += share * columns[j, i]
            for i in range(columns.shape[1]):
                rows[0, i] *= rows[1, i] * weights[lane, i] * products[0, i]
            _moments(axes, places[target], bandwidths, near, gradients[target])
    return estimates, status, mass, gradients


@kernel(reorder=True)
def density_risks(space: Network, places: Floats, left_out: Ints, bandwidths: Floats) -> Floats:
    """Each station's term of the cross-validated risk of the density, then its derivatives.

    The mean of the terms is the criterion behind equation 3.25. Derivatives are by log bandwidth.
    """
    n, axes = space.weights.size, bandwidths.size
    volume = (4.0 * math.pi) ** (axes / 2)
    for axis in range(axes):
        volume *= bandwidths[axis]
    squared, crossed = 1.0 / (n * volume), 2.0 ** (1 + axes / 2) / ((n - 1) * volume)
    out = np.empty((len(places), 1 + axes))
    rows = new_rows(space, 1)
    for target in range(len(places)):
        _distances(space.columns, n, places[target], left_out[target], bandwidths, rows[0])
        for i in range(rows.shape[1]):
            rows[0, i] = exp(-0.25 * rows[0, i])
        risk = squared
        for i in range(rows.shape[1]):
            e = rows[0, i]
            risk += e * (squared - crossed * e)
            rows[0, i] = e * (0.5 * squared - crossed * e)
        _moments(space.columns, places[target], bandwidths, rows[0], out[target, 1:])
        out[target, 0] = risk
        for axis in range(axes):
            out[target, 1 + axis] -= risk
    return out


@kernel
def resampled_fits(
    start: int, stop: int, seed: int, network: Network, design: Floats, distances: Floats
) -> Floats:
    """One flow's estimate at one target in each pairs bootstrap; NaN where it is singular.

    ``distances`` are the stations' squared distances in bandwidths: zeros for the linear model.
    """
    columns, products, _, _, p = network
    n = distances.size
    out = np.empty(stop - start)
    batch = new_batch(network, GROUP)
    weights = new_rows(network, GROUP)
    for first in range(start, stop, GROUP):
        lanes = min(GROUP, stop - first)
        for lane in range(lanes):
            key, least = stream(seed, 0, first + lane), np.inf
            for i in range(n):
                weights[lane, i] = 0.0
            for draw in range(n):
                station = integer(key, draw, n)
                weights[lane, station] += 1.0
                least = min(least, distances[station])
            for i in range(n):
                weights[lane, i] *= exp(0.5 * min(least - distances[i], 0.0))
            set_target(batch.systems, lane, design, 0, p)
        weighted_sums(weights, products, row_start(p + 1, p), batch.systems, 0)
        estimate(batch, p, len(columns) - p, lanes)
        for lane in range(lanes):
            sound = verdict(0.0, batch.unexplained[lane], 0.0, 0.0) < SINGULAR
            out[first - start + lane] = batch.estimates[0, lane] if sound else np.nan
    return out
