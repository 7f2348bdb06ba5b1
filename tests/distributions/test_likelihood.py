import json

import numpy as np
import pytest
from scipy import stats

from fastrfa import InputError
from fastrfa.distributions.families import FAMILIES
from fastrfa.distributions.likelihood import maximum_likelihood
from fastrfa_kernels.distributions import codes, likelihood
from tests.naive import likelihood as naive
from tests.shared import read_shared, shared

GEV = FAMILIES["gev"]


def floods(seed, size=60):
    """Rows of lower, upper and count: exact, bounded, open at either end, and repeated."""
    x = stats.genextreme.rvs(-0.1, 100, 30, size, random_state=seed)
    rows = np.array([x, x, np.ones(size)])
    rows[:2, 5:10] += [[-10], [15]]
    rows[:, :3] = [[-np.inf, 150, x[2]], [220, np.inf, x[2]], [80, 2, 3]]
    return rows


def fit_one(rows, family=GEV, **more):
    return maximum_likelihood(family, np.array([0, len(rows[0])]), *rows, **more)


@pytest.mark.parametrize("k", [-0.2, -1e-5, 0.0, 0.1])
@pytest.mark.parametrize("covariates", [0, 3])
def test_the_kernel_and_its_gradient_equal_scipy(k, covariates):
    rows = floods(0)[:, ::-1]  # the plain floods first
    rows[:2] = (rows[:2] - 100) / 40
    rows[:2, -1] = -9.0, 11.0  # past the bound, where k is far from zero
    z = np.random.default_rng(1).normal(size=(covariates, 60))

    def expected(theta):
        slopes = theta[likelihood.SLOPES :]
        location, log_scale = theta[0] + slopes[:2] @ z[:2], theta[1] + slopes[2:] @ z[2:]
        return naive.negative_log_likelihood(*rows, location, np.exp(log_scale), theta[2]) / 60

    theta = np.array([0.1, -0.1, k, 0.0, 0.1, -0.2, 0.05][: likelihood.SLOPES + covariates])
    data = codes.GEV, np.ascontiguousarray([*rows, *z]), 0 if covariates else 50, 2
    found = likelihood.negative_log_likelihood(*data, theta, gradient := np.empty(theta.size))
    assert found == pytest.approx(expected(theta), rel=1e-12)
    steps = 1e-6 * np.eye(theta.size)
    slopes = [(expected(theta + step) - expected(theta - step)) / 2e-6 for step in steps]
    assert gradient == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize("name", ["gev", "gumbel"])
def test_a_fit_with_intervals_and_covariates_is_the_maximum(name):
    rows, year = floods(2), np.arange(1950.0, 2010.0)
    index = np.random.default_rng(3).normal(5, 2, 60)
    fit = fit_one(rows, FAMILIES[name], location=[year, index], log_scale=[year])
    z = np.array([year, index, year]) - fit.centres.T

    def objective(p):
        location, scale = p[0] + p[3:5] @ z[:2], p[1] * np.exp(p[5] * z[2])
        return naive.negative_log_likelihood(*rows, location, scale, p[2] * (name == "gev"))

    found = np.r_[fit.curves.params[0, :3], fit.slopes[0]]
    assert fit.negative_log_likelihood[0] == pytest.approx(objective(found), rel=1e-12)
    for step in 1e-4 * np.diag(found):  # a step of this size sees an error of half of it
        assert min(objective(found + step), objective(found - step)) >= objective(found)


def test_each_family_gives_its_whole_likelihood():
    x = np.maximum(*np.random.default_rng(0).gumbel([100, 0], [20, 80], (300, 2)).T)
    for name in ("gev", "gumbel", "ln3", "tcev"):
        fit = fit_one([x], FAMILIES[name])
        expected = -np.log(fit.curves.density(x)).sum()
        assert fit.negative_log_likelihood[0] == pytest.approx(expected, rel=1e-10)


def test_a_count_stands_for_repeated_rows_in_any_order():
    rows = floods(4)
    single = np.repeat(rows[:2], rows[2].astype(int), axis=1)[:, ::-1]
    np.testing.assert_allclose(fit_one(single).curves.params, fit_one(rows).curves.params, 1e-8)


def test_a_record_of_intervals_alone_is_fitted():
    x = floods(5)[0, 10:]
    wide = fit_one([x - 0.5, x + 0.5]).curves.quantile(100)
    assert wide == pytest.approx(fit_one([x]).curves.quantile(100), rel=1e-3)


@pytest.mark.parametrize(
    "flood", [(120, 110, 1), (np.nan, 110, 1), (90, np.nan, 1), (90, 110, -1), (np.inf, np.inf, 1)]
)
def test_an_impossible_row_fails_its_own_station_alone(flood):
    rows = np.hstack([floods(6), floods(7)])
    rows[:, 20] = flood
    fit = maximum_likelihood(GEV, np.array([0, 60, 60, 120]), *rows)
    assert fit.status.tolist() == [codes.FAILED, codes.FAILED, codes.FITTED]
    assert np.isnan(fit.curves.quantile(100)[:2]).all()
    assert fit.curves.params[2].tolist() == fit_one(floods(7)).curves.params[0].tolist()


@pytest.mark.parametrize("covariate", [np.full(60, 0.1), np.r_[np.nan, np.arange(59.0)]])
def test_a_constant_or_missing_covariate_gives_no_fit(covariate):
    fit = fit_one(floods(8), location=[covariate])
    assert fit.status[0] == codes.FAILED and np.isnan(fit.slopes).all()


def test_what_the_kernel_cannot_take_is_refused():
    with pytest.raises(InputError, match="no likelihood"):
        fit_one(floods(0), FAMILIES["ln3"])
    with pytest.raises(InputError, match="every row"):
        fit_one(floods(0), location=[np.arange(5.0)])


def test_historical_floods_equal_the_reference():
    for case in json.loads(shared("reference/gev/historical.json").read_text()):
        rows = [(flow, flow, 1) for flow in case["systematic"] + case["floods"]]
        rows.append((-np.inf, case["threshold"], case["period_years"] - len(case["floods"])))
        fit = fit_one(np.transpose(rows))
        found = [*fit.curves.params[0, :3], fit.curves.quantile(100).item()]
        assert found == pytest.approx([case[n] for n in (*GEV.parameters, "Q100")], rel=1e-5)
        assert fit.negative_log_likelihood[0] == pytest.approx(case["nll"], abs=1e-6)


@pytest.mark.parametrize("trends", range(3))
def test_trends_equal_the_reference(trends):
    series = read_shared("reference/gev/series.csv").sort_values("case")
    model = ["stationary", "location", "location_scale"][trends]
    cases = read_shared("reference/gev/fits.csv").set_index("model").loc[model].sort_values("case")
    offsets = np.r_[0, series.groupby("case").size().cumsum()]
    varying = dict.fromkeys(["location", "log_scale"][:trends], (series["year"],))
    fit = maximum_likelihood(GEV, offsets, series["peak"].to_numpy(), **varying)
    np.testing.assert_allclose(fit.negative_log_likelihood, cases["nll"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(fit.curves.quantile(100)[:, 0], cases["Q100"], 1e-5)
    slopes = cases[["location_slope", "log_scale_slope"][:trends]]
    np.testing.assert_allclose(fit.slopes, slopes, 1e-4)
