"""xarray's arrays and data sets as tables, by the names of their dimensions and not their order."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.axes import names_sites, names_years
from fastrfa.data.location import LOCATION
from fastrfa.data.periods import flow_name
from fastrfa.data.projection import is_latitude, is_longitude, words
from fastrfa.errors import InputError, listing

_COLUMNS = {"descriptor", "descriptors", "variable", "feature", "features", "attribute", "flow"}
_PERIODS = {"t", "return period", "return periods", "period", "rp", "ari"}


def from_xarray(value: Any, wanted: str) -> Any:
    """The table of ``as_pandas``. For a data set of flows, ``attrs["column_units"]`` has units."""
    is_set = hasattr(value, "data_vars")
    if not is_set and not value.ndim:
        return value.item()
    times = [dim for dim in value.dims if _is_time(value[dim])]
    site = _site_dimension(value, times)
    if times and wanted in ("peaks", "samples"):
        return _in_time(value, site, times, by_column=wanted == "samples" and not is_set)
    if site is None and not is_set and value.ndim <= 2 and not times:
        return value.to_pandas()
    if site is None:
        raise InputError(
            f"cannot tell which dimension ({listing(value.dims)}) has the sites: rename it to site"
        )
    if is_set:
        table = _of_sites(value.drop_dims(times), site)
    elif times or value.ndim > 2:
        raise InputError(
            f"expected values by {site}, and the array has the dimensions {listing(value.dims)}: "
            "select or reduce the others"
        )
    else:
        table = _columns(value, site)
    table = table.set_axis(_sites(value, site))
    if not is_set and value.ndim == 1 and wanted != "sites":
        table = table.iloc[:, 0].rename(value.name)
    elif wanted == "sites":
        table = _with_coordinates(table, value, site)
    if units := _units(value):
        table.attrs["units"] = units
    return table


def _is_time(axis: Any) -> bool:
    name = str(axis.name)
    return axis.dtype.kind == "M" or names_years(name) or bool({"time", "date"} & {*words(name)})


def _site_dimension(value: Any, times: list[Any]) -> Any:
    others = [dim for dim in value.dims if dim not in times]
    if identifier := _identifier(value):
        return value[identifier].dims[0]
    if named := [dim for dim in others if names_sites(dim)]:
        return named[0]
    left = [dim for dim in others if " ".join(words(dim)) not in _COLUMNS | _PERIODS]
    return left[0] if len(left) == 1 else None


def _identifier(value: Any) -> Any:
    """The variable that names the stations in the CF conventions."""
    variables = getattr(value, "variables", value.coords).items()
    marked = (k for k, v in variables if v.ndim == 1 and v.attrs.get("cf_role") == "timeseries_id")
    return next(marked, None)


def _sites(value: Any, site: Any) -> pd.Index:
    """The sites' names, or else their row numbers."""
    own = [site] if site in value.coords else []
    beside = [k for k, v in value.coords.items() if v.dims == (site,) and names_sites(k)]
    name = next(filter(None, [_identifier(value), *own, *beside]), None)
    if name is None:
        return pd.RangeIndex(value.sizes[site])
    return pd.Index(_text(value[name].to_numpy()), name="site")


def _text(values: np.ndarray) -> np.ndarray:
    """NetCDF 3 keeps text as bytes."""
    if values.size and isinstance(values.flat[0], bytes):
        return np.char.strip(np.char.decode(values.astype("S"), "utf-8", "replace"))
    return values


def _columns(array: Any, site: Any) -> pd.DataFrame:
    """An array over the sites and at most one more dimension, which gives the columns."""
    if array.ndim == 1:
        return pd.DataFrame({0 if array.name is None else array.name: _text(array.to_numpy())})
    array = array.transpose(site, ...)
    other = array.dims[1]
    labels = _text(array[other].to_numpy()).tolist()
    if other in array.coords and " ".join(words(other)) in _PERIODS:
        labels = [label if isinstance(label, str) else flow_name(label) for label in labels]
    return pd.DataFrame(array.to_numpy(), columns=labels)


