"""From the user's tables to the arrays of a model, the same way for gauged and target sites."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.notes import Notes, any_of
from fastrfa.data.projection import Projection
from fastrfa.data.sites import Sites
from fastrfa.data.tables import FlowLayout, as_table, column_name, is_labelled, numbers
from fastrfa.data.transforms import transformed
from fastrfa.errors import InputError, listing
from fastrfa.stored import stored
from fastrfa_kernels.jit import Bools, Floats

NO_FLOW = "the estimate is infinite or zero, so there is none"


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


@stored("encoding")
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

    def sites(self, X: Any, unused: Collection[str] = ()) -> tuple[Sites, Rows]:
        """The usable rows of a table of target sites, which may lack the ``unused`` descriptors."""
        table = self._table(X, unused)
        sites, faults = self.encode(table, unused)
        usable = np.flatnonzero(~any_of(faults, len(table)))
        return sites.take(usable) if faults else sites, Rows(table.index, usable, faults)

    def encode(self, table: pd.DataFrame, unused: Collection[str] = ()) -> tuple[Sites, Notes]:
        """All rows of a table, finite or not, with what is wrong in each."""
        faults: Notes = {}
        x = np.empty((len(table), len(self.transforms)))
        for j, (name, how) in enumerate(self.transforms.items()):
            x[:, j] = (
                _unchecked(table, name, how)
                if name in unused
                else _checked(table, name, how, faults)
            )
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
        """Flows in the user's units, sorted where they would fall as the period grows.

        A site so far from the data that a flow overflows, or falls to zero, gets NaN.
        """
        flows, lost = _exp(logs, sites)
        flows[lost] = np.nan
        falling = sort_by_period(flows, self.layout.periods)
        notes = {"flows fell as the return period grew, and were sorted": falling}
        return flows, notes | ({NO_FLOW: lost} if lost.any() else {})

    def bounds(
        self, logs: Floats, margins: tuple[Floats, Floats], sites: Sites
    ) -> tuple[Floats, Floats]:
        """The lower and upper bounds of ``flows``. Far from the data they can be 0 and infinity."""
        lost = _exp(logs, sites)[1]
        lower, upper = (_exp(np.where(lost[:, None], np.nan, logs) + m, sites)[0] for m in margins)
        for bound in (lower, upper):
            sort_by_period(bound, self.layout.periods)
        return lower, upper

    def _table(self, X: Any, unused: Collection[str]) -> pd.DataFrame:
        descriptors = [name for name in self.transforms if name not in unused]
        if isinstance(X, dict) and not any(np.ndim(value) for value in X.values()):
            X = pd.DataFrame([X])
        elif isinstance(X, pd.Series) and any(name in X.index for name in descriptors):
            X = X.to_frame().T  # one site's row
        table = as_table(X, "X")
        flat = not is_labelled(X) and table.columns.tolist() == [0] and np.ndim(X) == 1
        if flat and len(self.columns) > 1:
            table = table.T  # one site's values
        names = [column_name(label) for label in table.columns.tolist()]
        same_names = isinstance(X, pd.DataFrame) and set(names) <= set(self.columns)
        if same_names or (self.named and has_names(table)):
            table = table.set_axis(names, axis=1)
        elif table.shape[1] == len(self.columns):
            table = table.set_axis(list(self.columns), axis=1)
        else:
            raise InputError(
                f"X has {table.shape[1]} columns, but the model was fitted on "
                f"{len(self.columns)}: {listing(self.columns, 30)}"
            )
        location = self.projection.columns if self.projection else ()
        needed = [*descriptors, *location, *self.labels, *([self.per] if self.per else [])]
        check_columns(table, needed, "the model needs")
        return table


def sort_by_period(flows: Floats, periods: Floats) -> Bools:
    """Sort in place the sites whose flows fall as the period grows, and say which they were."""
    order = np.argsort(periods)[: np.isfinite(periods).sum()]
    if (np.diff(periods[order]) == 0).any():  # two estimates of one flow are no curve
        return np.zeros(len(flows), dtype=bool)
    curves = flows[:, order]
    falling = np.any(curves[:, 1:] < curves[:, :-1], axis=1) & ~np.isnan(curves).any(axis=1)
    flows[np.flatnonzero(falling)[:, None], order] = np.sort(curves[falling], axis=1)
    return falling


def location_columns(table: pd.DataFrame, coords: Any) -> list[str]:
    """The two columns that the argument ``coords`` names, or none."""
    if coords is not None and (isinstance(coords, str) or np.shape(coords) != (2,)):
        raise InputError(f"coords must name two columns, such as ('lon', 'lat'), not {coords!r}")
    location = [] if coords is None else [column_name(name) for name in coords]
    if len(set(location)) == 1:
        raise InputError(f"coords must name two different columns, not {location[0]} twice")
    check_columns(table, location, "coords names")
    return location


def has_names(table: pd.DataFrame) -> bool:
    return table.columns.tolist() != list(range(table.shape[1]))


def check_columns(table: pd.DataFrame, names: list[str], who: str) -> None:
    if missing := [name for name in dict.fromkeys(names) if name not in table.columns]:
        found = f"only {listing(table.columns, 30)}" if table.shape[1] else "nothing but names"
        raise InputError(f"{who} {listing(missing, 30)}, but the sites have {found}")


def label_text(labels: pd.Series) -> np.ndarray:
    """Labels as text. A gap turns a column of whole numbers into floats, so 3.0 is "3"."""
    whole = [int(v) if isinstance(v, float) and v.is_integer() else v for v in labels.tolist()]
    return np.array([str(label) for label in whole], dtype=object)


def _exp(logs: Floats, sites: Sites) -> tuple[Floats, Bools]:
    """Flows from their logs, and the sites at which one is not a positive number."""
    with np.errstate(over="ignore"):
        flows = np.exp(logs + sites.offset[:, None])
    return flows, ~np.all((flows > 0) & (flows < np.inf), axis=1)


def _unchecked(table: pd.DataFrame, name: str, how: str) -> Floats:
    """A descriptor that only plots may want: NaN wherever it is of no use."""
    if name not in table.columns or table[name].dtype.kind not in "biuf":
        return np.full(len(table), np.nan)
    values = transformed(numbers(table, name, "X"), how)
    return np.where(np.isfinite(values), values, np.nan)


def _checked(table: pd.DataFrame, name: str, how: str, faults: Notes) -> Floats:
    values = numbers(table, name, "X")
    result = transformed(values, how)
    faults[f"missing {name}"] = ~np.isfinite(values)
    if how != "none":
        fault = "is not positive, so it has no log" if how == "log" else "is negative"
        faults[f"{name} {fault}"] = np.isfinite(values) & ~np.isfinite(result)
    return result
