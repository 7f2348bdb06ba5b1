import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import fastrfa as rfa
from fastrfa.models.kriging.auto import blend_weights
from tests import shared, simulated
from tests.models.test_kriging import TARGETS, TRUTH, YEARS, Q, X, rmse
from tests.naive import forest as naive
from tests.shared import COORDS

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


@given(st.integers(0, 999), st.sampled_from([0.0, 50.0]))
def test_weights_equal_a_constrained_search(seed, firmness):
    rng = np.random.default_rng(seed)
    errors = np.einsum("ab,bij->aij", rng.normal(1, 0.6, (3, 3)), rng.normal(size=(3, 40, 2)))
    usual, size = np.array([0.4, 0.4, 0.2]), np.sqrt(np.mean(errors**2, axis=1).min(axis=0))

    def loss(weights):
        blend = np.tensordot(weights, errors / size, 1)
        return (np.sum(blend**2) / 2 + firmness * np.sum((weights - usual) ** 2)) / 40

    total = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = minimize(loss, usual, bounds=[(0, 1)] * 3, constraints=total, tol=1e-12)
    assert_allclose(blend_weights(errors, usual, firmness), best.x, atol=1e-4)


def test_is_the_weighted_mean_of_its_members_and_says_so():
    model = rfa.Auto(coords=COORDS).fit(X, Q, YEARS)
    members = rfa.Kriging(), rfa.Kriging(stationary=True), rfa.LogLinear()
    logs = [np.log(m.clone(coords=COORDS).fit(X, Q, YEARS).predict(TARGETS)) for m in members]
    sites = model.predictor_.targets(TARGETS)[0]
    logs.append(naive.estimates(model.learned_.forest, model.learned_.stations, sites))
    assert_allclose(np.log(model.predict(TARGETS)), np.tensordot(model.weights_, logs, 1))
    assert model.weights_.sum() == pytest.approx(1) and model.weights_.min() >= 0
    assert all(name in model.summary() for name in [*model.weights_.index, "(location)"])


@pytest.mark.parametrize(("stations", "forest"), [(399, ["forest"]), (400, [])])
def test_only_a_small_network_gets_a_forest(stations, forest):
    model = rfa.Auto(coords=COORDS).fit(*simulated.network(stations, coords=True))
    assert list(model.weights_.index) == ["kriging", "stationary kriging", "log-linear", *forest]


def test_importance_of_a_linear_term_is_its_slope_times_its_spread():
    flows = X["area"] ** 0.8 * X["rain"] ** 1.5
    found = rfa.Auto(coords=COORDS).fit(X, flows).importance_.iloc[:, 0]
    assert_allclose(found[:2], [0.8, 1.5] * np.log(X[["area", "rain"]]).std(), rtol=0.1)
    assert found[2:].max() < 0.01


def test_on_thirty_stations_it_is_as_safe_as_the_true_regression():
    ratios, held = [], []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        sites = pd.DataFrame(rng.normal(size=(230, 7)), columns=[*"abcde", *COORDS])
        flows = np.exp(sites[[*"abc"]] @ [1, 0.4, 0.2] + rng.normal(0, 0.3, 230))
        models = (
            rfa.Auto(transform=None, coords=COORDS),
            rfa.LogLinear(transform=None, coords=COORDS),
        )
        auto, linear = (model.fit(sites[:30], flows[:30]) for model in models)
        new, truth = sites[30:], flows[30:]
        ratios.append(rmse(auto.predict(new), truth) / rmse(linear.predict(new), truth))
        held.append(truth.between(*auto.predict_interval(new)).mean())
    assert np.mean(ratios) < 1.03 and max(ratios) < 1.15
    assert 0.86 < np.mean(held) < 0.94