def _of_sites(dataset: Any, site: Any) -> pd.DataFrame:
    arrays = [v for k, v in dataset.items() if site in v.dims and k != _identifier(dataset)]
    if deep := [array.name for array in arrays if array.ndim > 2]:
        raise InputError(f"{listing(deep)} has too many dimensions for a table of sites: drop it")
    parts = [_columns(array, site) for array in arrays]
    if sum(array.ndim == 2 for array in arrays) > 1:  # their columns would have the same names
        pairs = zip(parts, arrays, strict=True)
        parts = [part.add_prefix(f"{a.name}_") if a.ndim == 2 else part for part, a in pairs]
    return pd.concat(parts, axis=1) if parts else pd.DataFrame(index=range(dataset.sizes[site]))


def _with_coordinates(table: pd.DataFrame, value: Any, site: Any) -> pd.DataFrame:
    """The location among the coordinates. A data set's other numbers there describe the sites."""
    beside = {k: v for k, v in value.coords.items() if v.dims == (site,) and not names_sites(k)}
    numeric = [k for k, v in beside.items() if v.dtype.kind in "iuf" and k != site]
    pair = [next(filter(test, numeric), None) for test in (is_longitude, is_latitude)]
    pair = pair if all(pair) else ["x", "y"] if {"x", "y"} <= {*numeric} else []
    for name in numeric if hasattr(value, "data_vars") else pair:
        table[name] = beside[name].to_numpy()
    if pair:
        table.attrs[LOCATION] = pair
    return table


def _in_time(value: Any, site: Any, times: list[Any], by_column: bool) -> Any:
    is_set = hasattr(value, "data_vars")
    time = times[0]
    dims = [time] if site is None else [site, time]
    if is_set:
        arrays = {k: v for k, v in value.items() if set(v.dims) == set(dims)}
    else:
        arrays = {"flow": value} if set(value.dims) == set(dims) else {}
    if not arrays:
        raise InputError(
            f"expected flows by site and time, and the dimensions are {listing(value.dims)}: "
            "select or reduce the others, or rename that of the stations to site"
        )
    when = _times(value, time)
    if not is_set and site is None:
        table = pd.Series(value.to_numpy(), when)
    elif by_column:
        table = pd.DataFrame(value.transpose(time, site).to_numpy(), when, _sites(value, site))
        table = table.T.rename_axis("site") if when.name == "position" else table
    else:
        if not is_set and when.name != "date":
            arrays = {"peak": value}
        table = _long(arrays, dims, when, None if site is None else _sites(value, site))
        table.attrs["column_units"] = {k: u for k, v in arrays.items() if (u := _units(v))}
    if len(arrays) == 1 and (units := _units(*arrays.values())):
        table.attrs["units"] = units
    return table


def _times(value: Any, time: Any) -> pd.Index:
    """Dates or years. A dimension with no coordinate has neither, and only counts the values."""
    if time not in value.coords:
        return pd.RangeIndex(value.sizes[time], name="position")
    index = value.indexes[time]
    if hasattr(index, "calendar"):  # cftime, whose 30 February becomes the 28th
        days = [
            (day.year, day.month, min(day.day, 28) if day.month == 2 else day.day) for day in index
        ]
        index = pd.DatetimeIndex(np.array(["{:04}-{:02}-{:02}".format(*d) for d in days], "M8[s]"))
    return index.rename(
        "year"
        if index.dtype.kind in "iuf" or (names_years(time) and index.dtype.kind != "M")
        else "date"
    )


def _long(arrays: dict[Any, Any], dims: list[Any], when: pd.Index, sites: pd.Index | None) -> Any:
    """A row for each site and time, but for the empty cells that pad a record."""
    cells = {
        k: _text(v.transpose(*dims).to_numpy()).reshape(-1, len(when)) for k, v in arrays.items()
    }
    kept = np.logical_or.reduce([pd.notna(values) for values in cells.values()])
    kept[~kept.any(axis=1), :1] = True  # a site with no values is still reported
    station, step = np.nonzero(kept)
    keys = {} if sites is None else {"site": sites.take(station)}
    keys |= {} if when.name == "position" else {when.name: when.take(step)}
    return pd.DataFrame(keys | {name: values[kept] for name, values in cells.items()})


def _units(value: Any) -> str | None:
    """The units of an array, or those that all of a data set's variables share."""
    arrays = value.values() if hasattr(value, "data_vars") else [value]
    stated = {str(array.attrs.get("units", "")) for array in arrays}
    return (stated.pop() or None) if len(stated) == 1 else None
