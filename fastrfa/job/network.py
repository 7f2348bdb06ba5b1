"""A network made ready to model: its flows, descriptors, location and targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fastrfa.atsite.base import Method
from fastrfa.atsite.methods import choose_method
from fastrfa.data.matching import among
from fastrfa.data.notes import FAULT, Note
from fastrfa.data.periods import flow_name
from fastrfa.data.projection import Projection
from fastrfa.data.records import Records, only_flows
from fastrfa.errors import InputError, argument
from fastrfa.job import columns
from fastrfa.job.suspects import Verdicts
from fastrfa.models.base import Model
from fastrfa.models.registry import as_model
from fastrfa.models.support import off_the_map
from fastrfa.models.verdicts import ASIDE
from fastrfa.scoring.folds import group_folds, spatial_folds
from fastrfa.suspects.suspect import Action
from fastrfa_kernels.jit import Bools

UNDESCRIBED = Note("no_descriptors", "not among the sites", FAULT)
DISTANCE_PERIODS = (10.0, 100.0)
SHORTEST_COMBINED = 5  # years; the bootstrap of fewer says nothing
_MOST_GROUPS = 20
_FEWEST_STATIONS = 4  # three to fit on, and one to leave out


@dataclass(frozen=True)
class Network:
    """The gauged stations and the targets, with the choices that were made for them."""

    sites: pd.DataFrame
    peaks: pd.DataFrame | None
    records: Records | None  # the peaks, checked
    at_site: pd.DataFrame  # by station: years, the flows, note
    fitting: dict[str, Any]  # the method at a site, with its estimator and options
    gauged: pd.Index  # the stations that have every flow and a row in the sites
    targets: pd.DataFrame
    asked: list[str]  # the flows to report; at_site may hold Q10 and Q100 besides
    descriptors: list[str]
    passed_over: dict[str, list[str]]  # numeric columns that were not taken, by reason
    coords: tuple[str, str] | None
    transforms: dict[str, str]
    labels: list[str]  # the columns that a model takes as labels
    verdicts: Verdicts  # on what is suspect; stations that are left out are not in ``gauged``
    optional: list[str]  # the descriptors and coordinates that the job chose, and not the user
    short: pd.Index  # the stations without flows whose peaks can be pooled, or combined
    se_log: pd.DataFrame | None = None  # by station, if a model uses them and the method has them
    skews: pd.Series | None = None  # of the stations' log peaks, if the method gives them

    @property
    def X(self) -> pd.DataFrame:
        X = self.sites.loc[self.gauged, [*self.descriptors, *(self.coords or ()), *self.labels]]
        X.attrs = {ASIDE: list(self.verdicts.having(Action.SET_ASIDE))}
        return X

    @property
    def Q(self) -> pd.DataFrame:
        return only_flows(self.at_site.loc[self.gauged])

    @property
    def Q_with_errors(self) -> pd.DataFrame:
        """What a model is fitted on: ``Q``, with any columns such as Q100_se_log."""
        Q, errors = self.Q, {} if self.se_log is None else self.se_log.loc[self.gauged]
        return Q.assign(**errors)

    @property
    def years(self) -> pd.Series | None:
        return self.at_site.loc[self.gauged, "years"] if "years" in self.at_site else None

    def data(self, model: Model) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series | None]:
        """The descriptors, flows and record lengths of all the stations that a model can use."""
        whole = replace(self, gauged=self.gauged.union(self.short)) if model.needs.curves else self
        return whole.X, whole.Q_with_errors, whole.years

    @property
    def units(self) -> str | None:
        return self.at_site.attrs.get("units")

    @property
    def method(self) -> Method:
        options = dict(self.fitting)
        return choose_method(options.pop("method"), options.pop("estimator"), **options)

    def model(self, name: str | Model) -> Model:
        """A model, by name or as an instance, set up for this network."""
        model = as_model(name)._with_table_options(
            transform=self.transforms, coords=self.coords, return_periods=None
        )
        if model.needs.distance_flows:
            # Distances between plain flows are mostly distances in area.
            model.per = model.per or columns.find_area(self.descriptors)
            usual = [flow_name(period) for period in DISTANCE_PERIODS]
            if model.get_params()["distance_flows"] is None and set(usual) <= set(self.at_site):
                model.set_params(distance_flows=usual)
        return model

    def remote_targets(self) -> Bools:
        """Which targets lie outside the network, as far as their location is known."""
        if self.coords is None:
            return np.zeros(len(self.targets), dtype=bool)
        gauged, targets = (
            table[list(self.coords)].apply(pd.to_numeric, errors="coerce")
            for table in (self.X, self.targets)
        )
        projection = Projection.of(gauged)
        return off_the_map(projection.apply(gauged), projection.apply(targets))

    def why_unused(self, stations: pd.Index) -> str:
        """How many of some stations, which a model did not use, are lost to each cause."""
        described = self.sites.reindex(stations)[list(self.X)].notna().all(axis=1).to_numpy()
        usable = among(stations, self.gauged)
        causes = {
            "suspect or excluded": among(stations, self.verdicts.unused()),
            "not among the sites": ~among(stations, self.sites.index),
            "with a descriptor missing": usable & ~described,
            "with a descriptor missing and no flows of their own": ~described,
            "with no usable flows": np.ones(len(stations), bool),
        }
        counts = np.bincount(np.argmax([*causes.values()], axis=0), minlength=len(causes))
        return ", ".join(f"{n:,} {cause}" for cause, n in zip(causes, counts, strict=True) if n)

    def peaks_for(self, models: Sequence[str | Model]) -> pd.DataFrame | None:
        """The peaks, if any of the models pools them. Only users call it."""
        return self.peaks if any(as_model(model).needs.peaks for model in models) else None

    def folds(self, how: int | str) -> Any:
        """Folds for ``cross_validate``: a count, "loo", "spatial", or a column of the sites."""
        if (count := len(self.X.dropna())) < _FEWEST_STATIONS:
            raise InputError(
                f"a model and its validation need at least {_FEWEST_STATIONS} stations with flows "
                f"and every descriptor, not {count}: add stations, or use fewer descriptors"
            )
        if isinstance(how, int | np.integer):
            return min(int(how), count)
        if how == "loo":
            return how
        if how == "spatial":
            if self.coords is None:
                raise InputError(
                    f"spatial folds need coordinates: name them with {argument('coords')}"
                )
            located = self.X[list(self.coords)].dropna()
            return spatial_folds(located, min(10, len(located))).reindex(self.gauged, fill_value=0)
        groups = self.sites.loc[self.gauged, columns.resolve([how], self.sites, "the sites")[0]]
        return groups if groups.nunique() <= _MOST_GROUPS else group_folds(groups)
