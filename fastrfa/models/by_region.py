"""Any model, fitted in each region on its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import Notes
from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.errors import InputError, check_count, listing
from fastrfa.models.base import Model
from fastrfa.models.grouping import RegionalModel
from fastrfa.models.inner import inner_model, learn_inner
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Bools

_WHOLE = "its region has no fit of its own, so the whole network's is used"


class ByRegion(RegionalModel):
    """A ``model``, by default log-linear, tuned and fitted in each region (Gingras 1992, 5.2).

    ``regions`` names a column of X, which targets need too, or is a count of clusters in
    ``descriptors`` (by default all) and ``coords``. A region with fewer than ``min_stations``, by
    default three for each parameter of a linear fit, uses the whole network's fit, with a note.

    >>> area = np.tile(np.geomspace(10, 1000, 8), 2)
    >>> X = pd.DataFrame({"area": area, "region": ["dry"] * 8 + ["wet"] * 8})
    >>> model = ByRegion().fit(X, np.r_[area[:8] ** 0.5, 3 * area[8:] ** 0.5])
    >>> model.predict({"area": [100, 100], "region": ["dry", "wet"]}).round()
    array([10., 30.])
    """

    def __init__(
        self,
        model: Model | None = None,
        regions: str | int = "region",
        *,
        descriptors: Any = None,
        min_stations: int | None = None,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        super().__init__(transform, coords, per, return_periods)
        self.model = model
        self.regions = regions
        self.descriptors = descriptors
        self.min_stations = min_stations

    @property
    def labels_(self) -> pd.Series:
        """Each station's region."""
        sites = pd.Index(self._stations.ids, name="site")
        return pd.Series(self._regions_of(self._stations), sites, name="region")

    @property
    def models_(self) -> dict[str, Model]:
        """The fitted model of each region that has its own."""
        for inner in self._inner.values():
            inner._encoding = self._fitted()
        return dict(self._inner)

    def _selected(self) -> list[list[int]]:
        each = [inner._selected() for inner in (self._whole, *self._inner.values())]
        alike = set(self._alike if self._centres is not None else ())
        return [sorted(alike.union(*columns)) for columns in zip(*each, strict=True)]

    def _tune(self, stations: Stations) -> None:
        if self.regions is None:
            raise InputError("regions must name a column of X, or be a count of clusters")
        fewest = fewest_stations(len(stations.names))
        if self.min_stations is not None:
            fewest = check_count("min_stations", self.min_stations, 4)
        self._settle_regions(stations, self.descriptors)
        self._whole, self._inner = learn_inner(self, self.model, stations), {}
        regions, small = self._regions_of(stations), []
        for name in np.unique(regions):
            stop_if_cancelled()
            members = stations.take(regions == name)
            if len(members) < fewest:
                small.append(name)
                continue
            try:
                self._inner[name] = inner_model(self.model).clone()._learn(members)
            except InputError as error:
                self._note(f"region {name} uses the whole network's fit, since {error}")
            else:
                for text in sorted(set(self._inner[name].notes_) - set(self._whole.notes_)):
                    self._note(f"in region {name}, {text}")
        if small:
            self._note(
                f"regions with fewer than {fewest} stations use the whole network's fit: "
                + listing(small)
            )

    def _fit(self, stations: Stations) -> None:
        if self._whole._stations is not stations:  # tuning leaves the models fitted
            regions = self._regions_of(stations)
            self._whole = self._whole._refit(stations)
            self._inner = {
                name: inner._refit(stations.take(regions == name))
                for name, inner in self._inner.items()
                if (regions == name).sum() >= 3
            }

    def _predict(self, sites: Sites) -> Estimate:
        parts = []
        for rows, inner in self._shares(sites):
            members = sites.take(rows)
            estimate = inner._predict(members)
            parts.append((rows, estimate, self._doubts(members, inner)))
        return _merged(parts)

    def _leave_one_out(self) -> Estimate:
        parts = []
        for rows, inner in self._shares(self._stations):
            estimate = inner._leave_one_out()
            estimate = estimate.take(rows) if inner is self._whole else estimate
            parts.append((rows, estimate, self._doubts(self._stations.take(rows), inner)))
        return _merged(parts)

    def _describe(self) -> Sections:
        sizes = self.labels_.value_counts().sort_index().rename("stations").to_frame()
        sizes["fit"] = [
            "its own" if name in self._inner else "the network's" for name in sizes.index
        ]
        sections: Sections = {
            f"{type(self._whole).__name__} by region, from {self._basis()}": sizes
        }
        for name, inner in self.models_.items():
            sections |= {f"Region {name}: {k}": part for k, part in inner._describe().items()}
        return sections

    def _shares(self, sites: Sites) -> Iterator[tuple[Bools, Model]]:
        """Each fit that some of the sites need, with those sites."""
        regions, rest = self._regions_of(sites), np.ones(len(sites), dtype=bool)
        for name, inner in self._inner.items():
            if (rows := regions == name).any():
                rest &= ~rows
                yield rows, inner
        if rest.any():
            yield rest, self._whole

    def _doubts(self, sites: Sites, inner: Model) -> Notes:
        if inner is self._whole:
            return {_WHOLE: np.ones(len(sites), dtype=bool)}
        beyond = inner._outside_range(sites)
        return {f"{text} of its region": rows for text, rows in beyond.items()}


def fewest_stations(descriptors: int) -> int:
    """That a region needs for a fit of its own: three for each parameter of a linear one."""
    return 3 * (descriptors + 1)


def _merged(parts: list[tuple[Bools, Estimate, Notes]]) -> Estimate:
    """Estimates for shares of the sites as one, in the sites' order."""
    joined = Estimate.joined([Estimate(e.logs, e.notes | notes, e.spread) for _, e, notes in parts])
    return joined.take(np.argsort(np.concatenate([np.flatnonzero(rows) for rows, *_ in parts])))
