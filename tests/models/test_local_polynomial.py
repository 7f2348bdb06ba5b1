import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastrfa as rfa
from tests import shared
from tests.naive import smoothing as naive

LOCFIT = dict(
    zip(naive.KERNELS, ["rect", "tria", "epan", "bisq", "tcub", "triweight", "gauss"], strict=True)
)


def sample(n=60, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 6, n)
    return x, np.sin(x) + rng.normal(0, 0.2, n), rng.uniform(10, 70, n)


def test_equals_locfit():
    x, y, w = sample()
    windows = {"nn = 0.4": {"span": 0.4}, "nn = 0, h = 1.5": {"bandwidth": 1.5}}
    cases = [(k, d, text) for k in LOCFIT for d in range(4) for text in windows]
    calls = [f'one(lp(d$x, deg = {d}, {text}), "{LOCFIT[k]}")' for k, d, text in cases]
    code = f"""one <- function(x, kern) {{
        fit <- locfit.raw(x, d$y, weights = d$w, kern = kern, ev = dat())
        c(predict(fit, where = "fitp"), fit$dp["df1"]) }}
        c({",".join(calls)})"""
    theirs = shared.run_r("locfit", code, d={"x": x, "y": y, "w": w}).reshape(len(cases), -1)
    for (kernel, degree, text), expected in zip(cases, theirs, strict=True):
        ours = rfa.LocalPolynomial(**windows[text], degree=degree, kernel=kernel).fit(x, y, w)
        # Above degree 1, locfit is itself up to 1.2e-7 from the least-squares answer.
        near = 1e-8 if degree < 2 else 2e-7
        np.testing.assert_allclose(np.append(ours.fitted_, ours.trace_), expected, atol=near)
        exact = naive.smoother(x, w, x, **windows[text], degree=degree, kernel=kernel) @ y
        np.testing.assert_allclose(ours.fitted_, exact, atol=1e-10)


@pytest.mark.parametrize("window", [{"span": 0.3}, {"bandwidth": 0.9}])
@pytest.mark.parametrize("degree", [0, 1, 2])
def test_matrix_scores_and_errors_follow_their_definitions(window, degree):
    x, y, w = sample()
    x = x.round(1)  # ties
    ours = rfa.LocalPolynomial(**window, degree=degree).fit(x, y, w)
    S, points = naive.smoother(x, w, x, **window, degree=degree), np.array([0.77, 3.01, 5.55])
    rows, r = naive.smoother(x, w, points, **window, degree=degree), y - S @ y
    np.testing.assert_allclose(ours.smoother_matrix(), S, atol=1e-9)
    np.testing.assert_allclose(ours.leverage_, np.diag(S), atol=1e-9)
    np.testing.assert_allclose(ours.predict(points), rows @ y, atol=1e-9)
    assert ours.gcv_ == pytest.approx(np.average(r**2, weights=w) / (1 - S.trace() / 60) ** 2)
    assert ours.cv_ == pytest.approx(np.average((r / (1 - np.diag(S))) ** 2, weights=w))
    variance = w @ r**2 / (60 - S.trace())
    np.testing.assert_allclose(ours.standard_error(points), np.sqrt(variance * rows**2 @ (1 / w)))


@pytest.mark.parametrize(
    "window", [{"span": 0.5}, {"span": 1.0}, {"span": 0.1}, {"bandwidth": 0.25}]
)
def test_jackknife_is_a_true_refit(window):
    x, y, w = sample(30)
    x[:5] = x[5]
    expected = [
        naive.smoother(np.delete(x, i), np.delete(w, i), x[[i]], **window)[0] @ np.delete(y, i)
        for i in range(30)
    ]
    np.testing.assert_allclose(
        rfa.LocalPolynomial(**window).fit(x, y, w).jackknife(), expected, atol=1e-7
    )


@pytest.mark.parametrize("criterion", ["gcv", "cv"])
@pytest.mark.parametrize(("size", "asked"), [("span", None), ("bandwidth", "auto")])
def test_chooses_the_lowest_score(criterion, size, asked):
    x, y, w = sample()
    ours = rfa.LocalPolynomial(**{size: asked}, degree=[1, 2], criterion=criterion).fit(x, y, w)
    best = ours.scores_.loc[ours.scores_[criterion].idxmin()]
    assert (getattr(ours, size + "_"), ours.degree_) == (best[size], best["degree"])
    again = rfa.LocalPolynomial(**{size: best[size]}, degree=ours.degree_).fit(x, y, w)
    np.testing.assert_array_equal(ours.fitted_, again.fitted_)
    assert np.abs(ours.fitted_ - np.sin(x)).mean() < 0.1


