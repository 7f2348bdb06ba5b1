"""The hierarchical model: its algebra, how often its intervals hold, and awkward input."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import cdist
from scipy.special import ndtr
from scipy.stats import genextreme

import fastrfa as rfa
from fastrfa.distributions.families import FAMILIES
from fastrfa.models.hierarchical import field, history
from fastrfa.models.hierarchical.sampling import sampling_error
from fastrfa.models.hierarchical.values import Normal, values_of
from tests import simulated
from tests.naive import hierarchical as naive
from tests.shared import COORDS

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


@cache
def world(seed=0, count=150):
    """Simulated descriptors, each site's true GEV, and peaks that share storms."""
    rng = np.random.default_rng(seed)
    X, Q, years = simulated.network(count, seed, coords=True)
    location = Q["Q2"].to_numpy()
    curves = genextreme(
        rng.normal(-0.1, 0.06, count), location, location * rng.lognormal(-1.1, 0.15, count)
    )
    rho = 0.7 * np.exp(-cdist(X[list(COORDS)], X[list(COORDS)]) / 100) + 0.3 * np.eye(count)
    flows = curves.ppf(ndtr(rng.normal(size=(70, count)) @ np.linalg.cholesky(rho).T))
    year, site = np.nonzero(np.arange(70)[:, None] < years.to_numpy())
    peaks = pd.DataFrame({"site": X.index[site], "year": 2020 - year, "peak": flows[year, site]})
    return X, curves, peaks


X, CURVES, PEAKS = world()
GAUGED, TARGETS, FIRST = X[:100], X[100:], X.index[0]


def fit(X=GAUGED, peaks=PEAKS, thresholds=None, **arguments):
    model = rfa.Hierarchical(**{"coords": COORDS, **arguments})
    return model.fit(X, peaks=peaks, thresholds=thresholds)


fitted = cache(fit)


def log_error(flows, truth):
    return np.sqrt(np.mean(np.log(flows / truth) ** 2))


def width(table):
    return np.log(table["Q100_upper"] / table["Q100_lower"])


def test_intervals_hold_the_truth_and_expected_flows_have_their_chance():
    found = {"gauged": [], "ungauged": []}
    for seed in range(8):
        sites, curves, peaks = world(seed)
        model = fit(sites[:100], peaks)
        table = pd.concat([model.gauged(), model.estimate(sites[100:])])
        table["truth"], table["chance"] = curves.ppf(0.99), curves.sf(table["Q100_expected"])
        table["own"] = rfa.at_site(peaks, [100])["Q100"]
        found["gauged"].append(table[:100])
        found["ungauged"].append(table[100:])
    for table in map(pd.concat, found.values()):
        assert 0.86 < table["truth"].between(table["Q100_lower"], table["Q100_upper"]).mean() < 0.98
        assert 0.008 < table["chance"].mean() < 0.013
    table = pd.concat(found["gauged"])
    assert log_error(table["Q100"], table["truth"]) < 0.8 * log_error(table["own"], table["truth"])


def _sample_lmoments(samples):
    """By probability-weighted moments, along the last axis."""
    x, n = np.sort(samples), samples.shape[-1]
    rank = np.arange(n)
    b0, b1, b2 = (
        x.mean(-1),
        x @ rank / (n * (n - 1)),
        x @ (rank * (rank - 1)) / (n * (n - 1) * (n - 2)),
    )
    return b0, 2 * b1 - b0, (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)


def test_the_table_of_sampling_errors_agrees_with_scipy():
    curve, years = genextreme(-0.15, 10, 3), 30
    l1, l2, t3 = _sample_lmoments(curve.ppf((np.arange(10**5) + 0.5) / 10**5))
    true = values_of(l1, l2 / l1, t3)
    l1, l2, t3 = _sample_lmoments(curve.rvs((20_000, years), random_state=0))
    errors = values_of(l1, l2 / l1, t3) - true
    found = sampling_error(FAMILIES["gev"], np.append(true, 0)[None], *np.full((2, 1), years))
    assert_allclose(found.mean[0, :3], errors.mean(axis=0), atol=0.006)
    assert_allclose(found.covariance[0, :3, :3], np.cov(errors.T), rtol=0.15)


