"""What holds for every neighbourhood model at fixed tuning."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastrfa as rfa
from fastrfa.data.notes import any_of
from fastrfa.models.neighbourhood import tuning
from tests import shared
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


def depth(family, phi, iterations=6, flows=(0, -1)):
    names = list(Q.columns[list(flows)])
    model = rfa.DepthWeighted(family, phi or None, iterations=iterations, distance_flows=names)
    options = {"family": family, "phi": phi, "iterations": iterations, "flows": flows}
    return model, partial(naive.depth_weighted, **options)


def influence(k, metric="mahalanobis", taper=False):
    model = rfa.RegionOfInfluence(k, metric, taper=taper)
    return model, partial(naive.region_of_influence, k=k, metric=metric, taper=taper)


def canonical(alpha, descriptors=(0, 1, 2), flows=(0, -1)):
    columns = list(descriptors)
    names = {"descriptors": X.columns[columns], "distance_flows": Q.columns[list(flows)]}
    plain = partial(naive.cca_region, alpha=alpha, descriptors=columns, flows=flows)
    return rfa.CCARegion(alpha=alpha, **names), plain


def kernel(bandwidths, degree):
    plain = partial(naive.kernel_regression, bandwidths=np.array(bandwidths), degree=degree)
    return rfa.KernelRegression(bandwidths, degree), plain


TWINS = {
    "gompertz": depth("gompertz", (10, 10), iterations=25),
    "logistic": depth("logistic", (100, 20)),
    "linear": depth("linear", (0.02, 0.5)),
    "indicator": depth("indicator", (0.05,)),
    "uniform": depth("uniform", ()),
    "depth in one flow": depth("gompertz", (5, 10), flows=(1,)),
    "depth in flows out of order": depth("gompertz", (5, 10), iterations=2, flows=(2, 1)),
    "mahalanobis": influence(25),
    "euclidean": influence(25, "euclidean"),
    "tapered": influence(40, taper=True),
    "canonical": canonical(0.05),
    "canonical, filled": canonical(0.4),
    "fewer descriptors than flows": canonical(0.1, descriptors=(0,)),
    "one canonical flow": canonical(0.1, descriptors=(0, 2), flows=(1,)),
    "nadaraya-watson": kernel((0.5, 0.2, 0.4), 0),
    "local linear": kernel((1.5, 0.4, 0.6), 1),
}
twins = pytest.mark.parametrize(("model", "plain"), TWINS.values(), ids=TWINS)
FOUR = ["gompertz", "tapered", "canonical", "local linear"]
four = pytest.mark.parametrize("model", [TWINS[name][0] for name in FOUR], ids=FOUR)
TUNED = [rfa.DepthWeighted(), rfa.RegionOfInfluence(), rfa.CCARegion(), rfa.KernelRegression()]
tuned = pytest.mark.parametrize("model", TUNED, ids=repr)


def fell_back(estimate):
    return any_of(estimate.notes, len(estimate.logs), "singular", "implausible")


@twins
def test_equals_a_refit_from_scratch(model, plain):
    found, rows = left_out(model), np.arange(0, len(X), 2)
    rows = rows[~fell_back(found)[rows]]
    assert len(rows) >= 52
    assert_allclose(found.logs[rows], naive.jackknife(plain, *ARRAYS, rows), atol=1e-6, rtol=0)
    expected = [plain(*ARRAYS, target) for target in TARGETS.to_numpy()]
    assert_allclose(np.log(fit(model).predict(TARGETS)), np.sort(expected), atol=1e-6, rtol=0)


@pytest.mark.parametrize("network", shared.NETWORKS)
def test_equals_a_refit_on_real_networks(network):
    X, Q, years, _ = shared.table(network)
    X = X.sort_index()
    Q = Q.loc[X.index, ["Q10", "Q100"]].div(np.exp(X.iloc[:, 0]), axis=0)
    years = pd.Series(1.0, X.index) if years is None else years[X.index]
    arrays, rows = (X.to_numpy(), np.log(Q.to_numpy()), years.to_numpy(float)), range(3, len(X), 60)
    gompertz = partial(naive.depth_weighted, family="gompertz", phi=(30.5, 7))
    for model, plain in [
        (rfa.DepthWeighted(coefficients=(30.5, 7)), gompertz),
        (rfa.CCARegion(alpha=0.05), partial(naive.cca_region, alpha=0.05)),
        influence(70),
        kernel(X.std().to_numpy(), 1),
    ]:
        found = left_out(model, X, Q, years).logs[rows]
        assert_allclose(found, naive.jackknife(plain, *arrays, rows), atol=1e-6, rtol=0)


@twins
def test_own_flows_do_not_move_a_left_out_estimate(model, plain):
    changed = Q.copy()
    changed.iloc[17] *= [3, 8, 20]
    before, after = left_out(model).logs, left_out(model, Q=changed).logs
    assert_allclose(after[17], before[17], atol=1e-9, rtol=0)
    assert np.abs(after - before).max() > 1e-3


@twins
def test_listed_stations_give_back_the_estimate(model, plain):
    model = fit(model)
    for flow in ["Q2", "Q100"]:
        table = model.station_weights(TARGETS, flow)
        sums = table.assign(log=table["influence"] * np.log(table[flow])).groupby("site").sum()
        assert_allclose(sums[["weight", "influence"]], 1)
        assert_allclose(sums["log"], np.log(model.predict(TARGETS)[flow]), atol=1e-7, rtol=0)
        assert_allclose(table[flow], Q.loc[table.index.get_level_values("station"), flow])
        assert (table["weight"] > 0).all()
        assert table["weight"].groupby("site").is_monotonic_decreasing.all()


@four
def test_a_bad_target_has_no_stations_and_a_warning(model):
    targets = TARGETS[:3].copy()
    targets.iloc[1, 0] = np.nan
    with pytest.warns(rfa.DataWarning, match="missing area"):
        table = fit(model).station_weights(targets)
    assert table.index.unique("site").tolist() == targets.index[[0, 2]].tolist()
    assert fit(model).station_weights(targets[1:2]).empty


@four
def test_a_site_alone_has_the_same_bits_as_in_a_batch(model):
    model = fit(model)
    alone = pd.concat([model.predict(X[i : i + 1]) for i in (0, 5, 33, 98, 109)])
    assert_array_equal(alone, model.predict(X).loc[alone.index])


@pytest.mark.parametrize(
    "model",
    [
        rfa.RegionOfInfluence(2),
        rfa.DepthWeighted("indicator", 0.99999),
        rfa.DepthWeighted("linear", (0.9999, 1)),
        rfa.DepthWeighted("gompertz", (1e12, 1)),
        rfa.KernelRegression(1e-4, degree=1),
    ],
    ids=repr,
)
def test_a_singular_neighbourhood_gives_the_regional_estimate_and_a_note(model):
    model = fit(model)
    with pytest.warns(rfa.DataWarning, match="cannot carry a regression"):
        assert_allclose(model.predict(TARGETS), regional().predict(TARGETS))
    assert_allclose(model.station_weights(TARGETS[:1])["weight"].sort_index(), YEARS / YEARS.sum())


def test_a_descriptor_that_is_constant_among_the_neighbours_is_left_out():
    lakes = X.assign(lakes=1.0 * (X["area"] > X["area"].quantile(0.9)))
    target = X.min().to_frame().T.assign(rain=X["rain"].mean(), slope=X["slope"].mean(), lakes=0.0)
    model = fit(rfa.RegionOfInfluence(30), lakes)
    near = model.station_weights(target).index.get_level_values("station")
    with pytest.warns(rfa.DataWarning, match="adds nothing within the neighbourhood"):
        assert_allclose(model.predict(target), regional(X.loc[near], Q.loc[near]).predict(target))


def test_a_wild_extrapolation_gives_way_to_the_regional_estimate():
    found, expected = left_out(rfa.RegionOfInfluence(4)), left_out(rfa.LogLinear()).logs
    plain = naive.jackknife(naive.region_of_influence, *ARRAYS, k=4)
    assert np.abs(plain - expected).max() > 10 and np.abs(found.logs - expected).max() < 1.6
    assert_array_equal(fell_back(found), np.abs(found.logs - plain).max(axis=1) > 1e-6)


@four
def test_a_remote_target_gets_a_finite_flow_and_a_note(model):
    remote = TARGETS[:2] + np.array([[30.0, 0, 0], [0, -9, 9]])
    table = fit(model).estimate(remote)
    assert (table["note"] != "").all()
    assert np.abs(np.log(table[Q.columns] / regional().predict(remote))).max(axis=None) < 2


@pytest.mark.parametrize("model", [rfa.CCARegion(alpha=0.1), TWINS["logistic"][0]], ids=repr)
@pytest.mark.parametrize("decimals", [4, 15])
def test_collinear_flows_leave_the_distance_with_a_note(model, decimals):
    flows = pd.DataFrame({"Q2": Q["Q2"], "Q100": (2.5 * Q["Q2"]).round(decimals)})
    with pytest.warns(rfa.DataWarning, match="Q100 is nearly collinear"):
        both = fit(model.clone(distance_flows=None), Q=flows)
    alone = fit(model.clone(distance_flows="Q2"), Q=flows)
    assert_array_equal(both.predict(TARGETS), alone.predict(TARGETS))


@tuned
@pytest.mark.parametrize("slopes", [(0.8, 1.2, 0.1), (0, 0, 0)])
def test_flows_without_scatter_are_reproduced(model, slopes):
    if isinstance(model, rfa.KernelRegression):
        model = model.clone(degree=1)
    exact = pd.DataFrame({"Q2": np.exp(X @ slopes), "Q100": 3 * np.exp(X @ slopes)})
    model = fit(model, Q=exact)
    assert_allclose(model.predict(TARGETS)["Q2"], np.exp(TARGETS @ slopes), rtol=1e-6)
    assert type(model).__name__ in model.summary()


@tuned
def test_a_large_network_is_tuned_on_a_sample(model, monkeypatch):
    whole = fit(model).predict(TARGETS)
    monkeypatch.setattr(tuning, "_ALL_UP_TO", 100)
    monkeypatch.setattr(tuning, "_SAMPLE", 60)
    sampled = fit(model)
    assert "a sample of 60 stations" in sampled.summary()
    assert np.log(sampled.predict(TARGETS) / whole).std().max() < 0.15


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (rfa.RegionOfInfluence(0), "n_neighbors must be a whole number"),
        (rfa.RegionOfInfluence(20.5), "n_neighbors must be a whole number"),
        (rfa.RegionOfInfluence({"Q2": 20}), "one for each flow"),
        (rfa.RegionOfInfluence(metric="manhattan"), "metric cannot be"),
        (rfa.CCARegion(alpha=5), "alpha must be"),
        (rfa.CCARegion("gam"), "model must be a model"),
        (rfa.CCARegion(descriptors=["soil"]), "no descriptor 'soil'"),
        (rfa.CCARegion(distance_flows=[]), "at least one column"),
        (rfa.DepthWeighted(distance_flows=["Q5"]), "no flow 'Q5'"),
        (rfa.DepthWeighted("bell"), "family cannot be"),
        (rfa.DepthWeighted(coefficients=(1, -2)), "two positive coefficients"),
        (rfa.DepthWeighted(coefficients="ab"), "two positive coefficients"),
        (rfa.DepthWeighted("linear", (0.5, 0.2)), "d1 < d2"),
        (rfa.DepthWeighted("uniform", (1, 2)), "no coefficients"),
        (rfa.DepthWeighted(iterations=0), "iterations must be"),
        (rfa.KernelRegression(0), "must be positive"),
        (rfa.KernelRegression([1, 2]), "one number for each descriptor"),
        (rfa.KernelRegression(degree=2), "degree must be"),
    ],
    ids=repr,
)
def test_bad_arguments_are_refused(model, message):
    with pytest.raises(rfa.InputError, match=message):
        fit(model)


@four
def test_too_few_stations_are_refused(model):
    with pytest.raises(rfa.InputError, match="at least 6 stations"):
        fit(model, X[:5], Q[:5], YEARS[:5])
