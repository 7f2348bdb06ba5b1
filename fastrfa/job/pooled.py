"""The main job's floods from a model of whole curves, which has pooled every record already."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.notes import INFO, Note
from fastrfa.data.sites import gauge_column
from fastrfa.errors import silenced
from fastrfa.job.gaps import with_gaps_filled
from fastrfa.job.network import UNDESCRIBED, Network
from fastrfa.job.own_records import BARRED, stations_of_targets
from fastrfa.models.base import Model

_GAUGED = Note("gauged", "gauged: these are its pooled flows", INFO)
_UNPOOLED = Note("unpooled", "its own record is too short or has no flow, and was not used")
_IDLE_GAUGE = Note("gauge_unused", "this model does not use the gauge that it names")


@silenced()  # the whole network's fit has given the same warnings
def at_targets(network: Network, model: Model, level: float) -> tuple[FlowEstimates, pd.Index]:
    """The estimates, and their sites. A target that is a station lies on that station's river."""
    stations, targets = stations_of_targets(network), network.targets
    column = gauge_column(targets) or "gauge"
    named = targets.reindex(columns=[column])[column].to_numpy(object)
    predictor, unnamed = model.predictor_, pd.isna(named) | (named == "")
    own = stations.isin(predictor.stations.ids) & unnamed
    network = replace(network, targets=targets.assign(**{column: np.where(own, stations, named)}))
    found, sites = predictor.at(network.targets, level)
    found = with_gaps_filled(network, model, found, level)
    notes = {_GAUGED: own, BARRED: stations.isin(network.verdicts.unused()) & unnamed}
    return found.noting(notes).with_flows(network.asked), sites


@silenced()
def at_gauges(network: Network, model: Model, level: float) -> tuple[FlowEstimates, pd.Index]:
    """Each station's flows, and those stations. One that was not pooled counts as ungauged."""
    predictor: Any = model.predictor_
    found, sites = predictor.every_gauge(level, weights=True)
    if len(others := network.at_site.index.difference(sites)):
        regional = predictor.at(network.sites.reindex(others)[list(network.X)], level)[0]
        barred, described = others.isin(network.verdicts.unused()), others.isin(network.sites.index)
        unpooled = ~barred & ~np.isnan(regional.flows[:, 0])
        notes = {note: rows & described for note, rows in regional.notes.items()}
        notes |= {BARRED: barred, _UNPOOLED: unpooled, UNDESCRIBED: ~described}
        regional = replace(regional, weight=0.0 * regional.flows, notes=notes)
        found, sites = FlowEstimates.joined([found, regional]), sites.append(others)
    order = sites.argsort()
    return found.take(order).with_flows(network.asked), sites[order].rename("site")


def noting_idle_gauges(found: FlowEstimates, targets: pd.DataFrame) -> FlowEstimates:
    """The estimates of any other model, with a note where a target names a gauge in vain."""
    if (column := gauge_column(targets)) is None:
        return found
    return found.noting({_IDLE_GAUGE: (targets[column].fillna("") != "").to_numpy(bool)})
