"""The log-linear regression that agencies publish."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import warn_of
from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.errors import InputError, check_choice, check_level, listing
from fastrfa.models.base import Model
from fastrfa.models.linear.least_squares import LinearFit, left_out
from fastrfa.models.linear.selection import select_descriptors
from fastrfa.scoring.scores import ise
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats


class LogLinear(Model):
    """Log flow as a linear function of the transformed descriptors, by weighted least squares.

    ``select`` chooses descriptors for each flow: "subsets" by jackknife RMSE, "stepwise" backwards
    at 5%, or "correlation" for the five most correlated. See Latraverse, Rasmussen and Bobée
    (2002), section 4.2.1.

    >>> X = pd.DataFrame({"area": [10.0, 40.0, 90.0, 160.0]})
    >>> LogLinear().fit(X, pd.Series([6.4, 12.5, 19.1, 25.2], name="Q2")).equation()
    'Q2 = 2.032 * area^0.4961'
    """

    def __init__(
        self,
        select: str | None = None,
        *,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        super().__init__(transform, coords, per, return_periods)
        self.select = select

    def _selected(self) -> list[list[int]]:
        return self._columns

    def _tune(self, stations: Stations) -> None:
        self._columns = [select_descriptors(self.select, one) for one in stations.each_flow()]
        if (most := max(map(len, self._columns))) > len(stations) - 2:
            raise InputError(
                f"{len(stations)} stations cannot carry a regression on {most} descriptors: "
                "use fewer descriptors, or select='subsets'"
            )

    def _fit(self, stations: Stations) -> None:
        self._fits = [LinearFit.of(x, y, stations.weights) for x, y in self._problems(stations)]
        for columns, fit in zip(self._columns, self._fits, strict=True):
            if idle := [stations.names[j] for k, j in enumerate(columns) if not fit.inverse[k, k]]:
                self._note(
                    f"{listing(idle)} adds nothing to the other descriptors, and is not used"
                )

    def _predict(self, sites: Sites) -> Estimate:
        pairs = zip(self._fits, self._columns, strict=True)
        return Estimate(np.column_stack([fit.predict(sites.x[:, j]) for fit, j in pairs]))

    def _leave_one_out(self) -> Estimate:
        problems, weights = self._problems(self._stations), self._stations.weights
        return Estimate(np.column_stack([left_out(x, y, weights) for x, y in problems]))

    def _describe(self) -> Sections:
        stations, residuals = self._stations, self._residuals()
        centred = stations.y - np.average(stations.y, 0, stations.weights)
        total = np.maximum(stations.weights @ centred**2, 1e-300)
        logs = stations.y + stations.offset[:, None]
        fit = {
            "standard_error_log": [np.sqrt(fit.variance) for fit in self._fits],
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
            np.hstack([fit.coefficients() for fit in self._fits]).T,
            pd.MultiIndex.from_tuples(terms, names=["flow", "term"]),
            ["coefficient", "standard_error", "p_value"],
        )

    @property
    def leverage_(self) -> pd.DataFrame:
        """By station and flow: the share of its fitted value that a station sets itself."""
        stations = self._stations
        values = self._leverage(stations) * (stations.weights / stations.weights.mean())[:, None]
        return pd.DataFrame(values, pd.Index(stations.ids, name="site"), list(stations.flows))

    @property
    def smearing_(self) -> pd.Series:
        """By flow: the mean of exp(residual), which turns a median into a mean."""
        factors = np.average(np.exp(self._residuals()), 0, self._stations.weights)
        return pd.Series(factors, list(self._stations.flows), name="smearing")

    def equation(self) -> str:
        """The equation of each flow in the user's units, one a line."""
        encoding, lines = self._fitted(), []
        forms = {
            "log": "{0}^{1:.4g}",
            "sqrt": "exp({1:.4g} * sqrt({0}))",
            "none": "exp({1:.4g} * {0})",
        }
        for (flow, names), fit in zip(self.selected_.items(), self._fits, strict=True):
            intercept, *slopes = fit.coefficients()[0]
            pairs = zip(names, slopes, strict=True)
            factors = [forms[encoding.transforms[name]].format(name, b) for name, b in pairs if b]
            scale = f"{np.exp(intercept):.4g}" if abs(intercept) < 100 else f"exp({intercept:.7g})"
            left = f"{flow} / {encoding.per}" if encoding.per else flow
            lines.append(f"{left} = {' * '.join([scale, *factors])}")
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

        def margins(sites: Sites) -> list[Floats]:
            t = stdtrit([fit.freedom for fit in self._fits], (1 + check_level(level)) / 2)
            margin = t * np.sqrt((1 + self._leverage(sites)) * [f.variance for f in self._fits])
            return [-margin, margin]

        lower, upper = self._shifted(X, margins)
        return lower, upper

    def _shifted(self, X: Any, shifts: Any) -> list[Any]:
        """Flows at ``X``, once for each of ``shifts(sites)`` added to their logs."""
        sites, rows = self._targets(X)
        logs = self._estimate(sites).logs
        found = [self._encoding.flows(logs + shift, sites) for shift in shifts(sites)]
        notes = self._outside_range(sites) | found[0][1]
        warn_of(rows.notes(notes), rows.index, "Check these estimates")
        return [self._like_q(flows, rows) for flows, _ in found]

    def _problems(self, stations: Stations) -> list[tuple[Floats, Floats]]:
        return [(stations.x[:, j], y) for j, y in zip(self._columns, stations.y.T, strict=True)]

    def _residuals(self) -> Floats:
        return self._stations.y - self._predict(self._stations).logs

    def _leverage(self, sites: Sites) -> Floats:
        pairs = zip(self._fits, self._columns, strict=True)
        return np.column_stack([fit.leverage(sites.x[:, j]) for fit, j in pairs])
