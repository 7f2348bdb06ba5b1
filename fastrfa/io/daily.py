"""Daily flows: one a day, or the largest of each year."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastrfa.data.selection import REJECTED
from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.flows import Flows
from fastrfa.io.options import Options
from fastrfa.io.years import keys_of


def largest_by_day(days: Flows, station: NDArray[np.integer], place: str) -> NDArray[np.intp]:
    """The row of each gauged day's largest flow, in order of station and day."""
    gauged = (days.peak >= 0) & (days.peak < np.inf) & ~np.isnat(days.date)
    rows = np.flatnonzero(gauged & (days.status != REJECTED))
    if not rows.size:
        raise InputError(f"{place}: every flow is missing or negative. Check the column of flows")
    if lost := gauged.size - rows.size:
        warn(
            f"{place}: {counted(lost, 'flow')} missing, negative, undated or excluded, and left out"
        )
    key = keys_of(station[rows], days.date[rows])
    if (key[1:] > key[:-1]).all():
        return rows
    order = np.lexsort((-days.peak[rows], key))
    first = np.append(True, np.diff(key[order]) != 0)
    if not first.all():
        warn(f"{place}: has several flows on some days, of which the largest was kept")
    return rows[order[first]]


def annual_maxima(days: Flows, options: Options) -> Flows:
    """The largest flow of each year that has enough days. Of equal flows, the first."""
    rows = np.flatnonzero(~np.isnat(days.date))
    keys = keys_of(days.site.codes[rows], days.date[rows])
    order = np.argsort(keys, kind="stable")
    rows, keys = rows[order], keys[order]
    station = days.site.codes[rows]
    year, flow = days.year[rows], days.peak[rows]
    flow = np.where((flow >= 0) & (flow < np.inf), flow, -1.0)

    new_year = (np.diff(year, prepend=-1) != 0) | (np.diff(station, prepend=-1) != 0)
    new_day = new_year | (np.diff(keys, prepend=0) != 0)
    gauged = np.maximum.reduceat(flow, np.flatnonzero(new_day)) >= 0 if rows.size else new_day
    starts, group = np.flatnonzero(new_year), np.cumsum(new_year) - 1
    counts = np.bincount(group[new_day], gauged, starts.size).astype(int)
    enough = counts >= options.min_days
    if not enough.any():
        raise InputError(
            f"no year of the daily flows has {options.min_days} days (the most is "
            f"{counts.max(initial=0)}). Lower {argument('min_days')}, or give "
            f"{argument('daily', False)} if these are annual peaks"
        )
    if not enough.all():
        short = starts[~enough]
        sites = days.site.categories[station[short]]
        years = (
            f"{s} in {y} ({counted(n, 'day')})"
            for s, y, n in zip(sites, year[short], counts[~enough], strict=True)
        )
        warn(
            f"{counted(short.size, 'year')} of daily flows left out for having fewer than "
            f"{options.min_days} days: {listing(years, 20)}"
        )
    largest = np.flatnonzero(flow == np.maximum.reduceat(flow, starts)[group])
    first = largest[np.diff(group[largest], prepend=-1) != 0]
    return replace(days.take(rows[first[enough]]), daily=False)
