"""A station's own record joined with what the other stations say of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastrfa.distributions.families import Family
from fastrfa.models.hierarchical.field import LeftOut
from fastrfa.models.hierarchical.process import Observed
from fastrfa.models.hierarchical.sampling import sampling_error
from fastrfa.models.hierarchical.values import DRY, LCV, SKEW, Normal
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats, Ints

# Errors are skewed and the tuning is itself uncertain. Simulated networks call for this much more
# variance than the normal update gives.
_NOT_NORMAL = 1.1
_UNKNOWN = 1e4  # the variance of a value that a record cannot give
# By value: a record so many variances from the other stations' estimate widens that estimate.
# Whether a river runs dry is so much its own affair that any surprise does.
_SURPRISE = np.array([9.0, 9.0, 9.0, 1.0])


@stored("sampled values")
@dataclass(frozen=True, eq=False)
class Sample:
    """The stations' own values, with what is known of their errors.

    The processes model ``basis`` times the values: skew less its regression on L-CV.
    """

    values: Floats  # NaN where a record cannot give one
    wet: Ints  # years with flow
    years: Ints
    smoothed: Floats  # regional values, at which the sampling error is read
    error: Normal
    slope: float

    @classmethod
    def of(
        cls, family: Family, values: Floats, wet: Ints, years: Ints, smoothed: Floats, slope: float
    ) -> Self:
        return cls(
            values, wet, years, smoothed, sampling_error(family, smoothed, wet, years), slope
        )

    def read_at(self, family: Family, smoothed: Floats) -> Self:
        """The same, with the sampling error of other smoothed values."""
        return self.of(family, self.values, self.wet, self.years, smoothed, self.slope)

    @property
    def basis(self) -> Floats:
        basis = np.eye(4)
        basis[SKEW, LCV] = -self.slope
        return basis

    @property
    def from_basis(self) -> Floats:
        return 2.0 * np.eye(4) - self.basis

    @property
    def unbiased(self) -> Floats:
        """The values less their bias, with the smoothed ones where there are none."""
        return np.where(np.isnan(self.values), self.smoothed, self.values - self.error.mean)

    @property
    def modelled(self) -> Normal:
        """The unbiased values and the covariance of their errors, in the basis."""
        return Normal(self.unbiased, self.error.covariance).times(self.basis)

    def observed(self, doubt: Floats) -> list[Observed]:
        """Each value in the basis. ``doubt`` is by station and value."""
        missing = np.isnan(self.values)
        root = self.basis @ np.linalg.cholesky(self.error.covariance)
        root[:, DRY, LCV] = root[:, DRY, DRY]  # a count's error is shared about as L-CV's is
        root[missing] = 0.0
        y, doubt = self.modelled.mean, doubt + _UNKNOWN * missing
        return [Observed(y[:, k], root[:, k, :DRY].T.copy(), doubt[:, k]) for k in range(4)]


def pooled(family: Family, sample: Sample, others: LeftOut, correlation: Floats) -> Normal:
    """Each station's values given its own record too, by a linear update of the others' estimate.

    ``correlation`` is that of the values' errors when they are estimated from other stations.
    """
    misfit, noise = (part[:, 0] for part in _misfit(family, sample, others, others.mean[:, None]))
    widened = misfit**2 / _SURPRISE - np.einsum("sii->si", noise)
    prior = Normal(others.mean, scaled(correlation, np.maximum(others.variance, widened)))
    surprise, gain, noise = _linearised(family, sample, others, prior)
    shared = gain @ prior.covariance

    def updated(noise: Floats) -> Normal:
        weights = np.linalg.solve(shared @ gain.swapaxes(1, 2) + noise, shared).swapaxes(1, 2)
        mean = prior.mean + np.einsum("sij,sj->si", weights, surprise)
        return Normal(mean, prior.covariance - weights @ shared)

    # A wild record has a larger error than its neighbours suggest, and a calm one a smaller. To
    # heed that pulls all estimates down, so the network keeps the level of the first update.
    first = updated(noise)
    second = updated((noise + _linearised(family, sample, others, first)[2]) / 2.0)
    lost, room = first.mean - second.mean, np.sqrt(second.variances)
    level = room * lost.mean(axis=0) / room.mean(axis=0) * (np.arange(4) != DRY)
    found = Normal(second.mean + level, _NOT_NORMAL * second.covariance)
    return found.times(sample.from_basis)


def _linearised(
    family: Family, sample: Sample, others: LeftOut, around: Normal
) -> tuple[Floats, Floats, Floats]:
    """Over some likely values: the mean misfit, its fall with each value, and its covariance."""
    root = around.roots()
    steps = 2.0 * root.swapaxes(1, 2)  # the unscented transform's points
    values = around.mean[:, None] + np.concatenate([steps, -steps], axis=1)
    misfit, noise = _misfit(family, sample, others, values)
    gain = (misfit[:, 4:] - misfit[:, :4]).swapaxes(1, 2) / 4.0 @ np.linalg.inv(root)
    return misfit.mean(axis=1), gain, noise.mean(axis=1)


def _misfit(
    family: Family, sample: Sample, others: LeftOut, values: Floats
) -> tuple[Floats, Floats]:
    """If values by station and point were true: the record's own error, and its covariance.

    The other stations confuse a true value with the storms that they shared with it. So a record's
    error is what they saw of it, plus ``slope`` times the true value's departure from their
    estimate, plus a part of its own. All three grow as the true curve grows wilder.
    """
    basis, shape = sample.basis, values.shape
    others = LeftOut(*(part[:, None] for part in others))
    counts = (np.repeat(years, shape[1]) for years in (sample.wet, sample.years))
    error = sampling_error(family, values.reshape(-1, 4) @ sample.from_basis.T, *counts)
    error = error.times(basis)
    size = np.sqrt(error.variances.reshape(shape) / sample.modelled.variances[:, None])
    slope = others.covariance / others.variance
    rest = size**2 * np.maximum(others.error_variance - slope * others.covariance, 1e-9)
    own, known = np.nan_to_num(sample.values) @ basis.T, ~np.isnan(sample.values)[:, None]
    misfit = own[:, None] - values - error.mean.reshape(shape)
    misfit -= size * (others.error + slope * (values - others.mean))
    noise = scaled(correlation_of(error.covariance), (rest * known).reshape(-1, 4))
    return misfit * known, noise.reshape(*shape, 4) + _UNKNOWN * ~known[..., None] * np.eye(4)


def scaled(correlation: Floats, variances: Floats) -> Floats:
    """Covariance matrices, from variances by site and value."""
    deviations = np.sqrt(variances)
    return correlation * deviations[:, :, None] * deviations[:, None]


def correlation_of(covariance: Floats) -> Floats:
    return scaled(covariance, 1.0 / np.einsum("sii->si", covariance))


def error_correlation(sample: Sample, others: LeftOut, trusted: np.ndarray) -> Floats:
    """The correlation of the true values' left-out errors, net of sampling error."""
    own = sample.modelled
    surprise = (own.mean - others.mean - others.error)[trusted, :DRY]
    sampling = scaled(correlation_of(own.covariance), others.error_variance)[trusted, :DRY, :DRY]
    net = np.maximum(others.variance + 2.0 * others.covariance, 0.2 * others.variance)
    net = net[trusted, :DRY]
    total = net + others.error_variance[trusted, :DRY]
    ones = np.ones((DRY, DRY))
    signal, noise = scaled(ones, net), scaled(ones, total) ** 2
    products = surprise[:, :, None] * surprise[:, None] - sampling
    # Weighted least squares, with a prior that correlations lie within about 0.4 of zero.
    found = (signal * products / noise).sum(axis=0) / ((signal**2 / noise).sum(axis=0) + 6.0)
    np.fill_diagonal(found, 0.0)
    found *= 0.9 / max(-np.linalg.eigvalsh(found)[0], 0.9)  # keeps it positive definite
    correlation = np.eye(4)
    correlation[:DRY, :DRY] += found
    return correlation
