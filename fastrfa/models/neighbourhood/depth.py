"""Depth-weighted regression: every station counts, by how alike its flows are to the target's."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.data.notes import Note, warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_choice, check_count
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Prediction
from fastrfa.models.neighbourhood.base import (
    Neighbourhood,
    NeighbourhoodFit,
    NeighbourhoodModel,
    check_room,
)
from fastrfa.models.neighbourhood.depth_search import Criterion, iterated
from fastrfa.models.neighbourhood.direct_search import SEARCHES
from fastrfa.models.neighbourhood.flow_space import distance_columns
from fastrfa.models.neighbourhood.frame import Frame, ungauged, with_notes
from fastrfa.models.neighbourhood.tuning import CRITERIA, score, summed_loss, tuned_by, tuning_rows
from fastrfa.models.neighbourhood.weight_families import FAMILIES
from fastrfa.models.preparation import Needs
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.neighbourhood.depth import Schedule
from fastrfa_kernels.neighbourhood.systems import SINGULAR
from fastrfa_kernels.neighbourhood.weight_functions import WeightFunction, weigh

_SETTLED = 0.01  # the last iteration's change in log flow
_UNSETTLED = Note(
    "unsettled", "the depth iteration still moved the flows by over 1% at its last step"
)
_MOST_ITERATIONS = 1000
_TOLERANCE = 1e-8  # a target stops iterating once its log flows move by less than this
_FORESIGHT = 2e-7  # or once forecasts of its last ellipsoid agree so closely


@dataclass(frozen=True, eq=False)
class DepthWeightedFit(NeighbourhoodFit):
    family: str
    iterations: int
    distance_flows: list[int]
    coefficients: tuple[float, ...] = ()
    tried: pd.DataFrame | None = None  # the coefficients of a search, with their criterion

    def tuned(self, criterion: str, search: str, starts: int) -> Self:
        """With the coefficients that have the best jackknife ``criterion``."""
        family = FAMILIES[self.family]
        jackknife = Criterion(self._frame(), family, criterion, self._schedule())
        tried = jackknife.minimise(search, starts)
        rows_tried = [(*family.at(point), value) for point, value in tried.items()]
        table = pd.DataFrame(rows_tried, columns=[*family.names, criterion])
        best = rows_tried[int(table[criterion].argmin())][:-1]
        return replace(self, coefficients=best, tried=table)

    def local(self, sites: Sites, left_out: Ints) -> Prediction:
        logs, status, changes, *_ = self.iterate(sites, left_out)
        # Two iterations are the method "without iteration", which is not meant to settle.
        unsettled = (np.abs(changes) > _SETTLED).any(axis=1) & (self.iterations > 2)
        return with_notes(logs[..., 0], status, {_UNSETTLED: unsettled})

    def neighbourhoods(self, sites: Sites, flow: int) -> Iterator[Neighbourhood]:
        _, status, _, ellipsoids, _ = self.iterate(sites, ungauged(sites))
        frame, columns = self._frame(), list(range(len(sites.names)))
        for code, ellipsoid in zip(status[:, flow], ellipsoids, strict=True):
            distances, weights = frame.squared_distances(ellipsoid), np.ones(len(frame.stations))
            if code < SINGULAR:
                weigh(self._phi(), distances, distances.min(), weights)
            yield Neighbourhood(distances, weights, columns)

    def history(self, sites: Sites, left_out: Ints) -> Floats:
        """Log flows by site, flow and iteration."""
        return self.iterate(sites, left_out, self.iterations)[0]

    def iterate(self, sites: Sites, left_out: Ints, kept: int = 1) -> tuple[np.ndarray, ...]:
        """The results of ``depth_fits``, with log flows in the stations' own order."""
        frame, back = self._frame(), np.argsort(self._order())
        targets = frame.targets(sites, left_out)
        schedule = self._schedule(kept)._replace(foresight=_FORESIGHT * (kept == 1))
        logs, status, *rest = iterated(frame, targets, self._phi(), schedule)
        return (logs + frame.level[:, None])[:, back], status[:, back], *rest

    def weights(self, depths: Floats) -> Floats:
        weights = np.empty(len(depths))
        weigh(self._phi(), 1 / np.maximum(depths, 1e-300) - 1, 0.0, weights)
        return weights

    def _phi(self) -> WeightFunction:
        return FAMILIES[self.family].function(self.coefficients)

    def _order(self) -> list[int]:
        """The flows as the kernel takes them: those of the distance first."""
        return list(dict.fromkeys([*self.distance_flows, *range(len(self.stations.flows))]))

    def _frame(self) -> Frame:
        return Frame(self.stations.with_flows(self._order()))

    def _schedule(self, kept: int = 1) -> Schedule:
        return Schedule(len(self.distance_flows), self.iterations, kept, _TOLERANCE, False)


