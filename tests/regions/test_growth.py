import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import ndtr
from scipy.stats import norm

import fastrfa as rfa
from fastrfa.regions import growth
from fastrfa.regions.distributions import DISTRIBUTIONS
from tests.regions.samples import gev_growth, region

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
PEAKS = region()


def width(curve):
    row = curve.table([100]).iloc[0]
    return row["upper"] - row["lower"]


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_every_curve_has_the_regional_lmoments_and_bounds_around_it(name):
    curve = rfa.growth_curve(PEAKS, name, simulations=60)
    z = np.linspace(-6, 7, 2001)
    mass, u = curve.quantile(1 / ndtr(-z)) * norm.pdf(z) * (z[1] - z[0]), 2 * ndtr(z) - 1
    found = [mass.sum(), mass @ u, mass @ (1.5 * u * u - 0.5) / (mass @ u)]
    expected = [1, *rfa.homogeneity(PEAKS).regional[:2]]
    fitted = 2 if name in ("gumbel", "ln2") else 3
    assert_allclose(found[:fitted], expected[:fitted], atol=1e-5)
    table = curve.table([2, 10, 100])
    assert (table["lower"] < table["growth"]).all() and (table["growth"] < table["upper"]).all()


def test_correlation_and_spread_are_found_and_widen_the_bounds():
    together = region(30, 80, correlation=0.5)
    found = rfa.growth_curve(together, "gev", simulations=300)
    assert found.correlation == pytest.approx(0.5, abs=0.1)
    assert width(found) > 1.5 * width(rfa.growth_curve(together, "gev", correlation=0, spread=0))
    lcv = np.linspace(0.12, 0.28, 30)
    unlike = rfa.growth_curve(region(30, 80, lcv), "gev", simulations=300)
    assert unlike.spread == pytest.approx(lcv.std(), rel=0.2) and unlike.correlation < 0.06
    assert "definitely heterogeneous" in unlike.notes[0]
    assert width(unlike) > 3 * width(rfa.growth_curve(region(30, 80, lcv), "gev", spread=0))


def test_correlation_is_the_root_mean_square_over_pairs_of_stations():
    halves = [region(10, 200, correlation=0.8, seed=seed) for seed in (1, 2)]
    peaks = pd.concat([halves[0], halves[1].assign(site="T" + halves[1]["site"])])
    found = rfa.growth_curve(peaks.sample(frac=0.8, random_state=0), simulations=20).correlation
    assert found == pytest.approx(0.8 * np.sqrt(9 / 19), abs=0.04)


def test_records_that_share_no_year_are_independent_whatever_the_correlation():
    apart = PEAKS.assign(year=np.arange(len(PEAKS)) + 1500)
    widths = [width(rfa.growth_curve(apart, "gev", correlation=c, spread=0)) for c in (0, 0.8)]
    assert widths[1] == pytest.approx(widths[0], rel=0.15)


def test_bounds_hold_the_truth_about_as_often_as_they_claim():
    true, held = gev_growth(0.99), []
    for seed in range(80):
        curve = rfa.growth_curve(region(10, correlation=0.4, seed=seed), "gev", simulations=100)
        row, flows = curve.table([100]).iloc[0], curve.flows([100])
        at_stations = (flows["Q100_lower"] < 100 * true) & (100 * true < flows["Q100_upper"])
        held.append([row["lower"] < true < row["upper"], at_stations.mean()])
    assert_allclose(np.mean(held, axis=0), 0.9, atol=0.08)


def test_flows_are_the_mean_times_the_curve():
    curve = rfa.growth_curve(PEAKS)
    assert_allclose(curve.flows([50])["Q50"], rfa.lmoments(PEAKS)["l1"] * curve.quantile(50))
    assert curve.distribution == rfa.homogeneity(PEAKS, 1000).accepted[0]
    assert "beyond a fifth of the 450" in curve.flows([100])["note"].iloc[0]
    assert curve.table([90])["note"].iloc[0] == ""


def test_order_and_threads_change_no_bit():
    with rfa.options(threads=2):
        shuffled = rfa.growth_curve(PEAKS.sample(frac=1, random_state=0)).flows()
    assert_frame_equal(shuffled, rfa.growth_curve(PEAKS).flows(), check_exact=True)


def test_what_cannot_be_known_is_said():
    moments = rfa.lmoments(PEAKS)
    with pytest.warns(rfa.DataWarning, match="take the stations as independent"):
        rfa.growth_curve(moments)
    with pytest.warns(rfa.DataWarning, match="gpa does not fit"):
        rfa.growth_curve(PEAKS, "gpa")
    for table, arguments, message in [
        (moments.drop(columns="t5"), {"distribution": "wakeby"}, "needs t5"),
        (moments.drop(columns="lcv"), {}, "needs lcv"),
        (moments, {"distribution": "tcev"}, "distribution cannot be"),
        (moments, {"correlation": 1.2}, "correlation must be"),
    ]:
        with pytest.raises(rfa.InputError, match=message):
            rfa.growth_curve(table, **arguments)
    with pytest.raises(rfa.InputError, match="add a column l1"):
        rfa.growth_curve(moments.drop(columns="l1")).flows()


def test_a_large_region_is_simulated_in_whole_batches(monkeypatch):
    ranges, simulate = [], growth.simulate_estimates

    def recorded(start, stop, *rest):
        ranges.append((start, stop))
        return simulate(start, stop, *rest)

    monkeypatch.setattr(growth, "simulate_estimates", recorded)
    monkeypatch.setattr("fastrfa.runtime.scheduler._CHUNK_SECONDS", 1e-6)
    rfa.growth_curve(region(), "gumbel", simulations=320)
    assert len(ranges) > 1 and all(stop % growth.BATCH == 0 for _, stop in ranges)
