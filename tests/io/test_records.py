import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastrfa as rfa
from fastrfa import DataWarning
from fastrfa.io.records import as_records
from tests.io import samples

ROW = st.tuples(
    st.sampled_from(["10", "9", "09", "a"]),
    st.one_of(st.integers(2000, 2004), st.none()),
    st.sampled_from([0.0, 1.0, 2.5, 7.0, -1.0, np.nan, np.inf]),
    st.sampled_from(["systematic", "systematic", "historic", "rejected"]),
)


@given(st.lists(ROW, min_size=1, max_size=25))
def test_records_follow_the_stated_rule_by_either_path(listed):
    table = pd.DataFrame(listed, columns=["site", "year", "peak", "status"]).astype({"year": float})
    usable = table[table["peak"].between(0, 1e9) & (table["status"] == "systematic")]
    expected = [
        [*peaks.groupby("year")["peak"].max(), *peaks["peak"][peaks["year"].isna()]]
        for peaks in (usable[usable["site"] == site] for site in sorted(set(table["site"])))
    ]
    for source in (table, table.rename(columns=str.upper)):
        with warnings.catch_warnings(action="ignore"):
            records = as_records(source)
        assert records.sites.tolist() == sorted(set(table["site"]))
        assert [
            part.tolist() for part in np.split(records.values, records.offsets[1:-1])
        ] == expected
        assert records.values.flags.writeable and records.offsets.dtype == np.int64


def test_records_of_a_file_carry_notes_dates_and_units(saved):
    with pytest.warns(DataWarning, match="missing peaks left out") as said:
        records = as_records(saved(samples.RDB))
    assert len(said) == 1 and "historic" not in str(said[0].message)
    assert records.values.tolist() == [100, 200, 300] and records.units == "cfs"
    assert records.years.tolist() == [1950, 1951, 1952]
    assert records.dates.astype(str).tolist() == ["1950-09-30", "1950-10-01", "NaT"]
    assert [note.code for note in records.notes] == ["missing_peaks", "historic_peaks"]


def test_a_frame_of_daily_flows_loses_its_short_years():
    days = samples.DAYS
    table = pd.DataFrame(
        {"site": "a", "year": days.year, "date": days, "peak": samples.FLOWS.array}
    )
    with warnings.catch_warnings(action="ignore"):
        assert as_records(table).values.tolist() == [9, 8]


@pytest.mark.parametrize("step", [1, 1000], ids=["every year", "sparse years"])
@pytest.mark.parametrize("copies", [0, 5])
@pytest.mark.parametrize("shuffled", [False, True])
def test_any_order_of_rows_gives_the_same_records(step, copies, shuffled):
    site, year = np.divmod(np.arange(600), 30)
    table = pd.DataFrame({"site": site, "year": 1950 + step * year, "peak": np.arange(600.0)})
    expected = table["peak"].to_numpy()[np.argsort(site.astype(str), kind="stable")]
    table = pd.concat([table, table[:copies]])
    with warnings.catch_warnings(action="ignore"):
        records = as_records(table.sample(frac=1, random_state=0) if shuffled else table)
    assert records.values.tolist() == expected.tolist()
    assert [note.code for note in records.notes] == ["repeated_rows"] * bool(copies)


NETWORK = pd.DataFrame(
    {
        "site": ["a", "a", "a", "07", "c", "c"],
        "year": [1900, 1990, 1991, 1990, 1980, 1981],
        "peak": [9.0, 1, 2, 3, 4, 5],
        "status": ["historic", "systematic", "systematic", "systematic", "rejected", "systematic"],
    }
)


def test_historic_and_rejected_peaks_are_carried_and_follow_their_station():
    records = as_records(NETWORK)
    assert as_records(records) is records
    with pytest.warns(DataWarning, match="leading zeros"):
        lined = records.aligned(["c", "new", "a", 7, "c"])
    assert lined.sites.tolist() == ["c", "new", "a", "7", "c"]
    assert [lined.sample(row).tolist() for row in range(5)] == [[5], [], [1, 2], [3], [5]]
    assert lined.years.tolist() == [1981, 1990, 1991, 1990, 1981]
    others = lined.others
    assert others.stations.tolist() == [0, 2, 4] and others.status.tolist() == [2, 1, 2]
    assert others.years.tolist() == [1980, 1900, 1980]
    assert others.lower.tolist() == others.upper.tolist() == [4, 9, 4]
    assert {note.code: rows.nonzero()[0].tolist() for note, rows in lined.notes.items()} == {
        "historic_peaks": [2],
        "rejected_peaks": [0, 4],
    }
    assert records.take([-1]).values.tolist() == [5]
    assert records.take(records.counts > 1).sites.tolist() == ["a"]
    assert records.take(slice(0)).aligned(["a"]).counts.tolist() == [0]


def test_plain_values_are_one_station():
    assert as_records([3, 1, 2]).values.tolist() == [3, 1, 2]
    by_year = as_records(pd.Series({2001: 3.0, 2000: 1.0}))
    assert by_year.values.tolist() == [1, 3] and by_year.years.tolist() == [2000, 2001]


@pytest.mark.parametrize(
    "call",
    [
        rfa.at_site,
        rfa.lmoments,
        rfa.screen,
        rfa.flood_seasons,
        lambda peaks: rfa.density_shape(peaks, resamples=5),
        lambda peaks: rfa.ratio_diagram(peaks).stations,
        lambda peaks: rfa.homogeneity(peaks, simulations=50).summary(),
        lambda peaks: rfa.growth_curve(peaks, simulations=50).table([100]),
    ],
)
def test_records_serve_wherever_peaks_do(call):
    site, year = np.divmod(np.arange(160), 20)
    peak = np.random.default_rng(0).gumbel(100, 30, 160)
    dates = [f"{1990 + y}-{1 + y % 12:02}-15" for y in year]
    table = pd.DataFrame({"site": site, "year": 1990 + year, "peak": peak, "date": dates})
    assert str(call(as_records(table))) == str(call(table))
