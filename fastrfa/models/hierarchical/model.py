"""The hierarchical model."""

from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from fastrfa.atsite.methods import study_thresholds
from fastrfa.data.encoding import Encoding, Rows
from fastrfa.data.frames import as_pandas
from fastrfa.data.notes import note_column
from fastrfa.data.sites import Stations, gauge_column
from fastrfa.data.tables import FlowLayout, aligned, as_table, is_labelled, numbers
from fastrfa.errors import (
    InputError,
    argument,
    check_choice,
    check_count,
    check_level,
    listing,
    warn,
)
from fastrfa.io.records import as_records
from fastrfa.models.diagnostics import IMPORTANCE
from fastrfa.models.estimator import arguments
from fastrfa.models.fit import Fit
from fastrfa.models.hierarchical import tables
from fastrfa.models.hierarchical.fit import HierarchicalFit
from fastrfa.models.hierarchical.predictor import HierarchicalPredictor
from fastrfa.models.hierarchical.values import MEAN, NAMES, sample_values
from fastrfa.models.own_flows import own_flows
from fastrfa.models.preparation import Needs, prepare
from fastrfa.models.whole_curves import CurveModel
from fastrfa.regions.moments import is_ready_table
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.summary import Sections

DISTRIBUTIONS = ("gev", "glo", "ln3", "pe3")
_MEMBERS = ["kriging", "stationary kriging", "log-linear"]
_OTHER_UNITS = 1.0  # a log ratio between Q and the peaks that no method of fitting explains


