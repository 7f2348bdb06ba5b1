"""What must be true of any layout, whoever proposed it.

A table that cannot mean what was proposed is refused, with the options that settle it. One that
probably does, but might not, brings a warning.
"""

import re

import numpy as np
import pandas as pd

from fastrfa.errors import argument, listing
from fastrfa.io.cells import all_digits, check_scale
from fastrfa.io.kinds import kind_of, sample, variety
from fastrfa.io.layout import station_checks, time_checks
from fastrfa.io.layout.roles import Trial
from fastrfa.io.names import STAGE_OR_RAIN, has_station_number, role_of
from fastrfa.io.table import Table

_NOT_FLOW = re.compile(rf"\b({STAGE_OR_RAIN})\b", re.I)
_LENGTHS = ("m", "cm", "ft")
_LENGTH_IN_TITLE = re.compile(r"(?im)\b(?:unit\w*|einheit|unidad\w*|enhet|eenheid)\W+(c?m|ft)\W*$")


def check(trial: Trial) -> None:
    """Hold the table, as it was read, to every rule."""
    unused = trial.layout.unused(trial.table)
    time_checks.times_are_used(trial, unused)
    station_checks.stations_are_alike(trial, unused)
    station_checks.rows_are_stations(trial)
    time_checks.one_flow_at_a_time(trial, unused)
    station_checks.one_station_is_one(trial, unused)
    time_checks.undated_flows_are_peaks(trial, unused)
    time_checks.years_are_years(trial)
    _flows_are_flows(trial, unused)
    _zeros_are_flows(trial)
    _labels_are_heeded(trial, unused)


def _flows_are_flows(trial: Trial, unused: list[str]) -> None:
    """Report a column that was taken for peak flows only for want of a better one."""
    table, layout, name = trial.table, trial.layout, trial.layout.flows[0]
    check_scale(table, "" if layout.across else name, trial.units)
    if layout.stated:
        return
    stated = [trial.units] if trial.units else _LENGTH_IN_TITLE.findall(table.title.lower())
    if not trial.units and not layout.across and role_of(name) not in (("flow", 0), ("flow", 2)):
        stated += re.findall(r"(?m)^[^\d\n]*[(\[](c?m|ft)[)\]]\W*$", table.title)
        stated += [sample(table, n)[0] for n in unused[:100] if variety(table, n) == 1]
    if length := next((units for units in stated if units in _LENGTHS), None):
        raise trial.refusal(
            f"gives the unit {length}, which is no flow's. Get the discharges, or "
            f"name their column with {argument('flow_column')}"
        )
    rivals = [n for n in unused[:100] if not role_of(n)[0] and kind_of(table, n) == "number"]
    if rivals and layout.timed and not (layout.sites or layout.across or table.agency):
        trial.warn(f"column {name!r} was taken for the flows, and not {listing(map(repr, rivals))}")
    if role_of(name) == ("flow", 3) and not trial.daily:
        trial.warn(f"column {name!r} was read as peaks, but is named as mean flows")
    elif trial.units or re.search("flow|discharge", f"{name} {table.title}", re.I):
        return
    elif other := _NOT_FLOW.search(table.title):
        trial.warn(f"was read as flows, although its title says {other[0]!r}")
    elif table.has_header and not layout.across and not role_of(name)[0]:
        trial.warn(f"column {name!r} was taken for the flows")
    elif layout.across == "site" and not layout.flows[1:] and not _is_station(table, name):
        trial.warn(
            f"column {name!r} was taken for the flows of a station of that name. If it is one, "
            f"give {argument('wide', True)}"
        )


def _is_station(table: Table, name: str) -> bool:
    return table.options.wide or table.of_stations or has_station_number(name)


def _zeros_are_flows(trial: Trial) -> None:
    """A river that runs dry also runs low. Zeros far below every other flow are likely gaps."""
    table, flow = trial.table, trial.flow
    if table.agency or (table.in_memory and not trial.layout.across) or flow.all():
        return
    by_column = trial.layout.across == "site"
    station = np.broadcast_to(
        np.arange(len(flow))[:, None] if by_column else trial.site.codes, flow.shape
    )
    wet = np.isin(station, station[flow == 0]) & (flow > 0)
    spread = pd.Series(flow[wet]).groupby(station[wet]).agg(["min", "median", "size"])
    odd = spread.index[(spread["min"] > spread["median"] / 8) & (spread["size"] >= 5)]
    if len(odd):
        names = trial.layout.flows if by_column else trial.site.categories
        trial.warn(
            f"zeros were kept as flows, but lie far below all others at "
            f"{listing(names[n] for n in odd)}. If they are gaps, give {argument('missing', '0')}"
        )


def _labels_are_heeded(trial: Trial, unused: list[str]) -> None:
    """Report sites spelt nearly alike, and peaks called historic where that sets no status."""
    table, sites = trial.table, trial.site.categories
    names = sites.tolist()
    if not all_digits(names) or len(set(map(len, names))) > 1:
        bare = pd.Index([name.lstrip("0").lower() for name in names], dtype=object)
        if bare.has_duplicates:
            alike = listing(sites[bare.duplicated(keep=False)])
            trial.warn(f"sites that are spelt nearly alike were kept apart: {alike}")
    if table.agency or trial.layout.roles.keys() & {"status", "historic", "rejected"}:
        return
    for name in unused[:100]:
        if table.cells[name].dtype.kind == "O" and role_of(name)[0] in ("", "other"):
            cells = "\n".join(map(str, table.distinct(name)[1]))
            if said := re.search(r"(?im)^(hist[oó]ri|rejected).{0,30}", cells):
                trial.warn(
                    f"column {name!r} says {said[0]!r}, but such peaks are fitted unless a column "
                    "named status marks them as historic or rejected"
                )
