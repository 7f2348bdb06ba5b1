"""Agency formats, daily flows, codes, units and networks of several files."""

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from tests.io import samples
from tests.io.samples import read, rows
from tests.shared import read_shared, shared


def test_every_real_file_gives_its_expected_peaks():
    for file, *expected in read_shared("data/files/expected.csv").itertuples(index=False):
        peaks, _ = read(shared(f"data/files/{file}"), keep_codes="opportunistic,dam-failure")
        fitted = peaks["peak"][peaks["status"] == "systematic"]
        found = peaks["site"].nunique(), len(fitted), len(peaks) - len(fitted), fitted.sum()
        assert found == pytest.approx(expected, abs=1e-3), file


def test_the_real_repeated_years_are_all_listed():
    peaks, said = read(shared("data/networks/uk_feh1000/peaks.csv"))
    assert not peaks.duplicated(["site", "year"]).any()
    assert "34 peaks" in said and said.count(" in ") == 34


def test_usgs_rdb(saved):
    peaks, said = read(saved(samples.RDB))
    assert rows(peaks, "year peak code status") == [
        (1901, 900, "2,7,Bm", "historic"),
        (1950, 100, "", "systematic"),
        (1951, 200, "6", "systematic"),
        (1952, 300, "2", "systematic"),
    ]
    assert peaks["date"].isna().tolist() == [True, False, False, True]
    assert peaks.attrs == {"units": "cfs"}
    assert "1 regulated, 1 estimated" in said and "missing and left out: 01234500 in 1949" in said


@pytest.mark.parametrize("codes", [["6"], [6], "regulated"])
def test_peaks_are_set_aside_by_code(saved, codes):
    peaks, _ = read(saved(samples.RDB), exclude_codes=codes)
    assert peaks["peak"][peaks["status"] == "rejected"].tolist() == [200]


def test_a_code_that_excludes_nothing_is_reported(saved):
    assert "no peak has the codes" in read(saved(samples.RDB), exclude_codes="regulted")[1]


def test_code_7_is_historic_only_at_usgs_stations(saved):
    for site, status in (("01234500", "historic"), ("a", "systematic")):
        peaks, _ = read(saved(f"site,year,peak,code\n{site},2001,5,7\n"))
        assert peaks["status"].tolist() == [status]


def test_watstore(saved):
    peaks, _ = read(path := saved(samples.WATSTORE))
    assert rows(peaks, "year peak code status") == [
        (1904, 16000, "7B", "historic"),
        (1949, 8510, "16E", "systematic"),
        (1976, 0, "", "systematic"),
    ]
    assert rows(rfa.read_sites(path), "lat lon area_mi2 huc8") == [(43.5, -84.25, 597, "04080202")]


def test_nrfa_rejected_years_and_the_turn_of_the_water_year(saved):
    peaks, _ = read(saved(samples.AM))
    assert rows(peaks, "year peak") == [(2001, 10), (2002, 20), (2003, 999), (2004, 30)]
    assert peaks["status"].tolist() == ["systematic", "systematic", "rejected", "systematic"]
    with pytest.raises(rfa.InputError, match="cut short"):
        read(saved(samples.AM.removesuffix("[END]\n")))


def test_an_nrfa_folder_is_one_network(saved):
    for name in ("AM", "CD3", "XML"):
        folder = saved(getattr(samples, name), f"nrfa/99001.{name}").parent
    peaks, said = read(folder)
    assert len(peaks) == 4 and "99001.CD3, 99001.XML" in said
    sites, said = read(folder, rfa.read_sites)
    assert rows(sites.reset_index(), "site dtm_area farl rmed_1h nominal_ngr_x") == [
        ("99001", 416.56, 0.824, 8.8, 336900),
        ("99002", 30.5, 0.915, 11.1, 455970),
    ]
    assert sites["urbloc1990"].isna().all() and "-9.999" in said


def test_hydat_is_read_without_being_touched(tmp_path):
    path = samples.hydat(tmp_path / "Hydat #1?.sqlite3")
    before = path.read_bytes()
    peaks, _ = read(path)
    assert rows(peaks, "year peak code") == [(2001, 10.5, "E"), (2002, 20.5, "REG")]
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_canadian_annual_extremes(saved):
    text = " ID,PARAM,Year,MM--DD,MAX,SYM,MM--DD,MIN,SYM\n08AA001,1,2001,06--02,10.5,E,01--09,1,B\n"
    peaks, _ = read(saved(text))
    assert rows(peaks, "peak date code") == [(10.5, pd.Timestamp("2001-06-02"), "E")]


