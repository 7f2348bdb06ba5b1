"""Newton's method on the logs of the smoothing parameters (Wood 2011, section 3)."""

import math

import numpy as np

from fastrfa_kernels.gam.criteria import GCV, combine, complexity, misfit, penalised, sweep
from fastrfa_kernels.gam.pirls import pirls_score
from fastrfa_kernels.jit import Floats, Ints, kernel

CONVERGED, UNFINISHED, STUCK = range(3)

# The family's code, the ``stations`` of ``pirls``, and coefficients that follow the search.
LogLink = tuple[int, Floats, Floats]
# The criterion's code, the number of stations, the known variance or 0, and the null deviance.
Rule = tuple[int, int, float, float]

_FLAT = 1e-5  # a gradient of the log-likelihood below this is zero
_NEARLY_FLAT = 1e-2  # and below this it is, if rounding hides any further gain
_LONGEST_STEP = 5.0
# A search starts where each term alone has this share of its wiggly freedom. The criterion is far
# from flat there, and where it has several minima, mgcv's start usually leads to the same one.
_FIRST_SHARE = 0.3


@kernel
def first_guess(gram: Floats, owner: Ints) -> tuple[Floats, Floats]:
    """Where to start ``search``, and its limits: beyond them a term is unpenalised or a line."""
    terms, size = owner[-1] + 1, gram.shape[0] - 1
    rho, limits = np.zeros(terms), np.empty((2, terms))
    rest = gram.copy()
    sweep(rest, owner.size, size)
    first = 0
    for j in range(terms):
        count, least, most = 0, np.inf, 0.0
        while first + count < owner.size and owner[first + count] == j:
            square = gram[first + count, first + count]
            count, least, most = count + 1, min(least, square), max(most, square)
        limits[0, j], limits[1, j] = math.log(max(1e-6 * least, 1e-13 * most)), math.log(1e8 * most)
        block, alone = np.zeros((count + 1, count + 1)), np.zeros(count, np.int64)
        for a in range(count):
            for b in range(count):
                block[a, b] = rest[first + a, first + b]
        rho[j] = 0.5 * math.log(least * most)
        for _ in range(20):
            system = penalised(block, alone, rho[j : j + 1])
            trace, _rates = complexity(system, alone, 1, GCV)
            step = (_FIRST_SHARE * count - trace[1, 1]) / trace[1, 0]
            if not abs(step) > 0.05:
                break
            rho[j] = min(max(rho[j] + min(max(step, -2.0), 2.0), limits[0, j]), limits[1, j])
        first += count
    return rho, limits


@kernel
def score(rho: Floats, gram: Floats, owner: Ints, rule: Rule, link: LogLink | None) -> Floats:
    """The criterion's jet. Without a ``link``, P-IRLS is neither run nor compiled."""
    criterion, stations, scale, total = rule
    if link is not None:
        return pirls_score(link[1], link[0], link[2], owner, rho, criterion, scale, total)
    system = penalised(gram, owner, rho)
    spent, _ = complexity(system, owner, rho.size, criterion)
    deviance = misfit(system, owner, rho.size, criterion, total)
    return combine(deviance, spent, criterion, stations, gram.shape[0] - 1 - owner.size, scale)


@kernel
def _diagonalise(a: Floats) -> Floats:
    """Make a small symmetric matrix diagonal by Jacobi rotations; return the vectors as rows."""
    size = a.shape[0]
    vectors = np.zeros((size, size))
    for j in range(size):
        vectors[j, j] = 1.0
    for _ in range(20):
        rotated = False
        for j in range(size):
            for k in range(j):
                if not a[j, k] * a[j, k] > 1e-16 * abs(a[j, j] * a[k, k]) + 1e-30:
                    continue
                rotated = True
                ratio = 0.5 * (a[k, k] - a[j, j]) / a[j, k]
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                c = 1.0 / math.sqrt(1.0 + tangent * tangent)
                s = tangent * c
                for i in range(size):
                    a[j, i], a[k, i] = c * a[j, i] - s * a[k, i], s * a[j, i] + c * a[k, i]
                    u, v = vectors[j, i], vectors[k, i]
                    vectors[j, i], vectors[k, i] = c * u - s * v, s * u + c * v
                for i in range(size):
                    a[i, j], a[i, k] = c * a[i, j] - s * a[i, k], s * a[i, j] + c * a[i, k]
        if not rotated:
            break
    return vectors


@kernel
def _step(jet: Floats, rho: Floats, limits: Floats, wary: bool) -> tuple[Floats, float]:
    """A downhill step, and the steepest gradient among the parameters that may still move.

    The step is Newton's. Where the criterion is not convex, it takes the curvature's magnitude,
    or if ``wary`` is a short one straight downhill, which leaps over no minimum.
    """
    terms = rho.size
    gradient, hessian = np.zeros(terms), np.zeros((terms, terms))
    steepest = 0.0
    for j in range(terms):
        slope = jet[terms, j]
        blocked = rho[j] <= limits[0, j] if slope > 0.0 else rho[j] >= limits[1, j]
        # A term that has become a line is left alone, or it would spoil the Hessian's condition.
        if not blocked and max(abs(slope), abs(jet[j, j])) > _FLAT:
            gradient[j] = slope
            steepest = max(steepest, abs(slope))
    for j in range(terms):
        for k in range(terms):
            hessian[j, k] = jet[j, k] if gradient[j] != 0.0 and gradient[k] != 0.0 else 0.0
    vectors = _diagonalise(hessian)
    step = np.zeros(terms)
    for k in range(terms):
        if wary and hessian[k, k] < 0.0 and steepest > _NEARLY_FLAT:
            for j in range(terms):
                step[j] = -gradient[j] / steepest
            break
        along = 0.0
        for j in range(terms):
            along += vectors[k, j] * gradient[j]
        for j in range(terms):
            step[j] -= vectors[k, j] * along / max(abs(hessian[k, k]), 1e-8)
    longest = _LONGEST_STEP
    for j in range(terms):
        longest = max(longest, abs(step[j]))
    for j in range(terms):
        step[j] *= _LONGEST_STEP / longest
    return step, steepest


@kernel
def search(
    rho: Floats, limits: Floats, steps: int,
    gram: Floats, owner: Ints, rule: Rule, link: LogLink | None,
) -> tuple[int, float]:  # fmt: skip
    """Move ``rho`` downhill within its (2, terms) ``limits``; return a status and the criterion."""
    terms = rho.size
    jet = score(rho, gram, owner, rule, link)
    if math.isnan(jet[terms, terms]):
        return STUCK, np.nan
    trial = np.empty(terms)
    for turn in range(steps):
        value = jet[terms, terms]
        wary = link is None and rule[0] >= GCV and 2 * turn < steps  # as in mgcv's least squares
        step, steepest = _step(jet, rho, limits, wary)
        if steepest <= _FLAT:
            return CONVERGED, value
        nearly = steepest < _NEARLY_FLAT
        for _ in range(5 if nearly else 25):
            for j in range(terms):
                trial[j] = min(max(rho[j] + step[j], limits[0, j]), limits[1, j])
                step[j] *= 0.5
            jet = score(trial, gram, owner, rule, link)
            if jet[terms, terms] < value:
                break
        else:
            return (CONVERGED if nearly else STUCK), value
        for j in range(terms):
            rho[j] = trial[j]
    return UNFINISHED, jet[terms, terms]
