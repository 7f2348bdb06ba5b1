from io import StringIO

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.cli import main
from tests import simulated
from tests.cli.run import EXAMPLE


@pytest.fixture
def peaks(tmp_path):
    _, Q, years = simulated.network(6)
    table = simulated.peaks_of(Q, years.clip(upper=pd.Series([12, *[40] * 5], years.index)))
    table.assign(date=table["year"].astype(str) + "-04-15").to_csv(tmp_path / "p.csv", index=False)
    return tmp_path / "p.csv"


def run(*arguments):
    return CliRunner().invoke(main, ["at-site", *map(str, arguments)])


def test_it_prints_the_librarys_table(peaks):
    flags = "-T 2.33,100 --method lp3 --set skew=-0.2 --min-years 10,50:15 --resamples 50"
    result = run(peaks, *flags.split())
    expected = rfa.at_site(
        peaks, [2.33, 100], "lp3", skew=-0.2, min_years={50: 15}, level=0.9, resamples=50
    )
    printed = pd.read_csv(StringIO(result.stdout), index_col="site")
    pd.testing.assert_frame_equal(printed.iloc[:, :-1], expected.iloc[:, :-1])
    assert "6 of 6 stations fitted" in result.stderr


def test_it_writes_shape_seasons_and_screening(peaks, tmp_path):
    result = run(peaks, "--shape", "--seasons", "--screen", "--out", tmp_path / "out")
    assert result.exit_code == 0, result.stderr
    table = pd.read_csv(tmp_path / "out" / "at_site.csv")
    assert {"Q100", "shape", "mean_date", "trend_p"} < set(table)
    assert (table["spring"] == table["years"]).all()


def test_the_shapes_bandwidth_does_not_hide_the_fits(peaks):
    flags = "--method kernel --set bandwidth=5 --parameters --shape"
    table = pd.read_csv(StringIO(run(peaks, *flags.split()).stdout))
    assert (table["kernel_bandwidth"] == 5).all() and (table["bandwidth"] != 5).all()


def test_sites_place_the_stations_of_a_geopackage(tmp_path):
    result = run(
        EXAMPLE / "peaks.csv", "--sites", EXAMPLE / "sites.csv", "--out", tmp_path / "a.gpkg"
    )
    assert result.exit_code == 0 and "no points" not in result.stderr


def test_a_table_that_a_flag_names_is_not_overwritten(peaks, tmp_path):
    text = f"site,regional_skew\n{pd.read_csv(peaks)['site'][0]},0.1\n"
    (skews := tmp_path / "skews.csv").write_text(text)
    flags = "--method", "b17c", "--regional-skew", skews, "--regional-skew-mse", 0.1
    assert "overwrite the input" in run(peaks, *flags, "--out", skews).stderr
    assert skews.read_text() == text


@pytest.mark.parametrize(
    "flags",
    [
        "-T 1",
        "--method x",
        "--set k",
        "--set level=2",
        "--set method=1",
        "--min-years a",
        "--out {}",
    ],
)
def test_bad_input_exits_2(peaks, flags):
    result = run(peaks, *flags.format(peaks).split())
    assert result.exit_code == 2 and "Error: " in result.stderr


def test_the_flags_of_intervals_give_what_python_gives(tmp_path):
    peaks, out = EXAMPLE / "peaks.csv", tmp_path / "flows.csv"
    flags = ["--interval", "pivotal", "--expected", "--parameters", "--se-log"]
    run(peaks, "-T", "100", *flags, "--out", out)
    table = rfa.at_site(peaks, [100], level=0.9, expected=True, parameters=True, se_log=True)
    written = pd.read_csv(out, index_col="site")
    assert list(written) == list(table)
    assert np.allclose(written.iloc[:, :-1], table.iloc[:, :-1], equal_nan=True)
