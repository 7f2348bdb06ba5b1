"""The sheets of the main job: what each kind of model can say of a target or a gauge."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.matching import among, match_sites, site_index
from fastrfa.data.sites import gauge_column
from fastrfa.errors import silenced
from fastrfa.job.analysis import Analysis
from fastrfa.job.network import Network
from fastrfa.job.own_records import stations_of_targets
from fastrfa.job.pooled import on_own_rivers
from fastrfa.models.linear.equations import Equations
from fastrfa.models.whole_curves import CurveModel
from fastrfa.report.doubts import suspects_in_words
from fastrfa.report.page import Section
from fastrfa.report.sheets import Sheets, chosen, curve_periods, own_curves, sheet_section
from fastrfa.report.wording import flow_units, headline, labels, model_name

_GAUGES = 5  # on a sheet
_BLOCK = 256  # sites whose distances are held at once
_MOST_DESCRIPTORS = 18
_POOL = {"stations": "Gauges in the pool", "years": "Years in the pool", "H1": "Heterogeneity H1"}


def site_labels(network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The names and rivers of the targets, and of the gauges."""
    gauges, targets = labels(network.sites), labels(network.targets)
    own = gauges.reindex(stations_of_targets(network)).set_axis(network.targets.index)
    own = own[~own.index.duplicated()].fillna("")
    return targets.where(targets != "", own), gauges


def equations(analysis: Analysis) -> dict[str, str]:
    """Each flow's regional equation, if the model has them."""
    model = analysis.model
    if not isinstance(model, Equations):
        return {}
    return dict(zip(model.selected_, model.equation().splitlines(), strict=True))


@silenced()  # the job has given the same warnings
def sheets_of(analysis: Analysis, wanted: Sequence[str] | None) -> Section:
    """A sheet for each target and each gauge, or for those wanted."""
    network, model = analysis.network, analysis.model
    gauges, records = network.at_site.index, network.records
    peaks = np.zeros(len(gauges)) if records is None else records.aligned(gauges).counts
    rows, kept = chosen(wanted, network.targets.index, gauges, peaks, len(network.asked))
    groups = [_targets(analysis, rows)] if rows.any() else []
    if kept.any() and isinstance(model, CurveModel):
        groups.append(_pooled_gauges(analysis, model, gauges[kept]))
    elif kept.any():
        groups += _own_gauges(analysis, gauges[kept])
    suspects: dict[str, list[str]] = {}
    for site, why, done in suspects_in_words(analysis)[["site", "why", "done"]].to_numpy():
        suspects.setdefault(site, []).append(f"{why} ({done})")
    for k, group in enumerate(groups):
        if group.kind == "gauge":
            sites = {*suspects, *group.doubts}
            doubts = {s: [*suspects.get(s, ()), *group.doubts.get(s, ())] for s in sites}
            groups[k] = replace(group, doubts=doubts)
    method = None if records is None else network.method
    how = flow_units(network.units), analysis.level, str(analysis._allowance or "")
    return sheet_section(groups, network.asked, len(rows) + len(kept), method, *how)


def _targets(analysis: Analysis, rows: Any) -> Sheets:
    network, model, flows = analysis.network, analysis.model, analysis.estimates[rows]
    stations, targets = stations_of_targets(network)[rows], network.targets[rows]
    facts, curve, upon, basis = {}, None, None, f"From {model_name(model)}."
    if isinstance(model, CurveModel):
        targets = on_own_rivers(network, model)[0][rows]
        named = _or_blank(targets[gauge_column(targets)].replace("", None))
        found = match_sites(site_index(named), network.at_site.index)
        upon = np.append(network.at_site.index.to_numpy(object), "")[found]
        predictor = model._curves.for_periods(curve_periods(network.asked))
        curve = predictor.at(targets, analysis.level)[0]
        facts["Parameters of the curve"] = _parameters(model.parameters(targets))
    if equation := equations(analysis).get(headline(network.asked)):
        today = " for today's climate" if analysis._allowance else ""
        basis += f" Its equation{today} is {equation}."
    if "pools" in analysis.tables:
        pools = analysis.tables["pools"][rows].drop(columns="note")
        facts["Pooling group"] = pools.rename(columns=_POOL)
    if "prediction_errors" in analysis.tables:
        errors = analysis.tables["prediction_errors"][rows]
        facts["Standard error of prediction"] = errors.rename(
            columns=lambda name: name.replace("_percent", " (%)").replace("Q", "T = ")
        )
    records = None
    if network.records is not None and stations.notna().any():
        records = network.records.aligned(_or_blank(stations))
    return Sheets(
        "target",
        basis,
        flows,
        site_labels(network)[0],
        curve,
        facts=facts | _catchments(analysis, targets),
        gauges=_heaviest(analysis, targets),
        records=records,
        uses_history=model.needs.curves,
        upon=upon,
    )


