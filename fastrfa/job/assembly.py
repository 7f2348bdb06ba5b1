"""From the user's tables to a ``Network``: the stations are fitted, and the open choices made."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.annual import fit_stations
from fastrfa.atsite.methods import choose_method
from fastrfa.data.encoding import check_columns
from fastrfa.data.frames import as_pandas
from fastrfa.data.history import CENSORED_AS_STATED, notes_on
from fastrfa.data.matching import among, relabelled, site_index
from fastrfa.data.notes import (
    FAULT,
    Note,
    Notes,
    any_of,
    commonest_first,
    merged,
    note_column,
    taken,
    warn_of,
)
from fastrfa.data.periods import USUAL_PERIODS, check_periods, flow_name
from fastrfa.data.records import MIN_YEARS, Records, only_flows
from fastrfa.data.tables import numbers, site_table
from fastrfa.data.transforms import choose_transforms
from fastrfa.errors import InputError, argument, listing, warn
from fastrfa.io.records import as_records
from fastrfa.io.units import refuse_mixed, units_differ, units_in
from fastrfa.job import columns
from fastrfa.job.network import DISTANCE_PERIODS, SHORTEST_COMBINED, UNDESCRIBED, Network
from fastrfa.job.suspects import Verdicts, exclusions, flow_statistics, judge, with_rough_flows
from fastrfa.models.base import Model
from fastrfa.models.registry import as_model
from fastrfa.suspects.review import notes_of
from fastrfa.suspects.suspect import Action, Suspect


def assemble(
    sites: pd.DataFrame,
    peaks: pd.DataFrame | None = None,
    targets: pd.DataFrame | None = None,
    *,
    models: Sequence[str | Model] = (),
    return_periods: Any = None,
    descriptors: Sequence[str] | None = None,
    coords: Sequence[str] | None = None,
    flows: Sequence[str] | None = None,
    transform: Any = "auto",
    method: str = "gev",
    estimator: str | None = None,
    min_years: int | Mapping[float, int] | None = None,
    exclude: Any = None,
    exclude_failing: Any = None,
    keep: Any = None,
    thresholds: Any = None,
    **options: Any,
) -> Network:
    """Fit the stations, and choose whatever is left at None. Empty ``coords`` means none.

    ``thresholds`` and ``options`` are those of ``at_site``.
    """
    sites, targets = site_table(sites), None if targets is None else site_table(targets)
    sites, peaks = sites.set_axis(site_index(sites.index)), as_pandas(peaks, "peaks")
    recipes = [as_model(model) for model in models]
    coords = _agreed("coords", coords, None, recipes)
    transform = _agreed("transform", transform, "auto", recipes)
    return_periods = _agreed("return_periods", return_periods, None, recipes)
    labels = list(dict.fromkeys(name for model in recipes for name in model.needs.labels))
    check_columns(sites, labels, "the model needs")
    extra = DISTANCE_PERIODS if any(model.needs.distance_flows for model in recipes) else ()
    curves = any(model.needs.curves for model in recipes)
    any_length = curves and min_years is None
    min_years = MIN_YEARS if min_years is None else min_years
    records, notes, se_log, skews = None, Notes(), None, None
    asked = None if return_periods is None else sorted(set(check_periods(return_periods).tolist()))
    if peaks is None:
        if (method, estimator, min_years) != ("gev", None, MIN_YEARS):
            raise InputError(
                f"{listing(map(argument, ['method', 'estimator', 'min_years']))} need "
                f"{argument('peaks')}: the sites' own flows are taken as they are"
            )
        if idle := [*options, *(["thresholds"] if thresholds is not None else [])]:
            raise InputError(f"{listing(map(argument, idle))} needs {argument('peaks')}")
        table, asked = _given_flows(sites, flows, asked, extra)
    elif flows is not None:
        raise InputError(f"give the peaks or {argument('flows')}, not both")
    else:
        asked = asked or list(USUAL_PERIODS)
        periods = sorted({*asked, *extra})
        records = as_records(peaks, thresholds=thresholds)
        chosen = choose_method(method, estimator, **options)
        if thresholds is not None and not curves:
            chosen.check_history()
        # Other methods' errors would need simulation, and a model has its own formula for those.
        errors = chosen.analytic_errors and any(model.needs.variances for model in recipes)
        own, parameters = fit_stations(records, periods, chosen, min_years=min_years, se_log=errors)
        flows_alone, notes = replace(own, se_log=None).columns(), own.notes
        table = replace(records, notes={}).table(flows_alone, notes)
        if errors:
            se_log = pd.DataFrame(own.columns(), table.index).drop(columns=list(flows_alone))
        if "station_skew" in parameters:
            skews = pd.Series(parameters["station_skew"], table.index)
        sites = sites.set_axis(relabelled(sites.index, table.index))
    excluded, kept = exclusions(table.index, records, exclude, exclude_failing, keep)
    fewest = (1 if any_length else min_years) if curves else SHORTEST_COMBINED
    short = _short(table, records, sites, fewest)
    if curves and records is not None:
        gauged = _gauged(table, _as_pooled(notes, records), sites, short)
    else:
        gauged = _gauged(table, notes, sites, short[:0])
    gauged, short = (some[~among(some, list(excluded))] for some in (gauged, short))
    if gauged.empty:
        raise InputError("every station is excluded: exclude fewer")

    targets = (
        sites[~among(sites.index, table.index)]
        if targets is None
        else filled_targets(targets, sites)
    )
    known = sites.loc[gauged].drop(columns=labels)
    own_flows = only_flows(table.loc[gauged]).to_numpy(float)
    passed_over: dict[str, list[str]] = {}
    if descriptors is None:
        derived = flow_statistics(known.select_dtypes("number"), own_flows, records)
        named, passed_over = columns.default_descriptors(known, targets.columns, derived)
        derived = {name: derived[name] for name in passed_over.get(columns.DERIVED, ())}
    else:
        named = columns.resolve(descriptors, sites, "the sites")
        derived = flow_statistics(known[list(dict.fromkeys(named))], own_flows, records)
    optional = list(named) if descriptors is None else []
    descriptors = list(dict.fromkeys(named))
    if twice := [name for name in descriptors if named.count(name) > 1]:
        warn(f"Named twice among the descriptors, and taken once: {listing(twice)}")
    location = choose_location(coords, known.drop(columns=descriptors), targets)
    columns.resolve([*descriptors, *(location or ()), *labels], targets, "the targets")
    for name in descriptors:  # text is refused now, and not after the fit
        numbers(targets, name, "the targets")
    optional += list(location or ()) if coords is None else []

    transform = _as_named(descriptors, transform)
    used = sites[[*descriptors, *(location or ())]]
    short = short[used.loc[short].notna().all(axis=1)]
    used = used.loc[gauged.append(short)]
    flows_to_judge = with_rough_flows(table, records) if curves or len(short) else table
    found = judge(used, location or (), transform, flows_to_judge, records, notes, kept)
    found += [(site, Suspect(0, *cause, Action.LEFT_OUT)) for site, cause in excluded.items()]
    suspects = [suspect._replace(row=table.index.get_loc(site)) for site, suspect in found]
    for name, why in derived.items():
        action = Action.NAMED if name in descriptors else Action.LEFT_OUT
        suspects.append(Suspect(None, "column", why, action))
    guarded = any(model.needs.guarded for model in recipes)
    verdicts = Verdicts(table.index, suspects, among(table.index, kept), guarded)
    verdicts.warn()
    if records is not None and found:
        doubts = notes_of(suspects, records)
        records = replace(records, notes=merged(records.notes, doubts))
        table["note"] = note_column(merged(notes, doubts), len(table))
    gauged, short = (s[~s.isin(verdicts.having(Action.LEFT_OUT))] for s in (gauged, short))
    return Network(
        sites=sites,
        peaks=peaks,
        records=records,
        at_site=table,
        fitting={"method": method, "estimator": estimator, **options},
        gauged=gauged,
        targets=targets,
        asked=[flow_name(period) for period in asked],
        descriptors=descriptors,
        passed_over=passed_over,
        coords=location,
        transforms=settle_transforms(descriptors, transform, known.loc[gauged]),
        labels=labels,
        verdicts=verdicts,
        optional=optional,
        short=short,
        se_log=se_log,
        skews=skews,
    )


def _agreed(name: str, given: Any, default: Any, models: Sequence[Model]) -> Any:
    """A choice that the job or a model makes. Both may, if they say the same."""
    said = [given, *(model._table_options[name] for model in models)]
    chosen = [value for value in said if repr(value) != repr(default)]
    if any(not np.array_equal(value, chosen[0]) for value in chosen[1:]):
        raise InputError(f"the model and the job differ in {argument(name)}: give it to one")
    return chosen[0] if chosen else default


def _given_flows(
    sites: pd.DataFrame, named: Any, asked: list[float] | None, extra: Sequence[float]
) -> tuple[pd.DataFrame, list[float]]:
    """The sites' own flows in the shape of ``at_site``, and the periods to report."""
    found = columns.flow_columns(sites, named and columns.resolve(named, sites, "the sites"))
    asked = asked or ([] if named else [T for T in USUAL_PERIODS if T in found]) or list(found)
    if lacking := [flow_name(period) for period in asked if period not in found]:
        raise InputError(
            f"the sites have no {listing(lacking)}, only {listing(found.values())}: "
            f"ask for those return periods, or give {argument('peaks')}"
        )
    periods = sorted({*asked, *(period for period in extra if period in found)})
    table = pd.DataFrame({flow_name(T): numbers(sites, found[T], "the sites") for T in periods})
    table = table.set_axis(sites.index).dropna(how="all").assign(note="")
    if years := columns.find_years(sites):
        table.insert(0, "years", sites[years])
    stated = {unit: found[T] for T in periods if (unit := units_in(found[T]))}
    refuse_mixed(stated, f"a spreadsheet, or choose among them with {argument('flows')}")
    units = next(iter(stated), sites.attrs.get("units"))
    table.attrs = {"units": units} if units else {}
    return table, asked


