"""Cells as text and as numbers, however they were typed."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.errors import InputError, argument, warn
from fastrfa.io.names import role_of
from fastrfa.io.table import MANY_COLUMNS, Table
from fastrfa.io.units import factor, multiplier_in, refuse_mixed, units_in
from fastrfa.io.writing import FORMULA

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "nat", "null", "none", "nil", "nd", "n.d."}
    | {"n/d", "m", "missing", "no data", "nodata", "unknown", ".", "..", "...", "?", "*", "***"}
    | {"lücke", "luecke", "lacune", "s/d", "k.a.", "brak"}
    | {"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"}
    | {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
# Words that USGS daily files hold in place of a flow.
_NO_FLOW = frozenset({"ice", "eqp", "ssn", "dis", "bkw", "rat", "mnt"})

# The ways of making a spreadsheet keep text as text: '=1, '0123 and ="0123".
_GUARDED = re.compile(rf"""'((?={FORMULA}).*|0\d+)|="(\d+)\"""", re.S)
_SPACED = re.compile(r"[-+]?\d{1,3}([ '\N{RIGHT SINGLE QUOTATION MARK}]\d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?|[-+]?inf(?:inity)?"
    )
    for mark, group in (".,", ",.")
}


def text_of(cell: object) -> str:
    """A cell as trimmed text.

    >>> text_of(1234500.0), text_of(" a "), text_of("'=1")
    ('1234500', 'a', '=1')
    """
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.0f}" if cell.is_integer() else str(cell)
    text = "" if cell is None else str(cell).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\ufeff\u200b ")
    if text[:1] in ("'", "=") and (guarded := _GUARDED.fullmatch(text)):
        return guarded[1] or guarded[2]
    return text


def texts(table: Table, column: str, blank: Collection[str] = ()) -> pd.Categorical:
    """A column as text, with "" for an empty cell and for each spelling in ``blank``."""
    position, words = table.distinct(column)
    if not all_digits(words):
        words = ["" if word.lower() in blank else word for word in map(text_of, words)]
    return categorical(words, position)


def all_digits(cells: list) -> bool:
    """Whether cells are text with nothing but digits, as station numbers are: a quick way out."""
    try:
        return "".join(cells).encode().isdigit()
    except (TypeError, UnicodeError):
        return False


def categorical(words: Any, position: NDArray[np.integer]) -> pd.Categorical:
    """``words[position]``, where words may repeat."""
    merged, distinct = pd.factorize(np.asarray(words, dtype=object))
    codes = position if len(distinct) == len(merged) else merged[position]
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object), validate=False)


def constant(text: str, count: int) -> pd.Categorical:
    return categorical([text], np.zeros(count, dtype=np.int8))


def is_number(cell: object) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    text = _plain(text_of(cell))
    return any(pattern.fullmatch(text) for pattern in _WRITTEN.values())


def numbers(table: Table, column: str) -> NDArray[np.float64]:
    """A column as numbers, with NaN for missing values. Any other text is refused."""
    values, unread = lenient_numbers(table, column)
    if unread.size:
        hint = argument("missing")
        raise table.error(
            unread[0], column, f"is not a number. Correct it, or name it as missing with {hint}"
        )
    return values


def block_of_numbers(table: Table, columns: list[str]) -> NDArray[np.float64]:
    """Several columns as numbers, a row for each. Many are read as one, which is far quicker."""
    if len(columns) > MANY_COLUMNS:
        cells, values = table.cells[columns], np.empty((len(columns), len(table.cells)))
        parsed = (cells.dtypes == np.float64).to_numpy()
        with suppress(InputError):  # column by column, a fault gets its line and its name
            for part in filter(np.any, (parsed, ~parsed)):
                block = cells.loc[:, part].to_numpy().T.ravel()
                one = replace(table, cells=pd.DataFrame({"": block}, dtype=block.dtype, copy=False))
                values[part] = numbers(one, "").reshape(-1, len(cells))
            return values
    if len(columns) == 1:
        return numbers(table, columns[0])[None]
    return np.array([numbers(table, name) for name in columns])


def flows_in(
    table: Table, columns: list[str], units_column: str | None
) -> tuple[NDArray[np.float64], str | None]:
    """Some columns of flows, a row for each, and their one unit."""
    options, values = table.options, block_of_numbers(table, columns)
    general = table.units or units_in(table.title)
    # Each unit that is stated, with a place that states it and the flows that it is about.
    stated: list[tuple[str | None, str, Any]] = [
        (units_in(name) or general, f"column {name!r}", n) for n, name in enumerate(columns)
    ]
    if units_column is not None:
        cells = texts(table, units_column, MISSING - {"m"})
        found = [units_in(text) or text or stated[0][0] for text in cells.categories]
        stated = [
            (found[n], f"rows with {text!r}", np.s_[:, cells.codes == n])
            for n, text in enumerate(cells.categories)
        ]
    places = {units: f"{table.place}, {where}" for units, where, _ in stated if units}
    if len(places) < 2 or not options.to_units:
        refuse_mixed(places, argument("to_units"))
        return values, next(iter(places), None)
    values = values.copy()
    for units, where, part in stated:
        if not (units := units or options.units):
            raise InputError(f"{table.place}, {where}: states no units. Give {argument('units')}")
        values[part] *= factor(units, options.to_units)
    return values, options.to_units


