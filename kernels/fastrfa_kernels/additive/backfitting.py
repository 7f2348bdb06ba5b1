"""The additive model's fixed point, f_j = centre(S_j (y - mean - other terms)).

A sweep is one cycle of Latraverse et al. (2002), section 3.1, followed by a joint correction of
the terms' slopes. The correction vanishes at the fixed point, and removes the slow modes that
correlated descriptors give. GMRES then combines the sweeps, so it converges where cycling cannot.
"""

import math
from typing import NamedTuple

import numpy as np

from fastrfa_kernels.additive.rows import ROW_WORK
from fastrfa_kernels.additive.windows import Records, Smoother, room_for_sums, smooth
from fastrfa_kernels.dense import dot, normalise, solve
from fastrfa_kernels.jit import Floats, Ints, kernel

DROPPED, STRAIGHT = 0, -1  # in place of a number of neighbours
_STEPS = 60  # of GMRES, before it restarts
_RESTARTS = 6
_ROUNDING = 1e-10  # of a sweep, relative to what goes in


class Terms(NamedTuple):
    """The stations' weights and a smoother for each descriptor. Arrays are (descriptors, ...)."""

    weights: Floats  # (stations,)
    x: Floats  # centred and scaled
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
    factor: Floats  # Cholesky's, of the weighted cross-products of the x whose terms hold lines


@kernel(inline=True)
def smoother_of(terms: Terms, j: int) -> Smoother:
    """A term's smoother at its own knots."""
    knots, mass = terms.knots[j, : terms.sizes[j]], terms.mass[j, : terms.sizes[j]]
    cells, windows, kept = terms.cells[j], terms.windows[j], terms.kept[j]
    return Smoother(knots, mass, knots, terms.degree, terms.shape, cells, windows, kept)


@kernel(reorder=True)
def backfit(terms: Terms, y: Floats, effects: Floats, tolerance: float, settled: int) -> int:
    """Move the (descriptors, stations) ``effects`` to the fixed point for a centred y.

    It stops when a sweep would change them by less than ``tolerance``, in the Euclidean norm.
    Returns the number of sweeps, negated if it did not get there. The first ``settled`` terms
    are known to fit the others as they stand, so the first sweep passes them by.
    """
    d, n = effects.shape
    f, space = effects.reshape(d * n), (np.empty((ROW_WORK + 4, n + d)), room_for_sums(n))
    basis = np.empty((_STEPS + 1, d * n))
    triangle, right = np.empty((_STEPS, _STEPS + 1)), np.empty(_STEPS + 1)
    cosines, sines = np.empty(_STEPS), np.empty(_STEPS)
    sweeps, before = 0, np.inf
    for _ in range(_RESTARTS):
        _sweep(terms, y, 1.0, f, basis[0], space, 0 if sweeps else settled)
        sweeps += 1
        right[0] = normalise(basis[0])
        if right[0] <= tolerance:
            return sweeps
        if not right[0] < 0.5 * before:
            break
        before, steps = right[0], 0
        while steps < _STEPS and abs(right[steps]) > tolerance:
            new, column = basis[steps + 1], triangle[steps]
            _sweep(terms, y, 0.0, basis[steps], new, space, 0)
            for s in range(steps + 1):
                column[s] = dot(new, basis[s])
                _add(new, -column[s], basis[s])
            column[steps + 1] = normalise(new)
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


@kernel(reorder=True)
def _sweep(
    terms: Terms,
    y: Floats,
    share: float,
    effects: Floats,
    change: Floats,
    space: tuple[Floats, Floats],
    settled: int,
) -> None:
    """The ``change`` that one sweep on ``share`` times y would make to the flattened effects."""
    d, n = terms.x.shape
    w, (work, sums) = terms.weights, space
    residuals, slopes = work[ROW_WORK, :n], work[ROW_WORK + 1]
    totals, fits = work[ROW_WORK + 2], work[ROW_WORK + 3]
    for i in range(n):
        residuals[i] = share * y[i]
    for j in range(d):
        _add(residuals, -1.0, effects[j * n :])
    for j in range(d):
        f, step, x, place = effects[j * n :], change[j * n :], terms.x[j], terms.place[j]
        if j < settled:
            slope = 0.0
            for i in range(n):
                step[i] = 0.0
                slope -= w[i] * x[i] * residuals[i]
            slopes[j] = slope
            continue
        smoother = smoother_of(terms, j)
        for i in range(smoother.knots.size):
            totals[i] = 0.0
        for i in range(n):
            totals[np.uint64(place[i])] += w[i] * (residuals[i] + f[i])
        if terms.neighbours[j] > 0:
            smooth(smoother, totals, fits, sums, work)
        else:
            _line(smoother.knots, smoother.mass, totals, fits, terms.neighbours[j] == STRAIGHT)
        level = _mean(fits, smoother.mass)
        slope = 0.0
        for i in range(n):
            step[i] = fits[np.uint64(place[i])] - level - f[i]
            residuals[i] -= step[i]
            slope -= w[i] * x[i] * residuals[i]
        slopes[j] = slope
    # What the later terms took from the residuals unsettles the slopes of the earlier ones.
    for i in range(n):
        residuals[i] *= w[i]
    for j in range(d):
        slopes[j] += dot(residuals, terms.x[j])
    solve(terms.factor, slopes, d)
    for j in range(d):
        _add(change[j * n : (j + 1) * n], slopes[j], terms.x[j])


@kernel(reorder=True, inline=True)
def _line(knots: Floats, mass: Floats, totals: Floats, fits: Floats, sloping: bool) -> None:
    """The centred least-squares line at each knot, or zeros."""
    middle, spread, slope, distinct = _mean(knots, mass), 0.0, 0.0, 0
    for i in range(knots.size):
        spread += mass[i] * (knots[i] - middle) ** 2
        slope += totals[i] * (knots[i] - middle)
        distinct += mass[i] > 0.0
    slope = slope / spread if sloping and distinct > 1 else 0.0
    for i in range(knots.size):
        fits[i] = slope * (knots[i] - middle)


@kernel(reorder=True, inline=True)
def _mean(values: Floats, mass: Floats) -> float:
    weighted = total = 0.0
    for i in range(mass.size):
        weighted += mass[i] * values[i]
        total += mass[i]
    return weighted / total


@kernel(inline=True)
def _add(a: Floats, factor: float, b: Floats) -> None:
    for i in range(a.size):
        a[i] += factor * b[i]


@kernel(inline=True)
def _rotate(a: Floats, s: int, cosine: float, sine: float) -> None:
    a[s], a[s + 1] = cosine * a[s] + sine * a[s + 1], cosine * a[s + 1] - sine * a[s]
