"""One variable as the smoothing kernels take it: its distinct values, with their total weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrfa.errors import check_choice, check_count
from fastrfa.runtime.scheduler import gather
from fastrfa.tags import stored
from fastrfa_kernels.additive import rows, windows
from fastrfa_kernels.jit import Floats, Ints


def neighbours(span: float, count: int) -> int:
    """The points in a window of this span, among ``count``."""
    return max(int(span * count + 1e-9), 1)


@stored("window")
@dataclass(frozen=True)
class Window:
    """What is fitted around a point, and how far around: k neighbours, or else a fixed distance."""

    degree: int
    shape: int
    k: int = 0
    bandwidth: float = 0.0

    @classmethod
    def of(cls, degree: Any, kernel: Any) -> "Window":
        """From a user's arguments, with its size still open."""
        shape = rows.KERNELS.index(check_choice("kernel", kernel, rows.KERNELS))
        return cls(check_count("degree", degree, 0, rows.MAX_DEGREE), shape)

    @property
    def fewest(self) -> int:
        """The least k that a search tries: smaller windows all but interpolate."""
        return self.degree + 4


@stored("axis")
@dataclass(frozen=True)
class Axis:
    ordered: Floats  # every x, sorted
    knots: Floats
    place: Ints  # each observation's knot
    mass: Floats

    @classmethod
    def of(cls, x: Floats, weights: Floats) -> "Axis":
        knots, place, counts = np.unique(x, return_inverse=True, return_counts=True)
        return cls(
            np.repeat(knots, counts), knots, place, np.bincount(place, weights).astype(float)
        )

    def totals(self, weighted: Floats) -> Floats:
        """The sum at each knot of values that have been multiplied by their weights."""
        return np.bincount(self.place, weighted).astype(float)

    def bandwidths(self, window: Window, points: Floats) -> Floats:
        if window.k:
            return rows.bandwidths(self.ordered, points, window.k)
        return np.full(len(points), window.bandwidth)

    def rows(self, window: Window, points: Floats) -> Floats:
        """The (points, knots) smoother matrix, for the weighted mean of y at each knot."""
        h = self.bandwidths(window, points)
        return rows.smoother_rows(self.knots, self.mass, points, h, window.degree, window.shape)

    def fits(self, window: Window, totals: Floats, points: Floats) -> Floats:
        """The smooth at any points, in any order."""
        order, fits = np.argsort(points), np.empty(len(points))
        fits[order] = self._smooth(window, totals, points[order], with_leverage=False)[0]
        return fits

    def own_fits(self, window: Window, totals: Floats) -> tuple[Floats, Floats]:
        """The smooth at each observation, and its S_ii per unit of weight."""
        fits, leverage = self._smooth(window, totals, self.knots, with_leverage=True)
        return fits[self.place], leverage[self.place]

    def _smooth(
        self, window: Window, totals: Floats, points: Floats, with_leverage: bool
    ) -> tuple[Floats, Floats]:
        cells = np.empty(len(self.knots), windows.CELL)
        windows.lay_cells(self.knots, self.bandwidths(window, self.knots), cells)
        h = self.bandwidths(window, points)
        shared = self, window, cells, totals, points, h, with_leverage
        cost = 2e-9 * len(self.knots) if window.shape == rows.NORMAL else 1e-7
        return gather(_smooth_part, len(points), *shared, cost=cost)


def gcv(residuals: Floats, weights: Floats, freedom: float, count: int) -> float:
    """Generalised cross-validation (Latraverse et al. 2002, equations 14 and 20), with weights."""
    room = 1.0 - freedom / count
    return float(weights @ residuals**2 / weights.sum() / room**2) if room > 1e-9 else np.inf


def _smooth_part(
    start: int,
    stop: int,
    axis: Axis,
    window: Window,
    cells: windows.Records,
    totals: Floats,
    points: Floats,
    h: Floats,
    with_leverage: bool,
) -> tuple[Floats, Floats]:
    size, count = stop - start, len(axis.knots)
    laid, how = np.zeros(size, windows.WINDOW), (window.degree, window.shape)
    smoother = windows.Smoother(
        axis.knots, axis.mass, points[start:stop], *how, cells, laid, np.empty(0)
    )
    fits, leverage = np.empty(size), np.empty(size if with_leverage else 0)
    windows.lay_windows(smoother, h[start:stop], np.empty((size, windows.MOMENTS)))
    windows.keep_rows(smoother, leverage)
    space = windows.room_for_sums(count), np.empty((rows.ROW_WORK, count))
    windows.smooth(smoother, totals, fits, *space)
    return fits, leverage
