"""What ties the stations' sampling errors together: shared storms, and shared rivers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fastrfa.data.records import Records
from fastrfa.regions.correlation import Correlogram, by_year
from fastrfa.runtime.lazy import lazy
from fastrfa.tags import stored
from fastrfa_kernels.hierarchical.covariance import add_sampling_covariance, peak_correlations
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

    def add_covariance(self, rows: Ints, loadings: Floats, matrix: Floats) -> None:
        """Add that of some stations' errors to a lower triangle.

        ``loadings`` are every station's, on three independent parts.
        """
        whole = np.array_equal(rows, np.arange(self.rivers.size))
        ties = self._all_ties if whole else self._ties(rows)
        add_sampling_covariance(*ties, loadings.take(rows, 1), matrix)

    @lazy
    def _all_ties(self) -> tuple[Floats, Any]:
        """Kept, since every value has the same."""
        return self._ties(np.arange(self.rivers.size))

    def _ties(self, rows: Ints) -> tuple[Floats, Any]:
        """By pair: the correlation of their peaks, and their shared years."""
        rho = np.empty((len(rows), len(rows)))
        peak_correlations(self.coords.take(rows, 1), self.rivers[rows], self.decay, rho)
        present = self.present[rows].astype(np.float32)  # counts are exact in it
        present = present[:, present.any(axis=0)]
        return rho, present @ present.T.copy()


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
    others = KDTree(points).query(points, min(_CANDIDATES + 1, count))[1].reshape(count, -1)
    # By station and neighbour: the sums of a**i b**j over their shared years, for logs a and b.
    powers = np.stack([peaks > 0, logs, logs**2], axis=1)
    sums = np.stack([powers @ powers[column].swapaxes(1, 2) for column in others.T], axis=-1)
    (years, b, bb), (a, ab, _), (aa, _, _) = sums.transpose(1, 2, 0, 3)
    squares = np.array([years * aa - a * a, years * bb - b * b])
    least = np.tanh(np.arctanh(_ONE_RIVER) + 1.5 / np.sqrt(np.maximum(years - 3, 1)))
    tied = (years >= _FEWEST_SHARED) & (squares > 1e-9 * years**2).all(axis=0)
    tied &= years * ab - a * b > least * np.sqrt(np.abs(squares.prod(axis=0)))
    tied &= np.abs(a - b) < _ALIKE * years
    links = coo_array((np.ones(tied.sum()), (tied.nonzero()[0], others[tied])), (count, count))
    labels = connected_components(links.tocsr(), directed=False)[1]
    longest_first = np.argsort(-records.counts, kind="stable")
    return longest_first[np.unique(labels[longest_first], return_index=True)[1]][labels]
