"""Regression reweighted by Mahalanobis depth (Wazneh, Chebana and Ouarda 2013, section 3.2)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.dense import cholesky
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.distances import squared_distances, whiten
from fastrfa_kernels.neighbourhood.foresight import ROWS, foresee
from fastrfa_kernels.neighbourhood.layout import Network, Targets, new_rows, row_start
from fastrfa_kernels.neighbourhood.single import FAR, weigh_singly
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
from fastrfa_kernels.neighbourhood.weight_functions import (
    GOMPERTZ,
    LOGISTIC,
    WeightFunction,
    weigh,
    weigh_pair,
)
from fastrfa_kernels.singles import as_singles

_MOST_INFLATION = 1e4  # of a coefficient's variance by collinearity, in single precision
_LINEAR, _FURTHEST = 1e-3, 20  # the largest step in log flow for a forecast, and the most steps
_EARLIER = 10.0  # times as loosely, the two forecasts before must have agreed too


class Schedule(NamedTuple):
    """How to iterate."""

    axes: int  # depth is measured in the first so many flows
    iterations: int
    kept: int  # the last iterations whose estimates are returned
    tolerance: float  # a target that moves by less than this skips to those
    single: bool  # whether five figures will do, as single precision gives
    foresight: float = 0.0  # a target skips to the last iteration once forecasts agree so closely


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


@kernel(inline=True)
def _inflation(systems: Floats, diagonal: Floats, lane: int) -> float:
    """How much a factored system magnifies rounding. ``diagonal`` is that before factoring."""
    largest = 1.0
    for j in range(len(diagonal)):
        square, scale = diagonal[j, lane], systems[row_start(j, len(diagonal)) + j, lane]
        largest = max(largest, np.inf if scale == 0.0 and square != 0.0 else square * scale**2)
    return largest


@kernel
def depth_fits(
    network: Network, targets: Targets, phi: WeightFunction, schedule: Schedule, starts: Floats
) -> tuple[Floats, NDArray[np.int8], Floats, Floats, Ints]:
    """Iterate each target's regression, from its ellipsoid in ``starts`` unless that is zero.

    Returns the estimates by target, flow and kept iteration; the status by target and flow; the
    last change in each flow of the depth; the ellipsoids that gave the last weights; and the last
    iteration in which each target moved. A target whose regression is singular keeps the regional
    estimate from then on. A wild estimate is not returned, but is iterated, since it may come back.
    """
    columns, products, _, _, p = network
    design, left_out, regional, scatter = targets
    axes, iterations, kept, tolerance, single, foresight = schedule
    count, flows = regional.shape
    estimates, status = np.empty((count, flows, kept)), np.zeros((count, flows), np.int8)
    changes, ellipsoids = np.zeros((count, axes)), starts.copy()

    batch = new_batch(network, int(np.int64(LANES)))
    systems, fitted, leverage, unexplained, _ = batch
    weights, rows = new_rows(network, GROUP), new_rows(network, 2)
    width = columns.shape[1]
    single_weights = as_singles(weights, len(weights), width)
    single_products = as_singles(products, len(products), width)
    single_flows, totals = as_singles(columns[p : p + axes], axes, width), np.zeros(len(products))
    for i in range(network.weights.size, columns.shape[1]):
        single_flows[0, i] = FAR
    for i in range(network.weights.size):
        for term in range(len(products)):
            totals[term] += products[term, i]
    work, squares = np.empty((p + axes, LANES)), np.empty((axes, axes, LANES))
    covariance, centres = np.empty((axes, axes)), np.zeros((count, axes))
    diagonal, queue = np.empty((p, LANES)), np.empty(count, np.int64)
    failed, resting = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    usual = axes <= 2 and phi.family in (GOMPERTZ, LOGISTIC)
    single, stations, depth_flows = single and usual, network.weights.size, columns[p : p + axes]
    ill_conditioned, moved = np.zeros(count, np.bool_), np.zeros(count, np.int64)
    # One flow's two numbers would fit any forecast, so they could not show it to be wrong.
    foresees = usual and axes == 2 and foresight > 0.0
    states = ellipsoids.reshape((count, axes * len(columns)))
    trails, gaps = np.zeros((count, ROWS, states.shape[1])), np.full(count, np.inf)
    for target in range(count):
        for f in range(axes if starts[target, 0, p] else 0):  # where the ellipsoid is centred
            offset = starts[target, f, 0]
            for g in range(f):
                offset += starts[target, f, p + g] * centres[target, g]
            centres[target, f] = -offset / starts[target, f, p + f]
    for step in range(2 * iterations):  # each iteration in single precision, and then in double
        iteration, precise = step // 2, step % 2 == 1
        slot = iteration - (iterations - kept)
        needed = flows if slot >= 0 else axes
        terms = row_start(p + needed, p)
        active = 0
        for target in range(count):
            singly = single and iteration > 0 and not ill_conditioned[target]
            due = slot >= 0 or not resting[target] if iteration else not starts[target, 0, p]
            if due and singly != precise:
                queue[active] = target
                active += 1
        for first in range(0, active, LANES):
            lanes = min(LANES, active - first)
            for lane in range(lanes):
                target, row = queue[first + lane], lane % GROUP
                own, full = left_out[target], row == GROUP - 1 or lane == lanes - 1
                set_target(systems, lane, design, target, p)
                if iteration == 0:
                    for term in range(terms):
                        systems[term, lane] = totals[term] - (own >= 0) * products[term, own]
                elif precise:
                    ellipsoid = ellipsoids[target]
                    if usual:
                        weigh_pair(phi, depth_flows, ellipsoid, p, own, stations, weights[row])
                    else:
                        least = squared_distances(network, ellipsoid, own, rows[0], rows[1])
                        weigh(phi, rows[0], least, weights[row])
                    if own >= 0:
                        weights[row, own] = 0.0
                    if full:
                        weighted_sums(weights, products, terms, systems, lane - row)
                else:
                    weigh_singly(phi, single_flows, ellipsoids[target], p, own, single_weights[row])
                    if full:
                        weighted_sums(single_weights, single_products, terms, systems, lane - row)
            for j in range(p):
                for lane in range(lanes):
                    diagonal[j, lane] = systems[row_start(j, p) + j, lane]
            estimate(batch, p, needed, lanes)
            _residual_products(network, systems, lanes, work, squares)

            for lane in range(lanes):
                target, largest = queue[first + lane], 0.0
                moving = not resting[target]
                if not precise and _inflation(systems, diagonal, lane) > _MOST_INFLATION:
                    ill_conditioned[target] = True  # so the next step repeats this one
                    continue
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
                        changes[target, flow] = change if iteration and sound and moving else 0.0
                        centres[target, flow], largest = value, max(largest, abs(change))
                still = (iteration > 0 and largest <= tolerance) or (foresees and not moving)
                resting[target] = failed[target] or still
                moved[target] = moved[target] if resting[target] else iteration
                if failed[target] or iteration == iterations - 1:
                    continue

                # Equation 13. The left-out station's residual is its flow less the estimate.
                own = left_out[target]
                for f in range(axes):
                    work[f, lane] = columns[p + f, own] - fitted[f, lane] if own >= 0 else 0.0
                    for g in range(f + 1):
                        covariance[f, g] = squares[f, g, lane] - work[f, lane] * work[g, lane]
                cholesky(covariance, axes)
                scale = math.sqrt(max(network.weights.size - (own >= 0) - p, 1))
                whiten(covariance, p, scale, centres[target], ellipsoids[target])
                if foresees and not resting[target]:
                    left = iterations - 2 - iteration
                    gap = foresee(states[target], trails[target], left)
                    if gap < foresight and gaps[target] < _EARLIER * foresight:
                        resting[target] = largest < _LINEAR and left <= _FURTHEST
                    for i in range(states.shape[1] * resting[target]):
                        states[target, i] = trails[target, ROWS - 1, i]
                    gaps[target] = gap
    return estimates, status, changes, ellipsoids, moved
