"""Daily flows as annual maxima."""

from dataclasses import replace

import numpy as np

from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.flows import Flows
from fastrfa.io.options import Options


def annual_maxima(days: Flows, options: Options) -> Flows:
    """The largest flow of each year that has enough days. Of equal flows, the first."""
    rows = np.flatnonzero(~np.isnat(days.date))
    station = days.site.codes[rows].astype(np.int64)
    day = days.date[rows].astype("M8[D]").astype(np.int64)
    order = np.argsort((station << 32) + day, kind="stable")
    rows, station, day = rows[order], station[order], day[order]
    year, flow = days.year[rows], days.peak[rows]
    flow = np.where((flow >= 0) & (flow < np.inf), flow, -1.0)

    new_year = (np.diff(year, prepend=-1) != 0) | (np.diff(station, prepend=-1) != 0)
    new_day = new_year | (np.diff(day, prepend=0) != 0)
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
