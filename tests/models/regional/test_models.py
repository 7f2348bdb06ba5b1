import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.models.fit import Fit
from tests import simulated
from tests.naive import regions as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
X, TRUE, YEARS = simulated.network(60)
PEAKS = simulated.peaks_of(TRUE, YEARS)
Q = rfa.at_site(PEAKS)[["Q2", "Q10", "Q100"]]
MOMENTS = rfa.lmoments(PEAKS)
LABELLED = X.assign(region=np.where(X["rain"] > 1000, "wet", "dry"))
NEW = simulated.network(6, seed=1)[0].assign(region=["wet", "dry"] * 3)


def test_index_flood_is_a_regression_of_the_mean_times_the_pools_curve():
    model = rfa.IndexFlood("glo", 300).fit(X, Q, YEARS, peaks=PEAKS)
    index = rfa.LogLinear().fit(X, MOMENTS["l1"], YEARS).predict(NEW)
    points = [np.log(t[X.columns[:3]]).assign(lakes=np.sqrt(t["lakes"])) for t in (X, NEW)]
    stations, targets = (((t - points[0].mean()) / points[0].std()).to_numpy() for t in points)
    for site, target in zip(NEW.index, targets, strict=True):
        rows = naive.pool(target, stations, YEARS.to_numpy(), 300)
        assert model.pooling_group(NEW.loc[[site]]).index.equals(X.index[rows])
        growth = rfa.growth_curve(MOMENTS.iloc[rows], "glo", simulations=20).quantile([2, 10, 100])
        assert_allclose(model.predict(NEW).loc[site], index[site] * growth)
    factors = model.factors(NEW)
    assert_allclose(factors["index_flow"] * factors["Q100"], model.predict(NEW)["Q100"])


def test_the_periods_asked_for_and_a_ready_table_change_nothing():
    whole = rfa.IndexFlood().fit(X, Q, peaks=PEAKS)
    part = rfa.IndexFlood().fit(X, Q["Q100"], peaks=MOMENTS)
    assert_allclose(part.predict(NEW), whole.predict(NEW)["Q100"])
    assert whole.distribution_ == rfa.homogeneity(PEAKS).Z.abs().idxmin()
    with pytest.warns(rfa.DataWarning, match="add Q2"):
        rfa.IndexFlood().fit(X, TRUE["Q100"], peaks=PEAKS)


def test_a_fixed_region_shares_one_curve():
    model = rfa.IndexFlood("gev", regions="region").fit(LABELLED, Q, peaks=PEAKS)
    wet = MOMENTS[LABELLED["region"] == "wet"]
    assert_allclose(model.factors(NEW)["Q100"][::2], rfa.growth_curve(wet, "gev").quantile(100))
    assert set(model.pooling_group(NEW[:1]).index) == set(wet.index)
    assert "whole network is pooled" in model.estimate(NEW.assign(region="moon"))["note"].iloc[0]
    assert "from the column region" in model.summary()


@pytest.mark.parametrize("regions", [None, "region", 3])
@pytest.mark.parametrize("validate", [rfa.jackknife, rfa.cross_validate])
def test_a_left_out_stations_peaks_never_reach_its_pool(validate, regions):
    own = PEAKS["site"] == "S00007"
    changed = PEAKS.assign(peak=PEAKS["peak"].mask(own, PEAKS["peak"] ** 2))
    # The jackknife tunes once, so only there is the choice of distribution held.
    model = rfa.IndexFlood("gev" if validate is rfa.jackknife else None, regions=regions)
    sites = LABELLED if regions == "region" else X
    before, after = (validate(model, sites, Q, peaks=p).predictions for p in (PEAKS, changed))
    assert_allclose(after.loc["S00007"], before.loc["S00007"], rtol=1e-10)
    assert (after / before - 1).abs().max(axis=None) > 0.01


