"""Global Runoff Data Centre: a station's daily flows, under a header that describes it."""

import re
from dataclasses import replace

import numpy as np

from fastrfa.io.cells import numbers
from fastrfa.io.formats.delimited import read_delimited
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError, one_site
from fastrfa.io.units import units_in

GRDC = re.compile(rb"(?im)^\"?#\s*GRDC-No")
_NOT_RECOMMENDED = 99  # a flag of older files
_ABOUT = {
    "site": "GRDC-No",
    "river": "River",
    "name": "Station",
    "country": "Country",
    "lat": "Latitude",
    "lon": "Longitude",
    "area_km2": "Catchment area",
    "elev_gauge_m": "Altitude",
}


def read_grdc(data: bytes, place: str, options: Options) -> Table:
    header = data[:20_000].decode(errors="replace")
    about = {name: _field(header, label) for name, label in _ABOUT.items()}
    if options.wanted == "sites":
        return one_site(about, place, options)
    if "MONTHLY" in (_field(header, "Data Set Content") or "").upper():
        raise WrongKindError(
            f"{place}: holds monthly means, which are not floods. Use the daily file"
        )
    table = read_delimited(data, place, options)
    table = replace(
        table,
        decimal=".",
        units=units_in(_field(header, "Unit") or "") or "m3/s",
        daily=True,
        format="GRDC",
    )
    columns = {name.lower(): name for name in table.cells}
    # Older files have the provider's flows and the Centre's corrections of them, side by side.
    versions = [columns[name] for name in ("original", "calculated") if name in columns]
    if versions and options.flow_column is None:
        first, last = numbers(table, versions[0]), numbers(table, versions[-1])
        flows = np.where(last >= 0, last, first)
        if "flag" in columns:
            flows[numbers(table, columns["flag"]) == _NOT_RECOMMENDED] = np.nan
        table = replace(table, cells=table.cells.iloc[:, :1].assign(flow=flows))
    return replace(table, cells=table.cells.assign(site=about["site"])) if about["site"] else table


def _field(header: str, label: str) -> str | None:
    match = re.search(rf"(?im)^\"?#\s*{label}[^:\n]*:(.*)", header)
    return match[1].strip(' \t;,"') if match else None
