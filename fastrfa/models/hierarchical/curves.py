"""From what is known of a site's values to its design floods."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from fastrfa.data.periods import non_exceedance
from fastrfa.distributions.curves import Curves, percentiles
from fastrfa.distributions.families import Family
from fastrfa.models.hierarchical.values import (
    DRAWS,
    DRY,
    LIMITS,
    MEAN,
    SKEW,
    Normal,
    moments_of,
    normal_points,
)
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.distributions.codes import GEV, GLO
from fastrfa_kernels.distributions.families import fit_rows
from fastrfa_kernels.distributions.gev import gev_rows
from fastrfa_kernels.hierarchical.draws import NEVER_DRY, flows_of_draws
from fastrfa_kernels.hierarchical.dry import flows_with_dry_years
from fastrfa_kernels.jit import Bools, Floats, Ints

_BLOCK = 256  # sites, whose draws fit in a processor's cache


def parameters_of(family: Family, l1: Floats, lcv: Floats, t3: Floats) -> Floats:
    """The family's parameters, along a last axis."""
    moments = np.zeros((l1.size, 5))
    moments[:, 0], moments[:, 1], moments[:, 2] = l1.ravel(), (l1 * lcv).ravel(), t3.ravel()
    params = gev_rows(moments)[0] if family.code == GEV else fit_rows(family.code, moments)[0]
    return params.reshape(*l1.shape, params.shape[1])


@dataclass(frozen=True, eq=False)
class DrawnCurves:
    """Curves that may be each site's true one. Their flows are in units of ``scale``."""

    family: Family
    scale: Floats  # by site: a typical mean peak
    draws: Floats  # by site, draw and parameter, of the years with flow
    dry: Floats  # by site and draw: the share of years with none

    @classmethod
    def of(cls, family: Family, values: Floats) -> Self:
        """From values by site, draw and value."""
        centre = values[..., 0].mean(axis=1)
        *moments, dry = moments_of(values - centre[:, None, None] * [1.0, 0.0, 0.0, 0.0])
        with np.errstate(over="ignore"):
            return cls(family, np.exp(centre), parameters_of(family, *moments), dry)

    def percentiles(self, periods: Floats, shares: Floats) -> Floats:
        """By share, site and period."""
        flows = self._curves(slice(None)).drawn_quantiles(periods).swapaxes(1, 2)
        if (rows := self._ever_dry()).size:
            drawn = self.draws[rows], self.dry[rows], non_exceedance(periods)
            flows[rows] = flows_with_dry_years(self.family.code, *drawn)
        return self._in_units(percentiles(flows, shares))

    def expected(self, periods: Floats) -> Floats:
        """By site and period: the flow that has a chance of 1 in T next year."""
        flows = self._curves(slice(None)).expected(periods)
        for row in self._ever_dry():
            wet = 1.0 - self.dry[[row]]
            among_wet = periods * wet.mean()
            flows[row], flowing = 0.0, among_wet > 1.0
            if flowing.any():
                flows[row, flowing] = self._curves([row], wet).expected(among_wet[flowing])[0]
        return self._in_units(flows)

    def _curves(self, rows: slice | list[int], weights: Floats | None = None) -> Curves:
        return Curves(self.family, self.draws[rows, 0], self.draws[rows], weights)

    def _ever_dry(self) -> Ints:
        return np.flatnonzero(self.dry.mean(axis=1) > NEVER_DRY)

    def _in_units(self, flows: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.maximum(flows, 0.0) * self.scale[:, None]


def flows_of(
    family: Family, known: Normal, periods: Floats, shares: list[float], expected: bool = False
) -> Floats:
    """By share, site and period: percentiles of the flows, then the expected flow if asked."""
    found = np.full((len(shares) + expected, len(known), len(periods)), np.nan)
    asked = periods, np.array(shares), expected
    if family.code in (GEV, GLO):
        _fill(found, np.ones(len(known), bool), _of_series, family, known, *asked)
    _fill(found, np.isnan(found).any(axis=(0, 2)), of_any, family, known, *asked)
    return found


def _fill(found: Floats, wanted: Bools, *shared: Any) -> None:
    if (rows := np.flatnonzero(wanted)).size:
        blocks = gather(_blocks, -(-rows.size // _BLOCK), rows, *shared, cost=0.01, label="curves")
        found[:, rows] = np.concatenate(blocks, axis=1)


def _blocks(
    start: int, stop: int, rows: Ints, flows: Any, family: Family, known: Normal, *asked: Any
) -> list[Floats]:
    blocks = (rows[block * _BLOCK : (block + 1) * _BLOCK] for block in range(start, stop))
    return [flows(family, known.take(block), *asked) for block in blocks]


def of_any(
    family: Family, known: Normal, periods: Floats, shares: Floats, expected: bool
) -> Floats:
    """``flows_of`` for a few sites, by fitting each drawn curve."""
    with np.errstate(invalid="ignore"):
        curves = DrawnCurves.of(family, known.draws())
    found = curves.percentiles(periods, shares)
    return np.vstack([found, curves.expected(periods)[None]]) if expected else found


def _of_series(
    family: Family, known: Normal, periods: Floats, shares: Floats, expected: bool
) -> Floats:
    """The same ten times sooner, for a GEV or a generalized logistic. It may leave a site NaN."""
    drawn = np.ascontiguousarray(known.mean), known.roots(), normal_points(DRAWS).T.copy(), LIMITS
    logistic, periods = family.code == GLO, np.array(periods, dtype=float)
    flows, averaged = flows_of_draws(logistic, *drawn, _series(family), periods, expected)
    found = percentiles(flows, shares)
    found = np.vstack([found, averaged[None]]) if expected else found
    with np.errstate(over="ignore", invalid="ignore"):
        return np.maximum(found, 0.0) * np.exp(known.mean[:, MEAN, None])


@cache
def _series(family: Family) -> Floats:
    """The parameters at l1 = 0 and l2 = 1, and the share of dry years, as polynomials, to 1e-9."""
    places = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    skew, dry = (np.interp(places, [-1.0, 1.0], LIMITS[value]) for value in (SKEW, DRY))
    params = parameters_of(family, np.ones(64), np.ones(64), np.expm1(skew))
    targets = np.column_stack([params[:, :3] - [1.0, 0.0, 0.0], np.sin(dry) ** 2])
    return np.polyfit(places, targets, 19)[::-1].T.copy()
