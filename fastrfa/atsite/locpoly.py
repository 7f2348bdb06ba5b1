"""The local polynomial frequency curve (Apipattanavis, Rajagopalan and Lall)."""

from collections.abc import Callable, Iterator
from functools import lru_cache, wraps
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastrfa.atsite.base import Method, check_number, check_options, whole
from fastrfa.atsite.positions import POSITIONS, plotting_positions
from fastrfa.errors import InputError, check_choice, check_count
from fastrfa.limits import check_limit
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa_kernels.additive.rows import BIWEIGHT, bandwidths, smoother_rows
from fastrfa_kernels.atsite.locpoly import (
    first_best,
    rising_quantiles,
    side_by_side,
    squared_residuals,
    windows,
)
from fastrfa_kernels.atsite.samples import refuse_unfit
from fastrfa_kernels.distributions.codes import FELL_BACK, FITTED
from fastrfa_kernels.jit import Floats, Ints

T = TypeVar("T")

MAX_PEAKS = 5000  # a smoother is a square matrix of this size
_LONGEST_KEPT = 150  # peaks; the smoothers of longer records are too large to keep
_MOST_KEPT = 12  # probabilities, likewise
_TAIL_CELLS = 16
_HALVINGS = 2.0 ** np.arange(11)  # of a cell of the grid; a straight line then errs by 1e-8


class Smoother(NamedTuple):
    """One candidate, for samples of one size."""

    size: int
    positions: str
    span: float
    degree: int

    @property
    def neighbours(self) -> int:
        return int(self.span * self.size + 1e-9)

    def rows(self, probabilities: Floats | None = None) -> Floats:
        """What turns the sorted peaks into the fit at each probability, or at their own."""
        x = _axes(self.size, self.positions)[0]
        points = x if probabilities is None else probabilities
        h = bandwidths(x, points, self.neighbours)
        return smoother_rows(x, np.ones(self.size), points, h, self.degree, BIWEIGHT)


