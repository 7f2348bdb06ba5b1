"""Output files: whole or not at all, safe to open in a spreadsheet, and never over an input."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fastrfa.errors import InputError
from fastrfa.io.paths import PathLike, Paths, files_of

if TYPE_CHECKING:
    import pandas as pd

# How a cell begins that a spreadsheet would run. A leading apostrophe makes it text.
FORMULA = r"'*(?:\s*[-=+@]|[\t\r])"
_FORMULA = re.compile(FORMULA)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft's path to write to. It becomes ``path`` only if the block ends well.

    The draft has the suffix of ``path``, and missing folders are made.
    """
    path = Path(path)
    draft = path.parent / f".draft-{os.urandom(6).hex()}{path.suffix}"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device, not a file. Choose another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Choose another place"
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with its index if that has a name, and no text that would run as a formula.

    >>> import pandas as pd
    >>> print(csv_text(pd.DataFrame({"site": ["01234500", "=1+1"], "skew": [-0.5, 1]})), end="")
    site,skew
    01234500,-0.5
    '=1+1,1.0
    """
    table = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            table.isetitem(place, table.iloc[:, place].map(_as_text, na_action="ignore"))
    return table.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write ``csv_text`` of a table, whole or not at all."""
    text = csv_text(table)
    with replacing(path) as draft:
        # Without the mark, Excel takes UTF-8 for a Windows code page.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A bare carriage return is not quoted, and would start a new row with a cell of its own.
    return ("'" + cell if _FORMULA.match(cell) else cell).replace("\r\n", "\n").replace("\r", "\n")


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[Paths | None]) -> None:
    """Refuse outputs that are input files, under any name or link.

    Each input is a file, a folder, a pattern, a list of these, or None.
    """
    taken = {_identity(Path(output)): output for output in outputs if Path(output).is_file()}
    for file in (file for paths in inputs if taken and paths for file in files_of(paths)):
        if output := taken.get(_identity(file)):
            raise InputError(
                f"{output}: writing it would overwrite the input {file}. Choose another output"
            )


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
