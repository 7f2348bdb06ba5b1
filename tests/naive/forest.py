"""The forest, a tree and a node at a time."""

import numpy as np


def axes(sites):
    bearings = np.radians([0, 45, 90, 135])
    across = [] if sites.coords is None else [sites.coords @ [np.cos(bearings), np.sin(bearings)]]
    return np.hstack([sites.x, *across])


def estimates(fit, stations, sites):
    """Log flows at the sites from some stations, in the trees of a fit."""
    trees, stations, sites = fit.trees, fit._narrowed(stations), fit._narrowed(sites)
    root = np.sqrt(stations.weights)[:, None]
    design = np.column_stack([np.ones(len(stations)), stations.x])
    slopes = np.linalg.lstsq(design * root, stations.y * root, rcond=None)[0][1:]
    slopes *= fit.shares[:, None]
    left, logs = stations.y - stations.x @ slopes, sites.x @ slopes
    gauged, wanted = ((axes(s) - trees.centre.T) / trees.scale.T for s in (stations, sites))

    def descend(node, among, rows):
        first, axis, cut = trees.first[node], trees.axis[node], trees.cut[node]
        for side in (0, 1):
            here = rows[(wanted[rows, axis] > cut) == side]
            there = among[(gauged[among, axis] > cut) == side]
            if len(here) and len(there) and first != node:
                descend(first + side, there, here)
            elif len(here):
                logs[here] += np.average(left[among], 0, stations.weights[among]) / trees.count

    for tree in range(trees.count):
        descend(tree, np.arange(len(stations)), np.arange(len(sites)))
    return logs
