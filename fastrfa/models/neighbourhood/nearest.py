"""Regressions on the stations nearest to each target, for one neighbourhood size or for all."""

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.neighbourhood.frame import Frame, padded, some_targets
from fastrfa.models.neighbourhood.tuning import score, summed_loss
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.neighbourhood.distances import ellipsoids
from fastrfa_kernels.neighbourhood.layout import aligned
from fastrfa_kernels.neighbourhood.nested import Extents, nested_fits, taper_slope

_BLOCK = 32  # targets whose errors are summed together: fixed, so that threads change no bit


class Nearest:
    """Some targets among the stations of a regression.

    ``space`` holds those stations and the targets, with the columns that ``metric`` measures.
    """

    def __init__(
        self,
        stations: Stations,
        sites: Sites,
        left_out: Ints,
        metric: int,
        space: tuple[Stations, Sites] | None = None,
    ) -> None:
        self._frame = Frame(stations)
        self._space = Frame(space[0]) if space else self._frame
        self._metric = metric
        self._places = self._space.design(space[1] if space else sites)
        self.targets = self._frame.targets(sites, left_out)
        products = self._frame.network.products
        self._shares = aligned(products.shape[1], padded(len(products), 8))
        self._shares[:, : len(products)] = products.T

    def estimates(self, extents: Extents) -> tuple[Floats, np.ndarray, Ints]:
        """The results of ``nested_fits`` for all the targets, with log flows."""
        cost = 1e-8 * len(self._frame.stations)
        logs, status, within = gather(self._fits, len(self._places), extents, cost=cost)
        return logs + self._frame.level[:, None], status, within

    def curve(self, extents: Extents, criterion: str) -> Floats:
        """The criterion by extent and flow, where the targets are left-out stations."""
        count = len(self._places)
        cost = 3e-8 * _BLOCK * len(self._frame.stations)
        blocks = padded(count, _BLOCK) // _BLOCK
        losses = gather(self._losses, blocks, extents, criterion, cost=cost, label="neighbourhoods")
        return score(criterion, losses.sum(axis=0), count).T

    def weights(self, target: int, extent: Extents) -> tuple[Floats, Floats]:
        """The squared distance and the weight of each station, for one target and one extent."""
        own = int(self.targets.left_out[target])
        distances = self._space.squared_distances(self._ellipsoids(target, target + 1)[0], own)
        size = max(np.count_nonzero(distances <= extent.radii[0]), int(extent.sizes[0]))
        nearest = np.argsort(distances, kind="stable")[: min(size, len(distances) - (own >= 0))]
        slope = taper_slope(distances[nearest[-1]], len(nearest)) if extent.tapered else 0.0
        weights = np.zeros(len(distances))
        weights[nearest] = 1.0 - slope * distances[nearest]
        return distances, weights

    def _ellipsoids(self, start: int, stop: int) -> Floats:
        places, left_out = self._places[start:stop], self.targets.left_out[start:stop]
        return ellipsoids(self._space.network, places, left_out, self._metric)

    def _fits(self, start: int, stop: int, extents: Extents) -> tuple[Floats, np.ndarray, Ints]:
        targets, shapes = some_targets(self.targets, start, stop), self._ellipsoids(start, stop)
        network, space = self._frame.network, self._space.network
        return nested_fits(network, self._shares, targets, space, shapes, extents)

    def _losses(self, start: int, stop: int, extents: Extents, criterion: str) -> Floats:
        observed, losses = self._frame.stations.y - self._frame.level, []
        for first in range(start * _BLOCK, stop * _BLOCK, _BLOCK):
            errors = self._fits(first, first + _BLOCK, extents)[0]
            errors -= observed[self.targets.left_out[first : first + _BLOCK], :, None]
            losses.append(summed_loss(criterion, errors))
        return np.array(losses)


def sharing(columns: list[list[int]]) -> list[tuple[list[int], list[int]]]:
    """Each distinct choice of descriptors, with the flows that made it.

    >>> sharing([[0, 1], [0], [0, 1]])
    [([0, 1], [0, 2]), ([0], [1])]
    """
    distinct = map(list, dict.fromkeys(map(tuple, columns)))
    return [(chosen, [j for j, own in enumerate(columns) if own == chosen]) for chosen in distinct]
