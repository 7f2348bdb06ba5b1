"""Damaged and oversized files end in a result or an InputError, and soon."""

import gzip
import io
import os
import zipfile
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fastrfa as rfa
from fastrfa import limits
from tests.io import samples
from tests.io.samples import read
from tests.io.test_cases import CASES
from tests.io.test_layouts import DAILY
from tests.io.test_tables import SAVED_AS

VALID = [
    *(content for how, content in SAVED_AS.items() if how != "workbook"),
    *(getattr(samples, name) for name in ("RDB", "WATSTORE", "AM", "CD3", "XML")),
    *(text[:600] for text in (samples.WSC, samples.GRDC, samples.CAMELS)),
    *(text[:900] for text in DAILY.values()),
    *(
        file.read_bytes()[:2500]
        for file in sorted(CASES.rglob("*.*"))
        if file.parent.name != "uk" and file.suffix != ".nc"
    ),
    "site,2001,2002\na,1,2\nb,3,\n",
    "year,a,b\n2001,1,2\n2002,3,4\n",
]
JUNK = [
    *b',|;|\t|\n|"| |#|.|-|0|9999999999999999999999|e999|NA|[END]|\xff|\xc2\xb2|\0|'.split(b"|")
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 5, 30, 999]), st.sampled_from(JUNK)),
    min_size=1,
    max_size=3,
)
REUSED = [HealthCheck.function_scoped_fixture]


def damaged(content, edits):
    data = content if isinstance(content, bytes) else content.encode()
    for where, length, junk in edits:
        at = int(where * len(data))
        data = data[:at] + junk + data[at + length :]
    return data


def survives(source):
    with suppress(rfa.InputError):
        peaks, _ = read(source, min_days=1)
        assert len(peaks) and peaks["peak"].between(0, float("inf"), inclusive="left").all()
        assert peaks["site"].str.len().min() > 0
    with suppress(rfa.InputError):
        assert read(source, rfa.read_sites)[0].index.is_unique


@settings(max_examples=100, suppress_health_check=REUSED)
@given(st.sampled_from(VALID), EDITS)
def test_damaged_files(saved, content, edits):
    survives(saved(damaged(content, edits)))


@settings(max_examples=4, suppress_health_check=REUSED)
@given(EDITS)
def test_damaged_workbooks_and_databases(saved, tmp_path, edits):
    database = tmp_path / "hydat"
    for content in (
        SAVED_AS["workbook"],
        (database if database.exists() else samples.hydat(database)).read_bytes(),
    ):
        survives(saved(damaged(content, edits)))


CELL = st.sampled_from(
    [None, 1, 2001, -1.5, 1e300, "a", "", "2001-02-03", True, [1], pd.Timestamp(0)]
)
NAME = st.sampled_from(["site", "year", "peak", "date", "code", "status", "month", "", 2001, 2002])


@settings(max_examples=40)
@given(st.lists(st.tuples(NAME, st.tuples(CELL, CELL)), max_size=4))
def test_odd_frames(columns):
    frame = pd.DataFrame({n: list(cells) for n, (_, cells) in enumerate(columns)})
    survives(frame.set_axis([name for name, _ in columns], axis=1))


def test_xml_entities_are_refused(saved):
    text = samples.XML.replace("?>", '?><!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>')
    with pytest.raises(rfa.InputError, match="entities"):
        rfa.read_sites(saved(text))


def test_a_small_workbook_of_billions_of_cells_is_refused(saved):
    book = zipfile.ZipFile(io.BytesIO(samples.workbook(a=[["peak"], [1]])))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as vast:
        for name in book.namelist():
            far = book.read(name).replace(b'r="A2"', b'r="XFD1048576"')
            vast.writestr(name, far.replace(b'<row r="2"', b'<row r="1048576"'))
    with pytest.raises(rfa.InputError, match="more cells than the limit"):
        rfa.read_peaks(saved(stream.getvalue()))


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_ROWS", samples.CLEAN),
        ("MAX_ROWS", SAVED_AS["parquet"]),
        ("MAX_COLUMNS", samples.CLEAN),
        ("MAX_CELLS", samples.CLEAN),
        ("MAX_WORKBOOK_BYTES", SAVED_AS["workbook"]),
    ],
    ids=["rows", "parquet", "columns", "cells", "workbook"],
)
def test_limits(saved, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(rfa.InputError, match="over the limit of 2 "):
        rfa.read_peaks(saved(content))


def test_a_vast_file_is_refused_unread(saved):
    os.truncate(path := saved(samples.CLEAN), limits.MAX_FILE_BYTES + 1)
    with pytest.raises(rfa.InputError, match="over the limit"):
        rfa.read_peaks(path)
    with pytest.raises(rfa.InputError, match="once unpacked"):
        rfa.read_peaks(saved(gzip.compress(b"1\n" * 2**19) * 64))
