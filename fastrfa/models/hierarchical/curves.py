"""From what is known of a site's values to its design floods."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from fastrfa.data.periods import non_exceedance
from fastrfa.distributions.curves import Curves, percentiles
from fastrfa.distributions.families import FAMILIES, Family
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
from fastrfa_kernels.distributions.codes import GEV
from fastrfa_kernels.distributions.families import fit_rows
from fastrfa_kernels.distributions.gev import gev_rows
from fastrfa_kernels.hierarchical.dry import flows_with_dry_years
from fastrfa_kernels.hierarchical.gev import gev_flows
from fastrfa_kernels.jit import Floats, Ints

_BLOCK = 64  # sites, whose draws fit in a processor's cache
_NEVER_DRY = 1e-4  # a mean share of dry years that moves no flow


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
        return np.flatnonzero(self.dry.mean(axis=1) > _NEVER_DRY)

    def _in_units(self, flows: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.maximum(flows, 0.0) * self.scale[:, None]


def flows_of(
    family: Family, known: Normal, periods: Floats, shares: list[float], expected: bool = False
) -> Floats:
    """By share, site and period: percentiles of the flows, then the expected flow if asked."""
    if not len(known):
        return np.empty((len(shares) + expected, 0, len(periods)))
    shared = family, known, periods, np.array(shares), expected
    blocks = gather(_flows, -(-len(known) // _BLOCK), *shared, cost=0.004, label="curves")
    return np.concatenate(blocks, axis=1)


def _flows(
    start: int,
    stop: int,
    family: Family,
    known: Normal,
    periods: Floats,
    shares: Floats,
    expected: bool,
) -> list[Floats]:
    points, blocks = normal_points(DRAWS).T.copy(), []
    reach = np.linalg.norm(points, axis=0).max()
    for first in range(start * _BLOCK, stop * _BLOCK, _BLOCK):
        block = known.take(slice(first, first + _BLOCK))
        found = np.full((len(shares) + expected, len(block), len(periods)), np.nan)
        driest = block.mean[:, DRY] + reach * np.sqrt(np.abs(block.variances[:, DRY]))
        if family.code == GEV and (wet := driest < np.sqrt(_NEVER_DRY)).any():
            found[:, wet] = _of_wet_gev(block.take(wet), points, periods, shares, expected)
        if (rest := np.isnan(found).any(axis=(0, 2))).any():
            found[:, rest] = of_any(family, block.take(rest), periods, shares, expected)
        blocks.append(found)
    return blocks


def of_any(
    family: Family, known: Normal, periods: Floats, shares: Floats, expected: bool
) -> Floats:
    """``flows_of`` for a few sites, by fitting each drawn curve."""
    with np.errstate(invalid="ignore"):
        curves = DrawnCurves.of(family, known.draws())
    found = curves.percentiles(periods, shares)
    return np.vstack([found, curves.expected(periods)[None]]) if expected else found


def _of_wet_gev(
    known: Normal, points: Floats, periods: Floats, shares: Floats, expected: bool
) -> Floats:
    """The same several times sooner, in the usual case of a GEV and no dry years."""
    drawn = np.ascontiguousarray(known.mean), known.roots(), points, LIMITS, gev_series()
    flows, averaged = gev_flows(*drawn, np.array(periods, dtype=float), expected)
    found = percentiles(flows, shares)
    found = np.vstack([found, averaged[None]]) if expected else found
    with np.errstate(over="ignore", invalid="ignore"):
        return np.maximum(found, 0.0) * np.exp(known.mean[:, MEAN, None])


@cache
def gev_series() -> Floats:
    """The GEV's parameters at l1 = 0 and l2 = 1, as polynomials of the skew's value, to 1e-9."""
    places = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    t3 = np.expm1(np.interp(places, [-1.0, 1.0], LIMITS[SKEW]))
    params = parameters_of(FAMILIES["gev"], np.ones(64), np.ones(64), t3)[:, :3] - [1.0, 0.0, 0.0]
    return np.polyfit(places, params, 15).T.copy()
