"""The sampling errors of the stations' log flows (Tasker and Stedinger 1989), on natural logs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastrfa.data.periods import non_exceedance
from fastrfa.data.records import Records
from fastrfa.data.sites import Stations
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, argument
from fastrfa.limits import MAX_GLS_STATIONS
from fastrfa.models.gls.correlation import CrossCorrelation
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa.regions.correlation import overlap
from fastrfa.tags import stored
from fastrfa_kernels.distributions.codes import PARAMETERS
from fastrfa_kernels.jit import Floats

_LEAST_SIGMA = 0.25  # of the mean: a regression of S can run to zero at an outlying catchment
_FEWEST_TO_TILT = 10  # stations, beyond the count of descriptors
_LARGEST_RESIDUAL = 3.0  # standard deviations

Pairs = tuple[Floats, Floats]  # by station and station: the peaks' correlation, and their overlap


@stored("gls smoothing")
@dataclass(frozen=True, eq=False)
class Smoothing:
    """What keeps a station's error from setting its own weight.

    A record that by chance lacks great floods gives a low flow and a low variance. Weighted by
    that, an equation runs low: by half at Q500 in Iowa, since correlation compounds it.
    """

    sigma: LinearFit | None  # the regression of S on the descriptors
    plain: LinearFit | None = None  # that of the log flow, where variances are given
    tilt: float = 0.0  # how the log of a given variance rises with that regression's residual

    def residuals(self, x: Floats, y: Floats) -> Floats:
        assert self.plain is not None
        largest = _LARGEST_RESIDUAL * np.sqrt(self.plain.variance)
        return np.clip(y - self.plain.predict(x), -largest, largest)


@dataclass(frozen=True, eq=False)
class Sampling:
    """What sets each station's sampling error."""

    stations: Stations
    years: Floats
    sd: Floats  # S, of the log peaks; NaN if unknown
    skew: Floats  # G; NaN if unknown
    probabilities: Floats  # of non-exceedance, by flow

    @classmethod
    def of(cls, stations: Stations) -> Self:
        """From the peaks. Without them, from the rise of the flows, as if they were lognormal."""
        from scipy.special import ndtri

        # A flow of unknown period, such as an index flood, is taken as a middle one.
        probabilities = non_exceedance(np.nan_to_num(stations.periods, nan=2.0))
        sd, skew = np.full((2, len(stations)), np.nan)
        if stations.records is not None:
            sd, skew = log_moments(stations.records)[1:]
        elif np.ptp(z := ndtri(probabilities)) > 0:
            sd = np.abs(stations.y @ (z - z.mean())) / np.sum((z - z.mean()) ** 2)
        return cls(stations, record_lengths(stations), sd, skew, probabilities)

    def smoothing(self, flow: int, x: Floats) -> Smoothing:
        """For one flow and its descriptors."""
        known = np.isfinite(self.sd) & np.isfinite(self.years)
        sigma = _unweighted(x[known], self.sd[known]) if known.any() else None
        if (variances := self._given(flow)) is None:
            return Smoothing(sigma)
        y, known = self.stations.y[:, flow], variances > 0
        found = Smoothing(sigma, _unweighted(x, y))
        if known.sum() < x.shape[1] + _FEWEST_TO_TILT:
            return found
        logs = np.log((variances * np.nan_to_num(self.years, nan=1.0))[known])
        tilt = _unweighted(np.column_stack([x, found.residuals(x, y)])[known], logs).slopes[-1]
        return replace(found, tilt=float(tilt))

    def terms(self, flow: int, x: Floats, smoothing: Smoothing) -> Floats:
        """Rows a, b and c, such that a station's variance is the sum of their squares.

        Tasker and Stedinger's covariance is rho overlap (a_i a_j + b_i b_j + rho c_i c_j), which
        shows that it is never negative. Given variances, smoothed, replace its diagonal.
        """
        g = np.nan_to_num(self.skew)
        k = frequency_factors(g, self.probabilities[[flow]])
        terms = np.array([1 + k * g / 2, k * g / np.sqrt(8), k / np.sqrt(2)])
        terms /= np.sqrt(np.nan_to_num(self.years, nan=1.0))
        if smoothing.sigma:
            terms *= _sigma_at(smoothing.sigma, x)
        if smoothing.plain is None or (variances := self._given(flow)) is None:
            return terms * bool(smoothing.sigma)
        chance = smoothing.tilt * smoothing.residuals(x, self.stations.y[:, flow])
        scale = np.sqrt(variances * np.exp(-chance) / (terms**2).sum(axis=0))
        return terms * np.where(np.isnan(scale), np.nanmedian(scale), scale)

    def _given(self, flow: int) -> Floats | None:
        variances = self.stations.variances
        return (
            None if variances is None or np.isnan(variances[:, flow]).all() else variances[:, flow]
        )

    def whole_variance(self, flow: int, x: Floats, sigma: LinearFit) -> Floats:
        """With the error of the skew too, which ``terms`` leaves out (Bobée 1973).

        It is read at the mean skew, since a station's own is low just when its flow is too low.
        """
        g, step = np.nan_to_num(self.skew).mean(), 0.05
        below, k, above = frequency_factors(g + step * np.arange(-1, 2), self.probabilities[[flow]])
        slope = (above - below) / (2 * step)
        of_skew = 3 * slope * (1 + g**2 / 4) * (k * g + slope * (2 + 2.5 * g**2))
        shape = 1 + k * g + k**2 * (1 + 0.75 * g**2) / 2 + of_skew
        return _sigma_at(sigma, x) ** 2 * shape / self.years


