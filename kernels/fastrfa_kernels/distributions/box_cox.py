"""The Box-Cox transform of exp(y) with power -k, which gives a reduced variate y its shape."""

import math

import numpy as np

from fastrfa_kernels.jit import kernel
from fastrfa_kernels.vector import exp


@kernel(inline=True)
def box_cox(k: float, y: float) -> float:
    """(1 - exp(-k y)) / k, which is y at k = 0. A loop over y can be vectorised."""
    z = -k * y
    series = 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z / 5040)))))
    return y * series if abs(z) < 0.02 else (1.0 - exp(z)) * (1.0 / k)


@kernel
def inverse_box_cox(k: float, u: float) -> float:
    """The y that is transformed to u: infinite at and past the bound u = 1 / k."""
    if k == 0.0:
        return u
    return math.copysign(np.inf, k) if k * u >= 1.0 else -math.log1p(-k * u) / k
