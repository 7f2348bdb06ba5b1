"""Windows by simulation, nested control groups, and a batch system's time limit."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import numba
import numpy as np
import pytest

import fastrfa as rfa
import tasks
from fastrfa.cli import main
from fastrfa.io.writing import replacing
from fastrfa.runtime.settings import cpu_quota
from fastrfa.storage import checkpoints
from fastrfa_kernels import storage
from tests.cli.run import run
from tests.shared import ROOT

PEAKS = "site,year,peak\n" + "".join(f"Łyna 川,{1990 + k},{k * k + 9}\n" for k in range(12))


def test_patterns_reach_a_command_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.am").touch(), Path("b.am").touch()
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["fastrfa", "at-site", "*.am", "--sheet", "*"])
    monkeypatch.setattr(main.commands["at-site"], "callback", lambda **given: given)
    given = main(standalone_mode=False)
    assert (given["peaks"], given["sheet"]) == (("*.am",), "*")
    with pytest.raises(AssertionError):  # the simulation does bring click's expansion about
        assert main(standalone_mode=False, windows_expand_args=True)["sheet"] == "*"


def test_redirected_output_holds_any_name(tmp_path, monkeypatch):
    (file := tmp_path / "peaks.csv").write_text(PEAKS + "Łyna 川,2005,-1", encoding="utf-8")
    command = [sys.executable, "-m", "fastrfa", "at-site", file]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "Łyna 川" in done.stdout.decode() and "Łyna 川" in done.stderr.decode()
    monkeypatch.setattr(
        "fastrfa.cli.common.sys", SimpleNamespace(**vars(sys) | {"platform": "win32"})
    )
    assert run("at-site", file).stdout.startswith("\ufeffsite")


def test_a_folder_that_only_seems_writable_is_refused_before_the_work(tmp_path, monkeypatch):
    def refuse(path, *how, **more):
        raise PermissionError(13, "Access is denied")

    (unreadable := tmp_path / "peaks.csv").write_text("no peaks here")
    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(click.ClickException, match="not a folder that can be written"):
        main(["at-site", str(unreadable), "--out", str(tmp_path)], standalone_mode=False)


@pytest.mark.parametrize(("system", "program"), [("win32", "Scripts/{}.exe"), ("linux", "bin/{}")])
def test_the_readmes_tasks_need_no_make(system, program, tmp_path, monkeypatch):
    (tmp_path / "pyproject.toml").touch(), (tmp_path / ".venv").mkdir()
    calls = []
    monkeypatch.setattr(tasks, "ROOT", tmp_path)
    monkeypatch.setattr(tasks, "sys", SimpleNamespace(platform=system, executable="py"))
    monkeypatch.setattr(tasks, "run", lambda *command: calls.append(command))
    python, pytest_ = (tmp_path / ".venv" / program.format(name) for name in ("python", "pytest"))
    tasks.main(["test"])
    python.parent.mkdir(), python.touch()
    tasks.main(["test"])
    assert [call[0] for call in calls] == ["py", python, pytest_, pytest_]
    assert all("make test" in (ROOT / name).read_text("utf-8") for name in ("README.md", ".ci/run"))


@pytest.mark.parametrize(
    ("own", "files", "cpus"),
    [
        ("0::/job/step/task", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 1"}, 3),
        (
            "0::/a/b",
            {"cpu.max": "8 1", "a/cpu.max": "6 1", "a/b/cpu.max": "7 1", "c/cpu.max": "1 1"},
            6,
        ),
        ("0::/not/mounted/here", {"cpu.max": "2 1"}, 2),
        ("3:cpu,cpuacct:/a/b", {"cpu/a/cpu.cfs_quota_us": "4", "cpu/a/cpu.cfs_period_us": "1"}, 4),
    ],
)
def test_the_least_quota_of_nested_control_groups_holds(own, files, cpus, tmp_path):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path, tmp_path / "own") == cpus


def study(**how):
    parent = rfa.distribution("gumbel", location=100, scale=30)
    return rfa.simulate(parent, [20], ["gev"], [100], **{"replicates": 20} | how)


def test_a_flipped_bit_in_a_checkpoint_is_refused_or_harmless(tmp_path):
    study(checkpoint=(file := tmp_path / "study.npz"))
    whole, good = file.read_bytes(), checkpoints.read_checkpoint(file)
    # The archive's directory, at its end, is where a flip raised errors of every kind.
    for bit in [*range(0, 8 * 200, 3), *range(8 * 200, 8 * len(whole), 101)]:
        file.write_bytes((int.from_bytes(whole) ^ (1 << bit)).to_bytes(len(whole)))
        try:
            np.testing.assert_equal(checkpoints.read_checkpoint(file), good)
        except rfa.InputError as error:
            assert "damaged" in str(error)


@pytest.fixture(params=[TimeoutError, RuntimeError])
def limit(request):
    """The error that the caller's handler raises at a timer's signal."""
    if not hasattr(signal, "setitimer"):
        pytest.skip("needs a timer signal")

    def handler(number, frame):
        raise request.param("time is up")

    before = signal.signal(signal.SIGALRM, handler)
    yield request.param
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_time_limit_leaves_a_study_as_itself(limit, threads, tmp_path):
    study()
    with rfa.options(threads=threads), pytest.raises(limit, match="time is up"):
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        study(replicates=10**8, checkpoint=tmp_path / "study.npz")
    assert os.listdir(tmp_path) == ["study.npz"]  # noqa: PTH208


def test_a_time_limit_is_not_taken_for_a_fault_of_a_file(limit, tmp_path, monkeypatch):
    def signalled(*arguments):
        signal.raise_signal(signal.SIGALRM)

    study(checkpoint=(file := tmp_path / "study.npz"))
    with pytest.raises(limit), replacing(tmp_path / "table.csv"):
        signalled()
    monkeypatch.setattr("zipfile.ZipFile.testzip", signalled)
    for read in (checkpoints.read_checkpoint, rfa.load):
        with pytest.raises(limit):
            read(file)
    if not numba.config.DISABLE_JIT:
        storage.keep_on_disk(compiled := numba.njit(lambda: 1), "one")
        monkeypatch.setattr(Path, "read_bytes", signalled)
        with pytest.raises(limit):
            compiled()
