import numpy as np
import pytest
from scipy import stats

import fastrfa as rfa
from fastrfa.atsite.kernel import Kernel
from fastrfa.atsite.methods import choose_method
from fastrfa.distributions.curves import Curves
from fastrfa.distributions.families import FAMILIES
from fastrfa.simulation.parents import as_parent
from fastrfa.storage.fingerprint import fingerprint

PERIODS = np.array([2.0, 10.0, 100.0])
PARAMS = np.array([[100, 30, -0.2, 0, 0], [10, 2, 0.1, 0, 0], [np.nan] * 5])


def test_many_sites_equal_scipy():
    curves, gev = Curves(FAMILIES["gev"], PARAMS), stats.genextreme(*PARAMS.T[[2, 0, 1], :, None])
    flows = curves.quantile(PERIODS)
    np.testing.assert_allclose(flows, gev.isf(1 / PERIODS))
    np.testing.assert_allclose(curves.density(flows), gev.pdf(flows))
    np.testing.assert_allclose(curves.cdf([12, 90]), gev.cdf([12, 90]))


@pytest.mark.parametrize("name", ["lp3", "kernel", "locpoly"])
def test_a_methods_curves_are_those_of_each_sample(name):
    rng, method = np.random.default_rng(0), choose_method(name)
    samples = [np.sort(rng.gumbel(100, 30, size)) for size in (30, 45)]
    data = np.concatenate(samples), np.array([0, 30, 75])
    curves = method.curves(method.fit(*data)[0], *data)
    for site, sample in enumerate(samples):
        alone = rfa.fit(sample, name)
        assert curves.quantile(PERIODS)[site] == pytest.approx(alone.quantile(PERIODS))
        assert curves.cdf([90, 130])[site] == pytest.approx(alone.cdf([90, 130]))


def test_bounds_are_percentiles_of_the_draws_that_have_a_fit():
    draws = PARAMS[:, None] * np.random.default_rng(0).uniform(0.8, 1.2, (3, 200, 5))
    draws[1, ::7] = np.nan
    location, scale, k = draws[:2, :, :3].transpose(2, 0, 1)[..., None]
    flows = stats.genextreme.isf(1 / PERIODS, k, location, scale)
    bounds = Curves(FAMILIES["gev"], PARAMS, draws).percentiles(PERIODS, [0.1, 0.9])
    np.testing.assert_allclose(
        bounds[:, :2], np.nanquantile(flows, [0.1, 0.9], axis=1, method="hazen")
    )
    assert np.isnan(bounds[:, 2]).all()


def test_bounds_need_draws():
    with pytest.raises(rfa.InputError, match="no draws"):
        Curves(FAMILIES["gev"], PARAMS).percentiles(PERIODS, [0.1, 0.9])


def test_a_new_option_of_a_method_enters_a_parents_digest(monkeypatch):
    parent = as_parent(rfa.fit([10, 20, 30], "kernel", bandwidth=5))
    before, options = fingerprint(parent), Kernel().curve_options()
    monkeypatch.setattr(Kernel, "curve_options", lambda self: options | {"reflected": True})
    assert fingerprint(parent) != before