def check_scale(table: Table, column: str, units: str | None) -> None:
    """Warn of flows that count in hundreds or thousands."""
    if not units and (times := multiplier_in(column)):
        warn(
            f"{table.place}: column {column!r} seems to count in {times:,.0f}s, and was not "
            "multiplied"
        )
    elif units and units[0].isdigit() and not table.options.to_units:
        warn(
            f"{table.place}: the flows are in {units}, unless converted with {argument('to_units')}"
        )


def lenient_numbers(table: Table, column: str) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """A column as numbers, and the rows whose text is neither a number nor a missing value."""
    extra = {_plain(str(word)) for word in table.options.missing}
    if table.cells[column].dtype.kind in "fiu":
        values = table.cells[column].to_numpy(np.float64, na_value=np.nan)
        unread = np.empty(0, dtype=np.intp)
    else:
        position, cells = table.distinct(column)
        distinct, bad = _read(table, column, position, cells, MISSING | _NO_FLOW | extra)
        values, unread = distinct[position], np.flatnonzero(bad[position])
    if codes := [float(word) for word in extra if re.fullmatch(r"-?\d+(\.\d*)?(e[-+]?\d+)?", word)]:
        values = np.where(np.isin(values, codes), np.nan, values)
    return values, unread


def _read(
    table: Table, column: str, position: NDArray[np.integer], cells: list, missing: frozenset[str]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    values, bad = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=bool)
    with suppress(TypeError, ValueError):  # most columns are plain, and are read in one go
        pointed = table.separator == "," and table.options.decimal != ","
        if "_" not in "".join(cells) and (pointed or _marked(cells) == "."):
            plain = ["nan" if cell.lower() in missing else cell for cell in cells]
            return np.array(list(map(float, plain))), bad
    words = {}
    for number, cell in enumerate(cells):
        if not isinstance(cell, str | bool) and isinstance(cell, Real | Decimal):
            values[number] = cell
        elif (word := _plain(str(cell))) not in missing:
            words[number] = word
    mark = _marked(words.values())
    if mark is None:
        doubtful = next((n for n, word in words.items() if _EITHER.fullmatch(word)), None)
        rows = np.flatnonzero(position == doubtful)
        mark = _settled(table, column, int(rows[0]), list(words.values())) if rows.size else "."
    written, group = _WRITTEN[mark].fullmatch, "," if mark == "." else "."
    for number, word in words.items():
        if written(word):
            values[number] = float(word.replace(group, "").replace(mark, "."))
        else:
            bad[number] = True
    return values, bad


def _plain(text: str) -> str:
    """Lower case, with ASCII digits and signs, and no spaces between thousands."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    text = text.strip().lower()
    return re.sub(r"[^-+.,\d]", "", text) if _SPACED.fullmatch(text) else text


def _marked(words: Iterable[str]) -> str | None:
    """The decimal mark that most of the first numbers which leave no doubt have."""
    votes: list[str] = []
    for word in words:
        marks = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(word)]
        votes += marks if len(marks) == 1 else []
        if len(votes) > 20:
            break
    return max(".,", key=votes.count) if votes else None


def _settled(table: Table, column: str, row: int, words: list[str]) -> str:
    """The decimal mark of a column in which every mark could also separate thousands."""
    if mark := table.decimal or table.options.decimal:
        return mark
    seen = _plain(str(table.cells[column].iloc[row]))[-4]
    if seen == "." and (table.separator == "," or table.in_memory):
        return "."
    others = [name for name in table.names[:100] if role_of(name)[0] in ("", "other", "flow")]
    sample = table.cells[others].iloc[:200].to_numpy(object).ravel()
    if mark := _marked(_plain(cell) for cell in sample if isinstance(cell, str)):
        return mark
    # Beside 987, or always ending in 0, 1.230 looks like thousands. Else it looks like decimals.
    rounded = len(words) > 3 and all(word.endswith("0") for word in words)
    thousands = rounded or any(re.fullmatch(r"\d{3}", word) for word in words)
    likely = table.separator != ";" and thousands == (seen == ",")
    if likely and (seen == "." or table.separator == ","):
        return "."
    if likely or table.separator == ",":
        warn(
            f"{table.place}: the commas in column {column!r} were taken to separate thousands. "
            f"If they are decimal marks, give {argument('decimal', ',')}"
        )
        return "."
    hints = [argument("decimal", mark) for mark in ".,"]
    raise table.error(
        row,
        column,
        f"may have a decimal mark or a thousands separator. Give {hints[0]} or {hints[1]}",
    )
