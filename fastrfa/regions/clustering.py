"""Clusters of catchments: Ward's method, then k-means, as Hosking and Wallis (1997) advise."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fastrfa.runtime.scheduler import stop_if_cancelled
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats, Ints

_MOST_LINKED = 3000  # Ward's method holds every pair, so beyond this it sees an even sample
_MOST_MOVES = 100


@stored("scaling")
@dataclass(frozen=True)
class Scaling:
    """Descriptors in standard deviations, then any location, with one scale for its two axes."""

    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, x: Floats, coords: Floats | None) -> "Scaling":
        points = _joined(x, coords)
        variances = np.where(np.ptp(points, axis=0) > 0, points.var(axis=0), 0.0)
        if coords is not None:
            variances[-2:] = variances[-2:].mean()
        return cls(points.mean(axis=0), np.sqrt(np.where(variances > 0, variances, np.inf)))

    def apply(self, x: Floats, coords: Floats | None) -> Floats:
        return np.ascontiguousarray((_joined(x, coords) - self.centre) / self.scale)


def cluster_centres(points: Floats, counts: Iterable[int], least: int = 1) -> Iterator[Floats]:
    """The centres for each count of clusters, the largest cluster first.

    A cluster of fewer than ``least`` points is shared out among the others, which leaves fewer.

    >>> next(cluster_centres(np.array([[0.0], [1.0], [2.0], [10.0], [11.0]]), [2])).ravel()
    array([ 1. , 10.5])
    """
    from scipy.cluster.hierarchy import fcluster, ward

    sample = points[:: -(-len(points) // _MOST_LINKED)]
    tree = ward(sample)
    for count in counts:
        centres = _means(sample, fcluster(tree, count, "maxclust"))
        centres, sizes = _settled(points, centres)
        while len(centres) > 1 and sizes.min() < least:
            centres, sizes = _settled(points, np.delete(centres, sizes.argmin(), axis=0))
        yield centres[np.argsort(-sizes, kind="stable")]


def nearest_centre(points: Floats, centres: Floats) -> Ints:
    from scipy.spatial.distance import cdist

    return cdist(points, centres, "sqeuclidean").argmin(axis=1)


def cluster_names(clusters: Ints) -> np.ndarray:
    """Clusters as regions "1", "2" and so on."""
    return (clusters + 1).astype(str).astype(object)


def _settled(points: Floats, centres: Floats) -> tuple[Floats, Ints]:
    """The centres after k-means, and the sizes of their clusters."""
    for _ in range(_MOST_MOVES):
        stop_if_cancelled()
        before, centres = centres, _means(points, nearest_centre(points, centres))
        if np.array_equal(before, centres):
            break
    return centres, np.bincount(nearest_centre(points, centres), minlength=len(centres))


def _means(points: Floats, clusters: Ints) -> Floats:
    sizes = np.bincount(clusters)
    sums = np.column_stack([np.bincount(clusters, axis) for axis in points.T])
    return sums[sizes > 0] / sizes[sizes > 0, None]


def _joined(x: Floats, coords: Floats | None) -> Floats:
    return x if coords is None else np.hstack([x, coords])
