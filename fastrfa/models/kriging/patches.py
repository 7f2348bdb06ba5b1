"""Cuts a network into groups of near stations: blocks to tune on, and patches to krige from."""

import numpy as np

from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.kriging.estimate import nearest

_BLOCK = 224  # stations; blocks of half this size tune measurably worse
_MOST_BLOCKS = 16
MOST_EXACT = 2500  # stations; beyond, a site is kriged from the stations around its patch
_PATCH = 256
_AROUND = 1024


def compact_groups(points: Floats, most: int) -> list[Ints]:
    """The columns of ``points`` in equal groups of at most ``most``, cut the widest way."""

    def cut(columns: Ints, groups: int) -> list[Ints]:
        if groups == 1:
            return [np.sort(columns)]
        own = points[:, columns]
        order = columns[np.argsort(own[own.var(axis=1).argmax()], kind="stable")]
        first = groups // 2
        middle = len(order) * first // groups
        return cut(order[:middle], first) + cut(order[middle:], groups - first)

    return cut(np.arange(points.shape[1]), -(-points.shape[1] // most))


def tuning_blocks(features: Floats, located: bool, size: int = _BLOCK) -> list[Ints]:
    """The stations of each block of the likelihood: all of them, or an even sample of many."""
    count = features.shape[1]
    blocks = -(-count // size)
    if located:
        groups = compact_groups(features[-2:], size)
    else:
        # A block of similar catchments alone would hide the broad curves behind its own trend.
        pieces = compact_groups(features, -(-count // (4 * blocks)))
        groups = [np.concatenate(pieces[first::blocks]) for first in range(blocks)]
    return [groups[round(k)] for k in np.linspace(0, blocks - 1, min(blocks, _MOST_BLOCKS))]


def patch_centres(features: Floats, rates: Floats, most_exact: int | None = None) -> Floats:
    """A column a patch. A site or a station belongs to the patch with the nearest centre."""
    count = features.shape[1]
    points = features * np.sqrt(rates.sum(axis=0))[:, None]
    groups = compact_groups(points, count if count <= (most_exact or MOST_EXACT) else _PATCH)
    return np.column_stack([features[:, group].mean(axis=1) for group in groups])


def surroundings(
    features: Floats, rates: Floats, centre: Floats, members: Ints, others: int | None = None
) -> Ints:
    """The stations that a patch is kriged from: those nearest to it, and last its own members."""
    landmarks = np.column_stack([centre, features[:, members[::4]]])
    distances = nearest(features, np.ascontiguousarray(landmarks), rates)[1]
    distances[members] = np.inf
    others = min(features.shape[1] - len(members), others or _AROUND - _PATCH)
    return np.concatenate([np.argsort(distances, kind="stable")[:others], members])
