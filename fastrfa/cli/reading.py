"""The flags that say how to read input files, for every command that reads any."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from inspect import signature
from typing import TYPE_CHECKING, Any

import click

import fastrfa as rfa
from fastrfa.cli.common import Listed
from fastrfa.errors import InputError, argument, listing, spelt_as

if TYPE_CHECKING:
    import pandas as pd

    from fastrfa.io.paths import Paths


def _flag(name: str, text: str, metavar: str | None = None, **settings: Any) -> Any:
    return click.option(name, help=text, metavar=metavar, default=None, **settings)


def _pairs(context: click.Context, flag: click.Parameter, texts: list[str]) -> dict | None:
    pairs = [text.rpartition("=") for text in texts or ()]
    if not all(name for name, _, _ in pairs):
        raise click.BadParameter(f"give {flag.metavar}")
    return {name: value for name, _, value in pairs} or None


_BY_COLUMN: dict[str, Any] = {"multiple": True, "callback": _pairs}
_FLAGS = [
    _flag("--header-row", "Line of the peaks that names the columns; 0 for none.", "N", type=int),
    _flag("--data-row", "Line of the peaks on which the data begin.", "N", type=int),
    _flag("--site-column", "Column of the peaks that names the station, or several: a,b.", "NAME"),
    _flag("--flow-column", "Column of the peaks that holds the flows.", "NAME"),
    _flag("--year-column", "Column of the peaks that holds the years.", "NAME"),
    _flag("--date-column", "Column of the peaks that holds the dates.", "NAME"),
    _flag("--roles", "Any column's role: Mes=month, Sum=ignore.", "COLUMN=ROLE", **_BY_COLUMN),
    _flag("--where", "Read only the rows that have this value.", "COLUMN=VALUE", **_BY_COLUMN),
    _flag("--sites-header-row", "Line of the sites that names the columns.", "N", type=int),
    _flag("--id-column", "Column of the sites and targets that names the site.", "NAME"),
    _flag("--sheet", "Sheet of a workbook of peaks, or * for all.", "NAME"),
    _flag("--sites-sheet", "Sheet of a workbook of sites or targets.", "NAME"),
    _flag("--wide", "Each column of flows is a station.", is_flag=True),
    _flag("--daily/--no-daily", "Whether the flows are daily.  [default: detected]"),
    _flag("--min-days", "Days that a year of daily flows needs.  [default: 330]", "N", type=int),
    _flag("--year-start", "First month of the year: 10 for water years.", "MONTH", type=int),
    _flag(
        "--exclude-codes", "Set aside peaks with these codes: 6,regulated.", "LIST", type=Listed()
    ),
    _flag("--keep-codes", "Fit dam-failure or opportunistic peaks too.", "LIST", type=Listed()),
    _flag("--areas", "Table of areas in km2, to convert mm/d to flows.", "FILE"),
    _flag("--units", "Units of peaks whose file states none: m3/s, cfs.", "UNITS"),
    _flag("--to-units", "Convert the peaks to these units.", "UNITS"),
    _flag("--dayfirst/--no-dayfirst", "Whether 01/02/2020 is 1 February."),
    _flag("--decimal", "Decimal mark, where a file leaves it open.", type=click.Choice(".,")),
    _flag("--separator", "Column separator: a character, tab or space.", "CHAR"),
    _flag("--encoding", "Encoding of text that is not Unicode: cp1251.", "NAME"),
    _flag("--missing", "More spellings of a missing value: 9999,gap.", "LIST", type=Listed()),
]
_FOR_BOTH = ("decimal", "separator", "encoding", "missing")
_FOR_SITES = {"id_column": "site_column", "sites_sheet": "sheet", "sites_header_row": "header_row"}


@dataclass(frozen=True)
class Reading:
    """The reader flags that were given, and the readers with them applied."""

    flags: dict[str, Any]

    def peaks(self, paths: Paths) -> pd.DataFrame:
        own = {name: value for name, value in self.flags.items() if name not in _FOR_SITES}
        return rfa.read_peaks(paths, **own)

    def thresholds(self, paths: Paths) -> pd.DataFrame:
        own = {name: value for name, value in self.flags.items() if name in _FOR_BOTH}
        units = self.flags.get("units")
        own |= {"units": units, "to_units": self.flags.get("to_units", units)}
        # Zeros among the peaks may be gaps. A threshold of zero is a gauged period.
        own["missing"] = [word for word in own.get("missing", ()) if word.strip("0.")]
        return rfa.read_thresholds(paths, **own)

    def read(self, kind: str, paths: Paths) -> pd.DataFrame:
        """Any one kind of table, for which every flag must be meant."""
        reader = getattr(rfa, f"read_{kind}")
        own = {_FOR_SITES.get(name, name): value for name, value in self.flags.items()}
        known = signature(rfa.read_peaks if kind == "daily" else reader).parameters
        if idle := [argument(name) for name in own if name not in known]:
            raise InputError(f"{listing(idle)} would do nothing to {kind}: leave it out")
        return reader(paths, **own)

    def sites(self, paths: Paths, targets: bool = False) -> pd.DataFrame:
        from fastrfa.io.sites import read_sites, read_targets

        own = {
            _FOR_SITES.get(name, name): value
            for name, value in self.flags.items()
            if name in _FOR_BOTH or name in _FOR_SITES
        }
        with spelt_as({name: argument(flag) for flag, name in _FOR_SITES.items()}):
            return (read_targets if targets else read_sites)(paths, **own)


def reader_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader flags to a command, which gets them as one argument: ``reading``."""

    @wraps(command)
    def run(*args: Any, **arguments: Any) -> Any:
        flags = {name: arguments.pop(name) for name in names}
        given = {name: value for name, value in flags.items() if value is not None}
        # Ignoring --to-units, say, would give flows in other units than were asked for.
        idle = [name for name in given if name not in (*_FOR_BOTH, *_FOR_SITES)]
        if idle and not arguments.get("peaks"):
            spelt = listing(map(argument, idle))
            raise InputError(f"no peaks are read here, so {spelt} would do nothing: leave it out")
        return command(*args, reading=Reading(given), **arguments)

    for flag in reversed(_FLAGS):
        flag(run)
    names = [option.name for option in run.__click_params__[-len(_FLAGS) :]]  # type: ignore[attr-defined]
    return run


def number_or_column(name: str, text: str) -> Any:
    """A flag's number; or if it names a file, the column of the flag's name, by site."""
    if isinstance(number := _number(text), float):
        return number
    try:
        table = rfa.read_sites(text)
    except InputError as error:
        raise InputError(f"{argument(name)} is no number, and no table by site: {error}") from error
    if name not in table:
        raise InputError(f"{text}: has no column {name}, which {argument(name)} needs. Add it")
    return table[name].map(lambda cell: _number(cell) if isinstance(cell, str) else cell)


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
