import shutil
import subprocess
import sys

import pandas as pd
import pytest

import fastrfa as rfa
from fastrfa.models.registry import MODELS
from tests import shared, simulated
from tests.cli.run import EXAMPLE, NETWORK, run

TARGETS = EXAMPLE / "targets.csv"
LINEAR = [*NETWORK, "--model", "loglinear"]
GIVEN = ["--sites", EXAMPLE.parent / "new_brunswick/sites.csv", "--flows", "ln3_q100"]


@pytest.mark.parametrize("model", MODELS)
def test_the_main_job_then_predict(model, tmp_path):
    how = ["--model", model, "--folds", 2, "-T", "2.33,100", "--out", tmp_path]
    result = run("estimate", *NETWORK, "--targets", TARGETS, *how)
    assert "Design floods in m3/s (90% interval)" in result.stdout
    # A record that is too short for the other models is pooled, and needs no note.
    assert result.stderr.count("SIM090") == (model != "hierarchical")
    assert "Note" not in result.stdout
    found = pd.read_csv(tmp_path / "estimates.csv", index_col="site")
    columns = [name for name in found if not name.endswith("_expected")]
    assert columns[3:] == ["Q100", "Q100_lower", "Q100_upper", "note"]
    assert ((found["Q100_lower"] < found["Q100"]) & (found["Q100"] < found["Q100_upper"])).all()
    assert "area_km2 is above the gauged range" in found.at["NEW6", "note"]
    assert pd.read_csv(tmp_path / "validation.csv")["r2_log"].min() > 0.7
    run("predict", tmp_path / "model.rfa", TARGETS, "--out", tmp_path / "again.csv")
    again = pd.read_csv(tmp_path / "again.csv", index_col="site")
    pd.testing.assert_frame_equal(again[list(found)], found, check_exact=True)


def test_predict_takes_headers_as_typed_and_says_why_a_site_has_no_estimate(tmp_path):
    run("estimate", *LINEAR, "--targets", TARGETS, "--out", tmp_path)
    targets = rfa.read_sites(TARGETS).rename(columns=lambda c: c.replace("_", " ").title())
    targets.loc["NEW1", "Area Km2"] = None
    targets.to_csv(tmp_path / "upper.csv")
    result = run("predict", tmp_path / "model.rfa", tmp_path / "upper.csv", "--out", tmp_path / "b")
    assert "1 of them with no estimate: missing area_km2 (1)" in result.stderr
    first, again = (pd.read_csv(f / "estimates.csv")[1:] for f in (tmp_path, tmp_path / "b"))
    pd.testing.assert_frame_equal(again, first)


def test_a_weak_validation_is_said_without_the_report(tmp_path):
    result = run("estimate", *LINEAR, "--descriptors", "lake_pct", "--out", tmp_path)
    assert "Note: The model explains under half" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--to-units", "cfs"], "would do nothing"), (["--out", "q.xlsx"], "name it q.csv")],
)
def test_predict_refuses_what_it_would_not_do(flags, message):
    assert message in run("predict", "model.rfa", TARGETS, *flags, code=2).stderr


def test_units_in_the_headers_of_given_flows_are_kept(tmp_path):
    X, Q, _ = simulated.network(30)
    X.join(Q[2:].add_suffix(" (cfs)")).to_csv(tmp_path / "sites.csv")
    how = ["--sites", tmp_path / "sites.csv", "--model", "loglinear", "--out", tmp_path]
    assert "Design floods in cfs" in run("estimate", *how).stdout
    assert "are in cfs" in run("predict", tmp_path / "model.rfa", tmp_path / "sites.csv").stderr


def test_a_curve_that_fails_at_many_stations_is_a_doubt(tmp_path):
    notes = run("estimate", *LINEAR, "--at-site", "kappa", "--out", tmp_path).stderr
    assert "L-moments are out of its range" in notes and "would bias the model" in notes


def test_simulate_writes_to_a_file_named_csv(tmp_path):
    study = EXAMPLE.parent / "studies/apipattanavis.toml"
    run("simulate", study, "--replicates", 5, "--out", tmp_path / "mine.csv")
    assert len(pd.read_csv(tmp_path / "mine.csv")) == 80


def test_compare(tmp_path):
    how = ["--models", "loglinear,additive", "--folds", "spatial", "-T", 100, "--out", tmp_path]
    assert "difference_se" in run("compare", *NETWORK, *how).stdout
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert table["validation"].tolist() == ["jackknife", "nested"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*LINEAR, "--descriptors", "area"], "no column 'area': choose from area_km2"),
        ([*LINEAR, "-T", "1"], "above 1"),
        ([*LINEAR, "--level", "90"], "0.9 for a 90%"),
        ([*LINEAR, "--at-site", "gamma"], "'gamma'"),
        ([*LINEAR, "--min-years", "500"], "no station has every flow"),
        ([*LINEAR, "--targets", "nowhere.csv"], "nowhere.csv"),
        ([*LINEAR, "--folds", "-3"], "2 or more folds"),
        ([*GIVEN, "--to-units", "cfs"], "--to-units would do nothing"),
        ([*GIVEN, "--at-site", "lp3"], "need --peaks"),
        (["--sites", EXAMPLE / "sites.csv"], "give --peaks"),
        (["--sites", EXAMPLE.parent / "new_brunswick/sites.csv"], "--flows"),
        (["--sites", TARGETS, "--peaks", EXAMPLE / "peaks.csv"], "no station in common"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_no_file(arguments, message, tmp_path):
    result = run("estimate", *arguments, "--out", tmp_path / "out", code=2)
    assert message in result.stderr and result.stderr.count("Error") == 1
    assert not result.stdout and not (tmp_path / "out").exists()


def test_no_input_is_overwritten(tmp_path):
    targets = shutil.copy(TARGETS, tmp_path / "estimates.csv")
    result = run("estimate", *LINEAR, "--targets", targets, "--out", tmp_path, code=2)
    assert "overwrite" in result.stderr and targets.read_bytes() == TARGETS.read_bytes()


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from fastrfa.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit(', '.join({'numpy', 'numba', 'scipy', 'pandas'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and "estimate" in done.stdout, done.stderr


def test_the_messy_uk_network(tmp_path):
    folder = shared.shared("data/networks/uk_feh1000")
    rfa.read_sites(folder / "sites.csv")[:30].to_csv(tmp_path / "some.csv")
    result = run(
        *("estimate", "--peaks", folder / "peaks.csv", "--sites", folder / "sites.csv"),
        *("--targets", tmp_path / "some.csv", "--model", "additive", "--out", tmp_path / "out"),
        *("--descriptors", "dtm_area,saar,bfihost,farl,dpsbar,urbext1990", "--folds", 3),
    )
    assert "857 of 1,000 stations used" in result.stdout
    assert all(text in result.stderr for text in ("repeated years", "short record", "missing"))
    assert len(pd.read_csv(tmp_path / "out" / "estimates.csv")) == 30
