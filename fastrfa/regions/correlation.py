"""The years that stations share, and how the correlation of their peaks falls with distance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fastrfa.data.records import Records
from fastrfa.regions.dependence import calendar, normal_scores
from fastrfa.tags import stored
from fastrfa_kernels.jit import Floats

FEWEST_SHARED = 10  # years, for a pair's correlation to count
_CLASSES = 40
_BLOCK = 256  # stations at a time, which bounds the memory


def shared_years(records: Records) -> Floats:
    """By station and station: the years in which both have a peak.

    Where no year is known the records overlap as far as they can.
    """
    if records.years is None:
        return np.minimum.outer(*[records.counts.astype(float)] * 2)
    present = np.minimum(by_year(records, np.ones(records.values.size)), 1.0)
    shared = present @ present.T
    np.fill_diagonal(shared, records.counts)
    return shared


def overlap(records: Records) -> Floats:
    """Shared years over sqrt(n_i n_j): the correlation of two means, if each year's were one."""
    shared, root = shared_years(records), np.sqrt(np.maximum(records.counts, 1))
    shared /= root
    shared /= root[:, None]
    np.fill_diagonal(shared, 1.0)
    return shared


@stored("correlogram")
@dataclass(frozen=True, eq=False)
class Correlogram:
    """The correlation of normal scores in shared years, by class of distance. It may be empty."""

    distance: Floats  # the mean of each class
    correlation: Floats  # the mean, weighted by shared years
    deviation: Floats  # the standard deviation among its pairs
    pairs: Floats
    years: Floats  # shared, summed over its pairs

    @classmethod
    def of(
        cls, records: Records, points: Floats, distances: Callable[..., Floats] | None = None
    ) -> Self:
        """``distances(points, others)`` is straight-line by default."""
        from scipy.spatial.distance import cdist

        distances = distances or cdist
        sums = np.zeros((5, _CLASSES))
        if records.years is not None and len(records) > 1:
            scores = by_year(records, normal_scores(records.values, records.stations))
            present = np.minimum(by_year(records, np.ones(records.values.size)), 1.0)
            reach = 2 * distances(points[:1], points).max() or 1.0
            for start in range(0, len(records), _BLOCK):
                rows, later = slice(start, start + _BLOCK), slice(start, None)
                r, years = _correlations(scores[rows], present[rows], scores[later], present[later])
                known = np.triu((years >= FEWEST_SHARED) & np.isfinite(r), 1)
                d, r, years = distances(points[rows], points[later])[known], r[known], years[known]
                # Classes are narrow at short range, where pairs are few and the curve is steep.
                classes = np.minimum(_CLASSES * np.sqrt(d / reach), _CLASSES - 1).astype(int)
                terms = None, years, years * d, years * r, years * r**2
                sums += [np.bincount(classes, term, _CLASSES) for term in terms]
        pairs, years, *totals = sums[:, sums[0] > 0]
        distance, mean, square = totals / years
        return cls(distance, mean, np.sqrt(np.maximum(square - mean**2, 0.0)), pairs, years)

    def __len__(self) -> int:
        return self.distance.size

    def fit(
        self,
        curve: Callable[..., Floats],
        start: Sequence[float],
        bounds: tuple[Sequence[float], Sequence[float]],
    ) -> Floats:
        """The parameters of ``curve(distance, *parameters)``, by least squares over all pairs."""
        from scipy.optimize import least_squares

        root = np.sqrt(self.years / self.years.sum())

        def residuals(parameters: Floats) -> Floats:
            return root * (curve(self.distance, *parameters) - self.correlation)

        return least_squares(residuals, start, bounds=bounds, gtol=1e-12).x

    def table(self) -> pd.DataFrame:
        """A row for each class of distance."""
        columns = {"pairs": self.pairs.astype(int), "correlation": self.correlation}
        distance = pd.Index(self.distance, name="distance")
        return pd.DataFrame({**columns, "deviation": self.deviation}, distance)


def by_year(records: Records, values: Floats) -> Floats:
    """A value for each peak, by station and year. A peak of unknown year is left out."""
    assert records.years is not None
    dated = ~np.isnan(records.years)
    years = calendar(records.years[dated])
    table = np.zeros((len(records), years.max(initial=0) + 1))
    table[records.stations[dated], years] = values[dated]
    return table


def _correlations(a: Floats, has_a: Floats, b: Floats, has_b: Floats) -> tuple[Floats, Floats]:
    """Pearson's correlation of each row of a with each of b in their shared years, and how many."""
    years, sum_a, sum_b = has_a @ has_b.T, a @ has_b.T, has_a @ b.T
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = (a**2 @ has_b.T - sum_a**2 / years) * (has_a @ b.T**2 - sum_b**2 / years)
        products = a @ b.T - sum_a * sum_b / years
        return products / np.sqrt(np.where(squares > 1e-9, squares, np.nan)), years
