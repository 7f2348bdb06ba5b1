"""The additive model's fixed point, f_j = centre(S_j (y - mean - other terms)).

A sweep is one cycle of Latraverse et al. (2002), section 3.1, followed by a joint correction of
the terms' slopes. The correction vanishes at the fixed point, and removes the slow modes that
correlated descriptors give. GMRES then combines the sweeps, so it converges where cycling cannot.
"""

import math
from typing import NamedTuple

import numpy as np

from fastrfa_kernels.dense import cholesky, dot, solve
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.smoothing.rows import ROW_WORK, bandwidths
from fastrfa_kernels.smoothing.windows import (
    MOMENTS,
    SUMS,
    Records,
    Smoother,
    keep_rows,
    lay_cells,
    lay_windows,
    smooth,
)

DROPPED, STRAIGHT = 0, -1  # in place of a number of neighbours
_STEPS = 60  # of GMRES, before it restarts
_RESTARTS = 6
_ROUNDING = 1e-10  # of a sweep, relative to what goes in


class Terms(NamedTuple):
    """The stations' weights and a smoother for each descriptor. Arrays are (descriptors, ...)."""

    weights: Floats  # (stations,)
    x: Floats  # centred and scaled
    ordered: Floats  # x as given, sorted
    place: Ints  # each station's knot
    sizes: Ints  # the number of knots; the rows of the arrays by knot are padded
    knots: Floats
    mass: Floats
    degree: int
    shape: int
    neighbours: Ints
    cells: Records
    windows: Records
    kept: Floats
    leverage: Floats  # by knot: S_ii per unit of mass
    cross: Floats  # the weighted cross-products of x


@kernel(inline=True)
def smoother_of(terms: Terms, j: int, windows: Records) -> Smoother:
    """A term's smoother at its own knots, with one row of ``windows``."""
    knots, mass = terms.knots[j, : terms.sizes[j]], terms.mass[j, : terms.sizes[j]]
    return Smoother(
        knots, mass, knots, terms.degree, terms.shape, terms.cells[j], windows[j], terms.kept[j]
    )


@kernel
def set_term(terms: Terms, j: int, k: int) -> float:
    """Give a term k neighbours, or make it STRAIGHT or DROPPED. Returns its degrees of freedom."""
    terms.neighbours[j] = k
    if k <= DROPPED:
        return 1.0 if k == STRAIGHT and terms.sizes[j] > 1 else 0.0
    smoother = smoother_of(terms, j, terms.windows)
    h = bandwidths(terms.ordered[j], smoother.knots, k)
    lay_cells(smoother.knots, h, smoother.cells)
    lay_windows(smoother, h, np.empty((h.size, MOMENTS)))
    keep_rows(smoother, terms.leverage[j])
    return dot(smoother.mass, terms.leverage[j]) - 1.0


@kernel(reorder=True)
def backfit(terms: Terms, y: Floats, effects: Floats, tolerance: float) -> int:
    """Move the (descriptors, stations) ``effects`` to the fixed point for a centred y.

    It stops when a sweep would change them by less than ``tolerance``, in the Euclidean norm.
    Returns the number of sweeps, negated if it did not get there.
    """
    d, n = effects.shape
    space = _space(terms)
    f, zeros = effects.reshape(d * n), np.zeros(n)
    basis = np.empty((_STEPS + 1, d * n))
    triangle, right = np.empty((_STEPS, _STEPS + 1)), np.empty(_STEPS + 1)
    cosines, sines = np.empty(_STEPS), np.empty(_STEPS)
    sweeps, before = 0, np.inf
    for _ in range(_RESTARTS):
        _sweep(terms, y, f, basis[0], space)
        sweeps += 1
        right[0] = _normalise(basis[0])
        if right[0] <= tolerance:
            return sweeps
        if not right[0] < 0.5 * before:
            break
        before, steps = right[0], 0
        while steps < _STEPS and abs(right[steps]) > tolerance:
            new, column = basis[steps + 1], triangle[steps]
            _sweep(terms, zeros, basis[steps], new, space)
            for s in range(steps + 1):
                column[s] = dot(new, basis[s])
                _add(new, -column[s], basis[s])
            column[steps + 1] = _normalise(new)
            for s in range(steps):
                _rotate(column, s, cosines[s], sines[s])
            length = math.hypot(column[steps], column[steps + 1])
            if not length > _ROUNDING:  # the descriptors leave some direction undetermined
                break
            cosines[steps], sines[steps] = column[steps] / length, column[steps + 1] / length
            column[steps], right[steps + 1] = length, 0.0
            _rotate(right, steps, cosines[steps], sines[steps])
            steps += 1
        sweeps += steps
        left = abs(right[steps])
        for s in range(steps - 1, -1, -1):
            right[s] /= triangle[s, s]
            for t in range(s):
                right[t] -= triangle[s, t] * right[s]
            _add(f, -right[s], basis[s])
            left += _ROUNDING * abs(right[s])
        if left <= tolerance:
            return sweeps
    return -sweeps


