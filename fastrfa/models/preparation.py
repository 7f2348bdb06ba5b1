"""Checks and matches the tables of a fit, and settles their encoding."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.encoding import (
    Encoding,
    Rows,
    check_columns,
    has_names,
    location_columns,
)
from fastrfa.data.estimates import SUFFIXES
from fastrfa.data.notes import FAULT, Note, any_of, applying, merged, warn_of
from fastrfa.data.projection import Projection
from fastrfa.data.records import Records
from fastrfa.data.sites import Stations
from fastrfa.data.tables import (
    FlowLayout,
    aligned,
    as_table,
    column_name,
    is_labelled,
    number_columns,
    numbers,
)
from fastrfa.data.transforms import choose_transforms, is_catchment_area, is_near_zero
from fastrfa.errors import InputError, counted, listing, warn
from fastrfa.models.verdicts import verdicts
from fastrfa.suspects.copies import rivers
from fastrfa.suspects.review import Evidence, notes_of, on_a_plane
from fastrfa.suspects.suspect import Action
from fastrfa_kernels.jit import Floats, Ints

_FEWEST_STATIONS = 3
_SUSPECT = Note("suspect", "a copy, or has a value that cannot be right", FAULT)


@dataclass(frozen=True)
class Needs:
    """What a model takes besides descriptors and flows.

    Args:
        location: it uses ``coords``, which arrive as ``sites.coords``.
        peaks: it pools annual peaks, which arrive with the stations.
        labels: columns of X that hold labels, not descriptors. They arrive as ``sites.labels``.
        distance_flows: it measures distances between flows, and has an argument of this
            name. The main job then gives it Q10 and Q100 for each unit of area.
        variances: it uses the flows' own sampling errors. Columns of Q such as Q100_se_log then
            arrive as ``stations.variances``.
        guarded: it does not learn from stations that are suspect but may be true. Other models
            name those in a warning, and keep them.
        curves: it fits whole curves to the peaks, and not given flows. It then takes records of
            any length, and gives the flows at the stations too. Only the library's own models can.
    """

    location: bool = False
    peaks: bool = False
    labels: tuple[str, ...] = ()
    distance_flows: bool = False
    variances: bool = False
    guarded: bool = False
    curves: bool = False


def prepare(
    X: Any,
    Q: Any,
    sample_weight: Any,
    peaks: Any,
    needs: Needs,
    return_periods: Any,
    **options: Any,
) -> tuple[Encoding, Stations, Rows]:
    """The encoding, the usable stations in the order of their names, and their rows in Q."""
    flow_table = as_table(Q, "Q")
    Q, flow_table, se_log = _without_errors(Q, flow_table)
    layout = FlowLayout.of(Q, return_periods)
    if is_labelled(X) and not is_labelled(Q):
        flow_table = aligned(Q, as_table(X, "X").index, "Q")
    index = flow_table.index
    table = aligned(X, index, "X")
    flows = np.column_stack(
        [*number_columns(flow_table, flow_table.columns.tolist(), "Q").values()]
    )
    weights = _weights(sample_weight, index, by_name=is_labelled(X) or is_labelled(Q))

    lacking = {
        "no descriptors": pd.isna(table.to_numpy()).all(axis=1),
        "a flow is missing": np.any(~np.isfinite(flows), axis=1),
        "a flow is not positive": np.any(flows <= 0, axis=1),
        "no record length": ~(weights > 0),
    }
    faults = {Note("unusable_station", text, FAULT): rows for text, rows in lacking.items()}
    gauged = ~any_of(faults, len(index))
    named = has_names(table)
    if not all(isinstance(label, str) for label in table.columns.tolist()):
        table = table.rename(columns=column_name)
    labels = table.columns.tolist()
    both = [c for c in flow_table.columns.tolist() if c in labels]
    if shared := [c for c in both if table[c].equals(flow_table[c])]:
        raise InputError(f"{listing(shared)} is both a flow and a descriptor: drop it from X")
    # In the order of their names, so that the order of the rows changes no bit of a result.
    ids = (
        index.to_numpy()
        if index.dtype.kind in "iu"
        else np.array([*map(str, index.tolist())], object)
    )
    order = np.argsort(ids, kind="stable")
    columns, location = _columns(table, needs, options["coords"], options["per"])
    points = on_a_plane(location)
    evidence = Evidence(
        ids, columns, options["transform"], points, flows, layout.names, layout.periods, weights
    )
    moments, records = _of_peaks(peaks) if needs.peaks and peaks is not None else (None, None)
    sized = gauged.copy()  # a station with no area is named with the other faults
    for name in filter(is_catchment_area, columns):
        sized &= ~(columns[name] <= 0)
    # Peaks are evidence for any model, but rows that are only numbered may not be their sites.
    numbered = index.name is None and index.dtype.kind in "iu" and not isinstance(peaks, Records)
    seen = records if needs.peaks or numbered else peaks
    done, suspects = verdicts(X, evidence, order[sized[order]], seen, needs.guarded)
    if needs.curves and records is not None and suspects:
        records = records.aligned(index)
        records = replace(records, notes=merged(records.notes, notes_of(suspects, records)))
    faults[_SUSPECT] = done == Action.LEFT_OUT
    gauged &= ~faults[_SUSPECT]
    aside = done == Action.SET_ASIDE
    encoding = None
    if (known := gauged & ~aside).any():
        parts = [{k: v[known] for k, v in d.items()} for d in (columns, location)]
        encoding = _settle(table, parts[0], parts[1], named, layout, needs, options)
    if encoding:
        sites, bad_values = encoding.encode(table, read=columns)
        faults |= {note: rows & gauged for note, rows in bad_values.items()}
    usable = order[~any_of(faults, len(index))[order]]
    plain = {note: rows for note, rows in faults.items() if note != _SUSPECT}
    lost = counted(int(any_of(plain, len(index)).sum()), "station")
    warn_of(plain, index, f"Left {lost} out of the model")
    if encoding is None or len(usable) < _FEWEST_STATIONS:
        causes = listing(applying(faults))
        raise InputError(
            f"a model needs at least {_FEWEST_STATIONS} stations with descriptors and positive "
            f"flows, and there are {len(usable)}" + (f" (left out: {causes})" if causes else "")
        )

    sites = replace(sites, ids=ids).take(usable)
    given = sites.names
    sites = sites.with_descriptors(informative(sites.x, given))
    logs = np.log(flows[usable])
    stations = Stations(
        **vars(sites),
        y=np.ascontiguousarray(logs - sites.offset[:, None]),
        weights=weights[usable],
        has_years=sample_weight is not None,
        flows=layout.names,
        periods=layout.periods,
        given=given,
        columns=encoding.columns,
        variances=se_log[usable] ** 2 if needs.variances and se_log is not None else None,
        on_globe=bool(encoding.projection and encoding.projection.centre),
        aside=aside[usable] if aside[usable].any() else None,
        rivers=rivers(sites.x, logs, None if points is None else np.nan_to_num(points[usable])),
        records=None if records is None else records.aligned(index[usable]),
        lmoments=None if moments is None else _by_site(moments, index, usable),
    )
    return encoding.keeping(list(sites.names)), stations, Rows(index, usable, faults)


def _columns(
    table: pd.DataFrame, needs: Needs, coords: Any, per: Any
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The descriptors and the location, as numbers."""
    location = location_columns(table, coords)
    labels = [column_name(name) for name in needs.labels]
    check_columns(table, labels + ([] if per is None else [column_name(per)]), "the model needs")
    others = {*location, *location_columns(table, None), *labels}
    columns = number_columns(table, [c for c in table.columns.tolist() if c not in others], "X")
    if not needs.location and any(table[c].dtype.kind not in "iuf" for c in location):
        location = []
    return columns, {c: numbers(table, c, "X") for c in location}


