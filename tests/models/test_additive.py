import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastrfa as rfa
from fastrfa.models.additive import left_out
from fastrfa.models.additive.axis import Window
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.models.additive.search import search_spans
from fastrfa.models.additive.updates import updated
from tests import shared, simulated
from tests.naive import smoothing as naive

pytestmark = pytest.mark.filterwarnings("ignore:Check these:fastrfa.DataWarning")


def network(stations=50, seed=0):
    """Transformed descriptors, one flow and the record lengths."""
    X, Q, years = simulated.network(stations, seed)
    return np.log(X.drop(columns="lakes")).assign(lakes=np.sqrt(X["lakes"])), Q["Q100"], years


def arrays(X, Q, years):
    return X.to_numpy(), np.log(Q.to_numpy()), years.to_numpy()


def correlated(stations, descriptors, noise, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(stations, 1)) + noise * rng.normal(size=(stations, descriptors))
    return X, np.exp(X[:, 0] + np.sin(2 * X[:, 1]) + rng.normal(0, 0.3, stations))


def test_fit_prediction_and_jackknife_equal_the_plain_version():
    data, spans, targets = network(), [1.0, 0.0, 0.4, 0.6], network(20, seed=1)[0]
    model = rfa.Additive(spans, transform=None).fit(*data)
    expected, _, freedom = naive.additive(*arrays(*data), spans, targets.to_numpy())
    np.testing.assert_allclose(np.log(model.predict(targets)), expected, atol=1e-6)
    assert model.degrees_of_freedom_["Q100"] == pytest.approx(freedom)
    assert model.gcv_["Q100"] == pytest.approx(naive.gcv(*arrays(*data), spans))
    result = rfa.jackknife(model, *data[:2], sample_weight=data[2])
    np.testing.assert_allclose(
        np.log(result.predictions), naive.jackknife(*arrays(*data), spans), atol=1e-6
    )


def test_jackknife_of_real_stations_equals_the_plain_version():
    X, Q, years, _ = (table.sort_index()[:100] for table in shared.table("uk_feh1000"))
    result = rfa.jackknife(rfa.Additive(0.5, transform=None), X, Q["Q100"], sample_weight=years)
    ends = np.unique([X.to_numpy().argmin(axis=0), X.to_numpy().argmax(axis=0)])
    expected = naive.jackknife(*arrays(X, Q["Q100"], years), [0.5] * 6, ends)
    np.testing.assert_allclose(np.log(result.predictions.iloc[ends]), expected, atol=1e-6)


def test_tuned_in_each_fold_it_beats_the_log_linear_model_in_the_uk():
    X, Q, years, folds = shared.table("uk_feh1000")
    model = rfa.Additive(transform=None)
    result = rfa.cross_validate(model, X, Q[["Q100"]], sample_weight=years, folds=folds)
    assert result.scores.loc["Q100", "rmse_log"] <= 0.575


def test_straight_terms_are_the_log_linear_model():
    X, Q, years = simulated.network()
    ours, line = rfa.Additive(1.0).fit(X, Q, years), rfa.LogLinear().fit(X, Q, years)
    pd.testing.assert_frame_equal(ours.predict(X), line.predict(X), rtol=1e-7)
    slope = line.coefficients_.loc[("Q2", "area"), "coefficient"]
    assert f"+ {slope:.4g} * log(area)" in ours.summary()


def test_search_takes_the_path_of_the_plain_greedy_walk():
    data = network(40)
    model = rfa.Additive(transform=None).fit(data[0].iloc[:, :3], *data[1:])
    X, y, w = arrays(*data)
    path = naive.search(X[:, :3], y, w)
    np.testing.assert_allclose(model.search_.loc["Q100"], path, rtol=1e-6)
    assert len(path) > 2


def test_search_straightens_drops_and_curves():
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.uniform(-2, 2, (300, 3)), columns=["straight", "idle", "curved"])
    Q = np.exp(X["straight"] + np.sin(2 * X["curved"]) + rng.normal(0, 0.2, 300))
    spans = rfa.Additive().fit(X, Q).spans_.iloc[:, 0]
    assert (spans["straight"], spans["idle"]) == (1, 0)
    assert 0 < spans["curved"] < 0.5


