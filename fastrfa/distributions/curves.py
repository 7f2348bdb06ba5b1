"""Frequency curves of one site or many."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.data.arrays import as_floats
from fastrfa.data.periods import check_periods, non_exceedance
from fastrfa.distributions.families import Family
from fastrfa.errors import InputError
from fastrfa_kernels.distributions.draws import drawn_flows, expected_flows
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.selection import hazen_percentiles


class Distribution(Protocol):
    """What gives rows of parameters their meaning: a ``Family``, or a smoother with its samples."""

    def quantiles(self, params: Floats, probabilities: Floats) -> Floats:
        """By row and probability of non-exceedance."""

    def cdf_pdf(self, params: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """Each row's CDF and density, at its own row of flows."""


@dataclass(frozen=True, eq=False)
class Curves:
    """A frequency curve for each site. Every result has a row a site, NaN where there is no fit.

    Args:
        distribution: Usually one of ``FAMILIES``.
        params: By site and parameter.
        draws: By site, draw and parameter: curves that may be the true one, if that is known.
        weights: By site and draw, on any scale, for ``expected``. By default they are equal.

    >>> from fastrfa.distributions.families import FAMILIES
    >>> gumbel = Curves(FAMILIES["gumbel"], np.array([[100.0, 30, 0, 0, 0], [10, 3, 0, 0, 0]]))
    >>> gumbel.quantile([2, 100]).round(1).tolist()
    [[111.0, 238.0], [11.1, 23.8]]
    """

    distribution: Distribution
    params: Floats
    draws: Floats | None = None
    weights: Floats | None = None

    def quantile(self, return_periods: ArrayLike) -> Floats:
        """The flow of each return period, in years."""
        return self.inverse_cdf(non_exceedance(check_periods(return_periods)))

    def inverse_cdf(self, probabilities: Floats) -> Floats:
        """The flow of each probability of non-exceedance."""
        return self.distribution.quantiles(self.params, probabilities)

    def cdf(self, flows: ArrayLike) -> Floats:
        """The probability of not exceeding each flow: one list for all sites, or a row for each."""
        return self._cdf_pdf(flows)[0]

    def density(self, flows: ArrayLike) -> Floats:
        """The probability density, at flows given as to ``cdf``."""
        return self._cdf_pdf(flows)[1]

    def drawn_quantiles(self, return_periods: ArrayLike) -> Floats:
        """The flows by site, draw and return period."""
        return self._drawn(non_exceedance(check_periods(return_periods))).swapaxes(1, 2)

    def percentiles(self, return_periods: ArrayLike, shares: ArrayLike) -> Floats:
        """By share, site and period: the flow with that share of the draws' flows below it."""
        assert self.weights is None, "percentiles are of equally likely draws"
        flows = self._drawn(non_exceedance(check_periods(return_periods)))
        return percentiles(flows, shares)

    def expected(self, return_periods: ArrayLike) -> Floats:
        """The flow that has a chance of 1 in T next year, on average over the draws."""
        probabilities = non_exceedance(check_periods(return_periods))
        code, draws = self._family_draws()
        weights = np.ones(draws.shape[:2]) if self.weights is None else as_floats(self.weights)
        return expected_flows(code, draws, weights, probabilities, self._drawn(probabilities))

    def _drawn(self, probabilities: Floats) -> Floats:
        return drawn_flows(*self._family_draws(), probabilities)

    def _family_draws(self) -> tuple[int, Floats]:
        if self.draws is None or not isinstance(self.distribution, Family):
            raise InputError("these curves have no draws, so their uncertainty is not known")
        return self.distribution.code, as_floats(self.draws)

    def _cdf_pdf(self, flows: ArrayLike) -> tuple[Floats, Floats]:
        by_site = np.empty((len(self.params), np.atleast_1d(flows).shape[-1]))
        by_site[:] = flows
        return self.distribution.cdf_pdf(self.params, by_site)


def percentiles(flows: Floats, shares: ArrayLike) -> Floats:
    """By share, site and period, of flows by site, period and draw. NaN is left out.

    Each draw stands at the middle of its share (Hazen's rule), which suits stratified draws.
    np.nanquantile would loop in Python over sites and periods.
    """
    asked = np.ravel(shares).round(15).tolist()
    distinct = list(dict.fromkeys(asked))
    rows = as_floats(flows).reshape(len(flows) * flows.shape[1], flows.shape[2])
    found = hazen_percentiles(rows, np.array(distinct, dtype=np.float64))
    return found[list(map(distinct.index, asked))].reshape(len(asked), *flows.shape[:2])
