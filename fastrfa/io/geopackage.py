"""Tables as the layers of a GeoPackage (OGC 12-128), which is an SQLite file: no GIS is needed."""

import sqlite3
import struct
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.location import location
from fastrfa.data.matching import match_sites
from fastrfa.data.projection import is_latitude, is_longitude, words
from fastrfa.errors import warn

_DEGREES, _UNKNOWN_PLANE = 4326, -1
_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_SCHEMA = f"""
PRAGMA application_id = {int.from_bytes(b"GPKG")};
PRAGMA user_version = 10200;
PRAGMA journal_mode = OFF;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL),
    ('WGS 84', 4326, 'EPSG', 4326, '{_WGS84}', NULL);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
"""
_TYPES = {"f": "REAL", "i": "INTEGER", "u": "INTEGER", "b": "BOOLEAN"}


def write_geopackage(
    tables: Mapping[str, pd.DataFrame], path: Path, places: Sequence[pd.DataFrame]
) -> None:
    """A layer for each table: of points, where its sites are among the ``places``."""
    mapped = False
    try:
        with closing(sqlite3.connect(path)) as file, file:
            file.executescript(_SCHEMA)
            for name, table in tables.items():
                # Stations are looked for among the targets last, as the two may share a name.
                order = places if name in ("estimates", "targets") else places[::-1]
                system, points = _points(table, order)
                _add_layer(file, name, table, system, points)
                mapped |= system is not None
    except sqlite3.OperationalError as error:
        raise OSError(str(error)) from error
    if not mapped and any("site" in table for table in tables.values()):
        warn(f"{path.name} has tables but no points, since no site's location was given")


def _points(table: pd.DataFrame, places: Sequence[pd.DataFrame]) -> tuple[int | None, np.ndarray]:
    """The reference system, if any site is found, and each row's point."""
    system, points = None, np.full((len(table), 2), np.nan)
    if "site" not in table:
        return system, points
    rows, sites = pd.factorize(table["site"], use_na_sentinel=False)
    for place in places:
        own, pair = _location(place)
        if not pair or system not in (None, own):
            continue
        place = place.set_index("site") if "site" in place else place
        known = place.loc[~place.index.duplicated(), pair].apply(pd.to_numeric, errors="coerce")
        found = match_sites(pd.Index(sites), known.index)[rows]
        fill = (found >= 0) & np.isnan(points).any(axis=1)
        if fill.any() or table.empty:
            system, points[fill] = own, known.to_numpy(float, na_value=np.nan)[found[fill]]
    return system, points


def _location(sites: pd.DataFrame) -> tuple[int, list[Any]]:
    columns = location(sites) or sites.columns
    east, north = (next(filter(test, columns), None) for test in (is_longitude, is_latitude))
    if east and north and east != north:
        return _DEGREES, [east, north]
    for axes in (("x", "y"), ("easting", "northing"), ("east", "north")):
        pair = [next((name for name in columns if axis in words(name)), None) for axis in axes]
        if all(pair):
            return _UNKNOWN_PLANE, pair
    return _UNKNOWN_PLANE, location(sites)


def _add_layer(
    file: sqlite3.Connection, name: str, table: pd.DataFrame, system: int | None, points: np.ndarray
) -> None:
    declared, values = [], []
    taken = {"fid", "geom"}
    if system is not None:
        declared.append("geom POINT")
        head = struct.pack("<2sBBiBI", b"GP", 0, 1, system, 1, 1)  # little-endian, then a WKB point
        values.append(
            [head + p.tobytes() if np.isfinite(p).all() else None for p in points.astype("<f8")]
        )
        file.execute(
            "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'POINT', ?, 0, 0)", (name, system)
        )
    for label, column in table.infer_objects().items():
        label, kind = str(label), _TYPES.get(column.dtype.kind, "TEXT")
        while label.lower() in taken:  # SQLite ignores case
            label += "_"
        taken.add(label.lower())
        declared.append(f"{_quoted(label)} {kind}")
        cells = column.astype("string") if kind == "TEXT" else column
        values.append(cells.astype(object).where(column.notna(), None).tolist())
    key = "fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"
    file.execute(f"CREATE TABLE {_quoted(name)} ({key}, {', '.join(declared)})")
    marks = ", ?" * len(values)
    file.executemany(f"INSERT INTO {_quoted(name)} VALUES (NULL{marks})", zip(*values, strict=True))
    file.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) "
        "VALUES (?, ?, ?, ?, ?)",
        (name, "attributes" if system is None else "features", name, _units(table), system),
    )


def _units(table: pd.DataFrame) -> str:
    return f"Flows are in {units}" if (units := table.attrs.get("units")) else ""


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
