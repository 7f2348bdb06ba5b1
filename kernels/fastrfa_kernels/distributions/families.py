"""Every distribution by its code: parameters from L-moments, quantiles, CDF and density."""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox, inverse_box_cox
from fastrfa_kernels.distributions.codes import (
    FAILED,
    FELL_BACK,
    FITTED,
    GEV,
    GLO,
    GPA,
    GUMBEL,
    KAPPA,
    LN2,
    LN3,
    LP3,
    PARAMETERS,
    PE3,
    TCEV,
    WAKEBY,
)
from fastrfa_kernels.distributions.gev import EULER, LOG2, gev_from_lmoments
from fastrfa_kernels.distributions.kappa import (
    kappa_cdf_pdf,
    kappa_mean_and_spread,
    kappa_quantile,
    kappa_shapes,
)
from fastrfa_kernels.distributions.lmoments import LARGEST_RATIO
from fastrfa_kernels.distributions.lognormal import lognormal_from_lmoments
from fastrfa_kernels.distributions.pearson import (
    pearson_cdf_pdf,
    pearson_from_lmoments,
    pearson_quantile,
)
from fastrfa_kernels.distributions.tcev import tcev_cdf_pdf, tcev_quantile
from fastrfa_kernels.distributions.wakeby import wakeby_at, wakeby_cdf_pdf, wakeby_from_lmoments
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import normal_cdf, normal_pdf, normal_quantile

# A kappa whose scale is more times l2 than this loses its quantiles to rounding.
_WIDEST_KAPPA = 1e8


@kernel
def from_lmoments(code: int, moments: Floats, params: Floats) -> int:
    """Write the parameters that have the L-moments l1, l2, t3, t4, t5, and return a status.

    Kappa falls back to generalized logistic, and Wakeby to generalized Pareto, each in its own
    parameters. LP3 takes the L-moments of the logs. TCEV always fails.
    """
    l1, l2, t3 = moments[0], moments[1], moments[2]
    for j in range(PARAMETERS):
        params[j] = 0.0
    status = FITTED
    if not (l2 > 0.0 and (code in (GUMBEL, LN2) or abs(t3) < LARGEST_RATIO)):
        status = FAILED
    elif code == GEV:
        params[0], params[1], params[2] = gev_from_lmoments(l1, l2, t3)
    elif code == GUMBEL:
        params[0], params[1] = l1 - EULER * l2 / LOG2, l2 / LOG2
    elif code == GPA:
        k = (1.0 - 3.0 * t3) / (1.0 + t3)
        params[0], params[1], params[2] = l1 - (2.0 + k) * l2, (1.0 + k) * (2.0 + k) * l2, k
    elif code in (GLO, KAPPA):
        k, h = kappa_shapes(t3, moments[3]) if code == KAPPA else (-t3, -1.0)
        if math.isnan(k) or kappa_mean_and_spread(k, h)[1] * _WIDEST_KAPPA < 1.0:
            k, h = -t3, -1.0
            status = FELL_BACK if code == KAPPA else FITTED
        mean, spread = kappa_mean_and_spread(k, h)
        params[0], params[1], params[2] = l1 - mean * l2 / spread, l2 / spread, k
        params[3] = h if code == KAPPA else 0.0
    elif code == LN3:
        params[0], params[1], params[2] = lognormal_from_lmoments(l1, l2, t3)
    elif code in (PE3, LP3):
        params[0], params[1], params[2] = pearson_from_lmoments(l1, l2, t3)
    elif code == LN2 and l2 < l1 * LARGEST_RATIO:
        deviation = -math.sqrt(2.0) * normal_quantile(0.5 - 0.5 * l2 / l1)
        params[0], params[1] = math.log(l1) - 0.5 * deviation * deviation, deviation
    elif code == WAKEBY:
        status = wakeby_from_lmoments(moments, params)
    else:
        status = FAILED
    if status == FAILED:
        for j in range(PARAMETERS):
            params[j] = np.nan
    return status


