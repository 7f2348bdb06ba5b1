"""Independent floods in daily flows, and the generalized Pareto likelihood of their excesses.

Times are integers, ``day`` of which make a day. A flow of NaN is a day that was not gauged.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.vector import log

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_NODES = 32


@kernel
def gauged_days(times: Ints, flows: Floats, offsets: Ints, day: int) -> Ints:
    """By station: its days with a flow; or -1 unless it is a plain daily series, in order."""
    counts = np.empty(offsets.size - 1, np.int64)
    for i in range(counts.size):
        when, flow = times[offsets[i] : offsets[i + 1]], flows[offsets[i] : offsets[i + 1]]
        gauged = faults = gaps = 0
        for j in range(flow.size):
            gauged += flow[j] >= 0.0
            faults += (flow[j] < 0.0) | (flow[j] == np.inf)
        later = when[1:]
        for j in range(later.size):
            faults += later[j] < when[j] + day
            gaps += later[j] > when[j] + day
        undated = flow.size and when[0] == np.iinfo(np.int64).min
        counts[i] = -1 if faults or undated or 2 * gaps > flow.size else gauged
    return counts


@kernel
def flood_rows(
    times: Ints, flows: Floats, offsets: Ints, thresholds: Floats, window: int
) -> tuple[Ints, Ints]:
    """The row of each flood's peak, and each station's offsets among those.

    A flow above the threshold starts a flood if the one before it was over ``window`` earlier.
    """
    rows, bounds, count = np.empty(flows.size, np.int64), np.zeros(offsets.size, np.int64), 0
    for i in range(thresholds.size):
        first, threshold, last = offsets[i], thresholds[i], -1
        flow = flows[first : offsets[i + 1]]
        for j in range(flow.size):
            if flow[j] > threshold:
                if last < 0 or times[first + j] - times[first + last] > window:
                    rows[count] = first + j
                    count += 1
                elif flow[j] > flows[rows[count - 1]]:
                    rows[count - 1] = first + j
                last = j
        bounds[i + 1] = count
    return rows[:count], bounds


@kernel
def rises(times: Ints, flows: Floats, window: int) -> tuple[Floats, Floats]:
    """The flows that top all in the window before them, and the largest in each such window.

    Such a day starts a flood under just those thresholds that lie from the second to the first.
    """
    tops, befores, count = np.empty(flows.size), np.empty(flows.size), 0
    for i in range(flows.size):
        before, j = -1.0, i - 1
        while j >= 0 and before < flows[i] and times[i] - times[np.uint64(j)] <= window:
            before = flows[np.uint64(j)] if flows[np.uint64(j)] > before else before
            j -= 1
        tops[count], befores[count] = flows[i], before
        count += before < flows[i]
    return tops[:count], befores[:count]


@kernel(reorder=True)
def _profile(shares: Floats, t: float) -> tuple[float, float, float]:
    """The least negative log likelihood a flood, with its scale and k, where k / scale = 1 - e^t.

    ``shares`` are excesses over the largest. The shape is held to 1, past which there is no least.
    """
    ratio, total = -math.expm1(t), 0.0
    for i in range(shares.size):
        total -= log(1.0 - ratio * shares[i])
    k = min(total / shares.size, 1.0)
    return math.log(k / ratio) + 1.0 - k, k / ratio, k


@kernel
def pareto_likelihood_rows(excesses: Floats, offsets: Ints) -> Floats:
    """The scale and k of each sorted sample, by a search in one dimension (Grimshaw 1993)."""
    fits = np.full((offsets.size - 1, 2), np.nan)
    for i in range(len(fits)):
        sample = excesses[offsets[i] : offsets[i + 1]]
        if sample.size < 2:
            continue
        shares, reach = sample / sample[-1], math.log(sample.size) + 1.0
        step, best, least = 5.0 * reach / _NODES, 0.0, np.inf
        for node in range(_NODES):  # t is about -k ln(n), and is never quite zero here
            t = -2.0 * reach + node * step
            value = _profile(shares, t)[0]
            if value < least:
                best, least = t, value
        low, high = best - step, best + step
        for _ in range(36):
            left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
            if _profile(shares, left)[0] < _profile(shares, right)[0]:
                high = right
            else:
                low = left
        value, scale, k = _profile(shares, (low + high) / 2.0)
        if value >= 0.0:  # the uniform distribution up to the largest excess is likelier
            scale, k = 1.0, 1.0
        if best < 3.0 * reach - 1.5 * step:  # or else the tail is too heavy to be found
            fits[i, 0], fits[i, 1] = scale * sample[-1], k
    return fits
