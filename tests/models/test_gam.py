import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import fastrfa as rfa
from fastrfa.models.fit import Fit
from fastrfa.models.gam import fitting, spline
from fastrfa.models.gam.significance import tail
from tests import mgcv, shared, simulated
from tests.naive import splines as naive

X, Q, YEARS = simulated.network(150)
PLACED = simulated.network(150, coords=True)[0]
FLOW = Q["Q10"]
FAMILIES = ["lognormal", "gamma", "gaussian"]


def log_rms(a, b):
    return float(np.sqrt(np.mean(np.log(np.asarray(a) / np.asarray(b)) ** 2)))


def check_against_mgcv(cases):
    for (model, X, flow, years), expected in zip(cases, mgcv.references(cases), strict=True):
        model.fit(X, flow, years)
        terms, fit = model.terms_, model.fit_.iloc[0]
        assert log_rms(model.predict(X), np.exp(expected.logs)) < 0.002, model
        assert_allclose(model.standard_error(X), expected.standard_errors, rtol=0.03)
        assert_allclose(terms["degrees_of_freedom"], expected.degrees_of_freedom, atol=0.1)
        assert_allclose(terms["p_value"], expected.p_values, rtol=0.03, atol=1e-4)
        assert fit["scale"] == pytest.approx(expected.scale, rel=1e-3)
        assert fit["deviance_explained"] == pytest.approx(expected.deviance_explained, abs=1e-4)


def test_every_family_and_criterion_agrees_with_mgcv():
    plain = np.log(X[["area", "slope"]]).assign(lakes=np.sqrt(X["lakes"]))
    flow = FLOW / X["area"] ** 0.6 / X["rain"]
    models = [
        rfa.GAM(criterion, 8, family, transform=None)
        for criterion in ("ml", "reml", "gcv")
        for family in FAMILIES
    ]
    models += [rfa.GAM("ubre", scale=2.0, transform=None), rfa.GAM(scale=2.0, transform=None)]
    check_against_mgcv([(model, plain, flow, YEARS) for model in models])


def test_real_networks_agree_with_mgcv():
    cases = []
    for network, criterion in zip(shared.NETWORKS, ["ml", "reml"] * 2, strict=True):
        X, Q, years, _ = shared.table(network)
        for rows in (slice(None), slice(0, 450, 3)):
            weights = None if years is None else years[rows]
            cases.append((rfa.GAM(criterion, transform=None), X[rows], Q["Q100"][rows], weights))
    X, Q, years, _ = shared.table("us_texas", coords=True)
    cases.append((rfa.GAM(transform=None, coords=shared.COORDS), X, Q["Q2"], years))
    check_against_mgcv(cases)


@pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
@pytest.mark.parametrize("network", shared.NETWORKS)
@pytest.mark.parametrize("peer", ["mgcv", "mgcv_spatial"])
def test_ten_fold_error_is_within_a_percent_of_mgcv(network, peer):
    X, Q, years, folds = shared.table(network, coords=True)
    model = rfa.GAM(transform=None, coords=shared.COORDS if peer == "mgcv_spatial" else None)
    X = X if model.coords else X.drop(columns=list(shared.COORDS))
    scores = rfa.cross_validate(model, X, Q["Q100"], years, folds=folds, level=None).scores
    reference = shared.read_shared("reference/accuracy.csv").set_index(["network", "flow"])
    assert scores.at["Q100", "rmse_log"] < 1.01 * reference.at[(network, "Q100"), peer]


def test_fit_is_the_plain_statement():
    x = np.log(X[["area", "rain", "slope"]])
    expected = naive.fitted_by_ml(x.to_numpy(), np.log(FLOW).to_numpy(), YEARS.to_numpy())
    assert_allclose(
        np.log(rfa.GAM(transform=None).fit(x, FLOW, YEARS).predict(x)), expected, atol=1e-6
    )


@given(st.floats(-6, 6), st.floats(-1e4, 1e4), st.sampled_from(FAMILIES))
def test_units_change_nothing(power, shift, family):
    x, flow = PLACED[["slope", *shared.COORDS]][:60], (FLOW / X["area"] / X["rain"])[:60]
    model = rfa.GAM(family=family, k=5, k_coords=10, transform=None, coords=shared.COORDS)
    moved, factor = (x + shift) * 10**power, 10**power
    found = model.clone().fit(moved, flow * factor, YEARS[:60] / factor).predict(moved) / factor
    assert_allclose(found, model.fit(x, flow, YEARS[:60]).predict(x), rtol=1e-4)


def test_linear_terms_give_the_log_linear_model():
    expected = rfa.LogLinear().fit(X, Q, YEARS)
    for model in (rfa.GAM(linear=list(X)), rfa.GAM(k=2)):
        assert_allclose(model.fit(X, Q, YEARS).predict(X), expected.predict(X))
        assert_allclose(
            model.terms_["p_value"], expected.coefficients_["p_value"][model.terms_.index]
        )
    model = rfa.GAM(linear="slope", k={"area": 5, "rain": 10, "slope": 10, "lakes": 4}).fit(X, FLOW)
    assert model.terms_["k"].tolist() == [5, 10, 2, 4]
    assert "s(log(area)) + s(log(rain)) + b * log(slope) + s(sqrt(lakes))" in model.summary()


