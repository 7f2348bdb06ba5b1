"""Series under a header of keys and values: Austria's eHYD, and the ZRXP of Kisters' WISKI."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fastrfa.errors import counted, listing, warn
from fastrfa.io.cells import numbers
from fastrfa.io.formats.delimited import SPACES, read_delimited
from fastrfa.io.options import Options
from fastrfa.io.table import Table, WrongKindError, table_of_rows
from fastrfa.io.units import units_in

EHYD = re.compile(rb"(?m)^HZB-Nummer:")
ZRXP = re.compile(rb"(?m)^#.*(ZRXP|SANR|REXCHANGE|RINVAL).*[|;]\*[|;]")
_KEYS = re.compile(
    r"(?:^#|[|;]\*[|;])(SANR|SNAME|REXCHANGE|CUNIT|CNAME|RINVAL|LAYOUT)([^|;\n]*)", re.M
)
_BLOCK = re.compile(r"^((?:#.*\n\s*)+)((?:[^#\n].*\n?|\n)*)", re.M)
_WORD = re.compile(r'"[^"]*"|\S+')


def read_ehyd(data: bytes, place: str, options: Options) -> Table:
    head, *values = re.split(rb"(?m)^Werte:.*", data, maxsplit=1)
    about = dict(re.findall(r"(?m)^(\S[^:\n]*):[ \t;]*(.*?)[ \t;]*$", head.decode()))
    site = about.get("HZB-Nummer")
    if options.wanted == "sites":
        area = next((text for key, text in about.items() if "Einzugsgebiet" in key), None)
        row = [site, about.get("Messstelle"), about.get("Gewässer"), area]
        return table_of_rows({1: row}, ["site", "name", "river", "area_km2"], place, options)
    units = units_in(about.get("Einheit", ""))
    if not values or options.wanted != "peaks" or ("Einheit" in about and not units):
        raise WrongKindError(
            f"{place}: holds no flows (its unit is {about.get('Einheit')!r}). Get the series Q"
        )
    separator = ";" if b";" in values[0][:200] else SPACES
    start = head.count(b"\n") + 2
    own = replace(options, separator=separator, header_row=0, data_row=start)
    table = read_delimited(b"\n" * (start - 2) + values[0], place, own)
    date, flow = table.names[0], table.names[2 if table.names[2:] and separator == SPACES else 1]
    times = (
        table.cells[date] if flow == table.names[1] else table.cells[date] + " " + table.cells["2"]
    )
    cells = pd.DataFrame({"date": times, "flow": table.cells[flow], "site": site})
    # A month's maximum, where the header says so, is a peak and no daily flow.
    maxima = re.search(r",Max,[MJ],", about.get("Exportzeitreihe", ""))
    if maxima:
        warn(f"{place}: holds each month's maximum. Years with missing months were not left out")
    daily = False if maxima else None
    return Table(cells, place, options, format="eHYD", units=units, decimal=",", daily=daily)


def read_zrxp(data: bytes, place: str, options: Options) -> Table:
    """Blocks of a header and its values. Those of other quantities are left out."""
    if options.wanted != "peaks":
        raise WrongKindError(f"{place}: is a ZRXP series, and holds no {options.wanted}")
    text, parts, others = data.decode(), [], []
    about: dict[str, str] = {}
    for block in _BLOCK.finditer(text):
        # A comment among the values begins no new series.
        about = {key: value.strip() for key, value in _KEYS.findall(block[1])} or about
        units, quantity = units_in(about.get("CUNIT", "")), about.get("CNAME", "")
        if not units and ("CUNIT" in about or re.fullmatch("[WHSN]|WT", quantity)):
            others.append(about.get("CUNIT") or quantity)
            continue
        names = re.findall(r"\w+", about.get("LAYOUT", "timestamp value").lower())
        if not {"timestamp", "value"} <= {*names}:
            raise WrongKindError(f"{place}: its LAYOUT has no timestamp and value. Export these")
        first = text.count("\n", 0, block.start(2)) + 1
        lines = enumerate(map(_WORD.findall, block[2].split("\n")), first)
        rows = {n: words[: len(names)] for n, words in lines if words}
        if not rows:
            continue
        part = table_of_rows(rows, names, place, options, decimal=".")
        flow = numbers(part, "value")
        flow = np.where(flow == _gap(about.get("RINVAL", "")), np.nan, flow)
        site = about.get("SANR") or about.get("REXCHANGE") or about.get("SNAME")
        columns = {"date": part.cells["timestamp"], "flow": flow, "site": site, "units": units}
        parts.append(pd.DataFrame(columns | {"series": about.get("REXCHANGE", quantity)}))
    if not sum(map(len, parts)):
        raise WrongKindError(
            f"{place}: has no flows{f', only {listing(others)}' if others else ''}"
        )
    if others:
        warn(f"{place}: {counted(len(others), 'block')} left out, as not flow: {listing(others)}")
    return Table(pd.concat(parts).dropna(axis=1, how="all"), place, options, format="ZRXP")


def _gap(stated: str) -> float:
    """The value that stands for a missing one."""
    return float(stated) if re.fullmatch(r"-?\d+(\.\d*)?", stated) else -777.0
