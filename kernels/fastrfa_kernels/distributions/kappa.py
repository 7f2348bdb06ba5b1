"""The kappa distribution (Hosking and Wallis 1997, A.10), of unit scale at the origin.

Its second shape h is -1 for the generalized logistic, 0 for the GEV and 1 for generalized Pareto.
"""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox, inverse_box_cox
from fastrfa_kernels.jit import kernel
from fastrfa_kernels.special import log_gamma_slope
from fastrfa_kernels.vector import log


@kernel(inline=True)
def kappa_quantile(k: float, h: float, p: float) -> float:
    """A loop over p can be vectorised."""
    return box_cox(k, -log(box_cox(h, -log(p))))


@kernel
def kappa_cdf_pdf(k: float, h: float, u: float) -> tuple[float, float]:
    """The CDF and the density at u."""
    y = inverse_box_cox(k, u)
    minus_log_cdf = inverse_box_cox(h, np.exp(-y))
    if math.isinf(y) or math.isinf(minus_log_cdf):
        return (1.0 if y == np.inf else 0.0), 0.0
    return math.exp(-minus_log_cdf), math.exp((k - 1.0) * y + (h - 1.0) * minus_log_cdf)


@kernel
def _exponent(k: float, h: float, r: float) -> float:
    """log(g_r / Gamma(1 + k)) / k, for Hosking's g_r."""
    if abs(h) < 1e-14:
        return -math.log(r)
    if h > 0.0:
        return -math.log(r + h) - log_gamma_slope(1.0 + r / h, k)
    return -math.log(r) - log_gamma_slope(-r / h, -k)


@kernel
def kappa_ratios(k: float, h: float) -> tuple[float, float]:
    """L-skewness and L-kurtosis, for k > -1 and k h > -1."""
    first = _exponent(k, h, 1.0)
    w2 = box_cox(k, first - _exponent(k, h, 2.0))
    w3 = box_cox(k, first - _exponent(k, h, 3.0))
    w4 = box_cox(k, first - _exponent(k, h, 4.0))
    return 2.0 * w3 / w2 - 3.0, 6.0 + (5.0 * w4 - 10.0 * w3) / w2


@kernel
def kappa_mean_and_spread(k: float, h: float) -> tuple[float, float]:
    """The first two L-moments."""
    first = _exponent(k, h, 1.0)
    exponent = first + log_gamma_slope(1.0, k)
    return box_cox(k, -exponent), math.exp(k * exponent) * box_cox(k, first - _exponent(k, h, 2.0))


@kernel
def kappa_shapes(t3: float, t4: float) -> tuple[float, float]:
    """The k and h with these ratios, by damped Newton steps from generalized Pareto, or NaN."""
    if not (5.0 * t3 * t3 - 1.0) / 4.0 < t4 < (5.0 * t3 * t3 + 1.0) / 6.0:
        return np.nan, np.nan
    k, h = (1.0 - 3.0 * t3) / (1.0 + t3), 1.0
    a3, a4 = kappa_ratios(k, h)
    for _ in range(100):
        e3, e4 = t3 - a3, t4 - a4
        miss = e3 * e3 + e4 * e4
        if miss < 1e-22:
            return k, h
        # Both differences are taken away from the bound k h = -1.
        dk, dh = (-1e-7 if k > 0.0 else 1e-7), 1e-7
        k3, k4 = kappa_ratios(k + dk, h)
        h3, h4 = kappa_ratios(k, h + dh)
        determinant = (k3 - a3) * (h4 - a4) - (k4 - a4) * (h3 - a3)
        dk *= (e3 * (h4 - a4) - e4 * (h3 - a3)) / determinant
        dh *= (e4 * (k3 - a3) - e3 * (k4 - a4)) / determinant
        for _ in range(40):
            if k + dk > -1.0 and h + dh > -1.5 and (h + dh >= 0.0 or (k + dk) * (h + dh) > -1.0):
                a3, a4 = kappa_ratios(k + dk, h + dh)
                if (t3 - a3) ** 2 + (t4 - a4) ** 2 < miss:
                    break
            dk, dh = dk / 2.0, dh / 2.0
        else:
            break
        k, h = k + dk, h + dh
    return np.nan, np.nan
