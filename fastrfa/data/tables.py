"""The user's tables and arrays: made into tables, matched by site, and handed back in kind."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.estimates import columns_of
from fastrfa.data.frames import as_pandas, library_of
from fastrfa.data.location import LOCATION, location
from fastrfa.data.matching import match_sites
from fastrfa.data.periods import check_periods, flow_name, period_of
from fastrfa.errors import InputError, listing
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

# The arguments that may carry a location. From any other, a geometry is dropped.
_LOCATED = {"X", "sites", "targets"}


def is_labelled(value: Any) -> bool:
    """Whether a value names its sites, and so is matched by them and not by position."""
    if library_of(value) not in (None, "geopandas"):  # which have no index, or need none
        table = as_pandas(value)
        if not isinstance(table, pd.DataFrame | pd.Series):
            return False
        return not _is_numbered(table.index) or "site" in getattr(table, "columns", ())
    fields = value[0] if isinstance(value, list) and value else value  # the first of some records
    if isinstance(fields, dict):
        return "site" in fields or any(isinstance(part, pd.Series) for part in fields.values())
    return isinstance(value, pd.DataFrame | pd.Series)


def _is_numbered(index: pd.Index) -> bool:
    return index.name != "site" and index.equals(pd.RangeIndex(len(index)))


def column_name(label: object) -> str:
    """A column's name as text. The columns of an array are x0, x1 and so on."""
    return f"x{label}" if isinstance(label, int | np.integer) else str(label)


def _plain(value: Any, wanted: str) -> Any:
    value = as_pandas(value, wanted)
    return np.asarray(value) if hasattr(value, "__array__") and not np.iterable(value) else value


