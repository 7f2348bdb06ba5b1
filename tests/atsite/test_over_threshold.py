import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastrfa as rfa
from fastrfa.atsite.over_threshold import flood_counts
from fastrfa.io import daily_blocks
from tests import shared
from tests.naive import intervals as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def river(site="a", years=20, seed=0):
    dates = pd.date_range("1990-01-01", periods=round(365.25 * years))
    storms = np.random.default_rng(seed).exponential(2, dates.size) ** 2
    flows = np.convolve(storms, 0.6 ** np.arange(12))[: dates.size].round(2)
    return pd.DataFrame({"site": site, "date": dates, "flow": flows})


def poisson_pareto(stations, years, rate, k, seed=0):
    """Daily flows whose floods pass 100 by Pareto excesses of scale 30."""
    rng, days = np.random.default_rng(seed), round(365.25 * years)
    flows, excess = np.ones(stations * days), stats.genpareto(-k, 100, 30)
    floods = rng.random(flows.size) < rate / 365.25
    flows[floods] = excess.rvs(floods.sum(), rng)
    sites = pd.Categorical.from_codes(np.repeat(np.arange(stations), days), range(stations))
    dates = np.tile(np.arange(days).astype("M8[D]").astype("M8[s]"), stations)
    return pd.DataFrame({"site": sites, "date": dates, "flow": flows}, copy=False)


NETWORK = pd.concat([river(site, 12, seed) for seed, site in enumerate("cab")], ignore_index=True)


