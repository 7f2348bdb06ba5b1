import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import pearson3, skew

import fastrfa as rfa
from fastrfa.models.gls.skew import skew_variance
from tests.naive import gls as naive
from tests.shared import read_shared, shared

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")

COORDS, CURVE, LN10 = ("lon", "lat"), (0.01, 0.98), np.log(10)


def network(stations=50, seed=0, model_sd=0.2, skew_sd=0.0):
    """Simulated log-Pearson III stations that share storms: X, Q, peaks, true Q100, true skews."""
    rng = np.random.default_rng(seed)
    sites = pd.Index([f"S{i:03d}" for i in range(stations)], name="site")
    low, high = [2, 6.5, -96, 40], [8, 7.2, -90, 44]
    X = pd.DataFrame(rng.uniform(low, high, (stations, 4)), sites, ["area", "rain", *COORDS])
    mean = (0.7 * X["area"] + X["rain"] - 6 + rng.normal(0, model_sd, stations)).to_numpy()
    X[["area", "rain"]] = np.exp(X[["area", "rain"]])
    d = naive.miles(X["lon"], X["lat"])
    z = np.linalg.cholesky(CURVE[1] ** (d / (CURVE[0] * d + 1))) @ rng.normal(size=(stations, 70))
    g = rng.normal(-0.2, skew_sd, (stations, 1))

    def standard(z):  # Wilson and Hilferty's
        return 2 / g * ((1 + g * z / 6 - g**2 / 36) ** 3 - 1)

    first, last = rng.integers([[0], [50]], [[30], [71]], (2, stations))[:, :, None]
    site, year = np.nonzero((np.arange(70) >= first) & (np.arange(70) < last))
    flows = np.exp(mean[:, None] + 0.6 * standard(z))[site, year]
    peaks = pd.DataFrame({"site": sites[site], "year": 1950 + year, "peak": flows})
    Q = rfa.at_site(peaks, [2, 100], "lp3")[["Q2", "Q100"]]
    return X, Q, peaks, np.exp(mean + 0.6 * standard(2.3263)[:, 0]), g[:, 0]


X, Q, PEAKS, *_ = network()


@cache
def fitted(**arguments):
    return rfa.GLS(coords=COORDS, **arguments).fit(X, Q, peaks=PEAKS)


def textbook(period=100):
    design = np.column_stack([np.ones(len(X)), np.log(X[["area", "rain"]])])
    logs = np.log(PEAKS.pivot(index="site", columns="year", values="peak"))
    sampling = naive.sampling_covariance(design, logs, naive.miles(X.lon, X.lat), period, *CURVE)
    return design, np.log(Q[f"Q{period}"]).to_numpy(), sampling


@pytest.mark.parametrize("region", ["atlantic", "iowa", "new_england"])
def test_the_exact_solutions_of_wreg(region):
    reference = json.loads(shared(f"reference/gls/{region}.json").read_text())
    sites = read_shared(f"reference/gls/{region}_sites.csv").set_index("site")
    X = sites[[*reference["descriptors"], *COORDS]]
    model = rfa.GLS(coords=COORDS, correlation=(reference["alpha"], reference["theta"]))
    peaks = read_shared(f"reference/gls/{region}_peaks.csv")
    tables = model.fit(X, sites[["Q10", "Q100"]], sites["years"], peaks=peaks).tables()
    for k, flow in enumerate(["Q10", "Q100"]):
        found = {
            "coefficients": tables["coefficients"].loc[flow, "coefficient"],
            "standard_errors": tables["coefficients"].loc[flow, "standard_error"],
            "model_error_variance": model.model_error_variance_[flow] / LN10**2,
            "model_error_variance_constant": model.learned_.constant_model_errors[k] / LN10**2,
            "average_variance_of_prediction": tables["equations"].prediction_variance_log10[flow],
            "pseudo_r2": tables["equations"].pseudo_r2[flow],
            "prediction": np.log10(model.predict(X)[flow]),
            "variance_of_prediction": model.prediction_variance(X)[flow] / LN10**2,
            "leverage": model.leverage_[flow],
            "influence": model.influence_[flow],
        }
        for name, exact in reference[flow]["GLS"]["exact"].items():
            assert_allclose(found[name], exact, rtol=1e-4, atol=1e-6, err_msg=f"{flow} {name}")


