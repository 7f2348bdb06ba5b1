"""The stations whose L-moment ratios are averaged for a site: its region, or those most like it."""

from dataclasses import dataclass

import numpy as np

from fastrfa.regions.region import weighted_ratios
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.neighbourhood.distances import new_buckets
from fastrfa_kernels.regional.pooling import gather_pool, pool_ratios


@dataclass(frozen=True)
class Pools:
    """Stations that can be pooled. ``own`` is the one that each target may not use, or -1."""

    years: Floats
    ratios: Floats  # lcv, t3, t4, t5

    def similar(
        self, stations: Floats, targets: Floats, own: Ints, wanted: float
    ) -> tuple[Floats, Floats]:
        """Each target's ratios and years, from the nearest stations that have ``wanted`` years."""
        shared = targets, own, np.ascontiguousarray(stations.T), self.years, self.ratios
        cost = 5e-9 * len(stations)
        return gather(pool_ratios, len(targets), *shared, wanted, self._most(wanted), cost=cost)

    def members(self, stations: Floats, target: Floats, wanted: float) -> tuple[Ints, Floats]:
        """The rows and distances of one target's pool, nearest first."""
        squares, order = np.empty(len(stations)), np.empty(len(stations), np.int64)
        pool = np.ascontiguousarray(stations.T), self.years, wanted, self._most(wanted)
        count = gather_pool(target, -1, *pool, squares, order, new_buckets(len(stations)))
        return order[:count], np.sqrt(squares[order[:count]])

    def regional(
        self, stations: np.ndarray, targets: np.ndarray, own: Ints
    ) -> tuple[Floats, Floats]:
        """Each target's ratios and years, from the stations with its label; no years if none."""
        ratios, years = np.empty((len(targets), 4)), np.empty(len(targets))
        for name in np.unique(targets):
            rows, members = np.flatnonzero(targets == name), stations == name
            ratios[rows], years[rows] = self._average(members)
            for row in rows[own[rows] >= 0]:
                members[own[row]] = False
                ratios[row], years[row] = self._average(members)
                members[own[row]] = True
        return ratios, years

    def _average(self, members: np.ndarray) -> tuple[Floats, float]:
        years = self.years[members]
        return weighted_ratios(years, self.ratios[members]), years.sum()

    def _most(self, wanted: float) -> int:
        """The size of a pool made of the shortest records."""
        return int(np.searchsorted(np.sort(self.years).cumsum(), wanted)) + 1
