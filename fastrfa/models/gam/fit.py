"""A GAM fitted on given terms, with its smoothing chosen or held."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from fastrfa.data.notes import Note
from fastrfa.data.sites import Sites, Stations
from fastrfa.errors import listing
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.gam.basis import LOCATION, SplineBasis, points, source_name
from fastrfa.models.gam.fitting import PenalisedFit, Problem
from fastrfa.models.gam.significance import term_test
from fastrfa.models.gam.sizes import affordable
from fastrfa.models.gam.spline import ThinPlate
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa_kernels.jit import Floats

Builder = Callable[[int, int], tuple[ThinPlate, Floats]]

_BAND = 1.959964  # standard errors to either side of a 95% band
_POOR = 1.25  # times the RMS error of a log-linear fit
_BLOCK = 4096  # sites whose columns are held at once
_SHRUNK = Note(
    "smaller_basis", "the splines were made smaller than k, to suit the number of stations"
)
_UNSETTLED = Note("not_converged", "the GAM did not converge")
_LOPSIDED = Note("poor_small_flows", "the gaussian family fits the small flows badly")


@dataclass(frozen=True, eq=False)
class GAMFit(Fit):
    sources: list[list[int]]  # by flow: its terms, each a descriptor's column or LOCATION
    sizes: dict[int, int]  # the k of each source, before it is cut to suit the stations
    criterion: str
    family: str
    known_scale: float | None
    basis: SplineBasis  # one for all the flows
    regressions: list[PenalisedFit]  # by flow
    lopsided: bool = False  # the gaussian family fits the small flows badly

    @classmethod
    def smoothed(
        cls, stations: Stations, sources: list[list[int]], sizes: dict[int, int],
        criterion: str, family: str, scale: float | None, build: Builder,
    ) -> Self:  # fmt: skip
        """Build the basis, and choose each flow's smoothing."""
        ks = affordable(sizes, sources, len(stations) - 1, len(stations) // 2)
        used = [source for source in ks if any(source in own for own in sources)]
        basis, matrix = SplineBasis.of(stations, used, [build(j, ks[j]) for j in used])
        problems = (
            Problem(matrix, basis.columns(own), basis.wiggly, y, stations.weights, family, scale)
            for own, y in zip(sources, stations.y.T.copy(), strict=True)
        )
        fits = [problem.smooth(basis.owner, criterion) for problem in problems]
        notes = () if ks == sizes else (_SHRUNK,)
        return cls(stations, sources, sizes, criterion, family, scale, basis, fits, notes=notes)

    def checked(self) -> Self:
        """The same fit, with notes on what went wrong in it."""
        stations, notes = self.stations, list(self.notes)
        for flow, sources, fit in zip(stations.flows, self.sources, self.regressions, strict=True):
            if not fit.converged:
                text = f"the fit of {flow} did not converge: try a smaller k or another family"
                notes.append(replace(_UNSETTLED, text=text))
            lost = np.delete(self.basis.owner, fit.columns).tolist()
            if idle := [source_name(stations, source) for source in sources if source in lost]:
                text = f"the straight part of {listing(idle)} repeats other terms, so is dropped"
                notes.append(Note("idle_descriptor", text))
        if lopsided := self.family == "gaussian" and self._worse_than_lines():
            text = f"{_LOPSIDED}: use another family, or specific flows (per=)"
            notes.append(replace(_LOPSIDED, text=text))
        return replace(self, lopsided=lopsided, notes=tuple(dict.fromkeys(notes)))

    def refit(self, stations: Stations) -> Self:
        """With the basis and the smoothing held."""
        matrix, wiggly = self.basis.matrix(stations), self.basis.wiggly
        how = stations.weights, self.family, self.known_scale
        fits = [
            Problem(matrix, fit.columns, wiggly, y, *how).fit(fit.penalties)
            for fit, y in zip(self.regressions, stations.y.T.copy(), strict=True)
        ]
        return replace(self, stations=stations, regressions=fits, notes=()).checked()

    def _refit_nearby(self, stations: Stations) -> Self:
        """A neighbourhood gets a basis and a smoothing of its own, with three stations a column."""
        most, how = len(stations) // 3, (self.criterion, self.family, self.known_scale)
        sizes = affordable(self.sizes, self.sources, most, most)
        return self.smoothed(stations, self.sources, sizes, *how, builder(stations)).checked()

    def selected(self) -> list[list[int]]:
        return [[j for j in sources if j != LOCATION] for sources in self.sources]

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        coefficients = np.zeros((len(self.regressions), len(self.basis.owner)))
        for row, fit in zip(coefficients, self.regressions, strict=True):
            row[fit.columns] = fit.coefficients
        logs = np.ascontiguousarray(self.basis.predictors(sites, coefficients).T)
        settled = all(fit.converged for fit in self.regressions)
        doubts = [_UNSETTLED] * (not settled) + [_LOPSIDED] * self.lopsided
        return Prediction(logs, {note: np.ones(len(sites), bool) for note in doubts})

    def leave_one_out(self) -> Prediction:
        """In closed form, with the basis, the smoothing and the working weights held."""
        stations = self.stations
        matrix, logs = self.basis.matrix(stations), np.empty_like(stations.y)
        alone = np.zeros(len(stations), dtype=bool)
        for flow, fit in enumerate(self.regressions):
            leverage = fit.leverage(matrix) * fit.working_weights
            alone |= leverage > 1.0 - 1e-6
            shifts = fit.residuals * leverage / np.maximum(1.0 - leverage, 1e-6)
            logs[:, flow] = fit.coefficients @ matrix[fit.columns] - shifts
        for i in np.flatnonzero(alone):  # it sets a coefficient by itself: the formula is 0 / 0
            others = stations.take(np.arange(len(stations)) != i)
            logs[i] = self.refit(others).predict(stations.take([i])).logs[0]
        return Prediction(logs)

    def standard_errors(self, sites: Sites) -> Floats:
        """By site and flow: the standard error of the fitted log flow."""
        fits = self.regressions
        variances = np.empty((len(sites), len(fits)))
        for first in range(0, len(sites), _BLOCK):
            block = slice(first, first + _BLOCK)
            matrix = self.basis.matrix(sites.take(block))
            variances[block] = np.array([fit.variance * fit.leverage(matrix) for fit in fits]).T
        return np.sqrt(variances)

    def size(self, flow: int, source: int) -> tuple[int, float]:
        """One term's k, and its effective degrees of freedom."""
        fit = self.regressions[flow]
        term = self.basis.owner[fit.columns] == source
        return int(term.sum()) + 1, float(fit.freedom[term].sum())

    def test(self, flow: int, source: int) -> tuple[float, float]:
        """The degrees of freedom and the p-value of the test that one term is zero."""
        fit = self.regressions[flow]
        return term_test(fit, self.basis.owner[fit.columns] == source, self.known_scale is not None)

    def effect(self, flow: int, source: int, at: Floats) -> dict[str, Floats]:
        """One term at some points, with its 95% band."""
        fit, own = self.regressions[flow], np.flatnonzero(self.basis.owner == source)
        term = np.isin(fit.columns, own)
        rows = self.basis.term_matrix(source, at)[np.isin(own, fit.columns)]
        effect = fit.coefficients[term] @ rows
        variances = fit.variance * ((fit.inverse[np.ix_(term, term)] @ rows) * rows).sum(axis=0)
        margin = _BAND * np.sqrt(np.maximum(variances, 0.0))
        return {"effect": effect, "lower": effect - margin, "upper": effect + margin}

    def _worse_than_lines(self) -> bool:
        """Whether a fit misses the log flows by clearly more than a log-linear one does."""
        stations = self.stations
        for y, columns, fit in zip(stations.y.T, self.selected(), self.regressions, strict=True):
            x = stations.x[:, columns]
            straight = y - LinearFit.of(x, y, stations.weights).predict(x)
            own = np.log(np.maximum(1.0 + fit.residuals, 1e-300))
            if stations.weights @ (own**2 - (_POOR * straight) ** 2 - 1e-6) > 0:
                return True
        return False


def builder(stations: Stations) -> Builder:
    """Builds each spline once, however many steps of a selection use it."""
    return cache(lambda source, k: ThinPlate.of(points(stations, source), k))