DAILY = {
    "wsc": (samples.WSC, "m3/s"),
    "grdc": (samples.GRDC.encode("latin-1"), "m3/s"),
    "old grdc": (
        samples.daily(
            "{day:%Y-%m-%d};--:--; {flow:.3f}; -999.000; -999",
            samples.GRDC_HEAD + "YYYY-MM-DD;hh:mm; Original; Calculated; Flag\n",
        ),
        "m3/s",
    ),
    "camels": (samples.CAMELS, "cfs"),
    "usgs": (
        samples.daily(
            "7\t{day:%Y-%m-%d}\t{flow}\tA", "site_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\n"
        ),
        "cfs",
    ),
    "plain": (samples.daily("{day:%d/%m/%Y},{flow}", "Date,Mean flow\n"), None),
    "twice a day": (samples.daily("{day:%F} 06:00,{flow}\n{day:%F} 18:00,1", "time,q\n"), None),
}


@pytest.mark.parametrize("name", DAILY)
def test_daily_flows_become_annual_maxima(saved, name):
    text, units = DAILY[name]
    peaks, said = read(saved(text))
    assert rows(peaks, "year peak") == [(2020, 9), (2021, 8)]
    assert peaks["date"].tolist() == [pd.Timestamp("2020-12-31"), pd.Timestamp("2021-01-01")]
    assert "in 2019 (31 days)" in said and peaks.attrs.get("units") == units


def test_the_year_and_its_least_days_can_be_set(saved):
    path = saved(samples.CAMELS)
    assert rows(read(path, year_start=10)[0], "year peak") == [(2021, 9)]
    assert read(path, min_days=31)[0]["peak"].tolist() == [50, 9, 8]
    path = saved("date,flow\n2020-12-31,9\n2021-01-01,8\n")
    assert read(path)[0]["peak"].tolist() == [9, 8]
    assert read(path, year_start=10)[0]["peak"].tolist() == [9]
    with pytest.raises(rfa.InputError, match="min_days="):
        read(path, daily=True)


def test_annual_maxima_equal_a_plain_groupby_across_files(saved):
    rng = np.random.default_rng(0)
    days = pd.MultiIndex.from_product([list("abc"), samples.DAYS], names=["site", "date"])
    flows = pd.DataFrame({"flow": rng.lognormal(size=len(days))}, days).reset_index()
    flows = flows.sample(frac=0.9, random_state=0)
    halves = [saved(flows[n::2].to_csv(index=False), f"{n}.csv") for n in (0, 1)]
    years = flows.groupby(["site", flows["date"].dt.year])["flow"].agg(["max", "size"])
    expected = years["max"][years["size"] >= 330]
    assert 0 < len(expected) < 6
    assert rows(read(halves, daily=True)[0]) == [(*key, peak) for key, peak in expected.items()]


def test_units_are_never_mixed_and_are_converted_on_request(saved):
    feet = saved("site,Peak (ft³/s)\na,1000\n", "a.csv")
    metres = saved("Flows in cumecs\nsite,peak\nb,5\n", "b.csv")
    unstated = saved("site,peak\nc,1\n", "c.csv")
    one_file = saved("site,peak,units\na,1000,cfs\nb,5,m3/s\n", "d.csv")
    wide = saved("year,a [cfs],b [m3/s]\n2001,1000,5\n", "e.csv")
    for mixed in ([feet, metres], one_file, wide):
        with pytest.raises(rfa.InputError, match=r"mix units.*to_units="):
            read(mixed)
        peaks, _ = read(mixed, to_units="cms")
        assert peaks["peak"].tolist() == pytest.approx([28.316846592, 5])
        assert peaks.attrs == {"units": "m3/s"}
    peaks, said = read([feet, unstated])
    assert peaks.attrs == {} and "no units are stated" in said
    with pytest.raises(rfa.InputError, match="states no units"):
        read(unstated, to_units="cfs")
    with pytest.raises(rfa.InputError, match="is in cfs, not m3/s"):
        read(feet, units="m3/s")
    assert read(saved("site,peak (1000 cfs)\na,2\n"), to_units="cfs")[0]["peak"][0] == 2000


def test_a_folder_a_pattern_and_a_list_are_alike(saved):
    one = saved("site,year,peak\n0123,2001,1\n", "net/one.csv")
    two = saved("site,year,peak\n123,2002,2\n", "net/two.csv")
    saved("site,area\n0123,5\n", "net/sites.csv")
    saved(b"\0\1", "net/.DS_Store")
    for source in (one.parent, str(one.parent / "*.csv"), [one, two, one]):
        peaks, said = read(source)
        assert rows(peaks) == [("0123", 2001, 1), ("0123", 2002, 2)] and "123 = 0123" in said
    saved("site,year,peak\n9,2001,1x\n", "net/bad.csv")
    with pytest.raises(rfa.InputError, match=r"bad\.csv, line 2"):
        read(one.parent)


