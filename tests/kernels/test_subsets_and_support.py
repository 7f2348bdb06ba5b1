import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from fastrfa_kernels.linear.subsets import subset_errors
from fastrfa_kernels.support import log_mass
from tests.naive import linear


def centred(x, y, weights):
    share = weights / weights.sum()
    root = np.sqrt(share)
    return np.ascontiguousarray((x - share @ x).T * root), (y - share @ y) * root, root


def test_subset_errors_equal_numpy_from_any_start():
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(40, 5)), rng.normal(size=40), rng.uniform(1, 9, 40)
    found = subset_errors(0, 32, *centred(x, y, weights))
    np.testing.assert_allclose(found, linear.subset_errors(x, y, weights), rtol=1e-10)
    np.testing.assert_array_equal(subset_errors(11, 29, *centred(x, y, weights)), found[11:29])
    refitted = np.sqrt(np.mean((y - linear.jackknife(x[:, [0, 2]], y, weights)) ** 2))
    np.testing.assert_allclose(found[0b101], refitted)


def test_a_dependent_subset_has_no_finite_error():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20, 2)) @ [[1, 0, 1], [0, 1, 1]]
    found = subset_errors(0, 8, *centred(x, rng.normal(size=20), np.ones(20)))
    assert np.isfinite(found).tolist() == [True] * 7 + [False]


def test_log_mass_equals_scipy_even_far_away():
    rng = np.random.default_rng(0)
    stations, targets = rng.normal(size=(50, 5)), rng.normal(size=(9, 5)) * 40
    for points, leave_out in ((targets, False), (stations, True)):
        distances = cdist(points, stations)
        if leave_out:
            np.fill_diagonal(distances, np.inf)
        mass, nearest = log_mass(0, len(points), points, stations.T.copy(), leave_out, True)
        np.testing.assert_allclose(mass, logsumexp(-0.5 * distances**2, axis=1), atol=1e-10)
        np.testing.assert_allclose(nearest, distances.min(axis=1))
