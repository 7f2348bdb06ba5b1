"""The Gaussian process: its standard units, its parameters, and their prior."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastrfa.data.sites import Sites, Stations
from fastrfa.models.linear.least_squares import LinearFit
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.kriging.covariance import BROAD, LOCAL

NOISE = 2  # the row after the two processes
_LEVEL_SD = 5.0  # of the trend's constant: wide enough to leave it to the data
_SLOPE_SD = 0.5  # added to each slope's least-squares size, so that weak slopes shrink
_REACH = 2.5  # standard deviations, beyond which a feature changes no amplitude further
_JITTER = 1e-4  # variance that keeps the covariance positive definite for flows with no noise
_FAR = 30.0  # a log length scale that switches a feature off


@stored("kriging units")
@dataclass(frozen=True)
class KrigingUnits:
    """Features in standard deviations, and flows in those of the log-linear residuals."""

    centre: Floats  # of the features: descriptors, then coordinates
    scale: Floats
    slope_sd: Floats  # the prior's, for each descriptor
    flow_centre: Floats
    flow_scale: Floats
    years: float  # the typical record length, or 0 if they are unknown

    @classmethod
    def of(cls, stations: Stations) -> tuple[Self, Floats]:
        """The units, and in them the mean log flow of each station, which the tuning works on."""
        raw, descriptors = _raw(stations), len(stations.names)
        centre, scale = raw.mean(axis=0), np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 0.0)
        if stations.coords is not None:
            scale[descriptors:] = np.sqrt(np.mean(scale[descriptors:] ** 2))
        scale[scale == 0] = np.inf
        x, weights = ((raw - centre) / scale)[:, :descriptors], stations.weights
        y = np.column_stack([stations.y, stations.y.mean(axis=1)])
        fits = [LinearFit.of(x, column, weights) for column in y.T]
        spread = np.sqrt([fit.variance for fit in fits])
        spread = np.maximum(spread, np.maximum(0.01 * y.std(axis=0), 1e-9))
        # Nearly equal descriptors get vast slopes of opposite sign, which no flow calls for.
        slopes = np.minimum(np.abs(fits[-1].slopes), 2.0 * y[:, -1].std()) / spread[-1]
        years = float(1.0 / np.mean(1.0 / weights)) if stations.has_years else 0.0
        level = y.mean(axis=0)
        units = cls(centre, scale, np.hypot(slopes, _SLOPE_SD), level[:-1], spread[:-1], years)
        return units, (y[:, -1] - level[-1]) / spread[-1]

    def features(self, sites: Sites) -> Floats:
        """A row a feature and a column a site."""
        return np.ascontiguousarray(((_raw(sites) - self.centre) / self.scale).T)

    def trend(self, features: Floats) -> Floats:
        """The trend's terms, a row each, scaled so that their coefficients are standard normal."""
        slopes = features[: len(self.slope_sd)] * self.slope_sd[:, None]
        return np.vstack([np.full(features.shape[1], _LEVEL_SD), slopes])

    def shortness(self, stations: Stations) -> Floats:
        """Each station's sampling variance over that of a typical record."""
        return self.years / stations.weights


@stored("kriging parameters")
@dataclass(frozen=True)
class KrigingParameters:
    """The covariance's parameters, all on a log scale."""

    levels: Floats  # (broad, local, noise) by (constant, features): each one's standard deviation
    lengths: Floats  # (broad, local) by features
    sampling: float  # the standard deviation that a typical record length adds

    @classmethod
    def from_vector(cls, vector: Floats) -> Self:
        features = (len(vector) - 4) // 5
        levels, lengths = np.split(vector[:-1], [3 * (features + 1)])
        return cls(levels.reshape(3, -1), lengths.reshape(2, -1), float(vector[-1]))

    @property
    def rates(self) -> Floats:
        return np.exp(-2.0 * self.lengths)

    def amplitudes(self, features: Floats) -> Floats:
        """The standard deviation of the two processes and of the noise, at each site."""
        logs = np.zeros((3, features.shape[1]))
        # Not BLAS, whose rounding for one site depends on the sites beside it.
        for coefficients, term in zip(self.levels.T, amplitude_terms(features), strict=True):
            logs += coefficients[:, None] * term
        return np.exp(logs)

    def noise(self, amplitudes: Floats, shortness: Floats | float) -> Floats:
        """The variance a + b / years that a station shares with no other."""
        return amplitudes[NOISE] ** 2 + np.exp(2.0 * self.sampling) * shortness + _JITTER


def amplitude_terms(features: Floats) -> Floats:
    """The terms in which a log amplitude is linear, a row each."""
    return np.vstack([np.ones(features.shape[1]), np.clip(features, -_REACH, _REACH)])


def prior(descriptors: int, features: int, stationary: bool) -> tuple[Floats, Floats]:
    """The normal prior of the parameter vector: its mean, and a root of its covariance.

    It decides little among hundreds of stations, and keeps thirty from being overfitted.
    """
    size = 5 * features + 4
    levels = np.arange(3 * (features + 1)).reshape(3, -1)
    lengths = levels.size + np.arange(2 * features).reshape(2, -1)
    mean, own = np.zeros(size), np.ones(size)
    together: list[tuple[np.ndarray, float]] = []

    mean[levels[:, 0]], mean[-1] = np.log([0.7, 0.4, 0.3]), np.log(0.2)
    dilution = np.sqrt(max(descriptors / 6, 1.0))  # many descriptors must each matter less
    mean[lengths[:, :descriptors]] = np.log([[2.3 * dilution], [5.0 * dilution]])
    own[levels[:, 1:]] = 0.0 if stationary else 0.08 / dilution
    if not stationary:
        together += [(column, 0.08 / dilution) for column in levels.T[1:]]
    if features > descriptors:
        location = lengths[:, descriptors:]
        mean[location], own[location] = np.log([[1.2], [0.2]]), 0.5
        together.append((location[LOCAL], 1.5))
        if stationary:
            mean[location[BROAD]], own[location[BROAD]] = _FAR, 0.0
        else:
            together.append((location[BROAD], 1.5))

    shared = np.zeros((size, len(together)))
    for column, (parameters, sd) in enumerate(together):
        shared[parameters, column] = sd
    return mean, np.hstack([np.diag(own)[:, own > 0], shared])


def _raw(sites: Sites) -> Floats:
    return sites.x if sites.coords is None else np.hstack([sites.x, sites.coords])
