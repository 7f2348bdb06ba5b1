"""The jackknife of local lines as an update of the full fit, for many stations at once.

A refit moves each term for two reasons. Its windows lose the station, which is worked out exactly.
And the other terms move, which a smoother sees only through a few smooth functions of its
descriptor. The *loads* on those functions solve a small linear system, nearly the same for every
station, so one inverse takes each refit to its fixed point in two or three sweeps.
"""

from dataclasses import dataclass

import numpy as np

from fastrfa.models.additive.axis import Axis
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.additive.backfitting import DROPPED, STRAIGHT
from fastrfa_kernels.additive.downdate import Singles, changes, own_sums, window_weights
from fastrfa_kernels.additive.rows import TRICUBE, TRIWEIGHT, bandwidths
from fastrfa_kernels.jit import Floats, Ints

# Windows sampled in one window's width, among 1,000 stations. With fewer stations each moves the
# fit further, and more are needed.
_ROWS = 6.0
_FAINT = 1e-4  # a function that holds less than this of a window is left out
_WINDOWS, _BLOCK = 64, 128  # windows, and stations, at a time, to stay in the cache
_DATA = 3  # columns of a window's sums that come before the functions', and need every digit
_SWEEPS = 8
_SETTLED = 2e-7  # the error that may be left, if the steps go on shrinking as they have
_FASTEST = 4e-3  # but they are not trusted to shrink to less than this share
_MISSED = 2e-6  # the functions miss several times less elsewhere than in a station's own windows
_LEVERAGE = 0.35  # a station with more magnifies what they miss
_SMOOTH = TRICUBE, TRIWEIGHT  # a kernel with sharper edges is too far from a few smooth functions
_STATIONS = 100  # with fewer, refits are as quick
_FREEDOM = 30, 250  # of a term and of them all; with more, the functions are too many


@dataclass(frozen=True)
class _Term:
    place: Ints
    functions: Floats  # (knots, functions), orthonormal under the mass; the first is constant
    weighted: Singles  # (functions, knots): the same times the mass
    responses: Singles  # (3 * knots, functions): the ``extra`` of ``changes`` for a unit load
    windows: Floats
    stations: Floats  # ``out`` of ``changes``, for all of them

    @classmethod
    def of(cls, model: Backfitter, j: int, k: int, residuals: Floats, effect: Floats) -> "_Term":
        axis, w, shape = model.axes[j], model.terms.weights, model.window.shape
        x, partial = axis.knots, residuals + effect
        h = [bandwidths(axis.ordered, x, k + more) if k > 0 else x + np.inf for more in (0, 1)]
        functions = _functions(axis, h[1], shape, k != STRAIGHT)
        weighted = functions * axis.mass[:, None]
        data = [axis.mass, axis.mass * (x - x[0]), axis.totals(w * partial)]
        columns = np.column_stack([*data, weighted])
        narrow, wide = (_window_sums(x, reach, shape, columns) for reach in h)
        m0, m1, m2 = _moments(x, narrow)
        m2 = m2 + (m2 == 0)
        lines = (m2 * narrow[0, :, 2:].T - m1 * narrow[1, :, 2:].T) / (m0 * m2 - m1**2)
        full = np.empty(len(x))
        full[axis.place] = effect
        windows = np.column_stack([x, *h, lines[0], full, *_moments(x, wide), *wide[:, :, 2]])
        responses = np.vstack([lines[1:].T, *wide[:, :, _DATA:]], dtype=np.float32)
        stations = np.array([x[axis.place], w, partial])
        return cls(axis.place, functions, weighted.T.astype("f4"), responses, windows, stations)

    def unseen(
        self, out: Ints, loads: Singles, mean: Floats, change: Singles, total: Singles, shape: int
    ) -> Floats:
        """What the functions miss of the other terms' changes, in each station's own window."""
        knots, w = self.place[out], self.stations[1, out]
        x, _, h, _, _, m0, m1, m2, _, _ = self.windows[knots].T.copy()
        t0, t1 = own_sums(self.stations, self.place, x, h, change, total, shape)
        rows = self.responses.reshape(3, len(self.windows), -1)[1:, knots]
        seen, m0, m2 = np.einsum("qsf,fs->qs", rows, loads), m0 - w, m2 + (m2 == 0)
        t0 -= w * change[knots, np.arange(len(out))] + seen[0] + mean * m0
        return (m2 * t0 - m1 * (t1 - seen[1] - mean * m1)) / (m0 * m2 - m1**2)


