import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastrfa.models.additive.axis import Axis, Window
from fastrfa.models.additive.backfitter import Backfitter
from fastrfa.models.additive.updates import updated
from fastrfa_kernels import packs
from fastrfa_kernels.additive.rows import KERNELS, bandwidths, smoother_rows
from tests.naive import smoothing as naive


def awkward(n, seed=0):
    """Descriptors that running sums find hard."""
    rng = np.random.default_rng(seed)
    return {
        "normal": rng.normal(size=n),
        "skewed": np.exp(rng.normal(0, 2, n)),
        "half zeros": np.maximum(rng.normal(size=n), 0),
        "five values": rng.integers(0, 5, n) * 1.0,
        "two clusters": rng.integers(0, 2, n) + rng.normal(0, 1e-3, n),
        "far from zero": 1e6 + rng.uniform(size=n),
        "outlier": np.append(rng.normal(size=n - 1), 300.0),
    }


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("degree", range(4))
def test_rows_equal_weighted_least_squares(kernel, degree):
    rng = np.random.default_rng(degree)
    x, w = np.sort(rng.normal(size=30)), rng.uniform(1, 9, 30)
    points = np.append(x, [x[-1] + 0.01, 0.123, x[0] - 2])
    for k in (3, 9, 30):
        rows = smoother_rows(x, w, points, bandwidths(x, points, k), degree, KERNELS.index(kernel))
        expected = naive.smoother(x, w, points, k / 30, degree=degree, kernel=kernel)
        np.testing.assert_allclose(rows, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("name", awkward(2))
def test_running_sums_equal_the_rows(name):
    rng = np.random.default_rng(1)
    x, w, y = awkward(300)[name], rng.uniform(1, 90, 300), rng.normal(size=300)
    axis = Axis.of(x, w)
    totals, points = axis.totals(w * y), rng.uniform(x.min() - 1, x.max() + 1, 100)
    sizes = [{"k": 1}, {"k": 8}, {"k": 150}, {"k": 300}, {"bandwidth": 0.2}, {"bandwidth": 1e3}]
    for window in (Window(d, s, **size) for d in range(4) for s in range(7) for size in sizes):
        own, new = axis.rows(window, axis.knots), axis.rows(window, points)
        fits, leverage = axis.own_fits(window, totals)
        np.testing.assert_allclose(fits, (own @ (totals / axis.mass))[axis.place], atol=1e-7)
        np.testing.assert_allclose(
            leverage * axis.mass[axis.place], np.diag(own)[axis.place], atol=1e-7
        )
        error = axis.fits(window, totals, points) - new @ (totals / axis.mass)
        assert (np.abs(error) < 1e-7 * np.abs(new).sum(axis=1)).all(), window


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=30), st.data())
def test_bandwidth_is_the_distance_to_the_kth_neighbour(values, data):
    x, k = np.sort(np.array(values, float)), data.draw(st.integers(1, len(values)))
    points = np.array([3.0, -30.0, 0.5, 30.0, *values])
    expected = np.sort(np.abs(x - points[:, None]))[:, k - 1]
    np.testing.assert_array_equal(bandwidths(x, points, k), expected)


def test_packs_compile_to_what_they_say():
    def job(a):
        short = packs.load_short(a, 3)
        pack = packs.plus(
            packs.raised(packs.load(a, 1)), 0.5, packs.times(short, packs.powers(1.1))
        )
        packs.store(a, 20, packs.plus(pack, short, pack))
        packs.store_short(a, 2, packs.times(-2.0, pack))
        return packs.total(pack)

    plain, compiled = np.sqrt(np.tile(np.arange(40.0), (2, 1)))
    assert numba.njit(job)(compiled) == pytest.approx(job(plain), rel=1e-14)
    np.testing.assert_allclose(compiled, plain, rtol=1e-14)


@pytest.mark.parametrize(
    ("degree", "kernel"), [(1, "tricube"), (0, "epanechnikov"), (2, "rectangular"), (3, "normal")]
)
@pytest.mark.parametrize(
    "names", [("normal", "half zeros", "five values"), ("skewed", "two clusters", "outlier")]
)
def test_backfitting_and_its_jackknife_equal_the_fixed_point(degree, kernel, names):
    rng = np.random.default_rng(2)
    X = np.column_stack([awkward(36, seed)[name] for seed, name in enumerate(names)])
    w, spans, how = (
        rng.uniform(10, 70, 36),
        np.array([0.7, 0.5, 1.0]),
        {"degree": degree, "kernel": kernel},
    )
    model = Backfitter(X, w, Window.of(degree, kernel))
    model.set_spans(spans)
    _, y = model.centred(np.tanh(X).sum(axis=1) + rng.normal(0, 0.3, 36))
    effects, converged = model.fit(y)
    _, expected, freedom = naive.additive(X, y, w, spans, X[:1], **how)
    assert converged
    assert model.freedom == pytest.approx(freedom)
    np.testing.assert_allclose(effects, expected, atol=1e-6)
    stations = np.unique([*range(6), *X.argmax(axis=0), *X.argmin(axis=0)])
    estimates, converged = model.left_out(y, effects, stations)
    assert converged.all()
    np.testing.assert_allclose(
        estimates, naive.jackknife(X, y, w, spans, stations, **how), 1e-6, 1e-6
    )


@pytest.mark.parametrize("kernel", ["tricube", "triweight"])
def test_updated_jackknife_equals_the_fixed_point(kernel):
    rng = np.random.default_rng(4)
    X, w, spans = rng.gamma(3.0, size=(200, 3)), rng.uniform(10, 70, 200), np.array([0.4, 0.7, 1.0])
    X[:30, 1] = X[:, 1].min()  # ties, as of catchments without towns
    model = Backfitter(X, w, Window.of(1, kernel))
    model.set_spans(spans)
    _, y = model.centred(np.log(X).sum(axis=1) + rng.normal(0, 0.3, 200))
    estimates = updated(model, y, model.fit(y)[0])
    stations = np.flatnonzero(np.isfinite(estimates))[::50]
    assert len(stations) >= 4
    expected = naive.jackknife(X, y, w, spans, stations, degree=1, kernel=kernel)
    np.testing.assert_allclose(estimates[stations], expected, 0, 1e-6)
