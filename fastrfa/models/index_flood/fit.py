"""A fitted index flood: the regression of the index, and the growth curve of each site's pool."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fastrfa.data.arrays import ungrouping
from fastrfa.data.notes import INFO, Note, Notes, applying, taken
from fastrfa.data.records import Records
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, argument
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.grouping import Grouping
from fastrfa.models.index_flood.pools import regional, regional_without, similar
from fastrfa.models.index_flood.review import Review
from fastrfa.regions.distributions import FALLBACKS, growth_factors
from fastrfa.regions.growth import YEARS_A_PERIOD
from fastrfa.regions.pools import Pools
from fastrfa.regions.region import has_ratios
from fastrfa_kernels.distributions.codes import FAILED, FELL_BACK
from fastrfa_kernels.jit import Bools, Floats, Ints

_LEAST_GROWTH = 1e-3  # stands in for a growth factor of zero or less, which has no log
_OTHER_UNITS = 0.1  # the log of the ratio from which flows are not in the units of their peaks
_REVIEWED = Note("reviewed", "the pool was changed by review", INFO)
_STALE = Note(
    "stale_review", "a site of this name was reviewed with other descriptors: not applied"
)
_ALONE = Note("whole_network", "no station in its region, so the whole network is pooled")


@dataclass(frozen=True, eq=False)
class IndexFloodFit(Fit):
    grouping: Grouping
    pooled: Bools  # the stations with usable peaks, which are those of ``index``
    index: Fit
    pool_years: int
    distribution: str
    goodness_of_fit: pd.Series | None  # Z by distribution, if one was chosen by it
    median: bool = False  # whether the index is the median annual flood, and not the mean
    tested: bool = False  # whether notes tell of failed tests; a file of format 1 keeps its notes
    reviews: tuple[Review, ...] = ()

    def refit(self, stations: Stations) -> Self:
        pooled, indexed = index_flows(stations, self.median)
        index = self.index.refit(indexed)
        return replace(self, stations=stations, pooled=pooled, index=index, reviews=())

    def selected(self) -> list[list[int]]:
        columns = sorted({*self.grouping.descriptors, *self.index.selected()[0]})
        return [columns] * len(self.stations.flows)

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        *_, growth, notes = self.growth(sites)
        return _grown(self.index.predict(sites, spread), growth, notes)

    def leave_one_out(self) -> Prediction:
        index, pooled = self.index.leave_one_out(), self.pooled
        if not pooled.all():
            both = Prediction.joined([index, self.index.predict_all(self.stations.take(~pooled))])
            index = both.take(ungrouping(~pooled))
        ratios, years, notes = self._left_out_pools(np.where(pooled, pooled.cumsum() - 1, -1))
        growth, doubts = self._curves(ratios, years)
        return _grown(index, growth, notes | doubts)

    def growth(self, sites: Sites) -> tuple[Floats, Floats, Floats, Notes]:
        """Each site's pooled years, ratios and growth factors, with what is wrong in its pool."""
        pools, which, notes = self.pools(sites)
        growth, doubts = self._curves(pools.ratios, pools.years)
        doubts |= applying(pools.doubts(self.distribution)) if self.tested else {}
        notes |= taken(doubts, which)
        return pools.years[which], pools.ratios[which], growth[which], applying(notes)

    def pools(self, sites: Sites) -> tuple[Pools, Ints, Notes]:
        """Pools of the stations of ``index``, which of them is each site's, and notes by site."""
        stations, grouping, notes = self.index.stations, self.grouping, Notes()
        moments, regions = lmoments_of(stations), None
        if grouping.has_regions:
            own, regions = grouping.regions_of(stations), grouping.regions_of(sites)
            members, which = regional(moments, own, regions)
            pools, notes[_ALONE] = Pools.of(members, moments), ~np.isin(regions, np.unique(own))
        else:
            pools, which = self._similar(sites, np.full(len(sites), -1)), np.arange(len(sites))
        if not self.reviews:
            return pools, which, notes
        catchments, names = self._catchments(sites), sites.ids.astype(str)
        for number, review in enumerate(self.reviews, len(pools)):
            which[review.is_of(catchments, regions)] = number
        notes[_REVIEWED] = which >= len(pools)
        notes[_STALE] = np.isin(names, [one.site for one in self.reviews]) & ~notes[_REVIEWED]
        return pools.extended([review.members for review in self.reviews]), which, notes

    def review_of(self, site: Sites) -> Review:
        """The review that holds for one site, or else a new one with no changes."""
        regions = self.grouping.regions_of(site) if self.grouping.has_regions else None
        catchment = self._catchments(site)
        for review in self.reviews:
            if review.is_of(catchment, regions)[0]:
                return review
        pools, which, _ = self.pools(site)
        region = None if regions is None else str(regions[0])
        return Review(str(site.ids[0]), catchment[0], region, pools.members(which[0]))

    def reviewed(self, review: Review, sites: Sites) -> Bools:
        """Which of some sites a review holds for."""
        regions = self.grouping.regions_of(sites) if self.grouping.has_regions else None
        return review.is_of(self._catchments(sites), regions)

    def _catchments(self, sites: Sites) -> Floats:
        location = [] if sites.coords is None else [sites.coords]
        return np.column_stack([self._narrowed(sites).x, sites.offset, *location])

    def _similar(self, sites: Sites, own: Ints) -> Pools:
        stations, points = self.index.stations, self.grouping.points
        wanted = float(self.pool_years)
        return similar(lmoments_of(stations), points(stations), points(sites), own, wanted)

    def _left_out_pools(self, own: Ints) -> tuple[Floats, Floats, Notes]:
        """Each station's pooled ratios and years, without itself and without any review."""
        if not self.grouping.has_regions:
            pools = self._similar(self.stations, own)
            return pools.ratios, pools.years, {}
        moments = lmoments_of(self.index.stations)
        pooled, regions = map(self.grouping.regions_of, (self.index.stations, self.stations))
        ratios, years = regional_without(moments, pooled, regions, own)
        alone = years == 0
        everywhere = np.zeros(len(moments)), np.zeros(alone.sum())
        ratios[alone], years[alone] = regional_without(moments, *everywhere, own[alone])
        return ratios, years, {_ALONE: alone}

    def _curves(self, ratios: Floats, years: Floats) -> tuple[Floats, Notes]:
        """The growth factors of some pools."""
        name, periods = self.distribution, self.stations.periods
        asked = np.append(periods, 2.0) if self.median else periods
        growth, status = growth_factors(name, ratios, asked)
        failed = status >= FAILED
        growth[failed] = growth_factors("gumbel", ratios[failed], asked)[0]
        low = (growth < _LEAST_GROWTH).any(axis=1)
        growth = np.maximum(growth, _LEAST_GROWTH)
        # The user who sets a pool's size knows it. Say so only where the data set it.
        enough = YEARS_A_PERIOD * float(periods.max())
        enough = enough if self.grouping.has_regions else min(enough, self.pool_years)
        short = years < enough
        doubts = {
            Note("fell_back", FALLBACKS.get(name, "")): status == FELL_BACK,
            Note("fell_back", f"no {name} has the pool's ratios: fell back to Gumbel"): failed,
            Note("small_pool", f"the pool has fewer than {enough:,.0f} station-years"): short,
            Note("zero_growth", "the growth curve falls to zero"): low,
        }
        return growth[:, :-1] / growth[:, -1:] if self.median else growth, applying(doubts)


