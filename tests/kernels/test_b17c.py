"""The kernels of Bulletin 17C against their plain twins."""

import numpy as np
import pytest
from scipy import stats

from fastrfa_kernels.atsite.b17c import expected, moments
from fastrfa_kernels.atsite.b17c.grubbs_beck import grubbs_beck_rows
from fastrfa_kernels.atsite.b17c.intervals import interval_moments
from fastrfa_kernels.atsite.b17c.student import noncentral_t_above, t_quantile
from fastrfa_kernels.atsite.b17c.uncertainty import uncertainty_rows
from tests.naive import b17c as naive

NO, STATION = np.array([False]), np.zeros((1, 3))


def test_t_distributions():
    for freedom in (5.0, 7.3, 19.9, 300.0, 1e5):
        for p in (1e-5, 0.05, 0.5, 0.6, 0.995):
            assert t_quantile(freedom, p) == pytest.approx(stats.t.ppf(p, freedom), abs=1e-7)
    for t, freedom, shift in np.random.default_rng(0).uniform([0, 2, -3], [25, 20, 20], (50, 3)):
        above = stats.nct.sf(t, freedom, shift)
        assert noncentral_t_above(t, freedom, shift) == pytest.approx(above, abs=1e-7)


@pytest.mark.parametrize("size", [8, 10, 17, 31, 48, 120])
def test_multiple_grubbs_beck(size):
    logs = np.sort(stats.pearson3.rvs(-1.5, size=size, random_state=size))
    logs[0] -= 3.0
    count, p_values = naive.grubbs_beck(logs)
    thresholds, found = grubbs_beck_rows(0, 1, logs, np.array([0, size]), True)
    np.testing.assert_allclose(found[: size // 2], p_values, atol=1e-4)
    assert count and thresholds[0] == logs[count]


def test_the_short_cut_changes_no_threshold():
    random = np.random.default_rng(1)
    sizes = random.integers(5, 100, 1500)
    samples = [np.sort(-random.gamma(random.uniform(0.5, 20), size=n).round(1)) for n in sizes]
    logs, offsets = np.concatenate(samples) / 10, np.append(0, sizes.cumsum())
    exact, quick = (grubbs_beck_rows(0, sizes.size, logs, offsets, how) for how in (True, False))
    np.testing.assert_array_equal(quick[0], exact[0])
    assert (quick[1] < exact[1]).any() and not (quick[1] > exact[1]).any()


@pytest.mark.parametrize("skew", [-1.4, -0.3, 0.4, 2.5])
@pytest.mark.parametrize("ends", [(-np.inf, -0.5), (-0.2, 1.0), (1.2, np.inf), (-9.0, 3.0)])
def test_moments_within_an_interval(skew, ends):
    found = np.empty(7)
    probability, wanted = naive.within((0, 1, skew), *ends, 6)
    assert interval_moments(skew, *ends, found) == pytest.approx(probability)
    np.testing.assert_allclose(found[1:], wanted, rtol=1e-6, atol=1e-8)


def test_an_interval_outside_the_support_is_its_nearer_end():
    found = np.empty(4)
    assert interval_moments(-1.0, 3.0, np.inf, found) == 0.0
    assert found.tolist() == [1, 3, 9, 27]


@pytest.mark.parametrize("skew", [-0.7, 0.9])
def test_expected_moments_and_their_bounds(skew):
    logs = stats.pearson3.rvs(skew, 3.0, 0.3, size=200, random_state=3)
    threshold, offsets = 3.3, np.array([0, 200])
    flows, perceived = np.column_stack([logs, logs]), np.tile([-np.inf, np.inf], (200, 1))
    perceived[:120, 0] = threshold
    flows[logs < perceived[:, 0]] = -20.0, threshold
    flows[-1] = 2.9, 3.4

    def fit(regional):
        return moments.expected_moment_rows(0, 1, offsets, flows, perceived, NO, regional, NO)[0]

    fits, point = fit(STATION), naive.expected_moments(flows)
    np.testing.assert_allclose(fits[0, :3] ** [1, 2, 1], point, atol=1e-6)
    weighted = naive.expected_moments(flows, skew / 2, 200 * fits[0, moments.STATION_MSE] / 0.1)
    found = fit(np.array([[skew / 2, 0.1, np.nan]]))
    np.testing.assert_allclose(found[0, :3] ** [1, 2, 1], weighted, atol=1e-6)

    levels, asked = np.array([0.05, 0.95]), np.array([0.99])
    errors, bounds, stable = uncertainty_rows(
        0, 1, offsets, perceived, NO, STATION, fits, asked, levels, False
    )
    variance, wanted = naive.bounds(point, 0.99, levels, threshold, 0.6, 200)
    assert stable[0] and errors[0, 0] ** 2 == pytest.approx(variance, rel=1e-4)
    np.testing.assert_allclose(bounds[0, 0], wanted, atol=1e-5)


def test_the_expected_flow():
    scores, errors = stats.norm.ppf(expected.PROBABILITIES), stats.norm.ppf(expected.LEVELS)
    # A normal curve with a normal error in its mean has a wider normal curve for its expectation.
    straight = 3.0 + 0.4 * scores[:, None] + 0.3 * errors
    found = expected.expected_rows(straight[None], np.array([0.5, 0.99, 0.9999]))[0]
    np.testing.assert_allclose(found, stats.norm.ppf([0.5, 0.99, 0.9999], 3.0, 0.5), atol=2e-3)
    bent = np.exp(0.2 * scores[:, None] + 0.03 * errors)
    weights = stats.norm.pdf(errors) / stats.norm.pdf(errors).sum()
    wanted = naive.expected_flow(scores, bent, weights, 0.99)
    assert expected.expected_rows(bent[None], np.array([0.99]))[0, 0] == pytest.approx(wanted)
