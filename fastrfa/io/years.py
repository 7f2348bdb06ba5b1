"""Whether flows are daily or annual, and the year that each belongs to."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import NO_YEAR
from fastrfa.errors import InputError, argument, warn
from fastrfa.io.dates import OCTOBER, Dates
from fastrfa.io.table import Table

_SAMPLE = 50_000  # rows that are enough to show a series' time step


def first_stations(site: pd.Categorical) -> NDArray[np.intp]:
    """All the rows of enough stations to judge a table by."""
    return np.flatnonzero(site.codes < max(1, _SAMPLE * len(site.categories) // len(site)))


def keys_of(station: NDArray[np.integer], time: NDArray[Any]) -> NDArray[np.int64]:
    """A number for each station and year or day, which sorts by both."""
    time = time.astype("M8[D]", copy=False) if time.dtype.kind == "M" else time
    return (station.astype(np.int64) << 32) + np.asarray(time, np.int64)


def repeats(station: NDArray[np.integer], time: NDArray[Any]) -> int:
    """How many rows have the station and the time of another."""
    return int(np.count_nonzero(_steps(station, time) == 0))


def _steps(station: NDArray[np.integer], time: NDArray[Any]) -> NDArray[np.int64]:
    return np.asarray(np.diff(np.sort(keys_of(station, time), kind="stable")), np.int64)


def is_daily(table: Table, site: pd.Categorical, dates: Dates | None) -> bool:
    """Whether most of a table's dates follow another of their station's by a day."""
    daily = table.daily if table.options.daily is None else table.options.daily
    if daily and dates is None:
        raise InputError(
            f"{table.place}: daily flows need dates. Name their column with "
            f"{argument('date_column')}"
        )
    if daily is not None or dates is None:
        return bool(daily)
    rows = first_stations(site)
    rows = rows[~np.isnat(dates.day[rows])]
    steps = _steps(site.codes[rows], dates.day[rows])
    return bool((steps == 1).sum() > max(1, ((steps > 0) & (steps < 2**31)).sum() / 2))


def is_hydrograph(flows: NDArray[np.float64]) -> bool:
    """Whether each flow is more like the last than annual peaks are, even across a new dam."""
    rank = pd.Series(flows[:_SAMPLE]).dropna().rank().to_numpy()
    return bool(rank.size >= 30 and np.mean(np.diff(rank) ** 2) < 0.4 * rank.var())


def years_of(
    table: Table,
    site: pd.Categorical,
    given: NDArray[np.int64] | None,
    dates: Dates | None,
    daily: bool,
) -> NDArray[np.int64]:
    """The years that a table gives, or else those of its dates."""
    start = table.options.year_start
    if dates is None:
        if start not in (None, 1):
            warn(f"{table.place}: has no dates, so {argument('year_start')} changes nothing")
        return np.full(len(site), NO_YEAR) if given is None else given
    year = dates.years_from(start or table.year_start)
    if daily:
        return year
    if given is not None:
        known = given if start is None else np.where(dates.month > 0, year, given)
        year = np.where(known == NO_YEAR, year, known) if known.max() == NO_YEAR else known
    if start or table.year_start > 1 or (given is not None and given.size > _SAMPLE):
        return year
    dated, water = year != NO_YEAR, dates.years_from(OCTOBER)
    lost = repeats(site.codes[dated], year[dated])
    if lost < (2 if given is None else 3) or not np.array_equal(year, dates.year):
        return year
    if repeats(site.codes[dated], water[dated]):
        return year
    warn(
        f"{table.place}: has one peak a water year but not one a calendar year, so years "
        f"run from October. To keep calendar years, give {argument('year_start', 1)}"
    )
    return water