@pytest.mark.parametrize("method", ["gls", "wls"])
def test_the_fit_and_jackknife_are_the_textbook_ones(method):
    model = fitted(correlation=CURVE) if method == "gls" else fitted(method="wls")
    design, y, sampling = textbook()
    sampling = sampling if method == "gls" else np.diag(np.diag(sampling))
    variance = naive.model_error(design, y, sampling)
    whole = sampling + variance * np.eye(len(y))
    assert model.model_error_variance_["Q100"] == pytest.approx(variance, rel=1e-5)
    found = model.coefficients_.loc["Q100", "coefficient"]
    assert_allclose(found, naive.coefficients(design, y, whole), rtol=1e-5)
    left_out = model.learned_.leave_one_out().logs[:, 1]
    assert_allclose(left_out, naive.left_out(design, y, whole), atol=1e-6)
    scale = np.array([1 / LN10, 1, 1])
    covariance = np.linalg.inv(design.T @ np.linalg.solve(whole, design)) * np.outer(scale, scale)
    assert_allclose(model.tables()["covariance"].loc["Q100"], covariance, rtol=1e-5)


def test_given_standard_errors_replace_the_diagonal():
    se = pd.DataFrame(np.random.default_rng(1).uniform(0.05, 0.2, Q.shape), Q.index, Q.columns)
    se = se.add_suffix("_se_log")
    model = rfa.GLS(coords=COORDS, correlation=CURVE).fit(X, Q, peaks=PEAKS, se_log=se[::-1])
    design, y, sampling = textbook()
    given, e = se["Q100_se_log"].to_numpy() ** 2, y - design @ np.linalg.lstsq(design, y)[0]
    tilt = e @ np.log(given * PEAKS.groupby("site").size()) / (e @ e)
    scale = np.sqrt(given * np.exp(-tilt * e) / np.diag(sampling))
    variance = naive.model_error(design, y, sampling * np.outer(scale, scale))
    assert model.model_error_variance_["Q100"] == pytest.approx(variance, rel=1e-5)
    checked = rfa.jackknife(model, X, Q.join(se), peaks=PEAKS)
    assert_frame_equal(checked.model.gauged(), model.gauged())
    with pytest.warns(rfa.DataWarning, match="no standard error.*S000"):
        model.fit(X, Q, peaks=PEAKS, se_log=se[1:])
    for wrong, cause in ((-se, "negative"), (se[["Q2_se_log"]], "no column Q100_se_log")):
        with pytest.raises(rfa.InputError, match=cause):
            model.fit(X, Q, peaks=PEAKS, se_log=wrong)


def test_the_variances_of_b17c_leave_no_bias_and_honest_intervals():
    biases, held = [], []
    for seed in range(12):
        X, _, peaks, truth, _ = network(100, seed, skew_sd=0.2)
        own = rfa.at_site(peaks, [100], "b17c", se_log=True)
        model = rfa.GLS(coords=COORDS).fit(X, own[["Q100"]], peaks=peaks, se_log=own)
        # Weighted by the variances as they come, the equation lies 20% below the stations.
        biases.append(np.log(model.predict(X)["Q100"] / own["Q100"]).mean())
        gauged = model.gauged()
        held.append(((gauged["Q100_lower"] < truth) & (truth < gauged["Q100_upper"])).mean())
    assert abs(np.mean(biases)) < 0.04
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)


def test_an_equation_that_runs_low_says_so():
    peaks = network(100, 1, model_sd=0.05, skew_sd=0.6)[2]
    X, Q = network(100, 1)[0], rfa.at_site(peaks, [2, 500], "lp3")[["Q2", "Q500"]]
    with pytest.warns(rfa.DataWarning, match="equation of Q500 lies over 10% below"):
        rfa.GLS(coords=COORDS).fit(X, Q, peaks=peaks)


