import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastrfa as rfa
from fastrfa.models.neighbourhood import depth_search
from fastrfa.models.neighbourhood.direct_search import SEARCHES, minimise
from fastrfa.models.neighbourhood.weight_families import FAMILIES
from fastrfa_kernels.neighbourhood.foresight import foresee
from fastrfa_kernels.neighbourhood.single import weigh_singly
from fastrfa_kernels.neighbourhood.weight_functions import GOMPERTZ, WeightFunction, weigh
from tests import shared
from tests.models.neighbourhood.networks import ARRAYS, TARGETS, Q, fit, left_out, regional
from tests.naive import neighbourhood as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def criteria(logs):
    relative = 1 - np.exp(logs - ARRAYS[1])
    return {
        "rrmse": 100 * np.sqrt((relative**2).sum(axis=0) / (len(logs) - 1)),
        "rbias": 100 * relative.mean(axis=0),
        "rmse_log": np.sqrt(np.mean((logs - ARRAYS[1]) ** 2, axis=0)),
    }


@pytest.mark.parametrize(
    ("family", "phi"),
    [
        ("gompertz", (30.5, 7)),
        ("logistic", (2537.5, 14.8)),
        ("linear", (0.3, 0.8)),
        ("indicator", (0.2125,)),
        ("uniform", ()),
    ],
)
def test_weight_functions_are_the_papers(family, phi):
    curve = fit(rfa.DepthWeighted(family, phi)).weight_function()
    expected = naive.PHI[family](curve.index.to_numpy(), *phi)
    assert_allclose(curve, expected / expected[-1], rtol=1e-8, atol=1e-14)


@given(st.floats(0.01, 2e4), st.floats(0.1, 200), st.floats(0, 1e3))
def test_gompertz_weights_are_rescaled_before_they_underflow(a, b, least):
    distances, weights = least + np.linspace(0, 30, 50), np.empty(50)
    weigh(WeightFunction(GOMPERTZ, a, b), distances, least, weights)
    exponents = -a * np.exp(-b / (1 + distances))
    assert_allclose(weights, np.exp(exponents - exponents[0]), rtol=1e-9 + 2e-10 * a, atol=1e-300)


@pytest.mark.parametrize("search", SEARCHES)
def test_several_starts_escape_a_local_minimum(search):
    def two_valleys(p):
        return min(
            2 + (p[0] + 3) ** 2 + p[1] ** 2, 1 + (p[0] - 3) ** 2 + 5 * (p[1] - p[0] / 3) ** 2
        )

    starts, bounds = np.array([[-3.0, 0.5], [1.0, -1.0]]), np.array([[-5.0, 5], [-5, 5]])
    one, two = (minimise(two_valleys, starts, bounds, search, count) for count in (1, 2))
    assert min(one.values()) == pytest.approx(2, abs=0.01)
    assert min(two, key=two.get) == pytest.approx((3, 1), abs=0.1)


@pytest.mark.parametrize(
    ("family", "criterion", "search", "others"),
    [
        ("gompertz", "rrmse", None, [(30.5, 7), (97, 25), (5, 5), (2, 20)]),
        ("gompertz", "rmse_log", "pattern", [(30.5, 7), (97, 25), (5, 5), (2, 20)]),
        ("logistic", "rbias", None, [(2537.5, 14.8), (11863, 54), (10, 10)]),
        ("linear", "rrmse", None, [(0.3, 0.8), (0.157, 0.162), (0.05, 0.3)]),
        ("indicator", "rmse_log", None, [0.03, 0.12, 0.25]),
    ],
)
def test_optimised_coefficients_beat_others(family, criterion, search, others):
    model = fit(rfa.DepthWeighted(family, criterion=criterion, search=search))

    def value(coefficients):
        logs = left_out(rfa.DepthWeighted(family, coefficients)).logs
        return np.abs(criteria(logs)[criterion]).mean()

    best = value(model.coefficients_)
    assert best == pytest.approx(model.search_[criterion].min(), rel=2e-3, abs=0.02 * (best > 0.5))
    assert best < min(map(value, others))


def test_each_iteration_is_the_model_stopped_there():
    model = fit(rfa.DepthWeighted(coefficients={"b": 10, "a": 10}, iterations=8))
    history, steps = model.criterion_by_iteration(), model.convergence(TARGETS)
    for iteration in (1, 2, 8):
        stopped = model.clone(iterations=iteration)
        for name, expected in criteria(left_out(stopped).logs).items():
            assert_allclose(history.loc[iteration, name], expected, atol=1e-6)
        flows = steps.xs(iteration, level="iteration")[Q.columns]
        assert_allclose(flows, fit(stopped).predict(TARGETS))
    assert_allclose(steps.xs(1, level="iteration")[Q.columns], regional().predict(TARGETS))
    last = np.log(model.convergence().xs(8, level="iteration")[Q.columns])
    assert_allclose(last, left_out(model).logs, atol=1e-7)