def test_terms_find_the_curve_and_the_lines():
    model = rfa.GAM().fit(X, Q, YEARS)
    freedom = model.terms_.loc["Q2", "degrees_of_freedom"]
    assert freedom["slope"] > 3 and freedom["rain"] < 1.5
    term = model.term("slope", "Q2")
    assert term.degrees_of_freedom == freedom["slope"]
    truth = 0.3 * (np.sin(2 * np.log(term.curve["value"])) - np.sin(2 * np.log(X["slope"])).mean())
    assert truth.between(term.curve["lower"], term.curve["upper"]).mean() > 0.8
    assert (term.curve["upper"] - term.curve["lower"]).median() < 0.2
    effects = np.interp(np.log(X["slope"]), np.log(term.curve["value"]), term.curve["effect"])
    residuals = np.log(Q / model.predict(X))["Q2"]
    assert_allclose(term.partial_residuals["residual"], effects + residuals, atol=1e-3)


def test_surface_finds_the_spatial_signal():
    X, Q, years = simulated.network(400, coords=True)
    surface = rfa.GAM(coords=shared.COORDS).fit(X, Q, years).surface("Q2")
    truth = 0.15 * np.sin(X["x_km"] / 80) * np.cos(X["y_km"] / 110)
    assert surface["effect"].corr(truth) > 0.8
    assert (truth - truth.mean()).between(surface["lower"], surface["upper"]).mean() > 0.9
    with pytest.raises(rfa.InputError, match="coords"):
        rfa.GAM().fit(X, Q).surface()


def test_thinned_knots_change_little(monkeypatch):
    X, Q, years = simulated.network(1500, coords=True)
    model = rfa.GAM(coords=shared.COORDS, k_coords=30)
    expected = model.fit(X, Q["Q2"], years).predict(X)
    monkeypatch.setattr(spline, "_MOST_KNOTS", 700)
    assert 0 < log_rms(model.fit(X, Q["Q2"], years).predict(X), expected) < 0.005


def test_selection_drops_noise_and_keeps_a_curve_with_no_trend():
    rng = np.random.default_rng(3)
    wide = X.assign(
        bowl=rng.uniform(-1, 1, 150), **{f"noise{i}": rng.normal(size=150) for i in (1, 2)}
    )
    flow = (FLOW * np.exp(wide["bowl"] ** 2)).rename("Q10")
    model = rfa.GAM(select="stepwise").fit(wide, flow, YEARS)
    assert model.selected_ == {"Q10": [*X, "bowl"]}
    assert (model.terms_["p_value"] <= 0.05).all()
    assert "bowl" not in rfa.LogLinear("stepwise").fit(wide, flow, YEARS).selected_["Q10"]
    with pytest.raises(rfa.InputError, match="noise1"):
        model.term("noise1")
    correlated = [cls(select="correlation").fit(wide, flow) for cls in (rfa.GAM, rfa.LogLinear)]
    assert correlated[0].selected_ == correlated[1].selected_


@pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
@pytest.mark.parametrize(("family", "tolerance"), [("lognormal", 1e-7), ("gamma", 0.02)])
def test_jackknife_is_a_refit_with_the_basis_and_smoothing_held(family, tolerance):
    x = X[:50].assign(dam=np.arange(50) == 7)  # one station alone sets that coefficient
    model = rfa.jackknife(rfa.GAM(k=5, family=family), x, Q[:50], YEARS[:50]).model
    fit = model.predictor_.fit
    assert_allclose(fit.leave_one_out().logs, Fit.leave_one_out(fit).logs, atol=tolerance)


def awkward(kind):
    rng = np.random.default_rng(5)
    x, logs = np.log(X[["area", "rain"]]), np.log(FLOW)
    extra = {
        "mostly zero": np.where(np.arange(150) < 4, rng.uniform(size=150), 0),
        "three values": rng.integers(0, 3, 150),
        "two values": rng.integers(0, 2, 150),
        "nearly repeated": x["area"] + rng.normal(0, 1e-4, 150),
        "a function of another": x["area"] ** 2,
        "one far outlier": np.append(rng.uniform(size=149), 1e6),
        "near ties": rng.integers(0, 4, 150) + rng.normal(0, 1e-11, 150),
    }
    if kind in extra:
        return x.assign(extra=extra[kind]), logs
    return x, {"exact line": x @ [0.8, 0.3], "constant flow": 0 * logs + 2}[kind]


