"""One weighted regression. It is small, so in NumPy nearly all its time would go to the calls."""

import numpy as np

from fastrfa_kernels.dense import cholesky, dot, solve
from fastrfa_kernels.jit import Floats, kernel


@kernel(reorder=True)
def least_squares(rows: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, int, float]:
    """The regression of the last of some ``rows`` on the others. They are overwritten.

    Returns the rows' means, the slopes, the inverse of the centred cross-products, its rank, and
    the residuals' sum of squares. The weights average one.
    """
    p, n = rows.shape[0] - 1, weights.size
    means, slopes, weighted = np.empty(p + 1), np.empty(p), np.empty(n)
    cross, inverse = np.empty((p + 1, p + 1)), np.empty((p, p))
    for j in range(p + 1):
        row, first, varies = rows[j], rows[j, 0], j == p
        means[j] = mean = dot(weights, row) / n
        for i in range(n):
            varies |= row[i] != first
        for i in range(n):
            row[i] = (row[i] - mean) * varies
            weighted[i] = row[i] * weights[i]
        for k in range(j + 1):
            cross[j, k] = dot(weighted, rows[k])
    rank, residuals, squares = cholesky(cross, p), rows[p], 0.0
    for j in range(p):
        for k in range(p):
            inverse[j, k] = j == k
        solve(cross, inverse[j], p)
        slopes[j] = slope = dot(inverse[j], cross[p])
        for i in range(n):
            residuals[i] -= slope * rows[j, i]
    for i in range(n):
        squares += weights[i] * residuals[i] ** 2
    return means, slopes, inverse, rank, squares
