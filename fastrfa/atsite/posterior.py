"""The expected flow of a GEV or Gumbel fit with historical or censored floods.

Such a record has no moments to pivot on. Its curves are drawn about the fit instead and weighted by
their posterior, flat in the location and the log scale (adaptive importance sampling).
"""

from functools import lru_cache

import numpy as np

from fastrfa.atsite.base import Request
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import Family
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.atsite.posterior import log_likelihoods, student_points
from fastrfa_kernels.jit import Floats, Ints

_ROUNDS = 4  # each moves the draws to where the last found weight
_FREEDOM = 4  # of Student's t, whose tails are longer than the posterior's
_SHAPE_SD = 0.5  # of the normal prior on k
_LEAST_EFFECTIVE = 0.02  # of the draws; with fewer, there is no answer

_points = lru_cache(maxsize=4)(student_points)


def posterior_expected(
    family: Family,
    params: Floats,
    held: Floats,
    rows: tuple[Ints, Floats, Floats, Floats],
    request: Request,
) -> Floats:
    """By station and period. ``rows`` are offsets, lower ends, upper ends and counts of years."""
    shared = family, params, held, rows, request
    return np.asarray(gather(_expected, len(params), *shared, cost=5e-3, label="Expected flows"))


def _expected(
    start: int,
    stop: int,
    family: Family,
    params: Floats,
    held: Floats,
    rows: tuple[Ints, Floats, Floats, Floats],
    request: Request,
) -> Floats:
    flows, (offsets, *columns) = [], rows
    free = np.flatnonzero(np.isnan(held[: len(family.parameters)]))
    for station in range(start, stop):
        own = [column[offsets[station] : offsets[station + 1]] for column in columns]
        draws, weights = _weighted_draws(params[station], free, own, request)
        curves = Curves(family, params[station, None], draws[None], weights[None])
        flows.append(curves.expected(request.periods))
    return np.concatenate(flows)


def _weighted_draws(
    fitted: Floats, free: Ints, rows: list[Floats], request: Request
) -> tuple[Floats, Floats]:
    if not free.size:
        return fitted[None], np.ones(1)
    # Steps are in units of the fit: its scale for the location, then the log scale and k.
    points = _points(2 * request.resamples, free.size, _FREEDOM, request.seed)
    log_density = -(_FREEDOM + free.size) / 2 * np.log1p((points**2).sum(axis=1) / _FREEDOM)
    centre, covariance = np.zeros(free.size), np.eye(free.size) / len(rows[0])
    for _ in range(_ROUNDS):
        steps = np.zeros((len(points), fitted.size))
        steps[:, free] = centre + points @ np.linalg.cholesky(covariance).T
        draws = fitted + steps * [fitted[1], 0, 1, 0, 0]
        draws[:, 1] *= np.exp(steps[:, 1].clip(-30, 30))
        logs = log_likelihoods(draws, *rows) - 0.5 * (draws[:, 2] / _SHAPE_SD) ** 2
        logs = np.where(np.isnan(logs), -np.inf, logs - log_density)
        if logs.max() == -np.inf:
            return draws, np.zeros(len(draws))
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        centre = weights @ steps[:, free]
        apart = steps[:, free] - centre
        covariance = 0.9 * (weights * apart.T) @ apart + 0.1 * covariance
    return draws, weights * (1.0 / (weights**2).sum() >= _LEAST_EFFECTIVE * len(draws))
