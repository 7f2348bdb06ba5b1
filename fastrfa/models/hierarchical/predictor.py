"""From the hierarchical fit to design floods in the user's units, for any return period."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.encoding import NO_FLOW, Rows, without_gauges
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.notes import INFO, Note, Notes, applying, merged
from fastrfa.data.periods import check_periods, flow_name
from fastrfa.data.sites import GAUGE, Sites, Stations
from fastrfa.models.hierarchical.curves import flows_of
from fastrfa.models.hierarchical.fit import HierarchicalFit
from fastrfa.models.hierarchical.rivers import (
    Gauges,
    disagreements,
    misnamed_gauges,
    named_gauges,
    on_rivers,
    unplaced,
)
from fastrfa.models.hierarchical.sampling import sampling_error
from fastrfa.models.hierarchical.values import DRY, LCV, MEAN, Normal
from fastrfa.models.predictor import Predictor
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.tags import stored

_ZERO = Note("zero_flow", "a flow is zero: most such years are dry", INFO)
_MEAN_ONLY = Note(
    "mean_only", "its record gives only a mean: the rest is from other stations", INFO
)
_ON_RIVER = Note("on_river", "on the river of gauge {}", INFO)
_ON_SUSPECT = Note("on_suspect_river", "on the river of suspect gauge {}")
_SUSPECT = Note("suspect", "suspect: its record is used here, but at no other site")
_DOUBTED = Note(
    "doubted_station",
    "its floods are far from what the other stations imply, and count less in the pool",
)


@stored("hierarchical predictor")
@dataclass(frozen=True, eq=False)
class HierarchicalPredictor(Predictor):
    """Bounds are percentiles of the true flow, and need no calibration."""

    fit: HierarchicalFit
    aside: Stations | None = None  # suspects, which the fit did not learn from

    def settled(self) -> Self:
        return replace(self, saved_support=self.support)

    def for_periods(self, return_periods: Any) -> Self:
        """The same fit, answering for other return periods."""
        if return_periods is None:
            return self
        periods = np.array(list(dict.fromkeys(check_periods(return_periods))))
        names = tuple(map(flow_name, periods))
        layout = replace(
            self.encoding.layout, labels=names, names=names, periods=periods, flat=False
        )
        encoding = replace(self.encoding, layout=layout)
        return replace(self, encoding=encoding, saved_support=self.support)

    def targets(self, X: Any) -> tuple[Sites, Rows]:
        X, names = without_gauges(X)
        sites, rows = super().targets(X)
        rows = replace(rows, faults=rows.faults | misnamed_gauges(self.gauges, X, names))
        return sites if names is None else replace(sites, labels={GAUGE: names[rows.usable]}), rows

    def at(self, X: Any, level: float) -> tuple[FlowEstimates, pd.Index]:
        sites, rows = self.targets(X)
        found = self.estimates(sites, level).noting(unplaced(self.stations, sites))
        return rows.estimates(found), rows.index

    @single_blas_thread()
    def values(self, sites: Sites) -> tuple[Normal, Notes]:
        """What is known of some targets' values, with the gauges on their rivers."""
        fit, aside, known = self.fit, self.aside, self.fit.at(sites)
        ids = self.gauges
        places, notes = named_gauges(ids, sites)
        suspect = places - len(fit.stations)
        if ((trusted := np.where(suspect < 0, places, -1)) >= 0).any():
            gauges = Gauges(fit.stations, fit.gauged, fit.regional_means, _ON_RIVER, self._notes)
            known, more = on_rivers(gauges, self.encoding, sites, known, trusted)
            notes |= more
        if aside is not None and (suspect >= 0).any():
            own, doubts = fit.with_records(aside)
            gauges = Gauges(aside, own, fit.at(aside).mean, _ON_SUSPECT, doubts)
            known, more = on_rivers(gauges, self.encoding, sites, known, suspect)
            notes = merged(notes, more)
        return known, notes

    @single_blas_thread()
    def estimates(self, sites: Sites, level: float | None = None) -> FlowEstimates:
        known, notes = self.values(sites)
        found = self._flows(known, sites, level, expected=level is not None).noting(notes)
        if level is None:
            return found
        last = int(self.encoding.layout.periods.argmax())
        flow = found.flows[:, last], self.encoding.layout.periods[[last]], found.names[last]
        near = disagreements(self.fit, self.encoding, sites, *flow)
        return replace(found, notes=merged(self.around(sites).notes, found.notes, near))

    @single_blas_thread()
    def gauged(self, level: float, expected: bool = True) -> FlowEstimates:
        """Each station's flows, from its own record and all the others."""
        return self._flows(self.fit.gauged, self.stations, level, expected).noting(self._notes)

    @property
    def _notes(self) -> Notes:
        """On the stations of the fit."""
        fit = self.fit
        own = {_MEAN_ONLY: np.isnan(fit.sample.values[:, LCV]), _DOUBTED: fit.doubted}
        return fit.record_notes | applying(own)

    @property
    def gauges(self) -> np.ndarray:
        """The stations of the fit, then the suspects."""
        own = self.stations.ids
        return own if self.aside is None else np.concatenate([own, self.aside.ids])

    @single_blas_thread()
    def every_gauge(self, level: float, weights: bool = False) -> tuple[FlowEstimates, pd.Index]:
        """``gauged`` with the suspects, whose records count for themselves alone; and the sites.

        ``weights`` adds the share of each log flow's variance that the station's record removed.
        """
        parts = [(self.gauged(level), self.fit.left_out, self.stations)]
        if self.aside is not None:
            known, notes = self.fit.with_records(self.aside)
            own = self._flows(known, self.aside, level, expected=True).noting(notes)
            own = own.noting({_SUSPECT: np.ones(len(own), bool)})
            parts.append((own, self.fit.at(self.aside), self.aside))
        found = FlowEstimates.joined(
            [
                _weighed(own, self._flows(ungauged, stations, level)) if weights else own
                for own, ungauged, stations in parts
            ]
        )
        order = np.argsort(self.gauges, kind="stable")
        return found.take(order), pd.Index(self.gauges[order], name="site")

    @single_blas_thread()
    def left_out(self, level: float | None = None) -> FlowEstimates:
        return self._for_records(self.fit.left_out, self.stations, level)

    @single_blas_thread()
    def held_out(self, stations: Stations, level: float | None) -> FlowEstimates:
        found = self._for_records(self.fit.at(stations), stations, level)
        return found if level is None else found.noting(self.around(stations).notes)

    def _for_records(self, known: Normal, stations: Stations, level: float | None) -> FlowEstimates:
        """Estimates, with bounds on what each station's own record would show."""
        found = self._flows(known, stations, None)
        if level is None:
            return found
        assert stations.records is not None
        records = stations.records
        wet = np.bincount(records.stations[records.values > 0], minlength=len(records))
        error = sampling_error(self.fit.family, known.mean, wet, records.counts)
        error.covariance[:, DRY, DRY] *= len(self.fit.processes) > DRY
        shown = Normal(known.mean + error.mean, known.covariance + error.covariance)
        bounds = self._flows(shown, stations, level)
        return replace(found, lower=bounds.lower, upper=bounds.upper)

    def _flows(
        self, known: Normal, sites: Sites, level: float | None, expected: bool = False
    ) -> FlowEstimates:
        layout = self.encoding.layout
        shares = [0.5] if level is None else [0.5, (1.0 - level) / 2.0, (1.0 + level) / 2.0]
        mean = known.mean + np.outer(sites.offset, np.arange(4) == MEAN)
        parts = flows_of(
            self.fit.family, replace(known, mean=mean), layout.periods, shares, expected
        )
        lost = ~(np.abs(mean[:, MEAN]) < 690.0) | ~np.isfinite(parts[0]).all(axis=1)
        parts[:, lost] = np.nan
        notes = applying({_ZERO: (parts[0] == 0).any(axis=1), NO_FLOW: lost})
        named: dict[str, Any] = dict(
            zip(("flows", "lower", "upper", "expected"), parts, strict=False)
        )
        return FlowEstimates(layout.names, notes=notes, **named)


def _weighed(gauged: Any, ungauged: Any) -> FlowEstimates:
    with np.errstate(divide="ignore", invalid="ignore"):
        own, other = (np.log(one.upper / one.lower) for one in (gauged, ungauged))
        return replace(gauged, weight=np.clip(1.0 - (own / other) ** 2, 0.0, 1.0))
