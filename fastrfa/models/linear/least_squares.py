"""Weighted least squares with an intercept, and its diagnostics."""

from dataclasses import dataclass

import numpy as np

from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.linear.least_squares import least_squares
from fastrfa_kernels.special import incomplete_beta


@stored("linear fit")
@dataclass(frozen=True)
class LinearFit:
    """One flow's regression, about the weighted centre of its stations. Weights average one."""

    centre: Floats
    level: float  # the fit at the centre
    slopes: Floats  # zero for a descriptor that the earlier ones determine
    inverse: Floats  # of the centred cross-product matrix; zero rows for those descriptors
    count: int
    freedom: int  # of the residuals
    variance: float  # of a station of average weight

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats) -> "LinearFit":
        n, p = x.shape
        rows = np.empty((p + 1, n))
        rows[:p], rows[p] = x.T, y
        means, slopes, inverse, rank, squares = least_squares(rows, weights / (weights.sum() / n))
        freedom = n - 1 - rank
        return cls(
            means[:p], float(means[p]), slopes, inverse, n, freedom, squares / max(freedom, 1)
        )

    def predict(self, x: Floats) -> Floats:
        return self.level + ((x - self.centre) * self.slopes).sum(axis=1)

    def leverage(self, x: Floats) -> Floats:
        """The variance of the fit at ``x``, as a share of ``variance``."""
        centred = x - self.centre
        return 1.0 / self.count + ((centred @ self.inverse) * centred).sum(axis=1)

    def covariance(self) -> Floats:
        """Of the intercept and slopes."""
        terms = np.vstack([-self.centre, np.eye(len(self.centre))])
        covariance = terms @ self.inverse @ terms.T
        covariance[0, 0] += 1.0 / self.count
        return self.variance * covariance

    def coefficients(self) -> tuple[Floats, Floats, Floats]:
        """The intercept and slopes, their standard errors, and their two-sided p-values."""
        origin = np.zeros((1, len(self.slopes)))
        values = np.append(self.predict(origin), self.slopes)
        errors = np.sqrt(self.variance * np.append(self.leverage(origin), np.diag(self.inverse)))
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(values == 0, 0.0, np.abs(values) / errors)
        return values, errors, np.array([_p_value(one, max(self.freedom, 1)) for one in t.tolist()])


def _p_value(t: float, freedom: float) -> float:
    """Student's two tails. SciPy has them too, but is slow to load.

    >>> [round(_p_value(t, 10), 4) for t in (0.0, 0.7, 2.2281, np.inf)]
    [1.0, 0.4999, 0.05, 0.0]
    """
    if t < 1.0:
        return 1.0 - incomplete_beta(0.5, freedom / 2, t * t / (freedom + t * t))
    return incomplete_beta(freedom / 2, 0.5, freedom / (freedom + t * t))


def left_out(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Each station's estimate from the regression on all the others, in closed form."""
    fit = LinearFit.of(x, y, weights)
    room = 1.0 - fit.leverage(x) * weights / weights.mean()
    alone = room < 1e-6  # the station sets a coefficient by itself, so the formula is 0 / 0
    estimates = y - (y - fit.predict(x)) / np.where(alone, 1.0, room)
    for i in np.flatnonzero(alone):
        others = np.arange(len(y)) != i
        estimates[i] = LinearFit.of(x[others], y[others], weights[others]).predict(x[[i]])[0]
    return estimates
