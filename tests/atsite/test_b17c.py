"""Bulletin 17C: against PeakFQ, on simulated records, and with awkward input."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastrfa as rfa
from tests.shared import SHARED, shared

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")

PERIODS = [2, 10, 100, 500]
FILE = SHARED / "reference/b17c/cases.json"
CASES = {c["id"]: c for c in json.loads(FILE.read_text())["cases"]} if FILE.exists() else {}
WEIGHTED = {"regional_skew": -0.2, "regional_skew_mse": 0.12}
PEAKS = np.array([3, 210, 250, 300, 320, 380, 410, 460, 530, 620, 790, 1100.0])


def inputs(case):
    """A case's rows as a table of peaks and a table of thresholds."""
    rows = pd.DataFrame(
        case["rows"], columns=["year", "peak_lower", "peak_upper", "lower", "upper"]
    )
    rows = rows.astype(float).fillna(np.inf).astype({"year": int}).assign(site=case["id"])
    silent = (rows["peak_lower"] == 0) & (rows["peak_upper"] == rows["lower"]) & (rows["lower"] > 0)
    status = np.where(rows["year"].isin(case["historic"]), "historic", "systematic")
    peaks = rows.assign(peak=np.nan, status=status)[~silent].drop(columns=["lower", "upper"])
    periods = rows.assign(first_year=rows["year"], last_year=rows["year"])
    return peaks, periods[["site", "first_year", "last_year", "lower", "upper"]]


def options(case):
    names = ("skew_option", "regional_skew", "regional_skew_mse", "weighting")
    return {name: case[name] for name in names} | {"low_outliers": case["low_outlier"]}


def flows(row, suffix=""):
    return row[[f"Q{period}{suffix}" for period in PERIODS]].to_numpy(float)


def network(**samples):
    return pd.concat(pd.DataFrame({"site": site, "peak": x}) for site, x in samples.items())


@pytest.fixture(scope="module")
def reference_run():
    """Every case in one call, each with its own options."""
    shared("reference/b17c/cases.json")
    peaks, thresholds = map(pd.concat, zip(*map(inputs, CASES.values()), strict=True))
    by_site = pd.DataFrame({name: options(case) for name, case in CASES.items()}).T
    asked = {"level": 0.9, "se_log": True, "parameters": True, "thresholds": thresholds}
    return rfa.at_site(peaks, PERIODS, "b17c", **asked, **by_site)


@pytest.mark.parametrize("name", CASES)
def test_flows_agree_with_peakfq(reference_run, name):
    row, wanted = reference_run.loc[name], CASES[name]["answers"]
    assert row["low_outlier_count"] == wanted["low_outlier_count"]
    assert row["low_outlier_threshold"] == pytest.approx(wanted["low_outlier_threshold"], rel=1e-6)
    for ours, theirs in {"log10_mean": "mean", "log10_sd": "sd"}.items():
        assert row[ours] == pytest.approx(wanted[theirs], abs=1e-4)
    for skew in ("skew", "station_skew"):
        assert row[skew] == pytest.approx(wanted[skew], abs=1e-3)
    if wanted["station_skew_mse"] is not None:
        assert row["station_skew_mse"] == pytest.approx(wanted["station_skew_mse"], rel=5e-3)
    np.testing.assert_allclose(flows(row), wanted["quantile"], rtol=5e-4)
    variances = (flows(row, "_se_log") / np.log(10)) ** 2
    np.testing.assert_allclose(variances, wanted["log_variance"], rtol=5e-3)
    lower, upper = flows(row, "_lower"), flows(row, "_upper")
    assert ((lower > 0) & (lower < flows(row)) & (flows(row) < upper) & (upper < np.inf)).all()
    assert ("rough" in row["note"]) == CASES[name]["bounds_unstable"]
    if not CASES[name]["bounds_unstable"]:
        np.testing.assert_allclose([lower, upper], [wanted["lower"], wanted["upper"]], rtol=0.01)


