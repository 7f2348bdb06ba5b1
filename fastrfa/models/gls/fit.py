"""A fitted GLS: a regression for each flow, and what their sampling errors rest on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastrfa.data.sites import Stations
from fastrfa.models.fit import Prediction
from fastrfa.models.gls.correlation import CrossCorrelation
from fastrfa.models.gls.regression import Covariance, Regression, solve
from fastrfa.models.gls.sampling import Sampling, Smoothing, pairs_of
from fastrfa.models.linear.equations import EquationFit, idle_notes
from fastrfa.models.linear.selection import select_descriptors
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.lazy import lazy
from fastrfa_kernels.jit import Floats


class SamplingErrors:
    """The sampling errors of some stations, for any flow and choice of descriptors."""

    def __init__(self, stations: Stations, correlation: CrossCorrelation | None) -> None:
        self.stations, self.sampling = stations, Sampling.of(stations)
        self.pairs = pairs_of(stations, correlation)

    def smoothing(self, flow: int, columns: list[int]) -> Smoothing:
        return self.sampling.smoothing(flow, self.stations.x[:, columns])

    def problem(
        self, flow: int, columns: list[int], smoothing: Smoothing | None = None
    ) -> tuple[Floats, Floats, Covariance]:
        """The descriptors, log flows and covariance of one regression."""
        x = self.stations.x[:, columns]
        terms = self.sampling.terms(flow, x, smoothing or self.smoothing(flow, columns))
        return x, self.stations.y[:, flow], Covariance(terms, self.pairs)

    def select(self, how: str | None, flow: int) -> list[int]:
        """As for ``LogLinear``, but that "stepwise" tests by GLS."""

        def p_values(some: Stations) -> Floats:
            columns = [self.stations.names.index(name) for name in some.names]
            return solve(*self.problem(flow, columns))[1].fit.coefficients()[2][1:]

        return select_descriptors(how, self.stations.with_flows([flow]), p_values)


@dataclass(frozen=True, eq=False)
class GLSFit(EquationFit):
    """Its tuning is the descriptors, the correlation, and each flow's smoothing and model error."""

    correlation: CrossCorrelation | None
    smoothings: list[Smoothing]  # by flow
    solutions: list[Regression]

    @classmethod
    def of(
        cls, errors: SamplingErrors, correlation: CrossCorrelation | None, columns: list[list[int]]
    ) -> Self:
        smoothings = [errors.smoothing(k, own) for k, own in enumerate(columns)]
        solutions = [
            Regression.of(*errors.problem(k, own, smoothings[k])) for k, own in enumerate(columns)
        ]
        fits = [one.fit for one in solutions]
        notes = idle_notes(errors.stations, columns, fits)
        return cls(errors.stations, columns, fits, correlation, smoothings, solutions, notes=notes)

    @single_blas_thread()
    def refit(self, stations: Stations) -> Self:
        errors = SamplingErrors(stations, self.correlation)
        solutions = [
            Regression.of(*errors.problem(k, self.columns[k], self.smoothings[k]), one.model_error)
            for k, one in enumerate(self.solutions)
        ]
        fits = [one.fit for one in solutions]
        return replace(self, stations=stations, regressions=fits, solutions=solutions)

    def leave_one_out(self) -> Prediction:
        logs, stations = np.column_stack([one.left_out for one in self.solutions]), self.stations
        for i in np.flatnonzero(np.isnan(logs).any(axis=1)):
            others = self.refit(stations.take(np.arange(len(stations)) != i))
            logs[i] = others.predict(stations.take([i])).logs[0]
        return Prediction(logs)

    def variances(self, x: Floats) -> Floats:
        """The variance of prediction, by site and flow."""
        pairs = zip(self.solutions, self.columns, strict=True)
        return np.column_stack([one.variance(x[:, j]) for one, j in pairs])

    def weighting(self) -> Floats:
        """The weight of each station's own flow and the weighted flow's variance, each by flow."""
        sampling, found = Sampling.of(self.stations), []
        for k, (one, smoothing) in enumerate(zip(self.solutions, self.smoothings, strict=True)):
            x, own = self.stations.x[:, self.columns[k]], one.sampling
            if smoothing.sigma and smoothing.plain is None:
                own = sampling.whole_variance(k, x, smoothing.sigma)
            found.append(one.weighting(x, own))
        return np.transpose(found, (1, 2, 0))

    def influence(self) -> Floats:
        """By station and flow."""
        each = zip(self.solutions, self.columns, self.stations.y.T, strict=True)
        return np.column_stack([one.influence(self.stations.x[:, j], y) for one, j, y in each])

    @lazy
    @single_blas_thread()
    def constant_model_errors(self) -> Floats:
        """By flow: the model error variance with no descriptor, of the flow itself."""
        whole = replace(self.stations, y=self.stations.y + self.stations.offset[:, None])
        errors = SamplingErrors(whole, self.correlation)
        problems = (errors.problem(k, []) for k in range(len(self.columns)))
        return np.array([solve(*problem)[0] for problem in problems])
