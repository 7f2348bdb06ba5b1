"""Fits by likelihood with historical and censored floods, and their profile intervals."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastrfa as rfa
from fastrfa.distributions.families import FAMILIES
from fastrfa.distributions.likelihood import maximum_likelihood
from tests.naive.profile import deviance, negative_log_likelihood
from tests.shared import read_shared, shared

ML = {"method": "gev", "estimator": "ml"}
LIMIT = stats.chi2.ppf(0.9, 1)
PARENT = stats.genextreme(-0.1, 100, 30)


def network(stations, gauged, watched, threshold, seed=0):
    """Simulated stations, each with a historical period before its gauge."""
    flows = PARENT.rvs((stations, watched + gauged), random_state=seed)
    site, year = np.nonzero((flows > threshold) | (np.arange(watched + gauged) >= watched))
    peaks = pd.DataFrame({"site": site, "year": 2000 - watched + year, "peak": flows[site, year]})
    peaks["status"] = np.where(year < watched, "historic", "systematic")
    periods = {"first_year": 2000 - watched, "last_year": 1999, "lower": threshold}
    return peaks, pd.DataFrame({"site": range(stations), **periods})


def test_historical_floods_equal_the_reference():
    for case in json.loads(shared("reference/gev/historical.json").read_text()):
        old, new = case["floods"], case["systematic"]
        years = [*range(1800, 1800 + len(old)), *range(1900, 1900 + len(new))]
        peaks = pd.DataFrame({"site": "a", "year": years, "peak": old + new})
        peaks["status"] = ["historic"] * len(old) + ["systematic"] * len(new)
        seen = {"first_year": 1800, "last_year": 1799 + case["period_years"]}
        seen["lower"] = case["threshold"]
        row = rfa.at_site(peaks, 100, **ML, thresholds=seen, parameters=True).loc["a"]
        curve = rfa.fit(peaks, **ML, thresholds=seen)
        for name in ("location", "scale", "k"):
            assert row[name] == curve.params[name] == pytest.approx(case[name], rel=1e-4)
        assert row["Q100"] == pytest.approx(case["Q100"], rel=1e-5) and not row["note"]
        assert rfa.quantiles(peaks, 100, **ML, thresholds=seen)[0] == row["Q100"]


def test_profile_intervals_equal_the_reference():
    peaks = read_shared("reference/gev/series.csv").rename(columns={"case": "site"})
    expected = read_shared("reference/gev/profile.csv").set_index("case")
    found = rfa.at_site(peaks, 100, **ML, level=0.9).loc[expected.index]
    np.testing.assert_allclose(
        found[["Q100_lower", "Q100_upper"]], expected[["lower", "upper"]], 1e-4
    )


@pytest.mark.parametrize(
    ("method", "held"), [("gev", {}), ("gev", {"k": -0.2}), ("gumbel", {}), ("ln3", {})]
)
def test_the_deviance_at_each_bound_is_the_limit(method, held):
    sample = PARENT.rvs(35, random_state=3)
    table = rfa.at_site(sample, [1.58, 100], method, estimator="ml", level=0.9, **held).iloc[0]
    shape = 0.0 if method == "gumbel" else held.get("k")
    for period in (1.58, 100):
        lower, flow, upper = (table[f"Q{period}{end}"] for end in ("_lower", "", "_upper"))
        assert lower < flow < upper
        for end in (lower, upper):
            found = deviance(sample, sample, end, period, normal=method == "ln3", shape=shape)
            assert found == pytest.approx(LIMIT, abs=2e-3)


def test_bounds_with_one_parameter_free_or_none():
    sample = PARENT.rvs(30, random_state=1)
    row = rfa.at_site(sample, 100, **ML, level=0.9, location=100, scale=30, parameters=True).iloc[0]
    shapes = np.linspace(-0.45, 0.25, 7001)
    misfit = -stats.genextreme.logpdf(sample[:, None], shapes, 100, 30).sum(axis=0)
    inside = stats.genextreme.ppf(0.99, shapes[2 * (misfit - misfit.min()) < LIMIT], 100, 30)
    assert [row["Q100_lower"], row["Q100_upper"]] == pytest.approx(inside[[-1, 0]], rel=1e-3)
    known = rfa.at_site(sample, 100, **ML, level=0.9, location=100, scale=30, k=-0.1).iloc[0]
    assert known["Q100_lower"] == known["Q100_upper"] == pytest.approx(PARENT.ppf(0.99))


def test_every_kind_of_flood_in_one_record():
    peaks, seen = network(1, 30, 60, 190.0, seed=2)
    peaks["peak_lower"] = peaks["peak_upper"] = np.nan
    peaks.loc[0, ["peak", "peak_lower", "peak_upper"]] = np.nan, 200, 320
    peaks.loc[20, "peak_upper"] = peaks["peak"][20]
    peaks.loc[21, "peak_lower"] = peaks["peak"][21]
    vague = peaks[["peak_lower", "peak_upper"]].notna().any(axis=1)
    silent = 90 - len(peaks)
    lower = [*peaks["peak_lower"].fillna(-np.inf).where(vague, peaks["peak"]), *[-np.inf] * silent]
    upper = [*peaks["peak_upper"].fillna(np.inf).where(vague, peaks["peak"]), *[190.0] * silent]
    ends = np.array([lower, upper])
    row = rfa.at_site(peaks, 100, **ML, thresholds=seen, level=0.9, se_log=True).iloc[0]
    assert not row["note"] and deviance(*ends, row["Q100"], 100) == pytest.approx(0, abs=1e-5)
    for end in ("lower", "upper"):
        assert deviance(*ends, row[f"Q100_{end}"], 100) == pytest.approx(LIMIT, abs=2e-3)
    width = np.log(row["Q100_upper"] / row["Q100_lower"])
    assert row["Q100_se_log"] == pytest.approx(width / 3.29, rel=0.2)
    fit = maximum_likelihood(FAMILIES["gev"], np.array([0, 90]), *ends)
    least = negative_log_likelihood(*ends, *fit.curves.params[0, :3])
    assert fit.negative_log_likelihood[0] == pytest.approx(least)


def test_intervals_with_history_hold_the_truth_and_are_narrower():
    peaks, seen = network(1500, 30, 100, PARENT.ppf(0.97))
    used = rfa.at_site(peaks, 100, **ML, thresholds=seen, level=0.9)
    unused = rfa.at_site(peaks, 100, **ML, level=0.9)
    truth = PARENT.ppf(0.99)
    assert 0.87 < ((used["Q100_lower"] < truth) & (truth < used["Q100_upper"])).mean() < 0.93
    assert used["Q100_upper"].median() < 0.8 * unused["Q100_upper"].median()
    historic = peaks.loc[peaks["status"] == "historic", "site"].astype(str).unique()
    assert unused["note"][historic].str.contains("give thresholds").all()
    assert not used["note"].str.contains("historic").any()


def test_a_station_does_not_depend_on_the_history_of_others():
    peaks, seen = network(3, 30, 50, 200.0)
    seen.loc[1, "last_year"] = 2010  # gauged floods then lie below it
    table = rfa.at_site(peaks, 100, **ML, thresholds=seen[:2], level=0.9)
    assert table.loc["1", "note"] == "a flood lies below its own threshold"
    assert table["Q100_upper"].isna().tolist() == [False, True, False]
    assert table.loc["2"].equals(rfa.at_site(peaks, 100, **ML, level=0.9).loc["2"])
    with pytest.raises(rfa.InputError, match="below its own threshold"):
        rfa.fit(peaks[peaks["site"] == 1], **ML, thresholds=seen[1:2])


def test_silent_years_are_no_record_by_themselves():
    peaks, seen = network(1, 5, 100, 400.0)
    row = rfa.at_site(peaks, 100, **ML, thresholds=seen).iloc[0]
    assert np.isnan(row["Q100"]) and "short record" in row["note"]


def test_what_cannot_use_history_says_so():
    peaks, seen = network(1, 30, 100, 190.0)
    for call in (rfa.at_site, rfa.quantiles):
        with pytest.raises(rfa.InputError, match="by lmoments takes no thresholds"):
            call(peaks, 100, thresholds=seen)
    with pytest.raises(rfa.InputError, match="cannot be resampled"):
        rfa.bootstrap(peaks, 100, **ML, thresholds=seen)
    table = rfa.at_site(peaks, 100, **ML, thresholds=seen, level=0.9, interval="bootstrap")
    assert table["Q100_upper"].isna().all() and "no bootstrap" in table["note"].iloc[0]
    censored = peaks.assign(peak_lower=peaks["peak"].where(peaks["year"] == 2005))
    assert "censored peaks taken as exact" in rfa.at_site(censored)["note"].iloc[0]
    assert "censored" not in rfa.at_site(censored, **ML)["note"].iloc[0]
    with pytest.warns(rfa.DataWarning, match="censored peaks taken as exact"):
        rfa.quantiles(censored, 100)


def test_a_historic_flood_is_plotted_among_all_the_years_that_it_topped():
    peaks, seen = network(1, 30, 69, 1000.0)
    peaks.loc[len(peaks)] = [0, 1950, 1100.0, "historic"]
    curve = rfa.fit(peaks, **ML, thresholds=seen)
    floods = curve.floods("weibull")
    assert floods["historic"].tolist() == [False] * 30 + [True] and floods["year"][30] == 1950
    assert floods["probability"][30] == pytest.approx(1 - 1 / 99 / 2)
    assert (floods["peak"] == curve.peaks).all() and (np.diff(curve.plotting_positions()) > 0).all()
    figure = pytest.importorskip("matplotlib.figure").Figure()
    drawn = rfa.plot.frequency_curve(curve, ax=figure.subplots()).collections[1].get_offsets()
    assert drawn.ravel().tolist() == pytest.approx([198, 1100])
    assert "beyond the record" not in curve.table(400)["note"].iloc[0]


def test_a_record_of_intervals_alone_says_what_it_cannot_give():
    flows = PARENT.rvs(30, random_state=0)
    ends = {"peak": np.nan, "peak_lower": 0.9 * flows, "peak_upper": 1.1 * flows}
    rows = pd.DataFrame({"site": "a", "year": range(1970, 2000), **ends})
    row = rfa.at_site(rows, [100], **ML, level=0.9, interval="bootstrap").iloc[0]
    assert row["Q100"] > 0 and np.isnan(row["Q100_upper"]) and "no bootstrap" in row["note"]
    with pytest.raises(rfa.InputError, match="intervals set aside"):
        rfa.fit(rows)
