"""All that is known of each year's flood, as an interval and a range of perception.

These are the rows of Bulletin 17C (England and others, 2019). Every method that uses historical or
censored floods starts from them.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from fastrfa.data.notes import FAULT, INFO, Note, Notes, any_of, applying, merged
from fastrfa.data.records import Ragged, Records, Thresholds
from fastrfa.data.selection import HISTORIC, REJECTED, SYSTEMATIC
from fastrfa.limits import MAX_ROWS, check_limit
from fastrfa_kernels.jit import Bools, Floats, Ints

# What becomes of such floods in a method that takes only ``Records.values``.
_WHO = "b17c, or gev or gumbel by likelihood"
HISTORIC_UNUSED = Note(
    "historic_peaks", f"historic peaks set aside (to use them, give thresholds to {_WHO})", INFO
)
CENSORED_AS_STATED = Note(
    "censored_peaks", f"censored peaks taken as exact (as intervals by {_WHO})"
)
INTERVALS_UNUSED = Note("interval_peaks", f"floods given as intervals set aside (used by {_WHO})")
BAD_INTERVAL = Note(
    "bad_interval",
    "a flood's lower end is negative or above its upper, or its peak is outside them",
)
_ANSWERED = (HISTORIC_UNUSED, CENSORED_AS_STATED, INTERVALS_UNUSED, BAD_INTERVAL)

_NO_PERIOD = replace(
    HISTORIC_UNUSED, text="historic peaks set aside (to use them, give thresholds for their years)"
)
_THRESHOLDS_UNUSED = Note("unused_thresholds", f"thresholds set aside (used by {_WHO})", INFO)
_TWICE = Note("repeated_years", "a year is both systematic and historic: its larger flood kept")
CONTRADICTION = "contradiction"
_CHECK = "floods passed a threshold in its years than the gauged record suggests: check it"
TOO_QUIET = Note("unlikely_threshold", f"far fewer {_CHECK}")
_TOO_BUSY = Note("unlikely_threshold", f"far more {_CHECK}")
_UNLIKELY = 15.1  # the deviance of two equal shares passes this once in 10,000
_FEWEST_COMPARED = 5  # years


@dataclass(frozen=True, eq=False)
class History(Ragged):
    """A row for each year of which something is known, in order of station and year.

    The flood lay from ``lower`` to ``upper``, which are equal if it is exact. One from
    ``perceived_lower`` to ``perceived_upper`` would have been measured. A year with no flood on
    record lay from 0 to its threshold. Gaps have no row, and nor has a station whose input
    contradicts itself.
    """

    years: Floats  # NaN where unknown
    lower: Floats
    upper: Floats
    perceived_lower: Floats
    perceived_upper: Floats
    historic: Bools  # a flood from outside the systematic record
    recorded: Bools  # False for a year with no flood on record

    @property
    def exact(self) -> Bools:
        """Which rows are exact peaks."""
        return self.lower == self.upper

    @property
    def largest(self) -> Floats:
        """The flow that each station is known to have reached: NaN if it has no rows."""
        return self.greatest(self.lower)

    def greatest(self, values: Floats) -> Floats:
        """Each station's greatest of some values, one a row: NaN if it has none, or one is NaN."""
        found = np.maximum.reduceat(np.append(values, 0.0), self.offsets)[:-1]
        return np.where(self.counts > 0, found, np.nan)

    def least(self, values: Floats, rows: Bools) -> Floats:
        """Each station's least value among some rows: infinite if it has none."""
        found = np.minimum.reduceat(np.append(np.where(rows, values, np.inf), np.inf), self.offsets)
        return np.where(self.counts > 0, found[:-1], np.inf)

    def count(self, rows: Bools) -> Ints:
        """How many of these rows each station has."""
        return np.diff(np.append(0, rows.cumsum())[self.offsets])

    def take(self, rows: Any) -> "History":
        """Some stations: a mask, positions or a slice."""
        return self._taken(np.arange(len(self))[rows])


def has_history(records: Records) -> Bools:
    """The stations of which more is known, or less, than exact systematic peaks."""
    found = np.zeros(len(records), bool)
    if records.thresholds is not None:
        found |= records.thresholds.counts > 0
    if (others := records.others) is not None:
        found[others.stations[others.status == SYSTEMATIC]] = True
    return found | any_of(records.notes, len(records), BAD_INTERVAL.code)


