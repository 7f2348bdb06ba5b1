"""One regression whose errors have a known sampling covariance and a model error variance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastrfa.errors import InputError, argument
from fastrfa.models.gls.sampling import Pairs
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa.tags import stored
from fastrfa_kernels.jit import Bools, Floats
from fastrfa_kernels.linear.covariance import fill_covariance

_TOLERANCE = 1e-7  # of the model error variance, as a share of the whole variance
_JITTER = 1e-10  # lets two stations have the same place and years, with no model error
_MOST_STEPS = 100


class Covariance:
    """L = C + v I, factored in one array that every v reuses. Without ``pairs`` it is diagonal."""

    def __init__(self, terms: Floats, pairs: Pairs | None) -> None:
        self.terms, self.pairs = terms, pairs
        self.sampling = (terms**2).sum(axis=0)
        self._factor = np.zeros((0, 0) if pairs is None else pairs[0].shape)

    def set_model_error(self, variance: float) -> None:
        from scipy.linalg.lapack import dpotrf

        stop_if_cancelled()
        variance = max(variance, _JITTER * self.sampling.mean(), 1e-30)
        self._diagonal = self.sampling + variance
        if self.pairs:
            fill_covariance(*self.pairs, self.terms, variance, self._factor)
            if dpotrf(self._factor.T, lower=True, clean=False, overwrite_a=True)[1]:
                raise InputError(
                    "the stations' sampling covariance is singular: drop repeated stations, or use "
                    + argument("method", "wls")
                )

    def solve(self, columns: Floats) -> Floats:
        """The inverse of L times some columns."""
        from scipy.linalg.lapack import dpotrs

        if self.pairs is None:
            return columns / self._diagonal[:, None]
        return dpotrs(self._factor.T, columns, lower=True)[0]

    def inverse_diagonal(self) -> Floats:
        """The diagonal of the inverse of L. It uses up the factor."""
        from scipy.linalg.lapack import dtrtri

        if self.pairs is None:
            return 1.0 / self._diagonal
        inverse = dtrtri(self._factor.T, lower=True, overwrite_c=True)[0]
        return np.einsum("ij,ij->j", inverse, inverse)


@dataclass(frozen=True)
class _Solution:
    """The regression at one model error, about the centre at which level and slopes are apart."""

    fit: LinearFit
    influence: Floats  # L^-1 X (X' L^-1 X)^-1 X' is influence @ design.T
    design: Floats
    weighted_design: Floats  # L^-1 X
    residuals: Floats
    weighted_residuals: Floats  # L^-1 e

    @classmethod
    def of(cls, x: Floats, y: Floats, kept: Bools, covariance: Covariance) -> Self:
        n, p = x.shape
        columns = np.column_stack([np.ones(n), (x - x.mean(axis=0))[:, kept], y - y.mean()])
        solved = covariance.solve(columns)
        total = solved[:, 0].sum()
        shift = np.append(0.0, solved[:, 1:].sum(axis=0) / total)
        columns, solved = columns - shift, solved - solved[:, [0]] * shift
        design, weighted = columns[:, :-1], solved[:, :-1]
        inverse = np.linalg.inv(design.T @ weighted)
        coefficients = inverse @ (weighted.T @ columns[:, -1])
        centre, slopes, unscaled = x.mean(axis=0), np.zeros(p), np.zeros((p, p))
        centre[kept] += shift[1:-1]
        slopes[kept], unscaled[np.ix_(kept, kept)] = coefficients[1:], inverse[1:, 1:] * total / n
        level, freedom = float(y.mean() + shift[-1]), n - len(inverse)
        fit = LinearFit(centre, level, slopes, unscaled, n, freedom, float(n / total))
        errors = columns[:, -1] - design @ coefficients, solved[:, -1] - weighted @ coefficients
        return cls(fit, weighted @ inverse, design, weighted, *errors)


@stored("gls regression")
@dataclass(frozen=True, eq=False)
class Regression:
    """One flow's GLS regression, on natural logs. The arrays are by station."""

    fit: LinearFit
    model_error: float  # a variance
    sampling: Floats  # variances
    leverage: Floats
    left_out: Floats  # from all the others; NaN where the station sets a coefficient by itself

    @classmethod
    def of(
        cls, x: Floats, y: Floats, covariance: Covariance, model_error: float | None = None
    ) -> Self:
        """With ``model_error`` as given, or else estimated."""
        model_error, found = solve(x, y, covariance, model_error)
        diagonal = covariance.inverse_diagonal()
        room = diagonal - (found.influence * found.weighted_design).sum(axis=1)
        # Leaving a station out is adding a coefficient for it alone, which has a closed form.
        own = found.weighted_residuals / np.where(room > 1e-6 * diagonal, room, np.nan)
        leverage = (found.influence * found.design).sum(axis=1)
        left_out = y - found.residuals - leverage * own
        return cls(found.fit, model_error, covariance.sampling, leverage, left_out)

    def variance(self, x: Floats) -> Floats:
        """The variance of prediction: the model error, and that of the coefficients."""
        return self.model_error + self.fit.variance * self.fit.leverage(x)

    def weighting(self, x: Floats, own: Floats) -> tuple[Floats, Floats]:
        """By inverse variances, the weight of each station's own flow; and the mean's variance.

        The equation shares the station's errors, through it and its neighbours. The usual
        variance takes the two as independent, and is too small. ``own`` is the variance of the
        stations' flows, as best it is known.
        """
        variance, shared = self.variance(x), self.model_error * self.leverage
        weight = np.divide(variance, variance + self.sampling, np.ones(len(x)), where=variance > 0)
        covariance = variance - self.model_error - shared
        own, other = weight**2 * own, (1 - weight) ** 2 * (variance - 2 * shared)
        return weight, np.maximum(own + other + 2 * weight * (1 - weight) * covariance, 0.0)

    def influence(self, x: Floats, y: Floats) -> Floats:
        """Cook's distance, as Tasker and Stedinger extend it."""
        fitted = self.fit.variance * self.fit.leverage(x)
        room = self.sampling + self.model_error - fitted
        room = np.where(room > 1e-6 * fitted, room, np.nan)
        terms = self.fit.count - self.fit.freedom
        return (y - self.fit.predict(x)) ** 2 * fitted / (terms * room**2)


def solve(
    x: Floats, y: Floats, covariance: Covariance, model_error: float | None = None
) -> tuple[float, _Solution]:
    """The model error at which e' L^-1 e equals its degrees of freedom, or 0; and the fit there.

    The reciprocal of e' L^-1 e is concave and nearly straight in v, so Newton's method on it takes
    three or four Cholesky factors: a third of the time of one eigendecomposition.
    """
    plain = LinearFit.of(x, y, np.ones(len(y)))
    kept, typical = np.diag(plain.inverse) > 0, covariance.sampling.mean()
    variance = max(plain.variance - typical, 0.0) if model_error is None else model_error
    for _ in range(_MOST_STEPS):
        covariance.set_model_error(variance)
        found = _Solution.of(x, y, kept, covariance)
        squares = float(found.residuals @ found.weighted_residuals)
        if model_error is not None or squares <= 0:
            break
        slope = float(found.weighted_residuals @ found.weighted_residuals)
        better = max(variance + squares / slope * (squares / max(plain.freedom, 1) - 1), 0.0)
        if abs(better - variance) <= _TOLERANCE * (variance + typical):
            break
        variance = better
    return float(variance), found
