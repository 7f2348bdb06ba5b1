"""Slips in the tables that a model is given from Python."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.models import verdicts
from fastrfa_kernels import suspects
from tests import simulated
from tests.naive import suspects as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
X, Q, YEARS = simulated.network(160, coords=True)
X = X.assign(lon=X.pop("x_km") / 80 - 85, lat=X.pop("y_km") / 110 + 35)
TARGETS, X, Q, YEARS = X[100:], X[:100], Q[:100], YEARS[:100]
WRONG, COORDS = "S00007", ("lon", "lat")


def slipped(kind, amount):
    sites, flows = X.copy(), Q.copy()
    if kind == "flows":
        flows.loc[WRONG] *= amount
    elif kind == "Q100":
        flows.loc[WRONG, kind] *= amount
    elif kind == "swap":
        sites.loc[WRONG, ["lon", "lat"]] = sites.loc[WRONG, ["lat", "lon"]].to_numpy()
    elif kind.startswith("times "):
        sites.loc[WRONG, kind[6:]] *= amount
    else:
        sites.loc[WRONG, kind] = amount
    return sites, flows


SLIPS = [
    *(("flows", amount) for amount in (35.3, 1 / 35.3, 10, 1000)),
    *(("Q100", amount) for amount in (10, 0.1)),
    *((name, code) for name in ("rain", "slope", "lakes") for code in (-99, 9999)),
    *(("times area", 1000), ("times rain", 25.4), ("times rain", -1), ("times lon", -1)),
    *(("rain", 0), ("swap", None)),
]


@pytest.fixture(scope="module")
def without():
    return rfa.Auto(coords=COORDS).fit(X.drop(WRONG), Q.drop(WRONG), YEARS).estimate(TARGETS)


@pytest.mark.parametrize("slip", SLIPS, ids=str)
def test_the_default_model_names_a_wrong_station_and_is_not_moved(slip, without):
    with pytest.warns(rfa.DataWarning, match=f"Suspect, and left out.*{WRONG}"):
        model = rfa.Auto(coords=COORDS).fit(*slipped(*slip), YEARS)
    pd.testing.assert_frame_equal(model.estimate(TARGETS), without)


def test_an_exact_model_names_it_and_keeps_it():
    sites, flows = slipped("flows", 35.3)
    with pytest.warns(rfa.DataWarning, match=f"Suspect, but kept: {WRONG}"):
        model = rfa.LogLinear().fit(sites[["area"]], flows["Q2"])
    line = np.polyfit(np.log(X["area"]), np.log(flows["Q2"]), 1)
    assert model.predict([100.0])[0] == pytest.approx(np.exp(np.polyval(line, np.log(100))))


def test_the_user_can_keep_it():
    sites, flows = slipped("flows", 35.3)
    sites.attrs["keep"] = [WRONG]
    assert WRONG in rfa.Auto().fit(sites, flows).learned_.stations.ids


@pytest.mark.parametrize("validate", [rfa.jackknife, rfa.cross_validate])
def test_validation_scores_the_station_that_the_fit_does_without(validate):
    found = validate(rfa.Kriging(coords=COORDS), *slipped("flows", 35.3), YEARS)
    assert (found.scores["stations"] == 100).all()
    assert 0.5 < found.predictions.at[WRONG, "Q2"] / Q.at[WRONG, "Q2"] < 2
    assert found.lower.at[WRONG, "Q2"] < found.predictions.at[WRONG, "Q2"]


@pytest.mark.parametrize("count", [12, 30, 100, 1000])
def test_clean_networks_raise_no_suspicion(count):
    for seed in range(20):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            tables = simulated.network(count, seed, coords=True)
            stations = rfa.Auto(coords=("x_km", "y_km"))._prepare(*tables, None)[1]
        assert len(stations) == count and stations.rivers is None


def twice(table, change=lambda table: table):
    return pd.concat([table, change(table).rename(index="copy of {}".format)])


@pytest.mark.parametrize("model", [rfa.Auto, rfa.RegionOfInfluence])
@pytest.mark.parametrize("same", ["both", "descriptors", "flows"])
def test_copies_count_once(model, same):
    sites = twice(X, lambda table: table.round(2) if same == "flows" else table)
    flows = twice(Q, lambda table: table * 1.03 if same == "descriptors" else table)
    with pytest.warns(rfa.DataWarning, match="copy of S00000 .it has the same"):
        found = model(coords=COORDS).fit(sites, flows, twice(YEARS))
    expected = model(coords=COORDS).fit(X, Q, YEARS)
    pd.testing.assert_frame_equal(found.estimate(TARGETS), expected.estimate(TARGETS))


def test_equal_rounded_values_are_no_copies():
    flows = Q["Q2"].round(-1) + 10
    assert len(rfa.LogLinear().fit(X[["area"]].round(-2) + 50, flows).learned_.stations) == 100


@pytest.mark.parametrize("model", [rfa.Auto, rfa.KernelRegression])
def test_stations_on_one_river_neither_shrink_the_intervals_nor_flatter(model):
    sites, flows, years = simulated.network(700, 3, coords=True)
    rng, coords = np.random.default_rng(0), ("x_km", "y_km")
    growth = np.exp(rng.normal(0, 0.1, 100))
    below = twice(sites[:100], lambda t: t.assign(area=t["area"] * growth, x_km=t["x_km"] + 2))
    more = twice(flows[:100], lambda t: t.mul(growth**0.8 * rng.normal(1, 0.02, 100), axis=0))
    data = below, more, twice(years[:100])
    lower, upper = model(coords=coords).fit(*data).predict_interval(sites[100:])
    assert ((lower < flows[100:]) & (flows[100:] < upper)).mean().min() > 0.84
    folds = rfa.cross_validate(model(coords=coords), *data, folds=3, level=None).folds.to_numpy()
    assert np.mean(folds[:100] == folds[100:]) > 0.95


def test_a_descriptor_made_from_the_flows_is_named():
    with pytest.warns(rfa.DataWarning, match="MHQ gives the stations' floods"):
        rfa.LogLinear().fit(X.assign(MHQ=Q.eval("0.8 * Q2 + 0.2 * Q10")), Q)


def test_the_kernels_agree_with_numpy():
    rng = np.random.default_rng(0)
    offsets = np.append(0, rng.integers(0, 12, 200).cumsum())
    values = np.exp(rng.normal(0, 2, offsets[-1])).round()
    expected = [naive.top_gap(part) for part in np.split(values, offsets[1:-1])]
    np.testing.assert_allclose(suspects.top_gaps(values, offsets, 1.0), expected)
    gaps = suspects.top_gaps(values, offsets, 3.0)
    np.testing.assert_allclose(np.maximum(gaps, 3.0), np.maximum(expected, 3.0))
    points = rng.normal(0, 1.5, (300, 4))
    points = points[points[:, 0].argsort()]
    assert suspects.leaders(points, 2, 300).tolist() == naive.leaders(points, 2)
    search = points.T.copy(), rng.random(300) < 0.8, np.arange(0, 300, 7), 24
    np.testing.assert_array_equal(suspects.closest(*search), naive.closest(*search))


def test_a_comparison_reviews_each_set_of_stations_once(monkeypatch):
    reviews, review = [], verdicts.review
    monkeypatch.setattr(verdicts, "review", lambda *given: reviews.append(1) or review(*given))
    models = {"all": rfa.LogLinear(), "some": rfa.LogLinear(select="correlation")}
    rfa.compare(models, X, Q, folds=2)
    assert len(reviews) == 1
    with verdicts.reviewing_once():
        rfa.LogLinear().fit(X, Q)
        with pytest.warns(rfa.DataWarning, match=WRONG):
            rfa.LogLinear().fit(*slipped("flows", 35.3))


def test_the_hierarchical_model_is_not_moved_either():
    flows = slipped("flows", 35.3)[1][:40]
    peaks = simulated.peaks_of(flows, YEARS[:40])
    with pytest.warns(rfa.DataWarning, match=f"left out of the fit.*{WRONG}"):
        found = rfa.Hierarchical(coords=COORDS).fit(X[:40], flows, YEARS, peaks=peaks)
    others = X[:40].drop(WRONG), flows.drop(WRONG), YEARS
    expected = rfa.Hierarchical(coords=COORDS).fit(*others, peaks=peaks[peaks["site"] != WRONG])
    pd.testing.assert_frame_equal(found.predict(TARGETS), expected.predict(TARGETS))
