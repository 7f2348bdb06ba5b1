"""Design floods from every independent flood above a threshold, in daily flows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Request, check_number, extremes
from fastrfa.atsite.extrapolation import by_flow, flow_notes
from fastrfa.atsite.parametric import Parametric
from fastrfa.atsite.pareto import ParetoPivot, annual_params
from fastrfa.atsite.pivotal import holding, spread_parts
from fastrfa.atsite.wild_peaks import wild_peak_notes
from fastrfa.data.by_site import BySite, at_sites, by_site
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.notes import FAULT, Note, Notes, applying, merged, stacked
from fastrfa.data.periods import flow_name
from fastrfa.data.records import Records
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, argument, check_choice, check_count, counted
from fastrfa.io.daily_blocks import DailyFlows, by_block
from fastrfa.summary import Summarised, Summary
from fastrfa_kernels.atsite.over_threshold import flood_rows, pareto_likelihood_rows, rises
from fastrfa_kernels.atsite.samples import sorted_samples
from fastrfa_kernels.distributions.lmoments import LARGEST_RATIO, lmoment_rows
from fastrfa_kernels.jit import Floats

YEAR = 365.25  # days
MIN_FLOODS = 10
_CEILING = 1e6  # years: a curve that stays below the largest flood for so long rules it out
_LONGEST_SEPARATION = 366
_NO_THRESHOLD = Note("no_threshold", "no threshold was given for this site", FAULT)
_NO_FLOODS = Note("no_floods", "no flow is above the threshold", FAULT)
_NO_DAYS = Note("no_days", "no day has a flow", FAULT)
_EQUAL = Note("equal_peaks", "no fit: all floods are equal", FAULT)
_NO_FIT = Note("no_fit", "no generalized Pareto fits the excesses", FAULT)
_AT_BOUND = Note("fell_back", "the likelihood is largest at k = 1, its bound: prefer L-moments")
_NO_MEAN = Note("no_mean", "k is below -1, a tail so heavy that it has no mean: prefer L-moments")
_SEASONAL = Note("seasonal", "gauged in part of the year only, which overstates the rate of floods")
_RATE_MISSED = Note("rate_missed", "no threshold gives that rate of floods, so the nearest is used")


@dataclass(frozen=True, repr=False, eq=False)
class PeaksOverThreshold(Summarised):
    """What ``peaks_over_threshold`` returns.

    Attributes:
        flows: by site: years with data, the count of floods, threshold, rate a year, the excesses'
            scale and k (negative is a heavy tail), a flow for each return period, and a note.
        floods: site, date and peak of every independent flood.
    """

    flows: pd.DataFrame
    floods: pd.DataFrame

    def summary(self) -> Summary:
        """The count of floods, and the first stations' design floods."""
        title = f"{counted(len(self.floods), 'flood')} at {counted(len(self.flows), 'station')}"
        return Summary(title, {"Design floods, from the first station": self.flows.head(20)})


