import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import fastrfa as rfa
from fastrfa.atsite.base import even_offsets
from fastrfa.atsite.methods import choose_method
from fastrfa_kernels.atsite.resampled_bandwidth import resampled_bandwidths
from fastrfa_kernels.atsite.resampled_density import resampled_quantiles
from fastrfa_kernels.atsite.samples import resample
from tests.naive import at_site as naive
from tests.shared import run_r

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
PERIODS = np.array([1.001, 1.5, 2.33, 10, 100, 500])
UNIT_GUMBEL = stats.gumbel_r(-np.euler_gamma * 6**0.5 / np.pi, 6**0.5 / np.pi)


def gumbel(seed, *shape):
    return np.sort(np.random.default_rng(seed).gumbel(100, 30, shape))


@given(st.integers(0, 999), st.integers(5, 60), st.sampled_from([-1, 0, 3]))
def test_kernel_curve_equals_the_plain_one(seed, size, digits):
    x = gumbel(seed, size).round(digits)
    curve = rfa.fit(x, "kernel")
    h = curve.params["bandwidth"]
    assert h == pytest.approx(naive.bandwidth(x), rel=1e-5)
    assert curve.quantile(PERIODS) == pytest.approx(naive.kernel_quantiles(x, h, PERIODS))


@pytest.mark.parametrize("size", [30, 400])  # 400 has too many pairs to hold at once
def test_kernel_criterion(size):
    x = gumbel(0, size)
    risks = rfa.fit(x, "kernel").criterion([2.0, 8.0, 20.0])
    assert risks.to_numpy() == pytest.approx(naive.risk(x, risks.index.to_numpy()), rel=1e-10)


def test_a_record_too_long_for_the_grid_gets_the_same_search():
    x = gumbel(0, 370)
    found = rfa.fit(x, "kernel").params["bandwidth"]
    assert found == pytest.approx(naive.bandwidth(x, points=60), rel=1e-5)


def test_copies_in_a_resample_do_not_pull_the_bandwidth_down():
    values, origins = resample(0, 8, gumbel(1, 30).round(), 0, 0)
    found = choose_method("kernel").fit(values, even_offsets(8, 30), origins)[0][:, 0]
    pairs = zip(values.reshape(8, 30), origins.reshape(8, 30), strict=True)
    assert found == pytest.approx([naive.bandwidth(*pair) for pair in pairs], rel=1e-5)


@pytest.mark.parametrize("size", [3, 4, 10, 25, 60])
@pytest.mark.parametrize("kind", ["plain", "tied", "wild", "dry", "far", "equal"])
def test_resamples_together_equal_resamples_alone(size, kind):
    x, method = gumbel(size, size), choose_method("kernel")
    x = {
        "plain": x * 1e-6,
        "tied": x.round(-1),
        "wild": np.append(x[:-1], 1e5),
        "dry": np.maximum(x - 110, 0),
        "far": x + 1e7,
        "equal": 0 * x + 0.1,
    }[kind]
    values, origins = resample(0, 400, x, 0, 0)
    chances = 1 - 1 / np.append(PERIODS, [2, 1e6])
    together = method.resampled(x, values, origins, chances)
    alone = method.quantiles(values, even_offsets(400, size), chances, origins)[0]
    np.testing.assert_allclose(together - x[0], alone - x[0], rtol=2e-6, atol=2e-6 * x.std())
    part = slice(37 * size, 58 * size)  # a chunk's bounds change no bit
    some = method.resampled(x, values[part], origins[part], chances)
    np.testing.assert_array_equal(some, together[37:58])


def test_resamples_together_equal_the_plain_ones():
    x = gumbel(1, 30)
    values, origins = resample(0, 300, x, 0, 0)
    found = resampled_bandwidths(x, values, origins)
    assert np.isnan(found).mean() < 0.03
    flows = resampled_quantiles(x, values, origins, found, 1 - 1 / PERIODS)
    for r in np.flatnonzero(found > 0)[:8]:
        sample = values.reshape(-1, 30)[r]
        assert found[r] == pytest.approx(naive.bandwidth(sample, origins.reshape(-1, 30)[r]), 1e-5)
        assert flows[r] == pytest.approx(naive.kernel_quantiles(sample, found[r], PERIODS))


def test_a_bootstrap_summarises_the_resamples_that_fitted():
    boot = rfa.bootstrap([20, 20, 20, 35, 50], [2, 10], "kernel", level=0.8)
    assert boot.failures == np.isnan(boot.replicates[:, 0]).sum() > 0
    ends = np.nanquantile(boot.replicates, [0.1, 0.9], axis=0)
    assert np.array([boot.lower, boot.upper]) == pytest.approx(ends)
    assert boot.se_log == pytest.approx(np.nanstd(np.log(boot.replicates), axis=0, ddof=1))


def test_kernel_cases():
    curve = rfa.fit([10, 20, 30], "kernel", bandwidth=5)
    assert curve.quantile(100) == pytest.approx(39.408, abs=5e-4)
    assert curve.cdf(39.408) == pytest.approx(0.99, abs=1e-5)
    with pytest.warns(rfa.DataWarning, match="rule of thumb"):
        tied = rfa.fit([50] * 7 + [80], "kernel")
    assert tied.params["bandwidth"] == pytest.approx(0.9 * np.sqrt(112.5) * 8**-0.2)