def twinned(rows, scatter=0.03):
    """The network with a second station just downstream of some."""
    rng = np.random.default_rng(0)
    twins = GAUGED[rows].assign(area=GAUGED["area"][rows] * 1.04, x_km=GAUGED["x_km"][rows] + 0.5)
    more = PEAKS[PEAKS["site"].isin(twins.index)]
    more = more.assign(
        site=more["site"] + "b", peak=more["peak"] * rng.lognormal(0.03, scatter, len(more))
    )
    return pd.concat([GAUGED, twins.rename(lambda site: site + "b")]), pd.concat([PEAKS, more])


def test_conditioning_agrees_with_dense_algebra():
    model = fit(*twinned(slice(5)))
    sites = model.predictor_.targets(TARGETS)[0]
    assert (~model.learned_.dependence.leading).sum() == 5
    for one in model.learned_.fields:
        assert_allclose(one.at(sites), naive.at(one, sites), rtol=1e-6, atol=1e-9)
        true, errors, total = naive.covariances(one)
        found, y, scale = one.left_out(), one.observed.y - one.process.centre, one.process.scale
        for i in (0, 1, 50):
            rest = np.arange(len(y)) != i
            shared = np.array([true[i, rest], errors[i, rest]])
            weights = np.linalg.solve(total[np.ix_(rest, rest)], shared.T).T
            left = scale**2 * (np.diag([true[i, i], errors[i, i]]) - weights @ shared.T)
            means = found.mean[i] - one.process.centre, found.error[i]
            assert_allclose(means, weights @ y[rest], atol=1e-8)
            spreads = found.variance[i] / one.process.optimism, found.covariance[i]
            assert_allclose([*spreads, found.error_variance[i]], left.flat[[0, 1, 3]], rtol=1e-5)
        places = one.process.places(one.stations)
        regional = naive.regional(one.process, places, places)
        pooled = regional @ np.linalg.solve(total, y)
        assert_allclose(found.regional_mean - one.process.centre, pooled, atol=1e-8)


def test_a_station_s_own_doubt_does_not_change_what_the_others_say_of_it():
    one = fit(GAUGED, PEAKS).learned_.fields[0]
    found = []
    for doubt in (0.0, 1e4, 1e16):
        observed = one.observed._replace(doubt=np.append(doubt, one.observed.doubt[1:]))
        others = replace(one, observed=observed).left_out()
        found.append([others.mean[0], others.variance[0], others.error_variance[0]])
    assert_allclose(found[1:], [found[0]] * 2, rtol=1e-6)


def test_a_large_network_has_the_same_variances_whatever_sites_are_asked_together():
    X, _, peaks = world(1, 400)
    model = fit(X[:290], peaks)
    sites = model.predictor_.targets(X[290:])[0]
    for one in model.learned_.fields:
        together = np.array(one.at(sites))
        assert_allclose(together, naive.at(one, sites), rtol=1e-5)
        for rows in (slice(1), slice(7, 8), slice(1, 102)):
            assert_allclose(one.at(sites.take(rows)), together[:, rows], rtol=1e-12)


def test_patches_give_nearly_the_exact_answer(monkeypatch):
    sites, _, peaks = world(1, 400)
    exact = fit(sites, peaks)
    tables = exact.gauged(), exact.estimate(TARGETS)
    monkeypatch.setattr(field, "_MOST_EXACT", 300)
    monkeypatch.setattr(field, "_OTHERS", 120)
    patched = fit(sites, peaks)
    for found, expected in zip((patched.gauged(), patched.estimate(TARGETS)), tables, strict=True):
        assert 0 < log_error(found["Q100_upper"], expected["Q100_upper"]) < 0.04


