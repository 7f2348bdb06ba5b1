"""What a site's own peaks add to its regional estimate."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.annual import fit_stations
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.history import notes_on
from fastrfa.data.matching import among, match_sites
from fastrfa.data.notes import DOUBT, FAULT, INFO, Note, Notes
from fastrfa.data.periods import flow_name
from fastrfa.data.records import Records
from fastrfa.errors import silenced
from fastrfa.job.gaps import with_gaps_filled
from fastrfa.job.network import SHORTEST_COMBINED, Network
from fastrfa.models.base import Model
from fastrfa.models.combination import combined
from fastrfa.models.support import FAR

_GAUGED = Note("gauged", "gauged: compare with its own flows", INFO)
BARRED = Note("own_record_unused", "its own record is suspect or excluded, and was not used")


@silenced()  # the whole network's fit has given the same warnings
def with_own_records(
    network: Network, model: Model, level: float, seed: int
) -> tuple[tuple[FlowEstimates, pd.Index], tuple[FlowEstimates, pd.Index]]:
    """The estimates at the targets and at the stations too short to model, with their sites.

    A record that the model has not seen is combined with the regional estimate. One that it has
    seen is not independent of it, so its target only gets a note.
    """
    predictor = model.predictor_
    found, targets = predictor.at(network.targets, level)
    found = with_gaps_filled(network, model, found, level)
    stations, seen = stations_of_targets(network), predictor.stations.ids
    found = found.noting({_GAUGED: stations.isin(seen)})
    barred = network.verdicts.unused().difference(seen)
    found = found.noting({BARRED: stations.isin(barred)})
    if predictor.stations.coords is None:  # a spatial model says this itself
        found = found.noting({FAR: network.remote_targets()})
    short = found.take(slice(0)).with_flows(network.asked), targets[:0]
    if (records := network.records) is None:
        return (found.with_flows(network.asked), targets), short

    def with_own(regional: FlowEstimates, sites: pd.Index) -> FlowEstimates:
        own, regional = records.aligned(sites), _with_slope(regional, network, records)
        plan: dict[str, Any] = {"min_years": SHORTEST_COMBINED, "level": level, "seed": seed}
        flows = fit_stations(own, regional.periods, network.method, **plan).estimates
        found = combined(flows, regional, own.counts.astype(float), level)
        notes = notes_on(own, network.method.takes_history)
        doubts = {note: rows for note, rows in notes.items() if note.severity == DOUBT}
        return found.noting(doubts | _why_unfitted(flows))

    unseen = records.sites[(records.counts >= SHORTEST_COMBINED) & ~among(records.sites, seen)]
    unseen = unseen[~unseen.isin(barred)]
    if (rows := stations.isin(unseen)).any():
        improved = replace(with_own(found.take(rows), stations[rows]), weight=None)
        found = found.with_flows(network.asked).replacing(rows, improved.with_flows(network.asked))
    if len(sites := unseen.difference(network.gauged).intersection(network.sites.index)):
        estimates = with_own(*predictor.at(network.sites.loc[sites], level))
        short = estimates.with_flows(network.asked), sites
    return (found.with_flows(network.asked), targets), short


def _why_unfitted(own: FlowEstimates) -> Notes:
    return {
        Note(BARRED.code, f"its own record was not used ({note})"): rows
        for note, rows in own.notes.items()
        if note.severity == FAULT
    }


def _with_slope(regional: FlowEstimates, network: Network, records: Records) -> FlowEstimates:
    """A lone flow with a second, in the ratio that the two typically have at the stations.

    ``combined`` needs the regional curve's slope, or it trusts a short record far too much.
    """
    if len(regional.names) > 1:
        return regional
    periods = [regional.periods[0], 2.0 if regional.periods[0] >= 5 else 10.0]
    gauged = records.aligned(network.gauged)
    flows = fit_stations(
        gauged, periods, network.method, min_years=SHORTEST_COMBINED
    ).estimates.flows
    ratios = [1.0, pd.Series(flows[:, 1]).div(flows[:, 0]).median()]
    parts: dict[str, Any] = {part: values * ratios for part, values in regional.parts().items()}
    return replace(regional, names=tuple(map(flow_name, periods)), **parts)


def stations_of_targets(network: Network) -> pd.Index:
    """The station that each target is, or None. A like name with other descriptors is chance."""
    if isinstance(network.targets.index, pd.RangeIndex):  # row numbers name no station
        return pd.Index([None] * len(network.targets), dtype=object)
    rows = match_sites(network.targets.index, network.at_site.index)
    names = pd.Index(np.append(network.at_site.index.to_numpy(object), [None])[rows], dtype=object)
    known, given = (
        table[network.descriptors].to_numpy(dtype=float, na_value=np.nan)
        for table in (network.sites.reindex(names), network.targets)
    )
    alike = (np.isclose(known, given, rtol=0.01) | np.isnan(known + given)).all(axis=1)
    return names.where(alike & ~names.duplicated(), None)