@arguments
class DepthWeighted(NeighbourhoodModel[DepthWeightedFit]):
    """A log-linear regression that is reweighted by the depth of each station's flows.

    Depth is Mahalanobis depth about the target's current estimate. See Wazneh, Chebana and Ouarda
    (2013).

    Args:
        family: of the weight function: "gompertz", "logistic", "linear", "indicator" or "uniform".
        coefficients: (a, b) for gompertz and logistic, (d1, d2) for linear, and the least depth
            (d,) for indicator. By default they are searched.
        iterations: how many regressions are fitted in turn. The first is the plain one.
        criterion: the jackknife score that the search minimises: "rrmse", "rbias" (in size) or
            "rmse_log".
        distance_flows: those in which depth is measured. By default, the first and last.
        search: "nelder-mead" or "pattern"; by default, as the family suits.
        starts: the count of points from which the search sets out.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> area = np.geomspace(10, 1000, 60)
        >>> flow = area**0.8 * np.random.default_rng(0).lognormal(0, 0.3, 60)
        >>> DepthWeighted(coefficients=(30.5, 7)).fit(area, flow).predict([100]).round()
        array([39.])
    """

    offers = NeighbourhoodModel.offers | {"weight_function", "criterion_by_iteration"}
    needs = Needs(distance_flows=True)

    family: str = "gompertz"
    coefficients: Any = None
    _: KW_ONLY
    iterations: int = 25
    criterion: str = "rrmse"
    distance_flows: Any = None
    search: str | None = None
    starts: int = 2

    def learn(self, stations: Stations) -> DepthWeightedFit:
        family = FAMILIES[check_choice("family", self.family, FAMILIES)]
        check_choice("criterion", self.criterion, CRITERIA)
        check_choice("search", self.search, (None, *SEARCHES))
        iterations = check_count("iterations", self.iterations, most=_MOST_ITERATIONS)
        starts = check_count("starts", self.starts)
        check_room(stations, len(stations.names))
        flows, notes = distance_columns(stations, self.distance_flows)
        fit = DepthWeightedFit(stations, self.family, iterations, flows, notes=notes)
        if self.coefficients is not None:
            return replace(fit, coefficients=family.checked(self.family, self.coefficients))
        search = self.search or family.search
        return fit.tuned(self.criterion, search, starts) if family.names else fit

    @property
    def coefficients_(self) -> tuple[float, ...]:
        """Those of the weight function, given or chosen."""
        return self.learned_.coefficients

    @property
    def search_(self) -> pd.DataFrame | None:
        """The coefficients tried, in order, with the mean criterion; None if none were."""
        return self.learned_.tried

    def weight_function(self, depths: ArrayLike | None = None) -> pd.Series:
        """The weight at each depth, relative to that at depth 1.

        Args:
            depths: from 0 to 1. By default, a fine grid.
        """
        grid = np.linspace(0, 1, 201) if depths is None else np.array(depths, float, ndmin=1)
        if grid.ndim != 1 or not ((grid >= 0) & (grid <= 1)).all():
            raise InputError(f"depths must be a list of numbers from 0 to 1, not {depths!r}")
        return pd.Series(self.learned_.weights(grid), pd.Index(grid, name="depth"), name="weight")

    def criterion_by_iteration(self) -> pd.DataFrame:
        """The jackknife rrmse, rbias and rmse_log of each flow after each iteration."""
        stations = self._stations
        rows = tuning_rows(len(stations))
        sites = stations.take(rows)
        errors = self.learned_.history(sites, rows) - sites.y[:, :, None]
        index = pd.RangeIndex(1, self.iterations + 1, name="iteration")
        tables = {
            name: pd.DataFrame(
                score(name, summed_loss(name, errors), len(rows)).T, index, sites.flows
            )
            for name in CRITERIA
        }
        return pd.concat(tables, axis=1, names=["criterion", "flow"])

    def convergence(self, X: Any = None) -> pd.DataFrame:
        """How the estimates move from one iteration to the next.

        Args:
            X: the descriptors, a row a site. By default, the gauged stations, each left out in
                turn.

        Returns:
            By site and iteration: the flows; change, the largest step in their logs; and settled,
            if that is 1% or less.
        """
        sites: Sites = self._stations
        left_out, labels = np.arange(len(sites)), pd.Index(sites.ids)
        if X is not None:
            sites, rows = self.predictor_.targets(X)
            warn_of(rows.faults, rows.index, "No iterations")
            left_out, labels = ungauged(sites), rows.index[rows.usable]
        logs = self.learned_.history(sites, left_out).transpose(0, 2, 1)
        steps = range(1, self.iterations + 1)
        index = pd.MultiIndex.from_product([labels, steps], names=["site", "iteration"])
        flows = np.exp(logs + sites.offset[:, None, None]).reshape(len(index), logs.shape[2])
        change = np.abs(np.diff(logs, axis=1, prepend=np.nan)).max(axis=2).ravel()
        table = pd.DataFrame(flows, index, list(self._stations.flows))
        return table.assign(change=change, settled=change <= _SETTLED)

    def describe(self) -> Sections:
        stations, names = self._stations, FAMILIES[self.family].names
        pairs = [f"{k} = {v:.4g}" for k, v in zip(names, self.coefficients_, strict=True)]
        if self.search_ is not None:
            pairs.append(tuned_by(self.criterion, tuning_rows(len(stations)), len(stations)))
        history = self.criterion_by_iteration()
        ends = history.iloc[[0, -1] if len(history) > 1 else [0]]
        return {
            "Method": "Log-linear regression weighted by Mahalanobis depth in "
            f"{', '.join(stations.flows[j] for j in self.learned_.distance_flows)}\n"
            f"Weights: {', '.join([self.family, *pairs])}",
            "Jackknife at the first and last iteration": ends.stack("flow", future_stack=True),
        }
