"""How any model takes the user's tables, shown on the simplest."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fastrfa as rfa
from fastrfa.data.projection import planar
from tests import simulated

X, Q, YEARS = simulated.network(40)
CLEAN = rfa.LogLinear().fit(X, Q, YEARS)


def test_transforms_follow_the_values_unless_set():
    sites = X.assign(cold=X["slope"] - 8)
    found = rfa.LogLinear(transform={"rain": None}).fit(sites, Q).transforms_
    assert found == {"area": "log", "rain": "none", "slope": "log", "lakes": "sqrt", "cold": "none"}


def test_bad_stations_are_left_out_and_named():
    sites, flows, years = X.copy(), Q.copy(), YEARS.copy()
    sites.iloc[0, 0], sites.iloc[1, 1], flows.iloc[2, 0], flows.iloc[3, 1] = 0, np.nan, 0, np.nan
    years.iloc[4] = 0
    with pytest.warns(rfa.DataWarning, match="Left 6 stations out") as caught:
        model = rfa.LogLinear().fit(sites.drop(X.index[5]), flows, years)
    assert len(caught) == 1 and all(site in str(caught[0].message) for site in X.index[:6])
    assert caught[0].filename == __file__
    expected = rfa.LogLinear().fit(X[6:], Q[6:], YEARS)
    assert_frame_equal(model.coefficients_, expected.coefficients_)


def test_falling_flows_are_sorted_with_a_note():
    crossed = Q.assign(Q100=Q["Q10"] * (X["area"] / X["area"].median()) ** 0.2)[["Q100", "Q10"]]
    found = rfa.LogLinear().fit(X, crossed).estimate(X)
    raw = rfa.LogLinear().fit(X, crossed.set_axis(["a", "b"], axis=1)).estimate(X)
    np.testing.assert_array_equal(found[["Q10", "Q100"]], np.sort(raw[["a", "b"]]))
    assert found["note"].str.contains("sorted").tolist() == (raw["a"] < raw["b"]).tolist()
    assert (found["Q10_lower"] <= found["Q100_lower"]).all()


def test_results_are_shaped_like_the_flows():
    one = rfa.LogLinear().fit(X, Q["Q10"], YEARS).predict(X)
    assert isinstance(one, pd.Series) and one.name == "Q10"
    arrays = rfa.LogLinear().fit(X.to_numpy(), Q.to_numpy(), YEARS.to_numpy())
    np.testing.assert_allclose(arrays.predict(X.to_numpy()), CLEAN.predict(X))
    for site in (X.iloc[3], dict(X.iloc[3]), X.iloc[3].to_numpy(), X[3:4].reset_index()):
        np.testing.assert_allclose(CLEAN.predict(site), CLEAN.predict(X)[3:4])


def test_many_sites_are_predicted_in_blocks():
    many = pd.concat([X] * 70)
    assert_frame_equal(CLEAN.estimate(many), pd.concat([CLEAN.estimate(X)] * 70), check_exact=True)


def test_an_unusual_combination_inside_every_range_is_flagged():
    sites = X.assign(length=X["area"] ** 0.6 * np.random.default_rng(9).lognormal(0, 0.05, 40))
    odd = sites.median()
    odd["area"], odd["length"] = sites["area"].max(), sites["length"].min()
    found = rfa.LogLinear().fit(sites, Q).diagnose(pd.DataFrame([sites.median(), odd]))
    assert found["note"].tolist() == ["", "unlike any gauged catchment"]


def test_degrees_become_kilometres_in_either_order_and_across_the_date_line():
    points = planar(
        pd.DataFrame({"Latitude": [-17.0, -17.0, -18.0], "LON": [179.5, -179.5, 179.5]})
    )
    distances = np.linalg.norm(points[1:] - points[0], axis=1)
    np.testing.assert_allclose(distances, [111.195 * np.cos(np.radians(17)), 111.195], rtol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.fit(X.assign(name="Tay"), Q), "'name' of X is not numeric: site S00000"),
        (lambda m: m.fit(X.to_numpy()[1:], Q), "39 rows for 40"),
        (lambda m: m.fit(X.reset_index(drop=True), Q), "share no site"),
        (lambda m: m.fit(pd.concat([X, X[:1]]), Q), r"more than once \(S00000\)"),
        (lambda m: m.fit(X, Q, -YEARS), "negative"),
        (lambda m: m.fit(X[:2], Q[:2]), "at least 3 stations"),
        (lambda m: m.fit(X * 0 + 1, Q), "no descriptor that varies"),
        (lambda m: m.set_params(per="size").fit(X, Q), "needs size"),
        (lambda m: m.set_params(coords="area").fit(X, Q), "two columns"),
        (lambda m: m.set_params(transform="cube").fit(X, Q), "transform cannot be 'cube'"),
        (lambda m: m.set_params(transform={"size": "log"}).fit(X, Q), "transform names size"),
        (lambda m: m.set_params(select="best").fit(X, Q), "select cannot be 'best'"),
        (lambda m: m.set_params(return_periods=[2]).fit(X, Q), "1 values for 3"),
        (lambda m: m.set_params(span=1), "no argument 'span'"),
        (lambda m: m.fit(X, Q).predict(X.drop(columns="rain")), "needs rain"),
        (lambda m: m.fit(X, Q).predict_interval(X, 90), "0.9 for a 90%"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(rfa.InputError, match=message):
        call(rfa.LogLinear())


def test_row_numbers_are_not_taken_for_numbered_sites():
    table = X.join(Q).reset_index(drop=True).assign(site=np.arange(1, len(X) + 1))
    with pytest.raises(rfa.InputError, match="Q seems to be indexed by row number"):
        rfa.LogLinear().fit(table[["site", "area"]], table["Q100"])
    with pytest.raises(rfa.InputError, match="sample_weight seems to be indexed by row number"):
        rfa.LogLinear().fit(table[["site", "area"]], table[["site", "Q100"]], table["rain"])


@pytest.mark.parametrize("form", ["list", "records"])
def test_plain_containers_with_a_site_field_are_matched_by_site(form):
    model = rfa.LogLinear().fit(X[::-1].reset_index().to_dict(form), Q, YEARS)
    assert_frame_equal(model.predict(X.reset_index().to_dict(form)), CLEAN.predict(X))


def test_numbered_columns_are_matched_by_number():
    sites, order = pd.DataFrame(X.to_numpy(), X.index), [2, 0, 3, 1]
    for fitted, asked in ((sites, sites[order]), (sites[order], sites)):
        assert_frame_equal(rfa.LogLinear().fit(fitted, Q, YEARS).predict(asked), CLEAN.predict(X))


def test_a_descriptor_is_numbered_as_in_x_whatever_comes_before_it():
    sites = np.column_stack([np.arange(len(X)), np.arange(len(X)) % 7, X])
    model = rfa.Additive({2: 1, 3: 1, 4: 0.5, 5: 0}, coords=(0, 1)).fit(sites, Q)
    assert model.term(np.int64(2)).descriptor == "x2"
    with pytest.raises(rfa.InputError, match="no descriptor 'x0'"):
        model.term(0)


@pytest.mark.parametrize(
    ("arguments", "sites", "flows", "message"),
    [
        ({}, X, Q.assign(years=YEARS), "only flows, not years"),
        ({}, X, Q.assign(Q2_upper=2 * Q["Q2"]), "only flows, not Q2_upper"),
        ({}, X.join(Q["Q10"]), Q, "Q10 is both a flow and a descriptor"),
        ({"return_periods": [100, 10, 2]}, X, Q, "not in the order of the flows"),
        ({"coords": ("rain", "rain")}, X, Q, "two different columns"),
    ],
)
def test_slips_that_would_give_plausible_flows_are_refused(arguments, sites, flows, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.LogLinear(**arguments).fit(sites, flows)
