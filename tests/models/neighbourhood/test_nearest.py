"""The region of influence and the canonical neighbourhood."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastrfa as rfa
from fastrfa.models.fit import Prediction
from fastrfa.models.linear.model import LogLinearFit
from fastrfa.models.preparation import Needs
from fastrfa_kernels.neighbourhood.distances import new_buckets, rank_nearest
from tests.models.neighbourhood.networks import (
    ARRAYS,
    TARGETS,
    YEARS,
    Q,
    X,
    fit,
    left_out,
    regional,
)
from tests.naive import neighbourhood as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def rmse(logs):
    return np.sqrt(np.mean((logs - ARRAYS[1]) ** 2, axis=0))


@given(st.integers(1, 400), st.sampled_from([1, 3, 10**6]), st.floats(0, 30), st.floats(0, 1))
def test_ranking_equals_a_stable_sort(count, distinct, orders, share):
    rng = np.random.default_rng(count)
    crowded = rng.integers(0, distinct, count) * 10.0 ** (orders * rng.integers(-1, 2, count))
    distances = np.append(crowded, np.inf)
    order, wanted = np.empty(count + 1, np.int64), max(1, round(share * count))
    rank_nearest(distances, distances.min(), wanted, order, new_buckets(count))
    assert_array_equal(order[:wanted], np.argsort(distances, kind="stable")[:wanted])


@pytest.mark.parametrize("taper", [False, True])
def test_the_curve_over_k_is_the_jackknife_at_each_k(taper):
    model = fit(rfa.RegionOfInfluence(taper=taper))
    curve = model.tuning_curve_
    assert curve.index.tolist() == list(range(5, len(X)))
    assert model.n_neighbors_.tolist() == curve.idxmin().tolist()
    for k in (30, 97, 109):
        plain = naive.jackknife(naive.region_of_influence, *ARRAYS, k=k, taper=taper)
        assert_allclose(curve.loc[k], rmse(plain), atol=1e-9)
    assert_allclose(rmse(left_out(model.clone(n_neighbors=model.n_neighbors_)).logs), curve.min())


def test_each_flow_has_its_own_k():
    both = fit(rfa.RegionOfInfluence({"Q100": 20, "Q10": 60, "Q2": 35}))
    for flow, k in both.n_neighbors_.items():
        alone = fit(rfa.RegionOfInfluence(k), Q=Q[flow])
        assert_allclose(both.predict(TARGETS)[flow], alone.predict(TARGETS))
        assert len(both.station_weights(TARGETS[:1], flow)) == k


def test_descriptors_are_chosen_with_k():
    noisy = X.assign(noise=np.random.default_rng(0).normal(size=len(X)))
    chosen, everything = (fit(rfa.RegionOfInfluence(select=s), noisy) for s in ("subsets", None))
    assert chosen.selected_["Q2"] == ["area", "rain", "slope"]
    assert (chosen.tuning_curve_.min() < everything.tuning_curve_.min()).all()
    assert_allclose(rmse(chosen.learned_.leave_one_out().logs), chosen.tuning_curve_.min())
    assert fit(rfa.RegionOfInfluence(40, select="subsets"), noisy).n_neighbors_.eq(40).all()


def test_the_widest_neighbourhoods_are_the_log_linear_model():
    with pytest.warns(rfa.DataWarning, match="more than the 110 stations"):
        widest = fit(rfa.RegionOfInfluence(500))
    for model in widest, fit(rfa.CCARegion(alpha=0)):
        assert_allclose(model.predict(TARGETS), regional().predict(TARGETS))
        assert_allclose(model.learned_.leave_one_out().logs, left_out(rfa.LogLinear()).logs)


def test_canonical_scores_are_those_of_the_eigenproblem():
    model = fit(rfa.CCARegion(alpha=0.1))
    correlations, _, b = naive.canonical_analysis(ARRAYS[0], ARRAYS[1][:, [0, -1]])
    assert_allclose(model.correlations_, correlations)
    scores = model.canonical_scores()
    expected = np.eye(4) + np.diag(correlations, 2) + np.diag(correlations, -2)
    assert_allclose(scores.cov(), expected, atol=1e-9)
    standardised = (X - X.mean()) / X.std()
    assert_allclose(standardised @ model.canonical_coefficients_.loc["V"], scores[["V1", "V2"]])
    spread = ARRAYS[1][:, [0, -1]].std(axis=0, ddof=1)[:, None]
    assert_allclose(model.canonical_coefficients_.loc["W"].abs(), np.abs(b) * spread)


def test_the_ellipse_holds_the_listed_stations():
    model = fit(rfa.CCARegion(alpha=0.05))
    offsets = (model.canonical_scores() - model.canonical_scores(TARGETS).iloc[0])[["W1", "W2"]]
    distances = np.sqrt((offsets**2 / (1 - model.correlations_**2)).sum(axis=1))
    listed = model.station_weights(TARGETS[:1]).droplevel("site")["distance"].sort_index()
    assert len(listed) > 12
    assert_allclose(listed, distances[distances <= model.radius_])


@pytest.mark.parametrize("criterion", ["rmse_log", "rbias"])
def test_the_curve_over_alpha_is_the_jackknife_at_each_alpha(criterion):
    model = fit(rfa.CCARegion(criterion=criterion))
    assert model.alpha_ == model.tuning_curve_.abs().mean(axis=1).idxmin()
    for alpha in (0.0, 0.01, 0.07):
        scores = rfa.jackknife(rfa.CCARegion(alpha=alpha, transform=None), X, Q, YEARS).scores
        assert_allclose(model.tuning_curve_.loc[alpha], scores[criterion])


def test_a_small_neighbourhood_is_filled_with_a_note():
    with pytest.warns(rfa.DataWarning, match="filled with the next nearest"):
        table = fit(rfa.CCARegion(alpha=0.99)).station_weights(TARGETS)
    assert (table.groupby("site").size() == 12).all()


class DisguisedFit(LogLinearFit):
    """The log-linear fit, on the path that any other inner model takes."""


class ErraticFit(LogLinearFit):
    """Far too high unless it has most of the stations."""

    def predict(self, sites, spread=True):
        return Prediction(super().predict(sites).logs + 10 * (len(self.stations) < 100))


class Disguised(rfa.LogLinear):
    def learn(self, stations):
        return DisguisedFit.of(stations, super().learn(stations).columns)


class Erratic(rfa.LogLinear):
    def learn(self, stations):
        return ErraticFit.of(stations, super().learn(stations).columns)


@pytest.mark.parametrize("select", [None, "stepwise"])
def test_the_kernel_equals_refitting_the_inner_model(select):
    noisy = X.assign(noise=np.random.default_rng(0).normal(size=len(X)))
    inners = rfa.LogLinear(select), Disguised(select)
    fast, slow = (left_out(rfa.CCARegion(inner, 0.0001), noisy).logs for inner in inners)
    assert_allclose(fast, slow, atol=1e-9)


def test_alpha_is_chosen_with_the_inner_model():
    curve = fit(rfa.CCARegion(Disguised()), Q=Q["Q10"]).tuning_curve_
    assert len(curve) > 4 and curve["Q10"].nunique() > 4
    kernel = fit(rfa.CCARegion(rfa.KernelRegression(0.3), alpha=0.1))
    near = kernel.station_weights(TARGETS[:1]).index.get_level_values("station")
    inner = fit(rfa.KernelRegression(0.3), X.loc[near], Q.loc[near])
    assert_allclose(kernel.predict(TARGETS[:1]), inner.predict(TARGETS[:1]))


def test_a_wild_inner_model_gives_way_to_its_fit_on_all_stations():
    with pytest.warns(rfa.DataWarning, match="implausible flow"):
        found = fit(rfa.CCARegion(Erratic(), 0.1)).predict(TARGETS)
    assert_allclose(found, regional().predict(TARGETS))


def test_an_inner_model_cannot_read_the_tables_its_own_way():
    with pytest.warns(rfa.DataWarning, match="inner model's per is not used"):
        fit(rfa.CCARegion(rfa.LogLinear(per="area"), 0.1))


def test_the_inner_models_needs_are_passed_on():
    assert rfa.CCARegion().needs == Needs(distance_flows=True)
    assert rfa.CCARegion(rfa.Kriging()).needs == Needs(
        location=True, distance_flows=True, guarded=True
    )


def test_a_note_of_both_the_outer_and_the_inner_model_stands_once():
    flows = Q[["Q2"]].assign(Q100=2.5 * Q["Q2"])
    assert len(fit(rfa.CCARegion(rfa.DepthWeighted("uniform"), 0.1), Q=flows).notes_) == 1


def test_tuning_gives_the_curve_and_the_choice_only_after_a_search():
    counts, alphas = fit(rfa.RegionOfInfluence()), fit(rfa.CCARegion(criterion="rrmse"))
    assert counts._tuning_curve().chosen == counts._tuning_curve().table.idxmin().tolist()
    assert alphas._tuning_curve()[1:] == (
        "alpha",
        "Jackknife rrmse (%)",
        [alphas.alpha_] * 3,
        False,
    )
    assert (
        fit(rfa.RegionOfInfluence(30))._tuning_curve()
        is fit(rfa.CCARegion(alpha=0.1))._tuning_curve()
        is None
    )
