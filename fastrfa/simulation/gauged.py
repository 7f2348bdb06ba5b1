"""A simulated network's gauged flows, and a model's estimates from them.

Simulated sites are in order and have no gaps, so most models need no table: reading and checking
one would take ten times as long as a small fit.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.annual import at_site
from fastrfa.atsite.own import method_for
from fastrfa.data.encoding import Encoding
from fastrfa.data.periods import flow_name, non_exceedance
from fastrfa.data.records import MIN_YEARS, only_flows
from fastrfa.data.sites import Sites, Stations
from fastrfa.data.tables import FlowLayout
from fastrfa.data.transforms import choose_transforms, transformed
from fastrfa.models.base import Model
from fastrfa.models.linear.equations import Equations
from fastrfa.models.preparation import informative
from fastrfa.simulation.networks import COORDS, SimulatedNetwork
from fastrfa.suspects.copies import rivers
from fastrfa_kernels.jit import Floats

_FRONT = ("fit", "_prepare", "predict")


class Gauged:
    """One replicate, whose stations are fitted once for all models. ``how`` is for ``at_site``."""

    def __init__(self, network: SimulatedNetwork, periods: Floats, how: dict[str, Any]) -> None:
        self.network, self.periods, self.how = network, periods, how

    def estimates(self, model: Model, level: float | None) -> Floats:
        """The flows by target and period, stacked on their bounds if there is a level."""
        if not _takes_arrays(model) or self._flows is None:
            return self._by_tables(model, level)
        encoding, stations, targets = self._arrays(self._flows, model.transform)
        if not np.isfinite(stations.x.sum() + targets.x.sum()):
            return self._by_tables(model, level)
        predictor = model._predictor_of(model.clone().learn(stations), encoding, stations)
        return np.array([*predictor.estimates(targets, level).parts().values()])

    def _by_tables(self, model: Model, level: float | None) -> Floats:
        network, flows = self.network, self._table
        unused = [] if model.coords is not None else list(COORDS)
        X, targets = (table.drop(columns=unused) for table in (network.sites, network.targets))
        Q = only_flows(flows)
        # Simulated peaks have no slips, so a model that would only look for those gets none.
        pools = model.needs.peaks or type(model).fit is not Model.fit
        model = model.clone().fit(X, Q, flows["years"], peaks=network.peaks if pools else None)
        bounds = () if level is None else model.predict_interval(targets, level)
        return np.array([model.predict(targets), *bounds], dtype=float)

    @cached_property
    def _table(self) -> pd.DataFrame:
        return at_site(self.network.peaks, self.periods, **self.how)

    @cached_property
    def _flows(self) -> Floats | None:
        """By station and period. None if a station or a peak might have to be left out."""
        records, options = self.network._records, dict(self.how)
        named = options.pop("method"), options.pop("estimator", None)
        options.pop("interval", None)
        method = method_for(*named, options, self.periods)
        sound = 0.0 < records.values.min() <= records.values.max() < np.inf
        if not sound or records.counts.min() < MIN_YEARS or method.takes_history:
            return None
        flows = method.fit_records(records, non_exceedance(self.periods))[2]
        return flows if 0.0 < flows.min() <= flows.max() < np.inf else None

    def _arrays(self, flows: Floats, transform: Any) -> tuple[Encoding, Stations, Sites]:
        """What ``_prepare`` and ``Predictor.targets`` would make of the tables."""
        network, count = self.network, len(flows)
        columns = {name: values for name, values in network._columns.items() if name not in COORDS}
        transforms = choose_transforms(columns, transform)
        x = np.column_stack([transformed(columns[name], how) for name, how in transforms.items()])
        given, names = tuple(columns), tuple(map(flow_name, self.periods))
        sites = Sites(network._ids, x, given, np.zeros(len(x)), None, {})
        sites = sites.with_descriptors(informative(x[:count], given))
        gauged, logs = sites.take(slice(count)), np.log(np.ascontiguousarray(flows))
        stations = Stations(
            **vars(gauged),
            y=logs,
            weights=network._records.counts.astype(float),
            has_years=True,
            flows=names,
            periods=self.periods,
            given=given,
            columns=given,
            rivers=rivers(gauged.x, logs, None),
        )
        layout = FlowLayout(names, names, self.periods, True, False, None)
        kept = {name: transforms[name] for name in sites.names}
        encoding = Encoding(given, True, kept, None, None, (), layout)
        return encoding, stations, sites.take(slice(count, None))


def _takes_arrays(model: Model) -> bool:
    """Whether it wants only descriptors and flows, and reads tables as the base class does."""
    own = (getattr(type(model), name) is getattr(Model, name) for name in _FRONT)
    plain = model.coords is None and model.per is None and model.return_periods is None
    bounds = type(model).predict_interval in (Model.predict_interval, Equations.predict_interval)
    needs = model.needs
    return plain and bounds and all(own) and not (needs.peaks or needs.labels or needs.guarded)
