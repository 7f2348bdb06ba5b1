"""Against the thesis's tables and R's lmom, on real data."""

import numpy as np
import pytest

import fastrfa as rfa
from fastrfa_kernels.distributions.lmoments import lmoment_rows
from tests.shared import read_shared


@pytest.fixture
def new_brunswick():
    peaks = read_shared("data/networks/new_brunswick/peaks.csv")
    sites = read_shared("data/networks/new_brunswick/sites.csv").set_index("site")
    return peaks, sites.loc[sorted(set(peaks["site"]))]


@pytest.mark.parametrize(
    ("method", "estimator", "tolerance", "stations"),
    [("kernel", None, 0.015, 22), ("ln3", "ml", 0.01, 19)],
)
def test_tables_b1_and_b2(new_brunswick, method, estimator, tolerance, stations):
    peaks, sites = new_brunswick
    flows = rfa.at_site(peaks, [2, 10, 20, 50, 100], method, estimator=estimator).filter(like="Q")
    errors = abs(flows.to_numpy() / sites.filter(like=f"{method}_q").to_numpy() - 1)
    assert (errors.max(axis=1) < tolerance).sum() >= stations


def test_tables_4_2_and_4_3(new_brunswick):
    peaks, sites = new_brunswick
    peaks = peaks.sort_values(["site", "peak"])
    offsets = np.r_[0, peaks.groupby("site").size().cumsum()]
    ratios = lmoment_rows(peaks["peak"].to_numpy().copy(), offsets)[:, 2:4]
    assert (abs(ratios - sites[["t3", "t4"]]).max(axis=1) < 0.001).sum() >= 22
    seasons = ["spring", "summer", "fall", "winter"]
    assert (rfa.flood_seasons(peaks)[seasons] == sites[seasons]).all(axis=1).sum() >= 16


@pytest.mark.parametrize("method", ["gev", "glo", "gpa", "gumbel", "ln3", "pe3", "kappa", "wakeby"])
def test_lmom(method):
    peaks = read_shared("data/networks/canada_atlantic/peaks.csv")
    theirs = read_shared("reference/canada_atlantic_quantiles.csv").query("method == @method")
    ours = rfa.at_site(peaks, [2, 10, 100, 500], method)
    np.testing.assert_allclose(ours.filter(like="Q"), theirs.filter(like="Q"), rtol=1e-5)
    assert ours["note"].str.startswith("no ").tolist() == theirs["note"].notna().tolist()


def test_orestimba_creek_has_twelve_zeros():
    peaks = read_shared("data/series/b17c_orestimba_creek_11274500.csv")
    row = rfa.at_site(peaks.assign(site="a"), [2, 100], "lp3").iloc[0]
    assert row["years"] == 82 and 0 < row["Q2"] < row["Q100"] < np.inf
    assert "conditional probability" in row["note"]
