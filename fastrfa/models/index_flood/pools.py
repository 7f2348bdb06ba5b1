"""The stations whose L-moment ratios are averaged for a site: its region, or those most like it."""

from dataclasses import dataclass

import numpy as np

from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.regions.pooling import gather_pool, pool_ratios


@dataclass(frozen=True)
class Pools:
    """Stations that can be pooled. ``own`` is the one that each target may not use, or -1."""

    years: Floats
    ratios: Floats  # lcv, t3, t4, t5

    @classmethod
    def of(cls, lmoments: Floats) -> "Pools":
        return cls(lmoments[:, 0].copy(), lmoments[:, 2:].copy())

    def similar(
        self, stations: Floats, targets: Floats, own: Ints, wanted: float
    ) -> tuple[Floats, Floats]:
        """Each target's ratios and years, from the nearest stations that have ``wanted`` years."""
        shared = targets, own, np.ascontiguousarray(stations.T), self.years, self.ratios
        cost = 5e-9 * len(stations)
        return gather(pool_ratios, len(targets), *shared, wanted, cost=cost)

    def members(self, stations: Floats, target: Floats, wanted: float) -> tuple[Ints, Floats]:
        """The rows and distances of one target's pool, nearest first."""
        squares = np.empty(len(stations))
        rows = gather_pool(
            target, -1, np.ascontiguousarray(stations.T), self.years, wanted, squares
        )
        return rows, np.sqrt(squares[rows])

    def regional(
        self, stations: np.ndarray, targets: np.ndarray, own: Ints
    ) -> tuple[Floats, Floats]:
        """Each target's ratios and years, from the stations with its label; no years if none."""
        names, codes = np.unique(np.concatenate([stations, targets]), return_inverse=True)
        weights = self.years[:, None] * ~np.isnan(self.ratios)
        terms = np.hstack([weights, weights * np.nan_to_num(self.ratios)])
        sums = np.zeros((len(names), terms.shape[1]))
        np.add.at(sums, codes[: len(stations)], terms)
        left = sums[codes[len(stations) :]] - np.where(own[:, None] >= 0, terms[own], 0.0)
        years, totals = np.hsplit(left, 2)
        return totals / np.where(years > 0, years, np.nan), years[:, 0].copy()
