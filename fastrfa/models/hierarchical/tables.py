"""What the hierarchical model shows of itself."""

from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.sites import Sites
from fastrfa.errors import counted, listing
from fastrfa.models.hierarchical.curves import parameters_of
from fastrfa.models.hierarchical.fit import HierarchicalFit
from fastrfa.models.hierarchical.predictor import HierarchicalPredictor
from fastrfa.models.hierarchical.values import LCV, MEAN, NAMES, Normal, moments_of
from fastrfa.summary import Sections, number
from fastrfa_kernels.jit import Floats


def parameters(fit: HierarchicalFit, known: Normal, sites: Sites) -> dict[str, Floats]:
    """The L-moments and parameters of the curve at the mean of each site's values."""
    l1, lcv, t3, dry = moments_of(known.mean)
    l1 = l1 * np.exp(sites.offset)
    params = dict(
        zip(fit.family.parameters, parameters_of(fit.family, l1, lcv, t3).T, strict=False)
    )
    return {"l1": l1, "lcv": lcv, "t3": t3, "dry_share": dry, **params}


def influential(
    predictor: HierarchicalPredictor, sites: Sites, count: int, lcv: bool
) -> dict[str, Any]:
    """Columns with a row for each site and each of its heaviest gauges. ``lcv`` adds L-CV's."""
    fit, stations = predictor.fit, predictor.stations
    count = min(count, len(stations), 400)
    heaviest, weights = np.empty((len(sites), count), int), np.zeros((2, len(sites), count))
    for rows, among, found in fit.fields[MEAN].weights(sites):
        top = np.argpartition(-found, count - 1, axis=1)[:, :count]
        order = np.take_along_axis(top, np.lexsort((top, -np.take_along_axis(found, top, 1))), 1)
        heaviest[rows], weights[0, rows] = among[order], np.take_along_axis(found, order, 1)
    for rows, among, found in fit.fields[LCV].weights(sites) if lcv else ():
        column = np.full(len(stations), -1)
        column[among] = np.arange(len(among))
        places = column[heaviest[rows]]
        weights[1, rows] = np.take_along_axis(found, places, 1) * (places >= 0)
    target, gauge = np.repeat(np.arange(len(sites)), count), heaviest.ravel()
    table = {
        "target": target,
        "station": stations.ids[gauge],
        "weight": weights[0].ravel(),
        **({"lcv_weight": weights[1].ravel()} if lcv else {}),
        "years": fit.sample.years[gauge],
    }
    if stations.coords is not None and sites.coords is not None:
        table["distance"] = np.linalg.norm(sites.coords[target] - stations.coords[gauge], axis=1)
    return table


def sections(fit: HierarchicalFit) -> Sections:
    """The model's own part of the summary."""
    stations, sample, dependence = fit.stations, fit.sample, fit.dependence
    years = sample.years
    curves = [
        f"{fit.family.title.capitalize()}, from {years.sum():,} peaks "
        f"({years.min()} to {years.max()} a station)"
    ]
    if dry := years.sum() - sample.wet.sum():
        curves.append(
            f"{counted(dry, 'dry year')} at {counted((sample.wet < years).sum(), 'station')}"
        )
    height, reach, power = dependence.decay
    decay = f" exp(-(distance / {number(reach, 3)})^{power:.1f})" * (stations.coords is not None)
    shared = [f"Peaks of one year correlate as {height:.2f}{decay}"]
    if (tied := np.flatnonzero(~dependence.leading)).size:
        pairs = (f"{stations.ids[i]} with {stations.ids[dependence.rivers[i]]}" for i in tied)
        shared.append(f"On one river, or copies ({len(tied):,}): {listing(pairs, 6)}")
    doubted = stations.ids[fit.doubted]
    unused = [name for j, name in enumerate(stations.names) if j not in fit._used_columns()]
    return {
        "Curves": "\n".join(curves),
        "Shared storms": "\n".join(shared),
        "Standard deviations of each value, at a typical site": _deviations(fit),
        "Far from what the other stations imply, and given less weight": listing(doubted, 12),
        "Screened out": f"{counted(len(unused), 'descriptor')}: {listing(unused, 30)}"
        * bool(unused),
    }


def _deviations(fit: HierarchicalFit) -> pd.DataFrame:
    columns = {}
    for name, field in zip(NAMES, fit.fields, strict=False):
        places = field.process.places(fit.stations)
        parts = np.vstack([(places.amplitudes[:, :2] ** 2).sum(axis=0), places.own])
        variances = field.process.scale**2 * np.median(parts, axis=1)
        columns[name] = np.sqrt([*variances, np.median(field.observed.variance)])
    return pd.DataFrame(columns, ["broad process", "local process", "own part", "sampling error"])
