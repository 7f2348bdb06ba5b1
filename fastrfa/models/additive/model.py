"""The additive model: one local polynomial curve for each descriptor."""

from dataclasses import KW_ONLY
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.sites import Stations
from fastrfa.data.transforms import restored
from fastrfa.errors import InputError, check_choice, listing
from fastrfa.models.additive.axis import Window
from fastrfa.models.additive.backfitter import Backfitter, Layouts
from fastrfa.models.additive.fit import AdditiveFit
from fastrfa.models.additive.search import CRITERIA, Tally, search_spans
from fastrfa.models.additive.significance import FTest
from fastrfa.models.base import Model
from fastrfa.models.diagnostics import Term, TuningCurve
from fastrfa.models.estimator import arguments
from fastrfa.models.linear.model import LogLinear
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.scheduler import gather, progress
from fastrfa.summary import Sections
from fastrfa_kernels.jit import Floats

_CURVE_POINTS = 101


@arguments
class Additive(Model[AdditiveFit]):
    """Log flow as a sum of smooth curves, one for each descriptor, fitted by backfitting.

    See Latraverse, Rasmussen and Bobée (2002), sections 3 and 4.2.3.

    Args:
        spans: the share of the stations in each curve's windows: 1 is a straight line, and 0 drops
            the descriptor. One for all, a list, a mapping, or a table like ``spans_``. By default
            they are searched for each flow.
        degree: of the local polynomials, 0 to 3.
        kernel: weights the stations in a window, as for ``LocalPolynomial``.
        criterion: what the search minimises: "gcv" or "jackknife".
        step: how far the search moves a span: a number, or "neighbour" for one station at a time.
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> rng = np.random.default_rng(1)
        >>> X = pd.DataFrame(rng.uniform(1, 9, (200, 2)), columns=["area", "slope"])
        >>> Q = X["area"] ** 0.8 * np.exp(np.sin(X["slope"]) + rng.normal(0, 0.1, 200))
        >>> Additive().fit(X, Q.rename("Q10")).spans_["Q10"].to_dict()
        {'area': 1.0, 'slope': 0.1}
    """

    offers = frozenset({"term", "tuning"})

    spans: Any = None
    _: KW_ONLY
    degree: int = 1
    kernel: str = "tricube"
    criterion: str = "gcv"
    step: float | str = 0.1

    def learn(self, stations: Stations) -> AdditiveFit:
        window = Window.of(self.degree, self.kernel)
        how = check_choice("criterion", self.criterion, CRITERIA), _checked_step(self.step)
        if self.spans is not None:
            spans = np.array([self._given_spans(stations, flow) for flow in stations.flows])
            return AdditiveFit.of(stations, window, spans, [])
        flows, cost = len(stations.flows), 5e-6 * stations.x.size * len(stations.names)
        with progress("spans tried" if flows * cost > 0.1 else None) as advance:
            paths = gather(_search, flows, stations, window, {}, (*how, advance), cost=cost)
        return AdditiveFit.of(stations, window, np.array([path[-1, :-1] for path in paths]), paths)

    def _given_spans(self, stations: Stations, flow: str) -> Floats:
        spans = stations.per_descriptor("spans", self.spans, flow)
        if not ((spans >= 0) & (spans <= 1)).all():
            raise InputError(
                f"spans must lie from 0 (dropped) to 1 (a straight line), not {listing(spans)}"
            )
        return spans

    def describe(self) -> Sections:
        stations = self._stations
        fit = {
            "degrees_of_freedom": self.degrees_of_freedom_,
            "standard_error_log": np.sqrt(self.learned_.variances()),
            "gcv": self.gcv_,
        }
        chosen = "as given" if self.spans is not None else f"chosen by {self.criterion}"
        freedoms = np.array([fit.freedoms for fit in self.learned_.backfits])
        return {
            "Equation": "\n".join(map(self._equation, stations.flows, self.learned_.spans)),
            "Smoother": f"Degree {self.degree}, {self.kernel} kernel, spans {chosen}",
            "Spans (1 is a straight line, 0 is dropped)": self.spans_,
            "Degrees of freedom of each term": self._by_term(freedoms),
            "Fit": pd.DataFrame(fit, list(stations.flows)),
        }

    def _equation(self, flow: str, spans: Floats) -> str:
        fit = self.learned_.backfits[self._stations.flow(flow)]
        constant, parts = fit.mean, []
        for name, span, curve in zip(self._stations.names, spans, fit.curves, strict=True):
            x = self._transformed(name)
            if span == 1:
                constant -= curve.level
                parts.append(f"{'-' if curve.slope < 0 else '+'} {abs(curve.slope):.4g} * {x}")
            elif span > 0:
                parts.append(f"+ f({x})")
        return " ".join([f"log({self._modelled(flow)}) = {constant:.4g}", *parts])

    @property
    def spans_(self) -> pd.DataFrame:
        """The span of each descriptor for each flow. It can be passed back as ``spans``."""
        return self._by_term(self.learned_.spans)

    @property
    def degrees_of_freedom_(self) -> pd.Series:
        """By flow: one, and the trace of each term's smoother less one."""
        freedoms = [fit.freedom for fit in self.learned_.backfits]
        return pd.Series(freedoms, list(self._stations.flows))

    @property
    def gcv_(self) -> pd.Series:
        """By flow: the generalised cross-validation error, in squared natural logs."""
        return pd.Series([fit.gcv for fit in self.learned_.backfits], list(self._stations.flows))

    @property
    def converged_(self) -> bool:
        """Whether backfitting reached its fixed point for every flow."""
        return self.learned_.converged

    @property
    def search_(self) -> pd.DataFrame:
        """By flow and move: the spans, and last their score. Empty if the spans were given."""
        flows, columns = self._stations.flows, [*self._stations.names, self.criterion]
        paths = self.learned_.search_paths
        moves = [(flows[j], move) for j, path in enumerate(paths) for move in range(len(path))]
        index = pd.MultiIndex.from_tuples(moves, names=["flow", "move"])
        return pd.DataFrame(np.vstack([np.empty((0, len(columns))), *paths]), index, columns)

    @single_blas_thread()
    def term(self, descriptor: str | int, flow: str | int | None = None) -> Term:
        """One descriptor's effect on a log flow.

        Args:
            descriptor: its name, or its position in X from 0.
            flow: its name, or its position from 0. By default, the last.

        Returns:
            Its ``curve`` with a 95% band, and the stations' ``partial_residuals``.
        """
        stations = self._stations
        j, q = stations.descriptor(descriptor), stations.flow(flow)
        name, fit, x = stations.names[j], self.learned_.backfits[q], stations.x[:, j]
        how, points = self.transforms_[name], np.linspace(x.min(), x.max(), _CURVE_POINTS)
        curve = pd.DataFrame({"value": restored(points, how), **self.learned_.effect(q, j, points)})
        residuals = fit.residuals(stations.y[:, q]) + fit.effects[j]
        partial_residuals = pd.DataFrame(
            {"value": restored(x, how), "residual": residuals}, pd.Index(stations.ids, name="site")
        )
        return Term(name, stations.flows[q], how, float(fit.freedoms[j]), curve, partial_residuals)

    def _tuning_curve(self) -> TuningCurve | None:
        """The score of the span search by move and flow, or None if the spans were given."""
        if not self.learned_.search_paths:
            return None
        table, score = self.search_.iloc[:, -1].unstack(0), f"{self.criterion.upper()} of log flow"
        return TuningCurve(table, "Moves of the span search", score, chosen=[], log_x=False)

    def _by_term(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, list(self._stations.names), list(self._stations.flows))