@pytest.mark.parametrize("distribution", ["gev", "glo", "ln3", "pe3"])
def test_any_period_of_each_distribution(distribution):
    model, periods = fitted(distribution=distribution), [1.5, 2, 100, 1000]
    table = pd.concat([model.gauged(0.8, periods), model.estimate(TARGETS, 0.8, periods)])
    flows = table.drop(columns="note").to_numpy().reshape(len(X), 4, 4)
    assert (np.diff(flows, axis=1) > 0).all()
    assert (flows[..., 1] < flows[..., 0]).all() and (flows[..., 0] < flows[..., 2]).all()
    assert (table["Q1000_expected"] > table["Q1000"]).all()
    assert log_error(table["Q100"][:100], CURVES.ppf(0.99)[:100]) < 0.2
    assert_allclose(table["Q100"][100:], model.predict(TARGETS)["Q100"])


def test_a_record_narrows_the_interval_from_its_first_year():
    own = PEAKS["site"] == FIRST
    widths = [width(fit(GAUGED[1:]).estimate(GAUGED[:1])).iloc[0]]
    for years in (1, 5, 99):
        table = fit(peaks=PEAKS[~own | (PEAKS["year"] > 2020 - years)]).gauged()
        assert ("only a mean" in table.at[FIRST, "note"]) == (years == 1)
        widths.append(width(table)[FIRST])
    assert (np.diff(widths) < 0).all()


def test_a_target_on_a_gauges_river():
    model = fitted()
    pooled, same = model.gauged().drop(columns="note"), GAUGED.assign(gauge=GAUGED.index)
    assert_frame_equal(model.estimate(same).drop(columns="note"), pooled, rtol=1e-6)
    below = model.estimate(same.assign(area=same["area"] * 1.05))
    assert (below["Q100"] / pooled["Q100"]).between(1.0, 1.08).all()
    assert (width(below) > width(pooled)).all()
    assert f"on the river of gauge {FIRST}" in below.at[FIRST, "note"]
    mixed = model.estimate(TARGETS[:3].assign(gauge=[None, "nowhere", " "]))
    assert_frame_equal(mixed[list(pooled)], model.estimate(TARGETS[:3])[list(pooled)])
    assert mixed["note"].str.contains("gauge nowhere is not among").tolist() == [False, True, False]


def test_a_gauge_is_read_from_any_table_and_no_targets_give_no_rows():
    target = {**GAUGED.iloc[0], "gauge": FIRST}
    for given in (target, pd.Series(target), pytest.importorskip("polars").DataFrame([target])):
        assert "on the river" in fitted().estimate(given)["note"].iloc[0]
    for method in (fitted().estimate, fitted().parameters, fitted().influential_gauges):
        assert method(TARGETS[:0]).empty


def scaled(factor):
    return PEAKS.assign(peak=PEAKS["peak"] * np.where(PEAKS["site"] == FIRST, factor, 1.0))


def test_a_near_gauge_that_disagrees_is_named(monkeypatch):
    beside = GAUGED[:1].assign(area=GAUGED["area"][:1] * 1.1, x_km=GAUGED["x_km"][:1] + 2)
    assert f"gauge {FIRST} is near" in fit(peaks=scaled(3)).estimate(beside)["note"].iloc[0]
    assert "is near" not in fitted().estimate(beside)["note"].iloc[0]
    monkeypatch.setattr("fastrfa.models.hierarchical.rivers._MOST_MARKS", 0)  # as among very many
    assert "a near gauge" in fit(peaks=scaled(3)).estimate(beside)["note"].iloc[0]


@pytest.mark.parametrize("keep", [[], "all"])
def test_one_wrong_station_moves_no_target_far_and_has_a_note(keep):
    sites = GAUGED.copy()
    sites.attrs["keep"] = keep
    model = fit(sites, scaled(35.3))
    assert np.abs(np.log(model.predict(X) / fit(GAUGED[1:]).predict(X))).max(axis=None) < 0.1
    row = model.gauged().loc[FIRST]
    assert row["note"] and 0.8 < row["Q2"] / fitted().gauged().at[FIRST, "Q2"] / 35.3 < 1.1
    beside = model.estimate(GAUGED[:1].assign(gauge=FIRST)).iloc[0]
    assert beside["Q100"] == pytest.approx(row["Q100"], rel=1e-6)


