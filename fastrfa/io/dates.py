"""Cells as dates and years. A date may lack its day or its month, as old floods often do."""

import datetime
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastrfa.data.selection import LAST_YEAR, NO_YEAR
from fastrfa.errors import argument, warn
from fastrfa.io.cells import MISSING, lenient_numbers, text_of
from fastrfa.io.names import folded, month_named, year_named
from fastrfa.io.table import Table

Whole = NDArray[np.int64]

OCTOBER = 10  # the first month of a water year, unless the user or the format gives another

_TIME = r"(?:(?:[t_:]|,? +)\d\d?(?:[:h]\d\d.*|\.\d\d\.\d\d|z|h))?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/. _年] ?(\d\d?)(?:[-/. _月] ?(\d\d?)[.日]?)?)?{_TIME}")
_RUN_TOGETHER = re.compile(rf"(\d{{4}})(\d\d)(\d\d)(?:[t /_-]?(?:\d\d){{1,3}}z?|{_TIME})")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{{4}}|\d\d)\.?{_TIME}")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_MONTH_NAME = "(?P<month>[a-z]{3,10})"
_WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NAMED = [
    re.compile(_WEEKDAY + pattern.replace("_", "(?: de |[-/., ]*)") + _TIME)
    for pattern in (
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|er)?_{_MONTH_NAME}_(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH_NAME}_(?:(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+)?(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})_{_MONTH_NAME}_(?P<day>\d\d?)",
    )
]
_NO_YEAR = re.compile(r"\d\d?[-/. ]+[a-z]{3,10}\.?|[a-z]{3,10}\.? \d\d?")
_SERIAL = re.compile(r"-?\d{1,5}(\.\d+)?")
_SERIAL_ZERO = np.datetime64("1899-12-30")


class Dates(NamedTuple):
    """A date a row. An unknown year is NO_YEAR; an unknown month is 0, and leaves the day NaT."""

    year: Whole
    month: NDArray[np.integer]
    day: NDArray[np.datetime64]

    def years_from(self, start: int) -> Whole:
        """The year of each date, where years begin in a month and are named as they end."""
        return self.year + (self.month >= start) if start > 1 else self.year


def is_date(text: str) -> bool:
    """Whether a text is written as a date, in any order, with or without its day or its year.

    >>> is_date("31.12.2003 08:00"), is_date("25-Apr"), is_date("09234500"), is_date("2001 1 1 5.5")
    (True, True, False, False)
    """
    word = folded(text[:60])
    if word.isdecimal():
        return bool(re.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[012])([012]\d|3[01])(\d\d){0,3}", word))
    if re.fullmatch(r"\d+[. ]\d+|.*:\d\d +-?[\d.,]*[\d.,]( .*)?(?<![-+]\d{4})", word):
        return False  # a number, or a line that goes on to a flow
    year, month, day = _parts(f"{word} 2000" if _NO_YEAR.fullmatch(word) else word, True)
    return (0 <= year < 100 or 1000 <= year < 2300) and min(month, day) <= 12 and day + month < 44


