import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastrfa as rfa
from tests.naive import regions as naive
from tests.regions.samples import region
from tests.shared import shared

SOURCES = {
    "cascades": "data/lmoments/cascades.csv",
    "appalach": "data/lmoments/appalach.csv",
    "canada_atlantic": "data/networks/canada_atlantic/peaks.csv",
}


@pytest.mark.parametrize("name", SOURCES)
def test_matches_lmomrfa(name):
    expected = json.loads(shared("reference/homogeneity.json").read_text())[name]
    table = pd.read_csv(shared(SOURCES[name]), dtype={"siteid": str})
    test = rfa.homogeneity(table, simulations=20_000)
    assert_allclose(test.regional, list(expected["regional"].values())[1:], atol=1e-4)
    assert_allclose(test.V, expected["V"], atol=1e-4)
    assert_allclose(list(test.kappa.values()), list(expected["kappa"].values()), atol=1e-4)
    assert test.discordancy.to_dict() == pytest.approx(expected["discordancy"], abs=1e-4)
    # Both sides have the noise of 20,000 simulations: 0.7% together, and 0.01 in the mean.
    assert_allclose(test.H, expected["H"], rtol=0.025, atol=0.03)
    assert test.Z.to_dict() == pytest.approx(expected["Z"], rel=0.025)
    curve = rfa.growth_curve(table, "gev", correlation=0, simulations=20)
    growth = list(expected["gev_growth"].values())
    assert_allclose(curve.quantile([2, 10, 100, 500]), growth, rtol=1e-4)


def test_h_is_standard_in_homogeneous_regions_and_large_in_others():
    tests = [rfa.homogeneity(region(seed=seed), 100) for seed in range(60)]
    H = np.array([test.H for test in tests])
    assert np.abs(H.mean(axis=0)).max() < 0.4 and np.abs(H.std(axis=0) - 1).max() < 0.35
    assert np.mean(["gev" in test.accepted for test in tests]) > 0.75
    unlike = rfa.homogeneity(region(lcv=np.linspace(0.1, 0.3, 15)))
    assert unlike.verdict == "definitely heterogeneous" and unlike.verdict in str(unlike)


def test_a_discordant_station_is_named():
    moments = rfa.lmoments(region(20))
    moments.loc["S007", "lcv"] = 0.45
    test = rfa.homogeneity(moments)
    assert_allclose(test.discordancy, naive.discordancy(moments[["lcv", "t3", "t4"]].to_numpy()))
    assert test.discordant[0] == "S007" and "Discordant (D above 3.00): S007" in str(test)


def test_order_threads_and_count_change_no_bit():
    peaks = region(40, 60)
    first = rfa.homogeneity(peaks, 2000, seed=4)
    with rfa.options(threads=2):
        second = rfa.homogeneity(rfa.lmoments(peaks)[::-1], 2000, seed=4)
    assert_array_equal([*first.H, *first.Z], [*second.H, *second.Z])
    assert_array_equal(rfa.homogeneity(peaks, 50, seed=4)._simulated_t4, first._simulated_t4[:50])
    assert rfa.homogeneity(peaks, 2000, seed=5).H[0] != first.H[0]


def test_where_no_kappa_exists_the_generalized_logistic_is_simulated():
    table = pd.DataFrame({"years": 30, "lcv": [0.19, 0.2, 0.21], "t3": 0.1, "t4": 0.3})
    with pytest.warns(rfa.DataWarning, match="fell back to generalized logistic"):
        test = rfa.homogeneity(table)
    assert (test.kappa["k"], test.kappa["h"]) == (pytest.approx(-0.1), -1)
    assert np.isfinite(test.H).all() and "generalized logistic" in test.notes[0]
    assert test.discordancy.isna().all() and "Discordancy needs 5" in str(test)


def test_without_lcv_the_shape_tests_remain():
    moments = rfa.lmoments(region())
    with pytest.warns(rfa.DataWarning, match="no L-CV"):
        part = rfa.homogeneity(moments.drop(columns="lcv"))
    whole = rfa.homogeneity(moments)
    assert np.isnan(part.H[:2]).all() and part.verdict == "not tested"
    assert_allclose([part.H[2], *part.Z], [whole.H[2], *whole.Z], atol=1e-8)


def test_unusable_stations_are_left_out_aloud():
    peaks = pd.concat([region(), pd.DataFrame({"site": "new", "year": [1, 2], "peak": [1, 2]})])
    with pytest.warns(rfa.DataWarning, match=r"fewer than 4 years \(1 site: new\)"):
        assert_array_equal(rfa.homogeneity(peaks).H, rfa.homogeneity(region()).H)
    with pytest.raises(rfa.InputError, match="at least 2 stations"):
        rfa.homogeneity(region(1))
    with pytest.raises(rfa.InputError, match="simulations must be"):
        rfa.homogeneity(region(), 1)
