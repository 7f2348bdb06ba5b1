"""One station's rows, and a user's own estimator."""

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa

FLOWS = np.random.default_rng(0).gumbel(100, 30, 60)
STATUS = ["historic"] * 2 + ["rejected"] * 8 + ["systematic"] * 50
PEAKS = pd.DataFrame(
    {"site": [*"a" * 30, *"b" * 27, *"ccc"], "year": range(1950, 2010), "peak": FLOWS}
).assign(status=STATUS)
ROWS = PEAKS[PEAKS["site"] == "a"]


def gumbel(peaks, periods, factor=1.0):
    scale = np.abs(peaks[:, None] - peaks).sum() / (2 * peaks.size * (peaks.size - 1) * np.log(2))
    return factor * (peaks.mean() - scale * (np.euler_gamma + np.log(-np.log(1 - 1 / periods))))


@pytest.mark.parametrize("rows", [ROWS, ROWS.drop(columns="site"), ROWS.rename(columns=str.title)])
def test_a_stations_rows_give_the_flows_of_at_site(rows):
    expected = rfa.at_site(PEAKS, [100]).loc["a", "Q100"]
    curve, boot = rfa.fit(rows), rfa.bootstrap(rows, [100], resamples=20)
    assert curve.peaks.tolist() == sorted(FLOWS[10:30])
    assert curve.quantile(100) == boot.estimate[0] == rfa.quantiles(rows, [100])[0] == expected
    assert curve.note == boot.note and curve.note.startswith("historic peaks set aside (to use")
    assert curve.note.endswith("; rejected peaks set aside")


def test_a_file_of_one_station_is_fitted(tmp_path):
    ROWS.to_csv(tmp_path / "a.csv", index=False)
    assert rfa.fit(tmp_path / "a.csv").params == pytest.approx(rfa.fit(FLOWS[10:30]).params)


@pytest.mark.parametrize("call", [rfa.fit, lambda rows: rfa.bootstrap(rows, 10)])
def test_several_stations_or_no_usable_peak_are_errors(call):
    with pytest.raises(rfa.InputError, match=r"3 stations \(a, b, c\): use at_site"):
        call(PEAKS)
    with pytest.raises(rfa.InputError, match="needs 3 peaks"):
        call(ROWS[:10])


def test_a_function_gives_what_the_same_method_gives():
    plan = {"level": 0.8, "se_log": True, "resamples": 50, "interval": "bootstrap"}
    own, known = (rfa.at_site(PEAKS, [2, 500], method, **plan) for method in (gumbel, "gumbel"))
    pd.testing.assert_frame_equal(own, known, rtol=1e-9)
    own, known = (rfa.bootstrap(ROWS, [2, 50], m, resamples=50) for m in (gumbel, "gumbel"))
    assert own.replicates == pytest.approx(known.replicates, rel=1e-9)
    samples = FLOWS.reshape(3, 20)
    doubled = rfa.quantiles(samples, [2, 50], gumbel, factor=2)
    assert doubled == pytest.approx(2 * rfa.quantiles(samples, [2, 50], "gumbel"), rel=1e-9)
    study = rfa.simulate(FLOWS, 20, {"own": gumbel, "known": "gumbel"}, [50], replicates=20)
    assert np.ptp(study.table["bias"]) < 1e-9


def test_a_function_gets_years_in_order_exact_periods_and_no_short_record():
    seen = []

    def spy(peaks, periods):
        seen.append((peaks.tolist(), periods.tolist()))
        peaks[:] = 0
        return [1.0, 2.0]

    with rfa.options(threads=1):
        rfa.at_site(PEAKS[::-1], [2.33, 100], spy)
        rfa.bootstrap(ROWS, [2.33, 100], spy, resamples=2)
    first, second = ((FLOWS[span].tolist(), [2.33, 100]) for span in (slice(10, 30), slice(30, 57)))
    assert seen[:3] == [first, second, first]
    assert seen[3][0] != sorted(seen[3][0]) and set(seen[3][0]) <= set(first[0])


def test_a_refusal_is_one_stations_note_and_a_bug_is_an_error():
    def choosy(peaks, periods):
        if peaks.size < 25:
            raise ValueError("too few for me")
        return [peaks.mean(), np.inf]

    table = rfa.at_site(PEAKS, [2, 10], choosy, level=0.9, resamples=20)
    assert table.loc["a", "note"].endswith("no choosy fit: ValueError: too few for me")
    assert table.loc["b", "note"] == "the estimator gave no flow for some return periods"
    assert table.loc["b", "Q2_lower"] < FLOWS[30:57].mean() < table.loc["b", "Q2_upper"]
    assert table[["Q10", "Q10_lower"]].isna().all(axis=None)
    with pytest.raises(rfa.InputError, match="too few for me"):
        rfa.quantiles(ROWS, [2, 10], choosy)
    with pytest.raises(rfa.InputError, match="must return flows of the shape"):
        rfa.at_site(PEAKS, [2, 10, 100], choosy)
    with pytest.raises(IndexError):
        rfa.at_site(PEAKS, [2], lambda peaks, periods: peaks[99])
