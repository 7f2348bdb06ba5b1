"""The benchmarks' networks: real where ../shared is present, else simulated at the same size."""

import numpy as np
import pandas as pd

from tests import shared, simulated

REAL = (shared.SHARED / "data").exists()


def stations(count=857, descriptors=5, coords=False):
    """(transformed descriptors, flows, record lengths) of the first UK stations by fold."""
    if REAL:
        X, Q, years, folds = shared.table("uk_feh1000", coords=True)
        rows = folds.sort_values(kind="stable").index[:count].sort_values()
        X, Q, years = X.loc[rows], Q.loc[rows], years.loc[rows]
    else:
        X, Q, years = simulated_stations(count)
    return X[[*X.columns[:descriptors], *(shared.COORDS if coords else [])]], Q, years


def simulated_stations(count, seed=0):
    """Six transformed descriptors and the coordinates, for any number of stations."""
    raw, Q, years = simulated.network(count, seed, coords=True)
    X = np.log(raw[["area", "rain", "slope"]]).assign(lakes=np.sqrt(raw["lakes"]))
    X[["soil", "forest"]] = np.random.default_rng(seed + 1).normal(size=(count, 2))
    return pd.concat([X, raw[list(shared.COORDS)]], axis=1), Q, years


def peaks():
    """The annual peaks of 1,000 stations, one a year."""
    if REAL:
        table = shared.read_shared("data/networks/uk_feh1000/peaks.csv")
        return table.drop_duplicates(["site", "year"])[["site", "year", "peak"]]
    _, Q, years = simulated.network(1000)
    return simulated.peaks_of(Q, (years * 0.6).round())
