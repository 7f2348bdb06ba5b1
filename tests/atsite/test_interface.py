import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastrfa as rfa
from fastrfa_kernels.atsite.samples import resample
from tests.atsite.conftest import EVERY
from tests.naive import at_site as naive

quiet = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")


def network(**records):
    rows = [(site, peak) for site, peaks in records.items() for peak in peaks]
    return pd.DataFrame(rows, columns=["site", "peak"])


def test_gev_equals_the_plain_one():
    samples = np.random.default_rng(0).lognormal(3, 0.6, (200, 12))
    expected = naive.gev_quantiles(samples, [1.5, 100])
    assert rfa.quantiles(samples, [1.5, 100]) == pytest.approx(expected, rel=1e-9)


@quiet
def test_every_door_gives_the_same_flows(how, peaks):
    flows = rfa.quantiles(peaks, [2.33, 100], **how)
    assert flows.shape == (2,)
    assert (rfa.quantiles([peaks * 2, peaks], [2.33, 100], **how)[1] == flows).all()
    assert (pickle.loads(pickle.dumps(rfa.fit(peaks, **how))).quantile([2.33, 100]) == flows).all()
    table = rfa.at_site(network(a=peaks[:20], b=peaks, c=[1]), [2.33, 100], **how)
    assert table.columns.tolist() == ["years", "Q2.33", "Q100", "note"]
    assert (table.loc["b", ["Q2.33", "Q100"]] == flows).all()


@quiet
def test_units_and_order_change_nothing(how, peaks):
    first = rfa.bootstrap(peaks, [2, 100], resamples=20, **how)
    assert (first.lower < first.upper).all()
    for factor in (35.3147, 1e-9):
        other = rfa.bootstrap(peaks[::-1] * factor, [2, 100], resamples=20, **how)
        assert other.estimate / factor == pytest.approx(first.estimate, rel=1e-7)
        np.testing.assert_allclose(other.replicates / factor, first.replicates, rtol=1e-6)


@quiet
@given(st.lists(st.sampled_from([0, 1, 1, 2, 3.5, 7, 1e6]), min_size=1, max_size=12))
def test_any_record_gets_rising_flows_or_a_reason(record):
    for how in EVERY:
        row = rfa.at_site(network(a=record), [1.5, 10, 100], min_years=1, **how).iloc[0]
        flows = row.iloc[1:4].to_numpy(float)
        if np.isnan(flows).any():
            assert np.isnan(flows).all() and "no " in row["note"], how
        else:
            assert np.isfinite(flows).all() and np.diff(flows).min() >= -1e-9 * max(record), how


def test_one_bad_station_spoils_no_other():
    table = rfa.at_site(network(a=[5] * 5, b=[1, 2, 3, 4, 10], c=[1, 2]), [2, 10], min_years=5)
    assert table["Q10"].notna().tolist() == [False, True, False]
    assert table["note"].tolist() == [
        "no fit: all peaks are equal",
        "",
        "short record (fewer than 5 years)",
    ]


def test_the_minimum_record_can_differ_by_period(peaks):
    records = network(a=peaks[:9], b=peaks[:12], c=peaks[:15])
    table = rfa.at_site(records, [2, 50, 100], min_years={50: 15}, level=0.9, resamples=20)
    assert table.filter(like="Q").notna().sum(axis=1).tolist() == [0, 3, 9]
    assert table.loc["b", "note"] == "Q50, Q100 left out: short record (fewer than 15 years)"


def test_periods_beyond_the_record_are_marked(peaks):
    records = network(a=peaks, b=peaks[:15])
    notes = rfa.at_site(records, [10, 100, 500])["note"].str.split(" far beyond").str[0]
    assert notes.tolist() == ["Q500", "Q100, Q500"]
    assert rfa.at_site(records, [50, 100], "kernel").loc["a", "note"].startswith("Q100 beyond")
    assert (rfa.fit(peaks).table([10, 500])["note"] != "").tolist() == [False, True]
    assert "Q500 far beyond" in rfa.bootstrap(peaks, [500], resamples=20).note


def test_a_flow_below_zero_is_marked():
    table = rfa.at_site(network(a=[1, 1, 2, 2, 3, 3, 4, 9, 30, 80]), [1.1, 10], "gumbel")
    assert table.loc["a", "note"] == "Q1.1 below zero"


def test_a_wild_tail_is_marked():
    record = [10, 10.2, 10.5, 11, 12, 14, 19, 30, 70, 200]
    note = rfa.at_site(network(a=record), [50], estimator="ml").loc["a", "note"]
    assert "no mean" in note and "Q50 over 5 times the largest peak" in note


