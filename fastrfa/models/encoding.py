"""From the user's tables to the arrays of a model, the same way for gauged and target sites."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.errors import InputError, listing
from fastrfa.models.data import Sites
from fastrfa.models.tables import FlowLayout, as_table, column_name, is_labelled, numbers
from fastrfa.models.transforms import transformed
from fastrfa.notes import Notes
from fastrfa.regions.projection import Projection
from fastrfa.stored import stored
from fastrfa_kernels.jit import Bools, Floats


@dataclass(frozen=True)
class Rows:
    """The rows of a user's table: which of them a model can use, and why not the others."""

    index: pd.Index
    usable: np.ndarray  # positions, in the order of the model's arrays
    faults: Notes

    def spread(self, values: np.ndarray, fill: Any = np.nan) -> np.ndarray:
        """Values of the usable rows, put back among all rows."""
        whole = np.full((len(self.index), *values.shape[1:]), fill, dtype=values.dtype)
        whole[self.usable] = values
        return whole

    def notes(self, notes: Notes) -> Notes:
        """The faults, followed by notes on the usable rows."""
        return self.faults | {text: self.spread(rows, False) for text, rows in notes.items()}


@stored
@dataclass(frozen=True)
class Encoding:
    """Everything about the tables that was settled in ``fit``."""

    columns: tuple[str, ...]  # all of X
    named: bool  # whether X had column names
    transforms: dict[str, str]  # of the descriptors in use, in order
    projection: Projection | None
    per: str | None
    labels: tuple[str, ...]
    layout: FlowLayout

    def sites(self, X: Any) -> tuple[Sites, Rows]:
        """The usable rows of a table of target sites."""
        table = self._table(X)
        sites, faults = self.encode(table)
        usable = np.flatnonzero(~any_of(faults, len(table)))
        return sites.take(usable) if faults else sites, Rows(table.index, usable, faults)

    def encode(self, table: pd.DataFrame) -> tuple[Sites, Notes]:
        """All rows of a table, finite or not, with what is wrong in each."""
        faults: Notes = {}
        x = np.empty((len(table), len(self.transforms)))
        for j, (name, how) in enumerate(self.transforms.items()):
            x[:, j] = _checked(table, name, how, faults)
        offset = _checked(table, self.per, "log", faults) if self.per else np.zeros(len(table))
        coords = None
        if self.projection:
            location = {name: numbers(table, name, "X") for name in self.projection.columns}
            coords = self.projection.apply(pd.DataFrame(location))
            faults["missing or impossible coordinates"] = np.any(~np.isfinite(coords), axis=1)
        for name in self.labels:
            faults[f"missing {name}"] = table[name].isna().to_numpy()
        extra = {name: label_text(table[name]) for name in self.labels}
        sites = Sites(table.index.to_numpy(), x, tuple(self.transforms), offset, coords, extra)
        return sites, {text: rows for text, rows in faults.items() if rows.any()}

    def keeping(self, names: list[str]) -> "Encoding":
        return replace(self, transforms={name: self.transforms[name] for name in names})

    def flows(self, logs: Floats, sites: Sites) -> tuple[Floats, Notes]:
        """Flows in the user's units, sorted where they would fall as the period grows."""
        with np.errstate(over="ignore"):
            flows = np.exp(logs + sites.offset[:, None])
        periods = self.layout.periods
        order = np.argsort(periods)[: np.isfinite(periods).sum()]
        if (np.diff(periods[order]) == 0).any():  # two estimates of one flow are no curve
            return flows, {}
        falling = np.any(flows[:, order[1:]] < flows[:, order[:-1]], axis=1)
        flows[np.ix_(falling, order)] = np.sort(flows[np.ix_(falling, order)], axis=1)
        return flows, {"flows fell as the return period grew, and were sorted": falling}

    def _table(self, X: Any) -> pd.DataFrame:
        if isinstance(X, dict) and not any(np.ndim(value) for value in X.values()):
            X = pd.DataFrame([X])
        elif isinstance(X, pd.Series) and self.transforms.keys() <= set(X.index):
            X = X.to_frame().T  # one site's row
        elif not is_labelled(X) and not isinstance(X, dict) and len(self.columns) > 1:
            X = np.atleast_2d(X)
        table = as_table(X, "X")
        if self.named and has_names(table):
            table = table.rename(columns=column_name)
        elif table.shape[1] == len(self.columns):
            table = table.set_axis(list(self.columns), axis=1)
        else:
            raise InputError(
                f"X has {table.shape[1]} columns, but the model was fitted on "
                f"{len(self.columns)}: {listing(self.columns, 30)}"
            )
        location = self.projection.columns if self.projection else ()
        needed = [*self.transforms, *location, *self.labels, *([self.per] if self.per else [])]
        check_columns(table, needed, "the model needs")
        return table


def has_names(table: pd.DataFrame) -> bool:
    return table.columns.tolist() != list(range(table.shape[1]))


def check_columns(table: pd.DataFrame, names: list[str], who: str) -> None:
    if missing := [name for name in dict.fromkeys(names) if name not in table.columns]:
        raise InputError(
            f"{who} {listing(missing, 30)}, but the sites have only {listing(table.columns, 30)}"
        )


def label_text(labels: pd.Series) -> np.ndarray:
    """Labels as text. A gap turns a column of whole numbers into floats, so 3.0 is "3"."""
    whole = [int(v) if isinstance(v, float) and v.is_integer() else v for v in labels.tolist()]
    return np.array([str(label) for label in whole], dtype=object)


def any_of(notes: Notes, count: int) -> Bools:
    return np.logical_or.reduce([np.zeros(count, dtype=bool), *notes.values()])


def _checked(table: pd.DataFrame, name: str, how: str, faults: Notes) -> Floats:
    values = numbers(table, name, "X")
    result = transformed(values, how)
    faults[f"missing {name}"] = ~np.isfinite(values)
    if how != "none":
        fault = "is not positive, so it has no log" if how == "log" else "is negative"
        faults[f"{name} {fault}"] = np.isfinite(values) & ~np.isfinite(result)
    return result
