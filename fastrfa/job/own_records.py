"""What a site's own peaks add to its regional estimate."""

import numpy as np
import pandas as pd

from fastrfa.atsite.annual import at_site
from fastrfa.data.matching import match_sites
from fastrfa.data.notes import note_column
from fastrfa.data.periods import flow_name, period_of
from fastrfa.errors import silenced
from fastrfa.job.network import Network
from fastrfa.models.base import Model
from fastrfa.models.combination import combine
from fastrfa.models.support import FAR

_SHORTEST = 5  # years; the bootstrap of fewer says nothing


@silenced()  # the whole network's fit has given the same warnings
def with_own_records(
    network: Network, model: Model, level: float, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimates at the targets, and those at the stations that were too short to model.

    A record that the model has not seen is combined with the regional estimate. One that it has
    seen is not independent of it, so its target only gets a note.
    """
    estimates = model.estimate(network.targets, level)
    stations, seen = _stations_of_targets(network), model._stations.ids
    notes = {"gauged: compare with its own flows": stations.isin(seen)}
    if model._stations.coords is None:  # a spatial model says this itself
        notes[FAR] = network.remote_targets()
    added = note_column(notes, len(estimates))
    estimates["note"] += np.where((estimates["note"] != "") & (added != ""), "; " + added, added)
    if network.peaks is None:
        return estimates, estimates[:0]

    table = network.at_site
    unseen = table.index[(table["years"] >= _SHORTEST) & ~table.index.isin(seen)]
    short = unseen.difference(network.gauged).intersection(network.sites.index)
    rows = stations.isin(unseen)
    if short.empty and not rows.any():
        return estimates, estimates[:0]
    peaks = network.peaks[network.peaks["site"].isin([*short, *stations[rows]])]
    periods = [period_of(flow) or np.nan for flow in model._stations.flows]
    second = _second_period(network, periods[0]) if len(periods) == 1 else {}
    periods = sorted([*periods, *second])
    own = at_site(peaks, periods, min_years=_SHORTEST, level=level, seed=seed, **network.fitting)

    def with_own(regional: pd.DataFrame) -> pd.DataFrame:
        scaled = {
            flow_name(period) + suffix: ratio * regional[model._stations.flows[0] + suffix]
            for period, ratio in second.items()
            for suffix in ("", "_lower", "_upper")
        }
        return combine(own, regional.assign(**scaled), level=level)

    if rows.any():
        combined = with_own(estimates[rows].set_axis(stations[rows]))
        for name in estimates:
            estimates.loc[rows, name] = combined[name].to_numpy()
    if short.empty:
        return estimates, estimates[:0]
    records = with_own(model.estimate(network.sites.loc[short], level))
    records.insert(0, "years", own["years"])
    return estimates, records


def _second_period(network: Network, period: float) -> dict[float, float]:
    """Another return period, and the stations' typical ratio of its flow to that of ``period``.

    ``combine`` needs the regional curve's slope, or it trusts a short record far too much.
    """
    assert network.peaks is not None
    other = 2.0 if period >= 5 else 10.0
    peaks = network.peaks[network.peaks["site"].isin(network.gauged)]
    flows = at_site(peaks, [period, other], min_years=_SHORTEST, **network.fitting)
    return {other: (flows[flow_name(other)] / flows[flow_name(period)]).median()}


def _stations_of_targets(network: Network) -> pd.Index:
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
