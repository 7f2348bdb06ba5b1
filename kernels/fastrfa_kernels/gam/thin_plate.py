"""The radial part of thin plate splines (Wood 2003): |r|^3 on a line, r^2 log r on a plane."""

import math

import numpy as np

from fastrfa_kernels.dense import dot, normalise
from fastrfa_kernels.jit import Floats, kernel
from fastrfa_kernels.vector import log


@kernel(inline=True)
def _add_cubes(knots: Floats, v: Floats, out: Floats) -> None:
    """Add the product of the |r|^3 matrix of sorted knots with ``v``, in linear time.

    Moments of the knots already passed are carried along, from the left and from the right. They
    are taken about the current knot, so nothing cancels that would not in the plain sum.
    """
    last = knots.size - 1
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
    for i in range(last):
        h = knots[i + 1] - knots[i]
        a0 += v[i]
        a3 += h * (3.0 * a2 + h * (3.0 * a1 + h * a0))
        a2 += h * (2.0 * a1 + h * a0)
        a1 += h * a0
        out[i + 1] += a3
        j = last - i
        h = knots[j] - knots[j - 1]
        b0 += v[j]
        b3 += h * (3.0 * b2 + h * (3.0 * b1 + h * b0))
        b2 += h * (2.0 * b1 + h * b0)
        b1 += h * b0
        out[j - 1] += b3


@kernel(reorder=True, inline=True)
def _add_triangle(triangle: Floats, v: Floats, out: Floats) -> None:
    """Add the product with a symmetric matrix, reading its packed lower triangle once."""
    for i in range(1, v.size):
        row = triangle[i * (i - 1) // 2 : i * (i + 1) // 2]
        weight, total = v[i], 0.0
        for j in range(row.size):
            total += row[j] * v[j]
            out[j] += row[j] * weight
        out[i] += total


@kernel(reorder=True)
def lanczos(start: int, stop: int, radial: Floats, vectors: Floats, band: Floats) -> None:
    """Take steps ``start`` to ``stop`` of the Lanczos iteration on a radial matrix.

    ``radial`` is the sorted knots for |r|^3, or ``radial_triangle`` of four or more knots.
    ``vectors`` (steps + 1, knots) starts as zeros and receives the orthonormal basis; ``band``
    (2, steps) receives the diagonal and the subdiagonal of the matrix in that basis.
    """
    size = vectors.shape[1]
    if start == 0:
        for i in range(size):
            vectors[0, i] = math.sin((i + 1.0) ** 2)  # no symmetry to hide an eigenvector
        normalise(vectors[0])
    for step in range(start, stop):
        current, new = vectors[step], vectors[step + 1]
        if radial.size == size:
            _add_cubes(radial, current, new)
        else:
            _add_triangle(radial, current, new)
        band[0, step] = dot(current, new)
        # The two latest vectors hold nearly all there is to remove; then a pass over all of them.
        for turn in range(-2, step + 1):
            earlier = vectors[turn if turn >= 0 else max(step + 1 + turn, 0)]
            overlap = dot(earlier, new)
            for i in range(size):
                new[i] -= overlap * earlier[i]
        band[1, step] = normalise(new)


@kernel
def curve_values(knots: Floats, weights: Floats, x: Floats) -> Floats:
    """Each row of ``weights`` times the vector |x - knots|^3, as (rows, points).

    The rows sum to zero, alone and times the sorted knots. Each is then a natural cubic spline, so
    a table of its pieces gives a value without a pass over the knots.
    """
    rows, size = weights.shape
    pieces = np.zeros((size + 1, rows, 4))  # Taylor coefficients; the first and last are lines
    for row in range(rows):
        value = slope = bend = cubic = 0.0
        for j in range(size):
            h = knots[j] - knots[0]
            value += weights[row, j] * h * h * h
            slope -= 3.0 * weights[row, j] * h * h
        pieces[0, row, 0], pieces[0, row, 1] = value, slope
        for j in range(size - 1):
            cubic += 2.0 * weights[row, j]
            pieces[j + 1, row, 0], pieces[j + 1, row, 1] = value, slope
            pieces[j + 1, row, 2], pieces[j + 1, row, 3] = bend, cubic
            h = knots[j + 1] - knots[j]
            value += h * (slope + h * (bend + h * cubic))
            slope += h * (2.0 * bend + 3.0 * h * cubic)
            bend += 3.0 * h * cubic
        pieces[size, row, 0], pieces[size, row, 1] = value, slope

    out = np.empty((rows, x.size))
    for i in range(x.size):
        below, width = 0, size
        while width > 1:  # a binary search without branches
            half = width // 2
            below += half if knots[below + half] <= x[i] else 0
            width -= half
        h = x[i] - knots[below]
        piece = pieces[below + 1 if h >= 0.0 else 0]
        for row in range(rows):
            c = piece[row]
            out[row, i] = c[0] + h * (c[1] + h * (c[2] + h * c[3]))
    return out


@kernel
def radial_row(east: float, north: float, knots: Floats, out: Floats) -> None:
    """Fill ``out`` with r^2 log r from a point to the first knots, which are (2, knots)."""
    easts, norths = knots[0], knots[1]
    for j in range(out.size):
        square = (easts[j] - east) ** 2 + (norths[j] - north) ** 2
        out[j] = 0.5 * square * log(square + 1e-300)


@kernel
def radial_triangle(knots: Floats) -> Floats:
    """The lower triangle of the r^2 log r matrix of the knots, packed by rows."""
    size = knots.shape[1]
    triangle = np.empty(size * (size - 1) // 2)
    for i in range(1, size):
        radial_row(knots[0, i], knots[1, i], knots, triangle[i * (i - 1) // 2 : i * (i + 1) // 2])
    return triangle


@kernel(reorder=True)
def surface_values(start: int, stop: int, points: Floats, knots: Floats, weights: Floats) -> Floats:
    """Each row of ``weights`` times the r^2 log r from a point to the knots, as (points, rows)."""
    rows, size = weights.shape
    out = np.empty((stop - start, rows))
    radial = np.zeros((4, size))
    r0, r1, r2, r3 = radial[0], radial[1], radial[2], radial[3]
    for first in range(start, stop, 4):  # four points share each read of the weights
        count = min(4, stop - first)
        for i in range(count):
            radial_row(points[0, first + i], points[1, first + i], knots, radial[i])
        for row in range(rows):
            w = weights[row]
            s0 = s1 = s2 = s3 = 0.0
            for j in range(size):
                s0 += w[j] * r0[j]
                s1 += w[j] * r1[j]
                s2 += w[j] * r2[j]
                s3 += w[j] * r3[j]
            sums = (s0, s1, s2, s3)
            for i in range(count):
                out[first - start + i, row] = sums[i]
    return out
