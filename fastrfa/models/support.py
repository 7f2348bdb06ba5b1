"""Whether gauged data lie around a site: beyond their range, in a gap, or far away on the map."""

from dataclasses import dataclass

import numpy as np

from fastrfa.data.notes import Note, Notes
from fastrfa.data.sites import Sites
from fastrfa.runtime.scheduler import gather
from fastrfa.tags import stored
from fastrfa_kernels.jit import Bools, Floats
from fastrfa_kernels.support import log_mass

FAR = Note("far", "far from any gauge")
_GAP = Note("gap", "unlike any gauged catchment")
_RIDGE = 0.05  # keeps a near-copy of a descriptor from making small differences look vast
_LONELIEST = 0.01  # a site is in a gap if fewer than this share of the stations are as isolated


def outside_range(sites: Sites, stations: Sites) -> Notes:
    """Notes on descriptors beyond the range of the gauged stations."""
    low, high = stations.x.min(axis=0), stations.x.max(axis=0)
    slack = 1e-9 * (high - low)
    sides = {"below": sites.x < low - slack, "above": sites.x > high + slack}
    return {
        Note("outside_range", f"{name} is {side} the gauged range"): beyond[:, j]
        for j, name in enumerate(sites.names)
        for side, beyond in sides.items()
        if beyond[:, j].any()
    }


def off_the_map(stations: Floats, targets: Floats) -> Bools:
    """The targets that are further from a station than any station is from its neighbour."""
    stations = stations[np.isfinite(stations).all(axis=1)]
    far = np.isfinite(targets.sum(axis=1)) & (len(stations) > 1)
    if far.any():
        far[far] = _nearest(stations, targets[far]) > _nearest(stations, None).max()
    return far


@dataclass(frozen=True)
class Surroundings:
    """The gauged data around each of some sites."""

    mass: Floats  # Gaussian kernel mass: about the number of similar stations
    distance: Floats  # to the most similar station, in standard deviations
    thinness: Floats  # log of the median station's mass over this one's, and at least zero
    notes: Notes


@stored("support")
@dataclass(frozen=True)
class Support:
    """The gauged stations in decorrelated descriptors, where an unusual combination stands out."""

    centre: Floats
    whitening: Floats
    bandwidth: float
    own_log_mass: Floats  # of each station, without itself
    reach: float | None  # on the map: all but the loneliest stations have a neighbour this near

    @classmethod
    def of(cls, stations: Sites) -> "Support":
        n, p = stations.x.shape
        centre, spread = stations.x.mean(axis=0), stations.x.std(axis=0)
        spread = np.where(spread > 0, spread, 1.0)
        scaled = (stations.x - centre) / spread
        variances, axes = np.linalg.eigh(scaled.T @ scaled / n)
        whitening = axes / np.sqrt(np.abs(variances) + _RIDGE) / spread[:, None]
        points = (stations.x - centre) @ whitening
        # Scott's rule, widened among many descriptors so that it still reaches a neighbour.
        bandwidth = max(n ** (-1 / (p + 4)), float(np.median(_nearest(points, None))))
        reach = None
        if stations.coords is not None:
            reach = float(np.quantile(_nearest(stations.coords, None), 1 - _LONELIEST))
        return cls(centre, whitening, bandwidth, _around(points / bandwidth, None)[0], reach)

    def own_thinness(self) -> Floats:
        return self._thinness(self.own_log_mass)

    def around(self, sites: Sites, stations: Sites) -> Surroundings:
        whitening = self.whitening / self.bandwidth
        # Not BLAS, whose rounding of one row depends on the rows beside it.
        points = [np.einsum("ij,jk->ik", s.x - self.centre, whitening) for s in (stations, sites)]
        mass, distance = _around(*points)
        gap = mass < np.quantile(self.own_log_mass, _LONELIEST)
        notes = outside_range(sites, stations) | {_GAP: gap}
        if self.reach is not None and stations.coords is not None:
            notes[FAR] = _nearest(stations.coords, sites.coords) > self.reach
        return Surroundings(np.exp(mass), distance * self.bandwidth, self._thinness(mass), notes)

    def _thinness(self, mass: Floats) -> Floats:
        return np.maximum(np.median(self.own_log_mass) - mass, 0.0)


def _nearest(stations: Floats, targets: Floats | None) -> Floats:
    return _around(stations, targets, weigh=False)[1]


def _around(stations: Floats, targets: Floats | None, weigh: bool = True) -> tuple[Floats, Floats]:
    """The log mass and nearest distance of each target, or of each station among the others."""
    points = np.ascontiguousarray(stations if targets is None else targets)
    shared = points, np.ascontiguousarray(stations.T), targets is None, weigh
    return gather(log_mass, len(points), *shared, cost=3e-10 * stations.size, label="support")
