"""The lognormal distribution in generalized normal form (Hosking and Wallis 1997, A.8)."""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.jit import kernel

# Owen's integral for the L-skewness, over (0, 1 / sqrt 3), as a Gauss-Legendre sum.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_RATES = 1.0 + (_NODES + 1.0) ** 2 / 12.0
_SHARES = _WEIGHTS * math.sqrt(3.0) / math.pi


@kernel
def lognormal_from_lmoments(l1: float, l2: float, t3: float) -> tuple[float, float, float]:
    """Location, scale and shape, for |t3| < 1. The shape's size is the deviation of the logs."""
    if abs(t3) < 1e-12:
        return l1, l2 * math.sqrt(math.pi), 0.0
    half = 1.0233 * abs(t3) * (1.0 + 0.25 * t3 * t3)  # half the deviation
    for _ in range(60):
        integral = 0.0
        for i in range(_RATES.size):
            integral += _SHARES[i] * box_cox(_RATES[i], half * half)
        spread = math.erf(half)
        skewness = integral / spread
        bell = 2.0 / math.sqrt(math.pi) * math.exp(-half * half)
        slope = bell * (3.0 * math.erf(half / math.sqrt(3.0)) - skewness) / spread
        step = (abs(t3) - skewness) / slope
        half += step
        if not abs(step) > 1e-7:
            break
    k = math.copysign(2.0 * half, -t3)
    scale = l2 * 2.0 * half * math.exp(-0.5 * k * k) / math.erf(half)
    return l1 - scale * box_cox(k, -0.5 * k), scale, k