@pytest.mark.parametrize("criterion", ["ml", "reml", "gcv"])
@pytest.mark.parametrize("family", ["lognormal", "gamma"])
@pytest.mark.parametrize(
    "kind",
    [
        *("mostly zero", "three values", "two values", "nearly repeated", "a function of another"),
        *("one far outlier", "near ties", "exact line", "constant flow"),
    ],
)
def test_awkward_data_converge(kind, family, criterion):
    x, logs = awkward(kind)
    model = rfa.GAM(criterion, family=family, transform=None).fit(x, np.exp(logs), YEARS)
    line = rfa.LogLinear(transform=None).fit(x, np.exp(logs), YEARS)
    assert model.fit_["converged"].all()
    assert (
        log_rms(model.predict(x), np.exp(logs))
        < 1.05 * log_rms(line.predict(x), np.exp(logs)) + 1e-7
    )
    assert np.isfinite(model.standard_error(x)).all() and np.isfinite(model.terms_).all(axis=None)


def test_a_sum_of_other_descriptors_is_named():
    x = np.log(X[["area", "rain"]]).assign(both=lambda x: x.sum(axis=1))
    with pytest.warns(rfa.DataWarning, match="straight part of both"):
        model = rfa.GAM(transform=None).fit(x, FLOW)
    assert model.fit_["converged"].all() and np.isfinite(model.term("both").curve).all(axis=None)


def test_stations_along_one_line_or_at_one_place():
    for east, north in ((PLACED["x_km"], 2 * PLACED["x_km"]), (1.0, 2.0)):
        x = PLACED.assign(x_km=east, y_km=north)
        with pytest.warns(rfa.DataWarning, match="straight part of location"):
            model = rfa.GAM(coords=shared.COORDS).fit(x, FLOW)
        assert model.fit_["converged"].all() and log_rms(model.predict(x), FLOW) < 0.3


@pytest.mark.parametrize("count", [6, 12, 25, 37])
def test_few_stations_get_a_smaller_basis_and_a_warning(count):
    with pytest.warns(rfa.DataWarning, match="smaller than k"):
        model = rfa.GAM().fit(X[:count], Q[:count])
    assert model.fit_["converged"].all()
    assert 1 + (model.terms_.loc["Q2", "k"] - 1).sum() <= max(count // 2, 5)


def test_a_search_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_STEPS", 2)
    with pytest.warns(rfa.DataWarning, match="Q10 did not converge"):
        model = rfa.GAM().fit(X, FLOW)
    assert model.estimate(X)["note"].str.contains("did not converge").all()


def test_a_gaussian_fit_that_ignores_the_small_rivers_says_so():
    area = np.geomspace(1, 1e4, 60)
    flow = area**0.8 * np.where(area > 5e3, 10.0, 1.0)  # the largest rivers set a steep line
    with pytest.warns(rfa.DataWarning, match="fits the small flows badly"):
        model = rfa.GAM(family="gaussian", k=2).fit(area, flow)
    found = model.estimate([2.0]).iloc[0]
    assert found["flow0"] < 0.1 * 2**0.8 and "small flows badly" in found["note"]
    assert rfa.GAM(family="gaussian").fit(X, FLOW / X["area"]).notes_ == ()


def test_a_neighbourhood_gets_its_own_smaller_basis():
    model = rfa.CCARegion(rfa.GAM(), alpha=0.3).fit(X, FLOW, YEARS)
    site = X.median().to_frame().T
    inside = model.station_weights(site).index.get_level_values("station")
    k = 2 + (len(inside) // 3 - 5) // 4
    assert 2 < k < 10
    local = rfa.GAM(k=k, transform=model.transforms_).fit(
        X.loc[inside], FLOW[inside], YEARS[inside]
    )
    assert_allclose(model.predict(site), local.predict(site))


@pytest.mark.parametrize(("whole", "part"), [(1, 0.0), (1, 0.02), (1, 0.6), (2, 0.5), (7, 0.9)])
@pytest.mark.parametrize("freedom", [12, np.inf])
def test_tail_of_the_statistic_matches_simulation(whole, part, freedom):
    rng, draws = np.random.default_rng(0), 200_000
    z = rng.normal(size=(whole + 1, draws))
    total = (z[:-1] ** 2).sum(axis=0) + part * z[-1] ** 2
    total += np.sqrt(2 * part * (1 - part)) * z[-1] * z[-2]
    total /= (
        1 if np.isinf(freedom) else stats.chi2.rvs(freedom, size=draws, random_state=1) / freedom
    )
    levels = np.array([0.5, 0.05, 0.01])
    assert_allclose(tail(np.quantile(total, 1 - levels), whole, part, freedom), levels, rtol=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"criterion": "aic"}, "criterion cannot"),
        ({"family": "poisson"}, "family cannot"),
        ({"criterion": "ubre"}, "known scale"),
        ({"criterion": "gcv", "scale": 1.0}, "known scale"),
        ({"scale": -1}, "positive"),
        ({"k": 1}, "k must"),
        ({"k": 4.5}, "k must"),
        ({"k": [5, 5]}, "one number for each"),
        ({"k_coords": 2}, "k_coords must"),
        ({"linear": ["snow"]}, "no descriptor 'snow'"),
        ({"linear": 2.5}, "no descriptor 2.5"),
        ({"select": "all"}, "select cannot"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.GAM(**arguments).fit(X, Q)


def test_too_few_stations():
    with pytest.raises(rfa.InputError, match="5 stations cannot carry"):
        rfa.GAM().fit(X[:5], Q[:5])
