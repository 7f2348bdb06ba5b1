"""The process conditioned on the stations: estimates and their variances, in standard units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastrfa.models.kriging.patches import patch_centres, surroundings
from fastrfa.models.kriging.process import NOISE, KrigingParameters
from fastrfa.runtime.scheduler import gather
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.kriging import lapack
from fastrfa_kernels.kriging.covariance import add_covariance
from fastrfa_kernels.kriging.estimate import krige, nearest


@stored("kriging patch")
@dataclass(frozen=True)
class KrigingPatch:
    """The kriging system of one patch, solved. It keeps nothing of quadratic size."""

    stations: Ints  # those that it is kriged from, with its own members last
    alpha: Floats  # (flows, stations): the inverse covariance times each flow
    coefficients: Floats  # (flows, terms) of the trend
    errors: Floats  # (members, flows): observed less estimated, with the member left out

    @property
    def members(self) -> Ints:
        """The places in ``stations`` of the patch's own."""
        return np.arange(len(self.stations) - len(self.errors), len(self.stations))


@stored("kriging posterior")
@dataclass(frozen=True)
class KrigingPosterior:
    """A network small enough to be kriged exactly is one patch."""

    features: Floats
    amplitudes: Floats
    noise: Floats
    rates: Floats
    metric: Floats  # the rates weighted by each process's variance: what nearness means
    centres: Floats
    patches: list[KrigingPatch]

    @classmethod
    def of(
        cls,
        parameters: KrigingParameters,
        features: Floats,
        trend: Floats,
        shortness: Floats,
        y: Floats,
        rivers: Ints | None = None,
    ) -> Self:
        amplitudes, rates = parameters.amplitudes(features), parameters.rates
        metric = rates * np.exp(2.0 * parameters.levels[:NOISE, :1])
        centres = patch_centres(features, metric)
        noise = parameters.noise(amplitudes, shortness)
        if rivers is not None:  # the gauges of one river share their noise, and count as one
            noise = noise * np.bincount(rivers)[rivers]
        self = cls(features, amplitudes, noise, rates, metric, centres, [])
        shared = self._patch_of(features), trend, y
        self.patches.extend(
            gather(self._solve, centres.shape[1], *shared, cost=0.02, label="kriging")
        )
        return self

    def estimate(
        self, features: Floats, amplitudes: Floats, trend: Floats, neighbours: int
    ) -> tuple[Floats, Floats]:
        """At some sites: the estimates, a column a flow, and the variance of the two processes."""
        patch_of = self._patch_of(features)
        means = np.empty((len(patch_of), len(self.patches[0].alpha)))
        variances = np.empty(len(patch_of))
        for k in np.unique(patch_of):
            patch, sites = self.patches[k], np.flatnonzero(patch_of == k)
            targets = features.take(sites, 1), amplitudes.take(sites, 1), np.full(len(sites), -1)
            found, variances[sites] = krige(*targets, *self._system(patch), neighbours)
            for term, coefficients in zip(trend[:, sites], patch.coefficients.T, strict=True):
                found += term[:, None] * coefficients
            means[sites] = found
        return means, variances

    def left_out_errors(self) -> Floats:
        """Each station's flows less their estimates from the other stations."""
        errors = np.empty((self.features.shape[1], len(self.patches[0].alpha)))
        for patch in self.patches:
            errors[patch.stations[patch.members]] = patch.errors
        return errors

    def left_out_variances(self, neighbours: int) -> Floats:
        """The variance of the two processes at each station, given the others."""
        variances = np.empty(self.features.shape[1])
        for patch in self.patches:
            members = patch.stations[patch.members]
            targets = *self._columns(members), patch.members
            variances[members] = krige(*targets, *self._system(patch), neighbours)[1]
        return variances

    def _solve(
        self, start: int, stop: int, patch_of: Ints, trend: Floats, y: Floats
    ) -> list[KrigingPatch]:
        patches = []
        for patch in range(start, stop):
            members = np.flatnonzero(patch_of == patch)
            stations = surroundings(self.features, self.metric, self.centres[:, patch], members)
            terms = trend[:, stations]
            factor = terms.T @ terms
            add_covariance(*self._columns(stations), self.rates, factor)
            factor.flat[:: len(stations) + 1] += self.noise[stations]
            lapack.factorise(factor)
            alpha = np.ascontiguousarray(y[stations].T)
            lapack.solve(factor, alpha)
            first = len(stations) - len(members)
            errors = alpha[:, first:] / _inverse_diagonal(factor[first:, first:])
            patches.append(KrigingPatch(stations, alpha, alpha @ terms.T, errors.T.copy()))
        return patches

    def _columns(self, stations: Ints) -> tuple[Floats, Floats]:
        return self.features.take(stations, 1), self.amplitudes.take(stations, 1)

    def _system(self, patch: KrigingPatch) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return *self._columns(patch.stations), self.rates, self.noise[patch.stations], patch.alpha

    def _patch_of(self, features: Floats) -> Ints:
        return nearest(features, self.centres, self.metric)[0]


def _inverse_diagonal(corner: Floats) -> Floats:
    """The last entries of an inverse's diagonal, which need only that corner of the factor."""
    inverse = lapack.invert_factor(np.ascontiguousarray(corner))
    return np.einsum("ij,ij->j", inverse, inverse)
