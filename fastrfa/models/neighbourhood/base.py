"""What the neighbourhood models share: the jackknife, and the stations behind an estimate."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from fastrfa.data.notes import warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, counted
from fastrfa.models.base import Model
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa.models.neighbourhood.frame import ungauged
from fastrfa.runtime.blas import single_blas_thread
from fastrfa_kernels.jit import Floats, Ints


class Neighbourhood(NamedTuple):
    """One target's view of the stations, for one flow."""

    squared_distances: Floats
    weights: Floats  # before record lengths
    descriptors: list[int] | None  # of the local regression; None if the estimate is not linear


@dataclass(frozen=True, eq=False)
class NeighbourhoodFit(Fit):
    """Stations and tuning alone: a regression is fitted for each target, and none beforehand."""

    @abstractmethod
    def local(self, sites: Sites, left_out: Ints) -> Prediction:
        """Each site's estimate without the station that ``left_out`` gives for it, if not -1."""

    @abstractmethod
    def neighbourhoods(self, sites: Sites, flow: int) -> Iterator[Neighbourhood]:
        """What stands behind each site's estimate of one flow."""

    def refit(self, stations: Stations) -> Self:
        return replace(self, stations=stations)

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        return self.local(sites, ungauged(sites))

    def leave_one_out(self) -> Prediction:
        return self.local(self.stations, np.arange(len(self.stations)))

    def shares(self, sites: Sites, flow: int) -> tuple[Ints, Ints, Floats]:
        """For each site and station used: their rows, and the weight, influence and distance."""
        stations = self.stations
        site_rows, station_rows, values = [np.arange(0)], [np.arange(0)], [np.empty((0, 3))]
        for i, around in enumerate(self.neighbourhoods(sites, flow) if len(sites) else ()):
            weights = around.weights * stations.weights
            weights /= weights.sum()
            influence = np.full(len(stations), np.nan)
            if (j := around.descriptors) is not None:
                influence = _influence(stations.x[:, j], weights, sites.x[i, j])
            used = np.lexsort((around.squared_distances, -weights))[: np.count_nonzero(weights)]
            site_rows.append(np.full(len(used), i))
            station_rows.append(used)
            distances = np.sqrt(around.squared_distances)
            values.append(np.column_stack([weights, influence, distances])[used])
        return np.concatenate(site_rows), np.concatenate(station_rows), np.vstack(values)


F = TypeVar("F", bound=NeighbourhoodFit)


class NeighbourhoodModel(Model[F]):
    """A model that can list the stations behind each estimate."""

    offers = frozenset({"station_weights"})

    @single_blas_thread()
    def station_weights(self, X: Any, flow: str | int | None = None) -> pd.DataFrame:
        """The gauged stations behind each site's estimate of a flow, heaviest first.

        Args:
            X: the descriptors, a row a site.
            flow: its name, or its position from 0. By default, the last.

        Returns:
            By site and station: weight, the station's share in the regression, record length
            included; influence, its share in the answer; distance, in the model's own metric; and
            the station's flow. The log estimate is the sum of influence times log flow (both over
            ``per``), and a station on the far side of the neighbourhood can count against it.
        """
        sites, rows = self.predictor_.targets(X)
        fit, stations = self.learned_, self._stations
        column = stations.flow(flow)
        warn_of(rows.notes(fit.predict_all(sites).notes), rows.index, "Check these weights")
        site, station, values = fit.shares(sites, column)
        labels = [rows.index[rows.usable[site]], stations.ids[station]]
        return pd.DataFrame(
            np.column_stack([values, stations.observed[station, column]]),
            pd.MultiIndex.from_arrays(labels, names=["site", "station"]),
            ["weight", "influence", "distance", stations.flows[column]],
        )


def check_room(stations: Stations, descriptors: int) -> None:
    """Refuse a network that has no residual left once a station is left out."""
    if len(stations) < descriptors + 3:
        raise InputError(
            f"{len(stations)} stations cannot carry local regressions on "
            f"{counted(descriptors, 'descriptor')}: give at least {descriptors + 3} stations, "
            "or fewer descriptors"
        )


def _influence(x: Floats, weights: Floats, target: Floats) -> Floats:
    """The row of the weighted regression's hat matrix at the target."""
    if not x.size:
        return weights
    fit = LinearFit.of(x[weights > 0], np.zeros(np.count_nonzero(weights)), weights[weights > 0])
    return weights * (1.0 + fit.count * (x - fit.centre) @ fit.inverse @ (target - fit.centre))
