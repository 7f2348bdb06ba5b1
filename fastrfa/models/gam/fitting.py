"""One flow's penalised fit on a given basis, with its smoothing chosen or held."""

from dataclasses import dataclass

import numpy as np

from fastrfa.runtime.scheduler import progress, stop_if_cancelled
from fastrfa.tags import stored
from fastrfa_kernels.dense import cholesky
from fastrfa_kernels.gam import criteria, pirls
from fastrfa_kernels.gam.search import CONVERGED, UNFINISHED, first_guess, search
from fastrfa_kernels.jit import Floats, Ints

CRITERIA = {"ml": criteria.ML, "reml": criteria.REML, "gcv": criteria.GCV, "ubre": criteria.UBRE}
FAMILIES = {"lognormal": None, "gamma": pirls.GAMMA, "gaussian": pirls.GAUSSIAN}

_MOST_STEPS = 200
# The Gaussian deviance hardly grows as a small flow's fit falls to zero, and the fit may run off.
_COLLAPSED = 1e4  # observed over fitted
_LEAST_VARIANCE = 1e-12  # of log flow; equal flows are taken to have this much
_MULTIPLY_ADDS_A_CALL = 2e8  # keeps a kernel call short enough for Ctrl-C


@stored("penalised fit")
@dataclass(frozen=True)
class PenalisedFit:
    """A fit to one flow. Its arrays run over ``columns``, those of the basis that it uses."""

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
        self.columns = np.delete(columns, self.wiggly + np.flatnonzero(np.diag(factor) == 0))
        self.rows = np.vstack([matrix[self.columns], self.logs])
        weighted = self.rows * np.sqrt(weights)
        self.gram = weighted @ weighted.T
        self.null_deviance = max(self.gram[-1, -1], _LEAST_VARIANCE * weights.sum())
        self.link = None
        if self.family is not None:
            stations = np.vstack([self.rows[:-1], np.exp(self.logs), weights])
            beta = np.zeros(len(self.columns))
            beta[self.wiggly] = np.log(np.average(stations[-2], weights=weights))
            deviance, _ = pirls.working(stations, self.family, beta)
            self.null_deviance = max(deviance, _LEAST_VARIANCE * weights.sum())
            self.link = self.family, stations, beta

    def smooth(self, owner: Ints, criterion: str) -> PenalisedFit:
        """The fit at the best smoothing. ``owner`` labels each column of the basis by its term."""
        if not self.wiggly:
            return self.fit(np.empty(0))
        labels = owner[self.columns[: self.wiggly]]
        terms = np.append(0, np.cumsum(labels[1:] != labels[:-1]))
        rho, limits = first_guess(self.gram, terms)
        cost = 3.0 * len(self.gram) ** 2 * len(self.logs if self.link else self.gram)  # of a step
        if self.link:  # P-IRLS starts from the fit to log flows
            self.link[2][:] = _solve(self.gram, terms, rho)[0]
            rho, limits = first_guess(self._linearised()[0], terms)
        elif criterion in ("gcv", "ubre"):
            # These have many minima. mgcv starts them without the weights, and so do we.
            rho = np.clip(rho - np.log(self.weights.mean()), *limits)
        rule = CRITERIA[criterion], len(self.logs), self.scale, self.null_deviance
        steps = int(np.clip(_MULTIPLY_ADDS_A_CALL / cost, 2, _MOST_STEPS))
        with progress("smoothing steps" if steps < _MOST_STEPS else None) as advance:
            for _ in range(_MOST_STEPS // steps):
                stop_if_cancelled()
                status, _ = search(rho, limits, steps, self.gram, terms, rule, self.link)
                if status != UNFINISHED:
                    break
                advance(steps)
        return self.fit(np.exp(rho)[terms], status == CONVERGED)

    def fit(self, penalties: Floats, converged: bool = True) -> PenalisedFit:
        """The fit with a given smoothing parameter for each wiggly column, which come first."""
        penalties = penalties[: self.wiggly]
        size, each, rho = len(self.columns), np.arange(self.wiggly), np.log(penalties)
        if self.link:
            family, stations, coefficients = self.link
            converged &= pirls.converge(stations, family, each, rho, coefficients)
            gram, deviance, weights, residuals = self._linearised()
            converged &= bool(residuals.max() < _COLLAPSED)
            coefficients, inverse = coefficients.copy(), _solve(gram, each, rho)[1]
        else:
            gram, weights = self.gram, self.weights
            coefficients, inverse = _solve(gram, each, rho)
            residuals = self.logs - coefficients @ self.rows[:-1]
            deviance = float(weights @ residuals**2)
        coefficients[self.wiggly] += self.level
        freedom = len(self.logs) - size + float(inverse.diagonal()[: self.wiggly] @ penalties)
        variance = float(weights @ residuals**2) / max(freedom, 1e-8)
        if self.family == pirls.GAMMA:  # Fletcher's correction of Pearson's estimate
            variance /= 1.0 + max(2.0 * residuals.mean(), -0.9)
        variance = float(self.scale or variance)
        return PenalisedFit(
            columns=self.columns,
            penalties=np.append(penalties, np.zeros(size - self.wiggly)),
            coefficients=coefficients,
            gram=gram[:size, :size].copy(),
            inverse=inverse,
            variance=variance,
            scale=variance * self.unit,
            residual_freedom=freedom,
            deviance_explained=float(1.0 - deviance / self.null_deviance),
            working_weights=weights,
            residuals=residuals,
            converged=converged and bool(inverse.diagonal().min() > 0),
        )

    def _linearised(self) -> tuple[Floats, float, Floats, Floats]:
        """P-IRLS where it stands: cross-products, deviance, Fisher's weights, working residuals."""
        assert self.link
        family, stations, coefficients = self.link
        deviance, work = pirls.working(stations, family, coefficients)
        gram = pirls.working_gram(stations, deviance, work, pirls.FISHER)
        residuals = np.expm1(np.minimum(self.logs - work[pirls.PREDICTOR], 100.0))
        return gram, deviance, work[pirls.FISHER].copy(), residuals


def _solve(gram: Floats, owner: Ints, rho: Floats) -> tuple[Floats, Floats]:
    """The penalised coefficients, and the inverse of their normal equations."""
    size = len(gram) - 1
    system, factors = criteria.penalised(gram, owner, rho), criteria.shrinkage(owner, rho, size)
    criteria.sweep(system, 0, size)
    return system[size, :size] * factors, -system[:size, :size] * factors * factors[:, None]