class _System:
    """All the terms' loads as one vector, with the full fit's inverse for them."""

    def __init__(self, model: Backfitter, y: Floats, effects: Floats) -> None:
        self.y, self.w, self.shape = y, model.terms.weights, model.window.shape
        self.residuals = y - effects.sum(axis=0)
        self.terms = [
            _Term.of(model, j, k, self.residuals, effects[j])
            for j, k in enumerate(model.neighbours_among(len(y) - 1).tolist())
            if k != DROPPED
        ]
        self.sizes = np.array([len(term.weighted) for term in self.terms])
        self.starts = np.cumsum(self.sizes) - self.sizes  # each term's constant
        self.blocks = list(map(slice, self.starts, self.starts + self.sizes))
        functions = np.hstack([term.functions[term.place] for term in self.terms])
        self.weighted = (functions.T * self.w).astype(np.float32)
        self.responses = np.hstack([term.responses[term.place] for term in self.terms])
        self.responses -= self.w @ self.responses / self.w.sum()
        matrix = self.weighted @ self.responses
        for block in self.blocks:
            matrix[block, block] = np.eye(block.stop - block.start)
        self.inverse = np.linalg.inv(matrix)
        self.inverse[self.starts] = self.inverse[:, self.starts] = 0.0  # terms are centred

    def estimates(self, start: int, stop: int) -> Floats:
        """Those of a range of blocks of stations."""
        stations = np.arange(len(self.y))
        parts = [stations[at * _BLOCK : (at + 1) * _BLOCK] for at in range(start, stop)]
        return np.concatenate([self._settle(part) for part in parts])

    def _settle(self, out: Ints) -> Floats:
        estimates, places = np.full(len(out), np.nan), np.arange(len(out))
        loads = np.zeros((len(self.inverse), len(out)), np.float32)
        own, lost = self.responses[out].T.copy(), self.weighted.take(out, axis=1)
        pull, before = self.inverse @ lost, np.full(len(out), _SETTLED)
        for sweep in range(_SWEEPS):
            moved, total = self._changes(out, loads if sweep else None)
            at_own, total[out, np.arange(len(out))] = total[out, np.arange(len(out))], 0.0
            wanted, means = self._loads(out, lost, moved, total)
            # Without its station, the system differs from the full one by a matrix of rank one.
            step = self.inverse @ (wanted - loads)
            leverage = (own * pull).sum(axis=0)
            shift = (own * step).sum(axis=0) / (1.0 - leverage)
            step += pull * shift
            moves = np.add.reduceat(own * step, self.starts)
            loads += step - lost * np.repeat(moves, self.sizes, axis=0)
            loads[self.starts] = 0.0
            length = np.sqrt((moves**2).sum(axis=0) + (step**2).sum(axis=0) / self.w.sum())
            error, before = length * np.maximum(length / before, _FASTEST), length
            going = error > _SETTLED
            if going.mean() > 0.5:
                continue
            w = self.w[out]
            level = self.w @ self.residuals - w * self.residuals[out] - self.w @ total
            values = self.y[out] - self.residuals[out] + at_own + shift + level / (self.w.sum() - w)
            missed = np.zeros((len(self.terms), len(out)))
            for j, (term, block) in enumerate(zip(self.terms, self.blocks, strict=True)):
                if len(term.weighted) > 2:
                    missed[j] = term.unseen(
                        out, wanted[block], means[j], moved[j], total, self.shape
                    )
            values += missed.sum(axis=0)
            sure = (error <= _SETTLED) & (np.linalg.norm(missed, axis=0) < _MISSED)
            estimates[places] = np.where(sure & (np.abs(leverage) < _LEVERAGE), values, np.nan)
            out, places, before = out[going], places[going], before[going]
            loads, pull, own, lost = (part.compress(going, 1) for part in (loads, pull, own, lost))
            if not len(out):
                break
        return estimates

    def _changes(self, out: Ints, loads: Singles | None) -> tuple[list[Singles], Singles]:
        """Each term's change at its knots under given loads, and their total at the stations."""
        moved, total = [], np.zeros((len(self.y), len(out)), np.float32)
        for term, block in zip(self.terms, self.blocks, strict=True):
            size = 3, len(term.windows), len(out)
            extra = np.zeros(size, np.float32) if loads is None else term.responses @ loads[block]
            stations = term.stations.take(out, axis=1)
            moved.append(changes(term.windows, stations, extra.reshape(size), self.shape))
            total += moved[-1].take(term.place, axis=0)
        return moved, total

    def _loads(
        self, out: Ints, lost: Singles, moved: list[Singles], total: Singles
    ) -> tuple[Singles, Floats]:
        """The loads that the other terms' changes put on each term, and those changes' means."""
        pairs = list(zip(self.terms, moved, strict=True))
        loads = np.vstack([term.weighted @ change for term, change in pairs])
        loads -= self.weighted @ total
        own = np.array([change[term.place[out], np.arange(len(out))] for term, change in pairs])
        loads -= lost * np.repeat(own, self.sizes, axis=0)
        means = loads[self.starts] * np.sqrt(self.w.sum()) / (self.w.sum() - self.w[out])
        loads += lost * np.repeat(means.astype(np.float32), self.sizes, axis=0)
        loads[self.starts] = 0.0
        return loads, means


