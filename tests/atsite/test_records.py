"""Shape, seasons and screening."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastrfa as rfa
from fastrfa.atsite.base import whole
from fastrfa_kernels.atsite import modes
from tests.naive import at_site as naive


def network(samples):
    sites = np.repeat([f"s{i:03d}" for i in range(len(samples))], samples.shape[1])
    return pd.DataFrame({"site": sites, "peak": samples.ravel()})


@given(st.integers(0, 999))
def test_the_critical_bandwidth_parts_one_mode_from_two(seed):
    x = np.sort(np.random.default_rng(seed).gumbel(100, 30, 25))
    h = modes.critical_bandwidth(x)
    assert naive.modes(x, 1.02 * h) == 1 < naive.modes(x, 0.99 * h)


@pytest.mark.parametrize("size", [10, 16, 45])
def test_silvermans_draws_are_the_plain_ones(size):
    x = np.sort(np.random.default_rng(size).lognormal(size=size))
    for h in modes.critical_bandwidth(x) * np.array([0.3, 1.0]):
        expected = naive.multimodal_resamples(200, x, h, 3, 4)
        assert (modes.multimodal_resamples(0, 200, x, h, 3, 4) == expected).all()


def test_modes_and_their_share():
    x = np.array([0, 1, 2, 3, 4, 5, 20, 21, 22, 1e6])
    assert modes.mode_rows(np.array([2.0]), x, whole(x))[0] == pytest.approx([3, 0.4, 1], abs=0.01)


def test_each_parent_gets_its_shape():
    rng = np.random.default_rng(0)
    parents = {
        "unimodal": rng.gumbel(1000, 200, (60, 50)),
        "bimodal": rng.normal([1000] * 35 + [2200] * 15, 200, (60, 50)),
        "heavy-tailed": stats.genextreme.rvs(-0.45, 1000, 200, (60, 50), random_state=rng),
    }
    for shape, samples in parents.items():
        found = rfa.density_shape(network(samples), resamples=100)
        assert (found["shape"] == shape).mean() > 0.7, shape


def test_silvermans_test_equals_a_plain_simulation():
    rng = np.random.default_rng(1)
    x = rng.normal([100] * 12 + [130] * 8, 10)
    row = rfa.density_shape(x, resamples=4000)
    h = row["critical_bandwidth"]
    draws = (rng.choice(x, (300, 20)) + h * rng.normal(size=(300, 20))) / np.hypot(
        1, h / x.std(ddof=1)
    )
    plain = np.mean([naive.modes(draw, h) > 1 for draw in draws])
    assert row["silverman_p"] == pytest.approx(plain, abs=3 * np.sqrt(plain * (1 - plain) / 300))
    assert rfa.density_shape(x[::-1] * 35.3, resamples=4000)["silverman_p"] == row["silverman_p"]


@pytest.mark.parametrize("job", [rfa.density_shape, rfa.screen])
def test_short_and_constant_records_get_a_note(job):
    records = network(np.array([np.ones(12), np.arange(1.0, 13), np.arange(1.0, 13)]))[:-5]
    table = job(records)
    assert table.iloc[:, 1].isna().tolist() == [True, False, True]
    assert "equal" in table["note"].iloc[0] and "short" in table["note"].iloc[2]


def test_seasons_turn_on_the_21st():
    days = ["03-20", "03-21", "06-20", "06-21", "09-20", "09-21", "12-20", "12-21"]
    found = [rfa.flood_seasons([f"2000-{day}"])["season"] for day in days]
    assert found == ["winter", *["spring"] * 2, *["summer"] * 2, *["fall"] * 2, "winter"]
    assert rfa.flood_seasons(["1901-01-15"], hemisphere="south")["season"] == "summer"


def test_the_mean_date_goes_round_the_year():
    dates = pd.to_datetime(["1961-12-02", "1963-02-09", "1965-01-10", None, None])
    peaks = pd.DataFrame({"site": [*"aaaab"], "year": range(5), "peak": 1.0, "date": dates})
    table = rfa.flood_seasons(peaks)
    days = np.array([336, 40, 10])
    assert table.loc["a", "mean_day"] == pytest.approx(stats.circmean(days, 365))
    assert table.loc["a", "regularity"] == pytest.approx(1 - stats.circvar(days, 365))
    assert table["note"].tolist() == ["peaks without a date left out", "no dated peaks"]
    with pytest.raises(rfa.InputError, match="no peak has a date"):
        rfa.flood_seasons(peaks[["site", "peak"]])
    with pytest.raises(rfa.InputError, match="dates"):
        rfa.flood_seasons([10.0, 20.0])


@given(st.integers(0, 999), st.integers(10, 60))
def test_screening_equals_scipy_and_the_plain_tests(seed, size):
    rng = np.random.default_rng(seed)
    x = rng.gumbel(100, 20, size).round(-1)
    years = 1950 + np.sort(rng.choice(size + 3, size, replace=False))
    row = rfa.screen(pd.Series(x, pd.Index(years, name="year")).sample(frac=1, random_state=0))
    kendall = stats.kendalltau(years, x, method="asymptotic")
    score = abs(np.sign(x[:, None] - x)[np.tril_indices(size)].sum())
    z = stats.norm.isf(kendall.pvalue / 2) * (score - 1) / score if score else 0
    assert row["trend_tau"] == pytest.approx(kendall.statistic)
    assert row["trend_p"] == pytest.approx(2 * stats.norm.sf(z))
    assert row["trend_slope"] == pytest.approx(stats.theilslopes(x, years).slope)
    place, p = naive.pettitt(x)
    assert (row["change_year"], row["change_p"]) == (years[place], pytest.approx(p))
    ranks = stats.zscore(stats.rankdata(x))
    assert row["lag1"] == pytest.approx((ranks[1:] * ranks[:-1])[np.diff(years) == 1].mean())


def test_screening_rejects_sound_records_at_its_level():
    table = rfa.screen(network(np.random.default_rng(0).lognormal(3, 0.5, (3000, 40))))
    assert (table[["trend_p", "lag1_p"]] < 0.05).mean().tolist() == pytest.approx(
        [0.05] * 2, abs=0.015
    )
    assert (table["change_p"] < 0.05).mean() < 0.05
    assert (table["high_outliers"] > 0).mean() == pytest.approx(0.1, abs=0.02)


def test_screening_names_what_it_finds():
    x = np.r_[np.linspace(10, 12, 15), np.linspace(20, 22, 15)]
    assert rfa.screen(x)["note"] == "rising trend; change point; serial dependence"
    row = rfa.screen([0, *x, 900])
    assert (row["low_outliers"], row["high_outliers"], row["change_year"]) == (1, 1, 17)