def test_the_fitted_correlation_is_the_simulated_one():
    X, Q, peaks, *_ = network(200, seed=3)
    model = rfa.GLS(coords=COORDS).fit(X, Q, peaks=peaks)
    alpha, theta = model.correlation_
    d = np.array([10, 50, 100, 250])
    assert_allclose(theta ** (d / (alpha * d + 1)), 0.98 ** (d / (0.01 * d + 1)), atol=0.08)
    assert model.correlogram()["pairs"].sum() == 200 * 199 / 2


def test_kilometres_and_metres_give_one_answer():
    km = X.drop(columns=list(COORDS)).assign(x=X["lon"] * 83, y=X["lat"] * 111)
    metres = km.assign(x=km["x"] * 1000, y=km["y"] * 1000)
    a, b = (
        rfa.GLS(coords=("x", "y"), correlation=CURVE).fit(x, Q, peaks=PEAKS) for x in (km, metres)
    )
    assert_allclose(a.model_error_variance_, b.model_error_variance_)
    assert_allclose(a.model_error_variance_, fitted(correlation=CURVE).model_error_variance_, 0.02)
    assert "metres" in b.notes_[0]


def test_intervals_hold_the_truth_and_weighting_beats_both_sources():
    held, errors, variances = [], [], []
    for seed in range(40):
        X, Q, peaks, truth, _ = network(seed=seed)
        model = rfa.GLS(coords=COORDS).fit(X[:40], Q[:40], peaks=peaks)
        lower, upper = (q["Q100"] for q in model.predict_interval(X[40:], method="classical"))
        gauged, inside = model.gauged(), (lower < truth[40:]) & (truth[40:] < upper)
        own = (gauged["Q100_lower"] < truth[:40]) & (truth[:40] < gauged["Q100_upper"])
        held.append([inside.mean(), own.mean()])
        flows = gauged[["Q100", "Q100_observed", "Q100_equation"]]
        errors.append((np.log(flows.div(truth[:40], axis=0)) ** 2).mean())
        # That of Q100 also takes up the error of the skews, which the method's formula omits.
        variances.append(model.model_error_variance_["Q2"])
    assert_allclose(np.mean(held, axis=0), 0.9, atol=0.06)
    assert np.mean(errors, axis=0).argmin() == 0
    assert np.mean(variances) == pytest.approx(0.2**2, rel=0.2)


def test_the_variance_of_a_skew_is_the_simulated_one():
    for years, g in ((15, 0.0), (40, -0.5), (80, 1.0)):
        drawn = skew(pearson3.rvs(g, size=(20_000, years), random_state=0), axis=1, bias=False)
        assert skew_variance(np.float64(years), g) == pytest.approx(drawn.var(), rel=0.06)


def test_the_regional_skew_has_the_error_that_it_states():
    stated, found = [], []
    for seed in range(30):
        X, Q, peaks, _, skews = network(seed=seed, skew_sd=0.3)
        regional = rfa.GLS(coords=COORDS).fit(X[:40], Q[:40], peaks=peaks).regional_skew()
        stated.append(regional["regional_skew_mse"])
        found.append(np.mean((skews[40:] - regional["regional_skew"]) ** 2))
    assert np.mean(stated) == pytest.approx(np.mean(found), rel=0.25)


def test_a_regional_skew_may_follow_a_descriptor():
    skews = 0.3 * np.log(X["area"]) - 1.5
    found = fitted().regional_skew(X[["area", *COORDS]][:9], descriptors="area", skews=skews)
    assert_allclose(found["regional_skew"], skews[:9] * (1 + 6 / 45), atol=0.05)
    with pytest.raises(rfa.InputError, match="needs 3 stations"):
        fitted().regional_skew(skews=skews[:2])


def test_stepwise_selection_drops_noise():
    noisy = X.assign(noise=np.random.default_rng(0).uniform(1, 2, len(X)))
    model = rfa.GLS("stepwise", coords=COORDS).fit(noisy, Q, peaks=PEAKS)
    assert model.selected_["Q100"] == ["area", "rain"]
    assert_frame_equal(model.predict(X), fitted().predict(X))
    assert list(model.tables()["descriptor_ranges"].index) == ["area", "rain"]