def test_linearity_test_is_equation_23():
    x, y, w = sample()
    y = y - 0.8 * np.sin(x)
    ours = rfa.LocalPolynomial(0.5).fit(x, y, w)
    line = w @ (y - np.polyval(np.polyfit(x, y, 1, w=np.sqrt(w)), x)) ** 2
    curve, df = w @ (y - ours.fitted_) ** 2, ours.trace_
    f = (line - curve) / (df - 2) / (curve / (60 - df))
    assert ours.linearity_test() == pytest.approx(
        (f, df - 2, 60 - df, stats.f.sf(f, df - 2, 60 - df))
    )
    assert rfa.LocalPolynomial(0.5).fit(x, np.sin(x) + y / 9).linearity_test().p_value < 1e-6
    assert rfa.LocalPolynomial(0.5).fit(x, 3 * x + 1).linearity_test().p_value == 1.0
    with pytest.raises(rfa.InputError, match="no more than a straight"):
        rfa.LocalPolynomial(1.0, degree=0).fit(x, y).linearity_test()


def test_ties_lower_the_degree_and_empty_windows_average_the_nearest():
    x, y = [0, 0, 0, 1, 1, 5], [1, 2, 6, 7, 9, 0]
    np.testing.assert_allclose(
        rfa.LocalPolynomial(0.5, degree=3).fit(x, y).fitted_, [3, 3, 3, 8, 8, 0], atol=1e-12
    )
    fixed = rfa.LocalPolynomial(bandwidth=0.1).fit(x, y)
    np.testing.assert_allclose(fixed.predict([0.5, 2, 4]), [5, 8, 0], atol=1e-12)
    assert rfa.LocalPolynomial().fit([2, 2, 2], [1, 2, 6]).fitted_ == pytest.approx(3)


def test_a_point_of_no_weight_has_no_say():
    x, y, w = sample()
    w[:20] = 0
    fits = [
        rfa.LocalPolynomial(0.1).fit(x, y + 99 * shift * (w == 0), w).fitted_ for shift in (0, 1)
    ]
    assert np.isfinite(fits).all()
    np.testing.assert_allclose(*fits, atol=1e-9)


@given(st.integers(0, 3), st.sampled_from(list(LOCFIT)), st.floats(-1e3, 1e3), st.floats(1e-2, 1e6))
def test_polynomials_are_reproduced_at_any_shift_and_scale(degree, kernel, shift, scale):
    x, _, w = sample()
    y = (x - 2) ** degree
    ours = rfa.LocalPolynomial(0.3, degree=degree, kernel=kernel).fit(shift + scale * x, y, w)
    np.testing.assert_allclose(ours.fitted_, y, atol=1e-6)


def test_labels_are_matched_and_extrapolation_is_told():
    x, y, _ = (pd.Series(column) for column in sample())
    ours = pickle.loads(pickle.dumps(rfa.LocalPolynomial(0.5).fit(x, y[::-1])))
    np.testing.assert_array_equal(ours.fitted_, rfa.LocalPolynomial(0.5).fit(x, y).fitted_)
    with pytest.warns(rfa.DataWarning, match="extrapolated at 1 point"):
        assert np.isnan(ours.predict([np.nan, 3, 9])).tolist() == [True, False, False]
    assert ours.predict([]).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "data", "message"),
    [
        ({"span": 0}, (), "span must be above 0"),
        ({"span": 0.5, "bandwidth": 1}, (), "not both"),
        ({"bandwidth": -1}, (), "bandwidth must be positive"),
        ({"degree": 4}, (), "degree must be"),
        ({"kernel": "box"}, (), "choose from"),
        ({"criterion": "aic"}, (), "choose from"),
        ({}, ([1, 2, 3], [1, 2]), "x has 3 values and y has 2"),
        ({}, ([1, 2, 3], [1, np.nan, 2]), "y is nan at position 1"),
        ({}, ([1, 2], [1, 2], [1, -1]), "sample_weight is -1"),
        ({}, ([[1, 2], [3, 4]], [1, 2]), "one column"),
        ({}, ([], []), "at least 2 points"),
    ],
)
def test_bad_input(arguments, data, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.LocalPolynomial(**arguments).fit(*(data or sample()))
