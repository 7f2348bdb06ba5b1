"""The reports of ``at-site``, ``regions`` and ``compare``."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from fastrfa.errors import counted
from fastrfa.job.analysis import describe
from fastrfa.job.network import Network
from fastrfa.job.regions import RegionalAnalysis
from fastrfa.report import plot
from fastrfa.report.analysis_page import ABOUT_SCORES, SCORES
from fastrfa.report.page import Section, write_page
from fastrfa.report.provenance import Provenance
from fastrfa.report.station_sections import add_curves, add_ratio_diagram

_MOST_CURVES = 8


def write_at_site(
    path: str | PathLike[str],
    provenance: Provenance,
    table: pd.DataFrame,
    peaks: pd.DataFrame,
    fitting: Mapping[str, Any],
    level: float,
) -> None:
    floods, curves = Section("Design floods"), Section("Frequency curves")
    units = table.attrs.get("units") or "the units of the input"
    floods.text(f"Flows are in {units}. Read each station's note before you use its flows.")
    floods.table(table, digits=3)
    floods.items(provenance.warnings, "doubts")
    fitted = table[table.filter(regex=r"^Q[\d.]+$").notna().any(axis=1)]
    longest = fitted["years"].nlargest(_MOST_CURVES).index
    if len(fitted) > len(longest):
        curves.text(f"The {len(longest)} longest records of {len(fitted):,}.")
    curves.text(
        "The bands are bootstrap percentile intervals, which are too narrow for rare floods."
    )
    add_curves(curves, peaks, longest, fitting, level)
    add_ratio_diagram(curves, peaks)
    if "spring" in table:
        curves.figure("The seasons of the annual floods.", plot.seasons, table)
    lead = f"Frequency curves by {fitting['method']} at {counted(len(fitted), 'gauged station')}."
    write_page("Floods at gauged stations", lead, [floods, curves, provenance.section()], path)


def write_comparison(
    path: str | PathLike[str], provenance: Provenance, table: pd.DataFrame, network: Network
) -> None:
    scores, data = Section("Scores"), Section("Data used and left out")
    scores.text(
        f"{ABOUT_SCORES} difference is a model's rmse_log less the baseline's. Under two of its "
        "standard errors, the data do not tell the two apart."
    )
    for flow in network.asked:
        caption = f"{flow}: lower is better. Bars span two standard errors of the difference."
        scores.figure(caption, plot.comparison, table, flow)
    scores.table(table[[*SCORES, "baseline", "difference", "difference_se"]], digits=3)
    data.text(describe(network, table["stations"].max()))
    data.items(provenance.warnings)
    lead = f"{counted(len(table.index.unique('model')), 'model')}, scored at left-out stations."
    write_page("Models compared", lead, [scores, data, provenance.section()], path)


def write_regions(
    path: str | PathLike[str], provenance: Provenance, analysis: RegionalAnalysis, level: float
) -> None:
    found, stations, regions = Section("Regions"), Section("Stations"), analysis.regions
    found.summary(analysis.summary())
    found.items(provenance.warnings, "doubts")
    labels = regions.labels.dropna()
    if analysis.locations is not None:
        coords = analysis.locations.reindex(labels.index)
        found.figure("The stations by region.", plot.station_map, coords, labels)
    moments = regions.stations.loc[labels.index]
    found.figure("L-moment ratios by region.", plot.ratio_diagram, moments, labels)
    if analysis.curves:
        caption = f"Growth curves with {100 * level:g}% bounds."
        found.figure(caption, plot.growth_curves, analysis.curves, level=level)
    for name in ("stations", "flows", "targets"):
        if name in analysis.tables:
            stations.heading(name.capitalize())
            stations.table(analysis.tables[name], digits=3)
    lead = f"{counted(len(labels), 'station')} in {counted(labels.nunique(), 'region')}."
    write_page("Homogeneous regions", lead, [found, stations, provenance.section()], path)
