import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.report.page import compact
from fastrfa.report.sheets import chosen
from fastrfa.report.wording import significant
from tests import simulated
from tests.cli.run import EXAMPLE, NETWORK, run

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
HOSTILE = "</script><script>alert(1)</script><!-- \"'&amp; {{7*7}}\u2028河"
X, Q, YEARS = simulated.network(40, coords=True)
PEAKS = simulated.peaks_of(Q, YEARS).drop(index=range(6, int(YEARS.iloc[0])))  # a short record
TARGETS = (1.05 * X[1:4]).set_axis(["A", "B", "lost"]).assign(area=[120.0, 300.0, np.nan])
FLOWS = ["Q2", "Q10", "Q100"]


def sheets_in(path):
    """The embedded sheets, by kind and site: each one's group, and its row in that."""
    text = re.search(r'id="sheets"><script[^>]*>(.*?)</script>', path.read_text("utf-8"), re.S)[1]
    groups = json.loads(text)["groups"]
    return {(g["kind"], site): (g, k) for g in groups for k, site in enumerate(g["sites"])}


def pages(pdf):
    return len(re.findall(rb"/Type\s*/Page\b", pdf))


@pytest.fixture(scope="module")
def pooled():
    sites = X.assign(name=[HOSTILE, *(f"Ford {k}" for k in range(39))], river="Avon")
    targets = TARGETS.assign(Name=HOSTILE, gauge=["S00001", "", ""]).rename({"B": HOSTILE})
    return rfa.estimate(sites, PEAKS, targets, folds=2, climate_factor=1.2, exclude="S00009")


def test_rounding_agrees_with_the_formatter():
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-9, 14, 2000)
    assert compact(values) == [float(f"{value:.3g}") for value in values]
    assert compact(values) == [float(significant(value).replace(",", "")) for value in values]


@pytest.mark.parametrize(
    ("model", "title", "facts"),
    [
        ("loglinear", "most like", "Catchment descriptors"),
        ("gls", "most like", "Standard error of prediction"),
        ("index-flood", "weigh most", "Pooling group"),
        ("roi", "weigh most", "Catchment descriptors"),
    ],
)
def test_every_site_has_a_sheet_with_the_floods_of_the_tables(model, title, facts, tmp_path):
    found = rfa.estimate(X, PEAKS, TARGETS, model=model, folds=2)
    rfa.write_report(found, tmp_path / "report.html")
    sheets = sheets_in(tmp_path / "report.html")
    assert set(sheets) == {("gauge", s) for s in X.index} | {("target", s) for s in TARGETS.index}
    group, row = sheets["target", "B"]
    assert group["parts"]["flows"][row] == compact(found.estimates.loc["B", FLOWS])
    assert title in group["gauges"]["title"] and len(group["gauges"]["rows"][row]) == 5
    assert facts in [part["title"] for part in group["facts"]]
    own = rfa.at_site(PEAKS, level=0.9, expected=True).loc["S00005"]
    group, row = sheets["gauge", "S00005"]
    for part, suffix in {"flows": "", "upper": "_upper", "expected": "_expected"}.items():
        assert group["parts"][part][row] == compact(own[[flow + suffix for flow in FLOWS]])
    assert "S00005" not in [gauge for gauge, *_ in group["gauges"]["rows"][row]]
    group, row = sheets["gauge", "S00000"]
    assert group["parts"]["flows"][row] == compact(found.short_records.loc["S00000", FLOWS])


def test_the_table_has_the_climate_allowance_and_the_curve_is_of_today(pooled, tmp_path):
    rfa.write_report(pooled, tmp_path / "report.html")
    sheets = sheets_in(tmp_path / "report.html")
    for key, table in {
        ("target", "A"): pooled.estimates,
        ("gauge", "S00005"): pooled.gauged,
    }.items():
        (group, row), flow = sheets[key], table.at[key[1], "Q100"]
        curve = dict(zip(group["curve"]["periods"], group["curve"]["flows"][row], strict=True))
        assert [group["parts"]["flows"][row][2], curve[100]] == compact([flow, flow / 1.2])
    assert sheets["target", "A"][0]["upon"][0] == "S00001"


