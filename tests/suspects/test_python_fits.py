"""Slips in peaks, record lengths and arguments that are given to a fit from Python."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
X, Q, YEARS = simulated.network(50)
TARGETS, X, Q, YEARS = X[45:], X[:45], Q[:45], YEARS[:45]
PEAKS, WRONG = simulated.peaks_of(Q, YEARS), "S00007"
WILD = PEAKS.assign(
    peak=PEAKS["peak"].mask((PEAKS["site"] == WRONG) & (PEAKS["year"] == 2015), 999_999.0)
)


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("given", [(), (Q, YEARS)], ids=["peaks", "flows too"])
@pytest.mark.parametrize(
    "model", [rfa.LogLinear(), rfa.Kriging(), rfa.ByRegion(regions=2)], ids=str
)
def test_a_regression_leaves_out_a_station_with_a_wild_peak(model, given):
    with pytest.warns(rfa.DataWarning, match=f"left out: {WRONG} .the peak of 999,999 in 2015"):
        found = model.fit(X, *given, peaks=WILD).estimate(TARGETS)
    others = [table.drop(WRONG) for table in (X, *given)]
    assert_frame_equal(found, model.fit(*others, peaks=PEAKS).estimate(TARGETS))


def test_compared_models_lose_the_same_station():
    table = rfa.compare(["loglinear", "index-flood"], X, peaks=WILD, folds=2, level=None)
    assert set(table["stations"]) == {44}


def test_peaks_that_cannot_be_matched_do_not_trouble_a_regression():
    numbered = WILD.assign(site=WILD["site"].str[1:].astype(int) + 1)
    for sites, flows, peaks in [(X, Q, rfa.lmoments(WILD)), (X.values, Q.values, numbered)]:
        assert len(rfa.LogLinear().fit(sites, flows, peaks=peaks).learned_.stations) == 45


def test_a_growth_curve_names_a_wild_peak():
    with pytest.warns(rfa.DataWarning, match=f"{WRONG} .the peak of 999,999 in 2015"):
        curve = rfa.growth_curve(WILD, "gev", simulations=50)
    assert WRONG in curve.flows().at[WRONG, "note"]
    assert "suspect" not in said(lambda: rfa.growth_curve(PEAKS, "gev", simulations=50))


@pytest.mark.parametrize("code", [999, 1977, 9999])
def test_a_wild_record_length_is_named_and_still_weighs(code):
    years, why = YEARS.mask(YEARS.index == WRONG, code), f"{WRONG} .its record length is {code}"
    with pytest.warns(rfa.DataWarning, match=why):
        assert rfa.LogLinear().fit(X, Q, years).learned_.stations.weights.max() == code
    with pytest.warns(rfa.DataWarning, match=why):
        rfa.lmoments(rfa.lmoments(PEAKS).assign(years=years))
    job = rfa.estimate(X.join(Q).assign(years=years), model="loglinear", folds=2)
    assert job.suspects.query("what == 'years'")[["site", "done"]].values.tolist() == [
        [WRONG, "kept"]
    ]


def test_large_weights_of_another_kind_pass():
    for weights in (X["area"], 1000 * YEARS):
        assert "record length" not in said(lambda w=weights: rfa.LogLinear().fit(X, Q, w))


@pytest.mark.parametrize("model", [rfa.IndexFlood, rfa.Hierarchical, rfa.GLS])
def test_return_periods_may_not_contradict_the_names(model):
    with pytest.raises(rfa.InputError, match="gives 5 years for the flow Q10"):
        model(return_periods=[2, 5, 10]).fit(X, Q, YEARS, peaks=PEAKS)


@pytest.mark.parametrize("names", [["Q50", "Q10", "Q1"], ["Q2", "mid", "Q100"]])
def test_names_may_be_chances_or_say_nothing(names):
    model = rfa.LogLinear(return_periods=[2, 10, 100]).fit(X, Q.set_axis(names, axis=1))
    assert model.learned_.stations.periods.tolist() == [2, 10, 100]


def test_the_main_job_keeps_a_reviewed_pool_and_other_fits_say_that_they_do_not():
    plain = rfa.IndexFlood("gev").fit(X, peaks=PEAKS)
    pool = plain.review(TARGETS[1:2])
    pool = pool.review(drop=list(pool.table.index[:3]), reason="regulated")
    job = rfa.estimate(X, PEAKS, TARGETS, model=pool.model, folds=2)
    assert_allclose(job.estimates["Q100"], pool.model.predict(TARGETS)["Q100"])
    assert job.estimates["Q100"].iloc[1] != pytest.approx(plain.predict(TARGETS)["Q100"].iloc[1])
    assert_frame_equal(job.tables["reviews"], pool.model.reviews_)
    for changed in ({"targets": TARGETS[2:]}, {"targets": TARGETS, "exclude": pool.table.index[0]}):
        job = rfa.estimate(X, PEAKS, model=pool.model, folds=2, **changed)
        assert "reviewed pool of S00046 is not used" in " ".join(job.warnings)
    assert "pools of S00046" in said(lambda: rfa.jackknife(pool.model, X, peaks=PEAKS))
    assert "pools of S00046" in said(lambda: pool.model.fit(X, peaks=PEAKS))


def test_differences_warns_of_other_observed_flows():
    first = rfa.jackknife("loglinear", X, Q)
    same, other = (rfa.jackknife(rfa.LogLinear(per="area"), X, q) for q in (Q, 1.1 * Q))
    assert not said(lambda: rfa.differences({"a": first, "b": same}))
    assert "different flows" in said(lambda: rfa.differences({"a": first, "b": other}))


REGIONS = X.assign(region=np.repeat(["east", "west", "tiny"], [21, 21, 3]))
PLACED = TARGETS.assign(region=["west", None, "tiny", "east", "west"])


def test_tables_by_region_are_those_of_the_fit_that_serves_each_site():
    model = rfa.ByRegion(rfa.GLS()).fit(REGIONS, Q, YEARS)
    tables = model.tables(PLACED)
    for name, rows, target in [("west", np.s_[21:42], 4), ("(whole network)", np.s_[:], 2)]:
        own = rfa.GLS().fit(X[rows], Q[rows], YEARS[rows]).tables(TARGETS)
        assert_frame_equal(tables["equations"].loc[name], own["equations"])
        errors = (found["prediction_errors"].iloc[target] for found in (tables, own))
        assert_allclose(*errors)
        last = own["weighted_flows"][-3:]
        assert_frame_equal(tables["weighted_flows"].loc[last.index, last.columns], last)
    assert tables["prediction_errors"].iloc[1].isna().all()
    assert "prediction_errors" not in model.tables()


@pytest.mark.parametrize("inner", [rfa.GLS(), rfa.IndexFlood("gev")], ids=str)
def test_the_main_job_reports_tables_by_region(inner, tmp_path):
    job = rfa.estimate(REGIONS, PEAKS, PLACED, model=rfa.ByRegion(inner), folds=2)
    rfa.write_report(job, tmp_path / "report.html")
    if isinstance(inner, rfa.GLS):
        assert "west: Q100" in str(job.summary())
    else:
        members = job.tables["pooling_groups"].loc["S00048"].index
        assert set(REGIONS.loc[members, "region"]) == {"east"}
        assert job.tables["pools"].at["S00048", "stations"] == len(members)


def test_compare_regions_takes_thresholds():
    rows = {"site": X.index, "first_year": 1850, "last_year": 1940, "lower": Q["Q100"].to_numpy()}
    given = {"peaks": PEAKS, "thresholds": pd.DataFrame(rows), "folds": 2, "level": None}
    model, halves = rfa.Hierarchical(), pd.Series(np.arange(45) % 2, X.index)
    found = rfa.compare_regions(model, X, Q, halves, **given)["bias_log"]
    assert_allclose(found["whole network"], rfa.compare([model], X, Q, **given)["bias_log"])
    with pytest.raises(rfa.InputError, match="whole curves"):
        rfa.compare_regions(rfa.LogLinear(), X, Q, halves, **given)
