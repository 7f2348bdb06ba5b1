"""Weights as functions of Mahalanobis depth (Wazneh, Chebana and Ouarda 2013, section 2.2)."""

import math
from typing import NamedTuple

import numpy as np

from fastrfa_kernels.jit import Floats, kernel

GOMPERTZ, LOGISTIC, LINEAR, INDICATOR, UNIFORM = range(5)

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
    """2**x for x <= 0, to ten digits and at least 2**-1000.

    Half of the depth method's time would go to ``vector.exp``, and a weight needs no more digits.
    """
    x = x if x > -1000.0 else -1000.0
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    r2 = r * r  # Estrin's scheme, whose chain is half as long as Horner's
    high = (_C[4] + r * _C[5]) + r2 * (_C[6] + r * _C[7])
    series = (_C[0] + r * _C[1]) + r2 * ((_C[2] + r * _C[3]) + r2 * high)
    return series * float(np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64))


@kernel
def weigh(phi: WeightFunction, distances: Floats, least: float, out: Floats) -> None:
    """Equations 3 to 6 at squared distances, over the value at ``least`` to avoid underflow."""
    family, a, b = phi
    deepest = 1.0 / (1.0 + least)
    if family in (GOMPERTZ, LOGISTIC):
        # A loop for each step: the processor overlaps more turns of a short one.
        for i in range(out.size):
            out[i] = -b * _LOG2_E / (1.0 + distances[i])
        for i in range(out.size):
            out[i] = decay(out[i])
        top = decay(-b * _LOG2_E / (1.0 + least))
        if family == GOMPERTZ:
            for i in range(out.size):
                out[i] = decay(a * _LOG2_E * (top - out[i] if out[i] > top else 0.0))
        else:
            for i in range(out.size):
                out[i] = (1.0 + a * top) / (1.0 + a * out[i])
    elif family == LINEAR:
        scale = 1.0 / (min(deepest, b) - a) if deepest > a else 0.0
        for i in range(out.size):
            out[i] = min(max(1.0 / (1.0 + distances[i]) - a, 0.0) * scale, 1.0)
    else:
        for i in range(out.size):
            out[i] = 1.0 if family == UNIFORM or 1.0 / (1.0 + distances[i]) >= a else 0.0
