"""Student's t distribution, central and noncentral, for any degrees of freedom."""

import math

from fastrfa_kernels.jit import kernel
from fastrfa_kernels.special import incomplete_beta, normal_cdf, normal_quantile


@kernel
def _beta_cdf(a: float, b: float, x: float) -> float:
    if x <= a / (a + b):
        return incomplete_beta(a, b, x)
    return 1.0 - incomplete_beta(b, a, 1.0 - x)


@kernel
def t_quantile(freedom: float, p: float) -> float:
    """Fisher's series, then Newton's method on the log of the tail. For 5 degrees or more."""
    tail = min(p, 1.0 - p)
    z = abs(normal_quantile(tail))
    t = z * (
        1.0 + ((z * z + 1.0) / 4.0 + (5.0 * z**4 + 16.0 * z * z + 3.0) / (96.0 * freedom)) / freedom
    )
    if freedom < 2000.0 and z > 1e-6:
        half = 0.5 * freedom
        peak = math.exp(math.lgamma(half + 0.5) - math.lgamma(half)) / math.sqrt(math.pi * freedom)
        for _ in range(30):
            x = freedom / (freedom + t * t)
            above = 0.5 * _beta_cdf(half, 0.5, x)
            step = math.log(above / tail) * above / (peak * x ** (half + 0.5))
            t += step
            if not abs(step) > 1e-5:
                break
    return t if p > 0.5 else -t


@kernel
def noncentral_t_above(t: float, freedom: float, shift: float) -> float:
    """The probability above t >= 0, by Lenth's series (1989). For a shift under 37 in size."""
    x, b, rate = t * t / (t * t + freedom), 0.5 * freedom, 0.5 * shift * shift
    rest = (freedom / (t * t + freedom)) ** b
    # Two chains of beta probabilities, each stepped down by its own term, under Poisson weights.
    odd, even = _beta_cdf(0.5, b, x), 1.0 - rest
    odd_step = 2.0 * rest * math.sqrt(x / math.pi) * math.exp(math.lgamma(b + 0.5) - math.lgamma(b))
    even_step = b * x * rest
    odd_weight = 0.5 * math.exp(-rate)
    even_weight = math.sqrt(2.0 / math.pi) * shift * odd_weight
    above, left = normal_cdf(shift), 0.5
    for j in range(1, 2000):
        above -= odd_weight * odd + even_weight * even
        left -= odd_weight
        if not left * odd > 1e-9:
            break
        odd, even = odd - odd_step, even - even_step
        odd_step *= x * (j + b - 0.5) / (j + 0.5)
        even_step *= x * (j + b) / (j + 1.0)
        odd_weight *= rate / j
        even_weight *= rate / (j + 0.5)
    return min(max(above, 0.0), 1.0)