def dates_of_days(days: NDArray[np.datetime64]) -> Dates:
    """Dates from days, of which some may be NaT."""
    months, known = days.astype("datetime64[M]").astype(np.int64), ~np.isnat(days)
    year = np.where(known, months // 12 + 1970, NO_YEAR)
    return Dates(year, np.where(known, months % 12 + 1, 0).astype(np.int8), days)


def dates_of_parts(table: Table, column: str, year: Whole, month: Whole, day: Whole) -> Dates:
    """Dates from their parts, with 0 for an unknown month or day. Errors name the column."""
    dated = year <= 9999
    known = dated & (month > 0) & (day > 0)
    first = np.where(known, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    days = first.astype("datetime64[D]") + np.where(known, day - 1, 0).astype("timedelta64[D]")
    impossible = (month > 12) | (day > 31) | (days.astype("datetime64[M]") != first)
    if table.idle is not None:  # a form with 31 days in every month
        known &= ~(impossible & table.idle)
        impossible &= ~table.idle
    if impossible.any():
        raise table.error(impossible.argmax(), column, "is not part of a real date. Correct it")
    days[~known] = np.datetime64("NaT", "D")
    return Dates(year, np.where(dated, month, 0), days)


def wholes(table: Table, column: str, unknown: int = NO_YEAR) -> Whole:
    """A column of years, months or days. A year may be written 1986/87, and is then 1987."""
    if table.cells[column].dtype.kind in "fiu":
        values = table.cells[column].to_numpy(np.float64, na_value=np.nan)
    else:
        position, cells = table.distinct(column)
        words = (folded(text_of(cell)) for cell in cells)
        values = np.array([_whole(word, unknown == NO_YEAR) for word in words], float)[position]
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    if (whole == values).all() and whole.min() >= 0 and whole.max() <= LAST_YEAR:
        return whole
    bad = (values < 0) | (values > LAST_YEAR) | (values > np.floor(values))
    if bad.any():
        noun = "year" if unknown == NO_YEAR else "month or day"
        raise table.error(bad.argmax(), column, f"is not a {noun}. Correct it, or remove the row")
    return np.nan_to_num(values, nan=unknown).astype(np.int64)


def _whole(text: str, is_year: bool) -> float:
    if re.fullmatch(r"[0-9]{1,9}([.,]0{1,2})?", text):
        return float(text.replace(",", "."))
    if text in MISSING:
        return np.nan
    return (
        year_named(re.sub(r"^([12])[,. ]", r"\1", text)) if is_year else month_named(text)
    ) or -1


def months_and_days(table: Table, column: str) -> tuple[Whole, Whole] | None:
    """The months and days of a column of dates that have no year, such as 25-Apr."""
    if table.cells[column].dtype.kind != "O" or not any(
        _NO_YEAR.fullmatch(folded(text_of(cell))) for cell in table.cells[column].iloc[:20]
    ):
        return None
    position, cells = table.distinct(column)
    words = [folded(text_of(cell)) for cell in cells]
    parts = [(0, 0, 0) if word in MISSING else _parts(f"{word} 2000", True) for word in words]
    year, month, day = np.array(parts)[position].T
    return (month, day) if year.min() >= 0 else None


def days_of_year(table: Table, column: str, year: Whole) -> Dates | None:
    """The dates of a daily series whose days are counted from 1 January, if the table is one."""
    day = np.nan_to_num(lenient_numbers(table, column)[0], posinf=0).clip(0, 367).astype(np.int64)
    if not 31 < day.max() <= 366 or np.mean(np.diff(year * 400 + day, prepend=-1) == 1) < 0.5:
        return None
    first = dates_of_parts(table, column, year, np.sign(day), np.sign(day)).day
    return dates_of_days(first + (day - 1).astype("m8[D]"))


def read_dates(
    table: Table, column: str, years: Whole | None = None, monthly: bool = False
) -> Dates:
    """A column of dates. ``years``, where the table has them, settle the century of 01/02/87.

    ``monthly`` dates are each the first of a month, which settles their order.
    """
    cells = table.cells[column]
    if cells.dtype.kind == "M" and hasattr(cells.array, "tz_localize"):
        return dates_of_days(cells.dt.tz_localize(None).to_numpy("datetime64[D]"))
    position, distinct = table.distinct(column)
    words = [text_of(cell) for cell in distinct]
    days = _whole_days(words)
    # Small serial numbers may count the days from 1970, as R's do.
    doubtful = days is None or all(word.isdecimal() and int(word) < 21_000 for word in words)
    if days is None:
        days = days_of_numbers(words)
    if doubtful and days is not None and words:
        first = next(n for n, word in enumerate(words) if word)
        warn(f"{table.place}: column {column!r} was read as times: {words[first]} is {days[first]}")
    if days is not None:
        return Dates(*(part[position] for part in dates_of_days(days)))

    if all(re.fullmatch(r"(\d{4}(19|20)\d\d)?", w) for w in words) and not all(
        map(is_date, filter(None, words))
    ):
        words = [word and f"{word[:2]}/{word[2:4]}/{word[4:]}" for word in words]  # 31122003
    words = ["" if (word := folded(text)) in MISSING else word for text in words]
    if monthly:
        dayfirst = all(re.match(r"0?1\D|$", word) for word in words)
    else:
        dayfirst = _dayfirst(table, column, position, words)
    parts = np.array([_parts(word, dayfirst) for word in words], dtype=np.int64).reshape(-1, 3)
    year, month, day = parts[position].T
    if (year < 0).any():
        raise table.error(year.argmin(), column, "is not a date. Write it as 1987-04-25")
    if (short := year < 100).any():
        latest = np.full(year.size, datetime.date.today().year)
        if years is not None:
            latest = np.where(years == NO_YEAR, latest, years + 1)
        else:
            warn(f"{table.place}: years of two digits were taken to lie in the last hundred years")
        year = np.where(short, latest - (latest - year) % 100, year)
    return dates_of_parts(table, column, year, month, day)


def _whole_days(words: list[str]) -> NDArray[np.datetime64] | None:
    """Days that are all ISO dates, or all a spreadsheet's serial numbers."""
    given = [word for word in words if word]
    if all(
        len(word) == 10 and word[4] == word[7] != "" and word[4] in "-/" and word[0] in "12"
        for word in given
    ):
        try:
            return np.array([word.replace("/", "-") for word in words], dtype="datetime64[D]")
        except ValueError:
            return None
    if all(map(_SERIAL.fullmatch, given)) and max(map(float, given)) >= 10_000:
        return _SERIAL_ZERO + np.floor([float(word or "nan") for word in words]).astype("m8[D]")
    return None


def days_of_numbers(words: list[str]) -> NDArray[np.datetime64] | None:
    """Days that are all decimal years, or all whole minutes as seconds (or less) since 1970.

    >>> print(days_of_numbers(["2001.4959"]), days_of_numbers(["993945600000"]))
    ['2001-07-01'] ['2001-07-01']
    """
    written = (re.fullmatch(r"(-?\d{1,19}([.,]\d+)?)?", word) for word in words)
    if not any(words) or not all(written):
        return None
    values = np.array([word.replace(",", ".") or "nan" for word in words], dtype=float)
    known = values[~np.isnan(values)]
    if 1600 <= known.min() <= known.max() < 2100 and max(map(len, words)) > 7:  # 2001.05 is May
        year = np.floor(values - 1970).astype("m8[Y]") + np.datetime64("1970")
        first, length = year.astype("M8[D]"), (year + 1).astype("M8[D]") - year.astype("M8[D]")
        # A quarter of a day allows for rounding, whether days are marked by their start or middle.
        day = np.floor(values % 1 * length.astype(float) + 0.25).astype("m8[D]")
        return np.asarray(first + np.minimum(day, length - 1))
    tick = next((n for n in (1, 1e3, 1e6, 1e9) if 1e8 <= abs(known).max() / n < 1e10), None)
    if tick is None or (np.round(known / tick, 3) % 60).any() or all(map(is_date, words)):
        return None
    return np.datetime64("1970-01-01") + np.floor(values / tick / 86400).astype("m8[D]")


def _parts(word: str, dayfirst: bool) -> tuple[int, int, int]:
    """The year, month and day of a text, with a year of -1 if it is no date."""
    if not word:
        return NO_YEAR, 0, 0
    word = re.sub(r"^\d\d?:\d\d(:\d\d)? +", "", word)  # Hydstra writes the time first
    if match := _YEAR_FIRST.fullmatch(word) or _RUN_TOGETHER.fullmatch(word):
        return int(match[1]) or NO_YEAR, int(match[2] or 0), int(match[3] or 0)
    if match := _YEAR_LAST.fullmatch(word):
        first, second = int(match[1]), int(match[3])
        return (int(match[4]), second, first) if dayfirst else (int(match[4]), first, second)
    if match := _MONTH_YEAR.fullmatch(word):
        return int(match[2]), int(match[1]), 0
    for pattern in _NAMED:
        if (match := pattern.fullmatch(word)) and (month := month_named(match["month"])):
            return int(match["year"]), month, int(match["day"] or 0)
    return -1, 0, 0


def _dayfirst(table: Table, column: str, position: NDArray[np.integer], words: list[str]) -> bool:
    """Whether dates with the year last begin with the day, as any day past the 12th shows."""
    if table.options.dayfirst is not None:
        return table.options.dayfirst
    found = {n: match for n, word in enumerate(words) if (match := _YEAR_LAST.fullmatch(word))}
    day_first = [n for n, match in found.items() if int(match[1]) > 12]
    month_first = [n for n, match in found.items() if int(match[3]) > 12]
    if day_first and month_first:
        rarer, usual = sorted((day_first, month_first), key=len)
        raise table.error(
            np.argmax(position == rarer[0]),
            column,
            f"has its day and month in another order than {words[usual[0]]!r}. Use one order",
        )
    doubtful = [
        n for n, match in found.items() if match[2] != "." and int(match[1]) != int(match[3])
    ]
    if doubtful and not day_first and not month_first:
        hints = [argument("dayfirst", first) for first in (True, False)]
        raise table.error(
            np.argmax(position == doubtful[0]),
            column,
            f"may have the day or the month first. Give {hints[0]} or {hints[1]}",
        )
    return not month_first
