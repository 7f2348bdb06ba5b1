"""A region's growth curve, with error bounds by simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastrfa.atsite.curve import FrequencyCurve
from fastrfa.atsite.parametric import Parametric
from fastrfa.atsite.wild_peaks import wild_peaks
from fastrfa.data.estimates import columns_of
from fastrfa.data.notes import Note, Notes, note_column
from fastrfa.data.periods import check_periods, flow_name
from fastrfa.data.records import Records
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa.errors import InputError, check_choice, check_level, counted, listing, warn
from fastrfa.regions.dependence import calendar_of
from fastrfa.regions.distributions import DISTRIBUTIONS, FALLBACKS, fit_ratios, probabilities_of
from fastrfa.regions.heterogeneity import (
    DEFINITELY,
    LARGEST_Z,
    Homogeneity,
    check_simulations,
    examine,
)
from fastrfa.regions.moments import moments_and_records
from fastrfa.regions.region import Region
from fastrfa.runtime.scheduler import gather
from fastrfa.runtime.seeds import check_seed
from fastrfa.summary import Summarised, Summary
from fastrfa_kernels.distributions.codes import FAILED, FELL_BACK
from fastrfa_kernels.distributions.families import quantile_rows
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.regions.growth import REACH, normal_table, simulate_estimates
from fastrfa_kernels.regions.heterogeneity import BATCH

PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
YEARS_A_PERIOD = 5  # station-years that a pool needs for each year of return period
_NODES = 2049  # of the tabulated curve: linear interpolation is then good to about 1e-5
_BIASED = Note("outside_bounds", "outside its bounds, which correct for the bias of short records")
_INDEPENDENT = (
    "with no years of peaks, the bounds take the stations as independent and may be too narrow: "
    "give correlation"
)
_STEP = 2.0  # standard errors of t3, to the heavier curve
_LARGEST_RATIO = 0.95
_POOLED_STATIONS = 32  # whose errors set the bounds; all are drawn alike, so more add nothing


@dataclass(frozen=True, repr=False, eq=False)
class GrowthCurve(Summarised):
    """A region's floods as multiples of each station's mean annual flood.

    Attributes:
        distribution: the name of the fitted distribution.
        curve: the same, as a ``FrequencyCurve``.
        correlation: that between stations in the simulation of the bounds.
        spread: the standard deviation of their true L-CV.
    """

    distribution: str
    curve: FrequencyCurve
    correlation: float
    spread: float
    _notes: tuple[Note, ...]
    _means: pd.Series  # each station's index flow
    _region: Region
    _params: Floats  # by replicate, as fitted to it
    _sample_means: Floats  # by replicate and station; the true ones are one
    _stretches: Floats  # like those: of the station's true curve about its mean
    _draws: Floats  # by replicate: the true curve under which it would have given the real ratios
    _drawn_means: Floats  # the sample means under that curve

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know about the curve."""
        return tuple(map(str, self._notes))

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name. A shape ``k`` has Hosking's sign: negative is a heavy tail."""
        return self.curve.params

    def quantile(self, return_periods: ArrayLike) -> Any:
        """The growth factor of each return period.

        Args:
            return_periods: in years.
        """
        return self.curve.quantile(return_periods)

    def table(self, return_periods: ArrayLike = PERIODS, level: float = 0.9) -> pd.DataFrame:
        """The growth factors at a site in the region.

        Args:
            return_periods: in years.
            level: the probability of the intervals.

        Returns:
            By return period: growth, its lower and upper bounds, its rmse, and a note.
        """
        periods, rows = check_periods(return_periods), []
        stretches = self._stretches[:, :_POOLED_STATIONS]
        factors = self._factors(self._params, periods), self._factors(self._draws, periods)
        for growth, estimates, drawn in zip(self.quantile(periods), *factors, strict=True):
            bounds = _bounds((1.0 + stretches * (drawn - 1.0)).ravel(), level)
            rmse = np.sqrt(np.mean((estimates - 1.0 - stretches * (growth - 1.0)) ** 2))
            rows.append((growth, *bounds, rmse))
        index = pd.Index(periods, name="return_period")
        table = pd.DataFrame(rows, index, ["growth", "lower", "upper", "rmse"])
        outside = ~table["growth"].between(table["lower"], table["upper"]).to_numpy()
        notes = self._period_notes(periods) | {_BIASED: outside}
        return table.assign(note=note_column(notes, periods.size))

    def flows(self, return_periods: ArrayLike = (2, 10, 100), level: float = 0.9) -> pd.DataFrame:
        """Each station's mean times the curve, with bounds that allow for error in both.

        Args:
            return_periods: in years.
            level: the probability of the intervals.

        Returns:
            By station: years; Q100, Q100_lower and Q100_upper for each flow; and a note.
        """
        periods, means = check_periods(return_periods), self._means.to_numpy()
        if np.isnan(means).all():
            raise InputError("flows need each station's mean: add a column l1 to the L-moments")
        table: dict[str, Any] = {"years": self._region.years}
        factors = self.quantile(periods), self._factors(self._draws, periods)
        for period, growth, drawn in zip(periods, *factors, strict=True):
            true = 1.0 + self._stretches * (drawn - 1.0)
            bounds = means * _bounds(true / self._drawn_means, level)
            parts = growth * means, *np.sort(bounds, axis=0)
            table.update(zip(columns_of(flow_name(period)), parts, strict=True))
        pairs = zip(periods, note_column(self._period_notes(periods), periods.size), strict=True)
        table["note"] = "; ".join([*self.notes, *(f"{flow_name(T)} {n}" for T, n in pairs if n)])
        flows = pd.DataFrame(table, self._means.index)
        flows.attrs = dict(self._means.attrs)
        return flows

    def summary(self) -> Summary:
        """The distribution, the growth factors with their bounds, and the simulation."""
        params = ", ".join(f"{name} = {value:.4g}" for name, value in self.params.items())
        sign = " (negative k is a heavy tail)" if "k" in self.params else ""
        sections: dict[str, Any] = {
            "Distribution": f"{FAMILIES[self.distribution].title}: {params}{sign}",
            "Multiples of the mean annual flood, with 90% bounds": self.table().rename(
                index="{:g}".format
            ),
            "Simulation": f"{counted(len(self._params), 'region')}; correlation between stations "
            f"{self.correlation:.2f}; standard deviation of their true L-CV {self.spread:.3f}",
            "Notes": "\n".join(self.notes),
        }
        return Summary(f"Growth curve of {counted(len(self._region), 'station')}", sections)

    def _factors(self, params: Floats, periods: Floats) -> Floats:
        """For each period, a column of the replicates' growth factors."""
        return Curves(FAMILIES[self.distribution], params).quantile(periods).T[:, :, None]

    def _period_notes(self, periods: Floats) -> Notes:
        years = self._region.years.sum()
        beyond = Note("beyond_record", f"beyond a fifth of the {years:,} station-years")
        negative = Note("negative_flow", "below zero")
        return {beyond: YEARS_A_PERIOD * periods > years, negative: self.quantile(periods) < 0.0}

    def _recipe(self) -> list[Any]:
        """For the digest of a user's estimator that holds this curve: notes count as text."""
        derived = ("_notes", "_draws", "_drawn_means")
        fields = {name: value for name, value in vars(self).items() if name not in derived}
        return sorted((fields | {"notes": self.notes}).items())


