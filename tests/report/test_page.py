import hashlib
import sys

import pytest

import fastrfa as rfa
from tests import simulated
from tests.cli.run import EXAMPLE, NETWORK, run

pytestmark = pytest.mark.filterwarnings("ignore::fastrfa.DataWarning")
MARKUP = "<img src=x onerror=alert(1)>$\\a{$ 河"


def test_a_large_report_is_small_sorts_filters_and_keeps_text_as_text(show, tmp_path):
    X, Q, years = simulated.network(1000, coords=True)
    X = X.rename(columns={"rain": MARKUP})
    targets = X.rename(index=lambda site: MARKUP if site == "S00003" else "T" + site[1:])
    targets.iloc[5, 0] = 0.0
    found = rfa.estimate(X, simulated.peaks_of(Q, years), targets, model="gam", folds=2)
    rfa.write_report(found, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 5e6
    page = show(tmp_path / "report.html")
    assert page.locator("h2").all_inner_texts()[:3] == ["Findings", "Suspects", "Map"]
    assert "No estimate could be made at 1 site: T00005" in page.inner_text("#part1")

    table, flows = page.locator("#part4 .table").first, found.estimates["Q100"]
    names = table.locator("tbody tr:not(.noted) td:first-child")
    for expected in (flows.idxmin(), flows.idxmax()):
        table.locator("th", has_text="100-year flood").click()
        assert names.first.inner_text() == expected
    table.locator("[type=search]").fill("ONERROR=alert(1)>$\\a{$ 河")
    assert MARKUP in names.all_inner_texts() and names.count() < 10
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("command", "title"),
    [
        (["estimate", *NETWORK, "--model", "loglinear"], "Design floods"),
        (["compare", *NETWORK, "--models", "loglinear,roi"], "Models compared"),
        (["at-site", EXAMPLE / "peaks.csv", "--seasons"], "Floods at gauged stations"),
        (["regions", *NETWORK, "--count", 2], "Regions and growth curves"),
    ],
)
def test_each_command_writes_a_report_that_says_how_to_run_it_again(command, title, show, tmp_path):
    run(*command, "--seed", 7, "--out", tmp_path)
    page = show(tmp_path / "report.html")
    assert page.title() == title and page.locator("figure img, .plot").count() >= 3
    again = page.locator("section").last.inner_text()
    digest = hashlib.sha256((EXAMPLE / "peaks.csv").read_bytes()).hexdigest()
    assert all(text in again for text in (digest, "--seed 7", rfa.__version__, "numba"))


@pytest.mark.parametrize(
    "command",
    [
        ["estimate", *NETWORK, "--targets", EXAMPLE / "targets.csv", "--model", "loglinear"],
        ["at-site", EXAMPLE / "peaks.csv", "--level", 0.9, "--seasons", "--screen"],
    ],
)
def test_no_table_runs_off_a_printed_page(command, show, tmp_path):
    run(*command, "-T", "2,5,10,25,50,200", "--out", tmp_path)
    page = show(tmp_path / "report.html")
    page.set_viewport_size({"width": 700, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    text = page.locator("section", has=page.locator("h2:text-is('Design floods')")).inner_text()
    assert "200-year flood" in text and "100-year" not in text


def test_without_the_extra_the_tables_are_still_written(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run("estimate", *NETWORK, "--model", "loglinear", "--out", tmp_path)
    assert result.stderr.count('pip install ".[report]"') == 1
    assert (tmp_path / "estimates.csv").exists() and not (tmp_path / "report.html").exists()
