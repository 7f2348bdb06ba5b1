"""Floods that change with time: GEV or Gumbel whose parameters follow covariates."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from fastrfa.atsite.base import check_number
from fastrfa.atsite.by_likelihood import ByLikelihood, bound_notes, open_below
from fastrfa.atsite.extrapolation import flow_notes, with_ceiling
from fastrfa.atsite.methods import study_thresholds
from fastrfa.atsite.wild_peaks import stray_value_notes, wild_peak_notes
from fastrfa.data.by_site import at_sites, by_site
from fastrfa.data.estimates import FlowEstimates
from fastrfa.data.history import CONTRADICTION, history_of
from fastrfa.data.notes import FAULT, Note, Notes, any_of, applying, merged
from fastrfa.data.periods import distinct_periods, flow_name, non_exceedance
from fastrfa.data.records import MIN_YEARS, short_note
from fastrfa.distributions.likelihood import maximum_likelihood
from fastrfa.errors import InputError, argument, check_choice, check_count, check_level, listing
from fastrfa.io.covariates import YEAR, with_covariates
from fastrfa.io.records import Peaks
from fastrfa_kernels.distributions.codes import FAILED, FELL_BACK, FITTED
from fastrfa_kernels.jit import Bools, Floats

_FEW = 20  # floods, under which a trend gets a note
# Bartlett's correction: with n floods, a deviance runs 1 + this / n times its chi-squared. The
# figures are from simulation (benchmarks/studies/trends.py). Each slope of a further covariate
# adds a half, as in linear regression.
_BARTLETT = {"gev": 5.5, "gumbel": 2.5}
_LONGEST_LIFE = 1000
_BEYOND = Note("trend_extrapolated", "the trend is read beyond the record, which is an assumption")
_SHORT = Note("few_for_trend", f"fewer than {_FEW} floods say little of a trend")
_NO_TEST = Note("no_test", "no test: the likelihood without a trend has no interior maximum")


def nonstationary(
    peaks: Peaks,
    return_periods: ArrayLike = (2, 10, 100),
    varying: str | Sequence[str] = "location",
    covariates: Any = None,
    at: Mapping[str, Any] | None = None,
    level: float | None = None,
    *,
    life: tuple[int, int] | None = None,
    false_discovery_rate: float = 0.05,
    method: str = "gev",
    thresholds: Any = None,
    min_years: int = MIN_YEARS,
) -> pd.DataFrame:
    """Fit each station with a trend, by likelihood, and test it (Coles 2001, chapter 6).

    The location, and the log of the scale if asked, are linear in the centred covariates.

    Args:
        peaks: a table of peaks with their years, or its files.
        return_periods: in years. Q100 has a chance of 1 in 100 in a year like ``at``.
        varying: "location", "scale", or both in a tuple.
        covariates: by default the year. Else the name of a column of ``peaks``; a table or file
            with a column year, perhaps one of sites, and one for each covariate; a Series by year;
            or a list of these, which may include "year".
        at: the covariates' values for the flows, each a number or a mapping by site, such as
            ``{"year": 2020}``. Those left out are looked up in that year, or with no year are at
            their means over the station's gauged years.
        level: adds profile-likelihood intervals of this probability.
        life: the first and last year of a design life. Adds the chance that each flow is passed at
            least once in it (Q100_risk).
        false_discovery_rate: the share of the stations called ``significant`` that may be so by
            chance (Benjamini and Hochberg 1995).
        method: "gev" or "gumbel".
        thresholds: perception thresholds, as for ``at_site``.
        min_years: the fewest floods to fit.

    Returns:
        By site: the flows; where they are read (at_year); the parameters at the covariates' means
        (centre_year), with their slopes; nll, aic and aic_stationary; likelihood_ratio and its
        p_value; q_value, which allows for the number of stations, and significant; and a note. A
        station that cannot be fitted has NaN.

    Examples:
        >>> years = np.arange(1960, 2020)
        >>> flows = np.random.default_rng(0).gumbel(100 + (years - 1960), 20)  # simulated
        >>> peaks = pd.DataFrame({"site": "a", "year": years, "peak": flows})
        >>> table = nonstationary(peaks, [100], at={"year": 2019})
        >>> table[["Q100", "location_slope", "significant"]].round(1)
        ... # doctest: +NORMALIZE_WHITESPACE
               Q100  location_slope  significant
        site
        a     273.5             1.1         True
    """
    periods = distinct_periods(return_periods)
    level = None if level is None else check_level(level)
    if not 0.0 < check_number(argument("false_discovery_rate"), false_discovery_rate) < 1.0:
        raise InputError(f"{argument('false_discovery_rate')} must lie between 0 and 1")
    years = None if life is None else _years_of(life)
    trends = Trends(peaks, varying, covariates, method, thresholds, min_years)
    values = trends.values_at(at)
    estimates = trends.flows(periods, values, level)
    columns, notes = estimates.columns(), estimates.notes
    if years is not None:
        risks, remarks = trends.risks(estimates.flows, years)
        columns |= {f"{name}_risk": risks[:, j] for j, name in enumerate(estimates.names)}
        notes = merged(notes, remarks)
    columns |= {f"at_{name}": values[:, j] for j, name in enumerate(trends.covariates)}
    tests = trends.tests()
    tests["q_value"] = q_values(tests["p_value"])
    tests["significant"] = tests["q_value"] <= false_discovery_rate
    return trends.records.table(columns | trends.parameters() | tests, merged(trends.notes, notes))


class Trends:
    """Every station's fit with a trend and without. Values are by station and covariate."""

    def __init__(
        self,
        peaks: Peaks,
        varying: str | Sequence[str] = "location",
        covariates: Any = None,
        method: str = "gev",
        thresholds: Any = None,
        min_years: int = MIN_YEARS,
    ) -> None:
        self.varying = _check_varying(varying)
        self.method = ByLikelihood(check_choice("method", method, ("gev", "gumbel")))
        thresholds = study_thresholds(peaks, thresholds)
        records, self.covariates = with_covariates(peaks, covariates, thresholds)
        history, self.records = history_of(records)
        self.history = history
        if history.years.size and np.isnan(history.years).all():
            raise InputError("peaks: a trend needs the year of each peak. Add a column year")
        self.slopes = len(self.varying) * len(self.covariates)
        self.floods = history.count(history.recorded)
        excess = _BARTLETT[method] + (self.slopes - len(self.varying)) / 2
        self.inflation = 1.0 + excess / self.floods.clip(1)
        needed = max(check_count("min_years", min_years), self.method.least + 2 * self.slopes)

        rows = [value(history.stations, history.years) for value in self.covariates.values()]
        self.lowest = np.column_stack([-history.greatest(-row) for row in rows])
        self.highest = np.column_stack([history.greatest(row) for row in rows])
        # Centuries of history would put the default year long before the gauge.
        gauged = history.recorded & ~history.historic
        sums = [np.bincount(history.stations[gauged], row[gauged], len(history)) for row in rows]
        counts = history.count(gauged)[:, None]
        self.gauged_means = np.column_stack(sums) / np.where(counts > 0, counts, np.nan)
        short = self.floods < needed
        faults = {
            short_note(needed): short & ~any_of(self.records.notes, len(short), CONTRADICTION)
        }
        for name, spread in zip(self.covariates, (self.highest - self.lowest).T, strict=True):
            missing = Note("missing_covariate", f"no fit: {name} is missing for some floods", FAULT)
            constant = Note("constant_covariate", f"no fit: {name} never changes", FAULT)
            faults |= {missing: np.isnan(spread) & ~short, constant: (spread == 0.0) & ~short}
        unfit = short | any_of(faults, len(short))

        lower = np.where(unfit[history.stations], np.nan, open_below(history))  # these fail at once
        data = self.method.family, history.offsets, lower, history.upper
        location, scale = (rows if part in self.varying else [] for part in ("location", "scale"))
        self.fit = maximum_likelihood(*data, location=location, log_scale=scale)
        self.stationary = maximum_likelihood(*data).negative_log_likelihood
        # A trend can only add likelihood, so a fit with less is at some lesser maximum.
        failed = ~(
            self.fit.negative_log_likelihood < np.nan_to_num(self.stationary, nan=np.inf) + 1e-6
        )
        for part in (self.fit.curves.params, self.fit.slopes, self.fit.negative_log_likelihood):
            part[failed] = np.nan
        self.fitted = ~failed
        heavy = self.fit.curves.params[:, 2] < -1.0
        status = np.select([failed & ~unfit, heavy], [FAILED, FELL_BACK], FITTED)
        lowest = np.where(failed, np.nan, -history.greatest(-history.upper))
        self.notes = applying(faults | {_NO_TEST: self.fitted & np.isnan(self.stationary)})
        self.notes |= applying({_SHORT: self.fitted & (self.floods < _FEW)})
        self.notes |= self.method.notes(status, lowest) | wild_peak_notes(records)
        for name, row in zip(self.covariates, rows, strict=True):
            self.notes |= stray_value_notes(name, row[gauged], counts[:, 0], self.fitted)

    def values_in(self, years: Any) -> Floats:
        """The covariates in one year, or in a year for each station."""
        stations = np.arange(len(self.records))
        years = np.full(stations.size, years, dtype=np.float64)
        return np.column_stack([value(stations, years) for value in self.covariates.values()])

    def values_at(self, at: Mapping[str, Any] | None) -> Floats:
        """The covariates that ``at`` gives or implies."""
        at = {} if at is None else {YEAR: at} if isinstance(at, Real) else at
        if not isinstance(at, Mapping) or at.keys() - {YEAR, *self.covariates}:
            names = listing(dict.fromkeys([YEAR, *self.covariates]))
            raise InputError(f"{argument('at')} must give values by name, of any of: {names}")
        given = {name: self._by_station(name, value) for name, value in at.items()}
        values = self.values_in(given[YEAR]) if YEAR in given else self.gauged_means.copy()
        for j, name in enumerate(self.covariates):
            values[:, j] = given.get(name, values[:, j])
        return np.where(self.fitted[:, None], values, np.nan)

    def flows(self, periods: Floats, values: Floats, level: float | None) -> FlowEstimates:
        """The flows where the covariates have these values."""
        at, probabilities = np.tile(values, len(self.varying)), non_exceedance(periods)
        read = self.fit.curves_at(at).inverse_cdf(with_ceiling(self.method, probabilities))
        read[:, -1] = np.inf  # the largest peak may be of a wetter time, and is no check on a tail
        flows, largest = read[:, : periods.size], self.history.largest
        notes = flow_notes(self.method, periods, self.history.counts, largest, read)
        unknown = Note("missing_covariate", "no flows: a covariate has no value to read at", FAULT)
        notes |= {_BEYOND: self._beyond(values), unknown: self.fitted & np.isnan(flows[:, 0])}
        lower = upper = None
        if level is not None:
            lower, upper = self.fit.profile(probabilities, level, at, self.inflation)
            notes |= {
                n: rows & ~np.isnan(flows[:, 0]) for n, rows in bound_notes(lower, upper).items()
            }
        names = tuple(map(flow_name, periods))
        return FlowEstimates(names, flows, lower, upper, notes=applying(notes))

    def risks(self, flows: Floats, years: range) -> tuple[Floats, Notes]:
        """The chance that each flow is passed at least once in these years."""
        spared, beyond = np.ones_like(flows), np.zeros(len(flows), bool)
        for year in years:
            values = self.values_in(year)
            below = self.fit.curves_at(np.tile(values, len(self.varying))).cdf(flows)
            spared *= np.where(np.isnan(values.sum(axis=1, keepdims=True) + flows), np.nan, below)
            beyond |= self._beyond(values)
        unknown = Note("missing_covariate", "no risk: a covariate is missing in the design life")
        lost = np.isnan(spared[:, 0]) & ~np.isnan(flows[:, 0])
        return 1.0 - spared, applying({_BEYOND: beyond & ~lost, unknown: lost})

    def parameters(self) -> dict[str, Floats]:
        """The centres, then each parameter there, followed by its slopes."""
        names = list(self.covariates)
        centres = np.where(self.fitted[:, None], self.fit.centres, np.nan)
        columns = {f"centre_{name}": centres[:, j] for j, name in enumerate(names)}
        slopes = iter(self.fit.slopes.T)
        for parameter, values in zip(
            self.method.parameters, self.fit.curves.params.T, strict=False
        ):
            columns[parameter] = values
            stem = "log_scale_slope" if parameter == "scale" else "location_slope"
            for name in names if parameter in self.varying else ():
                columns[f"{stem}_{name}" if names[1:] else stem] = next(slopes)
        return columns

    def tests(self) -> dict[str, Any]:
        """The comparison with no trend."""
        least, free = self.fit.negative_log_likelihood, self.method.free
        ratio = np.maximum(2.0 * (self.stationary - least), 0.0)
        return {
            "nll": least,
            "aic": 2.0 * (least + free + self.slopes),
            "aic_stationary": 2.0 * (self.stationary + free),
            "likelihood_ratio": ratio,
            "p_value": chdtrc(self.slopes, ratio / self.inflation),
        }

    def _beyond(self, values: Floats) -> Bools:
        return ((values < self.lowest) | (values > self.highest)).any(axis=1) & self.fitted

    def _by_station(self, name: str, value: Any) -> Floats:
        name = f"{argument('at')} {name}"
        return at_sites(by_site(name, value, check_number), self.records.sites, name)


def q_values(p_values: Floats) -> Floats:
    """The least false discovery rate at which each test rejects. NaN is no test.

    >>> q_values(np.array([0.01, np.nan, 0.04, 0.03])).round(3).tolist()
    [0.03, nan, 0.04, 0.04]
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * order.size / np.arange(1, order.size + 1)
    found = np.full(p_values.size, np.nan)
    found[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return found


def _check_varying(varying: str | Sequence[str]) -> list[str]:
    parts = list(varying) if isinstance(varying, list | tuple | set) else [varying]
    for part in parts or [None]:
        check_choice("varying", part, ("location", "scale"))
    return [part for part in ("location", "scale") if part in parts]


def _years_of(life: Any) -> range:
    name = argument("life")
    if not isinstance(life, list | tuple) or len(life) != 2:
        raise InputError(f"{name} must be a first and a last year, not {life!r}")
    first = check_count(f"the first year of {name}", life[0], 0)
    last = check_count(f"the last year of {name}", life[1], first, first + _LONGEST_LIFE - 1)
    return range(first, last + 1)
