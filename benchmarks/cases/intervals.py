"""Pivotal intervals, expected flows, and peaks over a threshold."""

import numpy as np
import pandas as pd
from scipy.stats import genextreme

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa_kernels.atsite import over_threshold, pivotal, posterior
from tests.naive import intervals as naive

PERIODS = [2.0, 10.0, 100.0]


@case("GEV: pivotal intervals at every station of a network")
def pivotal_intervals():
    peaks = data.peaks()
    years = peaks.groupby("site").size().loc[lambda counts: counts >= 10]

    def intervals(kind):
        return lambda: rfa.at_site(peaks, PERIODS, level=0.9, interval=kind).filter(like="Q")

    return Race(
        f"{years.size:,} stations, 1,000 draws each",
        intervals("pivotal"),
        [Rival("Our bootstrap", intervals("bootstrap"), None, target=5, floor=3.5)],
        Work(
            multiply_adds=1000 * (96 * years.unique().sum() + 100 * years.size),
            exps=3e3 * years.size,
        ),
        [pivotal.uniform_sets, pivotal.pivot_table, pivotal.pivotal_draws],
    )


def daily_flows(stations, years):
    """Simulated rivers, as ``read_daily`` gives them: storms that recede over a week."""
    dates = pd.date_range("1970-01-01", periods=round(365.25 * years), unit="s")
    storms = np.random.default_rng(0).exponential(2, stations * dates.size) ** 2
    flows = np.convolve(storms, 0.6 ** np.arange(12))[: storms.size]
    sites = pd.Index([f"{i:08d}" for i in range(stations)], dtype=str).repeat(dates.size)
    return pd.DataFrame(
        {"site": sites, "date": np.tile(dates, stations), "flow": flows}, copy=False
    )


@case("Peaks over a threshold, by likelihood")
def peaks_over_threshold(stations=200):
    from pyextremes import EVA

    daily, threshold = daily_flows(stations, 50), 110.0
    first = daily[: 4 * len(daily) // stations].groupby("site")
    rivers = [river.set_index("date")["flow"] for _, river in first]

    def peer():
        flows = []
        for river in rivers:
            model = EVA(river)
            model.get_extremes("POT", threshold=threshold, r="7D")
            model.fit_model("MLE", "genpareto")
            flows.append(model.get_return_value(-1 / np.log1p(-1 / np.array(PERIODS)))[0])
        return flows

    return Race(
        f"{stations:,} stations of 50 years' daily flows",
        lambda: rfa.peaks_over_threshold(daily, PERIODS, threshold, estimator="ml"),
        [Rival("pyextremes", peer, 2e-3, target=50, floor=25, share=4 / stations)],
        Work(bytes=32 * len(daily)),
        [over_threshold.gauged_days],
        lambda pot: pot.flows.filter(like="Q"),
    )


def gev_draws(sites, count, seed=0):
    """By site, draw and parameter: curves round a GEV of location 100, scale 30 and k = -0.1."""
    points = posterior.student_points(sites * count, 5, 8, seed).clip(-4, 4)
    return ([100, 30, -0.1, 0, 0] + points * [5, 3, 0.05, 0, 0]).reshape(sites, count, 5)


@case("GEV: expected flows of drawn curves")
def expected_flows(sites=100):
    draws, weights = gev_draws(sites, 1000), np.ones(1000)
    curves = Curves(FAMILIES["gev"], draws[:, 0], draws)

    def scipy():
        cdfs = (genextreme(k, location, scale).cdf for location, scale, k, _, _ in draws[:3].mT)
        with np.errstate(over="ignore"):  # the search starts far out in both tails
            return [[naive.expected_flow(cdf, weights, T) for T in PERIODS] for cdf in cdfs]

    rival = Rival("SciPy", scipy, floor=100, share=3 / sites)
    return Race(f"{sites} sites, 1,000 draws each", lambda: curves.expected(PERIODS), [rival])


@case("GEV: likelihoods of drawn curves, with history")
def likelihoods(count=4000):
    peaks = np.random.default_rng(0).uniform(80, 220, 50)
    lower, upper, years = np.append(peaks, 0), np.append(peaks, 300), np.append(np.ones(50), 100)

    def scipy():
        location, scale, k, _, _ = gev_draws(1, count)[0].T
        gev = genextreme(k, location, scale)
        return gev.logpdf(peaks[:, None]).sum(axis=0) + 100 * np.log(gev.cdf(300) - gev.cdf(0))

    return Race(
        f"{count:,} draws, 50 peaks and a threshold",
        lambda: posterior.log_likelihoods(gev_draws(1, count)[0], lower, upper, years),
        [Rival("SciPy", scipy, floor=1.6)],
        vectorised=[posterior.log_likelihoods],
    )


@case("Rises of a river, for the choice of a threshold")
def rises():
    flows = daily_flows(1, 100)["flow"].to_numpy().copy()
    days = np.arange(flows.size)

    def numpy():
        padded = np.append(np.full(7, -1.0), flows)
        before = np.max([padded[lag : lag + flows.size] for lag in range(7)], axis=0)
        return flows[flows > before], before[flows > before]

    rival = Rival("NumPy", numpy, floor=0.35)
    return Race("100 years of daily flows", lambda: over_threshold.rises(days, flows, 7), [rival])
