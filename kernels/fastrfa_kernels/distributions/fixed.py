"""L-moment fits with some parameters fixed at given values."""

import math

import numpy as np

from fastrfa_kernels.distributions.box_cox import box_cox
from fastrfa_kernels.distributions.codes import FAILED, FITTED, KAPPA, LN2, LN3, LP3, PE3
from fastrfa_kernels.distributions.families import kappa_form
from fastrfa_kernels.distributions.kappa import kappa_mean_and_spread
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.special import log_gamma_slope


@kernel
def _mean_and_spread(code: int, params: Floats) -> tuple[float, float]:
    """The first two L-moments at location 0 and scale 1."""
    shape = params[2]
    if code in (LN3, PE3, LP3) and abs(shape) < 1e-9:
        return 0.0, 1.0 / math.sqrt(math.pi)
    if code == LN3:
        return box_cox(shape, -0.5 * shape), math.exp(0.5 * shape**2) * math.erf(
            0.5 * shape
        ) / shape
    if code in (PE3, LP3):
        return 0.0, math.exp(0.5 * log_gamma_slope(4.0 / shape**2, 0.5)) / math.sqrt(math.pi)
    k, h = kappa_form(code, params)
    return (
        kappa_mean_and_spread(k, h) if k > -1.0 and (h >= 0 or k * h > -1.0) else (np.nan, np.nan)
    )


@kernel
def fix_rows(code: int, moments: Floats, fixed: Floats, params: Floats, status: Ints) -> None:
    """Put the parameters that are not NaN in ``fixed`` into free fits, and fit the rest again.

    The shape comes from the ratios, the scale from l2 and the location from l1, in that order.
    """
    for i in range(len(params)):
        row, l1, l2 = params[i], moments[i, 0], moments[i, 1]
        for j in (2, 3):
            if not math.isnan(fixed[j]):
                row[j], status[i] = fixed[j], FITTED
            elif j == 3 and code != KAPPA:
                row[j] = 0.0
        if code == LN2:
            row[1] = row[1] if math.isnan(fixed[1]) else fixed[1]
            location = math.log(l1) - 0.5 * row[1] ** 2
        else:
            mean, spread = _mean_and_spread(code, row)
            row[1] = l2 / spread if math.isnan(fixed[1]) else fixed[1]
            location = l1 - row[1] * mean
        row[0] = location if math.isnan(fixed[0]) else fixed[0]
        if not math.isfinite(location) or status[i] >= FAILED:
            row[0], status[i] = np.nan, FAILED
