import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastrfa as rfa
from fastrfa.atsite.pivotal import SHAPES
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa_kernels.atsite import pivotal, posterior
from fastrfa_kernels.distributions.codes import GEV
from tests.naive import intervals as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
HOSKING, LOGS = {"location": 1000, "scale": 30}, {"log_mean": 5, "log_sd": 0.5}
SAMPLE = np.random.default_rng(0).gumbel(100, 30, 25)
BOUNDS = ["Q100_lower", "Q100_upper"]


def records(parent, count, years):
    flows = parent.quantile(1 / np.random.default_rng(1).uniform(size=count * years))
    sites, calendar = np.divmod(np.arange(flows.size), years)
    return pd.DataFrame({"site": sites, "year": 2020 - calendar, "peak": flows})


def sets(n, count):
    return pivotal.uniform_sets(n, count, 0, pivotal.gamma_table())


@pytest.mark.parametrize("n", [3, 30, 700])
def test_sets_are_ordered_uniforms(n):
    uniforms = pivotal.PROBABILITIES[sets(n, 2000)][::-1]
    assert (np.diff(uniforms, axis=0) >= 0).all()
    for rank in (1, n // 2 + 1, n):
        beta = stats.beta(rank, n + 1 - rank)
        assert uniforms[rank - 1].mean() == pytest.approx(beta.mean(), abs=0.05 * beta.std())
        assert uniforms[rank - 1].std() == pytest.approx(beta.std(), rel=0.08)


def test_table_and_draws_equal_numpy():
    shapes, rows = np.array(SHAPES[GEV]), sets(SAMPLE.size, 200)
    standard = stats.genextreme.ppf(pivotal.PROBABILITIES[:, None], shapes)
    table = pivotal.pivot_table(standard, rows, False)
    plain = naive.gev_table(pivotal.PROBABILITIES[rows[::-1].T], shapes)
    assert_allclose(table.swapaxes(1, 2), plain, rtol=1e-5, atol=1e-6)
    by_moments = naive.moments(standard[rows].T)
    assert_allclose(pivotal.pivot_table(standard, rows, True), by_moments, rtol=1e-5, atol=1e-6)
    statistics = naive.lmoments(np.sort(SAMPLE))[None]
    draws, _ = pivotal.pivotal_draws(table, shapes, statistics, np.full(5, np.nan))
    assert_allclose(draws[0, :, :3].T, naive.gev_draws(SAMPLE, plain, shapes), 1e-4, 1e-5)


def test_lognormal_bounds_are_those_of_the_noncentral_t():
    logs, n, z = np.log(SAMPLE), SAMPLE.size, stats.norm.ppf(0.99)
    factors = stats.nct.ppf([0.05, 0.95], n - 1, z * np.sqrt(n)) / np.sqrt(n)
    found = rfa.at_site(SAMPLE, [100], "ln2", level=0.9, expected=True, resamples=20_000).iloc[0]
    assert_allclose(found[BOUNDS].tolist(), np.exp(logs.mean() + factors * logs.std(ddof=1)), 4e-3)
    beard = logs.mean() + stats.t.ppf(0.99, n - 1) * logs.std(ddof=1) * np.sqrt(1 + 1 / n)
    assert found["Q100_expected"] == pytest.approx(np.exp(beard), rel=2e-3)


@pytest.mark.parametrize(
    ("method", "params", "options"),
    [
        ("gev", HOSKING | {"k": -0.25}, {}),
        ("gev", HOSKING | {"k": -0.25}, {"k": -0.25}),
        ("gev", HOSKING | {"k": -0.1}, {"scale": 30}),
        ("glo", HOSKING | {"k": -0.2}, {}),
        ("gpa", HOSKING | {"k": 0.1}, {}),
        ("gumbel", HOSKING, {"estimator": "moments"}),
        ("gumbel", HOSKING, {"location": 1000}),
        ("ln2", LOGS, {"estimator": "lmoments"}),
        ("ln2", LOGS | {"zero_share": 0.3}, {}),
        ("ln3", HOSKING | {"k": -0.5}, {}),
        ("pe3", {"mean": 1000, "sd": 30, "skew": 1.2}, {}),
        ("lp3", LOGS | {"skew": -0.3}, {}),
    ],
)
def test_intervals_hold_the_truth(method, params, options):
    parent = rfa.distribution(method, **params)
    table = rfa.at_site(records(parent, 2500, 20), [100], method, level=0.9, **options).dropna()
    below, above = (table[BOUNDS] - parent.quantile(100)).mul([1, -1]).gt(0).mean()
    assert 0.87 < 1 - below - above < 0.93
    assert above < 0.075


@pytest.mark.parametrize(("method", "estimator"), [("gev", None), ("gev", "ml"), ("ln3", None)])
def test_the_expected_flow_is_passed_once_in_its_period(method, estimator):
    parent, how = rfa.distribution(method, **HOSKING, k=-0.15), {"estimator": estimator}
    peaks = records(parent, 1500, 25)
    table = rfa.at_site(peaks, [100], method, expected=True, resamples=300, **how).dropna()
    usual, expected = 1 - parent.cdf(table[["Q100", "Q100_expected"]].to_numpy()).mean(axis=0)
    assert 0.008 < expected < 0.012 < usual


def test_the_expected_flow_with_historical_floods():
    parent = rfa.distribution("gev", **HOSKING, k=-0.15)
    peaks, threshold = records(parent, 300, 120), parent.quantile(30)
    peaks["status"] = np.where(peaks["year"] > 2000, "systematic", "historic")
    peaks = peaks[(peaks["year"] > 2000) | (peaks["peak"] > threshold)]
    seen = {"site": range(300), "first_year": 1901, "last_year": 2000, "lower": threshold}
    how = {"estimator": "ml", "expected": True, "resamples": 300}
    table = rfa.at_site(peaks, [100], thresholds=pd.DataFrame(seen), **how)
    assert table["Q100_expected"].count() == table["Q100"].count() > 290
    assert 0.008 < 1 - parent.cdf(table["Q100_expected"].dropna()).mean() < 0.012


def test_likelihoods_of_draws_equal_scipy():
    draws = np.array([[100, 30, k, 0, 0] for k in (-0.3, 0.0, 0.1, 0.9)])
    lower, upper, years = np.array(
        [[90.0, 150, -np.inf, 170], [90, 150, 160, np.inf], [1, 1, 40, 2]]
    )
    gev = stats.genextreme(draws[:3, 2:3], 100, 30)
    plain = (
        gev.logpdf(lower[:2]).sum(1) + np.log(gev.cdf(upper[2:]) - gev.cdf(lower[2:])) @ years[2:]
    )
    found = posterior.log_likelihoods(draws, lower, upper, years)
    assert_allclose(found[:3], plain)
    assert not np.isfinite(found[3])
    assert stats.kstest(posterior.student_points(4000, 3, 4, 0)[:, 1], "t", (4,)).statistic < 0.03


@pytest.mark.parametrize("name", ["gev", "glo", "gpa", "gumbel", "ln3", "pe3", "lp3"])
def test_flows_of_weighted_draws_equal_numpy(name):
    rng, draws, family = np.random.default_rng(0), np.zeros((1, 300, 5)), FAMILIES[name]
    draws[0, :, :3] = rng.normal([5, 0.5, 0], [0.2, 0.05, 0.3], (300, 3))
    weights, plain = rng.random((1, 300)), Curves(family, draws[0])
    curves = Curves(family, draws[:, 0], draws, weights)
    assert_allclose(curves.drawn_quantiles([2, 500])[0], plain.quantile([2, 500]), 1e-6)
    for period, flow in zip([2, 500], curves.expected([2, 500])[0], strict=True):
        solved = naive.expected_flow(lambda q: plain.cdf([q])[:, 0], weights[0], period)
        assert flow == pytest.approx(solved, rel=1e-7)


def test_a_station_does_not_depend_on_the_others_or_on_its_units():
    peaks = records(rfa.distribution("gev", **HOSKING, k=-0.1), 40, 30).sample(900, random_state=0)
    how = {"level": 0.8, "se_log": True, "expected": True}
    whole, alone = (rfa.at_site(p, [100], **how) for p in (peaks, peaks[peaks["site"] == 7]))
    pd.testing.assert_frame_equal(whole.loc[["7"]], alone)
    scaled = rfa.at_site(peaks.assign(peak=peaks["peak"] * 1e-4), [100], **how)
    assert_allclose(scaled[BOUNDS], whole[BOUNDS] * 1e-4, rtol=1e-5)


def test_the_log_error_matches_the_interval_and_parameters_match_fit():
    row = rfa.at_site(SAMPLE, [100], level=0.9, se_log=True, parameters=True).iloc[0]
    width = np.log(row["Q100_upper"] / row["Q100_lower"])
    assert row["Q100_se_log"] == pytest.approx(width / (2 * stats.norm.ppf(0.95)))
    assert row[["location", "scale", "k"]].to_dict() == pytest.approx(rfa.fit(SAMPLE).params)


@pytest.mark.parametrize("method", ["gev", "glo", "gpa", "gumbel", "ln2", "ln3", "pe3", "lp3"])
def test_awkward_records_have_ordered_bounds(method):
    samples = [[1, 2, 4], [1, 1, 1, 2, 900], [1, 800, 801, 802, 803], [0, 0, 0, 5, 6, 9], SAMPLE]
    peaks = pd.Series(dict(enumerate(samples))).explode().astype(float).rename_axis("site")
    how = {"level": 0.9, "expected": True, "min_years": 3}
    table = rfa.at_site(peaks.reset_index(name="peak"), [10, 100], method, **how)
    table = table[table["Q100"].notna()]
    assert table.notna().all(axis=None)
    assert table["Q100"].between(table["Q100_lower"], table["Q100_upper"]).all()
    assert (table["Q10_upper"] <= table["Q100_upper"]).all()


def test_a_curve_with_nothing_to_fit_has_no_width():
    row = rfa.at_site(SAMPLE, [100], "gumbel", level=0.9, location=100, scale=30).iloc[0]
    assert row[BOUNDS].tolist() == pytest.approx([row["Q100"]] * 2)


def test_where_only_the_bootstrap_exists():
    assert (
        "too narrow for Q100" in rfa.at_site(SAMPLE, [2, 100], "kernel", level=0.9)["note"].item()
    )
    assert "narrow" not in rfa.at_site(SAMPLE, [2], "wakeby", level=0.9)["note"].item()
    with pytest.raises(rfa.InputError, match="interval of kappa"):
        rfa.at_site(SAMPLE, [100], "kappa", level=0.9, interval="pivotal")
    with pytest.raises(rfa.InputError, match="no expected flow"):
        rfa.at_site(SAMPLE, [100], "locpoly", expected=True)


def test_a_study_scores_the_kind_asked_for():
    parent = rfa.distribution("gev", **HOSKING, k=-0.1)
    methods = {"best": "gev", "resampled": {"method": "gev", "interval": "bootstrap"}}
    how = {"level": 0.9, "replicates": 600, "resamples": 200}
    best, resampled = rfa.simulate(parent, 20, methods, 100, **how).table["coverage"]
    assert resampled < 80 < 86 < best < 94
    table = rfa.simulate(parent, 20, "gev", 100, interval="bootstrap", **how).table
    assert table["coverage"].item() == pytest.approx(resampled)
