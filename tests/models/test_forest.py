from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastrfa as rfa
from fastrfa.models.fit import Fit
from fastrfa.models.forest import ForestFit
from tests import simulated
from tests.naive import forest as naive
from tests.shared import COORDS

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def network(count):
    return rfa.Auto(coords=COORDS)._prepare(*simulated.network(count, coords=True), None)[1]


def forest(stations):
    return ForestFit.tuned(stations, list(range(len(stations.names))))


ALL = network(90)
STATIONS, SITES = ALL.take(slice(40)), ALL.take(slice(40, None))


@pytest.mark.parametrize("located", [True, False])
def test_estimates_equal_a_plain_descent_after_a_refit_too(located):
    stations, sites = (s if located else replace(s, coords=None) for s in (STATIONS, SITES))
    fit = forest(stations)
    for used in stations, stations.take(slice(15)):
        assert_allclose(fit.refit(used).predict(sites).logs, naive.estimates(fit, used, sites))


def test_the_jackknife_equals_refits_with_twins_and_a_lone_descriptor():
    x, coords = STATIONS.x.copy(), STATIONS.coords.copy()
    x[:, -1] = np.arange(40) == 7
    x[1], coords[1] = x[0], coords[0]
    fit = forest(replace(STATIONS, x=x, coords=coords))
    assert_allclose(fit.leave_one_out().logs, Fit.leave_one_out(fit).logs)


def test_a_left_out_station_has_no_say_in_its_estimate():
    y = STATIONS.y.copy()
    y[5] += 1.0
    before, after = (forest(s).leave_one_out().logs for s in (STATIONS, replace(STATIONS, y=y)))
    assert_allclose(after[5], before[5])
    assert not np.allclose(after, before)


def test_every_leaf_holds_a_station_and_most_hold_one():
    trees = forest(STATIONS).trees
    leaves, counts = np.unique(trees.leaves(STATIONS), return_counts=True)
    assert_array_equal(leaves, np.flatnonzero(np.isinf(trees.cut)))
    assert np.median(counts) == 1


@pytest.mark.parametrize("count", [40, 300])
def test_neither_order_nor_units_matter(count):
    stations = network(count)

    def converted(sites):
        return replace(sites, x=3.0 * sites.x - 7.0, coords=1000.0 * sites.coords + 5e5)

    other = converted(stations.take(np.random.default_rng(0).permutation(count)))
    found = forest(replace(other, y=other.y + 2.0)).predict(converted(SITES)).logs
    assert_allclose(found - 2.0, forest(stations).predict(SITES).logs)


def test_a_site_gets_the_same_bits_alone():
    fit = forest(STATIONS)
    assert_array_equal(fit.predict(SITES.take([3])).logs[0], fit.predict(SITES).logs[3])


def test_it_finds_a_step_that_a_regression_cannot():
    stations = network(400)
    east = stations.coords[:, :1] > np.median(stations.coords[:, 0])
    fit = forest(replace(stations, y=3.0 * stations.x[:, :1] + east))
    assert np.std(fit.leave_one_out().logs - fit.stations.y) < 0.6 * east.std()


@pytest.mark.parametrize("named", [True, False])
def test_the_order_of_the_columns_does_not_matter(named):
    order = list(np.roll(range(len(ALL.names)), 1))
    stations, sites = (s.with_descriptors(order) for s in (STATIONS, SITES))
    if not named:  # an array's columns are called by their places
        stations, sites = (replace(s, names=ALL.names) for s in (stations, sites))
    assert_allclose(forest(stations).predict(sites).logs, forest(STATIONS).predict(SITES).logs)
