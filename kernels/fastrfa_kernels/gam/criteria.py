"""Criteria for the smoothing of a penalised least-squares fit, with exact derivatives (Wood 2011).

``gram`` holds the weighted cross-products of the penalised columns, then the free ones, then the
response. Penalised column a belongs to the term ``owner[a]``, and the penalty is the sum of its
squared coefficients times exp(rho[owner[a]]).

A quantity travels with its derivatives by rho in one square array, a *jet*: the value in the last
cell, the gradient in the rest of the last row, and the Hessian above that. Every criterion is a
function of a misfit and a complexity, on the scale of a negative log-likelihood.
"""

import math

import numpy as np

from fastrfa_kernels.dense import dot
from fastrfa_kernels.jit import Floats, Ints, kernel

ML, REML, GCV, UBRE = range(4)

# This share of the response's sum of squares is added to the misfit, which an exact fit would
# otherwise leave to rounding.
_LEAST_MISFIT = 1e-10
_PANEL = 4  # pivots that are swept in one pass over the other rows


@kernel
def shrinkage(owner: Ints, rho: Floats, size: int) -> Floats:
    """The factor of each column that turns its penalty into a plain sum of squares."""
    factors = np.empty(size)
    for a in range(size):
        factors[a] = math.exp(-0.5 * rho[owner[a]]) if a < owner.size else 1.0
    return factors


@kernel
def penalised(gram: Floats, owner: Ints, rho: Floats) -> Floats:
    """The normal equations of the shrunk columns, whose penalty is the identity."""
    size = gram.shape[0]
    factors = shrinkage(owner, rho, size)
    system = np.empty((size, size))
    for a in range(size):
        row, products, factor = system[a], gram[a], factors[a]
        for b in range(size):
            row[b] = factor * products[b] * factors[b]
        row[a] += a < owner.size
    return system


@kernel
def sweep(system: Floats, start: int, stop: int) -> float:
    """Sweep on a range of pivots, and return the log of their product: NaN unless all are positive.

    With all but the response swept, the matrix holds minus the inverse, the coefficients in its
    last row, and the penalised sum of squares in its last cell.
    """
    size = system.shape[0]
    pivots, inverses = np.empty((_PANEL, size)), np.empty(_PANEL)
    p0, p1, p2, p3 = pivots[0], pivots[1], pivots[2], pivots[3]
    log_determinant = 0.0
    for first in range(start, stop, _PANEL):
        last = min(first + _PANEL, stop)
        for q in range(_PANEL):
            k, pivot = first + q, pivots[q]
            if k >= last:
                inverses[q], pivot[:] = 0.0, 0.0
                continue
            inverses[q] = inverse = 1.0 / system[k, k]
            log_determinant += math.log(system[k, k]) if system[k, k] > 0.0 else np.nan
            for a in range(size):
                pivot[a] = system[k, a]
            for a in range(first, last):
                row, factor = system[a], pivot[a] * inverse
                for b in range(size):
                    row[b] = pivot[b] * inverse if a == k else row[b] - factor * pivot[b]
                row[k] = -inverse if a == k else factor
        for a in range(size):
            if first <= a < last:
                continue
            row, f0, f1 = system[a], p0[a] * inverses[0], p1[a] * inverses[1]
            f2, f3 = p2[a] * inverses[2], p3[a] * inverses[3]
            for b in range(size):
                row[b] = row[b] - f0 * p0[b] - f1 * p1[b] - f2 * p2[b] - f3 * p3[b]
            for k in range(first, last):
                row[k] = system[k, a]
    return log_determinant


