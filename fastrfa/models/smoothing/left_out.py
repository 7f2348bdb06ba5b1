"""The jackknife of an additive model: true refits, with a checked shortcut on large networks."""

import numpy as np

from fastrfa.models.least_squares import LinearFit
from fastrfa.models.smoothing.backfitter import Backfitter
from fastrfa_kernels.jit import Bools, Floats

_EXACT = 2000  # stations, up to which all are refitted
_SHIFT = 2e-3  # a station that moves its own estimate by more is refitted
_CHECKED = 100  # other stations that are refitted too, to check the shortcut
_ERROR = 3e-4  # the most that the check allows, so that none of the rest is out by 1e-3


def left_out(model: Backfitter, y: Floats, effects: Floats) -> tuple[Floats, Bools]:
    """Each station's estimate of a centred y from the others, and whether its refit converged."""
    n = len(y)
    estimates, converged, pending = np.empty(n), np.ones(n, bool), np.ones(n, bool)

    def refit(stations: Bools) -> None:
        rows = np.flatnonzero(stations)
        estimates[rows], converged[rows] = model.left_out(y, effects, rows)
        pending[rows] = False

    if n > _EXACT:
        residuals, leverage = y - effects.sum(axis=0), _leverage(model)
        guesses = y - residuals / (1.0 - np.minimum(leverage, 0.5))
        # Even with no residual, a station's absence moves the edges of its windows.
        shift = leverage * (np.abs(residuals) + 0.5 * residuals.std())
        doubtful = (shift > _SHIFT) | (leverage > 0.1)
        checked = np.zeros(n, bool)
        checked[np.argsort(np.where(doubtful, -np.inf, shift))[-_CHECKED // 2 :]] = True
        checked[:: 2 * n // _CHECKED] = True
        refit(doubtful | checked)
        if np.abs(estimates - guesses)[checked & ~doubtful].max(initial=0.0) < _ERROR:
            return np.where(pending, guesses, estimates), converged
    refit(pending)
    return estimates, converged


def _leverage(model: Backfitter) -> Floats:
    """Nearly the hat matrix's diagonal: the joint line's, and what each curve adds to its own."""
    terms = model.terms
    w, x = terms.weights, terms.x[model.spans > 0].T
    leverage = LinearFit.of(x, w, w).leverage(x) / w.mean()
    for j, axis in enumerate(model.axes):
        if model.window_of(j):
            line = 1.0 / w.sum() + terms.x[j] ** 2 / model.cross[j, j]
            leverage += model.leverage[j, axis.place] - line
    return np.maximum(leverage * w, 0.0)
