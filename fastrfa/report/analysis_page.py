"""The report of the main job."""

from os import PathLike
from typing import Any

import numpy as np

from fastrfa.errors import InputError, counted
from fastrfa.job.analysis import Analysis, describe
from fastrfa.report import plot
from fastrfa.report.doubts import doubts
from fastrfa.report.page import Section, check_extra, write_page
from fastrfa.report.provenance import Provenance
from fastrfa.report.station_sections import add_curves, add_ratio_diagram

_MOST_TERMS = 12
_MOST_SUSPECTS = 10
SCORES = ["stations", "rmse_log", "r2_log", "rrmse", "rbias", "coverage", "width"]
ABOUT_SCORES = (
    "Each station was estimated as if it had no gauge. The jackknife tunes the model once, on all "
    "stations, which flatters it. The nested score tunes it again without each fold, and is the "
    "one to trust. rmse_log and r2_log are on natural logs. rrmse and rbias are observed less "
    "estimated, in percent of observed. coverage is the percentage of stations inside their "
    "interval, and width its median upper bound over its lower."
)


def about_flows(units: str | None, level: float | None) -> str:
    bounds = f", with {100 * level:g}% intervals from lower to upper" if level else ""
    return f"Flows are in {units or 'the units of the input'}{bounds}."


def write_report(analysis: Analysis, path: str | PathLike[str]) -> None:
    """Write the result of ``estimate`` as one HTML file that works offline and prints well.

    Args:
        analysis: the result of ``estimate``.
        path: the file to write, ending in .html.
    """
    if not isinstance(analysis, Analysis):
        raise InputError(f"expected the result of rfa.estimate, not a {type(analysis).__name__}")
    write_analysis(path, Provenance(analysis.options), analysis)


def write_analysis(path: str | PathLike[str], provenance: Provenance, analysis: Analysis) -> None:
    check_extra()
    parts = [part(analysis) for part in (_floods, _data, _validation, _model)]
    if len(analysis.suspects):
        parts.insert(0, _suspects(analysis))
    lead = (
        f"Regional estimates by {type(analysis.model).__name__} at "
        f"{counted(len(analysis.estimates), 'site')}, from "
        f"{counted(len(analysis.model.learned_.stations), 'gauged station')}."
    )
    write_page("Design floods", lead, [*parts, provenance.section()], path)


def _suspects(analysis: Analysis) -> Section:
    section, suspects = Section("Suspects"), analysis.suspects
    section.text(
        "These values look wrong, and none was corrected. Check them at their source. Any station "
        "can be excluded, or kept whatever is suspected of it."
    )
    table = suspects.assign(year=suspects["year"].astype("string").fillna("")).set_index("site")
    section.table(table[:_MOST_SUSPECTS])
    if len(rest := table[_MOST_SUSPECTS:]):
        section.table(rest, folded=f"{len(rest):,} more")
    return section


def _floods(analysis: Analysis) -> Section:
    section, units = Section("Estimates"), analysis.network.units
    flow = analysis.network.asked[-1]
    section.text(
        f"{flow} is the flow with a 1 in {flow[1:]} chance of being exceeded in any year. "
        + about_flows(units, analysis.level)
    )
    if analysis.allowance:
        section.text(str(analysis.allowance))
    if len(analysis.estimates):
        section.table(analysis.estimates, digits=3)
    else:
        section.text("There were no target sites.")
    if found := list(doubts(analysis)):
        section.heading("Reasons for doubt")
        section.items(found, "doubts")
    if analysis.gauged is not None:
        line = "The stations: each one's flows from its own record and all the others"
        section.table(analysis.gauged, digits=3, folded=line)
    elif len(analysis.short_records):
        line = "Stations with short records: their own flows combined with the regional ones"
        section.table(analysis.short_records, digits=3, folded=line)
    return section


def _data(analysis: Analysis) -> Section:
    section, network = Section("Data used and left out"), analysis.network
    section.text(describe(network, len(analysis.model.learned_.stations)))
    section.items(analysis.warnings)
    used = network.at_site.index.isin(analysis.model.learned_.stations.ids)
    if not used.all():
        reasons = analysis.nested.notes.reindex(network.at_site.index)
        reasons = reasons.fillna(
            network.at_site["note"].where(
                network.at_site.index.isin(network.sites.index), "not among the sites"
            )
        )
        why = analysis.suspects.groupby("site")["why"].first()
        reasons.update(why[why.index.isin(network.verdicts.unused())])
        table = analysis.at_site.filter(["years"]).assign(reason=reasons)[~used]
        section.table(table, folded=f"The {counted(len(table), 'station')} left out, and why")
    section.table(
        analysis.at_site[used], digits=3, folded="The stations used, with their own flows"
    )
    if network.records is not None:
        add_ratio_diagram(section, network.records.aligned(network.gauged))
        longest = analysis.at_site["years"][used].nlargest(1).index
        add_curves(
            section, network.records, longest, network.fitting, analysis.level, ", the longest"
        )
    return section


def _validation(analysis: Analysis) -> Section:
    section, network, nested = Section("Validation"), analysis.network, analysis.nested
    section.text(ABOUT_SCORES)
    section.table(analysis.validation[SCORES], digits=3)
    flow = network.asked[-1]
    for name in dict.fromkeys([network.asked[0], flow]):
        section.figure(
            f"{name} at each station, and its nested estimate.", plot.left_out, nested, name
        )
    section.figure("The errors should show no trend.", plot.errors, nested, flow=flow)
    if network.coords:
        coords = network.X[list(network.coords)]
        errors = np.log(nested.observed / nested.predictions)[flow]
        errors = errors.rename(f"ln {flow}: observed less estimated")
        caption = (
            "Errors on the map. Blue stations were underestimated, and red ones overestimated."
        )
        section.figure(caption, plot.station_map, coords, errors, targets=network.targets)
    return section


def _model(analysis: Analysis) -> Section:
    section, network = Section("The model"), analysis.network
    model: Any = analysis.model
    flow = network.asked[-1]
    section.summary(model.summary())
    for name, table in analysis.tables.items():
        section.table(table, folded=name.replace("_", " ").capitalize())
    caption = (
        "The model for a catchment that is typical in every other respect. The stations are not, "
        "so they may scatter beyond its interval."
    )
    section.figure(caption, plot.response, model, flow=flow, level=analysis.level)
    if len(model.transforms_) > 1:
        caption = "Where the targets lie among the stations. Support is judged in all descriptors."
        section.figure(caption, plot.data_gaps, model, network.targets)
    if "term" in model.offers:
        kept = model.selected_[flow]
        for name in kept[:_MOST_TERMS]:
            section.figure(f"The effect of {name} on {flow}.", plot.term, model, name, flow)
    if "correlation" in analysis.tables:
        section.figure("Near stations share their floods.", plot.correlation, model)
    if "tuning" in model.offers and model.tuning():
        section.figure("How the model was tuned.", plot.tuning_curve, model)
    if "weight_function" in model.offers:
        section.figure("The weight of a station at each depth.", plot.weight_functions, model)
        section.figure("The jackknife error by iteration.", plot.convergence, model)
    first = network.targets[analysis.estimates.iloc[:, 0].notna().to_numpy()][:1]
    if len(first) and "canonical_scores" in model.offers:
        section.figure(
            f"The neighbourhood of {first.index[0]}.", plot.canonical_space, model, first
        )
    if len(first) and "station_weights" in model.offers and len(model.transforms_) > 1:
        caption = f"The stations behind the estimate at {first.index[0]}."
        section.figure(caption, plot.station_weights, model, first, flow=flow)
    return section
