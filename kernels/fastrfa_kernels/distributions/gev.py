"""The generalized extreme value distribution by L-moments (Hosking and Wallis 1997, A.6).

As the default method it has loops of its own, which compile no other distribution.
"""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.distributions.codes import FAILED, FITTED, PARAMETERS
from fastrfa_kernels.distributions.lmoments import LARGEST_RATIO
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import ROOT_2PI
from fastrfa_kernels.vector import exp, log

EULER = 0.5772156649015329
LOG2 = math.log(2.0)
_LOG3 = math.log(3.0)
_SETTLED = 1e-6  # a Newton step this small leaves an error of its square


@kernel(inline=True)
def _first_shape(t3: float) -> float:
    """The usual approximation, good to 1e-3 for |t3| up to 0.5."""
    c = 2.0 / (3.0 + t3) - LOG2 / _LOG3
    return c * (7.8590 + 2.9554 * c)


@kernel(inline=True)
def _newton_step(k: float, t3: float) -> float:
    two, three = box_cox(k, LOG2), box_cox(k, _LOG3)
    slope = (_LOG3 / three - LOG2 / two) / k - (_LOG3 - LOG2)
    slope = slope if abs(k) > 1e-6 else (LOG2 - _LOG3) / 2.0
    return ((3.0 + t3) / 2.0 * two / three - 1.0) / slope


@kernel(inline=True)
def _mean_and_spread(k: float) -> tuple[float, float]:
    """l1 and l2 at unit scale. Gamma(1 + k) is by Stirling's series at 11 + k, which vectorises."""
    x, product = k + 11.0, 1.0
    for j in range(1, 11):
        product *= k + j
    u = 1.0 / (x * x)
    series = (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u * (1 / 1680 - u / 1188)))) / x
    gamma = exp((x - 0.5) * log(x) - x + series) * ROOT_2PI / product
    near_zero = EULER - k * (0.9890559953279725 - k * (0.9074790760808863 - k * 0.9817280868344))
    return ((1.0 - gamma) / k if abs(k) > 2e-3 else near_zero), box_cox(k, LOG2) * gamma


@kernel
def _exact_shape(k: float, t3: float) -> float:
    for _ in range(60):
        step = _newton_step(k, t3)
        k += step
        if not abs(step) > _SETTLED:
            break
    return k


@kernel
def gev_from_lmoments(l1: float, l2: float, t3: float) -> tuple[float, float, float]:
    """Location, scale and shape, for |t3| < 1."""
    k = _exact_shape(_first_shape(t3), t3)
    mean, spread = _mean_and_spread(k)
    return l1 - mean * l2 / spread, l2 / spread, k


@kernel
def gev_rows(moments: Floats) -> tuple[Floats, Ints]:
    """Parameters and a status for each row of L-moments: the same steps, each across all rows."""
    count = len(moments)
    params, status = np.empty((count, PARAMETERS)), np.empty(count, np.int64)
    t3, k, step = np.empty(count), np.empty(count), np.empty(count)
    mean, spread = np.empty(count), np.empty(count)
    for i in range(count):
        valid = moments[i, 1] > 0.0 and abs(moments[i, 2]) < LARGEST_RATIO
        t3[i], status[i] = (moments[i, 2], FITTED) if valid else (np.nan, FAILED)
        k[i] = _first_shape(t3[i])
    for _ in range(2):
        for i in range(count):
            step[i] = _newton_step(k[i], t3[i])
            k[i] += step[i]
    for i in range(count):
        if abs(step[i]) > _SETTLED:
            k[i] = _exact_shape(k[i], t3[i])
    for i in range(count):
        mean[i], spread[i] = _mean_and_spread(k[i])
    for i in range(count):
        scale = moments[i, 1] / spread[i]
        params[i, 0], params[i, 1], params[i, 2] = moments[i, 0] - mean[i] * scale, scale, k[i]
        params[i, 3] = params[i, 4] = 0.0
    return params, status


@kernel
def gev_quantile_rows(params: Floats, probabilities: Floats) -> Floats:
    """The quantiles of each row of parameters."""
    flows = np.empty((len(params), probabilities.size))
    k, standard = np.empty(len(params)), np.empty(len(params))
    for i in range(k.size):
        k[i] = params[i, 2]
    for j in range(probabilities.size):
        reduced = -math.log(-math.log(probabilities[j]))
        for i in range(k.size):  # apart from the strided loop, so that it is vectorised
            standard[i] = box_cox(k[i], reduced)
        for i in range(k.size):
            flows[i, j] = params[i, 0] + params[i, 1] * standard[i]
    return flows
