"""The reports of ``at-site``, ``regions`` and ``compare``."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from fastrfa.data.estimates import SUFFIXES
from fastrfa.errors import counted
from fastrfa.io.records import Peaks
from fastrfa.job.analysis import describe
from fastrfa.job.network import Network
from fastrfa.job.regions import RegionalAnalysis
from fastrfa.report import plot
from fastrfa.report.analysis_page import ABOUT_SCORES, SCORES, about_flows
from fastrfa.report.page import Section, write_page
from fastrfa.report.provenance import Provenance
from fastrfa.report.station_sections import add_curves, add_ratio_diagram
from fastrfa.validation.comparison import DIFFERENCES

_MOST_CURVES = 8
_MOST_REGIONS = 10  # that one figure can tell apart
_MOST_BANDS = 3


def write_at_site(
    path: str | PathLike[str],
    provenance: Provenance,
    table: pd.DataFrame,
    peaks: Peaks,
    fitting: Mapping[str, Any],
    level: float,
    how: Mapping[str, Any] | None = None,
) -> None:
    floods, curves = Section("Design floods"), Section("Frequency curves")
    bounded = table.columns.str.endswith(SUFFIXES["lower"]).any()
    flows = about_flows(table.attrs.get("units"), level if bounded else None)
    floods.text(f"{flows} Read each station's note before you use its flows.")
    design = table.filter(regex=r"^(years$|Q\d|note$)")
    floods.table(design, digits=3)
    floods.items(provenance.warnings, "doubts")
    if design.shape != table.shape:
        floods.heading("More about each record")
        floods.table(table.drop(columns=design.columns), digits=3)
    fitted = table[table.filter(regex=r"^Q[\d.]+$").notna().any(axis=1)]
    longest = fitted["years"].nlargest(_MOST_CURVES).index
    if len(fitted) > len(longest):
        curves.text(f"The {len(longest)} longest records of {len(fitted):,}.")
    add_curves(curves, peaks, longest, fitting, level, how=how)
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
    scores.table(table[[*SCORES, *DIFFERENCES]], digits=3)
    data.text(describe(network, table["stations"].max()))
    data.items(provenance.warnings)
    lead = f"{counted(len(table.index.unique('model')), 'model')}, scored at left-out stations."
    write_page("Models compared", lead, [scores, data, provenance.section()], path)


def write_regions(
    path: str | PathLike[str], provenance: Provenance, analysis: RegionalAnalysis, level: float
) -> None:
    found, stations, regions = Section("Regions"), Section("Stations"), analysis.regions
    found.items(provenance.warnings, "doubts")
    found.summary(analysis.summary())
    labels = regions.labels.dropna()
    largest = labels.value_counts().index[:_MOST_REGIONS]
    shown = labels[labels.isin(largest)]
    if len(shown) < len(labels):
        found.text(f"The figures show the {len(largest)} largest regions.")
    if analysis.locations is not None:
        coords = analysis.locations.reindex(shown.index)
        found.figure("The stations by region.", plot.station_map, coords, shown)
    moments = regions.stations.loc[shown.index]
    found.figure("L-moment ratios by region.", plot.ratio_diagram, moments, shown)
    if curves := {name: curve for name, curve in analysis.curves.items() if name in largest}:
        bounds = level if len(curves) <= _MOST_BANDS else None
        caption = "Growth curves by region" + (f", with {100 * level:g}% bounds" if bounds else "")
        found.figure(f"{caption}.", plot.growth_curves, curves, level=bounds)
    stations.text(about_flows(regions.stations.attrs.get("units"), level))
    for name, heading in {"stations": "L-moments", "flows": "Flows", "targets": "Targets"}.items():
        if name in analysis.tables:
            stations.heading(heading)
            stations.table(analysis.tables[name], digits=3)
    lead = f"{counted(len(labels), 'station')} in {counted(labels.nunique(), 'region')}."
    write_page("Regions and growth curves", lead, [found, stations, provenance.section()], path)