def hydat(path, site):
    """A station's days from the database, which has a row a month."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        months = pd.read_sql(
            "select * from DLY_FLOWS where STATION_NUMBER = ?", database, params=[site]
        )
    days = months.melt(["YEAR", "MONTH"], [f"FLOW{day}" for day in range(1, 32)]).dropna()
    dates = pd.to_datetime(days[["YEAR", "MONTH"]].assign(day=days["variable"].str[4:].astype(int)))
    return pd.DataFrame({"site": site, "date": dates, "flow": days["value"]})


def same(found, expected):
    pd.testing.assert_frame_equal(found.flows, expected.flows)
    pd.testing.assert_frame_equal(found.floods, expected.floods)


@pytest.mark.parametrize("case", range(10))
def test_the_reference_cases(case):
    cases, peaks, fits, levels = (
        pd.read_csv(shared.shared(f"reference/pot/{name}.csv"), dtype={"station": str})
        for name in ("cases", "peaks", "fits", "levels")
    )
    row = cases.iloc[case]
    path = shared.shared(row["file"])
    daily = hydat(path, row["station"]) if path.suffix == ".sqlite3" else rfa.read_daily(path)
    daily = daily[daily["site"] == row["station"]]
    for method, estimator in {"lmoments": "lmoments", "likelihood": "ml"}.items():
        fit, flows = (
            t[(t["case"] == row["case"]) & (t["method"] == method)] for t in (fits, levels)
        )
        how = {"separation": int(row["separation_days"]), "estimator": estimator}
        pot = rfa.peaks_over_threshold(daily, flows["T"], row["threshold"], **how)
        assert_allclose(pot.flows.filter(regex="^Q").iloc[0], flows["flow"], 1e-4)
        assert_allclose(pot.flows[["scale", "k", "rate"]], fit[["scale", "k", "rate"]], 1e-4, 1e-5)
    floods = peaks[peaks["case"] == row["case"]]
    assert pot.floods["date"].dt.strftime("%Y-%m-%d").tolist() == floods["date"].tolist()
    assert_allclose(pot.floods["peak"], floods["peak"], 1e-9)


@given(st.integers(0, 99), st.integers(0, 12), st.integers(0, 8))
def test_floods_and_their_counts_equal_numpy(seed, separation, threshold):
    rng = np.random.default_rng(seed)
    days = np.flatnonzero(rng.random(200) < 0.9)
    flows = np.where(rng.random(days.size) < 0.05, np.nan, rng.poisson(3, days.size))
    daily = pd.DataFrame({"site": "a", "date": days.astype("M8[D]"), "flow": flows})
    floods = rfa.peaks_over_threshold(daily, threshold=threshold, separation=separation).floods
    rows = naive.flood_rows(days, flows, threshold, separation)
    assert_array_equal(floods["date"], daily["date"].iloc[rows])
    ((levels, counts),) = daily_blocks.by_block(daily, lambda d: flood_counts(d, 0, separation))
    assert counts.tolist() == [naive.flood_rows(days, flows, u, separation).size for u in levels]


@pytest.mark.parametrize("k", [-0.6, -0.1, 0.0, 0.3])
def test_the_likelihood_is_at_least_scipys(k):
    pot = rfa.peaks_over_threshold(poisson_pareto(1, 30, 3, k), 100, 100, None, 0, "ml")
    excesses, fit = pot.floods["peak"] - 100, pot.flows.iloc[0]
    shape, _, scale = stats.genpareto.fit(excesses, floc=0)
    assert_allclose([fit["k"], fit["scale"]], [-shape, scale], 1e-3, 1e-3)
    ours = stats.genpareto.nnlf((-fit["k"], 0, fit["scale"]), excesses)
    assert ours <= stats.genpareto.nnlf((shape, 0, scale), excesses) + 1e-9


@pytest.mark.parametrize(("k", "period"), [(-0.2, 100), (0.1, 100), (-0.1, 2)])
def test_intervals_hold_the_truth(k, period):
    daily = poisson_pareto(1000, 15, 2.5, k)
    true = stats.genpareto.isf(-np.log1p(-1 / period) / 2.5, -k, 100, 30)
    flows = rfa.peaks_over_threshold(daily, period, 100, separation=0, level=0.9).flows
    assert (
        0.86
        < ((flows[f"Q{period}_lower"] < true) & (true < flows[f"Q{period}_upper"])).mean()
        < 0.94
    )


def test_a_rate_finds_its_threshold_and_gaps_count_for_nothing():
    daily = river()
    gap = daily["date"].dt.year.between(1995, 1999)
    pot = rfa.peaks_over_threshold(daily[~gap], rate=3)
    assert pot.flows.loc["a", "years"] == (~gap).sum() / 365.25
    assert len(pot.floods) == 45
    same(rfa.peaks_over_threshold(daily.assign(flow=daily["flow"].mask(gap)), rate=3), pot)
    same(rfa.peaks_over_threshold(daily[~gap], threshold=pot.flows["threshold"]), pot)
    assert (
        "no threshold gives that rate"
        in rfa.peaks_over_threshold(daily, rate=90).flows["note"].item()
    )


def test_a_seasonal_gauge_has_a_note():
    summers = NETWORK[(NETWORK["site"] != "a") | NETWORK["date"].dt.month.between(3, 10)]
    notes = rfa.peaks_over_threshold(summers, 10, rate=2).flows["note"]
    assert notes.str.contains("part of the year").tolist() == [True, False, False]


def test_any_layout_gives_the_same(tmp_path, monkeypatch):
    expected = rfa.peaks_over_threshold(NETWORK, rate=2, level=0.9)
    assert expected.flows.index.tolist() == ["a", "b", "c"]
    for (site, late), part in NETWORK.groupby(["site", NETWORK.index > NETWORK.index[-900]]):
        part.to_csv(tmp_path / f"{site}_{late}.csv", index=False)
    monkeypatch.setattr(daily_blocks, "_ROWS", 5000)
    shuffled, named = NETWORK.sample(frac=1, random_state=0), NETWORK.rename(columns=str.upper)
    twice = pd.concat([NETWORK, NETWORK[:400]])
    for daily in (NETWORK, shuffled, named, twice, NETWORK.astype({"date": str}), tmp_path):
        same(rfa.peaks_over_threshold(daily, rate=2, level=0.9), expected)


def test_a_failing_station_has_a_note_and_the_rest_are_fitted():
    steady = river("equal").assign(flow=lambda d: np.where(d.index % 100, 1.0, 90.0))
    daily = pd.concat([*(river(site) for site in ("fine", "high", "few", "none", "rare")), steady])
    peaks = rfa.peaks_over_threshold(river(), rate=1).floods["peak"].nlargest(13)
    thresholds = {"fine": 60, "high": 1e6, "few": peaks.iloc[4], "equal": 9, "rare": peaks.min()}
    flows = rfa.peaks_over_threshold(daily, [2, 50], thresholds, level=0.9).flows
    assert flows["note"].to_dict() == {
        "equal": "no fit: all floods are equal",
        "few": "too few floods (fewer than 10)",
        "fine": "",
        "high": "no flow is above the threshold",
        "none": "no threshold was given for this site",
        "rare": "Q2 under the threshold: lower it",
    }
    assert flows.filter(like="Q").count(axis=1).tolist() == [0, 0, 6, 0, 0, 3]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give one of threshold"),
        ({"threshold": 5, "rate": 2}, "give one of threshold"),
        ({"rate": 0}, "rate must be a positive"),
        ({"threshold": "high"}, "threshold= must be a finite"),
        ({"threshold": {"z": 4}}, "none of the daily flows' sites"),
        ({"rate": 2, "separation": -1}, "separation"),
        ({"rate": 2, "estimator": "moments"}, "estimator"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(rfa.InputError, match=cause):
        rfa.peaks_over_threshold(NETWORK, **arguments)


def test_annual_peaks_are_not_taken_for_days():
    with pytest.raises(rfa.InputError, match="not daily"):
        rfa.peaks_over_threshold(river(years=40)[::366], rate=1)


def test_flows_feed_a_regional_model():
    areas = pd.Series(np.geomspace(10, 1000, 12), [f"s{i}" for i in range(12)], name="area")
    rivers = [
        river(site, 10, i).eval(f"flow = flow * {a}") for i, (site, a) in enumerate(areas.items())
    ]
    flows = rfa.peaks_over_threshold(pd.concat(rivers), [2, 10], rate=3).flows
    model = rfa.LogLinear().fit(areas.to_frame(), flows[["Q2", "Q10"]], flows["years"])
    assert_allclose(model.predict(areas.to_frame()), flows.loc[areas.index, ["Q2", "Q10"]], 0.35)


def test_the_plots_show_the_fits():
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib.figure import Figure

    daily, levels = river(), [50.0, 70.0]
    fits = [rfa.peaks_over_threshold(daily, threshold=level) for level in levels]
    excess, shape, flow = Figure().subplots(3)
    rfa.plot.mean_excess(daily, candidates=levels, ax=excess)
    rfa.plot.threshold_stability(daily, candidates=levels, ax=shape)
    rfa.plot.threshold_stability(daily, 100, candidates=levels, ax=flow)
    assert_allclose(excess.lines[0].get_ydata() + levels, [f.floods["peak"].mean() for f in fits])
    for ax, name in ((shape, "k"), (flow, "Q100")):
        assert_allclose(ax.lines[0].get_ydata(), [fit.flows[name].item() for fit in fits])
    with pytest.raises(rfa.InputError, match="one station at a time"):
        rfa.plot.mean_excess(NETWORK, ax=excess)
