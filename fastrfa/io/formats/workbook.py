"""Excel and OpenDocument workbooks.

A few kilobytes of workbook can describe billions of cells, and the library that reads them aborts
when it runs out of memory. So it runs in a process of its own, under a limit.
"""

import io
import pickle
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

from fastrfa import limits
from fastrfa.errors import InputError, argument, listing, require
from fastrfa.io.body import laid_out
from fastrfa.io.cells import text_of
from fastrfa.io.header import find_header, rows_to_search
from fastrfa.io.options import Options
from fastrfa.io.table import Sheet, Table, WrongKindError, table_of_rows

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKER = Path(__file__).with_name("workbook_worker.py")
_SECONDS = 300


def read_sheets(data: bytes, place: str, options: Options) -> dict[str, Sheet]:
    """The sheets that are wanted and not empty, by name."""
    size = _unpacked_size(data, place) if data.startswith(ZIP) else len(data)
    limits.check_limit(place, size, limits.MAX_WORKBOOK_BYTES, "bytes once unpacked")
    require("python_calamine", "files")
    memory = 2**28 + 30 * size
    command = [sys.executable, "-P", str(_WORKER), str(memory), str(limits.MAX_SHEET_CELLS)]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_SECONDS, check=True
        )
    except subprocess.SubprocessError as error:
        raise InputError(
            f"{place}: the workbook is damaged, has a password, or spans more cells than the limit "
            f"({limits.MAX_SHEET_CELLS:,}, and fewer in a small file). Save the sheet as CSV"
        ) from error
    sheets = pickle.loads(done.stdout)
    if options.sheet not in (None, "*"):
        chosen = [name for name in sheets if name.strip().lower() == str(options.sheet).lower()]
        if not chosen:
            raise InputError(
                f"{place}: has no sheet {options.sheet!r}. Set {argument('sheet')} to one of: "
                f"{listing(sheets)}"
            )
        sheets = {chosen[0]: sheets[chosen[0]]}
    return {
        name: partial(_table, rows, f"{place}, sheet {name!r}", options)
        for name, rows in sheets.items()
        if rows
    }


def _unpacked_size(data: bytes, place: str) -> int:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"{place}: the workbook is damaged. Save or download it again") from error
    if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        raise WrongKindError(f"{place}: is a zip archive. Unpack it, and give the folder")
    return sum(member.file_size for member in members)


def _table(rows: list[list], place: str, options: Options) -> Table:
    used = [n for n in range(len(rows[0])) if any(row[n] is not None for row in rows)]
    rows = [[row[n] for n in used] for row in rows]
    first = next((n for n, row in enumerate(rows) if any(row)), 0)
    head = [list(map(text_of, row)) for row in rows[: first + rows_to_search(options)]]
    header = find_header(head, place, options)
    body = dict(enumerate(rows[header.start :], header.start + 1))
    names = [str(n) for n in used]
    return laid_out(
        table_of_rows(body, names, place, options, row_word="row", format="workbook"), header
    )
