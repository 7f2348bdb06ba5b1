import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import fastrfa as rfa
from fastrfa.atsite.base import whole
from fastrfa.distributions.families import FAMILIES
from fastrfa_kernels import special as ours
from fastrfa_kernels.atsite import samples
from fastrfa_kernels.distributions import codes, families, lmoments
from tests.naive import at_site as naive

PERIODS = np.array([1.01, 1.5, 2.33, 10, 100, 1e4])


def lmoments_of(quantile):
    """l1, l2, t3, t4, t5 of a quantile function, by quadrature on the logit of the probability."""
    p = special.expit(np.linspace(-36, 36, 1441))
    weighted = quantile(p) * p * (1 - p) * 0.05
    ls = [weighted @ special.eval_sh_legendre(r, p) for r in range(5)]
    return np.array([ls[0], ls[1], *np.divide(ls[2:], ls[1])])


def test_special_functions_equal_scipy():
    for p in [1e-300, 1e-12, 0.01, 0.4, 0.5, 0.9, 1 - 1e-12]:
        assert ours.normal_quantile(p) == pytest.approx(special.ndtri(p), rel=1e-12, abs=1e-14)
    for a in [0.02, 0.7, 5.0, 3e4]:
        for p in [1e-3, 0.3, 0.999]:
            x = special.gammaincinv(a, p)
            assert ours.gamma_quantile(a, p, 1 - p) == pytest.approx(x, rel=1e-9)
            assert ours.gamma_tails(a, x)[:2] == pytest.approx((p, 1 - p), rel=1e-8)
        assert ours.incomplete_beta(a, 2 * a, 1 / 3) == pytest.approx(
            special.betainc(a, 2 * a, 1 / 3)
        )
        assert ours.log_gamma_slope(a, 0.0) == pytest.approx(special.psi(a) - np.log(a), abs=1e-11)
        slope = np.log(special.poch(a, 0.5)) / 0.5 - np.log(a)
        assert ours.log_gamma_slope(a, 0.5) == pytest.approx(slope, abs=1e-10)


@given(st.integers(0, 900), st.integers(0, 2))
def test_sorting_equals_numpy(size, digits):
    x = np.random.default_rng(size).normal(size=size).round(digits)
    assert (samples.sorted_samples(x, whole(x)) == np.sort(x)).all()


@given(st.integers(5, 300))
def test_sample_lmoments_equal_the_plain_ones(size):
    x = np.sort(np.random.default_rng(size).lognormal(size=size))
    assert lmoments.lmoment_rows(x, whole(x))[0] == pytest.approx(naive.lmoments(x), abs=1e-11)
    p = (np.arange(size) + 0.65) / size
    plain = [np.mean(x * special.eval_sh_legendre(r, p)) for r in range(5)]
    found = lmoments.plotting_lmoment_rows(x, whole(x))[0]
    assert found == pytest.approx([*plain[:2], *np.divide(plain[2:], plain[1])])


def test_lmoments_of_five_peaks():
    x = np.array([1.0, 2, 3, 4, 10])
    assert lmoments.lmoment_rows(x, whole(x))[0, :3] == pytest.approx([4, 2, 0.5])


@pytest.mark.parametrize("t3", [-0.4, -1e-3, 0.0, 0.05, 0.169925, 1 / 3, 0.45])
@pytest.mark.parametrize("name", ["gev", "glo", "gpa", "gumbel", "ln2", "ln3", "pe3", "kappa"])
def test_fits_have_the_lmoments_asked_for(name, t3):
    code, count = FAMILIES[name].code, len(FAMILIES[name].parameters)
    moments = np.array([[10.0, 2.0, t3, 0.07 + 0.8 * t3**2, 0.0]])
    params, status = families.fit_rows(code, moments)
    found = lmoments_of(lambda p: families.quantile_rows(code, params, p)[0])
    assert status[0] == codes.FITTED
    assert found[:count] == pytest.approx(moments[0, :count], abs=2e-7)


@given(st.floats(-0.45, 1.5), st.floats(-0.6, 2.0))
def test_kappa_and_its_lmoments_go_both_ways(k, h):
    curve = rfa.distribution("kappa", location=3, scale=2, k=k, h=h)
    row = np.array([[*curve.params.values(), 0.0]])
    moments = lmoments_of(lambda p: families.quantile_rows(codes.KAPPA, row, p)[0])
    params, status = families.fit_rows(codes.KAPPA, moments[None])
    if moments[3] < (1 + 5 * moments[2] ** 2) / 6:
        assert params[0] == pytest.approx(row[0], abs=1e-3)
    else:
        assert status[0] == codes.FELL_BACK


