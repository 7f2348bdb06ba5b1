"""The region of influence: a log-linear regression on the stations nearest to each target."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_choice, check_count, listing
from fastrfa.models.diagnostics import TuningCurve
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Prediction
from fastrfa.models.linear.selection import best_subsets, select_descriptors
from fastrfa.models.neighbourhood.base import (
    Neighbourhood,
    NeighbourhoodFit,
    NeighbourhoodModel,
    check_room,
)
from fastrfa.models.neighbourhood.frame import ungauged, with_notes
from fastrfa.models.neighbourhood.nearest import Nearest, sharing
from fastrfa.models.neighbourhood.tuning import tuned_by, tuning_rows
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Ints
from fastrfa_kernels.neighbourhood.distances import EUCLIDEAN, MAHALANOBIS
from fastrfa_kernels.neighbourhood.nested import Extents
from fastrfa_kernels.neighbourhood.systems import SINGULAR

_METRICS = {"mahalanobis": MAHALANOBIS, "euclidean": EUCLIDEAN}


@dataclass(frozen=True, eq=False)
class RegionOfInfluenceFit(NeighbourhoodFit):
    metric: str
    taper: bool
    columns: list[list[int]]  # by flow: the descriptors
    counts: Ints  # by flow: the stations in a region
    tuning_curve: pd.DataFrame | None = None

    def tuned(self, candidates: list[list[list[int]]]) -> Self:
        """With each flow's best candidate descriptors, and its best count if there are none yet."""
        stations, given, kept = self.stations, len(self.counts) > 0, list(self.columns)
        rows, counts = tuning_rows(len(stations)), np.arange(1, len(stations))
        curves = np.full((len(counts), len(stations.flows)), np.nan)
        best, chosen = np.full(len(stations.flows), np.inf), np.zeros(len(stations.flows), np.int64)
        for options in zip(*candidates, strict=True):
            for columns, flows in sharing(list(options)):
                nearest = self._nearest(stations.take(rows), rows, columns, flows)
                found = nearest.curve(self._extents(counts), "rmse_log")
                found[: len(columns) + 1] = np.nan  # no residual is left
                for flow, curve in zip(flows, found.T, strict=True):
                    count = self.counts[flow] if given else counts[np.nanargmin(curve)]
                    if (error := curve[min(count, counts[-1]) - 1]) < best[flow]:
                        best[flow], chosen[flow], curves[:, flow] = error, count, curve
                        kept[flow] = columns
        index, chosen = pd.Index(counts, name="n_neighbors"), self.counts if given else chosen
        table = pd.DataFrame(curves, index, list(stations.flows)).dropna(how="all")
        return replace(self, columns=kept, counts=chosen, tuning_curve=table)

    def selected(self) -> list[list[int]]:
        return self.columns

    def local(self, sites: Sites, left_out: Ints) -> Prediction:
        logs = np.empty((len(sites), len(self.columns)))
        status = np.empty(logs.shape, np.int8)
        for columns, flows in sharing(self.columns):
            counts, own = np.unique(self.counts[flows], return_inverse=True)
            found = self._nearest(sites, left_out, columns, flows).estimates(self._extents(counts))
            logs[:, flows], status[:, flows] = (part[:, range(len(own)), own] for part in found[:2])
        return with_notes(logs, status)

    def neighbourhoods(self, sites: Sites, flow: int) -> Iterator[Neighbourhood]:
        columns, extent = self.columns[flow], self._extents(self.counts[[flow]])
        nearest = self._nearest(sites, ungauged(sites), columns, [flow])
        for target, status in enumerate(nearest.estimates(extent)[1].ravel()):
            distances, weights = nearest.weights(target, extent)
            yield Neighbourhood(distances, np.where(status >= SINGULAR, 1.0, weights), columns)

    def _nearest(
        self, sites: Sites, left_out: Ints, columns: list[int], flows: list[int]
    ) -> Nearest:
        stations = self.stations.with_descriptors(columns).with_flows(flows)
        return Nearest(stations, sites.with_descriptors(columns), left_out, _METRICS[self.metric])

    def _extents(self, counts: Any) -> Extents:
        return Extents(np.full(len(counts), -1.0), np.array(counts, dtype=np.int64), self.taper)