class Locpoly(Method):
    """Sorted peaks smoothed against their plotting positions, with the biweight kernel."""

    name = "locpoly"
    parameters = ("span", "degree")
    reach = 1.0
    may_fall = True
    fallback = "the fitted curve falls: held at its running maximum"

    def __init__(self, /, **options: Any) -> None:
        check_options(self.name, options, ("span", "degree", "criterion", "positions"))
        self.criterion = check_choice("criterion", options.get("criterion", "gcv"), ("gcv", "cv"))
        self.positions = check_choice("positions", options.get("positions", "adamowski"), POSITIONS)
        self.spans, self.degrees = [tenths / 10 for tenths in range(10, 0, -1)], [1, 2, 3]
        if "span" in options:
            self.spans = [check_number("span", options["span"], positive=True)]
            if self.spans[0] > 1.0:
                raise InputError(f"span is a share of the peaks, at most 1, not {self.spans[0]:g}")
        if "degree" in options:
            self.degrees = [check_count("degree", options["degree"], 0, 3)]
        # A choice needs residuals to judge by; a given smoother needs only to be determined.
        self.spare = 2 if len(self.spans) == len(self.degrees) == 1 else 4
        self.least = int(np.ceil((self.degrees[0] + self.spare - 1e-9) / self.spans[0]))

    def curve_options(self) -> dict[str, object]:
        return {"positions": self.positions}

    def cost(self, size: float) -> float:
        return 1e-6 + size * size * 2e-9

    def candidates(self, size: int) -> list[Smoother]:
        """The smoothers to choose from, the simplest first."""
        check_limit("locpoly", size, MAX_PEAKS, "peaks in one sample")
        return _candidates(size, self.positions, tuple(self.spans), tuple(self.degrees), self.spare)

    def scores(self, values: Floats, starts: Ints, size: int, whole_sums: bool = True) -> Floats:
        """The criterion of each candidate (a row) for each sample, over its squared range.

        Without ``whole_sums``, a candidate that has already lost is not added up to the end.
        """
        candidates, blocks = self.candidates(size), side_by_side(values, starts, size)
        scores, to_beat = np.empty((len(candidates), starts.size)), np.full(starts.size, np.inf)
        # Narrow spans first: they usually win, and cost least.
        for row in sorted(range(len(scores)), key=lambda row: candidates[row].span):
            stop_if_cancelled()
            rows = _residual_rows(candidates[row], self.criterion)
            scores[row] = squared_residuals(
                *rows, blocks, to_beat.copy() if whole_sums else to_beat
            )
        return scores

    def fit(
        self, values: Floats, offsets: Ints, origins: Ints | None = None
    ) -> tuple[Floats, Ints]:
        params, status = np.zeros((offsets.size - 1, 2)), np.zeros(offsets.size - 1, dtype=np.int64)
        refuse_unfit(values, offsets, self.least, params, status)
        for size, rows in _groups(np.where(status == FITTED, np.diff(offsets), 0)):
            candidates = np.array([(one.span, one.degree) for one in self.candidates(size)])
            scores = self.scores(values, offsets[rows], size, whole_sums=False)
            params[rows] = candidates[first_best(scores)]
        return params, status

    def fit_and_read(
        self, values: Floats, offsets: Ints, probabilities: Floats, origins: Ints | None = None
    ) -> tuple[Floats, Floats, Ints]:
        params, status = self.fit(values, offsets)
        flows, held = self._read(params, values, offsets, probabilities)
        return params, flows, np.where(held, FELL_BACK, status)

    def read(self, params: Floats, values: Floats, offsets: Ints, probabilities: Floats) -> Floats:
        return self._read(params, values, offsets, probabilities)[0]

    def _read(
        self, params: Floats, values: Floats, offsets: Ints, probabilities: Floats
    ) -> tuple[Floats, Ints]:
        flows = np.full((len(params), probabilities.size), np.nan)
        held, sizes = np.zeros(len(params), dtype=np.int64), np.diff(offsets)
        # One number for each size, span and degree: spans of one size differ by their neighbours.
        kinds = (sizes * (MAX_PEAKS + 1) + np.floor(params[:, 0] * sizes + 1e-9)) * 4 + params[:, 1]
        asked = probabilities.tolist()
        reading_rows = _kept_reading_rows if len(asked) <= _MOST_KEPT else _reading_rows
        for _, rows in _groups(np.where(kinds > 0.0, kinds, 0.0).astype(np.int64)):
            span, degree = params[rows[0]].tolist()
            smoother = Smoother(int(sizes[rows[0]]), self.positions, span, int(degree))
            flows[rows], held[rows] = rising_quantiles(
                values, offsets[rows], *reading_rows(smoother, *asked)
            )
        return flows, held

    def cdf_pdf(self, params: Floats, sample: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """By bisection of the curve, which is bounded: it runs from probability 0 to 1."""

        def curve(probabilities: Floats) -> Floats:
            return self.read(params[None], sample, whole(sample), probabilities)[0]

        if not flows.size:
            return flows, flows
        below = np.zeros(flows.size)
        for halving in range(1, 45):
            below += np.where(curve(below + 0.5**halving) <= flows, 0.5**halving, 0.0)
        lowest, highest = curve(np.array([0.0, 1.0]))
        below = np.where(flows >= highest, 1.0, np.where(np.isnan(flows), np.nan, below))
        inside = (lowest <= flows) & (flows <= highest)
        before, after = np.clip(np.add.outer([-1e-6, 1e-6], np.nan_to_num(below)), 0.0, 1.0)
        with np.errstate(divide="ignore"):
            return below, np.where(
                inside, (after - before) / (curve(after) - curve(before)), 0 * below
            )


@lru_cache(maxsize=16)
def _candidates(
    size: int, positions: str, spans: tuple[float, ...], degrees: tuple[int, ...], spare: int
) -> list[Smoother]:
    every = [Smoother(size, positions, span, degree) for degree in degrees for span in spans]
    return [one for one in every if one.neighbours >= one.degree + spare]


@lru_cache(maxsize=16)
def _axes(size: int, positions: str) -> tuple[Floats, Floats]:
    """The plotting positions, and the running maximum's grid, which holds every kink of a fit."""
    x = plotting_positions(size, positions)
    tail = np.linspace(0.0, x[0], _TAIL_CELLS, endpoint=False)
    return x, np.concatenate([tail, np.linspace(x[0], x[-1], 2 * size - 1), 1.0 - tail[::-1]])


def _groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label but 0, with the rows that have it."""
    lowest = labels.min(initial=1 << 62)
    few = labels.max(initial=0) - lowest < 1 << 16  # NumPy sorts short integers by their digits
    order = ((labels - lowest).astype(np.uint16) if few else labels).argsort(kind="stable")
    ends = (np.flatnonzero(np.diff(labels[order])) + 1).tolist()
    for start, stop in pairwise([0, *ends, order.size]):
        if stop and (label := int(labels[order[start]])):
            yield label, order[start:stop]


def _kept(build: Callable[..., T]) -> Callable[..., T]:
    """Keep a smoother's matrices for later resamples and replicates, unless they are large."""
    cached = lru_cache(maxsize=256)(build)

    @wraps(build)
    def rows(smoother: Smoother, *more: str | float) -> T:
        return (cached if smoother.size <= _LONGEST_KEPT else build)(smoother, *more)

    return rows


@_kept
def _residual_rows(smoother: Smoother, criterion: str) -> tuple[Floats, Ints]:
    """Rows whose products with a sample have the criterion as their sum of squares."""
    n = smoother.size
    padded = np.zeros((n + -n % 4,) * 2)
    residuals = np.eye(n) - smoother.rows()
    left = residuals.diagonal()[:, None] if criterion == "cv" else residuals.trace() / n
    padded[:n, :n] = residuals / (np.sqrt(n) * np.maximum(left, 1e-9))
    return padded, windows(padded, 4)


@_kept
def _grid_rows(smoother: Smoother) -> tuple[Floats, Floats, Ints]:
    """The running maximum's grid, and the rows there."""
    grid = _axes(smoother.size, smoother.positions)[1]
    rows = smoother.rows(grid)
    return grid, rows, windows(rows, 1)


def _reading_rows(smoother: Smoother, *asked: float) -> tuple[Floats, Ints, Floats, Ints, Floats]:
    """All that ``rising_quantiles`` needs to read a smoother at some probabilities."""
    (grid, on_grid, bounds), probabilities = _grid_rows(smoother), np.array(asked)
    cells = grid[1:-1].searchsorted(probabilities, "right")
    left = grid[cells]
    width = grid[cells + 1] - left
    shares = np.minimum((probabilities - left) / width, 1.0 - 1e-16)
    steps = (np.floor(shares[:, None] * _HALVINGS) + 0.5) / _HALVINGS
    middles = smoother.rows((left[:, None] + width[:, None] * steps).ravel())
    return on_grid, bounds, middles, cells, shares


_kept_reading_rows = _kept(_reading_rows)