@kernel(inline=True)
def kappa_form(code: int, params: Floats) -> tuple[float, float]:
    """The shapes k and h of GEV, GLO, GPA, GUMBEL or KAPPA, as a kappa distribution."""
    h = params[3] if code == KAPPA else -1.0 if code == GLO else 1.0 if code == GPA else 0.0
    return (0.0 if code == GUMBEL else params[2]), h


@kernel(inline=True)
def _log_form(code: int, params: Floats) -> tuple[float, float]:
    """The skew of the logs and the share of zeros, of LN2 or LP3."""
    return (params[2], params[3]) if code == LP3 else (0.0, params[2])


@kernel
def quantile(code: int, params: Floats, p: float) -> float:
    """The flow with a probability 0 < p < 1 of not being exceeded."""
    if code == WAKEBY:
        return wakeby_at(params, -math.log1p(-p))
    if code == TCEV:
        return tcev_quantile(params, p)
    if code in (LN2, LP3):
        skew, zeros = _log_form(code, params)
        if p <= zeros:
            return 0.0
        return math.exp(params[0] + params[1] * pearson_quantile(skew, (p - zeros) / (1 - zeros)))
    if code == LN3:
        standard = box_cox(params[2], normal_quantile(p))
    elif code == PE3:
        standard = pearson_quantile(params[2], p)
    else:
        k, h = kappa_form(code, params)
        standard = kappa_quantile(k, h, p)
    return params[0] + params[1] * standard


@kernel
def cdf_pdf(code: int, params: Floats, x: float) -> tuple[float, float]:
    """The CDF and the density at x."""
    if math.isnan(x) or math.isnan(params[0]):
        return np.nan, np.nan
    if code == WAKEBY:
        return wakeby_cdf_pdf(params, x)
    if code == TCEV:
        return tcev_cdf_pdf(params, x)
    if code in (LN2, LP3):
        skew, zeros = _log_form(code, params)
        if x <= 0.0:
            return (zeros if x == 0.0 else 0.0), 0.0
        below, density = pearson_cdf_pdf(skew, (math.log(x) - params[0]) / params[1])
        return zeros + (1.0 - zeros) * below, (1.0 - zeros) * density / (params[1] * x)
    u = (x - params[0]) / params[1]
    if code == LN3:
        z = inverse_box_cox(params[2], u)
        below = normal_cdf(z)
        density = normal_pdf(z) * math.exp(params[2] * z) if abs(z) < 40.0 else 0.0
    elif code == PE3:
        below, density = pearson_cdf_pdf(params[2], u)
    else:
        k, h = kappa_form(code, params)
        below, density = kappa_cdf_pdf(k, h, u)
    return below, density / params[1]


@kernel
def cdf(code: int, params: Floats, x: float) -> float:
    """The probability that x is not exceeded."""
    return cdf_pdf(code, params, x)[0]


@kernel
def fit_rows(code: int, moments: Floats) -> tuple[Floats, Ints]:
    """Parameters and a status for each row of L-moments."""
    params = np.empty((len(moments), PARAMETERS))
    status = np.empty(len(moments), np.int64)
    for i in range(len(moments)):
        status[i] = from_lmoments(code, moments[i], params[i])
    return params, status


@kernel
def quantile_rows(code: int, params: Floats, probabilities: Floats) -> Floats:
    """The quantiles of each row of parameters."""
    flows = np.empty((len(params), probabilities.size))
    for i in range(len(params)):
        row = params[i]
        for j in range(probabilities.size):
            flows[i, j] = np.nan if math.isnan(row[0]) else quantile(code, row, probabilities[j])
    return flows


@kernel
def cdf_pdf_rows(code: int, params: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """The CDF and the density of each row of parameters, at its row of flows."""
    below, density = np.empty(flows.shape), np.empty(flows.shape)
    for i in range(len(params)):
        for j in range(flows.shape[1]):
            below[i, j], density[i, j] = cdf_pdf(code, params[i], flows[i, j])
    return below, density
