"""The jackknife of local lines as an update of the full fit, for many stations at once.

A refit moves each term for two reasons. Its windows lose the station, which is worked out exactly.
And the other terms move, which a smoother sees only through a few smooth functions of its
descriptor. The *loads* on those functions solve a small linear system, nearly the same for every
station, so one inverse takes each refit to its fixed point in two or three sweeps.
"""

import math
from dataclasses import dataclass

import numpy as np

from fastrfa.models.additive.axis import Axis
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.additive.backfitting import DROPPED, STRAIGHT
from fastrfa_kernels.additive.downdate import (
    LINE,
    add_changes,
    local_lines,
    others_changes,
)
from fastrfa_kernels.additive.rows import TRICUBE, TRIWEIGHT, bandwidths
from fastrfa_kernels.additive.windows import Records
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.singles import Singles

# Windows sampled in one window's width, among 1,000 stations. With fewer stations each moves the
# fit further, and more are needed.
_ROWS = 7.0
_FAINT = 7e-5  # a function that holds less of a window is left out; with fewer stations, less still
_WINDOWS, _BLOCK = 64, 400  # windows at a time, to stay in the cache; and stations, at most
_ROOM = 2**24  # numbers of work space
_SWEEPS = 8
_SETTLED = 1e-7  # the error that may be left, if the steps go on shrinking as they have
_FASTEST = 1e-2  # but they are not trusted to shrink to less than this share
_MISSED = 2e-6  # the functions miss several times less elsewhere than in a station's own windows
_LEVERAGE = 0.35  # a station with more magnifies what they miss
_SMOOTH = TRICUBE, TRIWEIGHT  # a kernel with sharper edges is too far from a few smooth functions
_STATIONS = 200  # with fewer, refits are as quick
_FREEDOM = 30, 250  # of a term and of them all; with more, the functions are too many


