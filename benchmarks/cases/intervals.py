"""Pivotal intervals, and peaks over a threshold."""

import numpy as np
import pandas as pd

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case
from fastrfa_kernels.atsite import over_threshold, pivotal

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
