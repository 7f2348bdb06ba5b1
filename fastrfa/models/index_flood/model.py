"""The index flood method: a site's mean annual flood, times a growth curve that is pooled."""

from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, note_column, warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.data.transforms import restored
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_choice, check_count, counted, listing, warn
from fastrfa.models.base import Model
from fastrfa.models.estimator import arguments
from fastrfa.models.grouping import Grouping, grouping_needs
from fastrfa.models.index_flood.fit import IndexFloodFit, index_flows, lmoments_of
from fastrfa.models.index_flood.group import PoolingGroup
from fastrfa.models.index_flood.review import Review, change_table
from fastrfa.models.inner import inner_front, inner_model, learn_inner
from fastrfa.models.preparation import Needs
from fastrfa.regions.distributions import DISTRIBUTIONS, growth_factors
from fastrfa.regions.heterogeneity import examine
from fastrfa.regions.moments import COLUMNS, RATIOS
from fastrfa.regions.region import Region
from fastrfa.runtime.seeds import station_keys
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Ints

_SIMULATIONS = 500
_POOL_YEARS = 500
_TESTS = ["H1", "Z", "largest_discordancy"]
_MOST_LISTED = 1000  # targets whose members ``tables`` lists


@arguments
class IndexFlood(Model[IndexFloodFit]):
    """An index flow from a regression, times a pooled growth curve (Hosking and Wallis 1997).

    ``fit`` needs ``peaks=``, or a table of their L-moments. An estimate's note says if its pool is
    heterogeneous, has a discordant member or rejects the distribution; ``review`` changes a pool.

    Args:
        distribution: of the growth curves. By default it is chosen by Z.
        pool_years: the stations most like a site are pooled until their records reach this.
        regions: in place of that, fixed regions: a column of X, or a count of clusters.
        descriptors: those in which stations are alike, with ``coords``. By default, all.
        model: the regression of the index. By default it is log-linear.
        index: the "mean" annual flood, or the "median" (QMED) as in British practice.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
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
    pool_years: int = _POOL_YEARS
    _: KW_ONLY
    regions: str | int | None = None
    descriptors: Any = None
    model: Model[Any] | None = None
    index: str = "mean"

    @property
    def needs(self) -> Needs:
        return grouping_needs(self.regions, self.model, peaks=True)

    def learn(self, stations: Stations) -> IndexFloodFit:
        check_choice("distribution", self.distribution, [None, *DISTRIBUTIONS])
        years = check_count("pool_years", self.pool_years)
        median = check_choice("index", self.index, ("mean", "median")) == "median"
        lmoments_of(stations)
        if not (median or inner_model(self.model).needs.peaks):
            stations = replace(stations, records=None)  # a saved file need not hold them
        if np.isnan(stations.periods).any():
            raise InputError(
                "IndexFlood needs each flow's return period: name the columns like Q100, or give "
                "return_periods"
            )
        pooled, indexed = index_flows(stations, median)
        if len(indexed) < 3:
            raise InputError(
                f"IndexFlood needs 3 stations with an L-CV, t3 and t4, and has {len(indexed)}: "
                "check that the peaks are those of the stations in Q"
            )
        grouping = Grouping.of(stations, self.regions, self.descriptors)
        index, inner_notes = learn_inner(self, self.model, indexed)
        z = None if self.distribution else _goodness_of_fit(indexed, grouping)
        name = str(self.distribution if z is None else z.abs().idxmin())
        notes = (
            _doubts(indexed, stations.ids[~pooled], stations.periods.min(), median) + inner_notes
        )
        if grouping.has_regions and years != _POOL_YEARS:
            notes += (Note("idle_argument", "pool_years is not used: the regions are the pools"),)
        return IndexFloodFit(
            stations, grouping, pooled, index, years, name, z, median, tested=True, notes=notes
        )

    def describe(self) -> Sections:
        fit, index = self.learned_, inner_front(self, self.model, self.learned_.index)
        stations, z = fit.index.stations, fit.goodness_of_fit
        *parts, doubts = replace(fit, reviews=()).growth(stations)
        values = np.column_stack(parts)
        table = pd.DataFrame(values, columns=["years", *RATIOS, *fit.stations.flows])
        if fit.grouping.has_regions:
            pools = f"fixed regions, from {fit.grouping.basis(stations)}"
            table = table.groupby(fit.grouping.regions_of(stations)).first()
        else:
            pools = f"{fit.pool_years:,} station-years, by {fit.grouping.basis(stations)}"
            table = table.agg(["min", "median", "max"])
        how = "given" if z is None else "chosen by Z"
        return {
            "Method": f"Index: the {self.index} annual flood, by {type(index).__name__}\n"
            f"Growth curve: {FAMILIES[fit.distribution].title} ({how})\nPools: {pools}",
            "Goodness of fit": "" if z is None else z.to_frame().T,
            "Pools and their growth factors": table,
            "Pools at the stations' own sites": "\n".join(
                f"{note}: {100 * rows.mean():.0f}% of them"
                for note, rows in doubts.items()
                if fit.tested
            ),
            "Reviews": self.reviews_ if fit.reviews else "",
            **{f"Index: {heading}": part for heading, part in index.describe().items()},
        }

    @property
    def distribution_(self) -> str:
        """That of the growth curves."""
        return self.learned_.distribution

    @property
    def reviews_(self) -> pd.DataFrame:
        """By reviewed site: each station that was dropped or added, in order, with the reason."""
        return change_table(self.learned_.reviews)

    def factors(self, X: Any) -> pd.DataFrame:
        """By site: the index flow, the pool's years and ratios, and each flow's growth factor.

        Args:
            X: the descriptors, a row a site.
        """
        sites, rows = self.predictor_.targets(X)
        years, ratios, growth, notes = self.learned_.growth(sites)
        index = self.learned_.index.predict_all(sites, spread=False).logs[:, 0] + sites.offset
        warn_of(rows.notes(notes), rows.index, "Check these factors")
        names = ["index_flow", "years", *RATIOS, *self._stations.flows]
        values = np.column_stack([np.exp(index), years, ratios, growth])
        return pd.DataFrame(rows.spread(values), rows.index, names)

    def pool_tests(self, X: Any) -> pd.DataFrame:
        """By site: its pool's stations, years, H1, Z and largest discordancy, and a note.

        H1 and Z come from a table, and agree with ``homogeneity`` to about its simulation noise.

        Args:
            X: the descriptors, a row a site.
        """
        sites, rows = self.predictor_.targets(X)
        pools, which, notes = self.learned_.pools(sites)
        values = np.column_stack([pools.counts, pools.years, pools.tests(self.distribution_)])
        notes |= {note: mask[which] for note, mask in pools.doubts(self.distribution_).items()}
        table = pd.DataFrame(rows.spread(values[which]), rows.index, ["stations", "years", *_TESTS])
        return table.assign(note=note_column(rows.notes(notes), len(table)))

    def pooling_group(self, X: Any) -> pd.DataFrame:
        """The members of one site's pool, nearest first, ready for ``homogeneity``.

        Args:
            X: the site's descriptors.

        Returns:
            By station: its years and L-moments, its distance from the site in standard deviations,
            its weight and discordancy in the pool, its own index flow, and its descriptors.
        """
        return self._members(self._one_site(X))[0].rename_axis("site")

    def review(self, target: Any, drop: Any = (), add: Any = (), reason: str = "") -> PoolingGroup:
        """One site's pooling group, with stations dropped and added. This model stays as it is.

        Only that site's growth curve changes. The index regression keeps every station.

        Args:
            target: the site's descriptors.
            drop: members to leave out. No others take their place.
            add: stations of the model to bring in.
            reason: why, for the record of changes.

        Returns:
            The group, with its ``table``, ``changes``, ``homogeneity`` and ``estimate()``. Its
            ``model`` uses the group from then on, and keeps it in a saved file.
        """
        fit = self.learned_
        before = fit.review_of(self._one_site(target))
        after = before.changed(fit.index.stations.ids, drop, add, str(reason))
        reviews = tuple(one for one in (*fit.reviews, after) if one is not before and one.changes)
        return PoolingGroup(self._with_reviews(reviews), target, after)

    def tables(self, targets: Any = None) -> dict[str, pd.DataFrame]:
        """The reviews, if any; each target's pool; and its members, for up to 1,000 targets.

        Args:
            targets: sites' descriptors, for the tables that have a row a target.
        """
        found = {"reviews": self.reviews_} if self.learned_.reviews else {}
        if targets is None or not len(sites := self.predictor_.targets(targets)[0]):
            return found
        found["pools"] = self.pool_tests(targets)
        if len(sites) <= _MOST_LISTED:
            members, owners = self._members(sites)
            index = pd.MultiIndex.from_arrays([sites.ids[owners], members.index])
            found["pooling_groups"] = members.set_axis(index.set_names(["site", "station"]))
        return found

    def _with_reviews(self, reviews: tuple[Review, ...]) -> Self:
        fit = replace(self.learned_, tested=True, reviews=reviews)
        return self._fitted_as(replace(self.predictor_.settled(), fit=fit))

    def _refitting(self) -> None:
        if self.is_fitted and (sites := [review.site for review in self.learned_.reviews]):
            warn(f"A new fit or a validation does not use the reviewed pools of {listing(sites)}")

    def _reviewed_as(self, earlier: object, targets: pd.DataFrame) -> Self:
        if not (isinstance(earlier, IndexFlood) and earlier.is_fitted and earlier.learned_.reviews):
            return self
        old, fit, reviews = earlier.learned_, self.learned_, []
        for review in old.reviews:
            try:
                sites, rows = earlier.predictor_.targets(targets)
                if not (found := rows.usable[old.reviewed(review, sites)]).size:
                    raise InputError("no target has its descriptors and location")
                own = fit.review_of(self._one_site(targets.iloc[found[:1]]))
                reviews.append(own.like(review, old.index.stations.ids, fit.index.stations.ids))
            except InputError as error:
                warn(f"The reviewed pool of {review.site} is not used: {error}")
        return self._with_reviews(tuple(reviews))

    def _one_site(self, X: Any) -> Sites:
        site, rows = self.predictor_.targets(X)
        if len(rows.index) != 1 or not len(site):
            causes = listing(rows.faults) or counted(len(rows.index), "site")
            raise InputError(f"a pooling group is for one site with all descriptors ({causes})")
        return site

    def _members(self, sites: Sites) -> tuple[pd.DataFrame, Ints]:
        """The members of each site's pool, site after site, and the site that each belongs to."""
        fit = self.learned_
        stations, (pools, which, _) = fit.index.stations, fit.pools(sites)
        owners = np.repeat(np.arange(len(sites)), pools.counts[which])
        places = np.concatenate([np.arange(*pools.offsets[k : k + 2]) for k in which])
        rows, points = pools.rows[places], fit.grouping.points
        table = pd.DataFrame(pools.lmoments[rows], stations.ids[rows], COLUMNS).assign(
            distance=np.linalg.norm(points(stations)[rows] - points(sites)[owners], axis=1),
            weight=pools.lmoments[rows, 0] / pools.years[which][owners],
            discordancy=pools.discordancy[places],
            index_flow=stations.observed[rows, 0],
        )
        for j, (name, how) in enumerate(self.transforms_.items()):
            table[f"{name} (descriptor)" if name in table else name] = restored(
                stations.x[rows, j], how
            )
        order = np.lexsort([table["distance"], owners])
        return table.astype({"years": int}).iloc[order], owners


def _doubts(
    indexed: Stations, lacking: np.ndarray, shortest: float, median: bool
) -> tuple[Note, ...]:
    moments = lmoments_of(indexed)
    own = moments[:, 1] * (
        growth_factors("gev", moments[:, 2:], np.array([2.0]))[0][:, 0] if median else 1
    )
    from_flows = not median or indexed.records is None
    unlike = (
        from_flows
        and shortest > 5
        and np.std(indexed.y[:, 0] + indexed.offset - np.log(own)) > 0.02
    )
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
