"""The search for the coefficients of a depth weight function, by many rough jackknives."""

import math
from collections import deque
from contextlib import suppress

import numpy as np

from fastrfa.models.neighbourhood.direct_search import minimise
from fastrfa.models.neighbourhood.frame import Frame, some_targets
from fastrfa.models.neighbourhood.tuning import score, summed_loss, tuning_rows
from fastrfa.models.neighbourhood.weight_families import Family
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.neighbourhood.depth import Schedule, depth_fits
from fastrfa_kernels.neighbourhood.layout import Targets
from fastrfa_kernels.neighbourhood.systems import GROUP, LOOSE
from fastrfa_kernels.neighbourhood.weight_functions import GOMPERTZ, LOGISTIC, WeightFunction

# The last step of a target's log flows. A search needs the criterion to three figures only.
_CLOSE_TOLERANCE, _ROUGH_TOLERANCE = 3e-4, 3e-3
# With fewer stations a search is quick anyway, and one unsettled target can sway the criterion.
_ROUGH_FROM = 400
_NEAR = 1.0  # in log coefficients: the farthest point whose solution is a start
_STEEP = 2.0  # the log(a) from which the weights are like a step
_REMEMBERED = 16  # solutions
_AGREEMENT = 2e-3  # relative, of a rough value with a close one
_BESIDE, _JUMP = 0.3, 1.1  # a point so near the best, and worse by this factor, is over a cliff


class _Jump(Exception):
    """The criterion jumps beside its best point, so a small error could lead a search astray."""


def iterated(
    frame: Frame,
    targets: Targets,
    phi: WeightFunction,
    schedule: Schedule,
    starts: Floats | None = None,
) -> tuple[np.ndarray, ...]:
    """The results of ``depth_fits``. By default each target starts from the plain regression."""
    network, count = frame.network, len(targets.design)

    def fits(start: int, stop: int) -> tuple[np.ndarray, ...]:
        shape = stop - start, schedule.axes, len(network.columns)
        first = np.zeros(shape) if starts is None else starts[start:stop]
        return depth_fits(network, some_targets(targets, start, stop), phi, schedule, first)

    cost = (4e-10 if schedule.single else 2e-9) * len(frame.stations) * schedule.iterations
    return gather(fits, count, cost=cost, grain=GROUP, label="depth")


def _sharper(point: Floats) -> list[Floats]:
    """Steeper weights that rise at about the same depth, log(a) / b.

    The criterion falls so gently along this valley that rough values may not show the way.
    """
    factors = (2.0, 2.4) if point[0] > _STEEP else ()
    return [np.array([2 * point[0], point[1] + math.log(factor)]) for factor in factors]


class Criterion:
    """The jackknife criterion at a point of the search, which is the logs of the coefficients."""

    def __init__(self, frame: Frame, family: Family, name: str, schedule: Schedule) -> None:
        rows = tuning_rows(len(frame.stations))
        self._frame, self._family, self._name, self._schedule = frame, family, name, schedule
        self._targets = frame.targets(frame.stations.take(rows), rows)
        self._observed = frame.stations.y[rows] - frame.level
        self._solved: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED)
        self._best = (
            np.inf,
            np.full(len(family.names), np.inf),
        )  # the least rough value, and its point

    def minimise(self, search: str, starts: int) -> dict[tuple[float, ...], float]:
        """Every point tried, in order, with its value.

        A large network is searched roughly, and again closely if the criterion is not smooth.
        """
        family = self._family
        how = np.log(family.candidates), np.log(family.bounds), search, starts
        smooth = family.code in (GOMPERTZ, LOGISTIC)
        if smooth and len(self._frame.stations) >= _ROUGH_FROM:
            with suppress(_Jump):
                tried = minimise(self.rough, *how, rough=True, leaps=_sharper)
                best = min(tried, key=tried.__getitem__)
                if self.close(np.array(best)) <= tried[best] * (1 + _AGREEMENT):
                    return tried
        return minimise(self.close, *how)

    def close(self, point: Floats) -> float:
        return self._jackknife(point, self._schedule._replace(tolerance=_CLOSE_TOLERANCE))[0]

    def rough(self, point: Floats) -> float:
        """In single precision, and from the solution at a point nearby."""
        near = [(gap, at) for p, at in self._solved if (gap := math.dist(p, point)) < _NEAR]
        starts = min(near, key=lambda pair: pair[0])[1] if near else None
        schedule = self._schedule._replace(tolerance=_ROUGH_TOLERANCE, single=True)
        value, status, _, ellipsoids, moved = self._jackknife(point, schedule, starts)
        least, place = self._best
        if math.dist(place, point) < _BESIDE and max(value, least) > _JUMP * min(value, least):
            raise _Jump
        self._best = (value, point) if value < least else self._best
        # Where a slow or shaky target stops depends on where it began, so it begins afresh.
        ellipsoids[(moved >= schedule.iterations // 2) | (status >= LOOSE).any(axis=1)] = 0.0
        self._solved.append((point, ellipsoids))
        return value

    def _jackknife(self, point: Floats, schedule: Schedule, starts: Floats | None = None) -> tuple:
        phi = self._family.function(self._family.at(point))
        logs, *rest = iterated(self._frame, self._targets, phi, schedule, starts)
        loss = summed_loss(self._name, logs[..., 0] - self._observed)
        return float(np.abs(score(self._name, loss, len(logs))).mean()), *rest