def test_like_named_files_in_two_folders_are_two_stations(saved):
    paths = [saved("year,peak\n2001,1\n", f"{folder}/peaks.csv") for folder in "ab"]
    assert read(paths)[0]["site"].tolist() == ["a/peaks", "b/peaks"]


@pytest.mark.parametrize("source", ["no/such.csv", "no/*.csv", "", "a\0b", [], None, 5, {"a": 1}])
def test_what_is_no_source_is_refused(source):
    with pytest.raises(rfa.InputError):
        rfa.read_peaks(source)


def test_several_daily_files_join_annual_peaks_in_one_network(saved):
    paths = [
        saved(samples.CAMELS, "a.txt"),
        saved(samples.CAMELS.replace("01234500", "01234600"), "b.txt"),
    ]
    paths.append(saved("site,year,peak (cfs)\n1234600,1999,5\n", "c.csv"))
    peaks, said = read(paths)
    assert peaks.groupby("site").size().to_dict() == {"01234500": 2, "01234600": 3}
    assert "mixed with annual peaks" in said


NRFA_HEAD = (
    "file,timestamp,2024-01-13T10:00:00\ndatabase,id,nrfa\nstation,id,99001\n"
    "dataType,id,gdf\ndataType,units,m3/s\ndata,first,2019-12-01\ndata,last,2021-12-31\n"
)


def usgs_daily(site, series):
    names = f"agency_cd\tsite_no\tdatetime\t{series}_00060_00003\t{series}_00060_00003_cd"
    line = f"USGS\t{site}\t" + "{day:%Y-%m-%d}\t{flow}\tA"
    return samples.daily(line, f"#\n{names}\n5s\t15s\t20d\t14n\t10s\n")


def wsc_by_month():
    flows = samples.FLOWS
    grid = flows.groupby([flows.index.year, flows.index.day, flows.index.month]).first().unstack()
    months = pd.date_range("2001", "2001-12", freq="MS").strftime(",%b,SYM")
    return f"ID,PARAM,TYPE,YEAR,DD{''.join(months).upper()}\n" + "".join(
        f"08AA001,1,1,{year},{day}" + "".join(f",{flow}," for flow in row).replace("nan", "") + "\n"
        for (year, day), row in grid.iterrows()
    )


@pytest.mark.parametrize(
    ("text", "site"),
    [
        (samples.daily("{day:%Y-%m-%d},{flow}", NRFA_HEAD), "99001"),
        (wsc_by_month(), "08AA001"),
        (
            samples.daily("08AA001,1.0,{day:%Y,%j},{flow},", "ID,PARAM,YEAR,DD,Value,SYM\n"),
            "08AA001",
        ),
        (samples.daily("08AA001,{day:%Y-%m-%d},{flow}", "ID,Date,Value/Valeur\n"), "08AA001"),
    ],
    ids=["nrfa", "wsc by month", "wsc by day of the year", "wsc in two languages"],
)
def test_other_downloads_of_daily_flows(saved, text, site):
    peaks, said = read(saved(text))
    assert rows(peaks) == [(site, 2020, 9), (site, 2021, 8)] and "2019 (31 days)" in said
    assert peaks["date"][0] == pd.Timestamp("2020-12-31") and peaks.attrs == {"units": "m3/s"}


def test_usgs_daily_flows_have_a_header_for_each_station(saved):
    peaks, _ = read(saved(usgs_daily("01", 123) + usgs_daily("02", 456)))
    assert rows(peaks, "site peak") == [("01", 9), ("01", 8), ("02", 9), ("02", 8)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (usgs_daily("01", 123).replace("00060", "00065"), "not discharge"),
        (NRFA_HEAD.replace("gdf", "cdr") + "2020-01-01,5\n", "series 'cdr'"),
        ("ID,Date,Parameter/Paramètre,Value/Valeur\na,2020-01-01,water level,5\n", "no row is a"),
        ("STATION_NUMBER,Year,Sum_stat,Value,Symbol\na,2001,MEAN,5,\n", "no daily or highest"),
    ],
    ids=["usgs stage", "nrfa rain", "wsc level", "hydat mean"],
)
def test_downloads_of_other_quantities_are_refused(saved, text, cause):
    with pytest.raises(rfa.InputError, match=cause):
        read(saved(text))


def test_the_chosen_series_keeps_its_own_codes(saved):
    names = "site_no,datetime,1_00060_00001,1_00060_00001_cd,2_00060_00003,2_00060_00003_cd\n"
    path = saved(samples.daily("01,{day:%Y-%m-%d},99,A,{flow},A:e", names))
    peaks, _ = read(path, flow_column="2_00060_00003")
    assert rows(peaks, "peak code") == [(9, "A:e"), (8, "A:e")]
