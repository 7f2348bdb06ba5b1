import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