def as_table(value: Any, what: str) -> pd.DataFrame:
    """A table indexed by site, from a table, a column or an array."""
    value = _plain(value, "sites" if what in _LOCATED else "values")
    if hasattr(value, "toarray"):
        raise InputError(f"{what} is a sparse matrix: give {what}.toarray()")
    named = isinstance(value, pd.Series) and isinstance(value.name, str) and value.name != "site"
    if named and isinstance(values := value.values, np.ndarray) and values.dtype.kind in "iuf":
        return pd.DataFrame(values[:, None], value.index, index_of([value.name]))
    try:
        table = pd.DataFrame(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a table or an array with a row a site: {error}") from None
    if isinstance(value, pd.DataFrame) and location(value):
        table.attrs[LOCATION] = location(value)
    labels = table.columns.tolist()  # a list is searched far sooner than a new index
    if len(set(labels)) < len(labels):
        twice = table.columns[table.columns.duplicated()].unique()
        for name in twice:
            if len(table[name].T.drop_duplicates()) > 1:
                raise InputError(f"{what} has different columns named {name!r}: rename one")
        # An exact copy is a repeated descriptor like any other, and is dropped with a warning.
        copies = pd.Series(table.columns).groupby(list(table.columns)).cumcount()
        names = [f"{c} (copy {k})" if k else c for c, k in zip(table.columns, copies, strict=True)]
        table = table.set_axis(names, axis=1)
    return table.set_index("site") if "site" in labels else table


def index_of(labels: Iterable[Any]) -> Any:
    """A table's row or column labels. Indexing text takes longer than the rest of a table."""
    labels = list(labels)
    named = labels and all(type(label) is str for label in labels)
    return _text_index(*labels).view() if named else labels


@lru_cache(maxsize=64)
def _text_index(*names: str) -> pd.Index:
    return pd.Index(names)


def site_table(value: Any) -> pd.DataFrame:
    """A job's table of sites, in which a location is two columns like any others."""
    table = as_pandas(value, "sites")
    table = table.copy(deep=False) if isinstance(table, pd.DataFrame) else as_table(table, "sites")
    table.attrs.pop(LOCATION, None)
    return table.set_index("site") if "site" in table and table.index.name is None else table


def numbers(table: pd.DataFrame, name: Any, what: str) -> Floats:
    """A column as floats, with NaN for what is missing."""
    column = table[name]
    if isinstance(values := column.values, np.ndarray) and values.dtype.kind in "biuf":
        return values.astype(float)
    if column.dtype.kind == "c":
        raise InputError(f"Complex data not supported: column {name!r} of {what} must be real")
    if column.dtype.kind not in "biuf":
        text = column.dtype.kind in "mM" or isinstance(column.dtype, pd.CategoricalDtype)
        parsed = pd.to_numeric(column.astype(str) if text else column, errors="coerce")
        bad = column[parsed.isna() & column.notna()]
        if len(bad):
            raise InputError(
                f"column {name!r} of {what} is not numeric: site {bad.index[0]} has "
                f"{bad.iloc[0]!r}. Correct the value, or leave the column out"
            )
        column = parsed
    return column.to_numpy(dtype=float, na_value=np.nan)


def number_columns(table: pd.DataFrame, names: Iterable[Any], what: str) -> dict[Any, Floats]:
    """``numbers`` of some columns. A small table of nothing else is read in one step."""
    labels = table.columns.tolist()
    if table.size < 10**5 and (values := table.to_numpy()).dtype.kind in "iuf":
        return {name: values[:, labels.index(name)].astype(float) for name in names}
    return {name: numbers(table, name, what) for name in names}


def aligned(value: Any, sites: pd.Index, what: str, by_name: bool = True) -> pd.DataFrame:
    """A row for each of ``sites``, NaN where there is none: by name, or by position for arrays."""
    table = as_table(value, what)
    if not (by_name and is_labelled(value)):
        if len(table) != len(sites):
            raise InputError(
                f"{what} has {len(table):,} rows for {len(sites):,} stations: "
                "give one row a station, or tables indexed by site"
            )
        return table.set_axis(sites)
    for index, owner in ((table.index, what), (sites, "Q")):
        if index.has_duplicates:
            twice = listing(index[index.duplicated()].unique())
            raise InputError(f"{owner} lists a site more than once ({twice}): keep one row a site")
    if table.index.equals(sites):
        return table
    rows = match_sites(sites, table.index)
    if (rows < 0).all():
        raise InputError(
            f"{what} ({listing(table.index, 3)}) and Q ({listing(sites, 3)}) share no site: "
            "index both by site"
        )
    if (rows < 0).any() and (rows >= 0).sum() < len(table):
        _refuse_row_numbers({what: table.index, "Q": sites})
    return table.reset_index(drop=True).reindex(rows).set_axis(sites)


def _refuse_row_numbers(indexes: dict[str, pd.Index]) -> None:
    """Rows 0, 1, 2 match sites 1, 2, 3 all but perfectly, and each gets its neighbour's values."""
    bare = [k for k, index in indexes.items() if index.name is None and index.dtype.kind in "iu"]
    if len(bare) == 1:
        raise InputError(
            f"{bare[0]} seems to be indexed by row number ({listing(indexes[bare[0]], 3)}), and "
            "cannot be matched by site: use set_index('site'), or rename_axis('site') if these "
            "numbers are the sites"
        )


def _periods(columns: list[Any], return_periods: Any) -> Floats:
    """Each flow's return period, as given or else from its name."""
    named = np.array([period_of(column) or np.nan for column in columns])
    if return_periods is None:
        return named
    periods = check_periods(return_periods)
    if len(periods) != len(columns):
        raise InputError(
            f"return_periods has {len(periods)} values for {len(columns)} columns of flows"
        )
    # Flows are sorted by period, so the right periods in the wrong order would swap them.
    if (periods != named).any() and set(periods) == set(named):
        raise InputError(
            f"return_periods ({listing(f'{T:g}' for T in periods)}) are not in the order of the "
            f"flows ({listing(columns)}): reorder them, or leave them out"
        )
    # A name may be rounded, and names may be chances in percent, as in Q50, Q10 and Q1.
    unlike, percent = abs(named / periods - 1) > 0.02, ~(abs(named * periods - 100) > 2)
    if unlike.any() and not (len(columns) > 1 and percent.all()):
        j = unlike.argmax()
        raise InputError(
            f"return_periods gives {periods[j]:g} years for the flow {columns[j]}: leave "
            "return_periods out, since the names give the periods, or rename the flows"
        )
    return periods


@stored("flow layout")
@dataclass(frozen=True)
class FlowLayout:
    """How the user's flows were shaped and labelled."""

    labels: tuple[Any, ...]
    names: tuple[str, ...]
    periods: Floats  # NaN where unknown
    labelled: bool
    flat: bool
    units: str | None

    @classmethod
    def of(cls, Q: Any, return_periods: Any) -> "FlowLayout":
        labelled, Q = is_labelled(Q), _plain(Q, "values")
        columns = as_table(Q, "Q").columns.tolist()
        if not columns:
            raise InputError("Q has no column of flows")
        others = {"years", "note", *(bound for c in columns for bound in columns_of(str(c))[1:])}
        if extra := [column for column in columns if column in others]:
            flows = [column for column in columns if column not in others]
            raise InputError(f"Q must hold only flows, not {listing(extra)}: pass Q[{flows}]")
        periods = _periods(columns, return_periods)
        names = tuple(
            column if isinstance(column, str) else flow_name(T) if T > 1 else f"flow{column}"
            for column, T in zip(columns, periods.tolist(), strict=True)
        )
        labels = (Q.name,) if isinstance(Q, pd.Series) else tuple(columns)
        units = getattr(Q, "attrs", {}).get("units")
        units = units if isinstance(units, str) else None
        return cls(labels, names, periods, labelled, np.ndim(Q) == 1, units)

    def like_q(self, flows: Floats, sites: pd.Index) -> Any:
        """A (sites, flows) array in the form in which the flows were given."""
        if not self.labelled:
            return flows[:, 0] if self.flat else flows
        if self.flat:
            return self.with_units(pd.Series(flows[:, 0], sites, name=self.labels[0]))
        return self.with_units(pd.DataFrame(flows, sites, index_of(self.labels)))

    def with_units(self, table: Any) -> Any:
        if self.units:
            table.attrs["units"] = self.units
        return table
