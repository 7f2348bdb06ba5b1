"""What ties the stations' sampling errors together: shared storms, and shared rivers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastrfa.data.records import Records
from fastrfa.regions.correlation import Correlogram, by_year
from fastrfa.tags import stored
from fastrfa_kernels.hierarchical.covariance import sampling_covariance
from fastrfa_kernels.jit import Bools, Floats, Ints

_MOST_STATIONS = 400  # an even sample of so many settles three parameters
_CANDIDATES = 6  # the neighbours that may be on a station's river
_FEWEST_SHARED = 6
_ONE_RIVER = 0.93  # the correlation of log peaks that a pair must clearly exceed
_ALIKE = np.log(1.3)  # stations whose floods differ more in size each tell something new


@stored("dependence")
@dataclass(frozen=True, eq=False)
class Dependence:
    """Peaks of one year correlate as a exp(-(distance / b)**c), and more on one river."""

    coords: Floats  # (2, stations); zeros if there are none
    present: Bools  # by station and year
    rivers: Ints  # by station: the one with the longest record on its river, mostly itself
    decay: Floats  # a, b and c
    correlogram: Correlogram

    @classmethod
    def of(cls, records: Records, coords: Floats | None, x: Floats) -> Self:
        points = np.zeros((len(records), 2)) if coords is None else coords
        present, rivers = np.zeros((len(records), 0), bool), np.arange(len(records))
        if records.years is not None:
            present = by_year(records, np.ones(records.values.size)) > 0
            rivers = _rivers(records, x / (x.std(axis=0) + 1e-300) if coords is None else coords)
        apart = np.unique(rivers)
        sample = apart[:: -(-len(apart) // _MOST_STATIONS)]
        correlogram = Correlogram.of(records.take(sample), points[sample])
        return cls(
            np.ascontiguousarray(points.T), present, rivers, _decay(correlogram), correlogram
        )

    @property
    def leading(self) -> Bools:
        """One station of each river."""
        return self.rivers == np.arange(self.rivers.size)

    def correlation(self, distance: Floats) -> Floats:
        height, reach, power = self.decay
        return height * np.exp(-((distance / reach) ** power))

    def covariance(self, rows: Ints, loadings: Floats) -> Floats:
        """Of some stations' errors, from every station's loadings on three independent parts."""
        present = self.present[rows].astype(float)
        present /= np.sqrt(np.maximum(present.sum(axis=1, keepdims=True), 1.0))
        matrix = present @ present.T
        where = self.coords.take(rows, 1), self.rivers[rows]
        sampling_covariance(*where, self.decay, loadings.take(rows, 1), matrix)
        return matrix


def _decay(correlogram: Correlogram) -> Floats:
    """By least squares on a grid. Near pairs are few but matter most, so classes weigh alike."""
    if not len(correlogram):
        return np.array([0.0, 1.0, 1.0])
    distance, found = correlogram.distance, correlogram.correlation
    weights = np.sqrt(correlogram.years)
    reaches = (distance.max() or 1.0) * np.geomspace(0.003, 30.0, 121)
    reach, power = (axis.ravel() for axis in np.meshgrid(reaches, np.linspace(0.4, 1.6, 13)))
    shapes = np.exp(-((distance / reach[:, None]) ** power[:, None]))
    height = np.clip(shapes @ (weights * found) / (shapes**2 @ weights + 1e-300), 0.0, 0.95)
    best = np.argmin((height[:, None] * shapes - found) ** 2 @ weights)
    return np.array([height[best], reach[best], power[best]])


def _rivers(records: Records, points: Floats) -> Ints:
    """Neighbours whose peaks rise and fall as one are on one river, or are copies."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    count, peaks = len(records), by_year(records, records.values)
    logs = np.log(peaks, out=np.zeros_like(peaks), where=peaks > 0)
    others = KDTree(points).query(points, min(_CANDIDATES + 1, count))[1].ravel()
    own = np.repeat(np.arange(count), others.size // count)
    shared = (peaks[own] > 0) & (peaks[others] > 0)
    years = shared.sum(axis=1)
    a, b = (logs[rows] * shared for rows in (own, others))
    a, b = ((z - (z.sum(axis=1) / np.maximum(years, 1))[:, None]) * shared for z in (a, b))
    r = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1) + 1e-20)
    least = np.tanh(np.arctanh(_ONE_RIVER) + 1.5 / np.sqrt(np.maximum(years - 3, 1)))
    tied = (years >= _FEWEST_SHARED) & (r > least)
    tied &= np.abs(((logs[own] - logs[others]) * shared).sum(axis=1)) < _ALIKE * years
    links = coo_array((np.ones(tied.sum()), (own[tied], others[tied])), (count, count))
    labels = connected_components(links.tocsr(), directed=False)[1]
    longest_first = np.argsort(-records.counts, kind="stable")
    return longest_first[np.unique(labels[longest_first], return_index=True)[1]][labels]
