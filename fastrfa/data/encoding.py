"""From the user's tables to the arrays of a model, the same way for gauged and target sites."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.frames import as_pandas
from fastrfa.data.location import location as carried_location
from fastrfa.data.notes import FAULT, Note, Notes, any_of, applying
from fastrfa.data.projection import Projection
from fastrfa.data.sites import Sites, gauge_column
from fastrfa.data.tables import FlowLayout, as_table, column_name, is_labelled, numbers
from fastrfa.data.transforms import transformed
from fastrfa.errors import InputError, listing
from fastrfa.tags import stored
from fastrfa_kernels.jit import Bools, Floats

NO_FLOW = Note("no_flow", "the estimate is infinite or zero, so there is none", FAULT)
_SORTED = Note("sorted", "flows fell as the return period grew, and were sorted")
_NOWHERE = Note("no_location", "missing or impossible coordinates", FAULT)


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
        return self.faults | {note: self.spread(rows, False) for note, rows in notes.items()}

    def estimates(self, found: FlowEstimates) -> FlowEstimates:
        """Estimates at the usable rows, with NaN and its cause at the others."""
        parts: dict[str, Any] = {k: self.spread(values) for k, values in found.parts().items()}
        return replace(found, notes=self.notes(found.notes), **parts)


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
    # The least gauged value of each logged descriptor that could well be zero at a target.
    floors: dict[str, float] = field(default_factory=dict)

    def sites(self, X: Any, unused: Collection[str] = ()) -> tuple[Sites, Rows]:
        """The usable rows of a table of target sites, which may lack the ``unused`` descriptors."""
        table, raised = self._table(X, unused), Notes()
        for name, floor in self.floors.items():
            if name in self.transforms and name not in unused:
                values = numbers(table, name, "X")
                if (zero := values == 0).any():
                    table = table.assign(**{name: np.where(zero, floor, values)})
                    text = f"{name} is 0, which has no log: taken as the least gauged, {floor:.4g}"
                    raised[Note("zero_raised", text)] = zero
        sites, faults = self.encode(table, unused)
        lost = any_of(faults, len(table))
        notes = faults | applying({note: rows & ~lost for note, rows in raised.items()})
        usable = np.flatnonzero(~lost)
        return sites.take(usable) if faults else sites, Rows(table.index, usable, notes)

    def encode(
        self,
        table: pd.DataFrame,
        unused: Collection[str] = (),
        read: Mapping[str, Floats] | None = None,
    ) -> tuple[Sites, Notes]:
        """All rows of a table, finite or not, with what is wrong in each.

        ``read`` are its descriptors as numbers, if the caller has them.
        """
        faults: Notes = {}
        x = np.empty((len(table), len(self.transforms)))
        for j, (name, how) in enumerate(self.transforms.items()):
            x[:, j] = (
                _unchecked(table, name, how)
                if name in unused
                else _checked(read[name] if read else numbers(table, name, "X"), name, how, faults)
            )
        offset = np.zeros(len(table))
        if self.per:
            offset = _checked(numbers(table, self.per, "X"), self.per, "log", faults)
        coords = None
        if self.projection:
            location = {name: numbers(table, name, "X") for name in self.projection.columns}
            coords = self.projection.apply(pd.DataFrame(location))
            faults[_NOWHERE] = np.any(~np.isfinite(coords), axis=1)
        for name in self.labels:
            faults[Note("missing_value", f"missing {name}", FAULT)] = table[name].isna().to_numpy()
        labels = {name: label_text(table[name]) for name in self.labels}
        sites = Sites(table.index.to_numpy(), x, tuple(self.transforms), offset, coords, labels)
        return sites, applying(faults)

    def keeping(self, names: list[str]) -> "Encoding":
        return replace(self, transforms={name: self.transforms[name] for name in names})

    def estimates(
        self, logs: Floats, sites: Sites, notes: Notes, margins: Sequence[Floats] | None = None
    ) -> FlowEstimates:
        """Flows in the user's units, sorted where they would fall as the period grows.

        A site so far from the data that a flow overflows, or falls to zero, gets NaN. ``margins``
        are added to the logs for the bounds, which far from the data can be 0 and infinity.
        """
        with np.errstate(over="ignore"):
            flows = np.exp(logs + sites.offset[:, None])
            bounds = [np.exp(logs + margin + sites.offset[:, None]) for margin in margins or ()]
        lost = ~np.all((flows > 0) & (flows < np.inf), axis=1)
        for part in (flows, *bounds):
            part[lost] = np.nan
        falling, *_ = [sort_by_period(part, self.layout.periods) for part in (flows, *bounds)]
        lower, upper = bounds or (None, None)
        notes = notes | applying({_SORTED: falling, NO_FLOW: lost})
        return FlowEstimates(self.layout.names, flows, lower, upper, notes=notes)

    def like_q(self, flows: Any, rows: Rows) -> Any:
        """Flows at the usable rows, in the form in which the stations' flows were given."""
        return self.layout.like_q(rows.spread(flows), rows.index)

    def _table(self, X: Any, unused: Collection[str]) -> pd.DataFrame:
        descriptors = [name for name in self.transforms if name not in unused]
        X = as_pandas(X, "sites")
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
    given = periods.tolist()
    order = sorted((j for j, period in enumerate(given) if isfinite(period)), key=given.__getitem__)
    if len({given[j] for j in order}) < len(order):  # two estimates of one flow are no curve
        return np.zeros(len(flows), dtype=bool)
    curves = flows.take(order, axis=1)
    falling = (curves[:, 1:] < curves[:, :-1]).any(axis=1)
    if falling.any():
        falling &= ~np.isnan(curves).any(axis=1)
        flows[np.flatnonzero(falling)[:, None], order] = np.sort(curves[falling], axis=1)
    return np.asarray(falling)


def location_columns(table: pd.DataFrame, coords: Any) -> list[str]:
    """The two columns that the argument ``coords`` names; else those of a geometry, or none."""
    if coords is not None and (isinstance(coords, str) or np.shape(coords) != (2,)):
        raise InputError(f"coords must name two columns, such as ('lon', 'lat'), not {coords!r}")
    location = carried_location(table) if coords is None else [column_name(name) for name in coords]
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


def without_gauges(X: Any) -> tuple[Any, np.ndarray | None]:
    """Targets less any column of gauges, and its names, which are empty where a site has none."""
    X = as_pandas(X, "sites")
    if (column := gauge_column(X)) is None:
        return X, None
    if not isinstance(X, pd.DataFrame):
        one = isinstance(X, pd.Series) or not any(np.ndim(value) for value in X.values())
        X = pd.DataFrame([X] if one else X)
    names = [name.strip() for name in label_text(X[column])]
    return X.drop(columns=column), np.where(X[column].isna(), "", np.array(names, object))


def _unchecked(table: pd.DataFrame, name: str, how: str) -> Floats:
    """A descriptor that only plots may want: NaN wherever it is of no use."""
    if name not in table.columns or table[name].dtype.kind not in "biuf":
        return np.full(len(table), np.nan)
    values = transformed(numbers(table, name, "X"), how)
    return np.where(np.isfinite(values), values, np.nan)


def _checked(values: Floats, name: str, how: str, faults: Notes) -> Floats:
    result = transformed(values, how)
    if np.isfinite(result).all():
        return result
    faults[Note("missing_value", f"missing {name}", FAULT)] = ~np.isfinite(values)
    if how != "none":
        fault = "is not positive, so it has no log" if how == "log" else "is negative"
        note = Note("impossible_value", f"{name} {fault}", FAULT)
        faults[note] = np.isfinite(values) & ~np.isfinite(result)
    return result