def growth_curve(
    peaks: Any,
    distribution: str | None = None,
    *,
    correlation: float | None = None,
    spread: float | None = None,
    simulations: int = 1000,
    seed: int | None = 0,
) -> GrowthCurve:
    """Fit one curve to the record-weighted ratios of a region (Hosking and Wallis 1997).

    Args:
        peaks: a table of peaks, or of L-moments.
        distribution: any that L-moments fit. By default it is chosen by Z.
        correlation: between stations' peaks, from 0 to 1. By default it is estimated from the years
            that they share.
        spread: the standard deviation of the stations' true L-CV. By default it is estimated.
        simulations: how many regions like this one are drawn, for the bounds.
        seed: of the random numbers; None draws one.

    Examples:
        >>> flows = np.random.default_rng(1).gumbel(90, 30, 480)
        >>> peaks = pd.DataFrame({"site": np.repeat(range(12), 40), "peak": flows})
        >>> table = growth_curve(peaks, "gumbel", correlation=0.3).table([100])
        >>> table[["lower", "growth", "upper"]].round(1).to_numpy()
        array([[2. , 2.1, 2.2]])
    """
    moments, records = moments_and_records(peaks)
    simulations, seed = check_simulations(simulations), check_seed(seed)
    test = examine(Region.of(moments), simulations, seed)
    curve = fit_growth(test, moments, records, simulations, seed, distribution, correlation, spread)
    if curve.notes:
        warn("; ".join(curve.notes))
    return curve


