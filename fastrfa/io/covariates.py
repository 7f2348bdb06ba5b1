"""Covariates of a trend: the year, columns of the peaks, or tables with a row a year."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.frames import as_pandas
from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.records import Records
from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io.cells import lenient_numbers, numbers
from fastrfa.io.layout.roles import named_sites, site_column
from fastrfa.io.names import named, role_of
from fastrfa.io.options import Options
from fastrfa.io.records import as_records
from fastrfa.io.sites import MISSING_CODES
from fastrfa.io.sources import read_each
from fastrfa.io.table import Table, WrongKindError
from fastrfa_kernels.jit import Floats, Ints

YEAR = "year"
_GAPS = (*MISSING_CODES, -99.9, -99.99)  # the last two are usual in climate indices
_SPAN = 2.0**30  # of years, so that a site and a year make one number
# The values at some stations (by position) and years, NaN where there is none.
Covariate = Callable[[Ints, Floats], Floats]


def with_covariates(
    peaks: Any, covariates: Any, thresholds: Any = None
) -> tuple[Records, dict[str, Covariate]]:
    """Records, and each covariate by name. See ``nonstationary`` for what may be given."""
    items = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
    if not items:
        raise InputError(f"{argument('covariates')} is empty: leave it out for a trend in the year")
    peaks = as_pandas(peaks, "peaks")
    own = [item for item in items if isinstance(item, str) and item != YEAR]
    own = [name for name in own if name in getattr(peaks, "columns", ())]
    floods = peaks.drop(columns=own) if own else peaks
    records = as_records(floods, dates=False, thresholds=thresholds)
    found: list[tuple[str, Covariate]] = []
    for item in items:
        if item is None or (isinstance(item, str) and item == YEAR):
            found.append((YEAR, lambda stations, years: years))
            continue
        if isinstance(item, str) and item in own:
            item = peaks[[*named(map(str, peaks), "site")[:1], *named(map(str, peaks), YEAR), item]]
        elif isinstance(item, str | PathLike) and not Path(item).exists():
            raise InputError(
                f"the covariate {str(item)!r} is not the year, a file, or a column of a table of "
                "peaks. Check its name"
            )
        elif isinstance(item, pd.Series):
            years = item if any(item.index.names) else item.rename_axis(YEAR)
            item = years.rename("covariate" if item.name is None else item.name).reset_index()
        for _, columns in read_each(item, Options("covariates"), lambda t: _columns(t, records)):
            found += columns
    if len(dict(found)) < len(found):
        raise InputError(f"a covariate is named twice among {listing(name for name, _ in found)}")
    return records, dict(found)


def _columns(table: Table, records: Records) -> list[tuple[str, Covariate]]:
    site, years = site_column(table), named(table.cells, YEAR)
    names = [name for name in table.cells if name and name != site and name not in years]
    unused = [name for name in names if _is_no_covariate(table, name)]
    if not years or not (names := [name for name in names if name not in unused]):
        raise WrongKindError(
            f"{table.place}: covariates need a column year, and a column of numbers for each. "
            f"These are {listing(map(repr, table.cells.columns))}"
        )
    if unused:
        warn(f"{table.place}: peaks and text are not taken for covariates: {listing(unused)}")
    keys, place = numbers(table, years[0]), np.zeros(len(records))
    if site is not None:
        sites = named_sites(table, site)
        keys = keys + _SPAN * sites.codes
        if len(records) > 1 or len(sites.categories) > 1:
            place = match_sites(records.sites, site_index(sites.categories)).astype(np.float64)
    return [(name, _lookup(table, name, keys, place)) for name in names]


def _is_no_covariate(table: Table, name: str) -> bool:
    """Whether a column holds mostly text, or the peaks themselves."""
    if table.cells[name].dtype.kind in "Mm" or (
        role_of(name) == ("flow", 0) and "peak" in name.lower()
    ):
        return True
    values, unread = lenient_numbers(table, name)
    return unread.size >= int(np.count_nonzero(~np.isnan(values)))


def _lookup(table: Table, name: str, keys: Floats, place: Floats) -> Covariate:
    rows = pd.DataFrame({"key": keys, "value": numbers(table, name)})
    if (coded := rows["value"].isin(_GAPS)).any():
        warn(f"{table.place}: {rows['value'][coded].iloc[0]:g} in {name!r} was read as missing")
    rows = rows[np.isfinite(rows).all(axis=1) & ~coded].drop_duplicates()
    if (twice := rows["key"].duplicated()).any():
        raise table.error(twice.idxmax(), name, "is a second value for its year. Keep one")
    values = rows.set_index("key")["value"]
    return lambda stations, years: values.reindex(_SPAN * place[stations] + years).to_numpy()
