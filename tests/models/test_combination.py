import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm, pearson3, skew

import fastrfa as rfa
from tests import simulated
from tests.models.test_kriging import TARGETS, TRUTH, YEARS, Q, X, rmse
from tests.shared import COORDS

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def table(sites="a", level=0.9, years=10, **flows):
    """Each flow is (its value, the standard error of its log)."""
    z = norm.ppf((1 + level) / 2)
    columns = {
        name + suffix: np.multiply(flow, np.exp(side * z * error))
        for name, (flow, error) in flows.items()
        for suffix, side in (("", 0), ("_lower", -1), ("_upper", 1))
    }
    return pd.DataFrame(columns, list(sites)).assign(years=years)


@given(st.floats(0.01, 2), st.floats(0.01, 2), st.sampled_from([0.5, 0.9, 0.99]))
def test_weights_are_inverse_variances(own, regional, level):
    tables = table(level=level, Q2=(100, own)), table(level=level, Q2=(300, regional))
    found = rfa.combine(*tables, level=level)
    weight = own**-2 / (own**-2 + regional**-2)
    error = (own**-2 + regional**-2) ** -0.5
    expected = table(level=level, Q2=(100**weight * 300 ** (1 - weight), error))
    assert_allclose(found[expected.columns], expected)
    assert found.at["a", "Q2_weight"] == pytest.approx(weight)
    assert "from its interval alone" in found.at["a", "note"]


def test_a_lucky_record_is_not_trusted_beyond_its_length():
    regional = table(Q2=(100, 0.3), Q100=(100 * np.exp(0.4 * norm.ppf(0.99)), 0.3))
    found = rfa.combine(table(years=8, Q2=(90, 0.01), Q100=(120, 0.01)), regional)
    variances = 0.4**2 / 8 * np.array([7 / 6, 6.950])
    assert_allclose(
        found.loc["a", ["Q2_weight", "Q100_weight"]].tolist(), 0.09 / (0.09 + variances), 1e-3
    )


def test_the_least_variance_is_that_of_simulated_fits_by_moments():
    logs = np.random.default_rng(0).normal(0, 0.4, (4000, 400))
    factors = pearson3.ppf([[0.5], [0.99]], skew(logs, axis=1))
    variances = np.var(logs.mean(axis=1) + factors * logs.std(axis=1), axis=1)
    curve = {"Q2": 1.0, "Q100": np.exp(0.4 * norm.ppf(0.99))}
    own, regional = (table(years=400, **{q: (curve[q], e) for q in curve}) for e in (1e-4, 0.05))
    weights = rfa.combine(own, regional)[["Q2_weight", "Q100_weight"]].to_numpy()[0]
    assert_allclose(0.05**2 * (1 / weights - 1), variances, rtol=0.08)


def test_sites_with_one_estimate_keep_it_and_say_so():
    own = table("dcb", Q2=([50, 60, 70], 0.1))
    own.loc["d", "Q2_lower"] = -5.0
    regional = table("abcd", Q2=([10, 20, np.nan, 40], 0.3)).assign(
        note=["", "thin", "no area", ""]
    )
    before = regional.copy()
    found = rfa.combine(own, regional)
    assert found.loc[["a", "c", "d"], "Q2"].tolist() == [10, 60, 40]
    assert_allclose(found["Q2_weight"], [0, 0.9, 1, 0])
    assert found.at["a", "note"] == ""
    assert found.at["b", "note"].startswith("thin; combined")
    assert found.at["c", "note"] == "no area; from the site's own record alone"
    assert "no usable variance" in found.at["d", "note"]
    assert regional.equals(before)


def test_combined_flows_do_not_fall_with_the_period():
    own = table(Q2=(1000, 0.05), Q100=(1100, 2.0))
    found = rfa.combine(own, table(Q2=(100, 0.3), Q100=(150, 0.3))).loc["a"]
    assert found["Q2_lower"] < found["Q2"] < found["Q100"] < found["Q100_upper"]
    assert "were sorted" in found["note"]


def test_says_what_is_missing():
    both = table(Q2=(100, 0.3), Q100=(300, 0.3))
    with pytest.raises(rfa.InputError, match=r"at_site has no column Q2_lower.*level=0.9"):
        rfa.combine(both.drop(columns="Q2_lower"), both)
    with pytest.raises(rfa.InputError, match="no column 'years'"):
        rfa.combine(both.drop(columns="years"), both)
    with pytest.raises(rfa.InputError, match=r"model\.estimate"):
        rfa.combine(both, both[["Q2"]])


def test_beats_both_of_its_parts_on_simulated_short_records():
    peaks = simulated.peaks_of(TRUTH, pd.Series(7.0, TRUTH.index))
    own = rfa.at_site(peaks, [2, 10, 100], min_years=5, level=0.9, resamples=200)
    regional = rfa.Auto(coords=COORDS).fit(X, Q, YEARS).estimate(TARGETS)
    found = rfa.combine(own, regional)
    for flow in TRUTH:
        errors = [rmse(estimates[flow], TRUTH[flow]) for estimates in (found, own, regional)]
        assert errors[0] < min(errors[1:])
        assert TRUTH[flow].between(found[f"{flow}_lower"], found[f"{flow}_upper"]).mean() > 0.82


def test_two_estimates_of_one_flow_are_not_sorted():
    both = table(gev_q100=(200, 0.3), kernel_q100=(100, 0.3))
    assert_allclose(rfa.combine(both, both)[["gev_q100", "kernel_q100"]], [[200, 100]])


def test_the_regional_expected_flow_does_not_pass_for_the_combined_one():
    columns = ["Q2", "Q2_lower", "Q2_upper"]
    own = pd.DataFrame([[100, 50, 200]], ["a"], columns).assign(years=8)
    regional = pd.DataFrame([[400, 200, 800]], ["a"], columns).assign(Q2_expected=410)
    assert list(rfa.combine(own, regional)) == [*columns, "Q2_weight", "note"]


def test_tables_in_different_units_are_refused():
    regional = pd.DataFrame([[4, 2, 8]], ["a"], ["Q2", "Q2_lower", "Q2_upper"])
    own = (35.3 * regional).assign(years=8)
    own.attrs["units"], regional.attrs["units"] = "cfs", "m3/s"
    with pytest.raises(rfa.InputError, match="at_site is in cfs and regional in m3/s"):
        rfa.combine(own, regional)


def test_a_record_whose_lower_bound_reaches_zero_still_counts():
    own = table("a", years=400, Q2=([50], 0.2), Q100=([200], 0.2))
    regional = table("a", Q2=([100], 0.4), Q100=([300], 0.4))
    found = rfa.combine(own.assign(Q2_lower=0.0), regional)
    assert_allclose(found["Q2_weight"], 0.4**2 / (0.4**2 + 0.2**2))


@pytest.mark.parametrize("column", ["Q2_weight", "Q2_climate_factor"])
def test_flows_that_are_not_purely_regional_are_refused(column):
    both = table("a", Q2=([50], 0.2))
    with pytest.raises(rfa.InputError, match=f"{column}, so its flows already include"):
        rfa.combine(both, both.assign(**{column: 1.0}))
