"""One flow's penalised fit on a given basis, with its smoothing chosen or held."""

from dataclasses import dataclass

import numpy as np

from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa.stored import stored
from fastrfa_kernels.dense import cholesky
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.splines import criteria, pirls
from fastrfa_kernels.splines.smoothing import CONVERGED, UNFINISHED, search

CRITERIA = {"ml": criteria.ML, "reml": criteria.REML, "gcv": criteria.GCV, "ubre": criteria.UBRE}
FAMILIES = {"lognormal": None, "gamma": pirls.GAMMA, "gaussian": pirls.GAUSSIAN}

_MOST_STEPS = 200
_MULTIPLY_ADDS_A_CALL = 2e8  # keeps a kernel call short enough for Ctrl-C


@stored
@dataclass(frozen=True)
class PenalisedFit:
    """A converged fit. Its arrays run over ``columns``, those of the basis that it uses."""

    columns: Ints
    penalties: Floats  # the smoothing parameter of each column; zero for a free one
    coefficients: Floats
    gram: Floats  # the cross-products with the working weights
    inverse: Floats  # of gram + penalties; times ``variance``, the coefficients' covariance
    variance: float  # of a station of weight one, with flows as ``Problem`` divides them
    scale: float  # the same in the user's units
    residual_freedom: float
    deviance_explained: float
    working_weights: Floats
    residuals: Floats  # working residuals, on the scale of log flow
    converged: bool

    @property
    def freedom(self) -> Floats:
        """Each column's effective degrees of freedom."""
        return 1.0 - np.diag(self.inverse) * self.penalties

    def leverage(self, rows: Floats) -> Floats:
        """The variance of the fit, as a share of ``variance``, at (columns, sites) of the basis."""
        rows = rows[self.columns]
        return np.einsum("ij,ij->j", self.inverse @ rows, rows)


