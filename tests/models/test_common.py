"""The checks that every registered model must pass."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import fastrfa as rfa
from fastrfa.models.registry import MODEL_TABLES
from tests import simulated
from tests.models.checks import (
    NAMES,
    PEAKS,
    TARGETS,
    YEARS,
    Q,
    X,
    class_of,
    fit,
    fitted,
    make,
    peaks_for,
    validate,
)

pytestmark = [
    pytest.mark.parametrize("name", NAMES),
    pytest.mark.filterwarnings("ignore::fastrfa.DataWarning"),
]


def log_rms(a, b):
    return float(np.sqrt(np.mean(np.log(np.asarray(a) / np.asarray(b)) ** 2)))


def test_is_public_and_only_stores_its_arguments(name):
    cls = class_of(name)
    assert getattr(rfa, cls.__name__) is cls
    assert vars(cls()) == cls().get_params(deep=False)
    assert {"transform", "coords", "per", "return_periods"} <= set(vars(cls()))
    assert vars(clone(fitted(name))) == vars(make(name))
    with pytest.raises(rfa.InputError, match="not fitted"):
        cls().predict(X)


def test_predicts_new_sites_well_and_in_order(name):
    sites, flows, _ = simulated.network(200, seed=2, coords=True)
    predicted = fitted(name).predict(sites)
    assert predicted.index.equals(sites.index) and predicted.columns.equals(Q.columns)
    assert log_rms(predicted, flows) < 0.6 * np.log(flows).std().min()
    assert (predicted.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    lower, upper = fitted(name).predict_interval(sites, level=0.9)
    assert ((lower < predicted) & (predicted < upper)).all(axis=None)
    assert 0.8 < ((lower <= flows) & (flows <= upper)).mean(axis=None) < 0.995


def test_order_of_rows_and_threads_change_no_bit(name):
    with rfa.options(threads=2):
        shuffled = fit(name, X.sample(frac=1, random_state=1), Q[::-1], YEARS.sort_values())
        found = shuffled.estimate(TARGETS[TARGETS.columns[::-1]])
    assert_frame_equal(found, fitted(name).estimate(TARGETS), check_exact=True)


def test_a_second_fit_forgets_the_first_and_survives_pickling(name):
    model = fit(name, X[:40].drop(columns="slope"), Q[:40][["Q2", "Q100"]])
    model.predict_interval(TARGETS)
    model.fit(X, Q, YEARS, peaks=peaks_for(name))
    found = pickle.loads(pickle.dumps(model)).estimate(TARGETS)
    assert_frame_equal(found, fitted(name).estimate(TARGETS), check_exact=True)


def test_units_of_flows_and_descriptors_do_not_matter(name):
    peaks = PEAKS.assign(peak=PEAKS["peak"] * 35.3)
    model = fit(name, X.assign(area=X["area"] / 2.59), Q * 35.3, peaks=peaks)
    found = model.predict(TARGETS.assign(area=TARGETS["area"] / 2.59)) / 35.3
    assert log_rms(found, fitted(name).predict(TARGETS)) < 2e-3


def test_one_flow_as_arrays_without_weights_or_coordinates(name):
    sites = X.iloc[:, :4]
    model = make(name, coords=None, return_periods=[100], per=0)
    peaks = peaks_for(name)
    if peaks is not None:
        peaks = peaks.assign(site=X.index.get_indexer(peaks["site"]))
    found = model.fit(sites.to_numpy(), Q["Q100"].to_numpy(), peaks=peaks).predict(sites.to_numpy())
    assert isinstance(found, np.ndarray) and found.shape == (len(X),)
    assert log_rms(found, Q["Q100"]) < 0.5


def test_bad_targets_get_a_note_and_spoil_no_other(name):
    sites = TARGETS.copy()
    sites.iloc[0, 0], sites.iloc[1, 1], sites.iloc[2, 0] = 0.0, np.nan, 1e6
    found, clean = fitted(name).estimate(sites), fitted(name).estimate(TARGETS)
    assert found["Q100"].isna().tolist()[:3] == [True, True, False]
    assert "area is not positive" in found["note"].iloc[0]
    assert "missing rain" in found["note"].iloc[1]
    assert "area is above the gauged range" in found["note"].iloc[2]
    assert_frame_equal(found[3:], clean[3:], rtol=1e-6)
    assert not fitted(name).diagnose(sites)["supported"][:3].any()
    with pytest.warns(rfa.DataWarning, match="gauged range"):
        fitted(name).predict(sites)
    assert fitted(name).estimate(sites[:1])["Q2"].isna().all()


def test_a_flow_that_overflows_is_no_estimate(name):
    model, sites = fit(name, transform=None), TARGETS[:4].assign(area=[1e12, -1e12, 1e200, 100.0])
    found = model.estimate(sites)
    flows, lost = found[Q.columns], found["note"].str.contains("infinite or zero")
    assert lost.tolist() == [name != "kernel"] * 2 + [lost.iloc[2], False]
    assert found[lost].drop(columns="note").isna().all(axis=None)
    assert ((flows[~lost] > 0) & (flows[~lost] < np.inf)).all(axis=None)
    assert_frame_equal(model.predict(sites), flows)


def test_intervals_widen_far_from_the_data(name):
    middle = X.median()
    sites = pd.DataFrame([middle, middle * [300, 0.2, 1, 1, 1, 1]])
    lower, upper = fitted(name).predict_interval(sites)
    near, far = np.log(upper / lower)["Q100"]
    assert 1.1 * near < far < np.inf


def test_constant_and_repeated_descriptors_are_dropped(name):
    with pytest.warns(rfa.DataWarning, match=r"one \(constant\), again \(the same as area\)"):
        model = fit(name, X.assign(one=1.0, again=2 * X["area"]))
    assert_frame_equal(model.predict(TARGETS), fitted(name).predict(TARGETS))


def test_jackknife_does_not_see_the_left_out_flows(name):
    model = fitted(name).learned_
    stations = model.stations
    changed = stations.take(np.arange(len(stations)))
    changed.y[7] += [0.5, 0.7, 0.9]
    if changed.records is not None:
        changed.records.sample(7)[:] *= 1.5
    before, after = model.leave_one_out().logs, model.refit(changed).leave_one_out().logs
    np.testing.assert_allclose(after[7], before[7], atol=1e-6)
    assert np.abs(after - before).max() > 1e-4


def test_validation_copes_with_a_descriptor_that_one_station_sets(name):
    sites = X.assign(dam=np.arange(len(X)) == 5)
    for how, arguments in (("jackknife", {}), ("cross_validate", {"folds": 3})):
        result = validate(how, name, sites, **arguments)
        assert (result.scores["rmse_log"] < 0.75).all()
        assert (result.lower < result.upper).all(axis=None)


def test_few_stations(name):
    found = fit(name, X[:14], Q[:14]).estimate(X[14:]).drop(columns="note")
    assert np.isfinite(found).all(axis=None)
    assert log_rms(found["Q100"], Q["Q100"][14:]) < 1.2


def test_its_tables_are_among_those_that_the_command_writes(name):
    assert set(fitted(name).tables(TARGETS)) <= set(MODEL_TABLES)


def test_summary_names_the_model_and_escapes_text(name):
    model = fit(name, X.rename(columns={"rain": "<b>rain"}))
    assert type(model).__name__ in model.summary() and "60 stations" in model.summary()
    assert "<b>" not in model._repr_html_() and "&lt;b&gt;rain" in model._repr_html_()
