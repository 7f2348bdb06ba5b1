"""Very large files read and written, and a table into the arrays that the kernels take."""

import os
import tempfile
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd

import fastrfa as rfa
from benchmarks import data
from benchmarks.race import Race, Rival, Work, case
from fastrfa.io.records import as_records
from fastrfa.io.writing import csv_text

STATIONS, YEARS = 100_000, 50


def write_network(path):
    """Simulated peaks, with station numbers of eight digits."""
    rng = np.random.default_rng(0)
    endings = [f",{1970 + year},{{:.2f}}\n" for year in range(YEARS)]
    with path.open("w") as file:
        file.write("site,year,peak\n")
        for station in range(STATIONS):
            site = f"{station:08}"
            file.write((site + site.join(endings)).format(*rng.lognormal(4, 1, YEARS).tolist()))


@case("Read five million rows of CSV")
def large_csv():
    folder = tempfile.TemporaryDirectory()  # removed with the race, whose jobs keep it

    def path():
        return Path(folder.name, "peaks.csv")

    def by_pandas():
        return pd.read_csv(path(), dtype={"site": str})["peak"].to_numpy()

    def ours():
        with rfa.options(threads=os.cpu_count()):  # pandas reads on every core from 3.1
            return rfa.read_peaks(path())["peak"].to_numpy()

    write_network(path())
    return Race(
        f"{STATIONS:,} stations of {YEARS} years, both sides on all cores",
        ours,
        [Rival("pandas.read_csv, sites as text", by_pandas, target=0.5, floor=0.4)],
        Work(bytes=path().stat().st_size + STATIONS * YEARS * 40),
    )


@case("Read 16,000 columns of CSV")
def wide_csv():
    folder = tempfile.TemporaryDirectory()

    def path():
        return Path(folder.name, "wide.csv")

    flows = np.random.default_rng(0).lognormal(4, 1, (16_000, YEARS)).round(2)
    with path().open("w") as file:
        file.write(",".join(["year", *(f"{n:08}" for n in range(len(flows)))]) + "\n")
        for year, row in enumerate(flows.T.tolist(), 1970):
            file.write(",".join(map(str, [year, *row])) + "\n")

    def by_pandas():
        return pd.read_csv(path(), index_col=0).to_numpy().T.ravel()

    return Race(
        f"a column for each of {len(flows):,} stations, {YEARS} years",
        lambda: rfa.read_peaks(path())["peak"].to_numpy(),
        [Rival("pandas.read_csv", by_pandas, target=0.2, floor=0.15)],
        Work(bytes=path().stat().st_size + flows.size * 40),
    )


@case("Group peaks by station")
def grouping():
    peaks = data.peaks()

    def by_numpy():
        _, station = np.unique(peaks["site"].to_numpy(str), return_inverse=True)
        return peaks["peak"].to_numpy()[np.lexsort((peaks["year"], station))]

    return Race(
        f"{len(peaks):,} peaks",
        lambda: as_records(peaks, dates=False).values,
        [Rival("NumPy", by_numpy, floor=1.5)],
        Work(bytes=len(peaks) * 40),
    )


@case("Write a table of estimates as CSV")
def written_table():
    flows = np.random.default_rng(0).lognormal(4, 1, (50_000, 9))
    table = pd.DataFrame(flows, pd.Index(map(str, range(len(flows))), name="site")).assign(note="")
    rival = Rival("pandas.to_csv", lambda: crc32(table.to_csv().encode()), 0.0, floor=3)
    return Race(
        "50,000 sites, 9 flows and bounds", lambda: crc32(csv_text(table).encode()), [rival]
    )
