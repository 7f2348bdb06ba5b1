"""Small symmetric systems, solved by hand: at this size a LAPACK call costs more than the work."""

import math

from fastrfa_kernels.jit import Floats, kernel

# A column is dependent when the earlier ones leave less than this share of its sum of squares.
DEPENDENT = 1e-10


@kernel(reorder=True, inline=True)
def dot(a: Floats, b: Floats) -> float:
    """The inner product of two contiguous vectors."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel(reorder=True, inline=True)
def normalise(a: Floats) -> float:
    """Scale a vector to length 1, unless it is zero, and return the length that it had."""
    length = math.sqrt(dot(a, a))
    scale = 1.0 / length if length > 0.0 else 0.0
    for i in range(a.size):
        a[i] *= scale
    return length


@kernel
def cholesky(a: Floats, size: int) -> int:
    """Factor the lower triangle of ``a[:size, :size]`` in place, and return its rank.

    A column that depends on earlier ones becomes zero, and the solves give it a zero coefficient.
    """
    rank = 0
    for j in range(size):
        pivot = a[j, j]
        for k in range(j):
            pivot -= a[j, k] * a[j, k]
        independent = pivot > DEPENDENT * a[j, j] and pivot > 0.0
        rank += independent
        a[j, j] = math.sqrt(pivot) if independent else 0.0
        scale = 1.0 / a[j, j] if independent else 0.0
        for i in range(j + 1, size):
            value = a[i, j]
            for k in range(j):
                value -= a[i, k] * a[j, k]
            a[i, j] = value * scale
    return rank


@kernel
def forward(factor: Floats, b: Floats, size: int) -> None:
    """Overwrite ``b`` with the solution of L x = b."""
    for i in range(size):
        value = b[i]
        for k in range(i):
            value -= factor[i, k] * b[k]
        b[i] = value / factor[i, i] if factor[i, i] > 0.0 else 0.0


@kernel
def backward(factor: Floats, b: Floats, size: int) -> None:
    """Overwrite ``b`` with the solution of L' x = b."""
    for i in range(size - 1, -1, -1):
        value = b[i]
        for k in range(i + 1, size):
            value -= factor[k, i] * b[k]
        b[i] = value / factor[i, i] if factor[i, i] > 0.0 else 0.0


@kernel
def solve(factor: Floats, b: Floats, size: int) -> None:
    """Overwrite ``b`` with the solution of L L' x = b, for a factor from ``cholesky``."""
    forward(factor, b, size)
    backward(factor, b, size)
