"""Targets need only the descriptors that a model has selected."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from tests.models.checks import NAMES, PEAKS, TARGETS, YEARS, Q, X, fitted

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")

USEFUL = ["area", "rain", "slope", "lakes"]
NOISE = {f"noise{j}": x for j, x in enumerate(np.random.default_rng(1).lognormal(size=(6, len(X))))}
LINEAR = rfa.LogLinear("stepwise")
MODELS = [
    LINEAR,
    rfa.Additive(dict.fromkeys(USEFUL, 0.7) | dict.fromkeys(NOISE, 0)),
    rfa.GAM(k=4, select="correlation"),
    rfa.RegionOfInfluence(select="stepwise"),
    rfa.CCARegion(LINEAR, descriptors=["area", "rain"]),
    rfa.IndexFlood(model=LINEAR, descriptors="area"),
    rfa.ByRegion(LINEAR, 2, descriptors="rain", min_stations=20),
    rfa.Kriging(),
    rfa.Auto(),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_other_descriptors_may_be_absent_missing_or_wild(model):
    model = model.clone().fit(X[USEFUL].assign(**NOISE), Q, YEARS, peaks=PEAKS)
    used = sorted(set().union(*model.selected_.values()))
    unused = [name for name in model.transforms_ if name not in used]
    sites = TARGETS.assign(**dict.fromkeys(NOISE, 1.0))
    expected = model.estimate(sites)
    assert unused and expected["Q100_upper"].notna().all()
    for other in (sites.assign(**dict.fromkeys(unused, bad)) for bad in (np.nan, -1, 1e9, "?")):
        assert_frame_equal(model.estimate(other), expected, check_exact=True)
    assert_frame_equal(model.estimate(sites[used]), expected, check_exact=True)
    assert_frame_equal(model.diagnose(sites[used]), model.diagnose(sites), check_exact=True)
    with pytest.raises(rfa.InputError, match=f"needs {used[0]}"):
        model.predict(sites[used[1:]])


@pytest.mark.parametrize("name", NAMES)
def test_every_model_lists_its_descriptors_by_flow(name):
    selected = fitted(name).selected_
    assert list(selected) == list(Q.columns) and "area" in selected["Q100"]


def test_the_column_of_per_is_needed_even_if_not_selected():
    model = rfa.Additive({"area": 0, "rain": 1}, per="area").fit(X[["area", "rain"]], Q)
    assert "missing area" in model.estimate({"area": np.nan, "rain": 900.0})["note"].iloc[0]
    with pytest.raises(rfa.InputError, match="needs area"):
        model.predict(TARGETS[["rain"]])
