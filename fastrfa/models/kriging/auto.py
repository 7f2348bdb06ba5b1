"""The default model: a blend of the models that earn their time."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.models.base import Model
from fastrfa.models.importance import IMPORTANCE, importance
from fastrfa.models.kriging.model import Kriging
from fastrfa.models.linear.model import LogLinear
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats

_MEMBERS = ("kriging", "stationary kriging", "log-linear")
_FEW_STATIONS = 20
# The members' errors are so alike that their best weights are largely noise, so they are drawn
# towards the usual ones.
_FIRMNESS = 50.0


class Auto(Model):
    """The most accurate estimate at an ungauged site, with nothing to tune.

    It screens the descriptors if they are many, and blends two kinds of kriging and the log-linear
    regression. The weights are not negative, sum to one, and are learned from each member's errors
    at stations left out of its fit. Give ``coords`` and record lengths where you have them.

    >>> area = np.geomspace(10, 1000, 30)
    >>> flow = 2 * area**0.7 * np.exp(0.2 * np.sin(2 * np.log(area)))
    >>> Auto().fit(area, flow).predict([100.0]).round()
    array([52.])
    """

    def __init__(
        self,
        *,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        super().__init__(transform, coords, per, return_periods)

    def _is_spatial(self) -> bool:
        return True

    def _selected(self) -> list[list[int]]:
        return self._kriging._selected()

    def _tune(self, stations: Stations) -> None:
        self._kriging = Kriging()._learn(stations)
        self._stationary = Kriging(stationary=True)._learn(stations)
        self._linear = LogLinear()._learn(self._used(stations))
        errors = stations.y - np.array(self._left_out(self._kriging._left_out_logs()))
        self._weights = blend_weights(errors, _usual_weights(len(stations)), _FIRMNESS)

    def _fit(self, stations: Stations) -> None:
        if self._kriging._stations is not stations:  # tuning leaves the members fitted
            self._kriging = self._kriging._refit(stations)
            self._stationary = self._stationary._refit(stations)
            self._linear = self._linear._refit(self._used(stations))

    def _predict(self, sites: Sites) -> Estimate:
        return self._completed(self._kriging._predict(sites), sites)

    def _predict_without_spread(self, sites: Sites) -> Estimate:
        return self._completed(self._kriging._predict_without_spread(sites), sites)

    def _leave_one_out(self) -> Estimate:
        first = self._kriging._leave_one_out()
        return Estimate(self._blend(self._left_out(first.logs)), spread=first.spread)

    def _describe(self) -> Sections:
        members = self._left_out(self._kriging._left_out_logs())
        errors = self._stations.y - np.array([*members, self._blend(members)])
        rmse = np.sqrt(np.mean(errors**2, axis=1))
        blend = pd.DataFrame(rmse, [*_MEMBERS, "blend"], list(self._stations.flows))
        blend.insert(0, "weight", [*self._weights, 1.0])
        return {
            "Blend: weights, and jackknife RMSE of log flow": blend,
            "Screened out": self._kriging._screened_out(),
            IMPORTANCE: self.importance_,
        }

    @property
    def weights_(self) -> pd.Series:
        """Each member's share in the blend."""
        return pd.Series(self._weights, list(_MEMBERS), name="weight")

    @property
    def importance_(self) -> pd.DataFrame:
        """By descriptor and flow: the spread of log flow that it accounts for, largest first."""
        return importance(self)

    def _completed(self, first: Estimate, sites: Sites) -> Estimate:
        """The blend at some sites, given the first member's estimate, whose spread it takes."""
        second = self._stationary._predict_without_spread(sites)
        third = self._linear._predict(self._used(sites))
        return Estimate(self._blend([first.logs, second.logs, third.logs]), spread=first.spread)

    def _left_out(self, first: Floats) -> list[Floats]:
        return [first, self._stationary._left_out_logs(), self._linear._leave_one_out().logs]

    def _blend(self, members: list[Floats]) -> Floats:
        return np.sum(self._weights[:, None, None] * members, axis=0)


def _usual_weights(stations: int) -> Floats:
    """The fewer the stations, the less of what kriging finds is real."""
    linear = _FEW_STATIONS / (_FEW_STATIONS + stations)
    return np.array([(1 - linear) / 2, (1 - linear) / 2, linear])


def blend_weights(errors: Floats, usual: Floats, firmness: float) -> Floats:
    """The weights, not negative and summing to one, with the least squared error of the blend.

    ``errors`` is (members, stations, flows). Each flow counts alike, and straying from ``usual``
    costs ``firmness`` stations' squared errors for each unit of squared distance.
    """
    members, count, flows = errors.shape
    size = np.sqrt(np.mean(errors**2, axis=1).min(axis=0))
    scaled = (errors / np.maximum(size, 1e-9)).reshape(members, -1)
    # With weights that sum to one, the penalty too is a pure quadratic form.
    straying = np.eye(members) - usual
    loss = scaled @ scaled.T / flows + firmness * straying @ straying.T
    loss += 1e-9 * np.diag(np.diag(loss) + count)
    candidates = []
    for used in (list(c) for k in range(members) for c in combinations(range(members), k + 1)):
        weights = np.zeros(members)
        weights[used] = np.linalg.solve(loss[np.ix_(used, used)], np.ones(len(used)))
        if (weights >= 0).all():
            candidates.append(weights / weights.sum())
    return min(candidates, key=lambda weights: weights @ loss @ weights)
