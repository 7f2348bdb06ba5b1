"""Regression reweighted by Mahalanobis depth (Wazneh, Chebana and Ouarda 2013, section 3.2)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.dense import cholesky
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.neighbourhood.distances import squared_distances, whiten
from fastrfa_kernels.neighbourhood.network import Network, Targets, aligned, row_start
from fastrfa_kernels.neighbourhood.systems import (
    GROUP,
    LANES,
    SINGULAR,
    back_substitute,
    estimate,
    new_batch,
    set_target,
    verdict,
    weighted_sums,
)
from fastrfa_kernels.vector import exp

GOMPERTZ, LOGISTIC, LINEAR, INDICATOR, UNIFORM = range(5)


class WeightFunction(NamedTuple):
    """A family and its coefficients: (a, b), the depths (d1, d2), or the indicator's depth."""

    family: int
    a: float
    b: float


@kernel
def weigh(phi: WeightFunction, distances: Floats, least: float, out: Floats) -> None:
    """Equations 3 to 6 at squared distances, over the value at ``least``, so as not to underflow."""
    family, a, b = phi
    deepest = 1.0 / (1.0 + least)
    if family == GOMPERTZ:
        # Two loops: the processor overlaps more turns of a short one.
        for i in range(out.size):
            out[i] = exp(-b / (1.0 + distances[i]))
        top = exp(-b / (1.0 + least))
        for i in range(out.size):
            out[i] = exp(a * (top - out[i]))
    elif family == LOGISTIC:
        top = 1.0 + a * exp(-b * deepest)
        for i in range(out.size):
            out[i] = top / (1.0 + a * exp(-b / (1.0 + distances[i])))
    elif family == LINEAR:
        scale = 1.0 / (min(deepest, b) - a) if deepest > a else 0.0
        for i in range(out.size):
            out[i] = min(max(1.0 / (1.0 + distances[i]) - a, 0.0) * scale, 1.0)
    else:
        for i in range(out.size):
            out[i] = 1.0 if family == UNIFORM or 1.0 / (1.0 + distances[i]) >= a else 0.0


@kernel
def _residual_products(
    network: Network, systems: Floats, lane: int, own: int, work: Floats, out: Floats
) -> None:
    """Equation 13 before its divisor, from the total cross-products with no pass over the data."""
    columns, _, totals, _, p = network
    for f in range(len(out)):
        row = row_start(p + f, p)
        # Each column's product with this flow's residuals; in the row of ones, the station's own.
        for i in range(p + f + 1):
            product = totals[i, p + f]
            for j in range(p):
                product -= totals[i, j] * systems[row + j, lane]
            work[f, i] = product
        residual = columns[p + f, own]
        for j in range(p):
            residual -= columns[j, own] * systems[row + j, lane]
        work[f, -1] = residual if own >= 0 else 0.0
        for g in range(f + 1):
            product = work[f, p + g] - work[f, -1] * work[g, -1]
            for j in range(p):
                product -= systems[row_start(p + g, p) + j, lane] * work[f, j]
            out[f, g] = product


@kernel
def depth_fits(
    network: Network, targets: Targets, phi: WeightFunction, axes: int, iterations: int, kept: int
) -> tuple[Floats, NDArray[np.int8], Floats, Floats]:
    """Iterate each target's regression, with depth measured in the first ``axes`` flows.

    Returns the last ``kept`` iterations' estimates by target, flow and iteration; the status by
    target and flow; the last iteration's change in each of those flows; and the ellipsoids that
    gave the last weights. A target whose regression fails keeps the regional estimate from then on.
    """
    columns, products, _, _, p = network
    design, left_out, regional, scatter = targets
    count, flows = regional.shape
    estimates, status = np.empty((count, flows, kept)), np.zeros((count, flows), np.int8)
    changes, ellipsoids = np.zeros((count, axes)), np.zeros((count, axes, len(columns)))

    batch = new_batch(network, LANES)
    systems, fitted, leverage, unexplained, _ = batch
    weights, rows = aligned(GROUP, columns.shape[1]), aligned(2, columns.shape[1])
    covariance, work = np.empty((axes, axes)), np.empty((axes, p + axes + 1))
    centres, failed = np.zeros((LANES, axes)), np.zeros(count, np.int8)
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        for iteration in range(iterations):
            slot = iteration - (iterations - kept)
            needed = flows if slot >= 0 else axes
            for lane in range(lanes):
                target = first + lane
                own, weight = left_out[target], weights[lane % GROUP]
                if iteration == 0 or failed[target]:
                    for i in range(weight.size):
                        weight[i] = 1.0
                else:
                    _residual_products(network, systems, lane, own, work, covariance)
                    cholesky(covariance, axes)
                    scale = math.sqrt(max(network.weights.size - (own >= 0) - p, 1))
                    ellipsoid = ellipsoids[target]
                    whiten(covariance, p, scale, centres[lane], ellipsoid)
                    least = squared_distances(network, ellipsoid, own, rows[0], rows[1])
                    weigh(phi, rows[0], least, weight)
                if own >= 0:
                    weight[own] = 0.0
                set_target(systems, lane, design, target, p)
                if lane % GROUP == GROUP - 1 or lane == lanes - 1:
                    terms = row_start(p + needed, p)
                    weighted_sums(weights, products, terms, systems, lane - lane % GROUP)

            estimate(batch, p, needed, lanes)
            for axis in range(axes):
                back_substitute(systems, row_start(p + axis, p), p, lanes)
            for lane in range(lanes):
                target = first + lane
                for flow in range(needed):
                    departure = fitted[flow, lane] - regional[target, flow]
                    code = verdict(
                        leverage[lane], unexplained[lane], departure, scatter[target, flow]
                    )
                    status[target, flow] = code
                    if iteration and flow < axes and code >= SINGULAR and not failed[target]:
                        failed[target] = code
                for flow in range(needed):
                    status[target, flow] = failed[target] or status[target, flow]
                    sound = status[target, flow] < SINGULAR
                    value = fitted[flow, lane] if sound else regional[target, flow]
                    if slot >= 0:
                        estimates[target, flow, slot] = value
                    if flow < axes:
                        moved = iteration > 0 and sound
                        changes[target, flow] = value - centres[lane, flow] if moved else 0.0
                        centres[lane, flow] = value
    return estimates, status, changes, ellipsoids
