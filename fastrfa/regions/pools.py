"""Many groups of stations at once: their average ratios, and Hosking and Wallis's tests of each.

Simulating each of a million pools would take minutes. The sampling moments of one station's ratios
are tabulated instead, and those of a pool follow from its record lengths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from fastrfa.data.notes import INFO, Note, Notes
from fastrfa.data.records import Ragged
from fastrfa.regions.discordancy import FEWEST_STATIONS, critical_discordancy
from fastrfa.regions.distributions import THREE_PARAMETER, fit_ratios, lkurtosis
from fastrfa.regions.heterogeneity import DEFINITELY, LARGEST_Z, POSSIBLY
from fastrfa.runtime.lazy import lazy
from fastrfa_kernels.distributions.codes import FAILED
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.regions.heterogeneity import draw_descending, kappa_curve, lane_ratios
from fastrfa_kernels.regions.pool_tests import pool_sampling, pool_scatter
from fastrfa_kernels.regions.pooling import pool_averages

# The table's axes: L-CV, t3, the depth of t4 below the generalized logistic's, and record length.
_AXES = (
    np.linspace(0.04, 0.84, 11),
    np.linspace(-0.3, 0.8, 12),
    np.array([0.0, 0.025, 0.06, 0.12, 0.2]),
)
_LENGTHS = np.array([4, 6, 10, 20, 40, 80])
_SAMPLES = [4000, 4000, 8000, 8000, 4000, 2000]  # simulated for each length
_USUAL_POOL = 500  # station-years
_NORMAL = np.polynomial.hermite_e.hermegauss(20)
_GUMBEL_T3 = np.log2(9 / 8)


@dataclass(frozen=True, eq=False)
class Pools(Ragged):
    """Pools of one network's stations. None is empty."""

    rows: Ints  # the members, pool after pool
    lmoments: Floats  # of the network: years, l1, lcv, t3, t4, t5

    @classmethod
    def of(cls, members: Sequence[Ints], lmoments: Floats) -> Self:
        offsets = np.cumsum([0, *map(len, members)])
        return cls(offsets, np.concatenate([np.empty(0, np.int64), *members]), lmoments)

    def extended(self, members: Sequence[Ints]) -> Self:
        """With more pools at the end."""
        offsets = np.append(self.offsets, self.rows.size + np.cumsum([*map(len, members)]))
        return type(self)(offsets, np.concatenate([self.rows, *members]), self.lmoments)

    def members(self, pool: int) -> Ints:
        return self.rows[self.offsets[pool] : self.offsets[pool + 1]]

    @lazy
    def years(self) -> Floats:
        """Each pool's station-years."""
        return self._reduced(np.add, self.lmoments[self.rows, 0])

    @lazy
    def ratios(self) -> Floats:
        """Each pool's record-weighted lcv, t3, t4 and t5."""
        return pool_averages(*self._arrays)

    @property
    def discordancy(self) -> Floats:
        """Each member's, in the order of ``rows``."""
        return self._scatter[1]

    def tests(self, distribution: str) -> Floats:
        """By pool: H1, the Z of a distribution, and the largest discordancy. NaN if it has none."""
        lcv, t3, t4 = self.ratios[:, :3].T
        depth = np.maximum(_logistic_t4(t3) - t4, 0.0)
        pairs = zip((np.nan_to_num(lcv, nan=0.2), t3, depth), _AXES, strict=True)
        places = np.column_stack([_position(values, axis) for values, axis in pairs])
        lengths = _position(np.log(self.lmoments[:, 0]), np.log(_LENGTHS))
        found = pool_sampling(*self._arrays[:3], lengths, places, _table(places))
        mean, deviation, t3_bias, t3_error, t4_bias, t4_error = found.T
        with np.errstate(divide="ignore", invalid="ignore"):
            h1 = np.where(self.counts > 1, (self._scatter[0] / lcv - mean) / deviation, np.nan)
        z = np.full(len(self), np.nan)
        if distribution in THREE_PARAMETER:
            simulated = _logistic_t4(t3) - depth + t4_bias
            z = (np.interp(t3, *_lkurtosis_curve(distribution)) - 2 * t4 + simulated) / t4_error
        elif distribution == "gumbel":  # it fits no shape, so t3 is what tests it
            z = (_GUMBEL_T3 - t3 + t3_bias) / t3_error
        return np.column_stack([h1, z, self._reduced(np.maximum, self.discordancy)])

    def doubts(self, distribution: str) -> Notes:
        """Notes on the pools that fail a test."""
        h1, z, worst = self.tests(distribution).T
        sizes, which = np.unique(self.counts, return_inverse=True)
        critical = np.array([critical_discordancy(int(size)) for size in sizes])[which]
        possibly = "the pool is possibly heterogeneous (H1 from 1 to 2)"
        rejected = f"the pool rejects the {distribution} distribution (|Z| over {LARGEST_Z})"
        return {
            Note("heterogeneous", "the pool is heterogeneous (H1 of 2 or more)"): h1 >= DEFINITELY,
            Note("possibly_heterogeneous", possibly, INFO): (h1 >= POSSIBLY) & (h1 < DEFINITELY),
            Note("discordant", "the pool has a discordant member"): worst > critical,
            Note("rejected_distribution", rejected): np.abs(z) > LARGEST_Z,
        }

    @lazy
    def _arrays(self) -> tuple[Ints, Ints, Floats, Floats]:
        return self.offsets, self.rows, self.lmoments[:, 0].copy(), self.lmoments[:, 2:].copy()

    @lazy
    def _scatter(self) -> tuple[Floats, Floats]:
        scatter, discordancy = pool_scatter(*self._arrays, self.ratios)
        discordancy[np.repeat(self.counts < FEWEST_STATIONS, self.counts)] = np.nan
        return scatter, discordancy

    def _reduced(self, how: np.ufunc, values: Floats) -> Floats:
        return how.reduceat(values, self.offsets[:-1]) if len(self) else np.empty(0)


