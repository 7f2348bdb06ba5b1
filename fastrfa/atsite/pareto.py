"""Poisson floods with generalized Pareto excesses: their fits, annual curves and pivotal draws."""

from functools import lru_cache

import numpy as np

from fastrfa.atsite.base import Request
from fastrfa.atsite.pivotal import SHAPES, SIZE, standard_samples
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa_kernels.atsite.pivotal import Pivots, pivotal_draws
from fastrfa_kernels.distributions.codes import GPA, PARAMETERS
from fastrfa_kernels.jit import Floats

_FROM_ZERO = np.array([0.0, *[np.nan] * (PARAMETERS - 1)])


def annual_params(threshold: Floats, rate: Floats, scale: Floats, k: Floats) -> Floats:
    """The GEV that the year's largest flood has, wherever it is above the threshold."""
    params = np.zeros((*k.shape, PARAMETERS))
    log_rate, flat = np.log(np.where(rate > 0.0, rate, np.nan)), k == 0.0
    shrink = np.expm1(-k * log_rate)
    params[..., 0] = threshold + scale * np.where(flat, log_rate, -shrink / np.where(flat, 1.0, k))
    params[..., 1], params[..., 2] = scale * (1.0 + shrink), k
    return params


class ParetoPivot:
    """Draws the shape from the excesses' L-CV, the scale from their mean, and the rate apart.

    A station's statistics are 0, l1, l2 / l1, the count of floods, the threshold and the years.
    """

    def table(self, size: int, request: Request) -> Pivots:
        table = standard_samples(GPA, SHAPES[GPA], size, request)
        table[2] = table[1] / table[0]
        table[1] = table[0]
        return table

    def draws(self, statistics: Floats, table: Pivots) -> Floats:
        """Of the excesses' distribution."""
        return pivotal_draws(table, np.array(SHAPES[GPA]), statistics, _FROM_ZERO)[0]

    def curves(self, statistics: Floats, table: Pivots) -> Curves:
        """Of the year's largest flood."""
        draws = self.draws(statistics, table)
        threshold, years = statistics.T[SIZE + 1 :, :, None]
        rates = _counts(int(statistics[0, SIZE]), draws.shape[1]) / years
        annual = annual_params(threshold, rates, draws[..., 1], draws[..., 2])
        return Curves(FAMILIES["gev"], annual[:, 0], annual)


@lru_cache(maxsize=4)
def _counts(floods: int, count: int) -> Floats:
    """Equally likely means of a Poisson count, by Jeffreys's interval."""
    from scipy.special import gammaincinv

    return np.asarray(gammaincinv(floods + 0.5, (np.arange(count) + 0.5) / count))
