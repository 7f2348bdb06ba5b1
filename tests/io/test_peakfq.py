"""PeakFQ's specification files."""

import io

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastrfa as rfa
from fastrfa.cli import main
from fastrfa.cli.modelling import job_choices
from fastrfa.cli.reading import Reading
from tests.shared import shared

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")

FLOWS = [410, 250, 1100, 320, 620, 210, 380, 790, 460, 300, 530, 350, 700, 280]
CODES = {1952: "6", 1953: "3", 1954: "4"}
STUDY = """I ASCI C:\\Users\\me\\My Study\\PEAKS.TXT
O ConfInterval 0.8
' a comment
Station 01000000
     PCPT_Thresh 1900 1962 0 1E+20 Default
     PCPT_Thresh 1900 1949 900 1E+20 Historic
     Peak 1920 1500 H
     Peak 1955 215  'corrected
     Interval 1930 1000 1300 From a mark
     SkewOpt Weighted
     GenSkew -0.3
     SkewSE 0.4
     LOType FIXED
     LoThresh 260
     WeightOpt INV
"""
OPTIONS = {
    "regional_skew": -0.3,
    "regional_skew_mse": 0.16,
    "low_outliers": 260,
    "weighting": "inv",
}


@pytest.fixture
def write(tmp_path):
    cards = [
        f"3{site:<15}{year}0501{flow:>7}{CODES.get(year, '')}"
        for site in ("01000000", "02000000")
        for year, flow in enumerate(FLOWS, 1950)
    ]
    (tmp_path / "peaks.txt").write_text("\n".join(cards))

    def study(text=STUDY, name="study.psf", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding, newline="\r\n")
        return tmp_path / name

    return study


def command(*arguments):
    result = CliRunner().invoke(main, ["at-site", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout), dtype={"site": str}, index_col="site")


@pytest.mark.parametrize(("name", "encoding"), [("a.PSF", "utf-16"), ("a.spec", "utf-8-sig")])
def test_lines_amend_the_data_file(write, name, encoding):
    peaks = rfa.read_peaks(write(name=name, encoding=encoding)).set_index("year")
    assert set(peaks["site"]) == {"01000000"} and peaks.attrs["units"] == "cfs"
    assert peaks.index[peaks["status"] == "rejected"].tolist() == [1952, 1953, 1963]
    assert peaks.index[peaks["status"] == "historic"].tolist() == [1920]
    assert peaks.loc[[1920, 1955], "peak"].tolist() == [1500, 215]
    ends = peaks[["peak_lower", "peak_upper"]].dropna()
    assert ends.T.to_dict("list") == {1930: [1000, 1300], 1954: [0, 620]}
    kept = rfa.read_peaks(write(STUDY + "Urb/Reg Yes")).set_index("year")
    assert kept.loc[1952, "status"] == "systematic"


def test_later_thresholds_win_and_a_year_can_be_struck_out(write):
    path = write(STUDY + "Peak 1910 -8888\nPCPT_Thresh 1961 1962 1E+20 1E+20")
    assert rfa.read_thresholds(path).to_numpy()[:, 1:4].tolist() == [
        [1900, 1909, 900],
        [1910, 1910, np.inf],
        [1911, 1949, 900],
        [1950, 1960, 0],
        [1961, 1962, np.inf],
    ]
    assert rfa.read_peaks(path)["status"].tolist()[-4:] == ["systematic"] + 3 * ["rejected"]


def test_a_study_runs_with_its_own_options_unless_others_are_given(write):
    path = write(STUDY + "Station 02000000\nSkewOpt Station\nBegYear 1951")
    peaks, thresholds = rfa.read_peaks(path), rfa.read_thresholds(path)
    by_hand = rfa.at_site(peaks, [100], "b17c", thresholds=thresholds, level=0.8, **OPTIONS)
    table = rfa.at_site(path, [100], "b17c", level=0.8, parameters=True)
    columns = ["Q100", "Q100_lower", "Q100_upper"]
    np.testing.assert_allclose(table[columns].iloc[0], by_hand[columns].iloc[0])
    assert table["skew"].iloc[1] == table["station_skew"].iloc[1]
    np.testing.assert_allclose(command(path)[columns], table[columns], rtol=1e-4)
    metric = command(path, "--to-units", "m3/s")[columns]
    np.testing.assert_allclose(metric, table[columns] * 0.3048**3, rtol=1e-3)
    flags = ("--skew-option", "regional", "--regional-skew", 0.25)
    assert command(path, *flags)["skew"].tolist() == [0.25, 0.25]
    assert rfa.fit(write(), "b17c").quantile(100) == table["Q100"].iloc[0]