@pytest.mark.parametrize("scatter", [0.0, 0.03])
def test_stations_on_one_river_do_not_shrink_the_intervals(scatter):
    sites, peaks = twinned(slice(None), scatter)
    sites.attrs["keep"] = "all"
    model, plain = fit(sites, peaks), fitted()
    assert 0.93 < (width(model.estimate(TARGETS)) / width(plain.estimate(TARGETS))).mean() < 1.1
    assert 0.9 < (width(model.gauged()) / width(plain.gauged())).mean() < 1.1


def test_historical_floods_move_their_own_station():
    before = fitted().gauged()
    level = before.at[FIRST, "Q100"]
    period = pd.DataFrame({"site": [FIRST], "first_year": 1700, "last_year": 1940, "lower": level})
    floods = pd.DataFrame({"site": FIRST, "year": range(1710, 1940, 20), "peak": 1.3 * level})
    peaks = pd.concat([PEAKS.assign(status="systematic"), floods.assign(status="historic")])
    calm, wild = fit(thresholds=period).gauged(), fit(peaks=peaks, thresholds=period).gauged()
    assert calm.at[FIRST, "Q100"] < 0.95 * level and wild.at[FIRST, "Q100"] > 1.2 * level
    assert width(calm)[FIRST] < width(before)[FIRST]
    assert "historical or censored floods used" in wild.at[FIRST, "note"]
    assert_frame_equal(wild[1:], before[1:])
    assert "set aside" in fit(peaks=peaks).gauged().at[FIRST, "note"]


def test_a_history_that_conflicts_is_followed_or_set_aside():
    before = fitted().gauged().loc[FIRST]
    level = before["Q100"]
    floods = pd.DataFrame({"site": FIRST, "year": [1850, 1880, 1910], "status": "historic"})

    def row(lower, flows):
        period = {"site": FIRST, "first_year": 1830, "last_year": 1940, "lower": lower}
        peaks = pd.concat([PEAKS.assign(status="systematic"), floods.assign(peak=flows)])
        return fit(peaks=peaks, thresholds=period).gauged().loc[FIRST]

    assert "conflicts" not in row(0.9 * level, np.array([1, 1.1, 1.2]) * level)["note"]
    great = row(4 * level, np.array([4.2, 4.5, 5]) * level)
    assert "conflicts" in great["note"] and great["Q100_lower"] > before["Q100_upper"]
    slipped = row(0.09 * level, np.array([1, 1.1, 1.2]) * level)
    assert slipped["Q100"] == level
    assert "far fewer floods" in slipped["note"] and "history set aside" in slipped["note"]


def test_reweighting_reaches_a_posterior_far_from_its_prior():
    """Against a grid, with only the mean unknown. The floods put it 14 deviations away."""
    family, spread = FAMILIES["gev"], 0.05
    prior = Normal(np.array([[3.5, -1.5, 0.2, 0]]), np.diag([spread**2, 1e-12, 1e-12, 1e-12])[None])
    floods = np.repeat(np.geomspace(60, 140, 20)[:, None], 2, axis=1), np.full(20, 10)
    z = np.linspace(0, 40, 4001)
    values = prior.mean + z[:, None] * [spread, 0, 0, 0]
    logs = history.log_likelihood(family, values, *floods) - z**2 / 2
    wanted = Normal.of_draws(values[None], logs[None])
    found, evidence, _ = history._reweighted(family, prior, *floods)
    assert wanted.mean[0, 0] > 3.5 + 14 * spread
    assert found.mean[0, 0] == pytest.approx(wanted.mean[0, 0], abs=1e-3)
    assert found.variances[0, 0] == pytest.approx(wanted.variances[0, 0], rel=0.05)
    area = np.logaddexp.reduce(logs) + np.log(0.01 / np.sqrt(2 * np.pi))
    assert evidence == pytest.approx(area, abs=0.05)