@pytest.mark.parametrize("name", CASES)
def test_curves_agree_with_peakfq(name):
    (peaks, thresholds), wanted = inputs(CASES[name]), CASES[name]["answers"]
    curve = rfa.fit(peaks, "b17c", thresholds=thresholds, **options(CASES[name]))
    np.testing.assert_allclose(curve.quantile(PERIODS), wanted["quantile"], rtol=5e-4)
    exceedances = np.sort(1 - curve.plotting_positions())
    np.testing.assert_allclose(exceedances, wanted["plotting_position"], atol=1e-5)
    if wanted.get("p_values"):
        np.testing.assert_allclose(curve.grubbs_beck()["p_value"], wanted["p_values"], atol=1e-4)
    fit = curve._row  # the station's own fit, and the factor W, have no public names
    np.testing.assert_allclose(fit[3:5], [wanted["station_mean"], wanted["station_sd"]], atol=1e-4)
    assert fit[7] == pytest.approx(wanted["weight_factor"], rel=5e-3)


def test_with_nothing_censored_it_is_lp3():
    samples = rfa.draw(rfa.distribution("lp3", log_mean=5, log_sd=0.6, skew=0.3), 40, 20)
    found = rfa.quantiles(samples, PERIODS, "b17c", low_outliers=None)
    np.testing.assert_allclose(found, rfa.quantiles(samples, PERIODS, "lp3"), rtol=1e-8)


def test_the_size_of_a_low_outlier_does_not_matter():
    curves = [rfa.fit([least, *PEAKS[1:]], "b17c") for least in (0.0, 0.5, 3.0)]
    assert len({curve.quantile(100) for curve in curves}) == 1
    assert curves[2].low_outliers.tolist() == [3] and curves[2].low_outlier_threshold == 210
    assert curves[2].floods()["low_outlier"].tolist() == [True] + 11 * [False]
    assert rfa.fit(PEAKS, "b17c", low_outliers=300).low_outliers.tolist() == [3, 210, 250]
    assert rfa.fit(PEAKS, "b17c", low_outliers=None).low_outliers.size == 0
    assert rfa.fit([0, *PEAKS[1:]], "b17c", low_outliers=None).low_outliers.tolist() == [0]


@pytest.mark.parametrize("ratio", [1e-3, 0.0283, 1e4])
def test_units_hardly_matter(ratio):
    found = rfa.fit(PEAKS * ratio, "b17c", **WEIGHTED).quantile(PERIODS) / ratio
    np.testing.assert_allclose(found, rfa.fit(PEAKS, "b17c", **WEIGHTED).quantile(PERIODS), 1e-4)


def test_bounds_and_the_expected_flow_hold():
    count, parent = 1000, stats.pearson3(0.0, 3.0, 0.3)
    logs = parent.rvs((count, 50), random_state=1)
    peaks = pd.DataFrame({"site": np.repeat(np.arange(count), 50), "peak": 10 ** logs.ravel()})
    skews = pd.Series(np.random.default_rng(2).normal(0.0, 0.35, count))
    regional = {"regional_skew": skews, "regional_skew_mse": 0.35**2}
    table = rfa.at_site(peaks, [100], "b17c", level=0.9, expected=True, **regional)
    truth = 10 ** parent.ppf(0.99)
    assert 0.86 < ((table["Q100_lower"] < truth) & (truth < table["Q100_upper"])).mean() < 0.95
    passed = parent.sf(np.log10(table[["Q100_expected", "Q100"]])).mean(axis=0)
    assert 0.008 < passed[0] < 0.012 < passed[1]


def test_bounds_rise_with_the_period_and_do_not_depend_on_the_others():
    peaks = network(a=10 ** stats.pearson3.rvs(-1.0, 3, 0.3, size=14, random_state=5))
    periods = [2, 5, 10, 25, 50, 100, 200, 500]
    table = rfa.at_site(peaks, periods, "b17c", level=0.9, low_outliers=None)
    rises = np.diff(table.filter(like="_lower").iloc[0])
    assert rises.min() == pytest.approx(0, abs=1e-6)  # this record's would fall, if let
    alone = rfa.at_site(peaks, [500], "b17c", level=0.9, low_outliers=None)
    assert alone["Q500_lower"].item() == table["Q500_lower"].item()


