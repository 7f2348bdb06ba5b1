"""Pivotal intervals and expected flows, for families of a location, a scale and at most one shape.

A record is some set of uniform numbers pushed through the true curve. For each of many other sets,
a draw is the curve that would have given that set the record's first three (L-)moments. Unlike
resamples, the draws allow for floods that the record lacks (Weerahandi 1993).
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from fastrfa.atsite.base import Request, extremes
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import Family
from fastrfa.runtime.memory import keep_freed_pages
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.atsite.pivotal import (
    PROBABILITIES,
    Pivots,
    gamma_table,
    pivot_table,
    pivotal_draws,
    uniform_sets,
)
from fastrfa_kernels.atsite.samples import positive_part, sorted_samples
from fastrfa_kernels.distributions import codes
from fastrfa_kernels.distributions.families import quantile_rows
from fastrfa_kernels.distributions.lmoments import lmoment_rows
from fastrfa_kernels.distributions.moments import moment_rows
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.packs import WIDTH

_Z90 = 1.6448536269514722
_BLOCK = 1 << 15  # draws at a time, to stay in cache
_OF_LOGS = (codes.LN2, codes.LP3)
# The columns of a sample's statistics that follow its three (L-)moments.
SIZE, _ZEROS, _LARGEST = 3, 4, 5


def _grid(lightest: float, usual: float, heaviest: float, width: float) -> tuple[float, ...]:
    """Two packs of shapes, closest together within ``width`` of the usual one."""
    ends = np.arcsinh((np.array([lightest, heaviest]) - usual) / width)
    return tuple((usual + width * np.sinh(np.linspace(ends[0], ends[1], 2 * WIDTH))).tolist())


SHAPES = {
    codes.GEV: _grid(3.0, -0.1, -1.2, 0.35),
    codes.GLO: _grid(1.2, -0.15, -1.2, 0.5),
    codes.GPA: _grid(4.0, 0.0, -1.2, 0.45),
    codes.LN3: _grid(3.0, -0.4, -3.0, 1.0),
    codes.PE3: _grid(-9.0, 0.0, 9.0, 2.0),
}
# Of a weak normal prior on the shape, for the expected flow. A flat one favours absurd tails.
_PRIOR_SD = {codes.GEV: 1.0, codes.GLO: 1.0, codes.GPA: 1.0, codes.LN3: 1.5, codes.PE3: np.inf}
_gamma_sums = cache(gamma_table)


@lru_cache(maxsize=16)
def _standard_flows(code: int, shapes: tuple[float, ...]) -> Floats:
    params = np.zeros((len(shapes), codes.PARAMETERS))
    params[:, 1], params[:, 2] = 1.0, shapes
    flows = quantile_rows(code, params, PROBABILITIES).T
    room = np.empty(flows.size + 8)  # to start on a cache line: a pack that spans two is slow
    aligned = room[-room.ctypes.data % 64 // 8 :][: flows.size].reshape(flows.shape)
    aligned[:] = flows
    return aligned


def standard_samples(
    code: int, shapes: tuple[float, ...], size: int, request: Request, by_moments: bool = False
) -> Pivots:
    """The statistics of standard samples at each shape, which all records of that size share."""
    sets = uniform_sets(max(size, 1), request.resamples, request.seed, _gamma_sums())
    return pivot_table(_standard_flows(code, shapes), sets, by_moments)


class Drawn(Protocol):
    """What draws curves for rows of statistics, from a table that rows of one ``SIZE`` share."""

    def table(self, size: int, request: Request) -> Pivots: ...

    def curves(self, statistics: Floats, table: Pivots) -> Curves: ...


class Pivot(NamedTuple):
    """How to draw a family's curves. ``held`` is a row of parameters, NaN for the free ones."""

    family: Family
    by_moments: bool
    held: Floats
    zero_share: float | None = None  # of a family of logs, if it is fixed
    predictive: bool = False  # whether the draws are weighted, to predict next year's flood

    @property
    def code(self) -> int:
        """The distribution of what is summarised: the peaks, or their logs."""
        return codes.PE3 if self.family.code in _OF_LOGS else self.family.code

    @property
    def free_shape(self) -> bool:
        return len(self.family.parameters) == 3 and math.isnan(self.held[2])

    @property
    def shapes(self) -> tuple[float, ...]:
        if self.free_shape:
            return SHAPES[self.code]
        return (float(self.held[2]) if len(self.family.parameters) == 3 else 0.0,) * WIDTH

    def statistics(self, values: Floats, offsets: Ints) -> Floats:
        """A row for each sample. A family of logs sets its zeros aside."""
        values, years = sorted_samples(values, offsets), np.diff(offsets)
        if self.family.code in _OF_LOGS:
            values, offsets, _ = positive_part(values, offsets, True)
        moments = (moment_rows if self.by_moments else lmoment_rows)(values, offsets)
        sizes, largest = np.diff(offsets), extremes(values, offsets)[1]
        return np.column_stack([moments[:, :3], sizes, years - sizes, largest])

    def table(self, size: int, request: Request) -> Pivots:
        return standard_samples(self.code, self.shapes, size, request, self.by_moments)

    def curves(self, statistics: Floats, table: Pivots) -> Curves:
        """The draws of samples of one size.

        Percentiles of the plain draws hold their level, but their mean curve is passed a fifth too
        often after 15 years. Weighted by their Jacobians and a prior they are a posterior
        (Lindqvist and Taraldsen 2005). A curve that ends below the largest peak keeps half its
        weight: in simulation the whole is too bold under bounded parents, and none far too timid.
        """
        draws, weights = pivotal_draws(table, np.array(self.shapes), statistics, self.held)
        if self.family.code in _OF_LOGS:
            shares = draws[:, :, len(self.family.parameters)]
            shares[:] = self.zero_share or 0.0
            for row in np.flatnonzero(statistics[:, _ZEROS]) if self.zero_share is None else ():
                shares[row] = _zero_shares(*statistics[row, [SIZE, _ZEROS]], shares.shape[1])
        if not (self.predictive and self.free_shape):
            return Curves(self.family, draws[:, 0], draws)
        k = draws[..., 2] * (-0.5 if self.code == codes.PE3 else 1.0)  # the bound is at scale / k
        ended = (k > 0.0) & (k * (statistics[:, _LARGEST, None] - draws[..., 0]) > draws[..., 1])
        weights *= np.where(ended, 0.5, 1.0) * np.exp(-0.5 * (k / _PRIOR_SD[self.code]) ** 2)
        return Curves(self.family, draws[:, 0], draws, weights)


