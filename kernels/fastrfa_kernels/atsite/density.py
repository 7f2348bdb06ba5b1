"""A kernel density's CDF and quantiles (Gingras 1992, section 3.1)."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from fastrfa_kernels.atsite.bandwidth import GAUSSIAN_KERNEL, GUMBEL_RATE
from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.distributions.gev import EULER
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import ROOT_2PI, normal_quantile
from fastrfa_kernels.vector import exp


def _scaled_tail(s: float) -> float:
    """exp(z^2 / 2) P(Z > z) / t, where t = 1 / (1 + z / 6) = (s + 1) / 2: nearly a polynomial."""
    t = (s + 1.0) / 2.0
    z = fraction = 6.0 / t - 6.0
    if z < 10.0:
        return 0.5 * math.erfc(z / math.sqrt(2.0)) * math.exp(z * z / 2.0) / t
    for i in range(30, 0, -1):
        fraction = z + i / fraction
    return 1.0 / (fraction * ROOT_2PI * t)


_TAIL = tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(np.vectorize(_scaled_tail), 17)))


@kernel(inline=True)
def _tail_over_bell(z: float) -> float:
    """exp(z^2 / 2) P(Z > z) for z >= 0, to 1e-12. Unlike erfc, it leaves a loop vectorisable."""
    t = 6.0 / (6.0 + z)
    s = 2.0 * t - 1.0
    c, q = _TAIL, s * s
    even = c[8] + q * (c[10] + q * (c[12] + q * (c[14] + q * c[16])))
    odd = c[9] + q * (c[11] + q * (c[13] + q * (c[15] + q * c[17])))
    even = c[0] + q * (c[2] + q * (c[4] + q * (c[6] + q * even)))
    odd = c[1] + q * (c[3] + q * (c[5] + q * (c[7] + q * odd)))
    return t * (even + s * odd)


@kernel(reorder=True)
def _mixture(shape: int, sample: Floats, rates: Floats, x: float) -> tuple[float, float, float]:
    """The probabilities below and above x, and the density. ``rates`` are 1 / bandwidth."""
    below = above = density = 0.0
    if shape == GAUSSIAN_KERNEL:
        for i in range(sample.size):
            z = (x - sample[i]) * rates[i]
            bell = exp(-0.5 * z * z)
            tail = bell * _tail_over_bell(abs(z))
            below += tail if z < 0.0 else 1.0 - tail
            above += 1.0 - tail if z < 0.0 else tail
            density += bell * rates[i]
        density /= ROOT_2PI
    else:
        for i in range(sample.size):
            count = exp(min((sample[i] - x) * rates[i] * GUMBEL_RATE - EULER, 7.0))
            none = exp(-count)
            below += none
            above += box_cox(1.0, count)
            density += count * none * rates[i]
        density *= GUMBEL_RATE
    return below / sample.size, above / sample.size, density / sample.size


@kernel
def _rates(shape: int, variable: bool, sample: Floats, h: float) -> Floats:
    """1 / bandwidth at each peak. A variable one goes as the root of the fixed density there."""
    rates = np.empty(sample.size)
    for i in range(sample.size):
        rates[i] = 1.0 / h
    if not variable:
        return rates
    logs, mean = np.empty(sample.size), 0.0
    for i in range(sample.size):
        logs[i] = math.log(_mixture(shape, sample, rates, sample[i])[2])
        mean += logs[i] / sample.size
    for i in range(sample.size):
        rates[i] *= math.exp(0.5 * (logs[i] - mean))
    return rates


@kernel
def mixture_quantile(shape: int, sample: Floats, rates: Floats, p: float) -> float:
    """Newton's method on the log of the nearer tail, inside a bracket."""
    gaussian = shape == GAUSSIAN_KERNEL
    z = normal_quantile(p) if gaussian else (-math.log(-math.log(p)) - EULER) / GUMBEL_RATE
    low, high = np.inf, -np.inf
    for i in range(sample.size):
        low, high = min(low, sample[i] + z / rates[i]), max(high, sample[i] + z / rates[i])
    start = min(int(p * sample.size), sample.size - 1)
    x, width = min(max(sample[start], low), high), 1.0 / rates[start]
    for _ in range(200):
        below, above, density = _mixture(shape, sample, rates, x)
        miss = math.log(p / below) if p < 0.5 else math.log(above / (1.0 - p))
        # Where the CDF is flat at p, between peaks far apart, take the upper end of the flat.
        low, high = (x, high) if miss > -1e-13 else (low, x)
        step = miss * (below if p < 0.5 else above) / density
        if abs(step) < 1e-6 * width and density * width > 1e-7 * min(p, 1.0 - p):
            return x + step
        if high - low < 1e-9 * width:
            break
        x = x + step if low < x + step < high and abs(miss) > 1e-12 else 0.5 * (low + high)
    return x


@kernel
def density_quantile_rows(
    shape: int, variable: bool, params: Floats, values: Floats, offsets: Ints, probabilities: Floats
) -> Floats:
    """The quantiles of each sorted sample, whose bandwidth is its first parameter."""
    flows = np.empty((len(params), probabilities.size))
    for i in range(len(params)):
        sample, h = values[offsets[i] : offsets[i + 1]], params[i, 0]
        rates = _rates(shape, variable, sample, h)
        for j in range(probabilities.size):
            flows[i, j] = (
                mixture_quantile(shape, sample, rates, probabilities[j]) if h > 0.0 else np.nan
            )
    return flows


@kernel
def density_cdf_pdf(
    shape: int, variable: bool, h: float, sample: Floats, flows: Floats
) -> tuple[Floats, Floats]:
    """The CDF and the density at each flow."""
    below, density = np.empty(flows.size), np.empty(flows.size)
    rates = _rates(shape, variable, sample, h)
    for i in range(flows.size):
        below[i], _, density[i] = _mixture(shape, sample, rates, flows[i])
    return below, density
