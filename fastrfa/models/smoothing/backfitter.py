"""Fits of the additive model to one set of stations, at spans that can be changed one by one."""

from dataclasses import replace

import numpy as np

from fastrfa.models.smoothing.axis import Axis, Window, gcv, neighbours
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Bools, Floats, Ints
from fastrfa_kernels.smoothing.backfitting import DROPPED, STRAIGHT, Terms, backfit, set_term
from fastrfa_kernels.smoothing.jackknife import Choices, lay_choices, left_out
from fastrfa_kernels.smoothing.rows import NORMAL
from fastrfa_kernels.smoothing.windows import CELL, MOMENTS, WINDOW

# On the change that one more sweep would make to all the terms at all stations, in log flow.
FIT_TOLERANCE = 1e-8
REFIT_TOLERANCE = 2e-7
_KEPT = 2**25  # numbers in the rows that are kept for all terms together
_SECONDS = 2e-7  # a guess for one refit, for each station and term


class Backfitter:
    """Holds the kernels' work space, so one thread at a time may use it."""

    def __init__(self, x: Floats, weights: Floats, window: Window) -> None:
        n, d = x.shape
        self.window = window
        self.axes = [Axis.of(column, weights) for column in x.T]
        self.spans, self.freedoms = np.zeros(d), np.zeros(d)
        knots, mass = np.zeros((2, d, n))
        sizes = np.array([len(axis.knots) for axis in self.axes])
        for j, axis in enumerate(self.axes):
            knots[j, : sizes[j]], mass[j, : sizes[j]] = axis.knots, axis.mass
        centred = np.ascontiguousarray((x - weights @ x / weights.sum()).T)
        centred /= np.where(sizes > 1, np.abs(centred).max(axis=1), np.inf)[:, None]
        room = min(n * (n if window.shape == NORMAL else 32), _KEPT // d)
        self.terms = Terms(
            weights=weights,
            x=centred,
            ordered=np.array([axis.ordered for axis in self.axes]),
            place=np.array([axis.place for axis in self.axes]),
            sizes=sizes,
            knots=knots,
            mass=mass,
            degree=window.degree,
            shape=window.shape,
            neighbours=np.zeros(d, np.int64),
            cells=np.empty((d, n), CELL),
            windows=np.zeros((d, n), WINDOW),
            kept=np.empty((d, room)),
            leverage=np.zeros((d, n)),
            cross=(centred * weights) @ centred.T,
        )

    def set_spans(self, spans: Floats) -> None:
        for j in np.flatnonzero(spans != self.spans):
            k = _neighbours(spans[j], len(self.terms.weights))
            self.spans[j], self.freedoms[j] = spans[j], set_term(self.terms, int(j), k)

    @property
    def freedom(self) -> float:
        return 1.0 + float(self.freedoms.sum())

    def window_of(self, j: int) -> Window | None:
        """A term's window, unless it is straight, dropped or constant."""
        k = int(self.terms.neighbours[j])
        return replace(self.window, k=k) if k > 0 and self.terms.sizes[j] > 1 else None

    def centred(self, y: Floats) -> tuple[float, Floats]:
        """The weighted mean of y, and y less that."""
        mean = float(np.average(y, weights=self.terms.weights))
        return mean, y - mean

    def gcv(self, y: Floats, effects: Floats) -> float:
        return gcv(y - effects.sum(axis=0), self.terms.weights, self.freedom, len(y))

    def fit(
        self, y: Floats, start: Floats | None = None, tolerance: float = FIT_TOLERANCE
    ) -> tuple[Floats, bool]:
        """The (descriptors, stations) effects on a centred y, and whether they converged."""
        effects = np.zeros(self.terms.x.shape) if start is None else start.copy()
        effects[self.spans == 0] = 0.0
        self.sweeps = backfit(self.terms, y, effects, tolerance)
        return effects, self.sweeps > 0

    def left_out(
        self, y: Floats, effects: Floats, stations: Ints, tolerance: float = REFIT_TOLERANCE
    ) -> tuple[Floats, Bools]:
        """The estimate at some stations, each refitted without it, and whether that converged."""
        d, n = effects.shape
        ks = np.array([_neighbours(span, n - 1) for span in self.spans])
        terms = self.terms._replace(neighbours=ks, cells=np.empty((d, n), CELL))
        choices = Choices(*np.zeros((2, d, n), WINDOW), np.empty((d, n, MOMENTS)))
        lay_choices(terms, choices)
        shared = stations, terms, choices, y, effects, tolerance
        estimates, sweeps = gather(
            _refits, len(stations), *shared, cost=_SECONDS * n * d, label="jackknife"
        )
        self.sweeps = sweeps
        return estimates, sweeps > 0


def _neighbours(span: float, count: int) -> int:
    return DROPPED if span == 0 else STRAIGHT if span == 1 else neighbours(span, count)


def _refits(
    start: int,
    stop: int,
    stations: Ints,
    terms: Terms,
    choices: Choices,
    y: Floats,
    effects: Floats,
    tolerance: float,
) -> tuple[Floats, Ints]:
    own = terms._replace(
        weights=terms.weights.copy(),
        mass=terms.mass.copy(),
        windows=np.empty_like(terms.windows),
        kept=np.empty_like(terms.kept),
    )
    return left_out(own, choices, y, effects, stations[start:stop], tolerance)
