"""The additive model refitted without each station in turn.

A left-out station stays in place with no weight, so its fitted value is its estimate. Each window
then has one of two bandwidths: *narrow*, to its k-th neighbour, or *wide*, to the next, if the
station was among those k. Both are laid out once, and a refit only takes the station out of the
moments of the wide ones.
"""

from typing import NamedTuple

import numpy as np

from fastrfa_kernels.additive.backfitting import Terms, backfit, smoother_of
from fastrfa_kernels.additive.rows import taper
from fastrfa_kernels.additive.windows import (
    DIRECT,
    MOMENTS,
    Records,
    Smoother,
    fit_window,
    keep_rows,
)
from fastrfa_kernels.jit import Floats, Ints, kernel


class Choices(NamedTuple):
    """Both windows at each knot of each term."""

    narrow: Records
    wide: Records
    moments: Floats  # of the wide ones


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
                smoother = smoother_of(terms, j)
                _take_out(smoother, choices, j, smoother.knots[knot], weight)
                keep_rows(smoother, np.empty(0))
            for i in range(n):
                refit[j, i] = effects[j, i]
        sweeps[s] = backfit(terms, centred, refit, tolerance, 0)
        terms.weights[out], estimates[s] = weight, mean
        for j in range(d):
            terms.mass[j, terms.place[j, out]] = masses[j]
            estimates[s] += refit[j, out]
    return estimates, sweeps


@kernel
def _take_out(smoother: Smoother, choices: Choices, j: int, x: float, weight: float) -> None:
    """Make a term's windows those of the data without one station."""
    knots, cells, windows = smoother.knots, smoother.cells, smoother.windows
    narrow, wide, full = choices.narrow[j], choices.wide[j], choices.moments[j]
    moments = np.empty(MOMENTS)
    for i in range(knots.size):
        distance = abs(x - knots[i])
        if distance > narrow[i]["h"]:
            windows[i] = narrow[i]
            continue
        windows[i] = wide[i]
        window = windows[i]
        if window["cell"] == DIRECT:
            continue
        origin, rate = cells[window["cell"]]["origin"], cells[window["cell"]]["rate"]
        part = weight * taper(distance / window["h"], smoother.shape)
        for q in range(MOMENTS - 1):
            moments[q] = full[i, q] - part
            part *= (x - origin) * rate
        moments[MOMENTS - 1] = full[i, MOMENTS - 1]
        if not fit_window(window, moments, (knots[i] - origin) * rate, smoother.degree):
            window["cell"] = DIRECT
