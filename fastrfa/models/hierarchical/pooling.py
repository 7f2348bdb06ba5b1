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
    smoothed: Floats  # the values at which the sampling error was read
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


def pooled(sample: Sample, others: LeftOut, correlation: Floats) -> tuple[Normal, Floats]:
    """Each station's values given its record too, and by value, the weight of that record.

    ``correlation`` is that of the values' errors when they are estimated from other stations.
    """
    own, missing = sample.modelled, np.isnan(sample.values)
    # The other stations confuse a true value with the storms that they shared with it, so the
    # record is the value times ``gain``, plus an error that is independent of it.
    slope = others.covariance / others.variance
    noise = np.maximum(others.error_variance - slope * others.covariance, 0.0) + _UNKNOWN * missing
    gain, surprise = np.maximum(1.0 + slope, 0.05), own.mean - others.mean - others.error
    surprise[missing] = 0.0
    variance = np.maximum(others.variance, (surprise**2 / _SURPRISE - noise) / gain**2)
    prior = scaled(correlation, variance)
    tied = correlation_of(own.covariance)
    tied[missing[:, :, None] != missing[:, None]] = 0.0
    shared = gain[:, :, None] * prior
    weights = np.linalg.solve(shared * gain[:, None] + scaled(tied, noise), shared).swapaxes(1, 2)
    mean = others.mean + np.einsum("sij,sj->si", weights, surprise)
    found = Normal(mean, prior - weights @ shared).times(np.linalg.inv(sample.basis))
    return found, 1.0 - np.einsum("sii->si", prior - weights @ shared) / variance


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
