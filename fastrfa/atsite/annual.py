"""The design floods of every station in a table of peaks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Fits, Method, Request, Uncertainty
from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.atsite.extrapolation import flow_names, flow_notes, with_ceiling
from fastrfa.atsite.history_curve import HistoryCurve
from fastrfa.atsite.intervals import BOOTSTRAP, interval_of, narrow_notes
from fastrfa.atsite.methods import with_study
from fastrfa.atsite.own import Estimator, method_for
from fastrfa.atsite.resampling import bootstrap_uncertainty
from fastrfa.atsite.samples import plain_records
from fastrfa.atsite.wild_peaks import wild_peak_notes
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.history import CONTRADICTION, has_history, notes_on
from fastrfa.data.notes import FAULT, Note, Notes, any_of, applying
from fastrfa.data.periods import check_periods, distinct_periods, flow_name, non_exceedance
from fastrfa.data.records import MIN_YEARS, Records, short_note
from fastrfa.errors import InputError, check_count
from fastrfa.io.records import Peaks, as_records
from fastrfa_kernels.distributions.codes import FITTED
from fastrfa_kernels.jit import Bools, Floats, Ints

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
        peaks: a table of peaks, or its files. A PeakFQ .psf also brings its thresholds, and
            the options of b17c.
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
    periods = distinct_periods(return_periods)
    thresholds, options = with_study(peaks, method, estimator, thresholds, options)
    chosen = method_for(
        method, estimator, options, periods, _years_needed(min_years, periods).min()
    )
    if thresholds is not None:
        chosen.check_history()
    records = as_records(peaks, dates=False, thresholds=thresholds)
    asked: dict[str, Any] = {
        "level": level,
        "se_log": se_log,
        "expected": expected,
        "resamples": resamples,
    }
    found = fit_stations(records, periods, chosen, min_years, interval, seed=seed, **asked)
    columns = found.estimates.columns() | (found.parameters if parameters else {})
    return replace(records, notes={}).table(columns, found.estimates.notes)


class StationFits(NamedTuple):
    """By station. The estimates' notes begin with those on the records."""

    estimates: FlowEstimates
    parameters: dict[str, Floats]


def fit_stations(
    records: Records,
    return_periods: ArrayLike,
    method: Method,
    min_years: int | Mapping[float, int] = MIN_YEARS,
    interval: str | None = None,
    **asked: Any,
) -> StationFits:
    """``at_site`` in arrays. ``asked`` is the rest of a ``Request``."""
    request = Request.checked(return_periods, interval_of(method, interval), **asked)
    periods, needed = request.periods, _years_needed(min_years, request.periods)
    if request.expected and method.intervals == (BOOTSTRAP,):
        raise InputError(
            f"{method.name} has no expected flow: choose a distribution of two or three parameters"
        )

    fits = method.fit_records(records, with_ceiling(method, non_exceedance(periods)))
    params, status, read, lowest, largest, years, _ = fits
    flows = read[:, : periods.size]
    short = (years < needed[:, None]).T
    unfitted = years < needed.min()
    flows[short], status[unfitted] = np.nan, FITTED
    params[unfitted] = lowest[unfitted] = largest[unfitted] = np.nan
    notes = notes_on(records, method.takes_history)
    notes[short_note(int(needed.min()))] = unfitted & ~any_of(notes, len(records), CONTRADICTION)
    for count in sorted(set(needed.tolist()))[1:]:
        text = f"{flow_names(periods[needed == count])} left out: {short_note(count)}"
        notes[Note("short_for_period", text, FAULT)] = (years < count) & ~unfitted
    notes |= fits.notes | method.notes(status, lowest)
    notes |= flow_notes(method, periods, years, largest, read) | wild_peak_notes(records)

    estimates = FlowEstimates(tuple(map(flow_name, periods)), flows, notes=applying(notes))
    if request.parts:
        fitted = np.any(~np.isnan(flows), axis=1)
        parts, remarks = _uncertainty(method, records, fits, request, fitted)
        known: dict[str, Any] = {k: np.where(np.isnan(flows), np.nan, v) for k, v in parts.items()}
        estimates = replace(estimates, **known).noting(applying(remarks))
    return StationFits(estimates, method.parameter_columns(fits))


def curve_bounds(
    curve: FrequencyCurve, periods: ArrayLike, level: float, **how: Any
) -> FlowEstimates:
    """The flows of a curve from ``fit``, with the intervals that ``at_site`` gives its station."""
    if not curve.peaks.size:
        raise InputError("a curve of known parameters has no interval: leave level out")
    records = curve._records if isinstance(curve, HistoryCurve) else plain_records(curve.peaks)
    return fit_stations(records, periods, curve._fitter, min_years=1, level=level, **how).estimates


def _uncertainty(
    method: Method, records: Records, fits: Fits, request: Request, fitted: Bools
) -> Uncertainty:
    """Of every station: NaN where it is not ``fitted``."""
    parts = {part: np.full((len(records), request.periods.size), np.nan) for part in request.parts}
    notes: Notes = {}

    def add(rows: Bools, asked: Request) -> None:
        if not (rows.any() and asked.parts):
            return
        if asked.interval == BOOTSTRAP:
            found, remarks = bootstrap_uncertainty(method, records.take(rows), asked)
        else:
            found, remarks = method.uncertainty(records.take(rows), fits.take(rows), asked)
        for part in asked.parts:
            parts[part][rows] = found[part]
        for note, marked in remarks.items():
            notes.setdefault(note, np.zeros_like(rows))[rows] |= marked

    if request.interval != BOOTSTRAP:
        add(fitted, request)
        return parts, notes
    # Resamples give no expected flow: they lack the floods that the record lacks.
    add(fitted, request._replace(interval=method.intervals[0], level=None, se_log=False))
    if request.level or request.se_log:
        with_history = fitted & has_history(records) & method.takes_history
        add(fitted & ~with_history, request._replace(expected=False))
        notes |= {_NO_RESAMPLES: with_history} | narrow_notes(method, request.periods, fitted)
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
