"""Our models in scikit-learn's tools, and its regressors in ours."""

import re

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.inspection import permutation_importance
from sklearn.linear_model import GammaRegressor, LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import fastrfa as rfa
from tests.interop.network import LOCATION, PEAKS, PLACED, SITES, TARGETS, YEARS, Q, X
from tests.shared import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning", "ignore:.*not inherit")
FOLDS = KFold(3)
MANUAL = (ROOT / "docs" / "interoperability.md").read_text(encoding="utf-8")


def listed(cause):
    """The checks in the rows of the manual's table of exceptions."""
    rows = [row for row in MANUAL.splitlines() if row.startswith("| `check_") and cause(row)]
    return {name for row in rows for name in re.findall(r"`(check_\w+)`", row)}


def failed(model):
    results = check_estimator(model, on_fail=None, on_skip=None)
    return {result["check_name"] for result in results if result["status"] == "failed"}


class WithoutTransform(rfa.LogLinear):
    """Lets the checks run that stop at an argument named transform."""

    def __init__(self):
        super().__init__()
        del self.transform

    @property
    def _table_options(self):
        return {"transform": "auto", "coords": None, "per": None, "return_periods": None}


@pytest.mark.parametrize(
    "model", [rfa.LogLinear(), rfa.Kriging(), rfa.Regressor(Ridge())], ids=repr
)
def test_check_estimator_fails_only_where_the_manual_says(model):
    assert failed(model) <= listed(lambda row: True)


def test_the_checks_that_call_transform_pass_without_it():
    assert failed(WithoutTransform()) <= listed(lambda row: "`transform`" not in row)


def test_the_score_is_that_of_the_logs_by_site_and_flow():
    model = rfa.LogLinear().fit(X, Q, YEARS)
    expected = r2_score(np.log(Q), np.log(model.predict(X)), sample_weight=YEARS)
    assert model.score(X, Q.iloc[::-1, ::-1], YEARS[::-1]) == pytest.approx(expected)
    assert model.score(X.to_numpy(), Q, YEARS.to_numpy()) == pytest.approx(expected)
    gap = X.mask(X.index.to_series() == X.index[0], axis=0)
    with pytest.warns(rfa.DataWarning, match="Left out of the score"):
        assert model.score(gap, Q) == pytest.approx(model.score(X[1:], Q[1:]))


@pytest.mark.parametrize("routing", [False, True])
def test_its_cross_validation_is_ours_with_record_lengths(routing):
    labels = np.concatenate([[k] * len(test) for k, (_, test) in enumerate(FOLDS.split(X))])
    ours = rfa.cross_validate(rfa.LogLinear(), X, Q, YEARS, folds=labels, level=None)
    how = {"cv": FOLDS, "params": {"sample_weight": YEARS}}
    with sklearn.config_context(enable_metadata_routing=routing):
        assert_allclose(cross_val_predict(rfa.LogLinear(), X, Q, **how), ours.predictions)
        model = rfa.LogLinear().set_score_request(sample_weight=False)
        scores = cross_val_score(model, X, Q, **how, error_score="raise")
    logs = np.log(Q), np.log(ours.predictions)
    assert_allclose(scores, [r2_score(*(part[labels == k] for part in logs)) for k in range(3)])


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_a_pipeline(output):
    steps = StandardScaler(), rfa.LogLinear(transform=None)
    pipeline = make_pipeline(*steps).set_output(transform=output)
    pipeline.fit(X, Q, loglinear__sample_weight=YEARS)
    assert_allclose(pipeline.predict(X), rfa.LogLinear(transform=None).fit(X, Q, YEARS).predict(X))
    assert 0 < pipeline.score(X, Q) < 1 and "LogLinear" in pipeline._repr_html_()


def test_a_search_and_importances():
    grid = {"transform": [None, "auto"]}
    search = GridSearchCV(rfa.Kriging(coords=LOCATION), grid, cv=FOLDS, error_score="raise")
    model = search.fit(PLACED, Q["Q100"], sample_weight=YEARS).best_estimator_
    assert search.best_params_ == {"transform": "auto"}
    found = permutation_importance(model, PLACED, Q["Q100"], n_repeats=2, random_state=0)
    assert model.feature_names_in_[found.importances_mean.argmax()] == "area_km2"


@pytest.mark.parametrize(
    "regressor",
    [
        LinearRegression(),
        make_pipeline(StandardScaler(), LinearRegression()),
        TransformedTargetRegressor(LinearRegression(), func=np.log, inverse_func=np.exp),
        make_pipeline(FunctionTransformer(), rfa.LogLinear()),
    ],
    ids=["bare", "pipeline", "its own log", "our model inside"],
)
def test_least_squares_however_it_is_wrapped_is_the_log_linear_model(regressor):
    data = X[:25], Q["Q100"][:25], YEARS[:25]
    found, expected = (rfa.jackknife(model, *data) for model in (regressor, rfa.LogLinear()))
    assert_allclose(found.predictions, expected.predictions)


def test_regressors_of_every_kind_are_compared_and_left_as_they_were():
    models = {
        "no weights": KNeighborsRegressor(),
        "a log link": make_pipeline(StandardScaler(), GammaRegressor(alpha=0)),
        "a search": GridSearchCV(Ridge(), {"alpha": [0.1, 1]}, cv=2),
    }
    table = rfa.compare(models, X[:20], Q["Q100"][:20], YEARS[:20], folds=2)
    assert (table["r2_log"] > 0.3).all() and (table["coverage"].xs("nested", level=2) > 70).all()
    assert not hasattr(models["no weights"], "n_features_in_")
    with pytest.raises(rfa.InputError, match="expected a model"):
        rfa.jackknife(LogisticRegression(), X, Q)


def test_a_forest_runs_the_main_job_and_repeats_itself(tmp_path):
    model = rfa.Regressor(RandomForestRegressor(2), max_refits=3)
    first, second = (
        rfa.estimate(SITES, PEAKS, TARGETS, model=model, folds=2, return_periods=[100])
        for _ in range(2)
    )
    assert first.estimates.equals(second.estimates) and first.estimates["Q100"].notna().all()
    assert any("in 3 groups" in text for text in first.warnings)
    assert list(first.model.regressors_["Q100"].feature_names_in_[-2:]) == ["east", "north"]
    with pytest.raises(rfa.InputError, match="cannot be saved"):
        rfa.save(first.model, tmp_path / "forest.rfa")
