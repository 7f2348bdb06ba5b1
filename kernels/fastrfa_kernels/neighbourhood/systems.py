"""Many small weighted regressions at once, one in each lane of the processor's vectors."""

import math
from typing import NamedTuple

import numpy as np

from fastrfa_kernels.dense import DEPENDENT
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.neighbourhood.layout import Network, aligned, row_start

LANES = 96  # a batch of ordinary size then fits the first-level cache
GROUP = 4  # the targets that share one pass over the stations
TERMS = 3  # that are summed in one pass
_TILE = 4096  # bytes of a row at a time, so that a group's weights stay in the first-level cache

# What became of an estimate. From SINGULAR on it is the regional one.
SOUND, REDUCED, LOOSE, SINGULAR, WILD = range(5)

# A leverage is an estimate's variance over one station's, where the largest weight is 1.
LOOSE_LEVERAGE = 4.0
WILD_DEPARTURE = 4.0  # from the regional estimate, in its residual standard deviations
UNEXPLAINED = 1e-4  # of a standardised descriptor, which the neighbourhood cannot estimate

Three = tuple[float, float, float]


class Batch(NamedTuple):
    """Work space, with a column for each regression."""

    systems: Floats  # the normal equations, and in the last rows the target's descriptors
    estimates: Floats  # a row a flow
    leverage: Floats
    unexplained: Floats  # -1 at full rank; else how far the target is from what the stations span
    floor: Floats


@kernel
def new_batch(network: Network, lanes: int) -> Batch:
    flows = len(network.columns) - network.parameters
    systems = aligned(len(network.products) + network.parameters, lanes)
    checks = aligned(3, lanes)
    return Batch(systems, aligned(flows, lanes), checks[0], checks[1], checks[2])


@kernel(inline=True)
def set_target(systems: Floats, lane: int, design: Floats, target: int, parameters: int) -> None:
    for j in range(parameters):
        systems[len(systems) - parameters + j, lane] = design[target, j]


@kernel(reorder=True, inline=True)
def _add(sums: Three, weight: float, terms: Three) -> Three:
    return sums[0] + weight * terms[0], sums[1] + weight * terms[1], sums[2] + weight * terms[2]


@kernel(reorder=True)
def weighted_sums(
    weights: np.ndarray, products: np.ndarray, terms: int, systems: Floats, lane: int
) -> None:
    """Form the normal equations of four rows of weights, in the four lanes from ``lane`` on.

    Twelve sums and three terms stay in registers, of which AVX2 has sixteen. The sums have the
    precision of the weights and products.
    """
    stations, zero = products.shape[1], weights.dtype.type(0)
    tile = _TILE // weights.itemsize
    for first in range(0, stations, tile):
        for t in range(0, terms, TERMS):
            a = b = c = d = (zero, zero, zero)
            # Unsigned, so that no index is checked for being negative.
            for i in range(np.uint64(first), np.uint64(min(first + tile, stations))):
                three = (products[t, i], products[t + 1, i], products[t + 2, i])
                a = _add(a, weights[0, i], three)
                b = _add(b, weights[1, i], three)
                c = _add(c, weights[2, i], three)
                d = _add(d, weights[3, i], three)
            for k in range(TERMS):
                systems[t + k, lane] = a[k] + (systems[t + k, lane] if first else 0.0)
                systems[t + k, lane + 1] = b[k] + (systems[t + k, lane + 1] if first else 0.0)
                systems[t + k, lane + 2] = c[k] + (systems[t + k, lane + 2] if first else 0.0)
                systems[t + k, lane + 3] = d[k] + (systems[t + k, lane + 3] if first else 0.0)