def test_gaps_in_arrays_are_reported(peaks):
    rows = np.array([peaks, peaks, peaks, np.ones(60)])
    rows[1, 50:], rows[2, 0] = np.nan, np.inf
    with pytest.warns(rfa.DataWarning, match=r"10 missing.*infinite.*equal \(1 row: 3\)") as seen:
        flows = rfa.quantiles(rows, [100])[:, 0]
    assert len(seen) == 1
    assert flows[1] == rfa.quantiles(peaks[:50], 100)[0] and np.isnan(flows[2:]).all()
    for sample in (
        rows[1],
        pd.Series(rows[1], dtype="Float64"),
        np.ma.masked_array(peaks, np.isnan(rows[1])),
    ):
        with pytest.warns(rfa.DataWarning, match="10 missing peaks"):
            assert rfa.fit(sample).quantile(100) == flows[1]
    with pytest.warns(rfa.DataWarning, match="10 missing peaks"):
        assert rfa.quantiles([peaks, sample], [100])[1] == flows[1]
    with pytest.warns(rfa.DataWarning, match="below zero"):
        rfa.fit([*peaks, -999])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"return_periods": [1]}, "above 1"),
        ({"method": "weibull"}, "choose from"),
        ({"estimator": "moments"}, "estimator of gev"),
        ({"method": "kernel", "estimator": "ml"}, "no estimator"),
        ({"bandwidth": 5}, "no option 'bandwidth'"),
        ({"k": -1.5}, "above -1"),
        ({"method": "lp3", "zero_share": 1}, "below 1"),
        ({"scale": 0}, "positive"),
        ({"method": "kernel", "bandwidth": -1}, "positive"),
        ({"method": "locpoly", "span": 1.5}, "at most 1"),
        ({"method": "locpoly", "span": 0.1}, "needs 50 peaks"),
        ({"method": "kappa", "k": 0.1}, "all of k, h"),
        ({"samples": [1, 2]}, "needs 3 peaks"),
        ({"samples": []}, "needs 3 peaks"),
        ({"samples": [1, 2, 3, np.inf]}, "infinite"),
        ({"samples": ["a", "b"]}, "must be numbers"),
        ({"samples": [[1, 2, 3], [1, 2]]}, "one length"),
        ({"samples": [-1, 2, 3, 9], "method": "lp3"}, "below zero"),
        ({"samples": 5}, "shape"),
        (
            {"samples": pd.DataFrame({"site": [7, 8], "year": 1990, "peak": 30})},
            "use at_site",
        ),
        ({"samples": [1e-120, 2e-120, 9e-120], "method": "pe3", "estimator": "moments"}, "range"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.quantiles(**{"samples": np.arange(1, 20) ** 1.5, "return_periods": 10, **arguments})


def test_resamples_are_sorted_uniform_draws():
    x = np.arange(10.0) ** 2
    values, origins = resample(0, 5000, x, 1, 0)
    assert (x[origins] == values).all() and (np.diff(values.reshape(-1, 10)) >= 0).all()
    counts = (origins.reshape(-1, 10, 1) == np.arange(10)).sum(axis=1)
    assert counts.mean(axis=0) == pytest.approx(np.ones(10), abs=0.05)
    assert counts.var(axis=0) == pytest.approx(np.full(10, 0.9), abs=0.08)


@quiet
@pytest.mark.parametrize("method", ["gev", "lp3", "locpoly"])
def test_bootstrap_fits_each_resample_afresh(method, peaks):
    boot = rfa.bootstrap(peaks, [10, 100], method, resamples=200, level=0.8, seed=3)
    draws = resample(0, 200, np.sort(peaks), 3, 0)[0].reshape(200, -1)
    assert (boot.replicates == rfa.quantiles(draws, [10, 100], method)).all()
    bounds = np.quantile(boot.replicates, [0.1, 0.9], axis=0)
    assert np.array([boot.lower, boot.upper]) == pytest.approx(bounds)
    assert boot.se_log == pytest.approx(np.log(boot.replicates).std(axis=0, ddof=1))


def test_failed_resamples_are_counted():
    with pytest.warns(rfa.DataWarning, match="of 1,000 resamples failed"):
        boot = rfa.bootstrap([1, 1, 1, 1, 2], [100])
    assert boot.failures == np.isnan(boot.replicates).sum()
    assert 700 < boot.failures < 790  # all but those with two or three 2s: 74.4%
    table = rfa.at_site(
        network(a=[1, 1, 1, 2, 2]), [2], min_years=5, level=0.9, interval="bootstrap"
    )
    assert "resamples failed" in table.loc["a", "note"]


@pytest.mark.parametrize("method", ["gev", "kernel", "locpoly"])
def test_network_intervals_have_the_same_bits_however_they_are_run(method, peaks):
    records = network(**{f"s{i}": peaks[i : 20 + 3 * i] for i in range(8)})
    how = {"method": method, "level": 0.9, "se_log": True, "resamples": 300}
    with rfa.options(threads=1):
        table = rfa.at_site(records, [100], **how)
    assert table.columns.tolist()[1:-1] == ["Q100", "Q100_lower", "Q100_upper", "Q100_se_log"]
    with ThreadPoolExecutor(2) as pool, rfa.options(threads=2, executor=pool):
        assert rfa.at_site(records.sample(frac=1, random_state=0), [100], **how).equals(table)
    alone = rfa.at_site(records[records["site"] == "s5"], [100], **how)
    assert alone.equals(table.loc[["s5"]])
    assert not rfa.at_site(records, [100], seed=1, **how).equals(table)


def test_intervals_of_a_network_that_is_all_too_short():
    with warnings.catch_warnings(action="error"):
        table = rfa.at_site(network(a=[1, 2, 4]), [10], level=0.9)
    assert table.filter(like="Q").isna().all(axis=None)


def test_a_curve_that_rules_out_the_largest_peak_is_marked(peaks):
    record = [20, 60, 80, 90, 95, 98, 100, 101, 102, 103, 104, 120]
    curve = rfa.fit(record)
    assert curve.to_scipy().support()[1] < 120
    table = rfa.at_site(network(a=record, b=peaks), [10])
    notes = [*table["note"], *curve.table([10])["note"], rfa.bootstrap(record, [10]).note]
    assert [note.startswith("tail too light") for note in notes] == [True, False, True, True]
    assert "tail" not in rfa.at_site(network(a=record), [10], min_years=13).loc["a", "note"]


@quiet
def test_there_is_no_error_of_logs_where_resamples_reach_zero(peaks):
    boot = rfa.bootstrap([*peaks, *[0] * 50], [2, 100], "lp3", resamples=200)
    assert boot.lower[0] == 0 < boot.estimate[0]
    assert np.isnan(boot.se_log).tolist() == [True, False]
