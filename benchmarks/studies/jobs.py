"""Whole jobs against the first release: python -m benchmarks.studies.jobs [WORD ...].

A job is a function of a folder of inputs that gives back the work to time. It may use only what
the release has, because both trees run it, each in a process of its own.
"""

import argparse
import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fastrfa as rfa
from benchmarks import data
from benchmarks.tables import duration, markdown, publish
from tests import shared, simulated

RELEASE = "e59e427"
THREADS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
JOBS = {}


def job(title, target, cold=False):
    def register(function):
        JOBS[function.__name__] = (title, target, cold, function)
        return function

    return register


def command(*arguments, **environment):
    line = [sys.executable, "-P", "-m", "fastrfa", *map(str, arguments)]
    subprocess.run(line, env=os.environ | environment, check=True, capture_output=True)


def validation(folder, model):
    table = pd.read_csv(folder / "table.csv", index_col=0)
    Q, years = table.filter(regex=r"^Q\d"), table["years"]
    X = table.drop(columns=[*Q, "years"])
    return lambda: rfa.cross_validate(model, X, Q, years, folds=10, level=0.9)


def bootstrap(folder, method):
    peaks = pd.read_csv(folder / "peaks.csv", dtype={"site": str})
    peaks = peaks.drop_duplicates(["site", "year"])[["site", "year", "peak"]]
    return lambda: rfa.at_site(peaks, [2, 10, 100], method, level=0.9)


def main_job(folder, *flags):
    inputs = ["--peaks", folder / "peaks.csv", "--sites", folder / "sites.csv"]
    return lambda: command("estimate", *inputs, "--out", folder / "out", "--threads", 1, *flags)


@job("Ten-fold validation of `Additive`, with intervals", 4)
def additive(folder):
    return validation(folder, rfa.Additive(transform=None))


@job("Ten-fold validation of `DepthWeighted`, with intervals", 4)
def depth(folder):
    return validation(folder, rfa.DepthWeighted(transform=None))


@job("`kernel` with its bootstrap at every station", 4)
def kernel(folder):
    return bootstrap(folder, "kernel")


@job("`locpoly` with its bootstrap at every station", 2)
def locpoly(folder):
    return bootstrap(folder, "locpoly")


@job("A study of 200 simulated networks with `LogLinear`", 10)
def study(folder):
    return lambda: rfa.simulate(
        rfa.SimulatedRegion(), [50], {"linear": rfa.LogLinear()}, [10, 100], replicates=200
    )


@job("`fastrfa estimate`, the whole process", 1.25)
def estimate(folder):
    return main_job(folder)


@job("`fastrfa estimate --model loglinear`", 2)
def loglinear(folder):
    return main_job(folder, "--model", "loglinear")


@job("`fastrfa predict` for a million sites, file to file", 3)
def predict(folder, *flags):
    main_job(folder, "--folds", 2, *flags)()
    files = [folder / "out" / "model.rfa", folder / "targets.csv", "--out", folder / "many.csv"]
    return lambda: command("predict", *files, "--threads", 1)


@job("The same with a saved `Auto`", 3)
def predict_auto(folder):
    return predict(folder, "--model", "auto")


@job("The demo", 1.5, cold=True)
def demo(folder):
    examples = shared.ROOT / "examples" / "simulated"
    inputs = [f"--{name}={examples / name}.csv" for name in ("peaks", "sites", "targets")]
    return lambda: command("estimate", *inputs, "--out", folder / "out")


@job("`fastrfa warmup`", 2, cold=True)
def warmup(folder):
    return lambda: command("warmup")


def write_inputs(folder, stations, targets):
    """The British network, or a simulated one of its size, and made-up sites among its own."""
    if data.REAL:
        peaks, sites = (
            shared.read_shared(f"data/networks/uk_feh1000/{name}.csv")
            for name in ("peaks", "sites")
        )
    else:
        peaks = data.peaks()
        sites = simulated.network(1000, coords=True)[0].rename_axis("site").reset_index()
    sites = sites[:stations]
    X, Q, years = data.stations(min(stations, 857), descriptors=6)
    folder.mkdir()
    X.join(Q).assign(years=years).to_csv(folder / "table.csv")
    peaks[peaks["site"].isin(sites["site"])].to_csv(folder / "peaks.csv", index=False)
    sites.to_csv(folder / "sites.csv", index=False)
    many = sites.dropna().drop(columns="site").sample(targets, replace=True, random_state=0)
    many *= np.random.default_rng(0).uniform(0.98, 1, many.shape)
    many.round(4).reset_index(drop=True).to_csv(folder / "targets.csv", index_label="site")


def seconds(name, folder):
    """Time a job here: after a small rehearsal that compiles, and again while it is short."""
    _, _, cold, function = JOBS[name]
    warnings.simplefilter("ignore")
    times = []
    with rfa.options(threads=1):
        if not cold:
            function(folder / "rehearsal")()
        work = function(folder / "whole")
        while not times or (not cold and len(times) < 3 and sum(times) < 20):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return min(times)


def seconds_in(tree, name, folder):
    paths = [tree, tree / "kernels", shared.ROOT]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    if JOBS[name][2]:
        environment["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    else:
        environment |= dict.fromkeys(THREADS, "1")
    line = [sys.executable, "-P", "-m", __spec__.name, name, "--inputs", str(folder)]
    return float(subprocess.check_output(line, env=environment).split()[-1])


def compare(names, folder):
    """Yield each job's row of the table."""
    archive = ["git", "-C", shared.ROOT, "archive", RELEASE, "fastrfa", "kernels"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as source:
        source.extractall(folder / "release", filter="data")
    for tree in (folder / "release", shared.ROOT):  # as an installer leaves them
        for package in ("fastrfa", "kernels"):
            compileall.compile_dir(tree / package, quiet=1)
    write_inputs(folder / "rehearsal", 120, 1000)
    write_inputs(folder / "whole", 1000, 1_000_000 if "predict" in str(names) else 1)
    for name in names:
        title, target, cold, _ = JOBS[name]
        then, now = (seconds_in(tree, name, folder) for tree in (folder / "release", shared.ROOT))
        title += ", on a cold cache and every core" * cold
        verdict = f"{target:g}" + " (missed)" * (then / now < target)
        print(f"{name}: {then:.2f} s, now {now:.2f} s", file=sys.stderr)
        yield [title, duration(then), duration(now), f"{then / now:.1f}", verdict]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help=f"warm, cold, or any of {', '.join(JOBS)}")
    parser.add_argument("--write-docs", action="store_true", help="update docs/performance.md")
    parser.add_argument("--inputs", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if unknown := set(given.words) - {*JOBS, "warm", "cold"}:
        parser.error(f"no such job: {', '.join(sorted(unknown))}")
    if given.inputs:
        print(seconds(given.words[0], given.inputs))
        sys.exit()
    words = set(given.words or JOBS)
    chosen = [name for name in JOBS if words & {name, "cold" if JOBS[name][2] else "warm"}]
    with tempfile.TemporaryDirectory() as scratch:
        rows = list(compare(chosen, Path(scratch)))
    print(text := markdown(["Job", "First release", "Now", "Times faster", "Target"], rows))
    if given.write_docs:
        publish("jobs", text)
