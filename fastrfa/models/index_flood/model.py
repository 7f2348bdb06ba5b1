"""The index flood method: a site's mean annual flood, times a growth curve that is pooled."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import Notes, warn_of
from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_choice, check_count, counted, listing
from fastrfa.models.base import Model
from fastrfa.models.grouping import RegionalModel
from fastrfa.models.index_flood.pools import Pools
from fastrfa.models.inner import learn_inner
from fastrfa.regions.distributions import DISTRIBUTIONS, FALLBACKS, growth_factors
from fastrfa.regions.growth import YEARS_A_PERIOD
from fastrfa.regions.heterogeneity import examine
from fastrfa.regions.moments import COLUMNS, RATIOS
from fastrfa.regions.region import Region, has_ratios
from fastrfa.runtime.seeds import station_keys
from fastrfa.summary import Sections
from fastrfa_kernels.distributions.codes import FAILED, FELL_BACK
from fastrfa_kernels.jit import Bools, Floats, Ints

_SIMULATIONS = 500
_LEAST_GROWTH = 1e-3  # stands in for a growth factor of zero or less, which has no log


class IndexFlood(RegionalModel):
    """An index flow from a regression, times a pooled growth curve (Hosking and Wallis 1997).

    ``fit`` needs ``peaks=``, or a table of their L-moments. The pool is the stations most like the
    site in ``descriptors`` (by default all) and ``coords``, up to ``pool_years`` of record, or else
    a fixed region: ``regions`` names a column of X, or is a count of clusters. ``distribution`` is
    chosen by Z unless given. ``model`` regresses the index, and is log-linear by default.

    >>> rng, area = np.random.default_rng(0), np.geomspace(10, 1000, 20)
    >>> flows = np.repeat(area**0.5, 50) * rng.gumbel(1, 0.3, 1000)
    >>> peaks = pd.DataFrame({"site": np.repeat(range(20), 50), "peak": flows})
    >>> from fastrfa import at_site
    >>> Q = at_site(peaks, [2, 100])[["Q2", "Q100"]]
    >>> IndexFlood("gumbel").fit(area, Q, peaks=peaks).predict([100]).round().to_numpy()
    array([[11., 24.]])
    """

    distribution_: str

    def __init__(
        self,
        distribution: str | None = None,
        pool_years: int = 500,
        *,
        regions: str | int | None = None,
        descriptors: Any = None,
        model: Model | None = None,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        super().__init__(transform, coords, per, return_periods)
        self.distribution = distribution
        self.pool_years = pool_years
        self.regions = regions
        self.descriptors = descriptors
        self.model = model

    def factors(self, X: Any) -> pd.DataFrame:
        """By site: the index flow, the pool's years and ratios, and each flow's growth factor."""
        sites, rows = self._targets(X)
        ratios, years, notes = self._pool(sites, np.full(len(sites), -1))
        growth, doubts = self._growth(ratios, years)
        index = np.exp(self._index._estimate(sites, spread=False).logs[:, 0] + sites.offset)
        warn_of(rows.notes(notes | doubts), rows.index, "Check these factors")
        names = ["index_flow", "years", *RATIOS, *self._stations.flows]
        values = np.column_stack([index, years, ratios, growth])
        return pd.DataFrame(rows.spread(values), rows.index, names)

    def pooling_group(self, X: Any) -> pd.DataFrame:
        """The L-moments of the stations in one site's pool, ready for ``homogeneity``."""
        site, rows = self._targets(X)
        if len(rows.index) != 1 or not len(site):
            causes = listing(rows.faults) or counted(len(rows.index), "site")
            raise InputError(f"a pooling group is for one site with all descriptors ({causes})")
        stations, (point,) = self._stations.take(self._pooled), self._points(site)
        wanted = float(self.pool_years) if self.regions is None else np.inf
        members, distances = self._pools().members(self._points(stations), point, wanted)
        index = pd.Index(stations.ids[members], name="site")
        table = pd.DataFrame(stations.extra["lmoments"][members], index, COLUMNS)
        table = table.astype({"years": int}).assign(distance=distances)
        if self.regions is None:
            return table
        inside = self._regions_of(stations)[members] == self._regions_of(site)
        return table[inside] if inside.any() else table

    def _selected(self) -> list[list[int]]:
        return [sorted({*self._alike, *self._index._selected()[0]})] * len(self._stations.flows)

    def _tune(self, stations: Stations) -> None:
        check_choice("distribution", self.distribution, [None, *DISTRIBUTIONS])
        check_count("pool_years", self.pool_years)
        if "lmoments" not in stations.extra:
            raise InputError(
                "IndexFlood pools annual peaks: pass peaks= (or --peaks), or choose another model"
            )
        if np.isnan(stations.periods).any():
            raise InputError(
                "IndexFlood needs each flow's return period: name the columns like Q100, or give "
                "return_periods"
            )
        self._pooled, indexed = _index_flows(stations)
        if len(indexed) < 3:
            raise InputError(
                f"IndexFlood needs 3 stations with an L-CV, t3 and t4, and has {len(indexed)}: "
                "check that the peaks are those of the stations in Q"
            )
        if lacking := stations.ids[~self._pooled].tolist():
            self._note(f"stations without usable peaks take no part: {listing(lacking)}")
        self._check_index(indexed, stations.periods.min())
        self._settle_regions(stations, self.descriptors)
        self._index = learn_inner(self, self.model, indexed)
        self._z = None if self.distribution else self._goodness_of_fit(indexed)
        self.distribution_ = str(self.distribution if self._z is None else self._z.abs().idxmin())

    def _fit(self, stations: Stations) -> None:
        self._pooled, indexed = _index_flows(stations)
        self._index = self._index._refit(indexed)

    def _predict(self, sites: Sites) -> Estimate:
        return self._grown(self._index._predict(sites), sites, np.full(len(sites), -1))

    def _leave_one_out(self) -> Estimate:
        stations, pooled = self._stations, self._pooled
        index = self._index._leave_one_out()
        if not pooled.all():
            both = Estimate.joined([index, self._index._estimate(stations.take(~pooled))])
            index = both.take(np.argsort(np.argsort(~pooled, kind="stable")))
        return self._grown(index, stations, np.where(pooled, pooled.cumsum() - 1, -1))

    def _describe(self) -> Sections:
        stations = self._stations.take(self._pooled)
        self._index._encoding = self._fitted()
        ratios, years, _ = self._pool(stations, np.full(len(stations), -1))
        values = np.column_stack([years, ratios, self._growth(ratios, years)[0]])
        table = pd.DataFrame(values, columns=["years", *RATIOS, *stations.flows])
        if self.regions is None:
            pools = f"{self.pool_years:,} station-years, by {self._basis()}"
            table = table.agg(["min", "median", "max"])
        else:
            pools = f"fixed regions, from {self._basis()}"
            table = table.groupby(self._regions_of(stations)).first()
        how = "given" if self._z is None else "chosen by Z"
        return {
            "Method": f"Index: the mean annual flood, by {type(self._index).__name__}\n"
            f"Growth curve: {FAMILIES[self.distribution_].title} ({how})\nPools: {pools}",
            "Goodness of fit": "" if self._z is None else self._z.to_frame().T,
            "Pools and their growth factors": table,
            **{f"Index: {heading}": part for heading, part in self._index._describe().items()},
        }

    def _check_index(self, indexed: Stations, shortest: float) -> None:
        means = np.log(indexed.extra["lmoments"][:, 1])
        if shortest > 5 and np.std(indexed.y[:, 0] + indexed.offset - means) > 0.02:
            self._note(
                f"the index flows are worked back from {shortest:g}-year flows that are not the "
                "peaks' own GEV fit: add Q2 to the flows"
            )

    def _goodness_of_fit(self, stations: Stations) -> pd.Series:
        """Z of the whole network; or its root mean square over fixed regions."""
        moments, sites = stations.extra["lmoments"], pd.Index(stations.ids)
        whole = Region(sites, moments[:, 0].astype(np.int64), moments[:, 2:], station_keys(sites))
        if self.regions is None:
            return examine(whole, _SIMULATIONS, 0).Z
        regions = self._regions_of(stations)
        each = [examine(whole.take(regions == r), _SIMULATIONS, 0).Z for r in np.unique(regions)]
        return np.sqrt(pd.concat(each, axis=1).pow(2).mean(axis=1)).rename("RMS of Z")

    def _pools(self) -> Pools:
        moments = self._stations.extra["lmoments"][self._pooled]
        return Pools(moments[:, 0].copy(), moments[:, 2:].copy())

    def _pool(self, sites: Sites, own: Ints) -> tuple[Floats, Floats, Notes]:
        """Each site's pooled ratios and years of record, without the station ``own``."""
        pools, stations = self._pools(), self._stations.take(self._pooled)
        if self.regions is None:
            points = self._points(stations), self._points(sites)
            return *pools.similar(*points, own, float(self.pool_years)), {}
        ratios, years = pools.regional(self._regions_of(stations), self._regions_of(sites), own)
        alone = years == 0
        everywhere = np.zeros(len(stations)), np.zeros(alone.sum())
        ratios[alone], years[alone] = pools.regional(*everywhere, own[alone])
        return ratios, years, {"no station in its region, so the whole network is pooled": alone}

    def _growth(self, ratios: Floats, years: Floats) -> tuple[Floats, Notes]:
        name, periods = self.distribution_, self._stations.periods
        growth, status = growth_factors(name, ratios, periods)
        failed = status >= FAILED
        growth[failed] = growth_factors("gumbel", ratios[failed], periods)[0]
        # The user who sets a pool's size knows it. Say so only where the data set it.
        enough = YEARS_A_PERIOD * float(periods.max())
        enough = min(enough, self.pool_years) if self.regions is None else enough
        notes = {
            FALLBACKS.get(name, ""): status == FELL_BACK,
            f"no {name} has the pool's ratios: fell back to Gumbel": failed,
            f"the pool has fewer than {enough:,.0f} station-years": years < enough,
            "the growth curve falls to zero": (growth < _LEAST_GROWTH).any(axis=1),
        }
        return np.maximum(growth, _LEAST_GROWTH), {k: v for k, v in notes.items() if v.any()}

    def _grown(self, index: Estimate, sites: Sites, own: Ints) -> Estimate:
        ratios, years, notes = self._pool(sites, own)
        growth, doubts = self._growth(ratios, years)
        spread = None if index.spread is None else np.repeat(index.spread, growth.shape[1], axis=1)
        return Estimate(index.logs + np.log(growth), index.notes | notes | doubts, spread)


def _index_flows(stations: Stations) -> tuple[Bools, Stations]:
    """Which stations can be pooled, and those with their index as the only flow.

    The index is the flow nearest to Q2 over the station's own GEV growth factor. That is the mean
    of its peaks if the flows are those of ``at_site``, and it is in the flows' units in any case.
    """
    moments = stations.extra["lmoments"]
    column = int(np.abs(np.log(stations.periods / 2.0)).argmin())
    own = growth_factors("gev", moments[:, 2:], stations.periods[[column]])[0]
    pooled = has_ratios(moments[:, 0], moments[:, 2:]) & (own[:, 0] > 0.0)
    kept = stations.take(pooled)
    y = kept.y[:, [column]] - np.log(own[pooled])
    return pooled, replace(kept, y=y, flows=("index",), periods=np.array([np.nan]))
