"""Ways to divide stations into folds: at random, by groups, or by spatial blocks."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.frames import as_locations, library_of
from fastrfa.data.projection import planar
from fastrfa.data.tables import as_table, is_labelled
from fastrfa.errors import InputError, check_count, listing
from fastrfa.runtime.seeds import check_seed, station_keys
from fastrfa_kernels.jit import Ints


def random_folds(sites: Any, count: int, seed: int | None = 0) -> Ints:
    """Folds of equal size, drawn from the sites' names so that row order does not matter."""
    count = check_count("folds", count, 2, len(sites))
    seed = check_seed(seed)
    order = np.argsort(station_keys(f"{seed} {site}" for site in sites), kind="stable")
    folds = np.empty(len(sites), dtype=np.int64)
    folds[order] = np.arange(len(sites)) % count
    return folds


def group_folds(groups: Any, count: int = 10) -> Any:
    """Folds of nearly equal size that keep each group, such as a river basin, together.

    Args:
        groups: each station's group.
        count: of folds. With no more groups than this, each group is a fold.

    Returns:
        Each station's fold, numbered from 0, for ``cross_validate(folds=...)``.

    Examples:
        >>> group_folds(["Tay", "Tay", "Dee", "Don"], 2).tolist()
        [0, 0, 1, 1]
    """
    table = as_table(groups, "groups") if library_of(groups) else None
    if table is not None and table.shape[1] != 1:
        raise InputError("groups must be one column: the group of each site")
    labels = pd.Series(groups) if table is None else table.iloc[:, 0]
    if labels.isna().any():
        raise InputError(
            f"every site needs a group: none for {listing(labels.index[labels.isna()])}"
        )
    codes, _ = pd.factorize(labels.astype(str), sort=True)
    sizes = np.bincount(codes)
    filled = np.zeros(check_count("count", count, 2))
    fold_of = np.empty(len(sizes), dtype=np.int64)
    for group in np.argsort(-sizes, kind="stable"):
        fold_of[group] = filled.argmin()
        filled[fold_of[group]] += sizes[group]
    return _like(groups, fold_of[codes], labels.index)


def spatial_folds(coords: Any, count: int = 10) -> Any:
    """Folds that are compact blocks on the map, with nearly equal numbers of stations.

    The map is cut across its longer side, again and again.

    Args:
        coords: two coordinates for each station. Columns named like longitude and latitude are
            degrees.
        count: of folds.

    Returns:
        Each station's fold, numbered from 0, for ``cross_validate(folds=...)``.

    Examples:
        >>> spatial_folds([[0, 0], [9, 1], [1, 1], [8, 0]], 2).tolist()
        [0, 1, 0, 1]
    """
    table = as_table(as_locations(coords), "coords")
    points = planar(table)
    lost = ~np.isfinite(points).all(axis=1)
    if lost.any():
        raise InputError(f"every site needs coordinates: none for {listing(table.index[lost])}")
    folds = np.empty(len(table), dtype=np.int64)

    def cut(rows: Ints, first: int, blocks: int) -> None:
        if blocks == 1:
            folds[rows] = first
            return
        longer = np.ptp(points[rows], axis=0).argmax()
        rows = rows[np.lexsort((points[rows, 1 - longer], points[rows, longer]))]
        half = blocks // 2
        split = len(rows) * half // blocks
        cut(rows[:split], first, half)
        cut(rows[split:], first + half, blocks - half)

    cut(np.arange(len(table)), 0, check_count("count", count, 2, len(table)))
    return _like(coords, folds, table.index)


def _like(given: Any, folds: Ints, sites: pd.Index) -> Any:
    """Folds by site, or by position for an array, whose row numbers are no sites."""
    by_position = isinstance(given, np.ndarray | list | tuple) or (
        library_of(given) and not is_labelled(given)
    )
    return folds if by_position else pd.Series(folds, sites, name="fold")
