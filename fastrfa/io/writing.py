"""Output files: whole or not at all, safe to open in a spreadsheet, and never over an input."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import groupby
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from fastrfa.errors import InputError, MissingExtraError
from fastrfa.io.drafts import drafting
from fastrfa.io.paths import PathLike, Paths, expanded, files_of

if TYPE_CHECKING:
    import pandas as pd

ENDINGS = (".csv", ".parquet", ".json", ".gpkg")

# How a cell begins that a spreadsheet would run. A leading apostrophe makes it text.
FORMULA = r"'*(?:\s*[-=+@]|[\t\r])"
_FORMULA = re.compile(FORMULA)
_QUOTED = re.compile(r'[",\n]').search
_MANY_CELLS = 8192  # fewer are not worth loading a kernel
_BLOCK = 8192  # rows


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft's path to write to. It becomes ``path`` only if the block ends well.

    The draft has the suffix of ``path``, and missing folders are made.
    """
    path = expanded(path)
    with refusing(path, [path]), drafting(path.parent) as folder:
        (draft := folder / path.name).touch()
        yield draft


@contextmanager
def refusing(place: Path, files: Iterable[Path] = ()) -> Iterator[None]:
    """Turn a failure to write these files into an InputError that names their place."""
    try:
        for file in files:
            if file.exists() and not file.is_file():
                raise InputError(
                    f"{file}: is a folder or a device, not a file. Choose another name"
                )
        yield
    except (OSError, InputError) as error:
        cause = error.__cause__ if isinstance(error, InputError) else error  # of an inner draft
        # A time limit's TimeoutError is an OSError too, but has no number.
        if not isinstance(cause, OSError) or (isinstance(cause, TimeoutError) and not cause.errno):
            raise
        advice = (
            "Close it if it is open, or choose" if isinstance(cause, PermissionError) else "Choose"
        )
        raise InputError(
            f"{place}: cannot be written ({cause.strerror or cause}). {advice} another place"
        ) from cause


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with its index if that has a name, and no text that would run as a formula.

    >>> import pandas as pd
    >>> print(csv_text(pd.DataFrame({"site": ["01234500", "=1+1"], "skew": [-0.5, 1]})), end="")
    site,skew
    01234500,-0.5
    '=1+1,1.0
    """
    return "".join(_csv_parts(table))


def _csv_parts(table: pd.DataFrame) -> Iterator[str]:
    table = _flat(table).rename(columns=_as_text)
    columns = [column for _, column in table.items()]
    if table.size < _MANY_CELLS or len(columns) < 2 or not all(map(_is_plain, columns)):
        for place, column in enumerate(columns):
            if column.dtype.kind in "OU":
                table.isetitem(place, column.map(_as_text, na_action="ignore"))
        yield table.to_csv(index=False, lineterminator="\n")
        return
    # The very text that pandas would write, eight times sooner.
    yield table[:0].to_csv(index=False, lineterminator="\n")
    runs = [list(run) for _, run in groupby(columns, lambda column: column.dtype.kind == "f")]
    for start in range(0, len(table), _BLOCK):
        rows = slice(start, start + _BLOCK)
        cells = [part for run in runs for part in _cells([column.iloc[rows] for column in run])]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _is_plain(column: pd.Series) -> bool:
    from pandas.api.types import infer_dtype

    return str(column.dtype) in ("float64", "int64") or (
        column.dtype.kind in "OU" and infer_dtype(column) == "string"
    )


def _cells(columns: list[pd.Series]) -> list[list[str]]:
    """The text of neighbouring columns. Those of floats come joined, as one."""
    import numpy as np

    from fastrfa_kernels.decimals import decimal_lines

    if columns[0].dtype.kind != "f":
        return list(map(_words, columns))
    values = np.ascontiguousarray(np.column_stack(columns))
    letters, unspelt = decimal_lines(values)
    lines = letters.tobytes().decode().split("\n")[:-1]
    for row, numbers in zip(unspelt.nonzero()[0], values[unspelt].tolist(), strict=True):
        lines[row] = ",".join([repr(x) if x == x else "" for x in numbers])
    return [lines]


def _words(column: pd.Series) -> list[str]:
    if column.dtype.kind == "i":
        return list(map(str, column.tolist()))
    texts = column.fillna("").tolist()
    if "".join(texts).isalnum():  # as the names of sites mostly are
        return texts
    guarded = {text: str(_as_text(text)) for text in set(texts)}
    quoted = {a: '"' + b.replace('"', '""') + '"' if _QUOTED(b) else b for a, b in guarded.items()}
    return list(map(quoted.__getitem__, texts))


def check_format(path: Path) -> None:
    """Refuse a format whose library is missing."""
    if path.suffix.lower() == ".parquet" and not find_spec("pyarrow"):
        raise MissingExtraError(f"{path}: Parquet needs pyarrow: pip install pyarrow")


def write_tables(
    tables: Mapping[str, pd.DataFrame], path: Path, places: Sequence[pd.DataFrame] = ()
) -> None:
    """Write a new file in the format of its ending. Only a GeoPackage takes several tables."""
    ending = path.suffix.lower()
    if ending == ".gpkg":
        from fastrfa.io.geopackage import write_geopackage

        write_geopackage({name: _flat(table) for name, table in tables.items()}, path, places)
        return
    (table,) = tables.values()
    if ending == ".parquet":
        _typed(_flat(table)).to_parquet(path, engine="pyarrow", index=False)
    else:
        path.write_bytes(_json_bytes(table) if ending == ".json" else _csv_bytes(table))


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names), allow_duplicates=True)


def _csv_bytes(table: pd.DataFrame) -> bytes:
    text = csv_text(table)
    # Without the mark, Excel takes UTF-8 for a Windows code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def _json_bytes(table: pd.DataFrame) -> bytes:
    """A list of rows, with every digit kept. JSON has no NaN or infinity, so they are null."""
    table = _flat(table).rename(columns=str)
    cells = table.astype(object).where(table.notna() & ~table.isin([inf, -inf]), None)
    rows = (json.dumps(row, default=str) for row in cells.to_dict("records"))
    return ("[\n" + ",\n".join(rows) + "\n]\n").encode()


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    """A column of Parquet has one type, so one that mixes numbers and text becomes text."""
    from pandas.api.types import infer_dtype

    mixed = [name for name in table if infer_dtype(table[name]) in ("mixed", "mixed-integer")]
    return table.astype(dict.fromkeys(mixed, "string")).rename(columns=str)


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is not quoted, and would start a new row with a cell of its own.
    return ("'" + cell if _FORMULA.match(cell) else cell).replace("\r\n", "\n").replace("\r", "\n")


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[Paths | None]) -> None:
    """Refuse outputs that are input files, under any name or link.

    Each input is a file, a folder, a pattern, a list of these, or None.
    """
    for output, file in inputs_among(outputs, inputs).items():
        raise InputError(
            f"{output}: writing it would overwrite the input {file}. Choose another output"
        )


def inputs_among(
    outputs: Iterable[PathLike], inputs: Iterable[Paths | None]
) -> dict[PathLike, Path]:
    """Those outputs that are inputs too, each with its name as an input."""
    taken = {_identity(Path(output)): output for output in outputs if Path(output).is_file()}
    files = (file for paths in inputs if taken and paths for file in files_of(paths))
    return {output: file for file in files if (output := taken.get(_identity(file)))}


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
