"""A short record's own flows and the regional ones, combined by their variances."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from fastrfa.data.encoding import sort_by_period
from fastrfa.data.estimates import SUFFIXES, FlowEstimates, columns_of
from fastrfa.data.notes import INFO, Note, Notes, note_column
from fastrfa.data.records import warn_of_lengths
from fastrfa.data.tables import aligned, as_table, numbers
from fastrfa.errors import InputError, argument, check_level, listing
from fastrfa_kernels.jit import Floats

_BOTH = Note("combined", "combined with the site's own record", INFO)
_ALONE = Note("own_record_alone", "from the site's own record alone")
_UNUSED = Note("no_variance", "an at-site flow has no usable variance, and was not used")
_UNCHECKED = Note(
    "unchecked_variance",
    "the at-site variance is from its interval alone: give two return periods to check it",
)
_SORTED = Note("sorted", "combined flows fell as the return period grew, and were sorted")


def combine(at_site: pd.DataFrame, regional: pd.DataFrame, *, level: float = 0.9) -> pd.DataFrame:
    """Weight each site's at-site and regional log flows by the inverses of their variances.

    The at-site variance is at least what that many years would have if they came from the regional
    curve, since a calm record has a narrow interval. It is at most what the interval's lower half
    implies: the upper half of a short record's is long, and would silence those with a large flood.
    See Cohn, Berenbrock, Kiang and Mason (2012), USGS Fact Sheet 2012-3038.

    Args:
        at_site: a table from ``at_site(..., level=level)``.
        regional: one from ``model.estimate(X, level)``, by a model that was not fitted on these
            sites' records.
        level: the probability of both tables' intervals, and of the result's.

    Returns:
        ``regional`` with the combined flows and intervals, and the record's share in Q100_weight. A
        site that has only one of the two estimates keeps it.

    Examples:
        >>> columns = ["Q2", "Q2_lower", "Q2_upper"]
        >>> own = pd.DataFrame([[100, 50, 200]], ["a"], columns).assign(years=8)
        >>> regional = pd.DataFrame([[400, 200, 800]], ["a"], columns)
        >>> combine(own, regional)[[*columns, "Q2_weight"]].round(1).loc["a"].tolist()
        [200.0, 122.5, 326.5, 0.5]
    """
    level, result = check_level(level), as_table(regional, "regional").copy()
    _check_comparable(at_site, regional)
    own = aligned(at_site, result.index, "at_site")
    flows = [name for name in result.columns if columns_of(str(name))[1] in result.columns]
    if not flows:
        raise InputError("regional has no flow with an interval: make it with model.estimate(X)")
    if "years" not in own.columns:
        raise InputError("at_site has no column 'years': make it with rfa.at_site")
    parts = _estimates(own, flows, "at_site"), _estimates(result, flows, "regional")
    warn_of_lengths(years := numbers(own, "years", "at_site"), own.index)
    found = combined(*parts, years, level)
    # These were the regional estimate's alone, and would pass for the combined one's.
    stale = [column for name in flows for column in columns_of(name, ("expected", "se_log"))]
    result, columns = result.drop(columns=stale, errors="ignore"), found.columns()
    for upper, weight in (columns_of(name, ("upper", "weight")) for name in flows):
        result.insert(result.columns.get_loc(upper) + 1, weight, np.nan)
    result = result.assign(**columns)
    earlier = result.pop("note").fillna("") if "note" in result.columns else [""] * len(result)
    pairs = zip(earlier, note_column(found.notes, len(result)), strict=True)
    return result.assign(note=["; ".join(filter(None, pair)) for pair in pairs])


def combined(
    own: FlowEstimates, regional: FlowEstimates, years: Floats, level: float
) -> FlowEstimates:
    """``combine`` in arrays: the regional estimates improved by the sites' own."""
    z, periods = NormalDist().inv_cdf((1 + level) / 2), regional.periods
    own_values, regional_values = (np.array([e.flows, e.lower, e.upper]) for e in (own, regional))
    least = _sampling_variance(regional.logs, periods, years)
    own_variance = _record_variance(own_values, z, least)
    regional_variance = _variance(regional_values, z)

    has_own, has_regional = own_variance > 0, regional_variance > 0
    both, alone = has_own & has_regional, has_own & np.isnan(regional.flows)
    weight = np.where(both, regional_variance / (regional_variance + own_variance), alone)
    logs = regional.logs + weight * (own.logs - regional.logs)
    margin = z * np.sqrt(weight * own_variance)
    values = np.exp([logs, logs - margin, logs + margin])
    flows, lower, upper = np.where(both, values, np.where(alone, own_values, regional_values))
    falling, *_ = [sort_by_period(part, periods) for part in (flows, lower, upper)]
    notes: Notes = {
        _BOTH: np.any(both, axis=1),
        _ALONE: np.any(alone, axis=1),
        _UNUSED: np.any(~np.isnan(own.flows) & ~both & ~alone, axis=1),
        _UNCHECKED: np.any(both & np.isnan(least), axis=1),
        _SORTED: falling,
    }
    return replace(regional, flows=flows, lower=lower, upper=upper, weight=weight).noting(notes)


def _check_comparable(at_site: pd.DataFrame, regional: pd.DataFrame) -> None:
    own, units = (getattr(table, "attrs", {}).get("units") for table in (at_site, regional))
    if own and units and own != units:
        raise InputError(
            f"at_site is in {own} and regional in {units}: read the site's peaks with "
            + argument("to_units", units)
        )
    causes = {"weight": "the sites' own records", "climate_factor": "a climate allowance"}
    for name in map(str, as_table(regional, "regional")):
        for part, cause in causes.items():
            if name.endswith(SUFFIXES[part]):
                raise InputError(
                    f"regional has a column {name}, so its flows already include {cause}: "
                    "make it with model.estimate(X)"
                )


def _estimates(table: pd.DataFrame, flows: list[str], what: str) -> FlowEstimates:
    parts = list(zip(*map(columns_of, flows), strict=True))
    if missing := [name for names in parts for name in names if name not in table.columns]:
        raise InputError(
            f"{what} has no column {listing(missing)}: ask for the same return periods in both "
            "tables, and for intervals, as in rfa.at_site(peaks, periods, level=0.9)"
        )
    values, lower, upper = (
        np.column_stack([numbers(table, name, what) for name in names]) for names in parts
    )
    return FlowEstimates(tuple(flows), values, lower, upper)


def _record_variance(values: Floats, z: float, least: Floats) -> Floats:
    """That of a site's own log flows, from their bounds and the ``least`` that it can be."""
    flows, lower, upper = values
    whole = _variance(values, z)
    lower_half, upper_half = (
        _variance(np.array([flows, *ends]), z / 2) for ends in ((lower, flows), (flows, upper))
    )
    # The lower bound of a very variable record may reach zero, which has no log.
    most = np.where(lower <= 0, upper_half, np.minimum(whole, lower_half))
    return np.where(np.isnan(least), whole, np.maximum(least, most))


def _variance(values: Floats, z: float) -> Floats:
    """That of a log flow with these bounds: NaN where a log does not exist."""
    logs, lower, upper = np.log(np.where((values > 0) & (values < np.inf), values, np.nan))
    return np.where(np.isnan(logs), np.nan, ((upper - lower) / (2 * z)) ** 2)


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
