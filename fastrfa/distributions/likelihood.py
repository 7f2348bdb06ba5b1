"""Fits by maximum likelihood, to exact, censored and trending records."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from fastrfa.data.arrays import as_floats
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import Family
from fastrfa.errors import InputError
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.distributions import codes
from fastrfa_kernels.distributions.estimation import likelihood_rows
from fastrfa_kernels.jit import Floats, Ints


class _Problem(NamedTuple):
    """What the kernels take."""

    code: int
    lower: Floats
    upper: Floats
    counts: Floats
    covariates: Floats
    on_location: int
    offsets: Ints
    fixed: Floats

    @property
    def cost(self) -> float:
        """A guess at the seconds that one station's fit takes."""
        return 2e-7 * (1 + 3 * self.covariates.shape[1]) * self.lower.size / self.offsets.size


class LikelihoodFit(NamedTuple):
    """By station. ``slopes`` and ``centres`` have a column a covariate, the location's first."""

    curves: Curves  # where the covariates are at their centres
    status: Ints
    negative_log_likelihood: Floats
    slopes: Floats
    centres: Floats  # the means over the station's rows
    problem: _Problem

    def curves_at(self, covariates: Floats) -> Curves:
        """The curves where the covariates have these values, by station and covariate."""
        shifts, first = self.slopes * (covariates - self.centres), self.problem.on_location
        params = self.curves.params.copy()
        params[:, 0] += shifts[:, :first].sum(axis=1)
        with np.errstate(over="ignore"):
            params[:, 1] *= np.exp(shifts[:, first:].sum(axis=1))
        return Curves(self.curves.distribution, params)

    def profile(
        self, probabilities: Floats, level: float, at: Floats | None = None, inflation: Any = 1.0
    ) -> tuple[Floats, Floats]:
        """Profile-likelihood bounds on quantiles (Coles 2001, 2.6.6), NaN where there is none.

        Args:
            probabilities: Of non-exceedance.
            level: The intervals' probability.
            at: The covariates, as for ``curves_at``; by default their centres.
            inflation: A factor on the chi-squared limit, for all stations or for each.

        Returns:
            The lower and the upper bounds, by station and probability.
        """
        from fastrfa_kernels.distributions.profile import profile_rows

        normal, count = NormalDist().inv_cdf, len(self.status)
        if self.problem.code == codes.LN3:
            variates = np.array([normal(p) for p in probabilities])
        else:
            variates = -np.log(-np.log(probabilities))
        drops = np.full(count, normal((1.0 + level) / 2.0) ** 2 / 2.0) * inflation
        fits = self.curves.params, self.slopes, self.centres if at is None else as_floats(at)
        cost = 6 * variates.size * self.problem.cost
        shared = (*self.problem, *fits, variates, drops)
        bounds = gather(profile_rows, count, *shared, cost=cost, label="Profiling")
        return bounds[:, 0], bounds[:, 1]


def maximum_likelihood(
    family: Family,
    offsets: Ints,
    lower: Floats,
    upper: Floats | None = None,
    counts: Floats | None = None,
    *,
    location: Sequence[Floats] = (),
    log_scale: Sequence[Floats] = (),
    fixed: Floats | None = None,
) -> LikelihoodFit:
    """Fit each station (Stedinger and Cohn 1986; Coles 2001, chapter 6).

    A station with no interior maximum, or with a row that cannot be (NaN, a lower end above the
    upper, a count that is not positive), is FAILED. Only GEV and Gumbel take more than exact flows.

    Args:
        family: One whose estimators include "ml".
        offsets: Station i has the rows from ``offsets[i]`` to ``offsets[i + 1]``, in any order.
        lower: Each row's flow, or the lower end of its interval, which may be -inf.
        upper: Its upper end, which may be inf. A flow is exact where the two are equal.
        counts: The years that each row stands for.
        location: Covariates, each with a value a row, in which the location is linear.
        log_scale: The same for the log of the scale.
        fixed: A row of parameters, NaN for those to fit.

    >>> from fastrfa.distributions.families import FAMILIES
    >>> lower, upper = np.array([[3.0, 4, 5, 9, -np.inf], [3, 4, 5, 9, 8]])
    >>> years = np.array([1.0, 1, 1, 1, 100])  # a century with no flood above 8
    >>> fit = maximum_likelihood(FAMILIES["gumbel"], np.array([0, 5]), lower, upper, years)
    >>> fit.curves.quantile(100).round(1).tolist()
    [[7.8]]
    """
    covariates = [*location, *log_scale]
    given = [*covariates, *(part for part in (upper, counts) if part is not None)]
    if "ml" not in family.estimators or (given and family.code not in (codes.GEV, codes.GUMBEL)):
        raise InputError(f"the {family.title} distribution has no likelihood for such a record")
    if offsets[-1] > len(lower) or any(len(part) != len(lower) for part in given):
        raise InputError("lower, upper, counts and the covariates need a value for every row")
    lower = as_floats(lower)
    problem = _Problem(
        family.code,
        lower,
        lower if upper is None else as_floats(upper),
        np.ones(lower.size) if counts is None else as_floats(counts),
        as_floats(np.column_stack(covariates)) if covariates else np.empty((lower.size, 0)),
        len(location),
        offsets,
        np.full(codes.PARAMETERS, np.nan) if fixed is None else fixed,
    )
    params, *rest = gather(
        _fit_range, len(offsets) - 1, problem, cost=problem.cost, label="Fitting"
    )
    return LikelihoodFit._make([Curves(family, params), *rest, problem])


def _fit_range(start: int, stop: int, problem: _Problem) -> tuple[Any, ...]:
    return likelihood_rows(*problem._replace(offsets=problem.offsets[start : stop + 1]))


def fit_exact(family: Family, offsets: Ints, flows: Floats, fixed: Floats) -> tuple[Floats, Ints]:
    """The parameters and status alone, of checked exact flows: the rest would slow a single fit."""
    counts, covariates = np.ones(flows.size), np.empty((flows.size, 0))
    return likelihood_rows(family.code, flows, flows, counts, covariates, 0, offsets, fixed)[:2]
