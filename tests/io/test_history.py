"""Intervals, thresholds and codes, from a file to the rows of each year."""

import json

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.atsite.positions import threshold_positions
from fastrfa.data.history import CONTRADICTION, history_of
from fastrfa.io.records import as_records
from tests.io.samples import read
from tests.shared import shared

INF, NAN = np.inf, np.nan
COLUMNS = ["site", "first_year", "last_year", "lower", "upper"]
CODED = """site,year,peak,code
01234500,1890,,7
01234500,1901,900,7
01234500,1950,100,4
01234500,1951,200,
01234500,1952,300,"2,8"
"""


def rows_of(history):
    names = "years", "lower", "upper", "perceived_lower", "perceived_upper"
    return np.column_stack([getattr(history, name) for name in names]).tolist()


def test_codes_have_their_own_senses(saved):
    peaks, said = read(path := saved(CODED))
    assert "only by stage" in said and "in 1890" in said and "missing" not in said
    expected = [[900, NAN, NAN], [100, 0, 100], [200, NAN, NAN], [300, 300, INF]]
    np.testing.assert_equal(peaks[["peak", "peak_lower", "peak_upper"]].to_numpy(), expected)
    metric, _ = read(path, units="cfs", to_units="m3/s")
    assert metric["peak_upper"][1] == metric["peak"][1] == pytest.approx(2.83168, rel=1e-5)
    pd.testing.assert_frame_equal(read(saved(peaks.to_csv(index=False)))[0], peaks)

    records = as_records(peaks)
    assert records.values.tolist() == [100, 200, 300]
    assert {note.code for note in records.notes} == {"historic_peaks", "censored_peaks"}
    history, noted = history_of(records)
    assert history.lower.tolist() == [0, 200, 300] and history.upper.tolist() == [100, 200, INF]
    assert [note.code for note in noted.notes] == ["historic_peaks"]


@pytest.mark.parametrize("header", ["peak,peak_lower,peak_upper", "Q,Flow lower,Flow upper"])
def test_intervals_from_columns(saved, header):
    peaks, _ = read(saved(f"year,{header}\n1,,5,9\n2,7,,\n3,,8,\n4,,2,2\n5,6,5,inf\n6,,,4\n"))
    records = as_records(peaks)
    assert records.values.tolist() == [7, 2, 6]
    history, noted = history_of(records)
    assert history.lower.tolist() == [5, 7, 8, 2, 5, 0] and not noted.notes
    assert history.upper.tolist() == [9, 7, INF, 2, INF, 4]


def test_a_file_of_nothing_but_intervals(saved):
    peaks, _ = read(saved("year,peak_lower,peak_upper\n2001,5,9\n2002,7,7\n"))
    np.testing.assert_equal(peaks["peak"].to_numpy(), [NAN, 7])


def test_silent_years_gaps_and_rejected_years():
    peaks = pd.DataFrame({"site": "a", "year": [1800, 1901, 1902, 1951], "peak": [99, 90, 5, 20]})
    peaks["status"] = ["historic", "historic", "rejected", "systematic"]
    periods = [["a", 1900, 1903, 70, INF], ["a", 1904, 1949, INF, INF], ["a", 1950, 1952, 0, INF]]
    history, noted = history_of(
        as_records(peaks, thresholds=pd.DataFrame(periods, columns=COLUMNS))
    )
    assert rows_of(history) == [
        [1900, 0, 70, 70, INF],
        [1901, 90, 90, 70, INF],
        [1903, 0, 70, 70, INF],
        [1951, 20, 20, 0, INF],
    ]
    assert history.historic.tolist() == [False, True, False, False]
    assert history.recorded.tolist() == [False, True, False, True]
    assert {note.code for note in noted.notes} == {"historic_peaks", "rejected_peaks"}


