"""What the user has said about how to read the files."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from fastrfa.errors import InputError, argument, check_choice, check_count
from fastrfa.io.units import check_units

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """The arguments of ``read_peaks`` or ``read_sites``, checked."""

    wanted: Literal["peaks", "sites", "thresholds"] = "peaks"
    site_column: str | int | None = None
    flow_column: str | int | None = None
    year_column: str | int | None = None
    date_column: str | int | None = None
    sheet: str | None = None
    wide: bool = False
    daily: bool | None = None
    min_days: int = 330
    year_start: int | None = None
    exclude_codes: Iterable[object] = ()
    units: str | None = None
    to_units: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    missing: Iterable[object] = ()

    def __post_init__(self) -> None:
        check_choice("wide", self.wide, (True, False))
        check_choice("daily", self.daily, (None, True, False))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_count(argument("min_days"), self.min_days, 1, 366)
        if self.year_start is not None:
            check_count(argument("year_start"), self.year_start, 1, 12)
        self.units = check_units(argument("units"), self.units)
        self.to_units = check_units(argument("to_units"), self.to_units)
        self.exclude_codes, self.missing = _texts(self.exclude_codes), _texts(self.missing)
        if self.separator is not None:
            self.separator = mark = _SEPARATORS.get(str(self.separator), str(self.separator))
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
                raise InputError(f"{argument('separator')} must be one character, tab or space")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{argument('encoding')} cannot be {self.encoding!r}: give a name such as cp1252"
            ) from error


def _texts(items: object) -> tuple[str, ...]:
    if isinstance(items, str):
        items = items.split(",")
    listed = items if isinstance(items, Iterable) else [] if items is None else [items]
    return tuple(str(item).strip() for item in listed)
