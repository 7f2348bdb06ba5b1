"""The jackknife of an additive model: true refits, and shortcuts that they check."""

import numpy as np

from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.models.additive.updates import updated
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa_kernels.jit import Bools, Floats, Ints

_EXACT = 2000  # stations, up to which all are refitted or updated
_PROOFS, _AGREED = 3, 2e-6  # refits that check the updates, and how closely
_SHIFT = 2e-3  # a station that may move its own estimate by more is refitted
_CHECKED = 50  # the next in that order, and as many spread over the rest, check the shortcut
_ERROR = 3e-4  # the most that a check allows, so that no other station is out by 1e-3


def left_out(model: Backfitter, y: Floats, effects: Floats) -> tuple[Floats, Bools]:
    """Each station's estimate of a centred y from the others, and whether its refit converged."""
    if len(y) <= _EXACT:
        return _exactly(model, y, effects)
    residuals, leverage = y - effects.sum(axis=0), _leverage(model)
    estimates, converged = y - residuals / (1.0 - np.minimum(leverage, 0.5)), np.ones(len(y), bool)

    def refit(stations: Ints) -> float:
        guesses = estimates[stations]
        estimates[stations], converged[stations] = model.left_out(y, effects, stations)
        return float(np.abs(estimates[stations] - guesses).max(initial=0.0))

    # Even with no residual, a station's absence moves the edges of its windows.
    shift = np.where(leverage > 0.1, np.inf, leverage * (np.abs(residuals) + 0.5 * residuals.std()))
    waiting, batch = np.argsort(-shift, kind="stable"), int((shift > _SHIFT).sum())
    while len(waiting):
        refit(waiting[:batch])
        waiting = waiting[batch:]
        places = np.arange(len(waiting))
        checked = (places < _CHECKED) | (places % (len(waiting) // _CHECKED + 1) == 0)
        if refit(waiting[checked]) < _ERROR:
            break
        waiting, batch = waiting[~checked], len(waiting) // 4
    return estimates, converged


def _exactly(model: Backfitter, y: Floats, effects: Floats) -> tuple[Floats, Bools]:
    """Updates where they serve, unless a refit of one that moves furthest says otherwise."""
    estimates, converged = updated(model, y, effects), np.ones(len(y), bool)
    done, waiting = np.flatnonzero(~np.isnan(estimates)), np.flatnonzero(np.isnan(estimates))
    proofs = done[np.argsort(np.abs(estimates - effects.sum(axis=0))[done])[-_PROOFS:]]
    guesses, waiting = estimates[proofs], np.append(waiting, proofs)
    estimates[waiting], converged[waiting] = model.left_out(y, effects, waiting)
    if not (converged[proofs].all() and np.allclose(guesses, estimates[proofs], 0, _AGREED)):
        estimates[done], converged[done] = model.left_out(y, effects, done)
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
