"""Any model, fitted in each region on its own."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.arrays import ungrouping
from fastrfa.data.notes import Note
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_count, listing
from fastrfa.models.base import Model
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.grouping import Grouping, grouping_needs
from fastrfa.models.inner import inner_front, inner_model, learn_inner
from fastrfa.models.preparation import Needs
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Bools, Ints

_WHOLE = Note("whole_network", "its region has no fit of its own, so the whole network's is used")
_NETWORK = "(whole network)"  # in tables, in place of the regions that have no fit
_BY_TARGET = ("pools", "prediction_errors")  # the tables that have one row for each target


@dataclass(frozen=True, eq=False)
class ByRegionFit(Fit):
    grouping: Grouping
    whole: Fit
    regional: dict[str, Fit]  # of the regions that have their own

    def refit(self, stations: Stations) -> Self:
        regions = self.grouping.regions_of(stations)
        regional = {
            name: fit.refit(stations.take(regions == name))
            for name, fit in self.regional.items()
            if (regions == name).sum() >= 3
        }
        return type(self)(stations, self.grouping, self.whole.refit(stations), regional)

    def selected(self) -> list[list[int]]:
        each = [fit.selected() for fit in (self.whole, *self.regional.values())]
        alike = set(self.grouping.descriptors if self.grouping.column is None else ())
        return [sorted(alike.union(*columns)) for columns in zip(*each, strict=True)]

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        return self._in_turn(sites, lambda fit, members, _: fit.predict(members, spread))

    def leave_one_out(self) -> Prediction:
        def left_out(fit: Fit, _: Sites, rows: Bools) -> Prediction:
            return fit.leave_one_out().take(rows if fit is self.whole else slice(None))

        return self._in_turn(self.stations, left_out)

    def shares(self, sites: Sites) -> Ints:
        """Each site's fit: a place among the regions' own, or after them the whole network's."""
        number = {name: k for k, name in enumerate(self.regional)}
        return np.array([number.get(r, len(number)) for r in self.grouping.regions_of(sites)], int)

    def _in_turn(self, sites: Sites, ask: Callable[[Fit, Sites, Bools], Prediction]) -> Prediction:
        """What each fit answers for its share of the sites, as one, in the sites' order."""
        fits, parts, share = [*self.regional.values(), self.whole], [], self.shares(sites)
        for k in np.unique(share):
            fit, members = fits[k], sites.take(share == k)
            found, doubts = ask(fit, members, share == k), {_WHOLE: np.ones(len(members), bool)}
            if fit is not self.whole:
                beyond = fit.outside_range(members).items()
                doubts = {
                    replace(note, text=f"{note} of its region"): rows for note, rows in beyond
                }
            parts.append(replace(found, notes=found.notes | doubts))
        return Prediction.joined(parts).take(ungrouping(share))