def test_a_hundred_useless_descriptors_cost_little():
    sites, flows, years = simulated.network(500, coords=True)
    useless = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 100)), sites.index)
    errors = [
        rmse(rfa.Auto(coords=COORDS).fit(x[:200], flows[:200], years).predict(x[200:]), flows[200:])
        for x in (sites, sites.join(useless.add_prefix("useless")))
    ]
    assert errors[1] < 1.05 * errors[0]


def test_screened_out_descriptors_raise_no_flag_and_widen_no_interval():
    useless = pd.DataFrame(np.random.default_rng(3).normal(size=(120, 30)), X.index)
    sites = X.join(useless.add_prefix("useless"))
    model = rfa.Auto(coords=COORDS).fit(sites, Q, YEARS)
    unused = sites.columns.difference([*model.selected_["Q2"], *COORDS])
    strange = sites.assign(**dict.fromkeys(unused, 50.0))
    assert len(unused) > 25 and model.estimate(strange).equals(model.estimate(sites))
    assert model.diagnose(strange).equals(model.diagnose(sites))


@pytest.mark.parametrize("stations", [3, 5, 30])
def test_more_descriptors_than_stations(stations):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.normal(size=(stations + 50, 100)))
    flows = np.exp(sites[7] + rng.normal(0, 0.1, len(sites)))
    model = rfa.Auto(transform=None).fit(sites[:stations], flows[:stations])
    assert np.isfinite(model.predict_interval(sites)).all()
    assert len(*model.selected_.values()) <= max(stations // 4, 1)
    assert stations < 30 or rmse(model.predict(sites), flows) < 0.15


def test_six_flows_are_as_good_as_one_and_stay_in_order():
    growth = {
        f"Q{T}": Q["Q2"] * (Q["Q100"] / Q["Q2"]) ** (k / 5)
        for k, T in enumerate([2, 5, 10, 20, 50, 100])
    }
    six = rfa.Auto(coords=COORDS).fit(X, pd.DataFrame(growth), YEARS).estimate(TARGETS)
    one = rfa.Auto(coords=COORDS).fit(X, Q["Q100"], YEARS).predict(TARGETS)
    assert rmse(six["Q100"], TRUTH["Q100"]) < 1.02 * rmse(one, TRUTH["Q100"])
    assert not six["note"].str.contains("sorted").any()


def test_beats_the_best_peer_on_real_networks_with_honest_intervals():
    reference = shared.read_shared("reference/accuracy.csv").set_index(["network", "flow"])
    peers = reference.drop(columns=["stations", "gaussian_process"]).min(axis=1)
    ratios = []
    for network in shared.NETWORKS:
        sites, flows, years, folds = shared.table(network, coords=True)
        model = rfa.Auto(transform=None, coords=COORDS)
        scores = rfa.cross_validate(model, sites, flows[["Q2", "Q100"]], years, folds=folds).scores
        ratios += (scores["rmse_log"] / peers[network]).tolist()
        assert scores["coverage"].between(87, 93).all(), network
    assert np.exp(np.mean(np.log(ratios))) <= 0.93 and max(ratios) <= 1.02


def test_a_model_of_the_reference_gauges_covers_the_united_states():
    flows = shared.table("us_hcdn2009")[1]
    columns = ["area_km2", "precip_cm", "elev_m", "bfi_pct", "slope_pct", "lake_pct", "lon", "lat"]
    gauged, targets = (
        shared.read_shared(f"data/networks/{name}/sites.csv").set_index("site")
        for name in ("us_hcdn2009", "us_gages2")
    )
    model = rfa.Auto(transform={"slope_pct": "sqrt"}, coords=("lon", "lat"))
    found = model.fit(gauged[columns], flows).estimate(targets)
    assert len(found) == 9067 and found["Q100"].notna().mean() > 0.99
    assert (found["note"][found["Q100"].isna()] != "").all()
    assert found["note"][targets["state"].isin(["AK", "HI", "PR"])].ne("").all()
    assert found["note"][targets["area_km2"] > 2 * gauged["area_km2"].max()].ne("").all()
    assert found["note"][flows.index].eq("").mean() > 0.95
