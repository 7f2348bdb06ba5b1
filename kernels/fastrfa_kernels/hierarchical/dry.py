"""The flows of curves that describe only the years with flow."""

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.distributions.codes import GEV, GLO
from fastrfa_kernels.distributions.families import quantile
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import log


@kernel
def flows_with_dry_years(code: int, draws: Floats, dry: Floats, probabilities: Floats) -> Floats:
    """The quantiles by site, probability and draw, where each draw has a share of dry years."""
    sites, count = dry.shape
    flows = np.empty((sites, probabilities.size, count))
    k, wet = np.empty(count), np.empty(count)
    for i in range(sites):
        shares = dry[i]
        for r in range(count):
            k[r] = draws[i, r, 2]
        for j in range(probabilities.size):
            p, out = probabilities[j], flows[i, j]
            for r in range(count):
                wet[r] = (p - shares[r]) / (1.0 - shares[r])
            if code in (GEV, GLO):  # in loops that are vectorised
                for r in range(count):
                    out[r] = -log(wet[r]) if code == GEV else 1.0 / wet[r] - 1.0
                for r in range(count):
                    out[r] = box_cox(k[r], -log(out[r]))
                for r in range(count):
                    out[r] = draws[i, r, 0] + draws[i, r, 1] * out[r] if wet[r] > 0.0 else 0.0
            else:
                for r in range(count):
                    out[r] = quantile(code, draws[i, r], wet[r]) if wet[r] > 0.0 else 0.0
    return flows
