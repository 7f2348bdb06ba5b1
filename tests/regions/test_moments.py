import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from tests.regions.samples import region
from tests.shared import read_shared, shared

READY = pd.DataFrame(
    {"name": ["a", "b"], "n": [20, 30], "mean": [5, 8], "t": 0.2, "t_3": 0.1, "t_4": 0.15}
)


def test_the_small_case():
    assert rfa.lmoments([1, 2, 3, 4, 10])[["l1", "l2", "t3"]].tolist() == [4, 2, 0.5]


def test_stations_match_r():
    found = rfa.lmoments(shared("data/networks/canada_atlantic/peaks.csv"))
    expected = rfa.lmoments(read_shared("reference/canada_atlantic_lmoments.csv"))
    assert_frame_equal(found, expected, rtol=1e-5, atol=1e-6, check_index_type=False)


def test_only_the_unbiased_estimators_give_the_thesis_table():
    peaks = read_shared("data/networks/new_brunswick/peaks.csv")
    thesis = read_shared("data/networks/new_brunswick/sites.csv").set_index("site")[["t3", "t4"]]
    unbiased, plotting = (
        (rfa.lmoments(peaks, estimator=name)[["t3", "t4"]] - thesis).dropna().abs().max(axis=1)
        for name in ("unbiased", "plotting")
    )
    assert len(unbiased) == 23 and unbiased.index[unbiased > 0.0006].tolist() == ["01DL001"]
    assert (plotting > 0.0006).mean() > 0.9


@given(st.floats(1e-6, 1e6), st.integers(0, 100))
def test_ratios_do_not_depend_on_units(scale, seed):
    peaks = region(2, 12, seed=seed)
    plain, scaled = rfa.lmoments(peaks), rfa.lmoments(peaks.assign(peak=peaks["peak"] * scale))
    assert_allclose(scaled.iloc[:, 1:6], plain.iloc[:, 1:6] * [scale, 1, 1, 1, 1], 1e-9, 1e-12)


def test_a_bad_station_gets_a_note_and_spoils_no_other():
    peaks = pd.DataFrame({"site": [*"aaaaabbbbbcc"], "peak": [*[5] * 5, 1, 2, 3, 4, 10, 1, 2]})
    found = rfa.lmoments(peaks)
    assert found["t3"].isna().tolist() == [True, False, True]
    assert found["note"].tolist() == ["all peaks are equal", "", "too few peaks for some ratios"]
    assert np.isnan(rfa.lmoments(peaks, min_years=5).loc["c", "l1"])
    with pytest.raises(rfa.InputError, match="all peaks are equal"):
        rfa.lmoments([5, 5, 5])


def test_a_ready_table_gets_our_names():
    found = rfa.lmoments(READY)
    assert found.loc["b"].tolist()[:5] == [30, 8, 0.2, 0.1, 0.15]
    assert_frame_equal(rfa.lmoments(found), found)
    assert_frame_equal(rfa.lmoments(READY.drop(columns="t").assign(l_2=[1, 1.6])), found)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (READY.assign(t=[0.2, 21.0]), "lcv must be the ratio.*site b has 21"),
        (READY.assign(n=[20.5, 30]), "years must be a count"),
        (READY.assign(t_3=["0.1", "high"]), "not numeric: site b"),
        (READY.assign(name="a"), "repeats a"),
        (READY.drop(columns="n"), "has no years"),
    ],
)
def test_a_wrong_table_is_refused(table, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.lmoments(table)
