"""The sums from which a study's scores and their Monte Carlo errors follow."""

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import log

# The measures of one estimate. An error is the estimate less the true flow.
ERROR, SQUARED, RELATIVE, RELATIVE_SQUARED, LOG_SQUARED, FAILED, COVERED = range(7)
MEASURES = 7


@kernel(reorder=True)
def error_sums(estimates: Floats, truth: Floats, sums: Floats) -> None:
    """Write the count, sum and sum of squares of each measure but COVERED.

    An estimate that is not finite has failed, and counts for no other measure.
    """
    fitted = e1 = e2 = e4 = r1 = r2 = r4 = l2 = l4 = 0.0
    for i in range(estimates.size):
        good = abs(estimates[i]) < np.inf
        error = estimates[i] - truth[i] if good else 0.0
        relative = error / truth[i]
        square, relative_square = error * error, relative * relative
        log_square = log(1.0 + relative) ** 2
        fitted += 1.0 if good else 0.0
        e1 += error
        e2 += square
        e4 += square * square
        r1 += relative
        r2 += relative_square
        r4 += relative_square * relative_square
        l2 += log_square
        l4 += log_square * log_square
    for measure in range(FAILED):
        sums[measure, 0] = fitted
    sums[ERROR, 1], sums[ERROR, 2] = e1, e2
    sums[SQUARED, 1], sums[SQUARED, 2] = e2, e4
    sums[RELATIVE, 1], sums[RELATIVE, 2] = r1, r2
    sums[RELATIVE_SQUARED, 1], sums[RELATIVE_SQUARED, 2] = r2, r4
    sums[LOG_SQUARED, 1], sums[LOG_SQUARED, 2] = l2, l4
    sums[FAILED, 0] = estimates.size
    sums[FAILED, 1] = sums[FAILED, 2] = estimates.size - fitted
