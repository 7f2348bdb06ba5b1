"""Real data and R, for the tests and benchmarks that can have them. Each skips without."""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("FASTRFA_SHARED", ROOT.parent / "shared"))
NETWORKS = ["uk_feh1000", "us_hcdn2009", "us_texas", "canada_floodnet"]
COORDS = ("x_km", "y_km")


def shared(relative):
    """The path of a file of real data."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs real data: ../shared/{relative}")
    return path


def read_shared(relative):
    return pd.read_csv(shared(relative), dtype={"site": str})


def table(network, coords=False):
    """A ready table as (transformed descriptors, flows, record lengths or None, folds)."""
    data = read_shared(f"data/tables/{network}.csv").set_index("site")
    flows = data.filter(regex=r"^Q\d")
    other = [*flows, "years", "fold", *([] if coords else COORDS)]
    return data.drop(columns=other, errors="ignore"), flows, data.get("years"), data["fold"]


@cache
def has_r(package):
    command = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def run_r(package, code, **frames):
    """Run R code with the frames as data frames, and return the numbers of its last value."""
    if not has_r(package):
        pytest.skip(f"needs R with the package {package}")
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"suppressMessages(library({package}))"]
        for name, frame in frames.items():
            pd.DataFrame(frame).to_csv(Path(folder, f"{name}.csv"), index=False)
            lines.append(f'{name} <- read.csv("{name}.csv")')
        lines += [f"answer <- {{\n{code}\n}}", 'writeBin(as.double(unlist(answer)), "answer")']
        Path(folder, "run.R").write_text("\n".join(lines))
        one_thread = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        done = subprocess.run(
            ["Rscript", "run.R"], cwd=folder, env=one_thread, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return np.fromfile(Path(folder, "answer"))


def bare_core(folder, *more):
    """A copy of the modules that compile and cache kernels, with any ``more``, in a folder."""
    core = folder / "fastrfa_kernels"
    core.mkdir()
    for name in ("__init__", "jit", "interrupts", "lowering", "pipeline", "storage", *more):
        shutil.copy(ROOT / "kernels" / core.name / f"{name}.py", core)
    return core
