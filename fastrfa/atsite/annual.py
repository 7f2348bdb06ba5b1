"""The design floods of every station in a table of peaks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.base import Method
from fastrfa.atsite.extrapolation import flow_names, flow_notes, with_ceiling
from fastrfa.atsite.own import Estimator, method_for
from fastrfa.atsite.resampling import bootstrap_stations, check_resamples, failure_note
from fastrfa.atsite.samples import fit_samples
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.notes import FAULT, Note, applying
from fastrfa.data.periods import check_periods, flow_name, non_exceedance
from fastrfa.data.records import MIN_YEARS, Records, short_note
from fastrfa.errors import InputError, check_count, check_level
from fastrfa.io.records import Peaks, as_records
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed, station_keys
from fastrfa_kernels.distributions.codes import FITTED
from fastrfa_kernels.jit import Floats, Ints


def at_site(
    peaks: Peaks,
    return_periods: ArrayLike = (2, 10, 100),
    method: str | Estimator = "gev",
    *,
    estimator: str | None = None,
    min_years: int | Mapping[float, int] = MIN_YEARS,
    level: float | None = None,
    se_log: bool = False,
    resamples: int = 1000,
    seed: int | None = 0,
    **options: Any,
) -> pd.DataFrame:
    """Fit each station's systematic peaks; by default GEV by L-moments (Hosking and Wallis 1997).

    Args:
        peaks: a table of peaks, or its files.
        return_periods: in years.
        method, estimator, options: those of ``fit``. ``method`` may also be your own
            ``function(peaks, return_periods, **options)``, which returns the flows.
        min_years: the shortest record to fit. ``{50: 15}`` asks for 15 years from Q50 upwards.
        level: adds bootstrap intervals of this probability (Q100_lower, Q100_upper).
        se_log: adds the bootstrap's standard error of each flow's natural log (Q100_se_log).
        resamples, seed: of the bootstrap.

    Returns:
        By site: years, a flow for each return period, and a note. A station that is too short,
        or cannot be fitted, has NaN.

    >>> peaks = pd.DataFrame({"site": [*"aaaaabbbbb"], "peak": [5, 5, 5, 5, 5, 1, 2, 3, 4, 10]})
    >>> at_site(peaks, [2, 10], min_years=5).round(1)  # doctest: +NORMALIZE_WHITESPACE
          years   Q2  Q10                         note
    site
    a         5  NaN  NaN  no fit: all peaks are equal
    b         5  2.5  7.8
    """
    records = as_records(peaks, dates=False)
    plan: dict[str, Any] = {"level": level, "se_log": se_log, "resamples": resamples, "seed": seed}
    estimates = at_site_estimates(
        records, return_periods, method, estimator=estimator, min_years=min_years, **plan, **options
    )
    return records.table(estimates.columns(), estimates.notes)


def at_site_estimates(
    records: Records,
    return_periods: ArrayLike,
    method: str | Method | Estimator = "gev",
    *,
    estimator: str | None = None,
    min_years: int | Mapping[float, int] = MIN_YEARS,
    level: float | None = None,
    se_log: bool = False,
    resamples: int = 1000,
    seed: int | None = 0,
    **options: Any,
) -> FlowEstimates:
    """``at_site`` in arrays, a row for each station. The notes begin with those of the records."""
    periods = np.array(list(dict.fromkeys(check_periods(return_periods).tolist())))
    needed, probabilities = _years_needed(min_years, periods), non_exceedance(periods)
    resamples, seed = check_resamples(resamples), check_seed(seed)
    level = None if level is None else check_level(level)
    chosen = method_for(method, estimator, options, periods, int(needed.min()))
    years = records.counts

    asked = with_ceiling(chosen, probabilities)
    read, status, lowest, largest = fit_samples(chosen, records.values, records.offsets, asked)
    flows = read[:, : periods.size]
    short = (years < needed[:, None]).T
    unfitted = years < needed.min()
    flows[short], status[unfitted] = np.nan, FITTED
    lowest[unfitted] = largest[unfitted] = np.nan
    notes = records.notes | {short_note(int(needed.min())): unfitted}
    for count in sorted(set(needed.tolist()))[1:]:
        text = f"{flow_names(periods[needed == count])} left out: {short_note(count)}"
        notes[Note("short_for_period", text, FAULT)] = (years < count) & ~unfitted
    notes |= chosen.notes(status, lowest) | flow_notes(chosen, periods, years, largest, read)

    parts: dict[str, Any] = {}
    if level is not None or se_log:
        rows = np.flatnonzero(~np.isnan(flows).all(axis=1))
        bounds = np.column_stack([records.offsets[rows], records.offsets[rows + 1]])
        stations = (records.values, bounds, station_keys(records.sites[rows]))
        plan = (chosen, probabilities, resamples, level or 0.9, seed)
        cost = resamples * chosen.cost(years.mean())
        spread = np.full((years.size, 3, periods.size), np.nan)
        failures = np.zeros(years.size, dtype=np.int64)
        spread[rows], failures[rows] = gather(
            bootstrap_stations,
            rows.size,
            *stations,
            *plan,
            cost=cost,
            label="Bootstrap",
            portable=True,
        )
        lower, upper, errors = np.where(short, np.nan, spread.swapaxes(0, 1))
        parts |= {} if level is None else {"lower": lower, "upper": upper}
        parts |= {"se_log": errors} if se_log else {}
        for count in np.unique(failures[failures > 0]):
            notes[failure_note(count, resamples)] = failures == count
    return FlowEstimates(tuple(map(flow_name, periods)), flows, notes=applying(notes), **parts)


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
