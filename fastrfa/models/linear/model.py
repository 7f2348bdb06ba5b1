"""The log-linear regression that agencies publish."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Prediction
from fastrfa.models.linear.equations import EquationFit, Equations, check_room, idle_notes
from fastrfa.models.linear.least_squares import LinearFit, left_out
from fastrfa.models.linear.selection import select_descriptors
from fastrfa.scoring.scores import ise
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats


@dataclass(frozen=True, eq=False)
class LogLinearFit(EquationFit):
    @classmethod
    def of(cls, stations: Stations, columns: list[list[int]]) -> Self:
        pairs = zip(columns, stations.y.T, strict=True)
        regressions = [LinearFit.of(stations.x[:, j], y, stations.weights) for j, y in pairs]
        notes = idle_notes(stations, columns, regressions)
        return cls(stations, columns, regressions, notes=notes)

    def refit(self, stations: Stations) -> Self:
        return self.of(stations, self.columns)

    def leave_one_out(self) -> Prediction:
        stations = self.stations
        pairs = zip(self.columns, stations.y.T, strict=True)
        logs = [left_out(stations.x[:, j], y, stations.weights) for j, y in pairs]
        return Prediction(np.column_stack(logs))

    def freedom_and_squares(self) -> list[tuple[float, float]]:
        """By flow: the degrees of freedom, and the squared error with weights that average one."""
        return [(f.count - f.freedom, f.variance * max(f.freedom, 1)) for f in self.regressions]

    def leverage(self, sites: Sites) -> Floats:
        pairs = zip(self.regressions, self.columns, strict=True)
        return np.column_stack([fit.leverage(sites.x[:, j]) for fit, j in pairs])


@arguments
class LogLinear(Equations[LogLinearFit]):
    """Log flow as a linear function of the transformed descriptors, by weighted least squares.

    See Latraverse, Rasmussen and Bobée (2002), section 4.2.1.

    Args:
        select: chooses descriptors for each flow: "subsets" by jackknife RMSE, "stepwise" backwards
            at 5%, or "correlation" for the five most correlated. None keeps all.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> X = pd.DataFrame({"area": [10.0, 40.0, 90.0, 160.0]})
        >>> LogLinear().fit(X, pd.Series([6.4, 12.5, 19.1, 25.2], name="Q2")).equation()
        'Q2 = 2.032 * area^0.4961'
    """

    select: str | None = None

    def learn(self, stations: Stations) -> LogLinearFit:
        alike = [stations] * len(stations.flows)  # with no selection, the flow plays no part
        flows = alike if self.select is None else stations.each_flow()
        columns = [select_descriptors(self.select, one) for one in flows]
        check_room(stations, columns)
        return LogLinearFit.of(stations, columns)

    def describe(self) -> Sections:
        stations, residuals = self._stations, self.learned_.residuals()
        centred = stations.y - np.average(stations.y, 0, stations.weights)
        total = np.maximum(stations.weights @ centred**2, 1e-300)
        logs = stations.y + stations.offset[:, None]
        fit = {
            "standard_error_log": [np.sqrt(fit.variance) for fit in self.learned_.regressions],
            "r2_log": 1 - stations.weights @ residuals**2 / total,
            "ise": ise(logs, logs - residuals),
            "smearing": self.smearing_,
            "largest_leverage": self.leverage_.max(),
        }
        return {
            "Equation": self.equation(),
            "Coefficients, on natural logs": self.coefficients_,
            "Fit": pd.DataFrame(fit, list(stations.flows)),
        }

    @property
    def leverage_(self) -> pd.DataFrame:
        """By station and flow: the share of its fitted value that a station sets itself."""
        weights = self._stations.weights / self._stations.weights.mean()
        return self._by_station(self.learned_.leverage(self._stations) * weights[:, None])

    @property
    def smearing_(self) -> pd.Series:
        """By flow: the mean of exp(residual), which turns a median into a mean."""
        factors = np.average(np.exp(self.learned_.residuals()), 0, self._stations.weights)
        return pd.Series(factors, list(self._stations.flows), name="smearing")

    def predict_mean(self, X: Any) -> Any:
        """Mean flows: the medians of ``predict`` times the smearing factor.

        Args:
            X: the descriptors, a row a site.
        """
        return self._shifted(X, lambda sites: [np.log(self.smearing_.to_numpy())])[0]

    def _classical_variances(self, sites: Sites) -> Floats:
        fit = self.learned_
        return (1 + fit.leverage(sites)) * [one.variance for one in fit.regressions]