@arguments
class Hierarchical(CurveModel[HierarchicalFit]):
    """A frequency curve with its uncertainty at every site, gauged or not, from annual peaks.

    The mean peak, L-CV and L-skewness each vary over descriptors and the map as in ``Kriging``.
    A record shows them with a sampling error, which stations share as they share storms. These are
    the two steps of Johannesson et al. (arXiv:1907.04763), on L-moments.

    Args:
        distribution: "gev", "glo" (generalized logistic), "ln3" (lognormal) or "pe3" (Pearson III).
        transform: of the descriptors, as for ``Model``.
        coords: the two columns of a location, as for ``Model``.
        per: the column that flows are divided by, as for ``Model``.
        return_periods: those of the flows, as for ``Model``.

    Examples:
        >>> rng, area = np.random.default_rng(0), np.geomspace(10, 1000, 30)
        >>> site, year = np.divmod(np.arange(1200), 40)
        >>> flow = area[site] ** 0.7 * rng.gumbel(2, 0.6, 1200)
        >>> peaks = pd.DataFrame({"site": site, "year": 1980 + year, "peak": flow})
        >>> model = Hierarchical().fit(pd.DataFrame({"area": area}), peaks=peaks)
        >>> model.estimate({"area": 100.0}, return_periods=[100]).columns.tolist()
        ['Q100', 'Q100_lower', 'Q100_upper', 'Q100_expected', 'note']
    """

    offers = frozenset({"correlogram"})
    needs = Needs(location=True, peaks=True, guarded=True, curves=True)

    distribution: str = "gev"

    def learn(self, stations: Stations) -> HierarchicalFit:
        distribution = check_choice("distribution", self.distribution, DISTRIBUTIONS)
        if stations.records is None or not stations.records.counts.all():
            raise InputError(f"Hierarchical needs every station's annual {argument('peaks')}")
        if np.isnan(stations.periods).any():
            raise InputError(
                f"the return periods of {listing(stations.flows)} are not known: name the flows "
                f"like Q100, or give {argument('return_periods')}"
            )
        return HierarchicalFit.tuned(stations, distribution)

    def fit(
        self,
        X: Any,
        Q: Any = None,
        sample_weight: Any = None,
        *,
        peaks: Any = None,
        thresholds: Any = None,
    ) -> Self:
        """Tune and fit. Every station with descriptors and one year of flow is used.

        Args:
            X: the descriptors, a row a station, indexed by site.
            Q: optional flows. They choose the stations and the default return periods, and are
                what a validation scores. The curves come from the peaks alone.
            sample_weight: not needed, since the peaks give the record lengths.
            peaks: the annual peaks, with their years, and any historical floods.
            thresholds: perception thresholds, from ``read_thresholds``.
        """
        if thresholds is not None:
            peaks = as_records(_given(peaks), thresholds=thresholds)
        return super().fit(X, Q, sample_weight, peaks=peaks)

    def estimate(self, X: Any, level: float = 0.9, return_periods: Any = None) -> pd.DataFrame:
        """By site: Q100, Q100_lower, Q100_upper and Q100_expected for each flow, and a note.

        Args:
            X: the targets. A column ``gauge`` may name a station on the same river.
            level: the chance that the true flow lies between the bounds.
            return_periods: any; by default those of the fit.
        """
        found, sites = self._curves.for_periods(return_periods).at(X, check_level(level))
        return found.table(sites, self._encoding.layout.units)

    def gauged(self, level: float = 0.9, return_periods: Any = None) -> pd.DataFrame:
        """The table of ``estimate`` for the stations, each from its own record and all the others.

        Args:
            level: the chance that the true flow lies between the bounds.
            return_periods: any; by default those of the fit.
        """
        curves, level = self._curves.for_periods(return_periods), check_level(level)
        found, sites = curves.every_gauge(level)
        return found.table(sites, curves.encoding.layout.units)

    @single_blas_thread()
    def parameters(self, X: Any = None) -> pd.DataFrame:
        """By site: the central curve's l1, lcv, t3 and share of dry years, and its parameters.

        Args:
            X: the targets. Without them, the stations.
        """
        fit = self.learned_
        if X is None:
            return pd.DataFrame(tables.parameters(fit, fit.gauged, fit.stations), self._sites)
        sites, rows = self._curves.targets(X)
        known, notes = self._curves.values(sites)
        found = {k: rows.spread(v) for k, v in tables.parameters(fit, known, sites).items()}
        note = note_column(rows.notes(notes), len(rows.index))
        return pd.DataFrame({**found, "note": note}, rows.index)

    def influential_gauges(self, X: Any, count: int = 5) -> pd.DataFrame:
        """By target and station: the gauges that weigh most in its mean flood, the heaviest first.

        The columns are the weight in the log mean flood, the weight in L-CV, the years of record,
        and the distance if there is a location. A site's weights over all stations sum to about 1.

        Args:
            X: the targets.
            count: how many gauges to give for each.
        """
        return self._heaviest_gauges(X, check_count("count", count), lcv=True)

    @single_blas_thread()
    def _heaviest_gauges(self, X: Any, count: int, lcv: bool = False) -> pd.DataFrame:
        sites, rows = self._curves.targets(X)
        table = tables.influential(self._curves, sites, count, lcv)
        targets, stations = rows.index[rows.usable[table.pop("target")]], table.pop("station")
        index = pd.MultiIndex.from_arrays([targets, stations], names=["site", "station"])
        return pd.DataFrame(table, index)

    def correlogram(self) -> pd.DataFrame:
        """By class of distance: the correlation of two stations' peaks, and the fitted curve."""
        dependence = self.learned_.dependence
        if self._stations.coords is None or not len(found := dependence.correlogram):
            raise InputError("a correlogram needs coords, and peaks with years that stations share")
        table = found.table().assign(curve=dependence.correlation(found.distance))
        return table.rename_axis("km" if self._stations.on_globe else "map units")

    def describe(self) -> Sections:
        return {**tables.sections(self.learned_), IMPORTANCE: self.importance_}

    @property
    def weights_(self) -> pd.Series:
        """Each member's share in the covariance of the mean flood."""
        return pd.Series(self.learned_.processes[MEAN].shares, _MEMBERS, name="weight")

    @property
    def record_weights_(self) -> pd.DataFrame:
        """By station and value: the share of the uncertainty that its own record removes."""
        return pd.DataFrame(self.learned_.record_weights, self._sites, NAMES).iloc[:, :3]

    @property
    def importance_(self) -> pd.DataFrame:
        """By descriptor and flow: the spread of log flow that it accounts for, largest first."""
        return self.learned_.importance.copy()

    def _predictor_of(
        self, fit: Fit, encoding: Encoding, stations: Stations | None = None
    ) -> HierarchicalPredictor:
        assert isinstance(fit, HierarchicalFit)
        if stations is None or stations.aside is None:
            return HierarchicalPredictor(fit, encoding)
        return HierarchicalPredictor(fit, encoding, aside=stations.take(stations.aside))

    def _prepare(
        self, X: Any, Q: Any, sample_weight: Any, peaks: Any
    ) -> tuple[Encoding, Stations, Rows]:
        """A station needs peaks, not flows: its ``y`` is NaN where it has no positive flow."""
        distribution = check_choice("distribution", self.distribution, DISTRIBUTIONS)
        X = as_pandas(X, "sites")
        records = as_records(_given(peaks), thresholds=study_thresholds(peaks, None))
        if (column := gauge_column(X)) is not None:
            X = X.drop(columns=column)
        if Q is None:
            Q = own_flows(X, records, self.return_periods, distribution)[0]
        layout, flows = FlowLayout.of(Q, self.return_periods), as_table(Q, "Q")
        if is_labelled(X) and not is_labelled(Q):
            flows = aligned(Q, as_table(X, "X").index, "Q")
        # The mean peak stands in for the flows, since every usable record has one.
        own = records.aligned(flows.index)
        means = pd.Series(np.exp(sample_values(own)[0][:, MEAN]), flows.index, name="(mean peak)")
        if means.isna().all():
            raise InputError(
                f"no site ({listing(flows.index, 3)}) has a positive peak in {argument('peaks')} "
                f"({listing(records.sites, 3)}): index X by site"
            )
        options = self._table_options | {"return_periods": None}
        years = pd.Series(own.counts, flows.index)
        encoding, stations, rows = prepare(X, means, years, own, self.needs, **options)
        given = np.column_stack([numbers(flows, name, "Q") for name in flows])[rows.usable]
        y = np.log(np.where((given > 0) & (given < np.inf), given, np.nan))
        y -= stations.offset[:, None]
        _check_units(y - stations.y, layout)
        stations = replace(stations, y=y, flows=layout.names, periods=layout.periods)
        layout = replace(layout, units=records.units or layout.units)
        return replace(encoding, layout=layout), stations, rows

    @property
    def _curves(self) -> HierarchicalPredictor:
        return cast(HierarchicalPredictor, self.predictor_)

    @property
    def _sites(self) -> pd.Index:
        return pd.Index(self._stations.ids, name="site")


def _given(peaks: Any) -> Any:
    if peaks is None or is_ready_table(peaks):
        raise InputError(
            f"Hierarchical needs the annual peaks themselves: give {argument('peaks')}. "
            "For flows without peaks, use Auto"
        )
    return peaks


def _check_units(log_ratios: np.ndarray, layout: FlowLayout) -> None:
    """Warn where Q cannot be the flows of these peaks, from its logs less those of the means."""
    for ratios, name, period in zip(log_ratios.T, layout.names, layout.periods, strict=True):
        if np.isnan(ratios).all() or not period >= 2:
            continue
        typical = np.nanmedian(ratios)
        if not -1.5 * _OTHER_UNITS < typical < _OTHER_UNITS + np.log(period) / 2.5:
            warn(
                f"{name} is typically {np.exp(typical):.3g} times the mean peak: are Q and the "
                "peaks in different units? Estimates are in those of the peaks"
            )
            return
