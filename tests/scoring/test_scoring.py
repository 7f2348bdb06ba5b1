import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

import fastrfa as rfa
from fastrfa.scoring.calibration import Calibration
from fastrfa.scoring.folds import random_folds
from fastrfa.scoring.scores import rmse_difference, scores


def test_scores_by_hand_and_by_scikit_learn():
    observed, estimated = np.array([[10.0], [100], [1000]]), np.array([[20.0], [100], [500]])
    expected = {
        "rmse_log": np.log(2) * np.sqrt(2 / 3),
        "rmse_log10": np.log10(2) * np.sqrt(2 / 3),
        "r2": metrics.r2_score(observed, estimated),
        "r2_log": metrics.r2_score(np.log(observed), np.log(estimated)),
        "rmse": metrics.root_mean_squared_error(observed, estimated),
        "rrmse": 100 * np.sqrt(1.25 / 3),
        "bias": 490 / 3,
        "rbias": -50 / 3,
        "bias_log": 0,
        "ise": 100 * 2 * np.log10(2) / 6,
    }
    assert {k: v[0] for k, v in scores(observed, estimated).items()} == pytest.approx(expected)


def test_the_error_of_a_difference_matches_its_spread_over_repeats():
    rng = np.random.default_rng(0)
    common = rng.normal(size=(500, 300))
    pairs = zip(*(common + rng.normal(0, s, common.shape) for s in (0.3, 0.5)), strict=True)
    found = np.array([rmse_difference(a, b, np.arange(300)) for a, b in pairs])
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.1)


@pytest.mark.parametrize("stations", [8, 30, 400])
def test_intervals_hold_new_errors_at_their_level(stations):
    rng, held = np.random.default_rng(0), []
    for _ in range(300):
        thinness = rng.exponential(2, stations + 100)
        errors = (rng.normal(size=stations + 100) * np.sqrt(1 + 0.5 * thinness))[:, None]
        calibration = Calibration.of(errors[:stations], thinness[:stations], None)
        low, high = calibration.margins(0.9, thinness[stations:], None)
        held.append(np.mean((low < errors[stations:]) & (errors[stations:] < high)))
    assert 0.88 < np.mean(held) < 0.94


@given(st.integers(10, 200), st.integers(2, 10), st.integers(0, 99))
def test_folds_are_even_and_ignore_row_order(stations, count, seed):
    points = pd.DataFrame(np.random.default_rng(seed).normal(size=(stations, 2)))
    for folds_of in (
        lambda p: random_folds(p.index, count, seed),
        lambda p: rfa.spatial_folds(p, count),
    ):
        folds = np.asarray(folds_of(points))
        assert np.ptp(np.bincount(folds, minlength=count)) <= 1
        np.testing.assert_array_equal(np.asarray(folds_of(points[::-1]))[::-1], folds)


def test_spatial_blocks_do_not_overlap():
    points = pd.DataFrame(np.random.default_rng(0).random((200, 2)))
    for _, block in points.groupby(rfa.spatial_folds(points, 7)):
        assert ((points >= block.min()) & (points <= block.max())).all(axis=1).sum() == len(block)


def test_groups_stay_together():
    groups = pd.Series(np.random.default_rng(0).integers(0, 40, 300))
    folds = rfa.group_folds(groups, 5)
    assert (folds.groupby(groups).nunique() == 1).all() and np.ptp(np.bincount(folds)) < 8
    with pytest.raises(rfa.InputError, match="needs a group"):
        rfa.group_folds(["Tay", None])
