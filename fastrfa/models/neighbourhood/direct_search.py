"""Minimisation without derivatives, from several starts and with restarts (Wazneh 2013, 3.2)."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from fastrfa_kernels.jit import Floats

Objective = Callable[[Floats], float]

# The coordinates are logs of coefficients. The criterion is flat near its minimum, and rough on a
# small scale, so a finer search would only follow noise.
_FIRST_STEP = 0.5
_LAST_STEP = 0.03
_WORTHWHILE = 3e-4  # a relative gain
_GRID = 0.025  # of a rough search, which would otherwise close in on its own errors
_MOST_RESTARTS = 4
_MOST_EVALUATIONS = 100  # of one run


def nelder_mead(objective: Objective, start: Floats, bounds: Floats) -> Floats:
    from scipy.optimize import minimize

    inward = np.where(start + _FIRST_STEP > bounds[:, 1], -_FIRST_STEP, _FIRST_STEP)
    options = {
        "initial_simplex": np.vstack([start, start + np.diag(inward)]),
        "xatol": _FIRST_STEP / 2,
        "fatol": _WORTHWHILE * max(objective(start), 1e-6),
        "maxfev": _MOST_EVALUATIONS,
    }
    return minimize(objective, start, method="Nelder-Mead", bounds=bounds, options=options).x


def pattern_search(objective: Objective, start: Floats, bounds: Floats) -> Floats:
    """Hooke and Jeeves: probe along each axis, repeat a move that helped, else halve the step."""

    def explore(point: Floats, step: float) -> Floats:
        for move in step * np.eye(len(point)):
            trials = (np.clip(point + sign * move, *bounds.T) for sign in (1, -1))
            point = next((trial for trial in trials if objective(trial) < objective(point)), point)
        return point

    best, momentum, step = start, np.zeros(len(start)), _FIRST_STEP
    for _ in range(_MOST_EVALUATIONS // len(start)):
        found = explore(np.clip(best + momentum, *bounds.T), step)
        if objective(found) < objective(best):
            best, momentum = found, found - best
        elif momentum.any():
            momentum = np.zeros(len(start))
        elif (step := step / 2) < _LAST_STEP:
            break
    return best


SEARCHES = {"nelder-mead": nelder_mead, "pattern": pattern_search}


class _KnownValley(Exception):
    """A run is on its way to where an earlier one ended."""


def _apart_from(ends: list[Floats], objective: Objective) -> Objective:
    """The objective of a run that stops once its best point is near an end, and no better."""
    least = np.inf

    def watched(point: Floats) -> float:
        nonlocal least
        if (value := objective(point)) < least:
            least = value
            near = (end for end in ends if abs(point - end).max() < _FIRST_STEP)
            if any(objective(end) <= value for end in near):
                raise _KnownValley
        return value

    return watched


def minimise(
    objective: Objective,
    candidates: Floats,
    bounds: Floats,
    search: str,
    starts: int,
    rough: bool = False,
    leaps: Callable[[Floats], list[Floats]] = lambda point: [],
) -> dict[tuple[float, ...], float]:
    """Search from the best ``starts`` of the candidates, then restart from the best point found.

    Returns every point tried, in order, with its value. A ``rough`` search keeps to a grid, and
    drops a run that comes near the end of an earlier one. ``leaps`` gives far points to try from
    the best, before the restart.

    >>> def bowl(p):
    ...     return 1 + (p[0] - 2) ** 2 + (p[1] + 1) ** 2
    >>> tried = minimise(bowl, np.zeros((1, 2)), np.array([[-5.0, 5], [-5, 5]]), "pattern", 1)
    >>> min(tried, key=tried.get)
    (2.0, -1.0)
    """
    tried: dict[tuple[float, ...], float] = {}

    def remembered(point: Floats) -> float:
        point = np.clip(np.round(point / _GRID) * _GRID, *bounds.T) if rough else point
        key = tuple(point.round(14).tolist())
        if key not in tried:
            tried[key] = objective(np.array(key))
        return tried[key]

    run = SEARCHES[search]
    ends: list[Floats] = []
    for start in sorted(candidates, key=remembered)[:starts]:
        with suppress(_KnownValley):
            ends.append(run(_apart_from(ends if rough else [], remembered), start, bounds))
    best = min(ends, key=remembered)
    best = min([best, *(np.clip(point, *bounds.T) for point in leaps(best))], key=remembered)
    for _ in range(_MOST_RESTARTS):
        last, best = remembered(best), run(remembered, best, bounds)
        if remembered(best) >= last * (1 - _WORTHWHILE):
            break
    return tried
