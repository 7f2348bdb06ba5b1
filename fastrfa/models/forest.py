"""Randomised trees that move the flows of like stations to a site, along a regression's slopes.

The cuts never look at the flows (Geurts, Ernst and Wehenkel, 2006, totally randomised trees), so a
left-out station has had no say in which stations estimate it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.linear.least_squares import LinearFit, left_out
from fastrfa.runtime.lazy import lazy
from fastrfa.tags import stored
from fastrfa_kernels import forest as kernels
from fastrfa_kernels.jit import Floats, Ints

_TREES = 24
_BEARINGS = np.arange(4) * np.pi / 4  # of the cuts across the map
_ODDS = 4, 3  # of a cut across a descriptor, and across the map
_SLOPE_SHARE = 2 / 3  # of all slopes but the leading one; the trees find the rest


@stored("trees")
@dataclass(frozen=True, eq=False)
class Trees:
    """Random partitions of the descriptors and the map. See the kernels for the nodes' layout."""

    centre: Floats  # of the axes
    scale: Floats
    count: int
    depth: int
    axis: Ints
    cut: Floats
    first: Ints

    @classmethod
    def grown(cls, sites: Sites) -> Self:
        axes, descriptors = _axes(sites), len(sites.names)
        centre = axes.mean(axis=1, keepdims=True)
        scale = axes.std(axis=1, keepdims=True)
        # The map's axes share a scale, or rounding across a line of stations would be cut.
        scale[descriptors:] = scale[descriptors:].max(initial=0.0)
        scale[(scale == 0) | (np.ptp(axes, axis=1, keepdims=True) == 0)] = np.inf
        points = (axes - centre) / scale
        draws = np.full(len(axes), _ODDS[1] * descriptors)
        draws[:descriptors] = _ODDS[0] * len(_BEARINGS)
        rows = np.tile(np.arange(len(sites)), (_TREES, 1))
        axis, first = np.empty((2, 2 * rows.size), np.int64)
        cut = np.empty(2 * rows.size)
        # Drawn by skewness, then by name, so that the order of the columns has no say.
        skews = (points[:descriptors] ** 3).mean(axis=1).round(8)
        order = np.r_[np.lexsort((np.array(sites.names), skews)), descriptors : len(axes)]
        choices = np.repeat(order, draws)
        depth = int(np.ceil(2 * np.log2(len(sites))))  # random cuts are uneven
        nodes = kernels.grow(points, choices, rows, depth, axis, cut, first)
        return cls(centre, scale, _TREES, depth, axis[:nodes], cut[:nodes], first[:nodes])

    def leaves(self, sites: Sites) -> Ints:
        """By tree and site."""
        leaves = np.empty((self.count, len(sites)), np.int64)
        points = (_axes(sites) - self.centre) / self.scale
        kernels.find_leaves(points, self.depth, self.axis, self.cut, self.first, leaves)
        return leaves

    def sums(self, leaves: Ints, values: Floats) -> Floats:
        """By node: the sum of the rows of ``values`` of the stations in it."""
        sums = np.zeros((len(self.first), values.shape[1]))
        kernels.add_up(leaves, self.first, values, sums)
        return sums

    def holders(self, leaves: Ints, least: int) -> Ints:
        """For each node, the nearest at or above it with at least so many stations."""
        counts = self.sums(leaves, np.ones((leaves.shape[1], 1)))
        return kernels.holders(self.first, counts.ravel(), least)


@dataclass(frozen=True, eq=False)
class ForestFit(Fit):
    """Each tree gives the weighted mean flow of the stations in a site's smallest occupied node."""

    columns: list[int]
    trees: Trees
    shares: Floats  # by descriptor: how much of its slope moves a station's flow to the site

    @classmethod
    def tuned(cls, stations: Stations, columns: list[int]) -> Self:
        used = stations.with_descriptors(columns)
        slopes = LinearFit.of(used.x, used.y.mean(axis=1), used.weights).slopes
        shares = np.full(len(columns), _SLOPE_SHARE)
        shares[np.argmax(np.abs(slopes) * used.x.std(axis=0))] = 1.0  # as a rule, the area's
        return cls(stations, columns, Trees.grown(used), shares)

    def refit(self, stations: Stations) -> Self:
        return replace(self, stations=stations)

    def selected(self) -> list[list[int]]:
        return [self.columns] * len(self.stations.flows)

    def predict(self, sites: Sites, spread: bool = True) -> Prediction:
        sites = self._narrowed(sites)
        logs = self._trend(sites)
        kernels.average(self.trees.leaves(sites), self._residuals, logs)
        return Prediction(logs.T)

    def leave_one_out(self) -> Prediction:
        stations = self._narrowed(self.stations)
        x, y, weights = stations.x, stations.y, stations.weights / stations.weights.mean()
        leaves, values = self.trees.leaves(stations), _weighted(weights, np.hstack([x, y]))
        nodes, means = self.trees.holders(leaves, 2)[leaves], np.zeros_like(values[:, 1:])
        kernels.average_others(nodes, self.trees.sums(leaves, values), values, means)
        moves, logs = (x - means[:, : x.shape[1]]) * self.shares, means[:, x.shape[1] :]
        for j, fit in enumerate(self._regressions):
            # The slopes too are those of the other stations.
            pull = weights * (y[:, j] - left_out(x, y[:, j], weights))
            slopes = fit.slopes - pull[:, None] * ((x - fit.centre) @ fit.inverse)
            logs[:, j] += (moves * slopes).sum(axis=1)
        return Prediction(logs)

    @lazy
    def _regressions(self) -> list[LinearFit]:
        stations = self._narrowed(self.stations)
        return [LinearFit.of(stations.x, y, stations.weights) for y in stations.y.T]

    @lazy
    def _residuals(self) -> Floats:
        """By flow and node: the mean of what the trend leaves."""
        stations = self._narrowed(self.stations)
        leaves, left = self.trees.leaves(stations), stations.y - self._trend(stations).T
        sums = self.trees.sums(leaves, _weighted(stations.weights, left))
        sums = sums[self.trees.holders(leaves, 1)]
        return np.ascontiguousarray((sums[:, 1:] / sums[:, :1]).T)

    def _trend(self, sites: Sites) -> Floats:
        """By flow and site."""
        slopes = np.array([fit.slopes for fit in self._regressions]) * self.shares
        trend = np.zeros((len(slopes), len(sites)))
        # Not BLAS, whose rounding for one site depends on the sites beside it.
        for slope, x in zip(slopes.T, (sites.x - self._regressions[0].centre).T, strict=True):
            trend += slope[:, None] * x
        return trend


def _axes(sites: Sites) -> Floats:
    """What may be cut, a row each: the descriptors, and the map along each bearing."""
    axes = list(sites.x.T)
    if sites.coords is not None:
        east, north = sites.coords.T
        axes += [np.cos(bearing) * east + np.sin(bearing) * north for bearing in _BEARINGS]
    return np.array(axes)


def _weighted(weights: Floats, columns: Floats) -> Floats:
    return np.ascontiguousarray(np.column_stack([weights, weights[:, None] * columns]))