def test_where_no_kappa_exists_the_core_gives_generalized_logistic():
    params, status = families.fit_rows(codes.KAPPA, np.array([[1.0, 0.2, 0.1, 0.3, 0.0]]))
    assert status[0] == codes.FELL_BACK
    assert params[0, 2:4] == pytest.approx([-0.1, -1.0])


def test_wakeby():
    known = {"xi": 100, "alpha": 20, "beta": 2, "gamma": 10, "delta": 0.2}
    assert rfa.distribution("wakeby", **known).quantile(2) == pytest.approx(114.935, abs=5e-4)
    row = np.array([list(known.values())], dtype=float)
    moments = lmoments_of(lambda p: families.quantile_rows(codes.WAKEBY, row, p)[0])
    assert families.fit_rows(codes.WAKEBY, moments[None])[0] == pytest.approx(row)


def test_negative_k_is_a_heavy_tail(peaks):
    curve = rfa.fit(peaks, location=100, scale=30, k=-0.1)
    assert curve.quantile(100) == pytest.approx(275.229, abs=5e-4)
    assert "negative k is a heavy tail" in repr(curve)


@pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
def test_cdf_inverts_the_quantiles_and_has_the_density_as_slope(how, peaks):
    curve = rfa.fit(peaks, **how)
    flows = curve.quantile(PERIODS)
    assert (np.diff(flows) > 0).all()
    assert curve.cdf(flows) == pytest.approx(1 - 1 / PERIODS, abs=1e-8)
    assert curve.return_period(flows[3]) == pytest.approx(10)
    slope = (curve.cdf(flows + 1e-4) - curve.cdf(flows - 1e-4)) / 2e-4
    assert curve.density(flows) == pytest.approx(slope, rel=1e-3)
    assert curve.cdf([-np.inf, -1e9, 1e30, np.inf]) == pytest.approx([0, 0, 1, 1])
    assert curve.density([-np.inf, np.inf]).tolist() == [0, 0]
    assert np.isnan(curve.cdf(np.nan))


@pytest.mark.parametrize("name", ["gev", "glo", "gpa", "gumbel", "ln2", "ln3", "pe3", "kappa"])
def test_scipy_has_the_same_distribution(name, peaks):
    curve = rfa.fit(peaks, name)
    frozen = curve.to_scipy()
    assert frozen.ppf(1 - 1 / PERIODS) == pytest.approx(curve.quantile(PERIODS))
    assert frozen.pdf([90, 150]) == pytest.approx(curve.density([90, 150]))


@pytest.mark.parametrize("small", [0, 1e-17, -1e-13])
def test_scipy_agrees_at_shapes_near_zero(small):
    for name, shapes in [
        ("glo", {"k": small}),
        ("kappa", {"k": small, "h": -0.5}),
        ("kappa", {"k": 0.1, "h": small}),
        ("kappa", {"k": small, "h": small}),
    ]:
        curve = rfa.distribution(name, location=100, scale=30, **shapes)
        assert curve.to_scipy().ppf([0.5, 0.99]) == pytest.approx(curve.quantile([2, 100]))


def test_what_scipy_lacks_is_refused(peaks):
    for curve in (rfa.fit(peaks, "lp3"), rfa.fit(900 - peaks, "ln3"), rfa.fit(peaks, "kernel")):
        with pytest.raises(rfa.InputError, match="stats has no"):
            curve.to_scipy()


def test_moment_fits(peaks):
    def moments(x):
        return [x.mean(), x.std(ddof=1), stats.skew(x, bias=False)]

    logs = moments(np.log(peaks))
    assert list(rfa.fit(peaks, "lp3").params.values()) == pytest.approx([*logs, 0])
    assert list(rfa.fit(peaks, "ln2").params.values()) == pytest.approx([*logs[:2], 0])
    expected = np.exp(stats.pearson3.ppf(1 - 1 / PERIODS, logs[2], *logs[:2]))
    assert rfa.quantiles(peaks, PERIODS, "lp3") == pytest.approx(expected)
    for name, count in [("gumbel", 2), ("pe3", 3)]:
        frozen = rfa.fit(peaks, name, estimator="moments").to_scipy()
        found = [frozen.mean(), frozen.std(), frozen.stats("s")]
        assert found[:count] == pytest.approx(moments(peaks)[:count])


