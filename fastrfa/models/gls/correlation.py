"""WREG's curve of the correlation of two stations' peaks against their distance in miles."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fastrfa.data.notes import INFO, Note
from fastrfa.data.projection import EARTH_KM, great_circle_km
from fastrfa.data.sites import Stations
from fastrfa.errors import InputError, argument
from fastrfa.regions.correlation import FEWEST_SHARED, Correlogram
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

KM_A_MILE = 1.609344
_FEWEST_PAIRS = 10
_BLOCK = 256
_METRES = Note("metres", "the coordinates span too much to be kilometres: taken as metres", INFO)


@stored("cross correlation")
@dataclass(frozen=True, eq=False)
class CrossCorrelation:
    """rho(d) = theta^(d / (alpha d + 1)), which falls from 1 to theta^(1 / alpha)."""

    alpha: float
    theta: float
    fitted: bool

    @classmethod
    def given(cls, pair: Any) -> Self:
        """The argument ``correlation``, checked."""
        try:
            alpha, theta = map(float, () if isinstance(pair, str) else pair)
        except (TypeError, ValueError):
            alpha = theta = np.nan
        if not (0 <= alpha < np.inf and 0 < theta <= 1):
            raise InputError(
                f"{argument('correlation')} must be alpha (0 or more) and theta (over 0, at most "
                f"1), such as (0.01, 0.98), not {pair!r}. For none, use {argument('method', 'wls')}"
            )
        return cls(alpha, theta, False)

    @classmethod
    def fitted_to(cls, found: Correlogram) -> Self:
        """The curve nearest to the stations' own correlations."""
        # In units of the typical distance, and on logs, one start serves any network.
        unit = float(np.average(found.distance, weights=found.years)) or 1.0

        def curve(miles: Floats, log_alpha: float, log_rate: float) -> Floats:
            return np.exp(-np.exp(log_rate) * miles / (np.exp(log_alpha) * miles + unit))

        alpha, rate = np.exp(found.fit(curve, [0.0, 1.0], ([-10, -5], [8, 8]))) / unit
        return cls(float(alpha), float(np.exp(-min(rate, 700.0))), True)

    def at(self, miles: Floats) -> Floats:
        return np.exp(np.log(self.theta) * miles / (self.alpha * miles + 1.0))

    def between(self, stations: Stations) -> Floats:
        """By station and station."""
        assert stations.coords is not None
        points, miles = stations.coords, _ruler(stations)
        rho = np.empty((len(points), len(points)))
        for start in range(0, len(points), _BLOCK):
            rho[start : start + _BLOCK] = self.at(miles(points[start : start + _BLOCK], points))
        return rho


def correlogram(stations: Stations) -> Correlogram | None:
    """The stations' own correlations against miles, if they have a location and shared years."""
    if stations.coords is None or stations.records is None:
        return None
    found = Correlogram.of(stations.records, stations.coords, _ruler(stations))
    return found if len(found) else None


def choose_correlation(
    stations: Stations, given: CrossCorrelation | None
) -> tuple[CrossCorrelation | None, tuple[Note, ...]]:
    """The curve that is given or fitted; or none, with the reason."""
    if stations.coords is None:
        if given:
            raise InputError(f"{argument('correlation')} needs a location: {argument('coords')}")
        return _uncorrelated("there are no coords")
    notes = (_METRES,) * _in_metres(stations)
    if given:
        undated = stations.records is None or stations.records.years is None
        text = "the peaks' years are not known, so records are taken to overlap as far as they can"
        return given, notes + (Note("full_overlap", text),) * undated
    if stations.records is None:
        return _uncorrelated("there are no peaks to fit a correlation to")
    found = correlogram(stations)
    if found is None or found.pairs.sum() < _FEWEST_PAIRS:
        return _uncorrelated(f"too few pairs of stations share {FEWEST_SHARED} known years")
    return CrossCorrelation.fitted_to(found), notes


def _uncorrelated(cause: str) -> tuple[None, tuple[Note, ...]]:
    return None, (Note("uncorrelated", f"{cause}, so stations are taken as independent (WLS)"),)


def _in_metres(stations: Stations) -> bool:
    assert stations.coords is not None
    return not stations.on_globe and bool(np.ptp(stations.coords, axis=0).max() > np.pi * EARTH_KM)


def _ruler(stations: Stations) -> Any:
    """A function that gives the miles between two sets of these stations' coordinates."""
    from scipy.spatial.distance import cdist

    distances = great_circle_km if stations.on_globe else cdist
    mile = KM_A_MILE * (1000 if _in_metres(stations) else 1)
    return lambda points, others: distances(points, others) / mile