def peaks_over_threshold(
    daily: Any,
    return_periods: ArrayLike = (2, 10, 100),
    threshold: float | Mapping[Any, float] | pd.Series | None = None,
    rate: float | None = None,
    separation: int = 7,
    estimator: str = "lmoments",
    level: float | None = None,
    *,
    min_floods: int = MIN_FLOODS,
    resamples: int = 1000,
    seed: int | None = 0,
    **options: Any,
) -> PeaksOverThreshold:
    """Annual design floods from Poisson floods with generalized Pareto excesses.

    See Davison and Smith (1990), and Hosking and Wallis (1987). Gaps count for nothing.

    Args:
        daily: a table from ``read_daily``, or anything that it reads. Files are read one by one.
        return_periods: in years, of the year's largest daily flow.
        threshold: a flow, or one for each site.
        rate: in its place, the floods a year that each station's threshold should let through.
        separation: days above the threshold are one flood, unless over this many days apart.
        estimator: "lmoments" or "ml".
        level: adds pivotal intervals of this probability, which allow for error in the rate too.
        min_floods: the fewest to fit.
        resamples: how many curves are drawn for the intervals.
        seed: of the random numbers; None draws one.
        **options: those of ``read_daily``.

    Returns:
        The flows by site, and the floods. A station that cannot be fitted has NaN and a note.

    Examples:
        >>> dates = pd.date_range("2001-01-01", "2020-12-31")
        >>> flows = np.random.default_rng(0).exponential(10, dates.size)
        >>> daily = pd.DataFrame({"site": "a", "date": dates, "flow": flows})
        >>> pot = peaks_over_threshold(daily, rate=2)
        >>> len(pot.floods), pot.flows.loc["a", ["threshold", "Q10"]].astype(float).round().tolist()
        (40, [51.0, 76.0])
    """
    if (threshold is None) == (rate is None):
        raise InputError(
            f"give one of {argument('threshold')}, a flow, and {argument('rate')}, floods a year"
        )
    request = Request.checked(
        return_periods, "pivotal", level=level, resamples=resamples, seed=seed
    )
    estimator, min_floods = check_estimator(estimator), check_count("min_floods", min_floods, 3)
    rate = None if rate is None else check_number("rate", rate, positive=True)
    flows = by_site(argument("threshold"), threshold, _check_threshold)
    find = partial(
        _block_floods, threshold=flows, rate=rate, separation=check_separation(separation)
    )
    floods, thresholds = joined(by_block(daily, find, **options))
    if isinstance(flows, pd.Series) and np.isnan(thresholds).all():
        raise InputError(f"{argument('threshold')} has a flow for none of the daily flows' sites")
    assert floods.dates is not None
    columns = {"site": floods.sites[floods.stations], "date": floods.dates, "peak": floods.values}
    table = pd.DataFrame(columns)
    table.attrs = {"units": floods.units} if floods.units else {}
    return PeaksOverThreshold(fit_floods(floods, thresholds, request, estimator, min_floods), table)


def check_estimator(estimator: str) -> str:
    return check_choice("estimator", estimator, ("lmoments", "ml"))


def check_separation(separation: int) -> int:
    return check_count("separation", separation, 0, _LONGEST_SEPARATION)


def _check_threshold(name: str, flow: Any) -> float:
    return np.nan if flow is None else check_number(name, flow)


def flood_counts(days: DailyFlows, row: int, separation: int) -> tuple[Floats, Floats]:
    """From the highest down: the thresholds below which a flood begins, and floods over each."""
    span = slice(*days.offsets[row : row + 2])
    tops, befores = map(np.sort, rises(days.times[span], days.flows[span], separation * days.day))
    counts = np.searchsorted(befores, tops, "right") - np.searchsorted(tops, tops, "right")
    return tops[::-1], counts[::-1].astype(np.float64)


def threshold_for(thresholds: Floats, counts: Floats, wanted: float) -> float:
    """Of ``flood_counts``: the highest with the nearest count, before floods begin to merge."""
    if not counts.size:
        return np.nan
    reached = np.append(counts >= wanted, True).argmax()
    return float(thresholds[np.abs(counts[: reached + 1] - wanted).argmin()])


def floods_over(days: DailyFlows, thresholds: Floats, separation: int) -> Records:
    """The independent floods of each station."""
    window = separation * days.day
    rows, offsets = flood_rows(days.times, days.flows, days.offsets, thresholds, window)
    dates, years = days.dates[rows].astype("M8[D]").astype("M8[s]"), days.gauged / YEAR
    floods = Records(offsets, days.sites, days.flows[rows], dates=dates, exposure=years)
    return replace(floods, notes={_SEASONAL: days.seasonal()}, units=days.units)


def _block_floods(
    days: DailyFlows, threshold: BySite, rate: float | None, separation: int
) -> tuple[Records, Floats]:
    if rate is not None:
        wanted = rate * days.gauged / YEAR
        found = [threshold_for(*flood_counts(days, i, separation), n) for i, n in enumerate(wanted)]
        floods = floods_over(days, thresholds := np.array(found), separation)
        missed = np.abs(floods.counts - wanted) > 1.0 + 0.1 * wanted
        return replace(floods, notes=floods.notes | {_RATE_MISSED: missed}), thresholds
    thresholds = at_sites(threshold, days.sites)
    return floods_over(days, thresholds, separation), thresholds


