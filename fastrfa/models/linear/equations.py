"""What the models share whose log flow is linear in the descriptors: a power law for each flow."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fastrfa.data.notes import Note, warn_of
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import InputError, check_choice, check_level, listing
from fastrfa.models.base import Model
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa_kernels.jit import Floats


@dataclass(frozen=True, eq=False)
class EquationFit(Fit):
    columns: list[list[int]]  # by flow
    regressions: list[LinearFit]

    def selected(self) -> list[list[int]]:
        return self.columns

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        pairs = zip(self.regressions, self.columns, strict=True)
        return Prediction(np.column_stack([fit.predict(sites.x[:, j]) for fit, j in pairs]))

    def residuals(self) -> Floats:
        return self.stations.y - self.predict(self.stations).logs


E = TypeVar("E", bound=EquationFit)


class Equations(Model[E]):
    """The front of an ``EquationFit``."""

    @abstractmethod
    def _classical_variances(self, sites: Sites) -> Floats:
        """By site and flow: the variance of the log flow that a classical interval is for."""

    @property
    def coefficients_(self) -> pd.DataFrame:
        """By flow and term: the coefficient on natural logs, its standard error and p-value."""
        terms = [(flow, t) for flow, names in self.selected_.items() for t in ["intercept", *names]]
        return pd.DataFrame(
            np.hstack([fit.coefficients() for fit in self.learned_.regressions]).T,
            pd.MultiIndex.from_tuples(terms, names=["flow", "term"]),
            ["coefficient", "standard_error", "p_value"],
        )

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
            intercept, slopes = fit.level - fit.centre @ fit.slopes, fit.slopes
            pairs = zip(names, slopes, strict=True)
            factors = [forms[encoding.transforms[name]].format(name, b) for name, b in pairs if b]
            scale = f"{np.exp(intercept):.4g}" if abs(intercept) < 100 else f"exp({intercept:.7g})"
            lines.append(f"{self._modelled(flow)} = {' * '.join([scale, *factors])}")
        return "\n".join(lines)

    def predict_interval(
        self, X: Any, level: float = 0.9, *, method: str = "calibrated"
    ) -> tuple[Any, Any]:
        """Lower and upper flows, each shaped and labelled like Q.

        Args:
            X: the descriptors, a row a site.
            level: the probability of the intervals.
            method: "calibrated" on left-out stations, or Student's "classical" interval, which
                assumes normal errors. That of ``LogLinear`` is for a station of average weight, and
                that of ``GLS`` for the true flow.
        """
        if check_choice("method", method, ("calibrated", "classical")) == "calibrated":
            return super().predict_interval(X, level)
        from scipy.special import stdtrit

        fits = self.learned_.regressions
        t = stdtrit([fit.freedom for fit in fits], (1 + check_level(level)) / 2)

        def margins(sites: Sites) -> list[Floats]:
            margin = t * np.sqrt(self._classical_variances(sites))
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

    def _by_station(self, values: Floats) -> pd.DataFrame:
        stations = self._stations
        return pd.DataFrame(values, pd.Index(stations.ids, name="site"), list(stations.flows))


def check_room(stations: Stations, columns: list[list[int]]) -> None:
    if (most := max(map(len, columns))) > len(stations) - 2:
        raise InputError(
            f"{len(stations)} stations cannot carry a regression on {most} descriptors: "
            "use fewer descriptors, or select='subsets'"
        )


def idle_notes(
    stations: Stations, columns: list[list[int]], regressions: list[LinearFit]
) -> tuple[Note, ...]:
    """On descriptors that the earlier ones determine."""
    if all(fit.inverse.diagonal().all() for fit in regressions):
        return ()
    idle = [
        listing(stations.names[j] for k, j in enumerate(own) if not fit.inverse[k, k])
        for own, fit in zip(columns, regressions, strict=True)
    ]
    return tuple(
        Note("idle_descriptor", f"{names} adds nothing to the other descriptors, and is not used")
        for names in dict.fromkeys(filter(None, idle))
    )
