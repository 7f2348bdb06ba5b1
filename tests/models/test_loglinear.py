import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fastrfa as rfa
from tests import shared, simulated
from tests.naive import linear

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
RAW, Q, YEARS = simulated.network(70)
X = np.log(RAW.drop(columns="lakes"))


def with_noise(columns):
    noise = np.random.default_rng(3).normal(size=(len(X), columns))
    return X.join(pd.DataFrame(noise, X.index).add_prefix("noise"))


def test_coefficients_and_leverage_equal_statsmodels():
    model = rfa.LogLinear(transform=None).fit(X, Q, YEARS)
    peer = sm.WLS(np.log(Q["Q10"]), sm.add_constant(X), YEARS).fit()
    expected = np.column_stack([peer.params, peer.bse, peer.pvalues])
    np.testing.assert_allclose(model.coefficients_.loc["Q10"], expected, rtol=1e-8)
    basis = np.linalg.qr(peer.model.wexog)[0]
    np.testing.assert_allclose(model.leverage_["Q10"], (basis**2).sum(axis=1))
    assert model.summary().sections["Fit"].at["Q10", "r2_log"] == pytest.approx(peer.rsquared)


def test_jackknife_equals_refitting():
    found = rfa.jackknife(rfa.LogLinear(transform=None), X, Q["Q2"], YEARS).predictions
    expected = linear.jackknife(X.to_numpy(), np.log(Q["Q2"].to_numpy()), YEARS.to_numpy())
    np.testing.assert_allclose(np.log(found), expected, atol=1e-10)


def test_classical_interval():
    model = rfa.LogLinear(transform=None).fit(np.arange(5), np.exp([1, 3, 2, 5, 4]))
    bounds = model.predict_interval([2], level=0.95, method="classical")
    np.testing.assert_allclose(np.log(bounds).ravel(), [3 - 3.819, 3 + 3.819], atol=5e-4)


def test_the_mean_is_the_median_times_the_mean_ratio():
    model = rfa.LogLinear().fit(RAW, Q["Q100"])
    ratio = (Q["Q100"] / model.predict(RAW)).mean()
    np.testing.assert_allclose(model.predict_mean(RAW), model.predict(RAW) * ratio)


def test_the_printed_equation_gives_the_prediction():
    model = rfa.LogLinear(per="area", transform={"slope": None}).fit(RAW, Q["Q2"], YEARS)
    left, right = model.equation().split(" = ")
    flows = eval(right.replace("^", "**"), {"exp": np.exp, "sqrt": np.sqrt}, dict(RAW))
    assert left == "Q2 / area"
    np.testing.assert_allclose(flows * RAW["area"], model.predict(RAW), rtol=5e-3)


def test_each_kind_of_selection():
    sites, y = with_noise(4), np.log(Q["Q2"])

    def chosen(how):
        return rfa.LogLinear(how, transform=None).fit(sites, Q["Q2"], YEARS).selected_["Q2"]

    best = linear.subset_errors(sites.to_numpy(), y.to_numpy(), YEARS.to_numpy()).argmin()
    assert chosen("subsets") == [name for j, name in enumerate(sites) if best >> j & 1]
    assert set(chosen("correlation")) == set(sites.corrwith(y).abs().nlargest(5).index)
    kept = list(sites)
    while (p := sm.WLS(y, sm.add_constant(sites[kept]), YEARS).fit().pvalues[1:]).max() > 0.05:
        kept.remove(p.idxmax())
    assert chosen("stepwise") == kept and len(kept) < sites.shape[1]


def test_more_descriptors_than_stations():
    with pytest.raises(rfa.InputError, match="70 stations cannot carry"):
        rfa.LogLinear().fit(with_noise(80), Q)
    model = rfa.LogLinear("subsets", transform=None).fit(with_noise(80), Q["Q2"])
    assert {"area", "rain"} <= set(model.selected_["Q2"])


def test_a_sum_of_other_descriptors_is_named():
    with pytest.warns(rfa.DataWarning, match="both adds nothing"):
        model = rfa.LogLinear(transform=None).fit(X.assign(both=X["area"] + X["rain"]), Q)
    assert model.coefficients_.at[("Q2", "both"), "coefficient"] == 0


@pytest.mark.parametrize(
    ("flow", "expected"),
    [("kernel_q2", (-0.336, 0.871, 3.85)), ("kernel_q10", (-0.043, 0.850, 4.37))],
)
def test_new_brunswick_regressions_of_table_b3(flow, expected):
    sites = rfa.read_sites(shared.ROOT / "examples/new_brunswick/sites.csv")
    model = rfa.LogLinear().fit(sites[["area_km2"]], sites[flow])
    intercept, slope = model.coefficients_["coefficient"]
    assert (intercept / np.log(10), slope) == pytest.approx(expected[:2], abs=6e-4)
    assert model.summary().sections["Fit"]["ise"].iloc[0] == pytest.approx(expected[2], abs=6e-3)


@pytest.mark.parametrize("network", shared.NETWORKS)
def test_ten_fold_error_equals_the_reference(network):
    sites, flows, years, folds = shared.table(network)
    reference = shared.read_shared("reference/accuracy.csv").set_index(["network", "flow"])
    for flow in ("Q2", "Q100"):
        result = rfa.cross_validate(
            rfa.LogLinear(transform=None), sites, flows[flow], years, folds=folds
        )
        expected = reference.at[(network, flow), "loglinear"]
        assert result.scores.at[flow, "rmse_log"] == pytest.approx(expected, abs=6e-5)
        assert 87 <= result.scores.at[flow, "coverage"] <= 93
