import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.data.matching import match_sites
from tests.io.samples import CLEAN, read
from tests.shared import read_shared, shared


def sites_of(source, **options):
    return read(source, rfa.read_sites, **options)


def test_codes_become_nan_aloud_and_labels_stay_text(saved):
    sites, said = sites_of(
        saved(
            "Station No;name;huc2;zone;lat;area\n007;NA;10;01;-9,999;-999\nNA;12;11;12;4;1.234,5\n"
        )
    )
    assert sites.index.tolist() == ["007", "NA"] and sites.index.name == "site"
    assert sites["huc2"].tolist() == ["10", "11"] and sites["zone"].tolist() == ["01", "12"]
    np.testing.assert_equal(sites[["lat", "area"]].to_numpy(), [[-9.999, np.nan], [4, 1234.5]])
    assert "area (1 site: -999)" in said


def test_a_stray_word_spoils_only_its_own_cell(saved):
    sites, said = sites_of(saved("site,area,rain\na,1,9 cm\nb,about 2,8 cm\nc,3,7 cm\nd,,\n"))
    np.testing.assert_equal(sites["area"].to_numpy(), [1, np.nan, 3, np.nan])
    assert "'about 2' (area, line 3)" in said and "'rain' is text" in said


def test_files_bring_more_columns_and_more_sites(saved):
    texts = ["gauge_id;area\n01;5\n02;6\n", "gauge_id;rain\n2;900\n1;800\n", "site,AREA\n03,7\n"]
    sites, _ = sites_of([saved(text, f"{n}.txt") for n, text in enumerate(texts)])
    assert sites.index.tolist() == ["01", "02", "03"]
    np.testing.assert_equal(sites.to_numpy(), [[5, 800], [6, 900], [7, np.nan]])


def test_a_site_listed_twice_must_agree_with_itself(saved):
    sites, said = sites_of(saved("site,area\na,1\na,1\n"))
    assert len(sites) == 1 and "twice" in said
    with pytest.raises(rfa.InputError, match=r"site a .* different area"):
        sites_of(saved("site,area\na,1\na,2\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [(CLEAN, "series of flows"), ("area,rain\n1,2\n", "site_column="), ("a,1\nb,2\n", "no header")],
)
def test_what_is_no_table_of_sites_is_refused(saved, text, cause):
    with pytest.raises(rfa.InputError, match=cause):
        sites_of(saved(text))


@pytest.mark.parametrize("index", [pd.Index([7, 8]), pd.Index(["7", "8"], name="gauge")])
def test_a_frames_index_names_its_sites(index):
    frame = pd.DataFrame({"name": ["x", "y"], "area": [1.0, -999]}, index)
    sites, _ = sites_of(frame)
    assert sites.index.tolist() == ["7", "8"] and list(sites) == ["name", "area"]
    assert frame["area"].tolist() == [1, -999]


@pytest.mark.parametrize("network", ["uk_feh1000", "us_texas", "canada_floodnet", "new_brunswick"])
def test_real_descriptors_equal_those_of_pandas(network):
    file = f"data/networks/{network}/sites.csv"
    expected = read_shared(file).set_index("site").select_dtypes("number")
    sites, _ = sites_of(shared(file))
    pd.testing.assert_frame_equal(sites.select_dtypes("number"), expected, check_dtype=False)


def test_lost_leading_zeros_are_matched_aloud_and_only_if_unambiguous():
    with pytest.warns(rfa.DataWarning, match="01234500 = 1234500"):
        found = match_sites(pd.Index(["01234500", "5", "x"]), pd.Index(["05", "005", 1234500]))
    assert found.tolist() == [2, -1, -1]
    assert match_sites(pd.Index(["05", "5"]), pd.Index(["5"])).tolist() == [-1, 0]
