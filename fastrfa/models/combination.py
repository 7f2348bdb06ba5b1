"""A short record's own flows and the regional ones, combined by their variances."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from fastrfa.data.encoding import sort_by_period
from fastrfa.data.notes import note_column
from fastrfa.data.periods import period_of
from fastrfa.data.tables import aligned, as_table, numbers
from fastrfa.errors import InputError, check_level, listing
from fastrfa_kernels.jit import Floats

_SUFFIXES = ("", "_lower", "_upper")


def combine(at_site: pd.DataFrame, regional: pd.DataFrame, *, level: float = 0.9) -> pd.DataFrame:
    """Weight each site's at-site and regional log flows by the inverses of their variances.

    ``at_site`` is a table from ``at_site(..., level=level)``, and ``regional`` one from
    ``model.estimate(X, level)``, by a model that was not fitted on these sites' records. The result
    is ``regional`` with the combined flows and intervals, and the record's share in Q100_weight.
    A site that has only one of the two estimates keeps it. See Cohn, Berenbrock, Kiang and Mason
    (2012), USGS Fact Sheet 2012-3038.

    The bootstrap of a short record misses the floods that it has not seen, so the at-site variance
    is at least what that many years would have if they came from the regional curve.

    >>> columns = ["Q2", "Q2_lower", "Q2_upper"]
    >>> own = pd.DataFrame([[100, 50, 200]], ["a"], columns).assign(years=8)
    >>> regional = pd.DataFrame([[400, 200, 800]], ["a"], columns)
    >>> combine(own, regional)[[*columns, "Q2_weight"]].round(1).loc["a"].tolist()
    [200.0, 122.5, 326.5, 0.5]
    """
    z = NormalDist().inv_cdf((1 + check_level(level)) / 2)
    result = as_table(regional, "regional").copy()
    own = aligned(at_site, result.index, "at_site")
    flows = [name for name in result.columns if f"{name}_lower" in result.columns]
    if not flows:
        raise InputError("regional has no flow with an interval: make it with model.estimate(X)")
    if "years" not in own.columns:
        raise InputError("at_site has no column 'years': make it with rfa.at_site")
    own_values, regional_values = _values(own, flows, "at_site"), _values(result, flows, "regional")
    own_logs, own_variance = _log_normal(own_values, z)
    regional_logs, regional_variance = _log_normal(regional_values, z)
    periods = np.array([period_of(name) or np.nan for name in flows])
    years = numbers(own, "years", "at_site")
    least = _sampling_variance(regional_logs, periods, years)
    own_variance = np.where(least > own_variance, least, own_variance)

    has_own, has_regional = own_variance > 0, regional_variance > 0
    both, alone = has_own & has_regional, has_own & np.isnan(regional_values[0])
    weight = np.where(both, regional_variance / (regional_variance + own_variance), alone)
    logs = regional_logs + weight * (own_logs - regional_logs)
    margin = z * np.sqrt(weight * own_variance)
    combined = np.exp([logs, logs - margin, logs + margin])
    values = np.where(both, combined, np.where(alone, own_values, regional_values))
    falling, *_ = [sort_by_period(part, periods) for part in values]

    for j, name in enumerate(flows):
        for suffix, column in zip(_SUFFIXES, values[:, :, j], strict=True):
            result[name + suffix] = column
        result.insert(result.columns.get_loc(f"{name}_upper") + 1, f"{name}_weight", weight[:, j])
    notes = {
        "combined with the site's own record": both.any(axis=1),
        "from the site's own record alone": alone.any(axis=1),
        "an at-site flow has no usable variance, and was not used": (
            ~np.isnan(own_values[0]) & ~both & ~alone
        ).any(axis=1),
        "the at-site variance is the bootstrap's alone: give two return periods to check it": (
            both & np.isnan(least)
        ).any(axis=1),
        "combined flows fell as the return period grew, and were sorted": falling,
    }
    earlier = result.pop("note").fillna("") if "note" in result.columns else [""] * len(result)
    pairs = zip(earlier, note_column(notes, len(result)), strict=True)
    return result.assign(note=["; ".join(filter(None, pair)) for pair in pairs])


def _values(table: pd.DataFrame, flows: list[str], what: str) -> Floats:
    """The flows, their lower bounds and their upper bounds: (3, sites, flows)."""
    names = [[flow + suffix for flow in flows] for suffix in _SUFFIXES]
    if missing := [name for row in names for name in row if name not in table.columns]:
        raise InputError(
            f"{what} has no column {listing(missing)}: ask for the same return periods in both "
            "tables, and for intervals, as in rfa.at_site(peaks, periods, level=0.9)"
        )
    return np.array([[numbers(table, name, what) for name in row] for row in names]).swapaxes(1, 2)


def _log_normal(values: Floats, z: float) -> tuple[Floats, Floats]:
    """Log flows, and the variances that their intervals imply: NaN where a log does not exist."""
    logs, lower, upper = np.log(np.where((values > 0) & (values < np.inf), values, np.nan))
    return logs, np.where(np.isnan(logs), np.nan, ((upper - lower) / (2 * z)) ** 2)


def _sampling_variance(logs: Floats, periods: Floats, years: Floats) -> Floats:
    """The variance of log flows fitted with three parameters to ``years`` peaks from these curves.

    It is the large-sample variance of a Pearson III quantile by moments, at zero skew. The log
    peaks' standard deviation is the curve's slope on normal paper, which takes two periods.
    """
    if len(np.unique(periods[periods > 1])) < 2:
        return np.full(logs.shape, np.nan)
    z = np.array([NormalDist().inv_cdf(1 - 1 / T) if T > 1 else np.nan for T in periods])
    first, last = np.nanargmin(z), np.nanargmax(z)
    slope = (logs[:, last] - logs[:, first]) / (z[last] - z[first])
    factor = 1 + z**2 / 2 + (z**2 - 1) ** 2 / 6
    return np.outer(slope**2 / np.where(years > 0, years, np.nan), factor)
