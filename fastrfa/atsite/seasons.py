"""When in the year each station's floods come."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import FAULT, INFO, Note, Notes
from fastrfa.data.records import Records
from fastrfa.errors import InputError, check_choice
from fastrfa.io.records import as_records, is_network

SEASONS = ("spring", "summer", "fall", "winter")
_TURNS = [321, 621, 921, 1221]  # month and day


def flood_seasons(peaks: Any, *, hemisphere: str = "north") -> Any:
    """Count floods by season (Gingras 1992, Table 4.2), and find their mean date.

    Seasons turn on the 21st of March, June, September and December.

    Args:
        peaks: a table of dated peaks, or the dates of one station's floods.
        hemisphere: "north" or "south", which names the seasons.

    Returns:
        By site, or one station's row: the counts in spring, summer, fall and winter; the season
        with the most, the earlier on a tie; mean_day (1 is 1 January) and mean_date, the mean
        direction of the dates around the year; regularity, its length, from 0 (no season) to 1
        (always the same day); and a note.

    Examples:
        >>> row = flood_seasons(["2001-12-20", "2003-01-10", "2004-01-15"])
        >>> int(row["fall"]), int(row["winter"]), row["mean_date"]
        (1, 2, '01-05')
    """
    south = check_choice("hemisphere", hemisphere, ("north", "south")) == "south"
    network = is_network(peaks)
    records = as_records(peaks) if network else _dated_sample(peaks)
    table = records.table(*season_columns(records, south))
    return table if network else table.iloc[0]


def season_columns(records: Records, south: bool = False) -> tuple[dict[str, Any], Notes]:
    """The results of ``flood_seasons``, with coded notes."""
    if records.dates is None:
        raise InputError("no peak has a date, which seasons need: add a column named date")
    count, dated = len(records), ~np.isnat(records.dates)
    station, dates = records.stations[dated], records.dates[dated]

    months, starts = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
    month_day = (months.astype(np.int64) % 12 + 1) * 100 + (dates - months).astype(np.int64) + 1
    season = (np.searchsorted(_TURNS, month_day, "right") - 1 + 2 * south) % 4
    counts = np.bincount(station * 4 + season, minlength=4 * count).reshape(count, 4)
    known = counts.sum(axis=1)

    length = (starts + np.timedelta64(1, "Y")).astype(dates.dtype) - starts
    angle = 2 * np.pi * ((dates - starts).astype(float) + 0.5) / length.astype(float)
    east, north = (np.bincount(station, way(angle), count) for way in (np.cos, np.sin))
    regularity = np.hypot(east, north) / np.where(known, known, np.nan)
    directed = regularity > 1e-9
    day = np.arctan2(north, east) / (2 * np.pi) % 1.0 * 365
    calendar = pd.date_range("2001-01-01", periods=366).strftime("%m-%d").to_numpy()
    columns = {
        **dict(zip(SEASONS, counts.T, strict=True)),
        "season": np.array([*SEASONS, None])[np.where(known, counts.argmax(axis=1), 4)],
        "mean_day": np.where(directed, day + 0.5, np.nan),
        "mean_date": np.where(directed, calendar[day.astype(int)], np.array(None)),
        "regularity": np.minimum(regularity, 1.0),
    }
    partly = (known > 0) & (known < records.counts)
    notes = {
        Note("no_dates", "no dated peaks", FAULT): known == 0,
        Note("undated_peaks", "peaks without a date left out", INFO): partly,
    }
    return columns, notes


def _dated_sample(dates: Any) -> Records:
    try:
        given = pd.Series(list(dates))
        if given.dtype.kind in "fiub" or given.empty:
            raise TypeError
        days = pd.to_datetime(given, format="ISO8601").dt.tz_localize(None)
    except (TypeError, ValueError):
        raise InputError(
            "give the floods' dates as a flat list, such as 1974-05-02, or a table of peaks"
        ) from None
    return replace(as_records(np.ones(days.size)), dates=days.to_numpy("datetime64[D]"))
