"""Stations that are in a network twice, and stations that stand on one river."""

from collections.abc import Iterator

import numpy as np

from fastrfa.data.records import Records
from fastrfa.suspects.flows import deviation, misfits, standardised
from fastrfa_kernels.jit import Floats, Ints
from fastrfa_kernels.suspects import leaders

Pair = tuple[int, int]

_RUN = 5  # peaks in a row
_FEWEST_SHARED = 5
_NEARBY = 4  # how many others a peak is compared with, among those equal to it
_CHANCE = 1e-3  # that any two stations of a network are alike by accident
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_ALIKE = 0.25  # root mean square difference of the descriptors, in standard deviations
_FURTHEST_BACK = 512
_MANY = 0.1


def equal_rows(values: Floats) -> Iterator[Pair]:
    """Pairs of equal rows, if the columns have too many values for that to be chance."""
    if values.size and np.diff(np.sort(values[:, -1])).all():
        return
    keys = _hashed(values.T)
    if np.diff(np.sort(keys)).all():
        return
    order = np.argsort(keys, kind="stable")
    again = np.append(False, keys[order[1:]] == keys[order[:-1]])
    if len(distinct := values[order[~again]]) < 3:
        return
    pairs = len(distinct) * (len(distinct) - 1) / 2
    ties = [np.unique(column, return_counts=True)[1] for column in distinct.T]
    if pairs * np.prod([(n @ (n - 1) / 2 + 1) / (pairs + 1) for n in ties]) < _CHANCE:
        first = order[~again][np.cumsum(~again) - 1]
        yield from zip(first[again].tolist(), order[again].tolist(), strict=True)


def shared_peaks(records: Records) -> dict[Pair, int]:
    """The pairs of stations that have part of a record in common, with the number of its peaks.

    They share runs of peaks, whatever years those are given, or most peaks of their common years.
    """
    values, stations = records.values, records.stations
    if values.size < 2 * _RUN:
        return {}
    found: dict[Pair, int] = {}
    runs = np.lib.stride_tricks.sliding_window_view(values, _RUN)
    starts = stations[: len(runs)]
    new = np.ones(len(runs), dtype=np.int64)  # a run of zeros, or of one rounded value, is no sign
    for k in range(1, _RUN):
        new += np.logical_and.reduce([runs[:, k] != runs[:, j] for j in range(k)])
    telling = (starts == stations[_RUN - 1 :]) & (new >= _RUN - 1)
    sizes = np.bincount(stations, values, len(records)) / np.maximum(records.counts, 1)
    for pair, count in _meetings(_hashed(runs.T)[telling], starts[telling], sizes, 2):
        found[pair] = count + _RUN - 1
    if (years := records.years) is not None:
        dated = np.isfinite(years) & (values > 0)
        keys = _hashed(np.array([years[dated], values[dated]]))
        for pair, _ in _meetings(keys, stations[dated], sizes, _FEWEST_SHARED):
            one, other = (slice(*records.offsets[row : row + 2]) for row in pair)
            _, i, j = np.intersect1d(years[one], years[other], return_indices=True)
            same = values[one][i][values[one][i] == values[other][j]]
            if len(same) >= 0.6 * len(i) and len(np.unique(same)) >= _FEWEST_SHARED:
                found[pair] = max(len(same), found.get(pair, 0))
    return found


def _hashed(columns: Floats) -> np.ndarray:
    keys = np.zeros(columns.shape[1], dtype=np.uint64)
    for column in columns:
        keys = (keys ^ (column + 0.0).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(29)
    return keys


def _meetings(
    keys: np.ndarray, stations: Ints, sizes: Floats, least: int
) -> Iterator[tuple[Pair, int]]:
    """The pairs of stations with at least so many keys in common, and their counts.

    Among equal keys, each meets only the few whose rivers are nearest in size, so that the work
    does not grow as the square of the network.
    """
    count, by_size = len(sizes), np.argsort(sizes, kind="stable")
    bits = np.uint64(count.bit_length())
    ranked = np.sort(keys >> bits << bits | np.argsort(by_size).astype(np.uint64)[stations])
    keys = ranked >> bits
    ranks = (ranked - (keys << bits)).astype(np.int64)
    met = []
    for lag in range(1, _NEARBY + 1):
        at = np.flatnonzero((keys[lag:] == keys[:-lag]) & (ranks[lag:] != ranks[:-lag]))
        met.append(ranks[at] * count + ranks[at + lag])
    pairs, times = np.unique(np.concatenate(met), return_counts=True)
    for pair, often in zip(pairs[times >= least], times[times >= least].tolist(), strict=True):
        one, other = sorted(by_size[[pair // count, pair % count]].tolist())
        yield (one, other), often


def rivers(x: Floats, logs: Floats, points: Floats | None) -> Ints | None:
    """For each station, the one that stands for its river. None unless many share a river.

    Stations are taken to share one if they are alike in their descriptors, and closer on the map
    than stations usually are. Without a map, they must be much more alike than is usual. Like
    neighbours are common, so many must also miss a regression of the ``logs`` by the same amount.
    """
    count, columns = x.shape
    if count < 12 or (points is None and columns < 3):
        return None
    x = standardised(x).T / np.sqrt(columns)
    if points is None:
        scaled, split = x / min(_ALIKE / 2, 0.4 * count ** (-1 / columns)), columns
    else:
        points = points - np.median(points, axis=0)
        spacing = np.median(np.hypot(*points.T)) / np.sqrt(count)
        scaled, split = np.column_stack([points / max(spacing, 1e-12), x / _ALIKE]), 2
    order = np.argsort(scaled[:, 0], kind="stable")
    leader = np.empty(count, dtype=np.int64)
    leader[order] = order[leaders(np.ascontiguousarray(scaled[order]), split, _FURTHEST_BACK)]
    followers, many = np.flatnonzero(leader != np.arange(count)), max(_MANY * count, 3)
    if len(followers) <= many or count - len(followers) < 10:
        return None
    errors = misfits(x, logs.mean(axis=1))[0]
    apart = np.abs(errors[followers] - errors[leader[followers]])
    return leader if np.sum(apart < max(0.3 * float(deviation(errors)), 0.1)) > many else None