def _settle(
    table: pd.DataFrame,
    columns: dict[str, Floats],
    location: dict[str, Floats],
    named: bool,
    layout: FlowLayout,
    needs: Needs,
    options: dict[str, Any],
) -> Encoding:
    per = None if options["per"] is None else column_name(options["per"])
    labels = tuple(column_name(name) for name in needs.labels)
    projection = Projection.of(pd.DataFrame(location)) if location and needs.location else None
    transforms = choose_transforms(columns, options["transform"])
    floors = {}
    for name, values in columns.items():
        if transforms[name] == "log" and name != per and named and not is_catchment_area(name):
            values = values[values > 0]
            if len(values) > _FEWEST_STATIONS and is_near_zero(values):
                floors[name] = float(values.min())
    return Encoding(
        tuple(table.columns.tolist()), named, transforms, projection, per, labels, layout, floors
    )


def _without_errors(Q: Any, table: pd.DataFrame) -> tuple[Any, pd.DataFrame, Floats | None]:
    """Q and its table, less columns such as Q100_se_log; and those, NaN where one lacks."""
    suffix = SUFFIXES["se_log"]
    if not (given := [name for name in table if str(name).endswith(suffix)]):
        return Q, table, None
    flows = table.drop(columns=given)
    flows.attrs = dict(getattr(Q, "attrs", {}))  # its units
    if stray := [name for name in given if name.removesuffix(suffix) not in map(str, flows)]:
        raise InputError(f"Q has {listing(stray)} but not its flow: add that, or drop the column")
    return flows, flows, standard_errors(table, [f"{name}{suffix}" for name in flows], "Q")


