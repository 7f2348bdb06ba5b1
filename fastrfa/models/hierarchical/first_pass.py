"""A first look at the stations by plain regression, which is all that the tuning needs."""

from dataclasses import replace

import numpy as np

from fastrfa.data.sites import Stations
from fastrfa.distributions.families import Family
from fastrfa.errors import InputError
from fastrfa.models.hierarchical.pooling import Sample
from fastrfa.models.hierarchical.values import FEWEST_FOR_RATIOS, LCV, MEAN, SKEW, sample_values
from fastrfa_kernels.jit import Floats

_USUAL_SLOPE, _SLOPE_VARIANCE = 0.25, 0.1**2  # of skew on L-CV, before a network is seen
_GROSS = 5.0  # robust standard deviations from the regression


def first_sample(family: Family, stations: Stations) -> tuple[Sample, Floats]:
    """The stations' values, and by station and value, the doubt of those far from all others."""
    assert stations.records is not None
    (values, wet), years = sample_values(stations.records), stations.records.counts
    values[:, MEAN] -= stations.offset
    known = ~np.isnan(values[:, LCV])
    if known.sum() < 3:
        raise InputError(
            f"Hierarchical needs at least 3 stations with {FEWEST_FOR_RATIOS} or more years of "
            f"flow that are not all equal, and there are {known.sum()}"
        )
    design = _design(stations)
    trend = np.column_stack([_regression(design, column, wet) for column in values.T])
    # Errors are read at the trend. Were they to follow a station's own values, calm records would
    # get too much weight, and the shared part would drag all estimates down (Peelle's puzzle).
    sample = Sample.of(family, values, wet, years, trend, 0.0)
    noise = sample.error.variances
    residuals = np.where(np.isnan(values), 0.0, sample.unbiased - trend)
    variance = (1.48 * np.median(np.abs(residuals[known]), axis=0)) ** 2 + noise
    doubt = np.zeros_like(values)
    doubt[:, MEAN] = doubt_of(residuals, variance, _GROSS)[:, MEAN]
    return replace(sample, slope=_slope(sample, known)), doubt


def doubt_of(residuals: Floats, variances: Floats, limit: float) -> Floats:
    """Variance that fades a value out, as it passes ``limit`` standard deviations."""
    excess = np.maximum(np.abs(residuals) / np.sqrt(variances) - limit, 0.0)
    return variances * np.minimum(4.0 * excess**2 * (1.0 + excess**2), 1e4)


def _design(stations: Stations) -> Floats:
    raw = stations.x if stations.coords is None else np.hstack([stations.x, stations.coords])
    return (raw - raw.mean(axis=0)) / np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), np.inf)


def _regression(design: Floats, y: Floats, years: np.ndarray) -> Floats:
    """Fitted values of a ridge regression, in which short records and gaps count for less."""
    weights = np.where(np.isnan(y), 0.0, years / (years + 15.0))
    y = np.nan_to_num(y)
    design = design - np.average(design, axis=0, weights=weights)
    level, weighted = np.average(y, weights=weights), design.T * weights
    normal = weighted @ design + np.eye(design.shape[1])
    return level + design @ np.linalg.solve(normal, weighted @ (y - level))


def _slope(sample: Sample, known: np.ndarray) -> float:
    """The regression of true skew on true L-CV."""
    own, errors, weights = sample.unbiased[known], sample.error.covariance[known], sample.wet[known]
    centred = own - np.average(own, axis=0, weights=weights)
    total = np.average(centred[:, :, None] * centred[:, None], axis=0, weights=weights)
    net = total - np.average(errors, axis=0, weights=weights)
    spread = max(net[LCV, LCV], 1e-9)
    precision = known.sum() * spread**2 / (total[LCV, LCV] * total[SKEW, SKEW] + 1e-12)
    found = precision * net[LCV, SKEW] / spread + _USUAL_SLOPE / _SLOPE_VARIANCE
    return float(found / (precision + 1.0 / _SLOPE_VARIANCE))