@kernel
def estimate(batch: Batch, parameters: int, flows: int, lanes: int) -> None:
    """Factor the systems in place, and find each target's estimates and leverage.

    This is Cholesky's method, carried on through the rows of the flows and of the target. The
    diagonal holds reciprocals, and zero for a descriptor that depends on earlier ones.
    """
    a, estimates, leverage, unexplained, floor = batch
    target = len(a) - parameters
    for lane in range(lanes):
        leverage[lane] = 0.0
        unexplained[lane] = -1.0
    for j in range(parameters):
        top = row_start(j, parameters)
        pivot = top + j
        for lane in range(lanes):
            floor[lane] = DEPENDENT * a[pivot, lane]
        for i in range(j, parameters + flows + 1):
            row = target if i == parameters + flows else row_start(i, parameters)
            for k in range(j):
                for lane in range(lanes):
                    a[row + j, lane] -= a[row + k, lane] * a[top + k, lane]
            if i == j:
                for lane in range(lanes):
                    left = a[pivot, lane]
                    a[pivot, lane] = 1.0 / math.sqrt(left) if left > abs(floor[lane]) else 0.0
            elif row != target:
                for lane in range(lanes):
                    a[row + j, lane] *= a[pivot, lane]
        for lane in range(lanes):
            left, scale = a[target + j, lane], a[pivot, lane]
            unexplained[lane] = max(unexplained[lane], abs(left) if scale == 0.0 else -1.0)
            a[target + j, lane] = left * scale
            leverage[lane] += (left * scale) ** 2
    for flow in range(flows):
        row = row_start(parameters + flow, parameters)
        for lane in range(lanes):
            estimates[flow, lane] = a[row, lane] * a[target, lane]
        for j in range(1, parameters):
            for lane in range(lanes):
                estimates[flow, lane] += a[row + j, lane] * a[target + j, lane]


@kernel
def back_substitute(a: Floats, row: int, parameters: int, lanes: int) -> None:
    """After ``estimate``, turn the flow that starts at ``row`` into its coefficients."""
    for j in range(parameters - 1, -1, -1):
        top = row_start(j, parameters)
        for lane in range(lanes):
            a[row + j, lane] *= a[top + j, lane]
        for k in range(j):
            for lane in range(lanes):
                a[row + k, lane] -= a[top + k, lane] * a[row + j, lane]


@kernel(inline=True)
def verdict(leverage: float, unexplained: float, departure: float, scatter: float) -> int:
    """The status of an estimate that lies ``departure`` from the regional one."""
    status = REDUCED if unexplained >= 0.0 else SOUND
    if not leverage <= LOOSE_LEVERAGE:
        status = LOOSE if abs(departure) <= WILD_DEPARTURE * scatter else WILD
    return SINGULAR if unexplained > UNEXPLAINED else status


@kernel
def regional_fits(network: Network, design: Floats, left_out: Ints) -> tuple[Floats, Floats]:
    """Each target's estimates from all the stations that it may use, and their residual scatter."""
    columns, products, _, weights, p = network
    flows = len(columns) - p
    totals, squares = np.zeros(len(products)), np.zeros(flows)
    for i in range(weights.size):
        for term in range(len(products)):
            totals[term] += products[term, i]
        for flow in range(flows):
            squares[flow] += weights[i] * columns[p + flow, i] ** 2

    estimates, scatter = np.empty((len(design), flows)), np.empty((len(design), flows))
    batch = new_batch(network, LANES)
    systems = batch.systems
    for first in range(0, len(design), LANES):
        lanes = min(LANES, len(design) - first)
        for lane in range(lanes):
            own = left_out[first + lane]
            for term in range(len(products)):
                systems[term, lane] = totals[term] - (products[term, own] if own >= 0 else 0.0)
            set_target(systems, lane, design, first + lane, p)
        estimate(batch, p, flows, lanes)
        for lane in range(lanes):
            own = left_out[first + lane]
            removed = weights[own] if own >= 0 else 0.0
            for flow in range(flows):
                residual = squares[flow] - removed * columns[p + flow, own] ** 2
                for j in range(p):
                    residual -= systems[row_start(p + flow, p) + j, lane] ** 2
                estimates[first + lane, flow] = batch.estimates[flow, lane]
                scatter[first + lane, flow] = math.sqrt(max(residual, 0.0) / (totals[0] - removed))
    return estimates, scatter
