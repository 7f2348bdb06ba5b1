"""The tables in a source: each file's format is told from its content, never from its name."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypeVar

import pandas as pd

from fastrfa.data.frames import as_pandas
from fastrfa.errors import InputError, argument, counted, listing, warn
from fastrfa.io.decoding import as_utf8, read_bytes
from fastrfa.io.formats import (
    canada,
    collections,
    europe,
    frames,
    grdc,
    nrfa,
    peakfq,
    usgs,
    workbook,
)
from fastrfa.io.formats.delimited import read_delimited
from fastrfa.io.options import Options
from fastrfa.io.paths import Paths, files_of
from fastrfa.io.study import DataReader, study_tables
from fastrfa.io.table import MANY_COLUMNS, Sheet, Table, WrongKindError
from fastrfa.runtime.scheduler import stop_if_cancelled

T = TypeVar("T")

# What the start of a text file matches, and the reader of that format.
_TEXT_FORMATS = [
    (nrfa.XML, nrfa.read_xml),
    (nrfa.SECTIONS, nrfa.read_winfap),
    (nrfa.SERIES, nrfa.read_series),
    (frames.JSON, frames.read_json),
    (europe.EHYD, europe.read_ehyd),
    (europe.ZRXP, europe.read_zrxp),
    (grdc.GRDC, grdc.read_grdc),
    (peakfq.SPECIFICATION, peakfq.refuse_among_others),
    (usgs.WATSTORE, usgs.read_watstore),
    (usgs.CAMELS, usgs.read_camels),
]


def read_each(
    source: Paths | pd.DataFrame,
    options: Options,
    tidy: Callable[[Table], T],
    read_data: DataReader | None = None,
) -> list[tuple[str, T]]:
    """Tidy each table of a source, and return it with its place.

    ``read_data`` reads the file of peaks that a PeakFQ specification names.
    """
    source = as_pandas(source, "sites" if options.wanted == "sites" else "peaks")
    if isinstance(source, pd.Series):
        source = source.to_frame("peak" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        table = replace(frames.read_frame(source, options.wanted, options), in_memory=True)
        return [(table.place, tidy(_recognised(table)))]
    files = files_of(source)
    if peakfq.are_specifications(files):
        return [(table.place, tidy(table)) for table in study_tables(files, options, read_data)]
    stems = Counter(stem for stem, _ in {(_stem(file), file.parent) for file in files})

    def read(path: Path) -> list[tuple[str, T]]:
        # Like-named files in two folders are two stations.
        name = f"{path.parent.name}/{_stem(path)}" if stems[_stem(path)] > 1 else _stem(path)
        return _from_sheets(_sheets(path, options), path, name, options, tidy)

    return list(chain.from_iterable(each_file(files, options.wanted, read).values()))


def each_file(files: dict[Path, bool], wanted: str, read: Callable[[Path], T]) -> dict[Path, T]:
    """Read each file, leaving out any that was not named outright and holds something else."""
    found: dict[Path, T] = {}
    others: dict[str, WrongKindError] = {}
    for path, named in files.items():
        stop_if_cancelled()
        try:
            found[path] = read(path)
        except WrongKindError as error:
            if named:
                raise
            others[path.name] = error
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror or error})") from error
    if not found:
        raise InputError(f"none of the files holds {wanted}. {next(iter(others.values()))}")
    if others:
        warn(f"{counted(len(others), 'file')} with no {wanted} left out: {listing(others)}")
    return found


def place_of(tables: Sequence[tuple[str, object]]) -> str:
    """What a message calls the tables of ``read_each``, taken together."""
    return tables[0][0] if len(tables) == 1 else counted(len(tables), "file")


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _sheets(path: Path, options: Options) -> dict[str, Sheet]:
    place = str(path)
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(canada.SQLITE))
        if start == canada.SQLITE:
            return {"": lambda: canada.read_hydat(path, options)}
        if start.startswith(frames.NETCDF):
            return {"": lambda: frames.read_netcdf(path, options)}
    data = read_bytes(path)
    if data.startswith((workbook.ZIP, workbook.OLD_EXCEL)):
        return workbook.read_sheets(data, place, options)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data):
        return {"": lambda: frames.read_parquet(data, place, options)}
    western = europe.EHYD.search(data[:4096]) and not options.encoding
    text = as_utf8(data, place, replace(options, encoding="cp1252") if western else options)
    read = next((read for mark, read in _TEXT_FORMATS if mark.search(text[:4096])), read_delimited)
    return {"": lambda: read(text, place, options)}


def _recognised(table: Table) -> Table:
    """A table with what its columns' names imply, if they are an agency's or a collection's."""
    if table.options.wanted != "peaks":
        return table
    if len(table.names) <= MANY_COLUMNS:
        table = canada.as_canadian(usgs.as_usgs(table))
    return collections.as_collection(table)


def _from_sheets(
    sheets: dict[str, Sheet], path: Path, name: str, options: Options, tidy: Callable[[Table], T]
) -> list[tuple[str, T]]:
    """Tidy the one sheet that holds what is wanted, or with ``sheet="*"`` all that do."""
    found: dict[str, tuple[str, T]] = {}
    others: dict[str, WrongKindError] = {}
    for sheet, read in sheets.items():
        try:
            table = _recognised(
                replace(read(), name=sheet if sheet and options.sheet == "*" else name)
            )
            found[sheet] = table.place, tidy(table)
        except WrongKindError as error:
            others[sheet] = error
        except InputError as error:
            if len(sheets) == 1:
                raise
            raise InputError(f"{error}. To read another sheet, give {argument('sheet')}") from error
    if not found:
        raise next(iter(others.values()), WrongKindError(f"{path}: is empty. Check the file"))
    if len(found) > 1 and options.sheet != "*":
        raise InputError(
            f"{path}: several sheets hold {options.wanted}: {listing(found)}. Choose one with "
            f"{argument('sheet')}, or all with {argument('sheet', '*')}"
        )
    if others:
        warn(f"{path}: sheets with no {options.wanted} left out: {listing(others)}")
    return list(found.values())