def test_a_peaks_code_is_honoured_or_named(write):
    with pytest.warns(rfa.DataWarning, match="not honoured.*Peak 1956 200 4"):
        peaks = rfa.read_peaks(write(STUDY + "Peak 1956 200 4\nPeak 1925 1400 2,7 'a mark"))
    assert peaks.set_index("year").loc[1925, "status"] == "historic"


def test_every_call_reads_a_study_alike(write):
    path = write()
    b17c = rfa.at_site(path, [100], "b17c")["Q100"].item()
    assert rfa.quantiles(path, [100], "b17c") == pytest.approx([b17c])
    assert rfa.at_site(path, [100], "b17c", weighting=None)["Q100"].item() == b17c
    # Other methods take its thresholds too.
    tables, ml = (rfa.read_peaks(path), [100]), {"estimator": "ml"}
    gev = rfa.at_site(*tables, thresholds=path, **ml)["Q100"].item()
    assert gev != pytest.approx(rfa.at_site(*tables, **ml)["Q100"].item(), rel=0.05)
    assert rfa.at_site(path, [100], **ml)["Q100"].item() == gev
    assert rfa.fit(path, **ml).quantile(100) == pytest.approx(gev)
    found = command(path, "--method", "gev", "--estimator", "ml")["Q100"].item()
    assert found == pytest.approx(gev, rel=1e-4)
    trend = rfa.nonstationary(*tables, method="gumbel", thresholds=path)["Q100"].item()
    assert rfa.nonstationary(path, [100], method="gumbel")["Q100"].item() == trend > 0


def test_a_table_of_peaks_says_that_its_study_was_left_behind(write, recwarn):
    peaks = rfa.read_peaks(path := write())
    with pytest.warns(rfa.DataWarning, match="study's thresholds and settings are not in"):
        rfa.at_site(peaks, [100], "b17c")
    with pytest.warns(rfa.DataWarning, match="study's thresholds are not in"):
        rfa.fit(peaks, estimator="ml")
    recwarn.clear()
    rfa.at_site(peaks, [100], "b17c", thresholds=path, **OPTIONS)
    rfa.at_site(peaks, [100])
    assert not [warning for warning in recwarn if "study's" in str(warning.message)]


def network(tmp_path):
    """Write the peaks of twelve simulated stations, and give their descriptors."""
    areas = pd.Series(np.geomspace(10, 900, 12), [f"{n:08}" for n in range(1, 13)], name="area")
    flows = np.random.default_rng(0).lognormal(np.log(areas.to_numpy())[:, None], 0.4, (12, 20))
    cards = [
        f"3{site:<15}{year}0501{flow:>7.0f}"
        for site, row in zip(areas.index, 10 * flows, strict=True)
        for year, flow in enumerate(row, 1950)
    ]
    (tmp_path / "peaks.txt").write_text("\n".join(cards))
    return areas.rename_axis("site").to_frame()


def test_the_main_job_takes_a_studys_options_in_python_too(write, tmp_path):
    sites = network(tmp_path)
    blocks = (f"Station {site}\nSkewOpt Generalized\nGenSkew 0.9\n" for site in sites.index)
    path = write("I ASCI peaks.txt\n" + "".join(blocks))
    job = rfa.estimate(sites, path, model="loglinear", method="b17c", return_periods=[100], folds=3)
    np.testing.assert_allclose(job.at_site["Q100"], rfa.at_site(path, [100], "b17c")["Q100"])


def test_the_hierarchical_model_takes_a_studys_thresholds(write, tmp_path):
    sites = network(tmp_path)
    blocks = "".join(f"Station {site}\n" for site in sites.index)
    periods = "PCPT_Thresh 1850 1969 0 1E+20\nPCPT_Thresh 1850 1949 30000 1E+20"
    path = write(f"I ASCI peaks.txt\n{blocks}{periods}")
    sites.to_csv(file := tmp_path / "sites.csv")
    flags = ["--peaks", path, "--sites", file, "--folds", 2, "--out", tmp_path / "out"]
    assert CliRunner().invoke(main, ["estimate", *map(str, flags)]).exit_code == 0
    for gauged in (
        rfa.Hierarchical().fit(sites, peaks=path).gauged(),
        rfa.estimate(sites, path, folds=2).gauged,
        pd.read_csv(tmp_path / "out/gauged.csv"),
    ):
        assert "censored floods used" in gauged["note"].iloc[-1]