def _unweighted(x: Floats, y: Floats) -> LinearFit:
    return LinearFit.of(x, y, np.ones(len(y)))


def _sigma_at(sigma: LinearFit, x: Floats) -> Floats:
    return np.maximum(sigma.predict(x), _LEAST_SIGMA * sigma.level)


def frequency_factors(skews: Floats, probability: Floats) -> Floats:
    """K: the quantile of a standard Pearson III with each skew."""
    standard = np.zeros((len(skews), PARAMETERS))
    standard[:, 1], standard[:, 2] = 1.0, skews
    return FAMILIES["pe3"].quantiles(standard, probability)[:, 0]


def log_moments(records: Records) -> tuple[Floats, Floats, Floats]:
    """Each station's count of positive peaks, and their logs' standard deviation and skew."""
    flowing = records.values > 0
    station, logs = records.stations[flowing], np.log(records.values[flowing])
    counts = np.bincount(station, minlength=len(records)).astype(float)
    n = np.where(counts >= 3, counts, np.nan)
    logs -= (np.bincount(station, logs, len(records)) / n)[station]
    sd = np.sqrt(np.bincount(station, logs**2, len(records)) / (n - 1))
    sd[sd < 1e-12] = np.nan
    cubes = np.bincount(station, logs * logs**2, len(records))
    return counts, sd, n * cubes / ((n - 1) * (n - 2) * sd**3)


def record_lengths(stations: Stations) -> Floats:
    """As given, or else the count of peaks, with the shortest for a station that has none."""
    if stations.has_years:
        return stations.weights
    if stations.records is None or not (counts := stations.records.counts).any():
        return np.full(len(stations), np.nan)
    return np.where(counts > 0, counts, counts[counts > 0].min()).astype(float)


def check_size(stations: Stations) -> None:
    if len(stations) > MAX_GLS_STATIONS:
        raise InputError(
            f"GLS takes at most {MAX_GLS_STATIONS:,} stations, whose covariance fills 2 GB, and "
            f"there are {len(stations):,}: fit each region by itself, or use "
            + argument("method", "wls")
        )


def pairs_of(stations: Stations, correlation: CrossCorrelation | None) -> Pairs | None:
    if correlation is None:
        return None
    if stations.records is not None:
        return correlation.between(stations), overlap(stations.records)
    root = np.sqrt(stations.weights)
    shared = np.minimum.outer(root, root)
    shared /= np.maximum.outer(root, root)
    return correlation.between(stations), shared
