"""The report of ``at-site``."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from fastrfa.atsite.base import Method
from fastrfa.data.matching import relabelled, site_index
from fastrfa.data.records import Records
from fastrfa.errors import counted
from fastrfa.job.columns import find_coords
from fastrfa.report import charts
from fastrfa.report.findings import about_floods, about_records, add_floods
from fastrfa.report.page import Section, write_page
from fastrfa.report.provenance import Provenance
from fastrfa.report.sheets import chosen, own_curves, sheet_section
from fastrfa.report.wording import about_flows, curve_name, flow_units, full_names, labels


def write_at_site(
    path: str | PathLike[str],
    provenance: Provenance,
    table: pd.DataFrame,
    records: Records,
    sites: pd.DataFrame | None,
    method: Method,
    level: float,
    how: Mapping[str, Any],
) -> None:
    """``sites`` may give the stations' names and places. ``how`` is for their intervals."""
    flows, units = list(table.filter(regex=r"^Q[\d.]+$")), flow_units(records.units)
    if sites is not None:
        sites = sites.set_axis(relabelled(site_index(sites.index), table.index))
        sites = sites[~sites.index.duplicated()].reindex(table.index)
    known, fitted = labels(sites), table[flows].notna().any(axis=1).sum()
    names = full_names(known)
    rows = chosen(
        provenance.cover.sheets, table.index[:0], table.index, records.counts, len(flows)
    )[1]
    sheets = own_curves(records.take(rows), table[rows], flows, method, known, level, **how)
    design = sheets.flows if rows.all() else table

    findings = Section("Findings")
    findings.text(
        f"Design floods were estimated at {counted(fitted, 'gauge')}"
        + (f" of {len(table):,}" if fitted < len(table) else "")
        + f", from {about_records(records, method.takes_history)}. "
        + f"The frequency curve is {curve_name(method)}. "
        + about_floods(design, flows, names, "gauge", units, level),
        "finding",
    )
    findings.heading("Reasons for doubt")
    findings.items(_doubts(table, records, len(provenance.warnings)), "doubts")
    parts = [findings]
    if sites is not None and (coords := find_coords(sites)):
        gauges = {"label": "Gauges", "names": names, "links": "gauge"}
        if drawn := charts.site_map(coords, [(sites, gauges)]):
            parts.append(Section("Map"))
            parts[-1].chart(charts.about_map([len(sites)]), drawn, wide=True)
    if len(table) > 1:
        parts.append(Section("Design floods"))
        parts[-1].text(f"{about_flows(records.units, level)} Each sheet has all the bounds.")
        add_floods(parts[-1], design, flows, names, "gauge", units)
    parts.append(sheet_section([sheets], flows, len(table), method, units, level))

    detail = Section("More about the records", appendix=True)
    detail.items(provenance.warnings)
    if len(
        (more := table.drop(columns=table.filter(regex=r"^(years$|Q\d|note$)").columns)).columns
    ):
        detail.table(more)
    charts.add_ratio_diagram(detail, records)
    if "spring" in table:
        detail.chart("The seasons of the annual floods.", charts.seasons(table))
    parts += [detail] if detail.blocks else []
    lead = f"Flood frequency at {counted(len(table), 'gauged station')}"
    parts.append(provenance.section())
    write_page("Floods at gauged stations", lead, parts, path, provenance.cover)


def _doubts(table: pd.DataFrame, records: Records, warnings: int) -> list[str]:
    if len(table) == 1:
        notes = filter(None, table["note"].iloc[0].split("; "))
        found = [f"{note[0].upper()}{note[1:]}." for note in notes]
    else:
        noted = int((table["note"] != "").sum())
        found = [f"There are notes to read at {counted(noted, 'gauge')}."] * bool(noted)
    if warnings:
        found.append(f"The appendix has {counted(warnings, 'note')} on the data.")
    if records.units is None:
        found.append("The input states no units. The flows are in whatever units it was given in.")
    return [*found, "The intervals do not cover the error of choosing the wrong distribution."]
