"""The additive model refitted without each station in turn.

A left-out station stays in place with no weight, so its fitted value is its estimate. Each window
then has one of two bandwidths: *narrow*, to its k-th neighbour, or *wide*, to the next, if the
station was among those k. Both are laid out once, and a refit only takes the station out of the
moments of the wide ones.
"""

from typing import NamedTuple

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.smoothing.backfitting import Terms, backfit, smoother_of
from fastrfa_kernels.smoothing.rows import MAX_DEGREE, bandwidths, taper
from fastrfa_kernels.smoothing.windows import (
    DIRECT,
    MOMENTS,
    Records,
    fit_window,
    keep_rows,
    lay_cells,
    lay_windows,
)


class Choices(NamedTuple):
    """Both windows at each knot of each term."""

    narrow: Records
    wide: Records
    moments: Floats  # of the wide ones


@kernel
def lay_choices(terms: Terms, choices: Choices) -> None:
    """Lay out the cells and both windows, for the neighbours that a refit is to have."""
    for j in range(terms.sizes.size):
        k = terms.neighbours[j]
        if k > 0:
            narrow, wide = (
                smoother_of(terms, j, choices.narrow),
                smoother_of(terms, j, choices.wide),
            )
            h = bandwidths(terms.ordered[j], wide.knots, k + 1)
            lay_cells(wide.knots, h, wide.cells)
            lay_windows(narrow, bandwidths(terms.ordered[j], wide.knots, k), choices.moments[j])
            lay_windows(wide, h, choices.moments[j])


@kernel
def left_out(
    terms: Terms, choices: Choices, y: Floats, effects: Floats, stations: Ints, tolerance: float
) -> tuple[Floats, Ints]:
    """The estimate of y at some stations, each from the others, and what ``backfit`` returned.

    Refits start from the ``effects`` of the full fit. They overwrite the windows and kept rows of
    ``terms``, and change its weights and mass for a while.
    """
    d, n = effects.shape
    estimates, sweeps = np.empty(stations.size), np.empty(stations.size, np.int64)
    refit, centred, masses = np.empty((d, n)), np.empty(n), np.empty(d)
    for s in range(stations.size):
        out = stations[s]
        weight, terms.weights[out] = terms.weights[out], 0.0
        mean = total = 0.0
        for i in range(n):
            mean += terms.weights[i] * y[i]
            total += terms.weights[i]
        mean /= total
        for i in range(n):
            centred[i] = y[i] - mean
        for j in range(d):
            knot = terms.place[j, out]
            masses[j] = terms.mass[j, knot]
            terms.mass[j, knot] -= weight
            if terms.neighbours[j] > 0:
                _take_out(terms, choices, j, terms.knots[j, knot], weight)
            for i in range(n):
                refit[j, i] = effects[j, i]
        sweeps[s] = backfit(terms, centred, refit, tolerance)
        terms.weights[out], estimates[s] = weight, mean
        for j in range(d):
            terms.mass[j, terms.place[j, out]] = masses[j]
            estimates[s] += refit[j, out]
    return estimates, sweeps


@kernel
def _take_out(terms: Terms, choices: Choices, j: int, x: float, weight: float) -> None:
    """Make a term's windows those of the data without one station."""
    smoother = smoother_of(terms, j, terms.windows)
    moments, square = np.empty(MOMENTS), np.empty((MAX_DEGREE + 2, MAX_DEGREE + 1))
    for i in range(smoother.knots.size):
        distance = abs(x - smoother.knots[i])
        if distance > choices.narrow[j, i]["h"]:
            smoother.windows[i] = choices.narrow[j, i]
            continue
        smoother.windows[i] = choices.wide[j, i]
        window = smoother.windows[i]
        if window["cell"] == DIRECT:
            continue
        cell = smoother.cells[window["cell"]]
        part = weight * taper(distance / window["h"], terms.shape)
        for q in range(2 * terms.degree + 1):
            moments[q] = choices.moments[j, i, q] - part
            part *= (x - cell["origin"]) * cell["rate"]
        moments[MOMENTS - 1] = choices.moments[j, i, MOMENTS - 1]
        t0 = (smoother.knots[i] - cell["origin"]) * cell["rate"]
        if not fit_window(window, moments, t0, terms.degree, square):
            window["cell"] = DIRECT
    keep_rows(smoother, np.empty(0))
