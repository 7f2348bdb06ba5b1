"""The Pearson type III distribution (Hosking and Wallis 1997, A.9), standardised."""

import math

import numpy as np

from fastrfa_kernels.jit import kernel
from fastrfa_kernels.special import (
    gamma_quantile,
    gamma_tails,
    incomplete_beta,
    log_gamma_slope,
    normal_cdf,
    normal_pdf,
    normal_quantile,
)

# Below this skew the Cornish-Fisher series is good to 1e-9, and the gamma's sums grow long.
_NEARLY_NORMAL = 0.01


@kernel
def _cornish_fisher(skew: float, z: float) -> float:
    g, square = skew / 6.0, z * z
    third = (16.0 - square * (7.0 + 3.0 * square)) / 30.0
    return z + g * (square - 1.0 + g * (z * (square - 7.0) / 4.0 + g * third))


@kernel
def pearson_quantile(skew: float, p: float) -> float:
    """The frequency factor: how many standard deviations the quantile lies above the mean."""
    if not abs(skew) >= _NEARLY_NORMAL:
        return _cornish_fisher(skew, normal_quantile(p))
    shape = 4.0 / (skew * skew)
    below, above = (p, 1.0 - p) if skew > 0.0 else (1.0 - p, p)
    return (gamma_quantile(shape, below, above) - shape) * skew / 2.0


@kernel
def pearson_cdf_pdf(skew: float, u: float) -> tuple[float, float]:
    """The CDF and the density at u."""
    if abs(skew) < _NEARLY_NORMAL:
        z = u = min(max(u, -40.0), 40.0)
        for _ in range(12):
            z += u - _cornish_fisher(skew, z)
        slope = (_cornish_fisher(skew, z + 1e-3) - _cornish_fisher(skew, z - 1e-3)) / 2e-3
        return normal_cdf(z), normal_pdf(z) / slope
    shape = 4.0 / (skew * skew)
    x = shape + 2.0 * u / skew
    if x <= 0.0 or x == np.inf:
        return (1.0 if u > 0.0 else 0.0), 0.0
    below, above, front = gamma_tails(shape, x)
    return (below if skew > 0.0 else above), front / x * 2.0 / abs(skew)


@kernel
def _rough_shape(t3: float, mild: bool) -> float:
    """Hosking's rational approximation to the gamma shape, good to 5e-5. Mild is t3 < 1/3."""
    if mild:
        z = 3.0 * math.pi * t3 * t3
        return (1.0 + 0.2906 * z) / (z * (1.0 + z * (0.1882 + z * 0.0442)))
    z = 1.0 - t3
    above = z * (0.36067 + z * (-0.59567 + z * 0.25361))
    return above / (1.0 + z * (-2.78861 + z * (2.56096 - z * 0.77045)))


@kernel
def pearson_from_lmoments(l1: float, l2: float, t3: float) -> tuple[float, float, float]:
    """Mean, standard deviation and skew, for |t3| < 1."""
    if abs(t3) < 1e-12:
        return l1, l2 * math.sqrt(math.pi), 0.0
    aim, mild = abs(t3), abs(t3) < 1.0 / 3.0
    shape = _rough_shape(aim, mild)
    if 2e-3 < aim < 0.9999:  # aim off by the approximation's own error, which leaves its square
        aim += aim - (6.0 * incomplete_beta(shape, 2.0 * shape, 1.0 / 3.0) - 3.0)
        shape = _rough_shape(aim, mild)
    deviation = l2 * math.sqrt(math.pi) * math.exp(-0.5 * log_gamma_slope(shape, 0.5))
    return l1, deviation, math.copysign(2.0 / math.sqrt(shape), t3)