class _Space(NamedTuple):
    residuals: Floats
    totals: Floats
    fits: Floats
    sums: Floats
    work: Floats
    slopes: Floats
    factor: Floats  # of the cross-products of the terms in use


@kernel
def _space(terms: Terms) -> _Space:
    d, n = terms.x.shape
    factor = np.zeros((d, d))
    for j in range(d):
        for k in range(j + 1):
            if _holds_lines(terms, j) and _holds_lines(terms, k):
                factor[j, k] = terms.cross[j, k]
    cholesky(factor, d)
    sums, work = np.empty((n + 1, SUMS)), np.empty((ROW_WORK, n))
    return _Space(np.empty(n), np.empty(n), np.empty(n), sums, work, np.empty(d), factor)


@kernel(inline=True)
def _holds_lines(terms: Terms, j: int) -> bool:
    return terms.neighbours[j] == STRAIGHT or (terms.neighbours[j] > 0 and terms.degree > 0)


@kernel(reorder=True)
def _sweep(terms: Terms, y: Floats, effects: Floats, change: Floats, space: _Space) -> None:
    """The ``change`` that one sweep would make to the effects. Both are flattened."""
    d, n = terms.x.shape
    w, residuals, slopes = terms.weights, space.residuals, space.slopes
    for i in range(n):
        residuals[i] = y[i]
    for j in range(d):
        _add(residuals, -1.0, effects[j * n :])
    for j in range(d):
        f, step, x = effects[j * n :], change[j * n :], terms.x[j]
        for i in range(n):
            step[i] = w[i] * (residuals[i] + f[i])
        if terms.neighbours[j] > 0 and terms.sizes[j] > 1:
            _curve(terms, j, step, space)
        else:
            _line(x, w, step, terms.neighbours[j] == STRAIGHT)
        slope = 0.0
        for i in range(n):
            step[i] -= f[i]
            residuals[i] -= step[i]
            slope -= w[i] * x[i] * residuals[i]
        slopes[j] = slope
    # What the later terms took from the residuals unsettles the slopes of the earlier ones.
    for i in range(n):
        residuals[i] *= w[i]
    for j in range(d):
        slopes[j] += dot(residuals, terms.x[j])
    solve(space.factor, slopes, d)
    for j in range(d):
        _add(change[j * n : (j + 1) * n], slopes[j], terms.x[j])


@kernel(reorder=True)
def _curve(terms: Terms, j: int, values: Floats, space: _Space) -> None:
    """Replace the stations' weighted partial residuals by their centred smooth."""
    smoother, place = smoother_of(terms, j, terms.windows), terms.place[j]
    totals, fits, mass = space.totals, space.fits, smoother.mass
    for i in range(mass.size):
        totals[i] = 0.0
    for i in range(place.size):
        totals[np.uint64(place[i])] += values[i]
    smooth(smoother, totals, fits, space.sums, space.work)
    level = total = 0.0
    for i in range(mass.size):
        level += mass[i] * fits[i]
        total += mass[i]
    level /= total
    for i in range(place.size):
        values[i] = fits[np.uint64(place[i])] - level


@kernel(reorder=True)
def _line(x: Floats, w: Floats, values: Floats, sloping: bool) -> None:
    """Replace the stations' weighted partial residuals by their centred line, or by zeros."""
    total = middle = spread = slope = 0.0
    for i in range(w.size):
        total += w[i]
        middle += w[i] * x[i]
    middle /= total
    for i in range(w.size):
        spread += w[i] * (x[i] - middle) ** 2
        slope += values[i] * (x[i] - middle)
    slope = slope / spread if sloping and spread > 1e-20 * total else 0.0
    for i in range(w.size):
        values[i] = slope * (x[i] - middle)


@kernel(inline=True)
def _add(a: Floats, factor: float, b: Floats) -> None:
    for i in range(a.size):
        a[i] += factor * b[i]


@kernel(reorder=True)
def _normalise(a: Floats) -> float:
    length = math.sqrt(dot(a, a))
    scale = 1.0 / length if length > 0.0 else 0.0
    for i in range(a.size):
        a[i] *= scale
    return length


@kernel(inline=True)
def _rotate(a: Floats, s: int, cosine: float, sine: float) -> None:
    a[s], a[s + 1] = cosine * a[s] + sine * a[s + 1], cosine * a[s + 1] - sine * a[s]
