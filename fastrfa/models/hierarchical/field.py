"""A process conditioned on the stations: at new sites, and at each station given the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.hierarchical.dependence import Dependence
from fastrfa.models.hierarchical.process import Observed, Places, Process
from fastrfa.models.hierarchical.system import System
from fastrfa.models.kriging.patches import compact_groups, patch_centres, surroundings
from fastrfa.runtime.lazy import lazy
from fastrfa.runtime.scheduler import gather, stop_if_cancelled
from fastrfa_kernels.hierarchical.covariance import add_own_parts
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.kriging import lapack
from fastrfa_kernels.kriging.estimate import nearest
from fastrfa_kernels.kriging.gradient import mirror

_MOST_EXACT = 1200  # stations; beyond, a site is estimated from those around its patch
_OTHERS = 448  # around a patch's own
_ROUGH = 128  # stations in a group that is taken alone
_SITES = 96  # at a time, which keeps them in the cache


class LeftOut(NamedTuple):
    """What the other stations say of each one. Arrays are by station, or by station and value."""

    mean: Floats  # of its true value
    variance: Floats
    error: Floats  # the mean of its sampling error, since they shared its storms
    error_variance: Floats
    covariance: Floats  # of the two
    ungauged_mean: Floats  # the same as the first two, if its river were not known
    ungauged_variance: Floats
    regional_mean: Floats  # its value without its own part, given its own record as well

    @classmethod
    def alone(cls, mean: Floats, variance: Floats, error_variance: Floats) -> "LeftOut":
        """Of stations that share neither storms nor a river with the others."""
        none, variance = np.zeros_like(mean), variance + 1e-12
        return cls(mean, variance, none, error_variance, none, mean, variance, mean)


@dataclass(frozen=True, eq=False)
class Field:
    """Systems are solved when asked for, so nothing of quadratic size is saved."""

    process: Process
    stations: Stations
    observed: Observed
    dependence: Dependence
    sizes: Floats  # each station's log mean peak, which says how near two on one river are

    def at(self, sites: Sites) -> tuple[Floats, Floats]:
        """The mean and variance of the true value at ungauged sites."""
        process, places = self.process, self.process.places(sites)
        mean, variance = np.empty(len(sites)), places.variance + places.own
        few = isinstance(sites, Stations)  # not worth the inverse that single precision needs
        for system, blocks in self._blocks(places):
            shared, rows = (system, places, blocks, few), np.concatenate(blocks)
            mean[rows], explained = gather(_moments, len(blocks), *shared, cost=2e-3, label="sites")
            variance[rows] -= explained
        variance = np.maximum(variance, places.own) * process.optimism
        return process.centre + process.scale * mean, process.scale**2 * variance

    def mean_at(self, sites: Sites) -> Floats:
        """The mean alone, which takes a fraction of the time."""
        mean, places = np.empty(len(sites)), self.process.places(sites)
        for system, blocks in self._blocks(places):
            for rows in blocks:
                stop_if_cancelled()
                mean[rows] = system.mean(places.take(rows))
        return self.process.centre + self.process.scale * mean

    def weights(self, sites: Sites) -> Iterator[tuple[Ints, Ints, Floats]]:
        """In blocks: some sites, some stations, and the weight of each station at each site."""
        places = self.process.places(sites)
        for system, blocks in self._blocks(places):
            for rows in blocks:
                stop_if_cancelled()
                lapack.solve(system.factor, shared := system.covariance(places.take(rows)))
                yield rows, system.rows, shared

    def left_out(self, rough: bool = False) -> LeftOut:
        """``rough`` looks only within small groups, and one station answers for each river."""
        asked = self.dependence.rivers if rough else np.arange(len(self.stations))
        if rough:
            leading, metric = np.unique(asked), self.process.metric
            points = self._places.features[:, leading] * np.sqrt(metric.sum(axis=0))[:, None]
            groups = [(leading[rows], len(rows)) for rows in compact_groups(points, _ROUGH)]
        else:
            groups = [self._patch(k) for k in np.unique(self._patch_of)]
        parts = gather(self._leave_out, len(groups), groups, cost=2e-3 if rough else 0.1)
        members = np.concatenate([rows[len(rows) - count :] for rows, count in groups])
        order = np.argsort(members)
        found = LeftOut(*np.hstack(parts)[:, order[np.searchsorted(members[order], asked)]])
        centre, scale, wider = self.process.centre, self.process.scale, self.process.optimism
        return LeftOut(
            centre + scale * found.mean,
            scale**2 * wider * found.variance,
            scale * found.error,
            scale**2 * found.error_variance,
            scale**2 * found.covariance,
            centre + scale * found.ungauged_mean,
            scale**2 * wider * found.ungauged_variance,
            centre + scale * found.regional_mean,
        )

    @lazy
    def _places(self) -> Places:
        return self.process.places(self.stations)

    @lazy
    def _y(self) -> Floats:
        return (self.observed.y - self.process.centre) / self.process.scale

    @lazy
    def _doubt(self) -> Floats:
        return self.observed.doubt / self.process.scale**2 + 1e-6

    @lazy
    def _centres(self) -> Floats:
        return patch_centres(self._places.features, self.process.metric, _MOST_EXACT)

    @lazy
    def _patch_of(self) -> Ints:
        return nearest(self._places.features, self._centres, self.process.metric)[0]

    @lazy
    def _whole(self) -> System:
        return self._solved(np.arange(len(self.stations)))

    def _patch(self, patch: int) -> tuple[Ints, int]:
        """The stations around a patch with its members last, and how many those are."""
        members = np.flatnonzero(self._patch_of == patch)
        where = self._places.features, self.process.metric, self._centres[:, patch]
        return surroundings(*where, members, _OTHERS), len(members)

    def _blocks(self, places: Places) -> Iterator[tuple[System, list[Ints]]]:
        """Each system that some of the places need, with those places in blocks."""
        patch_of = nearest(places.features, self._centres, self.process.metric)[0]
        for patch in np.unique(patch_of):
            whole = self._centres.shape[1] == 1
            system = self._whole if whole else self._solved(self._patch(patch)[0])
            sites = np.flatnonzero(patch_of == patch)
            yield system, np.split(sites, range(_SITES, len(sites), _SITES))

    def _solved(self, rows: Ints, sampling: Floats | None = None) -> System:
        places = self._places.take(rows)
        factor = self.process.covariance(places)
        if sampling is None:
            self._add_sampling(rows, factor)
        else:
            factor += sampling
        add_own_parts(self.dependence.rivers[rows], self.sizes[rows], np.sqrt(places.own), factor)
        factor.flat[:: len(rows) + 1] += self._doubt[rows]
        lapack.factorise(factor)
        alpha = self._y[None, rows].copy()
        lapack.solve(factor, alpha)
        return System(self.process, rows, places, factor, alpha[0])

    def _add_sampling(self, rows: Ints, matrix: Floats) -> None:
        self.dependence.add_covariance(rows, self.observed.loadings / self.process.scale, matrix)

    def _leave_out(self, start: int, stop: int, groups: list[tuple[Ints, int]]) -> list[Floats]:
        return [np.array(self._members_left_out(*group)) for group in groups[start:stop]]

    def _members_left_out(self, rows: Ints, count: int) -> LeftOut:
        """For the last ``count`` of some stations, in standard units.

        Let P be the inverse of the observations' covariance, and c that of some quantity with them.
        Without station i, its mean is c alpha - (cP)_i alpha_i / P_ii, and the variance explained
        is cPc - (cP)_i**2 / P_ii. The true value is the observation less its errors, so only the
        sampling error's c has to be solved for.
        """
        sampling = np.zeros((len(rows), len(rows)))
        self._add_sampling(rows, sampling)
        mirror(sampling)
        whole = np.array_equal(rows, np.arange(len(self._y)))
        system = self._whole if whole else self._solved(rows, sampling)
        places, factor, alpha = system.places, system.factor, system.alpha
        first = len(rows) - count
        # The members' columns of the factor's inverse are zero above this corner.
        corner = lapack.invert_factor(np.ascontiguousarray(factor[first:, first:]))
        precision = np.einsum("ji,ji->i", corner, corner)
        surprise = alpha[first:] / precision

        def from_others(shared: Floats, members: Any) -> tuple[Floats, Floats, Floats]:
            """The mean, the variance explained, and (cP)_i. It overwrites ``shared``."""
            mean = shared @ alpha
            lapack.forward(factor, shared)
            own = np.einsum("ij,ji->i", shared[:, first:], corner[:, members])
            explained = np.einsum("ij,ij->i", shared, shared) - own**2 / precision[members]
            return mean - own * surprise[members], explained, own

        error_variance, doubt = sampling.diagonal()[first:].copy(), self._doubt[rows[first:]]
        error, explained, own = from_others(sampling[first:], slice(None))
        error_variance -= explained
        mean = self._y[rows[first:]] - surprise - error
        covariance = own / precision - error_variance
        variance = 1.0 / precision - doubt - error_variance - 2.0 * covariance

        ungauged = mean.copy(), variance.copy()
        regional = mean + (variance + covariance - places.own[first:]) * alpha[first:]
        rivers = self.dependence.rivers[rows]
        swamped = variance * precision < 1e-9  # by its errors, so that no digits of it are left
        if (some := np.flatnonzero(swamped | (np.bincount(rivers)[rivers[first:]] > 1))).size:
            here = places.take(first + some)
            shared = system.covariance(here)
            regional[some] = shared @ alpha
            ungauged[0][some], explained, _ = from_others(shared, some)
            ungauged[1][some] = here.variance + here.own - explained
            mean[swamped], variance[swamped] = (part[swamped] for part in ungauged)
        return LeftOut(mean, variance, error, error_variance, covariance, *ungauged, regional)


def _moments(
    start: int, stop: int, system: System, places: Places, blocks: list[Ints], double: bool
) -> tuple[Floats, ...]:
    found = [system.moments(places.take(rows), double) for rows in blocks[start:stop]]
    return tuple(np.hstack(found))
