"""The flows of curves that describe only the years with flow."""

import numpy as np

from fastrfa_kernels.distributions.families import quantile
from fastrfa_kernels.jit import Floats, kernel


@kernel
def flows_with_dry_years(code: int, draws: Floats, dry: Floats, probabilities: Floats) -> Floats:
    """The quantiles by site, probability and draw, where each draw has a share of dry years."""
    sites, count = dry.shape
    flows = np.empty((sites, probabilities.size, count))
    for i in range(sites):
        for j in range(probabilities.size):
            for r in range(count):
                wet = (probabilities[j] - dry[i, r]) / (1.0 - dry[i, r])
                flows[i, j, r] = quantile(code, draws[i, r], wet) if wet > 0.0 else 0.0
    return flows
