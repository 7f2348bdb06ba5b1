"""The process that opens a workbook: its bytes on standard input, its pickled sheets on output."""

import io
import pickle
import sys
from contextlib import suppress


def main(memory: int, most_cells: int) -> None:
    from python_calamine import CalamineWorkbook

    with suppress(ImportError, ValueError, OSError):  # not every system can limit memory
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        most_cells -= (last_row + 1) * (last_column + 1)
        if most_cells < 0:
            sys.exit(1)
        sheets[name] = [
            [None if isinstance(cell, str) and not cell.strip() else cell for cell in row]
            for row in sheet.to_python(skip_empty_area=False)
        ]
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