def test_steps_of_one_neighbour_end_at_a_local_minimum():
    data = network(60)
    coarse, fine = (
        rfa.Additive(step=step, transform=None).fit(*data) for step in (0.1, "neighbour")
    )
    assert fine.gcv_["Q100"] < coarse.gcv_["Q100"]
    spans = fine.spans_["Q100"]
    for name in spans.index[(spans > 0) & (spans < 1)]:
        for move in (-1 / 60, 1 / 60):
            moved = rfa.Additive(spans + move * (spans.index == name), transform=None).fit(*data)
            assert moved.gcv_["Q100"] >= fine.gcv_["Q100"] * (1 - 1e-9)


def test_jackknife_criterion_is_the_jackknife_rmse():
    X, Q, years = network()
    model = rfa.Additive(criterion="jackknife", transform=None).fit(X, Q, years)
    scores = model.search_["jackknife"]
    fixed = rfa.jackknife(rfa.Additive(model.spans_, transform=None), X, Q, sample_weight=years)
    assert scores.iloc[-1] == pytest.approx(fixed.scores.loc["Q100", "rmse_log"], rel=1e-6)
    assert scores.is_monotonic_decreasing and len(scores) > 1


@pytest.mark.parametrize(("stations", "tolerance"), [(40, 1e-3), (150, 0.01)])
def test_term_has_the_band_of_the_exact_linear_map(stations, tolerance):
    data, spans = network(stations), [1.0, 0.6, 0.3, 0.5]
    model = rfa.Additive(spans, transform=None).fit(*data)
    X, y, w = arrays(*data)
    fitted, terms, freedom = naive.additive(X, y, w, spans, X)
    scale = stats.t.ppf(0.975, stations - freedom) * np.sqrt(
        w @ (y - fitted) ** 2 / (stations - freedom)
    )
    for j in (0, 2):
        term = model.term(data[0].columns[j])
        rows = naive.term_map(X, w, spans, j, term.curve["value"].to_numpy())
        np.testing.assert_allclose(term.curve["effect"], rows @ y, atol=1e-6)
        margin = (term.curve["upper"] - term.curve["lower"]) / 2
        np.testing.assert_allclose(margin, scale * np.sqrt(rows**2 @ (1 / w)), rtol=tolerance)
        np.testing.assert_allclose(
            term.partial_residuals["residual"], y - fitted + terms[j], atol=1e-6
        )


def test_term_is_in_the_users_units():
    X, Q, years = simulated.network()
    model = rfa.Additive({"area": 0.5, "rain": 0, "slope": 1, "lakes": 1}).fit(X, Q, years)
    term = model.term("area", "Q10")
    assert (term.flow, term.transform) == ("Q10", "log")
    np.testing.assert_allclose(term.partial_residuals["value"], X["area"])
    assert not model.term("rain").curve[["effect", "lower", "upper"]].to_numpy().any()


def test_f_test_of_nested_lines_is_the_t_test():
    X, Q, years = simulated.network()
    line = rfa.LogLinear().fit(X, Q, years)
    without = rfa.Additive([1, 1, 0, 1]).fit(X, Q, years)
    expected = line.coefficients_.xs("slope", level="term")["p_value"]
    np.testing.assert_allclose(rfa.f_test(without, line)["p_value"], expected, rtol=1e-6)
    pd.testing.assert_frame_equal(rfa.f_test(without, line), rfa.f_test(line, without))
    assert (rfa.f_test(line, rfa.Additive([1, 1, 0.5, 1]).fit(X, Q, years))["p_value"] < 0.01).all()
    assert rfa.f_test(line, line)["p_value"].isna().all()
    for other in (rfa.Additive(1).fit(X[1:], Q[1:], years[1:]), rfa.Additive(1).fit(X, Q)):
        with pytest.raises(rfa.InputError, match="differ in their stations"):
            rfa.f_test(line, other)


@pytest.mark.parametrize(("descriptors", "noise"), [(2, 1e-3), (4, 0.03), (24, 0.3)])
def test_correlated_descriptors_converge(descriptors, noise):
    X, Q = correlated(90, descriptors, noise)
    spans = [0.9 if descriptors > 20 else 0.5] * descriptors
    model = rfa.Additive(spans).fit(X, Q)
    assert model.converged_
    expected = naive.additive(X, np.log(Q), np.ones(90), spans, X)[0]
    np.testing.assert_allclose(np.log(model.predict(X)), expected, atol=1e-6)


def test_descriptors_that_determine_each_other_are_told_and_searched_around():
    X, Q = correlated(80, 2, 1.0)
    X = np.column_stack([X, X.sum(axis=1)])
    with pytest.warns(rfa.DataWarning, match="did not converge"):
        stuck = rfa.Additive(0.5).fit(X, Q)
    assert not stuck.converged_
    assert stuck.diagnose(X)["note"].str.contains("did not converge").all()
    assert rfa.Additive().fit(X, Q).converged_