class Problem:
    """One flow and some columns of a basis, of which the first ``wiggly`` in all are penalised.

    Flows are divided by their geometric mean, so that their units change no step of a search.
    """

    def __init__(
        self, matrix: Floats, columns: Ints, wiggly: int, logs: Floats, weights: Floats,
        family: str, scale: float | None,
    ) -> None:  # fmt: skip
        self.wiggly = int(np.searchsorted(columns, wiggly))
        self.family, self.weights = FAMILIES[family], weights
        self.level = float(weights @ logs / weights.sum())
        self.logs = logs - self.level
        self.unit = np.exp(2 * self.level) if family == "gaussian" else 1.0  # of the variance
        self.scale = (scale or 0.0) / self.unit

        free = matrix[columns[self.wiggly :]]
        factor = (free * weights) @ free.T
        cholesky(factor, len(factor))  # finds the straight columns that earlier ones determine
        self.columns = np.append(
            columns[: self.wiggly], columns[self.wiggly :][np.diag(factor) > 0]
        )
        self.rows = np.vstack([matrix[self.columns], self.logs])
        weighted = self.rows * np.sqrt(weights)
        self.gram = weighted @ weighted.T
        self.null_deviance = max(self.gram[-1, -1], 1e-20 * weights.sum())
        self.link = None
        if self.family is not None:
            self.stations = np.vstack([self.rows[:-1], np.exp(self.logs), weights])
            beta = np.zeros(len(self.columns))
            beta[self.wiggly] = np.log(np.average(self.stations[-2], weights=weights))
            deviance, _ = pirls.working(self.stations, self.family, beta)
            self.null_deviance = max(deviance, 1e-20 * weights.sum())
            self.link = self.family, self.stations, beta

    def smooth(self, owner: Ints, criterion: str) -> PenalisedFit:
        """The fit at the best smoothing. ``owner`` labels each column of the basis by its term."""
        labels = owner[self.columns[: self.wiggly]]
        starts = np.diff(labels, prepend=labels[:1] - 1) != 0
        terms, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
        if not len(first):
            return self.fit(np.empty(0))
        squares = np.diag(self.gram)[: self.wiggly]
        cost = 30.0 * len(self.gram) ** 3
        if self.link:
            self._start_from_logs(_first_guess(squares, terms)[terms])
            work = pirls.working(self.stations, self.link[0], self.link[2])[1]
            squares = self.rows[: self.wiggly] ** 2 @ work[pirls.FISHER]
            cost = 3.0 * len(self.gram) ** 2 * len(self.logs)
        rho = np.log(_first_guess(squares, terms))
        least, most = np.minimum.reduceat(squares, first), np.maximum.reduceat(squares, first)
        limits = np.log([np.maximum(1e-6 * least, 1e-13 * most), 1e8 * most])
        rho = np.clip(rho, *limits)
        rule = CRITERIA[criterion], len(self.logs), self.scale, self.null_deviance
        steps = int(np.clip(_MULTIPLY_ADDS_A_CALL / cost, 2, _MOST_STEPS))
        for _ in range(_MOST_STEPS // steps):
            stop_if_cancelled()
            status, _ = search(rho, limits, steps, self.gram, terms, rule, self.link)
            if status != UNFINISHED:
                break
        return self.fit(np.exp(rho)[terms], status == CONVERGED)

    def fit(self, penalties: Floats, converged: bool = True) -> PenalisedFit:
        """The fit with a given smoothing parameter for each wiggly column."""
        size, each = len(self.columns), np.arange(self.wiggly)
        rho, gram, weights = np.log(penalties), self.gram, self.weights
        if self.link:
            family, stations, beta = self.link
            converged &= pirls.converge(stations, family, each, rho, beta)
            deviance, work = pirls.working(stations, family, beta)
            gram, weights = (
                pirls.working_gram(stations, deviance, work, pirls.FISHER),
                work[pirls.FISHER],
            )
        system = criteria.penalised(gram, each, rho)
        converged &= bool(np.isfinite(criteria.sweep(system, 0, size)))
        factors = criteria.shrinkage(each, rho, size)
        if self.link:
            coefficients, residuals = beta.copy(), work[pirls.PULL] / weights
        else:
            coefficients = system[size, :size] * factors
            residuals = self.logs - coefficients @ self.rows[:-1]
            deviance = weights @ residuals**2
        coefficients[self.wiggly] += self.level
        freedom = len(self.logs) - size - np.trace(system[: self.wiggly, : self.wiggly])
        variance = weights @ residuals**2 / max(freedom, 1e-8)
        if self.family == pirls.GAMMA:  # Fletcher's correction of Pearson's estimate
            variance /= 1.0 + max(2.0 * residuals.mean(), -0.9)
        variance = float(self.scale or variance)
        return PenalisedFit(
            columns=self.columns,
            penalties=np.append(penalties, np.zeros(size - self.wiggly)),
            coefficients=coefficients,
            gram=gram[:size, :size].copy(),
            inverse=-system[:size, :size] * factors * factors[:, None],
            variance=variance,
            scale=variance * self.unit,
            residual_freedom=float(freedom),
            deviance_explained=float(1.0 - deviance / self.null_deviance),
            working_weights=weights.copy(),
            residuals=residuals,
            converged=converged,
        )

    def _start_from_logs(self, penalties: Floats) -> None:
        """Start P-IRLS from the fit to log flows."""
        assert self.link
        size, each, rho = len(self.columns), np.arange(self.wiggly), np.log(penalties)
        system = criteria.penalised(self.gram, each, rho)
        criteria.sweep(system, 0, size)
        self.link[2][:] = system[size, :size] * criteria.shrinkage(each, rho, size)


def _first_guess(squares: Floats, terms: Ints) -> Floats:
    """Smoothing parameters that leave about half the freedom, where the criterion is not flat."""
    guess = np.bincount(terms) / np.bincount(terms, 1.0 / squares)
    while np.mean(squares / (squares + 10.0 * guess[terms])) > 0.4:
        guess *= 10.0
    return guess
