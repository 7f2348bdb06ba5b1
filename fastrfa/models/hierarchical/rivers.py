"""Targets on a gauge's river, and targets that may be."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding, label_text
from fastrfa.data.matching import among, match_sites
from fastrfa.data.notes import DOUBT, Note, Notes, applying
from fastrfa.data.projection import words
from fastrfa.data.sites import GAUGE, Sites
from fastrfa.data.transforms import is_catchment_area, restored
from fastrfa.models.hierarchical.curves import flows_of
from fastrfa.models.hierarchical.fit import HierarchicalFit
from fastrfa.models.hierarchical.values import MEAN, Normal
from fastrfa.summary import number
from fastrfa_kernels.jit import Floats, Ints

_LOGS = {"log": 1.0, "ln": 1.0, "log10": np.log(10.0)}
_EXPONENT = 0.7  # of flow on area along a river
_SIMILAR = np.log(1.5)  # the ratio of areas within which a near gauge is compared
_DISAGREES = np.log(1.3)
_FAR_ALONG = np.log(4.0)
_CANDIDATES = 8
_OF_GAUGES = {"gauge", "gage", "streamgage", "station", "donor"}
_MOST_MARKS = 10**8  # a note has a mask of all sites, so one for each site grows as their square
_UNPLACED = Note(
    "station_as_ungauged",
    f"a station, but taken as ungauged: for its pooled flows, name it in a column '{GAUGE}'",
)


def log_areas(sites: Sites, encoding: Encoding) -> Floats:
    """From the column that is named like the catchment's area: NaN if there is none."""
    if encoding.per and is_catchment_area(encoding.per):
        return sites.offset
    for name, column in zip(sites.names, sites.x.T, strict=True):
        if is_catchment_area(" ".join(word for word in words(name) if word not in _LOGS)):
            given = restored(column, encoding.transforms[name])
            if logs := [_LOGS[word] for word in words(name) if word in _LOGS]:
                return logs[0] * given
            return np.log(np.where(given > 0, given, np.nan))
    return np.full(len(sites), np.nan)


class Gauges(NamedTuple):
    """Stations whose rivers a target may be on."""

    stations: Sites
    known: Normal  # their values, given their own records
    regional: Floats  # the same at an ungauged site just like each
    note: Note  # with {} for a station's name
    notes: Notes  # on the stations: their doubts hold on their rivers too


def named_gauges(ids: np.ndarray, sites: Sites) -> tuple[Ints, Notes]:
    """The place in ``ids`` of each target's gauge, or -1, and notes on names that have none."""
    gauges, names = np.full(len(sites), -1), sites.labels.get(GAUGE, np.full(len(sites), ""))
    if (named := names != "").any():
        distinct, which = np.unique(names[named], return_inverse=True)
        gauges[named] = match_sites(pd.Index(distinct), pd.Index(ids))[which]
    text = "gauge {} is not among the model's stations, so the site is taken as ungauged"
    unknown = np.unique(names[named & (gauges < 0)])
    return gauges, {Note("unknown_gauge", text.format(name)): names == name for name in unknown}


def misnamed_gauges(ids: np.ndarray, X: Any, named: np.ndarray | None) -> Notes:
    """Notes on stations in a column such as nearest_gauge, which need not be on the river."""
    notes: Notes = {}
    for column in X.columns if isinstance(X, pd.DataFrame) else ():
        if _OF_GAUGES.intersection(words(column)):
            text = f"{column} is not used: if the site is on that river, call the column '{GAUGE}'"
            names = label_text(X[column])
            rows = among(names, ids) & (names != X.index.to_numpy())
            notes[Note("gauge_unused", text)] = rows if named is None else rows & (named == "")
    return applying(notes)


