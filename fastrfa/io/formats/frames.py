"""DataFrames, and the files that hold one: Parquet, JSON and NetCDF."""

import io
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastrfa import limits
from fastrfa.data.frames import as_pandas
from fastrfa.errors import InputError, require, warn
from fastrfa.io.body import distinct_names
from fastrfa.io.cells import text_of
from fastrfa.io.formats import nrfa
from fastrfa.io.names import role_of
from fastrfa.io.options import Options
from fastrfa.io.table import MANY_COLUMNS, Table, WrongKindError
from fastrfa.io.units import units_in

JSON = re.compile(rb'\A\s*(\[\s*)?\{\s*"')
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read_frame(frame: pd.DataFrame, place: str, options: Options) -> Table:
    """A DataFrame's columns, and its index as the first unless that only counts the rows."""
    limits.check_limit(place, len(frame), limits.MAX_ROWS, "rows")
    if not len(frame):
        raise WrongKindError(f"{place}: has no rows of data. Check what was selected")
    if frame.shape[1] and frame.iloc[:, 0].hasnans and options.wanted == "peaks":
        frame = frame.dropna(how="all") if frame.notna().any(axis=None) else frame
    names = [text_of(name[-1] if isinstance(name, tuple) else name) for name in frame.columns]
    cells = frame.set_axis(range(len(names)), axis=1)
    for n in np.flatnonzero(frame.dtypes == np.dtype(object))[:MANY_COLUMNS]:
        if role_of(names[n])[0] == "code" or options.wanted == "sites":
            cells[n] = cells[n].map(_listed)
    if options.wanted == "peaks" and isinstance(own := frame.attrs.get("column_units"), dict):
        names = [f"{name} ({own[name]})" if name in own else name for name in names]
    index = frame.index
    if any(index.names) or not index.equals(pd.RangeIndex(len(frame))):
        for level in reversed(range(index.nlevels)):
            if (name := text_of(index.names[level])) not in names:
                cells.insert(0, -1 - level, index.get_level_values(level).array)
                names.insert(0, name)
    numbered = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    names = [str(n + 1) for n in range(len(names))] if numbered else distinct_names(names)
    cells = cells.set_axis(names, axis=1)
    cells.attrs = {}
    stated = frame.attrs.get("units")
    units = units_in(stated) or stated if isinstance(stated, str) else None
    table = Table(cells, place, options, has_header=not numbered, row_word="row", units=units)
    return replace(table, of_stations=role_of(text_of(frame.columns.names[-1]))[0] == "site")


def _listed(cell: Any) -> Any:
    """A list of words, such as the USGS's qualifiers, as one text."""
    return ",".join(map(str, cell)) if isinstance(cell, list | tuple | np.ndarray) else cell


def read_parquet(data: bytes, place: str, options: Options) -> Table:
    parquet = require("pyarrow.parquet", "files")
    try:
        about = parquet.read_metadata(io.BytesIO(data))
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check_limit(place, about.num_rows, limits.MAX_ROWS, "rows")
        limits.check_limit(place, about.num_rows * about.num_columns, limits.MAX_CELLS, "cells")
        limits.check_limit(place, unpacked, limits.MAX_FILE_BYTES, "bytes once unpacked")
        flat = [about.schema.column(n).path for n in range(about.num_columns)]
        flat = [path for path in flat if ".list." not in path]
        # As dictionaries, text that repeats takes its room only once.
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=flat)
        arrow = file.read(use_threads=False)
        arrow.validate(full=True)
        frame = arrow.to_pandas(use_threads=False)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in Arrow or pandas, in any number of ways
        raise InputError(f"{place}: the Parquet file is damaged. Write it again") from error
    return replace(read_frame(frame, place, options), format="Parquet")


def read_json(data: bytes, place: str, options: Options) -> Table:
    """GeoJSON's features, or the longest list of records that a service's answer holds."""
    limits.check_limit(place, len(data), limits.MAX_JSON_BYTES, "bytes of JSON")
    try:
        whole = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: is not valid JSON ({error}). Download it again") from error
    about = whole if isinstance(whole, dict) else {"records": whole}
    if "data-stream" in about:
        return nrfa.read_stream(about, place, options)
    lists = [v for v in about.values() if isinstance(v, list) and all(type(r) is dict for r in v)]
    records = (
        about.get("features") if about.get("features") in lists else max(lists, key=len, default=[])
    )
    if not records:
        raise WrongKindError(f"{place}: is JSON with no list of records. Save the table as CSV")
    if about.get("next") or any(r.get("rel") == "next" for v in lists for r in v[:20]):
        warn(f"{place}: is one page of a longer answer. Check that the other pages are read too")
    rows = [_flat(record, options.wanted == "sites") for record in records]
    table = read_frame(pd.DataFrame(rows), place, options)
    table.cells.index += 1
    return replace(table, format="JSON", row_word="record", decimal=".")


def _flat(record: dict[str, Any], located: bool) -> dict[str, Any]:
    if not isinstance(fields := record.get("properties"), dict):
        fields = record
    elif located:
        fields = {"id": record.get("id"), **fields}
        match record.get("geometry"):
            case {"type": "Point", "coordinates": [lon, lat, *_]}:
                fields |= {"lon": lon, "lat": lat}
    return {name: _listed(cell) for name, cell in fields.items() if not isinstance(cell, dict)}


def read_netcdf(path: Path, options: Options) -> Table:
    """The variables by station and time, each with its units, or else those by station."""
    xarray = require("xarray", "netcdf")
    require("netCDF4", "netcdf")
    try:
        with xarray.open_dataset(path.resolve(), engine="netcdf4", decode_timedelta=False) as file:
            sizes = [variable.size for variable in file.variables.values()]
            limits.check_limit(path, sum(sizes), limits.MAX_CELLS, "cells")
            frame = as_pandas(file, "sites" if options.wanted == "sites" else "peaks")
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise WrongKindError(f"{path}: {error}") from error
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: cannot be read as NetCDF ({error}). Download it again"
        ) from error
    return replace(read_frame(frame, str(path), options), format="NetCDF")
