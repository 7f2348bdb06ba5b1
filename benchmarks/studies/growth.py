"""How time and memory grow with a simulated network: python -m benchmarks.studies.growth.

Each row runs in a process of its own, on one thread, so that its peak memory is its own.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import fastrfa as rfa
from benchmarks.data import simulated_stations
from benchmarks.measure import best_time, one_thread
from benchmarks.tables import duration, figure, markdown, publish
from fastrfa.models.registry import MODELS, model_class
from tests import shared, simulated


def fitting(name, count):
    X, Q, years = simulated_stations(count)
    peaks = simulated.peaks_of(Q, years) if model_class(name)().needs.peaks else None
    model = model_class(name)(transform=None, coords=shared.COORDS)
    return lambda: model.fit(X, Q[["Q10", "Q100"]], years, peaks=peaks)


def predicting(name, count):
    model, sites = fitting(name, 1000)(), simulated_stations(count, seed=5)[0]
    return lambda: model.predict(sites)


def at_site(method, count):
    flows = np.random.default_rng(0).gumbel(100, 30, count * 40)
    sites = np.repeat([f"{i:08d}" for i in range(count)], 40)
    peaks = pd.DataFrame(
        {"site": sites, "year": np.tile(np.arange(40) + 1980, count), "peak": flows}
    )
    return lambda: rfa.at_site(peaks, method=method)


def row(setup, name, sizes):
    with one_thread():
        setup(name, sizes[0])()  # compiles
        seconds = [best_time(setup(name, size), 0.5)[0] for size in sizes]
    unit = 1 if sys.platform == "darwin" else 1024
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20
    return [f"`{name}`", *map(duration, seconds), figure(seconds[-1] / seconds[0]), figure(memory)]


def table(what, setup, names, sizes):
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(row, setup, name, sizes).result() for name in names]
    text = markdown([what, *(f"{size:,}" for size in sizes), "Last over first", "Peak MB"], rows)
    print(text, end="\n\n", flush=True)
    return text


if __name__ == "__main__":
    tables = [
        # GLS stops at 8,000 stations, and has its own study.
        table(
            "Tuned fit, by stations",
            fitting,
            [m for m in MODELS if m != "gls"],
            [1000, 3000, 10_000],
        ),
        table("Prediction, by sites", predicting, MODELS, [100_000, 1_000_000]),
        table("`at_site`, by stations", at_site, ["gev", "kernel"], [10_000, 100_000]),
    ]
    publish("growth", "\n\n".join(tables))
