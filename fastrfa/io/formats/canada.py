"""Water Survey of Canada: its downloads, the GeoMet service and the HYDAT database."""

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fastrfa import limits
from fastrfa.errors import InputError
from fastrfa.io.cells import text_of
from fastrfa.io.names import by_words
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError

SQLITE = b"SQLite format 3\0"

_PEAKS = """
    SELECT STATION_NUMBER AS site, YEAR AS year, MONTH AS month, DAY AS day, PEAK AS peak,
        TRIM(COALESCE(SYMBOL, '') || {regulated}, ',') AS code
    FROM ANNUAL_INSTANT_PEAKS AS p WHERE DATA_TYPE = 'Q' AND PEAK_CODE = 'H'"""
_REGULATED = """CASE WHEN EXISTS (
    SELECT 1 FROM STN_REGULATION AS r WHERE r.STATION_NUMBER = p.STATION_NUMBER AND REGULATED = 1
        AND p.YEAR BETWEEN COALESCE(YEAR_FROM, 0) AND COALESCE(YEAR_TO, 9999)
    ) THEN ',REG' ELSE '' END"""
_SITES = """
    SELECT STATION_NUMBER AS site, STATION_NAME AS name, PROV_TERR_STATE_LOC AS province,
        LATITUDE AS lat, LONGITUDE AS lon, DRAINAGE_AREA_GROSS AS area_km2,
        DRAINAGE_AREA_EFFECT AS effective_area_km2
    FROM STATIONS"""


def as_canadian(table: Table) -> Table:
    """Add what a table with the Survey's own column names leaves unsaid."""
    names = by_words(table.names)
    if not (
        {"id", "param"} <= names.keys()
        or ("stationnumber" in names and re.search("symbol|datatypeen", " ".join(names)))
        or {"id", "valuevaleur"} <= names.keys()
    ):
        return table
    cells = table.cells
    if {"year", "mmdd"} <= names.keys():  # annual extremes: the maximum's day comes first
        days = [text_of(cell).replace("--", "-") for cell in cells[names["mmdd"]]]
        years = map(text_of, cells[names["year"]])
        cells = cells.assign(
            date=[f"{y}-{d}" if d else y for y, d in zip(years, days, strict=True)]
        )
    for kind in names.keys() & {"peakcode", "peakcodeen", "sumstat"}:  # lows and means come too
        other = cells[names[kind]].astype(object).isin(["L", "MIN", "MEAN", "Minimum"])
        cells = cells[~other].drop(columns=names[kind])
    if cells.empty:
        raise WrongKindError(f"{table.place}: has no daily or highest flows. Get the discharges")
    return replace(table, cells=cells, units="m3/s", agency="wsc", format="Water Survey of Canada")


def read_hydat(path: Path, options: Options) -> Table:
    """The annual instantaneous peak flows, or the stations."""
    needed = "ANNUAL_INSTANT_PEAKS" if options.wanted == "peaks" else "STATIONS"
    # Immutable, so that SQLite writes not even a lock or a journal beside the file.
    address = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            listed = database.execute("SELECT UPPER(name) FROM sqlite_master WHERE type = 'table'")
            tables = {name for (name,) in listed}
            if needed not in tables:
                raise WrongKindError(f"{path}: is not HYDAT, as it has no table {needed}")
            (count,) = database.execute(f"SELECT COUNT(*) FROM {needed}").fetchone()
            limits.check_limit(path, count, limits.MAX_ROWS, "rows")
            peaks = _PEAKS.format(regulated=_REGULATED if "STN_REGULATION" in tables else "''")
            cursor = database.execute(peaks if options.wanted == "peaks" else _SITES)
            cells = pd.DataFrame(
                cursor.fetchall(), columns=[item[0] for item in cursor.description]
            )
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(
            f"{path}: the database cannot be read ({error}). Download it again"
        ) from error
    if cells.empty:
        raise WrongKindError(f"{path}: has no rows of data in {needed}")
    cells.index += 1
    units = "m3/s" if options.wanted == "peaks" else None
    known: dict[str, Any] = {"agency": "wsc", "daily": False, "format": "HYDAT"}
    return Table(cells, str(path), options, row_word="row", units=units, **known)
