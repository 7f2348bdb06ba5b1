"""UK National River Flow Archive: annual maxima (.AM), daily flows and descriptors (.CD3, XML).

Descriptors have the same names from either format: those of the .CD3 file, in lower case.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fastrfa import limits
from fastrfa.errors import InputError, warn
from fastrfa.io.dates import OCTOBER, read_dates
from fastrfa.io.names import month_named
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError, one_site, table_of_rows

SECTIONS = re.compile(rb"(?im)^\s*\"?\[(STATION NUMBER|FILE FORMAT|AM Values)\]")
SERIES = re.compile(rb"\Afile,timestamp,.*\ndatabase,")
XML = re.compile(rb"\A\s*<[?!\w]")

Section = dict[int, list[str]]

_XML_NAMES = {"area": "dtm_area", "ihdtmeasting": "ihdtm_ngr_x", "ihdtmnorthing": "ihdtm_ngr_y"}


def read_winfap(data: bytes, place: str, options: Options) -> Table:
    sections = _sections(data.decode(), place)
    needed = "am values" if options.wanted == "peaks" else "descriptors"
    if needed not in sections:
        raise WrongKindError(
            f"{place}: has no [{needed.upper()}] section. Peaks are in .AM files, and descriptors "
            "in .CD3 or XML files"
        )
    numbers = [row[0] for row in sections.get("station number", {}).values()]
    if len(numbers) != 1:
        raise InputError(f"{place}: needs one number under [STATION NUMBER]. Correct the file")
    read = _maxima if options.wanted == "peaks" else _descriptors
    return read(numbers[0], sections, place, options)


def _sections(text: str, place: str) -> dict[str, Section]:
    sections: dict[str, Section] = {}
    name = None
    for n, line in enumerate(text.split("\n"), 1):
        cells = [cell.strip(' \t"') for cell in line.split(",")]
        if heading := re.fullmatch(r"\[(.+)\]", cells[0].lower()):
            name = None if heading[1] == "end" else heading[1]
            if name in sections:
                raise InputError(
                    f"{place}, line {n}: {cells[0]} comes twice. Give a file a station"
                )
            if name:
                sections[name] = {}
        elif name and any(cells):
            sections[name][n] = cells
        elif re.match(r"\d", cells[0]):
            raise InputError(f"{place}, line {n}: lies outside every [SECTION]. Correct the file")
    if name:
        raise InputError(f"{place}: [{name.upper()}] has no [END]. The file may be cut short")
    return sections


def _maxima(site: str, sections: dict[str, Section], place: str, options: Options) -> Table:
    if unknown := sections.keys() - {"station number", "am details", "am rejected", "am values"}:
        warn(f"{place}: the section [{min(unknown).upper()}] is not known, and was not read")
    values = sections["am values"]
    for n, row in values.items():
        if len(row) < 2 or any(row[3:]):
            raise InputError(f"{place}, line {n}: is not a date, a flow and a stage. Correct it")
    if not values:
        raise WrongKindError(f"{place}: has no rows of data under [AM VALUES]")
    rows = {n: [site, *row[:2]] for n, row in values.items()}
    table = table_of_rows(
        rows, ["site", "date", "peak"], place, options, decimal=".", units="m3/s", daily=False
    )
    start = _first_month(sections.get("am details", {}))
    year = _years(table, start)
    rejected = np.zeros(len(year), dtype=bool)
    for n, row in sections.get("am rejected", {}).items():
        span = [cell for cell in row if cell]
        if len(span) > 2 or not all(re.fullmatch("[0-9]{4}", cell) for cell in span):
            raise InputError(f"{place}, line {n}: is not a first and a last year. Correct it")
        # The archive names a water year as it begins, and we name it as it ends.
        began = year - (start > 1)
        rejected |= (began >= int(min(span))) & (began <= int(max(span)))
    return replace(table, cells=table.cells.assign(year=year, rejected=rejected), format="NRFA")


def _first_month(details: Section) -> int:
    for key, *about in (list(map(str.lower, row)) for row in details.values()):
        if key == "year type" and about:
            return 1 if "calendar" in about[0] else month_named(about[-1]) or OCTOBER
    return OCTOBER


def _years(table: Table, start: int) -> np.ndarray:
    """Water years, which turn at 09:00 on their first day."""
    dates = read_dates(table, "date")
    year = dates.years_from(start).copy()
    first_day = (dates.month == start) & (dates.day == dates.day.astype("datetime64[M]"))
    for row in np.flatnonzero(first_day):
        hour = re.search(r"(\d\d?):\d\d", str(table.cells["date"].iloc[row]))
        # Older files give no time. There, a peak too many in one year is the one before's.
        empty = year[row] - 1 not in year
        crowded = empty and (year == year[row]).sum() > 1
        if empty and not hour and not crowded and row:
            warn(
                f"{table.place}: the peak of {dates.day[row]} has no time. It was put in the year "
                f"{year[row]}, which leaves {year[row] - 1} empty; before 09:00 it belongs there"
            )
        year[row] -= int(hour[1]) < 9 if hour else crowded
    return year


def _descriptors(site: str, sections: dict[str, Section], place: str, options: Options) -> Table:
    found: dict[str, Any] = {"site": site}
    for section in ("cds details", "descriptors", "suitability"):
        for key, *cells in sections.get(section, {}).values():
            name, cells = re.sub(r"\W+", "_", key.lower()), [cell for cell in cells if cell]
            if section == "suitability":
                found[f"suitable_for_{name}"] = "".join(cells).lower()
            elif name.endswith("_ngr") and len(cells) >= 2:
                metres = "00" if name == "nominal_ngr" else ""  # it is given in hundreds of metres
                found[f"{name}_x"], found[f"{name}_y"] = (cell + metres for cell in cells[-2:])
                found.update({"grid": cells[0]} if len(cells) > 2 else {})
            else:
                found[name] = ", ".join(cells)
    return one_site(found, place, options)


def read_series(data: bytes, place: str, options: Options) -> Table:
    """A series as downloaded: lines about the station, then dates, flows and flags."""
    about = dict(re.findall(r"(?m)^(station|dataType),id,([^,\n]*)", data.decode()))
    lines = enumerate(data.decode().split("\n"), 1)
    rows = {n: line.split(",")[:3] for n, line in lines if line[:1].isdigit()}
    return _series(about.get("station", ""), about.get("dataType"), rows, place, options)


def read_stream(answer: dict[str, Any], place: str, options: Options) -> Table:
    """The same in JSON, where dates and values alternate and a value may come with its flag."""
    match answer:
        case {"station": {"id": site}, "data-type": {"id": kind}, "data-stream": list(stream)}:
            pairs = enumerate(zip(stream[::2], stream[1::2], strict=False), 1)
            rows = {n: [day, *(v[:2] if isinstance(v, list) else [v])] for n, (day, v) in pairs}
            return replace(_series(str(site), kind, rows, place, options), row_word="value")
    raise WrongKindError(f"{place}: names no station or series. Ask for the format json-object")


def _series(site: str, kind: object, rows: dict[int, Any], place: str, options: Options) -> Table:
    if kind not in ("gdf", "ndf", "amax-flow") or not rows or options.wanted != "peaks":
        raise WrongKindError(
            f"{place}: holds the series {kind!r}. Peaks are in .AM files, amax-flow or daily "
            "flows (gdf), and descriptors in .CD3 or XML files"
        )
    known = {"units": "m3/s", "agency": "nrfa", "decimal": ".", "format": "NRFA"}
    table = table_of_rows(rows, ["date", "flow", "code"], place, options, **known)
    cells = table.cells.assign(site=site)
    if kind != "amax-flow":
        return replace(table, cells=cells, daily=True)
    warn(f"{place}: does not mark the years that the archive rejects. Its .AM file does")
    return replace(table, cells=cells.assign(year=_years(table, OCTOBER)), daily=False)


def read_xml(data: bytes, place: str, options: Options) -> Table:
    from defusedxml import DefusedXmlException, ElementTree

    if options.wanted == "peaks":
        raise WrongKindError(f"{place}: is XML or a web page, not a table of flows. Check the file")
    limits.check_limit(place, len(data), limits.MAX_XML_BYTES, "bytes of XML")
    try:
        root = ElementTree.fromstring(data.decode().strip(), forbid_dtd=True)
    except DefusedXmlException as error:
        raise InputError(f"{place}: declares a DOCTYPE or entities. Remove them") from error
    except ElementTree.ParseError as error:
        raise InputError(f"{place}: is not valid XML ({error}). Download it again") from error
    catchment = root.find(".//{*}CatchmentDescriptors")
    if catchment is None:
        raise WrongKindError(f"{place}: is XML without <CatchmentDescriptors>. Check the file")
    station = root.find(".//{*}GaugingStation")
    about = {} if station is None else station.attrib
    found = {
        "site": about.get("number"),
        "name": about.get("name"),
        "location": about.get("location"),
    }
    found |= {
        "grid": catchment.get("grid"),
        "nominal_ngr_x": catchment.get("x"),
        "nominal_ngr_y": catchment.get("y"),
    }
    for element in catchment:
        name = element.tag.rpartition("}")[2].lower()
        if name == "catchmentcentroid":
            found |= {"centroid_ngr_x": element.get("x"), "centroid_ngr_y": element.get("y")}
        else:
            found[_XML_NAMES.get(name, name)] = element.text
    for usage in root.iterfind(".//{*}Usage"):
        found[f"suitable_for_{usage.get('type', '').lower()}"] = usage.get("suitable", "").lower()
    return one_site(found, place, options)