def fit_growth(
    test: Homogeneity,
    moments: pd.DataFrame,
    records: Records | None,
    simulations: int,
    seed: int,
    distribution: Any = None,
    correlation: Any = None,
    spread: Any = None,
) -> GrowthCurve:
    """The growth curve of a region that has been examined."""
    region, average = test._region, test._region.average()
    name = check_choice("distribution", distribution, [None, *DISTRIBUTIONS]) or test.distribution
    for ratio, value in (("lcv", average[0]), ("t5", average[3] if name == "wakeby" else 0.0)):
        if np.isnan(value):
            raise InputError(f"a {name} growth curve needs {ratio}: add it to the L-moments")
    params, (status,) = fit_ratios(name, average[None])
    if status >= FAILED:
        raise InputError(
            f"no {name} has the lcv {average[0]:.3g} and t3 {average[1]:.3g} of "
            f"{listing(region.sites, 3)}: choose another distribution"
        )
    calendar, found = calendar_of(region, records)
    unknown = correlation is None and np.isnan(found) and len(region) > 1
    correlation = _share("correlation", correlation, found)
    # What the stations' L-CV scatters by, beyond what sampling would. Correlated stations err
    # together, their L-CVs with about the square of the correlation.
    sampling = test.simulated_mean[0] ** 2 + test.simulated_sd[0] ** 2
    excess = test.V[0] ** 2 - sampling * (1.0 - correlation**2)
    spread = _share("spread", spread, np.sqrt(np.fmax(excess, 0.0)))

    stations = calendar, np.append(0, region.years.cumsum()), region.keys
    log_spread = float(np.sqrt(np.log1p((spread / average[0]) ** 2)))
    simulate = partial(_regions, name, simulations, (*stations, seed), (correlation, log_spread))
    ratios, sample_means, stretches = simulate(params)
    estimates = fit_ratios(name, ratios)[0]
    fitted = ~np.isnan(estimates[:, 0])
    drawn = _pivotal_draws(name, average, ratios, sample_means, simulate)
    if np.isnan(drawn[0][fitted, 0]).all():
        raise InputError(f"{name} fitted no simulated region: choose another distribution")

    z, failed = test.Z.get(name, 0.0), (~fitted).sum()
    no_choice = distribution is None and name == "kappa"
    remarks = [
        (test.H[0] >= DEFINITELY, "heterogeneous", f"the region is {test.verdict}"),
        (no_choice, "none_accepted", "no three-parameter distribution fits, so kappa is used"),
        (abs(z) > LARGEST_Z, "poor_fit", f"{name} does not fit the region (Z = {z:.2f})"),
        (status == FELL_BACK, "fell_back", FALLBACKS.get(name, "")),
        (unknown, "no_correlation", _INDEPENDENT),
        (failed, "failed_replicates", f"{name} did not fit {failed:,} of the simulated regions"),
    ]
    notes = _wild(region, records)
    notes += tuple(Note(code, text) for holds, code, text in remarks if holds)
    curve = FrequencyCurve(Parametric(name, "lmoments"), params[0], np.empty(0))
    means = moments["l1"].loc[region.sites]
    kept = (part[fitted] for part in (estimates, sample_means, stretches, *drawn))
    return GrowthCurve(name, curve, correlation, spread, notes, means, region, *kept)


