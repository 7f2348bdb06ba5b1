"""Regions from density shape, flood season and location (Gingras 1992, section 5.1), by a rule.

Gingras looked for neighbouring stations of one shape, put a lone exception down to sampling,
read one mode as two close ones where floods come in several seasons, and doubted a second mode
where they all come in one.
"""

import numpy as np

from fastrfa.atsite.shape import SHAPES
from fastrfa_kernels.jit import Bools, Floats, Ints

NEIGHBOURS = 4
OFF_SEASON = 0.1  # Gingras's unimodal rivers have fewer of their floods outside the main season
_UNIMODAL, _BIMODAL = SHAPES.index("unimodal"), SHAPES.index("bimodal")


def has_mixed_seasons(seasons: Floats) -> Bools:
    """From each station's count of floods by season."""
    total = seasons.sum(axis=1)
    return total - seasons.max(axis=1) > OFF_SEASON * total


def delineate(
    shapes: Ints, years: Ints, seasons: Floats, coords: Floats, min_stations: int
) -> np.ndarray:
    """Each station's region, named by its shape. ``shapes`` are places in SHAPES, or -1."""
    known = np.flatnonzero(shapes >= 0)  # a short record has no say, and goes with those around it
    voters = known[nearest(coords[known], coords, NEIGHBOURS + 1)[1]]
    prevailing = _prevailing(shapes, years, seasons, voters)
    # Links reach further than votes, or a thinly gauged stretch would cut a region in two.
    near = nearest(coords, coords, 2 * NEIGHBOURS + 1)[1]
    patches = _absorb_small(_patches(prevailing, near), coords, min_stations)

    names, used = np.empty(len(shapes), dtype=object), dict.fromkeys(SHAPES, 0)
    sizes = np.bincount(patches)
    for patch in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        members = patches == patch
        shape = SHAPES[np.bincount(prevailing[members]).argmax()]
        used[shape] += 1
        names[members] = shape if used[shape] == 1 else f"{shape} {used[shape]}"
    return names


def nearest(stations: Floats, targets: Floats, count: int) -> tuple[Floats, Ints]:
    """The distances and rows of the stations nearest each target, as many as there are."""
    from scipy.spatial import KDTree

    return KDTree(stations).query(targets, list(range(1, min(count, len(stations)) + 1)))


def _prevailing(shapes: Ints, years: Ints, seasons: Floats, voters: Ints) -> Ints:
    """The shape with the most years of record around a station, among those of like seasons."""
    totals, mixed = seasons.sum(axis=1, keepdims=True), has_mixed_seasons(seasons)
    # Where the seasons belie the count of modes, the vote is split, and the shape only breaks ties.
    ballots = np.eye(len(SHAPES))[shapes]
    belied = np.where(mixed, shapes == _UNIMODAL, (shapes == _BIMODAL) & (totals[:, 0] > 0))
    ballots[belied] *= 1e-6
    ballots[np.ix_(belied, [_UNIMODAL, _BIMODAL])] += 0.5
    shares = seasons / np.where(totals > 0, totals, np.nan)
    overlap = np.nan_to_num(np.minimum(shares[:, None], shares[voters]).sum(axis=2), nan=1.0)
    votes = ((years[voters] * (overlap + 1e-6))[:, :, None] * ballots[voters]).sum(axis=1)
    return votes.argmax(axis=1)


def _patches(kinds: Ints, near: Ints) -> Ints:
    """The groups that links between neighbours of one kind hold together."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    station, place = np.nonzero(kinds[near] == kinds[:, None])
    links = coo_array((np.ones(station.size), (station, near[station, place])), (len(kinds),) * 2)
    return connected_components(links, directed=False)[1]


def _absorb_small(patches: Ints, coords: Floats, min_stations: int) -> Ints:
    """Give each station of a patch that is too small to the nearest patch that is not."""
    large = np.bincount(patches)[patches] >= min_stations
    if not large.any():
        return np.zeros_like(patches)
    return np.where(large, patches, patches[large][nearest(coords[large], coords, 1)[1][:, 0]])