@arguments
class RegionOfInfluence(NeighbourhoodModel[RegionOfInfluenceFit]):
    """A log-linear regression on the stations most like each target.

    See Latraverse, Rasmussen and Bobée (2002), section 4.2.2.

    Args:
        n_neighbors: the stations in a region: one count, or one for each flow. By default each is
            chosen by jackknife RMSE.
        metric: "mahalanobis", or "euclidean" in standardised descriptors.
        taper: lets weights fall with the square of the distance, to almost nothing at the edge.
        select: chooses each flow's descriptors, as for ``LogLinear``. "subsets" tries the best
            log-linear subset of each size with every count.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> area = np.geomspace(10, 1000, 30)
        >>> model = RegionOfInfluence(5).fit(area, np.minimum(area, 100) ** 0.5)
        >>> model.predict([25, 400]).round(1)
        array([ 5., 10.])
    """

    offers = NeighbourhoodModel.offers | {"tuning"}

    n_neighbors: Any = None
    metric: str = "mahalanobis"
    _: KW_ONLY
    taper: bool = False
    select: str | None = None

    def learn(self, stations: Stations) -> RegionOfInfluenceFit:
        metric = check_choice("metric", self.metric, _METRICS)
        taper = bool(check_choice("taper", self.taper, (False, True)))
        asked = self._given_counts(stations)
        candidates = [
            [columns for columns, _ in best_subsets(one)]
            if self.select == "subsets"
            else [select_descriptors(self.select, one)]
            for one in stations.each_flow()
        ]
        columns, count = [options[0] for options in candidates], len(stations)
        check_room(stations, max(map(len, columns)))
        counts = np.array([min(k, count) for k in asked], dtype=np.int64)
        text = f"n_neighbors is more than the {count} stations, so all are used"
        notes = (Note("all_stations", text),) if max(asked, default=0) > count else ()
        fit = RegionOfInfluenceFit(stations, metric, taper, columns, counts, notes=notes)
        return fit if asked and self.select != "subsets" else fit.tuned(candidates)

    @property
    def n_neighbors_(self) -> pd.Series:
        """By flow: the number of stations in a region."""
        return pd.Series(
            self.learned_.counts, list(self._stations.flows), name="n_neighbors", copy=True
        )

    @property
    def tuning_curve_(self) -> pd.DataFrame | None:
        """The jackknife RMSE of logs by count and flow, if searched."""
        return self.learned_.tuning_curve

    def _tuning_curve(self) -> TuningCurve | None:
        """``tuning_curve_`` with its labels and the chosen counts, for a plot."""
        if (table := self.tuning_curve_) is None:
            return None
        labels = "Stations in the region of influence", "Jackknife rmse_log"
        return TuningCurve(table, *labels, self.learned_.counts.tolist(), log_x=True)

    def _given_counts(self, stations: Stations) -> list[int]:
        if (given := self.n_neighbors) is None:
            return []
        if hasattr(given, "keys"):
            given = [given[flow] for flow in stations.flows if flow in given]
        given = list(given) if np.ndim(given) else [given] * len(stations.flows)
        if len(given) != len(stations.flows):
            raise InputError(
                f"n_neighbors needs one count, or one for each flow ({listing(stations.flows)}), "
                f"not {self.n_neighbors!r}"
            )
        return [check_count("n_neighbors", count) for count in given]

    def describe(self) -> Sections:
        count = len(self._stations)
        how = (
            "given" if self.n_neighbors is not None else tuned_by("RMSE", tuning_rows(count), count)
        )
        table = self.n_neighbors_.to_frame()
        table["descriptors"] = [", ".join(names) for names in self.selected_.values()]
        return {
            "Method": f"Log-linear regression on the nearest stations by {self.metric.title()} "
            f"distance, with {'tapered weights' if self.taper else 'a hard edge'}\n"
            f"Number of stations: {how}",
            "Neighbourhoods": table,
        }
