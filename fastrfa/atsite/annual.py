"""The design floods of every station in a table of peaks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Fits, Method, Request, Uncertainty, whole
from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.atsite.extrapolation import flow_names, flow_notes, with_ceiling
from fastrfa.atsite.history_curve import HistoryCurve
from fastrfa.atsite.intervals import BOOTSTRAP, interval_of, narrow_notes
from fastrfa.atsite.own import Estimator, method_for
from fastrfa.atsite.resampling import bootstrap_uncertainty, check_resamples
from fastrfa.atsite.wild_peaks import wild_peak_notes
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.history import CONTRADICTION, has_history, notes_on
from fastrfa.data.notes import FAULT, Note, Notes, any_of, applying
from fastrfa.data.periods import check_periods, flow_name, non_exceedance
from fastrfa.data.records import MIN_YEARS, Records, short_note
from fastrfa.errors import InputError, check_count, check_level
from fastrfa.io.records import Peaks, as_records
from fastrfa.runtime.seeds import check_seed
from fastrfa_kernels.distributions.codes import FITTED
from fastrfa_kernels.jit import Floats, Ints

_NO_RESAMPLES = Note("no_resamples", "no bootstrap with historical or censored floods: use profile")


def at_site(
    peaks: Peaks,
    return_periods: ArrayLike = (2, 10, 100),
    method: str | Estimator = "gev",
    *,
    estimator: str | None = None,
    min_years: int | Mapping[float, int] = MIN_YEARS,
    level: float | None = None,
    interval: str | None = None,
    se_log: bool = False,
    expected: bool = False,
    parameters: bool = False,
    thresholds: Any = None,
    resamples: int = 1000,
    seed: int | None = 0,
    **options: Any,
) -> pd.DataFrame:
    """Fit each station's systematic peaks; by default GEV by L-moments (Hosking and Wallis 1997).

    Args:
        peaks: a table of peaks, or its files. For b17c, a PeakFQ .psf also brings its options.
        return_periods: in years.
        method: a name, as for ``fit``; or your own ``function(peaks, return_periods, **options)``,
            which returns the flows.
        estimator: "lmoments", "moments" or "ml"; by default the method's usual one.
        min_years: the shortest record to fit. ``{50: 15}`` asks for 15 years from Q50 upwards.
        level: adds intervals of this probability (Q100_lower, Q100_upper).
        interval: "pivotal", "profile" or "bootstrap"; by default the method's best.
        se_log: adds the standard error of each flow's natural log (Q100_se_log).
        expected: adds the flow that has a chance of 1 in T next year, given what the record leaves
            unknown (Q100_expected).
        parameters: adds a column for each parameter.
        thresholds: perception thresholds, as from ``read_thresholds``, for a method that takes
            historical floods.
        resamples: how many curves are drawn or resampled, for the intervals.
        seed: of the random numbers; None draws one.
        **options: the method's own, as for ``fit``.

    Returns:
        By site: years, a flow for each return period, and a note. A station that is too short,
        or cannot be fitted, has NaN.

    Examples:
        >>> peaks = pd.DataFrame({"site": [*"aaaaabbbbb"], "peak": [5, 5, 5, 5, 5, 1, 2, 3, 4, 10]})
        >>> at_site(peaks, [2, 10], min_years=5).round(1)  # doctest: +NORMALIZE_WHITESPACE
              years   Q2  Q10                         note
        site
        a         5  NaN  NaN  no fit: all peaks are equal
        b         5  2.5  7.8
    """
    if method == "b17c":
        from fastrfa.io.study import as_specified, studies_in

        thresholds, options = as_specified(studies_in(peaks), thresholds, options)
    records = as_records(peaks, dates=False, thresholds=thresholds)
    if thresholds is not None:
        method_for(method, estimator, options, check_periods(return_periods)).check_history()
    estimates, columns = fit_stations(
        records,
        return_periods,
        method,
        estimator=estimator,
        min_years=min_years,
        level=level,
        interval=interval,
        se_log=se_log,
        expected=expected,
        resamples=resamples,
        seed=seed,
        **options,
    )
    columns = estimates.columns() | (columns if parameters else {})
    return replace(records, notes={}).table(columns, estimates.notes)


def at_site_estimates(records: Records, *choices: Any, **options: Any) -> FlowEstimates:
    """The flows of ``fit_stations``."""
    return fit_stations(records, *choices, **options)[0]


def fit_stations(
    records: Records,
    return_periods: ArrayLike,
    method: str | Method | Estimator = "gev",
    *,
    estimator: str | None = None,
    min_years: int | Mapping[float, int] = MIN_YEARS,
    level: float | None = None,
    interval: str | None = None,
    se_log: bool = False,
    expected: bool = False,
    resamples: int = 1000,
    seed: int | None = 0,
    **options: Any,
) -> tuple[FlowEstimates, dict[str, Floats]]:
    """``at_site`` in arrays: the flows, whose notes begin with the records', and the parameters."""
    periods = np.array(list(dict.fromkeys(check_periods(return_periods).tolist())))
    needed, probabilities = _years_needed(min_years, periods), non_exceedance(periods)
    resamples, seed = check_resamples(resamples), check_seed(seed)
    level = None if level is None else check_level(level)
    chosen = method_for(method, estimator, options, periods, int(needed.min()))
    kind = interval_of(chosen, interval)
    if expected and chosen.intervals == (BOOTSTRAP,):
        raise InputError(
            f"{chosen.name} has no expected flow: choose a distribution of two or three parameters"
        )

    fits = chosen.fit_records(records, with_ceiling(chosen, probabilities))
    params, status, read, lowest, largest, years, _ = fits
    flows = read[:, : periods.size]
    short = (years < needed[:, None]).T
    unfitted = years < needed.min()
    flows[short], status[unfitted] = np.nan, FITTED
    params[unfitted] = lowest[unfitted] = largest[unfitted] = np.nan
    notes = notes_on(records, chosen.takes_history)
    notes[short_note(int(needed.min()))] = unfitted & ~any_of(notes, len(records), CONTRADICTION)
    for count in sorted(set(needed.tolist()))[1:]:
        text = f"{flow_names(periods[needed == count])} left out: {short_note(count)}"
        notes[Note("short_for_period", text, FAULT)] = (years < count) & ~unfitted
    notes |= fits.notes | chosen.notes(status, lowest)
    notes |= flow_notes(chosen, periods, years, largest, read) | wild_peak_notes(records)

    wanted = {"lower": level, "upper": level, "se_log": se_log, "expected": expected}
    parts: dict[str, Any] = {part: np.full_like(flows, np.nan) for part in wanted if wanted[part]}
    if parts and (rows := np.flatnonzero(~np.isnan(flows).all(axis=1))).size:
        request = Request(periods, kind, level, se_log, expected, resamples, seed)
        found, remarks = _uncertainty(chosen, records.take(rows), fits.take(rows), request)
        for part, values in parts.items():
            values[rows] = np.where(np.isnan(flows[rows]), np.nan, found[part])
        for note, marked in remarks.items():
            notes.setdefault(note, np.zeros(len(records), dtype=bool))[rows] |= marked
    names = tuple(map(flow_name, periods))
    estimates = FlowEstimates(names, flows, notes=applying(notes), **parts)
    return estimates, chosen.parameter_columns(fits)


