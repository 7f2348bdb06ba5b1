"""The flows of GEV curves drawn from normal values, one site at a time."""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import exp, log

_SETTLED = 2e-4  # a relative miss this small leaves its cube after one more of Halley's steps
_LEAST_SHAPE = 1e-8


@kernel
def gev_flows(
    means: Floats,
    roots: Floats,
    points: Floats,
    limits: Floats,
    series: Floats,
    periods: Floats,
    expected: bool,
) -> tuple[Floats, Floats]:
    """In units of exp(mean): the flows by site, period and draw, and the expected flows.

    A draw of the three values is the site's mean plus its root times a column of ``points``.
    ``limits`` has the least and most of each value. The rows of ``series`` are the powers, the
    highest first, of the skew's place from -1 to 1 between its limits: they give the location,
    scale and shape at l1 = 0 and l2 = 1. An expected flow is NaN if the search does not settle.
    """
    count = points.shape[1]
    flows = np.empty((len(means), periods.size, count))
    averaged = np.empty((len(means), periods.size))
    params, place = np.empty((3, count)), np.empty(count)
    location, scale, k = params[0], params[1], params[2]
    a, b, c = points[0], points[1], points[2]
    least, most = limits[1, 0], limits[1, 1]
    middle, half = (limits[2, 0] + limits[2, 1]) / 2.0, (limits[2, 1] - limits[2, 0]) / 2.0
    for i in range(len(means)):
        centre, by_a, by_b, by_c = means[i, 2], roots[i, 2, 0], roots[i, 2, 1], roots[i, 2, 2]
        for r in range(count):
            u = (centre + by_a * a[r] + by_b * b[r] + by_c * c[r] - middle) / half
            place[r] = -1.0 if u < -1.0 else 1.0 if u > 1.0 else u
        for j in range(3):
            _polynomial(series[j], place, params[j])
        size, centre, by_a, by_b = roots[i, 0, 0], means[i, 1], roots[i, 1, 0], roots[i, 1, 1]
        for r in range(count):
            v = centre + by_a * a[r] + by_b * b[r]
            place[r] = exp(size * a[r] + (least if v < least else most if v > most else v))
        for r in range(count):
            location[r] = exp(size * a[r]) + place[r] * location[r]
        for r in range(count):
            scale[r] *= place[r]
        for j in range(periods.size):
            reduced, out = -math.log(-math.log1p(-1.0 / periods[j])), flows[i, j]
            for r in range(count):
                out[r] = location[r] + scale[r] * box_cox(k[r], reduced)
            averaged[i, j] = _expected(params, out, count / periods[j], place) if expected else 0.0
    return flows, averaged


@kernel
def _polynomial(powers: Floats, x: Floats, out: Floats) -> None:
    """Horner's rule, four powers a pass."""
    for r in range(x.size):
        out[r] = 0.0
    for j in range(0, powers.size, 4):
        a, b, c, d = powers[j], powers[j + 1], powers[j + 2], powers[j + 3]
        for r in range(x.size):
            out[r] = (((out[r] * x[r] + a) * x[r] + b) * x[r] + c) * x[r] + d


@kernel(reorder=True)
def _expected(params: Floats, flows: Floats, aim: float, t: Floats) -> float:
    """The flow whose chances of being passed add up to ``aim``, by Halley's steps on their log."""
    location, scale, k = params[0], params[1], params[2]
    x = 0.0
    for r in range(t.size):
        x += flows[r] / t.size
    for _ in range(8):
        for r in range(t.size):
            shape = k[r] if abs(k[r]) > _LEAST_SHAPE else _LEAST_SHAPE
            inside = 1.0 - shape * (x - location[r]) / scale[r]
            t[r] = log(inside if inside > 1e-300 else 1e-300) / shape
        for r in range(t.size):
            t[r] = exp(t[r] if t[r] < 6.0 else 6.0)
        above = density = bend = 0.0
        for r in range(t.size):
            below, width = exp(-t[r]), scale[r] - k[r] * (x - location[r])
            rate = 1.0 / width if width > 0.0 else 0.0
            above += 1.0 - below if t[r] > 1e-8 else t[r]
            density += below * t[r] * rate
            bend += below * t[r] * rate * rate * (t[r] - 1.0 + k[r])
        miss = math.log(above / aim)
        damping = 1.0 + miss * (bend * above / density**2 + 1.0) / 2.0
        x += miss * above / density / (damping if damping > 0.3 else 0.3)
        if abs(miss) < _SETTLED * (1.0 - aim / t.size) ** 2:
            return x
    return np.nan
