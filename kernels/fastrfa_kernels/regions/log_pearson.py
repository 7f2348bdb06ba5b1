"""Log-Pearson III from the L-moments of the flows themselves, which is all that a region has."""

import math

import numpy as np

from fastrfa_kernels.distributions.codes import FAILED, FITTED, PARAMETERS
from fastrfa_kernels.distributions.pearson import pearson_quantile
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import normal_cdf, normal_pdf

# The trapezoid rule on normal scores from -6 to 8, which converges fast on smooth integrands.
_LOWEST, _STEP, _NODES = -6.0, 0.25, 57
_LARGEST_SKEW = 4.0
_LOST_TAIL = 1e-6  # the most of the mean that the last node may carry


@kernel
def log_pearson_rows(moments: Floats) -> tuple[Floats, Ints]:
    """Parameters and a status for each row of l1, l2, t3, by secant steps on the logs' skew."""
    params, status = np.zeros((len(moments), PARAMETERS)), np.empty(len(moments), np.int64)
    below, mass, factors = np.empty(_NODES), np.empty(_NODES), np.empty(_NODES)
    for j in range(_NODES):
        score = _LOWEST + _STEP * j
        below[j], mass[j] = normal_cdf(score), _STEP * normal_pdf(score)
    for row in range(len(moments)):
        lcv, aim = moments[row, 1] / moments[row, 0], moments[row, 2]
        skew, step, last = 0.0, 0.0, 0.0
        status[row] = FAILED
        for turn in range(30):
            for j in range(_NODES):
                factors[j] = pearson_quantile(skew, below[j])
            deviation, mean, t3 = _with_lcv(lcv, factors, below, mass)
            if abs(aim - t3) < 1e-9:
                if mass[-1] * math.exp(deviation * factors[-1]) < _LOST_TAIL * mean:
                    status[row] = FITTED
                break
            step = (aim - t3) * (6.0 if turn == 0 else step / (t3 - last))
            step, last = min(max(step, -1.0), 1.0), t3
            skew += step
            if not abs(skew) < _LARGEST_SKEW:
                break
        params[row, 0] = math.log(moments[row, 0] / mean)
        params[row, 1], params[row, 2] = deviation, skew
        if status[row] == FAILED:
            for j in range(PARAMETERS):
                params[row, j] = np.nan
    return params, status


@kernel
def _with_lcv(
    lcv: float, factors: Floats, below: Floats, mass: Floats
) -> tuple[float, float, float]:
    """The deviation at which exp(deviation * factor) has this L-CV, with its mean and t3."""
    deviation = 1.7 * lcv
    for _ in range(50):
        l1 = l2 = l3 = slope1 = slope2 = 0.0
        for j in range(factors.size):
            part, u = mass[j] * math.exp(deviation * factors[j]), 2.0 * below[j] - 1.0
            l1, l2, l3 = l1 + part, l2 + part * u, l3 + part * (1.5 * u * u - 0.5)
            slope1, slope2 = slope1 + part * factors[j], slope2 + part * factors[j] * u
        step = (lcv - l2 / l1) * l1 / (slope2 - l2 * slope1 / l1)
        if abs(step) < 1e-12:
            return deviation, l1, l3 / l2
        deviation = max(deviation + step, 0.5 * deviation)
    return np.nan, np.nan, np.nan
