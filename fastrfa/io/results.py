"""Where a run's results go: a folder, or a file whose ending gives the format."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from fastrfa.errors import InputError, listing
from fastrfa.io.drafts import can_write, drafting
from fastrfa.io.paths import Paths, expanded
from fastrfa.io.writing import (
    ENDINGS,
    check_format,
    check_outputs,
    inputs_among,
    refusing,
    write_tables,
)

if TYPE_CHECKING:
    import pandas as pd

Writer = Callable[[Path], None]

# The digest of each file that a command wrote, which tells its own files from the user's.
LEDGER = ".fastrfa.json"
_OTHER_FORMATS = (
    ".xlsx .xlsm .xls .ods .txt .tsv .dat .shp .geojson .kml .gdb .nc .h5 .hdf5 .feather .arrow "
    ".pq .jsonl .xml .db .sqlite .pkl .rds .html .pdf .zip .gz"
)


@dataclass(frozen=True)
class Destination:
    """The files of one command. ``tables`` are those that it may write, the main one first.

    A folder gets a CSV file for each table. A file gets the main table, and the rest go beside it
    under its name, as o.validation.parquet and o.report.html. A GeoPackage holds every table.
    A command that has one table writes its other files only to a folder.
    """

    command: str
    inputs: Sequence[Paths | None]
    path: Path
    is_folder: bool
    tables: Sequence[str]
    files: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        command: str,
        inputs: Sequence[Paths | None],
        out: str,
        tables: Sequence[str],
        files: Sequence[str],
    ) -> Destination:
        path = expanded(out)
        ending = path.suffix.lower()
        is_folder = path.is_dir() or out.endswith(("/", os.sep))
        if not is_folder and ending in _OTHER_FORMATS.split():
            raise InputError(
                f"{out}: tables are written as {listing(ENDINGS)}: name it "
                f"{path.with_suffix('.csv')}, or end it with {os.sep} for a folder"
            )
        is_folder = is_folder or ending not in ENDINGS
        files = files if is_folder or len(tables) > 1 else ()
        return cls(command, inputs, path, is_folder, tables, files)

    @property
    def folder(self) -> Path:
        return self.path if self.is_folder else self.path.parent

    def name(self, part: str) -> str:
        """The name of the file that holds a table, or another of the results."""
        is_table = part in self.tables
        if self.is_folder:
            return f"{part}.csv" if is_table else part
        if part == self.tables[0] or (is_table and self.path.suffix.lower() == ".gpkg"):
            return self.path.name
        return f"{self.path.stem}.{part}{self.path.suffix if is_table else ''}"

    @property
    def paths(self) -> list[Path]:
        parts = [*self.tables, *self.files]
        return [self.folder / name for name in dict.fromkeys(map(self.name, parts))]

    def check(self) -> None:
        """Find out now, not after hours of work, that the results would have nowhere to go."""
        with refusing(self.path):
            check_outputs(self.paths, self.inputs)
        check_format(self.paths[0])
        if not can_write(self.folder):
            raise InputError(
                f"{self.folder}: is not a folder that can be written. Choose another place"
            )

    def write(
        self,
        tables: Mapping[str, pd.DataFrame],
        files: Mapping[str, Writer],
        places: Sequence[pd.DataFrame] = (),
    ) -> list[Path]:
        """Put this run in the place of the last, and return the paths written.

        ``places`` are tables of sites, whose locations give a GeoPackage its points.
        """
        if more := [name for name in tables if name not in self.tables]:  # a model's own
            (wider := replace(self, tables=[*self.tables, *more])).check()
            return wider.write(tables, files, places)
        by_file: dict[str, dict[str, pd.DataFrame]] = {}
        for part in (name for name in self.tables if name in tables):
            by_file.setdefault(self.name(part), {})[part] = tables[part]
        names = [*by_file, *map(self.name, files)]
        with refusing(self.path, self.paths), drafting(self.folder, self._stale) as draft:
            for name, layers in by_file.items():
                write_tables(layers, draft / name, places)
            for part, write in files.items():
                write(draft / self.name(part))
            if len(names) > 1 or self._key in self._ledger():  # a lone file needs no record
                ledger = self._ledger() | {self._key: {n: _digest(draft / n) for n in names}}
                (draft / LEDGER).write_text(json.dumps(ledger, indent=1, sort_keys=True))
        return [self.folder / name for name in names]

    @property
    def _key(self) -> str:
        return f"{self.command} {self.paths[0].name}"

    def _stale(self) -> list[str]:
        """The files of the command's last run that are still as it wrote them, and no input."""
        last = self._ledger().get(self._key, {})
        listed = [path for path in self.folder.iterdir() if path.name in last and path.is_file()]
        kept = inputs_among(listed, self.inputs)
        return [p.name for p in listed if p not in kept and last[p.name] == _digest(p)]

    def _ledger(self) -> dict[str, dict[str, str]]:
        try:
            found = json.loads((self.folder / LEDGER).read_bytes())
            return {key: dict(files) for key, files in found.items()}
        except (FileNotFoundError, PermissionError, AttributeError, TypeError, ValueError):
            return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