def notes_on(records: Records, takes_history: bool) -> Notes:
    """What to say of the records, beside the results of a method that uses history or does not."""
    if takes_history and (records.others is not None or records.thresholds is not None):
        return history_of(records)[1].notes
    if records.thresholds is None:
        return dict(records.notes)
    return records.notes | applying({_THRESHOLDS_UNUSED: records.thresholds.counts > 0})


def history_of(records: Records) -> tuple[History, Records]:
    """Every station's rows, and the records with the notes that hold for a fit to those rows.

    A historic flood counts only within a period of the thresholds, since alone it would bias a fit
    upward. A year whose peak is rejected is a gap. A station whose input contradicts itself has no
    rows, and a note with the code ``CONTRADICTION``.

    >>> import pandas as pd
    >>> from fastrfa.io.records import as_records
    >>> peaks = pd.DataFrame({"site": "a", "year": [1901, 1950], "peak": [90.0, 20.0]})
    >>> seen = pd.DataFrame({"first_year": [1900], "last_year": [1902], "lower": [70]})
    >>> history, _ = history_of(as_records(peaks, thresholds=seen))
    >>> history.lower, history.upper
    (array([ 0., 90.,  0., 20.]), array([70., 90., 70., 20.]))
    """
    count = len(records)

    def at(stations: Ints) -> Bools:
        return np.bincount(stations, minlength=count) > 0

    station, year, lower, upper, status = _floods(records)
    notes = {note: rows for note, rows in records.notes.items() if note not in _ANSWERED}
    faults = {BAD_INTERVAL.text: any_of(records.notes, count, BAD_INTERVAL.code)}
    seen_from, seen_to = np.zeros(year.size), np.full(year.size, np.inf)
    covered, recorded = np.zeros(year.size, bool), np.ones(year.size, bool)
    historic = status == HISTORIC
    # The station of each row, then the fields of a History.
    columns: list[Any] = [station, year, lower, upper, seen_from, seen_to, historic, recorded]
    silent: list[Any] | None = None  # the same, of years with no flood on record
    if (periods := records.thresholds) is not None and periods.lower.size:
        faults |= {text: at(periods.stations[rows]) for text, rows in _bad_periods(periods).items()}
        faults["thresholds need the year of every peak"] = at(station[np.isnan(year)]) & (
            periods.counts > 0
        )
        # Years that are counted from another era, or simulated, may pass today's.
        today = date.today().year + 1  # a water year is named as it ends
        ahead = (periods.last_year > today) & (periods.lower > 0) & (periods.lower < np.inf)
        future = at(periods.stations[ahead]) & ~at(station[year > today])
        faults["a threshold's period ends in the future"] = future
        where, when, period = _years_of(periods, ~np.logical_or.reduce(list(faults.values())))
        place = _places(station, year, where, when)
        covered = place >= 0
        seen_from[covered] = periods.lower[period[place[covered]]]
        seen_to[covered] = periods.upper[period[place[covered]]]
        # "Less than q" agrees with any threshold. A flow that was measured does not.
        below = (upper < seen_from) & ((lower > 0) | (upper == 0))
        faults["a flood lies below its own threshold"] = at(station[below & (status != REJECTED)])
        above = (lower > seen_to) & (upper < np.inf) & (status != REJECTED)
        faults["a flood lies above its range of perception"] = at(station[above])

        low, high = periods.lower[period], periods.upper[period]
        empty = (low > 0) & (low < np.inf)
        empty[place[covered]] = False
        no = np.zeros(when.size, bool)
        silent = [part[empty] for part in (where, when, 0.0 * no, low, low, high, no, no)]

    stray = historic & ~covered
    failed = np.logical_or.reduce(list(faults.values()))
    columns = [part[(status != REJECTED) & ~stray] for part in columns]
    if silent is not None:
        columns = [np.concatenate(parts) for parts in zip(columns, silent, strict=True)]
    again = np.empty(0, np.int64)
    if records.others is not None or silent is not None:  # else they are in order, one a year
        columns, again = _one_a_year(columns)
    if failed.any():
        columns = [part[~failed[columns[0]]] for part in columns]

    contradictions = {Note(CONTRADICTION, text, FAULT): rows for text, rows in faults.items()}
    notes = merged(
        notes, {_NO_PERIOD: at(station[stray]) & ~failed, _TWICE: at(again)}, contradictions
    )
    offsets = np.searchsorted(columns[0], np.arange(count + 1)).astype(np.int64)
    history = History(offsets, *columns[1:])
    if silent is not None:
        notes |= _unlikely_thresholds(history)
    return history, replace(records, notes=applying(notes))


