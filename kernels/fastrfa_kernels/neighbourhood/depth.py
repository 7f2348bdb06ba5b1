"""Regression reweighted by Mahalanobis depth (Wazneh, Chebana and Ouarda 2013, section 3.2)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.dense import cholesky
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.neighbourhood.distances import squared_distances, whiten
from fastrfa_kernels.neighbourhood.layout import Network, Targets, new_rows, row_start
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
from fastrfa_kernels.neighbourhood.weight_functions import WeightFunction, weigh


class Schedule(NamedTuple):
    """How to iterate."""

    axes: int  # depth is measured in the first so many flows
    iterations: int
    kept: int  # the last iterations whose estimates are returned
    tolerance: float  # a target that moves by less than this skips to those


@kernel
def _residual_products(
    network: Network, systems: Floats, lanes: int, work: Floats, out: Floats
) -> None:
    """The unweighted products of all stations' residuals, by pair of flows and by lane.

    They follow from the total cross-products, with no pass over the data.
    """
    totals, p = network.totals, network.parameters
    for f in range(len(out)):
        row = row_start(p + f, p)
        back_substitute(systems, row, p, lanes)
        for i in range(p + f + 1):  # each column's product with this flow's residuals
            for lane in range(lanes):
                work[i, lane] = totals[i, p + f]
            for j in range(p):
                total = totals[i, j]
                for lane in range(lanes):
                    work[i, lane] -= total * systems[row + j, lane]
        for g in range(f + 1):
            for lane in range(lanes):
                out[f, g, lane] = work[p + g, lane]
            for j in range(p):
                for lane in range(lanes):
                    out[f, g, lane] -= systems[row_start(p + g, p) + j, lane] * work[j, lane]


@kernel
def depth_fits(
    network: Network, targets: Targets, phi: WeightFunction, schedule: Schedule
) -> tuple[Floats, NDArray[np.int8], Floats, Floats]:
    """Iterate each target's regression.

    Returns the estimates by target, flow and kept iteration; the status by target and flow; the
    last change in each flow of the depth; and the ellipsoids that gave the last weights. A target
    whose regression is singular keeps the regional estimate from then on. A wild estimate is not
    returned, but is iterated, since it may come back.
    """
    columns, products, _, _, p = network
    design, left_out, regional, scatter = targets
    axes, iterations, kept, tolerance = schedule
    count, flows = regional.shape
    estimates, status = np.empty((count, flows, kept)), np.zeros((count, flows), np.int8)
    changes, ellipsoids = np.zeros((count, axes)), np.zeros((count, axes, len(columns)))

    batch = new_batch(network, int(np.int64(LANES)))
    systems, fitted, leverage, unexplained, _ = batch
    weights, rows = new_rows(network, GROUP), new_rows(network, 2)
    work, squares = np.empty((p + axes, LANES)), np.empty((axes, axes, LANES))
    covariance, centres = np.empty((axes, axes)), np.zeros((count, axes))
    failed, moving = np.zeros(count, np.bool_), np.empty(count, np.int64)
    waiting = 0
    for iteration in range(iterations):
        slot = iteration - (iterations - kept)
        needed = flows if slot >= 0 else axes
        if iteration == 0 or slot >= 0:
            waiting = count
            for target in range(count):
                moving[target] = target
        active, waiting = waiting, 0
        for first in range(0, active, LANES):
            lanes = min(LANES, active - first)
            for lane in range(lanes):
                target, weight = moving[first + lane], weights[lane % GROUP]
                own = left_out[target]
                if iteration == 0:
                    for i in range(weight.size):
                        weight[i] = 1.0
                else:
                    least = squared_distances(network, ellipsoids[target], own, rows[0], rows[1])
                    weigh(phi, rows[0], least, weight)
                if own >= 0:
                    weight[own] = 0.0
                set_target(systems, lane, design, target, p)
                if lane % GROUP == GROUP - 1 or lane == lanes - 1:
                    terms = row_start(p + needed, p)
                    weighted_sums(weights, products, terms, systems, lane - lane % GROUP)
            estimate(batch, p, needed, lanes)
            _residual_products(network, systems, lanes, work, squares)

            for lane in range(lanes):
                target, largest = moving[first + lane], 0.0
                for flow in range(needed):
                    departure = fitted[flow, lane] - regional[target, flow]
                    limit = scatter[target, flow]
                    code = verdict(leverage[lane], unexplained[lane], departure, limit)
                    status[target, flow] = code
                    failed[target] |= code == SINGULAR
                for flow in range(needed):
                    status[target, flow] = SINGULAR if failed[target] else status[target, flow]
                    value, sound = fitted[flow, lane], status[target, flow] < SINGULAR
                    if slot >= 0:
                        estimates[target, flow, slot] = value if sound else regional[target, flow]
                    if flow < axes:
                        change = value - centres[target, flow]
                        changes[target, flow] = change if iteration and sound else 0.0
                        centres[target, flow], largest = value, max(largest, abs(change))
                if failed[target] or iteration == iterations - 1:
                    continue
                if iteration == 0 or largest > tolerance:
                    moving[waiting] = target
                    waiting += 1

                # Equation 13. The left-out station's residual is its flow less the estimate.
                own = left_out[target]
                for f in range(axes):
                    work[f, lane] = columns[p + f, own] - fitted[f, lane] if own >= 0 else 0.0
                    for g in range(f + 1):
                        covariance[f, g] = squares[f, g, lane] - work[f, lane] * work[g, lane]
                cholesky(covariance, axes)
                scale = math.sqrt(max(network.weights.size - (own >= 0) - p, 1))
                whiten(covariance, p, scale, centres[target], ellipsoids[target])
    return estimates, status, changes, ellipsoids
