"""A function of a positive number as a table, for simulations that evaluate it at every draw.

The leading bits of a float are nearly its logarithm, so they index nodes that crowd towards zero,
where quantile functions are steep. Straight lines between nodes are good to about 2e-6.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel

_SPARE_BITS = 44  # of the 52 in a fraction, which leaves 256 nodes for each doubling
_LOWEST, _HIGHEST = (1023 - 40) << 52, (1023 + 6) << 52  # the bits of 2**-40 and of 2**6
_STEPS = (_HIGHEST - _LOWEST) >> _SPARE_BITS
# Where the values of a table are taken.
NODES = (_LOWEST + (np.arange(_STEPS + 1, dtype=np.int64) << _SPARE_BITS)).view(np.float64)


@kernel(inline=True)
def locate(x: float) -> tuple[np.uint64, float]:
    """The node at or below x, and the share of the way to the next."""
    bits = min(max(int(np.float64(x).view(np.int64)), _LOWEST), _HIGHEST - 1) - _LOWEST
    return np.uint64(bits >> _SPARE_BITS), (bits & ((1 << _SPARE_BITS) - 1)) * 2.0**-_SPARE_BITS


@kernel(inline=True)
def between(table: Floats, i: np.uint64, share: float) -> float:
    """The value a share of the way from node i to the next."""
    return table[i] + share * (table[i + np.uint64(1)] - table[i])


@kernel(inline=True)
def look_up(table: Floats, x: float) -> float:
    """The function at x, held constant below 1e-12 and above 64."""
    i, share = locate(x)
    return between(table, i, share)
