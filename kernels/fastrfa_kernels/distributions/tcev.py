"""The two-component extreme value distribution (Gingras 1992, equation 2.5).

The larger of two Gumbel floods: location and scale of the ordinary one, then of the outlying one.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel


@kernel(inline=True)
def _rates(params: Floats, x: float) -> tuple[float, float]:
    """The floods a year above x, and the rate at which that number falls with x."""
    ordinary = np.exp((params[0] - x) / params[1])
    outlying = np.exp((params[2] - x) / params[3])
    return ordinary + outlying, ordinary / params[1] + outlying / params[3]


@kernel
def tcev_cdf_pdf(params: Floats, x: float) -> tuple[float, float]:
    """The CDF and the density at x."""
    count, fall = _rates(params, x)
    cdf = math.exp(-count)
    return cdf, (cdf * fall if cdf > 0.0 else 0.0)


@kernel
def tcev_quantile(params: Floats, p: float) -> float:
    """The log of the count is convex, so Newton's method climbs from either part's quantile."""
    reduced = -math.log(-math.log(p))
    x = max(params[0] + params[1] * reduced, params[2] + params[3] * reduced)
    for _ in range(50):
        count, fall = _rates(params, x)
        miss = math.log(count) + reduced
        x += miss * count / fall
        if not miss > 1e-8:
            break
    return x