def _pooled_gauges(analysis: Analysis, model: CurveModel, sites: pd.Index) -> Sheets:
    """The gauges of a model of whole curves. One that it did not pool counts as ungauged."""
    network, ids = analysis.network, pd.Index(model.learned_.stations.ids)
    assert analysis.gauged is not None and network.records is not None
    predictor = model._curves.for_periods(curve_periods(network.asked))
    X = network.sites.reindex(sites)[list(network.X)]
    curves, parameters = [predictor.gauged(analysis.level, expected=False)], [model.parameters()]
    if len(others := sites.difference(ids)):
        # A suspect's record counts for itself, as in the table of its flows.
        rest = X.loc[others].assign(gauge=others.where(among(others, predictor.gauges), ""))
        curves.append(predictor.at(rest, analysis.level)[0])
        parameters.append(model.parameters(rest))
    rows = ids.append(others).get_indexer(sites)
    facts = {"Parameters of the curve": _parameters(pd.concat(parameters).iloc[rows])}
    return Sheets(
        "gauge",
        f"From {model_name(model)}, this one's among them unless a note says otherwise.",
        analysis.gauged.loc[sites],
        labels(network.sites),
        FlowEstimates.joined(curves).take(rows),
        {"Own record alone": network.at_site.loc[sites]},
        facts | _catchments(analysis, X),
        _heaviest(analysis, X),
        network.records.aligned(sites),
        uses_history=True,
    )


def _own_gauges(analysis: Analysis, sites: pd.Index) -> list[Sheets]:
    """The gauges of a regression: each by its own record, unless that is short."""
    network, level, names = analysis.network, analysis.level, labels(analysis.network.sites)
    short, groups = among(sites, analysis.short_records.index), []
    if len(some := sites[~short]):
        table = network.at_site.loc[some]
        if network.records is None:
            own = Sheets("gauge", "The flows are as they were given for this gauge.", table, names)
        else:
            records, seed = network.records.aligned(some), analysis.options.get("seed", 0)
            own = own_curves(records, table, network.asked, network.method, names, level, seed=seed)
        beside = {"Regional, without this gauge": analysis.nested.predictions.reindex(some)}
        if (weighted := analysis.tables.get("weighted_flows")) is not None:
            factors = weighted.reindex(columns=[f"{q}_climate_factor" for q in network.asked])
            today = weighted[network.asked] / factors.fillna(1.0).to_numpy()  # as ``beside`` is
            beside["Weighted with the equation"] = today.reindex(some)
        groups.append(replace(own, flows=analysis._allowed(own.flows), beside=beside))
    if len(some := sites[short]) and network.records is not None:
        regional = model_name(analysis.model)
        basis = f"From the gauge's short record and {regional}, unless a note says otherwise."
        flows, records = analysis.short_records.loc[some], network.records.aligned(some)
        groups.append(Sheets("gauge", basis, flows, names, records=records))
    for k, group in enumerate(groups):
        X = network.sites.reindex(group.flows.index)[list(network.X)]
        facts = {**group.facts, **_catchments(analysis, X)}
        groups[k] = replace(group, facts=facts, gauges=_most_similar(analysis, X, apart=True))
    return groups


