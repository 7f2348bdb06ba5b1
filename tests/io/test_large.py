"""Large files, which are parsed in blocks, against the parser of small ones."""

import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.io import header
from fastrfa.io.formats import delimited, large
from tests.io.samples import CLEAN, RDB, read
from tests.io.test_tables import SAVED_AS


@pytest.fixture(autouse=True, params=["pyarrow", "pandas"])
def parser(request, monkeypatch):
    if request.param == "pyarrow":
        pytest.importorskip("pyarrow")
    else:
        monkeypatch.setattr(large, "_by_pyarrow", Mock(side_effect=ImportError))


def outcome(path):
    try:
        peaks, said = read(path)
    except rfa.InputError as error:
        return str(error)
    return peaks.to_csv(), peaks.dtypes.tolist(), said


def assert_same_in_blocks(path, monkeypatch, size):
    expected = outcome(path)
    monkeypatch.setattr(delimited, "_LARGE", 0)
    monkeypatch.setattr(large, "_BLOCK_BYTES", size)
    assert outcome(path) == expected


@pytest.mark.parametrize("how", ["clean", "rdb", *SAVED_AS])
def test_blocks_change_no_result(saved, monkeypatch, how):
    assert_same_in_blocks(saved({"clean": CLEAN, "rdb": RDB, **SAVED_AS}[how]), monkeypatch, 100)


ODD_FLOWS = ["1.2.3", "-", ".", "1e", "1 2", str(10**21), "1e+99", "True", "NA", "", "1_0", "0x1F"]
ODD_FLOWS += [" 5", "5 ", "+5", "-5", "nan", "inf", "5f", "1d2"]
ODD_ROWS = ["b,2001,5,6", "b,2001,5,,", "b,2001", "", 'b,2001,"5', '"b\nc",2001,5', "NA,2001,5"]
ODD_ROWS += ['"b ""c""",2001,5', ' "b", 2001, 5', " ,2001,5", '"b,2001,5\nb,2002,6\nb",2003,7']


@pytest.mark.parametrize("size", [1, 900])
@pytest.mark.parametrize("odd", [*ODD_ROWS, *(f"b,2001,{flow}" for flow in ODD_FLOWS)])
def test_an_odd_row_is_read_or_refused_as_in_a_small_file(saved, monkeypatch, odd, size):
    rows = [f"007,{1900 + n},{n}.5" for n in range(1, 9)]
    monkeypatch.setattr(header, "HEAD_ROWS", 4)  # so that the layout is found without it
    monkeypatch.setattr(delimited, "FOOT_ROWS", 2)
    path = saved("\n".join(["site,year,peak", *rows[:5], odd, *rows[5:]]))
    assert_same_in_blocks(path, monkeypatch, size)


@pytest.mark.parametrize("style", ["", ".3f", ".6e", ".12g"])
def test_numbers_and_sites_keep_their_rows(saved, monkeypatch, style):
    rng = np.random.default_rng(0)
    sites = [f"é{n:04}" for n in rng.permutation(3000)]
    flows = [format(flow, style) for flow in (10 ** rng.uniform(-1, 5, 3000)).tolist()]
    rows = "".join(f"{site},2001,{flow}\n" for site, flow in zip(sites, flows, strict=True))
    monkeypatch.setattr(delimited, "_LARGE", 0)
    monkeypatch.setattr(large, "_BLOCK_BYTES", 20_000)
    monkeypatch.delattr(delimited, "_as_text")
    peaks = read(saved(f"site,year,peak\n{rows}"))[0].set_index("site")["peak"]
    np.testing.assert_allclose(peaks[sites], list(map(float, flows)), rtol=1e-15)


def test_a_wide_table_is_the_same_in_blocks(saved, monkeypatch):
    flows = np.random.default_rng(0).lognormal(4, 1, (9, 300)).round(2)
    flows[flows < 20] = np.nan
    text = pd.DataFrame(flows, range(2001, 2010), [f"{n:08}" for n in range(300)]).to_csv()
    assert_same_in_blocks(saved(text), monkeypatch, 5000)


@pytest.mark.parametrize("parser", ["pandas"], indirect=True)
def test_blocks_need_no_pyarrow(saved):
    script = (
        "import sys; sys.modules['pyarrow'] = None; import fastrfa as rfa\n"
        "from fastrfa.io.formats import delimited; delimited._LARGE = 0; del delimited._as_text\n"
        "print(rfa.read_peaks(sys.argv[1])[['site', 'peak']].to_numpy().tolist())"
    )
    path = saved("site,year,peak\n01,2001,5.5\n")
    said = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert said == "[['01', 5.5]]\n"


def test_a_large_result_can_be_edited(saved, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", 0)
    peaks, _ = read(saved("site,year,peak\na,2001,5.5\na,2002,6.5\n"))
    peaks.loc[0, ["year", "peak"]] = 1999, 1.0
    assert peaks[["year", "peak"]].to_numpy().tolist() == [[1999, 1], [2002, 6.5]]


def test_a_long_result_can_be_edited_row_by_row():
    peaks, _ = read(pd.DataFrame({"site": "a", "peak": np.ones(140_000)}))
    peaks.loc[3, "status"] = "rejected"
    assert peaks["status"].value_counts().to_dict() == {"systematic": 139_999, "rejected": 1}


def test_a_column_a_year_keeps_its_sites_as_text_in_blocks(saved, monkeypatch):
    flows = np.random.default_rng(0).lognormal(4, 1, (4, 300)).round(2)
    flows[flows < 20] = np.nan
    sites = pd.Index(["007", "08", "NA", "1e3"], name="site")
    path = saved(pd.DataFrame(flows, sites, range(1701, 2001)).to_csv())
    assert_same_in_blocks(path, monkeypatch, 3000)
    assert set(read(path)[0]["site"]) == set(sites)