def joined(blocks: list[tuple[Records, Floats]]) -> tuple[Records, Floats]:
    """The blocks' floods and thresholds, in order of site."""
    parts = [part for part, _ in blocks]
    values, dates, exposure, counts = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("values", "dates", "exposure", "counts")
    )
    sites = parts[0].sites.append([part.sites for part in parts[1:]])
    notes = stacked([part.notes for part in parts], [len(part) for part in parts])
    units = next((part.units for part in parts if part.units), None)
    offsets = np.append(0, counts.cumsum())
    floods = Records(
        offsets, sites, values, dates=dates, exposure=exposure, notes=notes, units=units
    )
    order = np.asarray(sites.argsort(kind="stable"))
    return floods.take(order), np.concatenate([flows for _, flows in blocks])[order]


def excess_statistics(floods: Records, thresholds: Floats) -> tuple[Floats, Floats]:
    """Each station's row for ``ParetoPivot``, and its excesses in ascending order."""
    assert floods.exposure is not None
    excesses = sorted_samples(floods.values - thresholds[floods.stations], floods.offsets)
    l1, l2 = lmoment_rows(excesses, floods.offsets).T[:2]
    columns = [np.zeros(l1.size), l1, l2 / l1, floods.counts, thresholds, floods.exposure]
    return np.column_stack(columns), excesses


def fit_floods(
    floods: Records, thresholds: Floats, request: Request, estimator: str, min_floods: int
) -> pd.DataFrame:
    """The table of flows, from each station's floods and its years of exposure."""
    assert floods.exposure is not None
    periods, counts, years = request.periods, floods.counts, floods.exposure
    statistics, excesses = excess_statistics(floods, thresholds)
    l1, lcv = statistics.T[1:3]
    with np.errstate(divide="ignore", invalid="ignore"):
        rate, k = counts / years, 1.0 / lcv - 2.0
        scale = np.where(lcv < LARGEST_RATIO, (1.0 + k) * l1, np.nan)
    if estimator == "ml":
        scale, k = pareto_likelihood_rows(excesses, floods.offsets).T
    few = Note("too_few_peaks", f"too few floods (fewer than {min_floods})", FAULT)
    faults = {
        _NO_DAYS: years == 0.0,
        _NO_THRESHOLD: np.isnan(thresholds),
        _NO_FLOODS: counts == 0,
        few: counts < min_floods,
        _EQUAL: ~(lcv > 1e-12),
        _NO_FIT: np.isnan(scale),
    }
    fitted, notes = np.ones(len(floods), dtype=bool), Notes()
    for note, rows in faults.items():  # the first cause alone
        notes[note], fitted = rows & fitted, fitted & ~rows
    scale, k = np.where(fitted, [scale, k], np.nan)
    if estimator == "ml":
        notes |= {_AT_BOUND: k == 1.0, _NO_MEAN: k < -1.0}

    annual = Curves(FAMILIES["gev"], annual_params(thresholds, rate, scale, k))
    read = annual.quantile([*periods, _CEILING])
    flows = read[:, :-1]
    under = (-np.log1p(-1.0 / periods) > rate[:, None]) & fitted[:, None]
    flows[under] = np.nan
    notes |= by_flow(under.T, periods, "under_threshold", "under the threshold: lower it", FAULT)
    largest = thresholds + extremes(excesses, floods.offsets)[1]
    notes |= flow_notes(Parametric("gpa", None), periods, years, largest, read)
    if floods.dates is not None:
        dated = replace(floods, years=floods.dates.astype("M8[Y]").astype(np.float64) + 1970.0)
        notes |= wild_peak_notes(dated)

    parts: dict[str, Any] = {}
    if request.level:
        parts = {end: np.full_like(flows, np.nan) for end in ("lower", "upper")}
        if fitted.any():
            found = holding(spread_parts(ParetoPivot(), statistics[fitted], request), flows[fitted])
            for end, values in parts.items():
                values[fitted] = found[end]
    notes = applying(merged(floods.notes, notes))
    estimates = FlowEstimates(tuple(map(flow_name, periods)), flows, notes=notes, **parts)
    table = estimates.table(floods.sites, floods.units)
    about = {"years": years, "floods": counts, "threshold": thresholds, "rate": rate}
    for place, (name, column) in enumerate((about | {"scale": scale, "k": k}).items()):
        table.insert(place, name, column)
    return table