def _wild(region: Region, records: Records | None) -> tuple[Note, ...]:
    """A note that names the region's wild peaks, if it has any. They stay in the curve."""
    if records is None:
        return ()
    found = wild_peaks(records.take(records.sites.get_indexer(region.sites)))
    named = listing((f"{region.sites[peak.row]} ({peak})" for peak in found), 5)
    return (Note("wild_peak", f"suspect, but kept: {named}"),) if named else ()


@cache
def _tables() -> tuple[Floats, Floats]:
    return normal_table(), probabilities_of(np.linspace(-REACH, REACH, _NODES))


def _regions(
    name: str, count: int, stations: tuple[Any, ...], scatter: tuple[float, float], params: Floats
) -> tuple[Floats, Floats, Floats]:
    """By simulated region with this true curve: its ratios; its stations' means and stretches."""
    normals, probabilities = _tables()
    parent = normals, quantile_rows(FAMILIES[name].code, params, probabilities)[0], *scatter
    cost = 2e-8 * stations[0].size + 5e-6
    regional, means, stretches = gather(
        simulate_estimates, count, *stations, *parent, cost=cost, grain=BATCH, label="Growth curve"
    )
    return regional[:, 1:], means, stretches


def _pivotal_draws(
    name: str, real: Floats, ratios: Floats, means: Floats, simulate: Callable[[Floats], Any]
) -> tuple[Floats, Floats]:
    """For each replicate: the true curve that would have given the real ratios, and its means.

    A heavy tail is more often underestimated, and by more, than a light one, so the errors under
    the fitted curve are too small. The same random numbers are run again under a heavier curve,
    and each replicate's line through the two runs is read where its t3 is the real one.
    """
    true = np.tile(real, (len(ratios), 1))
    step = min(_STEP * ratios[:, 1].std(), (_LARGEST_RATIO - real[1]) / 2.0)
    shift = step * np.array([0.0, 1.0, 5.0 / 3.0 * real[1], 0.0])  # t4 follows the logistic's
    heavier, (status,) = fit_ratios(name, (real + shift)[None])
    if len(FAMILIES[name].parameters) > 2 and step > 0.0 and status < FAILED:
        heavy_ratios, heavy_means, _ = simulate(heavier)
        rise = np.maximum(heavy_ratios[:, 1] - ratios[:, 1], 0.1 * step)
        along = ((real[1] - ratios[:, 1]) / rise)[:, None]
        true += along * shift
        ratios = ratios + along * (heavy_ratios - ratios)
        means = means + along * (heavy_means - means)
    factor = real[0] / np.maximum(ratios[:, :1], 0.1 * real[0])
    true[:, :1] *= factor
    true[:, 2:] += real[2:] - ratios[:, 2:]
    draws = fit_ratios(name, true.clip(-_LARGEST_RATIO, _LARGEST_RATIO))[0]
    return draws, np.maximum(1.0 + factor * (means - 1.0), 0.01)


def _share(name: str, given: object, estimate: float) -> float:
    """A number from 0 to 1: the user's, or else an estimate held within that range."""
    if given is None:
        return float(np.clip(np.nan_to_num(estimate), 0.0, 1.0))
    if isinstance(given, Real) and 0.0 <= float(given) <= 1.0:
        return float(given)
    raise InputError(f"{name} must be a number from 0 to 1, not {given!r}")


def _bounds(drawn: Floats, level: float) -> Floats:
    """The central range of the rows, without those of draws that no curve fits."""
    tail = (1.0 - check_level(level)) / 2.0
    return np.quantile(
        drawn[~np.isnan(drawn).reshape(len(drawn), -1).any(axis=1)], [tail, 1.0 - tail], axis=0
    )
