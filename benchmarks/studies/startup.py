"""What a new process waits for: python -m benchmarks.studies.startup."""

import os
import subprocess
import sys
import tempfile
import time
import timeit

import numpy as np
from scipy.stats import norm

import fastrfa as rfa
from benchmarks.tables import duration, markdown, publish
from tests.shared import ROOT

FIT = """import fastrfa, pandas
peaks = [31, 45, 52, 38, 77, 41, 60, 49, 36, 55.5]
fastrfa.at_site(pandas.DataFrame({"site": "a", "peak": peaks}))"""
IMPORTS = "import numba, scipy, pandas"


def process(*arguments, **environment):
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - began


def demo():
    """The seconds of the demo with nothing compiled, and then again."""
    inputs = [
        f"--{name}={ROOT}/examples/simulated/{name}.csv" for name in ("peaks", "sites", "targets")
    ]
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "fastrfa", "estimate", *inputs, "--out", folder]
        return [process(*command, NUMBA_CACHE_DIR=folder) for _ in range(2)]


if __name__ == "__main__":
    fit, imports = np.min([[process("-c", code) for code in (FIT, IMPORTS)] for _ in range(8)], 0)
    sample = np.random.default_rng(0).gumbel(100, 30, 40)
    call, ppf = (
        min(timeit.repeat(job, number=200, repeat=20)) / 200
        for job in (lambda: rfa.quantiles(sample, [100]), lambda: norm.ppf(0.99))
    )
    cold, warm = demo()
    rows = [
        [
            "Import and fit one station",
            duration(fit),
            f"{fit / imports:.2f} times `{IMPORTS}`",
            1.5,
        ],
        ["One small `quantiles` call", duration(call), f"{call / ppf:.2f} times `norm.ppf`", 2],
        [
            "`fastrfa --help`",
            duration(min(process("-m", "fastrfa", "-h") for _ in range(3))),
            "",
            "",
        ],
        ["The demo, compiling", duration(cold), "", "60 s"],
        ["The demo, compiled", duration(warm), "", ""],
    ]
    print(text := markdown(["Step", "Time", "Ratio", "Target, at most"], rows))
    publish("startup", text)
