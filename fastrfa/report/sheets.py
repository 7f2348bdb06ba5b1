"""One-page sheets of targets and gauges, as data for assets/sheets.js."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.annual import fit_stations
from fastrfa.atsite.base import Method
from fastrfa.atsite.intervals import interval_of
from fastrfa.atsite.positions import POSITIONS, threshold_positions
from fastrfa.data.estimates import SUFFIXES, FlowEstimates
from fastrfa.data.history import has_history, history_of
from fastrfa.data.matching import match_sites, site_index
from fastrfa.data.periods import period_of
from fastrfa.data.records import Records
from fastrfa.data.selection import HISTORIC, REJECTED
from fastrfa.errors import InputError, argument, counted, listing, silenced
from fastrfa.report.page import Section, compact
from fastrfa.report.wording import curve_name, titled
from fastrfa_kernels.jit import Bools, Floats

_CURVE_PERIODS = (1.02, 1.1, 1.4, 2.0, 5.0, 10.0, 25.0, 100.0, 500.0)
_BUDGET = 7e6  # bytes of all sheets, which keeps a national report under 10 MB
_WIDE = 3.0  # upper bound over lower
# How many stations get bounds that the job did not ask for, by their cost.
_MOST_BOUNDED = {"pivotal": 10_000, "ema": 300, "profile": 30, "bootstrap": 10}
_INTERVALS = {
    "pivotal": "The bounds are pivotal intervals.",
    "profile": "The bounds are profile likelihood intervals.",
    "bootstrap": "The bounds are bootstrap intervals, which are too narrow for rare floods.",
}


@dataclass(frozen=True)
class Sheets:
    """The sheets of sites that were estimated in one way. Each table has the rows of ``flows``."""

    kind: str  # "target" or "gauge"
    basis: str  # a sentence on where the flows come from
    flows: pd.DataFrame  # Q100, Q100_lower, ..., note
    labels: pd.DataFrame  # name and river, by site
    curve: FlowEstimates | None = None  # at more periods, with no climate allowance
    beside: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # other flows, by heading
    facts: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # parameters, by heading
    gauges: tuple[str, pd.DataFrame] | None = None  # a heading; and by site and gauge, a few rows
    records: Records | None = None
    upon: Any = None  # the gauge on each site's river, or an empty name
    uses_history: bool = False  # whether the flows rest on historical floods and thresholds
    low_outliers: Floats | None = None  # the threshold
    doubts: Mapping[Any, list[str]] = field(default_factory=dict)  # by site, beside its note


def curve_periods(flows: Sequence[str]) -> list[float]:
    """Return periods that draw a smooth curve through these flows."""
    return sorted({*_CURVE_PERIODS, *(period_of(flow) or 2.0 for flow in flows)})


def chosen(
    wanted: Sequence[str] | None, targets: pd.Index, gauges: pd.Index, peaks: Any, flows: int
) -> tuple[Bools, Bools]:
    """The targets and the gauges that get sheets: those wanted, or as many as the page can hold.

    ``peaks`` is each gauge's count. Targets come first, and then the longest records.
    """
    if wanted is not None:
        names = site_index([wanted] if isinstance(wanted, str) else list(wanted))
        rows = [match_sites(names, sites) for sites in (targets, gauges)]
        if (unknown := (rows[0] < 0) & (rows[1] < 0)).any():
            raise InputError(
                f"{argument('sheets')} names {listing(names[unknown])}, but the sites are "
                f"{listing([*targets[:3], *gauges[:3]], 6)} and so on"
            )
        return np.isin(np.arange(len(targets)), rows[0]), np.isin(np.arange(len(gauges)), rows[1])
    each, peaks = 650 + 45 * flows, np.asarray(peaks, dtype=float)
    sizes, order = each + 8 * peaks, np.argsort(-peaks, kind="stable")
    first = np.arange(len(targets)) < (_BUDGET - min(sizes.sum(), _BUDGET / 2)) // each
    second = np.zeros(len(gauges), bool)
    second[order] = sizes[order].cumsum() <= _BUDGET - each * first.sum()
    return first, second


@silenced()  # the job has given the same warnings
def own_curves(
    records: Records,
    table: pd.DataFrame,
    flows: list[str],
    method: Method,
    labels: pd.DataFrame,
    level: float,
    **how: Any,
) -> Sheets:
    """The sheets of gauges by their own records. ``table`` has the job's flows for them.

    ``how`` is for ``at_site``. What the job did not ask for, bounds or expected flows, is added.
    """
    periods, kind = curve_periods(flows), interval_of(method, how.get("interval"))
    curve, parameters = fit_stations(records, periods, method, min_years=1)
    fitted = table[flows].notna().any(axis=1).to_numpy()
    rows = np.argsort(-records.counts * fitted, kind="stable")[: _MOST_BOUNDED.get(kind, 10)]
    basis = f"From the gauge's own record, by {curve_name(method)}. {_INTERVALS.get(kind, '')}"
    doubts, rows = {}, np.sort(rows[fitted[rows]])

    def spread(part: str, found: FlowEstimates) -> Floats:
        values = np.full((len(table), len(found.names)), np.nan)
        values[rows] = found.parts()[part]
        return values

    added = {}
    if rows.size:
        some, how = records.take(rows), how | {"min_years": 1}
        bounded = fit_stations(some, periods, method, level=level, **how)[0]
        curve = replace(curve, lower=spread("lower", bounded), upper=spread("upper", bounded))
        added = curve.with_flows(flows).columns()
        if method.intervals != ("bootstrap",):  # it is slow, so only at the table's periods
            asked = bounded.with_flows(flows).periods
            found = fit_stations(some, asked, method, expected=True, **how)[0]
            names = (flow + SUFFIXES["expected"] for flow in flows)
            added |= dict(zip(names, spread("expected", found).T, strict=True))
        if flows[0] + SUFFIXES["lower"] not in table:
            text = f"bounds were worked out only for the {rows.size:,} longest records"
            doubts = {site: [text] for site in table.index[fitted].difference(table.index[rows])}
    added = {
        name: np.where(table[name.partition("_")[0]].isna(), np.nan, values)
        for name, values in added.items()
        if name not in table
    }
    facts = pd.DataFrame(parameters, table.index)
    facts.loc[~fitted] = np.nan
    if method.logarithmic:  # its location and scale are not flows
        facts = facts.rename(
            columns={c: f"{c.capitalize()} of log flow" for c in ("location", "scale")}
        )
    return Sheets(
        "gauge",
        basis.strip(),
        table.assign(**added),
        labels,
        curve,
        facts={"Parameters of the curve": facts},
        records=records,
        uses_history=method.takes_history,
        low_outliers=parameters.get("low_outlier_threshold"),
        doubts=doubts,
    )


def sheet_section(
    groups: list[Sheets],
    flows: list[str],
    sites: int,
    method: Method | None,
    units: str,
    level: float,
    climate: str = "",
) -> Section:
    """``sites`` is how many there are, with a sheet or not. ``method`` chooses the paper."""
    section, count = Section("Site sheets"), sum(len(group.flows) for group in groups)
    if count < sites:
        section.text(f"This report holds sheets for {count:,} of the {counted(sites, 'site')}.")
    notes: dict[str, int] = {}
    a = POSITIONS[method.positions if method else "adamowski"]
    data = {
        "periods": [period_of(flow) for flow in flows],
        "units": units,
        "level": 100 * level,
        "climate": climate,
        "logarithmic": bool(method and method.logarithmic),
        "positions": a,
        "groups": [_packed(group, flows, units, a, notes) for group in groups if len(group.flows)],
    }
    if count:
        section.sheets(data | {"notes": list(notes)})
    return section


def _packed(
    group: Sheets, flows: list[str], units: str, a: float, notes: dict[str, int]
) -> dict[str, Any]:
    """A group as lists with an entry a site. Each note's text is kept once, in ``notes``.

    ``a`` is the constant of the plotting positions.
    """
    table, sites = group.flows, group.flows.index
    parts = FlowEstimates.of(table, flows).parts()
    factors = parts.get("climate_factor", 1.0)
    labels = group.labels.reindex(sites).fillna("")
    packed = {
        "kind": group.kind,
        "basis": group.basis,
        "sites": list(map(str, sites)),
        "names": labels["name"].tolist(),
        "rivers": labels["river"].tolist(),
        "parts": {part: compact(values) for part, values in parts.items()},
        "beside": {k: compact(v[flows].to_numpy(float) * factors) for k, v in group.beside.items()},
        "facts": [
            {"title": k, "names": [titled(str(c), units) for c in v], "rows": compact(v)}
            for k, v in group.facts.items()
        ],
        "doubts": [
            [notes.setdefault(text, len(notes)) for text in dict.fromkeys(texts) if text]
            for texts in _doubts(group, parts)
        ],
    }
    if (curve := group.curve) is not None:
        # Where the job did more than read this curve, the page draws the table's flows instead.
        read, today = curve.with_flows(flows).flows, parts["flows"] / factors
        same = (np.isclose(read, today, rtol=0.01) | np.isnan(today)).all(axis=1)
        same &= np.isfinite(today).any(axis=1)
        packed["curve"] = {"periods": curve.periods.tolist()} | {
            part: compact(np.where(same[:, None], values, np.nan))
            for part, values in curve.parts().items()
            if part in ("flows", "lower", "upper")
        }
    if group.gauges is not None:
        title, gauges = group.gauges
        rows: dict[Any, list[Any]] = {}
        for (site, gauge), values in zip(gauges.index, compact(gauges), strict=True):
            rows.setdefault(site, []).append([str(gauge), *values])
        lists = [rows.get(site, []) for site in sites]
        packed["gauges"] = {"title": title, "names": list(gauges), "rows": lists}
    if group.upon is not None:
        packed["upon"] = list(map(str, group.upon))
    if group.records is not None:
        packed["records"] = _records(group.records, group.uses_history, a)
        if group.low_outliers is not None:
            packed["low"] = compact(group.low_outliers, 4)
    return packed


def _doubts(group: Sheets, parts: dict[str, Floats]) -> Iterator[list[str]]:
    wide: Any = np.zeros(len(group.flows), bool)
    if "lower" in parts:
        wide = (parts["upper"] > _WIDE * parts["lower"]).any(axis=1)
    for (site, note), is_wide in zip(group.flows["note"].items(), wide, strict=True):
        own = [f"an interval is wide: its upper bound is over {_WIDE:g} times its lower"] * int(
            is_wide
        )
        yield [*group.doubts.get(site, ()), *str(note).split("; "), *own]


def _records(records: Records, uses_history: bool, constant: float) -> list[dict[str, Any]]:
    """Each station's floods. Only one with thresholds or intervals needs its plotting positions."""
    years = np.full(records.values.size, np.nan) if records.years is None else records.years
    peaks, when = compact(records.values, 4), compact(years, 6)
    found: list[dict[str, Any]] = [
        {"peaks": peaks[a:b], "years": _runs(when[a:b])} for a, b in pairwise(records.offsets)
    ]
    used = set()
    if uses_history and (rows := np.flatnonzero(has_history(records))).size:
        history = history_of(records.take(rows))[0]
        flows, exceedance = threshold_positions(history, constant)
        for row, (a, b) in zip(rows, pairwise(history.offsets), strict=True):
            if not (seen := a + np.flatnonzero(history.recorded[a:b])).size:
                continue
            lower, upper, dated = history.lower[seen], history.upper[seen], history.years[seen]
            vague = np.flatnonzero(lower < upper)
            found[row] = {
                "peaks": compact(np.where(np.isnan(flows[seen]), upper, flows[seen]), 4),
                "years": _runs(compact(dated, 6)),
                "exceedance": compact(exceedance[seen]),
                "historic": np.flatnonzero(history.historic[seen]).tolist(),
                "intervals": compact(np.column_stack([vague, lower[vague], upper[vague]]), 4),
            }
            used |= {(row, year) for year in dated}
        if (periods := records.thresholds) is not None:
            spans = np.column_stack([periods.first_year, periods.last_year, periods.lower])
            for k in np.flatnonzero((periods.lower > 0) & (periods.lower < np.inf)):
                found[periods.stations[k]].setdefault("thresholds", []).append(compact(spans[k], 5))
    if (others := records.others) is not None and others.years is not None:
        aside = np.isin(others.status, (HISTORIC, REJECTED))
        floods = compact(np.column_stack([others.years, others.lower])[aside], 4)
        for row, flood, status in zip(
            others.stations[aside], floods, others.status[aside], strict=True
        ):
            if status == REJECTED or (row, flood[0]) not in used:
                found[row].setdefault("rejected" if status == REJECTED else "unused", []).append(
                    flood
                )
    return found


def _runs(years: list[int | None]) -> list[list[Any]]:
    """Years as runs, each with its first year and its length.

    >>> _runs([1950, 1951, 1952, 1960])
    [[1950, 3], [1960, 1]]
    """
    runs: list[list[Any]] = []
    for year in years:
        if runs and year == (None if runs[-1][0] is None else sum(runs[-1])):
            runs[-1][1] += 1
        else:
            runs.append([year, 1])
    return runs