@pytest.mark.parametrize(
    "model",
    [
        rfa.IndexFlood(regions="region"),
        rfa.IndexFlood(descriptors=["rain"]),
        rfa.ByRegion(),
        rfa.ByRegion(rfa.IndexFlood(), min_stations=30),
    ],
)
def test_the_jackknife_is_a_true_refit_even_where_peaks_are_lacking(model):
    sites = LABELLED if model.regions else X
    model.fit(sites, Q, YEARS, peaks=PEAKS[~PEAKS["site"].isin(["S00002", "S00040"])])
    plain = Fit.leave_one_out(model.learned_)
    assert_allclose(model.learned_.leave_one_out().logs, plain.logs, atol=1e-8)


def test_index_flood_says_what_it_lacks():
    with pytest.raises(rfa.InputError, match="pass peaks="):
        rfa.IndexFlood().fit(X, Q)
    with pytest.raises(rfa.InputError, match="return period"):
        rfa.IndexFlood().fit(X, Q["Q2"].rename("flow"), peaks=PEAKS)
    with pytest.warns(rfa.DataWarning, match="take no part: S00000"):
        model = rfa.IndexFlood().fit(X[:8], Q[:8], peaks=PEAKS[PEAKS["site"] != "S00000"])
    assert "fewer than 500 station-years" in model.estimate(NEW)["note"].iloc[0]
    with pytest.raises(rfa.InputError, match="for one site"):
        model.pooling_group(NEW)


@pytest.mark.parametrize("inner", [rfa.LogLinear("subsets"), rfa.KernelRegression()])
def test_by_region_is_each_regions_own_fit(inner):
    model = rfa.ByRegion(inner).fit(LABELLED, Q, YEARS)
    for name, members in X.groupby(LABELLED["region"]):
        alone = inner.clone().fit(members, Q.loc[members.index], YEARS).predict(NEW)
        assert_frame_equal(model.predict(NEW.assign(region=name)), alone)
        assert_frame_equal(model.models_[name].predict(NEW), alone)
        assert f"Region {name}: " in model.summary()


def test_small_and_unknown_regions_use_the_whole_network_aloud():
    sites = LABELLED.assign(region=["few"] * 5 + ["many"] * 55)
    with pytest.warns(rfa.DataWarning, match="fewer than 15 stations.*: few"):
        model = rfa.ByRegion().fit(sites, Q)
    found = model.estimate(NEW.assign(region=["few", "other", "many"] * 2))
    assert found["note"].str.contains("whole network").tolist() == [True, True, False] * 2
    assert_allclose(found["Q10"][:2], rfa.LogLinear().fit(X, Q).predict(NEW)["Q10"][:2])


@pytest.mark.parametrize("model", [rfa.ByRegion(regions=2), rfa.IndexFlood(regions="region")])
def test_they_can_be_saved(model, tmp_path):
    model.fit(X if model.regions == 2 else LABELLED, Q, peaks=PEAKS)
    rfa.save(model, tmp_path / "model.rfa")
    assert_frame_equal(rfa.load(tmp_path / "model.rfa").estimate(NEW), model.estimate(NEW))


def test_regions_win_the_comparison_only_where_they_differ():
    labels = LABELLED["region"]
    unlike = Q.mul(np.where(labels == "wet", X["area"] ** 0.5, 12), axis=0)
    for flows, wins in ((unlike, True), (Q, False)):
        table = rfa.compare_regions(rfa.LogLinear(), LABELLED, flows, "region")
        regional = table.xs("by region")
        assert ((regional["difference"] < -2 * regional["difference_se"]) == wins).all()
    assert_frame_equal(rfa.compare_regions(rfa.LogLinear(), X, Q, labels[::-1]), table)
    partly = rfa.compare_regions(rfa.LogLinear(), X.to_numpy(), Q, labels[3:])
    assert (partly["stations"] == 57).all()


def test_pool_years_beside_fixed_regions_is_named_as_idle():
    with pytest.warns(rfa.DataWarning, match="pool_years is not used"):
        rfa.IndexFlood("gev", pool_years=100, regions=2).fit(X, Q, peaks=PEAKS)
