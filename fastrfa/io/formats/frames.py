"""DataFrames, and Parquet files, which hold one."""

import io

import pandas as pd

from fastrfa import limits
from fastrfa.errors import InputError, require
from fastrfa.io.cells import text_of
from fastrfa.io.layout import distinct_names
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError
from fastrfa.io.units import units_in


def read_frame(frame: pd.DataFrame, place: str, options: Options) -> Table:
    """A DataFrame's columns, and its index as the first unless that only counts the rows."""
    limits.check_limit(place, len(frame), limits.MAX_ROWS, "rows")
    if not len(frame):
        raise WrongKindError(f"{place}: has no rows of data. Check what was selected")
    if frame.shape[1] and frame.iloc[:, 0].hasnans and options.wanted == "peaks":
        frame = frame.dropna(how="all") if frame.notna().any(axis=None) else frame
    names = [text_of(name[-1] if isinstance(name, tuple) else name) for name in frame.columns]
    cells = frame.set_axis(range(len(names)), axis=1)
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
    return Table(cells, place, options, has_header=not numbered, row_word="row", units=units)


def read_parquet(data: bytes, place: str, options: Options) -> Table:
    parquet = require("pyarrow.parquet", "files")
    try:
        about = parquet.read_metadata(io.BytesIO(data))
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check_limit(place, about.num_rows, limits.MAX_ROWS, "rows")
        limits.check_limit(place, about.num_rows * about.num_columns, limits.MAX_CELLS, "cells")
        limits.check_limit(place, unpacked, limits.MAX_FILE_BYTES, "bytes once unpacked")
        # As dictionaries, text that repeats takes its room only once.
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=about.schema.names)
        arrow = file.read(use_threads=False)
        arrow.validate(full=True)
        frame = arrow.to_pandas(use_threads=False)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in Arrow or pandas, in any number of ways
        raise InputError(f"{place}: the Parquet file is damaged. Write it again") from error
    return read_frame(frame, place, options)