def test_targets_that_have_not_settled_get_a_note():
    model = fit(rfa.DepthWeighted(coefficients=(10, 10), iterations=3))
    settled = model.convergence(TARGETS).xs(3, level="iteration")["settled"]
    assert 0 < settled.sum() < len(settled)
    assert (model.diagnose(TARGETS)["note"].str.contains("still moved") == ~settled).all()


def test_the_papers_coefficients_on_the_uk_network():
    X, flows, _, _ = shared.table("uk_feh1000")
    specific = flows[["Q10", "Q100"]].div(np.exp(X["log_dtm_area"]), axis=0)
    scores = rfa.jackknife(rfa.DepthWeighted(coefficients=(30.5, 7), transform=None), X, specific)
    assert scores.scores.loc["Q100", "rmse_log"] == pytest.approx(0.576, abs=5e-4)


@pytest.mark.parametrize("family", ["gompertz", "logistic"])
@pytest.mark.parametrize("axes", [1, 2])
def test_single_precision_weights_are_the_papers(family, axes):
    flows = np.random.default_rng(axes).normal(size=(axes, 50))
    ellipsoid = np.array([[0.3, 1.5, 0], [-0.2, 0.4, 2]])[:axes, : axes + 1].copy()
    squares = ((ellipsoid[:, :1] + ellipsoid[:, 1:] @ flows) ** 2).sum(axis=0)
    own, found = int(squares.argmin()), np.empty(50, np.float32)
    weigh_singly(
        FAMILIES[family].function((30.5, 7)), flows.astype(np.float32), ellipsoid, 1, own, found
    )
    expected = naive.PHI[family](1 / (1 + squares), 30.5, 7) * (np.arange(50) != own)
    assert_allclose(found, expected / expected.max(), rtol=3e-5, atol=1e-17)


def test_two_modes_are_foreseen():
    modes = np.random.default_rng(0).normal(size=(2, 5))
    states, trail = 3 + [0.8, -0.5] ** np.arange(20)[:, None] @ modes, np.zeros((4, 5))
    gaps = [foresee(states[k], trail, 19 - k) for k in range(6)]
    assert_allclose(trail[-1], states[-1], atol=1e-7)
    assert gaps[3] > 1e-3 > 1e-6 > gaps[4]


def test_foreseen_estimates_are_those_of_every_iteration():
    X, flows = large_network()[:2]
    fitted = rfa.DepthWeighted(coefficients=(30.5, 7), transform=None).fit(X, flows).learned_
    stations, rows = fitted.stations, np.arange(len(X))
    logs, *_, moved = fitted.iterate(stations, rows)
    every, *_, moved_in_full = fitted.iterate(stations, rows, kept=25)
    assert_allclose(logs[..., 0], every[..., -1], 0, 1e-6)
    assert np.mean(moved < moved_in_full) > 0.25


def large_network(collinear=False):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(420, 3))
    x[:, 2] = x[:, 1] + 1e-4 * x[:, 2] if collinear else x[:, 2]
    logs = x[:, :1] + 0.1 * x[:, 1:2] ** 2 + rng.normal(0, 0.4, (420, 1))
    return x, np.exp(logs + np.arange(2) + rng.normal(0, 0.1, (420, 2)))


@pytest.mark.parametrize("collinear", [False, True])
def test_a_rough_search_ends_as_well_as_a_close_one(collinear, monkeypatch):
    def tuned():
        with rfa.options(threads=1):
            model = rfa.DepthWeighted(transform=None).fit(*large_network(collinear))
        return model.search_, model.criterion_by_iteration().loc[25, "rrmse"].mean()

    tried, rough = tuned()
    monkeypatch.setattr(depth_search, "_ROUGH_FROM", np.inf)
    more, close = tuned()
    assert len(tried) < len(more)
    assert rough < 1.005 * close
    assert tried["rrmse"].min() == pytest.approx(rough, rel=2e-3)


@pytest.mark.parametrize(("limit", "value"), [("_JUMP", 1.0), ("_AGREEMENT", -0.5)])
def test_a_rough_search_that_cannot_be_trusted_is_repeated_closely(limit, value, monkeypatch):
    model = rfa.DepthWeighted(iterations=4, transform=None)
    monkeypatch.setattr(depth_search, limit, value)
    repeated = model.fit(*large_network()).search_
    monkeypatch.setattr(depth_search, "_ROUGH_FROM", np.inf)
    assert repeated.equals(model.fit(*large_network()).search_)
