"""Weights as functions of Mahalanobis depth (Wazneh, Chebana and Ouarda 2013, section 2.2)."""

import math
from typing import NamedTuple

import numpy as np

from fastrfa_kernels.jit import Floats, kernel

GOMPERTZ, LOGISTIC, LINEAR, INDICATOR, UNIFORM = range(5)

LEAST = -1000.0
_LOG2_E = 1.0 / math.log(2.0)
_ROUNDER = 1.5 * 2.0**52 + 1023.0  # as in ``vector.exp``
# The Chebyshev interpolant of 2**r on [-1/2, 1/2], in rising powers.
_C = (
    0.9999999999595622,
    0.6931471805568341,
    0.24022651213495422,
    0.055504109063177154,
    0.009618025613598036,
    0.0013333478480888061,
    0.00015469729140704658,
    1.5303699001378845e-05,
)


class WeightFunction(NamedTuple):
    """A family and its coefficients: (a, b), the depths (d1, d2), or the indicator's depth."""

    family: int
    a: float
    b: float


@kernel(inline=True)
def decay(x: float) -> float:
    """2**x for x from ``LEAST`` to 0, to ten digits.

    Half of the depth method's time would go to ``vector.exp``, and a weight needs no more digits.
    """
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    r2 = r * r  # two chains, each half as long as Horner's
    even = _C[0] + r2 * (_C[2] + r2 * (_C[4] + r2 * _C[6]))
    series = even + r * (_C[1] + r2 * (_C[3] + r2 * (_C[5] + r2 * _C[7])))
    return series * float(np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64))


@kernel(inline=True)
def _floored(x: float) -> float:
    return x if x > LEAST else LEAST


@kernel
def _rise(phi: WeightFunction, deepest: float, out: Floats) -> None:
    """Turn each -b depth log2(e) into a Gompertz or logistic weight, over that of ``deepest``."""
    # A loop for each step: the processor overlaps more turns of a short one.
    for i in range(out.size):
        out[i] = decay(out[i])
    a, top = phi.a, decay(deepest)
    if phi.family == GOMPERTZ:
        for i in range(out.size):
            out[i] = decay(_floored(-a * _LOG2_E * abs(out[i] - top)))
    else:
        for i in range(out.size):
            out[i] = (1.0 + a * top) / (1.0 + a * out[i])


@kernel
def weigh_pair(
    phi: WeightFunction, flows: Floats, ellipsoid: Floats, p: int, own: int, count: int, out: Floats
) -> None:
    """Gompertz or logistic weights from one or two ``flows``, with no pass for their distances.

    The flows follow the first ``p`` columns of the ellipsoid, and are padded after ``count``.
    """
    last, rate = len(flows) - 1, -phi.b * _LOG2_E
    u0, u1, v0 = ellipsoid[0, 0], ellipsoid[0, p], last * ellipsoid[last, 0]
    v1, v2 = last * ellipsoid[last, p], last * ellipsoid[last, p + last]
    deepest = np.float64(-0.0).view(np.int64)  # bits are in order too, and vectorise a maximum
    for i in range(out.size):
        u, v = u0 + u1 * flows[0, i], v0 + v1 * flows[0, i] + v2 * flows[last, i]
        power = _floored(rate / (1.0 + u * u + v * v))
        out[i] = power = power if (i < count) & (i != own) else -0.0
        deepest = max(deepest, np.float64(power).view(np.int64))
    _rise(phi, float(np.int64(deepest).view(np.float64)), out)


@kernel
def weigh(phi: WeightFunction, distances: Floats, least: float, out: Floats) -> None:
    """Equations 3 to 6 at squared distances, over the value at ``least`` to avoid underflow."""
    family, a, b = phi
    deepest = 1.0 / (1.0 + least)
    if family in (GOMPERTZ, LOGISTIC):
        for i in range(out.size):
            out[i] = _floored(-b * _LOG2_E / (1.0 + distances[i]))
        _rise(phi, _floored(-b * _LOG2_E / (1.0 + least)), out)
    elif family == LINEAR:
        scale = 1.0 / (min(deepest, b) - a) if deepest > a else 0.0
        for i in range(out.size):
            out[i] = min(max(1.0 / (1.0 + distances[i]) - a, 0.0) * scale, 1.0)
    else:
        for i in range(out.size):
            out[i] = 1.0 if family == UNIFORM or 1.0 / (1.0 + distances[i]) >= a else 0.0
