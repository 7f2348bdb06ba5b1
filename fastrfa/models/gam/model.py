"""The generalized additive model of Chebana, Charron, Ouarda and Martel (2014)."""

from dataclasses import KW_ONLY
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import warn_of
from fastrfa.data.sites import Stations
from fastrfa.data.tables import index_of
from fastrfa.data.transforms import restored
from fastrfa.errors import InputError, check_choice, counted
from fastrfa.models.base import Model
from fastrfa.models.diagnostics import Term
from fastrfa.models.estimator import arguments
from fastrfa.models.gam.basis import LOCATION, points, source_name
from fastrfa.models.gam.fit import GAMFit, builder
from fastrfa.models.gam.fitting import CRITERIA, FAMILIES
from fastrfa.models.gam.sizes import asked_sizes
from fastrfa.models.linear.selection import select_descriptors
from fastrfa.models.preparation import Needs
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats

_CURVE_POINTS = 200


@arguments
class GAM(Model[GAMFit]):
    """Log flow as a sum of thin plate regression splines, one a descriptor and one of ``coords``.

    See Chebana, Charron, Ouarda and Martel (2014), section 2.2.

    Args:
        criterion: chooses the smoothing: "ml", "reml", "gcv", or "ubre" with a known ``scale``.
        k: the size of each spline's basis: one number, or one for each descriptor.
        family: "lognormal", which predicts medians; or "gamma" or "gaussian" with a log link, which
            predict means.
        select: chooses each flow's descriptors, as for ``LogLinear``. "stepwise" uses the splines'
            p-values.
        linear: the descriptors that enter as straight lines.
        k_coords: the size of the basis of the surface over ``coords``.
        scale: the family's dispersion at a weight of one, if it is known.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> area = np.geomspace(5, 5000, 40)
        >>> scatter = 0.1 * np.cos(np.arange(40) * 2.0)
        >>> flow = area**0.7 * np.exp(0.4 * np.sin(np.log(area)) + scatter)
        >>> model = GAM().fit(pd.DataFrame({"area": area}), pd.Series(flow, name="Q10"))
        >>> round(float(model.terms_.loc[("Q10", "area"), "degrees_of_freedom"]))
        6
    """

    offers = frozenset({"term"})
    needs = Needs(location=True)

    criterion: str = "ml"
    k: Any = 10
    family: str = "lognormal"
    select: str | None = None
    _: KW_ONLY
    linear: Any = None
    k_coords: int = 60
    scale: float | None = None

    def learn(self, stations: Stations) -> GAMFit:
        check_choice("criterion", self.criterion, CRITERIA)
        check_choice("family", self.family, FAMILIES)
        positive = isinstance(self.scale, Real) and 0 < float(self.scale) < np.inf
        if self.scale is not None and not positive:
            raise InputError(f"scale must be a positive number or None, not {self.scale!r}")
        if self.criterion in ("gcv", "ubre") and (self.scale is None) == (self.criterion == "ubre"):
            raise InputError("criterion='ubre' needs a known scale, and 'gcv' is for scale=None")
        sizes = asked_sizes(stations, self.k, self.linear, self.k_coords)
        location = [] if stations.coords is None else [LOCATION]
        how = self.criterion, self.family, self.scale, builder(stations)

        def p_values(trial: Stations) -> Floats:
            """Those of the descriptors that a step of the selection has left in ``trial``."""
            columns = [stations.names.index(name) for name in trial.names]
            one = stations.with_flows([stations.flow(trial.flows[0])])
            fit = GAMFit.smoothed(one, [columns + location], sizes, *how)
            return np.array([fit.test(0, source)[1] for source in columns])

        chosen = [select_descriptors(self.select, one, p_values) for one in stations.each_flow()]
        if (most := max(map(len, chosen))) + 2 * len(location) > len(stations) - 2:
            raise InputError(
                f"{len(stations)} stations cannot carry a GAM on {counted(most, 'descriptor')}"
                f"{' and the location' if location else ''}: use fewer descriptors"
            )
        sources = [columns + location for columns in chosen]
        return GAMFit.smoothed(stations, sources, sizes, *how).checked()

    def describe(self) -> Sections:
        equations = []
        for flow, sources in zip(self._stations.flows, self.learned_.sources, strict=True):
            left = self._modelled(flow)
            left = f"log({left})" if self.family == "lognormal" else f"log(mean {left})"
            equations.append(f"{left} = {' + '.join(['constant', *map(self._written, sources)])}")
        method = f"{self.family.capitalize()} family, smoothing by {self.criterion.upper()}"
        return {"Equation": "\n".join([*equations, method]), "Terms": self.terms_, "Fit": self.fit_}

    @property
    def terms_(self) -> pd.DataFrame:
        """By flow and term: k, the effective and the test's degrees of freedom, and the p-value."""
        fit, stations = self.learned_, self._stations
        rows = {
            (flow, source_name(stations, source)): (*fit.size(q, source), *fit.test(q, source))
            for q, flow in enumerate(stations.flows)
            for source in fit.sources[q]
        }
        return pd.DataFrame(
            list(rows.values()),
            pd.MultiIndex.from_tuples(list(rows), names=["flow", "term"]),
            ["k", "degrees_of_freedom", "test_degrees_of_freedom", "p_value"],
        )

    @property
    def fit_(self) -> pd.DataFrame:
        """By flow: degrees of freedom, the share of deviance explained, scale and convergence."""
        fits = self.learned_.regressions
        table = {
            "degrees_of_freedom": [fit.freedom.sum() for fit in fits],
            "deviance_explained": [fit.deviance_explained for fit in fits],
            "scale": [fit.scale for fit in fits],
            "converged": [fit.converged for fit in fits],
        }
        return pd.DataFrame(table, pd.Index(self._stations.flows, name="flow"))

    @property
    def residuals_(self) -> pd.DataFrame:
        """By station and flow: log(observed / fitted), or observed / fitted - 1 with a log link."""
        stations = self._stations
        values = np.column_stack([fit.residuals for fit in self.learned_.regressions])
        return pd.DataFrame(values, pd.Index(stations.ids, name="site"), index_of(stations.flows))

    @single_blas_thread()
    def term(self, descriptor: str | int, flow: str | int | None = None) -> Term:
        """One descriptor's effect on a log flow.

        Args:
            descriptor: its name, or its position in X from 0.
            flow: its name, or its position from 0. By default, the last.

        Returns:
            Its ``curve`` with a 95% band, and the stations' ``partial_residuals``.
        """
        fit, stations = self.learned_, self._stations
        source, column = stations.descriptor(descriptor), stations.flow(flow)
        name, flow = stations.names[source], stations.flows[column]
        check_choice(f"the descriptor of a term of {flow}", name, self.selected_[flow])
        how, x = self.transforms_[name], stations.x[:, source]
        grid = np.linspace(x.min(), x.max(), _CURVE_POINTS)
        curve = {"value": restored(grid, how), **fit.effect(column, source, grid[None])}
        residuals = (
            fit.effect(column, source, x[None])["effect"] + fit.regressions[column].residuals
        )
        partial_residuals = pd.DataFrame(
            {"value": restored(x, how), "residual": residuals}, pd.Index(stations.ids, name="site")
        )
        _, freedom = fit.size(column, source)
        return Term(name, flow, how, freedom, pd.DataFrame(curve), partial_residuals)

    @single_blas_thread()
    def surface(self, flow: str | int | None = None) -> pd.DataFrame:
        """The location's effect on a log flow.

        Args:
            flow: its name, or its position from 0. By default, the last.

        Returns:
            By station: the effect, the lower and upper ends of its 95% band, and the partial
            residual.
        """
        stations, column = self._stations, self._stations.flow(flow)
        if stations.coords is None:
            raise InputError("this GAM has no surface: name the location's columns in coords")
        table = self.learned_.effect(column, LOCATION, points(stations, LOCATION))
        table["residual"] = table["effect"] + self.learned_.regressions[column].residuals
        return pd.DataFrame(table, pd.Index(stations.ids, name="site"))

    @single_blas_thread()
    def standard_error(self, X: Any) -> Any:
        """The standard error of each predicted natural log flow, shaped and labelled like Q.

        It is that of the fitted curves alone. ``predict_interval`` adds the scatter about them.

        Args:
            X: the descriptors, a row a site.
        """
        sites, rows = self.predictor_.targets(X)
        warn_of(rows.notes(self.learned_.outside_range(sites)), rows.index, "Check these errors")
        return self._encoding.like_q(self.learned_.standard_errors(sites), rows)

    def _written(self, source: int) -> str:
        inner, basis = self._transformed(source_name(self._stations, source)), self.learned_.basis
        straight = not len(basis.splines[basis.sources.index(source)].weights)
        return f"b * {inner}" if straight else f"s({inner})"