def _short(
    table: pd.DataFrame, records: Records | None, sites: pd.DataFrame, years: Any
) -> pd.Index:
    """The described stations that have no flows of their own, but enough peaks to be of use."""
    if records is None:
        return table.index[:0]
    wet = np.bincount(records.stations[records.values > 0], minlength=len(records)) > 0
    enough = records.counts >= (min(years.values()) if isinstance(years, Mapping) else years)
    return table.index[table.isna().any(axis=1) & wet & enough & among(table.index, sites.index)]


def _as_pooled(notes: Notes, records: Records) -> Notes:
    """The stations' notes for a model that uses the historical floods which their own fits omit."""
    omitted = notes_on(records, takes_history=False).keys() - {CENSORED_AS_STATED}
    own = {note: rows for note, rows in notes.items() if note not in omitted}
    return own | notes_on(records, takes_history=True)


def _gauged(table: pd.DataFrame, notes: Notes, sites: pd.DataFrame, short: pd.Index) -> pd.Index:
    fitted = only_flows(table).notna().all(axis=1).to_numpy()
    described = among(table.index, sites.index)
    if not described.any():
        raise InputError(
            f"the peaks ({listing(table.index, 3)}) and the sites ({listing(sites.index, 3)}) "
            "have no station in common: check the column that names the site in each"
        )
    if not fitted.any():
        why = listing(table["note"].unique(), 3)
        raise InputError(
            f"no station has every flow ({why}): check the records and {argument('min_years')}"
        )
    causes = notes | {Note("missing_flow", "a flow is missing", FAULT): ~any_of(notes, len(table))}
    lost = ~fitted & ~among(table.index, short)
    faults = commonest_first({note: rows & lost for note, rows in causes.items()})
    faults[UNDESCRIBED] = fitted & ~described
    warn_of(faults, table.index, "Stations that cannot be modelled")
    used = table[fitted & described]
    warn_of(commonest_first(taken(notes, fitted & described)), used.index, "At the stations")
    return used.index


