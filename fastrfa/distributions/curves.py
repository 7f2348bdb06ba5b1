"""Frequency curves of one site or many."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastrfa.data.periods import check_periods, non_exceedance
from fastrfa.errors import InputError, check_level
from fastrfa_kernels.jit import Floats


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
        draws: By site, draw and parameter: equally likely curves, if the uncertainty is known.

    >>> from fastrfa.distributions.families import FAMILIES
    >>> gumbel = Curves(FAMILIES["gumbel"], np.array([[100.0, 30, 0, 0, 0], [10, 3, 0, 0, 0]]))
    >>> gumbel.quantile([2, 100]).round(1).tolist()
    [[111.0, 238.0], [11.1, 23.8]]
    """

    distribution: Distribution
    params: Floats
    draws: Floats | None = None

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
        if self.draws is None:
            raise InputError("these curves have no draws, so their uncertainty is not known")
        rows = self.draws.reshape(-1, self.draws.shape[2])
        flows = Curves(self.distribution, rows).quantile(return_periods)
        return flows.reshape(*self.draws.shape[:2], flows.shape[1])

    def bounds(self, return_periods: ArrayLike, level: float = 0.9) -> tuple[Floats, Floats]:
        """The lower and upper percentiles of the draws' flows. Draws that failed are left out."""
        tail = (1.0 - check_level(level)) / 2.0
        flows = np.sort(self.drawn_quantiles(return_periods), axis=1)
        # By hand, since np.nanquantile loops in Python over sites and periods.
        last = np.maximum((~np.isnan(flows)).sum(axis=1, keepdims=True) - 1, 0)
        ranks = last * np.array([[tail], [1.0 - tail]])
        low, high = (
            np.take_along_axis(flows, f(ranks).astype(int), 1) for f in (np.floor, np.ceil)
        )
        ends = low + ranks % 1.0 * np.subtract(high, low, np.zeros_like(low), where=high > low)
        return ends[:, 0], ends[:, 1]

    def _cdf_pdf(self, flows: ArrayLike) -> tuple[Floats, Floats]:
        by_site = np.empty((len(self.params), np.atleast_1d(flows).shape[-1]))
        by_site[:] = flows
        return self.distribution.cdf_pdf(self.params, by_site)