def on_rivers(
    gauges: Gauges, encoding: Encoding, sites: Sites, known: Normal, places: Ints
) -> tuple[Normal, Notes]:
    """The values of targets that share a gauge's own part, by sqrt(smaller area / larger)."""
    rows, stations = np.flatnonzero(places >= 0), gauges.stations
    at, here = places[rows], known.take(rows)
    there, regional = gauges.known.take(at), gauges.regional[at]
    # Without areas, the regional mean floods say how far apart the two are.
    by_flow = (here.mean - regional)[:, MEAN] + sites.offset[rows] - stations.offset[at]
    apart = log_areas(sites, encoding)[rows] - log_areas(stations, encoding)[at]
    apart = np.abs(np.where(np.isnan(apart), by_flow / _EXPONENT, apart))
    share = np.exp(-apart / 2.0)
    mean = here.mean + share[:, None] * (there.mean - regional)
    square = (share**2)[:, None, None]
    found = Normal(mean, square * there.covariance + (1.0 - square) * here.covariance)
    notes: Notes = {}
    for row, gauge, distant in zip(rows, stations.ids[at], apart > _FAR_ALONG, strict=True):
        note = replace(gauges.note, text=gauges.note.text.format(gauge))
        if distant:
            note = Note("far_along_river", f"{note}, but of a very different size")
        notes.setdefault(note, np.zeros(len(sites), bool))[row] = True
    for note, marked in gauges.notes.items():
        if note.severity >= DOUBT and marked[at].any():
            notes[replace(note, text=f"at the gauge, {note}")] = (places >= 0) & marked[
                places.clip(0)
            ]
    return known.replacing(rows, found), notes


def unplaced(stations: Sites, sites: Sites) -> Notes:
    """A note on the targets that name no gauge, but have a station's name and descriptors."""
    places = pd.Index(stations.ids, dtype=object).get_indexer(pd.Index(sites.ids, dtype=object))
    rows = (places >= 0) & (sites.labels.get(GAUGE, "") == "")
    differences = sites.x[rows] - stations.x[places[rows]]
    rows[rows] = ~(np.abs(differences) > 0.02 * stations.x.std(axis=0)).any(axis=1)
    return applying({_UNPLACED: rows})


def disagreements(
    fit: HierarchicalFit,
    encoding: Encoding,
    sites: Sites,
    flows: Floats,
    period: Floats,
    name: str,
) -> Notes:
    """Notes on near gauges of similar area, whose flow of one period, scaled, is not the site's."""
    from scipy.spatial import KDTree

    stations = fit.stations
    areas, theirs = log_areas(sites, encoding), log_areas(stations, encoding)
    if stations.coords is None or sites.coords is None or np.isnan(areas).all():
        return {}
    # Near is about as near as a station usually is to the next, or within a large catchment.
    tree = KDTree(stations.coords)
    apart = stations.coords[fit.dependence.leading]
    spacing = np.median(KDTree(apart).query(apart, 2)[0][:, 1])
    reach = np.fmax(1.5 * spacing, 0.5 * np.exp(areas / 2.0) * stations.on_globe)[:, None]
    distances, near = tree.query(sites.coords, min(_CANDIDATES, len(stations)))
    unnamed = sites.labels.get(GAUGE, np.full(len(sites), "")) == ""
    ratios = areas[:, None] - theirs[near]
    alike = (np.abs(ratios) < _SIMILAR) & (distances <= reach) & unnamed[:, None]
    if not (rows := np.flatnonzero(alike.any(axis=1) & (flows > 0))).size:
        return {}
    first = alike[rows].argmax(axis=1)
    at, ratio = near[rows, first], ratios[rows, first]
    gauges, which = np.unique(at, return_inverse=True)
    scaled = flows_of(fit.family, fit.gauged.take(gauges), period, [0.5])[0, which, 0]
    scaled *= np.exp(stations.offset[at] + _EXPONENT * ratio)
    off = np.flatnonzero(np.abs(np.log(np.maximum(scaled, 1e-300) / flows[rows])) > _DISAGREES)
    advice = f"if the site is on its river, name it in a column '{GAUGE}'"
    if len(off) * len(sites) > _MOST_MARKS:
        text = (
            f"a near gauge of similar area has another {name} when scaled by area: {advice} "
            "(among fewer sites, this note names the gauge)"
        )
        return {Note("near_gauge", text): np.isin(np.arange(len(sites)), rows[off])}
    notes: Notes = {}
    for k in off:
        text = (
            f"gauge {stations.ids[at[k]]} is near and of similar area, and its {name} scaled by "
            f"area is {number(scaled[k], 3)}: {advice}"
        )
        notes.setdefault(Note("near_gauge", text), np.zeros(len(sites), bool))[rows[k]] = True
    return notes
