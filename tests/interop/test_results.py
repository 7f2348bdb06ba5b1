"""Results in each format, and a folder that holds one run or the other."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fastrfa import InputError
from fastrfa.io.results import LEDGER, Destination
from fastrfa.io.writing import replacing, write_tables
from tests.cli.run import EXAMPLE, NETWORK, run
from tests.interop.network import LOCATION, SITES, TARGETS

JOB = ["estimate", *NETWORK, "--targets", EXAMPLE / "targets.csv", "--model=loglinear", "--folds=2"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_report(monkeypatch):
    for command in ("estimate", "regions"):
        monkeypatch.setattr(sys.modules[f"fastrfa.cli.{command}"], "report", lambda *content: {})


def test_the_main_job_gives_the_same_floods_in_every_format(no_report):
    gpd = pytest.importorskip("geopandas")
    readers = {"csv": pd.read_csv, "parquet": pd.read_parquet, "json": pd.read_json}
    run(*JOB, "--out", "o")
    expected = pd.read_csv("o/estimates.csv").drop(columns="note")
    for ending, read in (readers | {"gpkg": gpd.read_file}).items():
        run(*JOB, "--out", f"o.{ending}")
        how = {"layer": 0} if ending == "gpkg" else {}
        found = read(f"o.{ending}", **how)[list(expected)]
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-12)
    assert Path("o.validation.parquet").exists() and Path("o.model.rfa").exists()
    for layer, sites in (("estimates", TARGETS), ("at_site", SITES)):
        points = gpd.read_file("o.gpkg", layer=layer).set_index("site")
        assert points.crs == 4326
        assert_allclose(points.get_coordinates(), sites.loc[points.index, LOCATION])
    assert len(gpd.read_file("o.gpkg", layer="validation")) == 6
    run("predict", "o.model.rfa", EXAMPLE / "targets.csv", "--out", "p.GPKG")
    assert_allclose(gpd.read_file("p.GPKG").get_coordinates(), TARGETS[LOCATION])


def test_every_other_command_writes_by_the_ending(no_report):
    Path("study.toml").write_text(
        'parents = {distribution = "gumbel", location = 9, scale = 2}\nsizes = [20]\n'
        'methods = ["gev"]\nreturn_periods = [10]\nreplicates = 9'
    )
    lines = {
        "site": ["at-site", EXAMPLE / "peaks.csv"],
        "region": ["regions", *NETWORK, "--simulations", 50],
        "model": ["compare", *NETWORK, "--models", "loglinear", "--folds", 2],
        "parent": ["simulate", "study.toml", "--estimates"],
    }
    for column, line in lines.items():
        for ending in ("gpkg", "parquet", "json"):
            run(*line, "--out", f"{column}.{ending}")
        assert column in json.loads(Path(f"{column}.json").read_text())[0]
    assert all(path.is_file() for path in Path().iterdir())
    assert "will be a folder" in run(*lines["site"], "--out", "run.2").stderr


def test_awkward_cells_and_names_keep_their_values():
    gpd = pytest.importorskip("geopandas")
    columns = {'a"); DROP': [0.1 + 0.2, np.inf], "FID": [1, None], "note": ["=Łyna", 3]}
    table = pd.DataFrame(columns, pd.Index(["007", "b"], name="site"))
    places = pd.DataFrame({"easting": [5.0], "northing": [6.0]}, ["007"])
    for ending in ("json", "parquet", "gpkg"):
        write_tables({"t": table}, Path(f"t.{ending}"), [places])
    first, second = json.loads(Path("t.json").read_text())
    assert list(first.values()) == ["007", 0.1 + 0.2, 1, "=Łyna"]
    assert list(second.values()) == ["b", None, None, 3]
    assert pd.read_parquet("t.parquet")["note"].tolist() == ["=Łyna", "3"]
    layer = gpd.read_file("t.gpkg")
    assert layer['a"); DROP'][0] == 0.1 + 0.2 and layer["FID_"][0] == 1
    assert layer.geometry[0].coords[0] == (5, 6) and layer.geometry[1] is None


def write(label, names, inputs=(), command="job", **files):
    place = Destination.of(command, inputs, "o", names[:1], list(files))
    place.write({name: pd.DataFrame({label: [1]}) for name in names}, files)


def runs():
    """The run that each table is from."""
    return {path.stem: path.read_text().split()[0] for path in Path("o").glob("*.csv")}


OLD, NEW = dict.fromkeys("abc", "old"), dict.fromkeys("abd", "new")


def test_only_the_commands_own_stale_files_go():
    write("old", [*"abcde"])
    write("other", [*"xy"], command="another")
    Path("o/d.csv").write_text("edited")
    Path("o/mine.csv").write_text("mine")
    write("new", [*"ab"], inputs=["o/e.csv"])
    kept = {"d": "edited", "e": "old", "mine": "mine", "x": "other", "y": "other"}
    assert runs() == {"a": "new", "b": "new"} | kept


def test_a_ledger_reaches_nothing_outside_its_folder():
    write("old", [*"abc"])
    Path("o/c.csv").rename("c.csv")
    ledger = Path("o", LEDGER)
    ledger.write_text(ledger.read_text().replace('"c.csv"', '"../c.csv"'))
    write("new", [*"abd"])
    ledger.write_text("[damaged")
    write("new", [*"abd"])
    assert runs() == NEW and Path("c.csv").exists()


def test_a_failure_at_any_step_leaves_the_last_run_whole(monkeypatch):
    def full(path):
        raise OSError(28, "No space left on device")

    write("old", [*"abc"])
    before = sorted(os.listdir("o"))  # noqa: PTH208
    with pytest.raises(InputError, match=r"^o: cannot be written \(No space"):
        write("new", [*"abd"], report=full)
    for step in range(9):
        calls = iter(range(99))

        def rename(source, target, step=step, calls=calls):
            if next(calls) == step:
                raise PermissionError(13, "The file is in use")
            os.rename(source, target)  # noqa: PTH104

        with monkeypatch.context() as patch, pytest.raises(InputError, match="Close it"):
            patch.setattr(Path, "replace", rename)
            write("new", [*"abd"])
        assert runs() == OLD and sorted(os.listdir("o")) == before  # noqa: PTH208


KILLED = """
import os, pathlib, sys
from fastrfa.io.drafts import drafting
calls = iter(range(99))
pathlib.Path.replace = lambda a, b: os._exit(9) if next(calls) == {} else os.rename(a, b)
with drafting(pathlib.Path("o"), lambda: ["c.csv"]) as draft:
    for name in "abd":
        (draft / (name + ".csv")).write_text("new")
"""


@pytest.mark.parametrize("step", range(7))
def test_a_kill_at_any_step_mixes_no_runs_and_is_cleared_up(step):
    write("old", [*"abc"])
    assert subprocess.call([sys.executable, "-c", KILLED.format(step)]) == 9
    assert len(set(runs().values())) <= 1 and len(list(Path("o").glob(".draft-*"))) == 1
    with replacing("o/later.txt"):
        pass
    assert runs() == (OLD if step < 4 else NEW) and not list(Path("o").glob(".draft-*"))


def test_the_draft_of_a_live_run_is_left_alone():
    with replacing("a.txt") as first:
        first.write_text("a")
        with replacing("b.txt"):
            pass
    assert Path("a.txt").read_text() == "a"
