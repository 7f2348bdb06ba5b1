"""From a fit to design floods in the user's units, with their intervals and notes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fastrfa.data.encoding import Encoding, Rows, without_gauges
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.frames import as_pandas
from fastrfa.data.notes import Note, applying
from fastrfa.data.periods import check_periods
from fastrfa.data.sites import Sites, Stations, gauge_column
from fastrfa.errors import InputError, argument, listing
from fastrfa.models.fit import Fit, Prediction
from fastrfa.models.support import Support, Surroundings
from fastrfa.runtime.blas import single_blas_thread
from fastrfa.runtime.lazy import lazy
from fastrfa.scoring.calibration import Calibration
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

_IDLE_GAUGE = Note("gauge_unused", "this model does not use the gauge that it names")


@stored("predictor")
@dataclass(frozen=True, eq=False)
class Predictor:
    """All that the packages above ``models`` may ask of a fitted model.

    The support and the calibration are worked out on first use, unless they came from a file.
    """

    fit: Fit
    encoding: Encoding
    saved_support: Support | None = None
    saved_calibration: Calibration | None = None

    @property
    def stations(self) -> Stations:
        return self.fit.stations

    @lazy
    def support(self) -> Support:
        return self.saved_support or Support.of(self.fit._narrowed(self.stations))

    @lazy
    @single_blas_thread()
    def calibration(self) -> Calibration:
        if self.saved_calibration:
            return self.saved_calibration
        if (rivers := self.stations.rivers) is not None:
            # A station is told by its neighbour on the river, and an ungauged site has none.
            apart = np.sort(np.unique(rivers, return_index=True)[1])
            with suppress(InputError):  # too few for this fit's tuning
                fit = self.fit.refit(replace(self.stations.take(apart), rivers=None))
                return Predictor(fit, self.encoding).calibration
        found = self.fit.for_calibration() or self._left_out
        errors = self.stations.y - found.logs
        return Calibration.of(errors, self.support.own_thinness(), found.spread)

    def settled(self) -> Self:
        """The same, with all that is slow to work out among its fields, ready to be saved."""
        return replace(self, saved_support=self.support, saved_calibration=self.calibration)

    def for_periods(self, return_periods: Any) -> Self:
        """The same fit, with these return periods among its flows, as a curve always can be."""
        asked = () if return_periods is None else check_periods(return_periods)
        if not np.isin(asked, self.stations.periods).all():
            raise InputError(
                f"this model gives only {listing(self.stations.flows)}: ask for those with "
                f"{argument('return_periods')}, or fit it again"
            )
        return self

    def targets(self, X: Any) -> tuple[Sites, Rows]:
        """The usable rows of a user's table, which may lack descriptors that no flow uses."""
        needed, names = self.fit._used_columns(), self.encoding.transforms
        unused = [name for j, name in enumerate(names) if j not in needed]
        X = as_pandas(X, "sites")
        sites, rows = self.encoding.sites(X, unused)
        if gauge_column(X) in self.encoding.columns or (gauges := without_gauges(X)[1]) is None:
            return sites, rows
        return sites, replace(rows, faults=rows.faults | applying({_IDLE_GAUGE: gauges != ""}))

    def at(self, X: Any, level: float) -> tuple[FlowEstimates, pd.Index]:
        """Estimates with their bounds for every row of a user's table, and those rows' sites."""
        sites, rows = self.targets(X)
        return rows.estimates(self.estimates(sites, level)), rows.index

    def around(self, sites: Sites) -> Surroundings:
        return self.support.around(self.fit._narrowed(sites), self.fit._narrowed(self.stations))

    @single_blas_thread()
    def estimates(self, sites: Sites, level: float | None = None) -> FlowEstimates:
        """The flows at some sites; with a ``level``, their bounds and notes on support too."""
        found = self.fit.predict_all(sites, spread=level is not None)
        if level is None:
            return self.encoding.estimates(found.logs, sites, found.notes)
        around = self.around(sites)
        margins = self._margins(level, around.thinness, found)
        return self.encoding.estimates(found.logs, sites, around.notes | found.notes, margins)

    def held_out(self, stations: Stations, level: float | None) -> FlowEstimates:
        """Estimates at stations that the fit did not see, with bounds on their own flows."""
        return self.estimates(stations, level)

    def left_out(self, level: float | None = None) -> FlowEstimates:
        """Each station's estimate from all the others; with a ``level``, its bounds too."""
        found = self._left_out
        margins = self._margins(level, self.support.own_thinness(), found) if level else None
        return self.encoding.estimates(found.logs, self.stations, found.notes, margins)

    @lazy
    @single_blas_thread()
    def _left_out(self) -> Prediction:
        return self.fit.leave_one_out()

    def _margins(self, level: float, thinness: Floats, found: Prediction) -> tuple[Floats, Floats]:
        return self.calibration.margins(level, thinness, found.spread)
