"""The reports of ``regions`` and ``compare``."""

from os import PathLike

import pandas as pd

from fastrfa.errors import counted
from fastrfa.job.analysis import describe
from fastrfa.job.network import Network
from fastrfa.job.regions import RegionalAnalysis
from fastrfa.report import plot
from fastrfa.report.page import Section, write_page
from fastrfa.report.provenance import Provenance
from fastrfa.report.wording import ABOUT_SCORES, SCORES, about_flows, flow_units
from fastrfa.validation.comparison import DIFFERENCES

_MOST_REGIONS = 10  # that one figure can tell apart
_MOST_BANDS = 3


def write_comparison(
    path: str | PathLike[str], provenance: Provenance, table: pd.DataFrame, network: Network
) -> None:
    scores, data = Section("Scores"), Section("Data used and left out")
    scores.text(
        f"{ABOUT_SCORES} Where a model's error differs from the baseline's by under two standard "
        "errors, the data do not tell the two apart."
    )
    for flow in network.asked:
        caption = f"{flow}: lower is better. Bars span two standard errors of the difference."
        scores.figure(caption, plot.comparison, table, flow)
    scores.table(table[[*SCORES, *DIFFERENCES]])
    data.text(describe(network, table["stations"].max()))
    data.items(provenance.warnings)
    lead = f"{counted(len(table.index.unique('model')), 'model')}, scored at left-out stations."
    write_page(
        "Models compared", lead, [scores, data, provenance.section()], path, provenance.cover
    )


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
    units = regions.stations.attrs.get("units")
    stations.text(about_flows(units, level))
    for name, heading in {"stations": "L-moments", "flows": "Flows", "targets": "Targets"}.items():
        if name in analysis.tables:
            stations.heading(heading)
            stations.table(analysis.tables[name], units=flow_units(units))
    lead = f"{counted(len(labels), 'station')} in {counted(labels.nunique(), 'region')}."
    parts = [found, stations, provenance.section()]
    write_page("Regions and growth curves", lead, parts, path, provenance.cover)
