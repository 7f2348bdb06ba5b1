"""Slips in one station's peaks, years and thresholds, which must not pass in silence."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastrfa as rfa
from fastrfa_kernels.atsite.runs import runs_apart
from tests.naive.suspects import run_apart

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
FLOWS = stats.genextreme(-0.1, 28, 6).rvs(40, random_state=1)
GAUGED = pd.DataFrame({"site": "a", "year": range(1985, 2025), "peak": FLOWS})
METHODS = [{"method": "b17c"}, {"estimator": "ml"}]


def with_floods(*flows):
    old = pd.DataFrame({"site": "a", "year": 1872 + np.arange(len(flows)), "peak": flows})
    return pd.concat([old.assign(status="historic"), GAUGED.assign(status="systematic")])


def seen(lower, first=1870, last=1984):
    return {"first_year": first, "last_year": last, "lower": lower}


def note(peaks, **how):
    return rfa.at_site(peaks, [100], **how)["note"].item()


def test_b17c_is_the_same_in_any_stated_units():
    wet = np.geomspace(100, 30_000, 16) * np.linspace(3, 1, 16) ** 2
    peaks = pd.DataFrame({"site": "a", "peak": [*np.zeros(14), *wet]})
    unstated = rfa.at_site(peaks, [100], "b17c").iloc[0]
    assert "depend on the units" in unstated["note"]
    for units, size in {"cfs": 1, "m3/s": 0.3048**-3, "kcfs": 1000}.items():
        table = rfa.read_peaks(peaks, units="cfs", to_units=units)
        row = rfa.at_site(table, [100], "b17c").iloc[0]
        assert row["Q100"] * size == pytest.approx(unstated["Q100"], rel=1e-6)
        assert rfa.fit(table, "b17c").quantile(100) == pytest.approx(row["Q100"])
        assert "floor" in row["note"] and "units" not in row["note"]
    assert "units" not in note(GAUGED.assign(peak=np.where(FLOWS < 22, 1.0, FLOWS)), method="b17c")


@pytest.mark.parametrize("how", METHODS)
def test_a_threshold_that_the_gauge_contradicts_is_noted(how):
    peaks = with_floods(80, 71, 68)
    assert "threshold" not in note(peaks, thresholds=seen(64), **how)
    for slip in (seen(6.4), seen(20), seen(6.4, last=2024)):
        assert "far fewer floods" in note(peaks, thresholds=slip, **how)
    busy = with_floods(*np.linspace(70, 90, 30))
    assert "far more floods" in note(busy, thresholds=seen(69, last=1910), **how)
    with pytest.warns(rfa.DataWarning, match="far fewer floods"):
        rfa.quantiles(peaks, [100], thresholds=seen(6.4), **how)


def test_true_thresholds_are_not_doubted():
    flows = np.random.default_rng(0).lognormal(size=(500, 140))
    levels = np.exp(np.linspace(-1, 3, 500))
    crest_stage = np.arange(500)[:, None] % 2 == 0  # these gauges see only floods above the level
    site, year = np.nonzero((flows > levels[:, None]) | (np.arange(140) >= 100) & ~crest_stage)
    peaks = pd.DataFrame({"site": site, "year": 1880 + year, "peak": flows[site, year]})
    peaks["status"] = np.where(year < 100, "historic", "systematic")
    periods = seen(levels, 1880, np.where(crest_stage[:, 0], 2019, 1979))
    table = rfa.at_site(
        peaks, [100], "gumbel", estimator="ml", thresholds=periods | {"site": range(500)}
    )
    assert table["note"].str.contains("passed a threshold").sum() <= 1


def test_a_period_may_not_end_in_the_future():
    how = {"estimator": "ml", "thresholds": seen(64, 2025, 2984)}
    row = rfa.at_site(GAUGED, [100], **how).iloc[0]
    assert np.isnan(row["Q100"]) and "future" in row["note"]
    another_era = GAUGED.assign(year=GAUGED["year"] + 1000)
    assert "future" not in note(another_era, **how)


@pytest.mark.parametrize("how", METHODS)
def test_historic_floods_are_checked_for_slips(how):
    assert "far above" not in note(with_floods(130, 71, 68), thresholds=seen(64), **how)
    found = note(with_floods(8000, 71, 68), thresholds=seen(64), **how)
    assert "the peak of 1872 is far above" in found and "1873" not in found
    assert "far above" not in note(with_floods(8000), **how)  # it is set aside


@pytest.mark.parametrize(
    ("first", "last", "factor", "side"),
    [(2021, 2024, 35.3, "above"), (2000, 2011, 35.3, "above"), (1985, 1994, 1 / 35.3, "below")],
)
def test_a_run_of_years_in_other_units_is_named(first, last, factor, side):
    slipped = GAUGED.assign(peak=FLOWS * np.where(GAUGED["year"].between(first, last), factor, 1))
    slipped.loc[slipped["year"].isin([1990, 2005]), "peak"] = 0.0
    assert f"the peaks of {first} to {last} are far {side}" in note(slipped)
    assert not note(GAUGED)


def test_runs_agree_with_numpy():
    rng = np.random.default_rng(0)
    samples = [rng.lognormal(0, 0.5, size) for size in rng.integers(0, 25, 200)]
    for sample in samples:
        start = rng.integers(0, 12)
        sample[start : start + rng.integers(0, 12)] *= rng.choice([0.05, 0.2, 5, 20])
    offsets = np.append(0, np.cumsum([sample.size for sample in samples]))
    expected = np.array([run_apart(sample, 1.5) for sample in samples])
    found = runs_apart(np.concatenate(samples), offsets, 1.5, 1.0)
    assert (expected[:, 1] > 0).sum() > 30
    np.testing.assert_array_equal(np.diff(found), np.diff(expected))


def test_a_wild_day_is_named_over_a_threshold():
    dates = pd.date_range("2001-01-01", "2020-12-31")
    flows = np.random.default_rng(0).exponential(10, dates.size)
    daily = pd.DataFrame({"site": "a", "date": dates, "flow": flows})
    assert "far above" not in rfa.peaks_over_threshold(daily, rate=1.5).flows["note"].item()
    daily.loc[daily["date"] == "2009-06-01", "flow"] = 10 * flows.max()
    assert "peak of 2009 is far" in rfa.peaks_over_threshold(daily, rate=1.5).flows["note"].item()


@pytest.mark.parametrize("year", [1090, 1890, 2990])
def test_a_mistyped_year_is_noted_in_a_trend(year):
    assert "sets the trend" not in rfa.nonstationary(GAUGED)["note"].item()
    slipped = GAUGED.replace({"year": {1990: year}})
    assert "year is far from all the others" in rfa.nonstationary(slipped)["note"].item()
