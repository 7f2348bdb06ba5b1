"""The main job runs from an installed copy, far from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.cli.run import EXAMPLE, NETWORK
from tests.shared import ROOT


def python(*arguments, **how):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **how
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT)  # by way of the sdist
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_main_job(source, tmp_path):
    site = tmp_path / "site"
    install = ["-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation"]
    python(*install, "--target", site, source(tmp_path))
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "import fastrfa as a, fastrfa_kernels as b; print(a.__file__, b.__file__)"
    assert python("-c", where, **away).count(str(site)) == 2
    assert (site / "fastrfa/py.typed").exists() and (site / "fastrfa_kernels/py.typed").exists()
    job = ["estimate", *NETWORK, "--targets", EXAMPLE / "targets.csv", "--model", "loglinear"]
    assert "NEW6" in python(site / "bin" / "fastrfa", *job, "--out", "out", **away)
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000
