import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrfa as rfa
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")

X, Q, YEARS = simulated.network(60, coords=True)
Q = Q[["Q10", "Q100"]]
SPECIFIC = Q.div(X["area"], axis=0)
SCORES = ["r2", "rmse", "rrmse", "bias", "rbias"]


@pytest.fixture(scope="module")
def table():
    return rfa.compare_eight(X, Q, YEARS, per="area", folds=2)


def five_most_correlated(rows):
    x = np.log(X.drop(columns="lakes")).assign(lakes=np.sqrt(X["lakes"]))[rows]
    strength = sum(x.corrwith(np.log(SPECIFIC[flow][rows])).abs() for flow in Q)
    return list(strength.nlargest(5).index)


def test_has_eight_models_with_one_alpha_and_one_selection_a_kind(table):
    assert table.index.levshape == (8, 2, 2) and np.isfinite(table[SCORES]).all(axis=None)
    in_region = table.index.get_level_values("model").str.contains("CCA")
    assert table["alpha"][in_region].nunique() == 1 and table["alpha"][~in_region].isna().all()
    assert table["descriptors"][in_region].tolist() == table["descriptors"][~in_region].tolist()


def test_jackknife_scores_are_those_of_the_models_on_specific_flows(table):
    five, alpha = five_most_correlated(np.ones(60, bool)), table["alpha"].max()
    models = {
        "LLRM|ALL|CORR": rfa.LogLinear("correlation"),
        "GAM|ALL|STPW": rfa.GAM(select="stepwise"),
        "GAM|CCA|CORR": rfa.CCARegion(rfa.GAM(select="correlation"), alpha, descriptors=five),
    }
    for name, model in models.items():
        expected = rfa.jackknife(model, X, SPECIFIC, YEARS).scores[SCORES]
        assert_allclose(table.xs((name, "jackknife"), level=[0, 2])[SCORES], expected, rtol=1e-4)


def test_nested_scores_choose_the_neighbourhood_again_in_each_fold(table):
    folds, errors = rfa.cross_validate(rfa.LogLinear(), X, Q, folds=2).folds, []
    for fold in (0, 1):
        kept = folds != fold
        five, data = five_most_correlated(kept), (SPECIFIC[kept], YEARS[kept])
        alpha = rfa.CCARegion().fit(X.loc[kept, five], *data).alpha_
        model = rfa.CCARegion(rfa.LogLinear("stepwise"), alpha, descriptors=five).fit(
            X[kept], *data
        )
        errors.append(SPECIFIC[~kept] - model.predict(X[~kept]))
    expected = np.sqrt((np.vstack(errors) ** 2).mean(axis=0))
    assert_allclose(table.xs(("LLRM|CCA|STPW", "nested"), level=[0, 2])["rmse"], expected)
