"""The one rule for which peaks count: usable values only, and the largest of a year."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.matching import site_index
from fastrfa.errors import InputError
from fastrfa.limits import MAX_STATIONS, check_limit

STATUSES = ("systematic", "historic", "rejected")
SYSTEMATIC, HISTORIC, REJECTED = range(3)
LAST_YEAR = 10**7  # simulated records may be long
NO_YEAR = 2**31 - 1  # sorts after every year, and leaves room for a station and a status in one key
UNBOUNDED = 1e15  # an upper end beyond this, such as PeakFQ's 1E+20, is infinite

Rows = NDArray[np.integer]


@dataclass(frozen=True)
class Selection:
    """Row numbers of a table of peaks, by what becomes of them."""

    kept: Rows  # in order of station, then year
    missing: Rows
    stages: Rows  # historic floods with no flow, which are known only by their stage
    impossible: Rows  # negative or infinite
    copies: Rows  # the same station, year and peak as a kept row
    smaller: Rows  # the same station and year as a larger peak


def stations_of(site: pd.Series, place: str) -> tuple[pd.Index, Rows]:
    """The distinct sites, as text and sorted, and each row's position among them."""
    try:
        station, labels = site.array.factorize()
    except TypeError as error:
        raise InputError(f"{place}: the site column must hold text or numbers") from error
    if station.size and station.min() < 0:
        raise InputError(
            f"{place}: row {site.index[station.argmin()]} has no site. Fill it in, or drop the row"
        )
    return sorted_sites(labels, station, place)


def sorted_sites(labels: Any, station: NDArray[np.integer], place: str) -> tuple[pd.Index, Rows]:
    """Labels as sorted text, and positions among the labels as positions among those."""
    check_limit(place, len(labels), MAX_STATIONS, "stations")
    sites = site_index(labels)
    order = sites.array.argsort()
    names = sites.array.take(order)
    # Labels such as 7 and "7 " have become one site.
    first = np.append(True, names[1:] != names[:-1])[: order.size]
    if first.all() and (order[1:] > order[:-1]).all():
        return sites, station
    rank = np.empty_like(order)
    rank[order] = first.cumsum() - 1
    return pd.Index(names if first.all() else names[first], name="site"), rank[station]


def intervals_of(
    peak: NDArray[np.float64], lower: NDArray[np.float64], upper: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    """Peaks, and the two ends of each that is known only as an interval: NaN for the others.

    An end that is left out is open, and equal ends are an exact peak. With no intervals at all,
    the ends are None.

    >>> intervals_of(np.array([np.nan, 5]), np.array([3, np.nan]), np.array([3.0, 5]))
    (array([3., 5.]), array([[nan, nan],
           [ 0.,  5.]]))
    """
    lower = np.where(np.isnan(lower), 0.0, lower)
    upper = np.where(upper < UNBOUNDED, upper, np.inf)
    peak = np.where(np.isnan(peak) & (lower == upper), lower, peak)
    plain = ((lower == 0) & (upper == np.inf)) | ((lower == peak) & (upper == peak))
    if plain.all():
        return peak, None
    return peak, np.where(plain[:, None], np.nan, np.column_stack([lower, upper]))


def select_peaks(
    station: Rows,
    year: NDArray[np.int64] | None,
    peak: NDArray[np.float64],
    status: NDArray[np.int8] | None,
    bounds: NDArray[np.float64] | None = None,
) -> Selection:
    """Sort peaks by station and year, keeping the largest of each year and status."""
    if bounds is not None:  # an interval with no best guess ranks by its lower end
        peak = np.where(np.isnan(peak), bounds[:, 0], peak)
    stays = station[1:] == station[:-1]
    in_turn = stays if year is None else stays & (year[1:] > year[:-1])
    key = None if (in_turn | (station[1:] > station[:-1])).all() else _key(station, year, status)
    kept = np.arange(station.size) if key is None else _order(key)

    usable = (peak >= 0) & (peak < np.inf)
    unusable = np.flatnonzero(~usable)
    if unusable.size:
        kept = kept[usable[kept]]
    blank = np.isnan(peak[unusable])
    stage = blank & (False if status is None else status[unusable] == HISTORIC)

    copies = smaller = unusable[:0]
    if year is not None and key is not None:
        key = key[kept]
        later = np.flatnonzero(key[1:] == key[:-1]) + 1
        later = later[year[kept[later]] != NO_YEAR]
        if later.size:
            tied = np.zeros(kept.size, dtype=bool)
            tied[later] = tied[later - 1] = True
            rivals = kept[tied]
            kept[tied] = rivals[np.lexsort((-peak[rivals], key[tied]))]
            same = peak[kept[later]] == peak[kept[later - 1]]
            copies, smaller = kept[later[same]], kept[later[~same]]
            kept = np.delete(kept, later)
    missing = unusable[blank & ~stage]
    return Selection(kept, missing, unusable[stage], unusable[~blank], copies, smaller)


def _key(
    station: Rows, year: NDArray[np.int64] | None, status: NDArray[np.int8] | None
) -> NDArray[np.int64]:
    """One number a row, in the order of station, year and status."""
    key = station.astype(np.int64)
    if year is None:
        return key
    first = year.min()
    key *= year.max() - first + 1
    key += year
    key -= first
    return key * len(STATUSES) + status if status is not None and status.any() else key


def _order(key: NDArray[np.int64]) -> Rows:
    """A stable argsort. NumPy's merges runs, such as a station's years, and is slow without any."""
    bits, largest = key.size.bit_length(), int(key.max())
    in_runs = np.count_nonzero(key[1:] < key[:-1]) < key.size // 8
    if in_runs or largest.bit_length() + bits > 63:
        return np.argsort(key, kind="stable")
    if largest < 4 * key.size:  # each key can have a slot, which sorts them unless one repeats
        slots = np.full(largest + 1, -1, dtype=np.int32)
        slots[key] = np.arange(key.size, dtype=np.int32)
        if (order := slots[slots >= 0]).size == key.size:
            return order.astype(np.intp)
    # With each row's number packed into its key, a plain sort will do.
    packed = key << bits
    packed |= np.arange(key.size)
    packed.sort()
    packed &= (1 << bits) - 1
    return packed
