"""The generalized additive model of Chebana, Charron, Ouarda and Martel (2014)."""

import copy
from collections.abc import Callable
from functools import cache, partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.notes import warn_of
from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.data.transforms import restored
from fastrfa.errors import InputError, check_choice, counted, listing
from fastrfa.models.base import Model
from fastrfa.models.gam.basis import LOCATION, SplineBasis, points
from fastrfa.models.gam.fitting import CRITERIA, FAMILIES, PenalisedFit, Problem
from fastrfa.models.gam.significance import term_test
from fastrfa.models.gam.sizes import affordable, asked_sizes
from fastrfa.models.gam.spline import ThinPlate
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa.models.linear.selection import select_descriptors
from fastrfa.models.terms import Term
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats, Ints

Builder = Callable[[int, int], tuple[ThinPlate, Floats]]

_BAND = 1.959964  # standard errors to either side of a 95% band
_CURVE_POINTS = 200
_POOR = 1.25  # times the RMS error of a log-linear fit
_LOPSIDED = "the gaussian family fits the small flows badly"
_BLOCK = 4096  # sites whose columns are held at once


class GAM(Model):
    """Log flow as a sum of thin plate regression splines, one a descriptor and one of ``coords``.

    - ``criterion`` chooses the smoothing: "ml", "reml", "gcv", or "ubre" with a known ``scale``.
    - ``k`` is the size of each spline's basis: one number, or one for each descriptor.
      ``k_coords`` is that of the surface. ``linear`` names descriptors that enter as lines.
    - ``family`` is "lognormal", which predicts medians, or "gamma" or "gaussian" with a log link,
      which predict means. ``scale`` is the family's known dispersion at a weight of one.
    - ``select`` chooses descriptors for each flow, as in ``LogLinear``; "stepwise" uses the
      splines' p-values.

    See Chebana, Charron, Ouarda and Martel (2014), section 2.2.

    >>> area = np.geomspace(5, 5000, 40)
    >>> flow = area**0.7 * np.exp(0.4 * np.sin(np.log(area)) + 0.1 * np.cos(np.arange(40) * 2.0))
    >>> model = GAM().fit(pd.DataFrame({"area": area}), pd.Series(flow, name="Q10"))
    >>> round(float(model.terms_.loc[("Q10", "area"), "degrees_of_freedom"]))
    6
    """

    _basis: SplineBasis
    _fits: list[PenalisedFit]

    def __init__(
        self,
        criterion: str = "ml",
        k: Any = 10,
        family: str = "lognormal",
        select: str | None = None,
        *,
        linear: Any = None,
        k_coords: int = 60,
        scale: float | None = None,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        super().__init__(transform, coords, per, return_periods)
        self.criterion = criterion
        self.k = k
        self.family = family
        self.select = select
        self.linear = linear
        self.k_coords = k_coords
        self.scale = scale

    def _is_spatial(self) -> bool:
        return True

    def _selected(self) -> list[list[int]]:
        return [[j for j in sources if j != LOCATION] for sources in self._sources]

    def _tune(self, stations: Stations) -> None:
        check_choice("criterion", self.criterion, CRITERIA)
        check_choice("family", self.family, FAMILIES)
        positive = isinstance(self.scale, Real) and 0 < float(self.scale) < np.inf
        if self.scale is not None and not positive:
            raise InputError(f"scale must be a positive number or None, not {self.scale!r}")
        if self.criterion in ("gcv", "ubre") and (self.scale is None) == (self.criterion == "ubre"):
            raise InputError("criterion='ubre' needs a known scale, and 'gcv' is for scale=None")
        self._sizes = asked_sizes(stations, self.k, self.linear, self.k_coords)
        p_values = partial(self._p_values, stations, _builder(stations))
        chosen = [select_descriptors(self.select, one, p_values) for one in stations.each_flow()]
        location = [] if stations.coords is None else [LOCATION]
        self._sources = [columns + location for columns in chosen]
        if (most := max(map(len, chosen))) + 2 * len(location) > len(stations) - 2:
            raise InputError(
                f"{len(stations)} stations cannot carry a GAM on {counted(most, 'descriptor')}"
                f"{' and the location' if location else ''}: use fewer descriptors"
            )
        self._fits = []

    def _fit(self, stations: Stations) -> None:
        """The first fit builds the basis and chooses the smoothing, and later ones hold both."""
        if self._fits:
            matrix, wiggly = self._basis.matrix(stations), self._basis.wiggly
            self._fits = [
                self._problem(one, matrix, fit.columns, wiggly).fit(fit.penalties)
                for one, fit in zip(stations.each_flow(), self._fits, strict=True)
            ]
        else:
            sizes = affordable(self._sizes, self._sources, len(stations) - 1, len(stations) // 2)
            if sizes != self._sizes:
                self._note("the splines were made smaller than k, to suit the number of stations")
            build = _builder(stations)
            self._basis, self._fits = self._smooth(stations, self._sources, sizes, build)
        for flow, sources, fit in zip(stations.flows, self._sources, self._fits, strict=True):
            if not fit.converged:
                self._note(f"the fit of {flow} did not converge: try a smaller k or another family")
            lost = np.delete(self._basis.owner, fit.columns).tolist()
            if idle := [self._name(source) for source in sources if source in lost]:
                self._note(
                    f"the straight part of {listing(idle)} repeats other terms, so is dropped"
                )
        self._lopsided = self.family == "gaussian" and self._worse_than_lines(stations)
        if self._lopsided:
            self._note(f"{_LOPSIDED}: use another family, or specific flows (per=)")

    def _worse_than_lines(self, stations: Stations) -> bool:
        """Whether a fit misses the log flows by clearly more than a log-linear one does."""
        for y, columns, fit in zip(stations.y.T, self._selected(), self._fits, strict=True):
            x = stations.x[:, columns]
            straight = y - LinearFit.of(x, y, stations.weights).predict(x)
            own = np.log(np.maximum(1.0 + fit.residuals, 1e-300))
            if stations.weights @ (own**2 - (_POOR * straight) ** 2 - 1e-6) > 0:
                return True
        return False

    def _refit_nearby(self, stations: Stations) -> Self:
        """A neighbourhood gets a basis and a smoothing of its own, with three stations a column."""
        other = copy.copy(self)
        most = len(stations) // 3
        other._sizes, other._fits = affordable(self._sizes, self._sources, most, most), []
        return other._refit(stations)

    def _predict(self, sites: Sites) -> Estimate:
        coefficients = np.zeros((len(self._fits), len(self._basis.owner)))
        for row, fit in zip(coefficients, self._fits, strict=True):
            row[fit.columns] = fit.coefficients
        logs = np.ascontiguousarray(self._basis.predictors(sites, coefficients).T)
        doubts = {
            "the GAM did not converge": not all(fit.converged for fit in self._fits),
            _LOPSIDED: self._lopsided,
        }
        return Estimate(logs, {text: np.ones(len(sites), bool) for text in doubts if doubts[text]})

    def _leave_one_out(self) -> Estimate:
        """In closed form, with the basis, the smoothing and the working weights held."""
        stations = self._stations
        matrix, logs = self._basis.matrix(stations), np.empty_like(stations.y)
        alone = np.zeros(len(stations), dtype=bool)
        for flow, fit in enumerate(self._fits):
            leverage = fit.leverage(matrix) * fit.working_weights
            alone |= leverage > 1.0 - 1e-6
            shifts = fit.residuals * leverage / np.maximum(1.0 - leverage, 1e-6)
            logs[:, flow] = fit.coefficients @ matrix[fit.columns] - shifts
        for i in np.flatnonzero(alone):  # it sets a coefficient by itself: the formula is 0 / 0
            others = stations.take(np.arange(len(stations)) != i)
            logs[i] = self._refit(others)._predict(stations.take([i])).logs[0]
        return Estimate(logs)

    def _describe(self) -> Sections:
        equations = []
        for flow, sources in zip(self._stations.flows, self._sources, strict=True):
            left = f"{flow} / {self._encoding.per}" if self._encoding.per else flow
            left = f"log({left})" if self.family == "lognormal" else f"log(mean {left})"
            equations.append(f"{left} = {' + '.join(['constant', *map(self._written, sources)])}")
        method = f"{self.family.capitalize()} family, smoothing by {self.criterion.upper()}"
        return {"Equation": "\n".join([*equations, method]), "Terms": self.terms_, "Fit": self.fit_}

    @property
    def terms_(self) -> pd.DataFrame:
        """By flow and term: k, the effective and the test's degrees of freedom, and the p-value."""
        rows = {}
        for flow, sources, fit in zip(self._stations.flows, self._sources, self._fits, strict=True):
            for source in sources:
                term = self._basis.owner[fit.columns] == source
                test = term_test(fit, term, self.scale is not None)
                rows[flow, self._name(source)] = term.sum() + 1, fit.freedom[term].sum(), *test
        return pd.DataFrame(
            list(rows.values()),
            pd.MultiIndex.from_tuples(list(rows), names=["flow", "term"]),
            ["k", "degrees_of_freedom", "test_degrees_of_freedom", "p_value"],
        )

    @property
    def fit_(self) -> pd.DataFrame:
        """By flow: degrees of freedom, the share of deviance explained, scale and convergence."""
        table = {
            "degrees_of_freedom": [fit.freedom.sum() for fit in self._fits],
            "deviance_explained": [fit.deviance_explained for fit in self._fits],
            "scale": [fit.scale for fit in self._fits],
            "converged": [fit.converged for fit in self._fits],
        }
        return pd.DataFrame(table, pd.Index(self._stations.flows, name="flow"))

    @property
    def residuals_(self) -> pd.DataFrame:
        """By station and flow: log(observed / fitted), or observed / fitted - 1 with a log link."""
        values, stations = np.column_stack([fit.residuals for fit in self._fits]), self._stations
        return pd.DataFrame(values, pd.Index(stations.ids, name="site"), list(stations.flows))

    @single_blas_thread()
    def term(self, descriptor: str | int, flow: str | int | None = None) -> Term:
        """One descriptor's curve with its 95% band and partial residuals; by default, last flow."""
        encoding, stations = self._fitted(), self._stations
        source, column = stations.descriptor(descriptor), stations.flow(flow)
        name, flow = stations.names[source], stations.flows[column]
        check_choice(f"the descriptor of a term of {flow}", name, self.selected_[flow])
        how, x = encoding.transforms[name], stations.x[:, source]
        grid = np.linspace(x.min(), x.max(), _CURVE_POINTS)
        curve = {"value": restored(grid, how), **self._effect(column, source, grid[None])}
        residuals = self._effect(column, source, x[None])["effect"] + self._fits[column].residuals
        partial_residuals = pd.DataFrame(
            {"value": restored(x, how), "residual": residuals}, pd.Index(stations.ids, name="site")
        )
        fit = self._fits[column]
        freedom = float(fit.freedom[self._basis.owner[fit.columns] == source].sum())
        return Term(name, flow, how, freedom, pd.DataFrame(curve), partial_residuals)

    @single_blas_thread()
    def surface(self, flow: str | int | None = None) -> pd.DataFrame:
        """The location's effect at each station, with its 95% band and partial residual."""
        self._fitted()
        stations, column = self._stations, self._stations.flow(flow)
        if stations.coords is None:
            raise InputError("this GAM has no surface: name the location's columns in coords")
        table = self._effect(column, LOCATION, points(stations, LOCATION))
        table["residual"] = table["effect"] + self._fits[column].residuals
        return pd.DataFrame(table, pd.Index(stations.ids, name="site"))

    @single_blas_thread()
    def standard_error(self, X: Any) -> Any:
        """The standard error of each predicted natural log flow, shaped and labelled like Q.

        It is that of the fitted curves alone. ``predict_interval`` adds the scatter about them.
        """
        sites, rows = self._targets(X)
        variances = np.empty((len(sites), len(self._fits)))
        for first in range(0, len(sites), _BLOCK):
            block = slice(first, first + _BLOCK)
            matrix = self._basis.matrix(sites.take(block))
            variances[block] = np.array([f.variance * f.leverage(matrix) for f in self._fits]).T
        warn_of(rows.notes(self._outside_range(sites)), rows.index, "Check these errors")
        return self._like_q(np.sqrt(variances), rows)

    def _smooth(
        self, stations: Stations, sources: list[list[int]], sizes: dict[int, int], build: Builder
    ) -> tuple[SplineBasis, list[PenalisedFit]]:
        """One basis for all the flows, and the fit of each on its own sources."""
        used = [source for source in sizes if any(source in own for own in sources)]
        basis, matrix = SplineBasis.of(stations, used, [build(j, sizes[j]) for j in used])
        problems = (
            self._problem(one, matrix, basis.columns(own), basis.wiggly)
            for one, own in zip(stations.each_flow(), sources, strict=True)
        )
        return basis, [problem.smooth(basis.owner, self.criterion) for problem in problems]

    def _problem(self, one: Stations, matrix: Floats, columns: Ints, wiggly: int) -> Problem:
        return Problem(matrix, columns, wiggly, one.y[:, 0], one.weights, self.family, self.scale)

    def _p_values(self, stations: Stations, build: Builder, trial: Stations) -> Floats:
        """The p-values of the descriptors that a step of the selection has left in ``trial``."""
        columns = [stations.names.index(name) for name in trial.names]
        sources = [columns + ([] if stations.coords is None else [LOCATION])]
        sizes = affordable(self._sizes, sources, len(stations) - 1, len(stations) // 2)
        one = stations.with_flows([stations.flow(trial.flows[0])])
        basis, (fit,) = self._smooth(one, sources, sizes, build)
        owner, known = basis.owner[fit.columns], self.scale is not None
        return np.array([term_test(fit, owner == source, known)[1] for source in columns])

    def _effect(self, flow: int, source: int, at: Floats) -> dict[str, Floats]:
        fit, own = self._fits[flow], np.flatnonzero(self._basis.owner == source)
        term = np.isin(fit.columns, own)
        rows = self._basis.term_matrix(source, at)[np.isin(own, fit.columns)]
        effect = fit.coefficients[term] @ rows
        variances = fit.variance * ((fit.inverse[np.ix_(term, term)] @ rows) * rows).sum(axis=0)
        margin = _BAND * np.sqrt(np.maximum(variances, 0.0))
        return {"effect": effect, "lower": effect - margin, "upper": effect + margin}

    def _name(self, source: int) -> str:
        return "location" if source == LOCATION else self._stations.names[source]

    def _written(self, source: int) -> str:
        name = self._name(source)
        how = self._encoding.transforms.get(name, "none")
        inner = name if how == "none" else f"{how}({name})"
        straight = not len(self._basis.splines[self._basis.sources.index(source)].weights)
        return f"b * {inner}" if straight else f"s({inner})"


def _builder(stations: Stations) -> Builder:
    """Builds each spline once, however many steps of a selection use it."""
    return cache(lambda source, k: ThinPlate.of(points(stations, source), k))
