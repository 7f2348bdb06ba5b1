"""The additive model: one local polynomial curve for each descriptor."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.sites import Estimate, Sites, Stations
from fastrfa.data.transforms import restored
from fastrfa.errors import InputError, check_choice, listing
from fastrfa.models.additive.axis import Window
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.models.additive.curves import TermCurve, curve_variance
from fastrfa.models.additive.left_out import left_out
from fastrfa.models.additive.search import CRITERIA, search_spans
from fastrfa.models.additive.significance import FTest
from fastrfa.models.base import Model
from fastrfa.models.linear.model import LogLinear
from fastrfa.models.terms import Term
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.scheduler import gather
from fastrfa.summary import Sections
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

_CURVE_POINTS = 101


@stored("additive fit")
@dataclass(frozen=True)
class AdditiveFit:
    """One flow's fit."""

    mean: float
    effects: Floats  # (descriptors, stations)
    curves: list[TermCurve]
    freedoms: Floats  # of the terms
    gcv: float
    converged: bool

    @property
    def freedom(self) -> float:
        return 1.0 + float(self.freedoms.sum())

    def residuals(self, y: Floats) -> Floats:
        return y - self.mean - self.effects.sum(axis=0)


class Additive(Model):
    """Log flow as a sum of smooth curves, one for each descriptor, fitted by backfitting.

    ``spans`` are the shares of the stations in each curve's windows: 1 is a straight line, and 0
    drops the descriptor. Left at None, they are searched for each flow by ``criterion``, "gcv" or
    "jackknife", in moves of ``step``, a number or "neighbour". ``degree`` and ``kernel`` are those
    of ``LocalPolynomial``. See Latraverse, Rasmussen and Bobée (2002), sections 3 and 4.2.3.

    >>> rng = np.random.default_rng(1)
    >>> X = pd.DataFrame(rng.uniform(1, 9, (200, 2)), columns=["area", "slope"])
    >>> Q = X["area"] ** 0.8 * np.exp(np.sin(X["slope"]) + rng.normal(0, 0.1, 200))
    >>> Additive().fit(X, Q.rename("Q10")).spans_["Q10"].to_dict()
    {'area': 1.0, 'slope': 0.1}
    """

    def __init__(
        self,
        spans: Any = None,
        *,
        degree: int = 1,
        kernel: str = "tricube",
        criterion: str = "gcv",
        step: float | str = 0.1,
        transform: Any = "auto",
        coords: Any = None,
        per: Any = None,
        return_periods: Any = None,
    ) -> None:
        super().__init__(transform, coords, per, return_periods)
        self.spans = spans
        self.degree = degree
        self.kernel = kernel
        self.criterion = criterion
        self.step = step

    def _selected(self) -> list[list[int]]:
        return [np.flatnonzero(spans).tolist() for spans in self._spans]

    def _tune(self, stations: Stations) -> None:
        self._window = Window.of(self.degree, self.kernel)
        how = check_choice("criterion", self.criterion, CRITERIA), _checked_step(self.step)
        if self.spans is None:
            cost = 5e-6 * stations.x.size * len(stations.names)
            flows = len(stations.flows)
            self._paths = gather(
                _search, flows, stations, self._window, how, cost=cost, label="spans"
            )
            self._spans = np.array([path[-1, :-1] for path in self._paths])
        else:
            self._paths = []
            self._spans = np.array([self._given_spans(stations, flow) for flow in stations.flows])

    def _given_spans(self, stations: Stations, flow: str) -> Floats:
        spans = stations.per_descriptor("spans", self.spans, flow)
        if not ((spans >= 0) & (spans <= 1)).all():
            raise InputError(
                f"spans must lie from 0 (dropped) to 1 (a straight line), not {listing(spans)}"
            )
        return spans

    def _fit(self, stations: Stations) -> None:
        model = Backfitter(stations.x, stations.weights, self._window)
        self._fits = []
        for flow, spans, y in zip(stations.flows, self._spans, stations.y.T, strict=True):
            model.set_spans(spans)
            mean, centred = model.centred(y)
            effects, converged = model.fit(centred)
            curves = [TermCurve.of(model, j, centred, effects) for j in range(len(spans))]
            gcv = model.gcv(centred, effects)
            self._fits.append(
                AdditiveFit(mean, effects, curves, model.freedoms.copy(), gcv, converged)
            )
            if not converged:
                self._note(
                    f"backfitting did not converge for {flow}: some descriptors all but determine "
                    "others, so drop one or widen the spans"
                )
            if model.freedom > len(stations) - 2:
                self._note(
                    f"{flow} has {model.freedom:.1f} degrees of freedom for {len(stations)} "
                    "stations: widen the spans or drop descriptors"
                )
            if not spans.any():
                self._note(f"{flow} uses no descriptor, so every site gets the same estimate")

    def _predict(self, sites: Sites) -> Estimate:
        logs = [
            fit.mean + sum((fit.curves[j].at(sites.x[:, j]) for j in columns), np.zeros(len(sites)))
            for fit, columns in zip(self._fits, self._selected(), strict=True)
        ]
        unsettled = np.full(len(sites), not all(fit.converged for fit in self._fits))
        return _estimate(np.column_stack(logs), unsettled)

    def _leave_one_out(self) -> Estimate:
        stations = self._stations
        model = Backfitter(stations.x, stations.weights, self._window)
        logs, unsettled = np.empty(stations.y.shape), np.zeros(len(stations), bool)
        for j, fit in enumerate(self._fits):
            model.set_spans(self._spans[j])
            estimates, converged = left_out(model, stations.y[:, j] - fit.mean, fit.effects)
            logs[:, j] = fit.mean + estimates
            unsettled |= ~converged
        return _estimate(logs, unsettled)

    def _describe(self) -> Sections:
        stations = self._stations
        fit = {
            "degrees_of_freedom": self.degrees_of_freedom_,
            "standard_error_log": np.sqrt([self._variance(j) for j in range(len(self._fits))]),
            "gcv": self.gcv_,
        }
        chosen = "as given" if self.spans is not None else f"chosen by {self.criterion}"
        freedoms = np.array([fit.freedoms for fit in self._fits])
        return {
            "Equation": "\n".join(map(self._equation, stations.flows, self._spans)),
            "Smoother": f"Degree {self.degree}, {self.kernel} kernel, spans {chosen}",
            "Spans (1 is a straight line, 0 is dropped)": self.spans_,
            "Degrees of freedom of each term": self._by_term(freedoms),
            "Fit": pd.DataFrame(fit, list(stations.flows)),
        }

    def _equation(self, flow: str, spans: Floats) -> str:
        fit, encoding = self._fits[self._stations.flow(flow)], self._fitted()
        constant, parts = fit.mean, []
        for name, span, curve in zip(self._stations.names, spans, fit.curves, strict=True):
            how = encoding.transforms[name]
            x = name if how == "none" else f"{how}({name})"
            if span == 1:
                constant -= curve.level
                parts.append(f"{'-' if curve.slope < 0 else '+'} {abs(curve.slope):.4g} * {x}")
            elif span > 0:
                parts.append(f"+ f({x})")
        left = f"{flow} / {encoding.per}" if encoding.per else flow
        return " ".join([f"log({left}) = {constant:.4g}", *parts])

    @property
    def spans_(self) -> pd.DataFrame:
        """The span of each descriptor for each flow. It can be passed back as ``spans``."""
        return self._by_term(self._spans)

    @property
    def degrees_of_freedom_(self) -> pd.Series:
        """By flow: one, and the trace of each term's smoother less one."""
        return pd.Series([fit.freedom for fit in self._fits], list(self._stations.flows))

    @property
    def gcv_(self) -> pd.Series:
        """By flow: the generalised cross-validation error, in squared natural logs."""
        return pd.Series([fit.gcv for fit in self._fits], list(self._stations.flows))

    @property
    def converged_(self) -> bool:
        """Whether backfitting reached its fixed point for every flow."""
        return all(fit.converged for fit in self._fits)

    @property
    def search_(self) -> pd.DataFrame:
        """By flow and move: the spans, and last their score. Empty if the spans were given."""
        flows, columns = self._stations.flows, [*self._stations.names, self.criterion]
        moves = [
            (flows[j], move) for j, path in enumerate(self._paths) for move in range(len(path))
        ]
        index = pd.MultiIndex.from_tuples(moves, names=["flow", "move"])
        return pd.DataFrame(np.vstack([np.empty((0, len(columns))), *self._paths]), index, columns)

    @single_blas_thread()
    def term(self, descriptor: str | int, flow: str | int | None = None) -> Term:
        """One descriptor's curve, 95% band and partial residuals, by default for the last flow."""
        from scipy.special import stdtrit

        encoding, stations = self._fitted(), self._stations
        j, q = stations.descriptor(descriptor), stations.flow(flow)
        fit, x, how = self._fits[q], stations.x[:, j], encoding.transforms[stations.names[j]]
        model = Backfitter(stations.x, stations.weights / stations.weights.mean(), self._window)
        model.set_spans(self._spans[q])
        points = np.linspace(x.min(), x.max(), _CURVE_POINTS)
        effect = fit.curves[j].at(points)
        error = np.sqrt(self._variance(q) * curve_variance(model, j, points))
        margin = stdtrit(max(len(stations) - fit.freedom, 1.0), 0.975) * error
        curve = {"value": restored(points, how), "effect": effect}
        partial = {
            "value": restored(x, how),
            "residual": fit.residuals(stations.y[:, q]) + fit.effects[j],
        }
        return Term(
            descriptor=stations.names[j],
            flow=stations.flows[q],
            transform=how,
            degrees_of_freedom=float(fit.freedoms[j]),
            curve=pd.DataFrame({**curve, "lower": effect - margin, "upper": effect + margin}),
            partial_residuals=pd.DataFrame(partial, pd.Index(stations.ids, name="site")),
        )

    def _variance(self, flow: int) -> float:
        """Of the residual of a station of average weight."""
        freedom, squares = _freedom_and_squares(self)[flow]
        return squares / max(len(self._stations) - freedom, 1.0)

    def _by_term(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, list(self._stations.names), list(self._stations.flows))


