import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr

from fastrfa_kernels import octaves
from fastrfa_kernels.distributions.codes import FAILED, FITTED
from fastrfa_kernels.regions import growth, heterogeneity
from fastrfa_kernels.regions.log_pearson import log_pearson_rows
from fastrfa_kernels.regions.pooling import pool_averages, similar_pools
from tests.naive import regions as naive
from tests.regions.samples import gev_growth

YEARS, KEYS = np.array([4, 9, 31, 70]), np.array([11, -5, 7, 2**62])


def test_a_table_by_octaves_follows_its_function_and_holds_at_its_ends():
    table = np.log(octaves.NODES)
    x = np.geomspace(1e-12, 63.9, 500)
    assert_allclose([octaves.look_up(table, v) for v in x], np.log(x), atol=2e-6)
    ends = [octaves.look_up(table, v) for v in (0.0, np.inf)]
    assert_allclose(ends, table[[0, -1]])


@pytest.mark.parametrize("shapes", [(-0.1, -0.3), (0.3, 0.9), (-0.5, -1.0)])
def test_simulated_regions_are_the_plain_ones(shapes):
    kappa = np.array([0.9, 0.2, *shapes, 0.0])
    found = heterogeneity.simulate_regions(0, 2, YEARS, KEYS, 3, heterogeneity.kappa_curve(kappa))
    assert_allclose(found, naive.same_regions(YEARS, KEYS, 3, kappa, len(found)), atol=1e-5)


def test_simulated_regions_have_the_law_of_sorted_draws():
    kappa = np.array([0.85, 0.25, -0.12, -0.15, 0.0])
    found = heterogeneity.simulate_regions(0, 600, YEARS, KEYS, 0, heterogeneity.kappa_curve(kappa))
    plain = naive.simulate_regions(YEARS, kappa, len(found), np.random.default_rng(0))
    assert stats.ks_2samp(found, plain).pvalue.min() > 0.01


def test_lanes_of_every_length_are_sorted():
    for n in [*range(1, 70), 1000]:
        values = np.random.default_rng(n).integers(0, 50, (n, 8)) * 1.0
        expected = np.sort(values, axis=0)[::-1]
        growth.sort_lanes(values.ravel(), n, 8)
        assert (values == expected).all()


def test_correlated_regions_are_the_plain_ones():
    calendars = [np.arange(n) + start for n, start in zip(YEARS, (66, 0, 20, 3), strict=True)]
    curve = gev_growth(ndtr(np.linspace(-growth.REACH, growth.REACH, 2049)))
    stations = np.concatenate(calendars), np.r_[0, YEARS.cumsum()], KEYS
    regional, means, stretches = growth.simulate_estimates(
        5, 8, *stations, 1, growth.normal_table(), curve, 0.4, 0.2
    )
    for row in range(3):
        plain = naive.estimate(calendars, KEYS, 1, 5 + row, lambda z: gev_growth(ndtr(z)), 0.4, 0.2)
        found = np.r_[regional[row, 1:4], means[row], stretches[row]]
        assert_allclose(found, np.concatenate(plain), atol=1e-5)


@pytest.mark.parametrize("params", [(3.0, 0.4, 0.5), (1.0, 0.8, -0.9), (0.0, 0.2, 1.5)])
def test_log_pearson_comes_back_from_the_lmoments_of_its_flows(params):
    z = np.linspace(-7, 7.5, 4001)
    flows = np.exp(params[0] + params[1] * stats.pearson3.ppf(ndtr(z), params[2]))
    mass, u = flows * stats.norm.pdf(z) * (z[1] - z[0]), 2 * ndtr(z) - 1
    moments = [mass.sum(), mass @ u, mass @ (1.5 * u * u - 0.5) / (mass @ u), 0, 0]
    found, status = log_pearson_rows(np.array([moments, [1.0, 0.05, 0.9, 0, 0]]))
    assert_allclose(found[0, :3], params, atol=1e-5)
    assert status.tolist() == [FITTED, FAILED] and np.isnan(found[1]).all()


@pytest.mark.parametrize("wanted", [1.0, 200.0, 1e6])
def test_pools_are_the_plain_ones(wanted):
    rng = np.random.default_rng(0)
    points, years = rng.integers(0, 4, (40, 3)) * 1.0, rng.integers(4, 60, 40) * 1.0
    ratios, own = rng.random((40, 4)), np.r_[np.arange(20), np.full(20, -1)]
    ratios[::7, 3] = np.nan
    sizes, members = similar_pools(0, 40, points, own, points.T.copy(), years, wanted, 40)
    offsets = np.append(0, sizes.cumsum())
    found = pool_averages(offsets, members, years, ratios)
    for i, point in enumerate(points):
        rows = naive.pool(point, points, years, wanted, own[i])
        plain = np.ma.average(np.ma.masked_invalid(ratios[rows]), 0, years[rows])
        assert_allclose(found[i], plain.filled(np.nan))
        assert members[offsets[i] : offsets[i + 1]].tolist() == list(rows)