def test_a_wild_station_is_listed_as_influential():
    wild = Q.mul(np.where(Q.index == X["area"].idxmax(), 6, 1), axis=0)
    tables = rfa.GLS(coords=COORDS).fit(X, wild, peaks=PEAKS).tables()
    assert tables["influential_stations"].loc["Q100", "influence"].idxmax() == X["area"].idxmax()
    assert "high influence" in tables["weighted_flows"].loc[X["area"].idxmax(), "note"]


def test_what_is_lacking_is_said():
    years = PEAKS.groupby("site").size()
    cases = {
        "there are no coords": (None, Q, None, PEAKS),
        "no peaks to fit a correlation": (COORDS, Q, years, None),
        "share 10 known years": (COORDS, Q, None, PEAKS.drop(columns="year")),
        "too few peaks.*S000": (COORDS, Q, None, PEAKS[PEAKS["site"] != "S000"]),
        "ordinary least squares": (COORDS, Q, None, None),
    }
    for said, (coords, *data, peaks) in cases.items():
        sites = X if coords else X[["area", "rain"]]
        with pytest.warns(rfa.DataWarning, match=said):
            model = rfa.GLS(coords=coords).fit(sites, *data, peaks=peaks)
        assert np.abs(np.log(model.predict(X) / fitted().predict(X))).max(axis=None) < 0.25
        assert model.tables()["equations"].notna().all(axis=None)
    assert_frame_equal(model.predict(X), rfa.LogLinear(coords=COORDS).fit(X, Q).predict(X))


def test_twin_stations_dry_years_and_flows_on_the_line():
    twin = PEAKS[PEAKS["site"] == "S000"].assign(site="twin")
    peaks = pd.concat([PEAKS.assign(peak=PEAKS["peak"].mask(PEAKS.index % 97 == 96, 0)), twin])
    sites = pd.concat([X, X[:1].set_axis(["twin"])])
    with pytest.warns(rfa.DataWarning, match="explains all the scatter of Q100"):
        model = rfa.GLS(coords=COORDS).fit(
            sites, (sites["area"] ** 0.7).rename("Q100"), peaks=peaks
        )
    assert model.equation().startswith("Q100 = 1 * area^0.7")
    assert np.isfinite(model.gauged().drop(columns="note")).all(axis=None)


@pytest.mark.parametrize("pair", [(0.98, 1.5), (-1, 0.9), 0.5, "12", (1, 2, 3), (np.nan, 0.9)])
def test_a_wrong_correlation_is_refused(pair):
    with pytest.raises(rfa.InputError, match="must be alpha"):
        fitted(correlation=pair)


def test_too_many_stations_are_refused_but_not_by_wls():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.uniform(1, 50, (8001, 3)), columns=["area", *COORDS])
    data = sites, pd.DataFrame({"Q2": sites["area"], "Q10": 2 * sites["area"]}), np.full(8001, 30)
    with pytest.raises(rfa.InputError, match=r"at most 8,000 stations.*method='wls'"):
        rfa.GLS(coords=COORDS, correlation=CURVE).fit(*data)
    assert rfa.GLS(coords=COORDS, method="wls").fit(*data).is_fitted


def test_standard_errors_need_their_flows():
    with pytest.raises(rfa.InputError, match="se_log needs the flows"):
        rfa.GLS().fit([10, 20, 40], se_log=pd.DataFrame({"Q2_se_log": [0.1] * 3}))


def test_given_standard_errors_leave_the_shape_of_the_flows_as_it_is():
    X, Q, peaks, *_ = network(20)
    se_log = pd.DataFrame({"Q100_se_log": np.linspace(0.1, 0.3, 20)}, X.index)
    model = rfa.GLS(coords=COORDS, return_periods=[100])
    expected = model.fit(X, Q[["Q100"]].join(se_log), peaks=peaks).predict(X)["Q100"]
    found = model.fit(X, Q["Q100"], peaks=peaks, se_log=se_log[::-1]).predict(X)
    pd.testing.assert_series_equal(found, expected)
    found = model.fit(X, Q["Q100"].to_numpy(), peaks=peaks, se_log=se_log).predict(X)
    assert_allclose(found, expected)
    with pytest.raises(rfa.InputError, match="skews has -99 at S000"):
        model.regional_skew(skews=pd.Series([-99.0] + [0.1] * 19, X.index))
