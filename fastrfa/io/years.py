"""Whether flows are daily or annual, and the year that each belongs to."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.data.selection import NO_YEAR
from fastrfa.errors import InputError, argument, warn
from fastrfa.io.dates import Dates
from fastrfa.io.table import Table

_SAMPLE = 50_000  # rows that are enough to show a series' time step
_OCTOBER = 10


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
    rows = np.flatnonzero(site.codes < max(1, _SAMPLE * len(site.categories) // len(site)))
    rows = rows[~np.isnat(dates.day[rows])]
    steps = np.diff(np.unique(_by_station(site.codes[rows], dates.day[rows].astype(np.int64))))
    return bool((steps == 1).sum() > max(1, (steps < NO_YEAR // 2).sum() / 2))


def years_of(
    table: Table,
    site: pd.Categorical,
    given: NDArray[np.int64] | None,
    dates: Dates | None,
    daily: bool,
    sites_known: bool,
) -> NDArray[np.int64]:
    """The years that a table gives, or else those of its dates."""
    options = table.options
    if dates is None:
        year = np.full(len(site), NO_YEAR) if given is None else given
    else:
        year = dates.years_from(options.year_start or table.year_start)
        if daily:
            return year
        if given is not None:
            known = given if options.year_start is None else np.where(dates.month > 0, year, given)
            year = np.where(known == NO_YEAR, year, known) if known.max() == NO_YEAR else known
    if options.year_start not in (None, 1) and dates is None:
        warn(f"{table.place}: has no dates, so {argument('year_start')} changes nothing")
    if sites_known and (dates is None or (given is not None and given.size > _SAMPLE)):
        return year

    repeats = _repeats(site, year)
    calendar = options.year_start is None and table.year_start == 1
    if dates and calendar and repeats >= (2 if given is None else 3):
        water = dates.years_from(_OCTOBER)
        if np.array_equal(year, dates.year) and not _repeats(site, water):
            warn(
                f"{table.place}: has one peak a water year but not one a calendar year, so years "
                f"run from October. To keep calendar years, give {argument('year_start', 1)}"
            )
            return water
    allowed = max(6, len(year) / 3) if sites_known else max(3, len(year) / 10)
    if repeats < allowed or options.daily is not None or table.daily is not None:
        return year
    if sites_known and dates and _repeats(site, dates.day.astype(np.int64), dates) >= repeats / 2:
        return year  # the same peaks twice, as from two overlapping downloads
    stations = f"If it has several stations, give {argument('site_column')}. "
    raise InputError(
        f"{table.place}: is neither annual nor daily: {repeats:,} of its {len(year):,} rows repeat "
        f"a year. {'' if sites_known else stations}To take the largest flow of each year, give "
        f"{argument('daily', False)}"
    )


def _by_station(station: NDArray[np.integer], time: NDArray[np.int64]) -> NDArray[np.int64]:
    keys = np.multiply(station, NO_YEAR + 1, dtype=np.int64)
    keys += time
    return keys


def _repeats(site: pd.Categorical, time: NDArray[np.int64], dates: Dates | None = None) -> int:
    known = time != NO_YEAR if dates is None else ~np.isnat(dates.day)
    keys = _by_station(site.codes, time)
    keys = keys if known.all() else keys[known]
    if (keys[1:] > keys[:-1]).all():
        return 0
    keys.sort()
    return int((keys[1:] == keys[:-1]).sum())
