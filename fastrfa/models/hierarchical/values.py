"""The four values that describe a site's floods, on scales where they are about normal.

They are the logs of the mean peak, of L-CV and of 1 + L-skewness, all of the years with flow, and
the arcsine of the root of the share of dry years. Any four numbers give a curve.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np

from fastrfa.data.records import Records
from fastrfa.tags import stored
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.distributions.lmoments import lmoment_rows
from fastrfa_kernels.jit import Floats, Ints

MEAN, LCV, SKEW, DRY = range(4)
NAMES = ("log mean", "log L-CV", "log(1 + L-skewness)", "arcsine root of dry share")
FEWEST_FOR_RATIOS = 4  # years with flow; a shorter record gives only its mean
DRAWS = 512
_WIDEST = 0.95  # a ratio nearer to 1 says only that one peak dwarfs the rest
_LEAST_SKEW = -0.7
# The least and the most of each value that a curve is made from.
LIMITS = np.array(
    [[-np.inf, np.inf], [-8.0, np.log(_WIDEST)], np.log1p([_LEAST_SKEW, _WIDEST]), [0.0, 1.5]]
)


def values_of(l1: Floats, lcv: Floats, t3: Floats) -> Floats:
    """The first three values, along a last axis."""
    lcv, t3 = np.clip(lcv, 0.002, _WIDEST), np.clip(t3, _LEAST_SKEW, _WIDEST)
    return np.moveaxis(np.stack(np.broadcast_arrays(np.log(l1), np.log(lcv), np.log1p(t3))), 0, -1)


def moments_of(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean, L-CV, L-skewness and share of dry years that some values stand for."""
    with np.errstate(over="ignore"):
        l1 = np.exp(values[..., MEAN])
    lcv, t3, dry = (np.clip(values[..., j], *LIMITS[j]) for j in (LCV, SKEW, DRY))
    return l1, np.exp(lcv), np.expm1(t3), np.sin(dry) ** 2


def sample_values(records: Records) -> tuple[Floats, Ints]:
    """Each station's values, NaN where its record is too short to give one, and its wet years."""
    wet = records.values > 0
    years = np.bincount(records.stations[wet], minlength=len(records))
    offsets = np.append(0, years.cumsum())
    l1, l2, t3 = lmoment_rows(sorted_samples(records.values[wet], offsets), offsets).T[:3]
    values = values_of(l1, l2 / l1, t3)
    values[(years < FEWEST_FOR_RATIOS) | ~(l2 > 0), LCV:] = np.nan
    dry = np.arcsin(np.sqrt(1.0 - years / np.maximum(records.counts, 1)))
    return np.column_stack([values, dry]), years


@stored("normal values")
@dataclass(frozen=True, eq=False)
class Normal:
    """What is known of the four values at some sites."""

    mean: Floats  # (sites, 4)
    covariance: Floats  # (sites, 4, 4)

    def __len__(self) -> int:
        return len(self.mean)

    @classmethod
    def of_draws(cls, draws: Floats, log_weights: Floats) -> Self:
        """The mean and covariance of weighted draws, which are by site, draw and value."""
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))[..., None]
        weights /= weights.sum(axis=1, keepdims=True)
        mean = (weights * draws).sum(axis=1)
        centred = draws - mean[:, None]
        return cls(mean, (weights * centred).swapaxes(1, 2) @ centred)

    @property
    def variances(self) -> Floats:
        return np.einsum("sii->si", self.covariance)

    def take(self, rows: Any) -> Self:
        return type(self)(self.mean[rows], self.covariance[rows])

    def replacing(self, rows: Any, other: "Normal") -> Self:
        """The same, with ``other`` at some rows."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[rows], covariance[rows] = other.mean, other.covariance
        return type(self)(mean, covariance)

    def times(self, matrix: Floats) -> Self:
        """The distribution of a matrix times the values."""
        mean = np.einsum("ij,sj->si", matrix, self.mean)
        return type(self)(mean, matrix @ self.covariance @ matrix.T)

    def roots(self) -> Floats:
        """The covariances' Cholesky factors."""
        floor = 1e-10 * self.variances + 1e-16
        roots = np.linalg.cholesky(self.covariance + floor[:, None] * np.eye(4))
        return np.asarray(roots, dtype=np.float64)

    def draws(self, count: int = DRAWS) -> Floats:
        """By site, draw and value: the same evenly spread points, moved to each site."""
        return self.mean[:, None] + normal_points(count) @ self.roots().swapaxes(1, 2)


@cache
def normal_points(count: int) -> Floats:
    """Hammersley's points and their mirror images, with exactly the standard normal's moments."""
    from scipy.special import ndtri

    index = np.arange(count // 2)
    columns = [index]
    for base in (2, 3, 5):
        inverse = sum(index // base**k % base / base ** (k + 1) for k in range(16))
        columns.append(np.argsort(np.argsort(inverse)))
    # Quarter steps, so that the mirror images fall between the points on every axis.
    half = ndtri((np.column_stack(columns) + 0.25) / len(index))
    points = np.vstack([half, -half])
    whitening = np.linalg.inv(np.linalg.cholesky(points.T @ points / count))
    return points @ whitening.T