def curve_bounds(
    curve: FrequencyCurve, periods: ArrayLike, level: float, **how: Any
) -> FlowEstimates:
    """The flows of a curve from ``fit``, with the intervals that ``at_site`` gives its station."""
    if not curve.peaks.size:
        raise InputError("a curve of known parameters has no interval: leave level out")
    plain = Records(whole(curve.peaks), pd.RangeIndex(1), curve.peaks)
    records = curve._records if isinstance(curve, HistoryCurve) else plain
    return at_site_estimates(records, periods, curve._fitter, min_years=1, level=level, **how)


def _uncertainty(method: Method, records: Records, fits: Fits, request: Request) -> Uncertainty:
    if request.interval != BOOTSTRAP:
        return method.uncertainty(records, fits, request)
    parts: dict[str, Floats] = {}
    notes: Notes = {}
    if request.expected:  # resamples give none: they lack the floods that the record lacks
        alone = request._replace(interval=method.intervals[0], level=None, se_log=False)
        parts, notes = method.uncertainty(records, fits, alone)
    if request.level or request.se_log:
        spread, failures = bootstrap_uncertainty(method, records, request)
        parts, notes = parts | spread, notes | failures
        if method.takes_history and (rows := has_history(records)).any():
            for values in spread.values():
                values[rows] = np.nan
            notes[_NO_RESAMPLES] = rows
        notes |= narrow_notes(method, request.periods, len(records))
    return parts, notes


def _years_needed(min_years: int | Mapping[float, int], periods: Floats) -> Ints:
    """The record that each return period needs. A mapping's entry holds from its period upwards."""
    if not isinstance(min_years, Mapping):
        return np.full(periods.size, check_count("min_years", min_years))
    if not min_years:
        raise InputError("min_years is empty: give a number, or years by period such as {50: 15}")
    counts = [check_count("min_years", count) for count in min_years.values()]
    needed = np.full(periods.size, min(MIN_YEARS, *counts))
    for period, count in sorted(zip(check_periods(list(min_years)), counts, strict=True)):
        needed[periods >= period] = count
    return needed