def _logistic_t4(t3: Floats) -> Floats:
    return (1 + 5 * t3**2) / 6


def _position(values: Floats, axis: Floats) -> Floats:
    """Fractional places on an axis, each with a node above it."""
    return np.minimum(np.interp(values, axis, np.arange(axis.size)), axis.size - 1 - 1e-9)


def _table(places: Floats) -> Floats:
    """The nodes around some places. The others are left at zero, and are never simulated."""
    wanted = np.zeros([axis.size for axis in _AXES], dtype=bool)
    wanted[*places.astype(int).T] = True
    for axis in range(3):
        wanted |= np.roll(wanted, 1, axis)
    table = np.zeros((*wanted.shape, _LENGTHS.size, 7))
    for node in np.argwhere(wanted).tolist():
        table[*node] = _node(*node)
    return table


@cache
def _node(i: int, j: int, k: int) -> Floats:
    """By record length: the moments of a kappa sample's ratios, as ``pool_sampling`` takes them."""
    lcv, t3 = _AXES[0][i], _AXES[1][j]
    true = np.array([lcv, t3, _logistic_t4(t3) - _AXES[2][k]])
    (kappa,), (status,) = fit_ratios("kappa", np.append(true, 0.0)[None])
    if status >= FAILED:  # t4 is too low for any distribution
        return _node(i, j, k - 1)
    curve, moments = kappa_curve(kappa), []
    for years, samples in zip(_LENGTHS.tolist(), _SAMPLES, strict=True):
        peaks, ratios = np.empty(samples * years), np.empty((3, samples))
        draw_descending(_keys(years, samples), curve, peaks)
        lane_ratios(peaks, ratios)
        mean, deviation = ratios.mean(axis=1), ratios.std(axis=1)
        kurtosis = _felt_kurtosis((ratios[0] - mean[0]) / deviation[0], _USUAL_POOL / years)
        scaled = np.column_stack([mean - true, deviation]) * np.sqrt(years)
        bias, relative = scaled[0] / lcv
        moments.append([bias, np.log(relative), kurtosis, *scaled[1:].ravel()])
    return np.array(moments)


def _felt_kurtosis(standard: Floats, stations: float) -> float:
    """The excess kurtosis as V1 feels it: its square root damps the pull of one wild station."""
    nodes, weights = _NORMAL
    pull, normal = (np.sqrt(stations - 1 + z**2) for z in (standard, nodes))
    return float(2 * pull.var() / np.cov(normal, aweights=weights, ddof=0) - 2)


@cache
def _keys(years: int, samples: int) -> Ints:
    """Every node draws the same random numbers, so that the table is smooth."""
    return np.random.PCG64(years).random_raw(samples).view(np.int64)


@cache
def _lkurtosis_curve(distribution: str) -> tuple[Floats, Floats]:
    t3 = np.linspace(-0.8, 0.9, 171)
    return t3, lkurtosis(distribution, t3)
