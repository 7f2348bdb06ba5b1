"""One value's observations at some stations, solved: what they say of any site."""

from dataclasses import dataclass

import numpy as np

from fastrfa.models.hierarchical.process import Places, Process
from fastrfa.runtime.lazy import lazy
from fastrfa_kernels.hierarchical.variance import SITES, WIDTH, explained
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.kriging import lapack
from fastrfa_kernels.singles import Singles, as_singles

_MOST_DOUBLE = 256  # stations; beyond, single precision is twice as quick, and good to about 1e-6
_TILE = 8  # BLAS rounds a ragged last few sites differently, and a site's bits must be its own


@dataclass(frozen=True, eq=False)
class System:
    """All in the process's standard units. C is the observations' covariance, and T their trend."""

    process: Process
    rows: Ints
    places: Places
    factor: Floats  # the Cholesky factor of C
    alpha: Floats  # C's inverse times the observations

    def covariance(self, sites: Places) -> Floats:
        """Of each site, a row each, with the observations."""
        shared = self.process.cross_covariance(sites, self.places, self.alpha[None])[0]
        return shared + sites.trend.T @ self.places.trend

    def mean(self, sites: Places) -> Floats:
        sums = self.process.cross_covariance(sites, self.places, self.alpha[None])[1]
        return sums[:, 0] + self.places.trend @ self.alpha @ sites.trend

    def moments(self, sites: Places, double: bool) -> tuple[Floats, Floats]:
        """The mean at each site, and the variance that the observations explain there.

        Its covariance with them is T't + k. The trend's part is far the larger and nearly cancels,
        so it is kept apart from k, which is solved for in single precision unless ``double``.
        """
        shared, sums = self.process.cross_covariance(sites, self.places, self._solutions)
        terms = np.ascontiguousarray(sites.trend.T)
        of_trend = np.einsum("sj,ij->si", terms, self._trend_sums)
        variance = np.einsum("si,si->s", terms, of_trend[:, 1:] + 2.0 * sums[:, 1:])
        count, stations = shared.shape
        if double or stations <= _MOST_DOUBLE:
            lapack.forward(self.factor, shared := np.pad(shared, [(0, -count % _TILE), (0, 0)]))
            variance += np.einsum("si,si->s", shared, shared)[:count]
        else:
            padded = as_singles(shared, count + -count % SITES, len(self._inverse))
            variance += explained(self._inverse, padded)[:count]
        return sums[:, 0] + of_trend[:, 0], variance

    @lazy
    def _solutions(self) -> Floats:
        """Alpha, then C's inverse times each term of the trend."""
        terms = self.places.trend.copy()
        lapack.solve(self.factor, terms)
        return np.vstack([self.alpha, terms])

    @lazy
    def _trend_sums(self) -> Floats:
        return self._solutions @ self.places.trend.T

    @lazy
    def _inverse(self) -> Singles:
        size = len(self.rows) + -len(self.rows) % WIDTH
        return as_singles(lapack.invert_factor(self.factor), size, size)
