"""Special functions that Numba lacks: normal and gamma probabilities, and their inverses."""

import math

import numpy as np

from fastrfa_kernels.jit import kernel

ROOT_2PI = math.sqrt(2.0 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
_TERMS = 5000  # ample for shapes up to 40,000, past which callers use the normal limit


@kernel(inline=True)
def normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z * _ROOT_HALF)


@kernel(inline=True)
def normal_pdf(z: float) -> float:
    return math.exp(-0.5 * z * z) / ROOT_2PI


@kernel
def normal_quantile(p: float) -> float:
    """A rational first guess, good to 5e-4, then the inverse's Taylor series about that guess."""
    tail = min(p, 1.0 - p)
    t = math.sqrt(-2.0 * math.log(tail))
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    z = above / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    d = (tail - normal_cdf(z)) / normal_pdf(z)
    z += d * (1.0 + d * (z / 2 + d * ((2 * z * z + 1) / 6 + d * z * (6 * z * z + 7) / 24)))
    return z if p < 0.5 else -z


@kernel
def gamma_tails(shape: float, x: float) -> tuple[float, float, float]:
    """The standard gamma's probabilities below and above x > 0, and x times its density."""
    front = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 1.0:
        term = total = 1.0 / shape
        for i in range(1, _TERMS):
            term *= x / (shape + i)
            total += term
            if term < 1e-16 * total:
                break
        return front * total, 1.0 - front * total, front
    # Legendre's continued fraction, by Lentz's method.
    b = x + 1.0 - shape
    c, d = np.inf, 1.0 / b
    total = d
    for i in range(1, _TERMS):
        a = i * (shape - i)
        b += 2.0
        c, d = b + a / c, 1.0 / (b + a * d)
        total *= c * d
        if not abs(c * d - 1.0) > 1e-15:
            break
    return 1.0 - front * total, front * total, front


@kernel
def gamma_quantile(shape: float, below: float, above: float) -> float:
    """The point with these two probabilities on either side; the smaller one sets the accuracy.

    The log of either tail is concave in log x, so Newton's method there cannot fail.
    """
    z = normal_quantile(below) if below < above else -normal_quantile(above)
    cube_root = 1.0 - 1.0 / (9.0 * shape) + z / (3.0 * math.sqrt(shape))
    least = math.exp((math.log(below) + math.lgamma(shape + 1.0)) / shape)
    if least < 1e-16:
        return least
    x = max(shape * cube_root**3, least)
    for _ in range(100):
        lower, upper, front = gamma_tails(shape, x)
        if below < above:
            step = math.log(below / lower) * lower / front
        else:
            step = math.log(upper / above) * upper / front
        x *= math.exp(min(step, 1.0))
        if not abs(step) * math.sqrt(1.0 + shape) > 1e-7:
            break
    return x


@kernel
def incomplete_beta(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, for x up to about the mean a / (a + b)."""
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    c, d = 1.0, 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    total = d
    for m in range(1, _TERMS):
        middle = a + 2 * m
        even = m * (b - m) * x / ((middle - 1.0) * middle)
        odd = -(a + m) * (a + b + m) * x / (middle * (middle + 1.0))
        for term in (even, odd):
            c, d = 1.0 + term / c, 1.0 / (1.0 + term * d)
            total *= c * d
        if not abs(c * d - 1.0) > 1e-15:
            break
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) * total / a


@kernel
def log_gamma_slope(x: float, k: float) -> float:
    """(log Gamma(x + k) - log Gamma(x)) / k - log x, with no loss as k -> 0 or x -> infinity."""
    # Step up to where Stirling's series holds. The product of the steps' ratios is 1 + k * excess.
    y, excess = x, 0.0
    while y + min(k, 0.0) < 12.0:
        excess += (1.0 + k * excess) / y
        y += 1.0
    u, v = 1.0 / y, 1.0 / (y + k)
    quotient, power, series = 1.0, 1.0, 0.0
    for coefficient in (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188):
        series += coefficient * quotient  # the quotient is (v**m - u**m) / (v - u), for odd m
        quotient = quotient * v * v + power * u * (u + v)
        power *= u * u
    if k == 0.0:
        step, steps = u, excess
    else:
        step, steps = math.log1p(k * u) / k, math.log1p(k * excess) / k
    return (y + k - 0.5) * step - 1.0 - u * v * series - steps + math.log(y / x)
