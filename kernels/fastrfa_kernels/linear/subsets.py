"""The jackknife error of the linear regression on every subset of the descriptors."""

import math

import numpy as np

from fastrfa_kernels.dense import DEPENDENT, dot
from fastrfa_kernels.jit import Floats, kernel


@kernel(reorder=True)
def subset_errors(start: int, stop: int, x: Floats, y: Floats, root_weights: Floats) -> Floats:
    """The jackknife RMSE of subsets ``start`` to ``stop``; bit j of a number takes descriptor j.

    ``x`` (descriptors, stations) and ``y`` are centred on their weighted means and multiplied by
    ``root_weights``, which has unit length. Counting upwards changes only the low bits, so each
    subset adds one Gram-Schmidt step to a stack of earlier ones. A subset with dependent columns,
    or one that fits a station by itself, scores infinity or NaN.
    """
    p, n = x.shape
    errors = np.empty(stop - start)
    basis, residuals, room = np.empty((p, n)), np.empty((p + 1, n)), np.empty((p + 1, n))
    stack = np.full(p, -1)
    for i in range(n):
        residuals[0, i] = y[i]
        room[0, i] = 1.0 - root_weights[i] ** 2  # one less the leverage
    for subset in range(start, stop):
        depth, changed = 0, False
        for j in range(p - 1, -1, -1):
            if (subset >> j) & 1:
                changed = changed or stack[depth] != j
                if changed:
                    _push(x[j], depth, basis, residuals, room)
                    stack[depth] = j
                depth += 1
        for level in range(depth, p):
            stack[level] = -1
        residual, left = residuals[depth], room[depth]
        total = 0.0
        for i in range(n):
            total += (residual[i] / (root_weights[i] * left[i])) ** 2 if left[i] > 1e-8 else np.inf
        errors[subset - start] = math.sqrt(total / n)
    return errors


@kernel
def _push(column: Floats, depth: int, basis: Floats, residuals: Floats, room: Floats) -> None:
    """Put a column on the stack, with the residuals and leverages of the fit that includes it."""
    new = basis[depth]
    for i in range(new.size):
        new[i] = column[i]
    for level in range(depth):
        old = basis[level]
        overlap = dot(old, new)
        for i in range(new.size):
            new[i] -= overlap * old[i]
    length = dot(new, new)
    scale = 1.0 / math.sqrt(length) if length > DEPENDENT * dot(column, column) else np.nan
    slope = scale * dot(new, residuals[depth])
    for i in range(new.size):
        new[i] *= scale
        residuals[depth + 1, i] = residuals[depth, i] - slope * new[i]
        room[depth + 1, i] = room[depth, i] - new[i] ** 2
