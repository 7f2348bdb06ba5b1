"""A function of a positive number as a table, for simulations that evaluate it at every draw.

The leading bits of a float are nearly its logarithm, so they index nodes that crowd towards zero,
where quantile functions are steep. Straight lines between nodes are good to about 2e-6.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import split

_SPARE_BITS = 44  # of the 52 in a fraction, which leaves 256 nodes for each doubling
_LOWEST, _HIGHEST = (1023 - 40) << 52, (1023 + 6) << 52  # the bits of 2**-40 and of 2**6
_STEPS = (_HIGHEST - _LOWEST) >> _SPARE_BITS
# Where the values of a table are taken.
NODES = (_LOWEST + (np.arange(_STEPS + 1, dtype=np.int64) << _SPARE_BITS)).view(np.float64)
_LEAST, _MOST = float(NODES[0]), float(np.nextafter(NODES[-1], 0.0))
_ONE = np.uint64(1023 << 52)
_LOG2 = math.log(2.0)
# 2 atanh(s) / s as a polynomial in s**2, for |s| up to 3 - 2 sqrt(2).
_FIT = Chebyshev.interpolate(lambda z: 2 * np.arctanh(z**0.5) / z**0.5, 5, (0.0, 0.0295))
_SERIES = tuple(np.asarray(_FIT.convert(kind=Polynomial).coef, dtype=np.float64))


@kernel(inline=True)
def exponential(p: float) -> float:
    """-log(p) to 13 digits, for 0 < p < 1: ample for a draw, in under half the time of ``log``."""
    m, power = split(p)
    s = (1.0 - m) / (1.0 + m)
    c, z = _SERIES, s * s
    series = (c[0] + z * c[1]) + z * z * ((c[2] + z * c[3]) + z * z * (c[4] + z * c[5]))
    return s * series - power * _LOG2


@kernel(inline=True)
def locate(x: float) -> tuple[np.uint64, float]:
    """The node at or below x, and the share of the way to the next."""
    x = x if x > _LEAST else _LEAST
    bits = np.float64(x if x < _MOST else _MOST).view(np.uint64)
    # The spare bits become the fraction of a number from 1 to 2, which a vector can do.
    share = np.uint64(bits << np.uint64(64 - _SPARE_BITS) >> np.uint64(12) | _ONE).view(np.float64)
    return (bits - np.uint64(_LOWEST)) >> np.uint64(_SPARE_BITS), float(share) - 1.0


@kernel(inline=True)
def between(table: Floats, i: np.uint64, share: float) -> float:
    """The value a share of the way from node i to the next."""
    return table[i] + share * (table[i + np.uint64(1)] - table[i])


@kernel(inline=True)
def look_up(table: Floats, x: float) -> float:
    """The function at x, held constant below 1e-12 and above 64."""
    i, share = locate(x)
    return between(table, i, share)