def _grown(index: Prediction, growth: Floats, notes: Notes) -> Prediction:
    spread = None if index.spread is None else np.repeat(index.spread, growth.shape[1], axis=1)
    return Prediction(index.logs + np.log(growth), index.notes | notes, spread)


def lmoments_of(stations: Stations) -> Floats:
    if stations.lmoments is None:
        raise InputError(
            f"IndexFlood pools annual peaks: pass {argument('peaks')}, or choose another model"
        )
    return stations.lmoments


def index_flows(stations: Stations, median: bool) -> tuple[Bools, Stations]:
    """Which stations can be pooled, and those with their index as the only flow.

    The mean is the flow nearest to Q2 over the station's own GEV growth factor. That is the mean
    of its peaks if the flows are those of ``at_site``, and it is in the flows' units in any case.
    The median is that of its peaks; or, with only their L-moments, that of the same GEV.
    """
    moments = lmoments_of(stations)
    column = int(np.abs(np.log(stations.periods / 2.0)).argmin())
    own, middle = growth_factors("gev", moments[:, 2:], np.array([stations.periods[column], 2]))[
        0
    ].T
    pooled = has_ratios(moments[:, 0], moments[:, 2:]) & (own > 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        y = stations.y[:, column] - np.log(own)
        if median and stations.records is None:
            y += np.log(middle)
        elif median and stations.records is not None and pooled.any():
            units = np.median((y + stations.offset - np.log(moments[:, 1]))[pooled])
            y = np.log(_medians(stations.records)) - stations.offset
            y += units if abs(units) > _OTHER_UNITS else 0.0
    pooled &= np.isfinite(y)
    kept, index = stations.take(pooled), y[pooled, None]
    return pooled, replace(kept, y=index, flows=("index",), periods=np.array([np.nan]))


def _medians(records: Records) -> Floats:
    medians = pd.Series(records.values).groupby(records.stations).median()
    return medians.reindex(range(len(records))).to_numpy()