@pytest.mark.parametrize(
    ("periods", "ends", "cause"),
    [
        ([[1900, 1950, 30, INF]], (NAN, NAN), "below its own threshold"),
        ([[1900, 1950, 0, 10]], (NAN, NAN), "above its range"),
        ([[1900, 1940, 30, INF], [1940, 1945, 40, INF]], (NAN, NAN), "overlap"),
        ([[1940, 1900, 30, INF]], (NAN, NAN), "ends before"),
        ([[1900, 1940, 30, 20]], (NAN, NAN), "lower end is above"),
        ([[1900, 1940, 30, INF]], (25, 15), "above its upper"),
        ([[1900, 1940, 30, INF]], (25, 35), "outside"),
    ],
)
def test_a_contradiction_stops_its_own_station_alone(periods, ends, cause):
    peaks = pd.DataFrame({"site": ["a", "b"], "year": 1950, "peak": 20.0})
    peaks[["peak_lower", "peak_upper"]] = [ends, (NAN, NAN)]
    rows = [["a", *period] for period in periods] + [["b", 1948, 1949, 50, INF]]
    history, noted = history_of(as_records(peaks, thresholds=pd.DataFrame(rows, columns=COLUMNS)))
    assert history.counts.tolist() == [0, 3]
    ((note, stations),) = noted.notes.items()
    assert note.code == CONTRADICTION and cause in note.text and stations.tolist() == [True, False]


def test_thresholds_are_read_matched_and_converted(saved):
    path = saved("Station;Start;End;Threshold (cfs)\n7;1900;1901;1000,5\n9;1;2;3\n")
    peaks = pd.DataFrame({"site": ["007", "008"], "year": 1950, "peak": 20.0})
    peaks.attrs["units"] = "m3/s"
    with pytest.warns(rfa.DataWarning) as said:
        thresholds = as_records(peaks, thresholds=path).thresholds
    assert "have no peaks: 9" in str(said[-1].message)
    assert thresholds.counts.tolist() == [1, 0] and thresholds.lower == pytest.approx(28.331, 1e-4)
    for table, cause in [
        (pd.DataFrame([["x", 1, 2, 3, 4]], columns=COLUMNS), "none of their sites"),
        (pd.DataFrame([[1, 2, 3, 4]], columns=COLUMNS[1:]), "name no site"),
        (pd.DataFrame([["007", 1.5, 2, 3, 4]], columns=COLUMNS), "not a year"),
        (pd.DataFrame([["007", 1, 2, NAN, 4]], columns=COLUMNS), "not a flow"),
        (pd.DataFrame([["007", 1, 2]], columns=COLUMNS[:3]), "no single column lower"),
    ]:
        with pytest.raises(rfa.InputError, match=cause):
            as_records(peaks, thresholds=table)


def test_the_rows_of_the_bulletins_cases_are_rebuilt():
    for case in json.loads(shared("reference/b17c/cases.json").read_text())["cases"]:
        rows = np.nan_to_num(np.array(case["rows"], dtype=float), nan=INF)
        year, lower, upper, seen_from, seen_to = rows.T
        peaks = pd.DataFrame({"site": "a", "year": year, "peak": NAN})
        peaks = peaks.assign(peak_lower=lower, peak_upper=upper)
        peaks["status"] = np.where(np.isin(year, case["historic"]), "historic", "systematic")
        periods = dict(zip(COLUMNS, ["a", year, year, seen_from, seen_to], strict=True))
        silent = (lower == 0) & (upper == seen_from) & (upper > 0)
        history, noted = history_of(as_records(peaks[~silent], thresholds=pd.DataFrame(periods)))
        assert rows_of(history) == rows.tolist()
        # These thresholds were made up for testing, and most gauged peaks pass them.
        doubted = case["id"] in ("04097500", "04151500", "04157000")
        assert [note.code for note in noted.notes] == ["unlikely_threshold"] * doubted
        exceedance = np.sort(threshold_positions(history)[1])
        expected = case["answers"]["plotting_position"]
        assert exceedance[~np.isnan(exceedance)] == pytest.approx(expected, abs=1e-5)


def test_a_year_that_is_both_historic_and_systematic_counts_once():
    peaks = pd.DataFrame({"site": "a", "year": 1900, "peak": [80, 90]})
    peaks["status"] = ["systematic", "historic"]
    seen = {"first_year": 1900, "last_year": 1900, "lower": 70}
    history, noted = history_of(as_records(peaks, thresholds=seen))
    assert history.lower.tolist() == [90] and [n.code for n in noted.notes] == ["repeated_years"]