def f_test(first: Additive | LogLinear, second: Additive | LogLinear) -> pd.DataFrame:
    """By flow: the F test of the simpler of two fitted models against the richer one.

    Both must be fitted to the same stations, flows and weights. The test is approximate, and is
    too hopeful for spans or descriptors that were chosen on the same data. See Latraverse,
    Rasmussen and Bobée (2002), equation 23.

    >>> X = pd.DataFrame({"area": np.linspace(1, 9, 40)})
    >>> Q = np.exp(np.sin(X["area"]) + np.random.default_rng(0).normal(0, 0.1, 40)).rename("Q10")
    >>> bool(f_test(LogLinear().fit(X, Q), Additive(0.5).fit(X, Q)).loc["Q10", "p_value"] < 0.01)
    True
    """
    for model in (first, second):
        if not isinstance(model, Additive | LogLinear):
            raise InputError(
                f"f_test takes Additive and LogLinear models, not {type(model).__name__}"
            )
        model._fitted()
    a, b = first._stations, second._stations
    same = a.flows == b.flows and np.array_equal(a.ids, b.ids)
    if not (
        same
        and np.allclose(a.y + a.offset[:, None], b.y + b.offset[:, None])
        and np.allclose(a.weights / a.weights.mean(), b.weights / b.weights.mean())
    ):
        raise InputError(
            f"the two models differ in their stations ({len(a)} and {len(b)}), flows or weights: "
            "fit both to the same ones, with no descriptor missing"
        )
    pairs = zip(_freedom_and_squares(first), _freedom_and_squares(second), strict=True)
    return pd.DataFrame([FTest.of(len(a), *pair) for pair in pairs], list(a.flows))