def test_flags_take_numbers_and_tables(write, tmp_path):
    (skews := tmp_path / "skews.csv").write_text("site,regional_skew\n01000000,0.1\n02000000,-0.2")
    flags = ["--regional-skew", skews, "--regional-skew-mse", 0.1, "--skew-option", "regional"]
    data = tmp_path / "peaks.txt"
    table = command(data, "--method", "b17c", *flags, "--low-outliers", 290, "--parameters")
    assert table["skew"].tolist() == [0.1, -0.2] and set(table["low_outlier_count"]) == {3}
    refused = CliRunner().invoke(main, ["at-site", str(data), "--weighting", "inv"])
    assert refused.exit_code and "--weighting is for b17c" in refused.output


@pytest.mark.parametrize(
    "line",
    [
        *("GageBase 50", "HiThresh 900", "Whatever 1", "O EMA NO", "Analyze B17B", "WeightOpt ERL"),
        *("O Plot Style Graphics", "LOType MGBT", "BegYear 1940", "UseSkewMap YES"),
    ],
)
def test_what_is_not_honoured_is_named(write, line):
    with pytest.warns(rfa.DataWarning) as caught:
        rfa.at_site(write(STUDY + line), [100], "b17c")
    assert any(line[:6] in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "GenSkew low", "line 16: GenSkew needs a number"),
        (STUDY + "PCPT_Thresh 1950 1940 0 1E+20", "ends before it begins"),
        (STUDY + "PCPT_Thresh 1 1E+9 0 1E+20", "for a year"),
        (STUDY + "Interval 1950 9 3", "lower end above"),
        (STUDY + "SkewOpt Best", "one of station"),
        (STUDY + "Station 01000000", "comes twice"),
        (STUDY + "Analyze Skip", "every station"),
        (STUDY + "I WDM peaks.wdm", "WATSTORE"),
        (STUDY + "I ASCI other.txt", "other.txt, is not found"),
        (STUDY + "I ASCI study.psf", "names a specification"),
        ("I ASCI peaks.txt\nStation 9", "no peaks of 9"),
        ("I ASCI peaks.txt\nGenSkew 0.1", "before any Station"),
        ("Station 01000000", "names no file"),
    ],
)
def test_a_faulty_study_is_refused(write, text, message):
    with pytest.raises(rfa.InputError, match=message):
        rfa.read_peaks(write(text))


def test_in_a_folder_the_data_file_is_read_once(write):
    with pytest.warns(rfa.DataWarning, match=r"left out: study\.psf"):
        assert len(rfa.read_peaks(write().parent)) == 2 * len(FLOWS)


@pytest.mark.parametrize("site", ["06687000", "07107500", "07108900"])
def test_saved_runs_of_peakfq_are_reproduced(site):
    path = shared(f"reference/b17c/psf/{site}.psf")
    lines = [line.split() for line in path.with_suffix(".EXP").read_text().splitlines()]
    saved = {name: values for name, *values in filter(None, lines)}
    flags = ("--regional-skew", saved["RegSkew"][0], "--weighting", "inv", "--level", 0.95)
    row = command(path, *flags).loc[site]
    assert row["skew"] == pytest.approx(float(saved["Skew"][0]), abs=1e-3)
    for period in (2, 10, 100, 500):
        column = saved["EXC_Prob"].index(f"{1 / period:.4f}")
        for suffix, name in {"": "Estimate", "_lower": "Conf_Low", "_upper": "Conf_Up"}.items():
            wanted = float(saved[name][column])  # printed to four figures
            assert row[f"Q{period}{suffix}"] == pytest.approx(wanted, rel=0.01 if suffix else 1e-3)


def test_a_study_with_no_thresholds_or_stations_takes_its_whole_data_file(write):
    path = write("I ASCI peaks.txt")
    assert rfa.read_thresholds(path).empty
    with pytest.warns(rfa.DataWarning, match="no GenSkew"):
        assert rfa.at_site(path, [100], "b17c")["Q100"].notna().tolist() == [True, True]


def test_the_main_job_reads_a_study_in_the_encoding_given(write):
    study = write(STUDY.replace("01000000", "Волга"), encoding="cp1251")
    choices = {"method": "b17c", "bulletin": {}, "thresholds": None, "min_years": 10}
    with click.Context(main):
        found = job_choices(choices, (str(study),), Reading({"encoding": "cp1251"}))
    assert found["regional_skew"] == {"Волга": -0.3}
    assert set(found["thresholds"]["site"]) == {"Волга"}
