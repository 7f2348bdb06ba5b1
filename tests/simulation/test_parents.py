import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastrfa as rfa
from fastrfa.distributions.families import FAMILIES
from fastrfa.simulation.parents import as_parent
from fastrfa_kernels.simulation import drawing
from tests.naive import simulation as naive

BENT = {"location": 100, "scale": 30, "k": -0.15}
PARAMS = {
    **dict.fromkeys(["gev", "glo", "gpa", "ln3"], BENT),
    "gumbel": {"location": 100, "scale": 30},
    "ln2": {"log_mean": 4, "log_sd": 0.5},
    "pe3": {"mean": 100, "sd": 30, "skew": 1.2},
    "lp3": {"log_mean": 4, "log_sd": 0.5, "skew": -0.4},
    "kappa": {**BENT, "h": 0.4},
    "wakeby": {"xi": 10, "alpha": 80, "beta": 3, "gamma": 20, "delta": 0.2},
    "tcev": {"location1": 100, "scale1": 20, "location2": 40, "scale2": 70},
}
GEV = rfa.distribution("gev", **BENT)


def normal(mean, sd):
    return rfa.distribution("pe3", mean=mean, sd=sd, skew=0)


@pytest.mark.parametrize("size", [1, 7, 75, 3000])
def test_ordered_draws_agree_with_numpy(size):
    found = drawing.ordered_samples(3, 40, 11, size, np.empty(0)).reshape(-1, size)
    exponentials = -np.log(drawing.uniforms(11, 3 * size, 37 * size)).reshape(-1, size)
    np.testing.assert_allclose(found, naive.ordered(exponentials), rtol=1e-12)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_distribution_is_drawn_from_its_own_quantiles(name):
    curve = rfa.distribution(name, **PARAMS[name])
    samples = rfa.draw(curve, 20, 500)
    assert stats.kstest(samples.ravel(), curve.cdf).pvalue > 0.01
    parent, y = as_parent(curve), -np.log(drawing.uniforms(5, 0, 2000))
    exact = curve.quantile(-1 / np.expm1(-y))
    draws, flows = (drawing.ordered_samples(0, 9, 5, 30, t) for t in (np.empty(0), parent._table))
    np.testing.assert_allclose(flows, parent._drawn(draws), rtol=1e-12)
    np.testing.assert_allclose(parent._drawn(y), exact, rtol=1e-5, atol=1e-3)


def test_a_sample_is_independent_draws_in_random_order():
    p = GEV.cdf(rfa.draw(GEV, 5, 4000))
    assert np.abs(np.corrcoef(p.T) - np.eye(5)).max() < 0.05
    assert abs(np.corrcoef(p[1:].mean(axis=1), p[:-1].mean(axis=1))[0, 1]) < 0.05
    assert stats.kstest(p.max(axis=1), stats.beta(5, 1).cdf).pvalue > 0.01


def test_zero_flows_stay_zero():
    dry = rfa.distribution("ln2", log_mean=3, log_sd=0.3, zero_share=0.2)
    peaks = rfa.draw(dry, 50, 400)
    assert (peaks == 0).mean() == pytest.approx(0.2, abs=0.01)
    assert peaks[peaks > 0].min() > 4
    assert rfa.Mixture([dry, normal(100, 5)]).quantile(1.05) == 0.0


@pytest.mark.parametrize("method", ["kernel", "locpoly"])
def test_a_fitted_curve_is_a_parent(method):
    curve = rfa.fit(rfa.draw(GEV, 40)[0], method)
    assert (rfa.draw(curve, 30, 100) > curve.quantile(5)).mean() == pytest.approx(0.2, abs=0.025)


def test_a_mixture_has_the_weighted_law_of_its_parts():
    inner = rfa.Mixture([normal(200, 20), normal(400, 50)], [0.75, 0.25])
    mixture = rfa.Mixture([normal(100, 10), inner], [0.6, 0.4])

    def cdf(x):
        return stats.norm.cdf(np.asarray(x)[:, None], [100, 200, 400], [10, 20, 50]) @ [
            0.6,
            0.3,
            0.1,
        ]

    periods = np.array([1.5, 2, 10, 500])
    np.testing.assert_allclose(cdf(mixture.quantile(periods)), 1 - 1 / periods, rtol=1e-10)
    assert mixture.cdf(150) == pytest.approx(cdf([150])[0])
    assert stats.kstest(rfa.draw(mixture, 25, 400).ravel(), cdf).pvalue > 0.01


def test_a_record_is_resampled_evenly_whatever_its_order():
    record = [30.0, 10, 50, 20, 40]
    peaks = rfa.draw(record, 10, 1000)
    values, counts = np.unique(peaks, return_counts=True)
    assert values.tolist() == sorted(record)
    assert stats.chisquare(counts).pvalue > 0.01
    np.testing.assert_array_equal(peaks, rfa.draw(record[::-1], 10, 1000))
    assert as_parent(record).quantile([1.25, 2, 5, 5.1]).tolist() == [10, 30, 40, 50]


@given(st.integers(1, 90), st.integers(0, 70), st.integers(1, 70), st.integers(0, 2**63 - 1))
def test_a_replicate_does_not_depend_on_its_block(size, start, count, seed):
    for parent in map(as_parent, [GEV, [1, 2, 3], rfa.Mixture([GEV, [1, 2, 3]])]):
        every = parent._samples(0, start + count + 3, size, seed)[0].reshape(-1, size)
        some = parent._samples(start, start + count, size, seed)[0].reshape(-1, size)
        np.testing.assert_array_equal(some, every[start : start + count])
        assert (np.diff(some) >= 0).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rfa.Mixture([GEV, GEV], [0.5, 0.6]), "summing to 1"),
        (lambda: rfa.Mixture([GEV, GEV], [1.5, -0.5]), "positive weight"),
        (lambda: rfa.Mixture([]), "list of components"),
        (lambda: rfa.draw("gev", 10), "a parent is"),
        (lambda: rfa.draw([5.0], 10), "2 peaks or more"),
        (lambda: rfa.draw(GEV, 0), "size must be"),
        (lambda: rfa.draw(GEV, 1000, 10**9), "over the limit"),
    ],
)
def test_bad_parents_are_refused(make, message):
    with pytest.raises(rfa.InputError, match=message):
        make()
