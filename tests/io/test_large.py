"""The compiled scan of large files, against the general parser."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fastrfa.io.formats import delimited, large
from tests.io.samples import CLEAN, RDB, read
from tests.io.test_tables import SAVED_AS


@pytest.mark.parametrize("how", ["clean", "rdb", *SAVED_AS])
def test_the_scan_changes_no_result(saved, monkeypatch, how):
    path = saved({"clean": CLEAN, "rdb": RDB, **SAVED_AS}[how])
    expected, said = read(path)
    monkeypatch.setattr(delimited, "_LARGE", 0)
    peaks, said_now = read(path)
    pd.testing.assert_frame_equal(peaks, expected)
    assert said_now == said


@given(st.lists(st.floats(1e-5, 1e15), min_size=1), st.sampled_from(["", ".3f", ".6e", ".12g"]))
@example([-0.5, 0.0, 123456789.123456], "")
def test_numbers_are_those_of_float(values, style):
    words = [format(value, style) for value in values]
    cells = large.scanned("\n".join(words).encode(), 0, (len(words), 1), ",", {0})
    rtol = 3e-16 if style in ("", ".3f") else 0
    np.testing.assert_allclose(cells[0], list(map(float, words)), rtol=rtol)


@pytest.mark.parametrize("odd", ["1.2.3", "-", ".", "1e", "1e+0x", "1 2", "9" * 30, "1e+99"])
def test_a_column_with_an_odd_number_stays_text(odd):
    assert large.scanned(f"1\n{odd}\n".encode(), 0, (2, 1), ",", {0})[0].tolist() == ["1", odd]


@pytest.mark.parametrize("run", [1, 7])
def test_words_keep_their_rows_across_blocks(run):
    words = np.random.default_rng(0).integers(0, 9000, 70_000 // run).astype(str).repeat(run)
    text = "".join(f'{word},"é,{word}"\n' for word in words).encode()
    cells = large.scanned(text, 0, (len(words), 3), ",", set())
    assert cells[0].tolist() == words.tolist() and cells[2].isna().all()
    assert cells[1].tolist() == [f"é,{word}" for word in words]


@pytest.mark.parametrize("text", [b"", b"a,b,c\n", b'"a\n', b'"a""b",c\n', b'a, "b"\n', b"a, \n"])
def test_irregular_text_is_left_to_the_general_parser(text):
    assert large.scanned(b"a,b\n" + text, 0, (2, 2), ",", set()) is None


def test_too_many_words_are_left_to_the_general_parser(monkeypatch):
    monkeypatch.setattr(large, "_MOST_WORDS", 4)
    assert large.scanned(b"a\nb\nc\nd\ne\n", 0, (5, 1), ",", set()) is None


def test_a_scanned_result_can_be_edited(saved, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", 0)
    peaks, _ = read(saved("site,year,peak\na,2001,5.5\na,2002,6.5\n"))
    peaks.loc[0, ["year", "peak"]] = 1999, 1.0
    assert peaks[["year", "peak"]].to_numpy().tolist() == [[1999, 1], [2002, 6.5]]


def test_a_long_result_can_be_edited_row_by_row():
    peaks, _ = read(pd.DataFrame({"site": "a", "peak": np.ones(140_000)}))
    peaks.loc[3, "status"] = "rejected"
    assert peaks["status"].value_counts().to_dict() == {"systematic": 139_999, "rejected": 1}