@arguments
class ByRegion(Model[ByRegionFit]):
    """Any model, tuned and fitted in each region on its own (Gingras 1992, section 5.2).

    Args:
        model: the one to fit. By default it is log-linear.
        regions: a column of X, which targets need too, or a count of clusters.
        descriptors: those that the clusters are formed in, with ``coords``. By default, all.
        min_stations: a region with fewer uses the whole network's fit, with a note. By default,
            three for each parameter of a linear fit.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> area = np.tile(np.geomspace(10, 1000, 8), 2)
        >>> X = pd.DataFrame({"area": area, "region": ["dry"] * 8 + ["wet"] * 8})
        >>> model = ByRegion().fit(X, np.r_[area[:8] ** 0.5, 3 * area[8:] ** 0.5])
        >>> model.predict({"area": [100, 100], "region": ["dry", "wet"]}).round()
        array([10., 30.])
    """

    model: Model[Any] | None = None
    regions: str | int = "region"
    _: KW_ONLY
    descriptors: Any = None
    min_stations: int | None = None

    @property
    def needs(self) -> Needs:
        return grouping_needs(self.regions, self.model)

    def learn(self, stations: Stations) -> ByRegionFit:
        if self.regions is None:
            raise InputError("regions must name a column of X, or be a count of clusters")
        fewest = fewest_stations(len(stations.names))
        if self.min_stations is not None:
            fewest = check_count("min_stations", self.min_stations, 4)
        grouping = Grouping.of(stations, self.regions, self.descriptors)
        whole, notes = learn_inner(self, self.model, stations)
        regions, regional, small = grouping.regions_of(stations), {}, []
        for name in np.unique(regions):
            stop_if_cancelled()
            members = stations.take(regions == name)
            if len(members) < fewest:
                small.append(name)
                continue
            try:
                regional[name] = inner_model(self.model).learn(members)
            except InputError as error:
                text = f"region {name} uses the whole network's fit, since {error}"
                notes += (Note("unfitted_region", text),)
            else:
                own = sorted(set(regional[name].notes) - set(whole.notes), key=str)
                notes += tuple(replace(note, text=f"in region {name}, {note}") for note in own)
        if small:
            text = f"regions with fewer than {fewest} stations use the whole network's fit"
            notes += (Note("small_region", f"{text}: {listing(small)}"),)
        return ByRegionFit(stations, grouping, whole, regional, notes=tuple(dict.fromkeys(notes)))

    def describe(self) -> Sections:
        sizes = self.labels_.value_counts().sort_index().rename("stations").to_frame()
        sizes["fit"] = np.where(
            sizes.index.isin(self.learned_.regional), "its own", "the network's"
        )
        kind, basis = type(inner_model(self.model)), self.learned_.grouping.basis(self._stations)
        sections: Sections = {f"{kind.__name__} by region, from {basis}": sizes}
        for name, inner in self.models_.items():
            sections |= {f"Region {name}: {k}": part for k, part in inner.describe().items()}
        return sections

    def tables(self, targets: Any = None) -> dict[str, pd.DataFrame]:
        """The inner model's tables, by region. A site's rows are from the fit that serves it.

        Args:
            targets: sites' descriptors, for the tables that have a row a target.
        """
        none = self._stations.take(slice(0))
        sites, rows = (none, None) if targets is None else self.predictor_.targets(targets)
        share, parts = self.learned_.shares(sites), defaultdict[str, dict[str, Any]](dict)
        for k, (region, inner) in enumerate(self._serving(sites).items()):
            for name, table in inner.tables(targets if (share == k).any() else None).items():
                if name == "pooling_groups":
                    table = table[table.index.isin(sites.ids[share == k], level=0)]
                elif name in _BY_TARGET and rows:
                    table = table.reset_index(drop=True).iloc[rows.usable[share == k]]
                parts[name][region] = table
        found = {name: pd.concat(each, names=["region"]) for name, each in parts.items()}
        for name in found.keys() & {"pooling_groups", *_BY_TARGET}:
            found[name] = found[name].droplevel(0)
            if name in _BY_TARGET and rows:
                found[name] = found[name].reindex(range(len(rows.index))).set_axis(rows.index)
        return found | ({"weighted_flows": self.gauged()} if "weighted_flows" in found else {})

    def gauged(self, level: float = 0.9) -> pd.DataFrame:
        """The inner model's ``gauged``, as of ``GLS``: each station's row, with its region.

        Args:
            level: the probability of the intervals.
        """
        if not hasattr(inner := inner_model(self.model), "gauged"):
            raise InputError(f"{type(inner).__name__} gives no flows at the gauges: use GLS")
        fits: list[Any] = list(self._serving(self._stations).values())
        table = pd.concat([model.gauged(level) for model in fits])
        table = table[~table.index.duplicated()].reindex(self.labels_.index)
        table.insert(0, "region", self.labels_)
        return table

    def _serving(self, sites: Sites) -> dict[str, Model[Any]]:
        """``models_``, and then the whole network's if a station or one of these sites needs it."""
        fit = self.learned_
        if all(len(fit.regional) not in fit.shares(some) for some in (fit.stations, sites)):
            return self.models_
        return self.models_ | {_NETWORK: inner_front(self, self.model, fit.whole)}

    @property
    def labels_(self) -> pd.Series:
        """Each station's region."""
        sites = pd.Index(self._stations.ids, name="site")
        return pd.Series(self.learned_.grouping.regions_of(self._stations), sites, name="region")

    @property
    def models_(self) -> dict[str, Model[Any]]:
        """The fitted model of each region that has its own."""
        return {k: inner_front(self, self.model, fit) for k, fit in self.learned_.regional.items()}


def fewest_stations(descriptors: int) -> int:
    """That a region needs for a fit of its own: three for each parameter of a linear one."""
    return 3 * (descriptors + 1)