@dataclass(frozen=True)
class _Term:
    place: Ints
    order: Ints  # of the stations, by knot
    functions: Singles  # (knots, functions), orthonormal under the mass; the first is constant
    responses: Singles  # (3, knots, functions): the ``extra`` of ``add_changes`` for a unit load
    lines: Records
    stations: Singles  # ``out`` of ``add_changes``, for all of them
    own: Singles  # likewise ``own`` of ``others_changes``

    @classmethod
    def of(cls, model: Backfitter, j: int, k: int, residuals: Floats, effect: Floats) -> "_Term":
        axis, w, shape = model.axes[j], model.terms.weights, model.window.shape
        x, place, partial = axis.knots, axis.place, residuals + effect
        h = [bandwidths(axis.ordered, x, k + more) if k > 0 else x + np.inf for more in (0, 1)]
        functions = _functions(axis, h[1], shape, k != STRAIGHT)
        totals, weighted = axis.totals(w * partial), (functions * axis.mass[:, None]).astype("f4")
        responses = np.empty((3, *functions.shape), np.float32)
        narrow = _lines(axis, totals, h[0], shape, weighted, responses[:1])
        wide = _lines(axis, totals, h[1], shape, weighted, responses[1:])
        full, centred = np.empty(len(x)), x - x[len(x) // 2]
        full[place], rough = effect, centred.astype(np.float32)
        table = np.array(
            [
                *(rough, centred - rough, *_reached(x, h[0]), 1 / np.maximum(h[1], 1e-30)),
                *(*wide, narrow[0] - full, wide[0] - full),
            ],
            np.float32,
        )
        lines, at = np.ascontiguousarray(table.T).view(LINE)[:, 0], table.take(place, axis=1)
        stations = np.array([at[0], at[1], place, w, partial], np.float32)
        order, own = np.argsort(place, kind="stable"), at.take([0, 1, 4, 7, 8, 9], axis=0)
        return cls(place, order, functions.astype(np.float32), responses, lines, stations, own)

    def changes(
        self,
        out: Ints,
        loads: Singles | None,
        total: Singles,
        room: Singles,
        spare: Singles,
        shape: int,
    ) -> Singles:
        """By knot and left-out station, under given loads. They are added to the ``total`` too."""
        size = len(self.lines), len(out)
        extra, change = _part(spare, 3, *size), _part(room, *size)
        if loads is not None:  # else the spare room holds zeros
            np.matmul(self.responses, loads, out=extra)
        stations = self.stations.take(out, axis=1)
        add_changes(self.lines, stations, extra, self.order, self.place, change, total, shape)
        return change

    def loads(
        self, out: Ints, change: Singles, total: Singles, w: Floats, shape: int
    ) -> tuple[Singles, Floats]:
        """What the other terms' changes put on the functions, and what those miss of them.

        That is in each station's own window. The ``total`` is zero at the station itself.
        """
        knots, own, lost = self.place[out], self.own.take(out, axis=1), w[out]
        stray = change[knots, np.arange(len(out))]
        exact = others_changes(own, change, total, self.order, self.place, w, self.lines, shape)
        loads = self.functions.T @ change
        mean = (loads[0] / self.functions[0, 0] - lost * stray) / (w.sum() - lost)
        loads += self.functions[knots].T * (lost * (mean - stray)).astype(np.float32)
        loads[0] = 0.0
        leverage = lost * (own[3] + own[4] ** 2 * own[5])
        seen = np.einsum("sf,fs->s", self.responses[1, knots], loads)
        return loads, (exact - leverage * stray - seen) / (1.0 - leverage) - mean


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
        self.sizes = np.array([term.functions.shape[1] for term in self.terms])
        self.starts = np.cumsum(self.sizes) - self.sizes  # each term's constant
        self.blocks = list(map(slice, self.starts, self.starts + self.sizes))
        functions = np.hstack([term.functions[term.place] for term in self.terms])
        self.weighted = functions.T * self.w.astype(np.float32)
        self.responses = np.hstack([term.responses[0, term.place] for term in self.terms])
        self.responses -= (self.w / self.w.sum()).astype(np.float32) @ self.responses
        matrix = self.weighted @ self.responses
        for block in self.blocks:
            matrix[block, block] = np.eye(block.stop - block.start)
        size = min(_BLOCK, _ROOM // (len(y) * (4 + len(self.terms))) + 1)
        self.parts = np.array_split(np.arange(len(y)), -(-len(y) // size))
        self.inverse = _inverse(matrix)
        self.inverse[self.starts] = self.inverse[:, self.starts] = 0.0  # terms are centred

    def estimates(self, start: int, stop: int) -> Floats:
        """Those of a range of the parts."""
        # Fresh arrays of this size would cost as much in page faults as in arithmetic.
        room = np.empty((4 + len(self.terms), len(self.y) * len(self.parts[0])), np.float32)
        return np.concatenate([self._settle(part, room) for part in self.parts[start:stop]])

    def _settle(self, out: Ints, room: Singles) -> Floats:
        estimates, places = np.full(len(out), np.nan), np.arange(len(out))
        loads = np.zeros((len(self.inverse), len(out)), np.float32)
        own, lost = self.responses[out].T.copy(), self.weighted.take(out, axis=1)
        pull, before = self.inverse @ lost, np.full(len(out), _SETTLED)
        room[:3] = 0.0
        for sweep in range(_SWEEPS):
            total = _part(room[3], len(self.y), len(out))
            total[:] = 0.0
            moved = [
                term.changes(
                    out, loads[block] if sweep else None, total, own_room, room[:3], self.shape
                )
                for term, block, own_room in zip(self.terms, self.blocks, room[4:], strict=True)
            ]
            at_own, total[out, np.arange(len(out))] = total[out, np.arange(len(out))], 0.0
            found = [
                term.loads(out, change, total, self.w, self.shape)
                for term, change in zip(self.terms, moved, strict=True)
            ]
            wanted, missed = (np.vstack(part) for part in zip(*found, strict=True))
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
            level = self.w @ self.residuals - w * self.residuals[out] - self.w.astype("f4") @ total
            values = self.y[out] - self.residuals[out] + at_own + shift + level / (self.w.sum() - w)
            values += missed.sum(axis=0)
            sure = (error <= _SETTLED) & (np.linalg.norm(missed, axis=0) < _MISSED)
            estimates[places] = np.where(sure & (np.abs(leverage) < _LEVERAGE), values, np.nan)
            out, places, before = out[going], places[going], before[going]
            loads, pull, own, lost = (part.compress(going, 1) for part in (loads, pull, own, lost))
            if not len(out):
                break
        return estimates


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

    cost = 2e-8 * len(system.parts[0]) * effects.size
    return gather(task, len(system.parts), cost=cost, label="jackknife")


def _inverse(matrix: Singles) -> Singles:
    """In single precision, which the sweeps make good. NumPy's would work in double."""
    from scipy.linalg.lapack import sgetrf, sgetri

    with single_blas_thread():
        factors, pivots, singular = sgetrf(matrix.T, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError
        return sgetri(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T


def _part(room: Singles, *shape: int) -> Singles:
    return room.ravel()[: math.prod(shape)].reshape(shape)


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
        rows = local_lines(x, axis.mass, axis.mass, x[sample], h[sample], shape)[0]
        rows = rows.reshape(-1, len(x)) * root
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        rows -= rows @ basis.T @ basis
        squares, mixtures = np.linalg.eigh(rows @ rows.T)
        clear = squares > (_FAINT * min(len(axis.place) / 1000, 1.0)) ** 2
        basis = np.vstack([basis, (mixtures[:, clear] / np.sqrt(squares[clear])).T @ rows])
    return np.ascontiguousarray((basis / root).T)


def _lines(
    axis: Axis, totals: Floats, h: Floats, shape: int, weighted: Singles, responses: Singles
) -> Floats:
    """Each knot's line, as in ``local_lines``. ``responses`` get those of the functions."""
    x, mass, wanted = axis.knots, axis.mass, len(responses)
    if np.isinf(h[0]):  # one line serves all
        rows, lines = local_lines(x, mass, totals, x[:1], h[:1], shape)
        value, slope = rows @ weighted
        responses[0], responses[1:] = value + np.outer(x - x[0], slope), slope
        return lines + np.outer([lines[1, 0], 0, 0, -1, 0], x - x[0])
    lines = np.empty((5, len(x)))
    for first in range(0, len(x), _WINDOWS):
        block = slice(first, first + _WINDOWS)
        lo, hi = np.searchsorted(x, [(x[block] - h[block]).min(), (x[block] + h[block]).max()])
        near = slice(max(lo - 1, 0), hi + 2)
        data = x[near], mass[near], totals[near]
        rows, lines[:, block] = local_lines(*data, x[block], h[block], shape)
        np.matmul(rows[:wanted], weighted[near], out=responses[:, block])
    return lines


def _reached(x: Floats, h: Floats) -> tuple[Ints, Ints]:
    """The first and last knots within h of each, to the last bit of the distances."""
    ends = []
    for z, reach in ((x, h), (-x[::-1], h[::-1])):
        first = np.searchsorted(z, z - reach)
        first -= (first > 0) & (z - z[first - 1] <= reach)
        ends.append(first + (z - z[first] > reach))
    return ends[0], len(x) - 1 - ends[1][::-1]