def test_a_quantile_on_a_flat_of_the_cdf_does_not_depend_on_the_units():
    x = np.array([1, 2, 3, 4, 5, 6, 7, 8, 9, 500.0])
    flows = [rfa.quantiles(x * c, [10], "kernel", bandwidth=2 * c)[0] / c for c in (1, 35.3, 1e-3)]
    assert flows == pytest.approx([flows[0]] * 3, rel=1e-4)


def test_an_option_may_be_a_numpy_scalar():
    x = gumbel(0, 20)
    flows = [
        rfa.quantiles(x, [100], "kernel", variable=flag)[0] for flag in (np.True_, True, False)
    ]
    assert flows[0] == flows[1] != flows[2]


def test_gumbel_kernel():
    x = gumbel(2, 20)
    curve = rfa.fit(x, "kernel", kernel="gumbel")
    h, grid = curve.params["bandwidth"], np.linspace(-200, 900, 2201)

    def risk(h):
        square = integrate.trapezoid(UNIT_GUMBEL.pdf((grid[:, None] - x) / h).mean(1) ** 2, grid)
        others = UNIT_GUMBEL.pdf((x[:, None] - x) / h)[~np.eye(20, dtype=bool)]
        return square / h**2 - 2 * others.mean() / h

    around = h * np.array([0.999, 1, 1.001])
    risks = [risk(each) for each in around]
    assert curve.criterion(around).to_numpy() == pytest.approx(risks)
    assert np.argmin(risks) == 1
    expected = naive.kernel_quantiles(x, h, PERIODS, UNIT_GUMBEL.cdf)
    assert curve.quantile(PERIODS) == pytest.approx(expected)


def test_variable_bandwidths_reach_further():
    x = gumbel(3, 40)
    pilot = rfa.fit(x, "kernel")
    widths = pilot.params["bandwidth"] * (pilot.density(x) / stats.gmean(pilot.density(x))) ** -0.5
    flows = rfa.quantiles(x, PERIODS, "kernel", variable=True)
    assert flows == pytest.approx(naive.kernel_quantiles(x, widths, PERIODS))
    assert flows[-1] > pilot.quantile(500)


@pytest.mark.parametrize("size", [8, 23, 75])
@pytest.mark.parametrize(
    ("criterion", "positions", "a"), [("gcv", None, 0.25), ("cv", "hazen", 0.5)]
)
def test_locpoly_equals_the_plain_one(size, criterion, positions, a):
    samples, how = gumbel(size, 60, size), {"criterion": criterion, "positions": positions}
    flows = rfa.quantiles(samples, PERIODS, "locpoly", **how)
    fits, highest = naive.locpoly_quantiles(samples, PERIODS, criterion, a)
    assert flows == pytest.approx(highest, rel=1e-3)
    assert np.isclose(flows, fits, rtol=1e-7).mean() > 0.85
    scores = rfa.fit(samples[0], "locpoly", **how).criterion()
    expected = naive.locpoly_scores(samples[0], criterion, a)
    assert [scores[d, s] for s, d in naive.candidates(size)] == pytest.approx(expected)


def test_locpoly_equals_locfit():
    y, x = gumbel(4, 75), naive.positions(75)
    code = """fit <- locfit.raw(d$x, d$y, alpha = 0.4, deg = 2, kern = "bisq",
            ev = c(0.5, 0.9, 0.99))
        predict(fit)"""
    flows = rfa.quantiles(y, [2, 10, 100], "locpoly", span=0.4, degree=2)
    assert flows == pytest.approx(run_r("locfit", code, d={"x": x, "y": y}))


@given(st.integers(0, 999), st.integers(8, 80))
def test_locpoly_never_falls_whatever_periods_are_asked(seed, size):
    x = np.random.default_rng(seed).choice(gumbel(seed, size), size)
    curve, periods = rfa.fit(x, "locpoly"), 1 + np.geomspace(1e-3, 1e4, 500)
    flows = curve.quantile(periods)
    assert np.diff(flows).min() > -1e-9
    assert curve.quantile(periods[333]) == flows[333]


def test_a_held_curve_is_noted():
    x = [*range(10, 40, 2), 80, 81, 81.5, 81.6, 81.6]
    with pytest.warns(rfa.DataWarning, match="running maximum"):
        flows = rfa.quantiles(x, [50, 500], "locpoly", span=0.4, degree=2)
    assert flows[0] == flows[1]
    with pytest.warns(rfa.DataWarning, match="running maximum"):
        rfa.fit(x, "locpoly", span=0.4, degree=2)
    with pytest.warns(rfa.DataWarning, match="running maximum"):
        rfa.quantiles([x, x], [50, 500], "locpoly", span=0.4, degree=2)
    table = rfa.at_site(x, [50, 500], "locpoly", span=0.4, degree=2)
    assert "running maximum" in table["note"].item()


def test_leave_one_out_and_its_checks():
    y, x = gumbel(5, 40), naive.positions(40)
    curve = rfa.fit(y, "locpoly", span=0.5, degree=2)
    table = curve.leave_one_out()
    for i in (0, 17, 39):
        root = np.maximum(1 - ((x - x[i]) / np.sort(abs(x - x[i]))[19]) ** 2, 0) * (x != x[i])
        assert table["estimate"].iloc[i] == pytest.approx(np.polyfit(x - x[i], y, 2, w=root)[-1])
    from statsmodels.stats.diagnostic import acorr_ljungbox

    checks, residuals = curve.residual_checks()["p_value"], table["residual"].to_numpy()
    assert checks["normality"] == pytest.approx(stats.shapiro(residuals).pvalue)
    assert checks["autocorrelation"] == pytest.approx(acorr_ljungbox(residuals, 1).iloc[0, 1])
