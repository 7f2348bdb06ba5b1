"""What the user has said about how to read the files."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from fastrfa.errors import InputError, argument, check_choice, check_count
from fastrfa.io.names import ROLES
from fastrfa.io.units import check_units
from fastrfa.limits import MAX_ROWS

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """The arguments of ``read_peaks`` or ``read_sites``, checked."""

    wanted: Literal["peaks", "sites", "thresholds", "covariates"] = "peaks"
    site_column: str | int | Sequence[str | int] | None = None
    flow_column: str | int | None = None
    year_column: str | int | None = None
    date_column: str | int | None = None
    roles: Any = field(default_factory=dict)
    where: Any = field(default_factory=dict)
    header_row: int | None = None
    data_row: int | None = None
    sheet: str | None = None
    wide: bool = False
    daily: bool | None = None
    min_days: int = 330
    year_start: int | None = None
    exclude_codes: Iterable[object] = ()
    keep_codes: Iterable[object] = ()
    areas: Any = None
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
        if self.header_row is not None:
            check_count(argument("header_row"), self.header_row, 0, MAX_ROWS)
        if self.data_row is not None:
            check_count(argument("data_row"), self.data_row, (self.header_row or 0) + 1, MAX_ROWS)
        self.roles, self.where = _pairs("roles", self.roles), _pairs("where", self.where)
        for role in self.roles.values():
            check_choice(f"a role in {argument('roles')}", role, ("flow", *ROLES, "ignore"))
        if self.areas is not None and not self.to_units:
            raise InputError(f"{argument('areas')} only serves {argument('to_units')}: give both")
        self.keep_codes = _texts(self.keep_codes)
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


def _pairs(name: str, pairs: object) -> dict[Any, Any]:
    if pairs is not None and not isinstance(pairs, Mapping):
        raise InputError(f"{argument(name)} must be a dict by column, not {pairs!r:.60}")
    return dict(pairs or {})
