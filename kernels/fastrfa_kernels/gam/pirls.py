"""Penalised iteratively reweighted least squares with a log link, and its criteria (Wood 2011).

``stations`` has a row for each column of the model, in the order of ``criteria``, then one of
flows and one of prior weights.
"""

import math

import numpy as np

from fastrfa_kernels.dense import dot
from fastrfa_kernels.gam.criteria import (
    GCV,
    REML,
    add_function,
    combine,
    complexity,
    misfit,
    penalised,
    shrinkage,
    sweep,
)
from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.vector import exp, log

GAMMA, GAUSSIAN = range(2)

# Rows of ``working``: half the deviance's second derivative by the linear predictor (Newton), its
# expectation (Fisher), the rates of change of both, and minus half its first derivative.
NEWTON, FISHER, _NEWTON_RATE, _FISHER_RATE, PULL, PREDICTOR = range(6)

_MOST_STEPS = 100
_BLOCK = 256  # stations whose columns stay in the cache together


@kernel(reorder=True)
def working(stations: Floats, family: int, beta: Floats) -> tuple[float, Floats]:
    """The deviance at some coefficients, and each station's working quantities."""
    size, count = beta.size, stations.shape[1]
    flows, prior = stations[size], stations[size + 1]
    out = np.zeros((6, count))
    eta = out[PREDICTOR]
    for a in range(size):
        column = stations[a]
        for i in range(count):
            eta[i] += beta[a] * column[i]
    deviance = 0.0
    for i in range(count):
        mean, y, w = exp(eta[i]), flows[i], prior[i]
        if family == GAMMA:
            ratio = y / mean
            deviance += 2.0 * w * (ratio - 1.0 - log(ratio))
            out[NEWTON, i], out[_NEWTON_RATE, i] = w * ratio, -w * ratio
            out[FISHER, i], out[PULL, i] = w, w * (ratio - 1.0)
        else:
            deviance += w * (y - mean) ** 2
            w *= mean
            out[NEWTON, i], out[_NEWTON_RATE, i] = w * (2.0 * mean - y), w * (4.0 * mean - y)
            out[FISHER, i], out[_FISHER_RATE, i] = w * mean, 2.0 * w * mean
            out[PULL, i] = w * (y - mean)
    return deviance, out


@kernel(reorder=True)
def working_gram(stations: Floats, deviance: float, work: Floats, kind: int) -> Floats:
    """The cross-products of the least-squares problem that stands in for the deviance."""
    size, count = stations.shape[0] - 2, stations.shape[1]
    gram = np.zeros((size + 1, size + 1))
    gram[size, size] = deviance
    weighted = np.empty(_BLOCK)
    for first in range(0, count, _BLOCK):
        last = min(count, first + _BLOCK)
        w, eta, pull = work[kind, first:last], work[PREDICTOR, first:last], work[PULL, first:last]
        part = weighted[: w.size]
        for a in range(size + 1):
            column = stations[a, first:last]
            for i in range(w.size):
                part[i] = w[i] * column[i] if a < size else w[i] * eta[i] + pull[i]
            for b in range(min(a + 1, size)):
                gram[a, b] = gram[b, a] = gram[a, b] + dot(part, stations[b, first:last])
        gram[size, size] += dot(part, eta) + dot(pull, eta)
    return gram


@kernel(inline=True)
def _penalty(beta: Floats, factors: Floats, wiggly: int) -> float:
    total = 0.0
    for a in range(wiggly):
        total += (beta[a] / factors[a]) ** 2
    return total


@kernel
def converge(stations: Floats, family: int, owner: Ints, rho: Floats, beta: Floats) -> bool:
    """Move ``beta`` to the least penalised deviance, and say whether it got there."""
    size = beta.size
    factors = shrinkage(owner, rho, size)
    trial = np.empty(size)
    deviance, work = working(stations, family, beta)
    best = deviance + _penalty(beta, factors, owner.size)
    for _ in range(_MOST_STEPS):
        for kind in range(2):  # Newton's weights can be negative far from the fit; Fisher's cannot
            system = penalised(working_gram(stations, deviance, work, kind), owner, rho)
            if not math.isnan(sweep(system, 0, size)):
                break
        before, length = work[PREDICTOR], 2.0
        while True:
            length *= 0.5
            if length < 1e-6:
                return False
            for a in range(size):
                trial[a] = beta[a] + length * (system[size, a] * factors[a] - beta[a])
            deviance, work = working(stations, family, trial)
            value = deviance + _penalty(trial, factors, owner.size)
            moved = 0.0
            for i in range(before.size):
                moved = max(moved, abs(work[PREDICTOR, i] - before[i]))
            # Newton's next step would be about the square of this one.
            settled = length == 1.0 and moved < (1e-4 if kind == NEWTON else 1e-8)
            if value <= best or (settled and value < np.inf):
                break
        best = value
        for a in range(size):
            beta[a] = trial[a]
        if settled:
            return True
    return False