def test_a_station_that_cannot_be_fitted_gets_a_note_and_the_rest_go_on():
    dry = [0] * 10 + [5, 6]
    peaks = network(good=PEAKS, flat=[5.0] * 12, short=PEAKS[:9], dry=dry, zero=[0.0] * 12)
    table = rfa.at_site(peaks, [100], "b17c", level=0.9, min_years=5)
    assert table["Q100_upper"].notna().to_dict() == {site: site == "good" for site in table.index}
    causes = {"flat": "equal", "short": "needs 10 years", "dry": "fewer than 4", "zero": "fewer"}
    assert all(cause in table.loc[site, "note"] for site, cause in causes.items())
    assert table.loc["good", "Q100"] == rfa.fit(PEAKS, "b17c").quantile(100)


def test_a_site_without_a_regional_skew_is_told_so():
    regional = {"regional_skew": pd.Series({"a": -0.4}), "regional_skew_mse": 0.1}
    table = rfa.at_site(
        network(a=PEAKS, b=PEAKS),
        [100],
        "b17c",
        parameters=True,
        skew_option="regional",
        **regional,
    )
    assert table["skew"].tolist() == [-0.4, table.loc["b", "station_skew"]]
    assert table["note"].str.contains("station skew used").tolist() == [False, True]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"skew_option": "weighted"}, "needs regional_skew= and regional_skew_mse="),
        ({"regional_skew": 0.1}, "needs regional_skew_mse"),
        ({"regional_skew_mse": 0.1}, "needs regional_skew"),
        (WEIGHTED | {"regional_skew_mse": -1}, "0 or more"),
        (WEIGHTED | {"regional_skew": 40}, "from -3 to 3"),
        (WEIGHTED | {"regional_skew": pd.Series([0.1])}, "none of its sites"),
        (WEIGHTED | {"regional_skew": pd.Series([0.1, 0.2], ["a", "a"])}, "twice"),
        ({"low_outliers": True}, "or a flow"),
        ({"low_outliers": "grubbs"}, "or a flow"),
        ({"weighting": "erl"}, "hwn"),
        ({"skew": 0.2}, "no option 'skew'"),
        ({"estimator": "ml"}, "no estimator"),
    ],
)
def test_bad_options_are_refused(given, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.at_site(network(a=PEAKS, b=PEAKS), [100], "b17c", **given)


def test_screen_finds_outliers_that_mask_one_another():
    peaks = [*np.geomspace(400, 1500, 24), 20, 22, 25, 27, 30, 33]
    row = rfa.screen(peaks)
    assert (row["low_outliers"], row["mgbt_outliers"]) == (0, 6)
    assert row["mgbt_threshold"] == 400


def test_lp3_says_when_low_outliers_pull_it_down():
    table = rfa.at_site(network(pulled=PEAKS, sound=PEAKS[1:]), [500], "lp3")
    assert table.loc["pulled", "Q500"] < PEAKS.max()
    assert table["note"].str.contains("b17c").tolist() == [True, False]
    assert "b17c" in rfa.fit(PEAKS, "lp3").note


def test_a_study_takes_the_same_path_and_tells_no_test_from_the_default(tmp_path):
    parent = rfa.distribution("lp3", log_mean=5, log_sd=0.6, skew=-0.5)
    how = {"replicates": 200, "level": 0.9, "checkpoint": tmp_path / "study"}
    table = rfa.simulate(parent, 40, {"b17c": {"method": "b17c"}}, [100], **how).table
    assert 85 < table["coverage"].item() < 98
    untested = {"b17c": {"method": "b17c", "low_outliers": None}}
    with pytest.raises(rfa.InputError, match="checkpoint"):
        rfa.simulate(parent, 40, untested, [100], **how)