def _freedom_and_squares(model: Additive | LogLinear) -> list[tuple[float, float]]:
    """By flow: the degrees of freedom, and the squared error with weights that average one."""
    stations = model._stations
    if isinstance(model, LogLinear):
        return [(f.count - f.freedom, f.variance * max(f.freedom, 1)) for f in model._fits]
    weights, pairs = (
        stations.weights / stations.weights.mean(),
        zip(model._fits, stations.y.T, strict=True),
    )
    return [(fit.freedom, float(weights @ fit.residuals(y) ** 2)) for fit, y in pairs]


def _checked_step(step: Any) -> float | None:
    if isinstance(step, str) and step == "neighbour":
        return None
    if isinstance(step, Real) and 0.001 <= float(step) <= 0.5:
        return float(step)
    raise InputError(f"step must be 'neighbour' or a number from 0.001 to 0.5, not {step!r}")


def _search(
    start: int, stop: int, stations: Stations, window: Window, how: tuple[str, float | None]
) -> list[Floats]:
    model = Backfitter(stations.x, stations.weights, window)
    return [search_spans(model, model.centred(y)[1], *how) for y in stations.y.T[start:stop]]


def _estimate(logs: Floats, unsettled: np.ndarray) -> Estimate:
    return Estimate(logs, {"backfitting did not converge": unsettled} if unsettled.any() else {})
