"""The one entry for other libraries' tables: Polars, Arrow, xarray and GeoPandas become pandas.

A value is told by the package of its class, so none of them is imported unless the user has.
"""

from functools import lru_cache
from importlib.util import find_spec
from typing import Any

from fastrfa.data.location import location
from fastrfa.errors import require

_LIBRARIES = {"polars", "pyarrow", "narwhals", "xarray", "geopandas"}


def as_pandas(value: Any, wanted: str = "values") -> Any:
    """A DataFrame or a Series from another library's. Anything else passes unchanged.

    ``wanted`` says what to take from an object that may hold more:

    - "sites": a row a site, with its location as the columns that ``location`` names.
    - "values": a row a site, and no location.
    - "peaks": a row for each site and time.
    - "samples": the same, but an array of sites and times gets a row a time.
    """
    match library_of(value):
        case None:
            return value
        case "xarray":
            from fastrfa.data.dimensions import from_xarray

            return from_xarray(value, wanted)
        case "geopandas":
            from fastrfa.data.geometry import from_geopandas

            return from_geopandas(value, wanted == "sites")
        case _:
            return _from_columns(value)


def library_of(value: Any) -> str | None:
    """The library of a table that ``as_pandas`` would convert."""
    return _library(type(value))  # type: ignore[arg-type]


@lru_cache(256)
def _library(kind: type) -> str | None:
    packages = (base.__module__.partition(".")[0] for base in kind.__mro__)
    return next((package for package in packages if package in _LIBRARIES), None)


def as_locations(value: Any) -> Any:
    """Only the location of a table that carries one."""
    table = as_pandas(value, "sites")
    if table is value:
        return value
    table = table.set_index("site") if "site" in getattr(table, "columns", ()) else table
    return table[names] if (names := location(table)) else table


def _from_columns(value: Any) -> Any:
    import pandas as pd

    narwhals = require("narwhals.stable.v2", "tables")
    if library_of(value) == "pyarrow":
        import pyarrow

        if isinstance(value, pyarrow.Array):
            value = pyarrow.chunked_array([value])
        elif isinstance(value, pyarrow.RecordBatch):
            value = pyarrow.table(value)
    table = narwhals.from_native(value, allow_series=True, pass_through=True)
    if hasattr(table, "collect"):
        table = table.collect()
    if not hasattr(table, "to_native"):
        return value
    is_column = not hasattr(table, "columns")
    table = table.to_frame() if is_column else table
    # pandas would hold these as Python objects, which pass for text.
    plain = {narwhals.Decimal: narwhals.Float64, narwhals.Date: narwhals.Datetime("ms")}
    kinds = {name: plain.get(kind.base_type()) for name, kind in table.schema.items()}
    if casts := [table[name].cast(kind) for name, kind in kinds.items() if kind is not None]:
        table = table.with_columns(casts)
    if find_spec("pyarrow"):
        frame = table.to_pandas()
    else:
        frame = pd.DataFrame({name: table[name].to_numpy() for name in table.columns})
    return frame.iloc[:, 0].rename(frame.columns[0] or None) if is_column else frame
