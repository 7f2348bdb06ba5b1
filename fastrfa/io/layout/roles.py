"""A table's layout: the role of each column, the columns that options name, and its sites."""

import logging
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.cells import categorical, text_of, texts
from fastrfa.io.dates import Dates
from fastrfa.io.names import ROLES, named, words_of, year_named
from fastrfa.io.table import Table, WrongKindError

LAYOUTS = logging.getLogger("fastrfa.layouts")  # at DEBUG, how each table was understood


@dataclass
class Layout:
    """The column of each role, and those of flows: one, or one for each of what is ``across``."""

    roles: dict[str, str] = field(default_factory=dict)
    flows: list[str] = field(default_factory=list)
    across: str | None = None  # site, year, month or day
    sites: list[str] = field(default_factory=list)  # the columns that together name a station
    codes: list[str] = field(default_factory=list)  # one for each month or day
    ignored: list[str] = field(default_factory=list)
    stated: bool = False  # whether the flows were named by the user or by the format

    @property
    def timed(self) -> bool:
        return "year" in self.roles or "date" in self.roles

    def unused(self, table: Table) -> list[str]:
        used = {*self.roles.values(), *self.flows, *self.sites, *self.codes, *self.ignored}
        return [name for name in table.names if name not in used]

    def describe(self, table: Table) -> str:
        """The layout as ``fastrfa read`` shows it."""
        header = f"{table.row_word} {table.header_line}" if table.header_line else None
        flows = listing(map(repr, self.flows), 4)
        parts = {
            "header": header if table.has_header else "none",
            "site": listing(map(repr, self.sites))
            or (not self.across and f"{table.name} (the file)"),
            **{role: repr(self.roles[role]) for role in ROLES if role in self.roles},
            "flow": f"{flows}: a column a {self.across}" if self.across else flows,
            "unused": listing(map(repr, self.unused(table) + self.ignored), 20),
        }
        lines = [f"  {part:<9} {text}" for part, text in parts.items() if text]
        return "\n".join(
            [f"{table.place}: {table.format}, {counted(len(table.cells), 'row')}", *lines]
        )


@dataclass
class Trial:
    """A table as a proposed layout reads it. ``flow`` has a row for each column of flows."""

    table: Table
    layout: Layout
    site: pd.Categorical
    year: NDArray[np.int64]
    dates: Dates | None
    flow: NDArray[np.float64]
    units: str | None
    daily: bool

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.table.place}: {cause}")

    def warn(self, doubt: str) -> None:
        warn(f"{self.table.place}: {doubt}")


def column_named(table: Table, wanted: object, option: str) -> str:
    """The column that an option names: in any case, without its units, or by number from 1."""
    names, text = table.names, text_of(wanted)
    for fits in (
        lambda name: name == text,
        lambda name: name.lower() == text.lower(),
        lambda name: words_of(name) == words_of(text) != (),
    ):
        if len(matches := list(filter(fits, names))) == 1:
            return matches[0]
    if text.isdecimal() and 0 < int(text) <= len(names):
        return names[int(text) - 1]
    raise WrongKindError(
        f"{table.place}: has no single column {text!r}. Set {argument(option)} to one "
        f"of: {listing(names, 20)}"
    )


def site_columns(table: Table) -> list[str]:
    """The columns that the user says name the sites: one, a list, or names between commas."""
    given = table.options.site_column
    if isinstance(given, str) and given.lower() not in map(str.lower, table.names):
        given = given.split(",")
    parts = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [column_named(table, part, "site_column") for part in parts]


def site_column(table: Table) -> str | None:
    """The column of sites, by option or by name."""
    return next(iter(site_columns(table) or named(table.names, "site")), None)


def year_columns(table: Table) -> list[str]:
    """The columns of a table that has one a year."""
    years = [name for name in table.names if year_named(name)] if table.has_header else []
    return years if len(years) > 1 else []


def numbered_sites(table: Table) -> list[str]:
    """Names for the rows of a table that has a column a year and none of sites."""
    count = len(table.cells)
    return [f"{table.name}-{n:0{len(str(count))}}" for n in range(1, count + 1)]


def named_sites(table: Table, column: str, *others: str) -> pd.Categorical:
    """A column of sites, of which every row must have one. Several are joined by hyphens."""
    if others:
        head, tail = named_sites(table, column), named_sites(table, *others)
        position, pairs = pd.factorize((head.codes.astype(np.int64) << 32) + tail.codes)
        words = head.categories[pairs >> 32] + "-" + tail.categories[pairs % 2**32]
        return categorical(words, position)
    site = texts(table, column, {"nan", "#n/a", "<na>"})
    if not site.categories.to_numpy().all():
        cause = "names no site. Fill it in, or remove the row"
        if len(site.categories) == 2 and table.options.wanted == "peaks":
            cause += f". If all are of one station, give {argument('roles', {column: 'ignore'})}"
        raise table.error((site == "").argmax(), column, cause)
    names = site.categories
    if len(names) and all(re.fullmatch(r"\d+\.0", name) for name in names.to_numpy()):
        return categorical(names.str.removesuffix(".0"), site.codes)  # once stored as numbers
    listed = " ".join(names.tolist())
    if "E+" in listed and (rounded := re.findall(r"\d[.,]\d+E\+\d+", listed)):
        warn(f"{table.place}: rounding may have merged these sites: {listing(rounded)}")
    return site
