"""The generalized extreme value distribution by L-moments (Hosking and Wallis 1997, A.6).

As the default method it has loops of its own, which compile no other distribution.
"""

import math

import numpy as np

from fastrfa_kernels.atsite.bending import bend
from fastrfa_kernels.atsite.codes import FAILED, FITTED, PARAMETERS
from fastrfa_kernels.atsite.lmoments import LARGEST_RATIO
from fastrfa_kernels.jit import Floats, Ints, kernel

EULER = 0.5772156649015329
LOG2 = math.log(2.0)
_LOG3 = math.log(3.0)


@kernel
def gev_from_lmoments(l1: float, l2: float, t3: float) -> tuple[float, float, float]:
    """Location, scale and shape, for |t3| < 1. Newton's method makes the usual guess exact."""
    ratio = (3.0 + t3) / 2.0
    c = 1.0 / ratio - LOG2 / _LOG3
    k = c * (7.8590 + 2.9554 * c)
    for _ in range(60):
        two, three = bend(k, LOG2), bend(k, _LOG3)
        if abs(k) < 1e-6:
            slope = (LOG2 - _LOG3) / 2.0
        else:
            slope = (_LOG3 / three - LOG2 / two) / k - (_LOG3 - LOG2)
        step = (ratio * two / three - 1.0) / slope
        k += step
        if not abs(step) > 1e-6:
            break
    gamma = math.gamma(1.0 + k)
    scale = l2 / (bend(k, LOG2) * gamma)
    mean = (1.0 - gamma) / k if abs(k) > 1e-5 else EULER - 0.9890559953279725 * k
    return l1 - scale * mean, scale, k


@kernel
def gev_rows(moments: Floats) -> tuple[Floats, Ints]:
    """Parameters and a status for each row of L-moments."""
    params = np.empty((len(moments), PARAMETERS))
    status = np.empty(len(moments), np.int64)
    for i in range(len(moments)):
        l1, l2, t3 = moments[i, 0], moments[i, 1], moments[i, 2]
        valid = l2 > 0.0 and abs(t3) < LARGEST_RATIO
        fitted = gev_from_lmoments(l1, l2, t3) if valid else (np.nan, np.nan, np.nan)
        params[i, 0], params[i, 1], params[i, 2] = fitted
        params[i, 3] = params[i, 4] = 0.0
        status[i] = FITTED if valid else FAILED
    return params, status


@kernel
def gev_quantile_rows(params: Floats, probabilities: Floats) -> Floats:
    """The quantiles of each row of parameters."""
    flows = np.empty((len(params), probabilities.size))
    for j in range(probabilities.size):
        reduced = -math.log(-math.log(probabilities[j]))
        for i in range(len(params)):
            flows[i, j] = params[i, 0] + params[i, 1] * bend(params[i, 2], reduced)
    return flows