@lru_cache(maxsize=16)
def _zero_shares(flows: float, zeros: float, count: int) -> Floats:
    """Equally likely chances of a dry year, by Jeffreys's interval for a proportion."""
    from scipy.special import betaincinv

    shares = betaincinv(zeros + 0.5, flows + 0.5, (np.arange(count) + 0.5) / count)
    return np.asarray(shares)


def pivotal_parts(
    pivot: Pivot, values: Floats, offsets: Ints, request: Request
) -> dict[str, Floats]:
    """The parts of an ``Uncertainty`` that were asked for, by sample and period."""
    parts: dict[str, Floats] = {}
    if request.level or request.se_log:
        parts |= spread_parts(pivot, pivot.statistics(values, offsets), request)
    if request.expected:  # the skew of a sample says less of its upper tail than t3 does
        pivot = pivot._replace(
            by_moments=pivot.by_moments and not pivot.free_shape, predictive=True
        )
        statistics = pivot.statistics(values, offsets)
        parts["expected"] = _by_size(_expected, pivot, statistics, request)
    return parts


def spread_parts(pivot: Drawn, statistics: Floats, request: Request) -> dict[str, Floats]:
    """The bounds and log errors, by row of statistics and period."""
    spread = _by_size(_spread, pivot, statistics, request)
    return dict(zip(("lower", "upper", "se_log"), spread.swapaxes(0, 1), strict=True))


def _spread(curves: Curves, request: Request) -> Floats:
    """The log error is that which the 90% interval implies: wild draws would rule a deviation."""
    ends = curves.percentiles(request.periods, shares_of(request.level))
    logs = np.log(np.where((ends[2:] > 0.0) & (ends[2:] < np.inf), ends[2:], np.nan))
    return np.stack([ends[0], ends[1], (logs[1] - logs[0]) / (2.0 * _Z90)], axis=1)


def _expected(curves: Curves, request: Request) -> Floats:
    return curves.expected(request.periods)


_Reader = Callable[[Curves, Request], Floats]


def _by_size(read: _Reader, pivot: Drawn, statistics: Floats, request: Request) -> Floats:
    """Read every sample's draws, taking the samples of one size together."""
    order = np.argsort(statistics[:, SIZE], kind="stable")
    shared = read, pivot, statistics[order], request
    cost = 1e-8 * request.resamples * (1 + request.periods.size)
    found = gather(_read_range, order.size, *shared, cost=cost, label="Intervals")
    return np.asarray(found[np.argsort(order)])


def _read_range(
    start: int, stop: int, read: _Reader, pivot: Drawn, statistics: Floats, request: Request
) -> Floats:
    keep_freed_pages()
    found, step, statistics = [], max(1, _BLOCK // request.resamples), statistics[start:stop]
    for alike in np.split(statistics, np.flatnonzero(np.diff(statistics[:, SIZE])) + 1):
        table = pivot.table(int(alike[0, SIZE]), request)
        for first in range(0, len(alike), step):
            found.append(read(pivot.curves(alike[first : first + step], table), request))
    return np.concatenate(found)


def shares_of(level: float | None) -> list[float]:
    """The percentiles of an interval, then those of the 90% one."""
    tail = (1.0 - (level or 0.9)) / 2.0
    return [tail, 1.0 - tail, 0.05, 0.95]


def holding(parts: dict[str, Floats], flows: Floats) -> dict[str, Floats]:
    """The same parts, with any interval that misses its own estimate stretched to reach it."""
    ends = {"lower": np.minimum, "upper": np.maximum}
    return parts | {end: reach(parts[end], flows) for end, reach in ends.items() if end in parts}