def _unlikely_thresholds(history: History) -> Notes:
    """Compare the share of its own years that passed each threshold with that of better known ones.

    Those are the years under any lower threshold, and under the same one while the gauge ran.
    """
    station, gauged = history.stations, history.recorded & ~history.historic
    first, last = history.least(history.years, gauged), -history.least(-history.years, gauged)
    running = (first[station] <= history.years) & (history.years <= last[station])
    level = np.nan_to_num(history.perceived_lower * (1.0 - 1e-9 * running))
    # Complex numbers sort by station, then by flow. A flood passes the levels before ``beyond``.
    levels, own, years = np.unique(station + 1j * level, return_inverse=True, return_counts=True)
    beyond = np.searchsorted(levels, station + 1j * history.lower, "right").clip(own)
    size, owner = levels.size, levels.real.astype(np.int64)
    passed = np.bincount(own[beyond > own], minlength=size)
    others = years.cumsum() - years - history.offsets[owner]
    others_passed = (years - np.bincount(beyond, minlength=size + 1)[:size]).cumsum() - passed

    def fit(hits: Ints, count: Ints) -> Floats:
        return np.sum([k * np.log(k.clip(1) / count.clip(1)) for k in (hits, count - hits)], axis=0)

    apart = fit(passed, years) + fit(others_passed, others)
    unlikely = 2.0 * (apart - fit(passed + others_passed, years + others)) > _UNLIKELY
    unlikely &= others >= _FEWEST_COMPARED
    quiet = passed * others < others_passed * years
    return {
        note: np.bincount(owner[unlikely & side], minlength=len(history)) > 0
        for note, side in ((TOO_QUIET, quiet), (_TOO_BUSY, ~quiet))
    }


def _floods(records: Records) -> list[Any]:
    """The station, year, two ends and status of every flood, each once."""

    def years(known: Floats | None, size: int) -> Floats:
        return np.full(size, np.nan) if known is None else known

    values = records.values
    status = np.full(values.size, SYSTEMATIC, np.int8)
    columns: list[Any] = [
        records.stations,
        years(records.years, values.size),
        values,
        values,
        status,
    ]
    if records.inexact is not None:
        columns = [part[~records.inexact] for part in columns]
    if (others := records.others) is None:
        return columns
    when = years(others.years, others.lower.size)
    more: list[Any] = [others.stations, when, others.lower, others.upper, others.status]
    return [np.concatenate(parts) for parts in zip(columns, more, strict=True)]


def _one_a_year(columns: list[Any]) -> tuple[list[Any], Ints]:
    """Rows by station and year, with the larger of two in a year; and the stations that had two."""
    station, year, lower = columns[:3]
    order = np.lexsort((-lower, year, station))
    again = (np.diff(station[order], prepend=-1) == 0) & (np.diff(year[order], prepend=np.nan) == 0)
    return [part[order[~again]] for part in columns], station[order[again]]


def _bad_periods(periods: Thresholds) -> dict[str, Bools]:
    """The periods that cannot hold, by cause. They are in order of station and first year."""
    follows = np.diff(periods.stations, prepend=-1) == 0
    return {
        "a threshold's period ends before it begins": periods.last_year < periods.first_year,
        "a threshold's lower end is above its upper": periods.lower > periods.upper,
        "the periods of two thresholds overlap": follows
        & (periods.first_year <= np.roll(periods.last_year, 1)),
    }


def _years_of(periods: Thresholds, sound: Bools) -> tuple[Ints, Floats, Ints]:
    """The station, year and period of each year in the periods of some stations."""
    spans = np.where(sound[periods.stations], periods.last_year - periods.first_year + 1, 0)
    check_limit("thresholds", int(spans.sum()), MAX_ROWS, "years in all")
    period = np.repeat(np.arange(spans.size), spans)
    year = np.arange(period.size) + (periods.first_year - spans.cumsum() + spans)[period]
    return periods.stations[period], year.astype(np.float64), period


def _places(station: Ints, year: Floats, among: Ints, years: Floats) -> Ints:
    """Where each station and year is in a sorted list of them, or -1."""
    wanted, listed = station * 2.0**30 + year, np.append(among * 2.0**30 + years, np.inf)
    place = np.minimum(np.searchsorted(listed, wanted), listed.size - 1)
    return np.where(listed[place] == wanted, place, -1)
