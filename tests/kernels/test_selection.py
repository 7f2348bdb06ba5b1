import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastrfa_kernels.atsite.b17c.grubbs_beck import grubbs_beck_rows
from fastrfa_kernels.selection import between, hazen_percentiles

SHARES = np.array([0.0, 0.005, 0.05, 0.3, 0.5, 0.95, 1.0])


@given(st.integers(0, 999), st.integers(1, 300), st.sampled_from([0, 1, 9]), st.floats(0, 1))
def test_selection_equals_a_sort(seed, size, digits, share):
    x = np.random.default_rng(seed).normal(size=size).round(digits)
    assert between(x.copy(), share * (size - 1)) == pytest.approx(np.quantile(x, share))


@pytest.mark.parametrize("size", [1, 2, 50, 1000])
def test_percentiles_equal_numpy_in_any_order(size):
    x = np.random.default_rng(size).gumbel(size=size)
    gappy = np.where(np.arange(size) % 3 == 1, np.nan, x)
    rows = np.array([x, np.sort(x), np.sort(x)[::-1], x.round(), gappy, 0 * x])
    expected = np.nanquantile(rows, SHARES, axis=1, method="hazen")
    assert hazen_percentiles(rows, SHARES) == pytest.approx(expected)


def test_percentiles_of_failed_and_infinite_draws():
    rows = np.array([[np.nan] * 4, [1, 2, np.inf, np.inf], [-np.inf, -np.inf, 1, 2]])
    expected = [[np.nan, 1.5, -np.inf], [np.nan, np.inf, 1.5]]
    np.testing.assert_array_equal(hazen_percentiles(rows, np.array([0.25, 0.75])), expected)


@pytest.mark.parametrize("size", [10, 40])
def test_samples_that_share_low_outlier_integrals_keep_their_thresholds(size):
    logs = np.sort(np.random.default_rng(0).standard_t(4, (150, size))).ravel()
    offsets = np.arange(151) * size
    shared, exact = (grubbs_beck_rows(0, 150, logs, offsets, how)[0] for how in (False, True))
    assert 10 < np.isfinite(exact).sum() < 140
    np.testing.assert_array_equal(shared, exact)
