"""Rows of a local polynomial's smoother matrix (Latraverse et al. 2002, equation 11).

The data are ``knots``, the distinct x in rising order, and their ``mass``, the sum of the prior
weights at each. A row comes from polynomials that are orthogonal over its window, which stays
accurate far beyond the data and where one knot outweighs the rest.
"""

import math

import numpy as np

from fastrfa_kernels.dense import dot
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
    if bare:
        lo, hi = _within(knots, x0, gap)
    else:
        lo, hi = _within(knots, x0, math.hypot(gap, _NORMAL_REACH * h) if shape == NORMAL else h)
    x, m, row, weight = knots[lo:hi], mass[lo:hi], work[0], work[1, : hi - lo]
    if shape == NORMAL and not bare:
        for i in range(x.size):
            u = abs(x[i] - x0)
            row[i] = exp(min(_NORMAL_RATE * ((gap - u) / h) * ((gap + u) / h), 0.0))
    else:
        for i in range(x.size):
            row[i] = 1.0 if bare else taper(abs(x[i] - x0) / h, shape)
    distinct = 0
    for i in range(x.size):
        weight[i] = row[i] * m[i]
        distinct += weight[i] > 0.0
    _fit_polynomial(x, x0, 0 if bare else min(degree, distinct - 1), work)
    return lo, hi


@kernel(reorder=True)
def _fit_polynomial(x: Floats, x0: float, degree: int, work: Floats) -> None:
    """Multiply the kernel in ``work[0]`` by sum p(x) p(x0), over orthonormal polynomials p.

    Their weights are in ``work[1]``. Each is kept in a later row, with p(x0) in ``at_x0``.
    """
    size = x.size
    row, weight, first = work[0, :size], work[1, :size], work[2, :size]
    total = 0.0
    for i in range(size):
        total += weight[i]
    constant = 1.0 / math.sqrt(total)
    for i in range(size):
        first[i] = constant
    at_x0 = np.empty(MAX_DEGREE + 1)
    at_x0[0] = constant
    middle, scale = dot(weight, x) / total, 1.0 / (x[size - 1] - x[0])
    for q in range(1, degree + 1):
        last, p = work[1 + q, :size], work[2 + q, :size]
        for i in range(size):
            p[i] = last[i] * ((x[i] - middle) * scale)
        at_x0[q] = at_x0[q - 1] * ((x0 - middle) * scale)
        # Twice over, since one pass leaves rounding error that a small norm would magnify.
        for turn in range(1 if q == 1 else 0, 2 * q):
            earlier = work[2 + turn % q, :size]
            overlap = _inner(weight, p, earlier)
            for i in range(size):
                p[i] -= overlap * earlier[i]
            at_x0[q] -= overlap * at_x0[turn % q]
        norm = _inner(weight, p, p)
        if not norm > _UNRESOLVED:
            degree = q - 1
            break
        norm = 1.0 / math.sqrt(norm)
        for i in range(size):
            p[i] *= norm
        at_x0[q] *= norm
    for i in range(size):
        first[i] *= constant
    for q in range(1, degree + 1):
        p, factor = work[2 + q, :size], at_x0[q]
        for i in range(size):
            first[i] += factor * p[i]
    for i in range(size):
        row[i] *= first[i]


@kernel(reorder=True, inline=True)
def _inner(weight: Floats, a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(weight.size):
        total += weight[i] * a[i] * b[i]
    return total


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
