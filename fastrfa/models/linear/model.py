"""The log-linear regression that agencies publish."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_choice, check_level, listing
from fastrfa.models.base import Model
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.linear.least_squares import LinearFit, left_out
from fastrfa.models.linear.selection import select_descriptors
from fastrfa.scoring.scores import ise
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats


@dataclass(frozen=True, eq=False)
class LogLinearFit(Fit):
    columns: list[list[int]]  # by flow
    regressions: list[LinearFit]

    @classmethod
    def of(cls, stations: Stations, columns: list[list[int]]) -> Self:
        pairs = zip(columns, stations.y.T, strict=True)
        regressions = [LinearFit.of(stations.x[:, j], y, stations.weights) for j, y in pairs]
        idle = [
            listing(stations.names[j] for k, j in enumerate(own) if not fit.inverse[k, k])
            for own, fit in zip(columns, regressions, strict=True)
        ]
        notes = tuple(
            Note(
                "idle_descriptor", f"{names} adds nothing to the other descriptors, and is not used"
            )
            for names in dict.fromkeys(filter(None, idle))
        )
        return cls(stations, columns, regressions, notes=notes)

    def refit(self, stations: Stations) -> Self:
        return self.of(stations, self.columns)

    def selected(self) -> list[list[int]]:
        return self.columns

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        pairs = zip(self.regressions, self.columns, strict=True)
        return Prediction(np.column_stack([fit.predict(sites.x[:, j]) for fit, j in pairs]))

    def leave_one_out(self) -> Prediction:
        stations = self.stations
        pairs = zip(self.columns, stations.y.T, strict=True)
        logs = [left_out(stations.x[:, j], y, stations.weights) for j, y in pairs]
        return Prediction(np.column_stack(logs))

    def residuals(self) -> Floats:
        return self.stations.y - self.predict(self.stations).logs

    def freedom_and_squares(self) -> list[tuple[float, float]]:
        """By flow: the degrees of freedom, and the squared error with weights that average one."""
        return [(f.count - f.freedom, f.variance * max(f.freedom, 1)) for f in self.regressions]

    def leverage(self, sites: Sites) -> Floats:
        pairs = zip(self.regressions, self.columns, strict=True)
        return np.column_stack([fit.leverage(sites.x[:, j]) for fit, j in pairs])


@arguments
class LogLinear(Model[LogLinearFit]):
    """Log flow as a linear function of the transformed descriptors, by weighted least squares.

    ``select`` chooses descriptors for each flow: "subsets" by jackknife RMSE, "stepwise" backwards
    at 5%, or "correlation" for the five most correlated. See Latraverse, Rasmussen and Bobée
    (2002), section 4.2.1.

    >>> X = pd.DataFrame({"area": [10.0, 40.0, 90.0, 160.0]})
    >>> LogLinear().fit(X, pd.Series([6.4, 12.5, 19.1, 25.2], name="Q2")).equation()
    'Q2 = 2.032 * area^0.4961'
    """

    select: str | None = None

    def learn(self, stations: Stations) -> LogLinearFit:
        columns = [select_descriptors(self.select, one) for one in stations.each_flow()]
        if (most := max(map(len, columns))) > len(stations) - 2:
            raise InputError(
                f"{len(stations)} stations cannot carry a regression on {most} descriptors: "
                "use fewer descriptors, or select='subsets'"
            )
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
    def coefficients_(self) -> pd.DataFrame:
        """By flow and term: the coefficient on natural logs, its standard error and p-value."""
        terms = [(flow, t) for flow, names in self.selected_.items() for t in ["intercept", *names]]
        return pd.DataFrame(
            np.hstack([fit.coefficients() for fit in self.learned_.regressions]).T,
            pd.MultiIndex.from_tuples(terms, names=["flow", "term"]),
            ["coefficient", "standard_error", "p_value"],
        )

    @property
    def leverage_(self) -> pd.DataFrame:
        """By station and flow: the share of its fitted value that a station sets itself."""
        stations = self._stations
        weights = stations.weights / stations.weights.mean()
        values = self.learned_.leverage(stations) * weights[:, None]
        return pd.DataFrame(values, pd.Index(stations.ids, name="site"), list(stations.flows))

    @property
    def smearing_(self) -> pd.Series:
        """By flow: the mean of exp(residual), which turns a median into a mean."""
        factors = np.average(np.exp(self.learned_.residuals()), 0, self._stations.weights)
        return pd.Series(factors, list(self._stations.flows), name="smearing")

    def equation(self) -> str:
        """The equation of each flow in the user's units, one a line."""
        encoding, lines = self._encoding, []
        forms = {
            "log": "{0}^{1:.4g}",
            "sqrt": "exp({1:.4g} * sqrt({0}))",
            "none": "exp({1:.4g} * {0})",
        }
        for (flow, names), fit in zip(
            self.selected_.items(), self.learned_.regressions, strict=True
        ):
            intercept, *slopes = fit.coefficients()[0]
            pairs = zip(names, slopes, strict=True)
            factors = [forms[encoding.transforms[name]].format(name, b) for name, b in pairs if b]
            scale = f"{np.exp(intercept):.4g}" if abs(intercept) < 100 else f"exp({intercept:.7g})"
            lines.append(f"{self._modelled(flow)} = {' * '.join([scale, *factors])}")
        return "\n".join(lines)

    def predict_mean(self, X: Any) -> Any:
        """Mean flows: the medians of ``predict`` times the smearing factor."""
        return self._shifted(X, lambda sites: [np.log(self.smearing_.to_numpy())])[0]

    def predict_interval(
        self, X: Any, level: float = 0.9, *, method: str = "calibrated"
    ) -> tuple[Any, Any]:
        """Lower and upper flows: "calibrated" on left-out stations, or Student's "classical" ones.

        The classical interval assumes normal errors, and is for a station of average weight.
        """
        if check_choice("method", method, ("calibrated", "classical")) == "calibrated":
            return super().predict_interval(X, level)
        from scipy.special import stdtrit

        fits = self.learned_.regressions
        t = stdtrit([fit.freedom for fit in fits], (1 + check_level(level)) / 2)

        def margins(sites: Sites) -> list[Floats]:
            margin = t * np.sqrt((1 + self.learned_.leverage(sites)) * [f.variance for f in fits])
            return [-margin, margin]

        lower, upper = self._shifted(X, margins)
        return lower, upper

    def _shifted(self, X: Any, shifts: Any) -> list[Any]:
        """Flows at ``X``, once for each of ``shifts(sites)`` added to their logs."""
        sites, rows = self.predictor_.targets(X)
        logs, notes = self.learned_.predict_all(sites).logs, self.learned_.outside_range(sites)
        found = [self._encoding.estimates(logs + shift, sites, notes) for shift in shifts(sites)]
        warn_of(rows.notes(found[0].notes), rows.index, "Check these estimates")
        return [self._encoding.like_q(one.flows, rows) for one in found]
