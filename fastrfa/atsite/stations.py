"""The two ends of every job that treats a network station by station: records in, a table out."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import Notes, note_column, warn_of
from fastrfa.errors import InputError
from fastrfa.io.paths import Paths
from fastrfa.io.records import Records, station_records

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
        return isinstance(peaks[0], str | PathLike) and Path(peaks[0]).exists()
    return isinstance(peaks, pd.DataFrame | str | PathLike)


def one_station(**columns: Any) -> pd.DataFrame:
    """One station's values as a table of peaks."""
    if any(np.ndim(column) != 1 or not len(column) for column in columns.values()):
        raise InputError("give a table of peaks, or one station's values as a flat list")
    return pd.DataFrame({"site": "sample", **columns})


def short_note(min_years: int) -> str:
    return f"short record (fewer than {min_years} years)"


def station_table(records: Records, columns: Mapping[str, Any], notes: Notes) -> pd.DataFrame:
    """Results by site, between the record length and the note."""
    years = np.diff(records.offsets)
    note = _note_array(records.notes | notes, years.size)
    table = pd.DataFrame({"years": years, **columns, "note": note}, records.sites, copy=False)
    if records.units:
        table.attrs["units"] = records.units
    return table


def _note_array(notes: Notes, count: int) -> Any:
    """Stations share a few sets of notes, so each set's text is made once."""
    kinds = np.zeros(count, dtype=np.int64)
    for number, rows in enumerate(notes.values(), 1):
        kinds += kinds + rows
        if number % 40 == 0 or number == len(notes):
            kinds = pd.factorize(kinds)[0]
    example = np.empty(kinds.max() + 1, dtype=np.int64)
    example[kinds] = np.arange(count)
    texts = note_column({text: rows[example] for text, rows in notes.items()}, example.size)
    return pd.Index(texts).array.take(kinds)
