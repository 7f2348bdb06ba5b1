"""The main job's floods from a model of whole curves, which has pooled every record already."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fastrfa.data.encoding import without_gauges
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.matching import among
from fastrfa.data.notes import INFO, Note
from fastrfa.data.sites import GAUGE, gauge_column
from fastrfa.errors import silenced
from fastrfa.job.gaps import with_gaps_filled
from fastrfa.job.network import UNDESCRIBED, Network
from fastrfa.job.own_records import BARRED, stations_of_targets
from fastrfa.models.base import Model
from fastrfa.models.whole_curves import CurveModel
from fastrfa_kernels.jit import Bools

_GAUGED = Note("gauged", "gauged: these are its pooled flows", INFO)
_UNPOOLED = Note("unpooled", "its own record is too short or has no flow, and was not used")


def on_own_rivers(network: Network, model: Model) -> tuple[pd.DataFrame, Bools]:
    """The targets, where one that is a station of the fit names it as its gauge; and which do."""
    stations, targets = stations_of_targets(network), network.targets
    column = gauge_column(targets) or GAUGE
    named = targets.reindex(columns=[column])[column].to_numpy(object)
    own = stations.isin(model.predictor_.stations.ids) & ~_name_a_gauge(targets)
    return targets.assign(**{column: np.where(own, stations, named)}), own


@silenced()  # the whole network's fit has given the same warnings
def at_targets(network: Network, model: Model, level: float) -> tuple[FlowEstimates, pd.Index]:
    """The estimates, and their sites."""
    barred = stations_of_targets(network).isin(network.verdicts.unused())
    barred &= ~_name_a_gauge(network.targets)
    targets, own = on_own_rivers(network, model)
    network = replace(network, targets=targets)
    found, sites = model.predictor_.at(targets, level)
    found = with_gaps_filled(network, model, found, level)
    return found.noting({_GAUGED: own, BARRED: barred}).with_flows(network.asked), sites


@silenced()
def at_gauges(network: Network, model: CurveModel, level: float) -> tuple[FlowEstimates, pd.Index]:
    """Each station's flows, and those stations. One that was not pooled counts as ungauged."""
    predictor = model._curves
    found, sites = predictor.every_gauge(level, weights=True)
    if len(others := network.at_site.index.difference(sites)):
        regional = predictor.at(network.sites.reindex(others)[list(network.X)], level)[0]
        barred, described = (
            among(others, network.verdicts.unused()),
            among(others, network.sites.index),
        )
        unpooled = ~barred & ~np.isnan(regional.flows[:, 0])
        notes = {note: rows & described for note, rows in regional.notes.items()}
        notes |= {BARRED: barred, _UNPOOLED: unpooled, UNDESCRIBED: ~described}
        regional = replace(regional, weight=0.0 * regional.flows, notes=notes)
        found, sites = FlowEstimates.joined([found, regional]), sites.append(others)
    order = sites.argsort()
    return found.take(order).with_flows(network.asked), sites[order].rename("site")


def _name_a_gauge(targets: pd.DataFrame) -> Bools:
    names = without_gauges(targets)[1]
    return np.zeros(len(targets), bool) if names is None else names != ""