@kernel(reorder=True)
def _add_weight_changes(
    spent: Floats, rates: Floats, system: Floats, stations: Floats, changes: Floats,
    owner: Ints, rho: Floats,
) -> None:  # fmt: skip
    """Add to the complexity's gradient what comes through the weights, as the fit moves."""
    size, count = system.shape[0] - 1, stations.shape[1]
    factors = shrinkage(owner, rho, size)
    by_beta = np.zeros(size)
    for first in range(0, count, _BLOCK):
        last = min(count, first + _BLOCK)
        change = changes[first:last]
        by_predictor, partial = np.zeros(change.size), np.zeros(change.size)
        for a in range(rates.shape[0]):
            for b in range(a + 1):
                rate = rates[a, b] * factors[a] * factors[b] * (1.0 if a == b else 2.0)
                column = stations[b, first:last]
                for i in range(change.size):
                    partial[i] += rate * column[i]
            for i in range(change.size):
                by_predictor[i] += change[i] * partial[i] * column[i]
                partial[i] = 0.0
        for a in range(size):
            by_beta[a] += factors[a] * dot(by_predictor, stations[a, first:last])
    for a in range(owner.size):
        spent[rho.size, owner[a]] += system[size, a] * dot(by_beta, system[a])


@kernel(inline=True)
def _log_less_digamma(x: float) -> float:
    total, shifted = 0.0, x
    while shifted < 8.0:
        total += 1.0 / shifted
        shifted += 1.0
    s = 1.0 / (shifted * shifted)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return total + log(x / shifted) + 0.5 / shifted + series


@kernel
def _gamma_profile(deviance: float, prior: Floats, free: int) -> tuple[float, float]:
    """The gamma's negative log-likelihood at its best scale, and half that scale's inverse."""
    precision = (prior.size - free) / deviance
    for _ in range(_MOST_STEPS):
        total = 0.0
        for w in prior:
            total += w * precision * _log_less_digamma(w * precision)
        before, precision = precision, (2.0 * total - free) / deviance
        if not abs(precision - before) > 1e-9 * precision:
            break
    value = 0.5 * (deviance * precision + free * log(precision))
    for w in prior:
        shape = w * precision
        if shape < 1e3:
            value += math.lgamma(shape) + shape * (1.0 - log(shape))
        else:  # by Stirling's series, since those terms would cancel
            value += 0.5 * log(2.0 * math.pi / shape) + 1.0 / (12.0 * shape)
    return value, 0.5 * precision


@kernel
def pirls_score(
    stations: Floats, family: int, beta: Floats, owner: Ints, rho: Floats,
    criterion: int, scale: float, total: float,
) -> Floats:  # fmt: skip
    """The criterion's jet at the converged fit, which starts from ``beta`` and is left there.

    The gradient is exact. The Hessian holds the weights fixed, which costs a few more steps and
    saves a cross-product for each term.
    """
    terms, size = rho.size, beta.size
    converged = converge(stations, family, owner, rho, beta)
    deviance, work = working(stations, family, beta)
    system = penalised(working_gram(stations, deviance, work, NEWTON), owner, rho)
    spent, rates = complexity(system, owner, terms, criterion)
    changes = work[_NEWTON_RATE]
    if criterion >= GCV:  # degrees of freedom are counted with the expected weights
        expected = penalised(working_gram(stations, deviance, work, FISHER), owner, rho)
        spent, rates = complexity(expected, owner, terms, criterion)
        changes = work[_FISHER_RATE]
    _add_weight_changes(spent, rates, system, stations, changes, owner, rho)

    fit, free = misfit(system, owner, terms, criterion, total), size - owner.size
    if family == GAMMA and criterion < GCV and scale == 0.0:
        d = fit[terms, terms]
        value, slope = _gamma_profile(d, stations[size + 1], free if criterion == REML else 0)
        score = np.zeros((terms + 1, terms + 1))
        add_function(score, fit, value, slope, -slope / d)
        add_function(score, spent, 0.5 * spent[terms, terms], 0.5, 0.0)
    else:
        score = combine(fit, spent, criterion, stations.shape[1], free, scale)
    if not converged:
        score[terms, terms] = np.nan
    return score