def f_test(first: Additive | LogLinear, second: Additive | LogLinear) -> pd.DataFrame:
    """The F test of the simpler of two fitted models against the richer one.

    The test is approximate, and is too hopeful for spans or descriptors that were chosen on the
    same data. See Latraverse, Rasmussen and Bobée (2002), equation 23.

    Args:
        first: a fitted ``Additive`` or ``LogLinear``.
        second: another, fitted to the same stations, flows and weights. Either may be the simpler.

    Returns:
        By flow: f, its extra_freedom and residual_freedom, and p_value. A small one favours the
        richer model.

    Examples:
        >>> X = pd.DataFrame({"area": np.linspace(1, 9, 40)})
        >>> noise = np.random.default_rng(0).normal(0, 0.1, 40)
        >>> Q = np.exp(np.sin(X["area"]) + noise).rename("Q10")
        >>> test = f_test(LogLinear().fit(X, Q), Additive(0.5).fit(X, Q))
        >>> bool(test.loc["Q10", "p_value"] < 0.01)
        True
    """
    for model in (first, second):
        if not isinstance(model, Additive | LogLinear):
            raise InputError(
                f"f_test takes Additive and LogLinear models, not {type(model).__name__}"
            )
    a, b = first.learned_.stations, second.learned_.stations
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
    pairs = zip(*(model.learned_.freedom_and_squares() for model in (first, second)), strict=True)
    return pd.DataFrame([FTest.of(len(a), *pair) for pair in pairs], list(a.flows))


def _checked_step(step: Any) -> float | None:
    if isinstance(step, str) and step == "neighbour":
        return None
    if isinstance(step, Real) and 0.001 <= float(step) <= 0.5:
        return float(step)
    raise InputError(f"step must be 'neighbour' or a number from 0.001 to 0.5, not {step!r}")


def _search(
    start: int,
    stop: int,
    stations: Stations,
    window: Window,
    known: Layouts,
    how: tuple[str, float | None, Tally],
) -> list[Floats]:
    model = Backfitter(stations.x, stations.weights, window, known)
    return [search_spans(model, model.centred(y)[1], *how) for y in stations.y.T[start:stop]]
