"""Arrays, powers and logarithms in single precision, which fits twice as many in a vector."""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Floats, kernel

Singles = NDArray[np.float32]

ZERO, ONE, LOG2_E = np.float32(0.0), np.float32(1.0), np.float32(1.0 / math.log(2.0))

_LEAST = np.float32(-60.0)  # so that no product of two is subnormal, which is slow
_ROUNDER = np.float32(1.5 * 2.0**23 + 127.0)  # as in ``vector.exp``
_SQRT_HALF_BITS = 0x3F3504F3
# In rising powers, the Chebyshev interpolant of 2**r on [-1/2, 1/2]; and 2 atanh(s) / s in s**2.
_POWER = [1.00000008, 0.693147188, 0.240221075, 0.0555035711, 0.00967603192, 0.00133908634]
_P = tuple(np.array(_POWER, np.float32))
_L = tuple(np.array([2.0, 2 / 3, 2 / 5, 2 / 7, 2 / 9], np.float32))


@kernel
def as_singles(values: Floats, rows: int, columns: int) -> Singles:
    """A copy that starts on a cache line, and is padded with zeros to a shape."""
    spare = np.empty(rows * columns + 16, np.float32)
    skip = (16 - np.int64(spare.ctypes.data) // 4 % 16) % 16
    copy = spare[skip : skip + rows * columns].reshape(rows, columns)
    for row in range(rows):
        filled = values.shape[1] if row < len(values) else 0
        for i in range(filled):
            copy[row, i] = values[row, i]
        for i in range(filled, columns):
            copy[row, i] = 0.0
    return copy


@kernel(inline=True)
def exp2(x: np.float32) -> np.float32:
    """2**x for x under 127, to seven digits and at least 2**-60."""
    x = x if x > _LEAST else _LEAST
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    series = _P[0] + r * (_P[1] + r * (_P[2] + r * (_P[3] + r * (_P[4] + r * _P[5]))))
    return series * np.int32(np.float32(shifted).view(np.int32) << 23).view(np.float32)


@kernel(inline=True)
def log2_1p(x: np.float32) -> np.float32:
    """log2(1 + x) for x above -1, to seven digits however small x is."""
    bits = np.float32(ONE + x).view(np.int32)
    power = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> 23)
    f = np.int32(bits - (power << 23)).view(np.float32) - ONE if power else x
    s = f / (_L[0] + f)
    z = s * s
    series = _L[0] + z * (_L[1] + z * (_L[2] + z * (_L[3] + z * _L[4])))
    return np.float32(power) + LOG2_E * s * series
