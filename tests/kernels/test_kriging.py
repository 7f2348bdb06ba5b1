import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastrfa.models.kriging.likelihood import Block, likelihood, most_probable
from fastrfa.models.kriging.process import KrigingParameters, prior
from fastrfa_kernels.kriging import lapack
from fastrfa_kernels.kriging.covariance import add_covariance
from fastrfa_kernels.kriging.estimate import krige, nearest
from tests.naive import kriging as naive

problems = st.tuples(st.integers(0, 999), st.integers(1, 7), st.integers(3, 40))


def problem(seed, dimensions, count):
    """A block in which two stations coincide, and a parameter vector."""
    rng = np.random.default_rng(seed)
    features = rng.normal(0, 1.5, (dimensions, count))
    features[:, 1] = features[:, 0]
    trend = np.vstack([np.ones(count), features])
    block = Block(features, trend, rng.uniform(0.3, 3, count), rng.normal(size=count))
    return block, rng.normal(0, 0.2, 5 * dimensions + 4)


def full_covariance(block, vector):
    parameters = KrigingParameters.from_vector(vector)
    noise = naive.noise(parameters, block.features, block.shortness)
    processes = naive.covariance(parameters, block.features, block.features)
    return block.trend.T @ block.trend + processes + np.diag(noise)


@given(problems)
def test_covariance_equals_its_twin(case):
    block, vector = problem(*case)
    parameters, features = KrigingParameters.from_vector(vector), block.features
    matrix = np.ones((len(block.y), len(block.y)))
    add_covariance(features, parameters.amplitudes(features), parameters.rates, matrix)
    assert_allclose(matrix, 1 + np.tril(naive.covariance(parameters, features, features)))


@given(problems)
def test_likelihood_and_gradient_equal_their_twins(case):
    block, vector = problem(*case)
    parameters = KrigingParameters.from_vector(vector)
    value, gradient = naive.likelihood(block, parameters)
    found = likelihood(block, parameters)
    assert found.value == pytest.approx(value)
    assert_allclose(found.gradient, gradient, atol=1e-8)


def test_gradient_and_information_equal_finite_differences():
    block, vector = problem(0, 3, 25)
    steps = 1e-6 * np.eye(len(vector))
    found = likelihood(block, KrigingParameters.from_vector(vector))

    def slopes(function):
        return np.array([(function(vector + h) - function(vector - h)) / 2e-6 for h in steps])

    gradient = slopes(lambda v: likelihood(block, KrigingParameters.from_vector(v)).value)
    assert_allclose(found.gradient, gradient, atol=1e-6)
    inverse = np.linalg.inv(full_covariance(block, vector))
    pulls = slopes(lambda v: full_covariance(block, v)) @ inverse @ block.y
    assert_allclose(found.information, pulls @ inverse @ pulls.T / 2, atol=1e-6)


@given(problems, st.sampled_from([0, 1, 12]))
def test_means_and_variances_equal_their_twins(case, neighbours):
    block, vector = problem(*case)
    parameters, features = KrigingParameters.from_vector(vector), block.features
    amplitudes, count = parameters.amplitudes(features), len(block.y)
    noise = parameters.noise(amplitudes, block.shortness)
    alpha = np.array([block.y, block.shortness])
    system = features, amplitudes, parameters.rates, noise, alpha
    means, variances = krige(features, amplitudes, np.arange(count), *system, neighbours)
    assert_allclose(means, naive.covariance(parameters, features, features) @ alpha.T, atol=1e-10)
    for i in range(3):
        others = np.delete(features, i, axis=1), np.delete(noise, i)
        expected = naive.variance(parameters, features[:, [i]], *others, neighbours)
        assert variances[i] == pytest.approx(expected)


def test_nearest_equals_a_search():
    rng = np.random.default_rng(0)
    sites, stations, rates = rng.normal(size=(3, 20)), rng.normal(size=(3, 9)), rng.random((2, 3))
    squares = np.einsum("k,kij->ij", rates.sum(0), (sites[:, :, None] - stations[:, None]) ** 2)
    places, distances = nearest(sites, stations, rates)
    assert (places == squares.argmin(axis=1)).all()
    assert_allclose(distances, squares.min(axis=1))


@pytest.mark.parametrize("count", [9, 48, 101])
def test_lapack_reads_the_lower_triangle(count):
    matrix = full_covariance(*problem(0, 2, count))
    root, factor = np.linalg.cholesky(matrix), np.tril(matrix) + np.triu(matrix + 1, 1)
    lapack.factorise(factor)
    assert_allclose(np.tril(factor), root, atol=1e-12)
    for solve, expected in ((lapack.solve, np.eye(count)), (lapack.forward, root)):
        rows = matrix[:2].copy()
        solve(factor, rows)
        assert_allclose(rows, expected[:2], atol=1e-12)
    assert_allclose(lapack.invert_factor(factor) @ root, np.eye(count), atol=1e-12)
    assert_allclose(lapack.invert(factor), np.tril(np.linalg.inv(matrix)), atol=1e-12)


def test_a_trusted_step_is_taken_without_another_evaluation(monkeypatch):
    block, belief = problem(0, 3, 60)[0], prior(3, 3, stationary=True)
    seen = []

    def watched(block, parameters):
        seen.append(likelihood(block, parameters))
        return seen[-1]

    monkeypatch.setattr("fastrfa.models.kriging.likelihood.likelihood", watched)
    found = most_probable([block], *belief, trusted=np.inf)[0]
    assert len(seen) == 1
    assert likelihood(block, found).value < seen[0].value


def test_lapack_refuses_what_it_cannot_factorise():
    with pytest.raises(np.linalg.LinAlgError, match="dpotrf"):
        lapack.factorise(-np.eye(3))
    with pytest.raises(TypeError, match="C-ordered"):
        lapack.factorise(np.eye(6)[::2, ::2])
