"""Which way time runs in a Series or a table of flows, so that none is fitted the wrong way."""

from typing import Any

import pandas as pd

from fastrfa.data.projection import words
from fastrfa.errors import InputError, listing

_SITES = {"site", "station", "stn", "gauge", "gage", "basin", "catchment", "river", "rivid", "id"}
_YEARS = {"year", "yr", "wy", "wateryear", "hydroyear"}
_DATE = r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\w{1,3}\2\d\d|\d{4}-(?:0[1-9]|1[0-2])$"
_YEAR = r"(1[6-9]|2[01])\d\d(?:\.0|[-/]\d{2,4})?"


def names_sites(name: object) -> bool:
    """
    >>> names_sites("gauge_id"), names_sites("stations"), names_sites("basin_area")
    (True, True, False)
    """
    found = {word.removesuffix("s") for word in words(name)}
    return bool(found & _SITES) and found <= _SITES | {"no", "number", "code", "name", "feature"}


def names_years(name: object) -> bool:
    return words(name) == ["years"] or bool(_YEARS.intersection(words(name)))


def is_dated(index: pd.Index) -> bool:
    """Whether labels are dates, as timestamps, periods or text."""
    if index.inferred_type == "string":
        return len(index) > 0 and bool(index[:20].str.match(_DATE).all())
    return index.inferred_type in ("datetime64", "datetime", "date", "period")


def _could_be_years(labels: pd.Index) -> bool:
    ends = labels[:20].append(labels[-20:]).astype(str)
    return len(labels) > 2 and bool(ends.str.fullmatch(_YEAR).all())


def has_finer_rows(values: pd.Series | pd.DataFrame) -> bool:
    """Whether rows are days, say, or several stations' years: anything but one peak a year.

    Two peaks of successive water years can fall in one calendar year, and a third cannot.
    """
    index = values.index
    if index.nlevels > 1:
        levels = map(index.get_level_values, range(index.nlevels))
        return any(is_dated(level) or names_years(level.name) for level in levels)
    if is_dated(index):
        years = index[:2000].astype(str).str.extract(r"(\d{4}|\d\d$)", expand=False)
        return len(years) > 2 * years.nunique()
    return names_years(index.name) and len(index) > 2 * index.nunique()


def samples_in_rows(table: pd.DataFrame) -> Any:
    """A table of numbers with a sample in each row. One that is indexed by time is turned."""
    index = table.index
    if is_dated(index) or names_years(index.name):
        return table.iloc[:, 0] if table.shape[1] == 1 else table.T
    if names_sites(index.name) or index.nlevels > 1 or _could_be_years(table.columns):
        return table
    first = pd.Index(table.iloc[:, 0]) if table.shape[1] else index
    rises = first.is_unique and first.is_monotonic_increasing
    if is_dated(first) or (rises and _could_be_years(first)) or _could_be_years(first := index):
        raise InputError(
            f"the rows ({listing(first, 3)}) seem to be times, and each would be fitted as a "
            "sample: make them an index named year, or use at_site. If each row is a sample, "
            "give table.to_numpy()"
        )
    return table
