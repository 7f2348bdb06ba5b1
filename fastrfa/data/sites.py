"""What a model works on, once tables have been checked, matched and transformed.

Every array is contiguous and writable, so it can go straight to a kernel. All values are finite,
but for a target's descriptors that the model has not selected.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.records import Records
from fastrfa.data.tables import column_name
from fastrfa.errors import InputError, listing
from fastrfa.tags import stored
from fastrfa_kernels.jit import Bools, Floats, Ints

GAUGE = "gauge"  # the column of targets that names a station on each one's river
_GAUGE = re.compile("(usgs)?(stream|river)?gau?g(e|ingstation)(id|no|nr|num|number|code)?")


@dataclass(frozen=True)
class Sites:
    """Places to estimate at. Within a fold or a neighbourhood, a column of x may be constant."""

    ids: np.ndarray
    x: Floats  # (sites, descriptors), transformed but not scaled
    names: tuple[str, ...]  # of the descriptors
    offset: Floats  # the log of the `per` column, or zeros
    coords: Floats | None  # (sites, 2), planar, in any unit; None unless the model is spatial
    labels: dict[str, np.ndarray]  # by site: the model's label columns, as text

    _BY_SITE = ("ids", "x", "offset", "coords")

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Any) -> Self:
        """The sites at some rows: a mask, positions or a slice."""
        by_site = {name: getattr(self, name) for name in self._BY_SITE}
        taken: dict[str, Any] = {k: v[rows] for k, v in by_site.items() if v is not None}
        return replace(self, labels={k: v[rows] for k, v in self.labels.items()}, **taken)

    def with_descriptors(self, columns: Sequence[int]) -> Self:
        """The same sites with only some descriptors."""
        columns = list(columns)
        if columns == list(range(len(self.names))):
            return self
        names = tuple(self.names[j] for j in columns)
        return replace(self, x=np.ascontiguousarray(self.x[:, columns]), names=names)


@stored("stations")
@dataclass(frozen=True)
class Stations(Sites):
    """Gauged sites, in the order of their names."""

    y: Floats  # (stations, flows): log flow, less the offset
    weights: Floats  # record lengths, or ones
    has_years: bool
    flows: tuple[str, ...]
    periods: Floats  # of the flows; NaN where unknown
    given: tuple[str, ...]  # the descriptors before constant and repeated ones were dropped
    columns: tuple[str, ...]  # all of X
    # For a model that needs peaks. A table of L-moments can stand in for them, and has no records.
    records: Records | None = None
    lmoments: Floats | None = None  # years, l1, lcv, t3, t4, t5
    variances: Floats | None = None  # like y, of its sampling errors, where given; NaN if unknown
    on_globe: bool = False  # whether ``coords`` were degrees, and are now projected kilometres
    aside: Bools | None = None  # suspects, which validation scores but no fit learns from
    rivers: Ints | None = None  # a label for each, where many stations share a river

    _BY_SITE = (*Sites._BY_SITE, "y", "weights", "aside", "rivers", "lmoments", "variances")  # type: ignore[assignment]

    def take(self, rows: Any) -> Self:
        taken = super().take(rows)
        return taken if self.records is None else replace(taken, records=self.records.take(rows))

    def apart(self) -> Self:
        """One station of each river, since an ungauged site has no twin to be told by."""
        if self.rivers is None:
            return self
        return replace(
            self.take(np.sort(np.unique(self.rivers, return_index=True)[1])), rivers=None
        )

    def trusted(self) -> Self:
        """The stations to learn from."""
        return self if self.aside is None else replace(self.take(~self.aside), aside=None)

    @property
    def observed(self) -> Floats:
        """The flows in the user's units."""
        return np.exp(self.y + self.offset[:, None])

    def with_flows(self, columns: Sequence[int]) -> Self:
        """The same stations with only some flows."""
        columns = list(columns)
        y, flows = np.ascontiguousarray(self.y[:, columns]), tuple(self.flows[j] for j in columns)
        variances = None if self.variances is None else self.variances[:, columns]
        return replace(self, y=y, flows=flows, periods=self.periods[columns], variances=variances)

    def each_flow(self) -> list[Self]:
        return [self.with_flows([j]) for j in range(len(self.flows))]

    def descriptor(self, name: str | int) -> int:
        """The column of a descriptor that the user named, or numbered as in X."""
        labelled = column_name(name) in self.columns
        known = column_name(name) if labelled else _numbered(name, self.columns)
        return _position(known, self.names, "descriptor")

    def descriptors(self, names: Any) -> list[int]:
        """The ascending columns of one descriptor or several. The default is all."""
        return sorted(set(map(self.descriptor, self.names if names is None else as_list(names))))

    def flow(self, name: str | int | None = None) -> int:
        """The column of a flow that the user named or numbered. The default is the last."""
        if name is None:
            return len(self.flows) - 1
        return _position(_numbered(name, self.flows), self.flows, "flow")

    def per_descriptor(self, argument: str, value: Any, flow: str | None = None) -> Floats:
        """An argument as a number for each descriptor, from one for all, a list or a mapping.

        With ``flow``, it may also be a table with a row a descriptor and a column a flow.
        """
        if flow is not None and isinstance(value, pd.DataFrame):
            if flow not in value.columns:
                raise InputError(f"the table of {argument} has no column for {flow}")
            value = value[flow]
        by_name = None
        if hasattr(value, "keys"):
            by_name = {column_name(name): number for name, number in dict(value).items()}
        try:
            if by_name is None:
                by_name = dict(
                    zip(self.given, np.broadcast_to(value, len(self.given)), strict=True)
                )
            return np.array([float(by_name[name]) for name in self.names])
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{argument} needs one number for each descriptor ({listing(self.given)}), "
                f"not {value!r}"
            ) from None


def gauge_column(X: Any) -> Any:
    """The label of a table's column of gauges, or None. Of two, it is the more plainly named."""
    labels = X.keys() if isinstance(X, pd.DataFrame | pd.Series | dict) else ()
    return min(filter(names_gauges, labels), key=len, default=None)


def names_gauges(label: object) -> bool:
    """Whether a label is a spelling of ``GAUGE``.

    >>> [names_gauges(label) for label in ("Gage", "USGS gage no.", "GaugeID", "gage_ht")]
    [True, True, True, False]
    """
    return isinstance(label, str) and bool(_GAUGE.fullmatch(re.sub(r"[\W_]", "", label.lower())))


def as_list(names: Any) -> list[Any]:
    """An argument that names one column or several, as a list."""
    return list(names) if np.iterable(names) and not isinstance(names, str) else [names]


def _numbered(name: Any, names: Sequence[str]) -> Any:
    """The name at a position; anything else as it is."""
    is_position = isinstance(name, int | np.integer) and -len(names) <= name < len(names)
    return names[name] if is_position else name


def _position(name: object, names: Sequence[str], kind: str) -> int:
    if not isinstance(name, str) or name not in names:
        raise InputError(f"the model has no {kind} {name!r}: choose from {listing(names, 30)}")
    return names.index(str(name))
