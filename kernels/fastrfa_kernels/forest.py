"""Randomised trees: grow them, find the leaves of sites, and average stations within nodes.

A forest is a table of nodes, of which the first are the roots. A node's ``first`` is its left
child, which the right one follows. A leaf is its own ``first``, and its cut is infinite.
"""

import numpy as np

from fastrfa_kernels.jit import Floats, Ints, kernel
from fastrfa_kernels.streams import integer, stream, uniform

_TRIES = 8  # for an axis on which a node's stations differ
_ALIKE = 1e-6  # standard deviations: so small a range is rounding, which no cut should follow


@kernel
def grow(
    points: Floats, choices: Ints, rows: Ints, depth: int, axis: Ints, cut: Floats, first: Ints
) -> int:
    """Cut each tree's stations at random, ``depth`` times or until alone, and count the nodes.

    ``points`` is (axes, stations), ``choices`` lists each axis as often as it is to be drawn, and
    ``rows`` is (trees, stations of each), which is shuffled. Nodes need twice as many places.
    """
    trees, size = rows.shape
    order = rows.reshape(-1)
    start, stop = np.empty(len(first), np.int64), np.empty(len(first), np.int64)
    for tree in range(trees):
        start[tree], stop[tree] = tree * size, (tree + 1) * size
    node, nodes, level, level_end = 0, trees, 0, trees
    while node < nodes:
        if node == level_end:
            level, level_end = level + 1, nodes
        axis[node], cut[node], first[node] = 0, np.inf, node
        key = stream(0, node, 0)
        for attempt in range(_TRIES if stop[node] - start[node] > 1 and level < depth else 0):
            drawn = choices[integer(key, attempt + 1, len(choices))]
            low, high = np.inf, -np.inf
            for place in range(start[node], stop[node]):
                value = points[drawn, order[place]]
                low, high = min(low, value), max(high, value)
            if high - low > _ALIKE:
                at, middle = low + uniform(key, 0) * (high - low), start[node]
                for place in range(start[node], stop[node]):
                    row = order[place]
                    order[place], order[middle] = order[middle], row
                    middle += points[drawn, row] <= at
                axis[node], cut[node], first[node] = drawn, at, nodes
                start[nodes], stop[nodes] = start[node], middle
                start[nodes + 1], stop[nodes + 1] = middle, stop[node]
                nodes += 2
                break
        node += 1
    return nodes


@kernel
def find_leaves(
    points: Floats, depth: int, axis: Ints, cut: Floats, first: Ints, leaves: Ints
) -> None:
    """Fill ``leaves``, by tree and site. Sites go down a level together, with no branch."""
    for tree in range(len(leaves)):
        found = leaves[tree]
        found[:] = tree
        for _ in range(depth):
            for site in range(len(found)):
                node = np.uint64(found[site])
                found[site] = first[node] + (points[np.uint64(axis[node]), site] > cut[node])


@kernel
def add_up(leaves: Ints, first: Ints, values: Floats, sums: Floats) -> None:
    """Add each station's row of ``values`` to the row of ``sums`` of every node that holds it."""
    for tree in range(leaves.shape[0]):
        for station in range(leaves.shape[1]):
            for k in range(values.shape[1]):
                sums[leaves[tree, station], k] += values[station, k]
    for node in range(len(first) - 1, -1, -1):
        if first[node] != node:
            for k in range(values.shape[1]):
                sums[node, k] = sums[first[node], k] + sums[first[node] + 1, k]


@kernel
def holders(first: Ints, counts: Floats, least: int) -> Ints:
    """For each node, the nearest at or above it that holds at least ``least`` stations."""
    found = np.arange(len(first))
    for node in range(len(first)):
        if first[node] != node:
            for child in range(first[node], first[node] + 2):
                if counts[child] < least:
                    found[child] = found[node]
    return found


@kernel
def average(leaves: Ints, values: Floats, totals: Floats) -> None:
    """Add to ``totals``, by column and site, the mean of ``values`` at each site's leaves."""
    trees, count = leaves.shape
    share = 1.0 / trees
    for tree in range(trees):
        for k in range(len(values)):
            for site in range(count):
                totals[k, site] += share * values[k, np.uint64(leaves[tree, site])]


@kernel
def average_others(nodes: Ints, sums: Floats, values: Floats, totals: Floats) -> None:
    """Add to ``totals`` the weighted mean of the other stations in each station's ``nodes``.

    ``values`` and ``sums`` are as in ``add_up``: the weight, then the columns times the weight.
    """
    trees, count = nodes.shape
    for tree in range(trees):
        for station in range(count):
            node = nodes[tree, station]
            share = 1.0 / (trees * (sums[node, 0] - values[station, 0]))
            for k in range(1, values.shape[1]):
                totals[station, k - 1] += share * (sums[node, k] - values[station, k])
