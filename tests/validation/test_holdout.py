import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
X, Q, YEARS = simulated.network(50)
LABELS = pd.Series(list("abcde") * 10, X.index)


def test_each_fold_is_tuned_and_calibrated_without_it():
    model = rfa.LogLinear("stepwise")
    result = rfa.cross_validate(model, X, Q, YEARS, folds=LABELS[::-1], level=0.8)
    assert not hasattr(model, "notes_")
    held = LABELS.eq("c")
    model.fit(X[~held], Q[~held], YEARS)
    assert_frame_equal(result.predictions[held], model.predict(X[held]))
    assert_frame_equal(result.upper[held], model.predict_interval(X[held], 0.8)[1])
    inside = ((result.lower <= Q) & (result.upper >= Q)).mean() * 100
    np.testing.assert_allclose(result.scores["coverage"], inside)


def test_leaving_one_out_is_the_jackknife_when_nothing_is_tuned():
    nested = rfa.cross_validate(rfa.LogLinear(per="area"), X, Q, YEARS, folds="loo", level=None)
    once = rfa.jackknife(rfa.LogLinear(per="area"), X, Q, YEARS)
    assert_frame_equal(nested.scores, once.scores)
    assert_frame_equal(once.observed, Q)
    assert nested.lower is None and "calibration" not in vars(once.model.predictor_)


def test_a_zero_in_one_fold_never_meets_a_log():
    sites = X.assign(slope=X["slope"].where(X.index != "S00007", 0.0))
    assert rfa.cross_validate(rfa.LogLinear(), sites, Q).predictions.notna().all(axis=None)


def test_row_order_and_threads_change_no_bit():
    with rfa.options(threads=1):
        first = rfa.cross_validate(rfa.LogLinear(), X, Q, YEARS)
    with rfa.options(threads=2):
        second = rfa.cross_validate(rfa.LogLinear(), X, Q[::-1], YEARS)
    assert_frame_equal(first.upper, second.upper[::-1], check_exact=True)
    assert not first.folds.equals(rfa.cross_validate(rfa.LogLinear(), X, Q, seed=1).folds)


def test_compare_sets_models_side_by_side_and_warns_once():
    models = {"logs": rfa.LogLinear(), "raw": rfa.LogLinear(transform=None)}
    with pytest.warns(rfa.DataWarning, match="Left 1 station out") as caught:
        table = rfa.compare(models, X[1:], Q, YEARS, folds=LABELS)
    assert len(caught) == 1 and len(table) == 2 * 3 * 2 and (table["stations"] == 49).all()
    raw, logs = (table.loc[name, "Q2", "nested"] for name in ("raw", "logs"))
    assert raw["difference"] == pytest.approx(raw["rmse_log"] - logs["rmse_log"])
    assert raw["difference"] > 2 * raw["difference_se"] > 0 == logs["difference"]
    results = {k: rfa.cross_validate(m, X[1:], Q, YEARS, folds=LABELS) for k, m in models.items()}
    pair = rfa.differences(results).loc["logs", "raw", "Q2"]
    assert pair.tolist() == pytest.approx([-raw["difference"], raw["difference_se"]])
    assert results["raw"].notes.iloc[0] == "no descriptors"


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (1, "from 2 to 50"),
        ("all", "'loo'"),
        (LABELS[1:], "no label for S00000"),
        ([0] * 50, "leaves only 0"),
    ],
)
def test_bad_folds(folds, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.cross_validate(rfa.LogLinear(), X, Q, folds=folds)


def test_a_fresh_seed_gives_every_model_the_same_folds():
    table = rfa.compare({"a": rfa.LogLinear(), "b": rfa.LogLinear()}, X, Q, seed=None)
    assert (table["difference"] == 0).all()


def test_a_model_whose_estimate_overflows_is_named_and_is_not_the_best():
    sites = X.assign(area=X["area"].mask(X.index == "S00003", 1e12))
    models = {"plain": rfa.LogLinear(transform=None), "logs": rfa.LogLinear()}
    with pytest.warns(rfa.DataWarning, match="no scores.*S00003"):
        table = rfa.compare(models, sites, Q)
    assert table["rmse_log"]["plain"].isna().all() and (table["baseline"] == "logs").all()


def test_folds_made_from_arrays_go_by_position():
    places = X[["rain", "slope"]]
    for make, given in ((rfa.group_folds, LABELS), (rfa.spatial_folds, places)):
        result = rfa.cross_validate(rfa.LogLinear(), X, Q, folds=make(given.to_numpy(), 3))
        assert result.folds.equals(make(given, 3))


@pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
def test_thresholds_reach_a_model_of_curves_and_no_other():
    rng, area = np.random.default_rng(0), np.geomspace(10, 1000, 20)
    site, year = np.divmod(np.arange(600), 30)
    flow = area[site] ** 0.7 * rng.gumbel(2, 0.6, 600)
    X, peaks = pd.DataFrame({"area": area}), pd.DataFrame({"site": site, "year": 1990 + year})
    peaks["peak"] = flow
    calm = {"site": 0, "first_year": 1700, "last_year": 1980, "lower": flow[:30].max()}
    given, model = {"peaks": peaks, "thresholds": calm}, rfa.Hierarchical()
    found = rfa.jackknife(model, X, **given).model.gauged()
    pd.testing.assert_frame_equal(found, model.clone().fit(X, **given).gauged())
    assert found["Q100"].iloc[0] < model.clone().fit(X, peaks=peaks).gauged()["Q100"].iloc[0]
    assert rfa.compare([model, "loglinear"], X, folds=2, **given)["rmse_log"].notna().all()
    for validate in (rfa.jackknife, rfa.cross_validate):
        with pytest.raises(rfa.InputError, match="only a model of whole curves"):
            validate("loglinear", X, **given)
