import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.models.neighbourhood.bandwidths import Smoother
from fastrfa_kernels.streams import integer, stream
from tests import shared
from tests.models.neighbourhood.networks import ARRAYS, TARGETS, Q, X, fit, left_out
from tests.naive import neighbourhood as naive

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
NUDGES = np.exp(0.15 * np.vstack([np.eye(3), -np.eye(3)]))


@pytest.mark.parametrize("degree", [0, 1])
def test_derivatives_equal_differences(degree):
    stations = fit(rfa.LogLinear(), Q=Q["Q2"]).learned_.stations
    smoother = Smoother(stations, stations, np.arange(len(X)), degree)
    bandwidths = np.array([0.8, 1.0, 1.5])
    steps = np.exp(1e-5 * np.eye(3))
    moves = [smoother.run(bandwidths * s)[0] - smoother.run(bandwidths / s)[0] for s in steps]
    assert_allclose(smoother.run(bandwidths, True)[3], np.transpose(moves) / 2e-5, atol=1e-6)


@pytest.mark.parametrize("degree", [0, 1])
def test_bandwidths_minimise_the_left_out_error(degree):
    model = fit(rfa.KernelRegression(degree=degree))

    def error(bandwidths):
        logs = left_out(rfa.KernelRegression(bandwidths, degree)).logs
        return np.sum((logs - ARRAYS[1]) ** 2, axis=0)

    nearby = [error(model.bandwidths_.mul(nudge, axis=0)) for nudge in NUDGES]
    assert (error(model.bandwidths_) < np.min(nearby, axis=0) * (1 + 1e-4)).all()


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("degree", "kind"), [(0, "lc"), (1, "ll")])
def test_equals_statsmodels(degree, kind):
    KernelReg = pytest.importorskip("statsmodels.nonparametric.kernel_regression").KernelReg
    model = fit(rfa.KernelRegression([0.9, 0.3, 0.5], degree), Q=Q["Q2"], years=None)
    peer = KernelReg(np.log(Q["Q2"]), X, "ccc", kind, bw=[0.9, 0.3, 0.5])
    assert_allclose(np.log(model.predict(TARGETS)), peer.fit(TARGETS.to_numpy())[0])


def test_density_bandwidths_minimise_the_density_risk():
    bandwidths = fit(rfa.KernelRegression(criterion="density")).bandwidths_.T.to_numpy()
    assert (bandwidths == bandwidths[0]).all()
    nearby = [naive.density_risk(ARRAYS[0], bandwidths[0] * nudge) for nudge in NUDGES]
    assert naive.density_risk(ARRAYS[0], bandwidths[0]) < min(nearby)


def test_ties_do_not_collapse_a_density_bandwidth():
    tied = X.assign(slope=X["slope"].round())
    with pytest.warns(rfa.DataWarning, match="no minimum in slope"):
        model = fit(rfa.KernelRegression(criterion="density"), tied)
    assert (model.bandwidths_.T / tied.std() > 0.1).all(axis=None)


def test_when_all_weights_underflow_the_nearest_station_is_used_with_a_note():
    nearest = ((X - TARGETS.iloc[0]) ** 2).sum(axis=1).idxmin()
    with pytest.warns(rfa.DataWarning, match="no gauged station within three bandwidths"):
        assert_allclose(fit(rfa.KernelRegression(1e-4)).predict(TARGETS[:1]), Q.loc[[nearest]])


def test_the_map_finds_a_gap_in_the_users_units():
    area = np.r_[np.geomspace(1, 10, 20), np.geomspace(1000, 10000, 20)]
    model = rfa.KernelRegression(0.3).fit({"area": area}, area**0.8)
    found = model.support_map(points=41)
    grid = found.index.get_level_values("area").to_numpy()
    assert_allclose(found["mass"], np.exp(-0.5 * (np.log(grid[:, None] / area) / 0.3) ** 2).sum(1))
    assert 20 < grid[found["thin"]].min() < 40 and 250 < grid[found["thin"]].max() < 500


def test_a_map_of_two_descriptors():
    found = fit(rfa.KernelRegression([0.5, 0.2, 0.3])).support_map(["slope", "area"], points=7)
    offsets = found.index.to_frame().to_numpy()[:, None] - X[["slope", "area"]].to_numpy()
    assert_allclose(found["mass"], np.exp(-0.5 * ((offsets / [0.3, 0.5]) ** 2).sum(2)).sum(1))


@pytest.mark.parametrize("degree", [0, 1])
def test_the_bootstrap_equals_refitting_each_resample(degree):
    x, y, years = ARRAYS
    bandwidths, target, fits = np.array([1.0, 0.3, 0.5]), TARGETS.iloc[0].to_numpy(), []
    for replicate in range(30):
        key = stream(7, 0, replicate)
        rows = [integer(key, draw, len(x)) for draw in range(len(x))]
        sample = x[rows], y[rows], years[rows], target
        fits.append(
            [naive.regression(*sample), naive.kernel_regression(*sample, bandwidths, degree)]
        )
    model = fit(rfa.KernelRegression(bandwidths, degree))
    table = model.compare_with_linear(TARGETS[:1], level=0.8, resamples=30, seed=7)
    expected = np.quantile(fits, [0.1, 0.9], axis=0).T.reshape(-1, 2)
    assert_allclose(np.log(table[["lower", "upper"]]), expected)
    assert_allclose(table.xs("kernel", level="model")["estimate"], model.predict(TARGETS).iloc[0])


def test_singular_resamples_are_counted_whatever_the_threads():
    model = rfa.KernelRegression(1.0).fit([1, 2, 4], [3, 5, 8])
    with pytest.warns(rfa.DataWarning, match="resamples were singular"):
        table = model.compare_with_linear([3], resamples=200_000)
    assert table["failures"].tolist() == [pytest.approx(200_000 / 9, rel=0.03), 0]
    with rfa.options(threads=2):
        assert_frame_equal(model.compare_with_linear([3], resamples=200_000), table)


def test_gingras_tables():
    sites = shared.read_shared("data/networks/new_brunswick/sites.csv").set_index("site")
    model = rfa.KernelRegression().fit(sites[["area_km2"]], sites[["kernel_q2", "kernel_q10"]])
    assert_allclose(model.ise_["linear"], [3.85, 4.37], atol=0.005)
    table = model.compare_with_linear(resamples=20_000).loc["centre"].loc["kernel_q2"]
    assert_allclose(np.log10(table.loc["linear", ["lower", "upper"]]), [1.911, 1.938], atol=0.0015)
    assert table.loc["linear", "length"] < table.loc["kernel", "length"]


def test_the_local_linear_search_does_not_depend_on_units():
    sites = shared.read_shared("data/networks/canada_atlantic/sites.csv")
    flows = rfa.at_site(shared.read_shared("data/networks/canada_atlantic/peaks.csv"), 100)
    X = sites.set_index("site")[["area_km2", "precip_mm", "water_pct"]]
    model = rfa.KernelRegression(degree=1)
    first, *others = (
        model.clone().fit(X.assign(area_km2=X["area_km2"] / k), k * flows["Q100"], flows["years"])
        for k in (1.0, 35.3147, 1.0 + 1e-9, 1000.0)
    )
    for other in others:
        assert_allclose(other.bandwidths_, first.bandwidths_, rtol=1e-9)
    fit = first.learned_
    errors = fit.local(fit.stations, np.arange(len(X))).logs - fit.stations.y
    assert np.sqrt(np.mean(errors**2)) < 0.4190  # the next minimum is 0.4258