@kernel(reorder=True)
def complexity(system: Floats, owner: Ints, terms: int, criterion: int) -> tuple[Floats, Floats]:
    """Sweep the system, and return the jet of its log determinant (ML, REML) or its trace.

    Also returns the matrix M for which x' M x is the rate of change of that with the weight of a
    station whose shrunk row is x.
    """
    size, wiggly = system.shape[0] - 1, owner.size
    # ML integrates the penalised coefficients out, and REML the free ones too.
    swept = wiggly if criterion == ML else size
    jet = np.zeros((terms + 1, terms + 1))
    jet[terms, terms] = sweep(system, 0, swept)
    rates = np.zeros((swept, swept))
    if criterion in (ML, REML):
        for a in range(swept):
            for b in range(swept):
                rates[a, b] = -system[a, b]
        for a in range(wiggly):
            jet[terms, owner[a]] += rates[a, a] - 1.0
            jet[owner[a], owner[a]] += rates[a, a]
            for b in range(wiggly):
                jet[owner[a], owner[b]] -= rates[a, b] * rates[a, b]
    else:
        for a in range(size):
            for b in range(a + 1):
                rates[a, b] = rates[b, a] = dot(system[a, :wiggly], system[b, :wiggly])
        jet[terms, terms] = size + 0.0 * jet[terms, terms]  # keeps a NaN
        for a in range(wiggly):
            jet[terms, terms] += system[a, a]
            jet[terms, owner[a]] += rates[a, a] + system[a, a]
            jet[owner[a], owner[a]] += rates[a, a] + system[a, a]
            for b in range(wiggly):
                jet[owner[a], owner[b]] += 2.0 * system[a, b] * (system[a, b] + rates[a, b])
    jet[terms, terms] += 0.0 * sweep(system, swept, size)  # NaN if a later pivot fails
    return jet, rates


@kernel(reorder=True)
def misfit(system: Floats, owner: Ints, terms: int, criterion: int, total: float) -> Floats:
    """The jet of a swept system's penalised deviance (ML, REML) or its plain deviance.

    ``total`` is the response's sum of squares about its mean.
    """
    size, wiggly = system.shape[0] - 1, owner.size
    beta = system[size, :wiggly]
    jet = np.zeros((terms + 1, terms + 1))
    jet[terms, terms] = max(system[size, size], 0.0) + _LEAST_MISFIT * total
    moves = np.zeros((terms, wiggly))  # the rate of change of beta with each rho
    for a in range(wiggly):
        move, row = moves[owner[a]], system[a]
        for b in range(wiggly):
            move[b] += beta[a] * row[b]
    if criterion in (ML, REML):
        for a in range(wiggly):
            jet[terms, owner[a]] += beta[a] * beta[a]
            jet[owner[a], owner[a]] += beta[a] * beta[a]
            for k in range(terms):
                jet[owner[a], k] += 2.0 * beta[a] * moves[k, a]
        return jet
    jet[terms, terms] -= dot(beta, beta)
    for a in range(wiggly):
        j, pull = owner[a], -2.0 * dot(system[a, :wiggly], beta)
        jet[terms, j] += pull * beta[a]
        jet[j, j] += pull * beta[a]
        for k in range(terms):
            jet[j, k] += (pull - 2.0 * beta[a]) * moves[k, a]
            jet[k, j] += pull * moves[k, a]
    for j in range(terms):
        for k in range(terms):
            jet[j, k] -= 2.0 * dot(moves[j], moves[k])
    return jet


@kernel
def add_function(score: Floats, jet: Floats, value: float, slope: float, bend: float) -> None:
    """Add to ``score`` a function of ``jet``, given with its first two derivatives."""
    terms = jet.shape[0] - 1
    score[terms, terms] += value
    for j in range(terms):
        score[terms, j] += slope * jet[terms, j]
        for k in range(terms):
            score[j, k] += slope * jet[j, k] + bend * jet[terms, j] * jet[terms, k]


@kernel
def combine(
    deviance: Floats, spent: Floats, criterion: int, stations: int, free: int, scale: float
) -> Floats:
    """The criterion's jet, from those of ``misfit`` and ``complexity``.

    ``free`` counts the unpenalised columns. ``scale`` is the variance, or 0 if it is unknown.
    """
    terms = deviance.shape[0] - 1
    score = np.zeros((terms + 1, terms + 1))
    d, c = deviance[terms, terms], spent[terms, terms]
    if scale > 0.0:
        add_function(score, deviance, 0.5 * d / scale, 0.5 / scale, 0.0)
    else:
        half = 0.5 * (stations - free if criterion == REML else stations)
        add_function(
            score, deviance, half * math.log(d) if d > 0.0 else np.nan, half / d, -half / d / d
        )
    if criterion == GCV:
        left = stations - c
        value = -stations * math.log(left) if left > 0.0 else np.nan
        add_function(score, spent, value, stations / left, stations / left / left)
    else:
        price = 1.0 if criterion == UBRE else 0.5
        add_function(score, spent, price * c, price, 0.0)
    return score
