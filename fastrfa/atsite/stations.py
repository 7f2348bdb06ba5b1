"""The two ends of every job that treats a network station by station: records in, a table out."""

from collections.abc import Mapping
from os import PathLike
from os.path import isfile
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.errors import InputError
from fastrfa.io.paths import Paths
from fastrfa.io.records import Records, station_records
from fastrfa.notes import warn_of

MIN_YEARS = 10


def read_stations(peaks: pd.DataFrame | Paths) -> Records:
    """The records, with a warning of any peak that had to go. A peak's own status needs none."""
    records = station_records(peaks)
    dropped = {text: rows for text, rows in records.notes.items() if "set aside" not in text}
    warn_of(dropped, records.sites, "peaks")
    return records


def is_network(peaks: object) -> bool:
    """Whether these are a table or files of peaks, and not one station's values."""
    if isinstance(peaks, list | tuple) and peaks:
        return isinstance(peaks[0], PathLike) or (isinstance(peaks[0], str) and isfile(peaks[0]))
    return isinstance(peaks, pd.DataFrame | str | PathLike)


def one_station(**columns: Any) -> pd.DataFrame:
    """One station's values as a table of peaks."""
    if any(np.ndim(column) != 1 or not len(column) for column in columns.values()):
        raise InputError("give a table of peaks, or one station's values as a flat list")
    return pd.DataFrame({"site": "sample", **columns})


def short_note(min_years: int) -> str:
    return f"short record (fewer than {min_years} years)"


def station_table(records: Records, columns: Mapping[str, Any], note: Any) -> pd.DataFrame:
    """Results by site, between the record length and the note."""
    table = pd.DataFrame(
        {"years": np.diff(records.offsets), **columns, "note": note}, records.sites
    )
    if records.units:
        table.attrs["units"] = records.units
    return table
