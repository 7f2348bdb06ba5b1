from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastrfa as rfa
from fastrfa.models.kriging import patches
from tests import simulated
from tests.naive import kriging as naive
from tests.shared import COORDS

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")

X, Q, YEARS = simulated.network(120, coords=True)
TARGETS, TRUTH, _ = simulated.network(300, seed=1, coords=True)


@cache
def fitted(stationary=False):
    return rfa.Kriging(stationary=stationary, coords=COORDS).fit(X, Q, YEARS)


def rmse(flows, truth):
    return np.sqrt(np.mean(np.log(np.asarray(flows) / np.asarray(truth)) ** 2))


def test_estimates_equal_plain_kriging():
    model = fitted()
    expected = naive.estimates(model, model.predictor_.targets(TARGETS)[0])
    assert_allclose(np.log(model.predict(TARGETS)), expected, atol=1e-8)


def test_stationary_estimates_equal_scikit_learns():
    pytest.importorskip("sklearn")
    model = fitted(stationary=True)
    expected = naive.in_scikit_learn(model)(model.predictor_.targets(TARGETS)[0])
    assert_allclose(np.log(model.predict(TARGETS)), expected, atol=1e-6)


@pytest.mark.parametrize("model", [rfa.Kriging, rfa.Auto])
def test_closed_form_jackknife_equals_refits(model):
    model = model(coords=COORDS).fit(X[:30], Q[:30], YEARS[:30])
    fast, slow = model.learned_.leave_one_out(), rfa.Fit.leave_one_out(model.learned_)
    assert_allclose(fast.logs, slow.logs, atol=1e-8)
    # New sites get a wider spread than left-out stations, by one factor.
    ratio = slow.spread / fast.spread
    assert 1 < ratio[0, 0] < 1.75
    assert_allclose(ratio, ratio[0, 0])


def test_finds_the_curve_and_the_map_that_a_regression_misses():
    linear = rfa.LogLinear(coords=COORDS).fit(X, Q, YEARS)
    assert rmse(fitted().predict(TARGETS), TRUTH) < 0.9 * rmse(linear.predict(TARGETS), TRUTH)
    assert fitted().importance_.index[0] == "area"
    assert fitted().length_scales_.index[-2:].tolist() == ["map x", "map y"]
    assert np.isinf(fitted(stationary=True).length_scales_.loc["map x", "broad"])


def test_short_records_count_for_less():
    years = pd.Series(np.tile([3.0, 100.0], 60), X.index)
    noisy = Q.mul(np.exp(np.random.default_rng(7).normal(0, 2 / np.sqrt(years))), axis=0)
    told, untold = (rfa.Kriging(coords=COORDS).fit(X, noisy, w) for w in (years, None))
    assert rmse(told.predict(TARGETS), TRUTH) < 0.95 * rmse(untold.predict(TARGETS), TRUTH)


def test_a_sites_bits_do_not_depend_on_the_other_targets():
    assert fitted().predict(TARGETS[7:10]).equals(fitted().predict(TARGETS)[7:10])


@pytest.mark.parametrize("coords", [COORDS, None])
def test_patches_stay_within_a_percent_of_exact_kriging(monkeypatch, coords):
    many, flows, years = simulated.network(2600, coords=True)
    many = many if coords else many.drop(columns=list(COORDS))
    model = rfa.Kriging(coords=coords).fit(many, flows, years)
    monkeypatch.setattr(patches, "MOST_EXACT", 2600)
    refitted = model.learned_.refit(model.learned_.stations)
    exact = model._fitted_as(replace(model.predictor_, fit=refitted))
    assert len(model.learned_.posterior.patches) > len(refitted.posterior.patches) == 1
    ours, best = (rmse(m.predict(TARGETS), TRUTH) for m in (model, exact))
    assert ours < 1.01 * best
    ours, best = (rmse(np.exp(m.learned_.leave_one_out().logs), flows) for m in (model, exact))
    assert ours == pytest.approx(best, rel=0.01)


def test_patches_cope_with_thousands_of_identical_catchments():
    area = np.repeat([10.0, 100.0, 1000.0], [2000, 500, 100])
    flows = area * np.exp(np.random.default_rng(0).normal(0, 0.2, len(area)))
    assert_allclose(rfa.Kriging().fit(area, flows).predict([10, 1000]), [10, 1000], rtol=0.05)


@pytest.mark.parametrize("model", [rfa.Kriging, rfa.Auto])
@pytest.mark.parametrize("power", [0.0, 0.8])
def test_flows_without_noise_are_reproduced(model, power):
    model = model(coords=COORDS).fit(X, 3 * X["area"] ** power)
    assert_allclose(model.predict(TARGETS), 3 * TARGETS["area"] ** power, rtol=2e-3)
    assert np.isfinite(model.predict_interval(TARGETS)).all()


@pytest.mark.parametrize("model", [rfa.Kriging, rfa.Auto])
def test_stations_that_all_share_one_place(model):
    model = model(coords=COORDS).fit(X.assign(x_km=1.0, y_km=2.0), Q, YEARS)
    assert rmse(model.predict(TARGETS), TRUTH) < 0.35
    assert "Importance" in model.summary()


def test_screening_keeps_a_descriptor_that_acts_only_through_a_curve():
    rng = np.random.default_rng(0)
    many = pd.DataFrame(rng.normal(size=(150, 60))).add_prefix("d")
    flows = np.exp(many["d3"] + 0.3 * many["d40"] ** 2 + rng.normal(0, 0.2, 150))
    model = rfa.Kriging().fit(many, flows)
    (selected,) = model.selected_.values()
    assert {"d3", "d40"} <= set(selected) and len(selected) <= 4
    assert "Screened out" in model.summary()


def test_stationary_must_be_true_or_false():
    with pytest.raises(rfa.InputError, match="stationary cannot be 'yes'"):
        rfa.Kriging(stationary="yes").fit(X, Q)
