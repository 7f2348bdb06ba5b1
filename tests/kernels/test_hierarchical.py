"""The hierarchical model's kernels against plain NumPy."""

import numpy as np
from numpy.testing import assert_allclose

from fastrfa_kernels.distributions.codes import GLO, LN3, PE3
from fastrfa_kernels.distributions.families import quantile
from fastrfa_kernels.hierarchical.covariance import (
    add_own_parts,
    add_sampling_covariance,
    peak_correlations,
)
from fastrfa_kernels.hierarchical.dry import flows_with_dry_years
from fastrfa_kernels.hierarchical.sampling import trilinear
from tests.naive import hierarchical as naive


def test_sampling_covariance_and_own_parts():
    rng = np.random.default_rng(0)
    coords, rivers = rng.uniform(0, 100, (2, 37)), rng.integers(0, 25, 37)
    coords[:, 1] = coords[:, 0]
    loadings, decay = rng.normal(size=(3, 37)), np.array([0.8, 40.0, 0.7])
    present = (rng.random((37, 50)) < 0.7).astype(np.float32)
    years = present @ present.T
    overlap = years / np.sqrt(np.outer(*[years.diagonal().astype(float)] * 2))
    expected = naive.sampling_covariance(coords, rivers, decay, loadings, overlap)
    rho, matrix = np.empty((37, 37)), np.ones((37, 37))
    peak_correlations(coords, rivers, decay, rho)
    add_sampling_covariance(rho, years, loadings, matrix)
    assert_allclose(matrix, 1 + np.tril(expected), atol=1e-13)
    add_own_parts(rivers, loadings[0], loadings[1], matrix)
    expected += naive.own_parts(rivers, *loadings[:2])
    assert_allclose(matrix, 1 + np.tril(expected), atol=1e-13)


def test_a_table_is_read_between_its_entries_and_held_to_its_ends():
    rng = np.random.default_rng(1)
    table, places = rng.normal(size=(4, 5, 3, 2)), rng.uniform(-1, 5, (200, 3))
    assert_allclose(trilinear(table, places), naive.trilinear(table, places), atol=1e-13)


def test_flows_with_dry_years():
    rng = np.random.default_rng(2)
    draws = rng.uniform([10, 2, -0.3, 0, 0], [20, 4, 0.3, 0, 0], (3, 20, 5))
    drawn = draws, rng.uniform(0, 0.95, (3, 20)), np.array([0.5, 0.9, 0.99])
    assert_allclose(flows_with_dry_years(PE3, *drawn), naive.pe3_flows_with_dry_years(*drawn))
    wet = (0.99 - drawn[1][0]) / (1 - drawn[1][0])
    for code in (GLO, LN3, PE3):
        expected = [quantile(code, row, p) for row, p in zip(draws[0], wet, strict=True)]
        found = flows_with_dry_years(code, *drawn)
        assert_allclose(found[0, 2], expected)
        assert ((found[:, 0] == 0) == (drawn[1] > 0.5)).all()
