"""A fitted index flood: the regression of the index, and the growth curve of each site's pool."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, Notes, applying
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, argument
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.grouping import Grouping
from fastrfa.models.index_flood.pools import Pools
from fastrfa.regions.distributions import FALLBACKS, growth_factors
from fastrfa.regions.growth import YEARS_A_PERIOD
from fastrfa.regions.region import has_ratios
from fastrfa_kernels.distributions.codes import FAILED, FELL_BACK
from fastrfa_kernels.jit import Bools, Floats, Ints

_LEAST_GROWTH = 1e-3  # stands in for a growth factor of zero or less, which has no log
_ALONE = Note("whole_network", "no station in its region, so the whole network is pooled")


@dataclass(frozen=True, eq=False)
class IndexFloodFit(Fit):
    grouping: Grouping
    pooled: Bools  # the stations with usable peaks, which are those of ``index``
    index: Fit
    pool_years: int
    distribution: str
    goodness_of_fit: pd.Series | None  # Z by distribution, if one was chosen by it

    def refit(self, stations: Stations) -> Self:
        pooled, indexed = index_flows(stations)
        return replace(self, stations=stations, pooled=pooled, index=self.index.refit(indexed))

    def selected(self) -> list[list[int]]:
        columns = sorted({*self.grouping.descriptors, *self.index.selected()[0]})
        return [columns] * len(self.stations.flows)

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        return self._grown(self.index.predict(sites, spread), sites)

    def leave_one_out(self) -> Prediction:
        index, pooled = self.index.leave_one_out(), self.pooled
        if not pooled.all():
            both = Prediction.joined([index, self.index.predict_all(self.stations.take(~pooled))])
            index = both.take(np.argsort(np.argsort(~pooled, kind="stable")))
        return self._grown(index, self.stations, np.where(pooled, pooled.cumsum() - 1, -1))

    def growth(self, sites: Sites, own: Ints | None = None) -> tuple[Floats, Floats, Floats, Notes]:
        """Each site's pooled years, ratios and growth factors, without the station ``own``."""
        ratios, years, notes = self._pool(sites, np.full(len(sites), -1) if own is None else own)
        name, periods = self.distribution, self.stations.periods
        growth, status = growth_factors(name, ratios, periods)
        failed = status >= FAILED
        growth[failed] = growth_factors("gumbel", ratios[failed], periods)[0]
        # The user who sets a pool's size knows it. Say so only where the data set it.
        enough = YEARS_A_PERIOD * float(periods.max())
        enough = enough if self.grouping.has_regions else min(enough, self.pool_years)
        short, low = years < enough, (growth < _LEAST_GROWTH).any(axis=1)
        doubts = {
            Note("fell_back", FALLBACKS.get(name, "")): status == FELL_BACK,
            Note("fell_back", f"no {name} has the pool's ratios: fell back to Gumbel"): failed,
            Note("small_pool", f"the pool has fewer than {enough:,.0f} station-years"): short,
            Note("zero_growth", "the growth curve falls to zero"): low,
        }
        return years, ratios, np.maximum(growth, _LEAST_GROWTH), notes | applying(doubts)

    def members(self, site: Sites) -> tuple[Stations, Floats]:
        """The stations in one site's pool and their distances, nearest first."""
        stations, grouping = self.index.stations, self.grouping
        wanted = np.inf if grouping.has_regions else float(self.pool_years)
        points = grouping.points(stations), grouping.points(site)[0]
        rows, distances = Pools.of(lmoments_of(stations)).members(*points, wanted)
        if grouping.has_regions:
            inside = grouping.regions_of(stations)[rows] == grouping.regions_of(site)
            if inside.any():
                rows, distances = rows[inside], distances[inside]
        return stations.take(rows), distances

    def _pool(self, sites: Sites, own: Ints) -> tuple[Floats, Floats, Notes]:
        stations, grouping = self.index.stations, self.grouping
        pools = Pools.of(lmoments_of(stations))
        if not grouping.has_regions:
            points = grouping.points(stations), grouping.points(sites)
            return *pools.similar(*points, own, float(self.pool_years)), {}
        regions = grouping.regions_of(stations), grouping.regions_of(sites)
        ratios, years = pools.regional(*regions, own)
        alone = years == 0
        everywhere = np.zeros(len(stations)), np.zeros(alone.sum())
        ratios[alone], years[alone] = pools.regional(*everywhere, own[alone])
        return ratios, years, {_ALONE: alone}

    def _grown(self, index: Prediction, sites: Sites, own: Ints | None = None) -> Prediction:
        *_, growth, notes = self.growth(sites, own)
        spread = None if index.spread is None else np.repeat(index.spread, growth.shape[1], axis=1)
        return Prediction(index.logs + np.log(growth), index.notes | notes, spread)


def lmoments_of(stations: Stations) -> Floats:
    if stations.lmoments is None:
        raise InputError(
            f"IndexFlood pools annual peaks: pass {argument('peaks')}, or choose another model"
        )
    return stations.lmoments


def index_flows(stations: Stations) -> tuple[Bools, Stations]:
    """Which stations can be pooled, and those with their index as the only flow.

    The index is the flow nearest to Q2 over the station's own GEV growth factor. That is the mean
    of its peaks if the flows are those of ``at_site``, and it is in the flows' units in any case.
    """
    moments = lmoments_of(stations)
    column = int(np.abs(np.log(stations.periods / 2.0)).argmin())
    own = growth_factors("gev", moments[:, 2:], stations.periods[[column]])[0]
    pooled = has_ratios(moments[:, 0], moments[:, 2:]) & (own[:, 0] > 0.0)
    kept = stations.take(pooled)
    y = kept.y[:, [column]] - np.log(own[pooled])
    return pooled, replace(kept, y=y, flows=("index",), periods=np.array([np.nan]))
