"""An additive model fitted at given spans."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastrfa.data.notes import Note
from fastrfa.data.sites import Sites, Stations
from fastrfa.models.additive.axis import Window
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.models.additive.curves import TermCurve, curve_variance
from fastrfa.models.additive.left_out import left_out
from fastrfa.models.fit import Fit, Prediction
from fastrfa.tags import stored
from fastrfa_kernels.jit import Bools, Floats

_UNSETTLED = Note("not_converged", "backfitting did not converge")


@stored("backfit")
@dataclass(frozen=True)
class Backfit:
    """One flow's fit."""

    mean: float
    effects: Floats  # (descriptors, stations)
    curves: list[TermCurve]
    freedoms: Floats  # of the terms
    gcv: float
    converged: bool

    @classmethod
    def of(cls, model: Backfitter, spans: Floats, y: Floats) -> Self:
        model.set_spans(spans)
        mean, centred = model.centred(y)
        effects, converged = model.fit(centred)
        curves = [TermCurve.of(model, j, centred, effects) for j in range(len(spans))]
        gcv = model.gcv(centred, effects)
        return cls(mean, effects, curves, model.freedoms.copy(), gcv, converged)

    @property
    def freedom(self) -> float:
        return 1.0 + float(self.freedoms.sum())

    def residuals(self, y: Floats) -> Floats:
        return y - self.mean - self.effects.sum(axis=0)


@dataclass(frozen=True, eq=False)
class AdditiveFit(Fit):
    window: Window  # the degree and the kernel
    spans: Floats  # (flows, descriptors)
    search_paths: list[Floats]  # by flow, as ``search_spans`` gave them; none for given spans
    backfits: list[Backfit]  # by flow

    @classmethod
    def of(cls, stations: Stations, window: Window, spans: Floats, paths: list[Floats]) -> Self:
        model = Backfitter(stations.x, stations.weights, window)
        fits = [Backfit.of(model, own, y) for own, y in zip(spans, stations.y.T, strict=True)]
        notes = []
        for flow, own, fit in zip(stations.flows, spans, fits, strict=True):
            if not fit.converged:
                text = "some descriptors all but determine others, so drop one or widen the spans"
                notes.append(Note(_UNSETTLED.code, f"{_UNSETTLED} for {flow}: {text}"))
            if fit.freedom > len(stations) - 2:
                text = f"{fit.freedom:.1f} degrees of freedom for {len(stations)} stations"
                advice = "widen the spans or drop descriptors"
                notes.append(Note("too_flexible", f"{flow} has {text}: {advice}"))
            if not own.any():
                text = f"{flow} uses no descriptor, so every site gets the same estimate"
                notes.append(Note("no_descriptor", text))
        return cls(stations, window, spans, paths, fits, notes=tuple(notes))

    def refit(self, stations: Stations) -> Self:
        return self.of(stations, self.window, self.spans, self.search_paths)

    def selected(self) -> list[list[int]]:
        return [np.flatnonzero(spans).tolist() for spans in self.spans]

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        logs = [
            fit.mean + sum((fit.curves[j].at(sites.x[:, j]) for j in columns), np.zeros(len(sites)))
            for fit, columns in zip(self.backfits, self.selected(), strict=True)
        ]
        return _prediction(np.column_stack(logs), np.full(len(sites), not self.converged))

    def leave_one_out(self) -> Prediction:
        stations = self.stations
        model = Backfitter(stations.x, stations.weights, self.window)
        logs, unsettled = np.empty(stations.y.shape), np.zeros(len(stations), bool)
        for j, fit in enumerate(self.backfits):
            model.set_spans(self.spans[j])
            estimates, converged = left_out(model, stations.y[:, j] - fit.mean, fit.effects)
            logs[:, j] = fit.mean + estimates
            unsettled |= ~converged
        return _prediction(logs, unsettled)

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.backfits)

    def freedom_and_squares(self) -> list[tuple[float, float]]:
        """By flow: the degrees of freedom, and the squared error with weights that average one."""
        weights = self.stations.weights / self.stations.weights.mean()
        pairs = zip(self.backfits, self.stations.y.T, strict=True)
        return [(fit.freedom, float(weights @ fit.residuals(y) ** 2)) for fit, y in pairs]

    def variances(self) -> list[float]:
        """By flow: the variance of the residual of a station of average weight."""
        count = len(self.stations)
        return [squares / max(count - used, 1.0) for used, squares in self.freedom_and_squares()]

    def effect(self, flow: int, j: int, points: Floats) -> dict[str, Floats]:
        """One term's curve at some points, with its 95% band."""
        from scipy.special import stdtrit

        stations, fit = self.stations, self.backfits[flow]
        model = Backfitter(stations.x, stations.weights / stations.weights.mean(), self.window)
        model.set_spans(self.spans[flow])
        effect = fit.curves[j].at(points)
        error = np.sqrt(self.variances()[flow] * curve_variance(model, j, points))
        margin = stdtrit(max(len(stations) - fit.freedom, 1.0), 0.975) * error
        return {"effect": effect, "lower": effect - margin, "upper": effect + margin}


def _prediction(logs: Floats, unsettled: Bools) -> Prediction:
    return Prediction(logs, {_UNSETTLED: unsettled} if unsettled.any() else {})
