"""Running sums of a study's errors, and the scores that follow from them.

The last two axes of ``sums`` are the measure, and its count, sum and sum of squares. Replicates
are independent, so the spread between them gives each score's Monte Carlo error.
"""

import numpy as np

from fastrfa_kernels.jit import Floats
from fastrfa_kernels.simulation import errors

SHAPE = (errors.MEASURES, 3)
# Each score's measure, its unit, and whether it is the root of that measure's mean.
_SCORES = {
    "bias": (errors.ERROR, 1, False),
    "rmse": (errors.SQUARED, 1, True),
    "rbias": (errors.RELATIVE, 100, False),
    "rrmse": (errors.RELATIVE_SQUARED, 100, True),
    "rmse_log": (errors.LOG_SQUARED, 1, True),
    "coverage": (errors.COVERED, 100, False),
    "failures": (errors.FAILED, 100, False),
}


def sums_of(found: Floats, truth: Floats) -> Floats:
    """By period, the sums over the rows of estimates, with any bounds stacked under them."""
    sums = np.zeros((found.shape[2], *SHAPE))
    by_period = zip(truth.T.copy(), found.transpose(2, 0, 1).copy(), sums, strict=True)
    for true, (estimates, *bounds), into in by_period:
        errors.error_sums(estimates, true, into)
        if bounds:
            lower, upper = bounds
            given = np.isfinite(estimates) & ~np.isnan(lower) & ~np.isnan(upper)
            inside = np.count_nonzero(given & (lower <= true) & (true <= upper))
            into[errors.COVERED] = np.count_nonzero(given), inside, inside
    return sums


def as_one(sums: Floats) -> Floats:
    """A network's sites are not independent, so their mean counts as one observation."""
    one = np.empty_like(sums)
    one[..., 0] = sums[..., 0] > 0
    one[..., 1] = mean = sums[..., 1] / np.maximum(sums[..., 0], 1)
    with np.errstate(over="ignore"):
        one[..., 2] = mean * mean
    return one


def scores(sums: Floats) -> dict[str, Floats]:
    """Each score, and its standard error: for a root, by the delta method."""
    found = {}
    for name, (measure, unit, root) in _SCORES.items():
        count, total, squares = np.moveaxis(sums[..., measure, :], -1, 0)
        with np.errstate(all="ignore"):
            value = total / count
            error = np.sqrt(np.maximum(squares / count - value**2, 0.0) / (count - 1))
            error = np.where(count > 1, error, np.nan)
            if root:
                value = np.sqrt(value)
                error = np.where(value > 0, error / (2 * value), error)
        found[name], found[f"{name}_se"] = unit * value, unit * error
    return found