def updated(model: Backfitter, y: Floats, effects: Floats) -> Floats:
    """Each station's estimate of a centred y from the others, or NaN where it needs a refit."""
    lines = model.window.degree == 1 and model.window.shape in _SMOOTH and model.freedom > 1
    smooth = model.freedoms.max() <= _FREEDOM[0] and model.freedom <= _FREEDOM[1]
    if not (lines and smooth and len(y) >= _STATIONS):
        return np.full(len(y), np.nan)
    with np.errstate(all="ignore"):
        try:
            system = _System(model, y, effects)
        except np.linalg.LinAlgError:  # some descriptors determine others
            return np.full(len(y), np.nan)

    def task(start: int, stop: int) -> Floats:
        with np.errstate(all="ignore"):
            return system.estimates(start, stop)

    return gather(task, -(-len(y) // _BLOCK), cost=2e-8 * _BLOCK * effects.size, label="jackknife")


def _functions(axis: Axis, h: Floats, shape: int, curved: bool) -> Floats:
    """A constant, a line, and what else a sample of the windows spans."""
    x, root = axis.knots, np.sqrt(axis.mass)
    line = (x - np.average(x, weights=axis.mass)) * root
    basis = np.array([root / np.linalg.norm(root), line / np.linalg.norm(line)])
    if curved:
        # The windows are evenly spread in how far they have moved, in their own widths.
        moved = sum(np.abs(np.diff(x + side * h)) for side in (-1, 0, 1)) / 3
        along = np.cumsum(np.append(0, np.minimum(moved / (np.minimum(h[1:], h[:-1]) + 1e-300), 1)))
        rate = _ROWS * (1000 / len(axis.place)) ** 0.6
        _, sample = np.unique((along * rate).astype(np.int64), return_index=True)
        sample = np.append(sample, len(x) - 1)
        rows = np.vstack([*window_weights(x, x[sample], h[sample], shape)]) * root
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        rows -= rows @ basis.T @ basis
        squares, mixtures = np.linalg.eigh(rows @ rows.T)
        clear = squares > _FAINT**2
        basis = np.vstack([basis, (mixtures[:, clear] / np.sqrt(squares[clear])).T @ rows])
    return (basis / root).T


def _window_sums(x: Floats, h: Floats, shape: int, columns: Floats) -> Floats:
    """(2, knots, columns): each window's weighted sum of a column, and of that times u."""
    sums = np.empty((2, *columns.shape))
    if np.isinf(h[0]):
        sums[0], sums[1] = columns.sum(axis=0), x @ columns - np.outer(x, columns.sum(axis=0))
        return sums
    functions = columns[:, _DATA:].astype(np.float32)
    for first in range(0, len(x), _WINDOWS):
        block = slice(first, first + _WINDOWS)
        lo, hi = np.searchsorted(x, [(x - h)[block].min(), (x + h)[block].max()])
        near = slice(max(lo - 1, 0), hi + 2)
        weights = window_weights(x[near], x[block], h[block], shape)
        sums[:, block, :_DATA] = weights @ columns[near, :_DATA]
        sums[:, block, _DATA:] = weights.astype(np.float32) @ functions[near]
    return sums


def _moments(x: Floats, sums: Floats) -> tuple[Floats, Floats, Floats]:
    """The windows' sums of 1, u and u**2."""
    return sums[0, :, 0], sums[1, :, 0], sums[1, :, 1] - (x - x[0]) * sums[1, :, 0]
