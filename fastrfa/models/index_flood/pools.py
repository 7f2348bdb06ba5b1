"""The stations whose L-moment ratios are averaged for a site: its region, or those most like it."""

import numpy as np

from fastrfa.regions.pools import Pools
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.regions.pooling import similar_pools


def similar(lmoments: Floats, stations: Floats, targets: Floats, own: Ints, wanted: float) -> Pools:
    """Each target's nearest stations that have ``wanted`` years, without its ``own`` one, or -1."""
    years = lmoments[:, 0].copy()
    if not len(targets):
        return Pools.of([], lmoments)
    most = min(int(np.sort(years).cumsum().searchsorted(wanted)) + 1, len(years))
    shared = targets, own, np.ascontiguousarray(stations.T), years, wanted, most
    sizes, rows = gather(similar_pools, len(targets), *shared, cost=5e-9 * len(stations))
    return Pools(np.append(0, sizes.cumsum()), rows, lmoments)


def regional(
    lmoments: Floats, stations: np.ndarray, targets: np.ndarray
) -> tuple[list[Ints], Ints]:
    """The stations with each label that a target has, or else all; and which is each target's."""
    names, which = np.unique(targets, return_inverse=True)
    members = (np.flatnonzero(stations == name) for name in names)
    return [rows if rows.size else np.arange(len(lmoments)) for rows in members], which


def regional_without(
    lmoments: Floats, stations: np.ndarray, targets: np.ndarray, own: Ints
) -> tuple[Floats, Floats]:
    """Each target's ratios and years, from the stations with its label but its ``own``, or -1."""
    names, codes = np.unique(np.concatenate([stations, targets]), return_inverse=True)
    weights = lmoments[:, :1] * ~np.isnan(lmoments[:, 2:])
    terms = np.hstack([weights, weights * np.nan_to_num(lmoments[:, 2:])])
    sums = np.zeros((len(names), terms.shape[1]))
    np.add.at(sums, codes[: len(stations)], terms)
    left = sums[codes[len(stations) :]] - np.where(own[:, None] >= 0, terms[own], 0.0)
    years, totals = np.hsplit(left, 2)
    return totals / np.where(years > 0, years, np.nan), years[:, 0].copy()
