"""A table as a file holds it, before its cells are read as numbers and dates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastrfa.errors import InputError, listing
from fastrfa.io.options import Options

MANY_COLUMNS = 200  # beyond which a table is handled as one block


class WrongKindError(InputError):
    """A file or sheet that holds something other than what is wanted. A folder may have such."""


@dataclass
class Table:
    """Cells, indexed by their line in the file, and what the file says about them."""

    cells: pd.DataFrame
    place: str
    options: Options
    name: str = "station"  # of the one station of a table that has no site column
    title: str = ""  # the text above the data
    has_header: bool = True
    in_memory: bool = False
    of_stations: bool = False  # whether the table itself calls its columns sites
    row_word: str = "line"
    separator: str | None = None
    decimal: str | None = None
    units: str | None = None
    column_units: dict[str, str] = field(default_factory=dict)  # from a row below the header
    agency: str | None = None  # whose codes these are
    year_start: int = 1
    daily: bool | None = None
    format: str = "table"
    roles: dict[str, str] = field(default_factory=dict)  # the columns that the format names
    header_line: int | None = None
    idle: NDArray[np.bool_] | None = None  # rows with no flow, whose dates need not be real

    @cached_property
    def names(self) -> list[str]:
        return self.cells.columns.tolist()

    @cached_property
    def glimpse(self) -> dict[str, NDArray[np.object_]]:
        """Each column's first cells, and some from all along it."""
        count, most = len(self.cells), 100 if len(self.names) <= MANY_COLUMNS else 3
        rows = np.union1d(np.arange(min(count, most)), np.linspace(0, count - 1, most).astype(int))
        return dict(zip(self.names, self.cells.iloc[rows].to_numpy(object).T, strict=True))

    @cached_property
    def kinds(self) -> dict[str, Any]:
        """The kinds that ``kinds.kind_of`` has told so far. Most of a wide table's are plain."""
        if len(self.names) <= MANY_COLUMNS:
            return {}
        floats = self.cells.iloc[:20].select_dtypes(np.float64)
        fractional = (np.modf(floats.to_numpy())[0] > 0).any(axis=0)
        return dict.fromkeys(floats.columns[fractional].tolist(), "number")

    def error(self, row: int | np.integer, column: str, cause: str) -> InputError:
        """An error about the cell at a position in a column."""
        cell = self.cells[column].iloc[row]
        shown = "an empty cell" if pd.isna(cell) is True else f"{str(cell)[:60]!r}"
        line = f"{self.row_word} {self.cells.index[row]}"
        return InputError(f"{self.place}, {line}, column {column!r}: {shown} {cause}")

    def lines(self, rows: NDArray[Any]) -> str:
        """The first lines of some rows, for a message."""
        return f"{self.row_word} {listing(self.cells.index[rows], 5)}"

    def distinct(self, column: str) -> tuple[NDArray[np.integer], list[Any]]:
        """Each row's position among a column's distinct cells, and those cells, with "" for none.

        Cells repeat a great deal, so each distinct one is read only once.
        """
        cells = self.cells[column]
        if isinstance(cells.dtype, pd.CategoricalDtype):
            position, values = cells.array.codes, cells.array.categories
            used, changes = np.zeros(len(values) + 1, dtype=bool), position[1:] != position[:-1]
            in_runs = np.count_nonzero(changes) < position.size // 8
            used[np.append(position[:1], position[1:][changes]) if in_runs else position] = True
            if not used[:-1].all():
                position, values = cells.array.factorize()
        else:
            try:
                position, values = pd.factorize(
                    cells.to_numpy() if cells.dtype == object else cells
                )
            except (TypeError, NotImplementedError) as error:
                raise InputError(
                    f"{self.place}: column {column!r} holds lists. Give one value a cell"
                ) from error
        listed = values.tolist()
        if position.size and position.min() < 0:
            return np.where(position < 0, len(listed), position.astype(np.intp)), [*listed, ""]
        return position, listed


def table_of_rows(
    rows: dict[int, Any], columns: list[str], place: str, options: Options, **known: Any
) -> Table:
    """A table from rows of cells, by line number."""
    cells = np.empty((len(rows), len(columns)), dtype=object)
    for target, row in zip(cells, rows.values(), strict=True):
        target[: len(row)] = row
    return Table(pd.DataFrame(cells, list(rows), columns, dtype=object), place, options, **known)


def one_site(found: dict[str, Any], place: str, options: Options) -> Table:
    """The descriptors in a file that is about one site."""
    row = {1: list(found.values())}
    return table_of_rows(row, list(found), place, options, decimal=".", row_word="station")


# A table that is laid out on demand, so that a sheet of notes fails alone.
Sheet = Callable[[], Table]
