"""What a site's own peaks add to its regional estimate."""

import numpy as np
import pandas as pd

from fastrfa.atsite.network import at_site
from fastrfa.errors import silenced
from fastrfa.io.matching import match_sites
from fastrfa.job.network import Network
from fastrfa.models.base import Model
from fastrfa.models.combination import combine
from fastrfa.periods import period_of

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
    earlier = estimates["note"].where(estimates["note"] == "", estimates["note"] + "; ")
    gauged = earlier + "gauged: compare with its own flows"
    estimates["note"] = gauged.where(stations.isin(seen), estimates["note"])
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
    own = at_site(peaks, periods, min_years=_SHORTEST, level=level, seed=seed, **network.fitting)
    if rows.any():
        combined = combine(own, estimates[rows].set_axis(stations[rows]), level=level)
        for name in estimates:
            estimates.loc[rows, name] = combined[name].to_numpy()
    if short.empty:
        return estimates, estimates[:0]
    records = combine(own, model.estimate(network.sites.loc[short], level), level=level)
    records.insert(0, "years", own["years"])
    return estimates, records


def _stations_of_targets(network: Network) -> pd.Index:
    """The station that each target is, or None. A like name with other descriptors is chance."""
    rows = match_sites(network.targets.index, network.at_site.index)
    names = pd.Index(np.append(network.at_site.index.to_numpy(object), [None])[rows], dtype=object)
    known, given = (
        table[network.descriptors].to_numpy(dtype=float, na_value=np.nan)
        for table in (network.sites.reindex(names), network.targets)
    )
    alike = (np.isclose(known, given, rtol=0.01) | np.isnan(known + given)).all(axis=1)
    return names.where(alike & ~names.duplicated(), None)
