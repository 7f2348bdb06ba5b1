"""The index flood method: a site's mean annual flood, times a growth curve that is pooled."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, warn_of
from fastrfa.data.sites import Stations
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_choice, check_count, counted, listing
from fastrfa.models.base import Model
from fastrfa.models.estimator import arguments
from fastrfa.models.grouping import Grouping, grouping_needs
from fastrfa.models.index_flood.fit import IndexFloodFit, index_flows, lmoments_of
from fastrfa.models.inner import inner_front, learn_inner
from fastrfa.models.preparation import Needs
from fastrfa.regions.distributions import DISTRIBUTIONS
from fastrfa.regions.heterogeneity import examine
from fastrfa.regions.moments import COLUMNS, RATIOS
from fastrfa.regions.region import Region
from fastrfa.runtime.seeds import station_keys
from fastrfa.summary import Sections

_SIMULATIONS = 500


@arguments
class IndexFlood(Model[IndexFloodFit]):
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

    offers = frozenset({"pooling_group"})

    distribution: str | None = None
    pool_years: int = 500
    _: KW_ONLY
    regions: str | int | None = None
    descriptors: Any = None
    model: Model[Any] | None = None

    @property
    def needs(self) -> Needs:
        return grouping_needs(self.regions, self.model, peaks=True)

    def learn(self, stations: Stations) -> IndexFloodFit:
        check_choice("distribution", self.distribution, [None, *DISTRIBUTIONS])
        years = check_count("pool_years", self.pool_years)
        lmoments_of(stations)
        if np.isnan(stations.periods).any():
            raise InputError(
                "IndexFlood needs each flow's return period: name the columns like Q100, or give "
                "return_periods"
            )
        pooled, indexed = index_flows(stations)
        if len(indexed) < 3:
            raise InputError(
                f"IndexFlood needs 3 stations with an L-CV, t3 and t4, and has {len(indexed)}: "
                "check that the peaks are those of the stations in Q"
            )
        grouping = Grouping.of(stations, self.regions, self.descriptors)
        index, inner_notes = learn_inner(self, self.model, indexed)
        z = None if self.distribution else _goodness_of_fit(indexed, grouping)
        name = str(self.distribution if z is None else z.abs().idxmin())
        notes = _doubts(indexed, stations.ids[~pooled], stations.periods.min()) + inner_notes
        return IndexFloodFit(stations, grouping, pooled, index, years, name, z, notes=notes)

    def describe(self) -> Sections:
        fit, index = self.learned_, inner_front(self, self.model, self.learned_.index)
        stations, z = fit.index.stations, fit.goodness_of_fit
        values = np.column_stack(fit.growth(stations)[:3])
        table = pd.DataFrame(values, columns=["years", *RATIOS, *fit.stations.flows])
        if fit.grouping.has_regions:
            pools = f"fixed regions, from {fit.grouping.basis(stations)}"
            table = table.groupby(fit.grouping.regions_of(stations)).first()
        else:
            pools = f"{fit.pool_years:,} station-years, by {fit.grouping.basis(stations)}"
            table = table.agg(["min", "median", "max"])
        how = "given" if z is None else "chosen by Z"
        return {
            "Method": f"Index: the mean annual flood, by {type(index).__name__}\n"
            f"Growth curve: {FAMILIES[fit.distribution].title} ({how})\nPools: {pools}",
            "Goodness of fit": "" if z is None else z.to_frame().T,
            "Pools and their growth factors": table,
            **{f"Index: {heading}": part for heading, part in index.describe().items()},
        }

    @property
    def distribution_(self) -> str:
        """That of the growth curves."""
        return self.learned_.distribution

    def factors(self, X: Any) -> pd.DataFrame:
        """By site: the index flow, the pool's years and ratios, and each flow's growth factor."""
        sites, rows = self.predictor_.targets(X)
        years, ratios, growth, notes = self.learned_.growth(sites)
        index = self.learned_.index.predict_all(sites, spread=False).logs[:, 0] + sites.offset
        warn_of(rows.notes(notes), rows.index, "Check these factors")
        names = ["index_flow", "years", *RATIOS, *self._stations.flows]
        values = np.column_stack([np.exp(index), years, ratios, growth])
        return pd.DataFrame(rows.spread(values), rows.index, names)

    def pooling_group(self, X: Any) -> pd.DataFrame:
        """The L-moments of the stations in one site's pool, ready for ``homogeneity``."""
        site, rows = self.predictor_.targets(X)
        if len(rows.index) != 1 or not len(site):
            causes = listing(rows.faults) or counted(len(rows.index), "site")
            raise InputError(f"a pooling group is for one site with all descriptors ({causes})")
        members, distances = self.learned_.members(site)
        table = pd.DataFrame(members.lmoments, pd.Index(members.ids, name="site"), COLUMNS)
        return table.astype({"years": int}).assign(distance=distances)


def _doubts(indexed: Stations, lacking: np.ndarray, shortest: float) -> tuple[Note, ...]:
    means = np.log(lmoments_of(indexed)[:, 1])
    unlike = shortest > 5 and np.std(indexed.y[:, 0] + indexed.offset - means) > 0.02
    idle = Note("no_peaks", f"stations without usable peaks take no part: {listing(lacking)}")
    worked_back = Note(
        "index_worked_back",
        f"the index flows are worked back from {shortest:g}-year flows that are not the peaks' "
        "own GEV fit: add Q2 to the flows",
    )
    return (idle,) * bool(len(lacking)) + (worked_back,) * bool(unlike)


def _goodness_of_fit(stations: Stations, grouping: Grouping) -> pd.Series:
    """Z of the whole network; or its root mean square over fixed regions."""
    moments, sites = lmoments_of(stations), pd.Index(stations.ids)
    whole = Region(sites, moments[:, 0].astype(np.int64), moments[:, 2:], station_keys(sites))
    if not grouping.has_regions:
        return examine(whole, _SIMULATIONS, 0).Z
    regions = grouping.regions_of(stations)
    each = [examine(whole.take(regions == r), _SIMULATIONS, 0).Z for r in np.unique(regions)]
    return np.sqrt(pd.concat(each, axis=1).pow(2).mean(axis=1)).rename("RMS of Z")
