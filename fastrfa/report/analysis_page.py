"""The report of the main job: the client's part, and then the analyst's."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.matching import among
from fastrfa.errors import InputError, counted, silenced
from fastrfa.job.analysis import Analysis, describe
from fastrfa.job.columns import find_coords
from fastrfa.report import charts
from fastrfa.report.analysis_sheets import equations, sheets_of, site_labels
from fastrfa.report.doubts import doubts, suspects_in_words
from fastrfa.report.findings import about_floods, about_records, add_floods
from fastrfa.report.page import Cover, Section, check_extra, write_page
from fastrfa.report.provenance import Provenance
from fastrfa.report.wording import (
    ABOUT_SCORES,
    SCORES,
    about_flows,
    curve_name,
    flood,
    flow_units,
    full_names,
    headline,
    model_name,
)

_MOST_TERMS = 12
_MOST_SUSPECTS = 8
_MILD = ("trend", "curve")  # many, and seldom slips: they must not crowd out the others
_SUSPECT = {"year": "Year", "why": "What looks wrong", "done": "What was done"}
_WITH_PLOTS = {"term", "tuning", "weight_function", "canonical_scores", "station_weights"}

Names = tuple[pd.Series, pd.Series]  # of the targets, and of the gauges


def write_report(
    analysis: Analysis,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    author: str | None = None,
    sheets: Sequence[str] | None = None,
) -> None:
    """Write the result of ``estimate`` as one HTML file that works offline and prints well.

    It has the findings, a map, and a one-page sheet for each target and gauge.

    Args:
        analysis: the result of ``estimate``.
        path: the file to write, ending in .html.
        title: the study's title. The default is "Design floods".
        author: the study's author.
        sheets: the targets and gauges that get a sheet. By default all do, as far as a file of
            10 MB can hold them: the targets first, and then the longest records.
    """
    if not isinstance(analysis, Analysis):
        raise InputError(f"expected the result of rfa.estimate, not a {type(analysis).__name__}")
    write_analysis(path, Provenance(analysis.options, cover=Cover(title, author, sheets)), analysis)


@silenced()  # the job has given the same warnings
@np.errstate(all="ignore")  # what is not finite is left blank
def write_analysis(path: str | PathLike[str], provenance: Provenance, analysis: Analysis) -> None:
    check_extra()
    targets, gauges = map(full_names, site_labels(analysis.network))
    names = targets, gauges
    parts = [
        *(part(analysis, names) for part in (_findings, _suspects, _map, _floods)),
        sheets_of(analysis, provenance.cover.sheets),
        *(part(analysis) for part in (_accuracy, _data, _validation, _model)),
        provenance.section(),
    ]
    lead = "Regional flood frequency analysis"
    write_page("Design floods", lead, [p for p in parts if p.blocks], path, provenance.cover)


def _findings(analysis: Analysis, names: Names) -> Section:
    section, network, nested = Section("Findings"), analysis.network, analysis.nested
    flow, units, level = headline(network.asked), flow_units(network.units), analysis.level
    used = pd.Index(analysis.model.learned_.stations.ids)
    data = f"the flows of {counted(len(used), 'gauge')}"
    if network.records is not None:
        peaks = about_records(network.records.aligned(used), analysis.model.needs.curves)
        data = f"{peaks} at {counted(len(used), 'gauge')}"
    if len(table := analysis.estimates):
        where = (
            f"Design floods were estimated at {counted(table[flow].notna().sum(), 'target site')}"
        )
        floods = about_floods(table, network.asked, names[0], "site", units, level)
    else:
        where = "The study has no target sites. Floods in the region were estimated"
        floods = about_floods(_at_gauges(analysis), network.asked, names[1], "gauge", units, level)
        floods += " These are from each gauge's record alone." * (analysis.gauged is None)
    section.text(f"{where} by {model_name(analysis.model)}. It rests on {data}.", "finding")
    section.text(floods, "finding")
    errors = np.log(nested.observed[flow] / nested.predictions[flow]).abs()
    if len(errors := errors[np.isfinite(errors)]):
        section.text(
            f"When each gauge was treated as ungauged, two estimates in three of the {flood(flow)} "
            f"came within a factor of {np.exp(errors.quantile(2 / 3)):.2f} of the gauge's own, and "
            f"the {100 * level:g}% intervals held it at {nested.scores.at[flow, 'coverage']:.0f}% "
            "of the gauges.",
            "finding",
        )
    section.text(str(analysis._allowance or "No allowance is made for climate change."), "finding")
    if found := list(doubts(analysis)):
        section.heading("Reasons for doubt")
        section.items(found, "doubts")
    return section


def _at_gauges(analysis: Analysis) -> pd.DataFrame:
    return analysis._allowed(analysis.at_site) if analysis.gauged is None else analysis.gauged


def _suspects(analysis: Analysis, names: Names) -> Section:
    """Those that the job found, and not the user. The gravest come first."""
    section, suspects = Section("Suspects"), suspects_in_words(analysis)
    if len(found := suspects[~suspects["what"].isin(["excluded", "screen"])]):
        section.text(
            "These values look wrong, and none was corrected. Check them at their source."
            + (f" The appendix lists all {len(found):,}." if len(found) > _MOST_SUSPECTS else "")
        )
        found = found.sort_values("what", key=lambda what: what.isin(_MILD), kind="stable")
        table = found[:_MOST_SUSPECTS].set_index("site")[list(_SUSPECT)]
        if (named := names[1].reindex(table.index).fillna("")).any():
            table = table.set_index(named.rename("name"), append=True)
        section.table(table.dropna(axis=1, how="all").rename(columns=_SUSPECT), links="gauge")
    return section


def _map(analysis: Analysis, names: Names) -> Section:
    section, network = Section("Map"), analysis.network
    gauges = network.sites[among(network.sites.index, network.at_site.index)]
    used = among(gauges.index, analysis.model.learned_.stations.ids)
    groups: list[tuple[pd.DataFrame, dict[str, Any]]] = [
        (gauges[~used], {"label": "Gauges not used", "tone": "grey", "marker": "ring"}),
        (gauges[used], {"label": "Gauges"}),
        (network.targets, {"label": "Targets", "tone": "red", "marker": "triangle"}),
    ]
    for (table, options), kind in zip(groups, ("gauge", "gauge", "target"), strict=True):
        options |= {"links": kind, "names": names[kind == "gauge"].reindex(table.index).fillna("")}
    if (coords := network.coords or find_coords(gauges)) and (
        drawn := charts.site_map(coords, groups)
    ):
        section.chart(charts.about_map([len(table) for table, _ in groups]), drawn, wide=True)
    return section


def _floods(analysis: Analysis, names: Names) -> Section:
    section, network = Section("Design floods"), analysis.network
    flow, units = headline(network.asked), flow_units(network.units)
    section.text(
        f"The {flood(flow)} is the flow with a 1 in {flow[1:]} chance of being exceeded in any "
        f"year. {about_flows(network.units, analysis.level)} Each site's sheet has all its bounds."
    )
    if len(analysis.estimates):
        section.heading("At the target sites")
        add_floods(section, analysis.estimates, network.asked, names[0], "target", units)
    if analysis.gauged is not None:
        section.heading("At the gauges, from each one's record and all the others")
    else:
        section.heading("At the gauges, from each one's record alone")
    table = _at_gauges(analysis)
    estimated = table[network.asked].notna().any(axis=1)
    add_floods(section, table[estimated], network.asked, names[1], "gauge", units)
    if len(lost := table.index[~estimated]):
        section.text(
            f"There is no such estimate at {counted(len(lost), 'gauge')} "
            f"({network.why_unused(lost)}): see the appendix."
        )
    if analysis.gauged is None and len(analysis.short_records):
        section.heading("At gauges with short records, from those and the regional estimate")
        add_floods(section, analysis.short_records, network.asked, names[1], "gauge", units)
    return section


def _accuracy(analysis: Analysis) -> Section:
    section, network, nested = Section("Method and accuracy"), analysis.network, analysis.nested
    own = "as they were given" if network.records is None else f"from {curve_name(network.method)}"
    section.text(
        f"The estimates come from {model_name(analysis.model)}. To test it, the gauges were left "
        "out in groups, and estimated from the rest as if they were ungauged. Each estimate was "
        f"compared with the gauge's own flows, {own}. Those have errors too."
    )
    scores = nested.scores.loc[network.asked, SCORES].rename(index=flood).rename_axis("flow")
    section.table(scores)
    if lines := equations(analysis):
        today = " for today's climate" if analysis._allowance else ""
        section.heading(f"The regional equations{today}, in {flow_units(network.units)}")
        section.text("\n".join(lines.values()), "code")
    flow = headline(network.asked)
    drawn = charts.left_out(nested, flow, flow_units(network.units))
    section.chart("Each gauge's own flood, and its estimate as an ungauged site.", drawn)
    section.chart("The errors should show no trend.", charts.errors(nested, flow))
    return section


def _data(analysis: Analysis) -> Section:
    section, network = Section("Data used and left out", appendix=True), analysis.network
    section.text(describe(network, analysis.model))
    section.items(analysis.warnings)
    if len(suspects := analysis.suspects):
        section.table(suspects.set_index("site"), folded=f"All suspects ({len(suspects):,})")
    used = among(network.at_site.index, analysis.model.learned_.stations.ids)
    if not used.all():
        reasons = analysis.nested.notes.reindex(network.at_site.index)
        reasons = reasons.fillna(
            network.at_site["note"].where(
                among(network.at_site.index, network.sites.index), "not among the sites"
            )
        )
        why = suspects.groupby("site")["why"].first()
        reasons.update(why[why.index.isin(network.verdicts.unused())])
        table = analysis.at_site.filter(["years"]).assign(reason=reasons)[~used]
        section.table(table, folded=f"The {counted(len(table), 'station')} left out, and why")
    if analysis.gauged is not None:
        line, units = "The stations used, with their own flows", flow_units(network.units)
        section.table(analysis.at_site[used], folded=line, units=units)
    if network.records is not None:
        charts.add_ratio_diagram(section, network.records.aligned(network.gauged))
    return section


def _validation(analysis: Analysis) -> Section:
    section, network = Section("Validation", appendix=True), analysis.network
    section.text(ABOUT_SCORES)
    section.table(analysis.validation[SCORES])
    flow, nested = headline(network.asked), analysis.nested
    if (first := network.asked[0]) != flow:
        drawn = charts.left_out(nested, first, flow_units(network.units))
        section.chart(f"The {flood(first)} at each station, and its nested estimate.", drawn)
    errors = np.log(nested.observed / nested.predictions)[flow].reindex(network.gauged)
    shaded = [(network.X, {"shade": errors})]
    if network.coords and (located := charts.site_map(network.coords, shaded)):
        caption = (
            f"Errors in the {flood(flow)}. Blue stations were underestimated and red ones "
            "overestimated, the darkest by a factor of 2 or more."
        )
        section.chart(caption, located | {"plain": True})
    return section


def _model(analysis: Analysis) -> Section:
    section, network = Section("The model", appendix=True), analysis.network
    model, flow = analysis.model, headline(network.asked)
    section.text(f"The model is {type(model).__name__}.")
    section.summary(model.summary())
    for name, table in analysis.tables.items():
        section.table(table, digits=4, folded=name.replace("_", " ").capitalize())
    caption = (
        "The model for a catchment that is typical in every other respect. The stations are not, "
        "so they may scatter beyond its interval."
    )
    section.chart(caption, charts.response(model, flow, analysis.level, flow_units(network.units)))
    if len(model.transforms_) > 1 and len(network.targets):
        caption = "Where the targets lie among the stations. Support is judged in all descriptors."
        section.chart(caption, charts.data_gaps(model, network.targets))
    if "correlation" in analysis.tables and analysis.tables["correlation"].index.nlevels == 1:
        drawn = charts.correlation(analysis.tables["correlation"])
        section.chart("Near stations share their floods.", drawn)
    if _WITH_PLOTS & model.offers:
        _add_plots(section, analysis, flow)
    return section


def _add_plots(section: Section, analysis: Analysis, flow: str) -> None:
    """The figures that only some models have. They need matplotlib, which is slow to load."""
    from fastrfa.report import plot

    model: Any = analysis.model
    if "term" in model.offers:
        for name in model.selected_[flow][:_MOST_TERMS]:
            section.figure(f"The effect of {name} on {flow}.", plot.term, model, name, flow)
    if "tuning" in model.offers and model._tuning_curve():
        section.figure("How the model was tuned.", plot.tuning_curve, model)
    if "weight_function" in model.offers:
        section.figure("The weight of a station at each depth.", plot.weight_functions, model)
        section.figure("The jackknife error by iteration.", plot.convergence, model)
    first = analysis.network.targets[np.isfinite(analysis.estimates[flow].to_numpy())]
    first = first.iloc[model.predictor_.targets(first)[1].usable[:1]] if len(first) else first
    if len(first) and "canonical_scores" in model.offers:
        caption = f"The neighbourhood of {first.index[0]}."
        section.figure(caption, plot.canonical_space, model, first)
    if len(first) and "station_weights" in model.offers and len(model.transforms_) > 1:
        caption = f"The stations behind the estimate at {first.index[0]}."
        section.figure(caption, plot.station_weights, model, first, flow=flow)
