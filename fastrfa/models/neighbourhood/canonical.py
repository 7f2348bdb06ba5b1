"""Canonical correlation between descriptors and log flows, for people to look at.

The neighbourhood itself needs no eigenvectors: see the core's ``ellipsoids``.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastrfa.data.sites import Sites, Stations
from fastrfa_kernels.jit import Floats


@dataclass(frozen=True)
class CanonicalPairs:
    """Variables V of the descriptors and W of the flows, with unit variance."""

    stations: Stations
    correlations: Floats
    of_descriptors: Floats  # a column of coefficients for each V
    of_flows: Floats

    @classmethod
    def of(cls, stations: Stations) -> "CanonicalPairs":
        (x, to_x), (y, to_y) = _orthonormal(stations.x), _orthonormal(stations.y)
        left, correlations, right = np.linalg.svd(x.T @ y, full_matrices=False)
        a, b = to_x @ left, to_y @ right.T
        # Each W rises with the flows, whatever sign LAPACK chose.
        rising = (stations.y - stations.y.mean(axis=0)).T @ y @ right.T
        sign = np.where(rising[-1:] < 0, -1.0, 1.0) * np.sqrt(len(stations) - 1)
        return cls(stations, np.minimum(correlations, 1.0), a * sign, b * sign)

    def names(self, letter: str) -> list[str]:
        return [f"{letter}{pair + 1}" for pair in range(len(self.correlations))]

    def v(self, sites: Sites) -> Floats:
        return (sites.x - self.stations.x.mean(axis=0)) @ self.of_descriptors

    def w(self) -> Floats:
        return (self.stations.y - self.stations.y.mean(axis=0)) @ self.of_flows

    def coefficients(self) -> pd.DataFrame:
        """By pair, on standardised descriptors (V) and log flows (W)."""
        stations = self.stations
        spreads = np.hstack([stations.x, stations.y]).std(axis=0, ddof=1)
        rows = [*(("V", name) for name in stations.names), *(("W", q) for q in stations.flows)]
        return pd.DataFrame(
            np.vstack([self.of_descriptors, self.of_flows]) * spreads[:, None],
            pd.MultiIndex.from_tuples(rows, names=["variable", "term"]),
            pd.RangeIndex(1, len(self.correlations) + 1, name="pair"),
        )


def _orthonormal(values: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of the centred columns, and the matrix that takes them to it."""
    spread = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), np.inf)
    basis, lengths, axes = np.linalg.svd(
        (values - values.mean(axis=0)) / spread, full_matrices=False
    )
    real = lengths > 1e-6 * lengths[0]
    return basis[:, real], axes[real].T / lengths[real] / spread[:, None]
