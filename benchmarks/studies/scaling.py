"""Two threads and two Dask workers against one: python -m benchmarks.studies.scaling [SECONDS].

The study is sized to last that long on one thread (a minute by default). It needs two idle cores.
"""

import sys
import time

import fastrfa as rfa
from benchmarks.tables import duration, markdown, publish

PARENT = rfa.distribution("gev", location=100, scale=30, k=-0.1)


def timed(replicates, **where):
    with rfa.options(**where):
        began = time.perf_counter()
        study = rfa.simulate(PARENT, 75, ["gev", "lp3"], [10, 100], replicates=replicates)
    return time.perf_counter() - began, study.table


def on_threads(count, replicates):
    return timed(replicates, threads=count)


def on_dask(count, replicates):
    from distributed import Client, LocalCluster

    where = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    where["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=count, threads_per_worker=1, **where)
    with cluster, Client(cluster) as client:
        client.gather([client.submit(timed, 2, workers=w, pure=False) for w in client.nthreads()])
        return timed(replicates, executor=client)


def main(seconds=60.0):
    timed(2)  # loads the kernels, as each worker does too before the clock starts
    replicates = int(seconds * 200_000 / timed(200_000, threads=1)[0])
    expected, rows = None, []
    for name, run in {"Threads": on_threads, "Dask workers": on_dask}.items():
        # In turns, since a shared machine's speed drifts from minute to minute.
        times, tables = zip(*(run(count, replicates) for count in (1, 2, 1, 2)), strict=True)
        expected = tables[0] if expected is None else expected
        assert all(map(expected.equals, tables)), f"{name} changed a result"
        one, two = min(times[::2]), min(times[1::2])
        rows.append([name, duration(one), duration(two), f"{one / two:.2f}", 1.7])
    header = [f"{replicates:,} replicates of 75", "One", "Two", "Times faster", "Target"]
    print(text := markdown(header, rows))
    publish("scaling", text)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
