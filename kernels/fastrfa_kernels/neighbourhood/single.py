"""Depth weights in single precision, which puts twice as many stations in each vector."""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.neighbourhood.weight_functions import GOMPERTZ, WeightFunction
from fastrfa_kernels.singles import LOG2_E, ONE, Singles, exp2

FAR = np.float32(1e15)  # a flow that gives a station no depth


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
    v2, rate = np.float32(last * ellipsoid[last, p + last]), np.float32(-phi.b * LOG2_E)
    # A loop for each step: the processor overlaps more turns of a short one.
    for i in range(out.size):
        u, v = u0 + u1 * flows[0, i], v0 + v1 * flows[0, i] + v2 * flows[last, i]
        out[i] = rate / (ONE + u * u + v * v)
    if own >= 0:
        out[own] = 0.0
    least = np.float32(ONE).view(np.int32)  # bits are in order too, and vectorise a minimum
    for i in range(out.size):
        out[i] = exp2(out[i])
        least = min(least, np.float32(out[i]).view(np.int32))
    top = np.int32(least).view(np.float32)
    if phi.family == GOMPERTZ:
        a = np.float32(phi.a * LOG2_E)
        for i in range(out.size):
            out[i] = exp2(a * (top - out[i]))
    else:
        a = np.float32(phi.a)
        for i in range(out.size):
            out[i] = (ONE + a * top) / (ONE + a * out[i])
    if own >= 0:
        out[own] = 0.0