@pytest.mark.filterwarnings("ignore:.*uses no descriptor")
@pytest.mark.parametrize("stations", [3, 6, 12])
def test_few_stations_get_few_degrees_of_freedom(stations):
    X, Q, _ = network(stations, seed=1)
    model = rfa.Additive(transform=None).fit(X, Q)
    assert model.degrees_of_freedom_["Q100"] <= stations - 2
    assert np.isfinite(rfa.jackknife(model, X, Q).predictions).all()


def test_large_networks_take_a_shortcut_that_stays_within_a_thousandth(monkeypatch):
    X, Q, years = network(2100)
    model = rfa.Additive([1, 0.7, 0.3], transform=None)
    X = X.iloc[:, :3]
    quick = rfa.jackknife(model, X, Q, sample_weight=years).predictions
    monkeypatch.setattr(left_out, "_EXACT", 3000)
    exact = rfa.jackknife(model, X, Q, sample_weight=years).predictions
    assert 1e-6 < np.abs(np.log(quick / exact)).max() < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spans": 1.5}, "spans must lie"),
        ({"spans": np.nan}, "spans must lie"),
        ({"spans": [0.5, 0.5]}, "one number for each"),
        ({"degree": 1.5}, "degree must be"),
        ({"kernel": "box"}, "choose from"),
        ({"criterion": "aic"}, "choose from"),
        ({"step": 0}, "step must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.Additive(**arguments).fit(*network())


def test_the_tuning_curve_is_the_score_of_each_move_of_the_search():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.uniform(1, 9, (80, 2)), columns=["area", "slope"])
    flow = (x["area"] * np.exp(np.sin(x["slope"]) + rng.normal(0, 0.1, 80))).rename("Q10")
    model = rfa.Additive().fit(x, flow)
    curve = model._tuning_curve()
    assert curve.y_label == "GCV of log flow" and len(curve.table) > 1
    assert curve.table["Q10"].is_monotonic_decreasing
    assert curve.table["Q10"].iloc[-1] == pytest.approx(model.gcv_["Q10"])
    assert rfa.Additive(0.5).fit(x, flow)._tuning_curve() is None


@pytest.mark.parametrize("kernel", ["tricube", "triweight", "rectangular"])
@pytest.mark.parametrize("rounded", [False, True])
def test_updates_equal_true_refits(kernel, rounded):
    X, y, w = arrays(*network(260))
    model = Backfitter(X.round(1) if rounded else X, w, Window.of(1, kernel))
    model.set_spans(np.array([0.3, 1.0, 0.0, 0.6]))
    _, y = model.centred(y)
    effects, _ = model.fit(y)
    refits, _ = model.left_out(y, effects, np.arange(260))
    np.testing.assert_allclose(left_out.left_out(model, y, effects)[0], refits, 0, 1e-6)
    if kernel == "tricube":
        assert np.isfinite(left_out.updated(model, y, effects)).mean() > 0.9


def test_refits_replace_updates_that_they_contradict(monkeypatch):
    X, Q, years = network(200)
    model = rfa.Additive(0.5, transform=None)
    right = rfa.jackknife(model, X, Q, sample_weight=years).predictions
    monkeypatch.setattr(left_out, "updated", lambda *fit: updated(*fit) + 1e-4)
    np.testing.assert_allclose(
        rfa.jackknife(model, X, Q, sample_weight=years).predictions, right, 2e-6
    )


def test_search_of_many_descriptors_tries_few_moves_and_ends_at_a_local_minimum():
    rng = np.random.default_rng(5)
    X = rng.normal(size=(150, 12))
    model, trials = Backfitter(X, np.ones(150), Window.of(1, "tricube")), []
    _, y = model.centred(np.sin(2 * X[:, 0]) + X[:, 1] + rng.normal(0, 0.3, 150))
    path = search_spans(model, y, "gcv", 0.1, trials.append)
    assert len(trials) < 14 * len(path)  # a third of the 42 or so moves from each place
    for j, span in enumerate(path[-1, :-1]):
        for other in np.clip([0, 1, span - 0.1, span + 0.1], 0, 1).round(10):
            model.set_spans(np.where(np.arange(12) == j, other, path[-1, :-1]))
            assert model.gcv(y, model.fit(y)[0]) > path[-1, -1] * (1 - 1e-6)
