"""A small file of each kind that is easily misread, with invented values and its right answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.cli import main
from tests.io.samples import read, rows

CASES = Path(__file__).with_name("cases")
AGENCIES = CASES / "agencies"
DAYS = [pd.Timestamp("2003-12-23"), pd.Timestamp("2004-01-06")]


def fitted(peaks):
    return peaks["peak"][peaks["status"] == "systematic"]


def q100(source, **options):
    return read(source, lambda source: rfa.at_site(source, [100], **options))[0]["Q100"].item()


@pytest.mark.parametrize(
    ("file", "options", "units"),
    [
        ("date_header_unknown.csv", {}, "m3/s"),
        ("date_header_unknown.csv", {"flow_column": 2}, "m3/s"),
        ("two_date_columns.csv", {"to_units": "m3/s"}, "m3/s"),
        ("two_date_columns.csv", {"flow_column": "resultat_obs_elab", "to_units": "m3/s"}, "m3/s"),
        ("packed_times.dat", {}, None),
        ("packed_times.dat", {"flow_column": 2}, None),
        ("series.csv", {}, None),
        ("other_measures.csv", {}, "m3/s"),
        ("long_preamble.csv", {}, "m3/s"),
        ("long_preamble_spaces.txt", {}, "m3/s"),
    ],
)
def test_daily_files_give_their_two_peaks(file, options, units):
    peaks, _ = read(CASES / f"daily_{file}", min_days=10, **options)
    assert rows(peaks, "peak date") == list(zip([41.5, 27.5], DAYS, strict=True))
    assert (peaks["site"].nunique(), peaks.attrs.get("units")) == (1, units)
    days, _ = read(CASES / f"daily_{file}", rfa.read_daily, **options)
    assert days.groupby(days["date"].dt.year)["flow"].max().tolist() == [41.5, 27.5]
    assert days["date"].is_unique and len(days) > 25


def test_calendars():
    peaks, said = read(CASES / "daily_row_a_month.csv")
    assert rows(peaks, "peak date") == [(41.5, pd.Timestamp("2003-03-17"))] and "2004 (60" in said
    peaks, _ = read(CASES / "daily_empty_impossible_days.csv", min_days=10)
    assert rows(peaks, "peak date") == [(41.5, pd.Timestamp("2003-04-26"))]


@pytest.mark.parametrize(
    ("file", "asked", "options", "expected"),
    [
        ("daily_wide_mixed_names.csv", None, {"min_days": 10}, (4, 8, 690)),
        ("peaks_column_a_station.csv", None, {}, (2, 24, 3614)),
        ("peaks_working_columns.csv", "flow_column=", {"flow_column": "AMQ"}, (1, 6, 905)),
        ("peaks_datatype_column.txt", None, {"flow_column": "Observed"}, (1, 5, 844)),
        ("peaks_usgs_named_qualifiers.csv", None, {}, (1, 4, 820)),
        ("peaks_usgs_named_qualifiers.csv", None, {"exclude_codes": ["regulated"]}, (1, 2, 460)),
        ("peaks_usgs_named_qualifiers.csv", None, {"exclude_codes": ["REGULATED"]}, (1, 2, 460)),
        (
            "peaks_site_in_two_columns.csv",
            "site_column='basin,number'",
            {"site_column": "basin,number"},
            (3, 12, 560),
        ),
    ],
)
def test_stations_peaks_and_their_sum(file, asked, options, expected):
    if asked:
        with pytest.raises(rfa.InputError, match=asked):
            read(CASES / file)
    peaks, _ = read(CASES / file, **options)
    assert (peaks["site"].nunique(), len(fitted(peaks)), fitted(peaks).sum()) == expected


def test_tables_of_sites():
    sites, _ = read(CASES / "sites_row_taken_for_header.csv", rfa.read_sites)
    assert len(sites) == 4 and sites.loc["09ZA002", "Area (km2)"] == 2750
    assert "'surface_bassin' is text" in read(CASES / "sites_units_in_cells.csv", rfa.read_sites)[1]
    with pytest.raises(rfa.InputError, match=r"The Gap.*site_column="):
        rfa.read_sites(CASES / "sites_with_flow_summaries.csv")
    assert len(rfa.read_sites(CASES / "sites_with_flow_summaries.csv", site_column="gref")) == 3


@pytest.mark.parametrize("file", ["_python.csv", "_r.csv", ".json", ".parquet", "frame", "lists"])
def test_the_usgs_water_data_service(file):
    source = AGENCIES / f"ogc_peaks{file}"
    if file in ("frame", "lists"):
        source = pd.read_parquet(AGENCIES / "ogc_peaks.parquet")
    if file == "lists":
        source["qualifier"] = source["qualifier"].map(list, na_action="ignore")
    peaks, said = read(source)
    assert rows(peaks[:1], "year status") == [(1890, "historic")] and pd.isna(peaks["date"][0])
    assert len(fitted(peaks)) == 12 and "2 regulated" in said and peaks.attrs == {"units": "cfs"}
    assert peaks["year"][peaks["code"] == "6"].tolist() == [2011, 2012]
    assert q100(source) == pytest.approx(821.3, abs=0.05)


def test_the_services_words_are_the_old_codes():
    assert read(AGENCIES / "ogc_words_r.csv")[0]["code"][1:7].tolist() == list("5483C1")
    peaks, said = read(AGENCIES / "ogc_daily.csv")
    assert peaks["peak"].tolist() == [80, 95] and "1 estimated, 1 provisional" in said


def test_dam_failures_and_chance_measurements_are_set_aside_unless_asked_for():
    path = AGENCIES / "usgs_O_3.rdb"
    assert "keep_codes=" in read(path)[1] and q100(path) == pytest.approx(821.3, abs=0.05)
    assert len(fitted(read(path, keep_codes=["O"])[0])) == 13
    kept, _ = read(path, keep_codes=["dam-failure", "opportunistic"])
    assert q100(kept) == pytest.approx(8855, abs=1) and len(fitted(read(kept)[0])) == 14


@pytest.mark.parametrize(
    ("file", "site", "flows", "units", "remark"),
    [
        ("geomet_peaks.csv", "02ZZ001", [41, 52, 38], "m3/s", "Water Level"),
        ("geomet_annual.csv", "02ZZ001", [41, 52, 38], "m3/s", "Water Level"),
        ("tidyhydat_peaks.csv", "02ZZ001", [41, 52, 38], "m3/s", "1 estimated, 1 ice-affected"),
        ("nrfa_api_amax.csv", "99001", [20, 31, 25], "m3/s", "years that the archive rejects"),
        ("nrfa_api.json", "99001", [20, 31, 25], "m3/s", "years that the archive rejects"),
        ("caravan/camels_09990001.csv", "camels_09990001", [4, 4.75], "mm/d", ""),
        ("ymd_spaces.txt", "ymd_spaces", [80, 95], None, ""),
        ("99000001_streamflow_m3s.txt", "99000001", [80, 95], "m3/s", ""),
        ("CAMELS_GB_*", "99001", [80, 95], "m3/s", ""),
        ("CAMELS_CH_*", "9901", [80, 95], "m3/s", ""),
        ("CAMELS_DE.csv", "CAMELS_DE", [80, 95], "m3/s", ""),
        ("CAMELS_FR.csv", "CAMELS_FR", [80_000, 95_000], "L/s", ""),
        ("grdc_daily.nc", "9990001", [80, 95], "m3/s", ""),
    ],
)
def test_agencies(file, site, flows, units, remark):
    if file.endswith(".nc"):
        pytest.importorskip("netCDF4")
    peaks, said = read(AGENCIES / file)
    assert rows(peaks) == [(site, year, flow) for year, flow in enumerate(flows, 2001)]
    assert peaks.attrs.get("units") == units and remark in said and bool(said) == bool(remark)


def test_depths_become_flows_with_the_catchments_areas():
    one, attributes = AGENCIES / "caravan/camels_09990001.csv", AGENCIES / "caravan_attributes.csv"
    with pytest.raises(rfa.InputError, match="areas="):
        read(one, to_units="m3/s")
    for areas in (120, {"camels_09990001": 120}, attributes):
        peaks, _ = read(one, to_units="m3/s", areas=areas)
        assert peaks["peak"].round(2).tolist() == [5.56, 6.60]
    peaks, _ = read(one.parent, to_units="m3/s", areas=attributes)
    assert peaks["peak"][2] == pytest.approx(4 * 220 / 86.4)
    with pytest.raises(rfa.InputError, match="none for camels_09990002"):
        read(one.parent, to_units="m3/s", areas={"camels_09990001": 120})


def test_the_nrfas_quirks():
    assert read(AGENCIES / "nrfa_999999.cd3", rfa.read_sites)[0]["urbloc1990"].isna().all()
    assert "leaves 2019 empty" in read(AGENCIES / "nrfa_oct1.am")[1]
    sites, _ = read(AGENCIES / "nrfa_grids", rfa.read_sites)
    for point in ("nominal", "ihdtm", "centroid"):
        apart = sites[[f"{point}_ngr_x", f"{point}_ngr_y"]].diff().iloc[1]
        assert np.hypot(*apart) == pytest.approx(246_000, abs=500)
    pd.testing.assert_frame_equal(rfa.read_sites(sites), sites)


def test_irish_references_agree_with_proj():
    pyproj = pytest.importorskip("pyproj")
    x, y = np.random.default_rng(0).uniform([2e4, 1e4], [37e4, 47e4], (50, 2)).T
    irish = pd.DataFrame({"grid": "Ireland", "centroid_ngr_x": x, "centroid_ngr_y": y})
    moved = read(irish, rfa.read_sites)[0].iloc[:, 1:].T
    np.testing.assert_allclose(
        moved, pyproj.Transformer.from_crs(29903, 27700).transform(x, y), atol=6
    )


@pytest.mark.parametrize(
    ("file", "place"), [("blank_padded", (44.08528, -71.0525)), ("guam", (13.33333, 144.75))]
)
def test_watstore_locations(file, place):
    sites = rfa.read_sites(AGENCIES / f"watstore_{file}.txt")
    assert rows(sites, "lat lon")[0] == pytest.approx(place, abs=1e-5)


def test_a_network_across_the_irish_sea_runs(tmp_path):
    uk, target = AGENCIES / "uk", AGENCIES / "uk_target.cd3"
    flags = f"estimate --peaks {uk}/*.am --sites {uk} --targets {target} --out {tmp_path}"
    result = CliRunner().invoke(main, [*flags.split(), "--model", "loglinear"])
    assert result.exit_code == 0, result.output
    assert np.isfinite(pd.read_csv(tmp_path / "estimates.csv")["Q100"]).all()


def test_the_read_command_shows_the_layout_and_writes_a_table_that_reads_back(tmp_path):
    path, out = CASES / "daily_other_measures.csv", tmp_path / "tidy.csv"
    result = CliRunner().invoke(main, ["read", str(path), "--min-days", "10", "--out", str(out)])
    shown = " ".join(result.stderr.split())
    for part in (
        "header line 1",
        "date 'Datum'",
        "flow 'prietok (m3/s)'",
        "step daily",
        "units m3/s",
    ):
        assert part in shown
    assert "unused 'hladina (cm)', 'teplota (°C)'" in shown
    again, first = rfa.read_peaks(out), rfa.read_peaks(path, min_days=10)
    pd.testing.assert_frame_equal(again, first)
    assert again.attrs == first.attrs


@pytest.mark.parametrize(
    ("flags", "code", "shown"),
    [
        ("daily_series.csv --as daily", 0, "daily_series,2003-12-23,41.5"),
        ("sites_with_flow_summaries.csv --as sites --site-column gref", 0, "900103,The Gap,671.5"),
        ("sites_with_flow_summaries.csv --as sites --wide", 2, "--wide would do nothing"),
        ("peaks_site_in_two_columns.csv", 2, "--site-column 'basin,number'"),
        ("peaks_site_in_two_columns.csv", 2, "--where 'number=1'"),
        ("peaks_site_in_two_columns.csv --where number=2", 0, "3,1991,32.5"),
        ("peaks_working_columns.csv --roles AMQ=flow", 0, "columns,1994,212.5"),
        ("peaks_working_columns.csv --roles AMQ", 2, "COLUMN=ROLE"),
    ],
)
def test_the_read_commands_flags(flags, code, shown):
    file, *rest = flags.split()
    result = CliRunner().invoke(main, ["read", str(CASES / file), *rest])
    assert (result.exit_code, shown in result.output) == (code, True), result.output
