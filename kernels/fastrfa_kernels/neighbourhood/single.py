"""Depth weights in single precision, which puts twice as many stations in each vector."""

import math

import numpy as np
from numpy.typing import NDArray

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.neighbourhood.weight_functions import GOMPERTZ, WeightFunction

Singles = NDArray[np.float32]

FAR = np.float32(1e15)  # a flow that gives a station no depth

_LOG2_E = 1.0 / math.log(2.0)
_ONE = np.float32(1.0)
_LEAST = np.float32(-60.0)  # so that no weight times a product is subnormal, which is slow
_ROUNDER = np.float32(1.5 * 2.0**23 + 127.0)  # as in ``vector.exp``
# The Chebyshev interpolant of 2**r on [-1/2, 1/2], in rising powers.
_SERIES = [1.00000008, 0.693147188, 0.240221075, 0.0555035711, 0.00967603192, 0.00133908634]
_C = tuple(np.array(_SERIES, np.float32))


@kernel
def as_singles(values: Floats) -> Singles:
    """A copy that starts on a cache line."""
    spare = np.empty(values.size + 16, np.float32)
    skip = (16 - np.int64(spare.ctypes.data) // 4 % 16) % 16
    copy = spare[skip : skip + values.size].reshape(values.shape)
    for row in range(len(values)):
        for i in range(values.shape[1]):
            copy[row, i] = values[row, i]
    return copy


@kernel(inline=True)
def _decay(x: np.float32) -> np.float32:
    """2**x for x <= 0, to seven digits and at least 2**-60."""
    x = x if x > _LEAST else _LEAST
    shifted = x + _ROUNDER
    r = x - (shifted - _ROUNDER)
    series = _C[0] + r * (_C[1] + r * (_C[2] + r * (_C[3] + r * (_C[4] + r * _C[5]))))
    return series * np.int32(np.float32(shifted).view(np.int32) << 23).view(np.float32)


@kernel
def weigh_singly(
    phi: WeightFunction, flows: Singles, ellipsoid: Floats, p: int, own: int, out: Singles
) -> None:
    """Gompertz or logistic weights as ``weigh`` gives them, with none for the station ``own``.

    ``flows`` are the one or two of the depth, padded with ``FAR``. They follow the first ``p``
    columns of the ellipsoid.
    """
    last = len(flows) - 1
    u0, u1 = np.float32(ellipsoid[0, 0]), np.float32(ellipsoid[0, p])
    v0, v1 = np.float32(last * ellipsoid[last, 0]), np.float32(last * ellipsoid[last, p])
    v2, rate = np.float32(last * ellipsoid[last, p + last]), np.float32(-phi.b * _LOG2_E)
    # A loop for each step: the processor overlaps more turns of a short one.
    for i in range(out.size):
        u, v = u0 + u1 * flows[0, i], v0 + v1 * flows[0, i] + v2 * flows[last, i]
        out[i] = rate / (_ONE + u * u + v * v)
    if own >= 0:
        out[own] = 0.0
    least = np.float32(_ONE).view(np.int32)  # bits are in order too, and vectorise a minimum
    for i in range(out.size):
        out[i] = _decay(out[i])
        least = min(least, np.float32(out[i]).view(np.int32))
    top = np.int32(least).view(np.float32)
    if phi.family == GOMPERTZ:
        a = np.float32(phi.a * _LOG2_E)
        for i in range(out.size):
            out[i] = _decay(a * (top - out[i]))
    else:
        a = np.float32(phi.a)
        for i in range(out.size):
            out[i] = (_ONE + a * top) / (_ONE + a * out[i])
    if own >= 0:
        out[own] = 0.0