def filled_targets(targets: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Targets with their columns spelt as in the sites. A bare list takes its rows from those."""
    own, theirs = (table.attrs.get("column_units", {}) for table in (targets, sites))
    for name in own.keys() & theirs.keys():
        if units_differ(own[name], theirs[name]):
            raise InputError(
                f"{name} is in {theirs[name]} in the sites, but in {own[name]} in the targets: "
                "convert one of them"
            )
    targets = columns.spelt_as(targets, list(sites.columns))
    # A descriptor that was read as text must not give way to that of a like-named station.
    described = targets.columns.isin(sites.select_dtypes("number").columns).any()
    if described or targets.select_dtypes("number").shape[1]:
        return targets
    return sites.reindex(relabelled(targets.index, sites.index))


def choose_location(
    coords: Sequence[str] | None, gauged: pd.DataFrame, targets: pd.DataFrame
) -> tuple[str, str] | None:
    if coords is None:
        given = [name for name in gauged if name in targets]
        found = columns.find_coords(gauged[given] if len(targets) else gauged)
        if found is None and (lacking := columns.find_coords(gauged)):
            warn(f"The location is not used, since the targets lack {listing(lacking)}")
        return found
    if len(coords) not in (0, 2):
        raise InputError(f"coords must name two columns, such as lon,lat, not {listing(coords)}")
    named = columns.resolve(coords, gauged, "the sites, descriptors aside,")
    return (named[0], named[1]) if named else None


def settle_transforms(
    descriptors: list[str], transform: Any, gauged: pd.DataFrame
) -> dict[str, str]:
    """Settled on the stations alone, so that no target changes the estimate at another."""
    values = {name: numbers(gauged, name, "the sites") for name in descriptors}
    return choose_transforms(values, _as_named(descriptors, transform))


def _as_named(descriptors: list[str], transform: Any) -> Any:
    """The argument ``transform``, by which a column such as log_area is left as it is."""
    if transform == "auto":
        return {name: None for name in descriptors if columns.is_transformed(name)}
    return transform