def test_text_stays_text_and_the_ticked_sheets_print_a_page_each(pooled, show, tmp_path):
    rfa.write_report(pooled, tmp_path / "report.html", title=HOSTILE, author=HOSTILE)
    page = show(tmp_path / "report.html")
    assert {page.text_content(where) for where in ("h1", ".author", "#viewer h3")} == {HOSTILE}
    client = "".join(page.locator("section:not(.appendix)").all_inner_texts())
    assert not re.search(r"rmse_log|Q100_|exclude=|\bNaN\b|undefined|null", client)
    assert "a factor of 1.2" in page.inner_text("#viewer")
    page.click("button.link:text-is('S00005')")
    assert page.inner_text("#viewer h3") == "Avon at Ford 4"
    row = page.locator("#viewer .floods tbody tr").last.locator("td").all_inner_texts()
    shown = pooled.gauged.loc["S00005", ["Q100", "Q100_lower", "Q100_upper", "Q100_expected"]]
    assert row[:6] == ["100", "1", *map(significant, shown)]
    page.check("#sheets [type=checkbox]")  # the three targets are ticked from the start
    page.evaluate("document.body.classList.add('only-sheets')")
    assert pages(page.pdf(format="Letter")) == 4
    page.evaluate("sheets.forEach((sheet) => drawSheet(sheet, 400))")
    page.set_viewport_size({"width": 380, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


@pytest.mark.parametrize("value", [np.inf, np.nan, 1e308, 0.0])
def test_an_estimate_that_is_not_finite_leaves_a_report(pooled, value, tmp_path):
    spoilt = {name: getattr(pooled, name).copy() for name in ("estimates", "gauged")}
    for table in spoilt.values():
        table[list(table.filter(like="Q100"))] = value
    rfa.write_report(replace(pooled, **spoilt), tmp_path / "report.html")
    group, row = sheets_in(tmp_path / "report.html")["target", "A"]
    assert group["parts"]["flows"][row][0] > 0 and not group["parts"]["flows"][row][2]


def test_a_gauge_with_historical_floods_fits_on_a_page(show, tmp_path):
    peaks = pd.DataFrame({"year": [1890, *range(1980, 2010)], "status": "systematic", "site": "a"})
    peaks["peak"] = [900, 2, *np.random.default_rng(1).lognormal(5, 0.3, 29)]
    peaks.loc[0, "status"] = "historic"
    peaks.to_csv(tmp_path / "peaks.csv", index=False)
    (tmp_path / "seen.csv").write_text("site,first_year,last_year,lower\na,1880,1979,700\n")
    (tmp_path / "sites.csv").write_text("site,name,river,lon,lat\na,Mill,Avon,-2,51\n")
    files = ["--thresholds", tmp_path / "seen.csv", "--sites", tmp_path / "sites.csv"]
    periods = ",".join(map(str, range(5, 130, 5)))  # a table so long that the sheet must shrink
    how = ["--method", "b17c", "-T", periods, "--title", "Mill bridge", "--out", tmp_path / "out"]
    run("at-site", tmp_path / "peaks.csv", *files, *how)
    page = show(tmp_path / "out/report.html")
    assert page.title() == "Mill bridge" and "1 historical flood" in page.inner_text("#part1")
    sheet = page.inner_text("#viewer")
    wanted = "Avon at Mill", "Historical floods", "Low outliers", "Perception threshold", "Expected"
    assert [text for text in wanted if text not in sheet] == []
    page.evaluate("document.body.classList.add('only-sheets')")
    assert pages(page.pdf(format="Letter")) == 1


def test_sheets_are_those_asked_for_or_as_many_as_fit(pooled, tmp_path):
    rfa.write_report(pooled, tmp_path / "report.html", sheets=["A", "S00009"])
    assert list(sheets_in(tmp_path / "report.html")) == [("target", "A"), ("gauge", "S00009")]
    with pytest.raises(rfa.InputError, match="sheets= names nowhere"):
        rfa.write_report(pooled, tmp_path / "report.html", sheets=["nowhere"])
    years = np.arange(20_000) % 100
    targets, gauges = chosen(None, pd.RangeIndex(10), pd.RangeIndex(20_000), years, 3)
    assert targets.all() and gauges.sum() > 2000 and years[gauges].min() >= years[~gauges].max()


def test_the_main_job_does_not_load_matplotlib(tmp_path):
    command = ["estimate", *NETWORK, "--targets", EXAMPLE / "targets.csv", "--model", "loglinear"]
    code = (
        "import sys; from fastrfa.cli import main; main(sys.argv[1:], standalone_mode=False);"
        "sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, *command, "--out", tmp_path], check=True)
    assert sheets_in(tmp_path / "report.html")
