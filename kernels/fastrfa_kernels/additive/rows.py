"""Rows of a local polynomial's smoother matrix (Latraverse et al. 2002, equation 11).

The data are ``knots``, the distinct x in rising order, and their ``mass``, the sum of the prior
weights at each. A row comes from polynomials that are orthogonal over its window, which stays
accurate far beyond the data and where one knot outweighs the rest.
"""

import math

import numpy as np

from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import exp

# A kernel's code, called its shape, is its place here.
KERNELS = (
    "rectangular",
    "triangular",
    "epanechnikov",
    "biweight",
    "tricube",
    "triweight",
    "normal",
)
RECTANGULAR, TRIANGULAR, EPANECHNIKOV, BIWEIGHT, TRICUBE, TRIWEIGHT, NORMAL = range(7)
MAX_DEGREE = 3
ROW_WORK = MAX_DEGREE + 3  # rows of the work space of ``local_row``

_NORMAL_RATE = 2.5**2 / 2  # the standard deviation is h / 2.5, as in locfit
_NORMAL_REACH = 4.5  # bandwidths, beyond which a normal weight is below 1e-27 of the largest
_UNRESOLVED = 1e-24  # a polynomial this much smaller than the last, in squares, is rounding error


@kernel
def bandwidths(ordered: Floats, points: Floats, k: int) -> Floats:
    """The distance from each point to its k-th nearest value of the sorted x, ties included."""
    h = np.empty(points.size)
    first = 0
    for j in range(points.size):
        x0 = points[j]
        if j > 0 and x0 < points[j - 1]:
            first = 0
        while first + k < ordered.size and ordered[first + k] - x0 < x0 - ordered[first]:
            first += 1
        h[j] = max(x0 - ordered[first], ordered[first + k - 1] - x0)
    return h


@kernel
def smoother_rows(
    knots: Floats, mass: Floats, points: Floats, h: Floats, degree: int, shape: int
) -> Floats:
    """The (points, knots) matrix that turns the mean y at each knot into the fit at each point.

    Each point has its own bandwidth ``h``: ``bandwidths(x, points, k)`` for k nearest neighbours.
    """
    rows = np.zeros((points.size, knots.size))
    work = np.empty((ROW_WORK, knots.size))
    for j in range(points.size):
        lo, hi = local_row(knots, mass, points[j], h[j], degree, shape, work)
        for i in range(lo, hi):
            rows[j, i] = work[0, i - lo] * mass[i]
    return rows


@kernel(inline=True)
def taper(u: float, shape: int) -> float:
    """A bounded kernel at u in [0, 1], without its constant, which cancels."""
    base = 1.0 - u * (1.0 if shape == TRIANGULAR else u) * (u if shape == TRICUBE else 1.0)
    value = base * (base if shape >= BIWEIGHT else 1.0) * (base if shape >= TRICUBE else 1.0)
    return 1.0 if shape == RECTANGULAR else value


@kernel(reorder=True)
def local_row(
    knots: Floats, mass: Floats, x0: float, h: float, degree: int, shape: int, work: Floats
) -> tuple[int, int]:
    """One row, per unit of mass. Returns its knots lo:hi, and leaves it in ``work[0, :hi - lo]``.

    The degree falls to what the knots of positive weight can carry. Where none has weight, the
    row averages the nearest.
    """
    gap = _gap(knots, mass, x0)
    bare = h <= 0.0 or (shape != NORMAL and (gap > h or (gap == h and shape != RECTANGULAR)))
    reach = math.hypot(gap, _NORMAL_REACH * h) if shape == NORMAL else h
    lo, hi = _within(knots, x0, gap if bare else reach)
    size = hi - lo
    x, m = knots[lo:hi], mass[lo:hi]
    row, weight, first = work[0, :size], work[1, :size], work[2, :size]
    if shape == NORMAL and not bare:
        for i in range(size):
            u = abs(x[i] - x0)
            row[i] = exp(_NORMAL_RATE / (h * h) * min((gap - u) * (gap + u), 0.0))
    else:
        for i in range(size):
            row[i] = 1.0 if bare else taper(abs(x[i] - x0) / h, shape)
    distinct, total, middle = 0, 0.0, 0.0
    for i in range(size):
        weight[i], first[i] = row[i] * m[i], 1.0
        distinct += weight[i] > 0.0
        total += weight[i]
        middle += weight[i] * x[i]
    # The row is the kernel times sum p(x) p(x0) / |p|^2, over orthogonal polynomials p. Each has a
    # row of the work space, from the third on.
    middle, scale = middle / total, 1.0 / (x[size - 1] - x[0])
    at_x0, norms = np.empty(MAX_DEGREE + 1), np.empty(MAX_DEGREE + 1)
    at_x0[0], norms[0], kept = 1.0, total, 0
    for q in range(1, 1 if bare else min(degree + 1, distinct)):
        last, p = work[1 + q], work[2 + q]
        for i in range(size):
            p[i] = last[i] * ((x[i] - middle) * scale)
        at_x0[q] = at_x0[q - 1] * ((x0 - middle) * scale)
        # Twice over, since one pass leaves rounding error that a small norm would magnify.
        for turn in range(1 if q == 1 else 0, 2 * q + 1):
            other = turn % q if turn < 2 * q else q
            earlier, overlap = work[2 + other], 0.0
            for i in range(size):
                overlap += weight[i] * p[i] * earlier[i]
            if other == q:
                norms[q] = overlap
                break
            overlap /= norms[other]
            for i in range(size):
                p[i] -= overlap * earlier[i]
            at_x0[q] -= overlap * at_x0[other]
        if not norms[q] > _UNRESOLVED * norms[q - 1]:
            break
        kept = q
    for q in range(1, kept + 1):
        p, factor = work[2 + q], at_x0[q] * total / norms[q]
        for i in range(size):
            first[i] += factor * p[i]
    for i in range(size):
        row[i] *= first[i] * (1.0 / total)
    return lo, hi


@kernel
def _within(knots: Floats, x0: float, reach: float) -> tuple[int, int]:
    """The knots lo:hi that are no further than ``reach`` from x0."""
    lo, above = 0, knots.size
    while lo < above:
        middle = (lo + above) // 2
        lo, above = (middle + 1, above) if x0 - knots[middle] > reach else (lo, middle)
    hi, above = lo, knots.size
    while hi < above:
        middle = (hi + above) // 2
        hi, above = (hi, middle) if knots[middle] - x0 > reach else (middle + 1, above)
    return lo, hi


@kernel
def _gap(knots: Floats, mass: Floats, x0: float) -> float:
    """The distance to the nearest knot that has mass."""
    right, _ = _within(knots, x0, 0.0)
    left = right - 1
    while left >= 0 and mass[left] <= 0.0:
        left -= 1
    while right < knots.size and mass[right] <= 0.0:
        right += 1
    gap = x0 - knots[left] if left >= 0 else np.inf
    return min(gap, knots[right] - x0) if right < knots.size else gap