def test_dry_years():
    dry = (1.6 * (0.5 - X["x_km"] / 500)).clip(lower=0).to_numpy()
    lost = np.random.default_rng(0).random(len(PEAKS)) < dry[X.index.get_indexer(PEAKS["site"])]
    model = fit(peaks=PEAKS.assign(peak=PEAKS["peak"].mask(lost, 0.0)))
    table = pd.concat([model.gauged(), model.estimate(TARGETS)])
    assert (table[["Q2", "Q2_expected"]][dry > 0.65] == 0).all(axis=None)
    assert (table["Q2"][dry < 0.3] > 0).all()
    errors = np.log(table["Q10"] / CURVES.ppf((0.9 - dry) / (1 - dry)))[dry > 0.5]
    assert len(errors) > 20 and abs(errors.mean()) < 0.1


def test_one_dry_river_among_wet_ones():
    lost = (PEAKS["site"] == FIRST) & (PEAKS["year"] % 4 > 0)
    table = fit(X, PEAKS.assign(peak=PEAKS["peak"].mask(lost, 0.0))).gauged()
    assert (table["Q2"] == 0).tolist() == [True] + [False] * (len(X) - 1)


@pytest.mark.parametrize("count", [3, 8])
def test_tiny_networks_without_location_or_years(count):
    model = fit(X[["area"]][:count], PEAKS.drop(columns="year"), coords=None)
    assert np.isfinite(model.estimate(TARGETS).drop(columns="note")).all(axis=None)
    assert "no years" in model.notes_[0]


def test_many_descriptors_are_screened():
    noise = np.random.default_rng(0).normal(size=(100, 30))
    model = fit(GAUGED.join(pd.DataFrame(noise, GAUGED.index).add_prefix("noise")))
    assert {"area", "rain"} <= set(model.selected_["Q100"]) and len(model.selected_["Q100"]) < 10


def test_validation_without_flows_scores_the_records_that_have_them():
    peaks = PEAKS[(PEAKS["site"] != FIRST) | (PEAKS["year"] > 2017)]
    models = {"curves": rfa.Hierarchical(coords=COORDS), "plain": rfa.LogLinear(coords=COORDS)}
    table = rfa.compare(models, X, peaks=peaks, folds=4)
    nested = table.loc["curves"].xs("nested", level="validation")
    assert (table["stations"] == len(X) - 1).all() and table["difference_se"].notna().all()
    assert nested["coverage"].between(84, 96).all() and (nested["rmse_log"] < 0.45).all()


def test_parameters_and_influential_gauges():
    model = fitted()
    found = model.parameters(TARGETS)
    central = genextreme.ppf(0.9, found["k"], found["location"], found["scale"])
    assert_allclose(central, model.predict(TARGETS)["Q10"], rtol=0.02)
    weights = model.influential_gauges(GAUGED[:4], 100)
    assert weights.index.names == ["site", "station"]  # as in station_weights and pooling_groups
    assert_allclose(weights["weight"].groupby("site").sum(), 1, atol=0.02)
    assert weights.loc[FIRST].index[0] == FIRST and weights["distance"].iloc[0] == 0
    assert model.importance_.index[0] == "area" and 0.8 < model.importance_["Q2"].iloc[0] < 1.3
    assert model.record_weights_["log mean"].between(0.5, 1).all()


def test_refusals_and_warnings():
    with pytest.raises(rfa.InputError, match="needs the annual peaks"):
        fit(peaks=None)
    with pytest.raises(rfa.InputError, match="distribution"):
        fit(distribution="wakeby")
    with pytest.raises(rfa.InputError, match="4 or more years"):
        fit(peaks=PEAKS[PEAKS["year"] > 2018])
    with pytest.warns(rfa.DataWarning, match="different units"):
        rfa.Hierarchical().fit(GAUGED, 35.3 * fitted().gauged()[["Q100"]], peaks=PEAKS)
