"""The default model without peaks: a blend of the models that earn their time."""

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
from fastrfa.models.forest import ForestFit
from fastrfa.models.kriging.model import KrigingFit
from fastrfa.models.kriging.screening import screen_descriptors
from fastrfa.models.linear.model import LogLinear, LogLinearFit
from fastrfa.models.preparation import Needs
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats

_MEMBERS = ("kriging", "stationary kriging", "log-linear", "forest")
_FEW_STATIONS = 20
_MANY_STATIONS = 400  # from here on, a forest adds nothing to kriging
# The members' errors are so alike that their best weights are largely noise, so they are drawn
# towards the usual ones: more firmly with a forest, whose jackknife no tuning flatters.
_FIRMNESS = 50.0
_FIRMNESS_WITH_FOREST = 200.0


@dataclass(frozen=True, eq=False)
class AutoFit(Fit):
    kriging: KrigingFit  # whose spread the blend takes
    stationary: KrigingFit
    linear: LogLinearFit
    weights: Floats
    forest: ForestFit | None = None  # on a small network, unless it was saved in format 1

    def refit(self, stations: Stations) -> Self:
        kriging, stationary = self.kriging.refit(stations), self.stationary.refit(stations)
        linear = self.linear.refit(self._narrowed(stations))
        forest = None if self.forest is None else self.forest.refit(stations)
        return type(self)(stations, kriging, stationary, linear, self.weights, forest)

    @property
    def names(self) -> list[str]:
        return list(_MEMBERS[: len(self.weights)])

    def selected(self) -> list[list[int]]:
        return self.kriging.selected()

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        first = self.kriging.predict(sites, spread)
        others = [self.stationary.predict(sites, False), self.linear.predict(self._narrowed(sites))]
        others += [] if self.forest is None else [self.forest.predict(sites)]
        return Prediction(self.blend([one.logs for one in (first, *others)]), spread=first.spread)

    def leave_one_out(self) -> Prediction:
        first = self.kriging.leave_one_out()
        return Prediction(self.blend(self.members_left_out(first.logs)), spread=first.spread)

    def members_left_out(self, first: Floats | None = None) -> list[Floats]:
        """Each member's jackknife, of which the first may be known."""
        first = self.kriging.left_out_logs() if first is None else first
        others = [fit.leave_one_out().logs for fit in (self.linear, self.forest) if fit is not None]
        return [first, self.stationary.left_out_logs(), *others]

    def blend(self, members: list[Floats]) -> Floats:
        return np.sum(self.weights[:, None, None] * members, axis=0)


@arguments
class Auto(Model[AutoFit]):
    """A blend of regressions on given flows, with nothing to tune: the default without peaks.

    It screens the descriptors if they are many, and blends two kinds of kriging, the log-linear
    regression and, under 400 stations, a forest of randomised trees. The weights are not negative,
    sum to one, and are learned from each member's errors at stations left out of its fit. Give
    ``coords`` and record lengths where you have them.

    Args:
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> area = np.geomspace(10, 1000, 30)
        >>> flow = 2 * area**0.7 * np.exp(0.2 * np.sin(2 * np.log(area)))
        >>> Auto().fit(area, flow).predict([100.0]).round()
        array([52.])
    """

    needs = Needs(location=True, guarded=True)

    def learn(self, stations: Stations) -> AutoFit:
        columns = screen_descriptors(stations)
        kriging, stationary = (KrigingFit.tuned(stations, columns, s) for s in (False, True))
        linear = LogLinear().learn(stations.with_descriptors(columns))
        forest = ForestFit.tuned(stations, columns) if len(stations) < _MANY_STATIONS else None
        return blended(kriging, stationary, linear, forest)

    def describe(self) -> Sections:
        members = self.learned_.members_left_out()
        errors = self._stations.y - np.array([*members, self.learned_.blend(members)])
        rmse = np.sqrt(np.mean(errors**2, axis=1))
        blend = pd.DataFrame(rmse, [*self.learned_.names, "blend"], list(self._stations.flows))
        blend.insert(0, "weight", [*self.learned_.weights, 1.0])
        return {
            "Blend: weights, and jackknife RMSE of log flow": blend,
            "Screened out": self.learned_.kriging.screened_out(),
            IMPORTANCE: self.importance_,
        }

    @property
    def weights_(self) -> pd.Series:
        """Each member's share in the blend."""
        return pd.Series(self.learned_.weights, self.learned_.names, name="weight")

    @property
    def importance_(self) -> pd.DataFrame:
        """By descriptor and flow: the spread of log flow that it accounts for, largest first."""
        return importance(self.learned_)


def blended(
    kriging: KrigingFit, stationary: KrigingFit, linear: LogLinearFit, forest: ForestFit | None
) -> AutoFit:
    """The members with their weights. The fewer the stations, the more the regression's."""
    stations = kriging.stations
    if forest is None:
        plain = _FEW_STATIONS / (_FEW_STATIONS + len(stations))
        usual, firmness = np.array([0.5, 0.5, 0.0]), _FIRMNESS
    else:
        # The forest steadies the blend as the regression does, so that can give way sooner.
        plain = 1.0 / (1.0 + (len(stations) / _FEW_STATIONS) ** 2)
        usual, firmness = np.array([0.4, 0.3, 0.0, 0.3]), _FIRMNESS_WITH_FOREST
    usual *= 1.0 - plain
    usual[_MEMBERS.index("log-linear")] = plain
    fit = AutoFit(stations, kriging, stationary, linear, usual, forest)
    errors = stations.y - np.array(fit.members_left_out())
    return replace(fit, weights=blend_weights(errors, usual, firmness))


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
