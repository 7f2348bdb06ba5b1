from pathlib import Path

import pandas as pd
import pytest

import fastrfa as rfa
from tests.cli.run import EXAMPLE, NETWORK, run
from tests.regions.samples import two_shapes
from tests.shared import ROOT

PEAKS, SITES = two_shapes()


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PEAKS.to_csv("peaks.csv", index=False)
    SITES.assign(side=(SITES["x"] > 35).map({True: "=east", False: "west"})).to_csv("sites.csv")
    new = {"site": [*"abc"], "area": 99, "x": [5, 65, 5], "y": 9, "side": [None, None, "own"]}
    pd.DataFrame(new).to_csv("targets.csv", index=False)
    return "--peaks", "peaks.csv", "--sites", "sites.csv", "--targets", "targets.csv", "--out", "o"


def read(name):
    return pd.read_csv(f"o/{name}.csv", index_col=0)


def test_the_whole_network_is_the_librarys_test(network):
    result = run("regions", *network[:2], "--out", "o", "-T", "50", "--distribution", "ln3")
    assert read("regions").loc["all", "H1"] == pytest.approx(rfa.homogeneity(PEAKS).H[0])
    curve = rfa.growth_curve(PEAKS, "ln3")
    assert read("flows")["Q50"].tolist() == pytest.approx(curve.flows([50])["Q50"].tolist())
    assert "definitely heterogeneous" in result.stdout
    assert "definitely heterogeneous" in read("growth")["region_note"].iloc[0]


def test_a_column_of_regions_with_targets_and_a_comparison(network):
    run("regions", *network, "--column", "SIDE", "--compare", "loglinear")
    assert read("targets")["region"].tolist() == ["west", "'=east", "own"]
    assert (read("comparison").loc["by region", "difference"] < 0).all()


@pytest.mark.parametrize("by", ["shape", "three-step"])
def test_regions_by_shape(network, by):
    result = run("regions", *network, "--by", by)
    assert read("targets")["region"].tolist() == ["unimodal", "bimodal", "unimodal"]
    assert ("Step 2" in result.stdout) == ("Q100_upper" in read("targets")) == (by == "three-step")


def test_a_ready_table_is_clustered_on_its_descriptors_alone(network):
    names = {"years": "n", "l1": "mean", "lcv": "t", "t3": "t_3", "t4": "t_4", "t5": "t_5"}
    rfa.lmoments(PEAKS).drop(columns="note").rename(columns=names).join(SITES).to_csv("l.csv")
    result = run("regions", "--lmoments", "l.csv", "--count", 2)
    assert "k-means on area, location" in result.stdout and "as independent" in result.stderr


def test_the_examples():
    result = run("regions", *NETWORK, "--count", 2, "--targets", EXAMPLE / "targets.csv")
    assert "2 regions of 90 stations" in result.stdout
    table = ROOT / "examples" / "new_brunswick" / "sites.csv"
    assert "heavy-tailed" in run("regions", "--lmoments", table, "--column", "shape").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "either --peaks or --lmoments"),
        ("--peaks peaks.csv --by cluster", "need --sites"),
        ("--peaks peaks.csv --sites sites.csv --column basin", "no column 'basin'"),
        ("--peaks peaks.csv --sites sites.csv --by shape --coords none", "--coords"),
        ("--peaks peaks.csv --sites sites.csv --by shape --count 2", "--count is for"),
        ("--peaks peaks.csv --sites sites.csv --compare gam", "more than one region"),
        ("--peaks peaks.csv --sites targets.csv --count 2", "no name in common"),
        ("--peaks peaks.csv --sites sites.csv --targets targets.csv --out .", "overwrite"),
        ("--lmoments sites.csv", "has no L-moments"),
        ("--lmoments sites.csv --by shape", "need --peaks"),
    ],
)
def test_bad_input_gets_one_message(network, flags, message):
    assert message in run("regions", *flags.split(), code=2).stderr


def test_tables_of_an_earlier_run_go_unless_the_user_changed_them(network):
    run("regions", *network)
    assert "earlier run" not in run("regions", *network[:2], "--out", "o").stderr
    assert not Path("o/targets.csv").exists()
    run("regions", *network)
    Path("o/targets.csv").write_text("mine")
    assert "these results: targets.csv" in run("regions", *network[:2], "--out", "o").stderr
    assert Path("o/targets.csv").read_text() == "mine"


def test_many_regions_still_have_readable_figures(tmp_path):
    how = ["--count", 75, "--simulations", 20, "--distribution", "gev", "--out", tmp_path]
    assert "layout" not in run("regions", *NETWORK, *how).stderr
    assert "the 10 largest regions" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_three_step_says_that_it_chooses_its_own_distribution(network):
    result = run("regions", *network, "--by", "three-step", "--distribution", "glo")
    assert "--distribution applies only to growth.csv" in result.stderr