@pytest.mark.parametrize("seed", range(3))
def test_likelihood_fits_equal_scipy(seed):
    x = stats.genextreme.rvs(0.15 - 0.2 * seed, 100, 30, 60, random_state=seed)

    def fine(function, start, args, disp):
        return optimize.fmin(function, start, args, 1e-8, 1e-12, 5000, 5000, disp=disp)

    k, location, scale = stats.genextreme.fit(x, 0, loc=100, scale=30, optimizer=fine)
    fitted = rfa.fit(x, estimator="ml").params
    assert fitted == pytest.approx({"location": location, "scale": scale, "k": k}, rel=1e-5)
    gumbel = rfa.fit(x, "gumbel", estimator="ml").params
    assert tuple(gumbel.values()) == pytest.approx(stats.gumbel_r.fit(x))
    _, bound, median = stats.lognorm.fit(x)
    expected = stats.lognorm.ppf(0.99, np.log(x - bound).std(ddof=1), bound, median)
    assert rfa.fit(x, "ln3", estimator="ml").quantile(100) == pytest.approx(expected, rel=1e-5)


def test_a_likelihood_with_no_interior_maximum_is_refused():
    with pytest.raises(rfa.InputError, match="no interior maximum"):
        rfa.fit([1, 1.001, 1.01, 1.1, 5, 300], "ln3", estimator="ml")


def test_tcev_maximises_its_likelihood():
    rng = np.random.default_rng(0)
    x = np.maximum(rng.gumbel(100, 20, 3000), rng.gumbel(-20, 80, 3000))

    def misfit(params):
        counts = np.exp((params[::2] - x[:, None]) / params[1::2])
        return np.sum(counts.sum(axis=1) - np.log(counts @ (1 / params[1::2])))

    best = optimize.minimize(misfit, [100, 20, -20, 80], method="Nelder-Mead", tol=1e-7)
    curve = rfa.fit(x, "tcev")
    assert list(curve.params.values()) == pytest.approx(best.x, rel=1e-4)
    assert integrate.quad(curve.density, 0, 3000, points=[100, 300])[0] == pytest.approx(1)


def test_tcev_falls_back_on_gumbel():
    x = stats.norm.ppf(naive.positions(40), 100, 10)
    with pytest.warns(rfa.DataWarning, match="fell back to Gumbel"):
        flows = rfa.quantiles(x, PERIODS, "tcev")
    assert flows == pytest.approx(rfa.quantiles(x, PERIODS, "gumbel", estimator="ml"))


@pytest.mark.parametrize(
    ("name", "held"),
    [
        *((name, {"k": -0.2}) for name in ("gev", "glo", "gpa", "ln3")),
        ("pe3", {"skew": 1.0}),
        ("kappa", {"k": -0.1, "h": 0.3}),
        ("gumbel", {"scale": 20.0}),
        ("ln2", {"log_sd": 0.5}),
    ],
)
def test_the_rest_is_fitted_around_a_fixed_parameter(name, held, peaks):
    curve = rfa.fit(peaks, name, estimator="lmoments", **held)
    assert held.items() <= curve.params.items()
    count = len(FAMILIES[name].parameters) - len(held)
    found = lmoments_of(lambda p: curve.quantile(1 / (1 - p.clip(1e-14, 1 - 1e-14))))
    assert found[:count] == pytest.approx(naive.lmoments(peaks)[:count])


def test_fixed_parameters_with_the_other_estimators(peaks):
    _, location, scale = stats.genextreme.fit(peaks, f0=-0.2, loc=100, scale=30)
    held = rfa.fit(peaks, estimator="ml", k=-0.2).params
    assert held == pytest.approx({"location": location, "scale": scale, "k": -0.2}, rel=1e-4)
    held = rfa.fit(peaks, "gumbel", estimator="ml", location=90).params
    best = optimize.minimize_scalar(lambda scale: stats.gumbel_r.nnlf((90, scale), peaks), (20, 50))
    assert held == pytest.approx({"location": 90, "scale": best.x})
    assert rfa.fit(peaks, "lp3", skew=0).quantile(50) == rfa.fit(peaks, "ln2").quantile(50)


@pytest.mark.parametrize("name", ["ln2", "lp3"])
def test_zeros_enter_by_conditional_probability(name, peaks):
    with pytest.warns(rfa.DataWarning, match="conditional probability"):
        curve = rfa.fit([*peaks, *[0] * 20], name)
    assert curve.quantile(100) == pytest.approx(rfa.fit(peaks, name).quantile(75))
    assert (curve.quantile(1.2), curve.cdf(0)) == (0, 0.25)
    assert rfa.distribution(name, **curve.params).quantile(100) == curve.quantile(100)
