"""United States: the USGS's tables, old and new, WATSTORE cards and CAMELS flows."""

import re
from dataclasses import replace

import numpy as np

from fastrfa.errors import InputError
from fastrfa.io.cells import MISSING, categorical, constant, texts
from fastrfa.io.codes import as_codes
from fastrfa.io.dates import OCTOBER
from fastrfa.io.formats.delimited import SPACES, read_delimited
from fastrfa.io.names import by_words, named, words_of
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError, table_of_rows

WATSTORE = re.compile(
    rb"\A(?:\s*\n)?Z[ \w]{15} "
    rb"|^[HN][ \d]{15}.*\n(?:.*\n){0,4}3[ \d]{15}\d{4}"
    rb"|^3\d{8}[ \d]{7}[12]\d{3}[ \d]{4}[ \d.]{7}",
    re.M,
)
CAMELS = re.compile(
    rb"\A\s*\d{7,15}[ \t]+\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]+-?[\d.]+[ \t]+[AMP]\S*\s*\n"
)
_PARAMETER = re.compile(r"(?:^|_)\d{5}(?:_|$)")
_HEADER_CARD = {
    "huc8": slice(40, 48),
    "area_mi2": slice(48, 55),
    "contributing_area_mi2": slice(55, 62),
    "datum_ft": slice(62, 70),
}


def as_usgs(table: Table) -> Table:
    """Add what a table with the USGS's own column names leaves unsaid."""
    names = by_words(table.names)
    if {"monitoringlocationid", "value"} <= names.keys():
        return _from_service(table, names)
    if "peakva" in names:
        table = replace(table, units="cfs", agency="usgs", decimal=table.decimal or _point(table))
        return replace(table, year_start=OCTOBER, daily=False, format="USGS peaks")
    if any("00060" in words_of(name) for name in table.cells):  # the code of discharge in cfs
        return replace(
            table, units="cfs", agency="usgs daily", decimal=_point(table), format="USGS series"
        )
    measured = [name for name in table.cells if _PARAMETER.search(name)]
    flows = named(table.cells, "flow") or table.options.flow_column
    if measured and "siteno" in names and names.keys() & {"date", "datetime"} and not flows:
        raise WrongKindError(
            f"{table.place}: {measured[0]!r} is not discharge. Download the parameter 00060"
        )
    return table


def _from_service(table: Table, names: dict[str, str]) -> Table:
    """A table of the Water Data service (OGC API), by way of any client."""
    roles = {"flow": names["value"]} | ({"date": names["time"]} if "time" in names else {})
    table = replace(table, roles=roles, format="USGS Water Data")
    if "unitofmeasure" not in names and "parametercode" in names:
        table = replace(table, units="cfs")
    if names.keys() & {"wateryear", "peakid", "peaksince"}:
        return replace(table, agency="usgs", year_start=OCTOBER, daily=False)
    if not (approval := names.get("approvalstatus", names.get("approvalsstatus"))):
        return replace(table, agency="usgs daily" if "statisticid" in names else None)
    name = names.get("qualifier", "qualifier")
    code = texts(table, name, MISSING) if name in table.names else constant("", len(table.cells))
    words = [as_codes(cell, "usgs daily") for cell in code.categories]
    words += [f"{word},P".lstrip(",") for word in words]
    state = texts(table, approval)
    early = np.asarray(state.categories.str.contains("Provisional"))[state.codes]
    cells = table.cells.assign(**{name: categorical(words, code.codes + early * (len(words) // 2))})
    return replace(table, cells=cells, agency="usgs daily")


def _point(table: Table) -> str | None:
    return "." if table.separator == "\t" else None


def read_camels(data: bytes, place: str, options: Options) -> Table:
    header = b"site year month day flow code\n"
    own = replace(options, separator=SPACES, header_row=1, data_row=None)
    table = replace(read_delimited(header + data, place, own), options=options, header_line=None)
    table.cells.index -= 1
    return replace(table, units="cfs", agency="usgs daily", daily=True, format="CAMELS-US")


def read_watstore(data: bytes, place: str, options: Options) -> Table:
    """Cards of fixed width. Column 1 is the kind of card, and columns 2 to 16 the station."""
    cards = {n: line for n, line in enumerate(data.decode().split("\n"), 1) if line.strip()}
    for n, card in cards.items():
        if card[0] not in "ZHNYI234*#" or "\t" in card.rstrip():
            raise InputError(
                f"{place}, line {n}: is not a WATSTORE card with its fixed columns. "
                "Correct or remove it"
            )
    if options.wanted == "sites":
        return _stations(cards, place, options)
    rows = {
        n: [card[1:16], card[16:20], card[20:22], card[22:24], card[24:31], card[31:43]]
        for n, card in cards.items()
        if card[0] == "3"
    }
    for n, row in rows.items():
        if len(row[4]) < 7 and row[4].strip():
            raise InputError(f"{place}, line {n}: the card ends inside its peak. Correct it")
        row[1:4] = ["-".join(part.strip() or "0" for part in row[1:4])]
    if not rows:
        raise WrongKindError(f"{place}: has no peak cards (those that begin with 3)")
    table = table_of_rows(rows, ["site", "date", "peak_va", "code"], place, options, decimal=".")
    return replace(as_usgs(table), format="WATSTORE")


def _stations(cards: dict[int, str], place: str, options: Options) -> Table:
    names = {card[1:16].strip(): card[16:64] for card in cards.values() if card[0] == "N"}
    rows = {
        n: [card[1:16], names.get(card[1:16].strip())]
        + _location(card)
        + [card[columns] for columns in _HEADER_CARD.values()]
        for n, card in cards.items()
        if card[0] == "H"
    }
    if not rows:
        raise WrongKindError(f"{place}: has no station cards (those that begin with H)")
    columns = ["site", "name", "lat", "lon", *_HEADER_CARD]
    return table_of_rows(rows, columns, place, options, decimal=".")


def _location(card: str) -> list[float | None]:
    """The cards have no signs. South of Hawaii lie Samoa and, east of Greenwich, Micronesia."""
    lat, lon = _degrees(card[16:22]), _degrees(card[22:29])
    if lat is None or lon is None:
        return [lat, lon and -lon]
    if 11 < lat < 15 and 168 < lon < 171.5:
        return [-lat, -lon]
    return [lat, lon if lat < 18.5 and lon > 130 else -lon]


def _degrees(text: str) -> float | None:
    """Degrees, minutes and seconds run together, each padded with zeros or with blanks."""
    if not (match := re.fullmatch(r" *(\d+)([ \d]{2})([ \d]{2})", text.ljust(6))):
        return None
    return sum(int(part.strip() or 0) / 60**n for n, part in enumerate(match.groups()))
