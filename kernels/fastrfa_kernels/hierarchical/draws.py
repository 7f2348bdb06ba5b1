"""The flows of GEV or generalized logistic curves drawn from normal values, a site at a time.

Each step has a short loop of its own, of which the processor overlaps more turns.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.singles import LOG2_E, ONE, ZERO, Singles, exp2, log2_1p
from fastrfa_kernels.vector import exp, log

NEVER_DRY = 1e-4  # a mean share of dry years that moves no flow

_SETTLED = 2e-4  # a relative miss this small leaves its cube after one more of Halley's steps
_LEAST_SHAPE = 1e-8  # which costs eight digits, and spares a series for the limit at zero
_NO_LOG, _MOST, _SMALL = np.array([-1e3, 30.0, 0.125], np.float32)
_E = tuple(1 / np.array([-2, 6, -24, 120], np.float32))  # (1 - exp(-t)) / t, after its 1


@kernel
def flows_of_draws(
    logistic: bool,
    means: Floats,
    roots: Floats,
    points: Floats,
    limits: Floats,
    series: Floats,
    periods: Floats,
    expected: bool,
) -> tuple[Floats, Floats]:
    """In units of exp(mean): the flows by site, period and draw, and the expected flows.

    A draw of the four values is the site's mean plus its root times a column of ``points``.
    ``limits`` has the least and most of each value. The rows of ``series`` are polynomials of a
    value's place between its limits: the skew's give the location, scale and shape at l1 = 0 and
    l2 = 1, and the last the share of dry years. An expected flow is NaN if it does not settle.
    """
    count = points.shape[1]
    flows = np.empty((len(means), periods.size, count))
    averaged = np.empty((len(means), periods.size))
    params, work = np.empty((4, count)), np.empty(count)
    location, scale, k, dry = params[0], params[1], params[2], params[3]
    singles = np.empty((6, count), np.float32)
    for i in range(len(means)):
        _draw(means[i, 2], roots[i, 2], points, limits[2], work)
        for j in range(3):
            _polynomial(series[j], limits[2], work, params[j])
        dryness = 0.0
        if _draw(means[i, 3], roots[i, 3], points, limits[3], work):
            _polynomial(series[3], limits[3], work, dry)
            dryness = _mean(dry)
        _draw(means[i, 1], roots[i, 1], points, limits[1], work)
        size, first = roots[i, 0, 0], points[0]
        for r in range(count):
            work[r] = exp(size * first[r] + work[r])
        for r in range(count):
            location[r] = exp(size * first[r]) + work[r] * location[r]
        for r in range(count):
            k[r] = k[r] if abs(k[r]) > _LEAST_SHAPE else _LEAST_SHAPE
            scale[r] *= work[r] / k[r]
        for r in range(count * expected):
            singles[0, r], singles[1, r] = location[r], ONE / np.float32(scale[r])
        for r in range(count * expected):
            singles[2, r], singles[3, r] = k[r], 1.0 - dry[r] if dryness > NEVER_DRY else 1.0
        for j in range(periods.size):
            out, chance = flows[i, j], 1.0 / periods[j]
            if dryness > NEVER_DRY:
                for r in range(count):
                    work[r] = _odds(logistic, chance / (1.0 - dry[r]))
                for r in range(count):
                    work[r] = log(work[r])
                for r in range(count):
                    flow = location[r] + scale[r] * (1.0 - exp(k[r] * work[r]))
                    out[r] = flow if chance < 1.0 - dry[r] else 0.0
            else:
                reduced = math.log(_odds(logistic, chance))
                for r in range(count):
                    out[r] = location[r] + scale[r] * (1.0 - exp(k[r] * reduced))
            averaged[i, j] = 0.0
            if expected and chance < 1.0 - dryness:
                averaged[i, j] = _expected(logistic, singles, _mean(out), count * chance)
    return flows, averaged


@kernel(inline=True)
def _odds(logistic: bool, chance: float) -> float:
    """What is raised to the power of the shape in the flow with this chance of being passed."""
    if logistic:
        return chance / (1.0 - chance)
    return -log(1.0 - chance) if chance > 1e-6 else chance + chance * chance / 2.0


@kernel(reorder=True)
def _mean(values: Floats) -> float:
    total = 0.0
    for r in range(values.size):
        total += values[r]
    return total / values.size


@kernel
def _draw(mean: float, root: Floats, points: Floats, limits: Floats, out: Floats) -> int:
    """Write one value's draws, within its limits, and count those that could be of dry rivers."""
    a, b, c, d, least, most, count = root[0], root[1], root[2], root[3], limits[0], limits[1], 0
    for r in range(out.size):
        x = mean + a * points[0, r] + b * points[1, r] + c * points[2, r] + d * points[3, r]
        out[r] = least if x < least else most if x > most else x
        count += x * x > NEVER_DRY
    return count


@kernel
def _polynomial(c: Floats, limits: Floats, values: Floats, out: Floats) -> None:
    """Twenty rising powers of a place from -1 to 1 between the limits, by Estrin's scheme."""
    middle, stretch = (limits[0] + limits[1]) / 2.0, 2.0 / (limits[1] - limits[0])
    for r in range(out.size):
        x = (values[r] - middle) * stretch
        x2 = x * x
        x4 = x2 * x2
        first = c[0] + x * c[1] + x2 * (c[2] + x * c[3])
        second = c[4] + x * c[5] + x2 * (c[6] + x * c[7])
        third = c[8] + x * c[9] + x2 * (c[10] + x * c[11])
        fourth = c[12] + x * c[13] + x2 * (c[14] + x * c[15])
        fifth = c[16] + x * c[17] + x2 * (c[18] + x * c[19])
        out[r] = first + x4 * (second + x4 * (third + x4 * (fourth + x4 * fifth)))


@kernel(reorder=True)
def _expected(logistic: bool, singles: Singles, start: float, aim: float) -> float:
    """The flow whose chances of being passed add up to ``aim``, by Halley's steps on their log.

    The rows of ``singles`` are the location, shape / scale, shape and share of wet years, then two
    for work. The mean of so many draws is good to seven digits.
    """
    location, rates, k, wet = singles[0], singles[1], singles[2], singles[3]
    u, t, x = singles[4], singles[5], np.float32(start)
    for _ in range(8):
        for r in range(t.size):
            u[r] = rates[r] * (location[r] - x)
        for r in range(t.size):
            t[r] = (log2_1p(u[r]) if u[r] > -ONE else _NO_LOG) / k[r]
        for r in range(t.size):
            t[r] = exp2(t[r] if t[r] < _MOST else _MOST)
        above = density = bend = ZERO
        for r in range(t.size):
            h = t[r]
            if logistic:
                below = ONE / (ONE + h)
                chance, slope, turn = h * below, h * below * below, (h + h) * below
            else:
                below = exp2(-LOG2_E * h)
                series = h + h * h * (_E[0] + h * (_E[1] + h * (_E[2] + h * _E[3])))
                chance, slope, turn = series if h < _SMALL else ONE - below, h * below, h
            rate = rates[r] / (k[r] * (ONE + u[r])) if u[r] > -ONE else ZERO
            above += wet[r] * chance
            density += wet[r] * slope * rate
            bend += wet[r] * slope * rate * rate * (turn - ONE + k[r])
        miss, run = math.log(above / aim), float(above) / density
        damping = 1.0 + miss * (bend * run / density + 1.0) / 2.0
        step = miss * run / (damping if damping > 0.3 else 0.3)
        if abs(miss) < _SETTLED * (1.0 - aim / t.size) ** 2:
            return float(x + step)
        x = np.float32(x + step)
    return np.nan
