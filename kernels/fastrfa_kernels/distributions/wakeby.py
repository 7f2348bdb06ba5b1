"""The Wakeby distribution (Hosking and Wallis 1997, A.11): xi, alpha, beta, gamma, delta."""

import math

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.distributions.codes import FELL_BACK, FITTED
from fastrfa_kernels.jit import Floats, kernel


@kernel(inline=True)
def wakeby_at(params: Floats, y: float) -> float:
    """The flow that is exceeded with probability exp(-y)."""
    return params[0] + params[1] * box_cox(params[2], y) + params[3] * box_cox(-params[4], y)


@kernel
def wakeby_cdf_pdf(params: Floats, x: float) -> tuple[float, float]:
    """The CDF and the density at x, by bisection: the quantile function has no inverse."""
    low, high = 0.0, 50.0
    if x < params[0] or x >= wakeby_at(params, high):
        return (0.0 if x < params[0] else 1.0), 0.0
    for _ in range(64):
        y = 0.5 * (low + high)
        low, high = (y, high) if wakeby_at(params, y) < x else (low, y)
    slope = params[1] * math.exp(-params[2] * low) + params[3] * math.exp(params[4] * low)
    return -math.expm1(-low), math.exp(-low) / slope


@kernel
def wakeby_from_lmoments(moments: Floats, params: Floats) -> int:
    """Write the parameters; where no Wakeby exists, those of the generalized Pareto."""
    l1, l2, t3, t4, t5 = moments[0], moments[1], moments[2], moments[3], moments[4]
    n1, c1 = 3 - 25 * t3 + 32 * t4, 7 - 85 * t3 + 203 * t4 - 125 * t5
    n2, c2 = -3 + 5 * t3 + 8 * t4, -7 + 25 * t3 + 7 * t4 - 25 * t5
    n3, c3 = 3 + 5 * t3 + 2 * t4, 7 + 5 * t3 - 7 * t4 - 5 * t5
    a, b, c = n2 * c3 - n3 * c2, n1 * c3 - n3 * c1, n1 * c2 - n2 * c1
    gap = math.sqrt(max(b * b - 4.0 * a * c, 0.0)) / abs(a)
    beta, delta = (gap - b / a) / 2.0, (gap + b / a) / 2.0
    alpha = (1 + beta) * (2 + beta) * (3 + beta) * (1 + delta - (3 - delta) * t3) / (4 * gap)
    gamma = (1 - delta) * (2 - delta) * (3 - delta) * ((3 + beta) * t3 - 1 + beta) / (4 * gap)
    # With a near zero the roots are rounding error: the sample is a generalized Pareto.
    exists = abs(a) > 1e-9 and gap > 0.0 and delta < 1.0 and gamma >= 0.0 and alpha + gamma >= 0.0
    if not exists:
        k = (1.0 - 3.0 * t3) / (1.0 + t3)
        scale = (1.0 + k) * (2.0 + k)
        alpha, beta, gamma, delta = (scale, k, 0.0, 0.0) if k >= 0.0 else (0.0, 0.0, scale, -k)
    params[0] = l1 - l2 * (alpha / (1.0 + beta) + gamma / (1.0 - delta))
    params[1], params[2], params[3], params[4] = l2 * alpha, beta, l2 * gamma, delta
    return FITTED if exists else FELL_BACK
