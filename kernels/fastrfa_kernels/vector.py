"""``exp`` and ``log`` that a loop can be vectorised around, unlike the C library's.

Both are within 2 ulp. Their conditionals compile to selects, so a calling loop has no branch.
"""

import math

import numpy as np

from fastrfa_kernels.jit import kernel

_LOG2_E = 1.0 / math.log(2.0)
# log(2) in two parts; the first has so few bits that its product with an exponent is exact.
_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
# Adding this rounds to an integer, and leaves it in the low bits with the exponent's bias.
_ROUNDER = 1.5 * 2.0**52 + 1022.0
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022

_E = tuple(2.0 / math.factorial(k) for k in range(14))
_L = tuple(2.0 / (2 * k + 3) for k in range(10))


@kernel(inline=True)
def exp(x: float) -> float:
    """e**x, flushed to zero below x = -708, where it would soon be subnormal."""
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # Twice the Taylor series on |r| <= log(2) / 2, times 2**(k - 1): k = 1024 stays in range.
    r2 = r * r
    r4 = r2 * r2
    low = (_E[2] + r * _E[3]) + r2 * (_E[4] + r * _E[5])
    middle = (_E[6] + r * _E[7]) + r2 * (_E[8] + r * _E[9])
    high = (_E[10] + r * _E[11]) + r2 * (_E[12] + r * _E[13])
    series = 2.0 + r * (2.0 + r * (low + r4 * (middle + r4 * high)))
    value = series * float(np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64))
    value = 0.0 if x < -708.0 else value
    return np.inf if x > 709.79 else value


@kernel(inline=True)
def split(x: float) -> tuple[float, float]:
    """m and k with x = m * 2**k and m in [sqrt(1/2), sqrt(2)), for a positive, normal x."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _SQRT_HALF_BITS) >> 52
    return float(np.int64(bits - (power << 52)).view(np.float64)), float(np.int32(power))


@kernel(inline=True)
def log(x: float) -> float:
    """The natural logarithm: -inf at zero, and NaN below it."""
    tiny = x < _SMALLEST_NORMAL
    m, power = split(x * 2.0**54 if tiny else x)
    f, k = m - 1.0, power - (54.0 if tiny else 0.0)
    s = f / (2.0 + f)  # log(m) = 2 atanh(s)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (_L[0] + z * _L[1]) + z2 * (_L[2] + z * _L[3])
    high = (_L[4] + z * _L[5]) + z2 * (_L[6] + z * _L[7]) + z4 * (_L[8] + z * _L[9])
    value = k * _LN2_HIGH + (f - (s * (f - z * (low + z4 * high)) - k * _LN2_LOW))
    value = value if x < np.inf else x
    value = -np.inf if x == 0.0 else value
    return np.nan if x < 0.0 else value