def standard_errors(table: pd.DataFrame, columns: list[str], what: str) -> Floats:
    """Some columns of standard errors, NaN where one lacks."""
    errors = table.reindex(columns=columns)
    se_log = np.column_stack([numbers(errors, name, what) for name in columns])
    if (wrong := (se_log < 0).any(axis=1)).any():
        raise InputError(f"a standard error (se_log) is negative at {listing(table.index[wrong])}")
    return np.where(np.isfinite(se_log), se_log, np.nan)


def _weights(sample_weight: Any, index: pd.Index, by_name: bool) -> Floats:
    if sample_weight is None:
        return np.ones(len(index))
    table = aligned(sample_weight, index, "sample_weight", by_name)
    if table.shape[1] != 1:
        raise InputError("sample_weight must be one column: the record length of each station")
    weights = number_columns(table, table.columns.tolist(), "sample_weight").popitem()[1]
    if (wrong := (weights < 0) | np.isinf(weights)).any():
        raise InputError(
            "sample_weight is a record length, but is negative or infinite at "
            + listing(index[wrong])
        )
    return weights


def informative(x: Floats, names: tuple[str, ...]) -> list[int]:
    """The descriptors that are neither constant nor a rescaled copy of an earlier one."""
    centred = x - x.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    varies = lengths > 1e-12 * np.linalg.norm(x, axis=0)
    unit = centred / np.where(varies, lengths, 1.0)
    same = np.abs(unit.T @ unit) > 1.0 - 1e-12
    kept: list[int] = []
    dropped = []
    for j, name in enumerate(names):
        twins = [names[k] for k in kept if same[j, k]]
        if varies[j] and not twins:
            kept.append(j)
        else:
            dropped.append(
                f"{name} (the same as {twins[0]})" if varies[j] else f"{name} (constant)"
            )
    if not kept:
        raise InputError(f"X has no descriptor that varies between stations: {listing(dropped)}")
    if dropped:
        warn(f"Dropped {counted(len(dropped), 'descriptor')}: {listing(dropped, 30)}")
    return kept


def _by_site(moments: pd.DataFrame, sites: pd.Index, rows: Ints) -> Floats:
    if not moments.index.equals(sites):
        moments, rows = aligned(moments, sites[rows], "peaks"), np.arange(len(rows))
    return moments.to_numpy(float).take(rows, axis=0)


def _of_peaks(peaks: Any) -> tuple[pd.DataFrame, Records | None]:
    """The L-moments of the peaks, and their records unless only the moments were given."""
    from fastrfa.regions.moments import COLUMNS, moments_and_records

    table, records = moments_and_records(peaks)
    return table.iloc[:, : len(COLUMNS)], records
