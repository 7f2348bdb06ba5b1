"""Fits of the additive model to one set of stations, at spans that can be changed one by one."""

from dataclasses import replace

import numpy as np

from fastrfa.models.additive.axis import Axis, Window, gcv, neighbours
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.additive.backfitting import DROPPED, STRAIGHT, Terms, backfit, smoother_of
from fastrfa_kernels.additive.jackknife import Choices, left_out
from fastrfa_kernels.additive.rows import NORMAL, bandwidths
from fastrfa_kernels.additive.windows import (
    CELL,
    MOMENTS,
    WINDOW,
    keep_rows,
    lay_cells,
    lay_windows,
)
from fastrfa_kernels.dense import cholesky
from fastrfa_kernels.jit import Bools, Floats, Ints

# On the change that one more sweep would make to all the terms at all stations, in log flow.
FIT_TOLERANCE = 1e-8
REFIT_TOLERANCE = 2e-7
_KEPT = 2**25  # numbers in the rows that are kept for all terms together
_KNOWN = 2**22  # numbers in the windows that a search keeps
_SECONDS = 2e-7  # a guess for one refit, for each station and term

Layouts = dict[tuple[int, int], list[Ints]]  # the bits of the cells and windows, by term and k


class Backfitter:
    """Holds work space, so one thread at a time may use it. All its terms start dropped.

    A search comes back to the same windows again and again, and so do those of other flows. They
    are kept in ``known``, if given, which backfitters of the same stations may share.
    """

    def __init__(
        self, x: Floats, weights: Floats, window: Window, known: Layouts | None = None
    ) -> None:
        n, d = x.shape
        self.window, self._known = window, known
        self.axes = [Axis.of(column, weights) for column in x.T]
        self.spans, self.freedoms = np.zeros(d), np.zeros(d)
        self.leverage = np.zeros((d, n))  # by knot: S_ii per unit of mass
        knots, mass = np.zeros((2, d, n))
        sizes = np.array([len(axis.knots) for axis in self.axes])
        for j, axis in enumerate(self.axes):
            knots[j, : sizes[j]], mass[j, : sizes[j]] = axis.knots, axis.mass
        centred = np.ascontiguousarray((x - weights @ x / weights.sum()).T)
        centred /= np.where(sizes > 1, np.abs(centred).max(axis=1), np.inf)[:, None]
        self.cross = (centred * weights) @ centred.T
        room = min(n * (n if window.shape == NORMAL else 64), _KEPT // d)
        self.terms = Terms(
            weights=weights,
            x=centred,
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
            factor=np.zeros((d, d)),
        )
        self._smoothers = [smoother_of(self.terms, j) for j in range(d)]
        self._moments = np.empty((n, MOMENTS))
        self._laid = np.zeros(d, np.int64)  # the k of the windows that each smoother holds

    def set_spans(self, spans: Floats) -> None:
        terms = self.terms
        for j in np.flatnonzero(spans != self.spans).tolist():
            terms.neighbours[j] = k = self._neighbours(j, spans[j], len(terms.weights))
            self.spans[j], self.freedoms[j] = spans[j], k == STRAIGHT
            if k > 0:
                self._lay(j, k)
        holds_lines = terms.neighbours != DROPPED if terms.degree else terms.neighbours == STRAIGHT
        np.multiply(self.cross, holds_lines[:, None] & holds_lines, out=terms.factor)
        cholesky(terms.factor, len(spans))

    def _lay(self, j: int, k: int) -> None:
        smoother, leverage = self._smoothers[j], self.leverage[j, : self.terms.sizes[j]]
        if k != self._laid[j]:
            known, parts = self._known, [smoother.cells.view("i8"), smoother.windows.view("i8")]
            if known and (found := known.get((j, k))):
                parts[0][:], parts[1][:] = found
            else:
                h = bandwidths(self.axes[j].ordered, smoother.knots, k)
                lay_cells(smoother.knots, h, smoother.cells)
                lay_windows(smoother, h, self._moments)
                if known is not None and len(known) * parts[1].size < _KNOWN:
                    known[j, k] = [part.copy() for part in parts]
            keep_rows(smoother, leverage)
        self._laid[j], self.freedoms[j] = k, smoother.mass @ leverage - 1.0

    @property
    def freedom(self) -> float:
        return 1.0 + float(self.freedoms.sum())

    def window_of(self, j: int) -> Window | None:
        """A term's window, unless it is straight or dropped."""
        k = int(self.terms.neighbours[j])
        return replace(self.window, k=k) if k > 0 else None

    def centred(self, y: Floats) -> tuple[float, Floats]:
        """The weighted mean of y, and y less that."""
        mean = float(np.average(y, weights=self.terms.weights))
        return mean, y - mean

    def gcv(self, y: Floats, effects: Floats) -> float:
        return gcv(y - effects.sum(axis=0), self.terms.weights, self.freedom, len(y))

    def fit(
        self,
        y: Floats,
        start: Floats | None = None,
        tolerance: float = FIT_TOLERANCE,
        settled: int = 0,
    ) -> tuple[Floats, bool]:
        """The (descriptors, stations) effects on a centred y, and whether they converged.

        In ``start``, the first ``settled`` terms already fit the others.
        """
        effects = np.zeros(self.terms.x.shape) if start is None else start.copy()
        sweeps = backfit(self.terms, y, effects, tolerance, settled)
        effects[self.terms.neighbours == DROPPED] = 0.0
        return effects, sweeps > 0

    def left_out(
        self, y: Floats, effects: Floats, stations: Ints, tolerance: float = REFIT_TOLERANCE
    ) -> tuple[Floats, Bools]:
        """The estimate at some stations, each refitted without it, and whether that converged."""
        d, n = effects.shape
        ks = self.neighbours_among(n - 1)
        terms = self.terms._replace(neighbours=ks, cells=np.empty((d, n), CELL))
        choices = Choices(
            np.zeros((d, n), WINDOW), np.zeros((d, n), WINDOW), np.zeros((d, n, MOMENTS))
        )
        for j in np.flatnonzero(ks > 0):
            smoother = self._smoothers[j]._replace(cells=terms.cells[j])
            narrow, wide = (
                bandwidths(self.axes[j].ordered, smoother.knots, k) for k in (ks[j], ks[j] + 1)
            )
            lay_cells(smoother.knots, wide, smoother.cells)
            lay_windows(smoother._replace(windows=choices.narrow[j]), narrow, self._moments)
            lay_windows(smoother._replace(windows=choices.wide[j]), wide, choices.moments[j])
        shared = stations, terms, choices, y, effects, tolerance
        cost = _SECONDS * n * d
        estimates, sweeps = gather(_refits, len(stations), *shared, cost=cost, label="jackknife")
        return estimates, sweeps > 0

    def neighbours_among(self, count: int) -> Ints:
        """Each term's k, if there were so many stations."""
        return np.array([self._neighbours(j, span, count) for j, span in enumerate(self.spans)])

    def _neighbours(self, j: int, span: float, count: int) -> int:
        if span == 0 or self.terms.sizes[j] == 1:
            return DROPPED
        return STRAIGHT if span == 1 else neighbours(span, count)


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
