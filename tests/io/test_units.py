"""Thresholds, sites and areas are held to the rules for the units of peaks."""

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.cli.reading import Reading
from fastrfa.io.daily_blocks import by_block

YEARS = "first_year,last_year"


@pytest.mark.parametrize(
    "text",
    [
        f"{YEARS},lower (cfs),upper (m3/s)\n1900,1950,100,inf\n",
        f"{YEARS},lower,units\n1900,1950,100,cfs\n",
        f"{YEARS},lower\n,,cfs\n1900,1950,100\n",
    ],
)
def test_thresholds_state_their_units_as_peaks_do(saved, text):
    found = rfa.read_thresholds(saved(text), to_units="m3/s")
    assert found["lower"].tolist() == pytest.approx([2.8316846592])
    assert found.attrs == {"units": "m3/s"}


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ("lower (cfs),upper (m3/s)", {}, "mix units"),
        ("lower (cfs),upper (cfs)", {"units": "m3/s"}, "is in cfs, not m3/s"),
        ("lower (ft),upper (ft)", {}, "not in units of flow"),
    ],
)
def test_thresholds_in_other_units_are_refused(saved, columns, options, cause):
    with pytest.raises(rfa.InputError, match=cause):
        rfa.read_thresholds(saved(f"{YEARS},{columns}\n1900,1950,100,500\n"), **options)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{YEARS},lower (x1000)\n1900,1950,100\n", "count in 1,000s"),
        (f"Rzeka,{YEARS},lower\nOdra,1900,1950,100\nWarta,1850,1890,30\n", "site_column='Rzeka'"),
    ],
)
def test_doubtful_thresholds_bring_a_warning(saved, text, said):
    with pytest.warns(rfa.DataWarning, match=said):
        rfa.read_thresholds(saved(text))


def test_thresholds_take_missing_values_and_several_columns_of_sites(saved):
    path = saved(f"basin,number,{YEARS},lower (m3/s),upper (m3/s)\na,1,1900,1950,0,-99\n")
    found = rfa.read_thresholds(path, site_column=["basin", "number"], missing=[-99])
    assert found.loc[0].tolist() == ["a-1", 1900, 1950, 0, np.inf]
    found = Reading({"missing": ["0", "-99"], "units": "cfs"}).thresholds(path)
    assert found.loc[0, ["lower", "upper"]].tolist() == [0, np.inf]
    assert found.attrs == {"units": "cfs"}


def test_a_row_of_units_under_the_sites_is_heeded(saved):
    metric = saved("site,area,Q100\n,km²,m3/s\na,10,20\nb,30,40\n", "metric.csv")
    imperial = saved("site,area\n,mi2\nc,10\nd,30\n", "imperial.csv")
    assert rfa.read_sites(metric).attrs["units"] == "m3/s"
    with pytest.warns(rfa.DataWarning, match="'area' is in km2 and mi2"):
        rfa.read_sites([metric, imperial])
    peaks = pd.DataFrame({"site": ["a", "b"], "year": 2001, "peak (mm/d)": 8.64})
    found = rfa.read_peaks(peaks, to_units="m3/s", areas=metric)
    assert found["peak"].tolist() == pytest.approx([1, 3])
    with pytest.raises(rfa.InputError, match="must be in km2, not mi2"):
        rfa.read_peaks(peaks.assign(site=["c", "d"]), to_units="m3/s", areas=imperial)


def test_daily_files_that_state_no_units_beside_others_bring_a_warning(saved):
    days = "".join(f"2001-01-{day:02},{day}.5\n" for day in range(1, 20))
    files = [saved(f"date,flow (cfs)\n{days}", "a.csv"), saved(f"date,flow\n{days}", "b.csv")]
    with pytest.warns(rfa.DataWarning, match="no units are stated"):
        by_block(files, len)
