import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastrfa.models.gam.spline import ThinPlate
from fastrfa_kernels.gam import criteria, pirls, search, thin_plate
from tests.naive import splines as naive

CRITERIA = {"ml": criteria.ML, "reml": criteria.REML, "gcv": criteria.GCV, "ubre": criteria.UBRE}


@given(st.integers(0, 1000), st.integers(3, 40), st.sampled_from([1, 2]))
def test_lanczos_gives_the_radial_matrix_in_an_orthonormal_basis(seed, size, dimensions):
    size += dimensions - 1
    knots = np.random.default_rng(seed).lognormal(size=(dimensions, size))
    knots[0].sort()
    radial = knots[0] if dimensions == 1 else thin_plate.radial_triangle(knots)
    vectors, band = np.zeros((size + 1, size)), np.zeros((2, size))
    thin_plate.lanczos(0, 2, radial, vectors, band)
    thin_plate.lanczos(2, size, radial, vectors, band)
    matrix, basis = naive.radial(knots, knots), vectors[:size]
    small = np.diag(band[0]) + np.diag(band[1, :-1], 1) + np.diag(band[1, :-1], -1)
    assert_allclose(basis @ basis.T, np.eye(size), atol=1e-9)
    assert_allclose(basis @ matrix @ basis.T, small, atol=1e-9 * np.abs(matrix).max())


@pytest.mark.parametrize(("dimensions", "k"), [(1, 3), (1, 10), (1, 30), (2, 4), (2, 60)])
def test_basis_is_that_of_a_full_eigendecomposition(dimensions, k):
    points = np.random.default_rng(k).normal(size=(dimensions, 150)).round(2)
    spline, values = ThinPlate.of(points, k)
    expected = naive.wiggly_columns(spline.straight(points), k)
    # With identity penalties, two bases make the same model if they give the same covariance.
    covariance = expected @ expected.T
    assert_allclose(values.T @ values, covariance, atol=1e-7 * np.abs(covariance).max())


def test_basis_of_a_square_grid_has_both_copies_of_each_eigenvalue():
    points = np.mgrid[:14, :14].reshape(2, -1).astype(float)
    spline, values = ThinPlate.of(points, 22)
    expected = naive.wiggly_columns(spline.straight(points), 22)
    assert_allclose(*(np.linalg.svd(m)[1][:15] for m in (values, expected)), rtol=1e-3)


@given(st.integers(0, 1000), st.sampled_from([1, 2]))
def test_values_are_the_plain_sums_inside_and_beyond_the_knots(seed, dimensions):
    rng = np.random.default_rng(seed)
    stations = rng.normal(size=(dimensions, 30))
    spline, _ = ThinPlate.of(stations, 8)
    points = np.hstack([stations, 3 * rng.normal(size=(dimensions, 21))])
    expected = spline.weights @ naive.radial(spline.straight(points), spline.knots).T
    found = spline.wiggly(points) + spline.means[:, None]
    assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())


def problem(family):
    rng = np.random.default_rng(1)
    x, weights = rng.normal(size=(300, 3)), rng.uniform(0.5, 3, 300)
    logs = 0.4 * np.sin(2 * x[:, 0]) + 0.2 * x[:, 1] ** 2 + rng.normal(0, 0.3, 300)
    X, owner = naive.design(x, k=6)
    rows = np.column_stack([X, logs])
    link = None
    if family != "lognormal":
        stations = np.ascontiguousarray(np.vstack([X.T, np.exp(logs), weights]))
        link = getattr(pirls, family.upper()), stations, np.zeros(X.shape[1])
    y = logs if link is None else np.exp(logs)
    return (rows.T * weights) @ rows, link, (X, owner, y, weights, family)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "gaussian"])
@pytest.mark.parametrize(
    ("name", "scale"), [("ml", 0.0), ("reml", 0.0), ("reml", 0.2), ("gcv", 0.0), ("ubre", 0.2)]
)
def test_criterion_and_its_derivatives(family, name, scale):
    gram, link, data = problem(family)
    rule, rho, h = (CRITERIA[name], 300, scale, 1.0), np.array([1.0, 3.0, 5.0]), 1e-3

    def jet(rho):
        return search.score(rho, gram, data[1], rule, link)

    def plain(rho):
        return naive.criterion(rho, name, *data, scale)

    change = jet(rho)[3, 3] - jet(rho + 2)[3, 3]
    assert change == pytest.approx(plain(rho) - plain(rho + 2), abs=1e-5)
    slopes = np.array([jet(rho + step) - jet(rho - step) for step in h * np.eye(3)]) / (2 * h)
    assert_allclose(jet(rho)[3, :3], slopes[:, 3, 3], rtol=1e-4, atol=1e-4)
    # With a log link the Hessian holds the weights fixed.
    assert_allclose(jet(rho)[:3, :3], slopes[:, 3, :3], atol=1e-4 if link is None else 0.15)


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_search_ends_at_a_minimum_or_says_that_it_has_not(family):
    gram, link, data = problem(family)
    rho, limits = search.first_guess(gram, data[1])
    arguments = gram, data[1], (criteria.REML, 300, 0.0, 1.0), link
    assert search.search(rho, limits, 1, *arguments)[0] == search.UNFINISHED
    assert search.search(rho, limits, 100, *arguments)[0] == search.CONVERGED
    best = naive.criterion(rho, "reml", *data)
    for step in [*np.eye(3), *-np.eye(3)]:
        assert naive.criterion(rho + 0.2 * step, "reml", *data) > best - 1e-5
    broken = (gram * np.nan, *arguments[1:3], None)
    assert search.search(rho, limits, 100, *broken)[0] == search.STUCK
