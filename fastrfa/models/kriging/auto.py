"""The default model: a blend of the models that earn their time."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.base import Model
from fastrfa.models.diagnostics import IMPORTANCE, importance
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.kriging.model import KrigingFit
from fastrfa.models.kriging.screening import screen_descriptors
from fastrfa.models.linear.model import LogLinear, LogLinearFit
from fastrfa.models.preparation import Needs
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats

_MEMBERS = ("kriging", "stationary kriging", "log-linear")
_FEW_STATIONS = 20
# The members' errors are so alike that their best weights are largely noise, so they are drawn
# towards the usual ones.
_FIRMNESS = 50.0


@dataclass(frozen=True, eq=False)
class AutoFit(Fit):
    kriging: KrigingFit  # whose spread the blend takes
    stationary: KrigingFit
    linear: LogLinearFit
    weights: Floats

    def refit(self, stations: Stations) -> Self:
        members = self.kriging.refit(stations), self.stationary.refit(stations)
        return type(self)(stations, *members, self.linear.refit(self.used(stations)), self.weights)

    def selected(self) -> list[list[int]]:
        return self.kriging.selected()

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        first = self.kriging.predict(sites, spread)
        others = self.stationary.predict(sites, False), self.linear.predict(self.used(sites))
        return Prediction(self.blend([one.logs for one in (first, *others)]), spread=first.spread)

    def leave_one_out(self) -> Prediction:
        first = self.kriging.leave_one_out()
        return Prediction(self.blend(self.members_left_out(first.logs)), spread=first.spread)

    def members_left_out(self, first: Floats | None = None) -> list[Floats]:
        """Each member's jackknife, of which the first may be known."""
        first = self.kriging.left_out_logs() if first is None else first
        return [first, self.stationary.left_out_logs(), self.linear.leave_one_out().logs]

    def blend(self, members: list[Floats]) -> Floats:
        return np.sum(self.weights[:, None, None] * members, axis=0)


@arguments
class Auto(Model[AutoFit]):
    """The most accurate estimate at an ungauged site, with nothing to tune.

    It screens the descriptors if they are many, and blends two kinds of kriging and the log-linear
    regression. The weights are not negative, sum to one, and are learned from each member's errors
    at stations left out of its fit. Give ``coords`` and record lengths where you have them.

    >>> area = np.geomspace(10, 1000, 30)
    >>> flow = 2 * area**0.7 * np.exp(0.2 * np.sin(2 * np.log(area)))
    >>> Auto().fit(area, flow).predict([100.0]).round()
    array([52.])
    """

    needs = Needs(location=True, guarded=True)

    def learn(self, stations: Stations) -> AutoFit:
        columns, usual = screen_descriptors(stations), _usual_weights(len(stations))
        kriging, stationary = (KrigingFit.tuned(stations, columns, s) for s in (False, True))
        linear = LogLinear().learn(stations.with_descriptors(columns))
        fit = AutoFit(stations, kriging, stationary, linear, usual)
        errors = stations.y - np.array(fit.members_left_out())
        return replace(fit, weights=blend_weights(errors, usual, _FIRMNESS))

    def describe(self) -> Sections:
        members = self.learned_.members_left_out()
        errors = self._stations.y - np.array([*members, self.learned_.blend(members)])
        rmse = np.sqrt(np.mean(errors**2, axis=1))
        blend = pd.DataFrame(rmse, [*_MEMBERS, "blend"], list(self._stations.flows))
        blend.insert(0, "weight", [*self.learned_.weights, 1.0])
        return {
            "Blend: weights, and jackknife RMSE of log flow": blend,
            "Screened out": self.learned_.kriging.screened_out(),
            IMPORTANCE: self.importance_,
        }

    @property
    def weights_(self) -> pd.Series:
        """Each member's share in the blend."""
        return pd.Series(self.learned_.weights, list(_MEMBERS), name="weight")

    @property
    def importance_(self) -> pd.DataFrame:
        """By descriptor and flow: the spread of log flow that it accounts for, largest first."""
        return importance(self.learned_)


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