def _parameters(table: pd.DataFrame) -> pd.DataFrame:
    table = table.drop(columns="note", errors="ignore")
    return table if (table["dry_share"] >= 1e-3).any() else table.drop(columns="dry_share")


def _catchments(analysis: Analysis, X: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The descriptors that the model uses, as many as a sheet has room for."""
    used = {name for names in analysis.model.selected_.values() for name in names}
    names = [name for name in analysis.network.descriptors if name in used]
    title = "Catchment descriptors"
    if len(names) > _MOST_DESCRIPTORS:
        title += f" ({_MOST_DESCRIPTORS} of {len(names)})"
    return {title: X[names[:_MOST_DESCRIPTORS]].apply(pd.to_numeric, errors="coerce")}


def _heaviest(analysis: Analysis, X: pd.DataFrame) -> tuple[str, pd.DataFrame] | None:
    """The gauges that weigh most at each site; or the most similar, if the model has no weights."""
    model: Any = analysis.model
    title = "Gauges that weigh most"
    if not len(model.predictor_.targets(X)[0]):
        return None
    if isinstance(model, CurveModel):
        table, title = model._heaviest_gauges(X, _GAUGES), f"{title} in the regional mean flood"
    elif "station_weights" in model.offers:
        table = model.station_weights(X, analysis.network.asked[-1])
    elif "pooling_groups" in analysis.tables:
        table, title = analysis.tables["pooling_groups"], f"{title} in the growth curve"
    else:
        return _most_similar(analysis, X)
    table = table.sort_values("weight", ascending=False, kind="stable")
    table = table.groupby(level=0, sort=False).head(_GAUGES)
    shown = _with_years(analysis, pd.DataFrame({"Weight (%)": 100 * table["weight"]}))
    if model.needs.curves and "distance" in table and model.learned_.stations.on_globe:
        shown["Distance (km)"] = table["distance"]
    return title, shown


def _most_similar(
    analysis: Analysis, X: pd.DataFrame, apart: bool = False
) -> tuple[str, pd.DataFrame] | None:
    """By the descriptors in use, in standard deviations. ``apart`` leaves a gauge itself out."""
    predictor = analysis.model.predictor_
    (sites, rows), stations = predictor.targets(X), predictor.stations
    if not len(sites) or not len(columns := list(predictor.fit._used_columns())):
        return None
    known, names = stations.x[:, columns], rows.index[rows.usable]
    middle, spread = known.mean(axis=0), np.where(np.ptp(known, axis=0) > 0, known.std(axis=0), 1)
    known, given = (known - middle) / spread, (sites.x[:, columns] - middle) / spread
    own = pd.Index(stations.ids).get_indexer(names) if apart else np.full(len(names), -1)
    count = min(_GAUGES, len(stations) - 1)
    nearest = np.empty((len(given), count), int)
    for block in (slice(i, i + _BLOCK) for i in range(0, len(given), _BLOCK)):
        rank = (known**2).sum(axis=1) - 2 * given[block] @ known.T
        rank[own[block, None] == np.arange(len(known))] = np.inf
        for k in range(count):  # for so few, quicker than a partial sort
            nearest[block, k] = rank.argmin(axis=1)
            rank[np.arange(len(rank)), nearest[block, k]] = np.inf
    distance = np.linalg.norm(given[:, None] - known[nearest], axis=2).ravel()
    index = pd.MultiIndex.from_arrays([names.repeat(count), stations.ids[nearest.ravel()]])
    table = pd.DataFrame({"Difference (standard deviations)": distance}, index)
    return "Gauges most like this catchment", _with_years(analysis, table)


def _with_years(analysis: Analysis, table: pd.DataFrame) -> pd.DataFrame:
    if (years := analysis.network.at_site.get("years")) is None:
        return table
    gauges = table.index.get_level_values(1)
    return table.assign(**{"Record (years)": years.reindex(gauges).to_numpy(float)})


def _or_blank(stations: Any) -> list[str]:
    """A name for each target: its station's, or one that no station has."""
    return [f"\0no station {k}" if pd.isna(name) else name for k, name in enumerate(stations)]
